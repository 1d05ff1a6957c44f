"""From a source to its signals under given failures."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from rmg.analyses.failures.caveats import with_all_signals
from rmg.analyses.failures.roles import FailureRoles
from rmg.analyses.failures.signals import SignalReader
from rmg.compiler.values import Value
from rmg.sources.options import Options
from rmg.sources.source import Source

from .moments import moment_of
from .result import Snapshot
from .snapshot import snapshot


def trace(
    source: Source, failed: Iterable[str], options: Options, at: Value | None = None, phase: str | None = None
) -> Snapshot:
    modelled = source.require_blocks().modelled
    assumptions = source.checked_assumptions(source.model(options.unreduced).assumptions, options)
    roles = FailureRoles(modelled)
    reader = SignalReader(modelled, roles)
    found = snapshot(reader, failed, moment_of(reader, at, phase))
    warnings = (*source.warnings(), *roles.doubts(reader.model))
    return replace(found, assumptions=with_all_signals(modelled, assumptions), warnings=warnings)

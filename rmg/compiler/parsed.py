"""A file as it was parsed, with the settings and the answers that go with it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from rmg.base.diagnostics import Diagnostic, UnknownParameter, UsageError, did_you_mean, error, listing
from rmg.base.reading import exists
from rmg.base.writing import Location
from rmg.compiler.answers.file import AnswersFile
from rmg.compiler.design.parameters import Setting
from rmg.compiler.syntax.loader import Program

from .locating import answers_beside
from .syntax import tree as t
from .values import Value, setting


@dataclass(frozen=True)
class ParsedFile:
    """`top` is the system or the block that was named; a file of blocks alone has none."""

    program: Program
    top: t.Block | None
    settings: Mapping[str, Setting]
    faults: tuple[Diagnostic, ...]
    answers: AnswersFile

    def settings_for(self, block: t.Block) -> Mapping[str, Setting]:
        return self.settings if self.top in (block, None) else {}

    def unset_parameters(self, block: t.Block) -> list[str]:
        given = self.settings_for(block)
        return [one.name.text for one in block.parameters if not one.default and one.name.key not in given]


def checked_settings(program: Program, top: t.Block | None, parameters: Mapping[str, Value]) -> dict[str, Setting]:
    known = [word.text for block in ([top] if top else program.blocks.values()) for word in _settable(block)]
    settings = {}
    for name, value in parameters.items():
        if name.casefold() not in map(str.casefold, known):
            hint = did_you_mean(name, known, f"it has {listing(known, most=20) or 'none'}")
            hint += ". To set one of a block, declare it in the SYSTEM and pass it on" * bool(top and top.system)
            raise UnknownParameter(
                f"{top.name.text if top else program.source.name} has no parameter '{name}'; {hint}", name
            )
        if name.casefold() in settings:
            raise UsageError(f"the parameter '{name}' is set twice")
        settings[name.casefold()] = setting(value, f"the value of {name}")
    return settings


def _settable(block: t.Block) -> list[t.Word]:
    """Its parameters, and the inputs whose size would come from what is connected."""
    ports = (
        port for entry in block.statements if isinstance(entry, t.Ports) and not entry.output for port in entry.ports
    )
    return [*(parameter.name for parameter in block.parameters), *(port.name for port in ports if port.size == ())]


def block_named(program: Program, name: str) -> t.Block:
    if name.casefold() not in program.blocks:
        known = [block.name.text for block in program.blocks.values()]
        hint = did_you_mean(name, known, f"it has {listing(known, most=20) or 'none'}")
        raise UsageError(f"{program.source.name} has no block '{name}'; {hint}")
    return program.blocks[name.casefold()]


def answers_file(model: Location, answers: Location | None, program: Program, *, asking: bool) -> AnswersFile:
    if answers is not None and not asking and not exists(Path(answers)):
        hint = "check its name, or create it by running rmg in a terminal"
        raise error(f"there is no answers file {answers}", hint=hint)
    return AnswersFile(answers_beside(model) if answers is None else Path(answers), program)

"""Finds the ASSUME statements that change nothing, although their author will believe that they do."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from rmg.base.diagnostics import DiagnosticLog, Span
from rmg.compiler.design.types import Body, Instance

from .generator import generate, model_key
from .propagate import within_limits
from .types import LocalModel

_OUTCOME = "it only picks among outcomes that unknown data or a tied vote leaves open; otherwise change the sentence"
_PREMISE = "it only bears on = and <> between signals, on quantifiers and on PLU; remove it, or change the sentence"


def warn_of_idle_assumptions(models: Mapping[Instance, LocalModel], log: DiagnosticLog) -> None:
    """Warns of those that are idle for any input. One that is idle only in this design is no fault of its block."""
    distinct = {model: instance for instance, model in models.items()}
    used_assumes = {span for model in distinct for span in model.used_assumes}
    for model, instance in distinct.items():
        if not _statements(model.body).keys() <= used_assumes:
            used_assumes |= _used_for_any_input(model.body, instance)
    for model in distinct:
        for span, hint in _statements(model.body).items():
            if span not in used_assumes:
                log.warn("this ASSUME settles nothing, so it has no effect", span, hint)


def _statements(body: Body) -> dict[Span, str]:
    """Each ASSUME that could settle something, with the hint to give if it does not."""
    denials = (span for holds, span in body.premises.values() if not holds)
    return {**{one.span: _OUTCOME for one in body.assumed_outcomes}, **dict.fromkeys(denials, _PREMISE)}


def _used_for_any_input(body: Body, instance: Instance) -> frozenset[Span]:
    arriving = {name: signal.outcomes for name, signal in body.input_signals.items()}
    key = model_key(body, instance, arriving, {})
    key = replace(key, switched_off=(False,) * len(body.transitions), latent_off=(False,) * len(body.latent))
    with within_limits(DiagnosticLog(), instance.span):
        return generate(key, DiagnosticLog()).used_assumes
    return frozenset()

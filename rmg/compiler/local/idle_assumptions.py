"""Finds the ASSUME statements that change nothing, although their author will believe that they do."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from rmg.base.diagnostics import DiagnosticLog, Span
from rmg.compiler.design.types import Body, Instance

from .generator import generate, model_key
from .propagate import within_limits
from .types import LocalModel

_HINTS = {
    False: "it only picks among outcomes that unknown data or a tied vote leaves open; otherwise change the sentence",
    True: "it only bears on = and <> between signals, on quantifiers and on PLU; remove it, or change the sentence",
}


def warn_of_idle_assumptions(models: Mapping[Instance, LocalModel], log: DiagnosticLog) -> None:
    """One that is idle only for the inputs and rates of this design is no fault of its block."""
    distinct = {model: instance for instance, model in models.items()}
    used_assumes = {span for model in distinct for span in model.used_assumes}
    for model, instance in distinct.items():
        if not _statements(model.body).keys() <= used_assumes:
            used_assumes |= _applied_for_any_input(model.body, instance)
    for model in distinct:
        for span, is_premise in _statements(model.body).items():
            if span not in used_assumes:
                log.warn("this ASSUME settles nothing, so it has no effect", span, _HINTS[is_premise])


def _statements(body: Body) -> dict[Span, bool]:
    denials = (span for holds, span in body.premises.values() if not holds)
    return {**{one.span: False for one in body.assumed_outcomes}, **dict.fromkeys(denials, True)}


def _applied_for_any_input(body: Body, instance: Instance) -> frozenset[Span]:
    arriving = {name: signal.outcomes for name, signal in body.input_signals.items()}
    key = model_key(body, arriving, {one.name: one.value for one in instance.parameters.values()}, {})
    with within_limits(DiagnosticLog(), instance.span):
        return generate(
            replace(key, switched_off=(False,) * len(body.transitions), latent_off=(False,) * len(body.latent)),
            DiagnosticLog(),
        ).used_assumes
    return frozenset()

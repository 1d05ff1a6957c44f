"""Checks each SUMMARY that a design uses against the body that it stands for."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import islice, product
from math import prod
from typing import NamedTuple

from rmg.base.diagnostics import Diagnostic, ModelError, Note, Span, listing, plural
from rmg.compiler.design.types import Instance, Signal
from rmg.compiler.local.types import ModelledDesign
from rmg.compiler.parsed import ParsedFile
from rmg.engines.chain.limits import TooLarge

from .block_alone import BlockAlone, Chance, InputCase

# A SUMMARY may give an outcome this many times less often, or more often, than its body.
_OPTIMISTIC, _PESSIMISTIC = 1.1, 10.0
_MOST_CASES = 27
# Of one outcome for one case of the inputs: for one block and its parameters, and for a whole design.
_MOST_COMPARISONS, _MOST_IN_ALL = 100, 400
# What setting up a block counts as.
_SETTING_UP = 4
_SHOWN = 3


class _Use(NamedTuple):
    """Instances that agree on their block, its parameters and its sizes, and all the cases that arrive at them."""

    instances: list[Instance]
    cases: dict[InputCase, None]


class _Finding(NamedTuple):
    text: str
    optimistic: bool


def contradicted_summaries(file: ParsedFile, modelled: ModelledDesign, time: float) -> Iterator[Diagnostic]:
    left, skipped = _MOST_IN_ALL, list[Instance]()
    told: set[Span] = set()
    for use in (uses := _uses(modelled)):
        instance = use.instances[0]
        if instance.span in told:
            continue
        if left <= 0:
            skipped += use.instances
            continue
        warning, compared, inner = _checked(file, instance, list(use.cases), time)
        uses += inner
        left -= compared + _SETTING_UP
        if warning:
            told.add(instance.span)
            yield warning
    if skipped:
        what = f"the SUMMARY of {plural(len(skipped), 'instance')}, from {skipped[0].path} on,"
        message = f"{what} was not checked against its body, since too many differ in their block or parameters"
        yield Diagnostic("warning", message, skipped[0].span, _alone(skipped[0]))


def _uses(modelled: ModelledDesign) -> list[_Use]:
    """The first use of every block comes before the second of any."""
    by_block: dict[str, dict[object, _Use]] = {}
    cases_of = cache(_cases)
    for instance, model in modelled.models.items():
        if instance.path in modelled.design.summaries:
            values = tuple(one.number for one in instance.parameters.values())
            key = (values, tuple(port.shape for port in instance.inputs))
            use = by_block.setdefault(instance.block, {}).setdefault(key, _Use([], {}))
            use.instances.append(instance)
            signals = tuple(signal for port in instance.inputs for signal in port.elements)
            places: dict[str, int] = {}
            wires = tuple(places.setdefault(instance.wires[one.name], len(places)) for one in signals)
            arriving = tuple(model.arriving.get(one.name, one.good[:1]) for one in signals)
            use.cases.update(dict.fromkeys(cases_of(signals, wires, arriving)))
    ranked = (entry for uses in by_block.values() for entry in enumerate(uses.values()))
    return [use for _, use in sorted(ranked, key=lambda entry: entry[0])]


def _cases(signals: Sequence[Signal], wires: Sequence[int], arriving: Sequence[Sequence[str]]) -> list[InputCase]:
    """Every case, with the fewest faults first; or, of too many, those with one fault, and with ever more alike."""
    options: dict[int, Sequence[str]] = {}
    for wire, outcomes in zip(wires, arriving, strict=True):
        options[wire] = max(options.get(wire, ()), outcomes, key=len)
    usual = [outcomes[0] for outcomes in options.values()]
    if prod(map(len, options.values())) <= _MOST_CASES:
        found = sorted(product(*options.values()), key=lambda case: sum(map(str.__ne__, case, usual)))
    else:
        faults = list(dict.fromkeys(one for outcomes in options.values() for one in outcomes[1:]))

        def spoilt(places: range, fault: str) -> tuple[str, ...]:
            return tuple(fault if at in places and fault in options[at] else one for at, one in enumerate(usual))

        size = len(usual)
        spans = [range(0), range(size), range(size // 2 + 1), range(size // 2), range(2)]
        spans += (range(at, at + 1) for at in range(min(size, _MOST_CASES)))
        found = list(dict.fromkeys(spoilt(span, fault) for span in spans for fault in faults))[:_MOST_CASES]
    return [tuple(one.received(case[wire]) for one, wire in zip(signals, wires, strict=True)) for case in found]


def _checked(
    file: ParsedFile, instance: Instance, cases: Sequence[InputCase], time: float
) -> tuple[Diagnostic | None, int, list[_Use]]:
    """With the number of comparisons that it took, and the summaries on which the body itself rests."""
    subject = f"the SUMMARY of {instance.block}, which {instance.path} uses,"
    findings: list[_Finding] = []
    compared, obstacle, inner = 0, "", []
    try:
        body, summary = (BlockAlone(file, instance, cases, abstract=abstract) for abstract in (False, True))
        inner = _uses(body.modelled)
        singly = islice(product(range(len(cases)), body.goals), _MOST_COMPARISONS)
        for place, goal in (*singly, *product([0], body.pairs)):
            compared += 1
            claimed, true = summary.chance(place, goal, time), body.chance(place, goal, time)
            what = goal + _where(instance, cases[place])
            findings += _compared(claimed, true, f"{what} has the probability")
            # A test changes how long a failure lasts, and not how likely the first one is.
            if summary.varies_in_time(goal) or body.varies_in_time(goal):
                claimed, true = summary.share_of_time(place, goal, time), body.share_of_time(place, goal, time)
                findings += _compared(claimed, true, f"{what} holds for a share of the time of")
        if len(cases) * len(body.goals) > _MOST_COMPARISONS:
            obstacle = f"in full, since it has {len(cases) * len(body.goals):,} cases of inputs and outputs"
    except ModelError as failure:
        reason = failure.diagnostics[0].message if failure.diagnostics else "it has an error"
        cause = "is too large to solve quickly" if isinstance(failure, TooLarge) else f"cannot be solved: {reason}"
        obstacle, compared = f"against its body, which {cause}", compared + _MOST_COMPARISONS // 2
    if findings:
        return _contradiction(subject, findings, instance, time), compared, inner
    message = f"{subject} was not checked {obstacle}"
    return Diagnostic("warning", message, instance.span, _alone(instance)) if obstacle else None, compared, inner


def _compared(claimed: Chance, true: Chance, what: str) -> Iterator[_Finding]:
    text = f"{what} {claimed} by the SUMMARY, and {true} by the body"
    if claimed.upper * _OPTIMISTIC < true.lower:
        yield _Finding(text, optimistic=True)
    elif claimed.lower > true.upper * _PESSIMISTIC:
        yield _Finding(text, optimistic=False)


def _contradiction(subject: str, findings: list[_Finding], instance: Instance, time: float) -> Diagnostic:
    first, *others = sorted(findings, key=lambda one: not one.optimistic)
    verdict = "is better than its body" if first.optimistic else "is far worse than its body"
    notes = [Note(one.text) for one in others[:_SHOWN]]
    notes += [Note(f"and {len(others) - _SHOWN} more")] * (len(others) > _SHOWN)
    hint = (
        f"correct the SUMMARY, or remove ABSTRACT; the body's figure may be up to {_OPTIMISTIC - 1:.0%} higher, "
        f"or {_PESSIMISTIC:g} times lower"
    )
    return Diagnostic(
        "warning", f"{subject} {verdict}: within {time:.10g} h, {first.text}", instance.span, hint, tuple(notes)
    )


def _where(instance: Instance, case: InputCase) -> str:
    signals = (signal for port in instance.inputs for signal in port.elements)
    given = dict(zip(signals, case, strict=True))
    faults = [
        BlockAlone.test_text(signal.name, outcome) for signal, outcome in given.items() if outcome != signal.good[0]
    ]
    return f" (given {listing(faults, most=5)})" if faults else ""


def _alone(instance: Instance) -> str:
    return f"the result rests on it; to compare, solve {instance.block} in a SYSTEM of its own, without ABSTRACT"

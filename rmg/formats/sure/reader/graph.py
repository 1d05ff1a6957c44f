"""Checks a case as a whole, and settles its start, its death states and its fast exits."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rmg.base.diagnostics import Diagnostic, DiagnosticLog, ModelError, error, listing
from rmg.base.expressions.text import number_text
from rmg.engines.chain.fast_exits import FastExits

from .arithmetic import literal
from .cases import Case, Initial, Timing, Transition
from .interpreter import point_note
from .parser import MOST_ERRORS

# With AUTOFAST, a rate is fast if it acts more often than this in a mission.
FAST_FROM = 100
# Probabilities copied from SURE's own output have six digits.
_PRINTED = 1e-5


@dataclass(frozen=True, eq=False)
class CheckedCase:
    """`exits` has no self-loops, and its general exits' shares add up to 1 in every state that can be reached.

    `reachable` is in breadth-first order. `deaths` and `prunes` are the states with no exit.
    """

    case: Case
    exits: Mapping[int, Sequence[Transition]]
    initial: Mapping[int, Initial]
    reachable: Sequence[int]
    deaths: tuple[int, ...]
    prunes: tuple[int, ...]
    warnings: tuple[Diagnostic, ...]


def checked_case(case: Case) -> CheckedCase:
    log = DiagnosticLog()
    exits = _exits(case, log)
    targets = {transition.target for transitions in exits.values() for transition in transitions}
    initial = _initial(case, exits, targets, log)
    reachable = _reachable(exits, initial)
    ends = sorted((targets | initial.keys()) - exits.keys())
    _check_ends(case, exits, ends, log)
    known = set(reachable)
    for state, fault in [*_holding_faults(case, exits, log), *_settle_fast_exits(case, exits)]:
        if state not in known:
            log.add(replace(fault, severity="warning", message=f"{fault.message}; that state is never reached"))
        elif log.failures < MOST_ERRORS:
            notes = (point_note(case.swept, case.parameters[case.swept]),) if case.swept else ()
            log.fail(ModelError([replace(fault, notes=notes)]))
    log.raise_errors()
    deaths = tuple(state for state in ends if state not in case.prune_states)
    prunes = tuple(state for state in ends if state in case.prune_states)
    return CheckedCase(case, exits, initial, reachable, deaths, prunes, (*case.warnings, *log.diagnostics))


def _states_text(states: Sequence[int]) -> str:
    return f"state{'s' * (len(states) > 1)} {listing([str(state) for state in states])}"


def _exits(case: Case, log: DiagnosticLog) -> dict[int, list[Transition]]:
    exits: dict[int, list[Transition]] = defaultdict(list)
    loops: list[Transition] = []
    for transition in case.transitions:
        (loops if transition.source == transition.target else exits[transition.source]).append(transition)
    if loops:
        more = f", as are {len(loops) - 1:,} more" if len(loops) > 1 else ""
        log.warn(f"this transition from a state to itself is left out{more}", loops[0].place.span, "remove it")
    if stuck := [loop for loop in loops if loop.source not in exits]:
        message = f"state {stuck[0].source} has no other exit, so it is a death state"
        log.warn(message, stuck[0].place.span, "to keep it alive, give it an exit at the rate 0")
    return dict(exits)


def _initial(
    case: Case, exits: Mapping[int, Sequence[Transition]], targets: set[int], log: DiagnosticLog
) -> Mapping[int, Initial]:
    if case.initial:
        _check_initial(case, log)
        return case.initial
    if case.start:
        if case.start.state not in exits:
            message = f"the start, state {case.start.state}, has no exit, so the mission ends at once"
            log.warn(message, case.start.span, "check the number of the state")
        return {case.start.state: Initial(1.0, 1.0, case.start.span or case.end)}
    if not exits:
        raise error("the model has no transitions", case.end, "write each as `1,2 = rate;`")
    sources = sorted(exits.keys() - targets)
    state = sources[0] if sources else next(iter(exits))
    span, hint = exits[state][0].place.span, f"write START = {state}; if that is right"
    if len(sources) > 1:
        log.warn(f"{_states_text(sources)} have no way in; the start is taken to be {state}", span, hint)
    elif not sources:
        differs = "" if state == 1 else " (WinSURE would take 1)"
        log.warn(f"every state has a way in; the start is taken to be the first, {state}{differs}", span, hint)
    return {state: Initial(1.0, 1.0, span)}


def _check_initial(case: Case, log: DiagnosticLog) -> None:
    span = next(iter(case.initial.values())).span
    if case.start and not case.carried:
        log.warn("START is ignored, since INITIAL_PROBS is given", case.start.span or span, "remove one of the two")
    least = math.fsum(one.least for one in case.initial.values())
    most = math.fsum(one.most for one in case.initial.values())
    if least > 1 + _PRINTED or most < 1 - _PRINTED:
        message = f"the initial probabilities add up to {min(max(least, 1.0), most):.9g}, not 1"
        log.warn(message, span, "they are used as they stand")


def _reachable(exits: Mapping[int, Sequence[Transition]], initial: Mapping[int, Initial]) -> list[int]:
    found = [state for state, share in initial.items() if share.most > 0]
    seen = set(found)
    for state in found:
        for transition in exits.get(state, ()):
            if transition.target not in seen and transition.timing.weight > 0:
                seen.add(transition.target)
                found.append(transition.target)
    return found


def _check_ends(case: Case, exits: Mapping[int, Sequence[Transition]], ends: Sequence[int], log: DiagnosticLog) -> None:
    if going_on := [state for state in case.prune_states if state in exits]:
        message = f"PRUNESTATES has no effect on a state with exits, such as {going_on[0]}"
        log.warn(message, case.prune_states[going_on[0]], "remove it from the list, or remove its exits")
    if not ends:
        hint = "a death state is one with no exit"
        log.warn("the model has no death state, so it cannot fail", next(iter(exits.values()))[0].place.span, hint)
    unmeant = [state for state in ends if state > case.last_death and state not in case.prune_states]
    if case.last_death and unmeant:
        span = next((one.place.span for one in case.transitions if one.target == unmeant[0]), case.end)
        message = f"having no exit, {_states_text(unmeant)} will count as failed, though no DEATHIF said so"
        log.warn(message, span, "to keep a state alive, give it an exit at the rate 0")


def _holding_faults(
    case: Case, exits: Mapping[int, Sequence[Transition]], log: DiagnosticLog
) -> Iterator[tuple[int, Diagnostic]]:
    fast = {one.source: one for transitions in exits.values() for one in transitions if one.timing.kind == "lee"}
    if fast and (white := next((one for one in case.transitions if one.timing.kind in ("fast", "general")), None)):
        raise error("a model cannot mix White's form with Lee's", white.place.span, "put LEE; first, or remove it")
    for state in fast.keys() - case.holdings.keys():
        hint = f"add @{state} = <mean, limit, probability>;"
        yield state, Diagnostic("error", f"state {state} has no holding time", fast[state].place.span, hint)
    for state, holding in case.holdings.items():
        if state not in fast:
            hint = f"add `{state},j = <probability>;`, or remove this"
            yield state, Diagnostic("error", f"state {state} has a holding time but no fast exit", holding.span, hint)
        elif holding.mean > holding.limit:
            message = f"a time below {number_text(holding.limit)} cannot have the mean {number_text(holding.mean)}"
            log.warn(message, holding.span, "the bounds allow for any mean up to the limit")


def _settle_fast_exits(case: Case, exits: dict[int, list[Transition]]) -> Iterator[tuple[int, Diagnostic]]:
    """Makes general exits of the FAST ones beside them, and gives the states in which that fails."""
    timed = [state for state, ways in exits.items() if any(one.timing.kind in ("general", "lee") for one in ways)]

    def is_fast(timing: Timing) -> bool:
        automatic = case.autofast and not case.holdings and timing.weight * case.time > FAST_FROM
        return timing.kind == "fast" or (timing.kind == "slow" and automatic)

    def sums(timing: Timing) -> tuple[float, float, float, float]:
        if timing.kind == "general":
            mean, deviation, share = (part.number for part in timing.parts)
            return 0.0, share, share * mean, share * (mean * mean + deviation * deviation)
        return timing.weight * is_fast(timing), timing.weight * (timing.kind == "lee"), 0.0, 0.0

    totals = [[math.fsum(terms) for terms in zip(*(sums(one.timing) for one in exits[s]), strict=True)] for s in timed]
    fast = FastExits(*np.array(totals).reshape(-1, 4).T)
    faulty = set()
    for index, message, hint in fast.faults(np.arange(len(timed))):
        faulty.add(index)
        span = next(one for one in exits[timed[index]] if one.timing.kind in ("general", "lee")).place.span
        hint = "correct the probabilities" if case.holdings else hint
        yield timed[index], Diagnostic("error", f"in state {timed[index]}, {message}", span, hint)
    holding, (mean, variance) = fast.mean_holding, fast.moments()
    for index in set(np.flatnonzero(fast.rate > 0).tolist()) - faulty:
        moments = literal(float(mean[index])), literal(math.sqrt(max(variance[index], 0)))
        exits[timed[index]] = [
            one._replace(timing=Timing("general", (*moments, literal(float(one.timing.weight * holding[index])))))
            if is_fast(one.timing)
            else one
            for one in exits[timed[index]]
        ]

"""The closed forms themselves."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

import networkx as nx
import sympy

from rmg.base.diagnostics import error

from .symbolic import Algebra, Rational, Term, too_long

_MOST_WITH_LOOPS = 10
# This many powers of the time beyond the first are looked at; a term that adds less than this share is left out.
_MORE_POWERS, _SLIGHT = 4, 0.002


class Coincide(Exception):
    """Two rates differ as formulas, by `difference`, but are equal at the model's values."""

    def __init__(self, difference: Term) -> None:
        self.difference = difference


def _graph(algebra: Algebra) -> nx.DiGraph[int]:
    graph = nx.DiGraph([(state, target) for state, exits in enumerate(algebra.exits) for target in exits])
    graph.add_nodes_from(range(algebra.dead))
    return graph


def reliability(algebra: Algebra, time: Term) -> tuple[Term, dict[Term, Term]]:
    """With the meaning of each name that it brings in."""
    graph = _graph(algebra)
    if not nx.is_directed_acyclic_graph(graph):
        return _with_loops(algebra, time)
    # For each state, the factor of t^k exp(-rate t) by (rate, k).
    arriving: dict[int, dict[tuple[Rational, int], Rational]] = defaultdict(lambda: defaultdict(int))
    working: dict[tuple[Rational, int], Rational] = defaultdict(int)
    for state in (one for one in nx.topological_sort(graph) if one != algebra.dead):
        held = _held(
            algebra,
            arriving[state],
            algebra.total(algebra.exits[state].values()),
            algebra.start.get(state, algebra.field.zero),
        )
        for key, factor in held.items():
            working[key] = algebra.checked(working[key] + factor)
            for target, rate in algebra.exits[state].items() - [(algebra.dead, algebra.exits[state].get(algebra.dead))]:
                arriving[target][key] = algebra.checked(arriving[target][key] + factor * rate)
    return sympy.Add(
        *(
            algebra.tidy(factor) * time**power * sympy.exp(-(algebra.tidy(rate) * time))
            for (rate, power), factor in working.items()
            if factor
        )
    ), {}


def _held(
    algebra: Algebra, inflow: Mapping[tuple[Rational, int], Rational], leaving: Rational, start: Rational
) -> dict[tuple[Rational, int], Rational]:
    """The solution of p' = inflow - leaving p."""
    found: dict[tuple[Rational, int], Rational] = defaultdict(int, {(leaving, 0): start})
    for (rate, power), factor in inflow.items():
        if not (gap := leaving - rate):
            found[rate, power + 1] += factor / (power + 1)
            continue
        if algebra.number(gap) == 0:
            raise Coincide(gap.numer.as_expr())
        for lower in range(power, -1, -1):
            factor = algebra.checked(factor / gap)
            found[rate, lower] += factor
            factor = -factor * (lower or 1)
        found[leaving, 0] = algebra.checked(found[leaving, 0] + factor)
    return {key: factor for key, factor in found.items() if factor}


def _stays(
    algebra: Algebra, states: Sequence[int], inflow: Mapping[int, Rational], decay: Rational
) -> dict[int, Rational]:
    """The mean time in each of these states before they are left, where each also loses at the rate `decay`."""
    exits = {state: dict(algebra.exits[state]) for state in states}
    losing = {
        state: decay + algebra.total([exits[state].pop(one) for one in list(exits[state]) if one not in exits])
        for state in states
    }
    flows, undo = {state: inflow.get(state, algebra.field.zero) for state in states}, []
    for state in reversed(states):
        onward = exits.pop(state)
        leaving = algebra.total([losing[state], *onward.values()])
        into = {source: row.pop(state) for source, row in exits.items() if state in row}
        undo.append((state, into, leaving))
        for source, rate in into.items():
            losing[source] = algebra.checked(losing[source] + rate * losing[state] / leaving)
        for target, rate in onward.items():
            flows[target] = algebra.checked(flows[target] + flows[state] * rate / leaving)
            for source in into.keys() - {target}:
                exits[source][target] = algebra.checked(exits[source].get(target, 0) + into[source] * rate / leaving)
    found: dict[int, Rational] = {}
    for state, into, leaving in reversed(undo):
        found[state] = algebra.checked(
            algebra.total([flows[state], *(found[source] * rate for source, rate in into.items())]) / leaving
        )
    return found


def _with_loops(algebra: Algebra, time: Term) -> tuple[Term, dict[Term, Term]]:
    """From the residues of the Laplace transform."""
    if algebra.dead > _MOST_WITH_LOOPS:
        raise too_long()
    s = algebra.s
    transform = algebra.total(_stays(algebra, range(algebra.dead), algebra.start, algebra.laplace).values())
    above, below = transform.numer.as_expr(), transform.denom.as_expr()
    terms, roots = list[Term](), dict[Term, Term]()
    for factor, times in sympy.factor_list(below, s)[1]:
        if (degree := sympy.degree(factor, s)) > 2 or (degree == 2 and times > 1):
            hint = "ask for --of mttf, --of availability or --of leading"
            raise error(
                "the reliability has no usable closed form, as it needs the roots of a cubic or worse",
                hint=hint,
            )
        rest = above / sympy.cancel(below / factor**times) / sympy.LC(factor, s) ** times
        if degree == 1:
            (root,) = sympy.solve(factor, s)
            slope = sympy.diff(rest * sympy.exp(s * time), s, times - 1) / math.factorial(times - 1)
            terms.append(
                sympy.factor((slope / sympy.exp(s * time)).expand().subs(s, root))
                * sympy.exp(sympy.factor(root) * time)
            )
        elif degree == 2:
            a, b, c = sympy.Poly(factor, s).all_coeffs()
            pair = [sympy.Dummy(f"s{len(roots) + place}") for place in (1, 2)]
            spread = sympy.sqrt(sympy.factor(sympy.expand((b * b - 4 * a * c) / a**2)))
            roots |= {
                name: (-sympy.factor(b / a) + sign * spread) / 2 for name, sign in zip(pair, (1, -1), strict=True)
            }
            terms += (
                sympy.factor(rest.subs(s, one)) * sympy.exp(one * time) / (one - other)
                for one, other in (pair, pair[::-1])
            )
    return sympy.Add(*terms), roots


def mean_life(algebra: Algebra) -> Term:
    graph = _graph(algebra)
    if algebra.dead and (algebra.dead not in graph or len(nx.ancestors(graph, algebra.dead)) < algebra.dead):
        return sympy.oo
    return algebra.tidy(algebra.total(_stays(algebra, range(algebra.dead), algebra.start, algebra.field.zero).values()))


def long_run_share(algebra: Algebra, counted: Collection[int]) -> Term:
    """The probability of some states in the long run, in a chain that has no failed state."""
    classes = [sorted(one) for one in nx.attracting_components(_graph(algebra))]
    passing = [state for state in range(algebra.dead) if not any(state in one for one in classes)]
    before = _stays(algebra, passing, algebra.start, algebra.field.zero) if len(classes) > 1 else {}
    shares = []
    for first, *others in classes:
        weights = {first: algebra.field.one, **_stays(algebra, others, algebra.exits[first], algebra.field.zero)}
        flows = [
            time * rate
            for state, time in before.items()
            for target, rate in algebra.exits[state].items()
            if target in weights
        ]
        entered = (
            algebra.total([*flows, *(algebra.start.get(state, 0) for state in weights)]) if len(classes) > 1 else 1
        )
        shares.append(
            entered
            * algebra.total([weights[state] for state in weights if state in counted])
            / algebra.total(weights.values())
        )
    return algebra.tidy(algebra.total(shares))


def leading_terms(algebra: Algebra, fast: Sequence[bool], time: Term, mission: float) -> Term:
    """For a mission far shorter than the time to a failure and far longer than a recovery. `fast` marks the edges.

    Each slow step from a state with no fast exit brings a factor of the time; one that beats a recovery brings the
    ratio of the two rates.
    """
    paces: dict[int, Rational] = defaultdict(int)
    edges: dict[int, list[tuple[int, Rational, bool]]] = defaultdict(list)
    for (source, target, rate), quick in zip(algebra.edges, fast, strict=True):
        edges[source] += [(target, rate, quick)] * (source != target)
        if quick and source != target:
            paces[source] += rate
    recoveries = nx.DiGraph([(source, target) for source in paces for target, _, quick in edges[source] if quick])
    if not nx.is_directed_acyclic_graph(recoveries):
        raise error("fast transitions form a loop here, so there is no simple leading term", hint="ask for --of mttf")
    order = [state for state in nx.topological_sort(recoveries) if state in paces]
    terms: list[Term] = []
    arriving, seen, power = dict(algebra.start), dict[int, float](), 0
    while arriving and len(terms) <= _MORE_POWERS:
        resting: dict[int, Rational] = {}
        passed: set[int] = set()
        # Each round is one more race, so it only counts for what the earlier ones did not reach.
        while arriving:
            racing: dict[int, Rational] = defaultdict(int)
            for state in (state for state in order if state in arriving and state not in passed):
                for target, rate, quick in edges[state]:
                    into = arriving if quick else racing
                    into[target] = algebra.checked(into.get(target, 0) + arriving[state] * rate / paces[state])
            resting |= {
                state: factor for state, factor in arriving.items() if state not in paces and state not in passed
            }
            passed |= arriving.keys()
            arriving = {state: factor for state, factor in racing.items() if state not in passed}
        if algebra.dead in resting or terms:
            terms.append(
                algebra.tidy(resting.pop(algebra.dead, algebra.field.zero) / math.factorial(power)) * time**power
            )
        for state, factor in resting.items():
            size = abs(float(algebra.number(factor))) * mission**power / math.factorial(power)
            # Beside what a shorter path brought to a state, a slight correction is dropped.
            if size > _SLIGHT / 10 * seen.get(state, -1):
                seen[state] = max(size, seen.get(state, 0))
                for target, rate, _ in edges[state]:
                    arriving[target] = algebra.checked(arriving.get(target, 0) + factor * rate)
                    arriving[state] = algebra.checked(arriving.get(state, 0) - factor * rate)
        power += 1
    at = {**algebra.values, time: mission}
    least = _SLIGHT * float(sympy.Add(*terms).xreplace(at))
    later = [
        sympy.Add(*(part for part in sympy.Add.make_args(term.expand()) if abs(float(part.xreplace(at))) > least))
        for term in terms[1:]
    ]
    # A negative term only corrects the ones before it, so the series ends there unless a later one outweighs it.
    sizes = [float(term.xreplace(at)) for term in later]
    kept = max((place + 1 for place, size in enumerate(sizes) if size > -min([0, *sizes[:place]])), default=0)
    return sympy.Add(*terms[:1], *map(sympy.factor, later[:kept]))

"""Closed forms of the reliability, the MTTF, the steady state and the leading terms of the unreliability."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

import networkx as nx
import sympy

from rmg.base.diagnostics import error

from .symbolic import Rational, RationalChain, Substitutions, SympyExpr, too_long

_MAX_WITH_LOOPS = 10
# This many powers of the time beyond the first are looked at; a term that adds less than this share is left out.
_MORE_POWERS, _NEGLIGIBLE = 4, 0.002
# A function of time: the factor of each t^k exp(-rate t), by (rate, k).
_Exponentials = dict[tuple[Rational, int], Rational]


class EqualRates(Exception):
    """Two rates differ as formulas, by `difference`, but are equal at the model's values."""

    def __init__(self, difference: SympyExpr) -> None:
        self.difference = difference


def _graph(chain: RationalChain) -> nx.DiGraph[int]:
    graph = nx.DiGraph([(state, target) for state, exits in enumerate(chain.exits) for target in exits])
    graph.add_nodes_from(range(chain.dead))
    return graph


def reliability(chain: RationalChain, time: SympyExpr) -> tuple[SympyExpr, Substitutions]:
    """The reliability at `time`, with the meaning of each name that it brings in."""
    graph = _graph(chain)
    if not nx.is_directed_acyclic_graph(graph):
        return _with_loops(chain, time)
    arriving: dict[int, _Exponentials] = defaultdict(lambda: defaultdict(int))
    working: _Exponentials = defaultdict(int)
    for state in (one for one in nx.topological_sort(graph) if one != chain.dead):
        leaving = chain.total(chain.exits[state].values())
        held = _state_probability(chain, arriving[state], leaving, chain.start.get(state, chain.field.zero))
        for key, factor in held.items():
            working[key] = chain.checked(working[key] + factor)
            for target, rate in chain.exits[state].items() - [(chain.dead, chain.exits[state].get(chain.dead))]:
                arriving[target][key] = chain.checked(arriving[target][key] + factor * rate)
    terms = ((chain.factored(factor), chain.factored(rate), k) for (rate, k), factor in working.items() if factor)
    return sympy.Add(*(factor * time**k * sympy.exp(-(rate * time)) for factor, rate, k in terms)), {}


def _state_probability(
    chain: RationalChain, inflow: _Exponentials, leaving: Rational, start: Rational
) -> _Exponentials:
    """The solution of p' = inflow - leaving p."""
    found: _Exponentials = defaultdict(int, {(leaving, 0): start})
    for (rate, power), factor in inflow.items():
        if not (gap := leaving - rate):
            found[rate, power + 1] += factor / (power + 1)
            continue
        if chain.evaluated(gap) == 0:
            raise EqualRates(gap.numer.as_expr())
        for lower in range(power, -1, -1):
            factor = chain.checked(factor / gap)
            found[rate, lower] += factor
            factor = -factor * (lower or 1)
        found[leaving, 0] = chain.checked(found[leaving, 0] + factor)
    return {key: factor for key, factor in found.items() if factor}


def _sojourn_times(
    chain: RationalChain, states: Sequence[int], inflow: Mapping[int, Rational], decay: Rational
) -> dict[int, Rational]:
    """The mean time in each of these states before they are left, where each also loses at the rate `decay`."""
    exits = {state: dict(chain.exits[state]) for state in states}
    absorption = {
        state: decay + chain.total([exits[state].pop(one) for one in list(exits[state]) if one not in exits])
        for state in states
    }
    flows, undo = {state: inflow.get(state, chain.field.zero) for state in states}, []
    for state in reversed(states):
        onward = exits.pop(state)
        leaving = chain.total([absorption[state], *onward.values()])
        into = {source: row.pop(state) for source, row in exits.items() if state in row}
        undo.append((state, into, leaving))
        for source, rate in into.items():
            absorption[source] = chain.checked(absorption[source] + rate * absorption[state] / leaving)
        for target, rate in onward.items():
            flows[target] = chain.checked(flows[target] + flows[state] * rate / leaving)
            for source in into.keys() - {target}:
                exits[source][target] = chain.checked(exits[source].get(target, 0) + into[source] * rate / leaving)
    found: dict[int, Rational] = {}
    for state, into, leaving in reversed(undo):
        arriving = chain.total([flows[state], *(found[source] * rate for source, rate in into.items())])
        found[state] = chain.checked(arriving / leaving)
    return found


def _with_loops(chain: RationalChain, time: SympyExpr) -> tuple[SympyExpr, Substitutions]:
    """The reliability of a chain with loops, from the residues of its Laplace transform."""
    if chain.dead > _MAX_WITH_LOOPS:
        raise too_long()
    s = chain.s
    transform = chain.total(_sojourn_times(chain, range(chain.dead), chain.start, chain.laplace).values())
    above, below = transform.numer.as_expr(), transform.denom.as_expr()
    terms, roots = list[SympyExpr](), Substitutions()
    for factor, times in sympy.factor_list(below, s)[1]:
        if (degree := sympy.degree(factor, s)) > 2 or (degree == 2 and times > 1):
            message = "the reliability has no usable closed form, as it needs the roots of a cubic or worse"
            raise error(message, hint="ask for --of mttf, --of availability or --of leading")
        rest = above / sympy.cancel(below / factor**times) / sympy.LC(factor, s) ** times
        if degree == 1:
            (root,) = sympy.solve(factor, s)
            slope = sympy.diff(rest * sympy.exp(s * time), s, times - 1) / math.factorial(times - 1)
            residue = sympy.factor((slope / sympy.exp(s * time)).expand().subs(s, root))
            terms.append(residue * sympy.exp(sympy.factor(root) * time))
        elif degree == 2:
            a, b, c = sympy.Poly(factor, s).all_coeffs()
            pair = [sympy.Dummy(f"s{len(roots) + place}") for place in (1, 2)]
            spread = sympy.sqrt(sympy.factor(sympy.expand((b * b - 4 * a * c) / a**2)))
            for sign, one, other in ((1, *pair), (-1, *pair[::-1])):
                roots[one] = (-sympy.factor(b / a) + sign * spread) / 2
                terms.append(sympy.factor(rest.subs(s, one)) * sympy.exp(one * time) / (one - other))
    return sympy.Add(*terms), roots


def mttf(chain: RationalChain) -> SympyExpr:
    graph = _graph(chain)
    if chain.dead and (chain.dead not in graph or len(nx.ancestors(graph, chain.dead)) < chain.dead):
        return sympy.oo
    return chain.factored(chain.total(_sojourn_times(chain, range(chain.dead), chain.start, chain.field.zero).values()))


def steady_state_probability(chain: RationalChain, counted: Collection[int]) -> SympyExpr:
    """The probability of some states in the long run, in a chain that has no failed state."""
    classes = [sorted(one) for one in nx.attracting_components(_graph(chain))]
    transient = [state for state in range(chain.dead) if not any(state in one for one in classes)]
    before = _sojourn_times(chain, transient, chain.start, chain.field.zero) if len(classes) > 1 else {}
    shares = []
    for first, *others in classes:
        weights = {first: chain.field.one, **_sojourn_times(chain, others, chain.exits[first], chain.field.zero)}
        flows = [
            time * rate for state, time in before.items() for to, rate in chain.exits[state].items() if to in weights
        ]
        entered = chain.total([*flows, *(chain.start.get(state, 0) for state in weights)]) if len(classes) > 1 else 1
        counting = chain.total([weights[state] for state in weights if state in counted])
        shares.append(entered * counting / chain.total(weights.values()))
    return chain.factored(chain.total(shares))


def leading_terms(chain: RationalChain, fast: Sequence[bool], time: SympyExpr, mission: float) -> SympyExpr:
    """The unreliability of a mission far shorter than a lifetime and far longer than a recovery. `fast` marks edges.

    Each slow step from a state with no fast exit brings a factor of the time; one that beats a recovery brings the
    ratio of the two rates.
    """
    fast_rates: dict[int, Rational] = defaultdict(int)
    edges: dict[int, list[tuple[int, Rational, bool]]] = defaultdict(list)
    for (source, target, rate), quick in zip(chain.edges, fast, strict=True):
        edges[source] += [(target, rate, quick)] * (source != target)
        if quick and source != target:
            fast_rates[source] += rate
    recoveries = nx.DiGraph([(source, target) for source in fast_rates for target, _, quick in edges[source] if quick])
    if not nx.is_directed_acyclic_graph(recoveries):
        raise error("fast transitions form a loop here, so there is no simple leading term", hint="ask for --of mttf")
    order = [state for state in nx.topological_sort(recoveries) if state in fast_rates]
    terms: list[SympyExpr] = []
    arriving, seen, power = dict(chain.start), dict[int, float](), 0
    while arriving and len(terms) <= _MORE_POWERS:
        resting: dict[int, Rational] = {}
        passed: set[int] = set()
        # Each round is one more race, so it only counts for what the earlier ones did not reach.
        while arriving:
            racing: dict[int, Rational] = defaultdict(int)
            for state in (state for state in order if state in arriving and state not in passed):
                for target, rate, quick in edges[state]:
                    into = arriving if quick else racing
                    into[target] = chain.checked(into.get(target, 0) + arriving[state] * rate / fast_rates[state])
            resting |= {one: factor for one, factor in arriving.items() if one not in fast_rates and one not in passed}
            passed |= arriving.keys()
            arriving = {state: factor for state, factor in racing.items() if state not in passed}
        if chain.dead in resting or terms:
            failing = resting.pop(chain.dead, chain.field.zero)
            terms.append(chain.factored(failing / math.factorial(power)) * time**power)
        for state, factor in resting.items():
            size = abs(float(chain.evaluated(factor))) * mission**power / math.factorial(power)
            # Beside what a shorter path brought to a state, a slight correction is dropped.
            if size > _NEGLIGIBLE / 10 * seen.get(state, -1):
                seen[state] = max(size, seen.get(state, 0))
                for target, rate, _ in edges[state]:
                    arriving[target] = chain.checked(arriving.get(target, 0) + factor * rate)
                    arriving[state] = chain.checked(arriving.get(state, 0) - factor * rate)
        power += 1
    at = {**chain.values, time: mission}
    least = _NEGLIGIBLE * float(sympy.Add(*terms).xreplace(at))
    later = [
        sympy.Add(*(part for part in sympy.Add.make_args(term.expand()) if abs(float(part.xreplace(at))) > least))
        for term in terms[1:]
    ]
    # A negative term only corrects the ones before it, so the series ends there unless a later one outweighs it.
    sizes = [float(term.xreplace(at)) for term in later]
    kept = max((place + 1 for place, size in enumerate(sizes) if size > -min([0, *sizes[:place]])), default=0)
    return sympy.Add(*terms[:1], *map(sympy.factor, later[:kept]))

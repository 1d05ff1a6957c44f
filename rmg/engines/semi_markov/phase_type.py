"""Phase-type expansion: turns a semi-Markov chain into a CTMC in which the holding times have gamma distributions.

A gamma time of shape n + f and scale s is n exponential phases of mean s, and one more whose mean is s times a number
drawn from Beta(f, 1 - f). A quadrature rule over that number leaves a few dozen phases to choose from.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.sparse import coo_array, csr_array

from rmg.engines.arrays import FloatArray, IndexArray
from rmg.engines.chain.fast_exits import with_fast_as_general
from rmg.engines.chain.types import Chain

from .transition_bounds import TransitionBounds

MEANS_ONLY = "times with the written means, but not the written deviations"
# As shares of the mission: a spread that makes no difference, and the shortest of the phases in a row.
_BRIEF, _SHORTEST = 1e-3, 5e-5
_MAX_IN_A_ROW, _MAX_PHASES = 4096, 60_000
# The quadrature's step and upper end, on the logistic scale; and about how many phases it gives.
_STEP, _TOP, _CHOICES = 0.7, 7.0, 25
# For each phase: the chance of starting in it, its rate, and the phase that follows, or -1.
_Phases = tuple[FloatArray, FloatArray, IndexArray]


@dataclass(frozen=True, eq=False)
class PhaseTypeChain:
    """A CTMC of phases, each of an `original_state`. It is `means_only` if some long time has too few phases."""

    chain: Chain
    original_state: IndexArray
    means_only: bool = False


def phase_type_chain(chain: Chain, time: float, max_phases: int = _MAX_PHASES) -> PhaseTypeChain:
    """The CTMC for a mission of about this length. Brief times keep one phase, with the gamma branching and mean."""
    if not len(chain.general):
        return PhaseTypeChain(chain, np.arange(chain.size))
    chain = with_fast_as_general(chain)
    rates = TransitionBounds(chain).estimated_rates()
    plain = replace(chain, weight=rates, general=np.empty(0, np.intp), mean=np.empty(0), deviation=np.empty(0))
    sources = chain.source[chain.general]
    long = np.isin(sources, sources[np.maximum(chain.mean, chain.deviation) > _BRIEF * time])
    if chain.censored or not time or not long.any():
        return PhaseTypeChain(plain, np.arange(chain.size))
    mean, deviation = chain.mean[long], chain.deviation[long]
    with np.errstate(divide="ignore", over="ignore"):
        wanted = np.minimum((mean / deviation) ** 2, 1e15)
    wanted = np.where(np.isclose(wanted, np.round(wanted), rtol=1e-9, atol=0), np.round(wanted), wanted)
    brief = np.maximum(mean, deviation) <= _BRIEF * time
    room = np.where(brief, 1, np.minimum(np.ceil(mean / (_SHORTEST * time)), _MAX_IN_A_ROW))
    shapes = np.where(brief, 1, np.minimum(wanted, room))
    while np.sum(np.floor(shapes) + _CHOICES * (shapes % 1 > 0)) > max_phases:
        if (shapes == 1).all():
            return PhaseTypeChain(plain, np.arange(chain.size), means_only=_differ(mean**2, deviation**2, time))
        shapes = np.maximum(1, np.floor(np.minimum(shapes, shapes.max() / 2)))
    phases = [_phases(*one, time) for one in zip(mean, shapes, strict=True)]
    expanded = _expanded(chain, plain, chain.general[long], phases)
    return replace(expanded, means_only=_differ(mean**2 / shapes, deviation**2, time))


def _differ(variances: FloatArray, written: FloatArray, time: float) -> bool:
    return bool(np.any(abs(variances - written) > (_BRIEF * time) ** 2 + 1e-8 * written))


@lru_cache(256)
def _phases(mean: float, shape: float, time: float) -> _Phases:
    scale, whole, fraction = mean / shape, int(shape), shape % 1
    chances, means = _fractional(fraction, min(1.0, time / (scale * (whole + 1)))) if fraction else (np.empty(0),) * 2
    row = np.arange(len(means) + 1, len(means) + whole + 1)
    row[-1:] = -1
    entry = np.concatenate([chances, np.zeros(whole)])
    entry[0] += not fraction
    following = np.concatenate([np.full(len(means), len(means) if whole else -1), row])
    return entry, 1 / (scale * np.concatenate([means, np.ones(whole)])), following


def _fractional(shape: float, resolution: float) -> tuple[FloatArray, FloatArray]:
    """The chances and means of the exponentials that mix to a gamma of this shape below 1, down to times this short."""
    bottom = math.log(resolution) - 5
    logits = np.arange(_TOP + 40, bottom - 40, -_STEP)
    means = 1 / (1 + np.exp(-logits))
    chances = _STEP * math.sin(math.pi * shape) / math.pi * means**shape / (1 + np.exp(logits)) ** (1 - shape)
    # Each tail becomes one phase. Past the ends of the nodes, it is a geometric series.
    high, low = logits > _TOP, logits < bottom
    most = chances[high].sum() + chances[0] / math.expm1(_STEP * (1 - shape))
    least = chances[low].sum() + chances[-1] / math.expm1(_STEP * shape)
    ends = 1 - chances[high] @ (1 - means[high]) / most, chances[low] @ means[low] / least
    chances, means = np.append(chances[~high & ~low], [most, least]), np.append(means[~high & ~low], ends)
    return chances / chances.sum(), means


def _expanded(chain: Chain, plain: Chain, exits: IndexArray, phases: list[_Phases]) -> PhaseTypeChain:
    """A state with one of these general exits is replaced by the phases of them all, one being chosen on entry."""
    sizes = np.array([len(rates) for _, rates, _ in phases])
    entry, rates, following = (np.concatenate(part) for part in zip(*phases, strict=True))
    edge, first = np.repeat(exits, sizes), np.repeat(np.cumsum(sizes) - sizes, sizes)
    replaced = np.bincount(chain.source[exits], minlength=chain.size) > 0
    originals = np.concatenate([chain.source[edge], np.flatnonzero(~replaced)])
    size, all_states, own = len(originals), np.arange(len(originals)), np.arange(len(edge))
    shares = np.concatenate([entry * chain.weight[edge], np.ones(size - len(edge))])
    entered = shares > 0
    entering = csr_array((shares[entered], (originals[entered], all_states[entered])), shape=(chain.size, size))
    weights = np.where(replaced[chain.source], chain.weight, plain.weight)
    weights[exits] = 0
    inherited = csr_array((weights, (chain.source, chain.target)), shape=(chain.size,) * 2)[originals]
    last = following < 0
    ending = csr_array((rates[last], (own[last], chain.target[edge[last]])), shape=(size, chain.size))
    within = csr_array((rates[~last], (own[~last], (first + following)[~last])), shape=(size, size))
    combined = coo_array((inherited + ending) @ entering + within)
    moves = (combined.row != combined.col) & (combined.data > 0)
    result = replace(
        plain,
        states=chain.states[originals[originals < chain.n_live]],
        start=np.asarray(chain.start @ entering),
        source=combined.row[moves],
        target=combined.col[moves],
        # A phase belongs to no rule, and nothing that solves a chain asks for one.
        rule=np.zeros(int(moves.sum()), np.int32),
        weight=combined.data[moves],
    )
    return PhaseTypeChain(result, originals)

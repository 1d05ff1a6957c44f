"""Learns from trial missions how to bias the others, by the cross-entropy method.

Failure biasing finds most ways to fail. Pilot runs then look for those that it leaves out: each tilts draws, rates or
times hard, and learns from the failures alone that the proposals so far would meet too seldom.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import logsumexp

from rmg.base.progress import progress
from rmg.engines.arrays import BoolArray, FloatArray

from .flying import fly
from .missions import FAST_RATIO, MissionModel
from .mixture import Mixture, Proposal
from .tilt import Tilt

_LEARNING_ROUNDS, _MAX_PILOT_ROUNDS, _MAX_PROPOSALS = 6, 30, 40
# With this share of plain missions failing, nothing needs to be biased.
_COMMON_FAILURE = 0.05
# A failure is undersampled if it would weigh this many times the unreliability, and a pilot meets it so much more.
_HEAVY_WEIGHT, _MIN_GAIN = 30, 10
# A new proposal is kept if it has this share of the unreliability. All share this much of the missions evenly.
_MIN_MASS, _EVEN_SHARE = 0.002, 0.3
# In effective failures of a round: a proposal that has settled; and one that may miss most of what it is for.
_SETTLED, _UNSURE = 10, 4
_MAX_UNSURE_MASS = 0.02
# Failure biasing alone reaches every state of a model that is no deeper than this.
_SHALLOW = 4
_MANY_STEPS = 30
# From mild to strong: the chance of a draw's unusual options; the most that a rate is multiplied by, and the standard
# deviations by which that may raise its firings; and the factor of a general time.
_STRENGTHS = ((0.15, 3, 4, 4), (0.5, 12, 8, 15), (0.85, 100, 16, 60))


class _Pilot(NamedTuple):
    proposal: Proposal
    aggressive: bool = False


class _Learnt(NamedTuple):
    """A proposal, with the part of the unreliability (`mass`) that it was learnt for, and how well it samples that.

    A `broad` one favours any mission with many unusual events, whichever they are.
    """

    proposal: Proposal
    mass: float
    effective_failures: float = math.inf
    broad: bool = False


def learn_mixture(missions: MissionModel, seed: int) -> Mixture | None:
    """The proposals to sample from; None if failures are common, or if no bias brings one about."""
    random = np.random.default_rng([seed, 1])
    plain = fly(missions, random, None, missions.batch_size)
    if missions.counts_failures and plain.failure_weights.mean() >= _COMMON_FAILURE:
        return None
    found, tilted_steps = [_learn_failure_biasing(missions, random)], 3 * plain.steps // 2 + 200
    pilots = list(_pilots(missions, plain.steps))
    # A pilot that does not settle may have met many ways at once, which the later ones take apart. It tries again last.
    first_tries = len(pilots)
    for done, pilot in enumerate(pilots):
        progress("looking for other ways to fail", done, f"of {len(pilots)} kinds")
        while len(found) < _MAX_PROPOSALS and (new := _learn_from_pilot(missions, random, pilot, found, tilted_steps)):
            if new.effective_failures >= _SETTLED or done >= first_tries:
                found.append(new)
            if new.effective_failures < _SETTLED:
                pilots += [pilot] * (done < first_tries)
                break
    masses = np.array([one.mass for one in found])
    if not masses.any():
        return None
    shares = (1 - _EVEN_SHARE) * masses / masses.sum() + _EVEN_SHARE / len(found)
    unsure = sum(one.mass for one in found if one.effective_failures < _UNSURE)
    complete = len(found) < _MAX_PROPOSALS and unsure < _MAX_UNSURE_MASS * masses.sum()
    return Mixture(tuple(one.proposal for one in found), shares, tilted_steps, complete=complete)


def _unbiased(missions: MissionModel) -> Proposal:
    rules, options = len(missions.model.rules), len(missions.chances)
    return Proposal(missions.no_bias(), Tilt.none(options, rules))


def _learn_failure_biasing(missions: MissionModel, random: Generator) -> _Learnt:
    rounds, strength, mass = 0, 1.0, 0.0
    bias, plain = missions.first_bias(missions.rare_options, strength), _unbiased(missions)
    # Enough to try most pairs of failures.
    wanted = _LEARNING_ROUNDS + min(12, 2 * missions.pairs // missions.batch_size)
    while rounds < wanted:
        progress("learning which failures matter", rounds, f"of {wanted} rounds")
        mixture = Mixture((Proposal(bias, plain.tilt),), np.ones(1))
        run = fly(missions, random, mixture, missions.batch_size, logged=True)
        if np.count_nonzero(scores := run.failure_weights) >= (1 if rounds or strength > 100 else 10):
            bias = bias.improved(run.log, _clipped_weights(scores), missions.rare_options)
            rounds, mass = rounds + 1, float(scores.mean())
        elif rounds or strength > 100:
            break
        else:
            bias = missions.first_bias(missions.rare_options, strength := 2 * strength)
    return _Learnt(Proposal(bias, plain.tilt) if rounds else plain, mass)


def _clipped_weights(scores: FloatArray) -> FloatArray:
    """Weights that add up to 1. No one mission may decide alone."""
    weights = np.minimum(scores, np.sort(scores)[-min(3, int(np.count_nonzero(scores)))])
    return np.asarray(weights / weights.sum())


def _pilots(missions: MissionModel, steps: int) -> Iterator[_Pilot]:
    """Where to search from. Cautious pilots find what many parts bring about, and aggressive ones what a few do."""
    plain, firings = _unbiased(missions), missions.typical_firings
    deep = sum(missions.ranges) > _SHALLOW
    # Long missions of parts with a few states each are dear to search, and failure biasing finds their rare failures.
    lightly = steps > _MANY_STEPS and max(missions.ranges, default=0) <= _SHALLOW
    tiltable = firings * (deep and not lightly)
    strengths = []
    for chance, factor, deviations, time_factor in _STRENGTHS:
        most = 1 + deviations * (np.sqrt(firings) + deviations / 3) / np.maximum(firings, 1e-100)
        rate_factors = np.where(tiltable > 0, np.minimum(factor, most), 1)
        time_factors = np.where(missions.long_times, time_factor, 1.0)
        strengths.append(Tilt(missions.draw_factors_for(chance), rate_factors, time_factors))

    def tilting(**changes: Any) -> Proposal:
        return Proposal(plain.bias, replace(plain.tilt, **changes))

    def one_at_a_time(tilt: Tilt) -> list[Proposal]:
        factors = {name: getattr(tilt, name) for name in ("draw_factors", "rate_factors", "time_factors")}
        return [tilting(**{name: values}) for name, values in factors.items() if (values != 1).any()]

    mild, medium, strong = map(one_at_a_time, strengths)
    bias = missions.first_bias(np.zeros(len(missions.chances)), 0.5)
    mixed = [Proposal(bias, strengths[1])] if medium else []
    yield from map(_Pilot, (*mild, *medium, *mixed))
    yield from (_Pilot(Proposal(one, plain.tilt)) for one in missions.share_biases())
    if (likely := missions.unusual & (missions.chances > 0.1)).any():
        yield _Pilot(tilting(draw_factors=np.where(likely, 0.2, 1)))
    if missions.long_times.any() and (firings > 1).any():
        yield _Pilot(tilting(rate_factors=np.clip(1 / np.maximum(firings, 1), 0.05, 1)))
    # Against each pace of repair, slower rules are made to keep up with it.
    by_decade = {round(math.log10(one)): one for one in np.sort(firings[firings * deep > FAST_RATIO]).tolist()}
    paces = list(by_decade.values())[-1 if lightly else -3 :]
    # A test may undo all of a long count, which must then be run through between two tests.
    if missions.most_tests > 1 and (longest := max(missions.ranges)) > _SHALLOW:
        paces.append(longest * missions.most_tests)
    for repairs in paces:
        rate_factors = np.clip(repairs / np.maximum(firings, 1e-100), 1, 4 if lightly else 300)
        yield _Pilot(tilting(rate_factors=np.where(firings > 0, rate_factors, 1), late_onset=True))
    yield from (_Pilot(proposal, aggressive=True) for proposal in (*medium, *strong, *mixed))


def _learn_from_pilot(
    missions: MissionModel, random: Generator, pilot: _Pilot, known: list[_Learnt], tilted_steps: int
) -> _Learnt | None:
    proposal, total = pilot.proposal, sum(one.mass for one in known)
    shares, biases = np.append(np.zeros(len(known)), 1), bool(proposal.bias.extra_rates.any())
    size = max(min(missions.batch_size, 500), missions.batch_size // 5)
    # An aggressive pilot starts with many events that do not matter, for whose sake a broad proposal seems to cover it.
    rivals = [place for place, one in enumerate(known) if not (pilot.aggressive and one.broad)]
    rounds: list[tuple[float, float]] = []
    best, stale = 0.0, 0
    for _ in range(_MAX_PILOT_ROUNDS):
        mixture = Mixture((*(one.proposal for one in known), proposal), shares, tilted_steps)
        run = fly(missions, random, mixture, size, logged=biases, recorded=True)
        logs = run.scored_log_ratios
        scores = run.failure_weights * _undersampled(logs[-1], logs[rivals], total)
        if not scores.any():
            return None
        relative, undersampled = scores / scores.max(), _undersampled(logs[-1], logs[:-1], total)
        rounds.append((float(np.mean(scores * undersampled)), float(relative.sum() ** 2 / (relative @ relative))))
        stale, best = 0 if scores.mean() > 1.5 * best else stale + 1, max(best, float(scores.mean()))
        if stale > (3 if best > _MIN_MASS * total else 1):
            break
        weights = _clipped_weights(scores)
        bias = proposal.bias.improved(run.log, weights, np.zeros(len(proposal.bias.draw_boosts)))
        proposal = Proposal(bias, proposal.tilt.improved(run.record, weights, aggressive=pilot.aggressive))
    mass, effective = np.median(rounds[-3:], axis=0).tolist()
    if effective < _SETTLED:
        mass = float(np.mean(rounds, axis=0)[0])
    return _Learnt(proposal, mass, effective, broad=not pilot.aggressive) if mass > _MIN_MASS * total else None


def _undersampled(own: FloatArray, others: FloatArray, total: float) -> BoolArray:
    """The missions that the other proposals would meet too seldom, from the logarithms of the likelihood ratios."""
    covered = logsumexp(others, axis=0)
    heavy = covered < (-math.log(_HEAVY_WEIGHT * total) if total else np.inf)
    return np.asarray(heavy & (own > covered + math.log(_MIN_GAIN)))

"""Learns from trial missions how to bias the others.

Pushing rare transitions finds most ways to fail. Scouts then look for those that it leaves out: each bends draws,
rates or times hard, and learns from the failures alone that the ways so far would meet too seldom.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import logsumexp

from rmg.base.progress import progress
from rmg.engines.chain.states import Floats

from .bias import Bias
from .flight import Flight
from .missions import BUSY, Flags, Missions
from .mixture import Mixture, Way
from .tilt import Tilt

_LEARNING_ROUNDS, _MOST_SCOUTING_ROUNDS, _MOST_WAYS = 6, 30, 40
# With this share of plain missions failing, nothing needs to be hurried.
_COMMON = 0.05
# A failure is news if it would weigh this many times the unreliability, and a scout meets it so much more often.
_HEAVY, _BETTER = 30, 10
# A new way is kept if it has this share of the unreliability. All ways share this much of the missions evenly.
_WORTHWHILE, _EVEN = 0.002, 0.3
# In effective failures of a round: a way that has settled; and one that may miss most of what it is for.
_SETTLED, _UNSURE = 10, 4
_NOTICEABLE = 0.02
# Pushes alone reach every state of a model that is no deeper than this.
_SHALLOW = 4
_MANY_STEPS = 30
# From mild to strong: the chance of a draw's unusual options; the most that a rate is multiplied by, and the standard
# deviations by which that may raise its firings; and the hurry of a time.
_LEVELS = ((0.15, 3, 4, 4), (0.5, 12, 8, 15), (0.85, 100, 16, 60))


class _Scout(NamedTuple):
    way: Way
    bold: bool = False


class _Found(NamedTuple):
    """`mass` is the part of the unreliability that the way was found for, and `effective` how well it samples that.

    A `broad` way favours any mission with many unusual events, whichever they are.
    """

    way: Way
    mass: float
    effective: float = math.inf
    broad: bool = False


def learnt(missions: Missions, seed: int) -> Mixture | None:
    """None if failures are common, or if no bias brings one about."""
    random = np.random.default_rng([seed, 1])
    plain = Flight(missions, random, None, missions.at_once)
    if plain.scores.mean() >= _COMMON:
        return None
    found, reach = [_pushing(missions, random)], 3 * plain.steps // 2 + 200
    scouts = list(_scouts(missions, plain.steps))
    # A scout that does not settle may have met many ways at once, which the later ones take apart. It tries again last.
    first_tries = len(scouts)
    for done, scout in enumerate(scouts):
        progress("looking for other ways to fail", done, f"of {len(scouts)} kinds")
        while len(found) < _MOST_WAYS and (new := _scouted(missions, random, scout, found, reach)):
            if new.effective >= _SETTLED or done >= first_tries:
                found.append(new)
            if new.effective < _SETTLED:
                scouts += [scout] * (done < first_tries)
                break
    masses = np.array([one.mass for one in found])
    if not masses.any():
        return None
    shares = (1 - _EVEN) * masses / masses.sum() + _EVEN / len(found)
    unsure = sum(one.mass for one in found if one.effective < _UNSURE)
    complete = len(found) < _MOST_WAYS and unsure < _NOTICEABLE * masses.sum()
    return Mixture(tuple(one.way for one in found), shares, reach, complete)


def _untilted(missions: Missions) -> Way:
    rules, options = len(missions.model.rules), len(missions.chances)
    return Way(Bias.none(rules, options), Tilt.none(options, rules))


def _pushing(missions: Missions, random: Generator) -> _Found:
    rounds, strength, rules, mass = 0, 1.0, len(missions.model.rules), 0.0
    bias, plain = Bias.first(rules, missions.rare_options, strength), _untilted(missions)
    # Enough to try most pairs of failures.
    wanted = _LEARNING_ROUNDS + min(12, 2 * rules**2 // missions.at_once)
    while rounds < wanted:
        progress("learning which failures matter", rounds, f"of {wanted} rounds")
        flight = Flight(missions, random, Mixture((Way(bias, plain.tilt),), np.ones(1)), missions.at_once, logged=True)
        if np.count_nonzero(scores := flight.scores) >= (1 if rounds or strength > 100 else 10):
            bias = bias.improved(flight.log, _tempered(scores), missions.rare_options) if flight.log.steps else bias
            rounds, mass = rounds + 1, float(scores.mean())
        elif rounds or strength > 100:
            break
        else:
            bias = Bias.first(rules, missions.rare_options, strength := 2 * strength)
    return _Found(Way(bias, plain.tilt) if rounds else plain, mass)


def _tempered(scores: Floats) -> Floats:
    """Weights that add up to 1. No one mission may decide alone."""
    weights = np.minimum(scores, np.sort(scores)[-min(3, int(np.count_nonzero(scores)))])
    return np.asarray(weights / weights.sum())


def _scouts(missions: Missions, steps: int) -> Iterator[_Scout]:
    """The cautious ones first: they find what many parts bring about together, and the bold ones what a few do."""
    plain, firings = _untilted(missions), missions.typical_firings
    deep = sum(missions.ranges) > _SHALLOW
    # Long missions of parts with a few states each are dear to scout, and pushes find their rare failures.
    lightly = steps > _MANY_STEPS and max(missions.ranges, default=0) <= _SHALLOW
    hurried = firings * (deep and not lightly)
    tilts = []
    for chance, factor, deviations, hurry in _LEVELS:
        most = 1 + deviations * (np.sqrt(firings) + deviations / 3) / np.maximum(firings, 1e-100)
        speeds = np.where(hurried > 0, np.minimum(factor, most), 1)
        tilts.append(Tilt(missions.odds_for(chance), speeds, np.where(missions.long_times, hurry, 1.0)))

    def single(level: int, bold: bool) -> Iterator[_Scout]:
        for part in ("odds", "speeds", "hurries"):
            if ((factors := getattr(tilts[level], part)) != 1).any():
                yield _Scout(Way(plain.bias, replace(plain.tilt, **{part: factors})), bold)

    pushing = Way(Bias.first(len(firings), np.zeros(len(missions.chances)), 0.5), tilts[1])
    mixed = [pushing] * any(single(1, False))
    yield from (*single(0, False), *single(1, False), *map(_Scout, mixed))
    if (likely := missions.unusual & (missions.chances > 0.1)).any():
        yield _Scout(Way(plain.bias, replace(plain.tilt, odds=np.where(likely, 0.2, 1))))
    if missions.long_times.any() and (firings > 1).any():
        yield _Scout(Way(plain.bias, replace(plain.tilt, speeds=np.clip(1 / np.maximum(firings, 1), 0.05, 1))))
    # Against each pace of repair, slower rules are made to keep up with it.
    paces = {round(math.log10(one)): one for one in np.sort(firings[firings * deep > BUSY]).tolist()}
    for pace in list(paces.values())[-1 if lightly else -3 :]:
        speeds = np.where(firings > 0, np.clip(pace / np.maximum(firings, 1e-100), 1, 4 if lightly else 300), 1)
        yield _Scout(Way(plain.bias, replace(plain.tilt, speeds=speeds, late=True)))
    yield from (*single(1, True), *single(2, True), *(_Scout(way, True) for way in mixed))


def _scouted(missions: Missions, random: Generator, scout: _Scout, known: list[_Found], reach: int) -> _Found | None:
    way, total = scout.way, sum(one.mass for one in known)
    shares, pushes = np.append(np.zeros(len(known)), 1), bool(way.bias.pushes.any())
    size = max(min(missions.at_once, 500), missions.at_once // 5)
    # A bold scout starts with many events that do not matter, for whose sake a broad way would seem to cover it.
    rivals = [place for place, one in enumerate(known) if not (scout.bold and one.broad)]
    rounds: list[tuple[float, float]] = []
    best, stale = 0.0, 0
    for _ in range(_MOST_SCOUTING_ROUNDS):
        mixture = Mixture((*(one.way for one in known), way), shares, reach)
        flight = Flight(missions, random, mixture, size, logged=pushes, recorded=True)
        scores = flight.scores * _news(flight.ratios[-1], flight.ratios[rivals], total)
        if not scores.any():
            return None
        relative, news = scores / scores.max(), _news(flight.ratios[-1], flight.ratios[:-1], total)
        rounds.append((float(np.mean(scores * news)), float(relative.sum() ** 2 / (relative @ relative))))
        stale, best = 0 if scores.mean() > 1.5 * best else stale + 1, max(best, float(scores.mean()))
        if stale > (3 if best > _WORTHWHILE * total else 1):
            break
        weights = _tempered(scores)
        bias = way.bias.improved(flight.log, weights, np.zeros(len(way.bias.boosts))) if flight.log.steps else way.bias
        way = Way(bias, way.tilt.improved(flight.record, weights, scout.bold))
    mass, effective = np.median(rounds[-3:], axis=0).tolist()
    if effective < _SETTLED:
        mass = float(np.mean(rounds, axis=0)[0])
    return _Found(way, mass, effective, not scout.bold) if mass > _WORTHWHILE * total else None


def _news(own: Floats, others: Floats, total: float) -> Flags:
    """The missions that the other ways would meet too seldom, from the logarithms of the ratios."""
    covered = logsumexp(others, axis=0)
    return np.asarray(
        (own > covered + math.log(_BETTER)) & (covered < (-math.log(_HEAVY * total) if total else np.inf))
    )

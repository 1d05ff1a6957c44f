"""Flies many missions at once, a step at a time, and keeps the likelihood of each under the true rates."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from rmg.chain.fast_exits import SHARE_TOLERANCE
from rmg.chain.states import Batch, Floats, Indices, Layout, Packed
from rmg.diagnostics import ModelError, error
from rmg.expressions.timing import General, number_fault
from rmg.model.types import GlobalModel, Rule, Violation
from rmg.progress import progress

from .bias import DEPTHS, Bias, Log

Flags = NDArray[np.bool_]
DISTRIBUTIONS = ("gamma", "lognormal")
_MOST_STEPS = 100_000
# A state is busy if its fastest exit comes this often in a mission; exits this many times slower are rare there.
_BUSY = 10
_RARE_CHANCE = 0.02


@dataclass(frozen=True, eq=False)
class Missions:
    model: GlobalModel
    distribution: str

    def __getstate__(self) -> dict[str, object]:
        return {"model": self.model, "distribution": self.distribution}

    @cached_property
    def _layout(self) -> Layout:
        return Layout(self.model)

    @property
    def at_once(self) -> int:
        size = 4 * len(self.model.rules) + len(self.model.definitions) + len(self.model.variables)
        return max(100, min(10_000, 4_000_000 // (size + 1)))

    @cached_property
    def _chances(self) -> list[Floats]:
        batch = Batch(self._layout, self._layout.start())
        return [
            np.array([max(0, batch(one.probability)[0]) for one in draw.options], float) for draw in self.model.draws
        ]

    @property
    def rare_options(self) -> Floats:
        chances = np.concatenate([np.empty(0), *self._chances])
        return np.asarray((chances > 0) & (chances < _RARE_CHANCE), float)

    @property
    def has_slow_general_times(self) -> bool:
        """Whether a mean, taken in the start state, is more than the mission's share that makes a state busy."""
        batch = Batch(self._layout, self._layout.start())
        timings = (rule.timing for rule in self.model.rules if isinstance(rule.timing, General))
        return any(batch(timing.parts[0])[0] * _BUSY > self.model.time for timing in timings)

    def fly(self, random: Generator, bias: Bias | None, log: Log | None = None) -> tuple[Indices, Floats]:
        """For each mission, the condition that ended it or -1, and its weight."""
        states, logarithms = self._drawn(random, bias, log)
        endings, paths = np.full(self.at_once, -1), np.arange(self.at_once)
        left, depths = np.full(self.at_once, self.model.time), np.zeros((2, self.at_once), int)
        for steps in range(_MOST_STEPS):
            batch = Batch(self._layout, states)
            for index, condition in reversed(list(enumerate(self.model.deaths.values()))):
                endings[paths[batch(condition)]] = index
            alive = endings[paths] < 0
            if not alive.any() or not self.model.rules or not self.model.time:
                break
            chosen, waited, gained = self._step(batch, alive, left, random, bias, depths, (log, paths) if log else None)
            logarithms[paths] += gained
            going = alive & (waited < left)
            states = self._after(batch, np.where(going, chosen, -1))[going]
            paths, left, depths = paths[going], (left - waited)[going], depths[:, going]
            if not steps % 256:
                progress("simulating", steps, "steps of a mission")
        else:
            raise error(f"a mission takes more than {_MOST_STEPS:,} steps", hint="shorten it, or use rmg solve")
        return endings, np.where(endings >= 0, np.exp(np.minimum(logarithms, 700)), 0)

    def _drawn(self, random: Generator, bias: Bias | None, log: Log | None) -> tuple[Packed, Floats]:
        states, logarithms, used = np.repeat(self._layout.start(), self.at_once, axis=0), np.zeros(self.at_once), 0
        for draw, chances in zip(self.model.draws, self._chances, strict=True):
            biased = chances + (bias.boosts[used : (used := used + len(chances))] / draw.times if bias else 0)
            biased, taken = biased / biased.sum(), np.zeros((len(chances), self.at_once))
            for _ in range(draw.times):
                chosen = random.choice(len(chances), self.at_once, p=biased)
                logarithms += np.log(chances[chosen] / biased[chosen]) if bias else 0
                for place, option in enumerate(draw.options):
                    states[chosen == place] = self._layout.after(states[chosen == place], option.updates)
                    taken[place] += chosen == place
            if log:
                log.drawn += list(taken)
        return states, logarithms

    def _step(
        self,
        batch: Batch,
        alive: Flags,
        left: Floats,
        random: Generator,
        bias: Bias | None,
        depths: Indices,
        log: tuple[Log, Indices] | None,
    ) -> tuple[Indices, Floats, Floats]:
        """Each path's rule and waiting time, and what its weight's logarithm gains. `depths` are brought up to date."""
        rates, timed = self._rates(batch, alive)
        size, columns = len(left), np.arange(len(left))
        general, holding, mean, gained = self._general_exit(timed, size, random, biased=bias is not None)
        fastest = np.maximum(rates.max(axis=0), 1 / mean)
        busy = fastest * self.model.time > _BUSY
        biased, extra = rates, np.zeros(size)
        if bias:
            rare = (rates > 0) & (rates < np.where(busy, fastest / _BUSY, 1 / self.model.time))
            context = np.where(busy, DEPTHS + depths[1], depths[0])
            unit = np.where(busy, fastest, 1 / self.model.time) * rare.any(axis=0)
            extra = bias.pushes[context] * unit
            biased = rates + bias.shares(rare.astype(float)) * extra
        sums = np.cumsum(biased, axis=0)
        with np.errstate(divide="ignore"):
            waited = random.standard_exponential(size) / sums[-1]
        chosen = np.minimum((sums < (1 - random.random(size)) * sums[-1]).sum(axis=0), len(rates) - 1)
        fires = (waited < holding) & (waited < left)
        waited = np.minimum(waited, holding)
        if bias:
            natural = np.divide(rates[chosen, columns], biased[chosen, columns], out=np.ones(size), where=fires)
            gained = gained + extra * np.minimum(waited, left) + np.log(natural)
            if log:
                log[0].steps.append((log[1], context, unit * np.minimum(waited, left), chosen, 1 - natural))
            pushed = fires & rare[chosen, columns]
            depths[:] = np.clip([depths[0] + (pushed & ~busy), (depths[1] + 2 * pushed - 1) * busy], 0, DEPTHS - 1)
        return np.where(fires, chosen, general), waited, gained

    def _rates(self, batch: Batch, alive: Flags) -> tuple[Floats, dict[int, Floats]]:
        """[rule, path]; and for each general rule [mean, deviation or share, path]."""
        rates, timed = np.zeros((len(self.model.rules), len(alive))), {}
        for index, rule in enumerate(self.model.rules):
            if not len(enabled := np.flatnonzero(batch(rule.guard) & alive)):
                continue
            if isinstance(rule.timing, Violation):
                raise _fault(rule, rule.timing.message)
            parts = np.array([batch.at(part, enabled) for part in rule.timing.parts], float)
            for kind, values in zip(rule.timing.kinds, parts, strict=True):
                if fault := number_fault(kind, values.min()) or number_fault(kind, values.max()):
                    raise _fault(rule, fault)
            if isinstance(rule.timing, General):
                timed[index] = np.zeros((3, len(alive)))
                timed[index][:, enabled] = parts
            else:
                rates[index, enabled] = parts[0]
        return rates, timed

    def _general_exit(
        self, timed: dict[int, Floats], size: int, random: Generator, biased: bool
    ) -> tuple[Indices, Floats, Floats, Floats]:
        """Each path's general rule, its time and its mean, both infinite where there is none; and the weight's gain."""
        rule, holding, average, gained = np.full(size, -1), np.full(size, np.inf), np.full(size, np.inf), np.zeros(size)
        if not timed:
            return rule, holding, average, gained
        means, deviations, shares = np.array(list(timed.values())).transpose(1, 0, 2)
        paths = np.flatnonzero(shares.any(axis=0))
        if np.any(abs(shares[:, paths].sum(axis=0) - 1) > 10 * SHARE_TOLERANCE):
            raise _fault(
                self.model.rules[next(iter(timed))],
                "the general exits of a state leave a share to FAST ones, which cannot be simulated",
            )
        drawn = np.where(shares > 0, np.maximum(shares, _RARE_CHANCE * biased), 0)[:, paths]
        sums = np.cumsum(drawn, axis=0)
        chosen = (sums < (1 - random.random(len(paths))) * sums[-1]).sum(axis=0)
        gained[paths] = np.log(shares[chosen, paths] * sums[-1] / drawn[chosen, np.arange(len(paths))]) * biased
        mean, spread = (
            means[chosen, paths],
            np.maximum((deviations / np.where(means > 0, means, 1))[chosen, paths] ** 2, 1e-24),
        )
        if self.distribution == "gamma":
            holding[paths] = mean * random.gamma(1 / spread, spread)
        else:
            holding[paths] = mean * random.lognormal(-np.log1p(spread) / 2, np.sqrt(np.log1p(spread)))
        rule[paths], average[paths] = np.array(list(timed))[chosen], mean
        return rule, holding, average, gained

    def _after(self, batch: Batch, chosen: Indices) -> Packed:
        after = batch.states.copy()
        for index in np.unique(chosen[chosen >= 0]).tolist():
            rule, rows = self.model.rules[index], np.flatnonzero(chosen == index)
            moved = after[rows]
            for name, expr in rule.updates:
                variable, values = self._layout.fields[name][0], batch.at(expr, rows)
                wrong = ~(
                    (values >= variable.low)
                    & (values <= variable.high)
                    & np.isclose(values, np.round(values), rtol=1e-14, atol=0)
                )
                if wrong.any():
                    raise _fault(rule, variable.out_of_range(float(values[wrong][0])))
                self._layout.store(moved, name, np.round(values))
            after[rows] = moved
        return after


def _fault(rule: Rule, message: str) -> ModelError:
    return error(f"in {rule.owner}, {message}", rule.span, "rmg check or rmg solve may show how this comes about")

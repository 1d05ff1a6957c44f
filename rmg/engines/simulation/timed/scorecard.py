"""Adds up the scores of missions that go on while the system is down."""

from __future__ import annotations

import numpy as np

from rmg.engines.arrays import BoolArray, FloatArray, IndexArray
from rmg.engines.simulation.batch import Batch

from .scores import Scoring


class Scorecard:
    """Each score is weighed by the mission up to then, so that a bias after it adds no noise. `totals` has the sums.

    `log_ratios` goes with each mission's largest weighted score, as `Batch.scored_log_ratios` says.
    """

    def __init__(self, run: Batch, scoring: Scoring) -> None:
        self._run, self._scoring, size = run, scoring, len(run.proposal)
        self.totals, self._largest, self._flights = np.zeros((3, size))
        self.log_ratios, self._down = np.zeros_like(run.log_ratios), np.zeros(size, bool)
        self._before_steps: list[FloatArray] = []
        self._before_choices: list[FloatArray] = []

    def arrive(self, paths: IndexArray, down: BoolArray, now: FloatArray, at_instant: BoolArray) -> None:
        """In settled states, which came about at an instant or the start, or else in the course of time."""
        new = down & ~self._down[paths]
        self._add(paths[new], self._scoring.for_going_down(now[new], at_instant[new]))
        self._down[paths] = down

    def stay(self, paths: IndexArray, hours: FloatArray, until: FloatArray, at_instant: BoolArray) -> None:
        flights = np.maximum(self._scoring.flights_before(until, at_instant) - self._flights[paths], 0)
        self._flights[paths] += flights
        self._add(paths, self._down[paths] * self._scoring.for_staying_down(hours, flights))

    def _add(self, paths: IndexArray, scores: FloatArray) -> None:
        run = self._run
        self._note_logged()
        paths, scores = paths[scores > 0], scores[scores > 0] / run.missions.model.time
        if run.mixture and len(paths):
            logs = run.log_ratios_so_far(paths) - np.log(scores)
            scores = run.mixture.likelihood_ratios(logs)
            larger = scores > self._largest[paths]
            self._largest[paths[larger]], self.log_ratios[:, paths[larger]] = scores[larger], logs[:, larger]
        self.totals[paths] += scores

    def _note_logged(self) -> None:
        log = self._run.log
        self._before_steps += [self.totals[paths] for paths, *_ in log.steps[len(self._before_steps) :]]
        self._before_choices += [self.totals[paths] for paths, *_ in log.choices[len(self._before_choices) :]]

    def close(self) -> None:
        """Lets each entry of the log count by the share of its mission's total that came after it."""
        self._note_logged()
        log, totals = self._run.log, np.where(self.totals > 0, self.totals, 1)
        for (paths, _, exposure, _, biased_share), before in zip(log.steps, self._before_steps, strict=True):
            exposure *= 1 - before / totals[paths]
            biased_share *= 1 - before / totals[paths]
        for (paths, _, offer, taken), before in zip(log.choices, self._before_choices, strict=True):
            offer *= 1 - before / totals[paths]
            taken *= 1 - before / totals[paths]

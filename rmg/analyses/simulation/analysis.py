"""From a source to a Monte Carlo estimate of its unreliability, and of measures of its downtime."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from rmg.analyses.measures.downtime import before_the_tests, require_time
from rmg.analyses.measures.names import KINDS, Measure, measure_of
from rmg.base.diagnostics import Assumption, Diagnostic, UsageError, error, listing
from rmg.base.expressions.timing import Exponential, General
from rmg.base.workers import Workers
from rmg.engines.simulation.distributions import DISTRIBUTIONS
from rmg.engines.simulation.estimate import Tally, estimate
from rmg.engines.simulation.learning import learn_mixture
from rmg.engines.simulation.missions import MissionModel
from rmg.engines.simulation.timed.flights import surveyed
from rmg.engines.simulation.timed.missions import TimedMissions
from rmg.engines.simulation.timed.scores import Scoring
from rmg.engines.timeline.calendar import schedules_of
from rmg.model.instance_paths import fold_indices
from rmg.model.types import GlobalModel, Violation
from rmg.sources.options import Options
from rmg.sources.source import Source

from .result import Estimate, Simulation
from .second_opinion import contradiction, explored_assumptions

CONFIDENCE = 0.95
_MOST_TRIALS = 10**10
_NONE_MISSED = "no way to fail matters that the missions did not meet; the interval is no bound"
_BY_LOT = "of the blocks that can act AT ONCE, one goes first by lot, each as likely as the next; the order may matter"
_RUNS_ON = "a <mean, sd> time runs on through an instant of the calendar that leaves the same such times enabled"


@dataclass(frozen=True, kw_only=True)
class SimulationOptions(Options):
    seed: int
    precision: float
    trials: int
    distribution: str
    plain: bool
    workers: Workers
    measures: Sequence[str] = ()

    def __post_init__(self) -> None:
        if self.distribution not in DISTRIBUTIONS:
            known = listing(list(DISTRIBUTIONS), "or")
            raise UsageError(f"the distribution must be {known}, not '{self.distribution}'")
        seed_fits = isinstance(self.seed, int) and self.seed >= 0
        if not (0 <= self.precision <= 1 and 1 <= self.trials <= _MOST_TRIALS and seed_fits):
            raise UsageError(
                f"the precision lies from 0 to 1, the trials from 1 to {_MOST_TRIALS:,}, and the seed from 0"
            )
        for measure in map(measure_of, self.measures):
            if not measure.kind.of_downtime:
                known = listing([name for name, kind in KINDS.items() if kind.of_downtime], most=10)
                raise UsageError(f"simulate cannot estimate {measure.name}, but only {known}; use rmg solve")


class _Run(NamedTuple):
    """The missions that were flown for one figure."""

    tally: Tally
    estimate: Estimate
    assumptions: list[Assumption]
    warnings: list[Diagnostic]


def simulate(source: Source, time: float, options: SimulationOptions) -> Simulation:
    model = replace(source.model(options), time=time)
    model.require_complete()
    measures = {str(one): one for one in map(measure_of, options.measures)}
    for measure in measures.values():
        require_time(measure, [time])
    if measures and model.prunes:
        raise error("a model that is cut short by prune states has no availability", hint="remove the pruning")
    explored = explored_assumptions(replace(model, deaths={}) if measures else model) if _is_timed(model) else None
    stated = model.possible_assumptions if explored is None else dict.fromkeys([*model.assumptions, *explored])
    assumptions = [*source.checked_assumptions(stated, options), *_clock_assumptions(source.name, model, options)]
    main = _run(source.name, model, None, options)
    others = {name: _run(source.name, model, measure, options) for name, measure in measures.items()}
    runs, warnings = [main, *others.values()], list(source.warnings(None, time))
    if explored is None and (owners := [model.rules[i].owner for one in runs for i in sorted(one.tally.in_lots)]):
        assumptions.append(Assumption(listing(fold_indices(dict.fromkeys(owners)), most=6), _BY_LOT, "proposed"))
    for run in runs:
        assumptions += run.assumptions
        warnings += run.warnings
    if measures:
        warnings += before_the_tests(model, [time])
    if model.prunes:
        warnings.append(Diagnostic("warning", "a mission that reaches a prune state is not counted as failed"))
    shares = zip(model.deaths, (main.tally.weights / main.tally.trials).tolist(), strict=True)
    return Simulation(
        system=source.name,
        time=time,
        parameters=source.parameters,
        unreliability=main.estimate.value,
        lower=main.estimate.lower,
        upper=main.estimate.upper,
        confidence=CONFIDENCE,
        conditions={name: share for name, share in shares if name not in model.prunes},
        method=main.estimate.method,
        trials=main.tally.trials,
        failures=main.tally.failures,
        seed=options.seed,
        assumptions=tuple(dict.fromkeys(assumptions)),
        warnings=tuple(warnings),
        measures={name: run.estimate.value for name, run in others.items()},
        measure_estimates={name: run.estimate for name, run in others.items()},
    )


def _is_timed(model: GlobalModel) -> bool:
    """Any other kind of transition goes to the timed missions, which name each kind that they take."""
    return not all(isinstance(rule.timing, Exponential | General | Violation) for rule in model.rules)


def _clock_assumptions(name: str, model: GlobalModel, options: SimulationOptions) -> Iterator[Assumption]:
    """Any other kind of transition has a distribution of its own."""
    if any(isinstance(rule.timing, General) for rule in model.rules):
        yield Assumption(name, f"each <mean, sd> time has a {options.distribution} distribution", "proposed")
        if schedules_of(model):
            yield Assumption(name, _RUNS_ON, "proposed")


def _missions(model: GlobalModel, measure: Measure | None, distribution: str) -> MissionModel:
    if measure is None:
        return surveyed(TimedMissions(model, distribution)) if _is_timed(model) else MissionModel(model, distribution)
    flight = measure.flight if measure.name == "per_flight_hour" else math.inf
    return surveyed(TimedMissions(model, distribution, Scoring(per_hour=measure.per_hour, flight=flight)))


def _run(name: str, model: GlobalModel, measure: Measure | None, options: SimulationOptions) -> _Run:
    missions, precision = _missions(model, measure, options.distribution), options.precision
    bias = None if options.plain else learn_mixture(missions, options.seed)
    tally = estimate(missions, bias, options.seed, precision, CONFIDENCE, options.trials, options.workers)
    weighted = bool(bias or measure)
    lower, upper = tally.interval(CONFIDENCE, weighted=weighted, most=missions.highest_mean)
    about, more, doubt = f"for {measure}, " * bool(measure), "raise --trials, or use rmg solve", ""
    if not tally.failures:
        doubt = f"no mission failed, so {'the estimate has no' if measure else 'only the upper end has a'} meaning"
    elif weighted and not tally.trusted:
        doubt = "a few missions carry most of the weight, so the interval cannot be trusted"
    elif precision and upper - lower > 2 * precision * tally.mean:
        doubt = f"the trials ran out before the interval was within {precision:.1%}"
    warnings = [Diagnostic("warning", about + doubt, None, more)] * bool(doubt)
    warnings += contradiction(model, measure, lower, upper)
    if bias and not bias.complete:
        message = "the model fails in more unlike ways than the missions can follow, so the estimate may be too low"
        warnings.append(Diagnostic("warning", about + message, None, "use rmg solve"))
    how = "importance sampling tuned by cross-entropy" if bias else "an exact binomial interval"
    method = "Monte Carlo" + f", with {how}" * bool(bias or not measure)
    found = Estimate(min(missions.highest_mean, tally.mean), lower, upper, method, tally.trials, tally.failures)
    return _Run(tally, found, [Assumption(name, _NONE_MISSED, "proposed")] * weighted, warnings)

"""From a source to a Monte Carlo estimate of its unreliability."""

from __future__ import annotations

from dataclasses import dataclass, replace

from rmg.base.diagnostics import Assumption, Diagnostic, ModelError, UsageError, listing
from rmg.base.expressions.timing import Exponential, General
from rmg.base.workers import Workers
from rmg.engines.chain.explore import explore
from rmg.engines.simulation.distributions import DISTRIBUTIONS
from rmg.engines.simulation.estimate import estimate
from rmg.engines.simulation.learning import learn_mixture
from rmg.engines.simulation.missions import MissionModel
from rmg.engines.solver.by_chain import unreliability
from rmg.model.types import GlobalModel, Violation
from rmg.sources.options import Options
from rmg.sources.source import Source

from .result import Simulation

CONFIDENCE = 0.95
_MOST_TRIALS = 10**10
_CHECKED_STATES = 2000


@dataclass(frozen=True, kw_only=True)
class SimulationOptions(Options):
    seed: int
    precision: float
    trials: int
    distribution: str
    plain: bool
    workers: Workers

    def __post_init__(self) -> None:
        if self.distribution not in DISTRIBUTIONS:
            known = listing(list(DISTRIBUTIONS), "or")
            raise UsageError(f"the distribution must be {known}, not '{self.distribution}'")
        seed_fits = isinstance(self.seed, int) and self.seed >= 0
        if not (0 <= self.precision <= 1 and 1 <= self.trials <= _MOST_TRIALS and seed_fits):
            raise UsageError(
                f"the precision lies from 0 to 1, the trials from 1 to {_MOST_TRIALS:,}, and the seed from 0"
            )


def simulate(source: Source, time: float, options: SimulationOptions) -> Simulation:
    seed, precision, distribution = options.seed, options.precision, options.distribution
    model = replace(source.model(options), time=time)
    model.require_complete()
    assumptions = source.checked_assumptions(model.possible_assumptions, options)
    timings: list[Exponential | General | Violation] = [rule.timing for rule in model.rules]
    if any(isinstance(timing, General) for timing in timings):
        assumptions += (Assumption(source.name, f"each <mean, sd> time has a {distribution} distribution", "proposed"),)
    missions = MissionModel(model, distribution)
    bias = None if options.plain else learn_mixture(missions, seed)
    tally = estimate(missions, bias, seed, precision, CONFIDENCE, options.trials, options.workers)
    lower, upper = tally.interval(CONFIDENCE, weighted=bias is not None)
    more = "raise --trials, or use rmg solve"
    warnings = list(source.warnings(None, time))
    if not tally.failures:
        warnings.append(Diagnostic("warning", "no mission failed, so only the upper end has a meaning", None, more))
    elif bias and not tally.trusted:
        warnings.append(
            Diagnostic(
                "warning", "a few missions carry most of the weight, so the interval cannot be trusted", None, more
            )
        )
    elif precision and upper - lower > 2 * precision * tally.mean:
        warnings.append(
            Diagnostic("warning", f"the trials ran out before the interval was within {precision:.1%}", None, more)
        )
    if bias:
        missed = "no way to fail matters that the missions did not meet; the interval is no bound"
        assumptions += (Assumption(source.name, missed, "proposed"),)
    warnings += _contradiction(model, lower, upper)
    if bias and not bias.complete:
        message = "the model fails in more unlike ways than the missions can follow, so the estimate may be too low"
        warnings.append(Diagnostic("warning", message, None, "use rmg solve"))
    if model.prunes:
        warnings.append(Diagnostic("warning", "a mission that reaches a prune state is not counted as failed"))
    shares = zip(model.deaths, (tally.weights / tally.trials).tolist(), strict=True)
    return Simulation(
        system=source.name,
        time=time,
        parameters=source.parameters,
        unreliability=min(1.0, tally.mean),
        lower=lower,
        upper=upper,
        confidence=CONFIDENCE,
        conditions={name: share for name, share in shares if name not in model.prunes},
        method="Monte Carlo"
        + (", with importance sampling tuned by cross-entropy" if bias else ", with an exact binomial interval"),
        trials=tally.trials,
        failures=tally.failures,
        seed=seed,
        assumptions=assumptions,
        warnings=tuple(warnings),
    )


def _contradiction(model: GlobalModel, lower: float, upper: float) -> list[Diagnostic]:
    """A small model is also solved. One interval in twenty misses by chance, so only a wide miss is reported."""
    try:
        solved = unreliability(explore(model, _CHECKED_STATES), model.time)
    except ModelError:
        return []
    if lower - (upper - lower) <= solved.upper and solved.lower <= upper + (upper - lower):
        return []
    message = f"this estimate is wrong: the solver's bounds are {solved.lower:.3g} .. {solved.upper:.3g}"
    return [Diagnostic("warning", message, None, "the missions missed a way to fail; use rmg solve")]

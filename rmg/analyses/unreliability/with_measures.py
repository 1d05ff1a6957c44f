"""Adds the measures that were asked for to a model's results."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial

import numpy as np

from rmg.analyses.measures.availability import Availability, SteadyAvailability, availability_of
from rmg.analyses.measures.lifetime import longest_mission, mttf, reliabilities, up_times
from rmg.analyses.measures.names import Measure, measure_of
from rmg.analyses.measures.sensitivity import elasticities
from rmg.base.diagnostics import Diagnostic, ModelError, UsageError, did_you_mean, error, listing
from rmg.base.expressions.arithmetic import ratio
from rmg.compiler.values import Value, chances, setting
from rmg.engines.arrays import FloatArray
from rmg.engines.chain.limits import TooLarge
from rmg.engines.ctmc.steady_state import SteadyState
from rmg.engines.semi_markov.phase_type import MEANS_ONLY, phase_type_chain
from rmg.engines.solver.curves import ChainCurve, Solution, UnreliabilityCurve
from rmg.sources.opening import reopened
from rmg.sources.source import Source

from .caveats import ROUGH_ESTIMATE
from .options import SolveOptions
from .result import Result

Values = Sequence[float | None]
# None is the model's own time, which may depend on its parameters.
Times = Sequence[Value | None]
Solve = Callable[[Source, Times, SolveOptions], Sequence[Result]]
_GAMMA = "; an estimate, with gamma distributions for the <mean, sd> times"


def with_measures(
    results: Sequence[Result], source: Source, asked: Times, solved: Solution, options: SolveOptions, solve: Solve
) -> list[Result]:
    measurer = _Measurer(results, source, asked, solved.curve, options, solve)
    found = {
        str(one): measurer.measure(one) for text in options.measures for one in measurer.expanded(measure_of(text))
    }
    methods = {name: method for name, (_, method) in found.items()}
    return [
        replace(
            result,
            measures={name: values[place if len(values) > 1 else 0] for name, (values, _) in found.items()},
            measure_methods=methods,
            warnings=tuple(dict.fromkeys([*result.warnings, *measurer.warnings])),
        )
        for place, result in enumerate(results)
    ]


class _Measurer:
    def __init__(
        self,
        results: Sequence[Result],
        source: Source,
        asked: Times,
        curve: UnreliabilityCurve,
        options: SolveOptions,
        solve: Solve,
    ) -> None:
        self._asked = asked
        self._source, self._curve, self._options, self._solve = source, curve, options, solve
        self._times, self._failed = [one.time for one in results], [one.unreliability for one in results]
        self._model = source.model(options.unreduced)
        self._settable = source.settable_parameters(self._model)
        self._like_the_result = "from the unreliability" + ", so an estimate" * curve.estimated
        self._longest = cache(self._longest_mission)
        self.warnings: list[Diagnostic] = []

    def expanded(self, measure: Measure) -> Iterator[Measure]:
        if measure.name != "sensitivity":
            yield measure
            return
        known = list(self._settable)
        chosen = [name for name in known if measure.argument.casefold() in ("", name.casefold())]
        if not chosen:
            hint = did_you_mean(measure.argument, known, f"it has {listing(known, most=20) or 'none'}")
            raise UsageError(f"{self._source.name} has no parameter for '{measure}'; {hint}")
        yield from (measure._replace(argument=name) for name in chosen)

    def measure(self, measure: Measure) -> tuple[Values, str]:
        """One value for all times or one for each, and the method."""
        match measure.name:
            case "reliability":
                return self._reliability, self._like_the_result
            case "mttf":
                return [self._mttf[0]], self._mttf[1]
            case "r_at_mttf":
                time, method = self._mttf
                if time == math.inf:
                    return [self._whole.at_infinity()[1]], method
                curve, rough = self._for_mission(time)
                return [float(curve.reliability([time])[0])], method.removesuffix(_GAMMA) + self._estimate(
                    estimated=self._whole.estimated, rough=rough
                )
            case "mission_mut":
                return self._up_time_per_failure()
            case "tmax":
                return [self._longest(measure.argument)], "root of the " + (
                    "upper bound, so it errs on the short side" if self._curve.estimated else "unreliability"
                )
            case "sensitivity":
                return (
                    self._sensitivity(measure.argument),
                    "d ln U / d ln parameter by finite differences, to about 4 digits; none for a count or at a kink"
                    + "; U is an estimate" * self._curve.estimated,
                )
        return self._against_simplex(measure) if measure.name.startswith("sim") else self._with_repair(measure.name)

    @cached_property
    def _reliability(self) -> list[float]:
        return (
            [1 - one for one in self._failed]
            if self._curve.estimated
            else reliabilities(self._curve, self._times, self._failed)
        )

    def _refuse_partial(self, what: str) -> None:
        self._model.require_complete()
        if self._model.prunes:
            raise error(f"a model that is cut short by prune states has no {what}", hint="remove the pruning")

    @cached_property
    def _whole(self) -> UnreliabilityCurve:
        """A curve that holds at all times, which bounds from part of the states do not."""
        self._refuse_partial("mean times")
        if not self._curve.estimated and self._curve.complete:
            return self._curve
        try:
            return ChainCurve(self._source.chain(self._source.model(self._options), self._options.limits))
        except TooLarge as failure:
            message = f"mean times need an exact solution, and {failure.diagnostics[0].message}"
            raise TooLarge([replace(failure.diagnostics[0], message=message)]) from None

    def _for_mission(self, time: float) -> tuple[UnreliabilityCurve, bool]:
        """The whole curve, with its general times in phases; and whether those are too few."""
        if not (self._whole.estimated and isinstance(self._whole, ChainCurve)):
            return self._whole, False
        found = phase_type_chain(self._whole.chain, time)
        return ChainCurve(found.chain), found.means_only

    def _estimate(self, *, estimated: bool, rough: bool) -> str:
        """What the method of a measure that depends on whole distributions ends with."""
        self.warnings += [ROUGH_ESTIMATE] * rough
        return f"; a rough estimate, from {MEANS_ONLY}" if rough else _GAMMA * estimated

    def _up_time_per_failure(self) -> tuple[Values, str]:
        values: list[float | None] = []
        any_rough = False
        for times in [[time] for time in self._times] if self._whole.estimated else [self._times]:
            curve, rough = self._for_mission(times[0])
            values += map(ratio, up_times(curve, times).tolist(), [point.total for point in curve.at(times)])
            any_rough |= rough
        method = "the integral of the reliability, over the unreliability; not the expected up time of one mission"
        return values, method + self._estimate(estimated=self._whole.estimated, rough=any_rough)

    @cached_property
    def _mttf(self) -> tuple[float, str]:
        curve = self._whole
        if not isinstance(curve, ChainCurve):
            return mttf(curve), "the integral of the reliability"
        long_run = SteadyState(curve.rates, curve.chain.start)
        value = math.inf if long_run.recurrent[: curve.chain.n_live].any() else float(long_run.transient_sojourn.sum())
        return value, "Markov chain, solved without subtraction" + _GAMMA * curve.estimated

    def _longest_mission(self, target: str) -> float:
        return longest_mission(self._curve, *chances(target), max(self._times))

    @cached_property
    def _availability(self) -> Availability:
        self._refuse_partial("availability")
        options = self._options
        lumped = partial(self._source.model, options)
        return availability_of(self._model if options.reduce else None, lumped, options.limits)

    @cached_property
    def _steady(self) -> SteadyAvailability:
        steady = self._availability.steady_state()
        if steady.down and not steady.frequency:
            message = "in the long run the system stays down once it has failed"
            self.warnings.append(
                Diagnostic("warning", message, None, "steady-state measures need repair of every failure that matters")
            )
        return steady

    def _with_repair(self, name: str) -> tuple[Values, str]:
        found = self._availability
        if name.startswith("point"):
            shares = np.minimum(found.at(self._times)[:, int("unavail" in name)], 1).tolist()
            return shares, found.method + self._estimate(estimated=found.estimated, rough=found.means_only)
        up, down, frequency = self._steady
        values = {
            "availability": min(up, 1),
            "unavailability": min(down, 1),
            "mut": ratio(up, frequency),
            "mdt": ratio(down, frequency),
        }
        return [values[name]], found.method + _GAMMA * found.estimated

    def _against_simplex(self, measure: Measure) -> tuple[Values, str]:
        known = {name.casefold(): value for name, value in self._settable.items()}
        text = measure.rate or "lambda"
        if text.casefold() not in known and not measure.rate:
            raise UsageError(
                f"{self._source.name} has no parameter lambda; give the simplex unit's rate, as in {measure}@1e-4"
            )
        rate = known[text.casefold()] if text.casefold() in known else setting(text, "the simplex unit's rate")[0]
        if not 0 < rate < math.inf:
            raise UsageError("the simplex unit's rate must be above 0")
        works = [math.exp(-rate * time) for time in self._times]
        method = f"against one unit that fails at {rate:.10g} per hour" + "; an estimate" * self._curve.estimated
        if measure.kind.takes:
            reliability, unreliability = chances(measure.argument)
            time = -(math.log1p(-unreliability) if unreliability < 0.5 else math.log(reliability)) / rate
            return [time if measure.name == "simtmax" else self._longest(measure.argument) / time], method
        if measure.name == "simrif":
            return [
                ratio(-math.expm1(-rate * time), failed) for time, failed in zip(self._times, self._failed, strict=True)
            ], method
        return works if measure.name == "simrel" else list(map(ratio, self._reliability, works)), method

    def _sensitivity(self, name: str) -> Values:
        value = self._settable[name]

        @cache
        def unreliabilities(change: float) -> FloatArray | None:
            if not change:
                return np.array(self._failed)
            try:
                varied = reopened(self._source, {name: value * (1 + change)})
                return np.array(
                    [one.unreliability for one in self._solve(varied, self._asked, replace(self._options, measures=()))]
                )
            except (ModelError, UsageError):
                return None

        if not 0 < abs(value) < math.inf:
            return [None]
        return [None if math.isnan(one) else one + 0.0 for one in elasticities(unreliabilities).tolist()]

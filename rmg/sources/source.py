"""One model with all its parameters fixed, whatever language it was written in."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

from rmg.analyses.unreliability.result import Compiled
from rmg.base.diagnostics import Assumption, Diagnostic, ModelError, UsageError, did_you_mean, listing
from rmg.base.expressions.tree import names
from rmg.compiler.values import Value, hours
from rmg.engines.chain.descriptions import state_descriptions
from rmg.engines.chain.explore import explore
from rmg.engines.chain.limits import MOST_STATES as MOST_STATES
from rmg.engines.chain.limits import Limits, TooLarge
from rmg.engines.chain.reweigh import reweighed
from rmg.engines.chain.types import Chain
from rmg.model.counters import count_replicas
from rmg.model.types import GlobalModel, Rule

if TYPE_CHECKING:
    from rmg.engines.solver.strategy import Strategy

    from .origin import Origin

# How far a model is explored where that only serves to check it.
STATES_CHECKED = 200_000


def state_limit(max_states: int | None, default: int = MOST_STATES) -> int:
    if max_states is not None and not 1 <= max_states <= 10**9:
        raise UsageError("the limit on states must lie between 1 and 1,000,000,000")
    return max_states or default


class Source(ABC):
    """Each language has a subclass. The models and the last chain that it gives are kept."""

    # False where the model is a list of states, in which there is nothing to reduce.
    reducible = True
    # Whether a setting may also override a constant.
    sets_constants = True

    # How it was loaded, and its place among the cases of its file.
    origin: Origin
    case: int

    def __init__(self) -> None:
        self._earlier_chain: Chain | None = None
        self.strategies: dict[tuple[GlobalModel, Limits], Strategy] = {}
        self._models: dict[tuple[tuple[str, ...], bool], GlobalModel] = {}
        self._last_chain: Chain | None = None

    @property
    @abstractmethod
    def name(self) -> str: ...

    @property
    @abstractmethod
    def parameters(self) -> Mapping[str, float]: ...

    @property
    @abstractmethod
    def conditions(self) -> tuple[str, ...]: ...

    @property
    @abstractmethod
    def time(self) -> float: ...

    @abstractmethod
    def unreduced(self, conditions: Sequence[str]) -> GlobalModel:
        """The global model in which only these conditions count."""

    @abstractmethod
    def warnings(self, chain: Chain | None) -> tuple[Diagnostic, ...]:
        """Those found in reading, and those that the explored model shows."""

    def warnings_for(self, chain: Chain | None, time: float) -> tuple[Diagnostic, ...]:
        """The same, for a mission of another length than the model's own."""
        return self.warnings(chain)

    def listed(self, assumptions: Iterable[Assumption], strict: bool) -> tuple[Assumption, ...]:
        """Those of a model's assumptions that a result names. With `strict`, an open question is an error."""
        return tuple(assumptions)

    def explored(self, model: GlobalModel, limits: Limits) -> Chain:
        earlier, self._earlier_chain = self._earlier_chain, None
        return (earlier and earlier.live <= limits.states and reweighed(earlier, model)) or explore(model, limits)

    def follow(self, earlier: Source | None) -> None:
        """Lets this source use the other's chain, if they turn out to differ in their rates alone."""
        self._earlier_chain = earlier._last_chain if earlier else None

    def varied(self, parameters: Mapping[str, Value]) -> Source:
        """The same case of the same files, with some parameters changed."""
        sources = self.origin.changed(parameters).open()
        source = sources[self.case if len(sources) > 1 else 0]
        source.follow(self)
        return source

    def writes_all_cases(self, format_: str, condition: str | None) -> bool:
        """Whether `own_text` gives one text for all the cases of the file."""
        return False

    def deciding(self, model: GlobalModel) -> set[str]:
        """The constants that a condition reads directly."""
        return set(names(*(rule.guard for rule in model.rules), *model.deaths.values(), *model.definitions.values()))

    def switching_off(self, model: GlobalModel) -> set[str]:
        """The constants at whose other values there might be transitions or draws that `model` does not have."""
        return set()

    def as_written(self, condition: str | None, reduce: bool) -> GlobalModel:
        """As `model`, but constants that are merely equal stay apart, even if fewer replicas can then be counted."""
        return self.model(condition, reduce)

    def merged_constants(self, condition: str | None) -> dict[str, str]:
        """The constants that `model` has in place of several equal ones, each with a list of those."""
        written = {constant.name for constant in self.as_written(condition, False).constants}
        return {one.name: one.about for one in self.model(condition, False).constants if one.name not in written}

    def state_names(self, chain: Chain) -> list[str]:
        """A name for each live state."""
        return state_descriptions(chain)

    def step_name(self, rule: Rule) -> str:
        return rule.label

    def require_global_model(self) -> None:  # noqa: B027
        """Raises if the file says more than `model` can, so that only `chain` is true to it."""

    def own_text(
        self, format_: str, condition: str | None, time: float, reduce: bool, max_states: int | None
    ) -> Compiled | None:
        """The model in a format for which its language has rules of its own, if it has."""
        return None

    def check(
        self, condition: str | None, reduce: bool, strict: bool, max_states: int | None
    ) -> tuple[Diagnostic, ...]:
        model = self.model(condition, reduce)
        try:
            chain, unchecked = self.checked(model, max_states)
            self.listed(chain.assumptions if chain else model.possible_assumptions, strict)
        except ModelError as failure:
            return (*self.warnings(None), *failure.diagnostics)
        return (*self.warnings(chain), *unchecked)

    def mission(self, time: Value | None) -> float:
        return self.time if time is None else hours(time)

    def chosen(self, condition: str | None) -> tuple[str, ...]:
        chosen = known = self.conditions
        if condition is not None and not (
            chosen := tuple(one for one in known if one.casefold() == condition.casefold())
        ):
            hint = did_you_mean(condition, known, f"it has {listing(known)}")
            raise UsageError(f"{self.name} has no condition '{condition}'; {hint}")
        return chosen

    def model(self, condition: str | None, reduce: bool) -> GlobalModel:
        chosen = self.chosen(condition)
        if (chosen, reduce) not in self._models:
            self._models[chosen, reduce] = (
                count_replicas(self.model(condition, False)) if reduce else self.unreduced(chosen)
            )
        return self._models[chosen, reduce]

    def chain(self, model: GlobalModel, limits: Limits | int | None) -> Chain:
        limits = limits if isinstance(limits, Limits) else Limits.on_states(state_limit(limits))
        if self._last_chain is None or self._last_chain.model is not model or self._last_chain.live > limits.states:
            self._last_chain = self.explored(model, limits)
        return self._last_chain

    def checked(self, model: GlobalModel, max_states: int | None) -> tuple[Chain | None, tuple[Diagnostic, ...]]:
        """The chain, if it is small enough to explore just for the sake of its faults."""
        try:
            return self.chain(model, state_limit(max_states, STATES_CHECKED)), ()
        except TooLarge as failure:
            message = f"{failure.diagnostics[0].message}, so ranges and rates were checked in the first states only"
            return None, (Diagnostic("warning", message, None, "raise --max-states to check more"),)

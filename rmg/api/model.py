"""A loaded model, and all that can be asked of it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Literal

from rmg.aggregate.assemble import system_model
from rmg.chain.explore import TooLarge, explore
from rmg.chain.types import Chain
from rmg.diagnostics import Diagnostic, ModelError, UsageError, did_you_mean, listing
from rmg.local.types import Analysis
from rmg.model.counters import count_replicas
from rmg.model.text import left_out_lines, model_text
from rmg.model.types import GlobalModel
from rmg.syntax.tree import Block

from .blocks_alone import check_unused_blocks
from .caveats import refuse_proposals, trivial_conditions, wide_bounds
from .files import Location, write_atomically
from .loading import Opened, open_model
from .local_models import local_text, matching
from .results import Compiled, Result
from .values import Value, hours

Format = Literal["ast", "mod"]
MOST_STATES_SOLVED = 2_000_000
# How far a model is explored where that only serves to check it.
STATES_CHECKED = 200_000
_FORMATS: dict[str, Format] = {"ast": "ast", "assist": "ast", "mod": "mod", "sure": "mod"}


def load(model: Location, parameters: Mapping[str, Value] | None = None, /, **settings: Value) -> Model:
    """Reads and checks a model: a `.sysd` or `.bbd` file, `example:NAME`, or a block alone, such as `voting:Triad`.

    Parameters are given by keyword, or in a mapping where the name is no Python one: `load(path, {"lambda": 1e-4})`.
    Raises `ModelError` with every fault found, and `UsageError` for an unknown parameter.
    """
    return Model(open_model(model, {**(parameters or {}), **settings}))


def check(
    model: Location, parameters: Mapping[str, Value] | None = None, /, **settings: Value
) -> tuple[Diagnostic, ...]:
    """Every error and warning. Takes what `load` takes, and raises no `ModelError`."""
    try:
        return load(model, parameters, **settings).check()
    except ModelError as failure:
        return failure.diagnostics


class Model:
    """Made by `load`. In each method `condition` takes one UNRELIABLE condition alone, `time` replaces the model's own
    mission time, `reduce=False` gives every replica its own variables, and `strict` refuses a proposed assumption."""

    def __init__(self, opened: Opened) -> None:
        self._opened = opened
        self._models: dict[tuple[tuple[str, ...], bool], GlobalModel] = {}
        self._last_chain: Chain | None = None
        self._analysed: Analysis | None = None
        self._found: tuple[Diagnostic, ...] = ()
        if opened.top:
            self._analysed, self._found = opened.analyse(opened.top)

    @property
    def _analysis(self) -> Analysis:
        if self._analysed is None:
            raise self._opened.no_system()
        return self._analysed

    @property
    def name(self) -> str:
        return self._analysis.design.name

    @property
    def parameters(self) -> Mapping[str, float]:
        """The system's parameters, with times in hours."""
        return {parameter.name: parameter.value for parameter in self._analysis.design.parameters.values()}

    @property
    def conditions(self) -> tuple[str, ...]:
        return tuple(self._analysis.conditions)

    def __repr__(self) -> str:
        return f"<rmg.Model {self._opened.top.name.text if self._opened.top else self._opened.program.source.name}>"

    def check(
        self, *, condition: str | None = None, reduce: bool = True, strict: bool = False, max_states: int | None = None
    ) -> tuple[Diagnostic, ...]:
        """The warnings, and the errors that loading does not find: those in some state, or in an unused block."""
        if self._analysed is None:
            return check_unused_blocks(self._opened, ())
        model = self._global(condition, reduce)
        used = {instance.block for instance in (*self._analysed.models, *self._analysed.design.intermediates)}
        unused = check_unused_blocks(self._opened, used) if self._opened.top is self._opened.program.system else ()
        try:
            chain, unchecked = self._checked(model, max_states)
            if strict:
                refuse_proposals(chain.assumptions if chain else model.possible_assumptions)
        except ModelError as failure:
            return (*self._found, *unused, *failure.diagnostics)
        return (*self._warnings(chain), *unused, *unchecked)

    def local(self, block: str | None = None, *, reduce: bool = True) -> str:
        """The local models of all lowest-level blocks, or the model of one block or instance, as text.

        A block that is not part of a system is taken with any input.
        """
        opened = self._opened
        if opened.top and opened.top.system:
            analysis = self._analysis
            if block is None:
                return local_text(analysis, (one for one in analysis.models if one.declared), reduce)
            if instances := matching(analysis, block):
                return local_text(analysis, instances, reduce)
        blocks = [opened.block(block)] if block else [opened.top] if opened.top else opened.program.own
        return "\n".join(self._alone(one, reduce, named=len(blocks) == 1) for one in blocks)

    def _alone(self, block: Block, reduce: bool, named: bool) -> str:
        if not named and (unset := self._opened.unset(block)):
            return f"// {block.name.text} needs a value for {listing(unset)}\n"
        analysis, _ = self._opened.analyse(block, any_input=True)
        return local_text(analysis, matching(analysis, block.name.text), reduce)

    def describe(
        self, *, time: Value | None = None, condition: str | None = None, reduce: bool = True, strict: bool = False
    ) -> str:
        """The global model as text: variables, definitions, death conditions, transitions, and what was left out."""
        model = self._global(condition, reduce)
        if strict:
            refuse_proposals(model.possible_assumptions)
        return model_text(replace(model, time=self._time(time)))

    def solve(
        self,
        time: Value | None = None,
        *,
        condition: str | None = None,
        reduce: bool = True,
        strict: bool = False,
        max_states: int | None = None,
    ) -> Result:
        """The probability of failure by the mission time."""
        from rmg.solve.unreliability import unreliability  # SciPy is slow to import

        model, mission = self._global(condition, reduce), self._time(time)
        chain = self._chain(model, max_states)
        if strict:
            refuse_proposals(chain.assumptions)
        found = unreliability(chain, mission)
        return Result(
            system=self.name,
            time=mission,
            parameters=self.parameters,
            unreliability=found.total,
            lower=found.lower,
            upper=found.upper,
            conditions=dict(zip(model.deaths, found.by_condition.tolist(), strict=True)),
            method=found.method + _counted(model),
            estimated=bool(len(chain.general)),
            states=chain.live + int(chain.reached.sum()),
            transitions=len(chain.source),
            assumptions=chain.assumptions,
            left_out=tuple(left_out_lines(model)),
            warnings=(*self._warnings(chain), *wide_bounds(chain, found.lower, found.upper)),
        )

    def compile(
        self,
        output: Location | None = None,
        *,
        to: str | None = None,
        time: Value | None = None,
        condition: str | None = None,
        reduce: bool = True,
        strict: bool = False,
        max_states: int | None = None,
    ) -> Compiled:
        """The model for ASSIST (`to="ast"`) or SURE (`"mod"`). `output` gets it, and may say which by extension."""
        from rmg.formats.assist import assist_text
        from rmg.formats.sure import sure_text
        from rmg.formats.sure_search import Search, plan_search

        format_ = _format(to, output)
        model, mission = self._global(condition, reduce), self._time(time)
        chain, warnings = (self._chain(model, max_states), ()) if format_ == "mod" else self._checked(model, max_states)
        assumptions = chain.assumptions if chain else model.possible_assumptions
        if strict:
            refuse_proposals(assumptions)
        model = replace(model, time=mission)
        search = plan_search(chain, mission) if chain else Search()
        if chain and format_ == "mod":
            text = sure_text(replace(chain, model=model), search)
        else:
            text = assist_text(model, chain, search)
        if output is not None:
            write_atomically(Path(output), text)
        warnings = (*self._warnings(chain), *warnings, *(Diagnostic("warning", message) for message in search.warnings))
        return Compiled(text=text, assumptions=assumptions, warnings=warnings)

    def _time(self, time: Value | None) -> float:
        return self._analysis.design.time if time is None else hours(time)

    def _global(self, condition: str | None, reduce: bool) -> GlobalModel:
        known = self.conditions
        chosen = (
            known if condition is None else tuple(name for name in known if name.casefold() == condition.casefold())
        )
        if not chosen:
            hint = did_you_mean(condition or "", known, f"it has {listing(known)}")
            raise UsageError(f"{self.name} has no condition '{condition}'; {hint}")
        if (chosen, reduce) not in self._models:
            model = system_model(self._analysis, chosen)
            self._models[chosen, reduce] = count_replicas(model) if reduce else model
        return self._models[chosen, reduce]

    def _chain(self, model: GlobalModel, max_states: int | None) -> Chain:
        max_states = MOST_STATES_SOLVED if max_states is None else max_states
        if not 1 <= max_states <= 10**9:
            raise UsageError("the limit on states must lie between 1 and 1,000,000,000")
        if self._last_chain is None or self._last_chain.model is not model or self._last_chain.live > max_states:
            self._last_chain = explore(model, max_states)
        return self._last_chain

    def _checked(self, model: GlobalModel, max_states: int | None) -> tuple[Chain | None, tuple[Diagnostic, ...]]:
        """The chain, if it is small enough to explore just for the sake of its faults."""
        try:
            return self._chain(model, STATES_CHECKED if max_states is None else max_states), ()
        except TooLarge as failure:
            message = f"{failure.diagnostics[0].message}, so ranges and rates were checked in the first states only"
            return None, (Diagnostic("warning", message, None, "raise --max-states to check more"),)

    def _warnings(self, chain: Chain | None) -> tuple[Diagnostic, ...]:
        return (*self._found, *(trivial_conditions(self._analysis, chain) if chain else ()))


def _counted(model: GlobalModel) -> str:
    shown = [*model.counted[:3], *([f"{len(model.counted) - 3} more sets"] if len(model.counted) > 3 else [])]
    return f", with counters for {'; '.join(shown)}" if shown else ""


def _format(to: str | None, output: Location | None) -> Format:
    name = to or (Path(output).suffix[1:] if output is not None else "ast")
    if name.lower() not in _FORMATS:
        raise UsageError(
            f"rmg writes .ast for ASSIST and .mod for SURE, not '{name}'; use one of those extensions, or --to"
        )
    if output is not None and Path(output).suffix.lower() in (".sysd", ".bbd"):
        raise UsageError(f"writing to {output} would replace a source file; choose a name that ends in .ast or .mod")
    return _FORMATS[name.lower()]

"""Explores each independent part alone. Parts that differ only in their names and rates are explored once."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rmg.base.diagnostics import ModelError
from rmg.base.expressions.build import number, rewrite
from rmg.base.expressions.timing import Exponential, General
from rmg.base.expressions.tree import ONE, Expr, Is, Number, Symbol
from rmg.engines.arrays import FloatArray
from rmg.engines.chain.explore import explore
from rmg.engines.chain.types import Chain
from rmg.model.parts import Part, Submodels, state_count_bound
from rmg.model.types import Rule, Updates, Violation

# A part of up to this many states is solved for all of them. One block alone may be far larger, if it is also simple.
MAX_PART_STATES = 600
_MAX_IN_ONE_BLOCK = 4_000_000


@dataclass(frozen=True, eq=False)
class ChainTemplate:
    """The chain that like parts share, with 1 for each constant rate. `values` is [state, variable]."""

    chain: Chain
    values: FloatArray


@dataclass(frozen=True)
class PartCTMC:
    template: ChainTemplate
    rate_factors: tuple[float, ...]

    @property
    def chain(self) -> Chain:
        return self.template.chain

    @property
    def rates(self) -> FloatArray:
        return np.asarray(self.chain.weight * np.array(self.rate_factors)[self.chain.rule])


class PartExplorer:
    def __init__(self, submodels: Submodels) -> None:
        self._submodels = submodels
        self._constants = {name: number(constant.value) for name, constant in submodels.constants.items()}
        self._templates: dict[Hashable, ChainTemplate | None] = {}

    def ctmc_of(self, part: Part) -> PartCTMC | None:
        """The part's CTMC; None if it is large, or goes wrong alone, which the death conditions may prevent."""
        key, rules, factors = _without_names(part, self._constants)
        if key not in self._templates:
            self._templates[key] = _explored(replace(part, rules=rules), self._submodels)
        return PartCTMC(template, factors) if (template := self._templates[key]) else None


def _explored(part: Part, submodels: Submodels) -> ChainTemplate | None:
    simple = len(part.variables) <= 2 and state_count_bound(part.variables) <= _MAX_IN_ONE_BLOCK
    try:
        chain = explore(submodels.of([part]), _MAX_IN_ONE_BLOCK if simple else MAX_PART_STATES)
    except ModelError:
        return None
    columns = [chain.layout.load(chain.states, variable.name) for variable in part.variables]
    return ChainTemplate(chain, np.array(columns).reshape(len(columns), chain.n_live).T)


def _without_names(part: Part, constants: Mapping[str, Expr]) -> tuple[Hashable, list[Rule], tuple[float, ...]]:
    """What like parts have in common, the rules with plain rates set to 1, and those rates."""
    places = {name: str(place) for place, name in enumerate([*(one.name for one in part.variables), *part.definitions])}
    memo: dict[Expr, Expr] = {}

    def renamed(node: Expr) -> Expr | None:
        if isinstance(node, Symbol):
            return constants.get(node.name) or Symbol(places[node.name])
        return Is(places[node.name], node.labels) if isinstance(node, Is) else None

    def plain(exprs: Sequence[Expr]) -> Hashable:
        return tuple(rewrite(expr, renamed, memo) for expr in exprs)

    def targets(updates: Updates) -> Hashable:
        return tuple(places[name] for name, _ in updates)

    rules, factors = [], []
    for rule in part.rules:
        timing: Exponential | General | Violation = rule.timing
        rate = rewrite(timing.rate, renamed, memo) if isinstance(timing, Exponential) else None
        fixed = isinstance(rate, Number) and 0 < rate.value < np.inf
        factors.append(rate.value if fixed and isinstance(rate, Number) else 1.0)
        rules.append(replace(rule, timing=Exponential(ONE)) if fixed else rule)
    draws = part.draws
    key = (
        tuple((one.low, one.high, one.start, one.labels) for one in part.variables),
        plain(list(part.definitions.values())),
        tuple(type(rule.timing).__name__ for rule in rules),
        tuple((plain(rule.expressions), targets(rule.updates)) for rule in rules),
        tuple(
            (draw.repeats, plain(draw.expressions), *(targets(one.updates) for one in draw.options)) for draw in draws
        ),
    )
    return key, rules, tuple(factors)

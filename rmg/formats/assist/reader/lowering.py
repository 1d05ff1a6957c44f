"""Turns a program into global models: one to solve, and one with just the states and transitions that ASSIST finds."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import groupby

from rmg.base.diagnostics import Assumption, Span
from rmg.base.expressions.build import any_of, apply, both, count, either, linear_form, negate, number, substitute
from rmg.base.expressions.timing import Exponential, General
from rmg.base.expressions.tree import FALSE, ONE, TRUE, ZERO, Expr, Symbol, names_through
from rmg.model.instance_paths import fold_indices
from rmg.model.types import Constant, GlobalModel, Rule, Variable, Violation

from .intervals import Interval, Intervals
from .program import FULL, OFF, TRIM_RATE, Check, Program
from .values import Fault, under

NO_EXIT = "no_exit"
TRIMMED = "trimmed"
# 0 at first, 1 after a trimmed transition, and 2 after the failure that TRIMOMEGA stands for.
STAGE = Symbol("trim stage")
_CHECKS = "this statement"
_TRIM_ASSUMPTION = "White and Palumbo's conditions for trimming hold, and TRIMOMEGA bounds the total rate of failure"


class Lowering:
    def __init__(self, program: Program) -> None:
        self.program = program
        self.deaths = tuple(f"death{place + 1}" for place in range(len(program.statements["deathif"])))
        self._trimmed = apply("=", STAGE, ONE) if program.trim else FALSE
        moves, variables = list(program.moves), list(program.variables)
        if program.trim:
            recovering = count([any_of(move.guard for move in moves if move.timing.fast)])
            moves = [m if m.timing.fast else replace(m, updates=(*m.updates, (STAGE.name, recovering))) for m in moves]
            variables.append(Variable(STAGE.name, 0, 2, 0, "", "1 after a trimmed transition, 2 once it is pruned"))
        owners = _owners(variables, moves)
        self.variables = tuple(replace(variable, owner=owners[variable.name]) for variable in variables)
        self.moves = [replace(move, owner=owners[move.updates[0][0]] if move.updates else _CHECKS) for move in moves]
        self.box: dict[str, Interval] = {variable.name: (variable.low, variable.high) for variable in variables}
        self.assumptions = (Assumption(f"TRIM at {program.trim_span}", _TRIM_ASSUMPTION, "written"),) * bool(
            program.trim
        )

    @cached_property
    def _exits(self) -> list[Expr]:
        """For each move, where it leads to another state."""
        box = {**self.box, **dict.fromkeys(self.program.definitions, (0.0, 1.0))}
        return [both(move.guard, _changes(move, box)) for move in self.moves]

    @cached_property
    def stuck(self) -> Expr:
        """Holds in a state that has no way out, and no fault that would stop ASSIST."""
        faults = (*(fault for fault in self.program.faults if not fault.unless), *self._faults_in_checks(self.deaths))
        return negate(any_of([*self._exits, *(fault.condition for fault in faults), self._held]))

    @cached_property
    def ended(self) -> Expr:
        return any_of(check.condition for check in (*self.program.checks["deathif"], *self.program.checks["pruneif"]))

    @cached_property
    def _held(self) -> Expr:
        """Where only the failure that TRIMOMEGA stands for can follow."""
        prunes = self.program.checks["pruneif"] if self.program.trim == FULL else ()
        return any_of([self._trimmed, *(check.condition for check in prunes)])

    def _faults_in_checks(self, deaths: Collection[str]) -> list[Fault]:
        """ASSIST goes through the checks of a new state in order, and stops at the first DEATHIF or PRUNEIF to hold."""
        checks = self.program.checks
        faults = [fault for check in checks["assert"] for fault in check.faults]
        earlier: list[Expr] = []
        for check in (*(one for one in checks["deathif"] if self.deaths[one.statement] in deaths), *checks["pruneif"]):
            faults += under(negate(any_of(earlier)), check.faults) if check.faults else []
            earlier.append(check.condition)
        return faults

    def model(self, name: str, conditions: Collection[str], constants: Sequence[Constant], time: float) -> GlobalModel:
        """The model to solve, with only `conditions` as failures. A rate with a name not in `constants` is a fault."""
        program, defined = self.program, {constant.name for constant in constants}
        in_checks = self._faults_in_checks(conditions)
        # A state whose checks cannot be evaluated stays alive, so that exploring it reports the fault.
        sound = negate(any_of(fault.condition for fault in in_checks))
        deaths = {
            death: both(condition, sound)
            for death, condition in zip(self.deaths, _lumps(program.checks["deathif"], len(self.deaths)), strict=True)
            if death in conditions
        }
        lumps = _lumps(program.checks["pruneif"], len(program.statements["pruneif"])) if program.trim != FULL else []
        prunes = {f"prune{place}": both(condition, sound) for place, condition in enumerate(lumps, 1)}
        undefined = dict.fromkeys(program.rate_names - defined, ZERO)
        free = negate(self._held)
        rules = _violations([*in_checks, *under(free, (f for f in program.faults if f.unless not in defined))])
        for move, leaving in zip(self.moves, self._exits, strict=True):
            # Staying where it is takes no part in a race of exponentials, but does take a general time.
            guard = both(move.guard if isinstance(move.timing, General) else leaving, free)
            timing = move.timing.map(lambda part: substitute(part, undefined)) if undefined else move.timing
            rules += [replace(move, guard=guard, timing=timing)] if guard != FALSE else []
        if program.trim:
            owner, last = self.variables[-1].owner, ((STAGE.name, number(2)),)
            rules.append(Rule(owner, "TRIM", self._held, last, Exponential(Symbol(TRIM_RATE)), program.trim_span))
            prunes[TRIMMED] = apply("=", STAGE, number(2))
        ends = {**deaths, **prunes, **({NO_EXIT: self.stuck} if NO_EXIT in conditions else {})}
        model = self._assembled(rules, ends, ())
        used = names_through({constant.name: constant.formula for constant in constants}, model.expressions)
        return replace(
            model,
            name=name,
            constants=tuple(constant for constant in constants if constant.name in used),
            time=time,
            assumptions=self.assumptions,
            prunes=frozenset(prunes),
        )

    def structure(self, *, one_death: bool) -> tuple[GlobalModel, list[int | None], list[int]]:
        """The model in which every transition has rate 1, with the move behind each of its rules, and the place of each
        of its deaths among the DEATHIFs, PRUNEIFs and TRIM. Without `one_death` a dead state is one with no exit."""
        program = self.program
        in_checks = self._faults_in_checks(self.deaths)
        sound = negate(any_of(fault.condition for fault in in_checks))
        alive = TRUE if one_death else negate(any_of(check.condition for check in program.checks["deathif"]))
        ends = [(check.statement, check.condition) for check in program.checks["deathif"] if one_death]
        ends += [(len(self.deaths) + check.statement, check.condition) for check in program.checks["pruneif"]]
        ends += [(len(self.deaths) + len(program.statements["pruneif"]), self._trimmed)] * (program.trim != OFF)
        runs = [(place, any_of(end[1] for end in run)) for place, run in groupby(ends, lambda end: end[0])]
        deaths = {f"end {index}": both(condition, alive, sound) for index, (_, condition) in enumerate(runs)}
        rules = _violations([*in_checks, *under(alive, (fault for fault in program.faults if not fault.unless))])
        order = sorted(range(len(self.moves)), key=lambda index: not self.moves[index].timing.fast)
        origins: list[int | None] = [*[None] * len(rules), *order]
        for move in map(self.moves.__getitem__, order):
            rules.append(replace(move, guard=both(move.guard, alive), timing=Exponential(ONE)))
        read_later = [*(check.condition for check in program.checks["assert"]), self.ended]
        read_later += [part for move in self.moves for part in move.timing.parts]
        return self._assembled(rules, deaths, read_later), origins, [place for place, _ in runs]

    def _assembled(self, rules: Sequence[Rule], deaths: Mapping[str, Expr], also_read: Iterable[Expr]) -> GlobalModel:
        definitions, name = self.program.definitions, self.program.source.name
        used = names_through(
            definitions, [*also_read, *deaths.values(), *(e for rule in rules for e in rule.expressions)]
        )
        kept = {defined: condition for defined, condition in definitions.items() if defined in used}
        return GlobalModel(name, f"Read from {name}.", (), self.variables, kept, tuple(rules), (), deaths, 0.0)


def _lumps(checks: Iterable[Check], statements: int) -> list[Expr]:
    passes: list[list[Expr]] = [[] for _ in range(statements)]
    for check in checks:
        passes[check.statement].append(check.condition)
    return [any_of(conditions) for conditions in passes]


def _violations(faults: Iterable[Fault]) -> list[Rule]:
    alike: dict[tuple[Span, str], list[Expr]] = {}
    for fault in faults:
        alike.setdefault((fault.span, fault.message), []).append(fault.condition)
    return [
        Rule(_CHECKS, "a check", any_of(conditions), (), Violation(message), span)
        for (span, message), conditions in alike.items()
    ]


def _changes(move: Rule, box: dict[str, Interval]) -> Expr:
    """Where the move, if it is enabled, changes the state."""
    forms = {name: linear_form(value) for name, value in move.updates}
    if any(weights == {Symbol(name): 1} and step for name, (weights, step) in forms.items()):
        return TRUE
    already = {name: (value, value) for name, (weights, value) in forms.items() if not weights}
    if not Intervals(ChainMap(already, box), {})(move.guard)[1]:
        return TRUE
    return either(*(apply("<>", Symbol(name), value) for name, value in move.updates))


def _owners(variables: Sequence[Variable], moves: Sequence[Rule]) -> dict[str, str]:
    """Variables that one rule changes together share an owner, which is named after them."""
    together = [[name for name, _ in move.updates] for move in moves]
    if any(isinstance(move.timing, General) for move in moves):
        # A share is one among all the fast exits of a state, so these are neither replicas nor independent parts.
        together.append([name for move in moves if move.timing.fast for name, _ in move.updates])
    groups = {variable.name: [variable.name] for variable in variables}
    for changed in together:
        for name in changed[1:]:
            smaller, larger = sorted((groups[name], groups[changed[0]]), key=len)
            if smaller is not larger:
                larger += smaller
                groups.update(dict.fromkeys(smaller, larger))
    titles = {group[0]: fold_indices(group) for name, group in groups.items() if name == group[0]}
    return {
        name: "&".join(titles[group[0]][:3]) + "&..." * (len(titles[group[0]]) > 3) for name, group in groups.items()
    }

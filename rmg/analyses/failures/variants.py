"""A model with some of its failure modes removed, or with one forced."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace

from rmg.base.expressions.build import (
    all_of,
    apply,
    both,
    count,
    is_in,
    negate,
    number,
    rewrite,
    total,
)
from rmg.base.expressions.timing import Ageing, Exponential, General, Immediate, Scheduled
from rmg.base.expressions.tree import FALSE, ONE, TRUE, Expr, Is, Symbol, Truth, names
from rmg.engines.chain.states import StateLayout
from rmg.model.types import Draw, DrawOption, GlobalModel, Rule, Updates, Variable, Violation

from .events import BasicEvent, choice_key, choices_of, is_recovery, onset_of, spared, valuation


def with_only_events(model: GlobalModel, events: Collection[BasicEvent]) -> GlobalModel:
    """The model in which no other failure can happen. Recoveries, repairs and splits stay."""

    def kept(owner: str, failure: str) -> bool:
        return not failure or BasicEvent(owner, failure) in events

    def narrowed(draw: Draw) -> Draw:
        first, *others = draw.options
        gone = [option.probability for option in others if not kept(draw.owner, option.failure)]
        rest = (option for option in others if kept(draw.owner, option.failure))
        return replace(draw, options=(replace(first, probability=total([first.probability, *gone])), *rest))

    rules: list[Rule] = []
    bits: dict[str, Variable] = {}
    choices, valued = choices_of(model.rules), valuation(model)
    for rule in model.rules:
        timing: Exponential | General | Ageing | Immediate | Scheduled | Violation = rule.timing
        if kept(rule.owner, rule.failure):
            rules.append(rule)
        elif isinstance(timing, Immediate | Scheduled):
            rules += spared(rule, choices, valued)
        elif isinstance(timing, General) and timing.probability != ONE:
            # The shares of a block's general times must still add up, so this one now only starts the clock again.
            bit = bits.setdefault(rule.owner, Variable(f"{rule.owner} spared", 0, 1, 0, rule.owner, ""))
            rules.append(replace(rule, updates=((bit.name, apply("-", ONE, Symbol(bit.name))),), failure=""))
    variables = (*model.variables, *bits.values())
    return replace(model, variables=variables, rules=tuple(rules), draws=tuple(map(narrowed, model.draws)))


def with_certain_demand_failure(model: GlobalModel, event: BasicEvent) -> GlobalModel:
    """The model in which a failure on demand comes at every demand."""
    own = [rule for rule in model.rules if BasicEvent(rule.owner, rule.failure) == event]
    rules = []
    for rule in model.rules:
        guard = rule.guard
        for failure in own if onset_of(rule) == "demand" and rule not in own else ():
            if choice_key(failure) == choice_key(rule) and guard != FALSE:
                possible = TRUE if failure.guard == rule.guard else failure.guard
                rules.append(replace(failure, guard=both(guard, possible), timing=rule.timing))
                guard = both(guard, negate(possible))
        rules += [replace(rule, guard=guard)] * (guard != FALSE)
    return replace(model, rules=tuple(rules))


def with_forced_event(model: GlobalModel, updates: Updates, propagates: Callable[[Rule], bool]) -> GlobalModel:
    """The model with a failure there from the start, and never repaired. Recoveries and steps that propagate it act."""
    layout = StateLayout(model)
    state = layout.after(layout.start(), updates)
    values = {layout.fields[name][0]: int(layout.load(state, name)[0]) for name, _ in updates}
    forced = {variable: value for variable, value in values.items() if value != variable.start}
    starts = {variable.name: value for variable, value in forced.items()}

    def undoes(rule: Rule) -> bool:
        return not rule.failure and not starts.keys().isdisjoint(dict(rule.updates))

    def acts(rule: Rule) -> bool:
        resets = all((one.name, number(one.start)) in rule.updates for one in forced)
        if onset_of(rule) == "demand":
            return not (resets and starts.keys() >= dict(rule.updates).keys())
        return is_recovery(rule, layout) or (propagates(rule) and not resets)

    variables = [replace(one, start=starts.get(one.name, one.start)) for one in model.variables]
    lasts = all_of(_has(variable, value) for variable, value in forced.items())
    rules = list(model.rules)
    counts = any(name in names(value) for name, value in updates if name in starts)
    if not counts and any(undoes(rule) and acts(rule) for rule in rules):
        # Such a step may take it on to another state, whose repair is then its own too, unless it ends the failure.
        variables.append(flag := Variable("the forced failure lasts", 0, 1, 1, next(iter(forced)).owner, ""))
        lasts = apply("=", Symbol(flag.name), ONE)
        for place, rule in enumerate(rules):
            if undoes(rule) and acts(rule):
                after = dict(rule.updates)
                ended = all_of(
                    apply("=", after[one.name], number(one.start)) if one.name in after else _has(one, one.start)
                    for one in forced
                )
                rules[place] = replace(rule, updates=(*rule.updates, (flag.name, count([both(lasts, negate(ended))]))))
    usual = {variable.name: variable for variable in model.variables}
    kept = []
    for rule in rules:
        if not undoes(rule) or acts(rule):
            kept.append(rule)
            continue
        kept.append(replace(rule, guard=both(rule.guard, negate(lasts))))
        if onset_of(rule) == "demand":
            # It keeps its share, so that the shares still add up.
            kept.append(replace(rule, guard=both(rule.guard, lasts), updates=()))
        elif others := _other_repair(rule, {name: usual[name] for name in starts}, usual):
            kept.append(replace(rule, guard=both(rule.guard, lasts, _changes(others, usual)), updates=others))
    settled = dict(updates).keys()
    draws = []
    for draw in model.draws:
        if all(settled.isdisjoint(dict(option.updates)) for option in draw.options):
            draws.append(draw)
        elif counts:
            draws.append(replace(draw, options=tuple(_counted_on(one, updates, layout) for one in draw.options)))
    return replace(model, variables=tuple(variables), rules=tuple(kept), draws=tuple(draws))


def _counted_on(option: DrawOption, updates: Updates, layout: StateLayout) -> DrawOption:
    """The option followed by a failure that counts, which goes on from whatever value is drawn."""
    state = layout.after(layout.after(layout.start(), option.updates), updates)
    return replace(option, updates=tuple((name, number(layout.load(state, name)[0])) for name, _ in option.updates))


def _has(variable: Variable, value: int) -> Expr:
    if variable.labels:
        return is_in(variable.name, variable.labels[value])
    return apply("=", Symbol(variable.name), number(value))


def _changes(updates: Updates, variables: Mapping[str, Variable]) -> Expr:
    restored = (variables[name] for name, value in updates if value == number(variables[name].start))
    return negate(all_of(_has(variable, variable.start) for variable in restored))


def _other_repair(rule: Rule, forced: Mapping[str, Variable], variables: Mapping[str, Variable]) -> Updates:
    """What is left of a repair that has another purpose, and only resets the forced variables in passing."""

    def unforced(node: Expr) -> Expr | None:
        if not isinstance(node, Is | Symbol) or (variable := forced.get(node.name)) is None:
            return None
        return Truth(variable.labels[variable.start] in node.labels) if isinstance(node, Is) else number(variable.start)

    others = tuple(update for update in rule.updates if update[0] not in forced)
    return others if rewrite(rule.guard, unforced) != FALSE and _changes(others, variables) != FALSE else ()

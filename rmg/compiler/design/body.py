"""Resolves the statements of a lowest-level block."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from rmg.base.diagnostics import (
    DiagnosticLog,
    ModelError,
    Note,
    Span,
    already_reported,
    conflict,
    did_you_mean,
    error,
    listing,
)
from rmg.base.expressions.build import rewrite
from rmg.base.expressions.tree import NOW, TRUE, Expr, Number, Op, Truth, names, walk
from rmg.compiler.syntax import tree as t
from rmg.compiler.syntax.loader import Macros

from .behaviour import Behaviour
from .namespace import Bundle, Element, Namespace, Position, SignalArray, driven_twice, element_of, indexed
from .ordering import in_order
from .ports import Interface, check_declaration, values_of
from .recovery import directives
from .sentences import SentenceResolver, names_read
from .types import (
    MODE,
    PREMISES,
    AssumedOutcome,
    Body,
    Choice,
    Clause,
    ClauseResult,
    Fixed,
    Instance,
    LoopStart,
    Port,
    Recovery,
    Requirement,
    Sentence,
    Signal,
)


@dataclass
class _Target:
    """What the statements say about one signal."""

    signal: Signal
    span: Span
    function: ClauseResult | None = None
    lines: list[Clause] = field(default_factory=list)
    in_mode: dict[str, tuple[ClauseResult, Span]] = field(default_factory=dict)


def belongs_in_system(statement: t.Unreliable | t.Time | t.Phases) -> ModelError:
    hint = "move it there"
    if isinstance(statement, t.Phases):
        values = ", ".join(dict.fromkeys(phase.name.text for phase in statement.phases))
        hint += f", and wire it to this block: INPUT {statement.name.text} IN ({values});"
    return error("this belongs in the SYSTEM", statement.span, hint)


def unroll(
    statements: Sequence[t.Node], resolver: SentenceResolver, log: DiagnosticLog
) -> list[tuple[t.Node, SentenceResolver]]:
    """Each statement, once for each index of its FA."""
    unrolled = []
    for statement in statements:
        with log.collecting(statement.span):
            unrolled += [(t.unrepeated(statement), copy) for copy in resolver.each_index(statement)]
    return unrolled


def _without_ageing(condition: t.Term, resolver: SentenceResolver) -> Expr:
    """All that can be required of a value that changes with time is `>= 0`, or that it is written as another."""

    def decided(node: Expr) -> Expr | None:
        match node:
            case Op("=" | "<>" as op, (left, right)) if NOW in walk(node) and not names(node):
                return Truth((left == right) == (op == "="))
            case Op(">=", (value, Number(0))) if NOW in walk(value) and all(map(_keeps_sign, walk(value))):
                return TRUE
        return None

    found = rewrite(resolver.for_rate().guard(condition), decided)
    return resolver.guard(condition) if NOW in walk(found) else found


def _keeps_sign(node: Expr) -> bool:
    if isinstance(node, Number):
        return node.value >= 0
    return isinstance(node, Op) and node.op in (
        "NOW",
        "WEIBULL",
        "+",
        "*",
        "/",
        "**",
        "MOD",
        "EXP",
        "SQRT",
        "MIN",
        "MAX",
    )


def check_requirement(statement: t.Require, resolver: SentenceResolver, used_at: Span | None) -> Requirement | None:
    """Checks a REQUIRE. Raises if it is known to fail, and gives it back if that depends on the inputs."""
    condition = _without_ageing(statement.condition, resolver)
    if not isinstance(condition, Truth):
        return Requirement(condition, statement.reason, statement.condition.span)
    if condition.value:
        return None
    span = statement.condition.span
    notes = [Note("the requirement is here", span)] if used_at else []
    message = statement.reason or f"it is required that {span.text}"
    raise error(message, used_at or span, f"change the settings so that {span.text}", notes)


class BodyBuilder:
    def __init__(
        self, block: t.Block, declared: Interface, outline: Instance, macros: Macros, log: DiagnosticLog
    ) -> None:
        self._block = block
        self._declared = declared
        self._outline = outline
        self._log = log
        self.namespace = Namespace(outline.parameters, mode_variable=MODE, log=log)
        self.resolver = SentenceResolver(self.namespace, macros)
        self._targets: dict[str, _Target] = {}
        self._inputs: dict[str, Port] = {}
        self._assumed: list[AssumedOutcome] = []
        self._premises: dict[str, tuple[bool, Span]] = {}
        self._directives: list[LoopStart | Recovery] = []

    def build(self, statements: Sequence[t.Node], used_at: Span | None) -> Body:
        inputs, outputs, failures = self._outline.inputs, self._outline.outputs, self._log.failures
        self._inputs = {port.name.casefold(): port for port in inputs}
        for port in (*inputs, *outputs):
            self.namespace.signals[port.name.casefold()] = SignalArray.for_port(port)
        self._targets = {signal.name: _Target(signal, port.span) for port in outputs for signal in port.elements}
        behaviour = Behaviour(self.resolver, self._log, statements)
        unrolled = unroll(statements, self.resolver, self._log)
        for statement, resolver in unrolled:
            if isinstance(statement, t.Sentence | t.Characteristic):
                with self._log.collecting(statement.span):
                    self._declare(statement, resolver)
        # The same names, but with a record of their own of the parameters read: a REQUIRE changes no structure.
        in_require = SentenceResolver(replace(self.namespace, structural_parameters={}), self.resolver.macros)
        requirements: list[Requirement] = []
        for statement, resolver in unrolled:
            with self._log.collecting(statement.span):
                if isinstance(statement, t.Assume):
                    self._assume(statement, behaviour)
                elif isinstance(statement, t.Require):
                    requirements += filter(None, [check_requirement(statement, in_require, used_at)])
                else:
                    self._statement(statement, resolver)
                    behaviour.add(statement)
        if self._log.failures > failures:
            raise already_reported()
        sentences, feedback = self._sentences()
        return Body(
            self._block.name.text,
            self._block.description,
            inputs,
            outputs,
            sentences,
            tuple(self.namespace.modes.values()),
            tuple(behaviour.states),
            tuple(behaviour.transitions),
            tuple(behaviour.latent),
            tuple(requirements),
            tuple(self.namespace.structural_parameters | in_require.namespace.structural_parameters),
            self.namespace.unknowns,
            tuple(self._assumed),
            self._premises,
            feedback,
            tuple(self._directives),
            structural_parameters=tuple(self.namespace.structural_parameters),
            names=tuple(self.namespace.known_names()),
            splits=tuple(behaviour.splits),
        )

    def _assume(self, statement: t.Assume, behaviour: Behaviour) -> None:
        targets = [target.signal for target, _ in self._affected(statement.target)]
        condition = self.resolver.guard(statement.condition) if statement.condition else TRUE
        shares, span = statement.shares, statement.span
        each_time = behaviour.shares_each_time(shares) if statement.each_time and len(shares) > 1 else ()
        stem = statement.target.steps[0].name.text
        drawn: list[Expr] = [TRUE] * len(shares) if each_time else behaviour.draw(stem, shares, span)
        for signal in targets:
            outcomes = tuple(
                zip((self.resolver.outcome(one.value, signal).outcome for one in shares), drawn, strict=True)
            )
            self._assumed.append(AssumedOutcome(signal.name, condition, outcomes, span, each_time))

    def _premise(self, statement: t.Premise) -> None:
        name = statement.name
        if name.text.upper() not in PREMISES:
            hint = did_you_mean(
                name.text, PREMISES, f"write {listing(list(PREMISES), 'or')}, or a signal and its outcome"
            )
            raise error(f"there is no assumption called '{name.text}'", name.span, hint)
        _, first = self._premises.setdefault(name.text.upper(), (statement.holds, statement.span))
        if first != statement.span:
            raise t.declared_twice(name, first)

    def _position(self, target: t.Port, resolver: SentenceResolver) -> Position:
        return () if target in self._declared.declaring else tuple(map(resolver.integer, target.size or ()))

    def _declare(self, statement: t.Sentence | t.Characteristic, resolver: SentenceResolver) -> None:
        """Makes an internal signal known, so that sentences may come in any order."""
        target, name = statement.target, statement.target.name
        if name.key in self._inputs:
            raise error(
                f"'{name.text}' is an input, so the block cannot drive it", name.span, "give the result another name"
            )
        if any(name.key == port.name.key for port in self._declared.outputs):
            return
        if isinstance(statement, t.Characteristic) or statement.output:
            raise error(
                f"the size of '{name.text}' is not known", name.span, f"declare it first: OUTPUT {name.text}[size];"
            )
        if name.key in self.namespace.states:
            raise error(f"'{name.text}' is a state variable", name.span, f"change it with TRANTO {name.text} = ...")
        check_declaration(target, self._log, takes_driver=False)
        array = self.namespace.signals.setdefault(name.key, SignalArray(name.text))
        position = self._position(target, resolver)
        if (other := array.clash(position)) is not None:
            raise driven_twice(
                indexed(array.name, position), target.span, self._targets[indexed(array.name, other)].span
            )
        signal = Signal(indexed(array.name, position), values_of(target))
        array.add(position, signal)
        self._targets[signal.name] = _Target(signal, target.span)

    def _statement(self, statement: t.Node, resolver: SentenceResolver) -> None:
        match statement:
            case t.Sentence():
                for target, element in self._defined(statement.target, resolver):
                    if target.function or target.lines:
                        raise driven_twice(target.signal.name, statement.target.span, target.span)
                    target.function = resolver.sentence(statement.clauses, target.signal, statement, element)
                    target.span = statement.target.span
            case t.Characteristic():
                for target, _ in self._defined(statement.target, resolver):
                    if target.function:
                        raise driven_twice(target.signal.name, statement.target.span, target.span)
                    outcome = resolver.outcome(statement.outcome, target.signal)
                    target.lines.append(Clause(outcome, resolver.guard(statement.condition), statement.span))
            case t.Mode():
                for effect in statement.effects:
                    for target, _ in self._affected(effect.target):
                        self._override(target, statement.name, resolver.outcome(effect.outcome, target.signal), effect)
            case t.When():
                for target, element in self._affected(statement.target):
                    result = resolver.sentence(statement.clauses, target.signal, statement, element)
                    self._override(target, statement.mode, result, statement)
            case t.Premise():
                self._premise(statement)
            case t.Loop() | t.Recovery():
                self._directives.extend(directives(statement, resolver))
            case t.Instance():
                raise error("a SUMMARY has no subcomponents", statement.span, "move this above the word SUMMARY")
            case t.Unreliable() | t.Time() | t.Phases():
                raise belongs_in_system(statement)

    def _defined(self, target: t.Port, resolver: SentenceResolver) -> list[tuple[_Target, Element]]:
        array = self.namespace.signals.get(target.name.key)
        if array is None or target.name.key in self._inputs:
            raise already_reported()
        bundle = array.select(self._position(target, resolver), target.span)
        if target.values and any(signal.values != values_of(target) for signal in bundle.signals):
            raise error(
                f"'{array.name}' is declared with other values", target.span, "give them once, in the declaration"
            )
        return self._elements(bundle)

    def _affected(self, reference: t.Reference) -> list[tuple[_Target, Element]]:
        name = reference.steps[0].name
        if name.key in self._inputs:
            raise error(f"'{name.text}' is an input, and this acts on outputs", name.span, "name an output")
        return self._elements(self.resolver.bundle(reference))

    def _elements(self, bundle: Bundle) -> list[tuple[_Target, Element]]:
        return [
            (self._targets[signal.name], element_of(index, bundle.shape)) for index, signal in enumerate(bundle.signals)
        ]

    def _override(self, target: _Target, word: t.Word, result: ClauseResult, at: t.Node) -> None:
        if word.key not in self.namespace.modes:
            hint = did_you_mean(word.text, self.namespace.modes.values(), f"declare it: MODE {word.text};")
            raise error(f"there is no mode called '{word.text}'", word.span, hint)
        mode = self.namespace.modes[word.key]
        if mode in target.in_mode:
            raise conflict(f"'{target.signal.name}' is given twice for mode {mode}", at.span, target.in_mode[mode][1])
        target.in_mode[mode] = (result, at.span)

    def _sentences(self) -> tuple[tuple[Sentence, ...], tuple[Signal, ...]]:
        """The sentences, each after those that it reads; and the signals that are fed back, which break that order."""
        sentences: dict[str, Sentence] = {}
        for name, target in self._targets.items():
            with self._log.collecting():
                function = self._function(target)
                in_mode = {mode: result for mode, (result, _) in target.in_mode.items()}
                assumed = (one.condition for one in self._assumed if one.target == name)
                reads = [*dict.fromkeys([*names_read(function, *in_mode.values()), *names(*assumed)])]
                sentences[name] = Sentence(target.signal, function, in_mode, tuple(reads), target.span)
        if len(sentences) < len(self._targets):
            raise already_reported()
        timed = {directive.signal for directive in self._directives if isinstance(directive, Recovery)}
        return in_order(sentences, timed)

    def _function(self, target: _Target) -> ClauseResult:
        nominal = Fixed(target.signal.good[0])
        if target.lines:
            stated = any(line.result == nominal for line in target.lines)
            return Choice((*target.lines, *(() if stated else (Clause(nominal, None, target.span),))), target.span)
        if target.function:
            return target.function
        if len(target.in_mode) == len(self.namespace.modes):
            return nominal
        name = target.signal.name
        raise error(f"nothing drives the output '{name}'", target.span, f"give it a sentence, such as {name} = GOOD;")

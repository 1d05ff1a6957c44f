"""From the text of an ASSIST file to its `Program`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from rmg.base.diagnostics import DiagnosticLog, Note, SourceText, Span

from .definitions import AskInput, Definitions, ReadNumber
from .evaluation import Evaluator
from .parser import Node, parse
from .program import OFF, Program
from .rules import RULE_KINDS, Rules

_AFTER_SPACE = {"initial": "START", "function": "FUNCTION", "implicit": "IMPLICIT", "variable": "VARIABLE"}


def read_program(source: SourceText, settings: Mapping[str, str], ask: AskInput, read_number: ReadNumber) -> Program:
    """`settings`, by names in upper case, answer INPUT and override constants. Raises `ModelError` with all faults."""
    statements = parse(source)
    first_rule = next((place for place, one in enumerate(statements) if one.kind in RULE_KINDS), len(statements))
    _check_sections(source, statements, first_rule)
    log = DiagnosticLog()
    evaluator = Evaluator(log)
    definitions = Definitions(evaluator, log, settings, ask, read_number)
    for statement in statements[:first_rule]:
        with log.collecting(statement.span):
            definitions.read(statement)
    assert definitions.space
    rules = Rules(evaluator, definitions.space, log, definitions.check_unused)
    rules.read(statements[first_rule:])
    log.raise_errors()
    return Program(
        source=source,
        one_death=definitions.options["ONEDEATH"] != OFF,
        commented=definitions.options["COMMENT"] != OFF,
        trim=definitions.options["TRIM"],
        trim_span=definitions.trim_span,
        space_span=next(statement.span for statement in statements if statement.kind == "space"),
        start_span=next(statement.span for statement in statements if statement.kind == "initial"),
        sure_text=tuple(definitions.sure_text),
        given=definitions.given,
        constants=frozenset(definitions.constants),
        truths=frozenset(definitions.truths),
        variables=tuple(definitions.space.variables.values()),
        definitions=evaluator.definitions,
        moves=tuple(rules.moves),
        transitions=tuple(rules.transitions),
        faults=tuple(rules.faults),
        checks={kind: tuple(checks) for kind, checks in rules.checks.items()},
        statements={kind: tuple(spans) for kind, spans in rules.statements.items()},
        warnings=log.diagnostics,
    )


def _check_sections(source: SourceText, statements: Sequence[Node], first_rule: int) -> None:
    log = DiagnosticLog()
    end = len(source.text.rstrip())
    last_line = Span(source, max(0, end - 1), end)
    rules = statements[first_rule].span if first_rule < len(statements) else last_line
    found: dict[str, Node] = {}
    for place, statement in enumerate(statements):
        word = {"space": "SPACE", **_AFTER_SPACE}.get(statement.kind)
        if place > first_rule and statement.kind not in RULE_KINDS:
            note = Note("the rules begin here", rules)
            log.error("only rules can follow the first rule", statement.span, "move this above them", [note])
        elif word in ("SPACE", "START") and word in found:
            note = Note("the first is here", found[word].span)
            log.error(f"a file has one {word}", statement.span, "remove one", [note])
        elif statement.kind in _AFTER_SPACE and "SPACE" not in found and any(s.kind == "space" for s in statements):
            log.error(f"{word} must follow SPACE", statement.span, "move it below SPACE")
        if word:
            found.setdefault(word, statement)
    for word, example in (("SPACE", "(UP: 0..3)"), ("START", "(3)")):
        if word not in found:
            log.error(f"the file has no {word}", rules, f"add one above the rules, as in {word} = {example};")
    if not _has_transition(statements):
        log.error("the file has no TRANTO", last_line, "add a rule, as in IF UP > 0 TRANTO UP-- BY UP * 1E-4;")
    log.raise_errors()


def _has_transition(nodes: Sequence[Node]) -> bool:
    return any(
        node.kind == "tranto" or (node.kind in ("if", "for", "block") and _has_transition(node.parts)) for node in nodes
    )

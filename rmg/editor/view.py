"""All that the page shows of a text, but for its solution."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

from rmg.analyses.trace.result import Snapshot
from rmg.api.model import Model
from rmg.base.diagnostics import Diagnostic, ModelError, Span, UsageError
from rmg.compiler.answers.asking import Unanswered, next_question
from rmg.compiler.checks.splits import with_recurrence
from rmg.compiler.design.types import Instance
from rmg.compiler.local.questions import Answer, Question
from rmg.compiler.local.types import ModelledDesign
from rmg.compiler.syntax import tree as t
from rmg.sources.opening import open_cases
from rmg.sources.options import Options
from rmg.sources.origin import Origin
from rmg.sources.source import Source
from rmg.views.drawing.blocks import Marks, block_svg
from rmg.views.drawing.sketch import Box, Sketch, contains, sketch

from .document import Document
from .forms import Json, form_of
from .workspace import Workspace, library_blocks

_MOST_MEMBERS = 60


class _OtherQuestion(Exception):
    pass


def record_answer(origin: Origin, key: Sequence[str], answer: Answer) -> None:
    """Nothing is recorded unless the question with this key is the first that is open."""

    def ask(question: Question) -> Answer:
        if list(question.key) != list(key):
            raise _OtherQuestion
        return answer

    with suppress(ModelError, _OtherQuestion):
        open_cases(origin, ask)


def palette() -> list[Json]:
    return [_entry(block, part) for part, block in library_blocks().values()]


def _entry(block: t.Block, part: str) -> Json:
    return {"name": block.name.text, "part": part, "about": block.description}


def problem(one: Diagnostic, own: str) -> Json:
    return {
        "severity": one.severity,
        "message": one.message,
        "hint": one.hint,
        "file": None if one.file == own else one.file,
        "line": one.line,
    }


def view(document: Document, text: str, block: str, instance: str, failed: Sequence[str]) -> Json:
    """`instance` is the path of the instance of `block` that was opened, if one was."""
    own = str(document.path)
    try:
        work = Workspace(document, text, block)
    except ModelError as failure:
        return {"problems": [problem(one, own) for one in failure.diagnostics], "readable": False}
    system, found, question = _compiled(work)
    modelled = system.require_blocks().modelled if system else None
    try:
        failed, snapshot = _traced(system, failed)
    except ModelError as failure:
        failed, snapshot, found = (), None, [*found, *failure.diagnostics]
    page: Json = {
        "readable": True,
        "solvable": system is not None,
        "problems": [problem(one, own) for one in found],
        "blocks": [
            _entry(one, "") for one in work.program.blocks.values() if not one.span.source.name.startswith("library:")
        ],
        "question": question and _question(question),
        "failed": list(failed),
        "holding": snapshot and {"now": snapshot.conditions, "recovered": snapshot.conditions_after_recovery},
        "block": None,
    }
    return page | _block(work, work.block, modelled, instance, found, snapshot) if work.block else page


def _compiled(work: Workspace) -> tuple[Source | None, Sequence[Diagnostic], Question | None]:
    """The system if the text has one that compiles, the problems, and the first open question."""
    try:
        (source,) = open_cases(work.origin)
    except ModelError as failure:
        return None, failure.diagnostics, failure.question if isinstance(failure, Unanswered) else None
    blocks = source.require_blocks()
    if not blocks.parsed.top:
        return None, source.check(Options()), None
    question = next_question(blocks.compilation)
    return source, source.warnings(), question and with_recurrence(question, blocks.compilation)


def _traced(source: Source | None, failed: Sequence[str]) -> tuple[Sequence[str], Snapshot | None]:
    """Failures that an edit has made impossible are dropped."""
    if not (source and failed):
        return failed, None
    models = source.require_blocks().modelled.models
    known = {f"{one.path}.{mode}" for one, model in models.items() for mode in model.modes[1:]}
    with suppress(UsageError):
        if failed := [one for one in failed if one in known]:
            return failed, Model([source]).trace(*failed)
    return (), None


def _question(question: Question) -> Json:
    fields = {key: getattr(question, key) for key in ("kind", "block", "text", "outcomes", "recurs")}
    places = [{"place": str(span), "text": span.text} for span in question.spans]
    return {**fields, "key": list(question.key), "choices": list(question.choices.items()), "clauses": places}


def _block(
    work: Workspace,
    block: t.Block,
    modelled: ModelledDesign | None,
    path: str,
    found: Sequence[Diagnostic],
    snapshot: Snapshot | None,
) -> Json:
    design = modelled.design if modelled else None
    alike = [one for one in (design.intermediates if design else ()) if one.block.casefold() == block.name.key]
    owner = next((one for one in alike if one.path == path), next(iter(alike), None))
    grouping = block.is_intermediate or all(isinstance(one, t.Ports) for one in block.statements)
    page: Json = {
        "block": {
            "name": block.name.text,
            "system": block.system,
            "grouping": grouping,
            "from": None if work.owns(block) else block.span.source.name,
            "instance": owner.path if owner else "",
            "instances": [one.path for one in alike[:_MOST_MEMBERS]],
            "lines": _lines(block.span) if work.owns(block) else None,
            "form": form_of(work, None),
            "text": block.span.source.text[block.span.start : block.span.end],
        },
        "svg": None,
        "boxes": {},
        "wires": [],
    }
    if not grouping:
        return page
    drawn = sketch(block, work.program.blocks, design if block.system or owner else None, owner)
    try:
        page["svg"] = block_svg(drawn, _marks(drawn, found, snapshot), styled=False)
    except ModelError as failure:
        page["block"]["text"] = f"// This is not drawn: {failure.diagnostics[0].message}.\n{page['block']['text']}"
    page["boxes"] = {box.key: _box(work, box, modelled) for box in drawn.boxes}
    page["wires"] = [
        {
            "source": one.source.key,
            "out": one.out.name,
            "target": one.target.key,
            "into": one.into.name,
            "label": one.label,
        }
        for one in drawn.wires
    ]
    return page


def _lines(span: Span) -> list[int]:
    return [span.line, span.line + span.source.text.count("\n", span.start, span.end)]


def _box(work: Workspace, box: Box, modelled: ModelledDesign | None) -> Json:
    statement = box.statement
    models = modelled.models if modelled else {}
    members: Sequence[Instance] = box.members[:_MOST_MEMBERS]
    return {
        "kind": box.kind,
        "title": box.title,
        "type": box.block.name.text if box.block else "",
        "about": box.block.description if box.block else "",
        "opens": box.opens,
        "replicas": statement.ranges[0].last.span.text if isinstance(statement, t.Repeated) else "",
        "lines": _lines(box.span),
        "form": form_of(work, box),
        "members": [
            {"path": one.path, "modes": list(models[one].modes[1:]) if one in models and one.declared else []}
            for one in members
        ],
    }


def _marks(drawn: Sketch, found: Sequence[Diagnostic], snapshot: Snapshot | None) -> Marks:
    errors, remarks = {}, {}
    for box in drawn.boxes:
        spans = [box.span, *([box.block.span] if box.block else [])]
        here = (
            one
            for one in found
            if one.severity == "error" and one.span and any(contains(span, one.span) for span in spans)
        )
        errors[box.key] = "\n".join(one.message for one in here)
        if snapshot and box.kind == "condition":
            remarks[box.key] = "holds" * (box.title in snapshot.conditions)
        elif snapshot:
            inside = [
                one for one in snapshot.failed if any(one.startswith(f"{member.path}.") for member in box.members)
            ]
            remarks[box.key] = (
                inside[0].rpartition(".")[2] if len(inside) == 1 else f"{len(inside)} failed" * bool(inside)
            )
    outcomes = {
        one.name: one.outcome
        for one in (snapshot.signals if snapshot else ())
        if one.outcome != one.usual or one.outcome in ("bad", "nil")
    }
    return Marks(outcomes, errors, remarks)

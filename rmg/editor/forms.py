"""The forms of the inspector, and the changes that the page may ask for."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from rmg.base.diagnostics import ModelError, UsageError
from rmg.compiler.syntax import tree as t
from rmg.views.drawing.sketch import Box, stem

from . import edits
from .document import Document
from .fields import Field, argument_fields, fields_of, header_fields
from .workspace import Workspace

Json = dict[str, Any]


class Group(NamedTuple):
    """`statement` is what removing the group removes."""

    title: str
    fields: list[Field]
    statement: t.Node | None = None


def groups_of(work: Workspace, box: Box | None) -> list[Group]:
    """For a box; or for the block itself, with those of its statements that have no box."""
    if box is None or isinstance(box.statement, t.Port):
        assert work.block
        drawn = (t.Instance, t.Sentence, t.Phases, t.Unreliable) if work.block.is_intermediate else ()
        rest = (one for one in work.block.statements if not isinstance(t.unrepeated(one), drawn))
        return [Group("Parameters", header_fields(work.block)), *(Group(*fields_of(one), one) for one in rest)]
    if isinstance(inner := t.unrepeated(box.statement), t.Instance):
        return (
            [Group("Parameters", list(argument_fields(inner, box.block)))] if box.block and box.block.parameters else []
        )
    return [Group(*fields_of(box.statement))]


def form_of(work: Workspace, box: Box | None) -> list[Json]:
    assert work.block
    text = work.block.span.source.text
    return [
        {
            "title": group.title,
            "removable": group.statement is not None,
            "fields": [
                {"label": one.label, "value": text[one.start : one.end].strip(), "hint": one.hint}
                for one in group.fields
            ],
        }
        for group in groups_of(work, box)
    ]


def edited(document: Document, text: str, block: str, request: Mapping[str, Any]) -> Json:
    """The new text. A change that would leave it unreadable is refused."""
    work = Workspace(document, text, block)
    edit = _edit(work, request)
    changed = edits.applied(work.text, edit.changes)
    try:
        Workspace(document, changed)
    except ModelError as failure:
        raise UsageError(f"that cannot stand here: {failure.diagnostics[0].message}") from None
    return {"text": changed, "select": edit.select, "open": edit.open}


def _edit(work: Workspace, request: Mapping[str, Any]) -> edits.Edit:
    match request:
        case {"do": "place", "name": str(name)}:
            return edits.place(work, name)
        case {"do": "create", "name": str(name), "kind": str(kind)}:
            return edits.create_block(work, name, kind)
        case {"do": "add", "kind": str(kind)}:
            return edits.add_statement(work, kind)
        case {"do": "rename", "box": str(key), "value": str(value)}:
            return edits.rename(work, work.box(key), value)
        case {"do": "replicate", "box": str(key), "value": str(value)}:
            return edits.replicate(work, work.box(key), value)
        case {"do": "remove", "box": str(key)}:
            return edits.remove(work.box(key))
        case {"do": "connect", "source": str(source), "out": str(out), "target": str(target), "into": str(into)}:
            return edits.connect(work, work.box(source), out, work.box(target), into)
        case {"do": "disconnect", "source": str(source), "out": str(out), "target": str(target), "into": str(into)}:
            signals = (stem(term).text for pin in work.box(source).outputs if pin.name == out for term in pin.terms)
            return edits.disconnect(work.box(target), into, signals)
        case {"do": "set" | "drop" as action, "box": str(key), "group": int(place)} if work.editable:
            group = groups_of(work, work.box(key) if key else None)[place]
            if action == "drop" and group.statement:
                return edits.remove_statement(group.statement)
            return edits.set_field(group.fields[request["field"]], str(request["value"]))
    raise UsageError("the editor has no such action")

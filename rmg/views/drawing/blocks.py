"""Draws a sketch as SVG or DOT."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element

from .layout import ROW, Link, Point, Shape, laid_out
from .sketch import Box, Pin, Sketch, Wire
from .svg import add, add_route, canvas, quoted, serialized, shortened, width_of

_HEAD, _LONGEST = 40, 30


@dataclass(frozen=True)
class Marks:
    """What the editor shows on a diagram: by signal, an outcome off the usual; by box, a fault and a remark."""

    outcomes: Mapping[str, str] = field(default_factory=dict)
    errors: Mapping[str, str] = field(default_factory=dict)
    remarks: Mapping[str, str] = field(default_factory=dict)


def _count(box: Box) -> str:
    return f"\u00d7{len(box.members)}" if box.repeats and box.members else shortened(box.repeats, 16)


def _shape(box: Box) -> Shape:
    def widest(pins: Sequence[Pin]) -> int:
        return max((width_of(shortened(pin.name, 16), 10.5) for pin in pins), default=0)

    rows = max(len(box.inputs), len(box.outputs)) if box.kind == "instance" else 0
    title = width_of(shortened(box.title, _LONGEST), 13.5) + width_of(_count(box), 12) + 6
    subtitle = width_of(shortened(box.subtitle, _LONGEST), 10.5) + 14 * box.opens
    return Shape(max(title, subtitle, widest(box.inputs) + widest(box.outputs) + 14, 30) + 22, _HEAD, rows)


def _row(box: Box, pins: Sequence[Pin], pin: Pin) -> int:
    return next(place for place, one in enumerate(pins) if one is pin) if box.kind == "instance" else -1


def block_svg(sketch: Sketch, marks: Marks | None = None, *, styled: bool = True) -> str:
    places = {id(box): place for place, box in enumerate(sketch.boxes)}
    shapes = list(map(_shape, sketch.boxes))
    # Of the wires from one pin, only the first has its name.
    first = {id(wire.out): wire for wire in reversed(sketch.wires) if wire.source.kind != "input"}
    labels = [shortened(wire.label, 18) * (first.get(id(wire.out)) is wire) for wire in sketch.wires]
    links = [
        Link(
            places[id(wire.source)],
            _row(wire.source, wire.source.outputs, wire.out),
            places[id(wire.target)],
            _row(wire.target, wire.target.inputs, wire.into),
            (max(width_of(label, 10.5), 44 if marks else 0) + 4, 13) if label or marks else None,
        )
        for wire, label in zip(sketch.wires, labels, strict=True)
    ]
    layout = laid_out(shapes, links)
    root = canvas(layout, f"Block diagram of {sketch.block.name.text}", styled=styled)
    for place, (wire, route, label) in enumerate(zip(sketch.wires, layout.routes, labels, strict=True)):
        kind, said = _carried(wire, marks.outcomes if marks else {})
        group = add(root, "g", kind=f"wire {kind}{' many' * (len(wire.signals) > 1)}", data_wire=place)
        add(group, "title", wire.label)
        add_route(group, route)
        if route.label and (said or label):
            add(group, "text", said or label, x=route.label[0], y=route.label[1] + 3)
    for box, shape, corner in zip(sketch.boxes, shapes, layout.corners, strict=True):
        _draw_box(root, box, shape, corner, marks)
    return serialized(root)


def _carried(wire: Wire, outcomes: Mapping[str, str]) -> tuple[str, str]:
    """A class, and the words for what is not as usual."""
    found = Counter(outcomes[name] for name in wire.signals if name in outcomes)
    words = ", ".join(f"{count} " * (len(wire.signals) > 1) + outcome for outcome, count in sorted(found.items()))
    return "bad" if "bad" in found else "nil" if "nil" in found else "changed" if found else "good", words


def _draw_box(root: Element, box: Box, shape: Shape, corner: Point, marks: Marks | None) -> None:
    fault, remark = (marks.errors.get(box.key, ""), marks.remarks.get(box.key, "")) if marks else ("", "")
    kind = f"box {box.kind}{' opens' * box.opens}{' faulty' * bool(fault)}{' struck' * bool(remark)}"
    focus = {"tabindex": 0, "role": "button"} if marks else {}
    group = add(
        root, "g", kind=kind, transform=f"translate({corner[0]:.1f} {corner[1]:.1f})", data_box=box.key, **focus
    )
    add(group, "title", fault or shortened(box.span.text, 400))
    round_ = 18 if box.kind in ("input", "output") else 5
    for offset in (8, 4, 0) if box.repeats else (0,):
        add(group, "rect", x=offset, y=-offset, width=shape.width, height=shape.height, rx=round_, kind="body")
    add(group, "text", shortened(box.title, _LONGEST), x=11, y=17, kind="name")
    add(group, "text", shortened(box.subtitle, _LONGEST) + " \u25b8" * box.opens, x=11, y=31, kind="type")
    if box.repeats:
        add(group, "text", _count(box), x=shape.width - 7, y=17, kind="count")
    if shape.rows:
        add(group, "line", x1=0, x2=shape.width, y1=_HEAD - 1, y2=_HEAD - 1)
    for side, pins, x in (("in", box.inputs, 0), ("out", box.outputs, shape.width)):
        for row, pin in enumerate(pins):
            y = _HEAD + ROW * (row + 0.5) if shape.rows else _HEAD / 2
            holder = add(
                group, "g", kind=f"pin {side}{' open' * (not pin.terms)}", data_pin=pin.name, data_side=side, **focus
            )
            add(holder, "circle", cx=x, cy=y, r=9, kind="reach")
            add(holder, "circle", cx=x, cy=y, r=4 if marks else 2.5)
            add(holder, "text", shortened(pin.name, 16), x=x + (9 if side == "in" else -9), y=y + 3.5)
    if badge := "error" if fault else shortened(remark, 24):
        width = width_of(badge, 10) + 14
        add(group, "rect", x=6, y=-12, width=width, height=15, rx=7, kind="badge")
        add(group, "text", badge, x=6 + width / 2, y=-1, kind="badge")


def block_dot(sketch: Sketch) -> str:
    outlines = {"instance": "box", "sentence": "note", "input": "cds", "output": "cds", "condition": "octagon"}
    lines = [
        f"digraph {quoted(sketch.block.name.text)} {{",
        "  rankdir=LR;",
        '  node [fontname="Helvetica"];',
        '  edge [fontname="Helvetica"];',
    ]
    for box in sketch.boxes:
        label = quoted(f"{box.title} {_count(box)}".strip() + f"\n{box.subtitle}")
        lines.append(f"  {quoted(box.key)} [label={label}, shape={'box3d' if box.repeats else outlines[box.kind]}];")
    lines += (
        f"  {quoted(one.source.key)} -> {quoted(one.target.key)} [label={quoted(one.label)}];" for one in sketch.wires
    )
    return "\n".join([*lines, "}"]) + "\n"

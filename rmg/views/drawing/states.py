"""Draws a small chain as SVG or DOT."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from .layout import Link, Shape, laid_out
from .svg import add, add_route, canvas, quoted, serialized, shortened, width_of

_LINE = 14


class State(NamedTuple):
    """`kind` is start, live or death."""

    lines: Sequence[str]
    kind: str


class Arrow(NamedTuple):
    source: int
    target: int
    label: str
    about: str
    scheduled: bool = False


def state_svg(name: str, states: Sequence[State], arrows: Sequence[Arrow], *, styled: bool = True) -> str:
    texts = [[shortened(line, 40) for line in state.lines] for state in states]
    shapes = [Shape(max(width_of(line, 11) for line in lines) + 24, _LINE * len(lines) + 14, 0) for lines in texts]
    links = [Link(one.source, -1, one.target, -1, (width_of(one.label, 10.5) + 4, 13)) for one in arrows]
    layout = laid_out(shapes, links, ports=False)
    root = canvas(layout, f"State diagram of {name}", styled=styled)
    for arrow, route in zip(arrows, layout.routes, strict=True):
        group = add(root, "g", kind="wire" + " scheduled" * arrow.scheduled)
        add(group, "title", arrow.about)
        add_route(group, route)
        if route.label:
            add(group, "text", arrow.label, x=route.label[0], y=route.label[1] + 3)
    for state, lines, shape, (x, y) in zip(states, texts, shapes, layout.corners, strict=True):
        group = add(root, "g", kind=f"box state {'condition' if state.kind == 'death' else state.kind}")
        add(group, "rect", x=x, y=y, width=shape.width, height=shape.height, rx=9, kind="body")
        for place, line in enumerate(lines):
            add(group, "text", line, x=x + shape.width / 2, y=y + 18 + _LINE * place)
    return serialized(root)


def state_dot(name: str, states: Sequence[State], arrows: Sequence[Arrow]) -> str:
    looks = {"start": "style=bold", "live": "style=solid", "death": "shape=octagon"}
    lines = [f"digraph {quoted(name)} {{", "  rankdir=LR;"]
    lines += (
        f"  {place} [label={quoted(chr(10).join(one.lines))}, {looks[one.kind]}];" for place, one in enumerate(states)
    )
    lines += (
        f"  {one.source} -> {one.target} [label={quoted(one.label)}, tooltip={quoted(one.about)}"
        f"{', style=dashed' * one.scheduled}];"
        for one in arrows
    )
    return "\n".join([*lines, "}"]) + "\n"

"""Places boxes and routes wires with Graphviz's layered layout. Only sizes go in, and never a model's text."""

from __future__ import annotations

import json
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from rmg.base import memory
from rmg.base.diagnostics import error

ROW = 20
MOST_SHAPES, _MOST_LINKS = 300, 900
Point = tuple[float, float]
_GRAPHVIZ = threading.Lock()


class Shape(NamedTuple):
    """`head` is the height above its `rows`, each of which has a place for a wire on either side."""

    width: int
    head: int
    rows: int

    @property
    def height(self) -> int:
        return self.head + ROW * self.rows


class Link(NamedTuple):
    """From a shape and row to another. A row of -1 is the head. `label` is the size to keep free."""

    source: int
    out: int
    target: int
    into: int
    label: tuple[int, int] | None = None


class Route(NamedTuple):
    """The points of a Bézier spline, where it ends, and the middle of its label."""

    points: list[Point]
    tip: Point
    label: Point | None


@dataclass(frozen=True)
class Layout:
    width: float
    height: float
    corners: list[Point]
    routes: list[Route]


def _table(cells: Sequence[tuple[str, int, int]]) -> str:
    rows = "".join(
        f'<tr><td port="{port}" fixedsize="true" width="{width}" height="{height}"></td></tr>'
        for port, width, height in cells
    )
    return f'<<table border="0" cellspacing="0" cellpadding="0">{rows}</table>>'


def laid_out(shapes: Sequence[Shape], links: Sequence[Link], *, ports: bool = True) -> Layout:
    """From left to right. The origin is at the top left."""
    try:
        import pygraphviz
    except ImportError as failure:
        if memory.ran_out(failure):
            raise MemoryError from None
        hint = "install Graphviz, then pip install pygraphviz; rmg diagram --to dot works without them"
        raise error("drawing needs pygraphviz, which is not installed", hint=hint) from None

    if len(shapes) > MOST_SHAPES or len(links) > _MOST_LINKS:
        limits = f"{MOST_SHAPES} boxes and {_MOST_LINKS} wires"
        raise error(
            f"a diagram holds at most {limits}", hint="group them in intermediate blocks, or repeat them with FA"
        )
    lines = [
        "digraph { rankdir=LR; nodesep=0.3; ranksep=0.4; edge [arrowsize=0.7];",
        "node [shape=none, margin=0, width=0, height=0];",
    ]
    for place, shape in enumerate(shapes):
        cells = [("r-1", shape.width, shape.head), *((f"r{row}", shape.width, ROW) for row in range(shape.rows))]
        lines.append(f"n{place} [label={_table(cells)}];")
    for place, link in enumerate(links):
        ends = (f':"r{link.out}":e', f':"r{link.into}":w') if ports else ("", "")
        label = f", label={_table([('label', *link.label)])}" if link.label else ""
        lines.append(f"n{link.source}{ends[0]} -> n{link.target}{ends[1]} [id={place}{label}];")
    with _GRAPHVIZ:
        graph = pygraphviz.AGraph(string="\n".join([*lines, "}"]))
        found = json.loads(graph.draw(format="json0", prog="dot", args="-q"))
    _, _, width, height = map(float, found.get("bb", "0,0,0,0").split(","))

    def point(text: str) -> Point:
        x, y = text.split(",")[-2:]
        return float(x), round(height - float(y), 2)

    def route(edge: Any) -> Route:
        tip, *points = edge["pos"].split()
        return Route(list(map(point, points)), point(tip), point(edge["lp"]) if "lp" in edge else None)

    middles = {node["name"]: point(node["pos"]) for node in found.get("objects", ())}
    corners = [
        (middles[f"n{place}"][0] - one.width / 2, middles[f"n{place}"][1] - one.height / 2)
        for place, one in enumerate(shapes)
    ]
    return Layout(
        width,
        height,
        corners,
        [route(edge) for edge in sorted(found.get("edges", ()), key=lambda edge: int(edge["id"]))],
    )

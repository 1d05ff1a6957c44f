"""The parts that diagrams are drawn with. Text goes in as text nodes, so it stays text."""

from __future__ import annotations

import math
import re
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, tostring

from .layout import Layout, Point, Route

STYLE = Path(__file__).with_name("diagram.css")
_MARGIN = 14


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


def width_of(text: str, size: float) -> int:
    """Enough for the usual sans-serif faces."""
    return math.ceil(
        size
        * sum(
            0.34 if one in "il.,:;[]() |" else 0.58 if one.islower() or one.isdigit() else 0.72 if one < "\u2e80" else 1
            for one in text
        )
    )


def add(parent: Element, tag: str, content: str = "", /, **attributes: object) -> Element:
    """`kind` stands for `class`, and `_` in a name for `-`."""
    named = {"class" if name == "kind" else name.replace("_", "-"): value for name, value in attributes.items()}
    found = SubElement(
        parent, tag, {name: f"{value:.1f}" if isinstance(value, float) else str(value) for name, value in named.items()}
    )
    found.text = content or None
    return found


def canvas(layout: Layout, title: str, *, styled: bool) -> Element:
    width, height = round(layout.width + 2 * _MARGIN), round(layout.height + 2 * _MARGIN)
    sizes = {"width": str(width), "height": str(height), "viewBox": f"{-_MARGIN} {-_MARGIN} {width} {height}"}
    root = Element("svg", {"xmlns": "http://www.w3.org/2000/svg", "class": "diagram", "aria-label": title, **sizes})
    if styled:
        add(root, "style", " ".join(STYLE.read_text(encoding="utf-8").split()))
        add(root, "rect", x=-_MARGIN, y=-_MARGIN, width=width, height=height, fill="white")
    return root


def add_route(group: Element, route: Route) -> None:
    def pair(point: Point) -> str:
        return f"{point[0]:.1f},{point[1]:.1f}"

    first, *rest = route.points
    line = f"M{pair(first)} C{' '.join(map(pair, rest))}"
    add(group, "path", d=line, kind="reach")
    add(group, "path", d=line, kind="line")
    (x, y), (tip_x, tip_y) = route.points[-1], route.tip
    across = (tip_y - y) * 0.45, (x - tip_x) * 0.45
    head = [route.tip, (x + across[0], y + across[1]), (x - across[0], y - across[1])]
    add(group, "polygon", points=" ".join(map(pair, head)))


def serialized(root: Element) -> str:
    return re.sub("[\x00-\x08\x0b-\x1f\ufffe\uffff]", " ", tostring(root, encoding="unicode"))


def quoted(text: str) -> str:
    """For DOT."""
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;").replace("\n", "\\n") + '"'

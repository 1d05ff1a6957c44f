"""Draws curves and surfaces. Matplotlib's own state is left alone, and no screen is needed."""

from __future__ import annotations

import io
import math
import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle, pairwise
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from rmg.analyses.measures.sil import BANDS, LIMITS
from rmg.base.expressions.text import rounded_text
from rmg.base.writing import Location, plot_format, write_atomically

# Okabe and Ito's colours, each with a dash of its own for print without colour.
_STYLES = (
    ("#0072B2", "-"),
    ("#D55E00", "--"),
    ("#009E73", "-."),
    ("#CC79A7", ":"),
    ("#E69F00", "-"),
    ("#000000", "--"),
    ("#56B4E9", "-."),
)
_BAND_COLOURS = ("#ffffff", "#d3e8dc", "#edf6e8", "#fdf3cf", "#fce2c8", "#f5d0cc")
_MARKERS = "osD^v<>"
_MOST_IN_LEGEND = 21
_LOG_FROM = 50


@dataclass(frozen=True)
class Line:
    """A value may be NaN or infinite, and is then left out."""

    label: str
    x: Sequence[float]
    y: Sequence[float]
    lower: Sequence[float] = ()
    upper: Sequence[float] = ()


@dataclass(frozen=True)
class Panel:
    """`level` is a horizontal line with its label, and `marks` are vertical ones. `bands` names a measure with SILs."""

    label: str
    lines: Sequence[Line]
    level: tuple[float, str] | None = None
    marks: Sequence[float] = ()
    bands: str | None = None


def plain(text: str) -> str:
    return text.replace("$", r"\$")


def _wide(values: Sequence[float]) -> bool:
    finite = np.array([value for value in values if math.isfinite(value)])
    positive = finite[finite > 0]
    return bool(len(positive) > 1 and (finite >= 0).all() and positive.max() > _LOG_FROM * positive.min())


def _geometric(values: Sequence[float]) -> bool:
    """Whether the values lie more evenly on a logarithmic axis."""
    found = np.unique([value for value in values if math.isfinite(value)])
    if not _wide(values) or found[0] <= 0:
        return False
    return bool(
        len(found) == 2
        or np.diff(np.log(found)).max() / math.log(found[-1] / found[0]) < np.diff(found).max() / (found[-1] - found[0])
    )


def framed(title: str, notes: Sequence[str], height: float) -> Figure:
    lines = [line for note in notes for line in textwrap.wrap(note, 135, subsequent_indent="    ")]
    below = 0.125 * len(lines) + 0.05
    figure = Figure(figsize=(7.5, height + below), dpi=150)
    figure.set_layout_engine("constrained", rect=(0, below / (height + below), 1, height / (height + below)))
    if title:
        figure.suptitle(plain(textwrap.fill(title, 85)), fontsize=11, x=0.01, ha="left")
    figure.text(0.01, 0.04 / (height + below), plain("\n".join(lines)), fontsize=6.5, color="#444444", va="bottom")
    return figure


def curves(title: str, x_label: str, panels: Sequence[Panel], notes: Sequence[str]) -> Figure:
    figure = framed(title, notes, 0.6 + bool(title) + 2.8 * len(panels) if len(panels) < 3 else 1 + 2.2 * len(panels))
    grid = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    for axes, panel in zip(grid, panels, strict=True):
        _draw(axes, panel)
    along = [x for line in panels[0].lines for x in line.x]
    if _geometric(along):
        grid[-1].set_xscale("log")
    elif all(float(x).is_integer() for x in along):
        grid[-1].xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    grid[-1].set_xlabel(plain(x_label))
    return figure


def _draw(axes: Axes, panel: Panel) -> None:
    logarithmic = _wide([y for line in panel.lines for y in line.y])

    def shown(values: Sequence[float]) -> Any:
        found = np.array(values, float)
        return np.where(np.isfinite(found) & ((found > 0) | (not logarithmic)), found, np.nan)

    handles, labels = [], []
    for place, (line, (colour, dashes)) in enumerate(zip(panel.lines, cycle(_STYLES))):
        marker = _MARKERS[(place + place // len(_STYLES)) % len(_MARKERS)] if len(line.x) <= 16 else ""
        (drawn,) = axes.plot(
            line.x, shown(line.y), color=colour, linestyle=dashes, marker=marker, markersize=4, linewidth=1.5
        )
        if line.label and place < _MOST_IN_LEGEND:
            handles.append(drawn)
            labels.append(plain(line.label))
    if logarithmic:
        axes.set_yscale("log", nonpositive="clip")
    for line, (colour, _) in zip(panel.lines, cycle(_STYLES)):
        if line.lower:
            floor = min((y for y in line.y if y > 0), default=0) / 10 * logarithmic
            axes.fill_between(
                line.x,
                np.maximum(line.lower, np.minimum(floor, line.y)),
                shown(line.upper),
                color=colour,
                alpha=0.2,
                linewidth=0,
            )
    if panel.level and (panel.level[0] > 0 or not logarithmic):
        drawn = axes.axhline(panel.level[0], color="#555555", linewidth=1, linestyle=(0, (1, 1)))
        handles += [drawn] * bool(panel.level[1])
        labels += [panel.level[1]] * bool(panel.level[1])
    for mark in panel.marks:
        axes.axvline(mark, color="#555555", linewidth=0.8)
    if panel.bands:
        shade_sil_bands(axes, panel.bands)
    if handles:
        beside = (1.14 if panel.bands else 1.01, 1)
        place_: dict[str, Any] = (
            {"loc": "upper left", "bbox_to_anchor": beside} if len(handles) > 5 else {"loc": "best"}
        )
        axes.legend(handles, labels, fontsize=8, framealpha=0.9, **place_)
    axes.set_ylabel(plain(textwrap.fill(panel.label, 32)))
    axes.grid(visible=True, color="#dddddd", linewidth=0.6)
    axes.spines[["top", "right"]].set_visible(False)
    if not logarithmic:
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: rounded_text(value, 9)))


def shade_sil_bands(axes: Axes, measure: str) -> None:
    """Shades those in view, and names at the right those that have room for it."""
    bottom, top = axes.get_ylim()
    scale = math.log if axes.get_yscale() == "log" else float
    limits = (-math.inf, *LIMITS[measure], math.inf)
    for name, (low, high), colour in zip(BANDS, pairwise(limits), _BAND_COLOURS, strict=True):
        if (low := max(low, bottom)) < (high := min(high, top)):
            axes.axhspan(low, high, color=colour, linewidth=0, zorder=0)
            begin, end = ((scale(one) - scale(bottom)) / (scale(top) - scale(bottom)) for one in (low, high))
            if end - begin > 0.045:
                label = name.replace("beyond ", "beyond\n")
                axes.text(1.01, (begin + end) / 2, label, transform=axes.transAxes, va="center", fontsize=8)
    axes.set_ylim(bottom, top)


def surface(
    title: str,
    labels: Sequence[str],
    x: Sequence[float],
    y: Sequence[float],
    z: Sequence[Sequence[float]],
    notes: Sequence[str],
) -> Figure:
    """`z` has a row for each `y`."""
    figure = framed(title, notes, 5.6)
    axes: Any = figure.add_subplot(projection="3d")
    heights = np.array(z, float)
    sides = []
    for axis, label, values, logarithmic in zip(
        (axes.xaxis, axes.yaxis, axes.zaxis),
        labels,
        (x, y, heights),
        (_geometric(x), _geometric(y), _wide(heights.ravel().tolist())),
        strict=True,
    ):
        with np.errstate(all="ignore"):
            side = np.log10(np.array(values)) if logarithmic else np.array(values, float)
        sides.append(np.where(np.isfinite(side), side, np.nan))
        axis.set_label_text(plain(textwrap.fill(label, 32)))
        axis.labelpad = 12
        axis.set_major_locator(MaxNLocator(5, integer=logarithmic or bool(np.all(side % 1 == 0))))
        axis.set_major_formatter(
            FuncFormatter(lambda value, _, power=logarithmic: rounded_text(10**value if power else value, 6))
        )
    axes.plot_surface(*np.meshgrid(*sides[:2]), sides[2], cmap="viridis", edgecolor="#00000040", linewidth=0.3)
    # The highest corner goes to the back.
    corners = np.nan_to_num(sides[2][[0, 0, -1, -1], [0, -1, -1, 0]], nan=-np.inf)
    axes.view_init(elev=24, azim=35 + 90 * int(np.argmax(corners)))
    axes.set_box_aspect(None, zoom=0.92)
    return figure


def rendered(figure: Figure, format_: str) -> bytes:
    """The same figure always gives the same bytes."""
    buffer = io.BytesIO()
    undated: dict[str, Any] = {"svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}}
    with rc_context({"svg.hashsalt": "rmg", "svg.fonttype": "none", "pdf.fonttype": 42}):
        figure.savefig(buffer, format=format_, metadata=undated.get(format_))
    return buffer.getvalue()


def saved(figure: Figure, output: Location | None) -> Figure:
    if output is not None:
        write_atomically(Path(output), rendered(figure, plot_format(output)))
    return figure


def inline_svg(figure: Figure) -> str:
    text = rendered(figure, "svg").decode()
    return re.sub(r"(?s)<(metadata|style).*?</\1>", "", text[text.index("<svg") :])

"""Draws the unavailability through the mission, with its mean."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from rmg.analyses.measures.sil import NO_CLAIM, sil_band
from rmg.analyses.sawtooth import Sawtooth
from rmg.base.expressions.text import rounded_text

from .captions import TIME, assumption_notes, condition_notes, title_of
from .figures import framed, shade_sil_bands

_CURVE, _MEAN = "#0072B2", "#D55E00"
# With a peak this far above the mean, a linear axis would show nothing else.
_LOG_FROM = 30


def sawtooth_figure(found: Sawtooth, require: float | None, *, bands: bool, bare: bool = False) -> Figure:
    """A `bare` one is for a page that has its own title and assumptions."""
    notes = [
        *[f"The {found.instants:,} instants are too close to draw: the upper panel shows the range of sampled teeth."]
        * bool(found.envelope),
        *[f"The bands apply to the mean, and {NO_CLAIM}."] * bands,
    ]
    if not bare:
        notes += [*condition_notes(found.condition), f"Method: {found.method}.", *assumption_notes(found.assumptions)]
    title = "" if bare else title_of(found.system, [{TIME: found.time, **found.parameters}])
    figure = framed(title, notes, (6.0 if found.envelope else 3.7) + 0.5 * (not bare))
    grid = figure.subplots(1 + bool(found.envelope), squeeze=False)[:, 0]
    peak = max([*found.unavailability, *(row[3] for row in found.envelope)])
    if found.envelope:
        starts, _, least, most = np.array(found.envelope).T
        edges = np.append(starts, found.time)
        grid[0].stairs(most, edges, baseline=least, fill=True, color=_CURVE, alpha=0.3)
        for side in (least, most):
            grid[0].stairs(side, edges, baseline=None, color=_CURVE, linewidth=1)
        grid[0].set_xlim(0, found.time)
        grid[0].set_title("The whole mission", fontsize=9, loc="left")
        grid[1].set_title(
            f"Its last {float(rounded_text(found.time - found.times[0], 4)):,.10g} h", fontsize=9, loc="left"
        )
    width = 1.4 if len(found.times) < 1000 else 0.7
    grid[-1].plot(found.times, found.unavailability, color=_CURVE, linewidth=width, solid_joinstyle="miter")
    grid[-1].set_xlim(found.times[0], found.time)
    for axes in grid:
        _finish(axes, found, peak, require, bands=bands)
    grid[0].legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, fontsize=9, frameon=False, borderaxespad=0)
    return figure


def _finish(axes: Axes, found: Sawtooth, peak: float, require: float | None, *, bands: bool) -> None:
    mean = found.mean
    label = f"{'PFDavg' if bands else 'mean'} {mean:.3e}" + ", an estimate" * found.estimated
    if bands and not found.estimated:
        label += f": {sil_band('pfdavg', found.mean_bounds.lower, found.mean_bounds.upper)}"
    axes.axhline(mean, color=_MEAN, linewidth=1.4, linestyle="--", label=label)
    top = max(peak, require or 0)
    if require is not None:
        required = f"required: {rounded_text(require)}"
        axes.axhline(require, color="#333333", linewidth=1.2, linestyle=(0, (1, 1)), label=required)
    if 0 < _LOG_FROM * mean < top:
        axes.set_yscale("log", nonpositive="clip")
        usual = float(np.median([value for value in found.unavailability if value > 0] or [mean]))
        axes.set_ylim(min(mean, usual, require or mean) / 30, 2 * top)
    else:
        axes.set_ylim(0, 1.08 * top or 1)
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: _tick(value, top)))
    if bands:
        shade_sil_bands(axes, "pfdavg")
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axes.locator_params(axis="x", nbins=8 if found.time < 1e6 else 5)
    axes.set(xlabel="time (h)", ylabel="unavailability")
    axes.grid(visible=True, color="#00000018", linewidth=0.6)
    axes.spines[["top", "right"]].set_visible(False)


def _tick(value: float, top: float) -> str:
    """All ticks of an axis in one notation."""
    if top >= 0.01 or not value:
        return f"{value:.6g}"
    mantissa, exponent = f"{value:.3e}".split("e")
    return f"{float(mantissa):g}e{int(exponent)}"

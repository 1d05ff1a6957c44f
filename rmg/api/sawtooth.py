"""Here the saw-tooth learns to plot itself."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from rmg.analyses import sawtooth
from rmg.base.writing import Location

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True)
class Sawtooth(sawtooth.Sawtooth):
    __doc__ = sawtooth.Sawtooth.__doc__

    def plot(self, output: Location | None = None, *, require: float | None = None, bands: bool = True) -> Figure:
        """With the mean, the most that it may be, and the SIL `bands`. `output` is a .png, .svg or .pdf file."""
        from rmg.views.plots.figures import saved
        from rmg.views.plots.sawtooth import sawtooth_figure

        return saved(sawtooth_figure(self, require, bands=bands), output)

    def _repr_html_(self) -> str:
        from rmg.views.plots.figures import inline_svg

        return inline_svg(self.plot())

"""Gathers all that a report shows. A part that cannot be had says why, and the rest stands."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from typing import TypeVar

from rmg.diagnostics import ModelError
from rmg.drawing.blocks import block_svg
from rmg.model.paths import folded
from rmg.progress import progress
from rmg.report.page import Contents, Figure, Missing, page
from rmg.syntax.files import display_name
from rmg.syntax.tree import Unreliable

from . import failure_analysis
from .answers import UNSAVED
from .design_source import DesignSource
from .drawing import sketches, state_diagram
from .families import Family
from .options import SolveOptions
from .plotting import bare_curve
from .results import Report
from .solving import solve
from .source import Source
from .values import times_to_plot

Part = TypeVar("Part")
_MOST_STATES_SHOWN = 16


def _attempt(what: str, part: Callable[[], Part]) -> Part | Missing:
    progress(f"the report: {what}")
    try:
        return part()
    except ModelError as failure:
        return Missing(failure.diagnostics[0].message)


def report(source: Source, time: float, require: float | None, order: int, options: SolveOptions) -> Report:
    (result,) = solve(source, [time], options)
    over_time = partial(solve, source, times_to_plot(time), replace(options, measures=(), any_width=True))
    none = Missing("the model is given by its states, and has no components")
    contents = Contents(
        result=result,
        require=require,
        curve=_attempt("the curve", lambda: bare_curve(Family(results=tuple(over_time())), require))
        if time
        else Missing("the mission takes no time"),
        states=_attempt(
            "the states",
            partial(state_diagram, source, options.condition, options.reduce, "inline", _MOST_STATES_SHOWN),
        ),
        diagrams=[],
        cutsets=none,
        fmea=none,
        local_models=none,
        inputs={
            display_name(path): hashlib.sha256(data).hexdigest()
            for path, data in source.origin.shelf.files.items()
            if data is not None and path != UNSAVED
        },
        version=version("reliability-model-generator"),
    )
    if isinstance(source, DesignSource):
        design, top = source.analysis.design, source.opened.top
        written = {
            one.name.text: one.condition.span.text
            for one in (top.statements if top else ())
            if isinstance(one, Unreliable)
        }
        contents = replace(
            contents,
            description=design.description,
            conditions={one.name: written.get(one.name, "an output is not good") for one in design.conditions},
            components=sum(one.declared for one in design.graph),
            diagrams=[
                Figure(
                    one.block.name.text,
                    one.block.description,
                    folded(instance.path for instance in instances),
                    _attempt("diagrams", partial(block_svg, one, styled=False)),
                )
                for one, instances in sketches(source)
            ],
            cutsets=_attempt("cut sets", partial(failure_analysis.cutsets, source, order, time, True, options)),
            fmea=_attempt("the FMEA", partial(failure_analysis.fmea, source, options.strict, options.max_states)),
            local_models=_attempt("local models", source.lowest_level),
        )
    return Report(html=page(contents), result=result)

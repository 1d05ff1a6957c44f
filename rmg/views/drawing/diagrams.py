"""From a source to its block diagrams and its state diagram."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from rmg.base.diagnostics import UsageError, did_you_mean, error, listing
from rmg.base.writing import Location, chosen_suffix, write_atomically
from rmg.compiler.compiled import CompiledFile
from rmg.compiler.design.types import Instance
from rmg.engines.chain.limits import Limits, TooLarge
from rmg.sources.opening import only_case
from rmg.sources.options import Options
from rmg.sources.source import Source

from .blocks import block_dot, block_svg
from .sketch import Sketch, sketch
from .state_graph import state_graph
from .states import state_dot, state_svg

MOST_STATES_DRAWN = 60


def diagram(
    cases: Sequence[Source],
    output: Location | None,
    to: str | None,
    block: str | None,
    options: Options,
    *,
    states: bool,
) -> str:
    known = ("svg", "dot", "gv")
    named = "svg" if output is None else chosen_suffix(output, known, "a diagram")
    format_ = (named if to is None else chosen_suffix(f"x.{to}", known, "a diagram")).replace("gv", "dot")
    if block is None and (states or not cases[0].blocks):
        text = state_diagram(only_case(cases), options, format_)
    else:
        text = _block_diagram(cases[0], block, format_)
    if output is not None:
        write_atomically(Path(output), text)
    return text


def sketches(blocks: CompiledFile) -> Iterator[tuple[Sketch, list[Instance]]]:
    """The system, then each kind of intermediate block as its first instance has it, with all its instances."""
    design, program = blocks.modelled.design, blocks.parsed.program
    if (top := blocks.parsed.top) and top.system:
        yield sketch(top, program.blocks, design), []
    kinds: dict[str, list[Instance]] = defaultdict(list)
    for one in sorted(design.intermediates, key=lambda one: one.path.count(".")):
        kinds[one.block.casefold()].append(one)
    for key, instances in kinds.items():
        if key in program.blocks:
            yield sketch(program.blocks[key], program.blocks, design, instances[0]), instances


def _block_diagram(source: Source, block: str | None, format_: str) -> str:
    known = {found.block.name.text: found for found, _ in sketches(source.require_blocks())}
    chosen = next(
        (found for name, found in known.items() if block is None or name.casefold() == block.casefold()), None
    )
    if chosen is None:
        hint = did_you_mean(
            block or "", known, f"those with one are {listing(list(known), most=20)}" if known else "try --states"
        )
        raise UsageError(f"{block or source.name} has no block diagram; {hint}")
    return block_dot(chosen) if format_ == "dot" else block_svg(chosen) + "\n"


def state_diagram(
    source: Source, options: Options, format_: str, most: int = MOST_STATES_DRAWN, time: float | None = None
) -> str:
    """`time` is that of the mission, which decides what of a calendar comes to pass."""
    try:
        states, arrows = state_graph(source, options, Limits.for_states(most), source.time if time is None else time)
    except TooLarge:
        raise error(
            f"the model has more than {most} states, which is too many to draw", hint="rmg model lists its rules"
        ) from None
    return (
        state_dot(source.name, states, arrows)
        if format_ == "dot"
        else state_svg(source.name, states, arrows, styled=format_ == "svg") + "\n"
    )

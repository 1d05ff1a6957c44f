"""The front of the pipeline: from a model's name and settings to its analysed design."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from rmg.base.diagnostics import (
    Diagnostic,
    ModelError,
    Report,
    UnknownParameter,
    UsageError,
    did_you_mean,
    error,
    listing,
)
from rmg.base.reading import exists
from rmg.base.writing import Location
from rmg.compiler.answers.file import AnswersFile
from rmg.compiler.answers.interview import Interview, conduct
from rmg.compiler.design.elaborate import elaborate
from rmg.compiler.design.parameters import Setting
from rmg.compiler.local.questions import Ask
from rmg.compiler.syntax.loader import Program, load_program

from .locating import answers_beside, locate
from .syntax import tree as t
from .values import Value, setting


@dataclass(frozen=True)
class Opened:
    """`top` is the system or the block that was named; a file of blocks alone has none."""

    program: Program
    top: t.Block | None
    settings: Mapping[str, Setting]
    found: tuple[Diagnostic, ...]
    answers: AnswersFile

    def block(self, name: str) -> t.Block:
        return _block(self.program, name)

    def unset(self, block: t.Block) -> list[str]:
        return [
            one.name.text
            for one in block.parameters
            if not one.default and one.name.key not in self._settings_for(block)
        ]

    def _settings_for(self, block: t.Block) -> Mapping[str, Setting]:
        return self.settings if self.top in (block, None) else {}

    def no_system(self) -> ModelError:
        file, own = self.program.source.name, self.program.own
        alone = f", or take one block alone: {file.removeprefix('library:')}:{own[0].name.text}" if own else ""
        return error(f"{file} has no SYSTEM", hint=f"add one{alone}")

    def analyse(self, top: t.Block, any_input: bool = False, ask: Ask | None = None) -> Interview:
        """The inputs of `top` are good unless `any_input`."""
        report = Report()
        for diagnostic in self.found:
            report.fail(ModelError([diagnostic]))
        with report.collecting(top.name.span):
            design = elaborate(self.program, top, self._settings_for(top), report)
            free = design.signals.keys() - design.drivers.keys() if any_input else ()
            return conduct(design, report, free, self.answers, ask)
        raise ModelError([*self.answers.warnings, *report.diagnostics])


def open_model(model: Location, parameters: Mapping[str, Value], answers: Location | None, asking: bool) -> Opened:
    path, block = locate(model)
    report = Report()
    program = load_program(path, report)
    top = program.system if block is None else _block(program, block)
    known = [word.text for block in ([top] if top else program.blocks.values()) for word in _settable(block)]
    settings = {}
    for name, value in parameters.items():
        if name.casefold() not in map(str.casefold, known):
            hint = did_you_mean(name, known, f"it has {listing(known, most=20) or 'none'}")
            hint += ". To set one of a block, declare it in the SYSTEM and pass it on" * bool(top and top.system)
            raise UnknownParameter(
                f"{top.name.text if top else program.source.name} has no parameter '{name}'; {hint}", name
            )
        if name.casefold() in settings:
            raise UsageError(f"the parameter '{name}' is set twice")
        settings[name.casefold()] = setting(value, f"the value of {name}")
    if answers is not None and not asking and not exists(Path(answers)):
        raise error(
            f"there is no answers file {answers}", hint="check its name, or create it by running rmg in a terminal"
        )
    file = AnswersFile(answers_beside(model) if answers is None else Path(answers), program)
    return Opened(program, top, settings, report.diagnostics, file)


def _settable(block: t.Block) -> list[t.Word]:
    """Its parameters, and the inputs whose size would come from what is connected."""
    ports = (
        port for entry in block.statements if isinstance(entry, t.Ports) and not entry.output for port in entry.ports
    )
    return [*(parameter.name for parameter in block.parameters), *(port.name for port in ports if port.size == ())]


def _block(program: Program, name: str) -> t.Block:
    if name.casefold() not in program.blocks:
        known = [block.name.text for block in program.blocks.values()]
        hint = did_you_mean(name, known, f"it has {listing(known, most=20) or 'none'}")
        raise UsageError(f"{program.source.name} has no block '{name}'; {hint}")
    return program.blocks[name.casefold()]

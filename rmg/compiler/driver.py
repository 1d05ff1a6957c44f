"""The compiler's passes, in order. The last, `checks`, needs a mission time, so it runs with each result."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from functools import partial

from rmg.base.diagnostics import DiagnosticLog, ModelError
from rmg.base.writing import Location
from rmg.compiler.aggregate.assemble import system_model
from rmg.compiler.answers.asking import Unanswered, next_question, record_answer
from rmg.compiler.design.elaborate import elaborate
from rmg.compiler.design.types import Design
from rmg.compiler.local.modelling import build_local_models
from rmg.compiler.local.propagate import ModelCache
from rmg.compiler.local.questions import Answers, Ask
from rmg.compiler.syntax.loader import load_program
from rmg.compiler.syntax.tree import Block

from .checks.splits import with_recurrence
from .compilation import Compilation
from .locating import locate
from .parsed import ParsedFile, answers_file, block_named, checked_settings
from .values import Value


def parse_file(
    model: Location, parameters: Mapping[str, Value], answers: Location | None, *, asking: bool
) -> ParsedFile:
    """The passes that run once for a file."""
    path, name = locate(model)
    log = DiagnosticLog()
    # 1. Parse the file and all that it imports.
    program = load_program(path, log)
    top = program.system if name is None else block_named(program, name)
    # 2. Read the caller's parameters, and the answers that were given earlier.
    settings = checked_settings(program, top, parameters)
    return ParsedFile(program, top, settings, log.diagnostics, answers_file(model, answers, program, asking=asking))


def compile_block(file: ParsedFile, top: Block, ask: Ask | None = None, *, any_input: bool = False) -> Compilation:
    """The passes that run for the system, or for a block taken alone, whose inputs are good unless `any_input`."""
    log, question = DiagnosticLog(), None
    for diagnostic in file.faults:
        log.fail(ModelError([diagnostic]))
    with log.collecting(top.name.span):
        # 3. Resolve names, and flatten the hierarchy into instances and signals.
        design = elaborate(file.program, top, file.settings_for(top), log)
        free_inputs = design.signals.keys() - design.drivers.keys() if any_input else ()
        # 4. Build the local models, and from those the global one.
        with_answers = partial(_build_models, design, log, free_inputs, {})
        compilation = with_answers(file.answers.answers)
        # 5. Ask what is open. An answer may raise or remove other questions, so pass 4 runs again after each.
        while question := next_question(compilation, only_required=not ask):
            record_answer(with_recurrence(question, compilation), compilation, file.answers, ask)
            compilation = with_answers(file.answers.answers)
        return compilation
    found = [*file.answers.warnings, *log.diagnostics]
    raise Unanswered(found, question) if question and not ask else ModelError(found)


def _build_models(
    design: Design, earlier: DiagnosticLog, free_inputs: Collection[str], cache: ModelCache, answers: Answers
) -> Compilation:
    log = DiagnosticLog()
    log.absorb(earlier)
    # 4a. Give each lowest-level instance its local model.
    modelled = build_local_models(design, log, free_inputs, answers, cache)
    # 4b. Trace the conditions back through those. This waits until it is known which conditions are wanted.
    aggregate = partial(system_model, modelled)
    with_answers = partial(_build_models, design, earlier, free_inputs, cache)
    return Compilation(modelled, log.diagnostics, len(design.graph), dict(answers), aggregate, with_answers)

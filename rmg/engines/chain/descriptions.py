"""States in words."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from rmg.base.expressions.build import number
from rmg.model.text import ModelPrinter
from rmg.model.types import Variable

from .types import Chain


def state_descriptions(chain: Chain, always: Collection[str] = ()) -> list[str]:
    """For each live state, how it differs from the start. Variables of the owners in `always` are always given."""
    printer = ModelPrinter(chain.model)
    changed: list[list[str]] = [[] for _ in range(chain.n_live)]
    for variable in chain.model.variables:
        # How many are still as at the start follows from the others.
        if variable.counter and variable.start:
            continue
        values = chain.layout.load(chain.states, variable.name)
        texts = {value: _described(printer, variable, value) for value in np.unique(values).tolist()}
        for state in np.flatnonzero((values != variable.start) | (variable.owner in always)).tolist():
            changed[state].append(texts[values[state]])
    return [", ".join(parts) or "nothing has failed" for parts in changed]


def _described(printer: ModelPrinter, variable: Variable, value: int) -> str:
    if variable.counter:
        return variable.about.replace("how many", f"{value:g}", 1).replace(" are ", " ", 1)
    return printer.change(variable.name, number(value))

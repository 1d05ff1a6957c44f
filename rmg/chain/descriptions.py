"""States in words."""

from __future__ import annotations

import numpy as np

from rmg.expressions.build import number
from rmg.model.text import ModelPrinter

from .types import Chain


def state_descriptions(chain: Chain) -> list[str]:
    """For each live state, how it differs from the start."""
    printer = ModelPrinter(chain.model)
    changed: list[list[str]] = [[] for _ in range(chain.live)]
    for variable in chain.model.variables:
        values = chain.layout.load(chain.states, variable.name)
        texts = {value: printer.change(variable.name, number(value)) for value in np.unique(values).tolist()}
        for state in np.flatnonzero(values != variable.start).tolist():
            changed[state].append(texts[values[state]])
    return [", ".join(parts) or "nothing has failed" for parts in changed]

"""Holds the fast exits of each state to SURE's rule."""

from __future__ import annotations

import numpy as np

from rmg.base.diagnostics import error
from rmg.engines.chain.fast_exits import competing_fast_exits, with_fast_as_general
from rmg.engines.chain.types import Chain


def check_shares(chain: Chain) -> None:
    """The general exits' probabilities add up to 1, or to less if FAST exits take the rest."""
    if not len(chain.general):
        return
    with_fast_as_general(chain)
    beside = np.array([rule.timing.fast for rule in chain.model.rules])[chain.rule]
    beside &= np.isin(chain.source, chain.source[chain.general])
    beside[chain.general] = beside[competing_fast_exits(chain)] = False
    if beside.any():
        message = "this FAST exit has no chance, as the probabilities of the general exits beside it add up to 1"
        raise error(message, chain.model.rules[chain.rule[np.argmax(beside)]].span, "lower them, or drop FAST")

"""Turns the lists of a timed chain into the matrices of its equations."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from rmg.engines.arrays import BoolArray, IndexArray
from rmg.engines.chain.timed_types import Jumps, TimedChain
from rmg.engines.timeline.equations import TimedEquations


def equations_of(chain: TimedChain) -> TimedEquations:
    constant, ageing, size = chain.constant_part, chain.ageing, chain.constant_part.size

    def of_hazard(edges: IndexArray) -> csr_array:
        return csr_array((ageing.weight[edges], (ageing.source[edges], ageing.target[edges])), shape=(size, size))

    def of_jumps(jumps: Jumps) -> csr_array:
        staying = np.flatnonzero(np.bincount(jumps.source, minlength=size) == 0)
        cells = np.append(jumps.source, staying), np.append(jumps.target, staying)
        return csr_array((np.append(jumps.share, np.ones(len(staying))), cells), shape=(size, size))

    ends = np.cumsum(np.bincount(ageing.hazard, minlength=len(ageing.hazards)))
    by_hazard = np.split(np.argsort(ageing.hazard, kind="stable"), ends)[:-1]
    return TimedEquations(
        constant.start,
        csr_array((constant.weight, (constant.source, constant.target)), shape=(size, size)),
        tuple(zip(ageing.hazards, map(of_hazard, by_hazard), strict=True)),
        chain.calendar,
        tuple(map(of_jumps, chain.jumps)),
    )


def working_states(chain: TimedChain) -> BoolArray:
    """The live states, and the prunes."""
    return np.append(np.ones(chain.constant_part.n_live, bool), chain.constant_part.is_prune)

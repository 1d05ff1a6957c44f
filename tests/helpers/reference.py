"""A plain evaluator that shares nothing with rmg: it runs Python functions on every state of every block.

Each kind of block is written twice, as BBD text for rmg and as functions for this evaluator.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from math import prod

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import expm_multiply


@dataclass(frozen=True)
class Kind:
    """`output(state, inputs)` gives a characteristic or a value; `moves(state, inputs, r)` gives (state, rate) pairs.

    `r` is the block's one parameter. A move with a third entry is fast: "fast", or the mean of a general time, in
    which case the second entry is its probability.
    """

    name: str
    text: str
    size: int
    output: Callable
    moves: Callable = lambda state, inputs, r: []
    start: Callable = lambda r: {0: 1.0}


@dataclass(frozen=True)
class Block:
    path: str
    kind: Kind
    r: float
    inputs: tuple
    output: str
    # Inputs that only guards and rates read, and which may therefore come from later blocks.
    watched: tuple = ()


def needs_all(inputs):
    return "n" if "n" in inputs else "b" if "b" in inputs else "g"


def needs_one(inputs):
    return "n" if set(inputs) == {"n"} else "b" if "b" in inputs else "g"


def majority(inputs):
    return "n" if set(inputs) == {"n"} else "b" if inputs.count("b") >= inputs.count("g") else "g"


def unreliability(blocks, conditions, time):
    """By condition. A general time is taken as Erlang with two phases, so its deviation is mean / sqrt(2)."""

    def signals_in(states):
        signals = {"x": "g"}
        for block, state in zip(blocks, states, strict=True):
            signals[block.output] = block.kind.output(state, [signals[name] for name in block.inputs])
            signals[block.path] = state
        return signals

    numbers, nodes, edges, exits = {}, [], [], {}

    def number(node):
        if node not in numbers:
            numbers[node] = len(conditions) + len(nodes)
            nodes.append(node)
        return numbers[node]

    def moves_from(states, signals):
        found = [
            (index, (*states[:index], after, *states[index + 1 :]), weight, *timing)
            for index, (block, state) in enumerate(zip(blocks, states, strict=True))
            for after, weight, *timing in block.kind.moves(
                state, [signals[name] for name in block.inputs + block.watched], block.r
            )
            if weight > 0
        ]
        fast = [move for move in found if len(move) > 3]
        if len({move[0] for move in fast}) == 1 and all(move[3] != "fast" for move in fast):
            return [move[1:3] for move in found if len(move) == 3], [move[1:] for move in fast]
        return [(move[1], move[2] if move[3:] in ((), ("fast",)) else move[2] / move[3]) for move in found], []

    def enter(states):
        signals = signals_in(states)
        for index, holds in enumerate(conditions):
            if holds(signals):
                return [(index, 1.0)]
        if states not in exits:
            exits[states] = moves_from(states, signals)
        general = exits[states][1]
        return [(number((states, i, 0)), move[1]) for i, move in enumerate(general)] or [(number((states, None, 0)), 1)]

    start = [
        (target, share * prod(chance for _, chance in draw))
        for draw in product(*(block.kind.start(block.r).items() for block in blocks))
        for target, share in enter(tuple(state for state, _ in draw))
    ]
    for node in nodes:
        states, chosen, phase = node
        exponential, general = exits[states]
        edges += [(numbers[node], to, rate * share) for after, rate in exponential for to, share in enter(after)]
        if chosen is not None:
            after, _, mean = general[chosen]
            onward = enter(after) if phase else [(number((states, chosen, 1)), 1)]
            edges += [(numbers[node], to, 2 / mean * share) for to, share in onward]
    size = len(conditions) + len(nodes)
    rows, columns, rates = zip(*edges, (0, 0, 0.0), strict=True)
    flows = csr_array((rates, (rows, columns)), shape=(size, size))
    initial = np.zeros(size)
    for target, share in start:
        initial[target] += share
    return expm_multiply((flows - diags_array(flows.sum(axis=1))).T * time, initial)[: len(conditions)]

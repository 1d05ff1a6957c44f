"""Solves the exponential .mod files that rmg and ASSIST write, as a check that needs neither rmg nor Java."""

import ast
import operator
import re

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import expm_multiply

_OPERATORS = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv}
# Beyond this, a state is left at once: these are ASSIST's initial draws.
_INSTANT = 1e9


def _value(node, constants):
    match node:
        case ast.Constant(value):
            return value
        case ast.Name(name):
            return constants[name]
        case ast.UnaryOp(ast.USub(), inner):
            return -_value(inner, constants)
    return _OPERATORS[type(node.op)](_value(node.left, constants), _value(node.right, constants))


def solve_mod(text):
    """The probability of each state that has no exit, by SURE's rule, at the file's TIME."""
    constants, edges, initial = {}, [], {}
    for statement in filter(None, map(str.strip, re.sub(r"\(\*.*?\*\)", "", text).replace("\n", " ").split(";"))):
        if statement.startswith("INITIAL_PROBS"):
            initial = {int(state): float(share) for state, share in re.findall(r"(\d+): ([^,)]+)", statement)}
            continue
        name, formula = map(str.strip, statement.split("="))
        value = _value(ast.parse(formula.removeprefix("FAST").strip(), mode="eval").body, constants)
        if "," in name:
            edges.append((*map(int, name.split(",")), float(value)))
        else:
            constants[name] = value
    sources, targets, rates = zip(*edges, strict=True)
    assert all(source != target for source, target, _ in edges), "SURE refuses a self-loop"
    size = max(sources + targets) + 1
    flows = csr_array((rates, (sources, targets)), shape=(size, size))
    state = np.zeros(size)
    for first, share in (initial or {constants["START"]: 1}).items():
        state[first] = share
    exits = flows.sum(axis=1)
    instant = exits > _INSTANT
    while state[instant].any():
        state = state * ~instant + (state * instant / np.maximum(exits, 1)) @ flows
    generator = diags_array(~instant * 1.0) @ (flows - diags_array(exits))
    final = expm_multiply(generator.T * constants["TIME"], state)
    return {number: final[number] for number in sorted(set(targets) - set(sources))}

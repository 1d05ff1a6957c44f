"""Solves a small Markov chain by sums and products of non-negative numbers, so a tiny probability keeps its digits."""

import math

import numpy

TERMS = 16


def absorbed(initial, moves, ends, time):
    """The probability of each of `ends` at `time`, from pairs (state, probability) and triples (from, to, rate)."""
    states = [*ends, *(state for state, _ in initial), *(state for move in moves for state in move[:2])]
    number = {state: i for i, state in enumerate(dict.fromkeys(states))}
    size = len(number)
    start, rates = numpy.zeros(size), numpy.zeros((size, size))
    for state, probability in initial:
        start[number[state]] += float(probability)
    for source, target, rate in moves:
        rates[number[source], number[target]] += rate * float(time)
    exits = rates.sum(axis=1)
    fastest = max(exits.max(), 1.0)
    halvings = math.ceil(math.log2(fastest)) + 3
    # exp(Q) = exp(-fastest) * exp(Q + fastest * I), and no entry of the latter matrix is negative.
    step = (rates + numpy.diag(fastest - exits)) / 2**halvings
    term = total = numpy.identity(size)
    for k in range(1, TERMS):
        term = term @ step / k
        total = total + term
    for _ in range(halvings):
        total = total / total.sum(axis=1, keepdims=True)
        total = total @ total
    reached = start @ total
    return {end: float(reached[number[end]]) for end in ends}

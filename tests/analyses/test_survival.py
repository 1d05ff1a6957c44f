"""Survival coefficients, against exact fractions and a count of all throws."""

import json
from itertools import product

from support import close

import rmg


def test_survival_coefficients(run):
    rows = rmg.survival_coefficients(4, 3, 5)
    assert [row.survives for row in rows] == close([1, 1, 5 / 6, 41 / 72, 275 / 864, 1553 / 10368], 14)
    throws = list(product(product(range(2), range(3)), repeat=4))
    broken = sum(len(set(one)) > len({word for word, _ in one}) for one in throws)
    assert rmg.survival_coefficients(2, 3, 4)[4].fails == close(broken / len(throws), 14)
    assert rmg.survival_coefficients(2**50, 2, 2)[2].fails == close(2**-51, 14)
    assert json.loads(run("survival", "2**10", 39, "--json")[1])["rows"][10]["survives"] == close(0.95796387, 8)
    assert run("survival", 0.5, 39)[0] == 2

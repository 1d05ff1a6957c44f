"""Error-correcting memories, alone and in systems."""

import mpmath
import pytest
from support import at_least, close, failed, one_block, system

import rmg


def memory_fails(rate, words, bits, time):
    with mpmath.workdps(60):
        works = mpmath.exp(-mpmath.mpf(rate) * time)
        return float(1 - (works**bits + bits * works ** (bits - 1) * (1 - works)) ** words)


@pytest.mark.parametrize(
    ("rate", "words", "bits", "published"), [(1e-9, 1024, 39, 0.00579282403), (1e-12, 2**30, 72, 0.020840202346)]
)
def test_published_values(rate, words, bits, published):
    result = rmg.load("memory:EccMemory", {"lambda": rate}, words=words, bits=bits).solve(87600)
    assert result.unreliability == close(published, 8)
    assert result.lower <= memory_fails(rate, words, bits, 87600) <= result.upper


@pytest.mark.parametrize(
    ("words", "bits", "time"), [(1, 2, 1), (4, 3, 0.1), (200, 2, 0.3), (5000, 8, 0.004), (7, 1, 1)]
)
def test_small_memories(words, bits, time):
    result = rmg.load("memory:EccMemory", {"lambda": 1}, words=words, bits=bits).solve(time)
    assert result.unreliability == pytest.approx(memory_fails(1, words, bits, time), rel=1e-10, abs=1e-50)


def test_large_memories_in_voted_lanes(write):
    body = """FA i IN 1..3: m[i] :: EccMemory(1e-12, 2 ** 26, 72) INPUT x OUTPUT stored[i];
              FA i IN 1..3: p[i] :: Processor(1e-7, 0) INPUT stored[i] OUTPUT w[i];
              v :: Voter INPUT w OUTPUT y; UNRELIABLE lost IF y:b; TIME 10 y;"""
    lane = 1 - (1 - memory_fails(1e-12, 2**26, 72, 87600)) * (1 - failed(1e-7, 87600))
    assert rmg.load(write(system(body, "IMPORT memory;"))).solve().unreliability == close(at_least(2, 3, lane))


def test_a_long_count_is_compared_exactly_and_kept_in_its_range(write):
    body = (
        "STATE k: -5..100000 = 100000; IF k > {} TRANTO k = k - 1 BY 1; OUTPUT y = x | 2 * k >= 199900, NIL | k < {};"
    )
    model = rmg.load(write(one_block(body.format(-5, 99950), time=40)))
    assert model.solve().unreliability == close(float(mpmath.gammainc(51, 0, 40, regularized=True)))
    assert "k = 99949" in str(rmg.check(write(one_block(body.format(-5, 99949))))[0])
    runs_out = one_block(body.format(-6, 99950), condition="y:b OR u.k = 100000 AND y:n")
    assert "would become -6" in str(rmg.check(write(runs_out))[-1])

"""White's and Lee's bounds for SURE files, against the truth and against the real program."""

import math

import pytest
from nasa_programs import PRINTED, needs_nasa, run_sure
from support import close, failed
from sure_models import RandomModel

import rmg

# The reference's matrix exponential is good to about this, relative and absolute.
SLACK, NOISE = 1e-8, 1e-15


@pytest.fixture
def load(write):
    return lambda text: rmg.load(write(text, "model.mod"))


def encloses(found, value):
    return found.lower * (1 - SLACK) - NOISE <= value <= found.upper * (1 + SLACK) + NOISE


@pytest.mark.parametrize("form", ["markov", "white", "lee"])
@pytest.mark.parametrize("seed", range(15))
def test_bounds_hold_for_every_state(seed, form, load):
    reference = RandomModel(seed, form)
    model, truth = load(reference.text), reference.truth()
    assert encloses(model.solve(), sum(truth[f"state_{reference.live + k}"] for k in (1, 2)))
    for row in model.states().rows:
        assert encloses(row, truth[row.name]), row
        assert row.lower <= row.probability <= row.upper
        if form == "markov":
            assert row.probability == pytest.approx(truth[row.name], rel=SLACK, abs=NOISE)


@pytest.mark.parametrize("marked", ["2,4 = FAST 3000;", "AUTOFAST = 1; 2,4 = 3000;"])
def test_whites_rule_recovers_a_race_of_exponentials(marked, load):
    # The general exit is an exponential one of rate 1000, as it looks when it races one of 3000.
    rest = "1,2 = 1E-2; 2,3 = 0.5; 4,6 = 0.1; 5,7 = 0.3;"
    mixed = load(f"{rest} {marked} 2,5 = <1/4000, 1/4000, 0.25>;").solve()
    plain = load(f"{rest} 2,4 = 3000; 2,5 = 1000;").solve()
    assert mixed.conditions == close(plain.conditions)
    assert mixed.lower <= plain.unreliability <= mixed.upper < 1.001 * mixed.lower


def test_whites_rule_for_a_fixed_time_beside_a_fast_exit(load):
    wins = math.exp(-2)
    holding = (1 - wins) / 2000
    result = load(f"1,2 = <1E-3, 0, {wins:.17E}>; 1,3 = FAST 2000; 1,4 = 1E-3;").solve()
    expected = {"state_2": wins, "state_3": 1 - wins, "state_4": 1e-3 * holding}
    assert result.conditions == close(expected, 5)


def test_lees_bounds_are_within_those_of_his_formulas(load):
    rate, second, mean, limit, below = 1e-3, 2e-3, 2e-3, 3e-3, 0.96
    model = load(f"LEE; 1,2 = {rate}; 2,3 = {second}; 2,4 = <1>; 4,5 = 0; @2 = <{mean}, {limit}, {below}>;")
    result = model.solve()
    upper = second * (below * mean + (1 - below) * (limit + 1 / second)) * failed(rate, 10)
    lower = second * math.exp(-second * limit) * (below * mean + (1 - below) * limit) * failed(rate, 10 - limit)
    assert lower <= result.lower <= 1.001 * lower
    assert result.upper == close(upper)


@pytest.mark.parametrize(
    ("text", "value", "width"),
    [
        # A rate of 1e12 beside a general time.
        ("TIME = 1E4; 1,2 = 1E-4; 2,3 = FAST 1E12; 3,4 = <1E-6, 0>;", failed(1e-4, 1e4 - 1e-6), 1e-6),
        # A loop of fast exits that is taken a thousand times.
        (
            "START = 1; 1,2 = 1E-4; 2,3 = <1E-9, 0, 0.999>; 3,2 = <1E-9, 0>; 2,4 = <1E-9, 0, 0.001>;",
            failed(1e-4, 10 - 2e-6),
            1e-6,
        ),
        # Limits, unlike means, lose nothing where there is no slow step.
        ("LEE; 1,2 = <0.25>; 1,3 = <0.75>; 3,4 = 0; @1 = <0.5, 1, 1>;", 0.25, 1e-9),
        ("LEE; 1,2 = 50; 2,3 = <1>; @2 = <0.05, 0.1, 1>;", 1, 1e-9),
    ],
)
def test_bounds_stay_narrow(text, value, width, load):
    result = load(text).solve()
    assert encloses(result, value)
    assert result.upper - result.lower <= width * value


def test_live_states_beside_an_extreme_rate(load):
    rows = load("TIME = 1E4; 1,2 = 1E-4; 2,3 = FAST 1E12; 3,4 = <1E-6, 0>;").states().rows
    first = math.exp(-1)
    truth = {"state_1": first, "state_2": first * 1e-16, "state_3": first * 1e-10, "state_4": 1 - first}
    assert all(row.lower * (1 - SLACK) <= truth[row.name] <= row.upper < 3 * truth[row.name] for row in rows[1:])


def test_a_fast_loop_with_no_fast_way_out_costs_only_what_enters_it(load):
    text = "LEE; 1,2 = 1E-4; 2,3 = <1>; 3,2 = <1>; 3,4 = 1E-2; @2 = <1E-3, 1E-2, 1>; @3 = <1E-3, 1E-2, 0.9>;"
    assert load(text).solve().upper == close(failed(1e-4, 10))


PEERS = [
    *(RandomModel(seed, "white", loops=False).text for seed in range(4)),
    "1,2 = 1E-3; 2,3 = 2E-3; 2,4 = FAST 1E4; 2,5 = <1E-5, 2E-5, 0.3>; 4,6 = 1E-3; 5,6 = 4E-3;",
    "AUTOFAST = 1; 1,2 = 1E-3; 2,3 = 2E-3; 2,4 = 1E4; 2,5 = <1E-5, 2E-5, 0.3>; 4,6 = 1E-3; 5,6 = 4E-3;",
    "LEE; 1,2 = 1E-3; 2,3 = 2E-3; 2,4 = <0.6>; 2,1 = <0.4>; 4,5 = 1E-3; @2 = <1E-4, 1E-3, 0.999>; START = 1;",
    "INITIAL_PROBS(1: (0.6, 0.7), 2: (0.3, 0.4)); 1,2 = 1E-3; 2,3 = 1E-3; 2,4 = 1E-5; PRUNESTATES = 4;",
    "A = -2**2 + 2^3^0.5 * [1 + ARCTAN(1)]; IF A > 1 THEN A = A * 1D-4; 1,2 = A\\ 2,3 = EXP(-A);",
    "L = 1E-4; TIME = 5; 1,2 = L; RUN; 1,2 = 2 * L; RUN; ORPROB; EXIT;",
]


@needs_nasa
@pytest.mark.parametrize("text", PEERS, ids=range(len(PEERS)))
def test_bounds_overlap_sures_and_are_no_wider(text, write):
    path = write(text.replace("; ", ";\n") + "\n", "model.mod")
    (lower, upper), result = run_sure(path), rmg.load(path).cases[-1].solve()
    assert result.lower <= upper * (1 + PRINTED)
    assert result.upper >= lower * (1 - PRINTED)
    assert result.upper - result.lower <= 1.05 * (upper - lower) + PRINTED * upper

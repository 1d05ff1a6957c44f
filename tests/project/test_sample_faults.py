"""Ordinary models on which a compiler or a failure analysis can go wrong unnoticed, each with its right value."""

import math
import re
from pathlib import Path
from xml.etree import ElementTree

import pytest
from support import at_least, close, failed
from traps import Gives, Refused

import rmg

FOLDER = Path(__file__).with_name("sample_faults")
P = failed(0.01, 10)
DUDS = [math.prod(0.02 + i * 1e-4 for i in range(first, first + 4)) for first in (1, 5, 9)]
GREEK = [failed(rate * math.sqrt(2) + math.exp(-20) + 3e-5, 10) for rate in (1e-3, 2e-3, 3e-3)]


def either(*chances):
    return -math.expm1(sum(math.log1p(-chance) for chance in chances))


def repaired_pair(rate, down, time):
    """The first-order figure for two units that are down for `down` hours on average."""
    return 2 * rate**2 * down * time


# The unreliability, and words of the warning that goes with it.
RESULTS = {
    "counted_division": (failed(0.04, 10),),
    "decimal_mod": (failed(1e-3, 10),),
    "drawn_start_hides_all": (either(1e-6, P),),
    "false_summary": (failed(1e-9, 10), "is better than its body"),
    "formula_abs": (failed(0.04, 10),),
    "local_defaults": (failed(0.011, 10),),
    "macro_reaches_library": (at_least(2, 3, P),),
    "near_one": (failed(1e-12 / 3, 10),),
    "numeric_nil": (P,),
    "open_tie": (P,),
    "other_alphabets": (sum(GREEK[i] * GREEK[i - 1] for i in range(3)) - 2 * math.prod(GREEK),),
    "own_name_in_library": (failed(1e-3, 10),),
    "parameter_named_fast": (failed(1.01e-3, 10),),
    "prism_true_prefix": (failed(1e-3, 10),),
    "quantifier_values": (2 * P**2 * (1 - P) + P**3 * 2 / 3,),
    "recovery_of_input": (failed(2e-3, 10),),
    "recurring_split": (0.01 * failed(0.01, 1e4), "drawn once"),
    "same_data_twice": (1, "need different data"),
    "share_order": (either(0.01, P),),
    "shared_constant": (either(failed(1e-4, 10), failed(1e-4, 10) * failed(3e-4, 10)),),
    "simulate_duds": (either(*DUDS, failed(1e-9, 10)),),
    "state_named_good": (either(P**2, failed(1e-6, 10)), "is read as the number"),
    "sum_of_arrays": (failed(0.033, 10), "reads all 2 elements"),
    "sum_of_values": (P**2,),
    "summary_of_leaf": (P, "is not used"),
    "trace_updates": (failed(1e-3, 10),),
    "value_named_b": (failed(0.012, 10),),
    "values_good_and_bad": (failed(2e-3, 10), "hides a result"),
}
REFUSALS = {
    "input_named_as_value": "both a value of 'y' and a signal",
    "rate_as_probability": "a probability is needed here",
    "unit_in_exponent": "a plain exponent is needed",
}


def text(name):
    return (FOLDER / f"{name}.sysd").read_text(encoding="utf-8")


def load(name, **parameters):
    return rmg.load(FOLDER / f"{name}.sysd", **parameters)


@pytest.mark.parametrize("name", RESULTS)
def test_the_unreliability(name, write):
    Gives(text(name), *RESULTS[name]).check(write)


@pytest.mark.parametrize("name", REFUSALS)
def test_the_refusal(name, write):
    Refused(text(name), REFUSALS[name]).check(write)


def test_the_second_step_of_a_repair_is_no_failure():
    found = load("two_step_repair").cutsets()
    (cut,) = found.sets
    assert cut.probability == close(repaired_pair(1e-4, 3, 1000), 2)
    assert {one.event for one in found.importance} == set(cut.events) == {"a.DOWN", "b.DOWN"}


def test_a_certain_glitch_is_over_at_once():
    ranked = {one.event: one for one in load("importance_of_glitch").cutsets().importance}
    # The other unit fails within the glitch's one second. As a rule, it must be down when either mode strikes.
    added = 2e-4 / 3600 / (2 * repaired_pair(1e-4, 2, 1000))
    assert ranked["a.GLITCH"].risk_achievement - 1 == close(added, 1)


def test_a_failure_that_resets_wear_is_listed():
    rows = load("failure_with_reset").fmea().rows
    assert [(row.instances, row.single_point) for row in rows] == [(("p",), True), (("s",), True), (("p",), False)]


def test_a_rare_start_hides_no_single_point():
    assert {row.mode for row in load("drawn_start_hides_all").fmea().rows if row.single_point} == {
        "NO_OP",
        "up drawn 0",
    }


def test_a_trace_makes_the_whole_update():
    assert load("trace_updates").trace("u.LOST").conditions == ("f",)


def test_each_instance_is_printed_with_its_rate():
    assert re.search(r"(?s)\br: a = 1e-3.*\bs: a = 0.01", load("local_defaults").local())


def test_a_recovered_signal_reads_back(write):
    source = re.sub(r"COMPONENT B .*\n", lambda _: load("local_recovery").local("B"), text("local_recovery"))
    # A must be the source's first failure, and the recovery follows it.
    delayed = 1e-3 / 0.011 * (1 - (2 * math.exp(-0.11) - 0.011 * math.exp(-20)) / (2 - 0.011))
    assert rmg.load(write(source)).solve().unreliability == close(delayed)


def test_equal_rates_are_exported_apart():
    assert len(re.findall(r"(?m)^(?:PUMP|RADIO)_LAMBDA = ", load("shared_constant").compile(to="assist").text)) == 2


def test_a_formula_follows_every_use_of_a_symbol():
    expression = load("formula_abs").formula().expression
    values = {symbol: 10 if symbol.name == "t" else 0.03 for symbol in expression.free_symbols}
    assert float(expression.subs(values)) == close(math.exp(-0.6))


def test_no_prism_name_starts_with_true():
    assert not re.search(r"(?m)^const \w+ true", written := load("prism_true_prefix").compile(to="prism").text)
    assert "true_rate" in written


def test_greek_names_stay_apart_in_a_fault_tree():
    root = ElementTree.fromstring(load("other_alphabets").compile(to="openpsa").text.encode())
    assert {"lambda", "mu", "nu"} <= {one.get("name") for one in root.iter("define-parameter")}


def test_simulation_finds_the_duds():
    assert load("simulate_duds").simulate(seed=1).unreliability == close(RESULTS["simulate_duds"][0], 1)


def test_a_wide_series():
    assert load("wide_series", n=300).solve().unreliability == close(failed(2e-9, 10) * 0.5 * 300, 5)

"""Generated OCDs against the table of the language, and their printed form read back."""

import re
from itertools import product

import pytest
from architectures import Architecture
from hypothesis import given
from hypothesis import strategies as st
from reference import majority, needs_all, needs_one
from support import close, seeds, system

import rmg

INPUTS = ("a", "b", "c")
FUNCTIONS = {"NS": needs_all, "NNS": needs_one, "MAJ": majority}

# Each strategy gives a piece of text, with a function that evaluates it on a mapping of inputs and the mode.
tests = st.builds(
    lambda name, letters: (f"{name}:({','.join(letters)})", lambda at: at[name] in letters),
    st.sampled_from(INPUTS),
    st.sampled_from(["g", "b", "n", "gb", "bn"]),
)
counts = st.builds(
    lambda letter, least: (
        f"#([a, b, c]:{letter}) >= {least}",
        lambda at: sum(at[name] == letter for name in INPUTS) >= least,
    ),
    st.sampled_from("gbn"),
    st.integers(0, 3),
)
conditions = st.recursive(
    tests | counts | st.just(("WEAK", lambda at: at["mode"] == "WEAK")),
    lambda inner: (
        st.builds(lambda p: (f"NOT ({p[0]})", lambda at: not p[1](at)), inner)
        | st.builds(lambda p, q: (f"({p[0]} AND {q[0]})", lambda at: p[1](at) and q[1](at)), inner, inner)
        | st.builds(lambda p, q: (f"({p[0]} OR {q[0]})", lambda at: p[1](at) or q[1](at)), inner, inner)
    ),
    max_leaves=5,
)
results = st.recursive(
    st.builds(lambda name: (name, lambda at: at[name]), st.sampled_from(INPUTS))
    | st.builds(lambda word: (word, lambda at: word[0].lower()), st.sampled_from(["GOOD", "BAD", "NIL"])),
    lambda inner: st.builds(
        lambda name, args: (
            f"{name}({', '.join(arg[0] for arg in args)})",
            lambda at: FUNCTIONS[name]([arg[1](at) for arg in args]),
        ),
        st.sampled_from(sorted(FUNCTIONS)),
        st.lists(inner, min_size=1, max_size=3),
    ),
    max_leaves=5,
)


def as_function(condition):
    """Reads a printed condition by turning it into Python, with no help from rmg."""
    code = re.sub(
        r"\[([abc, ]+)\]:(\w|\([gbn,]+\))",
        lambda m: ", ".join(f"{name}:{m[2]}" for name in m[1].split(", ")),
        condition,
    )
    code = re.sub(r"\b([abc]):(\w|\([gbn,]+\))", lambda m: f"(at['{m[1]}'] in '{m[2]}')", code)
    code = re.sub(r"\b(NOF|WEAK|OFF)\b", r"(at['mode'] == '\1')", code)
    for word, python in {
        "#(": "count(",
        " AND ": " and ",
        "OR ": "or ",
        "NOT ": "not ",
        " = ": " == ",
        "<>": "!=",
    }.items():
        code = code.replace(word, python)
    names = {"count": lambda *terms: sum(terms), "ALL": lambda *terms: all(terms), "TRUE": True, "FALSE": False}
    return eval(f"lambda at: ({code})", names)


@given(results, conditions, results)
def test_ocds_are_complete_disjoint_and_right(tmp_path_factory, first, condition, otherwise):
    path = tmp_path_factory.mktemp("ocd") / "random.bbd"
    sentence = f"{first[0]} | {condition[0]}, {otherwise[0]} | ELSE"
    path.write_text(f"COMPONENT R INPUT a, b, c; OUTPUT y = {sentence}; FAILURE WEAK BY 1; FAILURE OFF BY 1: y:n; END")
    printed = rmg.load(path).local("R")
    ocds = {letter: as_function(text) for letter, text in re.findall(r"OUTPUT y:(\w) IF ([^;]+);", printed)}
    for *inputs, mode in product("gbn", "gbn", "gbn", ["NOF", "WEAK", "OFF"]):
        at = dict(zip(INPUTS, inputs, strict=True), mode=mode)
        expected = "n" if mode == "OFF" else (first if condition[1](at) else otherwise)[1](at)
        assert [letter for letter, holds in ocds.items() if holds(at)] == [expected], (at, printed)


comparisons = st.tuples(st.sampled_from(["a b", "a c", "b c", "a 30"]), st.sampled_from(["<", "<=", "=", "<>", ">"]))


@given(results, comparisons, conditions, results)
def test_ocds_with_overlaps_are_complete_disjoint_and_as_proposed(
    tmp_path_factory, first, comparison, condition, otherwise
):
    (left, right), op = comparison[0].split(), comparison[1]
    path = tmp_path_factory.mktemp("ocd") / "random.bbd"
    sentence = f"{first[0]} | {left} {op} {right} AND {condition[0]}, {otherwise[0]} | ELSE"
    path.write_text(f"COMPONENT R INPUT a, b, c; OUTPUT y = {sentence}; FAILURE WEAK BY 1; END")
    printed = rmg.load(path).local("R")
    ocds = {letter: as_function(text) for letter, text in re.findall(r"OUTPUT y:(\w) IF ([^;]+);", printed)}
    for *inputs, mode in product("gbn", "gbn", "gbn", ["NOF", "WEAK"]):
        at = dict(zip(INPUTS, inputs, strict=True), mode=mode)
        if not condition[1](at):
            remaining = {otherwise[1](at)}
        elif "n" in (at[left], at.get(right)):
            remaining = {"n"}
        elif op in ("=", "<>") and right in at:
            remaining = {(first if (at[left] == at[right]) == (op == "=") else otherwise)[1](at)}
        else:
            remaining = {first[1](at), otherwise[1](at)}
        read = {at[name] for name in re.findall(r"(?<![:(,])\b[abc]\b|(?<=[A-Z]\()[abc]\b|\b[abc](?=:)", sentence)}
        order = "g" * (read == {"g"}) + "n" * ("n" in read) + "bng"
        expected = next(letter for letter in order if letter in remaining)
        assert [letter for letter, holds in ocds.items() if holds(at)] == [expected], (at, printed)


def ocd_lines(text):
    return re.findall(r"OUTPUT (\S+ IF [^;]+);", text)


def test_subsumed_clauses_and_irrelevant_modes_are_gone(write):
    block = """COMPONENT A INPUT x, p; FAILURE IDLE BY 1; FAILURE OFF BY 1;
               OUTPUT y:n IF (x:n AND NOF) OR (x:n AND p:b) OR (x:n AND (IDLE OR OFF)) OR (OFF AND p:g) OR (OFF AND NOT p:g); END"""
    assert "y:n IF OFF OR x:n" in ocd_lines(rmg.load(write(block, "a.bbd")).local("A"))


def test_only_what_can_arrive_is_in_the_model(write):
    text = system("l :: Link INPUT x OUTPUT w; m :: Link INPUT w OUTPUT y; UNRELIABLE lost IF y:n;")
    assert ocd_lines(rmg.load(write(text)).local("m")) == ["y:g IF NOF AND x:g", "y:n IF NO_OP OR x:n"]


@pytest.mark.parametrize("width", [3, 4, 101, 601])
def test_a_voter_speaks_of_counts_whatever_its_width(width):
    lines = ocd_lines(rmg.load("voting:Voter", w=width).local())
    assert "q:n IF ALL(w:n)" in lines
    assert "q:b IF NOT ALL(w:n) AND #(w:b) >= #(w:g)" in lines
    assert not any("w[" in line for line in lines)


def test_like_instances_share_one_model_whatever_their_rates(write):
    text = system("FA i IN 1..50: l[i] :: Link(lambda = i / 1000) INPUT x OUTPUT w[i]; UNRELIABLE lost IF ALL(w:n);")
    assert re.findall("The local model of (.*)", rmg.load(write(text)).local()) == ["l[1..50]"]


@pytest.mark.parametrize("seed", seeds(15, 1000))
def test_printed_models_read_back_with_the_same_meaning(seed, write):
    architecture = Architecture(seed)
    text = architecture.text()
    model = rmg.load(write(text))
    # Each top-level instance statement gets its block's printed model, where all its instances share one.
    replaced = 0
    for name, block in re.findall(r"(\w+)(?:\[\w\])? :: (\w+)", text[text.index("SYSTEM") :]):
        paths = [one.path for one in architecture.blocks if re.fullmatch(rf"{name}(\[\d\])?", one.path)]
        printed = {re.sub(r"//.*|\(r = .*?\)", "", model.local(path)) for path in paths}
        if len(printed) == 1:
            text = re.sub(rf"(\b{name}(\[\w\])? :: ){block}\b", rf"\1Printed{name}", text)
            text += model.local(paths[0]).replace(f"COMPONENT {block}", f"COMPONENT Printed{name}")
            replaced += 1
    assert replaced
    assert rmg.load(write(text, "again.sysd")).solve().conditions == pytest.approx(
        architecture.expected(), rel=1e-9, abs=1e-17
    )


def test_a_printed_model_refuses_a_use_that_it_was_not_derived_for(write):
    printed = rmg.load("example:voted").local("Processor")
    uses = "SYSTEM S INPUT x; a :: Processor INPUT x OUTPUT w; b :: Processor INPUT w OUTPUT y; UNRELIABLE lost IF y:b; END"
    with pytest.raises(rmg.ModelError, match="can get x:b"):
        rmg.load(write(printed + uses))


def test_array_and_valued_outputs_read_back(write):
    block = """COMPONENT Fan(r = 0.1) INPUT x; OUTPUT y[2] = x; OUTPUT s IN (-1, 0.5) = -1 | NOF, 0.5 | ELSE;
               FAILURE ONE BY r: y[2]:b; FAILURE BOTH BY 3 * r: y:n, s:n; END"""
    uses = " SYSTEM S INPUT x; f :: Fan INPUT x OUTPUT y, s; UNRELIABLE lost IF y[2]:b AND y[1]:g AND s = 0.5; TIME 1e3; END"
    printed = rmg.load(write(block + uses)).local()
    assert rmg.load(write(printed + uses, "again.sysd")).solve().unreliability == close(0.25)


def test_an_intermediate_block_gives_its_aggregated_model():
    text = rmg.load("example:voted", n=5).local("Triad")
    assert "a.p#NOF: 0..5 = 5;" in text
    assert "q:n IF a.p#NO_OP = 5;" in text
    assert "lambda_link" not in text

"""Each wrong model, with the words that its message must have. The fault's place is marked with « and »."""

import pytest
from support import one_block, system

import rmg

LINK = "a :: Link INPUT x OUTPUT y;"
LOST = "UNRELIABLE lost IF y:n;"
FAILS = "OUTPUT y = x; FAILURE OFF BY 1: y:n;"


def wired(*statements, blocks=""):
    return system("\n".join([*statements, LOST]), blocks)


def fed(body):
    """The block's input can be good, bad or nil."""
    return wired(
        "p :: Processor INPUT x OUTPUT w;",
        "u :: Part INPUT w OUTPUT y;",
        blocks=f"COMPONENT Part INPUT x;\n{body}\nEND",
    )


ALARM = "COMPONENT Alarm OUTPUT a IN (ok, error) = ok; FAILURE ON BY 1: a = error; FAILURE JUNK BY 1: a:b; END\n"

SYNTAX = {
    "missing semicolon": ("COMPONENT A\n INPUT x«\n» OUTPUT y = x;\nEND", "';' is missing"),
    "missing END": ("COMPONENT A INPUT x;\n«COMPONENT» B INPUT x; END", "close the block above with END"),
    "file ends early": ("COMPONENT A INPUT x;«»", "ends inside a block"),
    "misspelt keyword": ("COMPONENT A «FALURE» B BY 1; END", "did you mean 'FAILURE'"),
    "misspelt header": ("«COMPONET» A INPUT x; END", "did you mean 'COMPONENT'"),
    "misspelt TRANTO": ("COMPONENT A IF NOF «TRANSTO» B BY 1; END", "did you mean 'TRANTO'"),
    "unknown unit": ("COMPONENT A(t = 3 «hours») END", "the units are"),
    "double equals": ("COMPONENT A OUTPUT y = x | k =«=» 1; END", "equality is written ="),
    "caret": ("COMPONENT A(t = 10«^»3) END", "a power is written **"),
    "open bracket": ("COMPONENT A OUTPUT y = NS(x«;» END", "expected ')' or ','"),
    "open comment": ("COMPONENT A END «(*» never closed", "never closed"),
    "typographic times": ("COMPONENT A(t = 2 «\u00d7» 1) END", "U+00D7 (multiplication sign)"),
    "huge number": ("COMPONENT A(t = «1e999») END", "out of range"),
    "missing file": ('IMPORT «"nowhere.bbd"»;', "cannot read"),
    "unknown library": ("IMPORT «votting»;", "did you mean 'voting'"),
}

WIRING = {
    "undriven": (wired(LINK, "b :: Link INPUT «yy» OUTPUT z;"), "nothing drives 'yy'", "did you mean 'y'"),
    "undriven element": (
        wired("FA i IN 1..2: p[i] :: Link INPUT x OUTPUT w[i];", "a :: Link INPUT «w[3]» OUTPUT y;"),
        "nothing drives 'w[3]'",
    ),
    "hole in an array": (
        wired("FA i IN 1..2: p[i] :: Link INPUT x OUTPUT w[2 * i];", "a :: Voter INPUT «w» OUTPUT y;"),
        "nothing drives 'w[3]'",
    ),
    "undriven output": (
        wired(
            "a :: A INPUT x OUTPUT y;", blocks="COMPONENT A INPUT x; OUTPUT «out»; l :: Link INPUT x OUTPUT outt; END"
        ),
        "did you mean 'outt'",
    ),
    "two drivers": (wired(LINK, "b :: Link INPUT x OUTPUT «Y»;"), "'y' has two drivers", "the other driver is here"),
    "driven input": (wired(LINK, "b :: Link INPUT y OUTPUT «x»;"), "'x' has two drivers"),
    "FA without index": (wired("FA i IN 1..2: p[i] :: Link INPUT x OUTPUT «y»;"), "two drivers", "index of FA"),
    "scalar and array": (wired(LINK, "b :: Link INPUT x OUTPUT «y[1]»;"), "two drivers"),
    "too many inputs": (wired("a :: Link INPUT x, «x» OUTPUT y;"), "Link has 1 input (x), but 2 are given"),
    "too few inputs": (wired("a :: Comparator INPUT «x» OUTPUT y;"), "2 inputs (a and b), but 1 is given"),
    "too many outputs": (wired("a :: Link INPUT x OUTPUT y, «z»;"), "1 output"),
    "unknown port": (wired("a :: Supply OUTPUT «powr» = y;"), "did you mean 'power'"),
    "array for scalar": (wired("a :: Link INPUT «[x, x]» OUTPUT y;"), "a single signal, and this is an array of 2"),
    "scalar for array": (wired("a :: Voter INPUT «x» OUTPUT y;"), "write [x]"),
    "wrong size": (
        wired("a :: A INPUT «[x, x]» OUTPUT y;", blocks="COMPONENT A INPUT w[3]; OUTPUT y = NS(w); END"),
        "an array of 3, and this is an array of 2",
    ),
    "wrong output size": (
        wired(LINK, "b :: A OUTPUT «[p, q]»;", blocks="COMPONENT A OUTPUT w[3] = GOOD; END"),
        "an array of 3, and this is 2 signals",
    ),
    "unknown block": (wired("a :: «Procesor» INPUT x OUTPUT y;"), "did you mean 'Processor'"),
    "unknown parameter": (wired("a :: Link(«lamda» = 1) INPUT x OUTPUT y;"), "did you mean 'lambda'"),
    "missing parameter": (
        wired("a :: «A» OUTPUT y;", blocks="COMPONENT A(k) OUTPUT y = GOOD; END"),
        "needs a value for 'k'",
    ),
    "instance twice": (wired(LINK, "«A» :: Link INPUT x OUTPUT z;"), "declared twice"),
    "block twice": (wired(LINK, blocks="COMPONENT Part END COMPONENT «part» END"), "declared twice"),
    "recursion": (
        wired(LINK, blocks="COMPONENT A b :: B; END\nCOMPONENT B a :: «A»; END"),
        "A contains itself: A -> B -> A",
    ),
    "requirement": (wired("a :: «AtLeast»(k = 3) INPUT [x, x] OUTPUT y;"), "k must lie between 1"),
    "FROM": (
        wired(
            "l :: Link INPUT x OUTPUT w;",
            "a :: A INPUT «w» OUTPUT y;",
            blocks="COMPONENT A INPUT x FROM Processor; OUTPUT y = x; END",
        ),
        "must come from Processor, but 'w' comes from Link",
    ),
    "no SUMMARY": (wired("a :: «Triad» ABSTRACT INPUT x OUTPUT y;"), "no SUMMARY"),
    "no condition": ("SYSTEM «S» INPUT x; END", "no UNRELIABLE"),
    "array in a condition": (wired(LINK, "UNRELIABLE all IF «[x, y]:b»;"), "ALL([x, y]:b)"),
    "unknown mode": (wired(LINK, "UNRELIABLE off IF a.«NOOP»;"), "did you mean 'NO_OP'"),
    "wiring reaches in": (wired(LINK, "b :: Link INPUT «a.y» OUTPUT z;"), "only UNRELIABLE"),
    "mode in a system": (wired(LINK, "«MODE M;»"), "SYSTEM has no modes"),
    "plain for valued": (
        wired(
            "l :: Link INPUT x OUTPUT w;",
            "a :: A INPUT «w» OUTPUT y;",
            blocks="COMPONENT A INPUT r IN (0, 1); OUTPUT y = r; END",
        ),
        "carries none",
    ),
    "other values": (
        wired(
            "m :: Alarm OUTPUT w;",
            "a :: A INPUT «w» OUTPUT y;",
            blocks=ALARM + "COMPONENT A INPUT r IN (ok, fault); OUTPUT y = r; END",
        ),
        "can be error",
    ),
    "instance with and without index": (wired(LINK, "«a[1]» :: Link INPUT x OUTPUT z;"), "number of indices"),
    "fractional index": (wired(LINK, "b :: Link INPUT x OUTPUT w[«3 / 2»];"), "whole number"),
    "size of itself": (
        wired(LINK, "b :: A INPUT «w» OUTPUT w;", blocks="COMPONENT A INPUT v[]; OUTPUT w[SIZE(v)] = GOOD; END"),
        "depends on itself",
    ),
    "negative time": (wired(LINK, "TIME «-1»;"), "not negative"),
}

BLOCKS = {
    "negative rate": (
        one_block("OUTPUT y = x; FAILURE OFF BY «r - 1»: y:n;", parameters="r = 0.5"),
        "the rate is negative: -0.5",
        "r is 0.5",
    ),
    "division by zero": (one_block("OUTPUT y = x; FAILURE OFF BY «1 / t»: y:n;", parameters="t = 0"), "has no value"),
    "zero times undefined": (
        one_block("OUTPUT y = x; FAILURE OFF BY «t * (1 / t)»: y:n;", parameters="t = 0"),
        "has no value",
    ),
    "infinite rate": (one_block("OUTPUT y = x; FAILURE OFF BY «INF»: y:n;"), "infinite"),
    "duration for a rate": (one_block("OUTPUT y = x; FAILURE OFF BY «5000 h»: y:n;"), "did you mean 1 / 5000 h"),
    "rate for a duration": (one_block(FAILS + "IF OFF TRANTO NOF BY <«1 / 2 s», 0>;"), "a duration is needed"),
    "probability above 1": (one_block("OUTPUT y = x; FAILURE OFF WITH «5»: y:n;"), "probability cannot be 5"),
    "initial modes above 1": (one_block("OUTPUT y = x; FAILURE A WITH 0.6; FAILURE B WITH «0.5»;"), "add up to 1.1"),
    "start out of range": (one_block(FAILS + "STATE k: 0..2 = «3»;"), "outside its range"),
    "unknown target": (one_block(FAILS + "IF OFF TRANTO «NOPF» BY 1;"), "did you mean 'NOF'"),
    "effect on an input": (one_block("OUTPUT y = x; FAILURE OFF BY 1: «x»:n;"), "is an input"),
    "no characteristic": (one_block("OUTPUT y = x; FAILURE OFF BY 1: y:«z»;"), "g (good), b (bad) or n (nil)"),
    "no sentence": (one_block("OUTPUT «y»;"), "nothing drives the output 'y'"),
    "unknown function": (one_block("OUTPUT y = «MAJJ»(x);"), "did you mean 'MAJ'"),
    "effect twice": (one_block(FAILS + "«WHEN OFF: y = BAD;»"), "given twice"),
    "clause without condition": (one_block("OUTPUT y = «x», NIL | x:n;"), "no condition"),
    "unknown value": (one_block("OUTPUT y IN (ok, error) = «eror»;"), "did you mean 'error'"),
    "voted values": (
        wired(
            "m :: Alarm OUTPUT w;",
            "a :: A INPUT [w, w] OUTPUT y;",
            blocks=ALARM + "COMPONENT A INPUT r[] IN (ok, error); OUTPUT y IN (ok, error) = «MAJ(r)»; END",
        ),
        "which value",
    ),
    "recursive macro": ("MACRO M(a) -> «M(a)»;" + one_block("OUTPUT y = M(x);"), "calls itself"),
    "macro arguments": ("MACRO M(a, b) -> a;" + one_block("OUTPUT y = «M(x)»;"), "takes 2 arguments"),
    "gap": (fed("«OUTPUT y = x | x:g, NIL | x:n;»"), "no clause gives 'y' for x:b"),
    "gap in a mode": (one_block("FAILURE OFF BY 1; «OUTPUT y = x | NOF;»"), "for mode OFF"),
    "gap in a state": (
        one_block("STATE k: 0..2 = 0; IF k < 2 TRANTO k = k + 1 BY 1; «OUTPUT y = x | k = 0, NIL | k = 2;»"),
        "for k = 1",
    ),
    "overlap": (fed("OUTPUT y = GOOD | x:(g,b), «NIL | x:(b,n)»;"), "for x:b this one gives nil", "gives good"),
    "overlap of counts": (
        wired(
            "FA i IN 1..2: p[i] :: Link INPUT x OUTPUT w[i];",
            "a :: A INPUT w OUTPUT y;",
            blocks="COMPONENT A INPUT w[]; OUTPUT y = GOOD | #(w:g) >= 1, «NIL | ANY(w:n)»; END",
        ),
        "for w[1]:g, w[2]:n",
    ),
    "overlap in a local model": (fed("OUTPUT y:b IF NOT x:g; «OUTPUT y:n IF x:n;»"), "overlap", "x:n"),
    "undefined condition": (
        one_block("STATE k: 0..1 = 1; IF k = 1 TRANTO k = 0 BY 1; OUTPUT y = «x | 1 / k > 0», NIL | ELSE;"),
        "no value for k = 0",
    ),
    "required input": (fed('REQUIRE «x:(g,n)» "it cannot tell"; OUTPUT y = x;'), "can get x:b"),
}

EXPLORED = {
    "range": (
        one_block(FAILS + "STATE k: 0..2 = 0; IF NOF TRANTO k = k + 1 BY «1»;"),
        "u.k would become 3",
        "1. u: k++\n    2. u: k++\n",
    ),
    "fraction": (
        one_block(FAILS + "STATE k: 0..3 = 3; IF k = 3 TRANTO k = k / 2 BY «1»;"),
        "would become 1.5",
        "at the start",
    ),
    "rate turns negative": (
        one_block(FAILS + "STATE k: 0..3 = 0; IF k < 3 TRANTO k = k + 1 BY «1.5 - k»;"),
        "negative: -0.5",
        "2. u",
    ),
    "rate undefined": (one_block(FAILS + "STATE k: 0..1 = 0; IF k = 0 TRANTO k = 1 BY «k / k»;"), "no value"),
    "shares below 1": (
        one_block("OUTPUT y = x; FAILURE F BY 1; MODE OFF: y:n; IF F TRANTO OFF BY «<1 s, 0, 0.9>»;"),
        "less than 1",
        "1. u: NOF -> F",
    ),
    "range in a replica": (
        wired(
            "FA i IN 1..3: p[i] :: A OUTPUT w[i];",
            "y = NNS(w);",
            blocks="COMPONENT A STATE k: 0..1 = 0; OUTPUT y = GOOD | k = 0, NIL | ELSE; TRANTO k = k + 1 BY «1»; END",
        ),
        "would become 2",
    ),
}

REASONING = {
    "two ASSUMEs for one overlap": (fed("OUTPUT y = x | x > 30, NIL | ELSE; ASSUME y = BAD IF x:b; «ASSUME y = NIL IF NOT x:n;»"), "settle the same overlap"),
    "shares": (fed("OUTPUT y = x | x > 30, NIL | ELSE; «ASSUME y = BAD WITH 0.5, NIL WITH 0.4 IF x:b;»"), "0.9"),
    "gap in the data": (fed("«OUTPUT y = x | x > 30, NIL | x < 30;»"), "no clause", "x = 30"),
    "recovery without a time": (wired("p :: Processor INPUT x OUTPUT w;", "«g» :: Latch INPUT w, cut OUTPUT y, cut;", blocks="COMPONENT Latch INPUT x, held IN (no, yes); OUTPUT y = x | held = no, NIL | ELSE; OUTPUT cut IN (no, yes) = yes | held = yes OR x:b, no | ELSE; END"), "cut -> cut", "RECOVERY cut BY"),
    "loop that never settles": (wired("«a» :: Flip INPUT y OUTPUT y;", blocks="COMPONENT Flip INPUT x; OUTPUT y = GOOD | x:n, NIL | ELSE; END"), "does not settle", "RECOVERY y BY"),
    "two starts": (wired("a :: Merge INPUT [x, z] OUTPUT y;", "b :: Link INPUT y OUTPUT z;", "LOOP y FROM g; «LOOP z FROM n;»"), "two starts"),
}  # fmt: skip

CASES = SYNTAX | WIRING | BLOCKS | EXPLORED | REASONING


def errors_in(path):
    return [diagnostic for diagnostic in rmg.check(path) if diagnostic.severity == "error"]


@pytest.mark.parametrize("name", CASES)
def test_one_mistake_gives_one_located_error(name, write):
    marked, *words = CASES[name]
    before = marked[: marked.index("«")]
    path = write(marked.replace("«", "").replace("»", ""))
    (found,) = errors_in(path)
    for word in words:
        assert word in str(found)
    assert (found.line, found.column) == (before.count("\n") + 1, len(before.rpartition("\n")[2]) + 1)
    with pytest.raises(rmg.ModelError):
        rmg.load(path).solve()


def test_an_error_shows_its_line_with_carets(write):
    path = write(wired("a :: Procesor INPUT x OUTPUT y;"))
    assert str(errors_in(path)[0]).splitlines() == [
        f"{path}:5:6: error: there is no block called 'Procesor'",
        "    5 | a :: Procesor INPUT x OUTPUT y;",
        "      |      ^^^^^^^^",
        "  help: did you mean 'Processor'?",
    ]


def test_all_syntax_errors_come_in_one_run(write):
    text = "COMPONENT A\n INPUT x y;\n OUTPUT y = ;\n FAILURE B 1;\nEND\nCOMPONENT B(k = ) INPUT x; END\nSYSTEM S\n a : A;\nEND"
    assert [found.line for found in errors_in(write(text))] == [2, 3, 4, 6, 8]


def test_faults_of_wiring_rates_and_clauses_come_in_one_run(write):
    text = wired(
        "a :: Link(lambda = -1) INPUT x OUTPUT y;",
        "b :: Lnk INPUT x OUTPUT z;",
        "c :: Link INPUT z OUTPUT z2;",
        "d :: Link INPUT nowhere OUTPUT z3;",
        "FA i IN 1..20: e[i] :: Gap INPUT y OUTPUT z4[i];",
        blocks="COMPONENT Gap INPUT x; OUTPUT y = x | x:g; END",
    )
    messages = sorted(found.message for found in errors_in(write(text)))
    assert messages == [
        "in a, the rate is negative: -1",
        "no clause gives 'y' for x:n",
        "nothing drives 'nowhere'",
        "there is no block called 'Lnk'",
    ]


def test_an_import_cycle_shows_its_path(write):
    write('IMPORT "b.bbd";', "a.bbd")
    write('IMPORT "a.bbd";', "b.bbd")
    (found,) = errors_in(write('IMPORT "a.bbd";' + wired(LINK)))
    assert found.message == "the imports form a cycle: a.bbd -> b.bbd -> a.bbd"
    assert found.file.endswith("b.bbd")


def test_a_gap_counts_only_for_inputs_that_can_arrive(write):
    assert errors_in(write(one_block("OUTPUT y = x | x:g; FAILURE OFF BY 1: y:n;"))) == []


def test_a_gap_in_a_file_of_blocks_is_a_warning(write):
    (found,) = rmg.check(write("COMPONENT A INPUT x; OUTPUT y = x | x:(g,n); END", "a.bbd"))
    assert (found.severity, found.message) == ("warning", "no clause gives 'y' for x:b")


@pytest.mark.parametrize("opening", ["NS(", "-", "1 - (x / "])
def test_deep_nesting_is_refused(opening, write):
    depth = 3000
    text = one_block(f"OUTPUT y = {opening * depth}x{')' * depth * opening.count('(')};")
    assert {found.message for found in errors_in(write(text))} == {"this is nested too deeply"}


def test_check_looks_into_blocks_that_the_system_does_not_use(write):
    path = write(wired(LINK, blocks="COMPONENT Spare OUTPUT y = z; END"))
    assert [found.message for found in errors_in(path)] == ["there is no signal called 'z'"]


def test_a_file_that_is_not_text_is_located(tmp_path):
    path = tmp_path / "latin.sysd"
    path.write_bytes(b"SYSTEM S\n// caf\x00\nEND")
    (found,) = errors_in(path)
    assert (found.line, found.column, found.hint) == (2, 7, "save the file as plain text, in UTF-8")

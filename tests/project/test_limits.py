"""Past a stated limit, the refusal names it."""

import pytest
from support import system

import rmg

LINK = "u :: Link(%s) INPUT x OUTPUT y; UNRELIABLE lost IF y:n;"
ASSIST = "SPACE = (N: 0..2); START = (2); DEATHIF N = 0; IF N > 0 TRANTO N = N - 1 BY %s;"


def macros(depth, body):
    chain = "".join(f"MACRO M{level + 1}(a) -> {body.format(f'M{level}(a)')};\n" for level in range(depth))
    return system(f"y = M{depth}(x); UNRELIABLE lost IF y:n;", "MACRO M0(a) -> a;\n" + chain)


PAST = {
    "size.sysd": (" " * (5 << 20), "4 MB"),
    "nesting.sysd": (system(LINK % ("-" * 5000 + "1")), "80 levels"),
    "nesting.ast": (ASSIST % ("(" * 5000 + "1" + ")" * 5000), "100 levels"),
    "macro depth.sysd": (macros(900, "{0}"), "40 deep"),
    "macro calls.sysd": (macros(30, "{0} | a:g, {0} | ELSE"), "5,000"),
    "range.sysd": (system("FA i IN 1..10**9: u[i] :: Link(1) INPUT x OUTPUT y[i];"), "100,000"),
    "ranges.sysd": (system("FA i IN 1..9000, j IN 1..9000: u[i, j] :: Link(1) INPUT x OUTPUT y[i, j];"), "100,000"),
    "array.sysd": (system("INPUT z[9000, 9000];" + LINK % 1), "100,000"),
    "array.ast": (
        "SPACE = (N: ARRAY[1..100000000] OF 0..1); START = (1); DEATHIF N[1] = 0; TRANTO N[1] = 0 BY 1;",
        "10,000",
    ),
    "exponent.sysd": (system(LINK % "1e999999999"), "1e300"),
    "power.sysd": (system(LINK % "9**9**9**9"), "overflow"),
    "power.mod": ("1,2 = 9**9**9**9;", "too large"),
    "rules.ast": (ASSIST % 1 + "FOR I IN [1..1000000000] IF N > 0 TRANTO N = N - 1 BY 1; ENDFOR;", "100,000"),
    "sweep.mod": ("L = 1 TO+ 1E9 BY 1; 1,2 = L;", "10,000"),
}


@pytest.mark.parametrize("name", PAST)
def test_a_file_past_a_limit(write, name):
    text, limit = PAST[name]
    assert any(limit in f"{one.message} {one.hint}" for one in rmg.check(write(text, name)) if one.severity == "error")


def test_import_depth(write):
    for level in range(102):
        write(f'IMPORT "{level + 1}.bbd";', f"{level}.bbd")
    assert "100 files deep" in rmg.check(write('IMPORT "0.bbd";' + system(LINK % 1)))[0].message


def test_instances_in_a_hierarchy_that_doubles(write, monkeypatch):
    monkeypatch.setattr("rmg.compiler.design.elaborate.MOST_INSTANCES", 500)
    level = "COMPONENT B{1} INPUT x; OUTPUT y; a :: B{0} INPUT x OUTPUT m; c :: B{0} INPUT m OUTPUT y; END\n"
    blocks = "COMPONENT B0 INPUT x; OUTPUT y = x; END\n" + "".join(level.format(i, i + 1) for i in range(40))
    (found,) = rmg.check(write(system("u :: B40 INPUT x OUTPUT y; UNRELIABLE lost IF y:n;", blocks)))
    assert "at most 500 instances" in found.message


@pytest.mark.parametrize("values", [{"n": "1..1e9"}, {"lambda_bad": "1..200", "lambda_stop": "1..200"}])
def test_points_in_a_family(values):
    with pytest.raises(rmg.UsageError, match="10,000"):
        rmg.sweep("example:voted", values)

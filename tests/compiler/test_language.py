"""Each feature of the language in a small model whose answer has a closed form."""

import math

import pytest
from support import at_least, close, failed, one_block, system

import rmg

P = failed(0.1, 1)


@pytest.fixture
def solve(write):
    def both_ways(text, *settings):
        model = rmg.load(write(text), *settings)
        result = model.solve()
        assert model.solve(reduce=False).conditions == close(result.conditions)
        return result

    return both_ways


def links(count, signal="w"):
    return f"FA i IN 1..{count}: {signal}l[i] :: Link(lambda = 0.1) INPUT x OUTPUT {signal}[i];"


@pytest.mark.parametrize(
    ("rate", "value"),
    [
        ("1.0D-4", 1e-4),
        (".5", 0.5),
        ("1 / 5000 h", 2e-4),
        ("1 / 90 min", 1 / 1.5),
        ("1 / 7200 s", 0.5),
        ("1 / 7200000 ms", 0.5),
        ("3 / 2 d", 1 / 16),
        ("1/1y", 1 / 8760),
        ("250 FIT", 2.5e-7),
        ("-2 ** 2 + 5", 1),
        ("2 ** -1 ** 2", 0.5),
        ("7 MOD 4 - 8 / 2 / 2", 1),
        ("MAX(EXP(-1), LN(1.2), MIN(SQRT(0.04), 3))", math.exp(-1)),
        ("0.25 + 1 / INF", 0.25),
        ("1 - 0.999999999999", 1e-12),
        ("SIZE([x, x]) / 8", 0.25),
    ],
)
def test_numbers_units_and_arithmetic(rate, value, solve):
    assert solve(one_block(f"OUTPUT y = x; FAILURE OFF BY {rate}: y:n;")).unreliability == close(failed(value, 1), 12)


def test_case_is_ignored_and_names_print_as_declared(solve):
    result = solve(
        "import BASIC; system Mixed(Rate = 0.1) input X; a :: LINK(LAMBDA = rate) Input x output Y; unreliable Lost if y:N; time 1; end"
    )
    assert (result.system, dict(result.parameters), dict(result.conditions)) == (
        "Mixed",
        {"Rate": 0.1},
        {"Lost": close(P)},
    )


@pytest.mark.parametrize(
    "name",
    [
        "ms",
        "s",
        "min",
        "h",
        "d",
        "FIT",
        "g",
        "b",
        "n",
        "mode",
        "state",
        "time",
        "recovery",
        "fast",
        "order",
        "ending",
        "pumpé",
    ],
)
def test_units_characteristics_and_most_keywords_are_free_as_names(name, solve):
    text = system(
        f"{name} :: Link(lambda = r) INPUT x OUTPUT {name}; UNRELIABLE {name} IF {name}:n; TIME 1 h;",
        parameters=f"{name} = 0.1, r = {name}",
    )
    assert solve(text).unreliability == close(P)


def test_parameters_use_earlier_ones_and_settings(solve):
    text = system("a :: Link(rate) INPUT x OUTPUT y; UNRELIABLE lost IF y:n;", parameters="mttf, rate = 1 / mttf")
    assert solve(text, {"MTTF": "2 d"}).unreliability == close(failed(1 / 48, 10))


def test_files_are_found_beside_the_importer_and_read_once(write, solve):
    write("COMPONENT Leaf OUTPUT y = GOOD; FAILURE OFF BY 0.1: y:n; END", "parts/leaf.bbd")
    write('IMPORT "leaf.bbd"; COMPONENT Box OUTPUT y; l :: Leaf OUTPUT y; END', "parts/box.bbd")
    text = 'IMPORT "parts/box.bbd"; IMPORT "parts/leaf.bbd";' + system(
        "a :: Box OUTPUT y; UNRELIABLE lost IF y:n; TIME 1;"
    )
    assert solve(text).unreliability == close(P)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_byte_order_marks_and_windows_line_ends(encoding, tmp_path):
    path = tmp_path / "saved.sysd"
    path.write_text(one_block("OUTPUT y = x; // passes\nFAILURE OFF BY 0.1: y:n;"), encoding=encoding, newline="\r\n")
    assert rmg.load(path).solve().unreliability == close(P)


@pytest.mark.parametrize("k", [1, 2, 3, 4])
def test_k_of_four(k, solve):
    assert solve(system(f"{links(4)} UNRELIABLE lost IF #(w:n) >= {k}; TIME 1;")).unreliability == close(
        at_least(k, 4, P)
    )


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        ("ALL(w:n)", P**3),
        ("ANY(w:(b,n))", 1 - (1 - P) ** 3),
        ("MOST(NOT w:g)", at_least(2, 3, P)),
        ("w[1]:n OR w[2]:n AND w[3]:n", P + (1 - P) * P**2),
        ("NOT w[1]:g AND w[2]:n", P**2),
        ("ALL(w[2..3]:n)", P**2),
        ("#(w[1]:n, w[2]:n) = 2", P**2),
        ("#(w:g) / SIZE(w) < 0.5", at_least(2, 3, P)),
        ("#(w:n) * 0.1 = 0.3", P**3),
        ("wl[1].NO_OP AND wl[3].y:n", P**2),
        ("#(wl.NO_OP) > 1", at_least(2, 3, P)),
    ],
)
def test_conditions(condition, expected, solve):
    assert solve(system(f"{links(3)} UNRELIABLE lost IF {condition}; TIME 1;")).unreliability == close(expected)


def test_failure_goes_to_the_first_condition_and_one_can_be_taken_alone(write):
    model = rmg.load(write(system(f"{links(2)} UNRELIABLE first IF w[1]:n; UNRELIABLE any IF ANY(w:n); TIME 1;")))
    assert model.solve().conditions == close({"first": failed(0.2, 1) / 2, "any": failed(0.2, 1) / 2})
    assert model.solve(condition="FIRST").conditions == close({"first": P})


def test_a_failure_counts_even_if_a_later_one_would_mask_it(solve):
    text = system(
        "p :: Processor(lambda_bad = 1, lambda_stop = 0) INPUT x OUTPUT w; l :: Link(lambda = 2) INPUT w OUTPUT y;"
        "UNRELIABLE wrong IF y:b; TIME 1;"
    )
    assert solve(text).unreliability == close(failed(3, 1) / 3)


def test_ports_by_name_and_parallel_instances(solve):
    blocks = "COMPONENT First INPUT a, b; OUTPUT y = a; OUTPUT z = b; END"
    body = "l :: Link(0.1) INPUT x OUTPUT w @ f :: First INPUT b = x, a = w OUTPUT y = out; UNRELIABLE lost IF out:n; TIME 1;"
    assert solve(system(body, blocks)).unreliability == close(P)


def test_arrays_of_two_indices_and_their_rows(solve):
    blocks = "COMPONENT Row OUTPUT y[2]; INPUT x; FA j IN 1..2: l[j] :: Link(0.1) INPUT x OUTPUT y[j]; END"
    body = """FA k IN 1..3: any[k] :: Merge INPUT grid[k] OUTPUT row[k];
              FA k IN 1..3: r[k] :: Row INPUT x OUTPUT grid[k]; UNRELIABLE lost IF ANY(row:n); TIME 1;"""
    assert solve(system(body, blocks)).unreliability == close(1 - (1 - P**2) ** 3)


def test_a_range_may_use_an_earlier_index(solve):
    body = "FA i IN 1..3, j IN i..2: l[i, j] :: Link(0.1) INPUT x OUTPUT w[i + j]; UNRELIABLE lost IF ALL(w:n); TIME 1;"
    assert solve(system(body)).unreliability == close(P**3)


def test_sizes_follow_from_connections_in_any_order(solve):
    blocks = "COMPONENT Copy INPUT v[]; OUTPUT y[SIZE(v)] = v; END"
    body = f"""FA i IN 1..SIZE(c): m[i] :: Link(0) INPUT c[i] OUTPUT out[i]; second :: Copy INPUT b OUTPUT c;
               first :: Copy INPUT [w, x] OUTPUT b; {links(2)} UNRELIABLE lost IF #(out:g) = 1; TIME 1;"""
    assert solve(system(body, blocks)).unreliability == close(P**2)


def test_a_hierarchy_deeper_than_pythons_stack(write):
    blocks = "".join(f"COMPONENT L{i + 1} INPUT x; OUTPUT y; u :: L{i} INPUT x OUTPUT y; END\n" for i in range(1100))
    blocks += "COMPONENT L0 INPUT x; OUTPUT y = x; FAILURE OFF BY 0.1: y:n; END"
    text = system("a :: L1100 INPUT x OUTPUT y; UNRELIABLE lost IF y:n; TIME 1;", blocks)
    assert rmg.load(write(text)).solve().unreliability == close(P)


def test_a_series_longer_than_pythons_stack(write):
    body = "s[0] = x; FA i IN 1..1100: l[i] :: Link(1e-6) INPUT s[i - 1] OUTPUT s[i]; UNRELIABLE lost IF s[1100]:n;"
    assert rmg.load(write(system(body))).solve().unreliability == close(failed(1100e-6, 10))


def test_macros_take_signals_arrays_and_numbers(solve):
    macros = "MACRO KOFN(v, k) -> GOOD | #(v:g) >= k, NIL | ELSE; MACRO BACKED(v, spare) -> v[1] | v[1]:g, KOFN(spare, 2) | ELSE;"
    body = f"{links(3)} y = BACKED(w, [w[2], w[3]]); UNRELIABLE lost IF y:n; TIME 1;"
    assert solve(system(body, macros)).unreliability == close(P * (1 - (1 - P) ** 2))


def test_repeated_sentences_in_a_block(solve):
    blocks = "COMPONENT Gates INPUT a[], b[]; OUTPUT y; FA i IN 1..SIZE(a): z[i] = a[i] * b[i]; y = NNS(z); END"
    body = f"{links(3)} {links(3, 'v')} u :: Gates INPUT w, v OUTPUT y; UNRELIABLE lost IF y:n; TIME 1;"
    assert solve(system(body, blocks)).unreliability == close(failed(0.2, 1) ** 3)


def test_an_output_that_no_effect_names_keeps_its_function(solve):
    blocks = "COMPONENT Two INPUT x; OUTPUT a = x; OUTPUT b = x; FAILURE LEFT BY 0.3: a:n; FAILURE BOTH BY 0.1: a:n, b:n; END"
    assert solve(
        system("u :: Two INPUT x OUTPUT a, b; UNRELIABLE lost IF b:n; TIME 1;", blocks)
    ).unreliability == close(failed(0.4, 1) / 4)


def test_a_block_may_feed_itself_through_unrelated_ports(solve):
    blocks = "COMPONENT Bus INPUT a, b; OUTPUT y = a; OUTPUT z = b; FAILURE CUT BY 0.1: y:n; END"
    body = "u :: Bus INPUT x, back OUTPUT there, out; p :: Link(0.1) INPUT there OUTPUT back; UNRELIABLE lost IF out:n; TIME 1;"
    assert solve(system(body, blocks)).unreliability == close(failed(0.2, 1))


def test_updates_read_the_state_before_the_move(solve):
    body = (
        "STATE a: 0..1 = 1; STATE b: 0..1 = 0; IF a = 1 TRANTO a = b, b = a BY 0.1; OUTPUT y = NIL | b = 1, x | ELSE;"
    )
    assert solve(one_block(body)).unreliability == close(P)


def test_a_rate_of_zero_is_no_transition(solve):
    body = "STATE up: 0..2 = 2; TRANTO up = up - 1 BY up * 0.1; OUTPUT y = x; FAILURE OFF BY 0: y:n;"
    assert solve(one_block(body, "u.up = 0")).unreliability == close(P**2)


def test_a_cold_spare_fails_only_while_its_guard_holds(solve):
    blocks = "COMPONENT Cold INPUT main; OUTPUT y = GOOD; MODE OFF: y:n; IF NOF AND main:n TRANTO OFF BY 0.1; END"
    body = f"{links(1)} c :: Cold INPUT w[1] OUTPUT y; UNRELIABLE lost IF y:n; TIME 1;"
    assert solve(system(body, blocks)).unreliability == close(1 - math.exp(-0.1) * 1.1)


def test_modes_present_from_the_start_exclude_each_other(write):
    model = rmg.load(
        write(one_block("OUTPUT y = x; FAILURE A WITH 0.2: y:n; FAILURE B WITH 0.3; FAILURE C BY 0.1: y:n;"))
    )
    assert model.solve(0).unreliability == close(0.2)
    assert model.solve().unreliability == close(0.2 + 0.5 * P)


VALUED = """COMPONENT Dial OUTPUT r IN (0, 1, 2) = k; STATE k: 0..2 = 0; IF k < 2 TRANTO k = k + 1 BY 0.1; END
            COMPONENT Flag OUTPUT f IN (ok, error) = ok; FAILURE ON BY 0.1: f = error; FAILURE OFF BY 0.3: f:n; END"""


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        ("r = 1", P),
        ("1 < r", 1 - math.exp(-0.1) * 1.1),
        ("r <> d.k", 0),
        ("f = error", failed(0.4, 1) / 4),
        ("f <> ok", failed(0.4, 1) / 4),
        ("NOT f = ok", failed(0.4, 1)),
        ("NOT f:g", failed(0.4, 1) * 3 / 4),
        ("#([f, f2] = error) = 2", (failed(0.4, 1) / 4) ** 2),
    ],
)
def test_valued_signals_in_conditions(condition, expected, solve):
    body = f"d :: Dial OUTPUT r; m :: Flag OUTPUT f; m2 :: Flag OUTPUT f2; UNRELIABLE lost IF {condition}; TIME 1;"
    assert solve(system(body, VALUED)).unreliability == close(expected)


def test_a_comparison_with_nil_makes_no_clause_true_and_is_listed(solve):
    blocks = VALUED + " COMPONENT Gate INPUT f IN (error, ok); OUTPUT y = GOOD | f = ok, BAD | ELSE; END"
    result = solve(
        system(
            "m :: Flag OUTPUT f; g :: Gate INPUT f OUTPUT y; UNRELIABLE wrong IF y:b; UNRELIABLE silent IF y:n; TIME 1;",
            blocks,
        )
    )
    assert result.conditions == close({"wrong": failed(0.4, 1) / 4, "silent": failed(0.4, 1) * 3 / 4})
    assert ["comparison with nil" in assumption.what for assumption in result.assumptions] == [True]


def test_a_rate_may_read_a_numeric_value_and_a_parameter_named_like_a_port(solve):
    blocks = (
        VALUED + " COMPONENT Worn(x) INPUT x IN (0, 1, 2); OUTPUT y = GOOD; FAILURE OFF BY x * 2 * #(x:g): y:n; END"
    )
    text = system("d :: Dial OUTPUT r; u :: Worn(0.05) INPUT r OUTPUT y; UNRELIABLE lost IF y:n; TIME 1;", blocks)
    assert solve(text).unreliability == close(P)
    loaded = VALUED + " COMPONENT Worn INPUT r IN (0, 1, 2); OUTPUT y = GOOD; FAILURE OFF BY MIN(r, 1) / 10: y:n; END"
    text = system("d :: Dial OUTPUT r; u :: Worn INPUT r OUTPUT y; UNRELIABLE lost IF y:n; TIME 1;", loaded)
    assert solve(text).unreliability == close(1 - math.exp(-0.1) * 1.1)


def test_a_system_input_is_nominal_at_a_valued_port(solve):
    blocks = "COMPONENT Gate INPUT cut IN (no, yes); OUTPUT y = GOOD | cut = no; FAILURE OFF BY 0.1: y:n; END"
    assert solve(system("g :: Gate INPUT x OUTPUT y; UNRELIABLE lost IF y:n; TIME 1;", blocks)).unreliability == close(
        P
    )


SUMMARISED = """COMPONENT Pair(r = 0.1) INPUT x; OUTPUT y;
                  FA i IN 1..2: l[i] :: Link(r) INPUT x OUTPUT w[i]; y = NNS(w);
                SUMMARY OUTPUT y = x; FAILURE OFF BY r / 2: y:n; END"""


def test_abstract_uses_the_summary_and_says_so(solve):
    full, brief = (
        solve(system(f"a :: Pair {word} INPUT x OUTPUT y; UNRELIABLE lost IF y:n; TIME 1;", SUMMARISED))
        for word in ("", "ABSTRACT")
    )
    assert (full.unreliability, full.assumptions) == (close(P**2), ())
    assert brief.unreliability == close(failed(0.05, 1))
    assert [assumption.origin for assumption in brief.assumptions] == ["written"]


def test_from_accepts_a_driver_at_any_level(solve):
    blocks = SUMMARISED + " COMPONENT Picky INPUT a FROM Pair, b FROM Link; OUTPUT y = a + b; END"
    body = f"{links(1)} p :: Pair INPUT x OUTPUT v; u :: Picky INPUT v, w[1] OUTPUT y; UNRELIABLE lost IF y:n; TIME 1;"
    assert solve(system(body, blocks)).unreliability == close(1 - (1 - P) * (1 - P**2))


def test_a_tie_is_listed_only_where_it_can_happen():
    with_ties, without = (rmg.load("voting:Triad", lambda_stop=stop).solve() for stop in (1e-4, 0))
    assert ["tie" in assumption.what for assumption in with_ties.assumptions] == [True]
    assert (without.assumptions, without.unreliability) == ((), close(at_least(2, 3, failed(1e-5, 10))))


def test_conditions_that_always_or_never_hold(write):
    always = rmg.load(write(system("UNRELIABLE lost IF x:g;")))
    assert [always.solve(time).unreliability for time in (0, 10)] == [1, 1]
    assert "holds from the start" in always.solve().warnings[0].message
    never = rmg.load(write(system("UNRELIABLE lost IF x:b;"))).solve()
    assert (never.unreliability, never.upper) == (0, 0)
    assert "can never hold" in never.warnings[0].message

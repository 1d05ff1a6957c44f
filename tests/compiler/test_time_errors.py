"""Each wrong model of time, with the words that its message must have. The fault starts at «."""

import pytest
from support import close, failed, system
from timed_models import CLAIMED, ageing, flight, linked, looped, timed

import rmg

OFF = "IF NOF TRANTO OFF"
FAILS = "FAILURE F BY 1: y:b;"
OVERLAP = "z = x | x < 3, NIL | ELSE; ASSUME z = NIL WITH 0.5, BAD WITH 0.5"
CHASE = """COMPONENT Follow(flip) INPUT other IN (0, 1); STATE k: 0..1 = 0; OUTPUT own IN (0, 1) = k;
IF other = k + flip - 2 * k * flip TRANTO k = 1 - k «AT ONCE; END"""

NUMBERS = {
    "period of 0": (ageing("1 CHECKED «EVERY p", "p = 0"), "the period cannot be 0", "p is 0"),
    "negative period": (timed(f"{OFF} «EVERY -1;"), "the period is negative"),
    "negative time": (timed(f"{OFF} «AT -1;"), "the time is negative"),
    "negative first time": (timed(f"{OFF} «EVERY 1 FROM -1;"), "the time is negative"),
    "a rate for a period": (timed(f"{OFF} EVERY «1 FIT;"), "a duration is needed"),
    "a period that varies": (timed(f"STATE k: 1..2 = 1; {OFF} EVERY «k;"), "a constant is needed"),
    "too many instants": (timed(f"{OFF} «EVERY 1 ms WITH 0.5;"), "more than 5,000,000 instants"),
    "share above 1": (timed(f"{OFF} «AT 1 WITH 2;"), "the probability cannot be 2"),
    "shares below 1": (timed(f"{OFF} «AT ONCE WITH 0.5;"), "add up to 0.5, not 1"),
    "a lone share of 0": (timed(f"{OFF} «AT ONCE WITH c;", parameters="c = 0"), "add up to 0, not 1"),
    "two for certain": (timed(f"MODE ON; {OFF} «AT ONCE; IF NOF TRANTO ON AT ONCE;"), "add up to 2"),
    "shares of a date": (timed(f"{OFF} EVERY 2 WITH 0.6; {OFF} «EVERY 3 WITH 0.7;"), "add up to 1.3", "at 6 h"),
    "shares of a date that nothing reads": (
        timed(f"{FAILS} STATE k: 0..2 = 0; TRANTO k = 1 AT 1 WITH 0.7; TRANTO k = 2 «AT 1 WITH 0.7;"),
        "add up to 1.4",
    ),
    "shares of a split": (timed(f"{OVERLAP.replace('ASSUME', '«ASSUME')}1 EACH TIME;"), "add up to 1.01"),
    "never settles": (timed(f"{OFF} AT ONCE; IF OFF TRANTO NOF «AT ONCE;"), "never settles", "1. u: NOF -> OFF"),
    "never settles, unread": (timed(f"{FAILS} STATE k: 0..1 = 0; TRANTO k = 1 - k «AT ONCE;"), "never settles"),
    "two blocks never settle, unread": (
        system(
            """a :: Follow(0) INPUT t OUTPUT s; b :: Follow(1) INPUT s OUTPUT t; l :: Link INPUT x OUTPUT y;
            UNRELIABLE lost IF y:n;""",
            CHASE,
        ),
        "never settles",
    ),
    "a recovery never settles": (
        system("y = NIL | y:g, GOOD | ELSE; RECOVERY y «AT ONCE; UNRELIABLE lost IF y:b;"),
        "never settles",
    ),
    "a draw that decides itself": (
        timed("«STATE k: 0..2 = 1 WITH 0.5, 2 WITH 0.5 EACH TIME IF k = 0;"),
        "depends on what is drawn",
    ),
    "a gap in a check on a loop": (
        looped("r :: Check INPUT e OUTPUT y;").replace("OUTPUT y = x | x <= 30", "«OUTPUT y = x | x <= 20"),
        "no clause gives",
    ),
    "an infinite rate": (ageing("«INF"), "AT ONCE"),
    "a recovery on a date": (timed("RECOVERY y «AT 1 h;"), "does not follow the calendar"),
    "a recovery with a share": (timed("RECOVERY y AT ONCE WITH «0.5;"), "always succeeds"),
}
PHASES = {
    "no length": (flight("climb FOR 0").replace("PHASE", "«PHASE"), "their period is 0"),
    "negative length": (flight("climb FOR «-1 h, cruise FOR 2"), "climb is negative"),
    "too short": (flight("climb FOR «1 ms, cruise FOR 1 y"), "too short"),
    "ends that meet late": (
        flight("cruise FOR 1, «climb FOR 1e-8", "UNRELIABLE lost IF y:n; TIME 1e5;"),
        "due together",
    ),
    "no end and no TIME": (flight("climb FOR INF").replace("PHASE", "«PHASE"), "add a TIME"),
    "a phase that the block lacks": (flight("hover FOR 1").replace("INPUT stage OUT", "INPUT «stage OUT"), "hover"),
    "in a block": (timed("«PHASE p = a FOR 1, b FOR 1;"), "belongs in the SYSTEM", "INPUT p IN (a, b);"),
    "a phase for a condition": (flight("climb FOR 1", "UNRELIABLE lost IF «climb;"), "stage = climb"),
}
AGEING = {
    "NOW in a guard": (timed("IF «NOW > 2 TRANTO OFF BY 1;"), "NOW can stand only in a rate"),
    "NOW in a condition": (timed(FAILS, "«NOW > 2"), "NOW can stand only in a rate"),
    "NOW in a share": (timed(f"{OFF} AT 1 WITH «NOW;"), "NOW can stand only in a rate"),
    "NOW in a fast rate": (ageing("FAST 2 * «NOW"), "without FAST"),
    "NOW in a guard, by a parameter": (
        timed("IF «t > 2 TRANTO OFF BY 1;", parameters="t = NOW"),
        "'t' changes with time",
    ),
    "NOW in a period, by a parameter": (timed(f"{OFF} EVERY «t;", parameters="t = NOW"), "'t' changes with time"),
    "NOW in a requirement": (timed("REQUIRE «r > 0;", parameters="r = 1e-3 * NOW"), "'r' changes with time"),
    "NOW for a rate": (ageing("«NOW"), "this is a duration"),
    "TIME for NOW": (ageing("1e-3 * «TIME"), "write NOW"),
    "one argument": (ageing("«WEIBULL(2)"), "two or three arguments"),
    "shape of 0": (ageing("«WEIBULL(k, 3)", "k = 0"), "the shape of WEIBULL cannot be 0"),
    "negative scale": (linked("«WEIBULL(2, -3)"), "the scale of WEIBULL cannot be -3"),
    "arguments swapped": (ageing("WEIBULL(«1000 h, 2)"), "a plain number is needed"),
    "a scale that ages": (ageing("WEIBULL(2, «r)", "r = NOW + 1"), "cannot read NOW"),
    "negative age": (ageing("«WEIBULL(2, 3, NOW - 1)"), "negative at the start"),
    "replaced after no time": (ageing("«WEIBULL(2, 3, NOW MOD p)", "p = 0"), "the period after MOD cannot be 0"),
    "INF in an age": (ageing("«WEIBULL(2, 3, (INF * NOW) MOD 4)"), "INF stands in arithmetic with NOW"),
    "a rate that falls below 0": (ageing("«0.5 - 0.1 * NOW"), "is negative at"),
}
NEAR_MISSES = {
    f"{OFF} BY AT «ONCE;": "in place of BY",
    f"{OFF} «IMMEDIATELY;": "written AT ONCE",
    f"{OFF} AT «ONC;": "did you mean 'ONCE'",
    f"{OFF} BY «ONCE;": "write AT ONCE",
    f"{OFF} «WITH 0.5 AT ONCE;": "the share comes last",
    f"{OFF} BY 1 «WITH 0.5;": "multiply a rate by its share",
    f"{OFF} EVERY 1 WITH 0.5 «FROM 2;": "EVERY period FROM first time WITH share",
    f"{OFF} EVERY 1 «UNTIL 3;": "put the end in a guard",
    f"{OFF} «AFTER 2 h;": "from the start of the mission",
    f"{OFF} AT 2«, 3;": "a transition for each time",
    f"{OFF} EVERY «year;": "write 1 y",
    f"{OFF} EVERY «1 / 12 y;": "1 y / 12",
    "FAILURE F «AT 2 h: y:b;": "AS FAILURE",
    "FAILURE F BY 1 «TESTED EVERY 2 h: y:b;": "CHECKED EVERY 1 y: effects",
    "FAILURE F BY 1: y:b // seen\n«CHECKED EVERY 2 h;": "CHECKED EVERY 1 y: effects",
    "MODE M «CHECKED EVERY 2 h;": "IF M TRANTO NOF EVERY",
    f"{OVERLAP} IF x:g «EACH TIME;": "EACH TIME IF condition",
    f"{OVERLAP} «EVERY TIME;": "EACH TIME IF condition",
    "PHASE «climb FOR 1 h;": "PHASE flight = climb FOR",
    "PHASE p = a «1 h;": "PHASE flight = climb FOR",
    "PHASE p = a FOR 1 h«\nMODE M;": "';' is missing",
}
CASES = NUMBERS | PHASES | AGEING | {text: (timed(text), advice) for text, advice in NEAR_MISSES.items()}


@pytest.mark.parametrize("name", CASES)
def test_one_mistake_gives_one_located_error(name, write):
    marked, *words = CASES[name]
    before = marked[: marked.index("«")]
    path = write(marked.replace("«", ""))
    (found,) = [one for one in rmg.check(path) if one.severity == "error"]
    assert [word for word in words if word not in str(found)] == []
    assert (found.line, found.column) == (before.count("\n") + 1, len(before.rpartition("\n")[2]) + 1)
    with pytest.raises(rmg.ModelError) as failure:
        rmg.load(path).solve()
    assert words[0] in str(failure.value)


def test_a_block_that_is_sure_to_settle_is_left_out_if_nothing_reads_it(write):
    text = CLAIMED.replace("a.WON", "w:n").replace("END", "IF WON AND power:g TRANTO NOF BY 1; END", 1)
    assert rmg.load(write(text)).solve().states == 2


def test_an_age_that_never_grows_has_a_warning(write):
    (found,) = rmg.check(write(ageing("WEIBULL(2, 1000, used)", "used = 500")))
    assert (found.severity, "NOW + used" in found.hint) == ("warning", True)
    assert rmg.load(write(ageing("WEIBULL(2, 20, 5)"))).solve().unreliability == close(failed(0.025, 10))
    assert rmg.check(write(ageing("WEIBULL(2, 1000, NOW + used)", "used = 500"))) == ()


@pytest.mark.parametrize("shape", [0.5, 1, 2])
def test_the_advice_for_a_late_start_of_ageing_gives_the_weibull_of_three_parameters(shape, write):
    (found,) = rmg.check(write(ageing(f"WEIBULL({shape}, 12, NOW - 4)")))
    rate = found.hint.partition("write ")[2]
    model = rmg.load(write(ageing(rate, f"shape = {shape}, scale = 12, t = 4")))
    assert model.solve().unreliability == close(failed(1, 0.5**shape), 7)

"""Models with transitions in no time, a calendar or ageing, each with a closed form for its unreliability."""

import math

from support import at_least, failed, one_block, system

STOPS = "OUTPUT y = x; MODE OFF: y:n;"
LOST = "UNRELIABLE lost IF NOT y:g;"
# Bad now and then, for a mean of half an hour.
GLITCHY = "COMPONENT Glitchy INPUT x; OUTPUT y = x; FAILURE GLITCH BY 0.3: y:b; IF GLITCH TRANTO NOF BY 2; END"
CHECK = """COMPONENT Check(c = 0.75) INPUT x; OUTPUT y = x | x <= 30, NIL | x > 30;
ASSUME y = GOOD IF x:g; ASSUME y = NIL WITH c, BAD WITH 1 - c EACH TIME IF x:b; END"""
STANDBY = """COMPONENT Standby(c = 0.9) INPUT main; OUTPUT y = main; MODE RUNNING: y:g; MODE DEAD;
IF NOF AND main:n TRANTO RUNNING AT ONCE WITH c; IF NOF AND main:n TRANTO DEAD AT ONCE WITH 1 - c AS FAILURE; END"""
ENGINE = """COMPONENT Engine INPUT stage IN (climb, cruise, taxi); OUTPUT y = GOOD;
FAILURE OUT BY 0.01 * (1 + 4 * #(stage = climb)): y:n; END"""
TESTED = "COMPONENT Valve(every, first = every) OUTPUT y = GOOD; FAILURE HIDDEN BY 0.1 CHECKED EVERY every FROM first: y:n; END"


def missed_glitch(passes, time=10, rate=0.3, repair=2):
    """That a glitch has passed, where each does so with this chance: two live states, good and caught."""
    total = rate + repair
    root = math.sqrt(total**2 - 4 * rate * passes * repair)
    slow, fast = (total - root) / 2, (total + root) / 2
    first = rate * passes
    return 1 - ((fast - first) * math.exp(-slow * time) + (first - slow) * math.exp(-fast * time)) / root


def standby(arguments="", parameters=""):
    body = f"l :: Link(0.1) INPUT x OUTPUT w; s :: Standby({arguments}) INPUT w OUTPUT y; {LOST}"
    return system(body, STANDBY, parameters)


def checked(arguments="", parameters="", check=CHECK):
    body = f"s :: Glitchy INPUT x OUTPUT w; r :: Check({arguments}) INPUT w OUTPUT y; UNRELIABLE wrong IF y:b;"
    return system(body, GLITCHY + "\n" + check, parameters)


def flight(phases, conditions="UNRELIABLE lost IF y:n;", parameters=""):
    return system(f"PHASE stage = {phases}; e :: Engine INPUT stage OUTPUT y; {conditions}", ENGINE, parameters)


def valves(first, second, time):
    body = f"a :: Valve({first}) OUTPUT v; b :: Valve({second}) OUTPUT w; UNRELIABLE lost IF v:n AND w:n; TIME {time};"
    return system(body, TESTED)


def ageing(rate, parameters="", time=10):
    return one_block(f"OUTPUT y = x; FAILURE WORN BY {rate}: y:n;", parameters=parameters, time=time)


def linked(rate, parameters=""):
    return system(f"l :: Link({rate}) INPUT x OUTPUT y; {LOST}", parameters=parameters)


def timed(statements, condition="NOT y:g", parameters="", time=10):
    return one_block(f"{STOPS} {statements}", condition, parameters, time)


def looped(inside, condition="y:b", blocks=""):
    """A control loop: a glitch from outside spoils the error `e`, and `y` comes back to it."""
    body = f"s :: Glitchy INPUT x OUTPUT w; e = NS(w, y); {inside} LOOP y FROM g; UNRELIABLE wrong IF {condition};"
    return system(body, f"{GLITCHY}\n{CHECK}\n{blocks}")


_CLAIMS = """COMPONENT Claimant INPUT power, other IN (free, taken); OUTPUT has IN (free, taken) = free; MODE WON: has = taken;
IF NOF AND power:n AND other = free TRANTO WON AT ONCE; END"""
_SWAP = """COMPONENT Swap(start) INPUT other IN (0, 1); STATE k: 0..1 = start; OUTPUT own IN (0, 1) = k;
TRANTO k = other AT 1 h; END"""
CLAIMED = system(
    """l :: Link(0.1) INPUT x OUTPUT w; a :: Claimant INPUT w, t OUTPUT s; b :: Claimant INPUT w, s OUTPUT t;
    UNRELIABLE lost IF a.WON;""",
    _CLAIMS,
)
_BOTH = failed(0.1, 10)

AT_ONCE = {
    "a standby that may not start": (standby(), 0.1 * _BOTH),
    "a standby that never starts": (standby("0"), _BOTH),
    "the start settles": (
        timed("MODE ON; IF NOF TRANTO OFF AT ONCE WITH 0.25; IF NOF TRANTO ON AT ONCE WITH 0.75;"),
        0.25,
    ),
    "a state that is passed through is not seen": (
        timed(
            "MODE ON; IF NOF TRANTO OFF AT ONCE; IF OFF TRANTO ON AT ONCE; IF ON TRANTO WRONG BY 0.1; MODE WRONG: y:b;"
        ),
        _BOTH,
    ),
    "retries": (
        timed(
            """MODE ON; MODE AGAIN; IF NOF TRANTO OFF AT ONCE WITH 0.1; IF NOF TRANTO ON AT ONCE WITH 0.3;
            IF NOF TRANTO AGAIN AT ONCE WITH 0.6; IF AGAIN TRANTO NOF AT ONCE;"""
        ),
        0.25,
    ),
    "shares that read the state": (
        timed(
            """STATE k: 0..3 = 1 WITH 0.5, 3 WITH 0.5; MODE ON;
            IF NOF TRANTO OFF AT ONCE WITH k / 3; IF NOF TRANTO ON AT ONCE WITH 1 - k / 3;"""
        ),
        2 / 3,
    ),
    "a transition that changes nothing has settled": (
        timed("IF NOF TRANTO OFF BY 0.1; IF NOF TRANTO NOF AT ONCE;"),
        _BOTH,
    ),
    "two claims on one spare": (CLAIMED, _BOTH / 2),
    "a recovery in no time": (
        system(f"l :: Link(0.1) INPUT x OUTPUT y; RECOVERY y AT ONCE; {LOST}"),
        _BOTH,
    ),
}

EACH_TIME = {
    "each glitch has its own chance": (checked(), missed_glitch(0.25)),
    "the bad outcome first": (
        checked(check=CHECK.replace("NIL WITH c, BAD WITH 1 - c", "BAD WITH 1 - c, NIL WITH c")),
        missed_glitch(0.25),
    ),
    "no coverage": (checked("0"), failed(0.3, 10)),
    "two checks in a row": (
        checked().replace("OUTPUT y; UNREL", "OUTPUT v; q :: Check(0.5) INPUT v OUTPUT y; UNREL"),
        missed_glitch(0.125),
    ),
    "an outcome is kept while its overlap lasts": (
        system(
            """p :: Processor(0.1, 0) INPUT x OUTPUT w; s :: Glitchy INPUT x OUTPUT other; r :: Check INPUT w OUTPUT y;
            UNRELIABLE wrong IF y:b AND (other:g OR s.GLITCH); """,
            f"{GLITCHY}\n{CHECK}",
        ),
        0.25 * _BOTH,
    ),
    "a loop in which the nil comes back": (looped("r :: Check INPUT e OUTPUT y;"), missed_glitch(0.25)),
    "two checks on one loop": (
        looped("r :: Check INPUT e OUTPUT v; q :: Check(0.5) INPUT v OUTPUT y;"),
        missed_glitch(0.125),
    ),
    "checks side by side on one loop": (
        looped("FA i IN 1..3: r[i] :: Check INPUT e OUTPUT v[i]; y = NS(v);"),
        missed_glitch(0.25**3),
    ),
    "a loop with a recovery": (
        looped("r :: Check INPUT e OUTPUT y;")
        .replace("e = NS(w, y);", "e = BAD | w:b OR (z:n AND w:n), GOOD | ELSE; z = y; RECOVERY z AT ONCE;")
        .replace("LOOP y FROM g;", ""),
        missed_glitch(0.25),
    ),
}

CALENDAR = {
    "a date with a share that reads the state": (
        timed("STATE k: 0..2 = 0 WITH 0.5, 1 WITH 0.5; IF NOF TRANTO OFF AT 1 WITH k / 2;"),
        0.25,
    ),
    "tests in step": (valves(2, 2, 10), 1 - (1 - failed(0.1, 2) ** 2) ** 5),
    "never tested": (valves("INF", "INF, 1", 10), _BOTH**2),
    "one test, and then none": (
        valves("1 y, 4", "1 y, 4", 10),
        1 - (1 - failed(0.1, 4) ** 2) * (1 - failed(0.1, 6) ** 2),
    ),
    "a chance on each date": (timed("IF NOF TRANTO OFF EVERY 3 WITH 0.1;"), 1 - 0.9**3),
    "a first date": (timed("IF NOF TRANTO OFF EVERY 3 FROM 0.5 WITH 0.1;"), 1 - 0.9**4),
    "what is due at the end has not happened": (
        timed("IF NOF TRANTO OFF EVERY 0.1 WITH 0.1;", time="3 * 0.1"),
        1 - 0.9**2,
    ),
    "at the start, once it has settled": (
        timed("MODE ON; IF NOF TRANTO ON AT ONCE; IF ON TRANTO OFF AT 0 WITH 0.3;"),
        0.3,
    ),
    "shares of one date": (
        timed("MODE ON; IF NOF TRANTO OFF AT 1 WITH 0.2; IF NOF TRANTO ON AT 60 min WITH 0.7;"),
        0.2,
    ),
    "the same change counts once": (
        timed("STATE k: 0..9 = 0; TRANTO k = k + 1 EVERY 2; TRANTO k = k + 1 EVERY 4; IF k = 4 TRANTO OFF BY 0.1;"),
        failed(0.1, 2),
    ),
    "all that is due reads the state before it": (
        system(
            """a :: Swap(0) INPUT t OUTPUT s; b :: Swap(1) INPUT s OUTPUT t; l :: Link(0.1) INPUT x OUTPUT y;
            UNRELIABLE lost IF s = 1 AND t = 0 AND y:n;""",
            _SWAP,
        ),
        _BOTH,
    ),
    "one round of phases": (flight("climb FOR 30 min, cruise FOR 4 h"), failed(1, 0.025 + 0.04)),
    "phases repeat": (
        flight("climb FOR 1, cruise FOR 3", "UNRELIABLE lost IF y:n; TIME 8.5;"),
        failed(1, 0.125 + 0.06),
    ),
    "a phase that comes twice": (flight("taxi FOR 1, climb FOR 1, taxi FOR 2"), failed(1, 0.08)),
    "phases of no length": (flight("climb FOR 0, cruise FOR 3, taxi FOR 0"), failed(0.01, 3)),
    "a phase that never ends": (
        flight("climb FOR 1, cruise FOR INF, taxi FOR 1", "UNRELIABLE lost IF y:n OR stage = taxi; TIME 5;"),
        failed(1, 0.09),
    ),
    "entering a phase unfit": (
        flight("cruise FOR 3, climb FOR 1 s, taxi FOR 100", "UNRELIABLE lost IF y:n AND stage = climb;"),
        failed(1, 0.03 + 0.05 / 3600),
    ),
    "two sets of phases": (
        flight(
            "climb FOR 1, cruise FOR 1", "PHASE light = day FOR 3, night FOR 4; UNRELIABLE lost IF y:n AND light = day;"
        ),
        failed(1, 0.11),
    ),
    "phases with numbers, through a subsystem": (
        system(
            f"PHASE load = 1 FOR 2 h, 5 FOR t; b :: Box INPUT load OUTPUT y; {LOST}",
            """COMPONENT Loaded INPUT load IN (1, 5); OUTPUT y = GOOD; FAILURE OUT BY 0.01 * load: y:n; END
            COMPONENT Box INPUT load IN (1, 5); OUTPUT y; l :: Loaded INPUT load OUTPUT y; END""",
            "t = 30 min",
        ),
        failed(1, 0.045),
    ),
}

AGEING = {
    "wear": (ageing("WEIBULL(k, life)", "k = 2.5, life = 20 h"), failed(1, 0.5**2.5)),
    "early failures": (ageing("WEIBULL(0.5, 1000 h)"), failed(1, 0.1)),
    "a used part": (ageing("WEIBULL(2, 20 h, NOW + age)", "age = 5 h"), failed(1, 0.75**2 - 0.25**2)),
    "a part that is replaced": (ageing("WEIBULL(3, 20, NOW MOD p)", "p = 4 h"), failed(1, 2 * 0.2**3 + 0.1**3)),
    "a part that is never replaced": (ageing("WEIBULL(3, 20, NOW MOD p)", "p = INF"), failed(1, 0.125)),
    "a scale of INF": (ageing("0.01 + WEIBULL(2, life)", "life = INF"), failed(0.01, 10)),
    "functions of the time": (
        ageing("r * (NOW / 1 h) ** 2 + r * EXP(NOW / t) + r * SQRT(NOW / 10 h)", "r = 1 / 1000 h, t = 5 h"),
        failed(1e-3, 1000 / 3 + 5 * math.expm1(2) + 20 / 3),
    ),
    "an age that is a count": (timed("STATE k: 0..5 = 5; IF NOF TRANTO OFF BY WEIBULL(2, 20, k);"), failed(0.025, 10)),
    "a rising rate": (ageing("1e-3 * NOW + r", "r = 1 / 100 h"), failed(1, 0.15)),
    "a hazard written out": (ageing("2 * NOW / life ** 2", "life = 20 h"), failed(1, 0.25)),
    "a hazard written out with numbers": (ageing("2 / life * (NOW / 20 h)", "life = 20 h"), failed(1, 0.25)),
    "a step": (ageing("0.1 * #(NOW >= t)", "t = 4 h"), failed(0.1, 6)),
    "a library block that ages": (linked("WEIBULL(k, 20 h)", "k = 2"), failed(1, 0.25)),
    "ageing that is handed down": (linked("wear / 2 + 0.01", "wear = WEIBULL(2, 20 h)"), failed(1, 0.225)),
    "ageing that is switched off": (linked("0.01 + beta * WEIBULL(2, 20 h)", "beta = 0"), failed(0.01, 10)),
    "a default that ages": (ageing("2 * r", "r = NOW / (20 h) ** 2"), failed(1, 0.25)),
    "replicas that age alike, and one that does not": (
        system(
            """FA i IN 1..3: l[i] :: Link(WEIBULL(2, 20 h)) INPUT x OUTPUT w[i]; m :: Link(WEIBULL(3, 20 h)) INPUT x OUTPUT y;
            UNRELIABLE lost IF #(w:n) >= 2 AND y:n;"""
        ),
        at_least(2, 3, failed(1, 0.25)) * failed(1, 0.125),
    ),
    "names that hide the words": (
        one_block(
            f"""{STOPS} MODE ON; MODE WORN: y:b; IF NOF TRANTO ON AT ONCE(); IF ON TRANTO OFF AT once WITH at;
            IF ON TRANTO WORN BY now * NOW() + WEIBULL(weibull, 20);""",
            parameters="once = 2, at = 0.5, now = 1e-3, weibull = 2",
            time=10,
        ),
        1 - 0.5 * math.exp(-0.3),
    ),
}
TIMED_MODELS = AT_ONCE | EACH_TIME | CALENDAR | AGEING

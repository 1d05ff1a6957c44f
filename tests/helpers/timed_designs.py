"""Seeded designs of a few units with tests, phases, ageing, repair and switching, for comparing rmg's methods."""

import random

_BLOCKS = """
COMPONENT Plain(r, every, first) OUTPUT y = GOOD; FAILURE F BY r: y:n; END
COMPONENT TwoWays(r, every, first) OUTPUT y = GOOD; FAILURE F BY r: y:n; FAILURE W BY r / 3: y:b; END
COMPONENT Tested(r, every, first) OUTPUT y = GOOD; FAILURE F BY r CHECKED EVERY every FROM first: y:n; END
COMPONENT Missed(r, every, first) OUTPUT y = GOOD; FAILURE F BY r: y:b;
  IF F TRANTO NOF EVERY every FROM first WITH 0.6; IF F TRANTO NOF EVERY 2 * every FROM first + every / 3; END
COMPONENT Mended(r, every, first) OUTPUT y = GOOD; FAILURE F BY r: y:n; IF F TRANTO NOF BY 2; END
COMPONENT Found(r, every, first) OUTPUT y = GOOD; FAILURE H BY r: y:b; MODE D: y:n;
  IF H TRANTO D EVERY every FROM first; IF D TRANTO NOF BY 5; END
COMPONENT Shocked(r, every, first) OUTPUT y = GOOD; FAILURE F BY r: y:n; MODE W: y:b;
  IF NOF TRANTO F EVERY every FROM first WITH 0.05; IF NOF TRANTO W AT 2 WITH 0.1; END
COMPONENT Worn(r, every, first) OUTPUT y = GOOD; FAILURE F BY WEIBULL(2, 1 / r): y:n; END
COMPONENT Young(r, every, first) OUTPUT y = GOOD; FAILURE F BY WEIBULL(0.6, 4 / r): y:b; END
COMPONENT Replaced(r, every, first) OUTPUT y = GOOD;
  FAILURE F BY WEIBULL(1.5, 1 / r, NOW MOD every) CHECKED EVERY every: y:n; END
COMPONENT Drawn(r, every, first) OUTPUT y = GOOD; FAILURE F WITH 0.1: y:n; FAILURE W BY r: y:b; END
COMPONENT Stressed(r, every, first) INPUT stage IN (up, level, down); OUTPUT y = GOOD;
  FAILURE F BY r * (1 + 3 * #(stage = up)): y:n; END
COMPONENT Serviced(r, every, first) INPUT stage IN (up, level, down); OUTPUT y = GOOD;
  FAILURE F BY r: y:n; IF F AND stage = down TRANTO NOF AT ONCE; END
COMPONENT Standby(r, every, first) INPUT x; OUTPUT y = x; MODE ON: y:g; MODE DEAD;
  IF NOF AND x:n TRANTO ON AT ONCE WITH 0.8; IF NOF AND x:n TRANTO DEAD AT ONCE WITH 0.2;
  IF ON AND x:g TRANTO NOF AT ONCE; IF ON TRANTO DEAD BY r; END
COMPONENT Witness(r, every, first) INPUT x; OUTPUT y = x; MODE OFF: y:n;
  IF NOF AND NOT x:g TRANTO OFF EVERY every FROM first WITH 0.5; END
COMPONENT Check(r, every, first) INPUT x; OUTPUT y = x | x <= 30, NIL | x > 30; ASSUME y = GOOD IF x:g;
  ASSUME y = NIL WITH 0.7, BAD WITH 0.3 EACH TIME IF x:b; END
"""
_LASTING = ["Plain", "TwoWays", "Shocked", "Worn", "Young", "Drawn"]
_RESTORED = ["Tested", "Tested", "Missed", "Mended", "Found", "Replaced"]
_PHASES = ["up", "level", "down"]
TIME = 6


def timed_design(seed):
    """The text of a system that fails once one of a few groups does."""
    rng = random.Random(seed)
    phased = rng.random() < 0.5
    kinds = rng.choice([_LASTING, [*_LASTING, "Tested", "Missed"], _LASTING + _RESTORED, _RESTORED])
    kinds = kinds + ["Stressed", "Stressed", "Serviced"] * phased
    lines = [f"PHASE flight = up FOR 0.5, level FOR {rng.choice([1, 2, 5])}, down FOR 0.5;"] * phased
    terms = {"lost": [], "wrong": [], "other": []}
    units = 0

    def unit(kind, numbers, feed):
        nonlocal units
        units += 1
        feed = "flight" if kind in ("Stressed", "Serviced") else feed
        lines.append(f"u{units} :: {kind}({numbers}) {f'INPUT {feed} ' if feed else ''}OUTPUT s{units};")
        return f"s{units}"

    def numbers():
        return f"{rng.uniform(0.01, 0.2):.3f}, {rng.choice([1, 1.5, 2, 3])}, {rng.choice([0, 0.5, 1, 2, 2])}"

    signals = []
    while units < 4:
        size, alike = rng.choice([1, 2, 2, 3]), rng.random() < 0.4
        chosen = [(rng.choice(kinds), numbers()) for _ in range(size)]
        group = [unit(*chosen[0 if alike else place], "") for place in range(size)]
        if size < 3 and rng.random() < 0.3:
            follower = rng.choice(["Standby", "Witness", "Check"]), numbers()
            group = [unit(*follower, one) for one in group]
        if signals and rng.random() < 0.2:
            group.append(rng.choice(signals))
        signals += group
        for _ in range(rng.choice([1, 1, 2])):
            test = rng.choice(["{}:n", "{}:b", "NOT {}:g", "NOT {}:g"])
            count = " + ".join(f"#({test.format(one)})" for one in group)
            term = f"{count} >= {rng.randint(1, len(group))}"
            if phased and rng.random() < 0.5:
                term = f"flight = {rng.choice(_PHASES)} AND {term}"
            terms[rng.choice(list(terms)[: 1 + seed % 3])].append(f"({term})")
    lines += [f"UNRELIABLE {name} IF {' OR '.join(found)};" for name, found in terms.items() if found]
    return _BLOCKS + "SYSTEM Timed\n  " + "\n  ".join(lines) + f"\n  TIME {TIME};\nEND\n"

"""Models with overlaps, loops and recovery, which several tests share."""

from support import at_least, failed, system

SELECTOR = """IMPORT basic;
COMPONENT Selector
  INPUT x1, x2, r IN (0, 1);
  z = x1 + 3 | r = 0, x2 + 4 | r = 1;
  OUTPUT y = z | x1 > x2, x2 | x1 <= x2;
END
COMPONENT Switch MODE FLIPPED; OUTPUT r IN (0, 1) = 0 | NOF, 1 | FLIPPED; IF NOF TRANTO FLIPPED BY 1; END
SYSTEM Selecting
  INPUT x;
  p1 :: Processor INPUT x OUTPUT x1;
  p2 :: Processor(lambda_stop = 0) INPUT x OUTPUT x2;
  s :: Switch OUTPUT r;
  pick :: Selector INPUT x1, x2, r OUTPUT y;
  UNRELIABLE wrong IF y:b;
END
"""

ISOLATION = """IMPORT voting;
COMPONENT Gate INPUT x, cut IN (no, yes); OUTPUT y = x | cut = no, NIL | cut = yes; END
COMPONENT Monitor
  INPUT x, vote, held IN (no, yes);
  OUTPUT cut IN (no, yes) = yes | held = yes OR (x:b AND vote:g), no | ELSE;
END
SYSTEM Isolation
  INPUT x;
  FA i IN 1..4: p[i] :: Processor(1e-2, 0) INPUT x OUTPUT raw[i];
  FA i IN 1..4: gate[i] :: Gate INPUT raw[i], cut[i] OUTPUT w[i];
  v :: Voter INPUT w OUTPUT y;
  FA i IN 1..4: monitor[i] :: Monitor INPUT w[i], y, cut[i] OUTPUT cut[i];
  {recovery}
  UNRELIABLE lost IF NOT y:g;
END
"""

CHECK = "COMPONENT Check(c = 0.75) INPUT x; OUTPUT y = x | x <= 30, NIL | x > 30; {} END"
SPLIT = CHECK.format("ASSUME y = NIL WITH c, BAD WITH 1 - c IF x:b;")
CONTROL = """needs :: Series INPUT [x, cooling] OUTPUT ready; generator :: Link(0.01) INPUT ready OUTPUT power;
FA i IN 1..2: fan[i] :: Link(0.1) INPUT power OUTPUT air[i]; duct :: Merge INPUT air OUTPUT cooling;
UNRELIABLE dark IF power:n;"""
RING = """first :: Merge INPUT [x, s[2], s[6]] OUTPUT s[1];
FA i IN 2..6: near[i] :: Merge INPUT [s[i - 1], s[i MOD 6 + 1]] OUTPUT t[i];
FA i IN 2..6: node[i] :: Link(0.01) INPUT t[i] OUTPUT s[i];
UNRELIABLE cut_off IF s[4]:n;"""
P = failed(0.01, 10)

WITH_ANSWERS = {
    "a split for each instance": (
        system(
            "FA i IN 1..3: p[i] :: Processor(0.01, 0) INPUT x OUTPUT raw[i];"
            "FA i IN 1..3: check[i] :: Check INPUT raw[i] OUTPUT w[i]; UNRELIABLE lost IF #(w:b) >= 2;",
            SPLIT,
        ),
        at_least(2, 3, 0.25 * P),
    ),
    "a split is kept through repairs": (
        system(
            "p :: Glitch INPUT x OUTPUT raw; check :: Check INPUT raw OUTPUT y; UNRELIABLE lost IF y:b;",
            SPLIT + " COMPONENT Glitch INPUT x; OUTPUT y = x; FAILURE BAD BY 0.3: y:b; IF BAD TRANTO NOF BY 5; END",
        ),
        0.25 * failed(0.3, 10),
    ),
    "a ring": (system(RING), P + (1 - P) * (1 - (1 - P) ** 2) ** 2),
    "a ring told to start from good": (system(RING + "LOOP s[4] FROM g;"), P + (1 - P) * P**2),
    "a control loop": (system(CONTROL), 1 - (1 - P) * (1 - failed(0.1, 10) ** 2)),
    "a control loop told to start from nil": (system(CONTROL + "LOOP power FROM n;"), 1),
    "a delayed signal": (
        system("l :: Link(0.2) INPUT x OUTPUT y; RECOVERY y BY FAST 0.2; UNRELIABLE lost IF y:n;"),
        failed(0.2, 10) - 2 * (1 - failed(0.2, 10)),
    ),
}
LANES = (
    "FA i IN 1..3: p[i] :: Processor(0.01, 0) INPUT x OUTPUT raw[i];"
    "FA i IN 1..3: check[i] :: Check(c = i / 10) INPUT raw[i] OUTPUT w[i]; UNRELIABLE lost IF #(w:b) >= 2;"
)
CHECKED = system(LANES, CHECK.format("ASSUME y = GOOD IF x:g;"))

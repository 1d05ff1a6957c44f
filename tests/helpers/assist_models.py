"""ASSIST files that use the rarer parts of the language, and a plain reader of the .mod files made from them."""

import math
import random
import re

FEATURES = {
    "operators": """
        A = -7 DIV 2; B = -7 MOD 2; C = 0 CYC 3; D = 2**3**2; E = 2**(-1); G = BOOLEAN A < B XOR TRUE;
        SPACE = (U: 0..9, V: 0..4); START = (0, 1);
        DEATHIF U = 9;
        IF (U - 5) MOD 3 = 0 - 2 TRANTO U++ BY MAX(A, A) + 4;
        IF (U - 5) DIV 2 = 0 | U CYC 4 = 4 & V <> 2 TRANTO V = (V + 1) CYC 4 BY MAX(B, B) + 2;
        IF U = 1 XOR V = 1 XOR U > 4 TRANTO U = U + 1 BY MIN(C, E, D) + 3;
        IF U > 1 == V > 1 OR G TRANTO U = MIN(9, U + 2**(V MOD 2)) BY D;
        IF NOT (U = 3) AND ~(V = 4) AND 0 + -2**2 = 4 TRANTO U++ BY 1.5D-1 + .5 + 1.;
        IF U = 3 TRANTO U = 2 + 2 * 3 - U CYC 2 - 10 DIV 3 MOD 2 BY 1.e-1;
    """,
    "functions": """
        X = 0.3; Y = SQRT(X) + EXP(X) + LN(2) + ABS(0 - X) + SIN(X) + COS(X) + ARCSIN(X) + ARCCOS(X) + ARCTAN(X);
        SPACE = (U: 0..5, V: ARRAY[3..5] OF 0..1); START = (0, 1, 0, 1);
        DEATHIF U = 5;
        TRANTO U++ BY Y + TAN(X * U) + GAM(U + 0.5) + SIN(U) * SIN(U) + EXP(0 - U * X) + X**U;
        IF FACT(U) > COMB(5, U) TRANTO U = 5 BY FACT(U) + COMB(5, U) + PERM(5, U);
        IF PERM(U, U DIV 2) = SIZE(V) TRANTO V[4] = 1 - V[4] BY SUM(V, U, 0.5) + MIN(V) + MAX(V, U);
    """,
    "arrays": """
        K = [2 OF 1, 3]; R = ARRAY(0.5, 2 OF 1.5); M = [[1, 2, 3], [2 OF 0, 1]]; OK = BOOLEAN [TRUE, FALSE, TRUE];
        SPACE = (P: 1..3, W: ARRAY[1..2, 0..1] OF BOOLEAN, N: ARRAY[1..3] OF 0..2);
        START = (1, 4 OF FALSE, 3 OF 0);
        DEATHIF ALL(W[1, *]) AND ANY(W[*, 1]);
        DEATHIF SUM(N) > SUM(M[2, *]) + K[P];
        TRANTO P = (P + 1) CYC 3 BY R[P] * M[1, P];
        IF OK[P] AND N[P] < 2 TRANTO N[P]++, P = K[P] BY SUM(M[*, P]) + COUNT(W, OK);
        IF P < 3 THEN TRANTO W[P, N[P] MOD 2] = NOT W[P, N[P] MOD 2] BY R[N[P] + 1]; ENDIF;
        IF N[1] = 1 AND N[3] < 2 TRANTO N[P] = 0, N[N[1] + 2]++ BY 7;
    """,
    "macros": """
        L = 1E-2;
        SPACE = (A: 0..3, V: ARRAY[1..2] OF 0..2);
        FUNCTION TWICE(X) = X + X; FUNCTION BOTH(P, Q) = P > 0 AND Q > 0; FUNCTION ONE() = 1;
        IMPLICIT NONE[] = 0; IMPLICIT LOAD[A, V] = A + SUM(V); IMPLICIT LEFT[V](J) = 2 - V[J];
        IMPLICIT WORN[A, V] = BOTH(LOAD - 2, A);
        START = (NONE, 2 OF 0);
        VARIABLE HALF[A] = A / 2; VARIABLE LOW[V] = BOOLEAN MAX(V) < 2; VARIABLE MORE[A] = HALF + A;
        DEATHIF WORN AND NOT LOW;
        IF A < 3 TRANTO A = A + ONE() BY TWICE(L + MORE) * HALF + L;
        FOR I IN [1..2] IF LEFT(I) > 0 TRANTO V[I]++ BY LEFT(I) * TWICE(TWICE(L)) + COUNT(LOW, WORN); ENDFOR;
    """,
    "loops": """
        SPACE = (N: 0..3, V: ARRAY[1..3] OF 0..1); START = (1, 3 OF 0);
        FOR I IN [3, 1..2]
          DEATHIF I = 1 AND V[I] = 1 AND N = 3;
          DEATHIF I = 3 AND N = 3 AND SUM(V) > 0;
        ENDFOR;
        FOR I = 2, 1; DEATHIF N = 0; ENDFOR;
        FOR I IN [1..N, N]
          FOR J IN [I + 1..3] IF V[J] = 0 TRANTO V[J] = 1 BY 10 * I + J; ENDFOR;
          IF V[I] = 0 THEN TRANTO V[I] = 1 BY I; ELSE IF N < 3 TRANTO N++ BY FAST 100 * I; ENDIF;
        ENDFOR;
        IF N < 3 THEN; TRANTO N++ BY 0; ELSE; PRUNEIF SUM(V) = 0; ENDIF;
    """,
    "nested space": """
        C_OPTION WL=50; DEBUG$; ECHO = 0; COMMENT FULL;
        space = (a, (b: 0..2, (c$1: array[1..2] of 0..1)), f: boolean, d: 2);
        start = (255, (0, (2 of 1)), true, 1);
        deathif b = 2; { a comment (* with another } (* and { this *)
        if f tranto (a - 1, (b + 1, (c$1[2], 0)), a < 255, 2) by 1;;
        if not f tranto f = true, a--, c$1[1] = 1 by 2;
    """,
    "gaps": """
        SPACE = (A: 0..2, B: 0..2, C: 0..2); START = (3 OF 0);
        DEATHIF A = 2; PRUNIF B = 2;
        TRANTO (A + 1, , ) BY 1; TRANTO (A, B + 1, A) BY 2; TRANTO (2 OF 0, ) BY 3; TRANTO (0, , 1) BY 4;
    """,
    "glue": """
        D1 = 1.5; D2 = 2.5; K = 1; "D3 = 3.5; E0 = 0.25;"
        SPACE = (U: 0..9, V: ARRAY[1..2] OF 0..1); START = (1, 0, 1);
        DEATHIF U = 4;
        TRANTO U++ BY D^U + E^V[1] * D^(K + 1) + D^SUM(V);
        FOR I IN [1..2] TRANTO U = 4 BY FAST D^I; ENDFOR;
    """,
    "general": """
        SPACE = (UP: 0..3, BAD: 0..3); START = (3, 0);
        DEATHIF 2 * BAD >= UP;
        TRANTO BAD++ BY (UP - BAD) * 1E-4;
        IF BAD > 0 TRANTO UP--, BAD-- BY <1E-4 / UP, 1E-5, 0.75>;
        IF BAD > 0 TRANTO BAD-- BY <2E-4, 1E-5, 1 - 0.75>;
    """,
}
_RECOVERING = """
    SPACE = (UP: 0..5, BAD: 0..5, SPARE: 0..2); START = (5, 0, 2);
    DEATHIF BAD > 2; DEATHIF UP < 3; PRUNEIF UP = 3 AND SPARE = 0; PRUNEIF UP = 4 AND BAD = 1 AND SPARE = 1;
    TRANTO BAD++ BY (UP - BAD) * 1E-2;
    IF SPARE > 0 TRANTO SPARE-- BY 1E-3;
    IF BAD > 0 TRANTO BAD--, UP-- BY FAST 50;
"""
FEATURES |= {
    "each death": "ONEDEATH OFF;" + _RECOVERING,
    "trim": "TRIM ON WITH 6E-2;" + _RECOVERING,
    "trim, rate first": "TRIMOMEGA = 6E-2; TRIM = 1;" + _RECOVERING,
    "trim full": "TRIM FULL WITH 6E-2;" + _RECOVERING,
    "trim full, each death": "ONEDEATH = 0; TRIM = 2 WITH 6E-2;" + _RECOVERING,
}


def random_file(seed):
    """Like units, with guards, subscripts and rates that may read anything. Every value stays within its range."""
    pick = random.Random(seed).choice

    def integer(depth, index):
        leaves = ["S", "P", "SUM(V)", "MAX(V)", "V[P]", "COUNT(F)", "1", "2", *[f"V[{index}]"] * 4]
        if not depth:
            return pick(leaves[:3] + leaves[5:] if seed % 2 else leaves)
        left, right = integer(depth - 1, index), integer(0, index)
        return pick([left, f"({left} {pick('+-*')} {right})", f"({left} {pick(['DIV', 'MOD', 'CYC'])} ({right} + 1))"])

    def condition(depth, index):
        if not depth:
            comparison = f"({integer(1, index)} {pick(['=', '<>', '<', '<=', '>', '>='])} {integer(0, index)})"
            return pick([comparison, comparison, f"F[{index}]", "ANY(F)"])
        op = pick(["AND", "OR", "OR", "XOR", "=="])
        return f"{pick(['', 'NOT '])}({condition(depth - 1, index)} {op} {condition(0, index)})"

    def rate(index):
        return f"{pick(['', '', 'FAST '])}{pick(['L', '0.3', 'L * L'])} * (1 + MAX(0, {integer(1, index)}))"

    own = ["V[I] = (V[I] + 1) MOD 3", "V[I] = 2", "F[I] = NOT F[I]", "V[I] = 0, F[I] = TRUE"]
    moves = own if seed % 2 else [*own, "V[P] = 1, P = I", "S = (S + V[I]) MOD 3"]
    lines = [
        f'L = 0.2; "TIME = 1;" {pick(["", "", "ONEDEATH OFF;", "TRIM ON WITH 2;", "TRIM FULL WITH 2;"])}',
        "SPACE = (S: 0..2, P: 1..3, V: ARRAY[1..3] OF 0..2, F: ARRAY[1..3] OF BOOLEAN);",
        "START = (0, 1, 3 OF 0, 3 OF FALSE);",
        f"DEATHIF SUM(V) + S > {pick([3, 4])};",
        f"IF S < 2 TRANTO S++ BY {rate('1').replace('V[1]', 'S')};",
        "FOR I IN [1..3]",
        f"{pick(['DEATHIF', 'PRUNEIF'])} V[I] = 2 AND F[I] AND\n {condition(0, 'I')};",
        *(f"IF {condition(pick([0, 1]), 'I')}\n TRANTO {pick(moves)}\n BY {rate('I')};" for _ in range(3)),
        "ENDFOR;",
    ]
    return "\n".join(lines) + "\n"


_FUNCTIONS = {
    **{name.upper(): getattr(math, name) for name in ("sqrt", "exp", "sin", "cos", "tan", "comb", "perm")},
    "ARCSIN": math.asin,
    "ARCCOS": math.acos,
    "ARCTAN": math.atan,
    "LN": math.log,
    "ABS": abs,
    "GAM": math.gamma,
    "FACT": math.factorial,
}


def read_mod(text):
    """Its transitions in order, as (source, target, kind, numbers), and its prune states. Python does the sums."""
    constants, transitions, prunes = dict(_FUNCTIONS), [], ()
    for statement in re.sub(r"(?s)\(\*.*?\*\)", "", text).upper().split(";")[:-1]:
        left, right = (" ".join(side.split()) for side in statement.split("="))
        kind = "fast" if right.startswith("FAST") else "general" if right.startswith("<") else "slow"
        formula = re.sub(r"(?<=[0-9.])D(?=-)", "E", right.removeprefix("FAST").strip("<> "))
        if "," in left:
            transitions.append((*map(int, left.split(",")), kind, eval(f"[{formula}]", constants)))
        elif left == "PRUNESTATES":
            prunes = tuple(map(int, re.findall(r"\d+", right)))
        elif not re.search("DIV|MOD|CYC", formula):
            constants[left] = eval(formula, constants)
    return transitions, prunes

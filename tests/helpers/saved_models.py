"""A small file of each kind that rmg reads, and a model with awkward names."""

from support import failed, system

BLOCK = 'COMPONENT Pump "a pump" // café\n  OUTPUT y = GOOD;\n  FAILURE OFF BY 2e-3: y:n;\nEND\n'
CLEAN = {
    ".bbd": BLOCK,
    ".sysd": BLOCK + "SYSTEM S\n  u :: Pump OUTPUT y;\n  UNRELIABLE lost IF y:n;\nEND\n",
    ".ast": '(* café *)\n"TIME = 10;"\nSPACE = (N: 0..1);\nSTART = (1);\nDEATHIF N = 0;\nIF N > 0 TRANTO N = N - 1 BY 2E-3;\n',
    ".mod": "(* café *)\nL = 2E-3;\n1,2 = L;\nTIME = 10;\n",
}
# ANSWERS is in format 1 as it was first written. It must stay valid, fingerprint included.
ANSWERED = system(
    "FA i IN 1..2: u[i] :: Liar INPUT x OUTPUT w[i]; v :: Judge INPUT w OUTPUT y; UNRELIABLE wrong IF y:b;",
    """COMPONENT Liar INPUT x; OUTPUT y = x; FAILURE LIES BY 2e-3: y:b; END
    COMPONENT Judge(rate = 0) INPUT w[]; STATE k: 0..2 = 0; OUTPUT y = MAJ(w) | k < 2, NIL | ELSE;
    FAILURE OFF BY rate: y:n; IF k < 2 AND ANY(w:b) TRANTO k = k + 1 BY rate; END""",
)
ANSWERS = """\
# Answers to rmg's questions. Change an answer here, or delete its entry to be asked again.
# `meaning` ties an answer to what its block computed when it was given.
format: 1
answers:
- block: Judge
  signal: y
  question: tie
  answer: nil
  meaning: b43e5b7dc26e
"""
AWKWARD = [
    "débit",
    "debit",
    "dèbit",
    "流量",
    "温度",
    "time",
    "start",
    "space",
    "prune",
    "rate",
    "module",
    "formula",
    "ctmc",
]
AWKWARD += ["a_name_that_is_far_longer_than_assist_allows_" + end for end in "12"]


def awkward(write):
    blocks = " ".join(f"u_{name} :: Link({name}) INPUT x OUTPUT y_{name};" for name in AWKWARD)
    conditions = " ".join(f"UNRELIABLE {name} IF y_{name}:n;" for name in AWKWARD)
    parameters = ", ".join(f"{name} = {place + 1}e-4" for place, name in enumerate(AWKWARD))
    return write(system(blocks + conditions, parameters=parameters)), failed(sum(range(len(AWKWARD) + 1)) * 1e-4, 10)

"""The kinds of block in random architectures. Those in `LINE` have one input and one output."""

from reference import Kind, majority, needs_all, needs_one


def kind(name, ports, body, size, output, moves=lambda state, inputs, r: [], start=lambda r: {0: 1.0}):
    return Kind(name, f"COMPONENT {name}(r)\n  {ports}\n  {body}\nEND\n", size, output, moves, start)


def once(*rates):
    """From state 0 to each later one, at these multiples of r."""
    return lambda state, inputs, r: [(mode, rate * r) for mode, rate in enumerate(rates, 1) if state == 0]


def spoiled(*effects):
    return lambda state, inputs: effects[state - 1] or inputs[0] if state else inputs[0]


LINE = [
    kind("Cpu", "INPUT x;", "OUTPUT y = x + 1; FAILURE BAD BY r: y:b; FAILURE OFF BY 2 * r: y:n;", 3, spoiled("b", "n"), once(1, 2)),
    kind("Wire", "INPUT x;", "FAILURE CUT BY r; OUTPUT y:b IF x:b AND NOF; OUTPUT y:n IF x:n OR CUT;", 2, spoiled("n"), once(1)),
    kind("Noisy", "INPUT x;", "OUTPUT y = x; FAILURE LOUD BY r; WHEN LOUD: y = NIL | x:n, BAD | ELSE;", 2,
         lambda state, inputs: "b" if state and inputs[0] != "n" else inputs[0], once(1)),
    kind("Mended", "INPUT x;", "OUTPUT y = x; FAILURE DOWN BY r: y:n; IF DOWN TRANTO NOF BY 5 * r;", 2, spoiled("n"),
         lambda state, inputs, r: [(1 - state, 5 * r if state else r)]),
    kind("Latent", "INPUT x;", "OUTPUT y = x; FAILURE FLAW WITH r / 2: y:b; FAILURE OFF BY r: y:n;", 3, spoiled("b", "n"),
         once(0, 1), lambda r: {0: 1 - r / 2, 1: r / 2}),
    kind("Stressed", "INPUT x;", "OUTPUT y = x; MODE BURNT: y:b; IF NOF AND NOT x:n TRANTO BURNT BY r * (1 + 3 * #(x:b));", 2,
         spoiled("b"), lambda state, inputs, r: [(1, r * {"g": 1, "b": 4, "n": 0}[inputs[0]])] * (state == 0)),
    kind("Pool", "INPUT x;", "STATE k: -1..1 = 1; OUTPUT y = x | k / 2 > -0.25, NIL | ELSE; TRANTO k = k - 1 BY (k + 1) * r * 2 ** k;", 3,
         lambda state, inputs: "n" if state == 2 else inputs[0],
         lambda state, inputs, r: [(state + 1, (2 - state) * r * 2 ** (1 - state))]),
    kind("Worn", "INPUT x;", "OUTPUT y = x; FAILURE OLD BY 3 * r; MODE OFF: y:n; IF NOF OR OLD TRANTO OFF BY r;", 3, spoiled(None, "n"),
         lambda state, inputs, r: [(1, 3 * r * (state == 0)), (2, r * (state < 2))]),
    kind("Shielded", "INPUT x;", "OUTPUT y = x; FAILURE SAFE BY 3 * r; FAILURE BAD BY r: y:b;", 3, spoiled(None, "b"), once(3, 1)),
    kind("Checked", "INPUT x;", "OUTPUT y = x; FAILURE BAD BY r: y:b; MODE OFF: y:n; IF BAD TRANTO OFF BY FAST 150;", 3, spoiled("b", "n"),
         lambda state, inputs, r: [[(1, r)], [(2, 150, "fast")], []][state]),
    kind("Filter", "INPUT x;", "OUTPUT y = NIL | x:b, x | ELSE;", 1, lambda state, inputs: inputs[0].replace("b", "n")),
]  # fmt: skip

TIMED = [
    kind("Retried", "INPUT x;", """OUTPUT y = x; FAILURE BAD BY r: y:b; MODE OFF: y:n;
         IF BAD TRANTO NOF BY <0.01, 0.01 / SQRT(2), 0.5>; IF BAD TRANTO OFF BY <0.02, 0.02 / SQRT(2), 0.3>;
         IF BAD TRANTO BAD BY <0.005, 0.005 / SQRT(2), 0.2>;""", 3, spoiled("b", "n"),
         lambda state, inputs, r: [[(1, r)], [(0, 0.5, 0.01), (2, 0.3, 0.02), (1, 0.2, 0.005)], []][state]),
    kind("Tripped", "INPUT x;", """OUTPUT y = x; FAILURE BAD BY r: y:b; MODE OFF: y:n;
         IF BAD OR (NOF AND x:b) TRANTO OFF BY <0.01, 0.01 / SQRT(2)>;""", 3, spoiled("b", "n"),
         lambda state, inputs, r: [(1, r * (state == 0)), (2, int(state == 1 or (state == 0 and inputs[0] == "b")), 0.01)]),
]  # fmt: skip

JOIN = [
    kind("Vote", "INPUT w[];", "OUTPUT y = MAJ(w);", 1, lambda state, inputs: majority(inputs)),
    kind("FrailVote", "INPUT w[];", "OUTPUT y = PLU(w); FAILURE BAD BY r / 10: y:b;", 2,
         lambda state, inputs: "b" if state else majority(inputs), once(0.1)),
    kind("AnyOf", "INPUT w[];", "OUTPUT y = NNS(w);", 1, lambda state, inputs: needs_one(inputs)),
    kind("AllOf", "INPUT w[];", "OUTPUT y = NS(w);", 1, lambda state, inputs: needs_all(inputs)),
    kind("Half", "INPUT w[];", "OUTPUT y = GOOD | #(w:g) >= SIZE(w) / 2, BAD | 2 * #(w:g) < SIZE(w) AND ANY(w:b), NIL | ELSE;", 1,
         lambda state, inputs: "g" if inputs.count("g") >= len(inputs) / 2 else "b" if "b" in inputs else "n"),
    kind("Prefer", "INPUT w[];", "OUTPUT y = w[1] | NOT w[1]:n, MAJ(w) | ELSE;", 1,
         lambda state, inputs: inputs[0] if inputs[0] != "n" else majority(inputs)),
    kind("Loaded", "INPUT w[];", "OUTPUT y = GOOD | MOST(w:(g,b)), NIL | ELSE; FAILURE BAD BY r * #(w:(b,n)): y:b;", 2,
         lambda state, inputs: "b" if state else "g" if 2 * inputs.count("n") < len(inputs) else "n",
         lambda state, inputs, r: [(1, r * (len(inputs) - inputs.count("g")))] * (state == 0)),
]  # fmt: skip

POWERED = kind("Powered", "INPUT x, power;", "OUTPUT y = NS(x, power);", 1, lambda state, inputs: needs_all(inputs))

# Shares its load with all its peers, itself included, and so reads signals that come after it.
PEER = kind(
    "Peer",
    "INPUT x, peers[];",
    "OUTPUT y = x; FAILURE OFF BY r * (1 + #(peers:n)): y:n; IF OFF AND ANY(peers:g) TRANTO NOF BY r / #(peers:n);",
    2,
    spoiled("n"),
    lambda state, inputs, r: (
        [(0, r / inputs[1:].count("n"))] * ("g" in inputs[1:]) if state else [(1, r * (1 + inputs[1:].count("n")))]
    ),
)

MONITOR = kind(
    "Monitor",
    "INPUT x;",
    "OUTPUT y IN (ok, alarm) = ok | x:g, alarm | ELSE; FAILURE BLIND BY r: y = ok; FAILURE MUTE BY r / 2: y:n;",
    3,
    lambda state, inputs: ["ok" if inputs[0] == "g" else "alarm", "ok", "n"][state],
    once(1, 0.5),
)

SWITCH = kind(
    "Switch",
    "INPUT a, b, pick IN (alarm, ok);",
    "OUTPUT y = a | pick = ok, b | ELSE;",
    1,
    lambda state, inputs: {"ok": inputs[0], "alarm": inputs[1], "n": "n"}[inputs[2]],
)

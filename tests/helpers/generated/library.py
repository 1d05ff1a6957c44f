"""Some of the library's blocks as trees, after docs/library.md. Only the interpreter reads their bodies."""

from . import tree as t

X, Y, Q, W, POWER = (t.Name("signal", fixed=text) for text in ["x", "y", "q", "w", "power"])
RATE, RATE_BAD, RATE_STOP, RATE_VOTER, MTTR, N, K = (
    t.Name("parameter", fixed=text)
    for text in ["lambda", "lambda_bad", "lambda_stop", "lambda_voter", "mttr", "n", "k"]
)
CORRUPTED, STOPPED, DOWN = (t.Name("mode", fixed=text) for text in ["BAD", "NO_OP", "DOWN"])
UNITS, VOTE, INDEX = t.Name("instance", fixed="p"), t.Name("instance", fixed="v"), t.Name("local", fixed="i")
SORTS = {RATE: "rate", RATE_BAD: "rate", RATE_STOP: "rate", RATE_VOTER: "rate", MTTR: "duration", N: "size", K: "count"}


def _block(text, defaults, *body):
    parameters = [t.Binding(name, t.Number(value)) for name, value in defaults.items()]
    return t.Block(t.Name("block", fixed=text), parameters, list(body))


def _gives(output, result):
    return t.Output(output, None, (t.Clause(result),))


def _fails(mode, rate, output, letter):
    return t.Mode(mode, (t.Effect(t.Ref(output), letter),), t.Timing("slow", t.Ref(rate)))


def _bound(*pairs):
    return tuple(t.Binding(name, t.Ref(*value)) for name, *value in pairs)


_TWO_RATES = {RATE_BAD: "1e-5", RATE_STOP: "1e-4"}
_TWO_MODES = [_fails(CORRUPTED, RATE_BAD, Y, "b"), _fails(STOPPED, RATE_STOP, Y, "n")]
_EACH = (t.Ref(INDEX),)

SENSOR = _block("Sensor", _TWO_RATES, _gives(Y, t.GOOD), *_TWO_MODES)
SUPPLY = _block("Supply", {RATE: "1e-5"}, _gives(POWER, t.GOOD), _fails(STOPPED, RATE, POWER, "n"))
PROCESSOR = _block("Processor", _TWO_RATES, t.Input(X), _gives(Y, t.Ref(X)), *_TWO_MODES)
LINK = _block("Link", {RATE: "1e-6"}, t.Input(X), _gives(Y, t.Ref(X)), _fails(STOPPED, RATE, Y, "n"))
REPAIRABLE = _block(
    "Repairable",
    {RATE: "1e-3", MTTR: "8"},
    t.Input(X),
    _gives(Y, t.Ref(X)),
    _fails(DOWN, RATE, Y, "n"),
    t.Transition(t.Ref(DOWN), t.NOF, (), t.Timing("slow", t.Arithmetic(t.number(1), "/", t.Ref(MTTR)))),
)
SERIES = _block("Series", {}, t.Input(W, ()), _gives(Y, t.call("NS", t.Ref(W))))
MERGE = _block("Merge", {}, t.Input(W, ()), _gives(Y, t.call("NNS", t.Ref(W))))
VOTER = _block(
    "Voter", {RATE: "0"}, t.Input(W, ()), _gives(Q, t.call("MAJ", t.Ref(W))), _fails(CORRUPTED, RATE, Q, "b")
)
_ENOUGH = t.Compare(t.call("#", t.Has(t.Ref(W), "g")), ">=", t.Ref(K))
AT_LEAST = _block(
    "AtLeast", {K: "2"}, t.Input(W, ()), t.Output(Y, None, (t.Clause(t.GOOD, _ENOUGH), t.Clause(t.NIL, t.ELSE)))
)
_UNIT = t.Use(
    t.Ref(UNITS, _EACH),
    PROCESSOR,
    _bound((RATE_BAD, RATE_BAD), (RATE_STOP, RATE_STOP)),
    _bound((X, X)),
    _bound((Y, W, _EACH)),
)
TRIAD = _block(
    "Triad",
    {N: "3", **_TWO_RATES, RATE_VOTER: "0"},
    t.Input(X),
    t.Output(Q),
    t.Repeat(INDEX, t.Span(t.number(1), t.Ref(N)), _UNIT),
    t.Use(t.Ref(VOTE), VOTER, _bound((RATE, RATE_VOTER)), _bound((W, W)), _bound((Q, Q))),
)

# Each with about the number of its states.
BLOCKS = {
    SENSOR: 3,
    SUPPLY: 2,
    PROCESSOR: 3,
    LINK: 2,
    REPAIRABLE: 2,
    SERIES: 1,
    MERGE: 1,
    VOTER: 2,
    AT_LEAST: 1,
    TRIAD: 16,
}

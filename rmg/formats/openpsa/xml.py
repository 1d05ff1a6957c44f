"""Prints a fault tree in the Open-PSA Model Exchange Format."""

from __future__ import annotations

import textwrap
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from xml.sax.saxutils import escape

from rmg.base.expressions.build import number, with_time
from rmg.base.expressions.text import number_text
from rmg.base.expressions.tree import NOW, Expr, Number, Op, names
from rmg.formats.folding import ConstantFolder
from rmg.formats.identifiers import Identifiers
from rmg.formats.written import one_line
from rmg.model.types import GlobalModel

from .gates import Event, Gate, Node
from .laws import JUST_BEFORE, Law

_TIMES: dict[Expr, str] = {NOW: "mission_time", JUST_BEFORE: "just_before_mission_time"}
_OPERATORS = {"+": "add", "-": "sub", "*": "mul", "/": "div", "**": "pow", "LN": "log"}
# SCRAM computes an exponential event as 1 - exp(-x), which keeps fewer than eight digits below this x.
_SMALL_EXPOSURE = 1e-8


@dataclass(frozen=True)
class Top:
    name: str
    about: str
    node: Node


def tree_text(model: GlobalModel, tops: Sequence[Top], gate_names: Mapping[Gate, str], notes: Iterable[str]) -> str:
    writer = _Writer(model, gate_names, [top.name for top in tops])
    gates = list(writer.gates(tops))
    events = list(writer.events())
    name = Identifiers().new(model.name)
    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        "<!--",
        *(line for note in notes for line in _commented(note)),
        "-->",
        f'<opsa-mef name="{name}">',
        f'  <define-fault-tree name="{name}">',
        *(f"    {line}" for line in gates),
        "  </define-fault-tree>",
        "  <model-data>",
        *(f"    {line}" for line in (*events, *writer.parameters())),
        "  </model-data>",
        "</opsa-mef>",
    ]
    return "\n".join(lines) + "\n"


def _commented(note: str) -> list[str]:
    # Two hyphens in a row would end the comment.
    text = one_line(note).replace("--", "- -").replace("--", "- -")
    return textwrap.wrap(text, 120, initial_indent="  ", subsequent_indent="    ")


def _definition(kind: str, name: str, about: str, body: Iterable[str], more: str = "") -> Iterator[str]:
    yield f'<define-{kind} name="{name}"{more}>'
    if text := one_line(about):
        yield f"  <label>{escape(text)}</label>"
    yield from (f"  {line}" for line in body)
    yield f"</define-{kind}>"


def _element(tag: str, children: Iterable[Sequence[str]], more: str = "") -> list[str]:
    lines = [line for child in children for line in child]
    if sum(map(len, lines)) <= 90:
        return [f"<{tag}{more}>{''.join(line.strip() for line in lines)}</{tag}>"]
    return [f"<{tag}{more}>", *(f"  {line}" for line in lines), f"</{tag}>"]


class _Writer:
    """Writes only what the top gates reach."""

    def __init__(self, model: GlobalModel, gate_names: Mapping[Gate, str], reserved: Iterable[str]) -> None:
        self._model = model
        self._gate_names = gate_names
        self._constants = ConstantFolder(model)
        self._identifiers = Identifiers(reserved)
        parameters = Identifiers(_TIMES.values())
        self._parameters = {constant.name: parameters.new(constant.name) for constant in model.constants}
        self._used: set[str] = set()
        self._times: set[Expr] = set()
        self._names: dict[Node, str] = {}
        self._unnamed: Counter[str] = Counter()
        self._waiting: deque[tuple[Gate, str]] = deque()

    def gates(self, tops: Sequence[Top]) -> Iterator[str]:
        for top in tops:
            node = top.node
            # A gate of a single input keeps the name of a condition that is the whole of the top event.
            own = isinstance(node, Gate) and node not in self._gate_names
            body = self._formula(node, top.name) if own and isinstance(node, Gate) else self._input(node, top.name)
            yield from _definition("gate", top.name, top.about, body)
        while self._waiting:
            gate, family = self._waiting.popleft()
            yield from _definition(
                "gate", self._names[gate], self._gate_names.get(gate, ""), self._formula(gate, family)
            )

    def _formula(self, gate: Gate, family: str) -> list[str]:
        inputs = [self._input(node, family) for node in gate.inputs]
        if gate.kind == "same":
            return inputs[0]
        return _element(gate.kind, inputs, f' min="{gate.least}"' if gate.kind == "atleast" else "")

    def _input(self, node: Node, family: str) -> list[str]:
        """A gate with no name of its own is numbered within the `family` of the nearest named gate above it."""
        if isinstance(node, bool):
            return [f'<constant value="{str(node).lower()}"/>']
        if node not in self._names:
            if isinstance(node, Event):
                name = node.name
            elif node.kind == "not" and isinstance(event := node.inputs[0], Event):
                name = f"not {event.name}"
            elif (name := self._gate_names.get(node, "")) == "":
                self._unnamed[family] += 1
                name = f"{family} {self._unnamed[family]}"
            self._names[node] = self._identifiers.new(name)
            if isinstance(node, Gate):
                self._waiting.append((node, self._names[node] if node in self._gate_names else family))
        return [f'<{"gate" if isinstance(node, Gate) else "basic-event"} name="{self._names[node]}"/>']

    def events(self) -> Iterator[str]:
        for event, name in self._names.items():
            if isinstance(event, Event):
                yield from _definition("basic-event", name, event.about, self._probability(event))

    def _probability(self, event: Event) -> list[str]:
        if not isinstance(law := event.chance, Law):
            return self._portable(law)
        exposure = law.exposure and with_time(self._constants.valued(law.exposure), number(self._model.time))
        if not (law.exposure and isinstance(exposure, Number) and 0 < exposure.value < _SMALL_EXPOSURE):
            return _element(law.element, map(self._portable, law.arguments))
        half = _element("mul", [['<float value="0.5"/>'], self._portable(law.exposure)])
        factors = [['<int value="2"/>'], _element("sinh", [half]), _element("exp", [_element("neg", [half])])]
        return [
            "<!-- 1 - exp(-x) as 2 sinh(x/2) exp(-x/2), which keeps its digits for a tiny x -->",
            *_element("mul", factors),
        ]

    def _portable(self, expr: Expr) -> list[str]:
        return self._expression(self._constants.portable(expr))

    def parameters(self) -> Iterator[str]:
        defined = []
        for constant in reversed(self._model.constants):
            if constant.name in self._used:
                body = self._portable(constant.formula)
                defined.append(_definition("parameter", self._parameters[constant.name], constant.about, body))
        if JUST_BEFORE in self._times:
            about = "So that rounding cannot let a test that is due at the mission time count as done."
            body = _element("mul", map(self._expression, JUST_BEFORE.args))
            defined.append(_definition("parameter", _TIMES[JUST_BEFORE], about, body, ' unit="hours"'))
        if self._times:
            about = "The mission time. Put the element system-mission-time here to take the analysis tool's instead."
            body = self._expression(Number(self._model.time))
            defined.append(_definition("parameter", _TIMES[NOW], about, body, ' unit="hours"'))
        return (line for definition in reversed(defined) for line in definition)

    def _expression(self, expr: Expr) -> list[str]:
        if expr in _TIMES:
            self._times.add(expr)
            return [f'<parameter name="{_TIMES[expr]}"/>']
        if isinstance(expr, Op):
            if expr.op in ("MIN", "MAX") and len(expr.args) == 1:
                return self._expression(expr.args[0])
            return _element(_OPERATORS.get(expr.op, expr.op.lower()), map(self._expression, expr.args))
        if isinstance(expr, Number):
            return [f'<float value="{number_text(expr.value)}"/>']
        self._used.update(names(expr))
        return [f'<parameter name="{self._parameters[name]}"/>' for name in names(expr)]

"""The state space, and the lists in parentheses that give a state of it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import product

from rmg.base.diagnostics import DiagnosticLog, Span, error, plural
from rmg.base.expressions.build import apply, count
from rmg.base.expressions.tree import ONE, Expr, Symbol
from rmg.model.types import Variable

from .evaluation import Evaluator, Scope
from .parser import Node
from .values import Array, Scalar, Value, check_size

_DEFAULT_RANGE = range(256)
_LARGEST_VALUE = 32767

# The scalars of one pair of parentheses, with the arrays listed flat.
Shape = tuple["Scalar | Shape", ...]


def stored(value: Value) -> Expr:
    """A Boolean variable holds 0 or 1."""
    return count([value.expr]) if value.kind == "Boolean" else value.expr


def repeated(items: Sequence[Node], evaluator: Evaluator, scope: Scope) -> list[Node]:
    """The items with each `n OF x` written out."""
    found: list[Node] = []
    for item in items:
        times = evaluator.integer(item.parts[0], scope) if item.kind == "repeat" else 1
        if times < 0:
            raise error(f"a value cannot be repeated {times} times", item.span, "give a count of 0 or more")
        check_size([len(found) + times], "values in a list", item.span)
        found += [item.parts[1] if item.kind == "repeat" else item] * times
    return found


class StateSpace:
    def __init__(
        self, members: Node, evaluator: Evaluator, log: DiagnosticLog, declaring: Callable[[Node], None]
    ) -> None:
        self._evaluator = evaluator
        self._log = log
        self._declaring = declaring
        self.variables: dict[str, Variable] = {}
        self.names: set[str] = set()
        self._shape = self._group(members)

    def _group(self, members: Node) -> Shape:
        shape: list[Scalar | Shape] = []
        for member in members.parts:
            if member.kind == "members":
                shape.append(self._group(member))
                continue
            name, form = member.parts
            with self._log.collecting(member.span):
                self._declaring(name)
                self.names.add(name.word)
                meaning = self._evaluator.meanings[name.word] = self._member(name, form)
                shape += meaning.elements if isinstance(meaning, Array) else [meaning]
        return tuple(shape)

    def _member(self, name: Node, form: Node) -> Scalar | Array:
        if form.kind != "array":
            return self._scalar(name.word, self._values(form), name.span)
        indices = tuple(self._range(part) for part in form.parts[:2] if part)
        check_size(map(len, indices), "elements in an array", form.span)
        values = self._values(form.parts[2])
        names = (f"{name.word}[{','.join(map(str, subscripts))}]" for subscripts in product(*indices))
        return Array(indices, tuple(self._scalar(element, values, name.span) for element in names))

    def _values(self, form: Node) -> range | None:
        """The range of a state variable, or None for a Boolean."""
        if form.kind != "bounds":
            return None if form else _DEFAULT_RANGE
        if (values := self._range(form))[0] < 0 or values[-1] > _LARGEST_VALUE:
            message = f"the range {values[0]}..{values[-1]} is not within 0..{_LARGEST_VALUE}"
            raise error(message, form.span, "shift it, or split the variable")
        return values

    def _range(self, node: Node) -> range:
        *_, first, last = 1, *(self._evaluator.integer(part, {}) for part in node.parts)
        if len(node.parts) == 1:
            self._log.warn(f"this range is read as 1..{last}, as by ASSIST", node.span, "write both bounds")
        if first > last:
            raise error(f"the range {first}..{last} is empty", node.span, "put the lower bound first")
        return range(first, last + 1)

    def _scalar(self, name: str, values: range | None, span: Span) -> Scalar:
        check_size([len(self.variables) + 1], "state variables and elements", span)
        low, high = (0, 1) if values is None else (values[0], values[-1])
        about = f"{'Boolean, ' if values is None else ''}line {span.line}"
        self.variables[name] = Variable(name, low, high, low, name, about)
        self._evaluator.box[name] = (low, high)
        value = Value("Boolean", apply("=", Symbol(name), ONE)) if values is None else Value("integer", Symbol(name))
        return Scalar(value, value, name)

    def matched(self, group: Node, scope: Scope, shape: Shape | None = None) -> Iterator[tuple[Scalar, Node]]:
        """Each state variable with its item of a list in parentheses."""
        shape = self._shape if shape is None else shape
        items = repeated(group.parts, self._evaluator, scope)
        if len(items) != len(shape):
            hint = "give one for each variable, array element and inner pair of parentheses of SPACE"
            raise error(f"this has {plural(len(items), 'value')}, and SPACE has {len(shape)}", group.span, hint)
        for member, item in zip(shape, items, strict=True):
            if isinstance(member, Scalar):
                yield member, item
            elif item.kind == "group":
                yield from self.matched(item, scope, member)
            else:
                raise error("SPACE has a group in parentheses here", item.span, "repeat its parentheses")

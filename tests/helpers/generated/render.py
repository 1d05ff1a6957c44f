"""Writes a tree as source text."""

from . import tree as t
from .names import RESULTS

LEVELS = {"OR": 1, "AND": 2, "+": 5, "-": 5, "*": 6, "/": 6, "MOD": 6, "**": 8}
KINDS = {t.Exists: 0, t.Every: 0, t.Not: 3, t.Compare: 4, t.Has: 4, t.Negative: 7}


def render(model, names, shuffle=None, extra=False):
    """With a random generator as `shuffle`, all that has no order gets a new one, and letter case varies."""
    writer = Writer(names, shuffle)
    *own, system = (one for one in t.everything(model, extra) if not one.name.fixed)
    parts = [writer.definition(one, "COMPONENT") for one in own] + [writer.definition(system, "SYSTEM")]
    return "\n".join(["IMPORT voting;", *writer.mixed(parts), ""])


def _role(node):
    return f" AS {node.role}" if node.role else ""


class Writer:
    """Has a method for each kind of node."""

    def __init__(self, names, shuffle):
        self.names, self.shuffle = names, shuffle

    def __call__(self, node, tightest=0):
        if isinstance(node, t.Name):
            text = node.fixed or self.names[node]
            # The spelling tells a variable `good` from the word GOOD.
            keeps_case = node.kind == "condition" or text in RESULTS
            return text.swapcase() if self.varies(0.1) and not keeps_case else text
        text = getattr(self, f"_{type(node).__name__.lower()}")(node)
        level = LEVELS[node.operator] if isinstance(node, t.Arithmetic | t.Logic) else KINDS.get(type(node), 9)
        return f"({text})" if level < tightest else text

    def varies(self, chance):
        return self.shuffle is not None and self.shuffle.random() < chance

    def mixed(self, items):
        return self.shuffle.sample(list(items), len(items)) if self.shuffle else list(items)

    def listed(self, nodes):
        return ", ".join(map(self, nodes))

    def definition(self, one, keyword):
        if isinstance(one, t.Macro):
            return f"MACRO {self(one.name)}({self.listed(one.parameters)}) -> {self.clauses(one.clauses)};"
        parameters = f"({self.listed(one.parameters)})" if one.parameters else ""
        summary = ["SUMMARY", *self.statements(one.summary)] if one.summary else []
        return "\n".join([f"{keyword} {self(one.name)}{parameters}", *self.statements(one.body), *summary, "END"])

    def statements(self, statements):
        ordered = {}
        for kind in (t.Input, t.Output, t.Unreliable):
            ordered[kind] = iter([one for one in statements if isinstance(one, kind)])
        placed = (next(ordered[type(one)]) if type(one) in ordered else one for one in self.mixed(statements))
        return [f"  {self(one)}{' @' if isinstance(one, t.Use) and self.varies(0.1) else ';'}" for one in placed]

    def result(self, node, target):
        """A value that is named like a word of the language hides it, unless empty brackets follow."""
        values = [self.names[one].casefold() for one in target.values if isinstance(one, t.Name)] if target else []
        is_hidden = isinstance(node, t.Word) and node.text.casefold() in values
        is_value = isinstance(node, t.Ref) and node.name.kind == "value" and self.names[node.name] not in RESULTS
        return self(node) + "()" * (is_hidden or (is_value and self.varies(0.1)))

    def clauses(self, clauses, target=None):
        return ", ".join(
            self.result(one.result, target) + (f" | {self(one.condition)}" if one.condition else "")
            for one in self.mixed(clauses)
        )

    def shares(self, shares, target=None):
        return ", ".join(self.result(one.value, target) + self.chance(one) + _role(one) for one in self.mixed(shares))

    def values(self, name):
        return f" IN ({self.listed(map(t.number, name.values))})" if name.values else ""

    def port(self, node):
        return self(node.name) + ("" if node.size is None else f"[{self.listed(node.size)}]") + self.values(node.name)

    def bindings(self, given, declared):
        """By position where all up to there are given, or else by name."""
        if [one.name for one in given] == [one.name for one in declared] and not self.varies(0.5):
            return self.listed(one.value for one in given)
        return self.listed(self.mixed(given))

    def _number(self, node):
        return f"{node.text} {node.unit}".strip()

    def _word(self, node):
        return node.text.lower() if self.varies(0.2) and node.text.lower() not in RESULTS else node.text

    def _ref(self, node):
        return self(node.name) + (f"[{self.listed(node.index)}]" if node.index else "")

    def _span(self, node):
        return f"{self(node.low)}..{self(node.high)}"

    def _reach(self, node):
        return f"{self(node.instance)}.{self(node.inner)}"

    def _array(self, node):
        return f"[{self.listed(node.items)}]"

    def _arithmetic(self, node):
        level = LEVELS[node.operator]
        left, right = (9, 7) if node.operator == "**" else (level, level + 1)
        return f"{self(node.left, left)} {node.operator} {self(node.right, right)}"

    _logic = _arithmetic

    def _negative(self, node):
        return f"-{self(node.operand, 7)}"

    def _call(self, node):
        return f"{node.function}({self.listed(node.arguments)})"

    def _expand(self, node):
        return f"{self(node.macro.name)}({self.listed(node.arguments)})"

    def _compare(self, node):
        return f"{self(node.left)} {node.operator} {self(node.right)}"

    def _has(self, node):
        return f"{self(node.subject)}:" + (node.letters if len(node.letters) == 1 else f"({','.join(node.letters)})")

    def _not(self, node):
        return f"NOT {self(node.operand, 3)}"

    def _exists(self, node):
        return f"EX {self(node.name)}: {self(node.body)}"

    def _every(self, node):
        return f"FA {self(node.name)} <> {self(node.other)}: {self(node.body)}"

    def _effect(self, node):
        return self(node.target) + (f":{node.outcome}" if isinstance(node.outcome, str) else f" = {self(node.outcome)}")

    def _timing(self, node):
        value = self(node.value)
        return "BY " + {"slow": value, "fast": f"FAST {value}", "general": f"<{value}, {value}>"}[node.kind]

    def chance(self, node):
        return f" WITH {self(node.chance)}" if node.chance else ""

    def _atonce(self, node):
        return f"AT {self(node.word)}{self.chance(node)}"

    def _calendar(self, node):
        if not node.period:
            return f"AT {self(node.first)}{self.chance(node)}"
        return f"EVERY {self(node.period)}" + (f" FROM {self(node.first)}" if node.first else "") + self.chance(node)

    def _stage(self, node):
        return f"{self(node.label)} FOR {self(node.length)}"

    def _binding(self, node):
        return self(node.name) + (f" = {self(node.value)}" if node.value else "")

    def _input(self, node):
        return f"INPUT {self.port(node)}" + (f" FROM {self(node.driver.name)}" if node.driver else "")

    def _output(self, node):
        return f"OUTPUT {self.port(node)}" + (f" = {self.clauses(node.clauses, node.name)}" if node.clauses else "")

    def _sentence(self, node):
        name = node.target.name
        return f"{self(node.target)}{self.values(name) * node.declares} = {self.clauses(node.clauses, name)}"

    def _direct(self, node):
        return f"OUTPUT {self(node.effect)} IF {self(node.condition)}"

    def _mode(self, node):
        entry = f" {self(node.timing)}" if node.timing else self.chance(node)
        entry += f" CHECKED {self(node.check)}" if node.check else ""
        effects = f": {self.listed(self.mixed(node.effects))}" if node.effects else ""
        return f"{'FAILURE' if entry else 'MODE'} {self(node.name)}{entry}{effects}"

    def _when(self, node):
        return f"WHEN {self(node.mode)}: {self(node.target)} = {self.clauses(node.clauses, node.target.name)}"

    def _state(self, node):
        return f"STATE {self(node.name)}: {self(node.span)} = {self.shares(node.shares)}"

    def _transition(self, node):
        guard = f"IF {self(node.guard)} " if node.guard else ""
        changes = self.listed(self.mixed([*filter(None, [node.mode]), *node.updates]))
        return f"{guard}TRANTO {changes} {self(node.timing)}" + _role(node)

    def _assume(self, node):
        condition = f" IF {self(node.condition)}" if node.condition else ""
        shares = self.shares(node.shares, node.target.name) + " EACH TIME" * node.each_time
        return f"ASSUME {self(node.target)} = {shares}{condition}"

    def _premise(self, node):
        return f"ASSUME {'' if node.holds else 'NOT '}{node.text}"

    def _use(self, node):
        block = node.block
        text = f"{self(node.target)} :: {self(block.name)}"
        if node.arguments:
            text += f"({self.bindings(node.arguments, block.parameters[: len(node.arguments)])})"
        text += " ABSTRACT" * node.abstract
        for keyword, given, kind in [("INPUT", node.inputs, t.Input), ("OUTPUT", node.outputs, t.Output)]:
            text += f" {keyword} {self.bindings(given, block.ports(kind))}" if given else ""
        return text

    def _repeat(self, node):
        inner = self(node.statement)
        rest = f", {inner.removeprefix('FA ')}" if isinstance(node.statement, t.Repeat) else f": {inner}"
        return f"FA {self(node.name)} IN {self(node.span)}{rest}"

    def _loop(self, node):
        return f"LOOP {self(node.target)} FROM {node.letter}"

    def _recovery(self, node):
        return f"RECOVERY {self(node.target)} {self(node.timing)}"

    def _require(self, node):
        return f'REQUIRE {self(node.condition)} "as drawn"'

    def _unreliable(self, node):
        return f"UNRELIABLE {self(node.name)} IF {self(node.condition)}"

    def _phase(self, node):
        return f"PHASE {self(node.name)} = {self.listed(node.stages)}"

    def _time(self, node):
        return f"TIME {self(node.value)}"

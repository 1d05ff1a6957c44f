"""Makes a failing model smaller, for as long as it fails in the same way."""

from dataclasses import replace

from . import tree as t
from .interpreter import System
from .meaning import Unsuitable
from .mission import Mission
from .names import is_unambiguous
from .properties import PROPERTIES, as_interpreted, findings

MOST_TRIES = 600


def shrunk(case, finding):
    """Changes the case's model."""
    checks = [one for one in PROPERTIES if one is as_interpreted or finding.kind.startswith(one.__name__)]
    tries, progress = 0, True

    def still_fails():
        nonlocal finding, tries
        try:
            mission = Mission(System(case.model.system))
            if case.timed:
                mission.states(final=False)
            case.expected = mission.probabilities()
        except (Unsuitable, LookupError, ArithmeticError, TypeError, AttributeError, ValueError):
            return False  # Something that it needs was taken out.
        if not all(is_unambiguous(case.model, names) for names in (case.names, case.other_names)):
            return False
        tries += 1
        for kept in ("source", "loaded", "measures"):
            vars(case).pop(kept, None)
        same = [one for one in findings(case, checks) if one.kind == finding.kind and _errors(one) <= _errors(finding)]
        finding = same[0] if same else finding
        return bool(same)

    while progress and tries < MOST_TRIES:
        progress = False
        for statements in _lists(case.model):
            for i in reversed(range(len(statements))):
                before = statements[i]
                for smaller in [[], *([one] for one in _simpler(before))]:
                    statements[i : i + 1] = smaller
                    if tries < MOST_TRIES and _is_declared(case.model) and still_fails():
                        progress = True
                        break
                    statements[i : i + len(smaller)] = [before]
    return finding


def _errors(finding):
    return finding.details.count(": error: ")


def _own_blocks(model):
    used = t.definitions(t.walk([model.system.body, model.extra]))
    return [model.system, *(one for one in used[::-1] if isinstance(one, t.Block) and not one.name.fixed)]


def _lists(model):
    return [model.idle, *(part for one in _own_blocks(model) for part in (one.body, one.summary, one.parameters))]


def _is_declared(model):
    """Whether each parameter, mode and variable that is mentioned still has its declaration."""
    blocks = _own_blocks(model)
    nodes = [*t.walk(model.extra), *(node for block in blocks for node in t.contents(block))]
    declared = {one.name for block in blocks for one in block.parameters}
    declared |= {node.name for node in nodes if isinstance(node, t.Mode | t.State)}
    mentioned = {node for node in nodes if isinstance(node, t.Name) and not node.fixed}
    return all(name in declared for name in mentioned if name.kind in ("parameter", "mode", "variable"))


def _simpler(node):
    """Nodes that differ from this one in one place."""
    if isinstance(node, tuple):
        if node and isinstance(node[0], t.Clause) and node != (t.Clause(t.GOOD),):
            yield (t.Clause(t.GOOD),)
            yield from ((t.Clause(one.result),) for one in node if one.condition)
        for i, item in enumerate(node):
            if isinstance(item, t.Effect | t.Binding) and getattr(item, "name", t.Name("")).kind != "signal":
                yield node[:i] + node[i + 1 :]
            yield from ((*node[:i], one, *node[i + 1 :]) for one in _simpler(item))
    elif isinstance(node, t.Node):
        if isinstance(node, t.Logic | t.Arithmetic):
            yield from (node.left, node.right)
        if isinstance(node, t.Mode) and node.check:
            yield replace(node, check=None)
        if isinstance(node, t.Timing) and not isinstance(node.value, t.Number):
            yield replace(node, value=t.Number("0.01"))
        for key, value in vars(node).items():
            yield from (replace(node, **{key: one}) for one in _simpler(value))

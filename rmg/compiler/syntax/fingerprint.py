"""A fingerprint of what a block computes, for telling whether an answer about it still holds."""

from __future__ import annotations

import hashlib
from dataclasses import fields

from . import tree as t
from .loader import Macros

_FUNCTION = (t.Ports, t.Sentence, t.Characteristic, t.When, t.Instance, t.Phases)
# Rates reach an instance through its arguments, and change no function. Nor does the length of a phase.
_IGNORED = {"span", "arguments", "length"}


def fingerprint(block: t.Block, macros: Macros) -> str:
    """A hash of ports, sentences, wiring and the macros used. Layout, comments, case, order and rates do not count."""
    nodes: list[t.Node] = [
        one for one in (*block.statements, *(block.summary or ())) if isinstance(t.unrepeated(one), _FUNCTION)
    ]
    for node in nodes:
        called = (macros.called(part) for part in t.descendants(node) if isinstance(part, t.Call))
        nodes += [macro for macro in dict.fromkeys(called) if macro and macro not in nodes]
    return hashlib.sha256("\n".join(sorted(map(canonical, nodes))).encode()).hexdigest()[:12]


def canonical(value: object) -> str:
    """A node as text without layout. Stored answers rely on it, so it has only the values that are present."""
    if isinstance(value, t.Word):
        return value.key
    if isinstance(value, t.Node):
        parts = (getattr(value, field.name) for field in fields(value) if field.name not in _IGNORED)
        return f"({' '.join(canonical(part) for part in parts if part is not None)})"
    if isinstance(value, tuple):
        texts = list(map(canonical, value))
        return f"[{' '.join(sorted(texts) if value and isinstance(value[0], t.Clause) else texts)}]"
    return str(value)

"""The features of the language that the generator must reach, each with a way to tell that a model has it."""

import re

from . import tree as t
from .interpreter import System
from .mission import Mission
from .names import awkward_names, plain_names
from .render import render

# In the text with plain names, such as signal3 or mode7.
PATTERNS = {
    "a default that uses a parameter": r"^COMPONENT .*parameter\d+ = [^,\n]*parameter",
    "an argument by name": r":: \w+\(parameter\d+ = ",
    "an argument that differs between replicas": r":: \w+\(.*local\d+ \*",
    "MOD of decimals": r"MOD 0\.",
    "a difference from almost one": r"1 - 1e-12 / 3",
    "FIT": r"\d FIT",
    "a time in days": r"\d d\b",
    "INF": r"INF",
    "named values": r"IN \(value",
    "numeric values": r"IN \(\d",
    "NIL for numeric values": r"IN \(\d[^)]*\) = .*NIL",
    "an array of the connected size": r"\[\];",
    "two indices": r"signal\d+\[\w+, ",
    "a slice": r"\[\d\.\.",
    "two ranges in one FA": r"FA .*, local\d+ IN",
    "an input that names its driver": r"INPUT .* FROM",
    "repeated sentences": r"FA .*: signal",
    "repeated instances": r"FA .* :: ",
    "ELSE": r"\| ELSE",
    **{function: rf"\b{function}\(" for function in ["NS", "NNS", "MAJ", "PLU", "ALL", "ANY", "MOST", "SIZE"]},
    "a count of a list": r"#\(signal\d+:n, ",
    "the value that a quantifier found": r"local\d+ \| EX",
    "a quantifier over unlike values": r"GOOD \| EX",
    "arithmetic on signals": r"= signal\d+ [-+*] ",
    "arithmetic on values": r"signal\d+ [-+*] signal\d+ [<=>]",
    "a division that a guard rules out": r"<> 0 AND 1 / variable",
    "a mode from the start": r"FAILURE \w+ WITH",
    "a drawn start": r"STATE .* WITH",
    "a guard that reads a signal": r"IF .*signal.* TRANTO",
    "a rate that counts signals": r"BY .*#\(",
    "a rate that reads a value": r"BY .*\(signal\d+ \+ 1\)",
    "a repair": r"TRANTO NOF",
    "a repair in steps": r"IF mode\d+ TRANTO (mode\d+) BY 1 / .*\n  IF \1 TRANTO NOF",
    "FAST": r"TRANTO .* BY FAST",
    "a general time": r"BY <",
    "a role": r" AS ",
    "unknown data": r"signal\d+ [<=>]+ [23]0",
    "a split": r"ASSUME .* WITH",
    "a settled tie": r"(signal\d+) = (MAJ|PLU)\((.*\n)+  ASSUME \1 ",
    "one comparison in two sentences": r"(signal\d+) <= 30, NIL \| ELSE;\n.*\1 [<=>]+ 30",
    "a denied premise": r"ASSUME NOT",
    "SUMMARY": r"SUMMARY",
    "ABSTRACT": r"ABSTRACT",
    "a library block that uses others": r":: Triad",
    "several conditions": r"UNRELIABLE .*\n  UNRELIABLE",
    "a condition on an instance's mode": r"UNRELIABLE .*\.mode",
    "a condition on an instance's variable": r"UNRELIABLE .*\.variable",
    "a condition on all replicas": r"UNRELIABLE .*[#LYT]\(instance\d+\.",
    "shares in no time": r"AT ONCE WITH",
    "a retry": r"IF (mode\d+) .*TRANTO \1 AT ONCE WITH",
    "a share that reads a signal": r"AT ONCE WITH .*signal",
    "a recovery in no time": r"RECOVERY .* AT ONCE",
    "a split that is drawn each time": r"EACH TIME",
    "a checked failure": r"CHECKED EVERY",
    "an offset": r"EVERY .* FROM",
    "an instant at the start": r"(FROM|AT) 0[ ;:]",
    "a single instant": r"TRANTO .* AT [^O]",
    "an imperfect test": r"EVERY .* WITH",
    "a period that never ends": r"EVERY INF",
    "a period that is whole to 12 digits": r"EVERY SQRT",
    "a rate that reads a phase": r"BY .*#\(signal\d+ = value",
    "a shape below 1": r"WEIBULL\(0\.",
    "a used part": r"WEIBULL\(.*, NOW \+",
    "a part that is replaced": r"WEIBULL\(.*, NOW MOD",
    "NOW by itself": r"BY [^W]*NOW",
}

# In the text with awkward names.
AWKWARD_PATTERNS = {
    "a variable named like a word": r"STATE (good|bad|nil):",
    "a value named like a characteristic": r"IN \([^)]*\b[gbn]\b",
    "a value that hides a word": r"(GOOD|BAD|NIL)\(\)",
    "a parameter named fast": r"BY \(?fast\b",
    "a name that rmg might make up": r"y_draw",
    "one name for an instance and a signal": r"^  (\w+) :: .* OUTPUT \1\b",
    "another alphabet": r"отказ",
    "a block named like the library's": r"COMPONENT (Processor|Voter|Link)\b",
    "a macro named like a function": r"MACRO MAJ",
}


def _has_proposed_loop(system):
    return any(start and not any(wire.start for wire in wires) for wires, start in system.order)


def _has_lot(system):
    """Whether a start or a rate leads to several settled states, though no step in no time has a share."""
    timings = [transition.timing for one in system.instances for transition in one.transitions]
    if system.splits or not system.has_at_once or any(one.chance for one in timings if isinstance(one, t.AtOnce)):
        return False
    mission = Mission(system)
    mission.states(final=False)
    return any(len(outcomes) > 1 for outcomes in mission.events.settlings.values())


def _is_nested(instance):
    return instance.parent and instance.parent.parent and not instance.parent.block.name.fixed


# In the unfolded system.
STRUCTURES = {
    "a loop without LOOP": _has_proposed_loop,
    "a loop from good": lambda system: any(start == "g" for _, start in system.order),
    "a recovery of an input": lambda system: any(wire.copies and not wire.copies.outside for wire in system.delayed),
    "a recovery that breaks a loop": lambda system: any(
        wire in system.reads[wire.copies or wire] for wire in system.delayed
    ),
    "a lot that matters": _has_lot,
    "hierarchy": lambda system: any(map(_is_nested, system.instances)),
}

FEATURES = {*PATTERNS, *AWKWARD_PATTERNS, *STRUCTURES, *(kind.__name__ for kind in t.Node.__subclasses__())}


def features_of(model, rng):
    plain_text = render(model, plain_names(model))
    awkward_text = render(model, awkward_names(model, rng), extra=True)
    system = System(model.system)
    own = [one for one in t.everything(model, extra=False) if not one.name.fixed]
    return {
        *(name for name, pattern in PATTERNS.items() if re.search(pattern, plain_text, re.MULTILINE)),
        *(name for name, pattern in AWKWARD_PATTERNS.items() if re.search(pattern, awkward_text, re.MULTILINE)),
        *(name for name, occurs in STRUCTURES.items() if occurs(system)),
        *(type(node).__name__ for one in own for node in t.contents(one)),
    }

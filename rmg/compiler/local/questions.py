"""What rmg cannot know and has to ask, and what an answer may be."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from rmg.base.diagnostics import Assumption, ModelError, Span, error, listing
from rmg.base.expressions.timing import Timing
from rmg.base.expressions.tree import ZERO
from rmg.compiler.design.namespace import Namespace
from rmg.compiler.design.numbers import NumberResolver
from rmg.compiler.design.timing_faults import timing_fault
from rmg.compiler.design.timings import recovery_timing
from rmg.compiler.design.types import BAD, GOOD, NIL, Signal
from rmg.compiler.syntax import tree as t
from rmg.compiler.syntax.fingerprint import canonical
from rmg.compiler.syntax.parser import parse_clause, parse_timing

QuestionKind = Literal["overlap", "tie", "equality", "loop", "recovery", "input"]
# One of a question's choices, shares of its outcomes, such shares under `EACH_TIME`, or the time of a recovery.
Answer = str | Mapping[str, float] | Mapping[str, Mapping[str, float]]
Shares = tuple[tuple[str, float], ...]
EACH_TIME = "each time"


@dataclass(frozen=True)
class EachTime:
    """A split that is drawn anew whenever its overlap arises."""

    shares: Shares


CheckedAnswer = str | Shares | EachTime
RULE_OUT = "rule out "
_LAYOUT = re.compile(r"\(\*.*?\*\)|\s", re.DOTALL)
_WORDS = {GOOD: "good", BAD: "bad", NIL: "nil"}


def outcome_word(outcome: str) -> str:
    """A value that is called bad or nil is told from the characteristic. No valued signal is merely good."""
    return f"value {outcome[1:]}" if outcome[1:].casefold() in ("bad", "nil") else _WORDS.get(outcome, outcome[1:])


def result_for(outcome: str, signal: Signal, declared: Iterable[str] = ()) -> str:
    """An outcome as a result in a sentence for this signal, in a block that declares these names."""
    word = _WORDS[outcome].upper() if outcome in _WORDS else outcome[1:]
    if outcome not in _WORDS and word.casefold() in _WORDS.values():
        return word
    rivals = (*declared, *(signal.values if outcome in _WORDS else ()))
    return f"{word}()" if word.casefold() in map(str.casefold, rivals) else word


def _without_layout(text: str) -> str:
    return _LAYOUT.sub("", text).casefold()


class QuestionKey(NamedTuple):
    """Names a question in a way that does not depend on the instance, or on where the block stands in its file."""

    block: str
    signal: str
    kind: str
    case: str

    def folded(self) -> QuestionKey:
        return QuestionKey(*map(_without_layout, self))


class StoredAnswer(NamedTuple):
    answer: CheckedAnswer
    span: Span | None = None


# By folded keys.
Answers = Mapping[QuestionKey, StoredAnswer]


@dataclass(frozen=True, kw_only=True, eq=False)
class Question:
    """Something that a result depends on and that the model does not say.

    `choices` maps each possible answer to its meaning; the first is the `proposal`. An overlap or a tie may also be
    split, by a mapping from some of its `outcomes` to shares that add up to 1. That is drawn once for the mission,
    and `{"each time": shares}` whenever the overlap arises, which is the one to take if it `recurs`. A recovery has no
    choices and no proposal, and takes a time: "FAST 3600", "<1 s, 0.25 s>" or "AT ONCE". `str()` adds the source lines.
    """

    kind: QuestionKind
    block: str
    signal: str
    case: str
    text: str
    choices: Mapping[str, str]
    outcomes: tuple[str, ...] = ()
    spans: tuple[Span, ...] = field(default=(), repr=False)
    # The statement that would settle it in the source.
    statement: str = ""
    # Whether the overlap can end and arise again in this design. None if there is none, or if that is too hard to tell.
    recurs: bool | None = None

    @property
    def proposal(self) -> str | None:
        return next(iter(self.choices), None)

    @property
    def key(self) -> QuestionKey:
        return QuestionKey(self.block, self.signal, self.kind, self.case)

    def __str__(self) -> str:
        excerpts = dict.fromkeys(f"  {span}\n{span.excerpt()}" for span in self.spans)
        return "\n".join([f"In {self.block}, {self.text}", *excerpts])

    def checked(self, answer: Answer | CheckedAnswer) -> CheckedAnswer:
        """The answer in its usual spelling. Raises `ValueError`, saying why, if it is no answer to this question."""
        if self.kind == "recovery":
            recovery_time(str(answer))
            return str(answer).strip()
        if isinstance(answer, str):
            return _one_of(answer, list(self.choices))
        if isinstance(answer, EachTime):
            answer = {EACH_TIME: dict(answer.shares)}
        if not self.outcomes or not isinstance(answer, Mapping | tuple):
            raise ValueError(f"the answer must be {listing(list(self.choices), 'or')}")
        given: dict[str, Any] = dict(answer)
        if not (inner := [value for word, value in given.items() if says_each_time(str(word))]):
            return self._shares(given)
        if isinstance(inner[0], Mapping) and len(given) == 1:
            return shares if isinstance(shares := self._shares(inner[0]), str) else EachTime(shares)
        raise ValueError(f"all the shares go under '{EACH_TIME}', and nothing beside it")

    def _shares(self, given: Mapping[str, float]) -> str | Shares:
        shares = tuple((_one_of(str(word), list(self.outcomes)), share) for word, share in given.items())
        if not all(isinstance(share, int | float) and 0 <= share <= 1 for _, share in shares):
            raise ValueError("each share must be a number from 0 to 1")
        if not math.isclose(total := sum(share for _, share in shares), 1, rel_tol=1e-10):
            raise ValueError(f"the shares add up to {total:.6%}, not 100%")
        kept = tuple((word, float(share)) for word, share in shares if share)
        return kept if len(kept) > 1 else kept[0][0]

    def answer_in(self, answers: Answers) -> CheckedAnswer | None:
        # A stored case may name a value that is called bad or nil by that word alone.
        unmarked = self.key._replace(case=self.case.replace("value ", "")) if self.kind == "overlap" else self.key
        if (given := answers.get(self.key.folded()) or answers.get(unmarked.folded())) is None:
            return None
        try:
            return self.checked(given.answer)
        except ValueError as fault:
            raise error(f"this is no answer to its question: {fault}", given.span, "correct it, or delete it") from None

    def assumption(self, answer: CheckedAnswer | None, subject: str = "") -> Assumption:
        """What the result then rests on. `subject` completes it: "y is bad" + " for x:b"."""
        chosen = answer or self.proposal or ""
        if isinstance(chosen, str):
            by = "" if isinstance(parse_timing(chosen) if self.kind == "recovery" else None, t.Due) else "BY "
            what = self.choices.get(chosen, f"{self.signal} follows its driver {by}{chosen}")
        elif isinstance(chosen, EachTime):
            what = f"{self.signal} is {_percentages(chosen.shares)} of the times, drawn anew each time,"
        else:
            what = f"{self.signal} is {_percentages(chosen)} of instances"
        where = f"{self.block} ({self.spans[0]})"
        return Assumption(where, what + subject, "proposed" if answer is None else "answered")


Ask = Callable[[Question], Answer | None]


def says_each_time(text: str) -> bool:
    return text.casefold().split() == EACH_TIME.split()


def _percentages(shares: Shares) -> str:
    return listing([f"{word} in {100 * share:.10g}%" for word, share in shares])


def _one_of(answer: str, options: list[str]) -> str:
    for option in options:
        if _without_layout(option) == _without_layout(answer):
            return option
    # A clause may also have had its brackets or the spelling of its numbers changed.
    for option in options if (clause := _ruled_out(answer)) else ():
        if _ruled_out(option) == clause:
            return option
    raise ValueError(f"'{answer}' is not {listing([repr(option) for option in options], 'or')}")


def _ruled_out(choice: str) -> str | None:
    words = choice.split(maxsplit=2)
    if len(words) < 3 or _without_layout("".join(words[:2])) != _without_layout(RULE_OUT):
        return None
    clause = parse_clause(words[2])
    return canonical(clause) if clause else None


def recovery_time(text: str) -> Timing:
    written = parse_timing(text)
    if written is None or (isinstance(written, t.Timing) and len(written.args) > 2):
        raise ValueError(
            "a time is written FAST 3600 (a rate per hour), FAST 1 / 2 s, <1 s, 0.25 s> (mean and deviation) or AT ONCE"
        )
    try:
        timing = recovery_timing(written, NumberResolver(Namespace()))
    except ModelError as failure:
        first = failure.diagnostics[0]
        raise ValueError("; ".join(filter(None, [first.message, first.hint]))) from None
    if fault := timing_fault(timing) or (timing.weight == ZERO and "the rate must be above 0"):
        raise ValueError(fault)
    return timing

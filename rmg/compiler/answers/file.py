"""The answers file: YAML that a person can read, edit and keep under version control."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import yaml

from rmg.base.diagnostics import Diagnostic, DiagnosticLog, SourceText, Span, error
from rmg.base.reading import exists, read_source_text, update_cached_file
from rmg.base.writing import write_atomically
from rmg.compiler.local.questions import (
    EACH_TIME,
    CheckedAnswer,
    EachTime,
    Question,
    QuestionKey,
    Shares,
    StoredAnswer,
    says_each_time,
)
from rmg.compiler.syntax.fingerprint import fingerprint
from rmg.compiler.syntax.loader import Program

FORMAT = 1
_HEAD = f"""\
# Answers to rmg's questions. Change an answer here, or delete its entry to be asked again.
# `meaning` ties an answer to what its block computed when it was given.
format: {FORMAT}
answers:
"""
UNSAVED = Path("<answers>.yaml")
_REQUIRED = ("block", "question", "answer", "meaning")


@dataclass(frozen=True)
class _Entry:
    key: QuestionKey
    given: StoredAnswer
    meaning: str


class AnswersFile:
    """With no `path`, answers are kept only with the files that the model was read from."""

    def __init__(self, path: Path | None, program: Program) -> None:
        self._on_disk, self.path = path is not None, path or UNSAVED
        self._program = program
        self.answers: dict[QuestionKey, StoredAnswer] = {}
        self._stale: list[_Entry] = []
        for entry in _entries(read_source_text(self.path)) if exists(self.path) else ():
            meaning = self._meaning(entry.key.block)
            if meaning == entry.meaning:
                self.answers[entry.key.folded()] = entry.given
            elif meaning:
                self._stale.append(entry)

    def _meaning(self, name: str) -> str | None:
        system = self._program.system
        block = system if system and system.name.key == name.casefold() else None
        block = self._program.blocks.get(name.casefold(), block)
        return fingerprint(block, self._program.macros) if block else None

    @property
    def warnings(self) -> list[Diagnostic]:
        hint = "answer again in a terminal, or delete this entry"
        return [
            Diagnostic(
                "warning",
                f"this answer is stale and is not applied: {entry.key.block} has changed",
                entry.given.span,
                hint,
            )
            for entry in self._stale
            if entry.key.folded() not in self.answers
        ]

    def record(self, question: Question, answer: CheckedAnswer) -> None:
        """Adds to the file at once. What is in it stays, comments included; of two entries the later counts."""
        self.answers[question.key.folded()] = StoredAnswer(answer)
        fields = {
            "block": question.block,
            "signal": question.signal,
            "question": question.kind,
            "case": question.case,
            "answer": _plain(answer),
            "meaning": self._meaning(question.block),
        }
        entry = {name: value for name, value in fields.items() if value}
        if self._on_disk:
            update_cached_file(self.path, None)
        before = read_source_text(self.path).text if exists(self.path) else ""
        known = _entries(SourceText(str(self.path), before))
        for indent in ("", "  ", "    "):
            added = "".join(indent + line for line in _dump([entry]).splitlines(keepends=True))
            text = (before.rstrip("\n") + "\n" if before.strip() else _HEAD) + added
            if _count(text) == len(known) + 1:
                break
        else:
            # The file was rearranged by hand, so that nothing can be added at its end.
            text = _HEAD + _dump([*((yaml.load(before, yaml.BaseLoader) or {}).get("answers") or []), entry])
        if self._on_disk:
            write_atomically(self.path, text)
        update_cached_file(self.path, text.encode())


def _plain(answer: CheckedAnswer) -> object:
    """A release that knows only splits drawn once refuses the nested form, and so cannot take one for the other."""
    if isinstance(answer, EachTime):
        return {EACH_TIME: dict(answer.shares)}
    return answer if isinstance(answer, str) else dict(answer)


def _dump(entries: object) -> str:
    return yaml.safe_dump(entries, sort_keys=False, allow_unicode=True, width=200)


def _count(text: str) -> int:
    log = DiagnosticLog()
    with log.collecting():
        return len(_entries(SourceText("", text)))
    return -1


def _entries(source: SourceText) -> list[_Entry]:
    def span(node: yaml.Node) -> Span:
        return Span(source, node.start_mark.index, node.end_mark.index)

    def mapping(node: yaml.Node, what: str) -> dict[str, yaml.Node]:
        if not isinstance(node, yaml.MappingNode):
            raise error(f"{what} must be a mapping of names to values", span(node), "see docs/assumptions.md")
        return {text(name): value for name, value in node.value}

    def text(node: yaml.Node) -> str:
        if not isinstance(node, yaml.ScalarNode):
            raise error("a single value is needed here", span(node))
        return str(node.value)

    def share(node: yaml.Node) -> float:
        try:
            return float(text(node))
        except ValueError:
            raise error("a share is a number from 0 to 1", span(node), "as in nil: 0.9") from None

    def shares(node: yaml.Node) -> Shares:
        return tuple((word, share(part)) for word, part in mapping(node, "a split").items())

    def answer(node: yaml.Node) -> CheckedAnswer:
        if not isinstance(node, yaml.MappingNode):
            return text(node)
        given = mapping(node, "a split")
        inner = next((part for word, part in given.items() if says_each_time(word)), None)
        if inner and (len(given) > 1 or not isinstance(inner, yaml.MappingNode)):
            hint = f"as in answer: {{{EACH_TIME}: {{nil: 0.9, bad: 0.1}}}}"
            raise error(f"all the shares go under '{EACH_TIME}', and nothing beside it", span(node), hint)
        return EachTime(shares(inner)) if inner else shares(node)

    try:
        root = yaml.compose(source.text, yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError) as failure:
        mark = getattr(failure, "problem_mark", None)
        place = Span(source, mark.index if mark else 0, (mark.index if mark else 0) + 1)
        raise error(
            f"this is not YAML: {getattr(failure, 'problem', 'it cannot be read')}", place, "correct it"
        ) from None
    if root is None:
        return []
    top = mapping(root, "an answers file")
    if "format" not in top or text(top["format"]) != str(FORMAT):
        hint = "a later rmg may have written it" if "format" in top else f"an answers file starts with format: {FORMAT}"
        raise error(f"this rmg reads answers files of format {FORMAT}", span(top.get("format", root)), hint)
    listed = top.get("answers")
    if listed and listed.value and not isinstance(listed, yaml.SequenceNode):
        raise error("the answers must be a list", span(listed), "start each with '- block: ...'")
    entries = []
    for node in listed.value if listed else ():
        fields = mapping(node, "an answer")
        for name in (name for name in _REQUIRED if name not in fields):
            raise error(f"this answer has no '{name}'", span(node), "restore it, or delete the entry")
        key = QuestionKey(
            *(text(fields[name]) if name in fields else "" for name in ("block", "signal", "question", "case"))
        )
        given = StoredAnswer(answer(fields["answer"]), span(fields["answer"]))
        entries.append(_Entry(key, given, text(fields["meaning"])))
    return entries

"""SURE text put together from pieces, with the way back from a place in it to the user's file."""

from __future__ import annotations

import re
from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

from rmg.base.diagnostics import SourceText, Span, error

_COMMENT = re.compile(r"\(\*.*?(?:\*\)|\Z)|\{[^}]*\}?", re.DOTALL)


def whole(source: SourceText) -> Span:
    return Span(source, 0, len(source.text))


class Text:
    """`code` is the pieces, a line break between each two, with blanks in place of the comments."""

    def __init__(self, pieces: Sequence[Span]) -> None:
        self._pieces = pieces
        texts = [piece.source.text[piece.start : piece.end] for piece in pieces]
        self._starts = [0, *accumulate(len(text) + 1 for text in texts[:-1])]
        # Files from DOS may end in Ctrl-Z.
        self.code = _COMMENT.sub(self._blanked, "\n".join(texts)).replace("\\", ";").replace("\x1a", " ")

    def _blanked(self, comment: re.Match[str]) -> str:
        opening, closing = ("{", "}") if comment[0][0] == "{" else ("(*", "*)")
        if not comment[0].endswith(closing, len(opening)):
            place = self.span(comment.start(), comment.start() + len(opening))
            raise error("this comment is never closed", place, f"end it with {closing}")
        return " " * len(comment[0])

    def span(self, start: int, end: int) -> Span:
        index = bisect_right(self._starts, start) - 1
        piece = self._pieces[index]
        shift = piece.start - self._starts[index]
        return Span(piece.source, start + shift, max(start + shift, min(end + shift, piece.end)))


class Place(NamedTuple):
    """A stretch of a text; cheaper than a `Span`, of which only messages need one."""

    text: Text
    start: int
    end: int

    @property
    def span(self) -> Span:
        return self.text.span(self.start, self.end)

    def part(self, start: int, end: int) -> Span:
        return self.text.span(self.start + start, self.start + end)

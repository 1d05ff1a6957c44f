"""Orders and abbreviates the paths of instances."""

from __future__ import annotations

import re
from collections.abc import Iterable
from itertools import groupby

_LAST_INDEX = re.compile(r"(.*[\[ ])(-?\d+)(\].*)")


def natural_key(path: str) -> list[tuple[int, str]]:
    """Puts p[2] before p[10]."""
    return [(int(part), "") if part.isdecimal() else (-1, part) for part in re.split(r"([0-9]+)", path.casefold())]


def common_stem(paths: Iterable[str]) -> str:
    """`a.p` for `a.p[1]` and `a.p[2]`; empty if the paths differ in more than their last index."""
    stems = {re.sub(r"\[[^\[]*\](?=[^\[]*$)", "", path) for path in paths}
    return stems.pop() if len(stems) == 1 else ""


def blank_indices(text: str) -> str:
    """`p[]` for `p[1]` and `p[2..3]`, so that texts which differ only in their indices are equal."""
    return re.sub(r"\[[-\d, .]+\]", "[]", text)


def fold_indices(paths: Iterable[str]) -> list[str]:
    """`p[1]`, `p[2]` and `p[3]` as `p[1..3]`."""
    runs: dict[tuple[str, str], list[int]] = {}
    for path in sorted(set(paths), key=natural_key):
        if match := _LAST_INDEX.fullmatch(path):
            runs.setdefault((match[1], match[3]), []).append(int(match[2]))
        else:
            runs[path, ""] = []
    texts = []
    for (before, after), indices in runs.items():
        texts += [] if indices else [before]
        for _, run in groupby(enumerate(sorted(indices)), lambda entry: entry[1] - entry[0]):
            first, *rest = (index for _, index in run)
            texts.append(f"{before}{first}..{rest[-1]}{after}" if rest else f"{before}{first}{after}")
    return texts

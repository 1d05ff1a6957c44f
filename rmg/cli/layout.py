"""The building blocks of printed results: tables, labelled sections, JSON and CSV."""

from __future__ import annotations

import csv
import io
import json
import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from typing import Any

from rmg import Assumption, Diagnostic, UsageError
from rmg.base.expressions.text import number_text, rounded_text

WIDTH = 100
Cell = str | float | None


def chosen_form(as_json: bool, as_csv: bool) -> str:
    if as_json and as_csv:
        raise UsageError("choose one of --json and --csv")
    return "json" if as_json else "csv" if as_csv else "text"


def table(rows: Sequence[Sequence[str]], indent: str = "") -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        indent + "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip() for row in rows
    ]


def section(heading: str, entries: Iterable[str]) -> list[str]:
    lines: list[str] = []
    for entry in dict.fromkeys(entries):
        first = f"{'' if lines else heading:<15}"
        lines += textwrap.wrap(entry, WIDTH, initial_indent=first, subsequent_indent=" " * 17, break_on_hyphens=False)
    return lines


def condition_section(condition: str | None) -> list[str]:
    return section("Condition", [f"{condition} alone; no other is counted"] if condition else [])


def assumption_section(assumptions: Iterable[Assumption]) -> list[str]:
    return section("Assumptions", list(map(str, assumptions)) or ["none"])


def assumption_cell(assumptions: Iterable[Assumption]) -> str:
    return "; ".join(map(str, assumptions))


def settings_text(parameters: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {rounded_text(value)}" for name, value in parameters.items())


def json_text(document: Mapping[str, Any]) -> str:
    """Strict JSON, in which an infinite number is the text "INF"."""

    def strict(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {key: strict(part) for key, part in value.items()}
        if isinstance(value, list | tuple):
            return list(map(strict, value))
        return number_text(value) if isinstance(value, float) and math.isinf(value) else value

    return json.dumps(strict(document), indent=2, allow_nan=False) + "\n"


def caveats_json(assumptions: Iterable[Assumption], warnings: Iterable[Diagnostic]) -> dict[str, Any]:
    return {
        "assumptions": list(map(asdict, dict.fromkeys(assumptions))),
        "warnings": [
            f"{one.file}:{one.line}: {one.message}" if one.file else one.message for one in dict.fromkeys(warnings)
        ],
    }


def csv_text(rows: Iterable[Iterable[Cell]]) -> str:
    def cell(value: Cell) -> str:
        if isinstance(value, str):
            # A spreadsheet would run such a text as a formula.
            return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value
        return "" if value is None else number_text(value)

    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(map(cell, row) for row in rows)
    return buffer.getvalue()

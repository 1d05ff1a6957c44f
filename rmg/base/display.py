"""Shows a result in a notebook, as tables in which all text stays text."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from html import escape

from .diagnostics import Assumption, Diagnostic

_MOST_ROWS = 200


class NotebookDisplay:
    """Makes a dataclass show as a table. Its lists of records become tables of their own."""

    def _repr_html_(self) -> str:
        return _record(_fields(self))


def _fields(record: object) -> dict[str, object]:
    return {name: getattr(record, name) for name in getattr(record, "__dataclass_fields__", ())}


def _is_record(value: object) -> bool:
    return bool(_fields(value)) and not isinstance(value, Assumption | Diagnostic)


def _record(fields: Mapping[str, object]) -> str:
    lists = {name: one for name, one in fields.items() if isinstance(one, tuple) and one and _is_record(one[0])}
    cells = {name: _text(name, value) for name, value in fields.items() if name not in lists}
    rows = (_cell("th", _title(name)) + _cell("td", text) for name, text in cells.items() if text)
    return _table(list(rows)) + "".join(f"<h4>{_title(name)}</h4>{_records(one)}" for name, one in lists.items())


def _records(records: Sequence[object]) -> str:
    """A table with a row for each record. What is the same in every row is said once, below."""
    rows = [{name: _text(name, value) for name, value in _fields(one).items()} for one in records]
    varying = [name for name in rows[0] if len({row[name] for row in rows}) > 1]
    body = ("".join(_cell("td", row[name]) for name in varying) for row in rows[:_MOST_ROWS])
    table = _table(["".join(_cell("th", _title(name)) for name in varying), *body]) if varying else ""
    more = f"<p>and {len(rows) - _MOST_ROWS:,} more</p>" * (len(rows) > _MOST_ROWS)
    return table + more + _record({name: one for name, one in _fields(records[0]).items() if name not in varying})


def _text(name: str, value: object) -> str:
    match value:
        case None:
            return ""
        case bool():
            return "yes" if value else "no"
        case float():
            # A rounded bound would be none.
            return repr(float(value)) if name in ("lower", "upper") else f"{value:.8g}" + " h" * (name == "time")
        case Mapping():
            return "\n".join(f"{key} = {_text('', one) or '-'}" for key, one in value.items())
        case tuple():
            return "\n".join(_text(name, one) for one in value) or "none" * (name == "assumptions")
    if _is_record(value):
        return "\n".join(f"{_title(key)}: {text}" for key, one in _fields(value).items() if (text := _text(key, one)))
    return str(value)


def _title(name: str) -> str:
    return name.replace("_", " ").capitalize()


def _cell(tag: str, text: str) -> str:
    return f'<{tag} style="text-align:left;vertical-align:top;white-space:pre-wrap">{escape(text)}</{tag}>'


def _table(rows: Sequence[str]) -> str:
    return f'<table class="tex2jax_ignore">{"".join(f"<tr>{row}</tr>" for row in rows)}</table>' if rows else ""

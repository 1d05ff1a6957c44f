"""Reads the files of a model as people save them, and keeps what was read."""

from __future__ import annotations

import codecs
import re
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from . import resources
from .diagnostics import SourceText, Span, did_you_mean, error

# In bytes. ASSIST writes .mod files far larger than anything that a person does.
LARGEST_FILE, LARGEST_MOD_FILE = 4 << 20, 256 << 20
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_SPACES = dict.fromkeys([0xA0, 0x202F, 0x3000, 0x2060, 0xFEFF, *range(0x2000, 0x200C)], " ")
_SIGNS = {**dict.fromkeys([0x2212, *range(0x2010, 0x2015)], "-"), 0x2217: "*", 0xAD: "-"}
_QUOTES = {**dict.fromkeys([0x201C, 0x201D, 0x201E], '"'), **dict.fromkeys([0x2018, 0x2019], "'")}
_COMMENT_OR_STRING = re.compile(r'(\(\*.*?\*\)|//[^\n]*|"[^"\n]*")', re.DOTALL)


@dataclass
class FileCache:
    """Files that are read from here in place of the disk; None is one that does not exist. What is read is added.

    With a `folder`, nothing outside it and the bundled files can be read.
    """

    files: dict[Path, bytes | None] = field(default_factory=dict)
    folder: Path | None = None


_cache: ContextVar[FileCache | None] = ContextVar("cache", default=None)


@contextmanager
def reading_through(cache: FileCache) -> Iterator[None]:
    token = _cache.set(cache)
    try:
        yield
    finally:
        _cache.reset(token)


def is_bundled(path: Path) -> bool:
    return path.parent in (resources.LIBRARY, resources.EXAMPLES)


def display_name(path: Path) -> str:
    if is_bundled(path):
        return f"{'library' if path.parent == resources.LIBRARY else 'example'}:{path.stem}"
    return str(path)


def exists(path: Path) -> bool:
    cache = _cache.get()
    if cache and path not in cache.files and not path.exists():
        cache.files[path] = None
    return path.exists() if cache is None else cache.files.get(path, b"") is not None


def update_cached_file(path: Path, data: bytes | None) -> None:
    """Tells the cache in use that a file has changed. With None it is read from the disk again."""
    if cache := _cache.get():
        cache.files.pop(path, None)
        cache.files.update({} if data is None else {path: data})


def read_source_text(path: Path, asked_at: Span | None = None, *, nasa_format: bool = False) -> SourceText:
    """Reads and decodes a file. `nasa_format` is for ASSIST and SURE, whose quoted text is code."""
    name = display_name(path)
    try:
        data = _bytes(
            path, LARGEST_MOD_FILE if nasa_format and path.suffix.lower() != ".ast" else LARGEST_FILE, asked_at
        )
    except (OSError, ValueError) as failure:
        suffixes = (".ast", ".mod") if nasa_format else (".bbd", ".sysd")
        beside = [other.name for other in path.parent.glob("*") if other.suffix.lower() in suffixes and other != path]
        hint = did_you_mean(path.name, beside, "check the name and the folder")
        raise error(f"cannot read {name}: {getattr(failure, 'strerror', failure)}", asked_at, hint) from None
    mark, encoding = encoding_of(data)
    text = data[len(mark) :].decode(encoding, errors="replace")
    source = SourceText(name, normalized_text(text, in_strings=nasa_format or path.suffix.lower() in (".yaml", ".yml")))
    if (damaged := source.text.find("\0")) >= 0 or (
        mark and (damaged := source.text.find("\ufffd")) >= 0 and not _decodes(data, encoding)
    ):
        raise error("this is not text", Span(source, damaged, damaged + 1), "save the file as plain text, in UTF-8")
    return source


def _bytes(path: Path, largest: int, asked_at: Span | None) -> bytes:
    cache = _cache.get() or FileCache()
    if cache.folder and not is_bundled(path) and not path.resolve().is_relative_to(cache.folder.resolve()):
        raise error(f"{path} lies outside the model's folder", asked_at, "copy it into that folder")
    if (data := cache.files.get(path)) is None:
        with path.open("rb") as file:
            data = cache.files[path] = b"".join(_chunks(file.read, largest))
    if len(data) > largest:
        raise error(
            f"{path} is larger than the limit of {largest >> 20} MB", asked_at, "use FA, or FOR, for what repeats"
        )
    return data


def _chunks(read: Callable[[int], bytes], largest: int) -> Iterator[bytes]:
    """Reads until just past the limit, so that even a pipe that never ends is refused."""
    while largest >= 0 and (chunk := read(1 << 20)):
        largest -= len(chunk)
        yield chunk


def encoding_of(data: bytes) -> tuple[bytes, str]:
    """The byte-order mark and the encoding. A code page only decides how names look, so one serves for all."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return mark, encoding
    even, odd = (data[first:2000:2].count(0) for first in (0, 1))
    if max(even, odd) > len(data[:2000]) // 4:
        return b"", "utf-16-le" if odd > even else "utf-16-be"
    return b"", next(encoding for encoding in ("utf-8", "cp1252", "latin-1") if _decodes(data, encoding))


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def normalized_text(text: str, *, in_strings: bool = False) -> str:
    """Undoes what editors and PDFs do to line ends, spaces, signs and quotes; in strings only on request."""
    text = re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text
    if text.rstrip().endswith("\x1a"):
        text = text.rstrip().rstrip("\x1a")
    if text.isascii():
        return text
    text = unicodedata.normalize("NFC", text).translate(_SPACES)
    parts = [text] if in_strings else _COMMENT_OR_STRING.split(text)
    return "".join(part if place % 2 else part.translate(_SIGNS | _QUOTES) for place, part in enumerate(parts))

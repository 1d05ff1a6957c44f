"""The file being edited. Saving changes only the lines that changed."""

from __future__ import annotations

import hashlib
import re
from difflib import SequenceMatcher
from pathlib import Path

from rmg.base.diagnostics import UsageError, error
from rmg.base.reading import FileCache, encoding_of, is_bundled, normalized_text, read_source_text, reading_through
from rmg.base.writing import write_atomically
from rmg.compiler.locating import answers_beside, locate
from rmg.sources.origin import Origin

_LINE = re.compile(r"([^\r\n]*)(\r+\n|\r|\n|$)")


class Document:
    """A bundled example is edited as a new file in the current folder."""

    def __init__(self, model: str) -> None:
        path, block = locate(model)
        if block is not None or path.suffix.lower() not in (".sysd", ".bbd"):
            raise UsageError("the editor opens a .sysd or .bbd file, or an example")
        name = re.sub(r"\W+", "", path.stem.title()).lstrip("0123456789") or "Design"
        self._first = f"SYSTEM {name}\n  INPUT x;\n  TIME 10 h;\nEND\n" if path.suffix.lower() == ".sysd" else ""
        if is_bundled(path) and ":" in model:
            self._first, path = read_source_text(path).text, Path(path.name)
            if path.exists():
                raise UsageError(f"a copy of this example would be saved as {path}, which exists; edit that file")
        if not path.parent.is_dir():
            raise error(f"there is no folder {path.parent}", hint="create it first")
        # A link to the model itself is followed once, here.
        self.path = path.resolve() if path.is_symlink() else path
        self.read()

    def origin(self, text: str) -> Origin:
        """The model as it would be with this text."""
        return Origin(self.path, {}, None, FileCache({self.path: text.encode(errors="replace")}, self.path.parent))

    def check_answers_file(self) -> None:
        if (file := answers_beside(self.path)) and file.resolve().parent != self.path.parent.resolve():
            raise error(f"{file} leads outside the model's folder", hint="replace the link with a file")

    def _on_disk(self) -> bytes | None:
        if self.path.is_symlink():
            raise error(f"{self.path} has become a link", hint="start the editor again")
        if not self.path.exists():
            return None
        with reading_through(cache := FileCache()):
            read_source_text(self.path)
        return cache.files[self.path]

    def read(self) -> tuple[str, str]:
        """The text, and the version that `save` wants back."""
        data = self._on_disk()
        return self._first if data is None else normalized_text(_decoded(data)), _version(data)

    def save(self, text: str, version: str) -> str:
        data = self._on_disk()
        if _version(data) != version:
            raise error(
                f"{self.path.name} has changed on disk, so it was not saved", hint="copy your text, and reload the page"
            )
        saved = merged(data or b"", text)
        write_atomically(self.path, saved)
        return _version(saved)


def _version(data: bytes | None) -> str:
    return "" if data is None else hashlib.sha256(data).hexdigest()


def _decoded(data: bytes) -> str:
    mark, encoding = encoding_of(data)
    return data[len(mark) :].decode(encoding)


def merged(data: bytes, text: str) -> bytes:
    """`text` in the encoding of `data`, with each line that both have exactly as it was."""
    (mark, encoding), before = encoding_of(data), _decoded(data)
    body = before.rstrip().rstrip("\x1a") if before.rstrip().endswith("\x1a") else before
    old, new = normalized_text(before).split("\n"), text.split("\n")
    lines = _LINE.findall(body)[: len(old)]
    usual = lines[0][1] or "\n"
    result = [(line, usual) for line in new]
    for first, second, size in SequenceMatcher(None, old, new, autojunk=len(old) > 5000).get_matching_blocks():
        result[second : second + size] = [(line, end or usual) for line, end in lines[first : first + size]]
    joined = "".join(line + end for line, end in result[:-1]) + result[-1][0] + before[len(body) :]
    try:
        return mark + joined.encode(encoding)
    except UnicodeEncodeError as failure:
        message = f"the file's encoding, {encoding}, has no {failure.object[failure.start]!r}, so it was not saved"
        raise error(message, hint="remove that character") from None

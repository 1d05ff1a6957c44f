"""Spells text of any alphabet in ASCII, and makes identifiers of it, for formats that take nothing else."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

_LETTERS = {
    letter: spelling
    for letters, spellings in (
        ("αβγδεζηθικλμνξοπρσςτυφχψω", "a v g d e z i th i k l m n x o p r s s t y f ch ps o"),
        ("абвгдеёжзийклмнопрстуфхцчшщыэюя", "a b v g d e e zh z i y k l m n o p r s t u f kh ts ch sh shch y e yu ya"),
        ("єіїґђјљњћџ", "ye i yi g dj j lj nj c dz"),
        ("ßðþı", "ss d th i"),
    )
    for letter, spelling in zip(letters, spellings.split(), strict=True)
} | dict.fromkeys("ъь", "")
_LONE_GREEK = re.compile(r"(?<![\u0370-\u03ff])[\u0391-\u03a9\u03b1-\u03c9](?![\u0370-\u03ff])")
_SOUND = re.compile(r"(?:LETTER|SYLLABLE|LIGATURE|CHARACTER) (?:.* )?([A-Z]+)$")


def in_ascii(text: str) -> str:
    """Words are transliterated. A Greek letter by itself is a symbol, and gets its name: `lambda_1` for `λ_1`."""
    if text.isascii():
        return text
    return "".join(map(_spelled, _LONE_GREEK.sub(_symbol, unicodedata.normalize("NFKC", text))))


def _symbol(found: re.Match[str]) -> str:
    name = unicodedata.name(found[0], "?").split()[-1].replace("LAMDA", "LAMBDA")
    return name.title() if found[0].isupper() else name.lower()


def _spelled(character: str) -> str:
    if character.isascii():
        return character
    if unicodedata.category(character).startswith("M"):
        return ""
    if character.isdecimal():
        return str(int(character))
    if not character.isalnum():
        return "?"
    small = character.lower()
    base = unicodedata.normalize("NFD", small)[0]
    spelling = base if base.isascii() else _LETTERS.get(small, _LETTERS.get(base))
    if spelling is None:
        # Unicode names most letters by their sound. An ideograph keeps its number, so that two still differ.
        sound = _SOUND.search(unicodedata.name(character, "").partition(" WITH ")[0])
        spelling = sound[1].lower() if sound else f"u{ord(character):04x}"
    return spelling.upper() if character.isupper() else spelling


class Identifiers:
    """Gives out names of ASCII letters, digits and `_`, distinct even if case is ignored."""

    def __init__(self, reserved: Iterable[str] = ()) -> None:
        """A reserved word in lower case is avoided in every case; any other only as it is spelled."""
        self._taken = set(reserved)
        self._serials: Counter[str] = Counter()

    def stem(self, name: str) -> str:
        words = re.findall(r"[A-Za-z0-9]+", in_ascii(name))
        return "_".join(words if words and not words[0][0].isdigit() else ["x", *words])

    def new(self, name: str) -> str:
        chosen = stem = self.stem(name)
        while chosen in self._taken or chosen.lower() in self._taken:
            self._serials[stem] += 1
            chosen = f"{stem}_{self._serials[stem] if self._serials[stem] > 1 else ''}"
        self._taken.add(chosen.lower())
        return chosen

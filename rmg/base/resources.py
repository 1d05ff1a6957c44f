"""Where the grammars, the block library and the examples are."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent.parent
# A wheel carries the three folders inside the package; a checkout has them beside it.
_ROOT = _PACKAGE / "data" if (_PACKAGE / "data").is_dir() else _PACKAGE.parent

GRAMMARS = _ROOT / "grammars"
LIBRARY = _ROOT / "bbd_library"
EXAMPLES = _ROOT / "sysd_examples"


def libraries() -> dict[str, Path]:
    return {path.stem: path for path in sorted(LIBRARY.glob("*.bbd"))}


def examples() -> dict[str, Path]:
    return {path.stem: path for path in sorted(EXAMPLES.glob("*.sysd"))}

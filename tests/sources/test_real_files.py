"""Files of each kind as people save them."""

import re

import pytest
from saved_models import ANSWERED, ANSWERS, CLEAN
from support import close, failed

import rmg

SAVED = {
    **{name: lambda text, name=name: text.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    **{name: lambda text, name=name: text.encode(name) for name in ("cp1252", "cp850", "cp1250")},
    "CR LF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "Ctrl-Z": lambda text: text.encode() + b"\x1a",
    "non-breaking spaces": lambda text: text.replace(" ", "\xa0").encode(),
    "minus signs": lambda text: text.replace("-", "\u2212").encode(),
    "curly quotes": lambda text: re.sub('"(.*?)"', "\u201c\\1\u201d", text).encode(),
}


@pytest.mark.parametrize("how", SAVED)
@pytest.mark.parametrize("kind", CLEAN)
def test_a_model_as_people_save_it(tmp_path, kind, how):
    path = tmp_path / f"MODEL{kind.upper()}"
    path.write_bytes(SAVED[how](CLEAN[kind]))
    assert rmg.load(f"{path}:Pump" if kind == ".bbd" else path).solve().unreliability == close(failed(2e-3, 10))


@pytest.mark.parametrize("how", SAVED)
def test_stored_answers_as_people_save_them(write, how):
    path = write(ANSWERED)
    path.with_suffix(".answers.yaml").write_bytes(SAVED[how](ANSWERS))
    result = rmg.load(path).solve(strict=True)
    assert result.unreliability == close(failed(2e-3, 10) ** 2)
    assert not result.warnings


@pytest.mark.parametrize(
    ("kind", "old", "new"),
    [
        *((kind, "2E-3", "0,002") for kind in (".ast", ".mod")),
        (".ast", "2E-3", "2 * (1,5)"),
        (".ast", "TIME = 10", "TIME = 1,5"),
        (".mod", "= L", "= <1E-3, 1E-3, 0,5>"),
        (".sysd", "2e-3", "2,5e-3"),
        (".sysd", "u :: Pump OUTPUT", "INPUT x; u :: Processor(1e-3, 0,5) INPUT x OUTPUT"),
        (".sysd", "u :: Pump OUTPUT", "INPUT x; u :: Processor(0,002) INPUT x OUTPUT"),
    ],
)
def test_a_decimal_comma_is_named(write, kind, old, new):
    text = "IMPORT voting;\n" * (kind == ".sysd") + CLEAN[kind].replace(old, new)
    assert "decimal point" in rmg.check(write(text, f"model{kind}"))[0].hint


def test_the_two_states_of_a_transition_are_no_decimal_comma(write):
    (found,) = rmg.check(write("L = 2E-3 1,2 = L;", "model.mod"))
    assert (found.message, found.hint) == ("expected an operator or ';' but found '1'", "")

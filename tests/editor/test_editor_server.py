"""What the editor's server lets in, and what it does to files."""

import json
from urllib.parse import urlsplit

import pytest
from browser import call, serving
from hypothesis import given
from hypothesis import strategies as st
from reasoning_models import CHECKED, ISOLATION
from support import system

from rmg.base.reading import normalized_text
from rmg.compiler import driver
from rmg.compiler.design.elaborate import elaborate
from rmg.editor.document import Document, merged
from rmg.editor.view import record_answer, view

MODEL = system("u :: Link(0.1) INPUT x OUTPUT y; // stays\nUNRELIABLE lost IF y:n;")


def test_token_host_and_origin(write):
    with serving(write(MODEL)) as editor, serving(write(MODEL, "other.sysd")) as other:
        assert urlsplit(editor.url).hostname == "127.0.0.1"
        assert call(editor, "api/open", {})[0] == 200
        wrong = [{"token": ""}, {"token": urlsplit(other.url).path.strip("/")}, {"Host": "elsewhere.invalid"}]
        for headers in [*wrong, {"Origin": "http://elsewhere.invalid"}, {"Origin": "null"}, {"Origin": ""}]:
            assert call(editor, "api/open", {}, **headers)[0] == 403
        assert call(editor, "", token="")[0] == 403
        assert call(editor, "..%2Fserver.py")[0] == 404
        assert call(editor, "api/save", {"text": 1})[0] == 400


@pytest.mark.parametrize("target", ["../outside.bbd", "link.bbd"])
def test_nothing_outside_the_folder_is_read(write, target):
    outside = write("private words", "outside.bbd")
    path = write(MODEL, "design/model.sysd")
    path.with_name("link.bbd").symlink_to(outside)
    with serving(path) as editor:
        for name in ("view", "assist"):
            _, answer = call(editor, f"api/{name}", {"text": f'IMPORT "{target}";\n{MODEL}'})
            assert "outside the model's folder" in answer
            assert "private" not in answer


def test_saving_wants_the_version_that_was_opened(write):
    path = write(MODEL)
    with serving(path) as editor:
        opened = json.loads(call(editor, "api/open", {})[1])
        change = {"text": MODEL.replace("0.1", "0.2"), "version": opened["version"]}
        assert call(editor, "api/save", change)[0] == 200
        assert call(editor, "api/save", {**change, "text": ""})[0] == 409
    assert path.read_text() == change["text"]


@given(
    st.lists(
        st.tuples(st.text(" \t\xa0é\u2013a;", max_size=5), st.sampled_from(["\n", "\r\n"])), min_size=1, max_size=6
    ),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["", "\x1a"]),
    st.integers(0, 5),
)
def test_untouched_lines_keep_their_bytes(lines, encoding, tail, place):
    lines = [f"{number}{line}x{end}" for number, (line, end) in enumerate(lines)]
    data, place = ("".join(lines) + tail).encode(encoding), place % len(lines)
    shown = normalized_text("".join(lines)).split("\n")
    assert merged(data, "\n".join(shown)) == data
    usual = "\r\n" if lines[0].endswith("\r\n") else "\n"
    shown[place], lines[place] = "new", "new" + usual
    assert merged(data, "\n".join(shown)) == ("".join(lines) + tail).encode(encoding)


@pytest.mark.parametrize(
    ("text", "kind", "answer"),
    [(ISOLATION.format(recovery=""), "recovery", "FAST 100"), (CHECKED, "overlap", "nil")],
    ids=["required", "proposed"],
)
def test_one_compilation_gives_the_page_and_its_question(write, monkeypatch, text, kind, answer):
    document, compiled = Document(write(text)), []
    monkeypatch.setattr(driver, "elaborate", lambda *call: compiled.append(1) or elaborate(*call))
    question = view(document, text, "", "", [])["question"]
    assert (question["kind"], len(compiled)) == (kind, 1)
    record_answer(document.origin(text), ["another", "key"], answer)
    assert view(document, text, "", "", [])["question"] == question
    record_answer(document.origin(text), question["key"], answer)
    page = view(document, text, "", "", [])
    assert page["solvable"]
    assert page["question"] != question

"""The editor shows and changes models of time, and loses nothing of them."""

import pytest
from browser import Hands, needs_browser, page_at, serving
from support import close, failed
from timed_models import CHECK, ageing, checked, flight, missed_glitch, standby, timed

from rmg.editor.document import Document
from rmg.editor.forms import edited
from rmg.editor.view import view

FLIGHT = flight("climb FOR 30 min, (* stressed *) cruise FOR 4 h")


def set_field(document, text, block, label, value, box=""):
    page = view(document, text, block, "", [])
    form = page["boxes"][box]["form"] if box else page["block"]["form"]
    ((group, field),) = [
        (group, field)
        for group, one in enumerate(form)
        for field, found in enumerate(one["fields"])
        if found["label"] == label
    ]
    return edited(document, text, block, {"do": "set", "box": box, "group": group, "field": field, "value": value})[
        "text"
    ]


@pytest.mark.parametrize(
    ("text", "block"),
    [
        (ageing("(WEIBULL(2, checked)) CHECKED EVERY (checked) FROM 1 h WITH 0.5", "checked = 3"), "Part"),
        (timed("IF NOF TRANTO OFF EVERY 1 y FROM 2 h WITH 0.5 AS FAILURE; RECOVERY y AT ONCE;"), "Part"),
        (standby(), "Standby"),
        (checked(), "Check"),
    ],
    ids=range(4),
)
def test_setting_each_field_to_what_it_shows_changes_nothing(text, block, write):
    document = Document(write(text))
    page = view(document, text, block, "", [])
    assert page["problems"] == []
    for group, one in enumerate(page["block"]["form"]):
        for field, found in enumerate(one["fields"]):
            request = {"do": "set", "box": "", "group": group, "field": field, "value": found["value"]}
            assert edited(document, text, block, request)["text"] == text


def test_a_test_interval_is_added_kept_and_removed(write):
    document = Document(write(plain := ageing("0.1")))
    tested = set_field(document, plain, "Part", "checked every", "1 y FROM 2 h")
    assert tested == ageing("0.1 CHECKED EVERY 1 y FROM 2 h")
    assert set_field(document, tested, "Part", "rate", "WEIBULL(2, 9)") == tested.replace("0.1", "WEIBULL(2, 9)")
    assert set_field(document, tested, "Part", "checked every", "") == plain


def test_phases_are_a_box_that_is_wired_changed_and_removed(write):
    document = Document(write(FLIGHT))
    page = view(document, FLIGHT, "", "", [])
    assert ("phase stage", "e") in [(wire["source"], wire["target"]) for wire in page["wires"]]
    assert [member["modes"] for member in page["boxes"]["phase stage"]["members"]] == [[]]
    assert set_field(document, FLIGHT, "", "phases", "taxi FOR 1", "phase stage") == flight("taxi FOR 1")
    wire = {"do": "connect", "source": "phase stage", "out": "", "target": "condition lost", "into": ""}
    assert "lost IF stage = climb AND (y:n);" in edited(document, FLIGHT, "", wire)["text"]
    assert "PHASE" not in edited(document, FLIGHT, "", {"do": "remove", "box": "phase stage"})["text"]


@needs_browser
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_phases_and_a_split_drawn_each_time_in_a_browser(write):
    path = write(checked(check=CHECK.replace("ASSUME y = NIL WITH c, BAD WITH 1 - c EACH TIME IF x:b;", "")))
    with serving(path) as editor, page_at(editor.url) as page:
        hands = Hands(page)
        hands.press("Add phases")
        page.fill("#inspector textarea", "climb FOR 1 h, cruise FOR 3 h")
        page.keyboard.press("Enter")
        hands.settle()
        assert float(hands.number) == close(failed(0.3, 4), 7)
        page.get_by_label("Percent nil").fill("75")
        page.get_by_label("Percent bad").fill("25")
        hands.press("Draw each time (proposed for a split)")
        assert float(hands.number) == close(missed_glitch(0.25, 4), 7)
        hands.press("Save")
    assert "PHASE flight = climb FOR 1 h, cruise FOR 3 h;" in path.read_text()

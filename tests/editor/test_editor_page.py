"""The editor in a real browser."""

import re

import pytest
from browser import Hands, needs_browser, page_at, serving
from support import at_least, close, failed, system

pytestmark = [needs_browser, pytest.mark.filterwarnings("ignore::DeprecationWarning")]


def build_a_checked_triad(hands):
    hands.create("New block", "RangeCheck2")
    hands.set("is", "x | x <= 30, NIL | x > 30")
    hands.set("lambda", "2e-3")
    hands.press("Top")
    for block, name in (("Processor", "p"), ("RangeCheck2", "check")):
        hands.press(f"Place {block}")
        hands.set("name", name)
        hands.set("replicas", "3")
    hands.press("Place Voter")
    hands.press("Add condition")
    assert hands.page.locator(".box.faulty").count() == 3
    for source, target in (("input x", "p"), ("p", "check"), ("check", "voter"), ("voter", "condition lost")):
        hands.wire(source, target)
    assert hands.page.locator(".box.faulty").count() == 0


def test_a_voted_triad_from_nothing(tmp_path, run):
    path = tmp_path / "triad.sysd"
    with serving(path) as editor, page_at(editor.url) as page:
        hands = Hands(page)
        build_a_checked_triad(hands)
        hands.select("p")
        hands.set("lambda_bad", "1 / 100 h")
        hands.set("lambda_stop", "0")

        hands.press("p[2].BAD")
        assert page.locator(".wire.bad text").all_text_contents() == ["1 bad", "1 bad"]
        hands.press("y is good (proposed)")
        hands.press("y is nil")
        assert page.locator(".wire.nil text").all_text_contents() == ["1 nil"]
        assert "the system works" in page.text_content("#injected")
        assert page.text_content("#question") == ""

        shown = hands.number
        assert float(shown) == close(at_least(3, 3, failed(0.012, 10)), 7)
        hands.set("lambda_bad", "0.02")
        assert float(hands.number) == close(failed(0.022, 10) ** 3, 7)
        hands.press("Undo")
        assert hands.number == shown
        with page.expect_download() as download:
            hands.press("Download ASSIST")
        assert "DEATHIF" in download.value.path().read_text()
        assert not path.exists()
        hands.press("Save")
        assert path.read_text() == hands.source
    assert f"Unreliability  {shown}" in run("solve", path, "--strict")[1]


def test_the_source_pane_hierarchy_and_text_that_looks_like_markup(write):
    trap = "<img src=x onerror=alert(1)></svg>"
    path = write(
        system(
            "a :: Pair INPUT x OUTPUT y;\nUNRELIABLE lost IF y:n;",
            f'COMPONENT Pair "{trap}" INPUT x; OUTPUT y;\nl :: Link(0.1) INPUT x OUTPUT y;\nEND',
        )
    )
    with serving(path) as editor, page_at(editor.url) as page:
        hands = Hands(page)
        hands.select("a")
        assert trap in page.text_content("#inspector")
        page.dblclick('[data-box="a"] .name')
        page.wait_for_selector('[data-box="l"]')
        page.fill("#source", hands.source.replace("l :: Link(0.1)", "wire :: Link(0.2"))
        page.wait_for_selector("#canvas.stale")
        assert page.locator("#unreliability").count() == 0
        page.fill("#source", hands.source.replace("0.2", "0.2)"))
        page.wait_for_selector('[data-box="wire"]')
        assert float(hands.number) == close(failed(0.2, 10), 7)
        assert page.locator("img").count() == 0
        path.write_text("// changed elsewhere")
        hands.press("Save")
        assert "changed on disk" in page.text_content("#notice")
        assert path.read_text() == "// changed elsewhere"


def test_a_long_solution_can_be_cancelled_and_freezes_nothing(write):
    block = "COMPONENT Unit(r) INPUT all[]; OUTPUT y = GOOD; FAILURE OFF BY r * (1 + #(all:n)): y:n; END"
    path = write(system("FA i IN 1..40: u[i] :: Unit(i) INPUT w OUTPUT w[i]; UNRELIABLE lost IF ALL(w:n);", block))
    with serving(path) as editor, page_at(editor.url) as page:
        hands = Hands(page)
        hands.select("u")
        hands.press("u[1].OFF")
        hands.press("Cancel")
        page.wait_for_selector("text=Cancelled.")
        hands.set("replicas", "2")
        assert re.fullmatch(r"1\.0+e\+00|9\.9+\d*e-01", hands.number)


def test_a_library_block_that_the_model_hides_is_not_offered(write):
    text = system("u :: Link INPUT x OUTPUT y; UNRELIABLE lost IF y:n;", "COMPONENT Link INPUT x; OUTPUT y = x; END")
    with serving(write(text)) as editor, page_at(editor.url) as page:
        Hands(page)
        assert page.get_by_label("Place Link", exact=True).count() == 1
        assert page.get_by_label("Place Supply", exact=True).count() == 1

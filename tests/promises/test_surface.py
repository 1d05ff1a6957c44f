"""A program written against a release keeps working: each fact in surface.txt still holds."""

import pytest
from surface import AREAS, broken, observed, recorded


@pytest.mark.parametrize("area", sorted({*AREAS, *(fact.partition(":")[0] for fact in recorded())}))
def test_recorded_facts_still_hold(area):
    promised = {fact for fact in recorded() if fact.startswith(f"{area}: ")}
    assert promised
    assert broken(promised, observed(area)) == []


def test_a_call_may_come_to_need_less_but_not_more():
    promised = {"f() needs only: a b"}
    assert broken(promised, {"f() needs only: a", "g() needs only: c"}) == []
    assert broken(promised, {"f() needs only: a b c"}) == [*promised]
    assert broken(promised, {"g() needs only: a"}) == [*promised]

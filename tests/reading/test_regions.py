"""Places that share a name, and rows that total others."""

import pandas as pd
import pytest

import sirest
from tests.helpers import by_week, epidemic, observe, same, weekly

A, B, C, D = (epidemic(seed=seed) for seed in range(4))
COUNTIES = {
    ("Harris", "Texas"): A,
    ("Bexar", "Texas"): B,
    ("Harris", "Georgia"): C,
    ("Texas", "Missouri"): D,
    ("Texas", "Oklahoma"): A,
}


def long(headings, places):
    return pd.concat(
        pd.DataFrame({**dict(zip(headings, p, strict=True)), "cases": s}) for p, s in places.items()
    )


def wide(headings, places):
    table = pd.DataFrame({place: s.cumsum() for place, s in places.items()}).T
    return table.rename_axis(index=headings, columns=None)


def read(table, region, **source):
    return observe(cases={"file": table, **source}, region=region, population=1e7)


@pytest.fixture(params=[(long, ["county", "state"]), (wide, ["Admin2", "Province_State"])])
def counties(request):
    layout, headings = request.param
    return layout(headings, COUNTIES)


def test_counties_of_one_name_are_never_added_up(counties):
    with pytest.raises(sirest.InputError, match=r'each of "Texas", "Georgia".*"Harris, Texas"'):
        read(counties, "Harris")
    chosen = read(counties, "harris,georgia")
    same(weekly(chosen), by_week(C))
    assert chosen.region == "Harris, Georgia"
    same(weekly(read(counties, "Harris, Texas")), by_week(A))
    with pytest.raises(sirest.InputError, match="unknown region"):
        read(counties, "Bexar, Georgia")


def test_a_state_wins_over_scattered_counties_of_its_name(counties):
    same(weekly(read(counties, "Texas")), by_week(A + B))
    same(weekly(read(counties, "Texas, Missouri")), by_week(D))


def test_provinces_of_one_name_in_two_countries():
    table = wide(
        ["Province/State", "Country/Region"], {("Punjab", "India"): A, ("Punjab", "Pakistan"): B}
    )
    with pytest.raises(sirest.InputError, match='"Punjab, India"'):
        read(table, "Punjab")
    same(weekly(read(table, "Punjab, Pakistan")), by_week(B))


@pytest.mark.parametrize("name", ["", "Land"])
def test_a_total_that_holds_unassigned_cases_too_is_not_counted_twice(name):
    total = A + B + 100
    places = {("East", "Land"): A, ("West", "Land"): B, (name, "Land"): total}
    observations = read(long(["province", "country"], places), "Land")
    same(weekly(observations), by_week(total))
    assert any("the others' total" in warning for warning in observations.warnings)


def test_a_province_as_large_as_the_rest_only_by_chance_is_added():
    large = (A + B)[::-1].set_axis(A.index)
    places = {("East", "Land"): A, ("West", "Land"): B, ("North", "Land"): large}
    same(weekly(read(long(["province", "country"], places), "Land")), by_week(A + B + large))

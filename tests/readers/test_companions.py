"""Every change to a triangle, against every companion."""

import numpy as np
import pytest

import glmreserve as gr
from tests.triangles import simulated

MAIN, OTHER, THIRD = (simulated(4, 14, seed, ratio=4, diagonals=14) for seed in range(3))
ATTACH = {
    "paid": gr.Triangle.with_paid,
    "incurred": gr.Triangle.with_incurred,
    "counts": gr.Triangle.with_counts,
}
CHANGES = {
    "cut_to_earned": lambda t: t.cut_to_earned(),
    "drop_part_earned": lambda t: t.drop_part_earned(),
    "drop_diagonals": lambda t: t.drop_diagonals(3),
    "as_of": lambda t: t.as_of("2002-06"),
    "regroup": lambda t: t.regroup("year"),
    "with_exposure": lambda t: t.with_exposure(100),
    "with_covariate": lambda t: t.with_covariate("wages", [1, 2, 3], by="calendar"),
}


def test_every_change_is_tried():
    others = {"advance", "scaled", "exclude", "with_paid", "with_incurred", "with_counts"}
    methods = {name: item for name, item in vars(gr.Triangle).items() if name[0] != "_"}
    hints = {name: getattr(item, "__annotations__", {}) for name, item in methods.items()}
    changes = {name for name, hint in hints.items() if hint.get("return") == "Triangle"}
    assert changes - {"from_wide", "from_long"} == CHANGES.keys() | others


@pytest.mark.parametrize("name", ATTACH)
@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
def test_a_companion_is_changed_as_it_would_be_alone(change, name):
    other = OTHER.with_counts(THIRD)
    found, expected = change(ATTACH[name](MAIN, other)).companions[name], change(other)
    assert found == expected and found.warnings == expected.warnings
    assert found.companions["counts"] == change(THIRD)


@pytest.mark.parametrize("name", ATTACH)
def test_the_order_of_a_cut_does_not_matter(name):
    assert ATTACH[name](MAIN.cut_to_earned(), OTHER) == ATTACH[name](MAIN, OTHER).cut_to_earned()


@pytest.mark.parametrize("name", ATTACH)
def test_an_exclusion_reaches_only_the_triangle_that_is_named(name):
    both = ATTACH[name](MAIN, OTHER).exclude(origins=[2001])
    assert both.excluded.any() and both.companions[name] == OTHER


@pytest.mark.parametrize("name", ATTACH)
def test_a_companion_advances_with_its_own_amounts_or_with_missing_cells(name):
    both, ones = ATTACH[name](MAIN, OTHER), np.ones(MAIN.shape)
    assert both.advance(ones, 15, **{name: 2 * ones}).companions[name] == OTHER.advance(
        2 * ones, 15
    )
    assert both.advance(ones, 15).companions[name].missing.sum() == 3


def test_unpaid_claims_are_refused_when_only_the_incurred_have_advanced():
    later = MAIN.with_paid(OTHER).advance(np.ones(MAIN.shape), 15)
    with pytest.raises(gr.DataError, match="no paid amount to date"):
        gr.ChainLadder().fit(later)


def test_another_unit_reaches_the_amounts_but_not_the_counts():
    scaled = MAIN.with_paid(OTHER).with_counts(THIRD).with_exposure(5).scaled(1000, exposure=True)
    assert scaled.latest == pytest.approx(1000 * MAIN.latest) and scaled.exposure[0] == 5000
    assert scaled.paid.latest == pytest.approx(1000 * OTHER.latest)
    assert scaled.companions["counts"].latest == pytest.approx(THIRD.latest)

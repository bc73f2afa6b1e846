import numpy as np
import pytest

import glmreserve as gr
from glmreserve.core.errors import DataError, FitError
from glmreserve.methods.chain_ladder.factors import chain_ladder
from glmreserve.triangle.links import link_factors, usable_links
from tests.reference import load

NAN = np.nan


def wide(rows):
    return gr.Triangle.from_wide(np.array(rows, dtype=float), cumulative=True)


@pytest.mark.parametrize("case", load("mack"), ids=lambda case: case["triangle"])
def test_reserve_matches_r(case):
    ladder = chain_ladder(gr.example(case["triangle"]))
    assert ladder.reserves.sum() == pytest.approx(case["reserve"], rel=1e-9)


def test_factors_match_bardis_2009():
    factors = chain_ladder(gr.example("bardis")).factors
    assert factors == pytest.approx([1.475, 1.198, 1.089, 1.050], abs=5e-4)


@pytest.mark.parametrize("name", ["raa", "quarterly"])
def test_fitted_cells_keep_the_row_and_column_totals(name):
    triangle = gr.example(name)
    ladder = chain_ladder(triangle)
    past = np.where(triangle.future, 0, ladder.fitted)
    assert ladder.shares.sum() == pytest.approx(1)
    for axis in (0, 1):
        assert past.sum(axis) == pytest.approx(np.nansum(triangle.increments, axis), abs=1e-7)


def test_an_excluded_cell_drops_the_link_into_it():
    triangle = wide([[10, 20, 30], [10, 40, NAN], [10, NAN, NAN]])
    cell = triangle.origins[1], triangle.ages[1]
    assert chain_ladder(triangle.exclude([cell])).ultimates == pytest.approx([30, 60, 30])


def test_a_stack_of_triangles_gives_a_row_of_factors_each(taylor_ashe):
    stack = np.stack([taylor_ashe.cumulatives, 3 * taylor_ashe.cumulatives])
    factors = link_factors(stack, usable_links(taylor_ashe))
    assert factors == pytest.approx(np.tile(chain_ladder(taylor_ashe).factors, (2, 1)))


def test_nothing_over_nothing_is_no_development():
    assert chain_ladder(wide([[0, 0, 0], [5, 10, NAN], [2, NAN, NAN]])).factors.tolist() == [2, 1]


@pytest.mark.parametrize(
    ("rows", "error", "words"),
    [
        ([[0, 5, 6], [0, 4, NAN], [1, NAN, NAN]], FitError, "infinite"),
        ([[0.1 + 0.2, 5, 6], [-0.3, 4, NAN], [1, NAN, NAN]], FitError, "infinite"),
        ([[1, 5, 0], [1, 4, NAN], [1, NAN, NAN]], FitError, "is zero"),
        ([[1, NAN, 6], [1, 4, NAN], [1, NAN, NAN]], FitError, "no data"),
        ([[1, 5, 6], [1, NAN, NAN], [1, NAN, NAN]], DataError, "latest cumulative"),
    ],
)
def test_refusals_name_the_cause(rows, error, words):
    with pytest.raises(error, match=words):
        chain_ladder(wide(rows))

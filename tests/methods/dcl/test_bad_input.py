import numpy as np
import pytest

from glmreserve import double_chain_ladder
from glmreserve.core.errors import DataError, FitError, ModelWarning, OptionError, SimulationError


@pytest.fixture
def edit(build):
    def edited(triangle, cells, value):
        increments = triangle.increments.copy()
        increments[cells] = value
        return build(np.where(triangle.future, np.nan, increments))

    return edited


def test_mismatched_triangles(paid, counts, build):
    with pytest.raises(DataError, match=r"counts .* shape 10 by 10 against 9 by 9"):
        double_chain_ladder(paid, counts.drop_diagonals(1))
    with pytest.raises(DataError, match=r"different origins \(1, 2, .* in only one"):
        double_chain_ladder(paid, build(counts.increments, first_origin=2001))
    with pytest.raises(DataError, match="paid and incurred have different origins"):
        double_chain_ladder(paid, counts, method="bdcl", incurred=paid.drop_diagonals(1))
    later = np.where(counts.calendar == 11, 1, counts.increments)
    with pytest.raises(DataError, match=r"valuations \(10 against 11"):
        double_chain_ladder(paid, build(later))


def test_a_table_is_not_a_triangle(paid, counts):
    with pytest.raises(DataError, match="paid must be a Triangle, not DataFrame"):
        double_chain_ladder(paid.incremental(), counts)


@pytest.mark.parametrize("dropped", [8, 9])
def test_too_short_a_history(paid, counts, dropped):
    with pytest.raises(DataError, match="history is too short"):
        double_chain_ladder(paid.drop_diagonals(dropped), counts.drop_diagonals(dropped))


def test_missing_and_excluded_cells(paid, counts, edit):
    with pytest.raises(DataError, match=r"paid triangle is missing \(origin 3, age 2\)"):
        double_chain_ladder(edit(paid, (2, 2), np.nan), counts)
    with pytest.raises(DataError, match=r"counts triangle has excluded cells: \(origin 2, age 1\)"):
        double_chain_ladder(paid, counts.exclude([(2, 1)]))


@pytest.mark.parametrize(
    ("cells", "value", "message"),
    [
        ((1, 4), -1, r"count is negative at \(origin 2, age 4\)"),
        (9, 0, "Origin 10 has no reported claims"),
        ((slice(None), 0), 0, "No claim is reported at the first age"),
    ],
)
def test_unusable_counts(paid, counts, edit, cells, value, message):
    with pytest.raises(DataError, match=message):
        double_chain_ladder(paid, edit(counts, cells, value))


def test_fractional_counts_give_estimates_but_no_bootstrap(paid, counts, edit):
    with pytest.warns(ModelWarning, match=r"not whole numbers at \(origin 1, age 1\)"):
        fit = double_chain_ladder(paid, edit(counts, (0, 1), 830.5))
    with pytest.raises(SimulationError, match="whole numbers of claims"):
        fit.bootstrap(10)


@pytest.mark.parametrize(
    ("method", "cells", "value", "error", "message"),
    [
        ("vnj", (1, 4), -5, DataError, r"payment is negative at \(origin 2, age 4\)"),
        ("dcl", (9, 0), -5, FitError, "ultimate of the paid triangle is -15.* for origin 10"),
        ("dcl", 0, 0, FitError, "ultimate of the paid triangle is 0 for origin 1,"),
        ("dcl", (slice(None), 0), 0, FitError, "paid triangle from age 0 to 1 is infinite"),
        ("mnnv", slice(None), 0, FitError, "No origin has a positive amount paid"),
    ],
)
def test_unusable_payments(paid, counts, edit, method, cells, value, error, message):
    with pytest.raises(error, match=message):
        double_chain_ladder(edit(paid, cells, value), counts, method=method)


def test_an_origin_with_nothing_paid_is_pointed_out_and_bdcl_reserves_for_it(paid, counts, edit):
    unpaid = edit(paid, 9, 0)
    with pytest.warns(ModelWarning, match="Origin 10 has claims but nothing paid"):
        fit = double_chain_ladder(unpaid, counts)
    assert not fit.bootstrap(20, seed=1).reserve.by_origin[10].any()
    rescued = double_chain_ladder(unpaid, counts, method="bdcl", incurred=paid)
    assert rescued.summary().loc[10, "reserve"] == pytest.approx(1_459_860, abs=1)


def test_payments_without_a_claim_are_pointed_out(paid, counts):
    with pytest.warns(ModelWarning, match=r"payments at \(origin 3, age 5\).* out of the fit"):
        double_chain_ladder(paid, counts, method="vnj", max_delay=0)


def test_a_large_repair_of_mnnv_is_pointed_out(paid, counts, edit):
    with pytest.warns(ModelWarning, match="Negative weights at delay 9 .* set to zero"):
        double_chain_ladder(edit(paid, (0, 9), -30_000), counts, method="mnnv")


@pytest.mark.parametrize("method", ["vnj", "mnnv", "dcl"])
def test_negative_variance_needs_one_from_the_user(counts, build, method):
    smooth = [np.convolve(row, [60, 40])[:10] for row in np.nan_to_num(counts.increments)]
    paid = build(np.where(counts.future, np.nan, smooth))
    with pytest.warns(ModelWarning, match="variance of a payment is estimated as -"):
        fit = double_chain_ladder(paid, counts, method=method)
    with pytest.raises(SimulationError, match=r"negative.*variance="):
        fit.bootstrap(10)
    supplied = double_chain_ladder(paid, counts, method=method, variance=1e4)
    assert supplied.reserve == fit.reserve
    assert supplied.bootstrap(500, seed=1).reserve.mean == pytest.approx(fit.reserve, rel=0.02)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "DCL"}, "Did you mean 'dcl'"),
        ({"method": "bdcl"}, "needs incurred"),
        ({"max_delay": 10}, "from 0 to 9"),
        ({"max_delay": 2.5}, "whole number"),
        ({"method": "mnnv", "max_delay": 7}, "uses every delay"),
        ({"delay": "raw", "max_delay": 7}, "uses every delay"),
        ({"method": "vnj", "delay": "raw"}, "no raw delay"),
        ({"method": "mnnv", "adjusted_mean": True}, "adjusted_mean belongs"),
        ({"rbns_counts": "both"}, "choose from"),
        ({"tail": "no"}, "choose from"),
        ({"zero_claims": 1}, "from 0 to below 1"),
        ({"zero_claims": -0.1}, "from 0 to below 1"),
        ({"variance": -1}, "variance is -1"),
    ],
)
def test_bad_options(paid, counts, options, message):
    with pytest.raises(OptionError, match=message):
        double_chain_ladder(paid, counts, **options)


def test_incurred_is_not_silently_ignored(paid, counts):
    with pytest.raises(OptionError, match="choose method 'bdcl'"):
        double_chain_ladder(paid, counts, incurred=paid)


def test_a_diverging_raw_delay_gives_no_reserve(paid, counts, edit):
    slow = edit(counts, (slice(None), 0), 10)
    for options in ({"method": "mnnv"}, {"delay": "raw"}):
        with pytest.raises(FitError, match="too few claims are reported at the first age"):
            double_chain_ladder(paid, slow, **options)
    with pytest.warns(ModelWarning, match="swings ever wider"):
        fit = double_chain_ladder(paid, slow)
    assert fit.predictors()["with_tail"].isna().tolist() == [True, True, False, False]
    assert double_chain_ladder(paid, slow, method="vnj").reserve > 0


@pytest.mark.parametrize("options", [{}, {"method": "mnnv"}, {"delay": "raw"}])
def test_a_short_first_age_is_named_as_the_cause_of_a_swinging_delay(paid, counts, build, options):
    # A valuation in mid-year leaves a quarter of the claims reported at the first age.
    reported = counts.increments.copy()
    later = np.round(0.75 * reported[:, 0])
    reported[:, 0] -= later
    reported[:, 1] += later
    with pytest.warns(ModelWarning, match="too few claims are reported at the first age.*'vnj'"):
        fit = double_chain_ladder(paid, build(reported), **options)
    assert "delay_cut" not in [warning.code for warning in fit.warnings]


def test_swapped_triangles_warn(paid, counts):
    with pytest.warns(ModelWarning, match="not swapped"):
        double_chain_ladder(counts, paid)


@pytest.mark.parametrize("method", ["vnj", "dcl"])
def test_a_delay_too_short_for_the_late_payments_is_warned_of(paid, counts, method):
    whole, published, short = (
        double_chain_ladder(paid, counts, method=method, max_delay=last) for last in (None, 7, 4)
    )
    assert not published.warnings
    assert f"{short.variance / whole.variance:.1f} times as large" in short.warnings[-1]
    assert "moves the reserve from" in short.warnings[0]

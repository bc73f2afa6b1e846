"""Adding and subtracting triangles, and joining those that reach different ages."""

import json

import numpy as np
import pandas as pd
import pytest

import glmreserve as gr

ROWS = [[10, 15, 16], [12, 19, None], [14, None, None]]


def wide(rows=ROWS, first=2021, cumulative=True, **options):
    table = pd.DataFrame(rows, index=range(first, first + len(rows)), dtype=float)
    table.columns = 12 * (table.columns + 1)
    return gr.Triangle.from_wide(table, cumulative=cumulative, **options)


def codes(result):
    return [warning.code for warning in result.warnings]


@pytest.fixture
def reports():
    """Counts of Taylor-Ashe's years, with no row after 36 months."""
    rows = [
        (origin, 12 * (lag + 1), number + origin % 7)
        for origin in range(2001, 2011)
        for lag, number in enumerate((300, 90, 2))
        if origin + lag <= 2010
    ]
    return pd.DataFrame(rows, columns=["origin", "age", "count"])


def long(frame, **options):
    columns = {"origin": "origin", "age": "age", "value": "count"}
    return gr.Triangle.from_long(frame, **columns, **{"cumulative": False, **options})


def test_sums_and_differences(taylor_ashe):
    third = taylor_ashe.scaled(1 / 3)
    whole = sum([third, third, third])
    np.testing.assert_allclose(whole.cumulatives, taylor_ashe.cumulatives)
    assert gr.mack(whole).reserve == pytest.approx(18_680_855.61)
    np.testing.assert_allclose((whole - third).increments, 2 * third.increments)
    assert not np.nan_to_num((whole - taylor_ashe).increments).any()
    assert whole.warnings == ()
    assert len(sum([third] * 50).source) < 100


def test_counts_that_end_early_are_attached(taylor_ashe, reports):
    counts = long(reports)
    assert counts.ages == (12, 24, 36)
    attached = taylor_ashe.with_counts(counts).companions["counts"]
    assert (attached.shape, attached.warnings) == ((10, 10), ())
    assert (attached.increments[0, 3:] == 0).all()
    np.testing.assert_array_equal(attached.latest, counts.latest)
    np.testing.assert_array_equal(attached.observed, taylor_ashe.observed)


def test_files_of_increments_are_attached_on_the_command_line(cli, taylor_ashe, reports, tmp_path):
    taylor_ashe.incremental().to_csv(tmp_path / "paid.csv")
    reports.to_csv(tmp_path / "counts.csv", index=False)
    files = tmp_path / "paid.csv", "--counts", tmp_path / "counts.csv"
    fitted = json.loads(cli("dcl", *files, "--incremental", "--json").out)
    expected = gr.DCL().fit(taylor_ashe.with_counts(long(reports))).reserve
    assert fitted["reserve"] == pytest.approx(expected)


def test_what_is_unknown_is_not_taken_as_zero(taylor_ashe, reports):
    cut = wide(taylor_ashe.increments, 2001, cumulative=False).drop_diagonals(0, (10, 3))
    for short in (long(reports, cumulative=True), long(reports, blanks="missing"), cut):
        with pytest.raises(gr.DataError, match="different ages"):
            taylor_ashe.with_counts(short)
        with pytest.raises(gr.DataError, match="different ages"):
            taylor_ashe + short


def test_a_table_that_stops_abruptly_gets_a_warning(taylor_ashe):
    short = wide(taylor_ashe.increments[:, :3], 2001, cumulative=False)
    with pytest.warns(gr.DataWarning, match="no age after 36"):
        assert codes(taylor_ashe + short) == ["ages_filled"]


def test_origins_that_increments_lack_are_zero():
    late = wide([[1, 2], [4, None]], 2022, cumulative=False)
    run_off = wide([[1, 2, 4]], cumulative=False)
    for total in (wide() + late + run_off, sum([late, run_off, wide()])):
        expected = [[11, 18, 23], [13, 22, np.nan], [18, np.nan, np.nan]]
        np.testing.assert_array_equal(total.cumulatives, expected)
        assert (total.origins, total.valuation) == ((2021, 2022, 2023), 2023)
        assert set(codes(total)) == {"origins_filled"}
    assert wide().with_paid(late).paid.latest.tolist() == [0, 3, 4]
    with pytest.raises(gr.DataError, match="different origins"):
        wide() + late.with_exposure(5)


def test_other_valuations_and_other_things_are_refused():
    increments = wide(cumulative=False)
    with pytest.raises(gr.DataError, match="do not match"):
        increments + increments.as_of(2022)
    with pytest.raises(gr.DataError, match="must be a Triangle, not int"):
        wide() - 1
    with pytest.raises(gr.DataError, match="must be a Triangle, not int"):
        1 + wide()
    with pytest.raises(gr.DataError, match="same earned share"):
        wide() + wide().cut_to_earned(0.5)
    with pytest.raises(gr.DataError, match="different payment patterns"):
        wide().with_paid(wide(), [0.5, 1]) + wide().with_paid(wide())


def test_missing_and_excluded_cells():
    gap = [[10, None, 16], *ROWS[1:]]
    total = wide(gap) + wide().exclude([(2021, 24), (2022, 24)])
    assert (total.missing.sum(), total.latest[0], total.warnings) == (2, 32, ())
    assert np.argwhere(total.excluded).tolist() == [[1, 1]]
    assert "amounts_lost" in codes(wide(gap, cumulative=False) + wide())


def test_exposure():
    one, other = wide(exposure=[5, 6, 7]), wide(exposure=[1, 2, 3])
    assert (one + one).exposure.tolist() == (one - one).exposure.tolist() == [5, 6, 7]
    assert (one + other).exposure.tolist() == [6, 8, 10]
    assert (one - other).exposure.tolist() == [4, 4, 4]
    for result in (one + wide(), other - one):
        assert (result.exposure, codes(result)) == (None, ["exposure_lost"])


def test_companions():
    half = wide().scaled(0.5)
    total = wide().with_paid(half) + half.with_paid(half)
    assert total.paid == wide()
    assert (wide().with_counts(half) - half.with_counts(half)).companions["counts"] == half
    assert (wide().with_counts(wide()) - half.with_counts(half)).companions["counts"] == half
    with pytest.raises(gr.DataError, match="Only one of the triangles has paid"):
        total + half


def test_covariates():
    def given(values, additive):
        return wide().with_covariate("policies", values, by="origin", additive=additive)

    assert (wide() + given([1, 2, 3], False)).covariates == given([1, 2, 3], False).covariates
    total = given([1, 2, 3], True) + given([1, 1, 1], True)
    assert total.covariates["policies"].values.tolist() == [2, 3, 4]
    for first, second in ((given([1, 2, 3], False), given([1, 1, 1], False)), (total, wide())):
        with pytest.raises(gr.DataError, match="covariate policies is not the same"):
            first + second

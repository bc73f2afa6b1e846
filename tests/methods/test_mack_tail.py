"""The chain ladder's tail, later years and discounting, against figures worked out elsewhere."""

import numpy as np
import pytest
from pytest import approx

import glmreserve as gr
from tests.reference import load
from tests.schedule_p import paid_squares

PAID = gr.example("taylor_ashe")
TAILS = {
    "none": None,
    "factor": gr.Tail(factor=1.05),
    "spread factor": gr.Tail(4, factor=1.05),
    "falling": gr.Tail(2, factor=0.98),
    "exponential": gr.Tail(10, "exponential"),
    "sherman": gr.Tail(10, "sherman"),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("ours", "theirs"), [("taylor_ashe", "genins"), ("raa", "raa")])
@pytest.mark.parametrize("name", ["factor", "spread factor", "exponential", "sherman"])
def test_reserves_and_errors_with_a_tail_match_chainladder_python(ours, theirs, name):
    cl = pytest.importorskip("chainladder")
    tail = TAILS[name]
    if tail.curve:
        curve = {"exponential": "exponential", "sherman": "inverse_power"}[tail.curve]
        extension = cl.TailCurve(curve, extrap_periods=tail.periods)
    else:
        extension = cl.TailConstant(tail.factor)
    developed = cl.Development(sigma_interpolation="mack").fit_transform(cl.load_sample(theirs))
    peer = cl.MackChainladder().fit(extension.fit_transform(developed))
    table = gr.ChainLadder(tail=tail).fit(gr.example(ours)).summary()
    assert table["reserve"].iloc[:-1].tolist() == approx(peer.ibnr_.values.ravel(), rel=1e-9)
    assert table["se"].iloc[:-1].tolist() == approx(
        peer.mack_std_err_.values[0, 0, :, -1], rel=1e-6
    )
    assert table["se"].iloc[-1] == approx(peer.total_mack_std_err_.values.item(), rel=1e-6)


def test_the_sd_of_each_simulated_year_is_that_of_merz_and_wuthrich_in_r():
    (case,) = (c for c in load("mack") if "cdr_se_by_future_year" in c and "merz" in c["triangle"])
    simulation = gr.mack(gr.example("merz_wuthrich")).bootstrap(40_000, years="all", seed=1)
    assert simulation.yearly_cdr().std().tolist() == approx(
        case["cdr_se_by_future_year"][:-1], rel=0.02
    )


@pytest.mark.parametrize("paid", [PAID, gr.example("merz_wuthrich").drop_diagonals(0, (6, 6))])
@pytest.mark.parametrize("name", TAILS)
def test_yearly_results_are_unbiased_uncorrelated_and_add_up(paid, name):
    fit = gr.ChainLadder(tail=TAILS[name]).fit(paid)
    n = 20_000
    simulation = fit.bootstrap(n, years="all", seed=2)
    years = simulation.yearly_cdr().to_numpy()
    assert years.sum(axis=1) == approx(fit.reserve - simulation.reserve.samples, abs=1e-4)
    errors = fit.run_off()["cdr_se"].to_numpy()
    if fit.model.tail and fit.model.tail.curve:
        # A curve is far from linear in a late factor, whose error is as large as its growth.
        assert years[:, 0].std() == approx(errors[0], rel=0.04)
        return
    assert years.std(axis=0) == approx(errors, rel=0.04, abs=1e-4)
    varying = years[:, years.std(axis=0) > 1e-4]
    assert (np.abs(varying.mean(axis=0)) < 4.5 * varying.std(axis=0) / np.sqrt(n)).all()
    if fit.model.tail:
        # A given factor is not revised, so each origin's tail repeats the surprise of the last.
        assert (errors**2).sum() < fit.se**2
        return
    assert (errors**2).sum() == approx(fit.se**2)
    assert np.atleast_2d(np.corrcoef(varying.T)) == approx(np.eye(varying.shape[1]), abs=0.04)


def present_value(cumulatives, factors, rate):
    """Of each cell after today's diagonal, paid in mid-year; unknown cells follow the factors."""
    amounts = np.pad(cumulatives, ((0, 0), (0, len(factors) - 9)), constant_values=np.nan)
    value = 0.0
    for origin, row in enumerate(amounts):
        for age in range(10 - origin, row.size):
            if np.isnan(row[age]):
                row[age] = row[age - 1] * factors[age - 1]
            value += (row[age] - row[age - 1]) / (1 + rate) ** (origin + age - 9.5)
    return value


def volume_weighted(cumulatives):
    ends = cumulatives[:, 1:]
    return list(np.nansum(ends, axis=0) / np.nansum(cumulatives[:, :-1] + 0 * ends, axis=0))


@pytest.mark.parametrize(("tail", "more"), [(None, []), (gr.Tail(2, factor=1.21), [1.1, 1.1])])
def test_the_discounted_best_estimate_is_the_value_of_the_cash_flows(tail, more):
    fit = gr.ChainLadder(tail=tail).fit(PAID)
    expected = present_value(PAID.cumulatives, volume_weighted(PAID.cumulatives) + more, 0.04)
    simulation = fit.bootstrap(20_000, seed=3, discount=0.04)
    assert gr.discount(fit, 0.04).best_estimate == approx(expected)
    assert simulation.best_estimate == approx(expected)
    for view in (simulation.reserve, simulation.one_year):
        assert view.mean == approx(expected, abs=4 * view.mc_error()["mean"])


@pytest.mark.parametrize("rate", [0.0, 0.04])
def test_each_replicate_is_re_reserved_as_by_a_new_chain_ladder(rate):
    simulation = gr.mack(PAID).bootstrap(5, years=3, seed=4, discount=rate)
    estimates = simulation.best_estimate - simulation.yearly_cdr().cumsum(axis=1)
    calendar = np.add.outer(np.arange(10), np.arange(10)) - 9
    for replicate, future in enumerate(simulation.paths):
        square = (np.nan_to_num(PAID.increments) + future).cumsum(axis=1)
        assert simulation.reserve.samples[replicate] == approx(present_value(square, [1] * 9, rate))
        for year in (1, 2, 3):
            seen = np.where(calendar <= year, square, np.nan)
            expected = present_value(seen, volume_weighted(seen), rate)
            assert estimates.loc[replicate, year] == approx(expected)


@pytest.mark.parametrize("curve", ["exponential", "sherman"])
@pytest.mark.parametrize("factor", [1.1, 1.3, 1.5, 1.7, 1.9])
def test_a_curve_through_equal_factors_is_refused_whatever_their_rounding(curve, factor):
    square = np.outer([10, 11, 12, 13, 14, 15], factor ** np.arange(6))
    known = np.add.outer(np.arange(6), np.arange(6)) < 6
    paid = gr.Triangle.from_wide(np.where(known, square, np.nan), cumulative=True)
    with pytest.raises(gr.FitError, match="does not decay"):
        gr.ChainLadder(tail=gr.Tail(20, curve)).fit(paid)


@pytest.mark.parametrize("tail", [gr.Tail(3, factor=1.04), gr.Tail(10, "exponential")])
def test_errors_with_a_tail_do_not_depend_on_the_currency(tail):
    squares = [s for s in paid_squares() if s.line == "workers_compensation"]
    squares = [s for place, s in enumerate(squares) if place % 3 == 0 or str(s.company) == "6408"]
    compared = 0
    for square in squares:
        scaled = gr.Triangle.from_wide(1.1 * square.triangle.cumulative(), cumulative=True)
        try:
            fit = gr.ChainLadder(tail=tail).fit(square.triangle)
            expected = [fit.reserve, fit.se, fit.one_year_se]
        except gr.ReservingError:
            continue
        fit, compared = gr.ChainLadder(tail=tail).fit(scaled), compared + 1
        found = np.array([fit.reserve, fit.se, fit.one_year_se]) / 1.1
        assert found == approx(expected, rel=1e-6, abs=1e-6), square.name
        if str(square.company) == "6408" and tail.factor:
            assert found[1] == approx(1166, abs=0.5)
    assert compared > 25


def with_one_flat_step(growth):
    """Seven years of claims, whose factor from the fourth age is 1 + growth."""
    table = np.array(
        [
            [40000, 72000, 90000, 99000, 99000, 101500, 102700],
            [42000, 76000, 94000, 104000, 104000, 106700, np.nan],
            [45000, 80000, 101000, 111000, 111000, np.nan, np.nan],
            [44000, 80500, 100000, 110500, *[np.nan] * 3],
            [48000, 86000, 108000, *[np.nan] * 4],
            [50000, 91000, *[np.nan] * 5],
            [52000, *[np.nan] * 6],
        ]
    )
    table[:, 4] += 100_000 * growth
    return gr.Triangle.from_wide(table, cumulative=True)


@pytest.mark.parametrize("method", [gr.ChainLadder, gr.GLM])
def test_a_factor_barely_above_one_does_not_set_the_tail_in_silence(method):
    model = method(tail=gr.Tail(20, "exponential"))
    flat, rounded, slight = (model.fit(with_one_flat_step(g)) for g in (0, 1e-6, 1e-4))
    assert flat.reserve == approx(153_711.58, abs=1) and rounded.reserve == approx(
        153_711.58, abs=1
    )
    assert not any("One factor sets" in text for text in rounded.warnings)
    (warning,) = [text for text in slight.warnings if "One factor sets the tail" in text]
    assert "from age 4" in warning and "would be 153,6" in warning
    if method is gr.ChainLadder:
        assert rounded.se == approx(flat.se, rel=1e-3)

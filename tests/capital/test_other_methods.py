"""Discounting, margins and totals for Mack and the double chain ladder, worked out by hand."""

import numpy as np
import pytest

import glmreserve as gr
from tests.triangles import from_increments

nan = np.nan
SPOT = [0.01, 0.02, 0.03, 0.035, 0.04, 0.04]
# Forward rates are constant within a year, so mid-year factors are geometric means.
YEAR_END = np.append(1, (1 + np.array(SPOT)) ** -np.arange(1.0, 7))
MID_YEAR = np.sqrt(YEAR_END[:-1] * YEAR_END[1:])

# The factors are 1.5, 1.2 and 1.1, and the tail adds 2% in each of two years.
CUMULATIVE = np.array(
    [[100, 160, 200, 220], [200, 290, 340, nan], [100, 150, nan, nan], [400, nan, nan, nan]]
)
TAILED = gr.ChainLadder(tail=gr.Tail(2, factor=1.02**2))
PAYMENTS = np.array(
    [
        [4.4, 4.488, 0, 0, 0],
        [34, 7.48, 7.6296, 0, 0],
        [30, 18, 3.96, 4.0392, 0],
        [200, 120, 72, 15.84, 16.1568],
    ]
)


def point(samples, level=0.995):
    return np.quantile(samples, level, axis=-1)


def left(payments, factors=MID_YEAR, year_end=YEAR_END):
    """The best estimate at the start of each year, as an amount then."""
    return np.array(
        [payments[t:] @ factors[t : len(payments)] / year_end[t] for t in range(len(payments))]
    )


@pytest.fixture(scope="module")
def paid():
    return gr.Triangle.from_wide(CUMULATIVE, cumulative=True)


@pytest.fixture(scope="module")
def mack(paid):
    return TAILED.fit(paid)


@pytest.fixture(scope="module")
def run(mack):
    return mack.bootstrap(1000, years="all", seed=1, discount=SPOT)


def test_macks_discounted_best_estimate_with_a_tail(mack, run):
    values = PAYMENTS * MID_YEAR[:5]
    result = gr.discount(mack, SPOT)
    assert result.cash_flow(by_origin=True).to_numpy() == pytest.approx(values)
    assert result.run_off().to_numpy() == pytest.approx(left(PAYMENTS.sum(axis=0)))
    duration = values.sum(axis=0) @ (np.arange(5) + 0.5) / values.sum()
    assert result.summary().loc["Total", "duration"] == pytest.approx(duration)
    assert run.best_estimates == pytest.approx(values.sum(axis=1))


def test_macks_simulated_payments_are_discounted_by_their_year(run):
    ahead = np.add.outer(np.arange(4), np.arange(6)) - 4
    values = (run.paths * np.where(ahead >= 0, MID_YEAR[ahead], 0)).sum(axis=(1, 2))
    assert run.reserve.samples == pytest.approx(values)
    for method, amount in (
        ("var", point(values, 0.75)),
        ("tvar", np.sort(values)[750:].mean()),
    ):
        adjustment = gr.risk_adjustment(run, method, level=0.75)
        assert adjustment.amount == pytest.approx(amount - (PAYMENTS @ MID_YEAR[:5]).sum())


def reserved_again(paths):
    """Years by replicates: today's value of all payments, by the chain ladder at each year-end.

    A tail has factors of 1.02 on the amounts at the last age, whatever is paid in it.
    """
    ages = paths.shape[2]
    ahead = np.add.outer(np.arange(4), np.arange(ages)) - 4
    known = np.pad(np.nan_to_num(np.diff(CUMULATIVE, prepend=0)), ((0, 0), (0, ages - 4)))
    estimates = []
    for year in range(ages):
        amounts = (known + paths).cumsum(axis=2)
        for age in range(1, 4):
            seen = ahead[:, age] < year
            factor = amounts[:, seen, age].sum(axis=1) / amounts[:, seen, age - 1].sum(axis=1)
            amounts[:, ~seen, age] = amounts[:, ~seen, age - 1] * factor[:, None]
        increments = np.diff(amounts, axis=2, prepend=0)
        tail = amounts[:, :, 3:4] * 0.02 * 1.02 ** np.arange(ages - 4)
        increments[:, :, 4:] = np.where(ahead[:, 4:] < year, paths[:, :, 4:], tail)
        estimates.append((increments * np.where(ahead >= 0, MID_YEAR[ahead], 0)).sum(axis=(1, 2)))
    return np.array(estimates)


@pytest.mark.parametrize("method", [gr.ChainLadder(), TAILED], ids=["plain", "tail"])
def test_macks_margin_from_a_chain_ladder_at_every_year_end(paid, method):
    fit = method.fit(paid)
    run = fit.bootstrap(1000, years="all", seed=1, discount=SPOT)
    losses = np.diff(reserved_again(run.paths), axis=0)
    assert run.yearly_losses() == pytest.approx(losses, abs=1e-8)
    years = len(losses)
    by_hand = 0.06 * (point(losses) / YEAR_END[:years]) @ YEAR_END[1 : years + 1]
    assert gr.risk_margin(run).amount == pytest.approx(by_hand)
    assert gr.risk_adjustment(run, "cost_of_capital").amount == pytest.approx(by_hand)


def test_macks_margin_in_proportion_to_a_run_off_with_a_tail(mack, run):
    best = left(PAYMENTS.sum(axis=0))
    scr = point(run.one_year.samples) - best[0]
    by_hand = 0.06 * scr * (best / best[0]) @ YEAR_END[1:6]
    assert gr.risk_margin(run, run_off=mack).amount == pytest.approx(by_hand)


@pytest.fixture(scope="module")
def dcl():
    """Each claim costs 10, paid 50%, 30% and 20% after 0, 1 and 2 years."""
    counts = from_increments([[100, 20, 0], [200, 40, nan], [300, nan, nan]])
    paid = from_increments([[500, 400, 260], [1000, 800, nan], [1500, nan, nan]])
    return gr.DCL("vnj", variance=50).fit(paid.with_counts(counts))


# The last origin has 60 claims still to be reported.
DCL_PAYMENTS = np.array([[40, 0, 0], [400 + 120, 80, 0], [900 + 300, 600 + 180, 120]])


def test_the_double_chain_ladders_discounted_payments(dcl):
    result = gr.discount(dcl, SPOT)
    values = result.cash_flow(by_origin=True).to_numpy()
    assert values[:, :3] == pytest.approx(DCL_PAYMENTS * MID_YEAR[:3], abs=1e-4)
    assert result.best_estimate == pytest.approx((DCL_PAYMENTS @ MID_YEAR[:3]).sum())
    released = gr.double_chain_ladder(dcl.paid, dcl.counts, method="vnj", variance=50)
    assert gr.discount(released, SPOT).best_estimate == pytest.approx(result.best_estimate)
    best = left(DCL_PAYMENTS.sum(axis=0))
    by_hand = 0.06 * 100 * (best / best[0]) @ YEAR_END[1:4]
    assert gr.risk_margin(100, run_off=dcl, discount=SPOT).amount == pytest.approx(by_hand)


def test_the_double_chain_ladders_discounted_simulation(dcl):
    run = dcl.bootstrap(20_000, seed=1, discount=SPOT, parameter_error=False)
    best = (DCL_PAYMENTS @ MID_YEAR[:3]).sum()
    # Each reported claim is paid at one delay; unreported ones are compound Poisson.
    delay, second, variance = np.array([0.5, 0.3, 0.2]), 10**2 + 50, 0.0
    for claims, elapsed in ((20, 2), (200, 2), (40, 1), (300, 1)):
        chance, value = delay[elapsed:], MID_YEAR[: 3 - elapsed]
        variance += claims * (second * chance @ value**2 - (10 * chance @ value) ** 2)
    variance += 60 * second * delay @ MID_YEAR[:3] ** 2
    assert run.best_estimate == pytest.approx(best)
    assert run.reserve.mean == pytest.approx(best, rel=2e-3)
    assert run.reserve.std == pytest.approx(np.sqrt(variance), rel=0.02)
    adjustment = gr.risk_adjustment(run, level=0.75)
    assert adjustment.amount == pytest.approx(point(run.reserve.samples, 0.75) - best)


@pytest.mark.usefixtures("no_one_year_view")
def test_a_method_without_a_one_year_view_adds_to_the_run_off_only(dcl, run):
    lines = {"mack": run, "dcl": dcl.bootstrap(1000, seed=2, years=0, discount=SPOT)}
    added = gr.aggregate(lines, gr.GaussianCopula(1), horizon="reserve", seed=1)
    best = (PAYMENTS @ MID_YEAR[:5]).sum() + (DCL_PAYMENTS @ MID_YEAR[:3]).sum()
    by_hand = sum(point(line.reserve.samples, 0.75) for line in lines.values()) - best
    assert gr.risk_adjustment(added, level=0.75).amount == pytest.approx(by_hand)
    with pytest.raises(gr.OptionError, match="dcl is without a simulated 'one_year'"):
        gr.aggregate(lines, gr.GaussianCopula(1))
    for options in ({}, {"run_off": dcl}):
        with pytest.raises(gr.SimulationError, match="method that has a one-year view"):
            gr.risk_margin(lines["dcl"], **options)


def two_lines(paid, curve):
    """One line runs off in five years, and one of twice the size in three."""
    double = gr.Triangle.from_wide(2 * CUMULATIVE, cumulative=True)
    fits = {"long": TAILED.fit(paid), "short": gr.ChainLadder().fit(double)}
    options = {"years": "all", "discount": curve}
    return {n: fit.bootstrap(1000, seed=k, **options) for k, (n, fit) in enumerate(fits.items())}


@pytest.mark.parametrize("curve", [None, SPOT])
@pytest.mark.parametrize("copula", [None, gr.GaussianCopula(1), gr.GaussianCopula(-1)], ids=str)
def test_the_margin_of_lines_of_different_lengths(paid, curve, copula):
    lines = two_lines(paid, curve)
    long, short = (-line.yearly_cdr().to_numpy().T for line in lines.values())
    short = np.pad(short, ((0, 2), (0, 0)))
    if copula is not None:
        long, short = np.sort(long), np.sort(short)[:, :: int(copula.correlation)]
    year_end, mid_year = (YEAR_END, MID_YEAR) if curve else (np.ones(7), np.ones(6))
    scr = point(long + short) / year_end[:5]
    added = gr.aggregate(lines, copula, seed=3)
    assert gr.risk_margin(added).scr == pytest.approx(scr)
    assert gr.risk_margin(added).amount == pytest.approx(0.06 * scr @ year_end[1:6])

    payments = PAYMENTS.sum(axis=0) + 2 * np.array([34 + 30 + 200, 18 + 120, 72, 0, 0])
    best = left(payments, mid_year, year_end)
    margin = gr.risk_margin(added, run_off=[line.fit for line in lines.values()][::-1])
    assert margin.amount == pytest.approx(0.06 * scr[0] * (best / best[0]) @ year_end[1:6])
    assert ("spot curve" in added.conventions["discounting"]) == bool(curve)


def test_the_first_scr_of_a_margin_is_that_of_the_aggregation(paid):
    lines = two_lines(paid, None)
    booked = {"long": PAYMENTS.sum() + 5}
    own, given = (
        gr.risk_margin(gr.aggregate(lines, gr.GaussianCopula(0.3), seed=1, best_estimates=best))
        for best in (None, booked)
    )
    assert own.scr[0] == pytest.approx(gr.aggregate(lines, gr.GaussianCopula(0.3), seed=1).scr())
    assert own.scr - given.scr == pytest.approx([5, 0, 0, 0, 0], abs=1e-9)


def test_the_run_off_must_be_of_the_lines_that_were_added(paid):
    lines = two_lines(paid, None)
    added, (long, short) = gr.aggregate(lines, None), (line.fit for line in lines.values())
    for source, run_off in (
        (added, long),
        (added, [long, long]),
        (added, [long, short, short]),
        (lines["long"], [short]),
    ):
        with pytest.raises(gr.OptionError, match="one fit for each line"):
            gr.risk_margin(source, run_off=run_off)


def test_the_adjustment_of_a_total_warns_of_a_margin_on_another_basis(paid):
    whole = gr.aggregate(two_lines(paid, SPOT), None, horizon="reserve")
    with pytest.warns(gr.SimulationWarning, match="two bases"):
        gr.risk_adjustment(whole, "cost_of_capital", margin=gr.risk_margin([10, 5]))


def test_a_margin_keeps_the_warnings_of_every_fit():
    fit = gr.GLM(negatives="floor").fit(gr.example("quarterly"))
    assert (
        gr.risk_margin(100, run_off=[fit, fit]).warnings[: len(fit.warnings)] == fit.warnings != ()
    )

"""An adverse development cover is worth its mean recovery."""

import numpy as np
import pytest
from pytest import approx

import glmreserve as gr

PAID = gr.example("taylor_ashe")
FIT = gr.GLM().fit(PAID)
COVER = gr.AdverseDevelopmentCover(19e6, 5e6)


def recoveries(samples):
    return np.clip(samples - 19e6, 0, 5e6)


def test_the_best_estimate_is_net_of_the_mean_recovery():
    net = FIT.net_of(COVER).bootstrap(10_000, seed=1)
    worth = recoveries(net.gross.reserve.samples).mean()
    assert worth == approx(1.0e6, rel=0.05)
    assert net.best_estimate == approx(FIT.reserve - worth)
    assert net.ceded.best_estimate == approx(worth)
    assert net.fit.reserve == net.fit.cash_flow().sum() == approx(net.best_estimate)
    assert net.fit.tables()["adjustments"]["change"].iloc[-1] == approx(-worth)
    assert not net.warnings
    assert net.fit.ceded.reserve == approx(worth)


def test_a_fit_gives_the_intrinsic_value_and_says_so():
    with pytest.warns(gr.ModelWarning, match="intrinsic value"):
        net = FIT.net_of(COVER)
    assert net.reserve == approx(FIT.reserve) and "intrinsic" in net.warnings[-1]
    assert not net.gross.warnings


def test_the_intrinsic_value_is_an_option():
    cover = gr.AdverseDevelopmentCover(19e6, 5e6, value="intrinsic")
    net = FIT.net_of(cover).bootstrap(500, seed=1)
    assert net.best_estimate == approx(FIT.reserve) and not FIT.net_of(cover).warnings
    assert net.ceded.one_year.samples == approx(recoveries(net.gross.one_year.samples), abs=1e-3)
    assert eval(repr(cover), vars(gr) | {"AdverseDevelopmentCover": type(cover)}) == cover


@pytest.mark.parametrize("discount", [None, 0.05])
@pytest.mark.parametrize("incurred", [False, True])
def test_results_add_up_and_the_cover_brings_no_drift(discount, incurred):
    claims = gr.example("mcl_incurred").with_paid(gr.example("mcl_paid")) if incurred else PAID
    fit = gr.ChainLadder(tail=gr.Tail(2, factor=1.02)).fit(claims).with_inflation(0.02)
    share = gr.QuotaShare(np.linspace(0, 0.4, claims.shape[0]))
    attachment = 1.02 * fit.net_of(share).reserve
    covers = share, gr.AdverseDevelopmentCover(attachment, 0.2 * attachment, 0.8)
    net = fit.net_of(*covers).bootstrap(4000, years="all", seed=2, discount=discount)
    gross, ceded = net.gross, net.ceded
    assert gross.best_estimates == approx(net.best_estimates + ceded.best_estimates)
    assert gross.one_year.parts == approx(net.one_year.parts + ceded.one_year.parts)
    assert gross.yearly_losses() == approx(net.yearly_losses() + ceded.yearly_losses(), abs=1e-4)
    assert net.yearly_losses().sum(axis=0) == approx(net.reserve.samples - net.best_estimate)
    without = fit.net_of(share).bootstrap(4000, years="all", seed=2, discount=discount)
    noise = 3 * without.reserve.std / np.sqrt(4000)
    assert net.yearly_cdr().mean().to_numpy() == approx(without.yearly_cdr().mean(), abs=noise)
    assert net.scr() < without.scr()


def test_next_year_it_is_worth_its_mean_recovery_given_the_estimate():
    fit = gr.ChainLadder().fit(PAID)
    ceded = fit.net_of(COVER).ceded.bootstrap(40_000, seed=3)
    gross = fit.bootstrap(40_000, seed=3)
    order = np.argsort(gross.one_year.samples)
    assert np.diff(ceded.one_year.samples[order]).min() > -500
    for tenth in np.split(order, 10):
        expected = recoveries(gross.reserve.samples[tenth]).mean()
        assert ceded.one_year.samples[tenth].mean() == approx(expected, rel=0.03, abs=20_000)


def test_an_average_of_models_values_it_alike():
    models = {"odp": gr.GLM(), "mack": gr.ChainLadder()}
    gross = gr.compare(PAID, models, n=2000, seed=1, holdout=0).average()
    net = gross.net_of(COVER)
    assert gross.best_estimate - net.best_estimate == approx(
        recoveries(gross.reserve.samples).mean()
    )
    assert net.cdr.mean == approx(gross.cdr.mean, abs=0.03 * gross.scr())


def test_a_precise_scr_has_the_same_value():
    net = FIT.net_of(COVER)
    precise, plain = gr.precise_scr(net, 4000, seed=1), net.bootstrap(4000, seed=1)
    assert precise.best_estimate == approx(plain.best_estimate)
    assert precise.scr() == approx(plain.scr(), abs=plain.scr_error())


def test_a_later_booking_stands_and_warns():
    run = FIT.net_of(COVER).scale_to(18e6).bootstrap(200, seed=1)
    assert run.best_estimate == approx(18e6)
    assert any("Book the gross reserve first" in text for text in run.warnings)


@pytest.mark.parametrize(
    "model", [gr.GLM(), gr.catalogue()["adaptive"], gr.ChainLadder(tail=gr.Tail(20, "sherman"))]
)
def test_no_net_estimate_passes_the_attachment_of_a_cover_without_a_top(model):
    fit = model.fit(PAID)
    attachment = 0.9 * fit.reserve
    net = fit.net_of(gr.AdverseDevelopmentCover(attachment, np.inf)).bootstrap(3000, seed=1)
    assert max(net.best_estimate, net.one_year.samples.max()) <= attachment * (1 + 1e-9)


@pytest.mark.parametrize("discount", [None, 0.04])
def test_nothing_is_left_if_all_is_ceded(discount):
    cover = gr.AdverseDevelopmentCover(0, np.inf)
    net = FIT.net_of(cover).bootstrap(3000, seed=1, discount=discount)
    assert [net.best_estimate, net.scr()] == approx([0, 0], abs=1e-6 * FIT.reserve)


def test_a_biased_scheme_that_flatters_the_cover_is_warned_of():
    run = FIT.net_of(COVER).bootstrap(3000, seed=1, method="normal")
    assert "cover_biased_recovery" in [warning.code for warning in run.warnings]


def test_a_risk_margin_runs_off_with_the_cover_as_it_was_simulated():
    fit = FIT.net_of(COVER)
    run = fit.bootstrap(1000, seed=1, discount=0.02)
    margin = gr.risk_margin(run, run_off=fit)
    assert margin.amount == approx(gr.risk_margin(run, run_off=run.fit).amount)
    assert "cover_intrinsic_value" not in [warning.code for warning in margin.warnings]


def test_the_error_of_an_scr_at_the_attachment_is_that_of_the_mean_recovery():
    net = gr.ChainLadder().fit(gr.example("raa")).net_of(gr.AdverseDevelopmentCover(31_000, np.inf))
    runs = [net.bootstrap(4000, seed=seed) for seed in range(12)]
    spread = np.std([run.best_estimate for run in runs], ddof=1)
    assert runs[0].scr_error() == approx(spread, rel=0.4)
    assert "cover_rough_recovery" in [warning.code for warning in runs[0].warnings]
    assert gr.precise_scr(net, 4000, seed=0).scr_error() == approx(runs[0].scr_error(), rel=0.01)


@pytest.mark.filterwarnings("ignore::glmreserve.ReservingWarning")
def test_the_error_of_a_net_scr_includes_that_of_the_covers_value_next_year(taylor_ashe):
    fit = gr.ChainLadder().fit(taylor_ashe).net_of(gr.AdverseDevelopmentCover(20e6, 5e6))
    runs = [fit.bootstrap(10_000, seed=seed, by_origin=False) for seed in range(100, 120)]
    stated = np.median([run.scr_error() for run in runs])
    assert stated == pytest.approx(np.std([run.scr() for run in runs], ddof=1), rel=0.3)
    without = [np.hypot(r.one_year.mc_error()["var"], r.best_estimate_error) for r in runs]
    assert stated > 1.2 * np.median(without)

import math
import pickle

import numpy as np
import pytest
from pytest import approx

import glmreserve as gr
from tests.triangles import altered

PAID = gr.example("taylor_ashe")
RATIOS = np.linspace(0.9, 1.3, 10)
ADC = gr.AdverseDevelopmentCover(19e6, 3e6, 0.8, value="intrinsic")
YEARS = np.arange(9) + 0.5


def simulate(fit=None, **options):
    return (fit or gr.GLM().fit(PAID)).bootstrap(400, **{"seed": 1} | options)


def flows(drawn):
    """Replicates by origins by future years, from the simulated cells."""
    table = np.zeros((len(drawn.paths), 10, 9))
    for origin, age in np.argwhere(PAID.future):
        table[:, origin, origin + age - 10] = drawn.paths[:, origin, age]
    return table


def every_kind():
    dcl = gr.DCL().fit(gr.example("vnj_paid").with_counts(gr.example("vnj_counts")))
    ultimates = gr.ultimate_risk(gr.example("feng_robbin"))
    lines = {"a": gr.GLM().fit(PAID), "b": gr.GLM(power=2).fit(PAID)}
    return {
        "residual": lambda: simulate(method="residual", refit_dispersion=True, by_origin=False),
        "priors": lambda: simulate(prior_ultimates=5e6),
        "mack": lambda: simulate(gr.mack(PAID), years=3),
        "cape cod": lambda: simulate(gr.CapeCod().fit(PAID.with_exposure(7e6))),
        "failures": lambda: gr.GLM(link="identity").fit(PAID).bootstrap(60, seed=1, max_failed=1),
        "together": lambda: gr.bootstrap_together(lines, 400, seed=1)["b"],
        "dcl": lambda: simulate(dcl),
        "average": lambda: gr.compare(PAID, ["odp", "hoerl"], n=200, seed=1, holdout=0).average(),
        "ultimates": lambda: ultimates.simulate(400, paid=0.5 * ultimates.ultimate, seed=1),
    }


@pytest.mark.parametrize("make", every_kind().values(), ids=every_kind())
def test_every_simulation_scales_and_nets(make):
    drawn = pickle.loads(pickle.dumps(make()))
    best = drawn.best_estimate
    scaled, shifted = drawn.scale_to(1.1 * best), drawn.scale_to(1.1 * best, keep="sd")
    assert (scaled.best_estimate, shifted.best_estimate) == approx((1.1 * best,) * 2)
    assert scaled.reserve.samples == approx(1.1 * drawn.reserve.samples)
    assert shifted.reserve.samples == approx(drawn.reserve.samples + 0.1 * best)
    net = scaled.net_of(gr.QuotaShare(0.2), gr.AdverseDevelopmentCover(0.9 * best, 0.05 * best))
    kept = 0.8 * scaled.reserve.samples
    assert net.reserve.samples == approx(kept - np.clip(kept - 0.9 * best, 0, 0.05 * best))
    assert net.reserve.samples + net.ceded.reserve.samples == approx(net.gross.reserve.samples)
    assert net.unadjusted.reserve.samples == approx(drawn.reserve.samples)
    assert "quota share" in repr(net)
    if drawn.years:
        assert (scaled.scr(), shifted.scr()) == approx((1.1 * drawn.scr(), drawn.scr()))
        assert net.one_year.samples + net.ceded.one_year.samples == approx(scaled.one_year.samples)


def test_amounts_by_origin_reach_every_figure():
    plain, fit = simulate(), gr.GLM().fit(PAID)
    booked = RATIOS * plain.best_estimates
    scaled = simulate(years="all", discount=0.03).scale_to(
        dict(zip(PAID.origins, booked, strict=True))
    )
    values = flows(plain) * RATIOS[:, None] * 1.03**-YEARS
    assert scaled.reserve.parts == approx(values.sum(axis=2))
    assert scaled.next_payments.parts == approx(values[:, :, 0])
    assert scaled.yearly_payments().to_numpy() == approx(values.sum(axis=1))
    assert scaled.one_year.parts == approx(simulate(discount=0.03).one_year.parts * RATIOS)
    assert scaled.yearly_cdr().sum(axis=1).to_numpy() == approx(
        scaled.best_estimate - scaled.reserve.samples
    )
    assert scaled.fit.cash_flow().to_numpy() == approx(RATIOS @ fit.cash_flow(by_origin=True))
    assert gr.discount(scaled.fit, 0.03).best_estimate == approx(scaled.best_estimate)
    assert scaled.fit.summary()["reserve"].iloc[:-1].to_numpy() == approx(booked)


def test_margins_and_aggregation_follow():
    drawn = simulate(years="all", discount=0.02)
    scaled = drawn.scale_to(1.1 * drawn.fit.reserve)
    assert gr.risk_margin(scaled).amount == approx(1.1 * gr.risk_margin(drawn).amount)
    ours, theirs = (
        gr.aggregate({"a": one, "b": one}, gr.GaussianCopula(0.5), seed=1)
        for one in (scaled, drawn)
    )
    assert ours.scr() == approx(1.1 * theirs.scr())


def test_keeping_the_sd_discounts_the_addition_on_the_cash_flow():
    drawn = simulate(discount=0.03)
    shifted = drawn.scale_to(1.1 * drawn.fit.reserve, keep="sd")
    assert (shifted.best_estimate, shifted.scr()) == approx(
        (1.1 * drawn.best_estimate, drawn.scr())
    )
    assert shifted.fit.se == drawn.fit.se


def test_an_origin_with_no_reserve_or_the_other_sign_is_added_to():
    drawn = simulate(gr.mack(altered(PAID, [((0, 9), -50_000.0)])))
    booked = np.append([1e5, 2e5], drawn.best_estimates[2:])
    with pytest.warns(gr.ModelWarning, match="zero, or has the other sign, for origin .*, "):
        scaled = drawn.scale_to(booked)
    assert scaled.reserve.parts == approx(drawn.reserve.parts + booked - drawn.best_estimates)
    assert scaled.fit.cash_flow(by_origin=True).iloc[0, 0] == 1e5


def test_a_booked_total_outside_the_models_range_is_warned_of():
    drawn = simulate(discount=0.1)
    assert drawn.scale_to(20e6).warnings == ()
    with pytest.warns(gr.SimulationWarning, match="outside the model's 5th to 95th"):
        far = drawn.scale_to(26e6)
    assert far.unadjusted.warnings == ()
    with pytest.warns(gr.ModelWarning, match="Check its unit"):
        assert drawn.fit.scale_to(19_000).unadjusted.warnings == ()


def test_a_cover_pays_as_payments_pass_through_it():
    plain = simulate()
    paid = flows(plain).sum(axis=1)
    recovered = np.diff(0.8 * np.clip(paid.cumsum(axis=1) - 19e6, 0, 3e6), prepend=0)
    net = simulate(years="all", discount=0.03).net_of(ADC)
    assert net.reserve.samples == approx((paid - recovered) @ 1.03**-YEARS)
    assert net.yearly_cdr().sum(axis=1).to_numpy() == approx(
        net.best_estimate - net.reserve.samples
    )
    outlook = plain.one_year.samples
    assert plain.net_of(ADC).one_year.samples == approx(
        outlook - 0.8 * np.clip(outlook - 19e6, 0, 3e6)
    )
    assert "without time value" in net.conventions["adverse development cover"]
    assert plain.net_of(
        gr.AdverseDevelopmentCover(19e6, math.inf, value="intrinsic")
    ).scr() == approx(19e6 - plain.best_estimate)


def test_a_quota_share_by_origin_reaches_the_payments_to_date():
    fit, ceded = gr.mack(PAID), np.linspace(0, 0.9, 10)
    table = fit.net_of(gr.QuotaShare(ceded)).summary().iloc[:-1]
    assert table.to_numpy() == approx(fit.summary().iloc[:-1, :3].to_numpy() * (1 - ceded[:, None]))
    with pytest.raises(gr.FitError, match="simulate it"):
        _ = fit.net_of(gr.QuotaShare(ceded)).se


@pytest.mark.parametrize("method", [gr.GLM(), gr.ChainLadder()], ids=repr)
def test_excess_inflation_compounds_along_its_path(method):
    plain, index = simulate(method.fit(PAID)), np.append(1.1**0.5, 1.1 * 1.02 ** (YEARS[1:] - 1))
    inflated = plain.with_inflation([0.1, 0.02])
    assert inflated.fit.cash_flow().to_numpy() == approx(plain.fit.cash_flow() * index)
    assert inflated.reserve.samples == approx(flows(plain).sum(axis=1) @ index)
    cancelled = simulate(method.fit(PAID).with_inflation(0.04), discount=0.04)
    assert cancelled.one_year.samples == approx(plain.one_year.samples)


def test_the_bridge_and_the_code_state_each_step():
    drawn = simulate().with_inflation(0.01).scale_to(20e6).net_of(gr.QuotaShare(0.25))
    assert drawn.fit.tables()["adjustments"]["reserve"].iloc[[0, 2, 3]].tolist() == approx(
        [18_680_855.61, 20e6, 15e6]
    )
    again = eval(
        drawn.code(),
        {**vars(gr), **{n: getattr(gr, n) for n in gr.__all__}, "fit": gr.GLM().fit(PAID)},
    )
    assert again.cdr.samples == approx(drawn.cdr.samples)


def test_the_samples_for_a_capital_model_add_up():
    drawn = simulate(years="all").net_of(ADC)
    frame = drawn.to_frame()
    assert frame.filter(like="reserve_").sum(axis=1).to_numpy() == approx(frame["reserve"])
    assert frame.filter(like="payments_year_").sum(axis=1).to_numpy() == approx(frame["reserve"])
    assert frame["payments_year_1"].to_numpy() == approx(frame["next_payments"])
    assert frame["cdr_year_1"].to_numpy() == approx(drawn.best_estimate - frame["one_year"])


@pytest.mark.parametrize(
    ("adjust", "words"),
    [
        (lambda drawn: drawn.scale_to([1, 2]), "2 values for 10"),
        (lambda drawn: drawn.scale_to(math.nan), "finite"),
        (lambda drawn: drawn.scale_to("a lot"), "finite"),
        (lambda drawn: drawn.scale_to(drawn), "give its fit"),
        (lambda drawn: drawn.scale_to(gr.mack(PAID.drop_diagonals(1))), "of one date"),
        (lambda drawn: drawn.scale_to(1e7, keep="var"), "cv"),
        (lambda drawn: drawn.with_inflation(5), "0.05 is 5%"),
        (lambda drawn: drawn.net_of(), "one or more covers"),
        (lambda drawn: drawn.net_of(0.3), "QuotaShare"),
        (lambda drawn: drawn.net_of(gr.QuotaShare(30)), "0.3 for 30%"),
        (lambda drawn: gr.AdverseDevelopmentCover(1e6, -1), "limit"),
        (lambda drawn: drawn.ceded, "after net_of"),
        (
            lambda drawn: gr.roll_forward(
                drawn.fit, previous=gr.GLM().fit(PAID.as_of(2009)).net_of(gr.QuotaShare(0.5)).ceded
            ),
            "gross and the net",
        ),
    ],
)
def test_bad_adjustments_are_refused(adjust, words):
    with pytest.raises(gr.ReservingError, match=words):
        adjust(simulate())


def test_the_ceded_amounts_keep_the_warnings_of_their_covers():
    net = gr.ChainLadder().fit(PAID).net_of(gr.AdverseDevelopmentCover(10e6, 3e6))
    assert "below the best estimate" in net.warnings[0]
    assert (net.ceded.warnings, net.gross.warnings) == (net.warnings, ())


def test_the_code_of_a_cover_runs_with_no_top_and_from_numpy_numbers():
    cover = gr.AdverseDevelopmentCover(np.float64(19e6), math.inf)
    assert eval(repr(cover), {"AdverseDevelopmentCover": gr.AdverseDevelopmentCover}) == cover


def test_a_booked_amount_for_an_unknown_origin_is_not_lost():
    fit = gr.ChainLadder().fit(gr.example("raa"))
    booked = fit.summary()["reserve"].to_dict()
    assert fit.scale_to(booked | {1980: 0}).reserve == pytest.approx(fit.reserve)
    with pytest.raises(gr.OptionError, match="origin 1980"):
        fit.scale_to(booked | {1980: 500})


def test_a_warning_of_drift_does_not_pass_the_models_scr_for_the_net_one():
    fit = gr.BornhuetterFerguson(ultimates=3e6).fit(gr.example("taylor_ashe"))
    own, net = (
        next(text for text in one.bootstrap(2000, seed=1).warnings if "That drift" in text)
        for one in (fit, fit.net_of(gr.QuotaShare(0.5)))
    )
    assert net == f"Before the adjustments: {own}"


def test_booking_a_fit_books_its_reserves_by_origin():
    claims = gr.example("mcl_incurred").with_paid(gr.example("mcl_paid"))
    selected, capital = gr.ChainLadder().fit(claims), gr.GLM().fit(claims.paid)
    booked = capital.scale_to(selected)
    assert booked.summary()["reserve"].to_numpy() == approx(selected.summary()["reserve"])
    assert capital.bootstrap(50, seed=1).scale_to(selected).best_estimates == approx(
        selected.reserves
    )
    assert not any("under case reserves" in text for text in booked.warnings)
    with pytest.warns(gr.ModelWarning, match="under case reserves"):
        capital.scale_to(selected.reserve)
    # Payments at another date say nothing of these case reserves.
    earlier = gr.GLM().fit(claims.paid.drop_diagonals(1)).scale_to(5000)
    assert not any("under case reserves" in text for text in earlier.warnings)


def test_expenses_are_a_share_of_every_future_payment():
    plain = simulate(years="all", discount=0.03)
    loaded = plain.with_expenses(0.04)
    assert loaded.fit.cash_flow().to_numpy() == approx(1.04 * plain.fit.cash_flow().to_numpy())
    assert loaded.fit.summary()["latest"].iloc[-1] == PAID.latest.sum()
    assert loaded.best_estimate == approx(1.04 * plain.best_estimate)
    assert loaded.yearly_losses() == approx(1.04 * plain.yearly_losses(), abs=1e-3)
    assert "4% of each future payment" in loaded.conventions["claims-handling expenses"]
    with pytest.raises(gr.OptionError, match="for 30%"):
        plain.with_expenses(4)


def test_a_fit_on_another_basis_is_not_booked():
    with pytest.raises(gr.OptionError, match="after reinsurance"):
        gr.mack(PAID).scale_to(gr.mack(PAID).net_of(gr.QuotaShare(0.2)))
    with pytest.raises(gr.OptionError, match="same earned share"):
        gr.mack(PAID.cut_to_earned(0.5)).scale_to(gr.mack(PAID))

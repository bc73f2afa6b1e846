import numpy as np
import pytest

import glmreserve as gr
from glmreserve.movement.following import as_planned
from glmreserve.movement.step_errors import Capital
from tests.triangles import altered, simulated
from tests.two_years import adds_up, moving, to_plan

N = 1000
RUN_OFF = {"unwinding", "expected_payments", "new_origins"}
COVERS = gr.QuotaShare(0.2), gr.AdverseDevelopmentCover(12e6, 9e6, 0.5, value="intrinsic")


@pytest.fixture(scope="module")
def years():
    paid = gr.example("taylor_ashe")
    return gr.GLM().fit(paid), gr.GLM().fit(to_plan(paid))


def roll(then, now, **options):
    return gr.roll_forward(now, previous=then, n=N, seed=1, **options)


def test_a_year_that_goes_to_plan_moves_nothing_else(years):
    then, now = (fit.with_expenses(0.05).net_of(COVERS[0]) for fit in years)
    paid = then.cash_flow().iloc[0]
    layer = gr.AdverseDevelopmentCover(12e6 - paid, 9e6, 0.5, "intrinsic", last_origin=2010)
    curve = gr.Curve(np.linspace(0.01, 0.04, 9))
    options = {"previous_discount": curve, "discount": curve.a_year_later()}
    rolled = roll(then.net_of(COVERS[1]), now.net_of(layer), **options)
    assert moving(rolled.movement(), 1e7) == RUN_OFF
    assert rolled.realised_loss()["loss"].tolist() == pytest.approx([0, 0], abs=1e-3)
    assert moving(rolled.scr_movement()["scr"], 1e7) == {"run_off_and_new_origins"}


def test_a_cover_of_the_earlier_origins_pays_on_those_alone(years):
    gross = years[1].bootstrap(N, seed=1)
    net = gross.net_of(gr.AdverseDevelopmentCover(14e6, 3e6, last_origin=2010))
    covered = gross.reserve.parts[:, :-1].sum(axis=1)
    recoveries = np.clip(covered - 14e6, 0, 3e6)
    assert net.reserve.samples == pytest.approx(gross.reserve.samples - recoveries)
    assert net.best_estimate == pytest.approx(gross.best_estimate - recoveries.mean())
    assert net.one_year.parts[:, -1] == pytest.approx(gross.one_year.parts[:, -1])
    with pytest.raises(gr.OptionError, match="from 2001 to 2011"):
        years[1].net_of(gr.AdverseDevelopmentCover(14e6, 3e6, last_origin=1999))


def test_the_profit_from_inflation_that_starts_again_is_warned_of_at_its_size(years):
    rolled = roll(*(fit.with_inflation(0.04) for fit in years))
    (warning,) = [one for one in rolled.warnings if one.code == "excess_inflation_starts_again"]
    refitted = rolled.summary()["refitted"].iloc[-1]
    assert f"held {0.04 * refitted:,.0f} for" in warning


def test_the_forward_curve_gives_the_same_values():
    curve = gr.Curve([0.01, 0.02, 0.035], maturities=[0.5, 2, 5])
    times = np.array([0.25, 1, 2.5, 4])
    expected = curve.factors(times + 1) / curve.factors(1)
    assert curve.a_year_later().factors(times) == pytest.approx(expected)


@pytest.mark.parametrize("keep", ["cv", "sd"])
def test_a_margin_that_runs_off_with_its_origins_is_no_change_of_booking(years, keep):
    then, now = (fit.scale_to(1.1 * fit.reserve, keep=keep) for fit in years)
    rolled = roll(then, now)
    steps = rolled.movement()
    assert steps["release_of_margin"] == pytest.approx(-0.1 * years[0].reserve)
    assert steps["new_margin"] == pytest.approx(0.1 * years[1].reserve)
    released = -0.1 * years[0].cash_flow().iloc[0]
    assert rolled.realised_loss()["loss"].tolist() == pytest.approx([0, released], abs=1e-3)
    assert rolled.summary()["released_margin"].iloc[-1] == pytest.approx(-released)
    assert rolled.summary()["cdr"].abs().max() < 1e-3
    assert moving(rolled.scr_movement()["scr"], 1e7) == {"run_off_and_new_origins"}


@pytest.mark.parametrize(("keep", "ratio"), [("cv", 1.3), ("sd", 1.0)])
def test_a_booking_leaves_the_like_for_like_percentile_where_the_model_has_it(keep, ratio):
    paid = gr.example("taylor_ashe")
    then, now = (gr.GLM().fit(one) for one in (paid.drop_diagonals(1), paid))
    plain = roll(then, now, discount=0.03)
    booked = roll(then.scale_to(1.3 * then.reserve, keep=keep), now, discount=0.03)
    assert booked.cdr == pytest.approx(ratio * plain.cdr)
    percentiles = [one.summary()["percentile"].to_numpy() for one in (booked, plain)]
    assert percentiles[0] == pytest.approx(percentiles[1], nan_ok=True)


def test_a_reserve_booked_beyond_the_models_last_age_is_no_profit_like_for_like(years):
    amounts = years[0].summary()["reserve"].iloc[:-1] + 200_000
    layer = gr.AdverseDevelopmentCover(4e6, 9e6, 0.5, value="intrinsic")
    rolled = roll(years[0].scale_to(amounts).net_of(layer), years[1], discount=0.03)
    assert rolled.realised_loss()["loss"]["like_for_like"] == pytest.approx(0, abs=1e-3)


def test_a_cover_that_is_bought_this_year_is_not_in_the_like_for_like_loss(years):
    now = years[1].net_of(gr.AdverseDevelopmentCover(20e6, 5e6)).bootstrap(N, seed=1)
    rolled = roll(years[0], now)
    assert rolled.movement()["change_of_time_value"] < -100_000
    assert rolled.realised_loss()["loss"]["like_for_like"] == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize(
    ("change", "of_reserve", "of_scr"),
    [
        (lambda fit: fit.scale_to(25e6), "new_margin", "change_of_booking"),
        (lambda fit: fit.with_inflation(0.05), *["change_of_inflation_or_expenses"] * 2),
        (lambda fit: fit.with_expenses(0.05), *["change_of_inflation_or_expenses"] * 2),
        (lambda fit: fit.net_of(*COVERS), *["change_of_reinsurance"] * 2),
        (lambda fit: gr.GLM(power=1.5).fit(fit.triangle), *["change_of_model"] * 2),
        (lambda fit: gr.GLM().fit(fit.triangle.exclude([(2004, 48)])), *["change_of_model"] * 2),
    ],
)
def test_one_planted_change_shows_in_its_own_step(years, change, of_reserve, of_scr):
    rolled = roll(years[0], change(years[1]))
    assert moving(rolled.movement(), 1e7) == {"expected_payments", "new_origins", of_reserve}
    assert rolled.movement()["closing"] == pytest.approx(rolled.closing.reserve)
    steps = rolled.scr_movement()["scr"]
    assert moving(steps, 1e7) == {"run_off_and_new_origins", of_scr}
    assert steps["closing"] == pytest.approx(rolled.closing.bootstrap(N, seed=1).scr())
    assert adds_up(steps)


def test_a_large_payment_is_experience_and_is_the_simulations_own_loss(years):
    later = altered(years[1].triangle, [((9, 1), 3e6)])
    then = years[0].with_expenses(0.1)
    rolled = roll(then, gr.GLM().fit(later).with_expenses(0.1), discount=0.03)
    assert moving(rolled.movement(), 1e7) == RUN_OFF | {"experience", "unexpected_payments"}
    assert moving(rolled.scr_movement()["scr"], 1e7) == {"run_off_and_new_origins", "experience"}
    refit = gr.GLM().fit(later.drop_diagonals(0, (10, 10)))
    paid = (refit.triangle.latest - then.triangle.latest).sum()
    outcome = paid / 1.03**0.5 + gr.discount(refit, 0.03).best_estimate / 1.03
    loss = 1.1 * outcome - gr.discount(then, 0.03).best_estimate
    assert rolled.realised_loss()["loss"].tolist() == pytest.approx([loss, loss])


def test_last_years_simulation_gives_the_scr_and_the_curve_that_were_held(years):
    layer = gr.AdverseDevelopmentCover(19e6, 5e6)
    then = years[0].scale_to(20e6).net_of(layer).bootstrap(N, seed=4, discount=0.02)
    now = years[1].net_of(layer).bootstrap(2 * N, seed=5, discount=0.03)
    rolled = gr.roll_forward(now, previous=then)
    steps = rolled.movement()
    assert steps[["opening", "closing"]].tolist() == pytest.approx(
        [then.best_estimate, now.best_estimate]
    )
    assert adds_up(steps)
    assert rolled.realised_loss()["scr"].tolist() == [then.scr()] * 2
    table = rolled.scr_movement(regime="eu-2016")
    assert table["scr"].iloc[[0, -1]].tolist() == [then.scr(), now.scr()]
    margin = gr.risk_margin(now, regime="eu-2016", run_off=now.fit).amount
    assert table["risk_margin"]["closing"] == pytest.approx(margin)
    assert adds_up(table["scr"])
    assert adds_up(table["risk_margin"])
    with pytest.raises(gr.OptionError, match="give discount"):
        gr.roll_forward(years[1], previous=then)


def test_a_window_that_lets_its_oldest_origin_go(years):
    whole = years[1].triangle.with_exposure(np.arange(11.0) + 5)
    window = gr.Triangle.from_wide(whole.incremental().iloc[1:], cumulative=False)
    window = window.with_exposure(whole.exposure[1:])
    model = gr.GLM("offset(log(exposure)) + C(OY) + C(DY)")
    then = model.fit(whole.drop_diagonals(1))
    rolled = roll(then, model.fit(window))
    steps = rolled.movement(by_origin=True)
    assert moving(steps.iloc[-1], 1e7) == {"expected_payments", "origins_dropped", "new_origins"}
    assert all(adds_up(row) for _, row in steps.iloc[1:].iterrows())
    assert steps["closing"].iloc[-1] == pytest.approx(model.fit(window).reserve)
    assert adds_up(rolled.scr_movement()["scr"])


def test_an_origin_that_leaves_the_window_with_a_reserve_is_warned_of(years):
    whole = years[1].triangle
    window = gr.Triangle.from_wide(whole.incremental().iloc[3:], cumulative=False)
    model = gr.GLM("C(OY) + DY + log(DY)", tail=gr.Tail(5))
    with pytest.warns(gr.ModelWarning) as caught:
        rolled = roll(model.fit(whole.drop_diagonals(1)), model.fit(window))
    left = -rolled.movement(by_origin=True)["origins_dropped"].iloc[:3].sum()
    assert any(f"still expects {left:,.0f} to be paid" in str(one.message) for one in caught)


def test_the_unearned_part_of_a_cut_origin_joins_with_the_new_origins():
    later = simulated(5, 18, ratio=4, diagonals=18).drop_diagonals(0, (5, 14))
    then, now = (gr.GLM().fit(one.cut_to_earned()) for one in (later.drop_diagonals(4), later))
    rolled = roll(then, now)
    steps = rolled.movement()
    assert "restatement" not in steps
    # The SCR was held for the earned share, so only that share of the surprise is set against it.
    whole = roll(gr.GLM().fit(later.drop_diagonals(4)), now).summary().iloc[:-1]
    table = rolled.summary().iloc[:-1]
    shares = np.append(np.ones(len(table) - 1), then.triangle.earned)
    assert table["cdr"].to_numpy() == pytest.approx(shares * whole["cdr"].to_numpy())
    assert table["percentile"].iloc[-1] == pytest.approx(whole["percentile"].iloc[-1])
    assert table["opening"].sum() == pytest.approx(then.reserve)
    assert steps[["opening", "closing"]].tolist() == pytest.approx([then.reserve, now.reserve])
    assert adds_up(steps)


@pytest.mark.parametrize("models", [("mack", "adaptive_case"), ("adaptive_case", "mack")])
def test_a_change_between_incurred_claims_and_payments_is_one_of_model(models):
    claims = gr.example("mcl_incurred").with_paid(gr.example("mcl_paid"))
    first, second = (gr.catalogue()[name] for name in models)
    then, now = first.fit(claims.drop_diagonals(1)), second.fit(claims)
    rolled, unchanged = roll(then, now), roll(then, first.fit(claims))
    assert rolled.cdr == pytest.approx(unchanged.cdr)
    assert rolled.movement()["closing"] == pytest.approx(now.reserve)
    assert adds_up(rolled.movement())
    assert rolled.scr_movement()["scr"].abs().gt(0)[["experience", "change_of_model"]].all()


def test_incurred_claims_that_go_to_plan_show_no_loss():
    claims = gr.example("mcl_incurred").with_paid(gr.example("mcl_paid"))
    then = gr.ChainLadder().fit(claims.drop_diagonals(1))
    rolled = roll(then, gr.ChainLadder().fit(as_planned(then, claims)))
    assert rolled.cdr == pytest.approx(0, abs=1e-6)
    assert rolled.summary()["actual_less_expected"].abs().max() < 1e-6


def test_the_error_of_a_step_is_the_spread_of_that_step_over_seeds():
    steps, errors = [], []
    for seed in range(200):
        shared, own = np.random.default_rng(seed).standard_normal((2, 10_000))
        pair = []
        for outcomes in map(gr.Distribution, (shared, 1.2 * shared + 0.3 * own)):
            error = outcomes.mc_error(0.995)["var"]
            pair.append(Capital.of(outcomes, outcomes.quantile(0.995), error, 0.995))
        steps.append(pair[1].amount - pair[0].amount)
        errors.append(pair[1].error_of_change(pair[0]))
    assert np.mean(errors) == pytest.approx(np.std(steps), rel=0.2)


@pytest.mark.parametrize("change", ["claims", "seed", "segment"])
def test_the_error_of_a_step_of_the_total_allows_for_the_lines_own_draws(change):
    def total(lines, seed):
        views = {name: gr.Distribution(outcomes) for name, outcomes in lines.items()}
        added = gr.aggregate(
            views, gr.GaussianCopula(0.5), seed=seed, best_estimates=dict.fromkeys(lines, 0.0)
        )
        return Capital.of_total(added, lines, 0.995)

    steps, errors = [], []
    for seed in range(80):
        first, second, third, other = np.random.default_rng(seed).gamma(8, size=(4, 4000))
        before = {"a": first, "b": 2 * second, "c": third}
        changed = {
            "claims": (before | {"b": 2 * other}, seed),
            "seed": (before, seed + 1000),
            "segment": ({"a": first, "b": 2 * second}, seed),
        }
        start, after = total(before, seed), total(*changed[change])
        steps.append(after.amount - start.amount)
        errors.append(after.error_of_change(start))
        assert errors[-1] <= np.hypot(after.error, start.error)
    # The manual says that it errs on the high side, by up to a half with so few replicates.
    assert np.std(steps) < np.mean(errors) < 1.5 * np.std(steps)

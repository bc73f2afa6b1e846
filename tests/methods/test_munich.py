import chainladder as cl
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import glmreserve as gr
from glmreserve.methods.munich.simulation import JointSimulator
from tests.schedule_p import paid_squares

PAID, INCURRED = gr.example("mcl_paid"), gr.example("mcl_incurred")
CLAIMS, MUNICH = INCURRED.with_paid(PAID), gr.MunichChainLadder()
ULTIMATES = ["paid_ultimate", "incurred_ultimate"]


def ultimates(fit):
    return fit.summary()[ULTIMATES].to_numpy()[:-1].T


def changed(triangle, position, amount):
    table = triangle.cumulative()
    table.iloc[position] = amount
    return gr.Triangle.from_wide(table, cumulative=True)


@pytest.mark.parametrize(
    ("last_sigma", "paid", "incurred"),
    [
        (
            0.1,
            [2131, 2383, 4597, 6119, 4937, 4656, 7549],
            [2174, 2444, 4629, 6176, 4950, 4665, 7650],
        ),
        (
            "mack",
            [2131, 2385, 4554, 6070, 4879, 4599, 7505],
            [2174, 2443, 4634, 6182, 4958, 4672, 7655],
        ),
    ],
)
def test_the_ultimates_printed_in_the_manual_of_r(last_sigma, paid, incurred):
    fit = MUNICH.replace(last_sigma=last_sigma).fit(CLAIMS)
    assert ultimates(fit).round().tolist() == [paid, incurred]
    assert (round(fit.paid_lambda, 2), round(fit.incurred_lambda, 2)) == (0.64, 0.44)
    assert not fit.warnings


def test_against_chainladder_python():
    developed = cl.Development(sigma_interpolation="mack").fit_transform(cl.load_sample("mcl"))
    theirs = cl.MunichAdjustment(paid_to_incurred=("paid", "incurred")).fit(developed)
    expected = cl.Chainladder().fit(theirs.transform(developed)).ultimate_
    fit = MUNICH.fit(CLAIMS)
    assert ultimates(fit) == approx(expected[["paid", "incurred"]].values.squeeze(), rel=1e-10)
    assert [fit.incurred_lambda, fit.paid_lambda] == approx(theirs.lambda_.to_numpy(), rel=1e-10)
    rhos = fit.parameters()[["incurred_rho", "paid_rho"]].to_numpy().T
    assert rhos == approx(theirs.rho_.values.squeeze()[:, :-1])


def test_the_reserve_is_of_the_triangle_that_is_fitted():
    on_incurred, on_paid = MUNICH.fit(CLAIMS), MUNICH.fit(PAID.with_incurred(INCURRED))
    paid, incurred = ultimates(on_incurred).sum(axis=1) - PAID.latest.sum()
    assert (on_paid.reserve, on_incurred.reserve) == approx((paid, incurred))
    for name in ("parameters", "ratios", "residuals"):
        assert getattr(on_paid, name)().equals(getattr(on_incurred, name)())
    assert "paid and incurred ultimates" in on_paid.scale_to(7000).conventions


def test_until_leaves_later_steps_to_the_chain_ladder():
    fit = MUNICH.replace(until=2).fit(CLAIMS)
    plain = np.array([gr.mack(one).summary()["ultimate"][:-1] for one in (PAID, INCURRED)])
    assert ultimates(fit)[:, :-1] == approx(plain[:, :-1])
    assert fit.ratios()["separate"][:-1].to_numpy() == approx(plain[0] / plain[1])
    assert fit.ratios().loc[7, "separate"] < 0.75 < 0.85 < fit.ratios().loc[7, "munich"]
    assert MUNICH.replace(until=7).fit_earlier(CLAIMS, 1).model == MUNICH


def test_a_cell_excluded_on_one_side_counts_on_neither():
    cell = [(1, 1), (1, 2)]
    fit = MUNICH.fit(INCURRED.with_paid(PAID.exclude(cell)))
    other = MUNICH.fit(changed(INCURRED, (0, 0), 5000).exclude(cell).with_paid(PAID))
    assert ultimates(fit) == approx(ultimates(other))
    assert ultimates(fit) != approx(ultimates(MUNICH.fit(CLAIMS)))


def test_a_missing_cell_and_an_origin_with_nothing_paid():
    fit = MUNICH.fit(changed(INCURRED, (1, 2), np.nan).with_paid(changed(PAID, (6, 0), 0)))
    assert np.isfinite(ultimates(fit)).all() and fit.ratios().loc[7, "munich"] > 0.8
    assert fit.bootstrap(50, seed=1).failed == 0


def test_other_shapes_have_the_factors_of_the_chain_ladder():
    theirs = cl.load_sample("quarterly")
    mixed = gr.as_triangle(theirs["incurred"]).with_paid(theirs["paid"])
    for claims in (mixed, CLAIMS.drop_diagonals(0, (7, 5)), CLAIMS.drop_diagonals(0, (5, 7))):
        fit = MUNICH.fit(claims)
        plain = gr.ChainLadder().fit(claims.paid).development()["factor"].to_numpy()
        assert fit.parameters()["paid_factor"].to_numpy() == approx(plain)
        run = fit.bootstrap(50, seed=1)
        assert run.failed == 0 and abs(run.reserve.mean - fit.reserve) < run.reserve.std


def test_where_nothing_is_corrected_the_bootstrap_has_the_errors_of_mack():
    run = (
        MUNICH.replace(until=3).fit(PAID.with_incurred(INCURRED)).bootstrap(40_000, seed=1, years=0)
    )
    expected = gr.mack(PAID).summary()[1:5]
    assert run.reserve.parts.std(axis=0)[1:5] == approx(expected["se"].to_numpy(), rel=0.02)
    assert run.reserve.parts.mean(axis=0)[1:5] == approx(expected["reserve"].to_numpy(), rel=0.01)


def test_re_reserving_is_a_new_fit_of_both_longer_triangles():
    fit = MUNICH.fit(CLAIMS)
    simulator, grid = JointSimulator(fit, fit._found, fit._separate), fit.grid
    payments = simulator.draw(1, 0, 2000).payments
    drawn = simulator._block.amounts
    left = simulator.refit(1)(payments[: grid.known(1) - grid.known()])
    for replicate in range(3):
        moves = np.diff(drawn[..., replicate], prepend=0.0)
        later = INCURRED.advance(moves[0], 8).with_paid(PAID.advance(moves[1], 8))
        expected = grid.flatten(MUNICH.fit(later).expected_increments(), 0.0)[grid.known(1) :]
        assert left[:, replicate] == approx(expected)
    # Drawn together, the youngest origin's two ultimates move together.
    assert np.corrcoef(drawn[:, -1, -1])[0, 1] > 0.9


def test_it_can_be_blended_and_give_a_pattern():
    claims, half = CLAIMS.with_exposure(8000), [(MUNICH, 0.5), (gr.ChainLadder(), 0.5)]
    parts = [method.fit(claims).reserve for method, _ in half]
    assert gr.Blend(half).fit(claims).reserve == approx(np.mean(parts))
    for method in (gr.Blend(half), gr.BornhuetterFerguson(loss_ratio=0.7, pattern=MUNICH)):
        run = method.fit(claims).bootstrap(300, seed=1)
        assert abs(run.one_year.mean - run.best_estimate) < 0.5 * run.one_year.std


@pytest.mark.parametrize("weight", [0.01, 0.99])
def test_a_blend_has_the_risk_of_the_method_with_nearly_all_the_weight(weight):
    members = [(MUNICH, weight), (gr.ChainLadder(), 1 - weight)]
    blended, alone = (
        method.fit(CLAIMS).bootstrap(2000, seed=1, years=0).reserve.std
        for method in (gr.Blend(members), members[weight < 0.5][0])
    )
    assert blended == approx(alone, rel=0.06)


@pytest.mark.filterwarnings("ignore::glmreserve.ReservingWarning")
def test_as_a_pattern_its_noise_goes_by_the_size_of_the_prior():
    fit = MUNICH.fit(CLAIMS)
    prior = gr.BornhuetterFerguson(pattern=MUNICH, ultimates=list(4 * ultimates(fit)[1]))
    ours, alone = (one.bootstrap(200, seed=1, years=0) for one in (prior.fit(CLAIMS), fit))
    sds = [run.reserve.by_origin.std().to_numpy() for run in (ours, alone)]
    assert sds[0] == approx(2 * sds[1], abs=1e-6)


@pytest.mark.filterwarnings("ignore::glmreserve.ReservingWarning")
def test_amplified_noise_is_warned_of_in_a_blend_too_but_not_a_wide_prior():
    def warned(method, claims):
        run = method.fit(claims).bootstrap(300, seed=1, years=0)
        return any("amplify the noise" in text for text in run.warnings)

    (square,) = (one for one in paid_squares() if one.name == "other_liability 1538")
    for method in (MUNICH, gr.Blend([(MUNICH, 0.6), (gr.ChainLadder(), 0.4)])):
        assert warned(method, square.incurred_triangle) and not warned(method, CLAIMS)
    assert not warned(gr.BornhuetterFerguson(pattern=MUNICH, ultimates=30_000, cv=0.5), CLAIMS)


def test_its_past_ultimates_start_at_the_first_valuation_that_it_can_fit():
    history = gr.refit_ultimates(CLAIMS, MUNICH).triangle
    assert history.latest.sum() == approx(32_720, abs=1) and np.isnan(history.cumulatives[0, 0])


def test_the_plot_has_the_residuals_and_their_line():
    fit = MUNICH.fit(CLAIMS)
    panels = gr.plot.munich_residuals(fit).axes
    for panel, slope in zip(panels, (fit.paid_lambda, fit.incurred_lambda), strict=True):
        x, y = np.asarray(panel.collections[0].get_offsets()).T
        assert x.size == 20 and x @ y / (x @ x) == approx(slope)
        assert np.divide(*panel.lines[-1].get_data()[::-1]) == approx(slope)


def test_swapped_triangles_are_warned_of():
    for swapped in (PAID.with_paid(INCURRED), INCURRED.with_incurred(PAID)):
        assert sum("swapped" in text for text in MUNICH.fit(swapped).warnings) == 1


def test_a_reserve_that_a_wild_paid_chain_ladder_drags_away_is_warned_of():
    (wild,) = (one for one in paid_squares() if one.name == "other_liability 33499")
    found = "".join(MUNICH.fit(wild.incurred_triangle).warnings)
    assert "chain ladder's 1,834 to -13,117,035" in found


@pytest.mark.parametrize(
    ("settings", "claims", "words"),
    [
        ({}, PAID, "needs paid and incurred"),
        ({}, PAID.with_incurred(PAID), "same in every cell"),
        ({}, CLAIMS.drop_diagonals(4), "2 pairs of residuals"),
        ({}, CLAIMS.drop_diagonals(6), "0 pairs of residuals"),
        ({}, PAID.with_incurred(changed(INCURRED, (5, 1), np.nan)), "Incurred: .*origin 6, age 2"),
        ({"until": 1}, CLAIMS, "until is '1'"),
        ({"last_sigma": -1}, CLAIMS, "zero or more"),
        ({"last_sigma": "log-linear"}, CLAIMS, 'if not "mack"'),
    ],
)
def test_refusals(settings, claims, words):
    with pytest.raises(gr.ReservingError, match=words):
        gr.MunichChainLadder(**settings).fit(claims)


def test_the_command_line_takes_either_triangle_first(cli, tmp_path):
    paid, incurred = tmp_path / "paid.csv", tmp_path / "incurred.csv"
    PAID.cumulative().to_csv(paid)
    INCURRED.cumulative().to_csv(incurred)
    fit = "fit", "--model", "munich"
    assert "6,596" in cli(*fit, "--example", "mcl_paid").out
    assert "6,596" in cli(*fit, paid, "--cumulative", "--incurred", incurred).out
    given = *fit, incurred, "--cumulative"
    assert "7,195" in cli(*given, "--paid", paid).out
    assert "give --paid" in cli(*given).err
    assert "not both" in cli(*given, "--paid", paid, "--incurred", incurred).err


def test_schedule_p_gives_a_figure_or_a_refusal():
    """Every fifth square, for speed."""
    fitted = overshot = 0
    for one in paid_squares()[::5]:
        try:
            fit = MUNICH.fit(one.incurred_triangle)
        except gr.ReservingError:
            continue
        assert np.isfinite(list(fit.figures().values())).all(), one.name
        fitted += 1
        overshot += any("overshoot" in text for text in fit.warnings)
    assert fitted > 100 and 0.05 < overshot / fitted < 0.2


def test_a_lambda_well_below_zero_is_warned_of():
    square = next(s for s in paid_squares() if s.name == "private_passenger_auto 2003")
    fit = MUNICH.fit(square.incurred_triangle)
    assert f"The incurred lambda is {fit.incurred_lambda:.2f}" in "".join(fit.warnings)
    assert fit.incurred_lambda < -0.5


def test_a_one_year_view_far_wider_than_the_run_off_is_not_to_be_relied_on():
    rng, known = np.random.default_rng(1), np.add.outer(4 * np.arange(6), np.arange(24)) < 24
    paid = rng.gamma(20, 5 * 0.85 ** np.arange(24), (6, 24)).cumsum(axis=1)
    case = 500 * 0.85 ** np.arange(24) * rng.gamma(50, 1 / 50, (6, 24))
    grains = {"cumulative": True, "grain": "year", "development_grain": "quarter"}
    sides = (pd.DataFrame(side, range(2020, 2026), range(3, 75, 3)) for side in (paid, paid + case))
    paid, incurred = (gr.Triangle.from_wide(side.where(known), **grains) for side in sides)
    whole, ended = (
        model.fit(paid.with_incurred(incurred)).bootstrap(2000, seed=1)
        for model in (MUNICH, MUNICH.replace(until=48))
    )
    assert whole.one_year.std > 2 * whole.reserve.std and ended.one_year.std < ended.reserve.std
    assert "Re-reserving amplifies" in "".join(whole.warnings)
    assert "dominant_replicates" not in [warning.code for warning in whole.warnings]
    assert "amplif" not in "".join(ended.warnings)


def test_an_origin_with_nothing_paid_is_warned_of():
    paid = gr.example("mcl_paid").cumulative()
    paid.iloc[-1, 0] = 0
    claims = gr.example("mcl_incurred").with_paid(gr.Triangle.from_wide(paid, cumulative=True))
    with pytest.warns(gr.ModelWarning, match="latest amount is zero .* 5,022 is incurred"):
        gr.MunichChainLadder().fit(claims)

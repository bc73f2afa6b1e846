"""A finding's stated effect is near the true one, and it is a note only if that is under 1%."""

import warnings

import numpy as np
import pytest
from pytest import approx

import glmreserve as gr
from glmreserve.simulation.checks import failure_effect
from tests.triangles import altered, from_increments

pytestmark = pytest.mark.filterwarnings("ignore::glmreserve.ReservingWarning")


def finding(result, code):
    (found,) = [one for one in (*result.warnings, *result.notes) if one.code == code]
    assert (found in result.notes) == found.is_note != (found in result.warnings)
    return found


def test_a_negative_increment_of_five_is_a_note_on_the_fit_and_all_that_follows(taylor_ashe):
    triangle = altered(taylor_ashe, [((2, 6), -5.0)])
    with warnings.catch_warnings():
        warnings.simplefilter("error", gr.ReservingWarning)
        fit = gr.catalogue()["adaptive"].fit(triangle)
        simulation = fit.bootstrap(50, seed=1)
    for result in (fit, fit.scale_to(2e7), simulation):
        assert not result.warnings and finding(result, "floored_negatives").is_note
    assert simulation.to_dict(0.9)["notes"] == list(fit.notes)


def test_notes_reach_a_projection_on_prior_ultimates(taylor_ashe):
    model = gr.GLM(negatives="floor")
    triangle = altered(taylor_ashe, [((2, 6), -5.0)])
    simulation = model.fit(triangle).bootstrap(50, seed=1, prior_ultimates=5e6)
    assert finding(simulation, "floored_negatives").is_note
    on_priors = gr.BornhuetterFerguson(ultimates=[5e6] * 10, pattern=model)
    assert finding(on_priors.fit(triangle), "floored_negatives")


@pytest.mark.parametrize("seed", range(8))
def test_the_effect_of_the_floor_is_the_change_in_the_chain_ladder(taylor_ashe, seed):
    rng = np.random.default_rng(seed)
    cell, amount = (rng.integers(3), rng.integers(2, 8)), -(10 ** rng.uniform(3, 5.3))
    triangle = altered(taylor_ashe, [(cell, amount)])
    floored = gr.GLM(negatives="floor").fit(triangle)
    true = abs(1 - gr.ChainLadder().fit(triangle).reserve / floored.reserve)
    assert finding(floored, "floored_negatives").effect == approx(true, rel=0.05)


@pytest.mark.parametrize("model", [gr.GLM(negatives="floor"), gr.GLM(power=1.5)], ids=repr)
def test_a_recovery_in_an_age_at_zero_warns_only_if_it_is_large(taylor_ashe, model):
    code = "floored_negatives" if model.power == 1 else "negative_levels"
    at_zero = gr.ChainLadder().fit(altered(taylor_ashe, [((0, 9), 0.0)])).reserve
    for amount, is_note in ((-5.0, True), (-60_000.0, False)):
        triangle = altered(taylor_ashe, [((0, 9), amount)])
        found = finding(model.fit(triangle), code)
        true = 1 - gr.ChainLadder().fit(triangle).reserve / at_zero
        assert found.is_note == is_note and found.effect == approx(true, rel=0.1)


def test_negative_means_warn_if_they_move_the_reserve(taylor_ashe):
    at_zero = gr.GLM().fit(altered(taylor_ashe, [((0, 9), 0.0)]))
    small, large = (gr.GLM().fit(altered(taylor_ashe, [((0, 9), x)])) for x in (-5.0, -60_000.0))
    assert finding(small, "negative_means").is_note
    true = max(at_zero.reserve / large.reserve - 1, 1 - at_zero.se / large.se)
    assert true > 0.04 and finding(large, "negative_means").effect == approx(true, rel=0.2)


def test_negative_means_warn_if_they_move_only_the_error(taylor_ashe):
    fit = gr.GLM().fit(altered(taylor_ashe, [((0, 8), 50_000.0), ((1, 8), -51_000.0)]))
    at_zero = gr.GLM().fit(altered(taylor_ashe, [((0, 8), 0.0), ((1, 8), 0.0)]))
    assert fit.reserve == approx(at_zero.reserve, rel=0.002) and fit.se > 1.5 * at_zero.se
    assert finding(fit, "negative_means").effect == approx(1 - at_zero.se / fit.se, rel=0.05)


def test_an_origin_that_has_paid_nothing_counts_by_what_it_has_left_to_pay():
    past = np.add.outer(range(4), range(4)) < 4
    increments = np.where(past, [100.0, 50.0, 20.0, 0.5], np.nan)
    # Each of the others would leave 0.5, 20.5 and 70.5 to pay, of 91.5 in all.
    for row, unpaid in ((1, 0.5), (3, 70.5)):
        table = increments.copy()
        table[row] *= 0
        found = finding(gr.GLM().fit(from_increments(table)), "unpaid_origins")
        assert found.effect == approx(unpaid / (91.5 - unpaid))


@pytest.mark.parametrize("failed", [1, 10, 40])
def test_failed_replicates_count_as_if_they_were_the_worst(failed):
    kept = gr.Distribution(np.random.default_rng(failed).lognormal(0, 0.3, 10_000))
    whole = np.append(kept.samples, np.full(failed, 1e9))
    true = (np.quantile(whole, 0.995) - 1) / (kept.quantile(0.995) - 1) - 1
    assert failure_effect(failed, [kept], 1.0) == approx(true)


def test_failed_replicates_that_could_fill_the_tail_have_no_bound():
    assert failure_effect(51, [gr.Distribution(np.arange(10_000.0))], 1.0) is None

"""The chain ladder raises what can move a figure by 1%, and keeps the rest as notes."""

import warnings

import numpy as np
import pytest

import glmreserve as gr
from glmreserve.methods.chain_ladder.sigmas import macks_rule
from tests.schedule_p import paid_squares

CLAIMS = gr.example("taylor_ashe")


def fitted(triangle, **settings):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gr.ReservingWarning)
        return gr.ChainLadder(**settings).fit(triangle)


def changed(cells, amounts):
    values = CLAIMS.cumulatives.copy()
    values[cells] = np.where(CLAIMS.future[cells], np.nan, amounts)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gr.ReservingWarning)
        return gr.Triangle.from_wide(values, cumulative=True)


def by_code(caveats):
    return {caveat.code: caveat for caveat in caveats}


def test_macks_rule_gives_his_published_last_sigma():
    # Mack (1993), table 1: the squared sigmas over 1,000 end in 0.447, 1.15 and 0.447.
    assert macks_rule(0.447, 1.15) == 0.447
    assert fitted(CLAIMS).links.variances[-3:] / 1000 == pytest.approx([0.447, 1.15, 0.447], 0.01)
    assert macks_rule(9.0, 3.0) == pytest.approx(1.0)
    assert macks_rule(1e300, 1e200) == pytest.approx(1e100)


def test_a_young_origin_with_nothing_paid_is_measured_against_an_average_one():
    fit = fitted(changed(9, 0.0))
    whole = fitted(CLAIMS)
    average = whole.summary()["ultimate"].iloc[:9].mean()
    lacking = average * (1 - 1 / whole.links.factors.prod())
    assert by_code(fit.warnings)["latest_is_zero"].effect >= lacking / fit.reserve * (1 - 1e-9)


def test_an_origin_without_business_is_only_a_note():
    idle = changed(9, 0.0)
    fit = gr.ChainLadder().fit(idle.with_exposure([1e7] * 9 + [0]))
    assert not fit.warnings
    assert by_code(fit.notes)["latest_is_zero"].effect == 0
    assert fit.bootstrap(50, seed=1).notes == fit.notes
    assert "latest_is_zero" in by_code(fitted(idle.with_exposure(1e7)).warnings)


def test_development_from_zero_is_raised_only_if_it_is_large():
    small = changed(8, np.array([0.0] + [20.0] * 9))
    fit = gr.ChainLadder().fit(small)
    assert not fit.warnings
    assert list(by_code(fit.notes)) == ["develops_from_zero"]

    fit = fitted(changed((8, 0), 0.0))
    without = fitted(fit.triangle.exclude([(fit.triangle.origins[8], fit.triangle.ages[1])]))
    change = abs(without.reserve / fit.reserve - 1)
    assert by_code(fit.warnings)["develops_from_zero"].effect >= change > 0.01


def test_a_negative_latest_amount_is_raised_only_if_it_is_large():
    assert list(by_code(fitted(changed((9, 0), -5.0)).notes)) == ["negative_cumulative"]
    fit = fitted(changed((9, 0), -100_000.0))
    effect = by_code(fit.warnings)["negative_cumulative"].effect
    assert effect >= abs(fit.reserves[-1] / fit.reserve) * (1 - 1e-9)


def test_a_step_of_zeros_is_raised_only_while_claims_still_develop():
    assert "step_of_zeros" in by_code(fitted(changed(0, 0.0)).warnings)
    settled = CLAIMS.cumulatives.copy()
    settled[:4, 7:] = settled[:4, [6]]
    settled[0] = 0
    assert "step_of_zeros" in by_code(fitted(changed(slice(None), settled)).notes)


def test_the_effect_of_a_held_factor_is_that_on_the_one_year_error():
    free = fitted(CLAIMS)
    ages = CLAIMS.ages[:-1]
    held = fitted(CLAIMS, factors=dict(zip(ages, free.links.factors, strict=True)))
    effect = by_code(held.warnings)["given_factors_held"].effect
    assert effect == pytest.approx(free.one_year_se / held.one_year_se - 1)


def test_real_triangles_without_zeros_are_hardly_ever_warned_of():
    triangles = [square.triangle for square in paid_squares()[::5]]
    sound = [one for one in triangles if (one.cumulatives[~one.future] > 0).all()]
    assert len(sound) > 50
    assert np.mean([bool(fitted(one).warnings) for one in sound]) < 0.05

import math

import pytest
from scipy import stats

from glmreserve.capital.standard import Lognormal, standard_formula_scr, undertaking_sigma
from glmreserve.core.errors import OptionError
from glmreserve.methods.chain_ladder.fit import mack


@pytest.mark.parametrize("credibility", [0, 0.74, 1])
def test_sigma_blends_the_merz_wuthrich_cv_of_r(taylor_ashe, credibility):
    sigma = undertaking_sigma(mack(taylor_ashe), market_sigma=0.11, credibility=credibility)
    cv = 1778967.6634 / 18680855.612
    assert sigma == pytest.approx(credibility * cv + (1 - credibility) * 0.11)


def test_standard_formula():
    assert standard_formula_scr(0.09, 2000) == pytest.approx(540)


@pytest.mark.parametrize("std", [1, 30, 150])
def test_lognormal_matches_scipy(std):
    ours = Lognormal(100, std)
    law = stats.lognorm(ours.sigma, scale=math.exp(ours.mu))
    assert (law.mean(), law.std()) == pytest.approx((100, std))
    assert ours.quantile(0.995) == pytest.approx(law.ppf(0.995))
    assert ours.scr(0.9) == pytest.approx(law.ppf(0.9) - 100)
    assert ours.tvar(0.99) == pytest.approx(law.expect(lb=law.ppf(0.99), conditional=True), 1e-4)


def test_lognormal_without_spread_is_its_mean():
    assert (Lognormal(5, 0).scr(), Lognormal(5, 0).tvar(0.9)) == pytest.approx((0, 5))


@pytest.mark.parametrize(
    "call",
    [
        lambda: undertaking_sigma(0.1, market_sigma=9, credibility=0.5),
        lambda: undertaking_sigma(0.1, market_sigma=0.09, credibility=74),
        lambda: undertaking_sigma("0.1", market_sigma=0.09, credibility=0.5),
        lambda: standard_formula_scr(0.09, -1),
        lambda: Lognormal(0, 1),
        lambda: Lognormal(1, float("nan")),
        lambda: Lognormal(1, 1).quantile(99.5),
    ],
)
def test_bad_input_is_refused(call):
    with pytest.raises(OptionError):
        call()

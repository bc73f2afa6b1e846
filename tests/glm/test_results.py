import numpy as np
import pytest
from pytest import approx
from scipy import stats

import glmreserve as gr
from glmreserve.glm.inference import labelled_terms


def test_negative_means_keep_their_sign():
    rows = [[100, 60, -20, 5], [120, 50, -30], [-90, -40], [110]]
    with pytest.warns(gr.ReservingWarning):
        fit = gr.GLM().fit(gr.Triangle.from_wide(rows, cumulative=False))
    results, actual = fit.results, np.concatenate(rows)
    # The chain ladder's means reproduce the sums by origin and by age.
    means = results.fittedvalues
    assert means.groupby("origin").sum().to_numpy() == approx([145, 140, -130, 110])
    assert means.groupby("age").sum().to_numpy() == approx([240, 70, -50, 5])
    assert results.model.endog == approx(actual)
    assert results.predict(results.model.exog[::-1]) == approx(means.to_numpy()[::-1])
    assert results.predict(which="linear") == approx(np.log(np.abs(means.to_numpy())))
    assert results.resid_response.to_numpy() == approx(actual - means.to_numpy())
    assert results.resid_working.to_numpy() == approx(actual / means.to_numpy() - 1)
    assert results.pearson_chi2 == approx(fit.dispersion * fit.df)


@pytest.mark.parametrize("power", [0, 1.5, 2, 2.5, 3])
def test_the_likelihood_is_the_fits(power, taylor_ashe):
    fit, null = (
        gr.GLM(text, power=power, weights="DY").fit(taylor_ashe) for text in ("C(OY) + C(DY)", "1")
    )
    assert fit.results.llf == fit.loglik
    assert fit.results.aic == approx(2 * 19 - 2 * fit.loglik)
    assert fit.results.llnull == approx(null.loglik)


def test_the_gamma_likelihood_is_scipys(taylor_ashe):
    results = gr.GLM(power=2).fit(taylor_ashe).results
    y, mean = results.model.endog, results.mu
    shape = stats.gamma.fit(y / mean, floc=0)[0]
    assert results.llf == approx(stats.gamma.logpdf(y, shape, scale=mean / shape).sum())


def test_levels_take_the_users_labels(taylor_ashe):
    grid = gr.GLM().fit(taylor_ashe).estimate.problem.design.grid
    names = {
        "C(OY)[T.2]": "C(OY)[origin 2002]",
        "C(DY, Sum)[S.3]:OY": "C(DY, Sum)[age 36]:OY",
        "C(OY, Poly).Linear:C(CY)[10]": "C(OY, Poly).Linear:C(CY)[calendar period 2010]",
        "C(OY, levels=[2, 1])[T.1]": "C(OY, levels=[2, 1])[origin 2001]",
        "walk(CY, 0.1)[CY = 12]": "walk(CY, 0.1)[calendar period 2012]",
        "C(OY // 2)[T.2]": "C(OY // 2)[T.2]",
        "bs(DY, df=4)[2]": "bs(DY, df=4)[2]",
    }
    assert labelled_terms(names, grid) == list(names.values())


def test_a_shrunk_slope_has_no_empty_brackets_in_its_label(taylor_ashe):
    fit = gr.GLM("C(OY) + DY + shrink(log(DY), 1)").fit(taylor_ashe)
    assert fit.coefficients()["label"].iloc[-1] == "shrink(log(DY), 1)"

"""Whether model error is material, and which choice drives it."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from statsmodels.regression.linear_model import OLS

import glmreserve as gr
from glmreserve.comparison.choices import in_words, options_of
from glmreserve.comparison.drivers import Drivers
from glmreserve.comparison.materiality import Effect

pytestmark = pytest.mark.filterwarnings("ignore::glmreserve.ReservingWarning")
ASHE = gr.example("taylor_ashe")


def quick(triangle, models, **options):
    return gr.compare(triangle, models, n=100, seed=1, holdout=0, level=0.9, workers=1, **options)


def study_of_all(comparison):
    return comparison.model_error(comparison.average(screen=False))


def planted(origin=0.0, hump=0.0, calendar=0.0):
    """Payments that decay exponentially with 1% of noise, but for the planted effect."""
    row, age = np.indices((8, 8))
    logs = origin * row - 0.4 * age + hump * np.log(age + 1) + calendar * (row + age)
    cells = 1000 * np.exp(logs + np.random.default_rng(1).normal(0, 0.01, logs.shape))
    return gr.Triangle.from_wide(
        pd.DataFrame(np.where(row + age < 8, cells, np.nan)), cumulative=False
    )


def factorial(without):
    """The designs at two powers that have a development term, and not this variable."""
    designs = gr.designs(powers=[1, 2]).values()
    chosen = [one for one in designs if "DY" in one.variables and without not in one.variables]
    # The names say nothing, so only the formulas can give the answer.
    return {f"model {number}": model for number, model in enumerate(chosen)}


@pytest.mark.parametrize(
    ("effect", "without", "driver"),
    [
        ({"origin": 0.1}, "CY", "origin terms"),
        ({"calendar": 0.1}, "OY", "calendar terms"),
        ({"hump": 1.5}, "CY", "development terms"),
    ],
)
def test_a_planted_effect_drives_a_factorial(effect, without, driver):
    study = study_of_all(quick(planted(**effect), factorial(without)))
    table = study.drivers().loc["reserve"]
    assert table.index[table["drives"]].tolist() == [driver]
    assert not study.is_confounded
    assert f"The choice of {driver} drives the variance between the models' reserves" in str(
        study.findings()
    )


def test_the_shares_are_the_extremes_of_a_sequential_anova():
    models = {name: one for name, one in factorial("CY").items() if name != "model 3"}
    study = study_of_all(quick(ASHE, models))
    data = study.choices().rename(columns=lambda name: name.split()[0])
    names = ["origin", "development", "power"]

    def explained(taken):
        if not taken:
            return 0.0
        cells = data[list(taken)].agg("|".join, axis=1)
        return OLS(data["reserve"], pd.get_dummies(cells, dtype=float)).fit().rsquared

    gains = {name: [] for name in names}
    for order in itertools.permutations(names):
        for place, name in enumerate(order):
            gains[name].append(explained(order[: place + 1]) - explained(order[:place]))
    table = study.drivers().loc["reserve"].rename(index=lambda name: name.split()[0])
    assert study.is_confounded
    for name in names:
        shares = table.loc[name, ["least_share", "most_share"]].tolist()
        assert shares == approx([min(gains[name]), max(gains[name])])


def test_effects_that_add_up_have_one_share_each_unless_noise_hides_them():
    options = {"origin terms": np.array([0, 0, 1, 1]), "power": np.array([0, 1, 0, 1])}
    values, weights = 1.0 * options["origin terms"] + 3 * options["power"], np.full(4, 0.25)
    exact = Drivers(values, weights, np.zeros(4), np.zeros(4, int), options)
    assert exact.share(["power"]) == approx((0.9, 0.9))
    assert (exact.leaders, exact.largest_change("power")) == (["power"], 3)
    noisy = Drivers(values, weights, np.full(4, 1.7), np.zeros(4, int), options)
    assert noisy.leaders == [] and "Monte Carlo error" in noisy.finding("SCRs")


def test_choices_that_change_together_get_no_split():
    study = quick(ASHE, ["odp", gr.GLM("OY + C(DY)", power=2)]).model_error()
    table = study.drivers().loc["reserve"]
    assert sorted(table.index) == ["origin terms", "power"]
    assert table[["least_share", "most_share"]].to_numpy() == approx(np.array([[0, 1], [0, 1]]))
    assert table["largest_change"].isna().all() and not table["drives"].any()
    assert "The choices are confounded" in " ".join(study.findings())


def test_a_model_in_two_spellings_favours_neither():
    spellings = ["OY + C(DY)", "CY + C(DY)"]
    for order in (spellings, spellings[::-1]):
        study = quick(ASHE, ["C(DY)", *order]).model_error()
        assert study.choices()["weight"].tolist() == [0.5, 0.25, 0.25]
        shares = study.drivers().loc["reserve"]
        assert shares.loc["origin terms"].tolist() == approx(shares.loc["calendar terms"].tolist())


def test_other_methods_and_outside_views_are_set_apart():
    view = gr.Distribution(np.random.default_rng(1).normal(25e6, 3e6, 100))
    comparison = quick(ASHE, {"a": "odp", "b": "gamma", "c": gr.ChainLadder(), "d": view})
    study, reserves = study_of_all(comparison), comparison.table["reserve"].to_numpy()
    among_glms = 0.5 * reserves[:2].var() / reserves.var()
    table = study.drivers().loc["reserve"]
    assert table["least_share"].to_dict() == approx({"method": 1 - among_glms, "power": among_glms})
    assert study.choices()["method"].tolist() == ["GLM", "GLM", "ChainLadder", "outside view"]
    json.dumps(study.to_dict(), allow_nan=False)


def test_terms_are_sorted_by_their_variables_and_not_by_their_spelling():
    triangle = ASHE.with_covariate("wages", np.arange(20.0), by="calendar")
    formula = "walk(year_of_origin, 0.1) + log(delay) + wages + hinge(OY,3):DY"
    options = options_of(gr.GLM(formula, power=1.5, dispersion="DY"), triangle)
    assert {choice: in_words(option) for choice, option in options.items()} == {
        "origin terms": "walk(year_of_origin, 0.1)",
        "development terms": "log(delay)",
        "calendar terms": "wages",
        "interactions": "DY:hinge(OY, 3)",
        "power": "power 1.5",
        "link": "link log",
        "tail": "none",
        "other settings": "dispersion DY",
    }
    respelt = gr.GLM("y ~ 0 + factor(DY) + C( OY ) + offset(log(relative_exposure))")
    assert options_of(respelt, ASHE) == options_of(gr.GLM(), ASHE)


@pytest.mark.parametrize(
    ("change", "error", "verdict"),
    [
        (0.15, 0.02, "material"),
        (-0.15, 0.02, "material"),
        (0.15, 0.03, "undecided"),
        (0.05, 0.03, "undecided"),
        (0.05, 0.02, "not material"),
    ],
)
def test_a_verdict_allows_for_monte_carlo_error(change, error, verdict):
    assert Effect(1, 1 + change, change, error).verdict(0.1) == verdict


def test_the_changes_and_their_errors_agree_with_repeated_samples():
    """Two normal models of sd 1, with means 1 apart, whose exact figures are known."""
    rng, found = np.random.default_rng(1), []
    for _ in range(100):
        views = {}
        for name, mean in (("low", 10.0), ("high", 11.0)):
            samples = gr.Distribution(rng.normal(mean, 1, 4000))
            views[name] = gr.Simulation(
                best_estimates=np.array([mean]),
                n=4000,
                failed=0,
                seed=1,
                _views={"reserve": samples, "one_year": samples},
            )
        found.append(quick(ASHE, views).model_error().summary()[["change", "change_mc"]])
    changes, errors = np.array(found).T
    # The mixture's 90% point is 1.4391 above its mean, and each model's own is 1.2816 above its.
    assert changes.mean(axis=1) == approx([1.25**0.5 - 1, 1.4391 / 1.2816 - 1], abs=0.004)
    assert errors.mean(axis=1) == approx(changes.std(axis=1), rel=0.3)


def test_the_threshold_is_the_users_and_one_model_measures_nothing():
    comparison = quick(ASHE, ["odp", "DY + CY"])
    verdicts = [comparison.model_error(materiality=share).verdict for share in (0.01, 0.99)]
    assert verdicts == ["material", "not material"]
    alone = comparison.model_error(comparison.average([1, 0]))
    assert alone.verdict == "not measured" and alone.drivers().empty
    with pytest.raises(gr.OptionError, match=r"0\.1 is 10%"):
        comparison.model_error(materiality=10)
    with pytest.raises(gr.OptionError, match="of this comparison"):
        comparison.model_error(quick(ASHE, ["odp"], discount=0.02).average())


def test_a_cover_that_takes_all_the_risk_leaves_nothing_to_measure():
    cover = gr.AdverseDevelopmentCover(1e6, np.inf)
    assert quick(ASHE, ["odp", "gamma"], adjustments=cover).model_error().verdict == "not measured"

import chainladder as cl
import numpy as np
import pytest
from pytest import approx

import glmreserve as gr
from tests.methods.peer import sample, values
from tests.triangles import from_increments

SELECTIONS = [
    {"average": "simple"},
    {"periods": 5},
    {"periods": 3, "average": "simple"},
    {"drop_high": 1},
    {"drop_low": 2},
    {"periods": 5, "drop_high": 1, "drop_low": 1},
    {"average": "simple", "periods": 6, "drop_high": 2, "drop_low": 1},
]


def peer(triangle, options):
    names = {"periods": "n_periods"}
    options = {names.get(key, key): value for key, value in options.items()}
    return cl.Development(sigma_interpolation="mack", **options).fit_transform(triangle)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["raa", "genins", "abc", "ukmotor"])
@pytest.mark.parametrize("options", SELECTIONS, ids=str)
def test_factors_and_reserves_equal_chainladder_python(name, options):
    theirs, ours, _ = sample(name)
    fit, developed = gr.ChainLadder(**options).fit(ours), peer(theirs, options)
    assert fit.development()["factor"].to_numpy() == approx(values(developed.ldf_), rel=1e-12)
    assert fit.reserve == approx(values(cl.Chainladder().fit(developed).ibnr_).sum())


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("options", SELECTIONS[:4], ids=str)
def test_sigmas_and_errors_of_factors_equal_chainladder_python(options):
    theirs, ours, _ = sample("genins")
    table, developed = gr.ChainLadder(**options).fit(ours).development(), peer(theirs, options)
    estimated = table["links"].to_numpy() > 1
    for column, expected in (("sigma", developed.sigma_), ("factor_se", developed.std_err_)):
        assert table[column].to_numpy()[estimated] == approx(values(expected)[estimated])


@pytest.mark.parametrize("average", ["volume", "simple"])
def test_the_error_follows_macks_recursion(taylor_ashe, average):
    """Mack (1999), with alpha 1 or 0."""
    fit = gr.ChainLadder(average=average, periods=5).fit(taylor_ashe)
    table, amount, variance = fit.development(), taylor_ashe.latest[-1], 0.0
    for factor, error, sigma in table[["factor", "factor_se", "sigma"]].to_numpy():
        ratio_variance = sigma**2 / (amount if average == "volume" else 1)
        variance = amount**2 * (ratio_variance + error**2) + variance * factor**2
        amount *= factor
    assert fit.summary()["se"].iloc[9] == approx(variance**0.5)


def test_with_no_option_it_is_mack(taylor_ashe):
    assert gr.ChainLadder(periods=10).fit(taylor_ashe).summary().to_numpy() == approx(
        gr.mack(taylor_ashe).summary().to_numpy()
    )


GIVEN = {"factors": {12: 3.0, 48: 1.2}}


@pytest.mark.parametrize("options", [*SELECTIONS, GIVEN, GIVEN | {"sds": {12: 0.5}}], ids=str)
@pytest.mark.parametrize("name", ["genins", "quarterly"])
def test_re_reserving_is_the_same_rule_on_the_longer_triangle(name, options):
    triangle = sample(name)[1]
    if name == "quarterly":
        triangle = triangle.exclude([(triangle.origins[8], triangle.ages[3])])
    model = gr.ChainLadder(**options)
    drawn = model.fit(triangle).bootstrap(3, years=2, seed=1)
    for path, results in zip(drawn.paths, drawn.yearly_cdr().to_numpy(), strict=True):
        for year in (1, 2):
            later = triangle.advance(path, triangle.diagonals + year * triangle.periods.per_year)
            outcome = model.fit(later).summary().loc["Total", "ultimate"] - triangle.latest.sum()
            assert drawn.best_estimate - results[:year].sum() == approx(outcome)


@pytest.mark.parametrize(
    "options",
    [*SELECTIONS[:3], GIVEN, {"average": "simple", "tail": gr.Tail(3, factor=1.05)}],
    ids=str,
)
def test_the_formulas_agree_with_the_simulation_in_every_year(options):
    fit = gr.ChainLadder(**options).fit(sample("abc")[1])
    drawn = fit.bootstrap(20_000, years="all", seed=1)
    assert drawn.reserve.mean == approx(fit.reserve, rel=0.002)
    assert drawn.reserve.std == approx(fit.se, rel=0.02)
    assert drawn.emergence()["sd"].to_numpy() == approx(fit.cdr_se().iloc[-1], rel=0.04)
    assert drawn.summary()["one_year_sd"].to_numpy() == approx(
        fit.summary()["one_year_se"], rel=0.03
    )


def test_a_given_factor_keeps_its_error_and_warns_of_the_first_year():
    triangle = sample("genins")[1]
    plain = gr.ChainLadder().fit(triangle)
    with pytest.warns(gr.ModelWarning, match="less risk emerges"):
        fit = gr.ChainLadder(factors=plain.development()["factor"]).fit(triangle)
    assert (fit.reserve, fit.se) == approx((plain.reserve, plain.se))
    assert fit.one_year_se < 0.85 * plain.one_year_se
    assert "keeps the estimation error" in fit.conventions["given factors"]


def test_given_means_and_sds_need_no_history():
    triangle = from_increments([[100, 50, 10], [80, 60, np.nan], [90, np.nan, np.nan]])
    fit = gr.ChainLadder(factors={1: 1.6, 2: 1.1}, sds={1: 0.2, 2: 0.05}).fit(triangle)
    drawn = fit.bootstrap(100_000, seed=1)
    variance = 140**2 * 0.05**2 + 90**2 * ((1.6**2 + 0.2**2) * (1.1**2 + 0.05**2) - 1.76**2)
    assert fit.reserve == approx(140 * 0.1 + 90 * 0.76)
    assert (drawn.reserve.mean, drawn.reserve.std) == approx((fit.reserve, variance**0.5), rel=0.01)
    assert drawn.one_year.std == approx(np.hypot(140 * 0.05, 90 * 0.2 * 1.1), rel=0.01)
    assert (fit.parameter_se, drawn.warnings) == (0, triangle.warnings)


def test_a_given_factor_bridges_a_step_without_data():
    triangle = sample("raa")[1].exclude(ages=[120])
    with pytest.raises(gr.FitError, match="has no data"):
        gr.ChainLadder().fit(triangle)
    assert gr.ChainLadder(factors={108: 1.01}).fit(triangle).reserves[1] == approx(167.04)


def test_one_link_ratio_a_step_takes_sigma_from_them_all(taylor_ashe):
    table = gr.ChainLadder(periods=1).fit(taylor_ashe).development()
    assert table["sigma"].to_numpy() == approx(gr.mack(taylor_ashe).development()["sigma"])


def test_drops_that_hide_the_spread_are_warned_of():
    with pytest.warns(gr.ModelWarning, match="with them it would be 26,909"):
        gr.ChainLadder(drop_high=1, drop_low=1).fit(gr.example("raa"))


def test_a_window_that_will_move_the_estimate_is_warned_of():
    with pytest.warns(gr.SimulationWarning, match="expected to (rise|fall)"):
        gr.ChainLadder(periods=3).fit(sample("abc")[1]).bootstrap(2000, seed=1)


def test_the_table_of_link_ratios_has_each_average():
    triangle = sample("raa")[1]
    table = gr.ChainLadder(factors={12: 2.5}).fit(triangle).link_ratios()
    assert table.iloc[1, 0] == approx(4285 / 106)
    assert table.iloc[9].isna().all()
    assert table.loc["selected"].tolist() == approx([2.5, *table.loc["volume"].iloc[1:]])
    rule = gr.ChainLadder(average="simple", periods=5, drop_high=1, drop_low=1)
    assert table.loc["simple, latest 5 less high and low"].to_numpy() == approx(
        rule.fit(triangle).development()["factor"]
    )


def test_a_back_test_leaves_out_given_factors_of_ages_not_yet_seen():
    model, triangle = gr.ChainLadder(factors={12: 3.0, 108: 1.0}), sample("raa")[1]
    assert model.fit_earlier(triangle, 2).model == gr.ChainLadder(factors={12: 3.0})


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"average": "mean"}, "volume"),
        ({"periods": 0}, "periods"),
        ({"periods": 2, "drop_high": 1, "drop_low": 1}, "leaves none"),
        ({"factors": [1.5]}, "map ages"),
        ({"factors": {12: 0}}, "positive"),
        ({"factors": {12: float("nan")}}, "age 12"),
        ({"factors": {13: 1.5}}, "choose from 12, 24"),
        ({"factors": {120: 1.05}}, "tail="),
        ({"sds": {12: 0.1}}, "factor too"),
    ],
)
def test_bad_selections_are_refused(options, words):
    with pytest.raises(gr.OptionError, match=words):
        gr.ChainLadder(**options).fit(sample("raa")[1])


def without_the_latest_first_ratio():
    nan = np.nan
    rows = [
        [410, 380, 170, 70, 20],
        [450, 400, 205, 65, nan],
        [430, 440, 170, nan, nan],
        [520, 465, nan, nan, nan],
        [560, nan, nan, nan, nan],
    ]
    return from_increments(rows).exclude(cells=[(4, 2)])


@pytest.mark.parametrize("periods", [1, {1: 1}])
def test_a_window_that_an_exclusion_empties_names_the_option(periods):
    with pytest.raises(gr.FitError, match=r"--periods\) to 2 or more"):
        gr.ChainLadder(periods=periods).fit(without_the_latest_first_ratio())


def test_a_window_that_an_exclusion_shortens_is_told_of():
    triangle = without_the_latest_first_ratio()
    with pytest.warns(gr.ModelWarning, match="1 of 2 from age 1"):
        fit = gr.ChainLadder(periods=2).fit(triangle)
    (warning,) = [caveat for caveat in fit.warnings if caveat.code == "window_short"]
    later = (1055 + 1040) / (850 + 870) * (1030 + 1120) / (960 + 1055) * 1050 / 1030
    moved = 560 * later * ((850 + 870) / (450 + 430) - 870 / 430)
    assert f"would be {fit.reserve + moved:,.0f}, not 1,374" in warning
    assert warning.effect == approx(abs(moved) / fit.reserve)


@pytest.mark.parametrize("options", [{}, {"periods": 4}, {"periods": 2, "factors": {1: 2.0}}])
def test_a_window_that_no_earlier_ratio_could_change_is_not_told_of(options):
    fit = gr.ChainLadder(**options).fit(without_the_latest_first_ratio())
    assert not any("window" in text for text in (*fit.warnings, *fit.notes))

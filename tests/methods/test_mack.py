import pickle
from dataclasses import replace

import numpy as np
import pytest

import glmreserve as gr
from glmreserve.core.errors import DataError, FitError, ModelWarning, OptionError
from glmreserve.methods.chain_ladder.factors import chain_ladder
from glmreserve.methods.chain_ladder.fit import mack
from tests.reference import load
from tests.schedule_p import paid_squares

NAN = np.nan
MW = gr.example("merz_wuthrich")


def wide(rows):
    return gr.Triangle.from_wide(np.array(rows, dtype=float), cumulative=True)


def changed(cell, amount):
    values = MW.cumulatives.copy()
    values[cell] = amount
    return wide(values)


BOOKS = {
    "triangle": MW,
    "quarterly": gr.example("quarterly"),
    "trapezoid": wide(MW.cumulatives[:, :6]),
    "run-off": wide(MW.cumulatives[:5]),
    "exclusions": MW.exclude([(MW.origins[2], MW.ages[3])], origins=[MW.origins[5]]),
    "missing": changed((1, 2), NAN),
}


@pytest.mark.parametrize("case", load("mack"), ids=lambda case: case["triangle"])
def test_every_figure_matches_r(case):
    triangle = gr.example(case["triangle"])
    result = mack(triangle)
    ours = {
        "reserve": result.reserve,
        "mack_se": result.se,
        "mack_se_log_linear": mack(triangle, last_sigma="log-linear").se,
        "mack_se_by_origin": result.summary()["se"].iloc[:-1].tolist(),
        "one_year_se": result.one_year_se,
        "one_year_se_by_origin": result.summary()["one_year_se"].iloc[:-1].tolist(),
        "cdr_se_by_future_year": [*result.run_off()["cdr_se"], 0],
    }
    for field in case.keys() - {"triangle"}:
        assert ours[field] == pytest.approx(case[field], rel=1e-8), field


@pytest.mark.parametrize("name", BOOKS)
def test_years_add_up_to_the_whole_run_off(name):
    result = mack(BOOKS[name])
    table, years = result.summary(), result.run_off()
    assert (result.cdr_se() ** 2).sum(axis=1).tolist() == pytest.approx((table["se"] ** 2).tolist())
    assert table["reserve"].iloc[:-1].tolist() == pytest.approx(chain_ladder(BOOKS[name]).reserves)
    assert [years["payments"].sum(), years.loc[1, "reserve"]] == pytest.approx([result.reserve] * 2)


@pytest.mark.parametrize(
    "triangle",
    [*BOOKS.values(), changed((7, slice(2)), [-1e6, -1.5e6])],
    ids=[*BOOKS, "negative"],
)
def test_simulation_agrees_with_the_formulas(triangle):
    result = mack(triangle)
    table, simulated = result.summary(), result.simulate(40_000, seed=1).summary()
    for prefix in ("", "one_year_"):
        errors = table[f"{prefix}se"].to_numpy()
        assert simulated[f"{prefix}sd"].to_numpy() == pytest.approx(errors, rel=0.02, abs=1e-6)
        assert (abs(simulated[f"{prefix}mean"] - table["reserve"]) <= 0.03 * errors + 1e-6).all()


def test_simulation_repeats_from_its_seed_whatever_the_workers(taylor_ashe):
    result = mack(taylor_ashe)
    first = result.simulate(9000, workers=1)
    again = result.simulate(9000, seed=first.seed, workers=3)
    assert np.array_equal(first.one_year.samples, again.one_year.samples)
    assert first.scr() == pytest.approx(first.one_year.quantile(0.995) - result.reserve)


def test_a_year_is_twelve_months_of_diagonals(taylor_ashe):
    periods = replace(taylor_ashe.periods, origin_months=3, development_months=3)
    yearly, quarterly = mack(taylor_ashe), mack(replace(taylor_ashe, periods=periods))
    assert quarterly.se == pytest.approx(yearly.se)
    assert quarterly.one_year_se == pytest.approx(np.linalg.norm(yearly.run_off()["cdr_se"][:4]))
    assert len(quarterly.run_off()) == 3


@pytest.mark.parametrize("rule", ["mack", "log-linear"])
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_currency_unit(rule, unit):
    plain, scaled = (mack(wide(MW.cumulatives * u), last_sigma=rule) for u in (1, unit))
    assert scaled.cdr_se().to_numpy() / unit == pytest.approx(plain.cdr_se().to_numpy())


def test_an_excluded_origin_does_not_move_the_parameters():
    spoilt = changed((3, 2), 1.0)
    tables = [mack(t.exclude(origins=[t.origins[3]])).development() for t in (spoilt, MW)]
    assert tables[0].to_numpy() == pytest.approx(tables[1].to_numpy())


def test_a_run_off_book_ignores_steps_that_every_origin_has_taken():
    values = MW.cumulatives[:5].copy()
    values[:, 0] = 0
    result, plain = mack(wide(values)), mack(BOOKS["run-off"])
    assert (result.se, result.one_year_se) == pytest.approx((plain.se, plain.one_year_se))
    assert result.simulate(10, seed=1).one_year.std > 0


def test_a_closed_book_has_no_reserve():
    closed = mack(wide([[1], [2], [3]]))
    assert (closed.reserve, closed.se, closed.one_year_se) == (0, 0, 0)
    assert closed.run_off().empty
    assert closed.simulate(5, seed=1).scr() == 0


def test_leading_origins_without_business_change_nothing():
    values = np.full((11, 11), NAN)
    values[0], values[1, :10], values[2:, :9] = 0, 0, MW.cumulatives
    with pytest.warns(ModelWarning, match="zero"):
        result = mack(wide(values))
    assert (result.se, result.one_year_se) == pytest.approx((108401.38745, 81080.546787))


@pytest.mark.parametrize(
    ("triangle", "words"),
    [
        (changed((2, 0), -5), "negative"),
        (changed((2, 0), 0), "develops from zero"),
        (changed((8, 0), 0), "latest amount is zero"),
        (wide([[5, 9, 10], [6, 13, NAN], [7, NAN, NAN]]), "repeated"),
    ],
)
def test_departures_from_the_model_are_stated(triangle, words):
    with pytest.warns(ModelWarning, match=words):
        result = mack(triangle)
    assert 0 < result.one_year_se < np.inf
    assert words in result.warnings[0]


def test_log_linear_gives_way_when_the_sigmas_have_no_trend():
    triangle = wide([[9, 20, 22, 23], [10, 19, 22, NAN], [8, 18, NAN, NAN], [9, NAN, NAN, NAN]])
    with pytest.warns(ModelWarning, match="log-linear"):
        result = mack(triangle, last_sigma="log-linear")
    assert (result.se, result.last_sigma) == (mack(triangle).se, "mack")


@pytest.mark.parametrize(
    ("triangle", "error", "words"),
    [
        (wide([[1, 2], [1, NAN]]), FitError, "one link ratio"),
        (wide(-MW.cumulatives), FitError, "positive volumes"),
        (
            changed((7, 1), -1e9).exclude(origins=[wide(MW.cumulatives).origins[7]]),
            FitError,
            "outweigh",
        ),
        (changed((4, 4), NAN), DataError, "latest cumulative"),
        (MW.exclude(ages=[MW.ages[3]]), FitError, "no data"),
        (MW.cumulative(), DataError, "must be a Triangle"),
    ],
)
def test_refusals_name_the_cause(triangle, error, words):
    with pytest.raises(error, match=words):
        mack(triangle)


def test_unknown_rule_is_refused():
    with pytest.raises(OptionError, match="Did you mean 'log-linear'"):
        mack(MW, last_sigma="loglinear")


def test_results_pickle_and_print():
    result = mack(MW)
    for item in (result, result.simulate(100, seed=1)):
        assert repr(pickle.loads(pickle.dumps(item))) == repr(item)
        assert "2,237,826" in repr(item)


def test_schedule_p_gives_finite_figures_or_a_reason():
    squares = paid_squares()
    fitted = 0
    for square in squares[::4]:
        try:
            result = mack(square.triangle)
        except gr.ReservingError:
            continue
        assert np.isfinite(result.summary().drop(columns="cv")).all(axis=None)
        assert np.isfinite(result.simulate(50, seed=1).scr())
        fitted += 1
    assert fitted > 0.8 * len(squares) / 4

"""Actual against expected between year ends, and the curve that it interpolates by."""

import json
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import glmreserve as gr

pytestmark = pytest.mark.filterwarnings("ignore")
ASHE = gr.example("taylor_ashe").with_exposure(np.linspace(7e6, 9e6, 10))
BEFORE = ASHE.drop_diagonals(1)
QUARTERS = gr.example("quarterly")
YEAR_END = QUARTERS.as_of(2004).regroup("year")
PAID, INCURRED = gr.example("mcl_paid"), gr.example("mcl_incurred")
CLAIMS = INCURRED.with_paid(PAID)


def codes(result):
    return [warning.code for warning in result.warnings]


def share_paid(months, delay):
    """Of a year's losses that fall evenly, and are paid after an exponential delay."""
    occurred = np.minimum(months, 12)
    return (occurred - delay * np.exp(-months / delay) * np.expm1(occurred / delay)) / 12


def exact_book(until, step, delay=12.0, origin_months=12):
    """Origins from 2015 of 1,000 a year each, as known at the end of a month."""
    rows = []
    for start in pd.period_range("2015-01", until, freq="M")[::origin_months]:
        for end in pd.period_range(start, until, freq="M")[::-step]:
            months = (end - start).n + 1
            amount = 1000 * share_paid(months, delay) * origin_months / 12
            rows.append((start.start_time, end.end_time.normalize(), amount))
    return pd.DataFrame(rows, columns=["origin", "valuation", "paid"])


def as_triangle(frame, **options):
    columns = {"origin": "origin", "valuation": "valuation", "value": "paid"}
    return gr.Triangle.from_long(frame, cumulative=True, **columns, **options)


@pytest.mark.parametrize(
    "method",
    [
        gr.ChainLadder(),
        gr.GLM(tail=gr.Tail(3, factor=1.1)),
        gr.Clark(),
        gr.Blend([(gr.ChainLadder(), 0.5), (gr.CapeCod(), 0.5)]),
    ],
    ids=repr,
)
def test_a_year_is_the_first_cash_flow_against_the_new_diagonal(method):
    fit = method.fit(BEFORE)
    result = gr.actual_against_expected(fit, ASHE, n=200, seed=1)
    table = result.summary()
    assert list(table.index) == [*BEFORE.origins, "Total"]
    assert table["actual"].to_numpy()[:-1] == approx(ASHE.latest[:-1] - BEFORE.latest)
    assert table["expected"].to_numpy()[:-1] == approx(fit.cash_flow(by_origin=True).iloc[:, 0])
    assert result.other_origins == {str(ASHE.origins[-1]): ASHE.latest[-1]}
    assert ("paid_after_last_age" in codes(result)) == (fit.grid.shape[1] == 9)
    payments = fit.bootstrap(200, years=0, seed=1).next_payments
    assert table["percentile"].iloc[-1] == payments.percentile_of(result.actual)
    assert table["percentile"].iloc[4] == payments.split()[4].percentile_of(table["actual"].iloc[4])
    assert not result.is_interpolated and "interpolated" not in repr(result)


def test_nothing_is_simulated_unless_it_is_asked_for(monkeypatch):
    monkeypatch.delattr(gr.MethodFit, "run_plan")
    assert "percentile" not in gr.actual_against_expected(gr.mack(BEFORE), ASHE).summary()


def test_a_quarterly_model_has_a_percentile_for_one_quarter():
    fit = gr.ChainLadder().fit(QUARTERS.drop_diagonals(1))
    result = gr.actual_against_expected(fit, QUARTERS, n=300, seed=2)
    cells = fit.triangle.calendar == fit.triangle.diagonals + 1
    run = fit.bootstrap(300, years=0, seed=2, track={"next": cells})
    assert result.months == 3 and result.expected == approx(fit.cash_flow().iloc[0])
    assert result.summary()["percentile"].iloc[-1] == run.tracked["next"].percentile_of(
        result.actual
    )


def test_an_annual_fit_is_interpolated_alike_for_quarterly_ages_and_for_3_15_27():
    fit, later = gr.ChainLadder().fit(YEAR_END), QUARTERS.as_of("2005-03")
    fine = gr.actual_against_expected(fit, later, seed=1)
    coarse = gr.actual_against_expected(fit, later.regroup("year"))
    assert later.regroup("year").ages[:3] == (3, 15, 27)
    pd.testing.assert_frame_equal(fine.summary(), coarse.summary())
    assert fine.actual == approx(later.latest[:-1].sum() - YEAR_END.latest.sum())
    assert "interpolated" in fine.title and "actual_without_percentile" in codes(fine)
    assert "history" in coarse.conventions and "history" not in fine.conventions
    shares = gr.interpolate_pattern(fit, [12, 15])["share"]
    assert fine.summary()["expected"].iloc[-2] == approx(
        YEAR_END.latest[-1] * (shares[15] / shares[12] - 1)
    )


def test_expected_payments_rise_month_by_month_to_the_cash_flow():
    fit = gr.ChainLadder().fit(as_triangle(exact_book("2020-12", 12)))
    book = as_triangle(exact_book("2022-06", 1))
    results = [gr.actual_against_expected(fit, book.drop_diagonals(18 - m)) for m in range(1, 19)]
    expected = np.array([result.expected for result in results])
    assert (np.diff(expected) > 0).all() and expected[11] == approx(fit.cash_flow().iloc[0])
    # The book is exact, so only the interpolation and the missing tail part the two.
    assert expected == approx([result.actual for result in results], rel=0.05)


def test_shorter_origins_are_added_up():
    increments = np.random.default_rng(1).gamma(5, size=(21, 21))
    future = np.add.outer(np.arange(21), np.arange(21)) > 20
    table = pd.DataFrame(np.where(future, np.nan, increments), columns=range(3, 66, 3))
    table.index = pd.period_range("2019Q1", periods=21, freq="Q").astype(str)
    later = gr.Triangle.from_wide(table, cumulative=False)
    fit = gr.ChainLadder().fit(later.drop_diagonals(1).regroup("year"))
    result = gr.actual_against_expected(fit, later)
    assert result.months == 3 and "restated" not in result.summary()
    assert result.actual == approx(np.fliplr(increments).diagonal()[:-1].sum())
    with pytest.raises(gr.DataError, match="origins by quarter"):
        gr.actual_against_expected(gr.mack(later.drop_diagonals(1)), later.regroup("year"))


def test_both_amounts_are_on_the_fits_basis():
    plain = gr.ChainLadder().fit(BEFORE)
    gross = gr.actual_against_expected(plain, ASHE, n=300, seed=1)
    fit = plain.scale_to(1.1 * plain.reserve).with_expenses(0.05).net_of(gr.QuotaShare(0.3))
    net = gr.actual_against_expected(fit, ASHE)
    assert net.actual == approx(gross.actual * 1.05 * 0.7)
    assert net.expected == approx(gross.expected * 1.1 * 1.05 * 0.7)
    assert "as booked, with expenses, net" in net.title
    total = net.summary().loc["Total"]
    assert total["unadjusted_actual"] == approx(gross.actual)
    assert total["unadjusted_expected"] == approx(gross.expected)
    assert gr.actual_against_expected(fit.ceded, ASHE).actual == approx(gross.actual * 1.05 * 0.3)
    shared = gr.actual_against_expected(plain.net_of(gr.QuotaShare(0.3)), ASHE, n=300, seed=1)
    assert shared.summary()["percentile"].equals(gross.summary()["percentile"])


@pytest.mark.parametrize("attachment", [5e6, 18e6])
def test_a_layer_takes_its_part_of_the_actual_payments(attachment):
    fit = gr.ChainLadder().fit(BEFORE).net_of(gr.AdverseDevelopmentCover(attachment, 9e6, 0.5))
    result = gr.actual_against_expected(fit, ASHE, n=300, seed=1)
    paid = result.summary()["unadjusted_actual"].iloc[-1]
    assert result.actual == approx(paid - 0.5 * max(paid - attachment, 0))
    assert 0.5 < result.summary()["percentile"].iloc[-1] < 1


def test_an_adjustment_of_ones_own_is_not_passed_in_silence():
    @dataclass(frozen=True)
    class Salvage(gr.Adjustment):
        def step(self, book):
            return self.linear_step("less salvage", 0.9)

    fit = gr.ChainLadder().fit(BEFORE).with_adjustment(Salvage())
    assert "adjusted_expected_only" in codes(gr.actual_against_expected(fit, ASHE))


@pytest.mark.parametrize("model", ["chain ladder", "adaptive_case"])
def test_with_incurred_claims_it_is_the_payments_that_are_compared(model):
    method = gr.catalogue().get(model, gr.ChainLadder())
    fit = method.fit(CLAIMS.drop_diagonals(1))
    result = gr.actual_against_expected(fit, CLAIMS, n=200, seed=1)
    total = result.summary().loc["Total"]
    assert result.actual == approx(PAID.latest[:-1].sum() - PAID.drop_diagonals(1).latest.sum())
    assert result.expected == approx(fit.cash_flow().iloc[0])
    if model == "adaptive_case":
        assert 0 < total["percentile"] < 1
        return
    alone = gr.actual_against_expected(
        method.fit(INCURRED.drop_diagonals(1)), INCURRED, n=200, seed=1
    ).summary()
    for name in ("actual", "expected", "percentile"):
        assert total[f"incurred_{name}"] == approx(alone.loc["Total", name])
    assert "percentile" not in total
    with pytest.raises(gr.DataError, match="with_paid"):
        gr.actual_against_expected(fit, INCURRED)
    with pytest.raises(gr.DataError, match=r"later\.paid"):
        gr.actual_against_expected(gr.mack(INCURRED.drop_diagonals(1)), CLAIMS)


def test_a_restatement_is_shown_apart_or_else_warned_of():
    table = ASHE.cumulative()
    table.iloc[3, 2:] += 1e5
    fit = gr.ChainLadder().fit(BEFORE)
    result = gr.actual_against_expected(fit, gr.Triangle.from_wide(table, cumulative=True))
    assert result.actual == approx(gr.actual_against_expected(fit, ASHE).actual)
    assert result.summary()["restated"].iloc[[3, -1]].tolist() == approx([1e5, 1e5])
    assert "history_restated" in codes(result)
    in_thousands = QUARTERS.as_of("2005-03").regroup("year").scaled(0.001)
    assert "history_restated" in codes(gr.actual_against_expected(gr.mack(YEAR_END), in_thousands))


def test_what_the_later_triangle_does_not_show_is_left_out_of_both():
    fit = gr.ChainLadder(tail=gr.Tail(1, factor=1.1)).fit(BEFORE)
    flows = fit.cash_flow(by_origin=True).iloc[:, 0]
    short = gr.actual_against_expected(fit, ASHE.drop_diagonals(0, (10, 9)))
    assert short.expected == approx(flows.iloc[1:].sum()) and "payments_not_compared" in codes(
        short
    )
    rolling = gr.Triangle.from_wide(ASHE.cumulative().iloc[2:, :8], cumulative=True)
    result = gr.actual_against_expected(fit, rolling)
    assert result.summary()["actual"].isna().tolist() == [True] * 2 + [False] * 8
    assert result.expected == approx(flows.iloc[2:].sum())
    assert result.actual == approx((ASHE.latest[:-1] - BEFORE.latest)[2:].sum())


def test_an_origin_that_was_cut_to_its_earned_share_is_not_compared():
    fit = gr.ChainLadder().fit(QUARTERS.as_of("2005-09").cut_to_earned())
    result = gr.actual_against_expected(fit, QUARTERS)
    assert np.isnan(result.summary().loc[2005, "actual"])
    assert "payments_not_compared" in codes(result)


def test_other_data_is_refused():
    with pytest.raises(gr.DataError, match="not after"):
        gr.actual_against_expected(gr.mack(ASHE), ASHE)
    with pytest.raises(gr.DataError, match="do not line up"):
        gr.actual_against_expected(gr.mack(BEFORE), gr.example("raa"))
    with pytest.raises(gr.OptionError, match="Give a fit"):
        gr.actual_against_expected(gr.ChainLadder(), ASHE)


@pytest.mark.parametrize("delay", [3, 12, 36])
def test_the_curve_has_under_half_the_error_of_a_straight_line(delay):
    ages = np.arange(12, 481, 12)
    shares = share_paid(ages, delay)
    factors = dict(zip(ages[:-1].tolist(), shares[1:] / shares[:-1], strict=True))
    wanted = np.arange(1, 61)
    table = gr.interpolate_pattern(factors, wanted)
    exact, straight = share_paid(wanted, delay), np.interp(wanted, [0, *ages], [0, *shares])
    assert np.abs(table["share"] - exact).max() < np.abs(straight - exact).max() / 2


def test_the_curve_goes_through_any_shares_and_stays_between_them():
    rng = np.random.default_rng(1)
    for _ in range(50):
        factors = dict(zip(range(12, 84, 12), rng.choice([0.9, 1, 1.01, 1.3, 4], 6), strict=True))
        shares = gr.interpolate_pattern(factors, range(1, 97))["share"]
        known = shares.loc[12:84:12].to_numpy()
        assert known[1:] / known[:-1] == approx(list(factors.values()))
        for age, factor in factors.items():
            assert (np.diff(shares.loc[age : age + 12]) * np.sign(factor - 1) >= -1e-15).all()
        assert (shares.loc[84:] == 1).all()


def test_annual_factors_are_carried_to_a_triangle_at_a_quarter_end():
    later = QUARTERS.as_of("2005-03").regroup("year")
    annual = gr.ChainLadder(tail=gr.Tail(2, factor=1.02)).fit(YEAR_END)
    table = gr.interpolate_pattern(annual, later)
    factors = table["factor"]
    fit = gr.ChainLadder(factors=factors.iloc[:-1], tail=gr.Tail(factor=factors.iloc[-1])).fit(
        later
    )
    ultimates = later.latest * table["to_ultimate"].to_numpy()[::-1]
    assert fit.summary()["ultimate"].to_numpy()[:-1] == approx(ultimates)
    again = gr.interpolate_pattern(annual, YEAR_END)["to_ultimate"]
    assert again.to_numpy() == approx(annual.development()["to_ultimate"].to_numpy()[:10])


@pytest.mark.parametrize(
    ("pattern", "ages", "message"),
    [
        ({1: 2.0, 2: 1.2}, [3], "read as months"),
        ({12: 2.0, 24: 1.2, 48: 1.1}, [3], "equal steps"),
        ({24: 2.0, 36: 1.2}, [3], "every age from the first"),
        ({12: 0.0}, [3], "factor from 12"),
        ([2.0, 1.2], [3], "Give a fit, or factors"),
        ({12: 2.0}, [15, 3], "rising order"),
        ({12: 2.0}, [0, 3], "An age in months"),
        ({12: 2.0}, 3, "list of months"),
    ],
)
def test_bad_patterns_and_ages_are_refused(pattern, ages, message):
    with pytest.raises(gr.OptionError, match=message):
        gr.interpolate_pattern(pattern, ages)


STUDY = """version = 1
seed = 1
replicates = 200
run = ["mack"]
[[segments]]
name = "Motor"
file = "motor.csv"
cumulative = true
booked = { amount = 900 }
[[segments]]
name = "Fire"
file = "fire.csv"
cumulative = true
scale = 2
covers = [{ kind = "quota_share", ceded = 0.25 }]
"""


def write_books(folder, triangle):
    folder.mkdir()
    for name in ("motor", "fire"):
        triangle.cumulative().to_csv(folder / f"{name}.csv")
    (folder / "study.toml").write_text(STUDY, encoding="utf-8")
    return folder / "study.toml"


def test_a_study_is_taken_through_a_quarter_end(tmp_path, cli):
    later = QUARTERS.as_of("2005-03")
    study, next_study = write_books(tmp_path / "a", YEAR_END), write_books(tmp_path / "b", later)
    table = gr.study_against_expected(study, tmp_path / "b").summary()
    for name, scale in (("Motor", 1), ("Fire", 2)):
        alone = gr.actual_against_expected(gr.Analysis.read(study, name).fit(), later.scaled(scale))
        assert table.loc[name, ["actual", "expected"]].tolist() == [alone.actual, alone.expected]
    assert table.loc["Total", "actual"] == approx(2.5 * table.loc["Motor", "actual"])
    assert table["basis"].tolist() == ["as booked", "net", "each segment's own"]

    gr.run_study(study, output=tmp_path / "results")
    done = cli("actual", tmp_path / "results" / "record.json", next_study, "--json")
    content = json.loads(done.out)
    assert [row["expected"] for row in content["summary"]] == approx(table["expected"].tolist())
    assert content["segments"]["Fire"]["is_interpolated"]
    assert "interpolated" in cli("actual", study, tmp_path / "b", "--details").out

    assert "Give a folder" in cli("actual", study, tmp_path / "b" / "fire.csv").err
    QUARTERS.cumulative().to_csv(tmp_path / "b" / "fire.csv")
    assert "different numbers of months" in cli("actual", study, tmp_path / "b").err
    assert cli("actual", study, tmp_path / "b", "--as-of", "2005-03").status == 0
    later.cumulative().to_csv(tmp_path / "a" / "fire.csv")
    assert "data of Fire is not what" in cli("actual", tmp_path / "results", tmp_path / "b").err


@pytest.mark.parametrize("more", ["", '[aggregation]\ncopula = "joint_fit"\n'])
def test_a_study_that_is_cut_to_a_date_reads_on_in_its_own_file(tmp_path, more):
    book = exact_book("2021-12", 12)
    book["paid"] *= np.random.default_rng(1).uniform(0.999, 1.001, len(book))
    lines = pd.concat([book.assign(line="A"), book.assign(line="B", paid=3 * book["paid"])])
    lines.to_csv(tmp_path / "book.csv", index=False)
    formula = "C(line):C(OY) + C(DY)" if more else "C(OY) + C(DY)"
    study = tmp_path / "study.toml"
    study.write_text(
        f'version = 1\nseed = 1\n[models.m]\nformula = "{formula}"\n[[segments]]\n'
        f'file = "book.csv"\ncumulative = true\nsplit = "line"\nas_of = 2020\n{more}',
        encoding="utf-8",
    )
    table = gr.study_against_expected(study, n=200).summary()
    assert table["actual"].to_numpy() == approx(table["expected"].to_numpy(), rel=0.02)
    assert table["percentile"].notna().tolist() == [True, True, False]
    assert gr.study_against_expected(study, tmp_path / "book.csv", n=200).summary().equals(table)

"""Files that give a wrong reserve if they are taken at face value, and the advice for each."""

import json
import re
import warnings

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

import glmreserve as gr
from tests import schedule_p
from tests.readers.sheets import (
    PREMIUM,
    TA,
    TA_RESERVE,
    YEARS,
    beside,
    by_calendar,
    link_ratios,
    long,
    premiums,
    save,
    stacked,
    transposed,
    wide,
)


@pytest.fixture
def file(tmp_path):
    def write(content, name="table.csv"):
        if isinstance(content, pd.DataFrame):
            content = [[*content.columns], *content.astype(object).to_numpy().tolist()]
        return save(tmp_path / name, content)

    return write


def reserve(path, cumulative=True, **options):
    return gr.GLM().fit(gr.read_triangle(path, cumulative=cumulative, **options)).reserve


def chain_ladder(cumulatives):
    """The reserve by volume-weighted factors, from the pairs of amounts that are known."""
    total, square = 0.0, np.array(cumulatives, dtype=float)
    for row in square:
        age = int(np.flatnonzero(~np.isnan(row)).max())
        ultimate = row[age]
        for step in range(age, square.shape[1] - 1):
            pairs = square[~np.isnan(square[:, step : step + 2]).any(axis=1)]
            ultimate *= pairs[:, step + 1].sum() / pairs[:, step].sum()
        total += ultimate - row[age]
    return total


@pytest.fixture(scope="module")
def monthly():
    """Payments by month of loss and of payment, from January 2021 to July 2023."""
    rng = np.random.default_rng(3)
    lost, paid = np.triu_indices(31)
    columns = {
        "loss_year": 2021 + lost // 12,
        "loss_month": lost % 12 + 1,
        "paid_year": 2021 + paid // 12,
        "paid_month": paid % 12 + 1,
        "amount": rng.poisson(1000 * 0.85 ** (paid - lost)) + 1,
    }
    return pd.DataFrame(columns)


def summed(monthly, origin_months, months):
    """The cumulative triangle of `monthly`, with diagonals counted back from July 2023."""
    lost, paid = np.triu_indices(31)
    starts = np.arange(0, 31, origin_months)
    table = np.full((len(starts), -(-31 // months)), np.nan)
    for row, start in enumerate(starts):
        ends = np.arange(31, start, -months)[::-1]
        own = (lost >= start) & (lost < start + origin_months)
        table[row, : len(ends)] = [monthly["amount"][own & (paid < end)].sum() for end in ends]
    return table


@pytest.mark.parametrize(
    ("options", "grains"),
    [
        ({"origin": "loss_year", "valuation": "paid_year", "value": "amount"}, (12, 12)),
        ({}, (1, 1)),
        ({"grain": "year"}, (12, 12)),
        ({"origin": "loss_month", "valuation": "paid_month"}, (1, 1)),
        ({"origin": "loss_year", "valuation": "paid_month"}, (12, 1)),
    ],
)
def test_dates_split_over_years_and_months(file, monthly, options, grains):
    triangle = gr.read_triangle(file(monthly), cumulative=False, **options)
    np.testing.assert_array_equal(triangle.cumulatives, summed(monthly, *grains))
    assert triangle.valuation == "2023-07"


def test_split_dates_in_memory_and_in_a_large_file(file, monthly):
    names = {"origin": "loss_year", "valuation": "paid_year", "value": "amount"}
    triangle = gr.Triangle.from_long(monthly, cumulative=False, **names)
    np.testing.assert_array_equal(triangle.cumulatives, summed(monthly, 12, 12))
    many = pd.concat([monthly] * 8).assign(claim_id=range(8 * len(monthly)))
    triangle = gr.read_triangle(file(many), cumulative=False)
    np.testing.assert_array_equal(triangle.cumulatives, 8 * summed(monthly, 1, 1))


def test_a_column_of_dates_beside_the_named_years(file, monthly):
    dates = monthly["paid_year"].astype(str) + monthly["paid_month"].map("-{:02d}-14".format)
    table = monthly.drop(columns="paid_month").assign(paid_date=dates)
    with pytest.warns(gr.DataWarning, match="'paid_date' ends in 2023-07.*as_of=\"2023-07\""):
        gr.read_triangle(file(table), cumulative=False, origin="loss_year", valuation="paid_year")
    options = {"origin": "loss_year", "valuation": "paid_date", "grain": "year", "as_of": "2023-07"}
    triangle = gr.read_triangle(file(table), cumulative=False, **options)
    np.testing.assert_array_equal(triangle.cumulatives, summed(monthly, 12, 12))


@pytest.mark.parametrize(
    ("headings", "quarter"), [(("AY", "AQ"), "{}"), (("Accident year", "Quarter"), "Q{}")]
)
def test_origins_split_over_years_and_quarters(file, is_taylor_ashe, headings, quarter):
    def split(n):
        return [2018 + n // 4, quarter.format(n % 4 + 1)]

    head, *body = wide(ages=range(3, 33, 3))
    tables = [
        [[*headings, *head[1:]], *([*split(n), *row[1:]] for n, row in enumerate(body))],
        [[*headings, "dev", "paid"], *([*split(o - 2001), *rest] for o, *rest in long()[1:])],
        [[*headings, *head[1:]]]
        + [["" if n % 4 else split(n)[0], split(n)[1], *row[1:]] for n, row in enumerate(body)],
    ]
    if quarter != "{}":
        tables.append([["", "", *head[1:]], *tables[-1][1:]])
    tables.append(
        [
            tables[1][0],
            *([f"{c}.0" if str(c).isdigit() else c for c in row] for row in tables[1][1:]),
        ]
    )
    for rows in tables:
        triangle = gr.read_triangle(file(rows), cumulative=True)
        assert is_taylor_ashe(triangle)
        assert triangle.origins[-1] == "2020Q2"


@pytest.mark.parametrize("form", ["%Y-%m", "%Y-%m-01", "end"])
def test_grouping_months_keeps_the_valuation_date(file, monthly, form):
    def dates(name):
        parts = {"year": monthly[f"{name}_year"], "month": monthly[f"{name}_month"], "day": 1}
        first = pd.to_datetime(parts)
        return (
            (first + pd.offsets.MonthEnd()).astype(str)
            if form == "end"
            else first.dt.strftime(form)
        )

    table = pd.DataFrame(
        {"origin": dates("loss"), "valuation": dates("paid"), "amount": monthly["amount"]}
    )
    triangle = gr.read_triangle(file(table), cumulative=False, grain="year")
    np.testing.assert_array_equal(triangle.cumulatives, summed(monthly, 12, 12))
    assert triangle == gr.read_triangle(file(table), cumulative=False).regroup("year")
    book = pd.concat(
        [table.assign(line="a"), table[table["valuation"] < "2023-06"].assign(line="b")]
    )
    found = gr.read_triangles(book, cumulative=False, grain="year", segment="line")
    assert found["b"].valuation == "2023-07"


def test_cumulative_rows_only_where_the_amount_moved(file):
    increments = TA.increments.copy()
    increments[[0, 2, 5], [6, 4, 2]] = 0
    rows = long(np.where(increments == 0, np.nan, increments.cumsum(axis=1)))
    with pytest.warns(gr.DataWarning, match='blanks="carry"'):
        reserve(file(rows))
    assert reserve(file(rows), blanks="carry") == pytest.approx(17_606_421.08, abs=0.01)
    # Also before the first payment, on the latest diagonal and at the last age.
    increments[[0, 3, 4], [9, 0, 5]] = 0
    moved = long(np.where(increments == 0, np.nan, increments.cumsum(axis=1)))[1:]
    frame = pd.DataFrame([[o, o + age - 1, x] for o, age, x in moved], columns=[*"ovx"])
    options = {"origin": "o", "valuation": "v", "value": "x", "blanks": "carry"}
    triangle = gr.Triangle.from_long(frame, cumulative=True, **options)
    np.testing.assert_array_equal(triangle.increments, increments)
    assert triangle.warnings == ()
    with pytest.raises(gr.OptionError, match="for cumulative amounts"):
        gr.Triangle.from_long(frame, cumulative=False, **options)


def from_diagonal(first):
    return np.where(TA.calendar >= first, TA.cumulatives, np.nan)


def test_the_glm_says_when_the_chain_ladder_sees_more(file):
    triangle = gr.read_triangle(file(wide(from_diagonal(4))), cumulative=True)
    with pytest.warns(gr.ModelWarning, match="ChainLadder"):
        assert round(gr.GLM().fit(triangle).reserve) == 17_810_100
    assert gr.ChainLadder().fit(triangle).reserve == pytest.approx(19_029_907.33, abs=0.01)
    carried = gr.read_triangle(file(wide(from_diagonal(4))), cumulative=True, blanks="carry")
    assert carried == triangle


def test_two_diagonals_give_a_chain_ladder_reserve_without_errors(file):
    triangle = gr.read_triangle(file(wide(from_diagonal(9))), cumulative=True)
    with pytest.raises(gr.FitError, match="ChainLadder"):
        gr.GLM().fit(triangle)
    with pytest.warns(gr.ModelWarning, match="no errors"):
        fit = gr.ChainLadder().fit(triangle)
    assert round(fit.reserve) == round(chain_ladder(from_diagonal(9))) == 21_927_654
    assert list(fit.summary()) == ["latest", "reserve", "ultimate"]
    assert fit.to_dict()["se"] is None
    for errors in (lambda: fit.se, lambda: fit.one_year_se, fit.cdr_se, fit.bootstrap):
        with pytest.raises(gr.FitError, match="sigma cannot be estimated"):
            errors()


def test_payments_that_run_to_settlement(file):
    rng = np.random.default_rng(5)
    lost = rng.integers(1, 9, 900)
    paid = lost + rng.geometric(0.4, 900) - 1
    table = pd.DataFrame({"occurrence_period": lost, "payment_period": paid})
    table = table.assign(payment_size=rng.integers(100, 2000, 900), claim_no=range(900))
    with pytest.warns(gr.DataWarning, match="as_of=8"):
        reserve(file(table), False)
    known = table[paid <= 8].assign(lag=(paid - lost)[paid <= 8])
    cells = known.pivot_table("payment_size", "occurrence_period", "lag", "sum", fill_value=0)
    square = np.where(
        np.add.outer(range(8), range(cells.shape[1])) < 8, cells.cumsum(axis=1), np.nan
    )
    assert reserve(file(table), False, as_of=8) == pytest.approx(chain_ladder(square))


def with_formulas(path, results):
    """Increments with a formula in D9 and in B2, saved with these results."""
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        for n, row in enumerate(wide(TA.increments)):
            sheet.write_row(n, 0, row)
        for cell, result in results.items():
            sheet.write_formula(cell, "=1443370+0", None, result)
    return path


def test_formulas_that_were_never_calculated(tmp_path):
    with pytest.raises(gr.DataError, match=r"D9.*recalculate"):
        reserve(with_formulas(tmp_path / "a.xlsx", {"D9": 0}), False)
    calculated = with_formulas(tmp_path / "b.xlsx", {"D9": 1443370})
    assert reserve(calculated, False) == pytest.approx(TA_RESERVE)
    assert reserve(with_formulas(tmp_path / "c.xlsx", {"B20": 0}), False) == pytest.approx(
        TA_RESERVE
    )
    with pytest.warns(gr.DataWarning, match="formula in D9 is read as 0"):
        reserve(with_formulas(tmp_path / "d.xlsx", {"D9": 0, "B2": 357848}), False)


def with_premium(values):
    head, *body = wide(values)
    rows = ([row[0], premium, *row[1:]] for row, premium in zip(body, PREMIUM, strict=True))
    return [["Year", "Earned premium", *head[1:]], *rows]


SHARES = TA.cumulatives / np.array(PREMIUM)[:, None]


@pytest.mark.parametrize(
    "rows",
    [
        with_premium(SHARES),
        with_premium(100 * SHARES),
        stacked(wide(SHARES), premiums()),
        [
            ["origin", "dev", "paid", "premium"],
            *([*r, PREMIUM[r[0] - 2001]] for r in long(SHARES)[1:]),
        ],
    ],
)
def test_shares_of_premium(file, is_taylor_ashe, rows):
    path = file(rows, "a.xlsx")
    with pytest.warns(gr.DataWarning, match="ratios=True"):
        reserve(path)
    assert is_taylor_ashe(gr.read_triangle(path, cumulative=True, ratios=True))
    assert gr.read_triangle(path, cumulative=True, ratios=False).warnings == ()


def test_shares_with_percent_signs_or_without_premiums(file, is_taylor_ashe):
    rows = [
        [f"{c:.12%}" if isinstance(c, float) else c for c in row] for row in with_premium(SHARES)
    ]
    with pytest.raises(gr.DataError, match="--ratios"):
        reserve(file(rows))
    assert is_taylor_ashe(gr.read_triangle(file(rows), cumulative=True, ratios=True))
    with pytest.warns(gr.DataWarning, match="exposure and ratios=True"):
        reserve(file([["Paid loss ratio"], *wide((100 * SHARES).round())]))
    with pytest.raises(gr.OptionError, match="--exposure"):
        reserve(file(wide(SHARES)), ratios=True)
    with pytest.raises(gr.OptionError, match="too large"):
        reserve(file(with_premium(TA.cumulatives)), ratios=True)
    assert is_taylor_ashe(
        gr.Triangle.from_wide(SHARES, cumulative=True, exposure=PREMIUM, ratios=True)
    )


@pytest.mark.parametrize("options", [{}, {"header_row": 1, "layout": "wide"}])
def test_two_rows_of_headings_with_a_premium(file, options):
    head, *body = with_premium(TA.cumulatives)
    rows = [["Treaty year", "", "Earned premium", "", "Paid"], ["", "", "", "", *head[2:]]]
    rows += [[year, "", premium, "", *amounts] for year, premium, *amounts in body]
    triangle = gr.read_triangle(file(rows, "a.xlsx"), cumulative=True, **options)
    fit = gr.GLM().fit(triangle)
    assert (round(fit.reserve, 2), round(fit.se)) == (TA_RESERVE, 2_945_646)
    assert triangle.exposure.tolist() == PREMIUM


def test_a_warning_of_the_reader_is_in_the_json(file, cli):
    outcome = cli("fit", file(wide()), "--incremental", "--json")
    assert "look cumulative" in outcome.err
    assert "look cumulative" in json.loads(outcome.out)["warnings"][0]


@pytest.mark.parametrize(
    "rows",
    [stacked(wide(), [["Earned premium"]], premiums()), beside(wide(), link_ratios(spans=False))],
)
@pytest.mark.parametrize("duplicates", [None, "sum"])
def test_premiums_below_or_link_ratios_beside(file, rows, duplicates):
    assert reserve(file(rows, "a.xlsx"), duplicates=duplicates) == pytest.approx(TA_RESERVE)


@pytest.mark.parametrize("cumulative", [True, False])
def test_two_origins_at_one_age(file, cumulative):
    path = file([*wide(TA.cumulatives if cumulative else TA.increments), [2011, 344014]])
    with pytest.raises(gr.DataError, match=r"origin 2011 at age 12.*--as-of 2010"):
        reserve(path, cumulative)
    assert reserve(path, cumulative, as_of=2010) == pytest.approx(TA_RESERVE)


@pytest.mark.parametrize("separator", [" ", "\t", ";", ","])
@pytest.mark.parametrize("copies", [1, 60])
def test_row_names_of_r(write, separator, copies):
    cells = [[o, age, x / copies] for o, age, x in long(TA.increments)[1:]] * copies
    rows = [['"origin"', '"dev"', '"paid"'], *([f'"{n}"', *row] for n, row in enumerate(cells, 1))]
    path = write("\n".join(separator.join(map(str, row)) for row in rows))
    assert reserve(path, False) == pytest.approx(TA_RESERVE)


@pytest.mark.parametrize("cumulative", [True, False])
def test_an_absent_origin(file, cumulative):
    rows = wide(TA.cumulatives if cumulative else TA.increments)
    path = file(rows[:4] + rows[5:])
    with pytest.raises(gr.FitError, match="--blanks zero") as refusal:
        reserve(path, cumulative)
    assert "exclude" not in str(refusal.value)
    assert int(reserve(path, cumulative, blanks="zero")) == 18_559_205


def test_segments_that_label_their_origins_differently(file, is_taylor_ashe):
    motor, home = long(TA.increments)[1:], long(TA.increments / 2, range(1, 11))[1:]
    rows = [
        ["origin", "dev", "value", "lob"],
        *([*r, "motor"] for r in motor),
        *([*r, "home"] for r in home),
    ]
    with pytest.raises(gr.DataError, match="--segment lob"):
        reserve(file(rows), False)
    assert is_taylor_ashe(gr.read_triangles(file(rows), cumulative=False, segment="lob")["motor"])


def test_a_column_of_amounts_is_not_named_as_the_segment(file, is_taylor_ashe):
    rows = [["origin", "dev", "paid", "outstanding", "firm", "lob"]]
    for n, (firm, lob) in enumerate([(7, "a"), (7, "b"), (9, "a"), (9, "b")]):
        rows += [[*row, 100 * n, firm, lob] for row in long()[1:]]
    with pytest.raises(gr.DataError, match="--segment lob --segment firm"):
        reserve(file(rows), value="paid")
    found = gr.read_triangles(file(rows), cumulative=True, value="paid", segment=["lob", "firm"])
    assert is_taylor_ashe(found["b", 9])


@pytest.mark.parametrize(("headings", "step"), [(("ClaimDay", "PaymentDay"), 20), (("a", "b"), 6)])
def test_day_numbers(file, headings, step):
    lost = 1 + step * np.arange(110)
    table = pd.DataFrame({headings[0]: lost, headings[1]: lost + lost % 400, "cost": 100})
    names = {"origin": headings[0], "valuation": headings[1], "value": "cost", "grain": "year"}
    with pytest.raises(gr.DataError, match=r"look like day numbers.*pd\.to_datetime"):
        reserve(file(table), False, **names)
    for name in headings:
        table[name] = pd.to_datetime(table[name], unit="D", origin="2019-12-31")
    triangle = gr.read_triangle(file(table), cumulative=False, **names)
    assert triangle.latest[0] == 100 * (lost <= 366).sum()


@pytest.mark.parametrize("lags", [False, True])
def test_the_grain_that_is_given_holds_for_sparse_payments(file, lags):
    cells = [
        (2020, 0, 50),
        (2020, 1, 30),
        (2020, 2, 10),
        (2021, 0, 60),
        (2021, 1, 40),
        (2022, 0, 70),
    ]
    rows = [[f"{year}-01", 12 * n if lags else f"{year + n}-01", x] for year, n, x in cells]
    path = file([["origin", "lag" if lags else "valuation", "paid"], *rows])
    triangle = gr.read_triangle(path, cumulative=False, grain="month")
    assert (triangle.shape, triangle.periods.development_grain) == ((25, 25), "month")
    assert triangle.increments[0, ::12].tolist() == [50, 30, 10]


@pytest.mark.parametrize(
    "ages",
    [
        [f"Paid_{n}" for n in range(10)],
        [f"Paid M{12 * n}" for n in range(1, 11)],
        [f"CumLoss{n}" for n in range(1, 11)],
        [f"{12 * n} months paid" for n in range(1, 11)],
        [f"{12 * n}-{12 * n + 12}" for n in range(10)],
        [f"{12 * n + 1} to {12 * n + 12}" for n in range(10)],
        [f"{12 * n}-{12 * n + 12}" for n in range(1, 11)],
        [f"{n}-{n + 1}" for n in range(10)],
        [12, *(f"{12 * n}-{12 * n + 12}" for n in range(1, 10))],
    ],
)
def test_headings_with_common_words_or_spans(file, is_taylor_ashe, ages):
    head, *body = rows = wide(ages=ages)
    melted = [["origin", "dev", "paid"], *([o, ages[n - 1], x] for o, n, x in long()[1:])]
    frame = pd.DataFrame(body, columns=head)
    triangles = [
        gr.read_triangle(file(t), cumulative=True) for t in (rows, transposed(rows), melted)
    ]
    for triangle in (*triangles, gr.Triangle.from_wide(frame, cumulative=True)):
        assert is_taylor_ashe(triangle)
        assert triangle.valuation == 2010


def test_calendar_years_with_common_words(file, is_taylor_ashe):
    rows = [["AY", *(f"Paid {year}" for year in YEARS)], *by_calendar()[1:]]
    assert is_taylor_ashe(gr.read_triangle(file(rows), cumulative=True))


@pytest.mark.parametrize(
    ("per_year", "valuation"), [(2, "2005-12"), (4, "2003-06"), (12, "2001-10")]
)
def test_origins_as_decimal_years(file, is_taylor_ashe, per_year, valuation):
    origins = [round(2001 + n / per_year, 3) for n in range(10)]
    dated = [[o, round(o + (age - 1) / per_year, 3), x] for o, age, x in long(origins=origins)[1:]]
    for rows in (wide(origins=origins, ages=range(10)), [["origin", "calendar", "paid"], *dated]):
        triangle = gr.read_triangle(file(rows), cumulative=True)
        assert is_taylor_ashe(triangle)
        assert triangle.valuation == valuation


@pytest.mark.parametrize("months", [3, 6])
@pytest.mark.parametrize("cumulative", [True, False])
def test_periods_named_by_their_first_month(file, is_taylor_ashe, months, cumulative):
    names = [str(pd.Period("2018-01", "M") + months * n) for n in range(10)]
    values = TA.cumulatives if cumulative else TA.increments
    cells = [[names[o - 2001], names[o - 2002 + age], x] for o, age, x in long(values)[1:]]
    for rows in (by_calendar(values, names), [["origin", "valuation", "paid"], *cells]):
        triangle = gr.read_triangle(file(rows), cumulative=cumulative)
        assert is_taylor_ashe(triangle)
        assert triangle.ages[:2] == (months, 2 * months)


def relabelled(origins, valuations):
    cells = [[origins[o - 2001], valuations[o - 2002 + age], x] for o, age, x in long()[1:]]
    return [["origin", "valuation", "paid"], *cells]


QUARTERS = [f"{2018 + n // 4}0{n % 4 + 1}" for n in range(10)]
FISCAL = [f"{year}/{year % 100 + 1:02d}" for year in YEARS]


@pytest.mark.parametrize(
    ("rows", "flag", "options"),
    [
        (wide(origins=QUARTERS, ages=range(10)), "--grain", {"grain": "quarter"}),
        (relabelled(FISCAL, [f"{year + 1}Q2" for year in YEARS]), "--year-end", {"year_end": 6}),
        (
            [
                ["origin", "valuation", "lag", "paid"],
                *([o, o + n + 2000, n, x] for o, n, x in long(origins=range(1, 11))[1:]),
            ],
            "--age",
            {"age": "lag"},
        ),
        (
            [["AY", "UY", *wide()[0][1:]], *([r[0], r[0] - 1, *r[1:]] for r in wide()[1:])],
            "--origin",
            {"origin": "AY"},
        ),
        ([[*"abc"], *long(origins=range(1, 11))[1:]], "--origin", {"origin": "a", "age": "b"}),
        (
            [[*long()[0], "incurred"], *([*row, 2 * row[2]] for row in long()[1:])],
            "--value",
            {"value": "paid"},
        ),
        ([["Motor", "gross", "EUR", "final"], *wide()[1:]], "--cells", {"cells": "A2:K11"}),
    ],
)
def test_other_advice_leads_to_the_triangle(file, is_taylor_ashe, rows, flag, options):
    with pytest.raises(gr.DataError, match=flag):
        reserve(file(rows))
    assert is_taylor_ashe(gr.read_triangle(file(rows), cumulative=True, **options))


def test_a_wide_table_of_segments_names_their_column(file, is_taylor_ashe):
    head, *body = wide()
    path = file([["lob", *head], *([name, *row] for name in "ab" for row in body)])
    with pytest.raises(gr.DataError, match="--segment lob"):
        reserve(path)
    assert is_taylor_ashe(gr.read_triangles(path, cumulative=True, segment="lob")["b"])


def test_schedule_p_gains_no_warning():
    new = "shares of premium|had not moved|long after the last origin|link ratios|stands apart"
    for square in schedule_p.paid_squares():
        known = square.paid.where(TA.observed)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            triangle = gr.Triangle.from_wide(known, cumulative=True, exposure=square.premium)
        assert not re.search(new, " ".join(triangle.warnings)), square.name

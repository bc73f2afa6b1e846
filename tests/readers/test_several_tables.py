"""Working sheets, which hold more than the triangle."""

import numpy as np
import pandas as pd
import pytest

import glmreserve as gr
from tests.readers.sheets import (
    PREMIUM,
    TA,
    YEARS,
    beside,
    by_calendar,
    completed,
    link_ratios,
    long,
    premiums,
    put,
    results,
    save,
    stacked,
    transposed,
    wide,
)

PAID, INCURRED = wide(), wide(TA.cumulatives * 2)
HEAD, *BODY = PAID
AVERAGES = [[name, *[1.5] * 9] for name in ("All years", "f_j", "3-yr", "Last 3", "Last 5")]


@pytest.fixture(params=["xlsx", "csv"])
def sheet(request, tmp_path):
    return lambda rows: save(tmp_path / f"sheet.{request.param}", rows)


def read(path, **options):
    return gr.read_triangle(path, cumulative=True, **options)


def with_left(heading, values, rows=PAID):
    return [
        [*heading, *rows[0]],
        *([*value, *row] for value, row in zip(values, rows[1:], strict=True)),
    ]


ONE_TRIANGLE = {
    "results below": stacked(PAID, results()),
    "results directly below": stacked(PAID, results(), gap=0),
    "results above": stacked(results(), [["Paid"], *PAID]),
    "results on the right": beside(PAID, results()),
    "results touching the right": beside(PAID, results(), gap=0),
    "results on the left": beside(results(), PAID),
    "link ratios below": stacked(PAID, [["Age-to-age factors"], [], *link_ratios()]),
    "link ratios directly below": stacked(PAID, link_ratios(), gap=0),
    "link ratios above": stacked(link_ratios(), PAID),
    "link ratios under ages": stacked(PAID, link_ratios(spans=False), gap=3),
    "link ratios without headings": stacked(PAID, link_ratios()[1:]),
    "link ratios touching": beside(PAID, link_ratios(spans=False), gap=0),
    "link ratios that share the origins": beside(PAID, [row[1:] for row in link_ratios()[:10]]),
    "rows of averages": [*PAID, *AVERAGES],
    "rows of averages apart": stacked(PAID, AVERAGES),
    "factors with their own heading": stacked(PAID, [["", *HEAD[1:-1]], *AVERAGES]),
    "factors down a column": stacked(PAID, [["Age", "Factor"], *([n, 1.2] for n in range(1, 10))]),
    "completed square": stacked(PAID, [["Projection"], *wide(completed())]),
    "everything": stacked(
        [["Motor liability"], ["Valued at", "31/12/2010"], ["Tail factor", 1.05]],
        beside([["Paid"], *PAID], [["Factors"], *link_ratios()], gap=2),
        beside([["Square"], *wide(completed())], [["Results"], *results()]),
        [["Notes"], [1, "Gross of reinsurance"], [2, "2004 includes a large claim"]],
    ),
    "notes on the right": beside(PAID, [[], [], ["Check 2003 with claims"], [], ["Tail", 1.05]]),
    "index and line on the left": with_left(["No", "Line"], [[n, "Motor"] for n in range(1, 11)]),
    "counts on the left": with_left(["Policies", ""], [[5000 + 37 * n, ""] for n in range(10)]),
    "spacers between the ages": [[c for cell in row for c in (cell, "")] for row in PAID],
    "two rows of headings": [["Accident", "Months of development"], ["year", *HEAD[1:]], *BODY],
    "a gap under the headings": [HEAD, [], *BODY],
    "a gap between decades": [HEAD, *BODY[:5], [], *BODY[5:]],
    "a remark between origins": [HEAD, *BODY[:5], ["New system"], *BODY[5:]],
    "a new page": [["Paid"], HEAD, *BODY[:5], [], ["Paid (continued)"], HEAD, *BODY[5:]],
    "long, with results beside it": beside(long(), results()),
    "long, with results below": stacked(long(), results()),
    "long, with spacers": [[row[0], "", row[1], "", row[2]] for row in long()],
    "long, under assumptions": stacked(
        [["Setting", "Value"], ["Tail", 1.05], ["Years", 5]], long()
    ),
    "transposed, with results": stacked(transposed(PAID), results()),
    "calendar, with link ratios": stacked(by_calendar(), link_ratios()),
    "pivot table": [
        ["Sum of paid", "Column Labels"],
        ["Row Labels", *HEAD[1:], "Grand Total"],
        *([*row, sum(filter(None, row[1:]))] for row in BODY),
        ["Grand Total", *np.nansum(TA.cumulatives, axis=0), np.nansum(TA.cumulatives)],
    ],
    "annual report": [
        ["Year of account", *YEARS, "Total"],
        ["", *["£m"] * 11],
        ["Estimate of cumulative claims:"],
        *transposed(wide(ages=["At end of year", *(f"{n} years later" for n in range(1, 10))]))[1:],
        [],
        ["Current estimate", *TA.latest, TA.latest.sum()],
        ["Payments to date", *-TA.latest / 2, -TA.latest.sum() / 2],
        ["Outstanding", *TA.latest / 2, TA.latest.sum() / 2],
    ],
    "numbered columns, and XXX": [
        ["", *range(1, 11)],
        ["Years in which losses were incurred", *YEARS],
        ["Prior", *[5000] * 10],
        *([cell or "XXX" for cell in row] for row in by_calendar()[1:]),
    ],
    "origins again on the right": [[*row, row[0]] for row in PAID],
    "results under the same row of headings": beside(PAID, [r[1:] for r in results()[:-1]]),
    "quantiles below": stacked(
        PAID, [["AY", "Mean", "50%", "75%", "95%", "99.5%"], *([y, 5, 4, 7, 9, 12] for y in YEARS)]
    ),
    "cash flows below": stacked(
        PAID, [["Year", *range(2011, 2020)], ["Payments", *range(900, 0, -100)]]
    ),
    "transposed, with link ratios": stacked(transposed(PAID), transposed(link_ratios()[:10])),
    "zeros in the future, and results": stacked([[c or 0 for c in row] for row in BODY], results()),
    "long, with a row of units": [long()[0], ["-", "years", "EUR"], *long()[1:]],
    "long, with two rows of headings": [
        ["Accident", "Development", "Paid"],
        ["year", "year", "(EUR)"],
        *long()[1:],
    ],
    "long, in groups": [row for r in long() for row in ([[], r] if r[1] == 1 else [r])],
    "averages over 3 and 5 years": [
        *PAID,
        [],
        ["Average", *[1.5] * 9],
        [3, *[1.5] * 9],
        [5, *[1.4] * 9],
    ],
    "no headings, and a gap": [*BODY[:5], [], *BODY[5:]],
    "no headings, with results": stacked(BODY, results()),
}


@pytest.mark.parametrize("layout", ONE_TRIANGLE)
def test_the_only_triangle_is_read(sheet, is_taylor_ashe, layout):
    triangle = read(sheet(ONE_TRIANGLE[layout]), duplicates="sum")
    assert is_taylor_ashe(triangle)
    assert triangle.origins == tuple(YEARS)
    assert triangle.exposure is None


def titled(title, rows):
    return [[title], *rows]


TWO_TRIANGLES = {
    "stacked": stacked(titled("Paid", PAID), titled("Incurred", INCURRED)),
    "stacked without a gap": stacked(titled("Paid", PAID), titled("Incurred", INCURRED), gap=0),
    "titles apart": stacked([["Paid"]], PAID, [["Incurred"]], INCURRED),
    "captions under titles": stacked(
        *(
            [[name], ["in EUR"], ["", "Development year"], *rows]
            for name, rows in (("Paid", PAID), ("Incurred", INCURRED))
        )
    ),
    "side by side": beside(titled("Paid", PAID), titled("Incurred", INCURRED)),
    "touching": beside(titled("Paid", PAID), titled("Incurred", INCURRED), gap=0),
    "staggered": beside(titled("Paid", PAID), [[], [], [], *titled("Incurred", INCURRED)]),
    "one row of headings": [HEAD, ["Paid"], *BODY, [], ["Incurred"], *INCURRED[1:]],
    "one column of origins": beside(
        [["", "Paid"], *PAID], titled("Incurred", [row[1:] for row in INCURRED]), gap=0
    ),
    "names in the corner": stacked(
        wide(corner="Paid"), wide(TA.cumulatives * 2, corner="Incurred")
    ),
    "names beside the first origin": [
        ["", *HEAD],
        *(["Paid" * (n == 0), *row] for n, row in enumerate(BODY)),
        *(["Incurred" * (n == 0), *row] for n, row in enumerate(INCURRED[1:])),
    ],
    "names in the headings": beside(
        wide(ages=[f"Paid_{n}" for n in range(10)]),
        [row[1:] for row in wide(TA.cumulatives * 2, ages=[f"Incurred_{n}" for n in range(10)])],
        gap=0,
    ),
    "shifted": stacked(
        titled("Paid", PAID), [["", "", *row] for row in titled("Incurred", INCURRED)]
    ),
    "transposed": stacked(
        titled("Paid", transposed(PAID)), titled("Incurred", transposed(INCURRED))
    ),
    "lags and calendar years": stacked(titled("Paid", by_calendar()), titled("Incurred", INCURRED)),
    "long tables": stacked(titled("Paid", long()), titled("Incurred", long(TA.cumulatives * 2))),
    "long tables side by side": beside(
        titled("Paid", long()), titled("Incurred", long(TA.cumulatives * 2))
    ),
}


@pytest.mark.parametrize("layout", TWO_TRIANGLES)
def test_a_choice_of_triangles_is_the_users(sheet, layout):
    path = sheet(TWO_TRIANGLES[layout])
    tables = gr.find_tables(path)
    with pytest.raises(gr.DataError, match=r"Paid.*Incurred.*table=.*cells=") as refusal:
        read(path, duplicates="sum")
    assert len(tables) == 2
    for table, name, times in zip(tables, ("paid", "Incurred"), (1, 2), strict=True):
        assert table.cells in str(refusal.value)
        for choice in ({"table": table.number}, {"table": name}, {"cells": table.cells}):
            triangle = read(path, duplicates="sum", **choice)
            np.testing.assert_array_equal(triangle.cumulatives, times * TA.cumulatives)
            assert (triangle.origins, triangle.warnings) == (tuple(YEARS), ())


@pytest.mark.parametrize(
    "second", [INCURRED, INCURRED[1:], wide(TA.cumulatives * 2, range(2011, 2021))]
)
def test_a_second_triangle_without_a_title_is_not_added(sheet, is_taylor_ashe, second):
    path = sheet(stacked(PAID, second))
    with pytest.raises(gr.DataError, match="2 triangles"):
        read(path, duplicates="sum")
    assert is_taylor_ashe(read(path, table=1, duplicates="sum"))
    np.testing.assert_array_equal(read(path, table=2).cumulatives, 2 * TA.cumulatives)


@pytest.mark.parametrize("between", [[[]], [[], "heading"], [["Home"]], ["heading"]])
def test_a_second_list_of_increments_is_not_added(sheet, is_taylor_ashe, between):
    head, *body = long(TA.increments)
    path = sheet([head, *body, *(head if row == "heading" else row for row in between), *body])
    with pytest.raises(gr.DataError, match="2 triangles"):
        gr.read_triangle(path, cumulative=False)
    assert is_taylor_ashe(gr.read_triangle(path, cumulative=False, table=2))
    both = gr.read_triangle(path, cumulative=False, cells="A1:C200", duplicates="sum")
    np.testing.assert_array_equal(both.increments, 2 * TA.increments)


def test_a_second_table_far_down_a_large_file(tmp_path):
    ages = np.add.outer(np.arange(90), np.arange(90))
    values = np.where(ages < 90, 1000.0 - 10 * np.arange(90), np.nan)
    rows = stacked(
        titled("A", long(values, range(1, 91))), titled("B", long(values * 2, range(1, 91)))
    )
    path = save(tmp_path / "large.csv", rows)
    with pytest.warns(gr.DataWarning, match="begin again at line 4101.*option cells"):
        gr.read_triangle(path, cumulative=False)
    for choice in ({"table": "B"}, {"cells": gr.find_tables(path)[1].cells}):
        triangle = gr.read_triangle(path, cumulative=False, **choice)
        np.testing.assert_array_equal(triangle.increments, 2 * values)


def test_premiums_above_a_large_file_of_payments(tmp_path):
    head, *body = long(TA.increments / 64)
    payments = [["claim id", *head], *([f"C{n}", *row] for n, row in enumerate(body * 64))]
    triangle = gr.read_triangle(
        save(tmp_path / "a.csv", stacked(premiums(), payments)), cumulative=False
    )
    np.testing.assert_array_equal(triangle.increments, TA.increments)
    assert triangle.exposure.tolist() == PREMIUM


def test_segments_with_gaps_between_them_stay_one_table(sheet):
    rows = [["line", *HEAD], *(["a", *r] for r in BODY), [], *(["b", *r] for r in INCURRED[1:])]
    found = gr.read_triangles(sheet(rows), cumulative=True, segment="line")
    np.testing.assert_array_equal(found["b"].cumulatives, 2 * found["a"].cumulatives)


def test_a_calendar_table_between_two_of_lags(sheet, is_taylor_ashe):
    parts = (
        titled("Incurred", INCURRED),
        titled("Calendar year", by_calendar()),
        titled("Paid", PAID),
    )
    path = sheet(stacked(*parts))
    assert [table.title for table in gr.find_tables(path)] == ["Incurred", "Calendar year", "Paid"]
    assert is_taylor_ashe(read(path, table="calendar"))
    assert is_taylor_ashe(read(path, table=3))


def test_a_gap_in_a_triangle_without_labels(sheet, is_taylor_ashe):
    bare = [row[1:] for row in BODY]
    assert is_taylor_ashe(read(sheet([*bare[:5], [], *bare[5:]])))
    assert is_taylor_ashe(read(sheet([HEAD[1:], *bare[:9], [], bare[9]])))


def test_a_row_that_stands_apart_is_not_dropped_in_silence(sheet):
    with pytest.warns(gr.DataWarning, match="13 has amounts for 2004.*option cells"):
        read(sheet(stacked(PAID, [BODY[3]])))


WITH_PREMIUMS = {
    "below": stacked(PAID, [["Earned premium"]], premiums()),
    "below, named by its title": stacked(PAID, titled("Earned premium", premiums(heading="EUR"))),
    "below, without headings": stacked(PAID, titled("Earned premium", premiums()[1:])),
    "above, newest first": stacked(premiums(YEARS[::-1], PREMIUM[::-1]), PAID),
    "on the left": beside(premiums(), PAID),
    "on the right, with more years": beside(PAID, premiums([2000, *YEARS], [9e6, *PREMIUM])),
    "along a row": stacked(PAID, transposed(premiums())),
    "under a transposed triangle": stacked(transposed(PAID), [["Premium", *PREMIUM]]),
    "in lower headings": [
        ["", "Age", *HEAD[1:]],
        ["Year", "Premium"],
        *([row[0], value, *row[1:]] for row, value in zip(BODY, PREMIUM, strict=True)),
    ],
    "labelled otherwise": stacked(PAID, premiums([f"AY {year}" for year in YEARS])),
    "among results": stacked(PAID, beside(results(), [row[1:] for row in premiums()], gap=0)),
    "left of the origins": with_left(["Premium", ""], [[value, ""] for value in PREMIUM]),
    "beside a long table": beside(long(), premiums()),
    "in upper headings": [
        ["Treaty year", "", "Earned premium", "", "Paid by development month"],
        ["", "", "", "", *HEAD[1:]],
        *([row[0], "", value, "", *row[1:]] for row, value in zip(BODY, PREMIUM, strict=True)),
    ],
    "in both rows of headings": [
        ["Accident", "Premium", "Months"],
        ["year", "(EUR)", *HEAD[1:]],
        *([row[0], value, *row[1:]] for row, value in zip(BODY, PREMIUM, strict=True)),
    ],
}


@pytest.mark.parametrize("layout", WITH_PREMIUMS)
def test_premiums_are_the_exposure(sheet, is_taylor_ashe, layout):
    triangle = read(sheet(WITH_PREMIUMS[layout]))
    assert is_taylor_ashe(triangle)
    assert triangle.origins == tuple(YEARS)
    assert triangle.exposure.tolist() == PREMIUM


def test_premiums_go_only_with_their_own_business(sheet):
    doubled = [2 * value for value in PREMIUM]
    motor, home = titled("Motor paid", PAID), titled("Home paid", INCURRED)
    path = sheet(stacked(motor, titled("Motor premium", premiums()), home))
    assert read(path, table="Motor paid").exposure.tolist() == PREMIUM
    assert read(path, table="Home").exposure is None
    path = sheet(
        stacked(PAID, titled("Gross", premiums(values=doubled)), titled("Net", premiums()))
    )
    triangle = read(path)
    assert triangle.exposure is None
    assert "'Gross Premium', 'Net Premium' could each be it" in triangle.warnings[0]
    assert read(path, exposure="Net Premium").exposure.tolist() == PREMIUM
    assert read(path, exposure="Gross").exposure.tolist() == doubled


def test_premiums_that_lack_an_origin(sheet):
    path = sheet(stacked(PAID, premiums(YEARS[:-1])))
    assert read(path).exposure is None
    with pytest.raises(gr.DataError, match="origin 2010"):
        read(path, exposure="Premium")


def test_merged_cells(tmp_path, is_taylor_ashe):
    rows = [["Paid"], ["Year", "Premium", "Months"], ["", "", *HEAD[1:]]]
    rows += [[row[0], value, *row[1:]] for row, value in zip(BODY, PREMIUM, strict=True)]
    triangle = read(
        save(tmp_path / "a.xlsx", rows, ["A1:L1", "A2:A3", "B2:B3", "C2:L2"]), table="Paid"
    )
    assert is_taylor_ashe(triangle)
    assert triangle.exposure.tolist() == PREMIUM


@pytest.mark.parametrize(("name", "engine"), [("b.xlsx", "xlsxwriter"), ("b.ods", "odf")])
def test_a_label_that_is_merged_down_holds_for_each_row(tmp_path, is_taylor_ashe, name, engine):
    # pandas merges the cells of an index whose labels repeat.
    cells = TA.cumulative().stack().dropna().rename("paid")
    both = pd.concat({"a": cells, "b": 2 * cells}, names=["line"])
    both.to_excel(tmp_path / name, engine=engine)
    found = gr.read_triangles(tmp_path / name, cumulative=True, segment="line")
    assert is_taylor_ashe(found["a"])
    assert found["b"].latest == pytest.approx(2 * TA.latest)


@pytest.mark.parametrize("dated", [True, False])
def test_years_over_their_quarters(sheet, is_taylor_ashe, dated):
    origins = [f"{2018 + n // 4}Q{n % 4 + 1}" for n in range(10)]
    years = ["" if n % 4 else (2018 + n // 4 if dated else f"Year {n // 4 + 1}") for n in range(10)]
    body = (by_calendar if dated else wide)(TA.cumulatives, origins)[1:]
    triangle = read(sheet([["Origin", *years], ["", *(name[4:] for name in origins)], *body]))
    assert is_taylor_ashe(triangle)
    assert triangle.valuation == "2020-06"


def test_a_merged_amount_counts_once(tmp_path):
    rows = [
        ["origin", "dev", "paid", "by"],
        [2020, 1, 5, "a"],
        [2020, 1, "", "b"],
        [2021, 1, 7, "a"],
    ]
    path = save(tmp_path / "a.xlsx", rows, ["C2:C3"])
    assert gr.read_triangle(path, cumulative=False).latest.tolist() == [5, 7]


def test_tables_on_several_sheets(tmp_path, is_taylor_ashe):
    path = save(tmp_path / "a.xlsx", titled("Paid", PAID), Factors=link_ratios(), Results=results())
    assert is_taylor_ashe(read(path))
    found = [(table.sheet, table.number, table.kind) for table in gr.find_tables(path)]
    assert found == [
        ("Data", 1, "triangle"),
        ("Factors", 1, "link ratios"),
        ("Results", 1, "by origin"),
    ]
    assert [table.cells for table in gr.find_tables(path, "Results")] == ["A1:F12"]
    path = save(tmp_path / "b.xlsx", titled("Incurred", INCURRED), More=[[], *titled("Paid", PAID)])
    assert is_taylor_ashe(read(path, table="paid"))
    assert is_taylor_ashe(read(path, cells="More!$A$3:$K$13"))
    with pytest.raises(gr.DataError, match="sheet="):
        read(path, table=1)
    assert list(gr.read_triangles(path, cumulative=True, table=1)) == ["Data", "More"]


def test_a_range_may_be_part_of_a_table_or_more_than_it(sheet, is_taylor_ashe):
    path = sheet(stacked(titled("Paid", PAID), premiums(), titled("Incurred", INCURRED)))
    for cells in ("a1:z13", "A3:K12", "B3:K12", "A1:K25"):
        assert is_taylor_ashe(read(path, cells=cells, duplicates="sum"))
    assert read(path, cells="A2:F12").shape == (10, 5)
    with pytest.raises(gr.DataError, match="2 triangles"):
        read(path, cells="A1:K99")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"table": 4}, r"no table 4; the tables are 1 'Paid' \(A2:K12, triangle\)"),
        ({"table": "Payd"}, "Did you mean 'Paid'"),
        ({"table": 0}, "table is 0"),
        ({"table": 2}, "no triangle"),
        ({"cells": "B3"}, "such as"),
        ({"cells": "X1:Z9"}, "empty"),
        ({"table": 1, "cells": "A2:K12"}, "leave out cells"),
    ],
)
def test_a_choice_that_names_no_triangle(sheet, options, message):
    with pytest.raises(gr.ReservingError, match=message):
        read(sheet(stacked(titled("Paid", PAID), premiums())), **options)


def test_link_ratios_are_not_read_as_claims_in_silence(sheet):
    with pytest.warns(gr.DataWarning, match="link ratios, not claims"):
        read(sheet(link_ratios()))


def random_table(rng):
    """The rows of a table, with its origins and amounts if it is a triangle."""
    count = int(rng.integers(3, 9))
    first = int(rng.choice([1, 1995, 2001, 2004]))
    origins = list(range(first, first + count))
    values = rng.integers(1, 10 ** rng.integers(2, 7), (count, count)).cumsum(axis=1) + 50.0
    values[np.add.outer(np.arange(count), np.arange(count)) >= count] = np.nan
    kinds = ["lags", "months", "long", "newest first", "premiums", "results", "link ratios"]
    kind = rng.choice(kinds + ["calendar", "transposed"] * (first > 1))
    months = wide(values, origins, corner=str(rng.choice(["AY", "Year", ""])))
    rows = {
        "lags": wide(values, origins, list(np.arange(count) + rng.integers(2))),
        "months": months,
        "long": long(values, origins),
        "newest first": [months[0], *months[:0:-1]],
        "calendar": by_calendar(values, origins),
        "transposed": transposed(months),
        "premiums": premiums(origins),
        "results": results(origins),
        "link ratios": link_ratios(np.sort(values + 9 * np.nanmax(values)), origins),
    }[kind]
    return rows, origins, None if kind in kinds[4:] else values


@pytest.mark.parametrize("seed", range(40))
def test_tables_placed_anywhere_are_read_back(tmp_path, seed):
    rng = np.random.default_rng(seed)
    sheet, taken, placed = [], np.zeros((200, 60), dtype=bool), []
    for name in ("Motor", "Home", "Marine", "Fire", "Cyber")[: rng.integers(2, 6)]:
        rows, origins, values = random_table(rng)
        lead = int(rng.integers(1, 3))
        height, width = len(rows) + lead, max(map(len, rows))
        for attempt in range(999):
            top, left = int(rng.integers(4 + attempt)), int(rng.integers(min(3 + attempt, 25)))
            if not taken[top : top + height + 1, left : left + width + 1].any():
                break
        taken[top : top + height + 1, left : left + width + 1] = True
        put(sheet, [[name]], top, left)
        cells = put(sheet, rows, top + lead, left)
        placed.append(((top + lead, left), name, cells, origins, values))
    path = save(tmp_path / f"sheet.{'xlsx' if seed % 4 == 0 else 'csv'}", sheet)
    placed.sort(key=lambda table: table[0])
    found = gr.find_tables(path)
    assert [(table.title, table.cells, table.holds_claims) for table in found] == [
        (name, cells, values is not None) for _, name, cells, _, values in placed
    ]
    for number, (_, name, cells, origins, values) in enumerate(placed, 1):
        for choice in ({"table": name}, {"table": number}, {"cells": cells}) * (values is not None):
            triangle = read(path, **choice)
            np.testing.assert_array_equal(triangle.cumulatives, values)
            assert triangle.origins == tuple(origins)


def test_a_long_table_beside_its_own_pivot_needs_no_choice(sheet):
    cells = TA.cumulative().stack().dropna().items()
    long = [["origin", "age", "paid"], *([origin, age, amount] for (origin, age), amount in cells)]
    assert read(sheet(beside(long, PAID))).latest == pytest.approx(TA.latest)
    with pytest.raises(gr.DataError, match="2 triangles"):
        read(sheet(beside(long, INCURRED)))

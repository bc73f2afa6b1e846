"""Where another ordinary reading would change the figure, the reader asks or warns."""

import numpy as np
import pandas as pd
import pytest

import glmreserve as gr
from tests.readers.sheets import (
    PREMIUM,
    TA,
    TA_RESERVE,
    YEARS,
    beside,
    long,
    premiums,
    save,
    stacked,
    wide,
)

SMALL = np.array(
    [
        [410, 790, 960, 1030, 1050],
        [450, 850, 1055, 1120, np.nan],
        [430, 870, 1040, np.nan, np.nan],
        [520, 985, np.nan, np.nan, np.nan],
        [560, np.nan, np.nan, np.nan, np.nan],
    ]
)


@pytest.fixture
def read(tmp_path):
    def read(rows, cumulative=True, name="table.csv", **options):
        return gr.read_triangle(save(tmp_path / name, rows), cumulative=cumulative, **options)

    return read


def codes(result):
    return [warning.code for warning in result.warnings]


def reserve(triangle):
    return gr.ChainLadder().fit(triangle).reserve


def with_column(rows, heading, values):
    return [[*rows[0], heading], *([*r, v] for r, v in zip(rows[1:], values, strict=True))]


def with_premiums(layout, values=PREMIUM, heading="Premium"):
    if layout == "long":
        return with_column(long(), heading, [values[YEARS.index(row[0])] for row in long()[1:]])
    if layout == "apart":
        return stacked(wide(), premiums(values=values, heading=heading))
    return [[r[0], v, *r[1:]] for r, v in zip(wide(), [heading, *values], strict=True)]


def payments(heading=("loss_date", "payment_date", "paid"), delay=0):
    """Taylor-Ashe as two payments in each cell, `delay` years later."""
    rows = [list(heading)]
    for origin, age, amount in long(TA.increments)[1:]:
        year = origin + age - 1 + delay
        for month in (7, 12):
            rows.append([f"{origin}-03-{month + 10}", f"{year}-{month:02d}-15", amount / 2])
    return rows


@pytest.mark.parametrize("layout", ["wide", "long", "apart"])
@pytest.mark.parametrize("cell", ["", "tbc"])
def test_one_faulty_premium_is_named(read, layout, cell):
    triangle = read(with_premiums(layout, [*PREMIUM[:3], cell, *PREMIUM[4:]]))
    (warning,) = triangle.warnings
    assert (warning.code, triangle.exposure) == ("exposure_not_read", None)
    assert (repr(cell) if cell else "origin 2004") in warning
    assert triangle.with_exposure(PREMIUM).warnings == ()


@pytest.mark.parametrize("layout", ["wide", "long", "apart"])
def test_a_blank_premium_after_the_cut_off_is_not_needed(read, layout):
    triangle = read(with_premiums(layout, [*PREMIUM[:-1], ""]), as_of=2009)
    assert (triangle.exposure.tolist(), triangle.warnings) == (PREMIUM[:-1], ())


@pytest.mark.parametrize("layout", ["wide", "long"])
def test_two_columns_of_premiums_are_a_choice(read, layout):
    rows = with_premiums(layout, heading="Earned premium")
    rows = with_column(rows, "Written premium", [2e7] * (len(rows) - 1))
    (warning,) = read(rows).warnings
    assert warning.worded("flag").endswith("To choose one, set --exposure.")
    chosen = read(rows, exposure="Earned premium")
    assert (chosen.exposure.tolist(), chosen.warnings) == (PREMIUM, ())


@pytest.mark.parametrize("layout", ["wide", "long", "apart"])
@pytest.mark.parametrize(
    ("heading", "unit"),
    [
        ("Premium (000s)", 1e3),
        ("Premium (1,000)", 1e3),
        ("Premium £'000", 1e3),
        ("Prämie TEUR", 1e3),
        ("Premium, $m", 1e6),
    ],
)
def test_premiums_in_another_unit_are_scaled(read, layout, heading, unit):
    rows = with_premiums(layout, [value / unit for value in PREMIUM], heading)
    for triangle in (read(rows), read(rows, exposure=heading)):
        np.testing.assert_allclose(triangle.exposure, PREMIUM)
        assert triangle.warnings == ()


@pytest.mark.parametrize("layout", ["wide", "long"])
def test_written_premiums_serve_if_there_are_no_others(read, layout):
    rows = with_premiums(layout, heading="GWP")
    assert read(rows).exposure.tolist() == PREMIUM
    assert read(with_column(rows, "GEP", [9e6] * (len(rows) - 1))).exposure[0] == 9e6


def test_a_unit_is_applied_only_if_the_figures_bear_it_out(read):
    whole_table = read(with_premiums("wide", heading="Premium (000s)"))
    assert (whole_table.exposure.tolist(), whole_table.warnings) == (PREMIUM, ())
    thousands = [value / 1e3 for value in PREMIUM]
    for heading in ("Premium (bn)", "Exposure (000s)"):
        doubtful = read(with_premiums("wide", thousands, heading))
        assert (doubtful.exposure.tolist(), codes(doubtful)) == (thousands, ["exposure_unit"])


def test_a_type_of_claim_is_not_the_age(read):
    rows = payments(("ClaimDay", "PaymentDay", "ClaimCost"))
    types = np.random.default_rng(1).integers(1, 3, len(rows) - 1).tolist()
    triangle = read(with_column(rows, "ClaimType", types), False, grain="year")
    assert (reserve(triangle), triangle.warnings) == (pytest.approx(TA_RESERVE), ())
    for heading in ("Driver age", "Age"):
        coded = with_column(rows, heading, types)
        with pytest.raises(gr.DataError, match=f"'{heading}' make no triangle.*'PaymentDay'"):
            read(coded, False, grain="year", as_of=2010)
        advised = read(coded, False, grain="year", valuation="PaymentDay")
        assert reserve(advised) == pytest.approx(TA_RESERVE)


def test_a_left_over_age_must_make_a_triangle(read):
    extract = with_column(long(heading=("origin", "k", "paid")), "Run", ["2011-01-15"] * 55)
    assert (reserve(read(extract)), read(extract).warnings) == (pytest.approx(TA_RESERVE), ())
    coded = [
        ["year", "tarif", "paid"],
        *([y, k, 100 * k + y % 7] for y in YEARS for k in (3, 2, 1)),
    ]
    assert "guessed_column" in codes(read(coded, False, as_of=2010))
    assert "guessed_column" not in codes(read(coded, False, as_of=2010, age="tarif"))


def test_the_date_of_a_report_does_not_date_payments_in_silence(read):
    rows = payments(("loss_date", "report_date", "paid"))
    assert codes(read(rows, False, grain="year")) == ["guessed_column"]
    assert codes(read(rows, False, grain="year", valuation="report_date")) == []
    assert codes(read(payments(("loss_date", "report_date", "count")), False, grain="year")) == []


def test_a_code_or_a_deductible_is_not_the_amount_in_silence(read):
    rows = long(TA.increments, heading=("origin", "dev", "Cost"))
    others = [1 + n % 3 for n in range(55)]
    triangle = read(with_column(rows, "Payment type", others), False)
    assert reserve(triangle) == pytest.approx(TA_RESERVE)
    assert "guessed_column" in codes(read(with_column(rows, "Deductible amount", others), False))


@pytest.mark.parametrize(
    ("heading", "labels"),
    [("Type", ["Payment", "Reserve change"]), ("Currency", ["EUR", "USD"])],
)
def test_unlike_transactions_are_not_added_in_silence(read, heading, labels):
    rows = payments()
    rows = with_column(rows, heading, np.random.default_rng(1).choice(labels, 110).tolist())
    (warning,) = read(rows, False, grain="year").warnings
    assert f"--segment {heading}" in warning.worded("flag")
    assert read(rows, False, grain="year", duplicates="sum").warnings == ()


@pytest.mark.parametrize("layout", [wide, long])
@pytest.mark.parametrize("names", [("paid", "incurred"), ("Motor", "Total")])
def test_a_sum_without_meaning_is_not_advised(read, names, layout):
    headings, *body = layout()
    rows = [["part", *headings], *([name, *row] for name in names for row in body)]
    with pytest.raises(gr.DataError, match="--segment part") as error:
        read(rows)
    assert "duplicates" not in str(error.value)
    assert codes(read(rows, duplicates="sum")) == ["unlike_rows_added"]


def test_a_stray_cumulative_row_is_not_to_be_added(read):
    with pytest.raises(gr.DataError, match=r"--duplicates drop\)\.$"):
        read([*long(), long()[5]])
    with pytest.raises(gr.DataError, match=r"Correct it\.$"):
        read([*long(), [2001, 5, 1.0]])
    with pytest.raises(gr.DataError, match=r"Keep one\.$"):
        read([*wide(), wide()[3]])


def test_a_latest_year_that_has_paid_nothing(read):
    rows = payments(delay=1)
    options = {"cumulative": False, "grain": "year", "as_of": "2011-12-31"}
    (warning,) = read(rows, **options).warnings
    assert warning.code == "latest_origin_absent"
    assert "--last-origin 2011" in warning.worded("flag")
    closed, kept = (read(rows, last_origin=year, **options) for year in (2010, "2011"))
    assert (closed.origins[-1], closed.warnings) == (2010, ())
    assert (kept.origins[-1], kept.latest[-1], kept.warnings) == (2011, 0, ())
    np.testing.assert_array_equal(kept.increments[:-1], closed.increments)
    with pytest.raises(gr.OptionError, match="goes on to origin 2010"):
        read(rows, last_origin=2009, **options)
    assert read(wide(), as_of=2009, last_origin=2009) == read(wide(), as_of=2009)
    # Last year's file is read with this year's options, and stops at its own valuation.
    assert read(wide(), last_origin=2011) == read(wide())


@pytest.mark.parametrize(
    ("origins", "options"),
    [
        (range(1, 11), {}),
        ([f"{year}/{year % 100 + 1:02d}" for year in YEARS], {}),
        (YEARS, {"year_end": 6}),
        ([f"{2001 + n // 4}Q{n % 4 + 1}" for n in range(10)], {}),
        ([f"2001-{n + 1:02d}" for n in range(10)], {}),
    ],
)
def test_the_advised_last_origin_works_for_any_labels(read, origins, options):
    rows = long(TA.increments, list(origins))[:-1]
    (warning,) = read(rows, False, **options).warnings
    advised = [part.split()[0].strip(",.") for part in warning.worded("flag").split("-origin ")[1:]]
    triangles = [read(rows, False, last_origin=label, **options) for label in advised]
    assert [(one.shape[0], one.warnings) for one in triangles] == [(10, ()), (9, ())]


def test_next_years_study_does_not_keep_this_years_last_origin(tmp_path):
    save(tmp_path / "paid.csv", long(TA.increments)[:-1])
    study = tmp_path / "ye-2010.toml"
    segment = 'name = "Motor"\nfile = "paid.csv"\ncumulative = false\nlast_origin = 2010\n'
    study.write_text(f"version = 1\nseed = 1\n[[segments]]\n{segment}", encoding="utf-8")
    assert gr.Analysis.read(study, "Motor").triangle().origins[-1] == 2010
    assert "last_origin" not in gr.next_study(study).read_text(encoding="utf-8")


def test_a_segment_that_has_paid_nothing_lately():
    frame = pd.DataFrame(payments()[1:], columns=payments()[0])
    quiet = frame[frame["payment_date"] < "2010"]
    both = pd.concat([frame.assign(line="Motor"), quiet.assign(line="Fire")])
    found = gr.read_triangles(both, cumulative=False, segment="line", grain="year")
    assert (codes(found["Motor"]), codes(found["Fire"])) == ([], ["segment_ends_early"])
    assert found["Fire"].warnings[0].worded("flag").endswith("--as-of 2010-12.")


@pytest.mark.parametrize(
    "form",
    [
        "{q}. Quartal {y}",
        "Quartal {q}/{y}",
        "{y} Quarter {q}",
        "{q}e trimestre {y}",
        "{q}º trimestre de {y}",
        "{roman}. Quartal {y}",
        "{q}e kwartaal {y}",
        "Kv{q} {y}",
        "{q}. kv. {y}",
        "K{q} {y}",
    ],
)
def test_quarters_in_words(read, form):
    romans = ["I", "II", "III", "IV"]
    labels = [form.format(q=n % 4 + 1, y=2023 + n // 4, roman=romans[n % 4]) for n in range(5)]
    triangle = read(wide(SMALL, labels, range(1, 6), "Anfallquartal"))
    assert (triangle.periods.grain, triangle.warnings) == ("quarter", ())
    assert gr.ChainLadder().fit(triangle).one_year_se == pytest.approx(71.73, abs=0.005)


@pytest.mark.parametrize("parts", ["I II III IV", "Talvi Kevät Kesä Syksy"])
def test_periods_that_are_read_as_one_year_are_not_added_up_in_silence(read, parts):
    labels = [f"{parts.split()[n % 4]} {2023 + n // 4}" for n in range(10)]
    rows = wide(gr.example("taylor_ashe").cumulatives, labels, range(1, 11))
    with pytest.raises(
        gr.DataError, match=r"line 2 and line 3 .* 2023\. .* like 2021Q3"
    ) as refusal:
        read(rows)
    assert "duplicates" not in str(refusal.value)
    assert "periods_added" in codes(read(rows, duplicates="sum"))


def test_labels_that_are_not_understood_do_not_become_years_in_silence(read):
    labels = ["Winter 23", "Lente 23", "Zomer 23", "Herfst 23", "Hiver 24"]
    rows = wide(SMALL, labels, range(1, 6), "Seizoen")
    counted = beside([["Nr"], *([n] for n in range(1, 6))], rows, gap=0)
    for table in (rows, counted):
        (warning,) = read(table).warnings
        assert warning.code == "unread_labels"
        assert "'Winter 23'" in warning
        settled = read(table, grain="quarter")
        assert (settled.periods.grain, settled.warnings) == ("quarter", ())
    numbered = wide(SMALL, [f"Sezon {n}" for n in range(1, 6)], range(1, 6))
    assert codes(read(numbered)) == ["unread_labels"]
    with pytest.raises(gr.DataError, match="origin 'Winter 23' at line 2"):
        read(long(SMALL, labels))
    frame = pd.DataFrame(SMALL, labels, range(1, 6))
    assert codes(gr.Triangle.from_wide(frame, cumulative=True)) == ["unread_labels"]


def test_numbered_periods_under_a_heading_of_quarters(read):
    numbers = range(1, 6)
    tables = (
        wide(SMALL, numbers, numbers, "Accident quarter"),
        wide(SMALL, numbers, [f"Trimestre {n}" for n in numbers]),
        long(SMALL, numbers, ("origin", "dev_quarter", "paid")),
    )
    for rows in tables:
        assert codes(read(rows)) == ["numbered_as_years"]
        assert codes(read(rows, grain="quarter")) == []
    assert codes(read(wide(SMALL, numbers, numbers))) == []


def test_a_last_period_with_the_label_of_a_summary(read):
    assert "period_set_aside" in codes(read(wide(origins=[*YEARS[:-1], "Current year"])))
    assert "period_set_aside" in codes(read(wide(ages=[*range(1, 10), "Ultimate"])))
    prior = long(origins=["2001 and prior", *YEARS[1:]])
    assert codes(read(prior)) == ["prior_years_set_aside"]


@pytest.mark.parametrize(
    ("name", "is_incurred"),
    [
        ("Incurred", True),
        ("IncurLoss", True),
        ("Reported losses", True),
        ("Schadenaufwand", True),
        ("Claims paid + outstanding", True),
        ("Claims paid", False),
        ("Reported claim counts", False),
        ("Claims by year incurred", False),
    ],
)
def test_amounts_that_are_named_as_incurred(tmp_path, read, name, is_incurred):
    book = save(tmp_path / "book.xlsx", [["Notes"]], **{name: wide()})
    triangles = [
        gr.read_triangle(book, cumulative=True),
        gr.read_triangle(book, cumulative=True, sheet=name),
        read([[name], *wide()]),
        read(long(heading=("origin", "dev", name)), value=name),
    ]
    for triangle in triangles:
        assert ("looks_incurred" in codes(gr.ChainLadder().fit(triangle))) == is_incurred


@pytest.mark.parametrize(
    ("by_period", "to_date"),
    [
        ("Paid", "Cumulative paid"),
        ("Incremental paid", "Paid"),
        ("Payments", "Paid to date"),
        ("Zahlung", "Kumuliert"),
        ("Betrag", "Betrag kumuliert"),
        ("Montant", "Montant cumulé"),
        ("Importe", "Acumulado"),
        ("Pagato", "Pagato cumulato"),
        ("Betaald", "Cumulatief"),
    ],
)
def test_the_column_of_the_wanted_kind_is_preferred(read, by_period, to_date):
    rows = long(TA.increments, heading=("origin", "dev", by_period))
    rows = with_column(rows, to_date, [row[2] for row in long()[1:]])
    for cumulative in (True, False):
        np.testing.assert_allclose(read(rows, cumulative).increments, TA.increments)


def test_other_movements_are_no_rival_to_the_payments(read):
    rows = with_column(long(TA.increments), "Reserve movement", range(100, 155))
    triangle = read(rows, False)
    assert (reserve(triangle), triangle.warnings) == (pytest.approx(TA_RESERVE), ())


def test_paid_and_incurred_stay_a_choice(read):
    rows = long(heading=("origin", "dev", "CumPaid"))
    with pytest.raises(gr.DataError, match="Cannot tell which column is the value"):
        read(with_column(rows, "Incurred", [1.2 * row[2] for row in rows[1:]]))


def test_segments_are_advised_where_they_read(tmp_path, read):
    years = with_column(long(origins=range(1981, 1991)), "lob", ["motor"] * 55)
    numbers = with_column(long(origins=range(1, 11)), "lob", ["fire"] * 55)
    more_years = [[year, 1, 5.0, "motor"] for year in (1991, 1992)]
    measures = with_column(long(), "measure", ["paid"] * 55)
    exposures = [[year, "", 1e7, "exposure"] for year in YEARS]
    for rows, column, name in (
        ([*years, *more_years, *numbers[1:]], "lob", "fire"),
        ([*measures, *exposures], "measure", "paid"),
    ):
        with pytest.raises(gr.DataError, match=f"--segment {column}"):
            read(rows)
        path = tmp_path / "table.csv"
        found = gr.read_triangles(path, cumulative=True, segment=column, errors="collect")
        assert reserve(found[name]) == pytest.approx(TA_RESERVE)
    # Splitting would not mend a mistyped label.
    both = [*years, *([*row[:3], "fire"] for row in years[1:]), ["198x", 1, 5.0, "fire"]]
    with pytest.raises(gr.DataError, match="'198x'"):
        read(both)


@pytest.mark.parametrize("layout", [wide, long])
def test_carrying_is_not_advised_for_rows_that_are_out_of_date(read, layout):
    values = SMALL[:, :4].copy()
    values[1, 3] = values[2, 2] = np.nan
    triangle = read(layout(values))
    assert codes(triangle) == ["blank_to_date", "stale_origin"]
    assert "carry" not in " ".join([*triangle.notes, *triangle.warnings])
    with pytest.raises(gr.ReservingError, match="origin 2003"):
        reserve(triangle)
    assert codes(read(layout(values), blanks="carry")) == ["carried_to_valuation"]

"""Files in which the labels say little, and the advice that the reader gives about them."""

import numpy as np
import pytest

import glmreserve as gr

PAID = [[400, 750, 930, 990], [420, 800, 980], [450, 830], [470]]
INCURRED = [[900, 980, 1010, 1000], [950, 1040, 1060], [990, 1100], [1020]]
OTHER_LINE = [[800, 1500, 1900, 2100], [850, 1650, 2000], [880, 1700], [900]]
YEARS = range(2021, 2025)

pytestmark = pytest.mark.filterwarnings("ignore::glmreserve.DataWarning")


@pytest.fixture
def read(tmp_path):
    def read_rows(rows, cumulative=True, **options):
        path = tmp_path / "claims.csv"
        path.write_text("\n".join(",".join(map(str, row)) for row in rows), encoding="utf-8")
        return gr.read_triangle(path, cumulative=cumulative, **options)

    return read_rows


def codes(triangle):
    return [warning.code for warning in triangle.warnings]


def interleaved(labels, second, layout, cumulative=True):
    rows = [["AY", "Kind", 12, 24, 36, 48] if layout == "wide" else ["AY", "Kind", "Dev", "Amount"]]
    for year, *both in zip(YEARS, PAID, second, strict=True):
        for label, amounts in zip(labels, both, strict=True):
            values = amounts if cumulative else np.diff(amounts, prepend=0).tolist()
            if layout == "wide":
                rows.append([year, label, *values])
            else:
                rows += [[year, label, age, value] for age, value in enumerate(values)]
    return rows


@pytest.mark.parametrize("layout", ["wide", "long"])
@pytest.mark.parametrize("cumulative", [True, False])
@pytest.mark.parametrize(
    ("labels", "second"), [(("P", "I"), INCURRED), (("Net", "Gross"), OTHER_LINE)]
)
def test_rows_that_overlap_are_not_offered_as_a_sum(read, layout, cumulative, labels, second):
    rows = interleaved(labels, second, layout, cumulative)
    with pytest.raises(gr.DataError, match="segment='Kind'") as refusal:
        read(rows, cumulative)
    assert "duplicates" not in str(refusal.value)
    assert "unlike_rows_added" in codes(read(rows, cumulative, duplicates="sum"))


@pytest.mark.parametrize("layout", ["wide", "long"])
def test_paid_and_incurred_rows_without_labels(read, layout):
    rows = [[row[0], *row[2:]] for row in interleaved("PI", INCURRED, layout)]
    with pytest.raises(gr.DataError, match="Keep one, since one row of each origin rises"):
        read(rows)


@pytest.mark.parametrize("layout", ["wide", "long"])
def test_two_lines_of_business_may_be_added(read, layout):
    rows = interleaved(("Home", "Motor"), OTHER_LINE, layout)
    with pytest.raises(gr.DataError, match="parts of one amount, add them up"):
        read(rows)
    total = read(rows, duplicates="sum")
    assert total.latest.tolist() == [3090, 2980, 2530, 1370]
    assert not total.warnings


@pytest.mark.parametrize("layout", ["wide", "long"])
def test_payments_and_case_reserves_add_up_to_incurred_claims(read, layout):
    case = [np.subtract(*pair).tolist() for pair in zip(INCURRED, PAID, strict=True)]
    total = read(interleaved(("Paid", "Case"), case, layout), duplicates="sum")
    assert total.latest.tolist() == [1000, 1060, 1100, 1020]
    with pytest.warns(gr.ReservingWarning, match="IBNR"):
        gr.ChainLadder().fit(total)


@pytest.mark.parametrize("labels", [(2023.3, 2023.4, 2024.1, 2024.2), (2303, 2304, 2401, 2402)])
def test_figures_as_labels_do_not_become_years_in_silence(read, labels):
    rows = [["Period", 0, 1, 2, 3], *([a, *b] for a, b in zip(labels, PAID, strict=True))]
    assert codes(read(rows)) == ["unread_labels"]
    quarterly = read(rows, grain="quarter")
    assert quarterly.periods.origin_months == 3
    assert not quarterly.warnings


def test_a_blank_row_for_the_latest_origin_is_kept_by_the_advised_option(read):
    rows = [["AY", 12, 24, 36, 48], *([y, *r] for y, r in zip(YEARS, [*PAID[:3], []], strict=True))]
    (warning,) = read(rows).warnings
    assert "last_origin=2024" in warning
    kept = read(rows, last_origin=2024)
    assert kept.latest.tolist() == [990, 980, 830, 0]
    assert not kept.warnings


def with_premiums(heading, premiums):
    body = ([y, p, *row] for y, p, row in zip(YEARS, premiums, PAID, strict=True))
    return [["AY", heading, 12, 24, 36, 48], *body]


def test_text_among_premiums_is_not_to_be_emptied(read):
    (warning,) = read(with_premiums("Premium", [1500, "tbc", 1600, 1700])).warnings
    assert "'tbc' at line 3" in warning
    assert "empty it" not in warning


def test_spanish_premiums_in_thousands(read):
    triangle = read(with_premiums("Primas (miles)", [1.5, 1.25, 1.75, 2]))
    assert triangle.exposure.tolist() == [1500, 1250, 1750, 2000]


@pytest.mark.parametrize(
    ("headings", "options"),
    [
        (["Origin", "Dev", "Paid"], {}),
        (["Okres", "Lata", "Kwota"], {"origin": "Okres", "age": "Lata", "value": "Kwota"}),
    ],
)
def test_a_long_table_names_the_label_that_is_not_understood(read, headings, options):
    rows = [
        [f"{quarter}. kwartał 2023", age, value]
        for quarter, row in enumerate(PAID, 1)
        for age, value in enumerate(row)
    ]
    with pytest.raises(gr.DataError, match=r"origin '1\. kwartał 2023' at line 2"):
        read([headings, *rows], **options)

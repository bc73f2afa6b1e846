"""A study's reserves by origin, cash flows and unit, in its page and its workbook."""

import pytest

import glmreserve as gr

CURRENCY = '</style>"R&D'
STUDY = f"""
version = 1
seed = 1
replicates = 100
years = 0
run = ["mack"]
currency = '{CURRENCY}'
unit = 1000

[[segments]]
name = "Liability"
example = "taylor_ashe"
premiums = 8e6
covers = [{{ kind = "quota_share", ceded = 0.25 }}]

[[segments]]
name = "Motor"
example = "merz_wuthrich"
"""


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    path = tmp_path_factory.mktemp("study") / "study.toml"
    path.write_text(STUDY, encoding="utf-8")
    return gr.run_study(path)


def test_every_sheet_and_printed_page_states_the_unit(study, tmp_path, read_book, read_page):
    stated = f"Amounts are in thousands of {CURRENCY}."
    for sheet in read_book(gr.write_excel(tmp_path / "a.xlsx", study)).sheets:
        assert sheet["A2"].value.endswith(stated)
        assert sheet.oddFooter.left.text == stated.replace("&", "&&")
    path = gr.write_report(tmp_path / "a.html", study)
    assert read_page(path).texts.count(stated) == 1
    style, _ = path.read_text("utf-8").split("</style>")
    assert r'@bottom-left { content: "Amounts\000020are' in style


def test_the_workbook_has_the_amounts_with_their_sums(study, tmp_path, read_book):
    book = read_book(gr.write_excel(tmp_path / "a.xlsx", study))
    # Taylor and Ashe's chain ladder reserve is 18,680,856.
    reserves = [cell.value for cell in book.row("By origin", "Liability")[1:4]]
    assert reserves == pytest.approx([18_680_856, 4_670_214, 14_010_642], abs=1)
    rows = [row for row in book.sheets["By origin"].iter_rows() if row[0].value == "Liability"]
    ratio = [cell for cell in rows[1] if cell.value is not None][-1]
    assert ratio.value == pytest.approx((34_358_090 + 18_680_856) / 8e7)
    assert ratio.number_format.endswith("%")
    payments = book.row("Cash flows", "Total")[1].value
    assert payments == pytest.approx(study.summary()["booked_reserve"].sum())

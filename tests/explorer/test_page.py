"""The explorer in headless Chromium. Every figure on the page is checked against the library."""

import contextlib
import runpy

import pandas as pd
import pytest
from playwright.sync_api import expect

import glmreserve as gr
from tests.explorer.driving import PATIENCE_MS, charts_drawn, chromium, open_page, settle, view
from tests.report.test_browser import CHROMIUM

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="chromium is not on PATH: page not opened")
expect.set_options(timeout=PATIENCE_MS)

N = 1000
HOERL = "C(OY) + DY + log(DY)"
OVERFLOWING = """[...document.querySelectorAll("html, aside, .tile, .tab-pane, .scroll, label")]
    .filter(box => box.clientWidth && box.scrollWidth > box.clientWidth + 1)
    .map(box => box.outerHTML.slice(0, 200))"""


@pytest.fixture(scope="module")
def opened(address):
    with chromium() as browser:
        yield open_page(browser, address)


@pytest.fixture
def page(opened):
    """The ODP on Taylor-Ashe, under Data."""
    page = opened
    page.problems.clear()
    view(page, "Data")
    page.select_option("#example", "taylor_ashe")
    page.select_option("#model", "odp")
    page.fill("#replicates", str(N))
    settle(page)
    yield page
    assert not page.problems


def check_figures(page, fit):
    settle(page)
    simulation = fit.bootstrap(N, seed=1)
    error = fit.se if fit.has_errors else simulation.reserve.std
    figures = fit.reserve, error, simulation.scr(), simulation.scr_error()
    shown = [page.inner_text(name) for name in ("#reserve", "#error", "#scr", "#scr_error")]
    assert shown == [f"{figure:,.0f}" for figure in figures]
    return simulation


def test_from_a_workbook_to_files_that_repeat_its_figures(page, tmp_path):
    book = gr.example_workbook(tmp_path / "motor.xlsx")
    page.set_input_files("#file", book)
    expect(page.locator("#warnings")).to_contain_text("taken as cumulative")
    page.select_option("#amounts", "cumulative")
    for sheet in ("Incurred", "Paid"):
        page.select_option("#sheet", sheet)
        paid = gr.read_triangle(book, cumulative=True, sheet=sheet)
        check_figures(page, gr.GLM().fit(paid))
    expect(page.locator("#understood")).to_contain_text("'Premium' is the exposure")

    view(page, "Overview")
    page.fill("#formula", HOERL)
    check_figures(page, gr.GLM(HOERL).fit(paid))
    page.get_by_label("Origin 2017, age 36").click()
    fit = gr.GLM(HOERL).fit(paid.exclude([(2017, 36)]))
    scr = check_figures(page, fit).scr()

    page.fill("#formula", "C(OY) + C(XY)")
    with pytest.raises(gr.FormulaError) as refusal:
        gr.GLM("C(OY) + C(XY)").fit(paid)
    for is_reloaded in (False, True):
        settle(page, "stale")
        assert page.inner_text("#formula-mistake") == str(refusal.value)
        assert "Out of date" in page.inner_text("#status")
        assert page.inner_text("#scr") == f"{scr:,.0f}"
        assert page.input_value("#formula") == "C(OY) + C(XY)"
        expect(page.get_by_label("Origin 2017, age 36: excluded")).to_be_visible()
        if not is_reloaded:
            page.reload()
    page.get_by_role("button", name="Undo").click()
    check_figures(page, fit)
    assert page.input_value("#formula") == HOERL

    view(page, "Export")
    folder = tmp_path / "downloads"
    for kind in ("code", "study", "data", "workbook", "report"):
        with page.expect_download() as started:
            page.click(f"#download-{kind}")
        started.value.save_as(folder / started.value.suggested_filename)
    with contextlib.chdir(folder):
        assert runpy.run_path("reserve.py")["simulation"].scr() == scr
    study = gr.run_study(folder / "study.toml", output=False)
    assert study.tables["segments"]["scr"].item() == pytest.approx(scr, rel=1e-12)
    assert f"{scr:,.0f}" in (folder / "report.html").read_text(encoding="utf-8")
    sheets = pd.read_excel(folder / "results.xlsx", sheet_name=None, engine="calamine").values()
    assert pytest.approx(scr) in [cell for sheet in sheets for cell in sheet.to_numpy().flat]


def test_the_chain_ladder_by_keyboard_with_a_pin_and_a_booking(page, taylor_ashe):
    view(page, "Overview")
    page.select_option("#model", "chain_ladder")
    pinned = check_figures(page, gr.mack(taylor_ashe))
    page.get_by_role("button", name="Pin", exact=True).press("Enter")
    settle(page)
    page.locator("#restore").focus()
    for key in ("Tab", "ArrowDown", "ArrowRight", "Enter"):
        page.keyboard.press(key)
    check_figures(page, gr.mack(taylor_ashe.exclude([(2002, 36)])))
    page.keyboard.press("Space")
    check_figures(page, gr.mack(taylor_ashe))
    page.keyboard.press("Control+z")
    settle(page)
    page.keyboard.press("Tab")
    # Slowly, so that the table is redrawn under the caret.
    for key in "3.25":
        page.keyboard.type(key)
        page.locator("body:not([data-status=running])").wait_for()
    fit = gr.ChainLadder(factors={12: 3.25}).fit(taylor_ashe.exclude([(2002, 36)]))
    check_figures(page, fit)
    page.fill("#booked", "20,000,000")
    booked = check_figures(page, fit.scale_to(20_000_000))
    assert f"{booked.scr() / pinned.scr() - 1:+.1%} on pin 1" in page.inner_text("#headline")
    view(page, "Compare")
    page.get_by_label("Recall pin 1").click()
    check_figures(page, gr.mack(taylor_ashe))


def test_pasted_cells_and_names_stay_text(page, taylor_ashe):
    table, markup = taylor_ashe.cumulative(), "<img src=x onerror=alert(1)>"
    page.fill("#paste", f"{markup}\n" + (2 * table).to_csv(sep="\t"))
    expect(page.locator("#understood")).to_contain_text(markup)
    check_figures(page, gr.GLM().fit(gr.Triangle.from_wide(2 * table, cumulative=True)))
    for content, place in ((b"\0", "#data-mistake"), (table.to_csv().encode(), "#subject")):
        file = {"name": f"{markup}.csv", "mimeType": "text/csv", "buffer": content}
        page.set_input_files("#file", file)
        expect(page.locator(place)).to_contain_text(markup)
    view(page, "Export")
    expect(page.locator("#python-code")).to_contain_text(markup)
    assert not page.locator("img[src=x]").count()


def test_long_runs_show_progress_and_give_way(page, taylor_ashe):
    page.select_option("#model", "adaptive")
    page.fill("#replicates", "1,000,000")
    expect(page.locator("[data-progress=run][value]")).to_be_visible()
    view(page, "Export")
    expect(page.locator("#download-code")).to_have_attribute("aria-disabled", "true")
    assert page.request.get(page.url.partition("?")[0] + "download/code").status == 409
    page.fill("#replicates", str(N))
    check_figures(page, gr.catalogue()["adaptive"].fit(taylor_ashe))
    view(page, "Compare")
    page.get_by_role("button", name="Run all").click()
    expect(page.locator("[data-progress=catalogue][value]")).to_be_visible()
    expect(page.locator("#catalogue tr", has_text="chain_ladder")).to_contain_text("18,680,856")
    page.get_by_label("Use gamma").click()
    check_figures(page, gr.GLM(power=2).fit(taylor_ashe))


def test_every_view_fits_a_laptop_and_draws_its_charts(page):
    for name, charts in {"Overview": 2, "Development": 1, "Export": 0, "Data": 0}.items():
        view(page, name)
        charts_drawn(page)
        assert page.locator("figure img:visible").count() == charts
        assert not page.evaluate(OVERFLOWING), name
        assert page.evaluate("document.documentElement.scrollHeight") == 800
    assert not page.locator(".shiny-output-error").count()


def test_a_part_earned_origin_can_be_cut_or_left_out(page):
    expect(page.locator("#part_earned")).to_be_hidden()
    page.select_option("#model", "chain_ladder")
    page.select_option("#example", "quarterly")
    view(page, "Overview")
    expect(page.locator("#warnings")).to_contain_text('under "Part-earned origin"')
    whole = gr.example("quarterly")
    for rule, triangle in {"cut": whole.cut_to_earned(), "drop": whole.drop_part_earned()}.items():
        page.select_option("#part_earned", rule)
        check_figures(page, gr.mack(triangle))
        assert "only part earned" not in page.inner_text("#warnings")
        expect(page.locator(".links tr", has_text="Selected")).to_be_visible()
    view(page, "Data")
    page.select_option("#example", "raa")
    check_figures(page, gr.mack(gr.example("raa")))
    expect(page.locator("#part_earned")).to_be_hidden()


def test_the_option_that_a_message_asks_for_comes_into_view(page):
    rows = "loss_date,payment_date,amount\n2020-03-04,2020-05-06,7\n2021-08-09,2021-10-11,12\n"
    expect(page.locator("#grain")).to_be_hidden()
    page.fill("#paste", rows + "2020-06-17,2021-02-13,5\n")
    expect(page.locator("#data-mistake")).to_contain_text("grain=")
    expect(page.locator("#grain")).to_be_visible()


def test_the_row_for_factors_stays_in_view_under_many_origins(page):
    page.select_option("#model", "chain_ladder")
    page.select_option("#example", "quarterly")
    view(page, "Overview")
    settle(page)
    expect(page.locator("#factor-0")).to_be_in_viewport(ratio=1)

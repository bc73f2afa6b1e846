"""The explorer in headless Chromium. Every figure on the page is checked against the library."""

import contextlib
import runpy

import pandas as pd
import pytest
from playwright.sync_api import expect

import glmreserve as gr
from tests.explorer.driving import (
    PATIENCE_MS,
    charts_drawn,
    chromium,
    explorer,
    open_page,
    settle,
    view,
)
from tests.explorer.working import csv_of
from tests.report.test_browser import CHROMIUM

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="chromium is not on PATH: page not opened")
expect.set_options(timeout=PATIENCE_MS)

N = 1000
START = f"""version = 1
seed = 1
replicates = {N}

[[segments]]
name = "taylor_ashe"
example = "taylor_ashe"
simulation_seed = 1
"""
HOERL = "C(OY) + DY + log(DY)"
OVERFLOWING = """[...document.querySelectorAll("html, aside, .tile, .tab-pane, .scroll, label")]
    .filter(box => box.clientWidth && box.scrollWidth > box.clientWidth + 1)
    .map(box => box.outerHTML.slice(0, 200))"""


@pytest.fixture(scope="module")
def opened(address, served_folder):
    (served_folder / "start.toml").write_text(START, encoding="utf-8")
    with chromium() as browser:
        yield open_page(browser, address)


@pytest.fixture
def page(opened):
    """The ODP on Taylor-Ashe, under Data."""
    page = opened
    page.problems.clear()
    view(page, "Study")
    page.get_by_label("Open start.toml").click()
    view(page, "Data")
    settle(page)
    yield page
    assert not page.problems


def is_grey(page, selector):
    return page.locator(selector).first.evaluate("box => getComputedStyle(box).filter") != "none"


def check_figures(page, fit):
    settle(page)
    simulation = fit.bootstrap(N, seed=1)
    figures = fit.reserve, simulation.reserve.std, simulation.scr(), simulation.scr_error()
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
        expect(page.locator("#by-origin")).to_be_visible()
        assert is_grey(page, "#by-origin") and is_grey(page, ".cells button")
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
    for content, place in ((b"\0", "#refusal"), (table.to_csv().encode(), "#subject")):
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
    page.get_by_role("tab", name="Export").click()
    expect(page.locator("#download-code")).to_have_attribute("aria-disabled", "true")
    assert page.request.get(page.url.partition("?")[0] + "download/code").status == 409
    page.fill("#replicates", str(N))
    check_figures(page, gr.catalogue()["adaptive"].fit(taylor_ashe))
    view(page, "Compare")
    page.get_by_role("button", name="Run all").click()
    expect(page.locator("[data-progress=catalogue][value]")).to_be_visible()
    expect(page.locator("#catalogue tr:not(.under)", has_text="chain_ladder")).to_contain_text(
        "18,680,856"
    )
    page.get_by_label("Use gamma", exact=True).click()
    check_figures(page, gr.GLM(power=2).fit(taylor_ashe))

    page.click("#sort-reserve")
    expect(page.locator("[aria-sort=ascending]")).to_have_text("Reserve")
    page.get_by_role("button", name="Run all").click()
    page.get_by_role("button", name="Stop").click()
    expect(page.locator("#catalogue")).to_contain_text("that of the run before")
    assert not is_grey(page, ".of-catalogue")
    page.fill("#seed", "2")
    expect(page.locator(".if-outdated")).to_be_visible()
    assert is_grey(page, ".of-catalogue") and is_grey(page, "[data-chart=forest] img")


def test_every_view_fits_a_laptop_and_draws_its_charts(page):
    without = dict.fromkeys(("Compare", "Judgements", "Lines", "Study", "Export", "Data"), 0)
    for name, charts in ({"Overview": 2, "Development": 1, "Diagnostics": 3} | without).items():
        view(page, name)
        charts_drawn(page)
        assert page.locator("figure[data-version=result] img:visible").count() == charts
        assert not page.evaluate(OVERFLOWING), name
        assert page.evaluate("document.documentElement.scrollHeight") == 650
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
    page.fill("#factor-0", "x")
    expect(page.locator("#cells-mistake")).to_be_in_viewport(ratio=1)


def test_work_outlives_a_kill_and_is_then_saved_and_run(opened, taylor_ashe, tmp_path):
    folder, state, browser = tmp_path / "work", tmp_path / "state", opened.context.browser
    folder.mkdir()
    with explorer("--folder", folder, state=state) as first:
        page = open_page(browser, first.address)
        page.fill("#replicates", str(N))
        page.fill("#paste", csv_of(taylor_ashe, 2).decode())
        page.select_option("#amounts", "cumulative")
        settle(page)
        page.get_by_role("button", name="Pin", exact=True).click()
        page.fill("#booked", "40,000,000")
        page.get_by_label("Reason for the booking").fill("Two disputes.")
        settle(page)
        scr = page.inner_text("#scr")
        while not any("Two disputes" in one.read_text() for one in state.rglob("work.json")):
            page.wait_for_timeout(20)
        first.kill()
        page.close()
    with explorer("--folder", folder, state=state) as second:
        page = open_page(browser, second.address)
        page.get_by_role("button", name="Recover it").click()
        expect(page.locator("#scr")).to_have_text(scr)
        expect(page.locator("#headline")).to_contain_text("on pin 1")
        page.keyboard.press("Control+s")
        expect(page.locator("#save-name")).to_be_focused()
        page.keyboard.type("motor\n")
        expect(page.locator("#save")).to_have_text("Saved")
        assert not page.problems
        page.close()
    study = gr.run_study(folder / "motor.toml", output=False)
    assert f"{study.tables['segments']['scr'].item():,.0f}" == scr
    assert "Two disputes." in study.tables["judgements"].to_string()


def test_a_refused_file_or_row_changes_nothing_and_a_corrected_file_offers_the_rest(
    page, taylor_ashe
):
    def send(name, content):
        page.set_input_files("#file", {"name": name, "mimeType": "text/csv", "buffer": content})

    send("paid.csv", csv_of(taylor_ashe))
    expect(page.locator("#subject")).to_contain_text("paid.csv")
    page.fill("#booked", "20,000,000")
    booked = gr.GLM().fit(taylor_ashe).scale_to(2e7)
    check_figures(page, booked)
    send("accounts.pdf", b"%PDF-1.7\n\0\x93 stream")
    expect(page.locator("#refusal")).to_contain_text("Nothing was changed")
    page.press("#paste", "Enter")
    page.fill("#paste", "2001\t5\t7")
    expect(page.locator("#refusal")).to_contain_text("one row")
    page.press("#paste", "Control+z")
    send("paid.csv", csv_of(taylor_ashe))
    assert page.input_value("#paste") == ""
    check_figures(page, booked)
    send("paid.csv", csv_of(taylor_ashe, 2))
    page.get_by_role("button", name="Keep them").click()
    doubled = gr.Triangle.from_wide(2 * taylor_ashe.cumulative(), cumulative=True)
    check_figures(page, gr.GLM().fit(doubled).scale_to(2e7))


def test_one_action_is_one_step(page, taylor_ashe):
    for power in ("1.5", "2"):
        page.fill("#power", power)
        settle(page)
        page.get_by_role("button", name="Pin", exact=True).click()
    view(page, "Compare")
    pins = page.locator("#pin_list [data-action=unpin]")
    expect(pins).to_have_count(2)
    page.get_by_label("Remove pin 1").dblclick(delay=150)
    settle(page)
    expect(pins).to_have_count(1)
    page.keyboard.press("Control+z")
    expect(pins).to_have_count(2)
    page.focus("#booked")
    for keys in ("20", "000000"):
        page.keyboard.type(keys)
        page.locator("body:not([data-status=running])").wait_for()
    fit = gr.GLM(power=2).fit(taylor_ashe)
    for keys, expected in (("Control+z", fit), ("Control+y", fit.scale_to(2e7))):
        page.keyboard.press(keys)
        page.locator("#reserve", has_text=f"{expected.reserve:,.0f}").wait_for()
        check_figures(page, expected)
    view(page, "Overview")
    expect(page.locator("#latest_basis")).to_contain_text("drawn before: booking")


def test_a_suggested_term_marks_its_cells_and_is_added_by_a_click(page, taylor_ashe):
    view(page, "Overview")
    page.fill("#formula", "C(OY) + DY")
    expect(page.locator("#term-0")).to_contain_text("hinge(DY, 3)")
    # These are the past cells from the fourth age on.
    expect(page.locator(".cells .marked")).to_have_count(28)
    page.click("#term-0")
    check_figures(page, gr.GLM("C(OY) + DY + hinge(DY, 3)").fit(taylor_ashe))


def test_the_lines_of_a_long_file_are_clicked_and_added_up(page, taylor_ashe):
    paid = taylor_ashe.cumulative().stack().dropna()
    table = pd.concat({"Motor": paid, "Fire": 2 * paid}, names=["line"]).to_frame("paid")
    page.fill("#paste", table.to_csv())
    page.get_by_role("button", name="Fire").click()
    expect(page.locator("#reserve")).to_have_text("37,361,711")
    view(page, "Lines")
    page.select_option("[id='aggregation:copula']", "gaussian")
    page.get_by_label("Correlation").fill("0.5")
    expect(page.locator("#total-reserve")).to_have_text("56,042,567")
    expect(page.locator("#line-table tr", has_text="Fire")).to_contain_text(page.inner_text("#scr"))


def test_a_blend_is_booked_from_the_table_by_origin(page, taylor_ashe):
    view(page, "Judgements")
    page.get_by_label("Book a model's reserves").select_option("blend")
    expect(page.locator("#origins-mistake")).to_be_visible()
    page.get_by_label("Premium, all origins").fill("7,000,000")
    page.get_by_label("Prior loss ratio, all origins").fill("75%")
    page.get_by_label("Weight of chain_ladder, 2010").press_sequentially("0.1", delay=200)
    claims, weights = taylor_ashe.with_exposure([7e6] * 10), [0.5] * 9 + [0.1]
    prior = gr.BornhuetterFerguson(loss_ratio=0.75)
    blend = gr.Blend([(gr.ChainLadder(), weights), (prior, [1 - one for one in weights])])
    check_figures(page, gr.GLM().fit(claims).scale_to(blend.fit(claims)))

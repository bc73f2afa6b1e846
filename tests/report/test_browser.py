"""The pages in headless Chromium."""

import shutil

import pytest

import glmreserve as gr
from tests.report.awkward import NAMES
from tests.triangles import simulated

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
LAPTOP, A4_LESS_MARGINS = 1280, 703
OVERFLOWING = """[...document.querySelectorAll("html, body, div, pre, dd")]
    .filter(box => box.scrollWidth > box.clientWidth + 1).map(box => box.outerHTML.slice(0, 200))"""

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="chromium is not on PATH: pages not opened")


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS)


@pytest.fixture(params=["10 by 10", "40 by 40", "comparison", "study"])
def report(request, cli, tmp_path):
    path = tmp_path / "report.html"
    if request.param in ("comparison", "study"):
        return gr.write_report(path, request.getfixturevalue(request.param)), NAMES
    data, size = tmp_path / "<b>paid.csv", int(request.param[:2])
    (simulated(size, size, grain="quarter").cumulative() * 1e6).to_csv(data)
    assert (
        cli("run", data, "--cumulative", "--sims", 200, "--seed", 1, "--report", path).status == 0
    )
    return path, [data.name, "2000Q1"]


def test_the_page_works_offline_and_fits(browser, report):
    (path, names), problems, requests = report, [], []
    page = browser.new_page(viewport={"width": LAPTOP, "height": 800}, offline=True)
    page.on("console", lambda message: problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(error))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(path.as_uri())

    assert problems == []
    assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
    assert page.evaluate(OVERFLOWING) == []
    widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert len(widths) >= 2 and min(widths) > 0
    answer = page.locator(".headline").bounding_box()
    assert answer["y"] + answer["height"] < 500
    assert all(name in page.inner_text("body") for name in names)

    page.emulate_media(media="print")
    page.set_viewport_size({"width": A4_LESS_MARGINS, "height": 1000})
    assert page.evaluate(OVERFLOWING) == []
    page.close()


def test_the_packs_tests_fit_one_screen_and_it_prints_on_a4(browser, taylor_ashe, tmp_path):
    found = gr.validate(gr.mack(taylor_ashe).scale_to(20e6), n=300, seed=1, discount=0.02)
    page = browser.new_page(viewport={"width": LAPTOP, "height": 800}, offline=True)
    page.goto(gr.write_report(tmp_path / "pack.html", found).as_uri())
    tests = page.locator(".verdicts").bounding_box()
    assert tests["y"] + tests["height"] < 800
    assert page.locator(".not-run").all_inner_texts() == ["not run"]
    page.emulate_media(media="print")
    page.set_viewport_size({"width": A4_LESS_MARGINS, "height": 1000})
    assert page.evaluate(OVERFLOWING) == []
    page.close()

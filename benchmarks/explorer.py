"""The time from a change in the explorer to the new SCR on screen, as two ratios.

A click under `adaptive` is set against one under the ODP, and each change under the ODP against
the same in release 0.2. It needs the project's git history, from which it unpacks that release.
"""

import io
import statistics
import subprocess
import tempfile
import time
import warnings
import zipfile
from pathlib import Path

import glmreserve as gr
from benchmarks.against_release import PROJECT, RELEASE
from tests.explorer.driving import charts_drawn, chromium, explorer, open_page

ROUNDS = 10
FORMULAS = ("C(OY) + DY + log(DY)", "C(OY) + C(DY)")
#: Each with its model, and whether it types a formula or clicks a cell.
CHANGES = {
    "Type a formula": ("odp", True),
    "Click a cell, ODP": ("odp", False),
    "Click a cell, `adaptive`": ("adaptive", False),
}
#: The seconds from the next press or keystroke to the first frame that holds another SCR.
WATCH = """() => {
    const scr = () => document.getElementById("scr")?.textContent, before = scr();
    let start = null;
    for (const kind of ["input", "mousedown"])
        addEventListener(kind, () => start ??= performance.now(), { once: true, capture: true });
    window.waited = new Promise((done) => {
        const look = () => scr() && scr() !== before
            ? done((performance.now() - start) / 1000) : requestAnimationFrame(look);
        look();
    });
}"""


def at_rest(page):
    """Wait for the charts, and for the suggested terms where the release has them."""
    charts_drawn(page)
    page.locator(".terms:not([data-ready])").wait_for(state="detached")


def on_screen(page, types, turn):
    at_rest(page)
    page.evaluate(WATCH)
    if types:
        page.fill("#formula", FORMULAS[turn % 2])
    else:
        page.click("#cell-3-3")
    seconds = page.evaluate("waited")
    at_rest(page)
    return seconds


def library_alone(model, types, turn):
    """The seconds that the same change takes in Python, and the SCR that it gives."""
    triangle = gr.example("taylor_ashe")
    method = gr.GLM(FORMULAS[turn % 2]) if types else gr.catalogue()[model]
    if not types and turn % 2 == 0:
        triangle = triangle.exclude([(2004, 48)])
    start = time.perf_counter()
    scr = method.fit(triangle).bootstrap(10_000, seed=1).scr()
    return time.perf_counter() - start, scr


def medians(now, then, model, types):
    """Of this release, of 0.2 and of the library. They take turns, so that load falls on all."""
    for page in (now, then):
        page.select_option("#model", model)
        at_rest(page)
    rows = []
    for turn in range(2 * ROUNDS):
        alone, scr = library_alone(model, types, turn)
        rows.append([on_screen(now, types, turn), on_screen(then, types, turn), alone])
        assert now.inner_text("#scr") == f"{scr:,.0f}"
    return [statistics.median(column) for column in zip(*rows, strict=True)]


def main():
    warnings.simplefilter("ignore", gr.ReservingWarning)
    command = ["git", "archive", "--format=zip", RELEASE]
    archive = subprocess.run(command, cwd=PROJECT, check=True, stdout=subprocess.PIPE).stdout
    with tempfile.TemporaryDirectory() as scratch:
        released, state = Path(scratch) / "released", Path(scratch) / "state"
        zipfile.ZipFile(io.BytesIO(archive)).extractall(released)
        with (
            explorer("--example", "taylor_ashe", state=state) as ours,
            explorer("--example", "taylor_ashe", state=state, cwd=released) as theirs,
            chromium() as browser,
        ):
            pages = [open_page(browser, process.address) for process in (ours, theirs)]
            found = {label: medians(*pages, *change) for label, change in CHANGES.items()}
    print("| Change | On screen, s | The library alone, s | On screen over 0.2's |")
    print("|---|--:|--:|--:|")
    for label, (now, then, alone) in found.items():
        print(f"| {label} | {now:.2f} | {alone:.2f} | {now / then:.2f} |")
    ratio = found["Click a cell, `adaptive`"][0] / found["Click a cell, ODP"][0]
    print(f"\nA click under adaptive takes {ratio:.2f} times as long as one under the ODP.")
    print("The aims are at most 1.5 for that, and at most 1 for the ODP over 0.2's.")


if __name__ == "__main__":
    main()

"""An explorer in a process of its own, and a browser to use it."""

import contextlib
import os
import subprocess
import sys

from tests.report.test_browser import CHROMIUM, FLAGS

#: The first fit may have to compile.
PATIENCE_MS = 120_000


@contextlib.contextmanager
def explorer(*arguments, state, **options):
    """The command's process, with the `address` that it prints. Unsaved work goes to `state`."""
    command = [sys.executable, "-m", "glmreserve", "explore", *map(str, arguments), "--no-browser"]
    variables = os.environ | dict.fromkeys(("XDG_STATE_HOME", "LOCALAPPDATA"), str(state))
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, env=variables, **options
    ) as process:
        try:
            process.address = process.stdout.readline().strip()
            yield process
        finally:
            process.terminate()


@contextlib.contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        # Scrollbars take room on Windows, so they are drawn here too.
        yield playwright.chromium.launch(
            executable_path=CHROMIUM, args=FLAGS, ignore_default_args=["--hide-scrollbars"]
        )


def open_page(browser, address):
    """The page on a laptop. `problems` gathers its errors, and any request to another host."""
    page = browser.new_page(viewport={"width": 1366, "height": 650})
    page.set_default_timeout(PATIENCE_MS)
    page.problems, home = [], address.partition("?")[0]
    page.on("console", lambda line: line.type == "error" and page.problems.append(line))
    page.on("pageerror", lambda error: page.problems.append(error))
    page.on("request", lambda sent: sent.url.startswith(home) or page.problems.append(sent.url))
    page.goto(address)
    settle(page)
    return page


def settle(page, status="current"):
    page.locator(f"body[data-status={status}]").wait_for(state="attached")


def charts_drawn(page):
    settle(page)
    page.locator(".tab-pane.active figure.behind:not(.empty):visible").first.wait_for(
        state="detached"
    )


def view(page, name):
    page.get_by_role("tab", name=name).click()
    page.locator("body:not([data-status=running])").wait_for(state="attached")

"""The code and the commands of each released manual still run.

They run on few replicates, so what they print is not compared; other tests hold the figures.
"""

import ast
import inspect
import re
import shutil
from pathlib import Path

import pytest
from matplotlib.figure import Figure
from PIL import Image

import glmreserve as gr
from tests.released import commands, manuals
from tests.released.releases import COMMITS, fixture, run_command

MANUALS = {release: fixture(release, "manual") for release in COMMITS}
PAGES = [(release, page) for release in COMMITS for page in MANUALS[release]]


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    commands.write_inputs(folder)
    manuals.reduce_study(gr.example_study(folder / "example.toml"))
    return folder


@pytest.fixture(scope="module")
def commands_run():
    """Pages and releases share commands, and each needs to run only once."""
    return set()


@pytest.fixture(scope="module")
def kinds_reported():
    return set()


@pytest.fixture(autouse=True)
def few_figures(monkeypatch, kinds_reported):
    """Figures would take most of the time, so none is rendered.

    In Python the first report of each kind of result goes to a workbook, which has the same
    contents without the figures. Later ones only have their arguments checked.
    """
    signature = inspect.signature(gr.write_report)

    def write_report(*arguments, **options):
        path, result = signature.bind(*arguments, **options).args[:2]
        if type(result) not in kinds_reported:
            kinds_reported.add(type(result))
            gr.write_excel(Path(path).with_suffix(".xlsx"), result, **options)
        return Path(path)

    monkeypatch.setattr(gr, "write_report", write_report)

    def savefig(figure, target, **options):
        # A workbook reads the size of each picture that it is given.
        if hasattr(target, "write") and options.get("format") == "png":
            Image.new("RGB", (1, 1)).save(target, "png")

    monkeypatch.setattr(Figure, "savefig", savefig)


@pytest.fixture(autouse=True)
def no_search_for_the_catalogue_power(monkeypatch):
    """Reports and comparisons fit the whole catalogue, in which this one search takes seconds."""
    real_fit, slow_model = gr.GLM.fit, gr.catalogue()["estimated_power"]

    def fit(model, triangle):
        return real_fit(model.replace(power=1.5) if model == slow_model else model, triangle)

    monkeypatch.setattr(gr.GLM, "fit", fit)


@pytest.mark.parametrize(("release", "page"), PAGES)
def test_a_page_runs(release, page, inputs, commands_run, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(inputs, tmp_path / "work"))
    namespace = {"__name__": "__main__"}
    for language, code in MANUALS[release][page]:
        if language == "python":
            exec(compile(manuals.with_few_replicates(code), page, "exec"), namespace)
            continue
        command = manuals.command_with_few_replicates(code)
        if has_reported(command.split()[0], commands_run):
            command = re.sub(r" --report \S+", "", command)
        if command in commands_run or needs_a_server(command):
            continue
        supply_own_file(command)
        # No flag sets the replicates of the example study, so a copy with fewer stands in for it.
        assert run_command(command.replace("study --example", "study example.toml"))
        commands_run.add(command)
        if command.startswith("study --init"):
            manuals.reduce_study(Path(command.split()[-1]))


def has_reported(name, commands_run):
    """Whether the command of this name has written a report. One is enough, as each is slow."""
    return any(line.split()[0] == name and "--report" in line for line in commands_run)


def supply_own_file(command):
    """Two commands mean other contents by a file's name than the rest do."""
    if command.startswith("ultimates booked.csv"):
        shutil.copy("ultimates.csv", "booked.csv")
    if "--premium 900,950,1000" in command:
        three_years = "origin,12,24,36\n2021,300,550,640\n2022,330,580\n2023,350\n"
        Path("paid.csv").write_text(three_years, encoding="utf-8")


def needs_a_server(command):
    """The explorer and the cluster have tests of their own, and their flags are held."""
    return command.startswith("explore") or "--scheduler" in command


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("fit.bootstrap(100_000, seed=1)", "fit.bootstrap(200, seed=1)"),
        ("gr.bootstrap_together(fits, n)", "gr.bootstrap_together(fits, 200)"),
        ("gr.compare(paid, n=5000)", "gr.compare(paid, n=200)"),
        ("gr.compare(paid)", "gr.compare(paid, n=200)"),
        ("fit.scale_to(20_000)", "fit.scale_to(20000)"),
    ],
)
def test_only_the_replicates_are_changed(code, expected):
    assert ast.unparse(manuals.with_few_replicates(code)) == expected

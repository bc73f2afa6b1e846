"""Every command fits a terminal of 80 columns."""

import re

import pytest
import typer

from glmreserve.cli.app import build_app

ASHE, QUICK = "--example taylor_ashe", "--sims 100 --seed 1"
COMMANDS = [
    "models",
    "show --example quarterly",
    f"fit {ASHE} --coefficients",
    f"run {ASHE} {QUICK} --years all --discount 2%",
    f"run {ASHE} {QUICK} --model adaptive --details",
    f"run --example vnj_paid {QUICK} --model dcl",
    f"roll {ASHE} {QUICK} --discount 2%",
    f"compare {ASHE} {QUICK} --model odp --model cape_cod --model adaptive --mack",
    f"mack {ASHE} {QUICK}",
    f"dcl --example vnj_paid {QUICK}",
    f"ultimates {ASHE} {QUICK} --refit",
    f"weights {ASHE} --premium 7e6 --loss-ratio 0.75",
    f"lines two.csv --incremental --segment line {QUICK} --formula C(line):C(OY)+C(DY)",
    f"suggest {ASHE} --formula C(OY)+DY --seed 1 --expenses 3%",
    f"search {ASHE} --formula C(OY)+DY --seed 1 --repeats 20",
    "study small.toml --fresh",
    "actual earlier.toml --sims 100 --details",
    f"validate {ASHE} {QUICK} --model mack",
    "transactions rows.csv --origin loss --date date --paid paid --case case --claim claim "
    "--as-of 2023 --large 500 --out triangles",
]
STUDY = """version = 1
seed = 1
replicates = 100
segments = [{ example = "taylor_ashe" }, { example = "mortgage" }]
aggregation = { copula = "gumbel", theta = 2 }
"""
EARLIER = """version = 1
seed = 1
segments = [{ example = "taylor_ashe", as_of = 2009 }]
"""
TWO_LINES = """line,origin,12,24,36
Motor,2021,5000,3000,900
Motor,2022,5500,2900,
Motor,2023,6100,,
Fire,2021,2000,1300,200
Fire,2022,2400,1100,
Fire,2023,1900,,
"""
LISTING = """claim,loss,date,paid,case
A,2022-03-01,2022-04-01,100,500
A,2022-03-01,2024-02-15,450,-500
B,2023-05-05,2023-12-20,80,0
"""
NAMES = list(typer.main.get_command(build_app()).commands)
NUMBER = re.compile(r"-?\d[\d,]*\.?\d*")


def test_every_command_is_tried():
    assert {command.split()[0] for command in COMMANDS} == set(NAMES) - {"explore"}


@pytest.mark.parametrize("command", COMMANDS)
def test_the_output_fits_and_keeps_every_figure(cli, monkeypatch, tmp_path, command):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "small.toml").write_text(STUDY)
    (tmp_path / "earlier.toml").write_text(EARLIER)
    (tmp_path / "two.csv").write_text(TWO_LINES)
    (tmp_path / "rows.csv").write_text(LISTING)
    # Drawing is slow, and no chart reaches the terminal.
    monkeypatch.setattr("glmreserve.report.page._picture", lambda chart: {"reason": "Not drawn."})
    monkeypatch.setenv("COLUMNS", "2000")
    wide = cli(*command.split())
    monkeypatch.setenv("COLUMNS", "80")
    narrow = cli(*command.split())
    assert narrow.status == 0, narrow.err
    lines = (narrow.out + narrow.err).splitlines()
    # A command that is there to be copied stays on one line.
    assert [line for line in lines if len(line) > 80 and not line.startswith("glmreserve ")] == []
    assert set(NUMBER.findall(narrow.out)) == set(NUMBER.findall(wide.out))
    assert not re.search(r"(?<![a-z])(?<!: )t?var(?![a-z])", wide.out)
    for block in wide.out.split("\n\n") if not command.startswith("show") else ():
        is_table_of_amounts = re.search(r"\d,\d{3}  +-?\d", block)
        assert not is_table_of_amounts or "discounted" in block.splitlines()[0], block


@pytest.mark.parametrize("name", NAMES)
def test_help_is_in_sections(cli, monkeypatch, name):
    monkeypatch.setenv("COLUMNS", "80")
    text = cli(name, "--help").out
    assert max(map(len, text.splitlines())) <= 80
    _, *parts = re.split(r"^(\w+):$", text, flags=re.M)
    sections = dict(zip(parts[::2], parts[1::2], strict=True))
    assert list(sections) == [s for s in ("Data", "Model", "Simulation", "Output") if s in sections]
    homes = {"--sheet": "Data", "--tail": "Model", "--seed": "Simulation", "--json": "Output"}
    for flag, home in homes.items():
        assert (f"\n  {flag} " in text) == (f"\n  {flag} " in sections.get(home, ""))

import json

import pandas as pd
import pytest

from glmreserve.cli.source import Source


@pytest.fixture
def paid(taylor_ashe, tmp_path):
    path = tmp_path / "paid.csv"
    path.write_text(f"Motor\n{taylor_ashe.cumulative().to_csv(lineterminator=chr(10))}")
    return path


def test_show_prints_cells_and_notes(cli, paid):
    shown = cli("show", paid, "--cumulative")
    assert (shown.status, shown.err) == (0, "")
    assert "3,901,463" in shown.out
    assert "Note: Set aside above the table: 'Motor'" in shown.out
    assert "67,948" in cli("show", paid, "--cumulative", "--as-incremental").out


def test_json_with_cut_off_and_exclusions(cli, paid):
    options = "--as-of 2008 --exclude 2004:48 --exclude 2001:12 --exclude-calendar 2002 --json"
    content = json.loads(cli("show", paid, "--cumulative", *options.split()).out)
    assert content["valuation"] == 2008
    assert content["cells"] == {"observed": 36, "missing": 0, "future": 28, "excluded": 4}
    assert content["cumulative"][-1] == [359480] + [None] * 7


def test_example_can_be_regrouped(cli):
    shown = cli("show", "--example", "quarterly", "--grain", "year")
    assert "12 ages by year" in shown.out
    assert "part earned" in shown.err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "--cumulative or --incremental"),
        ("--cumulative --example raa", "either a FILE"),
        ("--cumulative --exclude 2010:24", "matches no observed cell"),
        ("--cumulative --exclude 2010", "ORIGIN:AGE"),
        ("--cumulative --exclude-origin 1999", "no origin 1999"),
        ("--cumulative --grain week", "choose from"),
    ],
)
def test_bad_input(cli, paid, options, message):
    shown = cli("show", paid, *options.split())
    assert (shown.status, shown.out) == (2, "")
    assert message in shown.err


def test_one_segment(cli, taylor_ashe, tmp_path):
    table = taylor_ashe.cumulative()
    pd.concat({"motor": table, "home": table * 2}, names=["line"]).to_csv(tmp_path / "book.csv")
    arguments = ("show", tmp_path / "book.csv", "--cumulative", "--segment", "line")
    assert "--select: motor, home" in cli(*arguments).err
    assert "7,802,926" in cli(*arguments, "--select", "home").out
    assert "10 excluded" in cli(*arguments, "--select", "home", "--exclude-age", 12).out


def test_second_file_shares_the_options_and_notes_go_to_standard_error(paid, capsys):
    counts = Source(example="raa", cumulative=True, as_of="2005").other(paid).load_for()
    assert counts.shape == (5, 5)
    assert "Note: Set aside above" in capsys.readouterr().err

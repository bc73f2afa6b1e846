"""Next year's study: what moves on, what is refused until it is renewed, and what is kept."""

import datetime
import tomllib
import warnings

import pandas as pd
import pytest
from pytest import approx

import glmreserve as gr
from glmreserve.analysis.study_file import read_contents
from glmreserve.cli.app import main

HEAD = "version = 1\nseed = 7\nreplicates = 200\n"
RAA = '[[segments]]\nname = "Casualty"\nexample = "raa"\nas_of = 1988\n'
ORIGINS = ", ".join(f"{origin} = 30_000" for origin in range(1981, 1989))
STALE = f"""{HEAD}run = ["selected"]

[models.plan]
method = "bf"
ultimates = {{ {ORIGINS} }}

[models.selected]
method = "blend"
members = [
    {{ model = "mack", weights = [1, 1, 1, 1, 1, 1, 1, 0] }},  # The old years.
    {{ model = "plan", weights = [0, 0, 0, 0, 0, 0, 0, 1] }},
]

# The main account.
{RAA}premiums = [9, 9, 9, 9, 9, 9, 9, 9]
booked = {{ amount = 60_000, reason = "Two disputes." }}
covers = [{{ kind = "adverse_development", attachment = 70_000, limit = 5_000 }}]

[[segments]]
name = "Motor"
file = "motor-1988.csv"
cumulative = true
run = ["mack"]
booked = 41_000

# From the supervisor.
[curve]
file = "curve.csv"
extrapolate = true
"""


@pytest.fixture
def write(tmp_path):
    def write(text, name="ye-1988.toml"):
        (tmp_path / name).write_bytes(text.encode("utf-8"))
        return tmp_path / name

    for year in (1988, 1989):
        gr.example("raa").as_of(year).cumulative().to_csv(tmp_path / f"motor-{year}.csv")
    write("maturity,rate\n1,0.02\n2,0.025\n", "curve.csv")
    return write


def contents(path):
    return tomllib.loads(path.read_text(encoding="utf-8"))


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), encoding="utf-8")


def stale(path):
    try:
        read_contents(path)
    except gr.OptionError as error:
        return [line for line in str(error).splitlines() if line.startswith("- ")]
    return []


def codes_of(path):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        gr.next_study(path).unlink()
    return [one.message.caveat.code for one in caught if hasattr(one.message, "caveat")]


def test_every_stale_item_is_named_until_it_is_renewed(write):
    old = write(STALE)
    gr.run_study(old)
    new = gr.next_study(old)
    assert new.name == "ye-1989.toml"
    renewals = {
        "Casualty, model plan: ultimates": ("1988 = 30_000", "1988 = 30_000, 1989 = 31_000"),
        "Casualty, model selected, member 1: weights": ("[1, 1,", "[1, 1, 1,"),
        "Casualty, model selected, member 2: weights": ("[0, 0,", "[0, 0, 0,"),
        "Casualty: premiums": ("[9,", "[9, 9,"),
        "Casualty, booked: amount": ("60_000", "62_000"),
        "Casualty, cover 1: attachment": ("70_000", "55_000"),
        "Motor: booked": ("41_000", "43_000"),
        "Motor: the data in motor-1988.csv": ("motor-1988", "motor-1989"),
        "All segments, curve: file": ('"curve.csv"', '"later.csv"'),
    }
    with pytest.raises(gr.OptionError, match="must be renewed"):
        gr.run_study(new)
    write("maturity,rate\n1,0.03\n2,0.035\n", "later.csv")
    for done, (item, change) in enumerate(renewals.items()):
        found = stale(new)
        assert len(found) == len(renewals) - done
        assert any(line.startswith(f"- {item}") for line in found)
        edit(new, *change)
    study = gr.run_study(new)
    assert study.complete and study.folder.name == "ye-1989-results"
    assert study.tables["segments"]["booked_reserve"].tolist() == approx([62_000, 43_000])
    assert study.tables["judgements"].loc[("Casualty", "booked"), "reason"] == "Two disputes."
    assert "stale" not in str(study.record["study"])
    # A year later again, the lapsed marks give way to new ones.
    third = gr.next_study(new)
    assert contents(third)["previous"] == "ye-1989-results/record.json"
    assert len(stale(third)) == len(renewals)


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_the_text_is_kept_but_for_what_moves(write, newline):
    text = """# Réserves: year end.
version = 1
title = "Years 1981 to 1988"
seed = 7   # Never change it.
inflation = { rates = [0.04, 0.03, 0.02], reason = "Wages." }

# The main account.
[[segments]]
  name = 'Casualty'
  example = "raa"
  as_of = 1988-12-31  # The cut-off.
  booked = { model = "mack" }

# Where it goes.
[output]
folder = "results/1988"
"""
    new = gr.next_study(write(text.replace("\n", newline)))
    expected = text.replace("1988", "1989").replace("0.04, ", "")
    expected = expected.replace(
        '"Wages." }\n', '"Wages." }\nprevious = "results/1988/record.json"\n'
    )
    assert new.read_bytes().decode("utf-8") == expected.replace("\n", newline)
    assert not stale(new)


def test_models_move_on_at_every_level(write, long_table):
    prices = 'formula = "C(DY) + C(CY)", calendar = "inflation(0.05, 0.03)"'
    text = f"""{HEAD}run = ["priced", "plan"]
[models.priced]
formula = "C(DY) + C(CY)"
calendar = "inflation(0.06, 0.04, 0.02)"
triangle = "paid"
tail = {{ periods = 3, curve = "exponential" }}
[models.plan]
method = "blend"
by = "age"
members = [
    {{ model = "priced", weights = [0, 1] }},
    {{ model = {{ method = "bf", ultimates = 5e6, pattern = {{ {prices} }} }}, weights = [1, 0] }},
]
{long_table("ABCD")}as_of = 2009
parts.B.models.priced = {{ calendar = "trend" }}
parts.C.models.priced = {{ tail = {{ periods = 2, factor = 1.05 }} }}
parts.D.models.priced = {{ base = "adaptive", tail = 2 }}
"""
    old = write(text)
    new = gr.next_study(old)
    for name in "ABCD":
        then, now = (gr.Analysis.read(path, name) for path in (old, new))
        assert now.method == then.method.a_year_later()
        assert (now.seed, now.triangle().valuation) == (then.seed, 2010)
    moved = contents(new)["models"]
    assert moved["priced"]["calendar"] == "inflation(0.04, 0.02)"
    assert moved["priced"]["tail"]["inflation_since"] == [0.06]
    assert moved["plan"]["members"][1]["model"]["pattern"]["calendar"] == "inflation(0.03)"
    assert "next_study_keeps_tail_factor" in codes_of(write(text, "other.toml"))


@pytest.mark.parametrize(
    ("example", "given", "expected"),
    [
        ("raa", "1988", 1989),
        ("raa", '"1988-12-31"', "1989-12-31"),
        ("raa", "1987-02-28", datetime.date(1988, 2, 29)),
        ("raa", "1988-02-29", datetime.date(1989, 2, 28)),
        ("quarterly", '"2004Q2"', "2005Q2"),
        ("mcl_paid", "5", 6),
    ],
)
def test_a_cut_off_moves_on_in_its_own_form(write, example, given, expected):
    new = gr.next_study(write(f'{HEAD}[[segments]]\nexample = "{example}"\nas_of = {given}\n'))
    assert contents(new)["segments"][0]["as_of"] == expected
    assert not stale(new)


def test_last_years_amounts_with_a_new_origin_are_stale_and_a_mark_can_be_deleted(write):
    new = gr.next_study(write(f"{HEAD}{RAA}[segments.booked]\namount = {{ {ORIGINS} }}\n"))
    edit(new, "1988 = 30_000", "1988 = 30_000, 1989 = 20_000")
    assert len(stale(new)) == 1
    edit(new, "stale =", "# stale =")
    assert gr.Analysis.read(new).fit().reserve == approx(260_000)


def test_values_that_reach_the_new_origin_are_not_marked(write):
    covers = (
        f'covers = {{ kind = "quota_share", ceded = {{ {ORIGINS.replace("30_000", "0.2")} }} }}'
    )
    new = gr.next_study(write(f"{HEAD}{RAA}premiums = {{ {ORIGINS}, 1989 = 1 }}\n{covers}\n"))
    assert stale(new) == ["- Casualty, cover 1: ceded has no value for origin 1989. Add it."]


@pytest.mark.parametrize("last", ["2022-11-15", "2023-02-15"])
def test_a_list_of_payments_that_ends_before_the_new_cut_off_is_stale(write, tmp_path, last):
    def payments(until):
        days = pd.date_range("2019-01-15", until, freq="MS") + pd.Timedelta(days=14)
        rows = [(start, day, 100) for start in days for day in days if day >= start]
        table = pd.DataFrame(rows, columns=["accident_date", "payment_date", "amount"])
        table.to_csv(tmp_path / "payments.csv", index=False)

    payments(last)
    entry = 'name = "A"\nfile = "payments.csv"\ncumulative = false\ngrain = "year"'
    new = gr.next_study(write(f"{HEAD}[[segments]]\n{entry}\nas_of = 2022-12-31\n"))
    assert len(stale(new)) == 1
    payments("2023-12-15")
    assert gr.Analysis.read(new).triangle().valuation == 2023


def test_paths_start_from_the_new_folder(write, tmp_path):
    entry = 'name = "A"\nfile = "motor-1989.csv"\ncumulative = true\nas_of = 1988'
    old = write(f'{HEAD}[[segments]]\n{entry}\n[curve]\nfile = "curve.csv"\nextrapolate = true\n')
    (tmp_path / "1989").mkdir()
    new = gr.next_study(old, tmp_path / "1989" / old.name)
    found = contents(new)
    assert found["previous"] == "../ye-1988-results/record.json"
    assert (found["segments"][0]["file"], found["curve"]["file"]) == (
        "../motor-1989.csv",
        "../curve.csv",
    )
    assert len(stale(new)) == 1


@pytest.mark.parametrize(
    ("folder", "expected"), [("out/all", "out/later-results"), ("later-results", "later-results-2")]
)
def test_the_new_study_has_a_folder_of_its_own(write, tmp_path, folder, expected):
    new = gr.next_study(write(f'{HEAD}{RAA}[output]\nfolder = "{folder}"'), tmp_path / "later.toml")
    assert contents(new)["output"]["folder"] == expected
    assert contents(new)["previous"] == f"{folder}/record.json"


def test_last_years_names_and_record_are_dropped(write):
    top = 'previous = { record = "old/record.json", data = "archive" }\n'
    new = gr.next_study(write(f'{HEAD}{top}{RAA}previous_name = "Liability"\n', "book.toml"))
    assert new.name == "book-1989.toml"
    assert contents(new)["previous"] == "book-results/record.json"
    assert "previous_name" not in contents(new)["segments"][0]


def test_results_that_are_absent_or_out_of_date_get_a_warning(write, tmp_path):
    old = write(f'{HEAD}[[segments]]\nname = "A"\nfile = "motor-1988.csv"\ncumulative = true\n')
    assert codes_of(old) == ["next_study_without_record", "stale_in_next_study"]
    gr.run_study(old)
    assert codes_of(old) == ["stale_in_next_study"]
    edit(old, "seed = 7", "seed = 8")
    assert codes_of(old) == ["next_study_without_record", "stale_in_next_study"]
    # Data that was renewed in place is not called stale.
    (tmp_path / "motor-1989.csv").replace(tmp_path / "motor-1988.csv")
    assert codes_of(old) == ["next_study_without_record"]


def test_no_file_is_replaced(write):
    old, other = write(HEAD + RAA), write("mine", "ye-1989.toml")
    for new in (None, other, old):
        with pytest.raises(gr.OptionError, match="exists already"):
            gr.next_study(old, new)
    with pytest.raises(gr.OptionError, match=r"ends in \.toml"):
        gr.next_study(old, old.with_name("next.txt"))
    assert (old.read_text("utf-8"), other.read_text("utf-8")) == (HEAD + RAA, "mine")


def test_a_damaged_mark_is_refused_and_a_part_may_be_named_stale(write, long_table):
    with pytest.raises(gr.OptionError, match="not as glmreserve study --next writes it"):
        gr.Analysis.read(write(f"{HEAD}{RAA}stale = true"))
    path = write(f"{HEAD}{long_table(['stale', 'B'])}parts.stale.booked = 2e7")
    assert gr.Analysis.read(path, "stale").fit().reserve == approx(2e7)


def test_the_command_takes_both_spellings_and_lists_what_is_stale(write, capsys):
    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(["study", *map(str, arguments)])
        return stop.value.code, capsys.readouterr()

    old = write(f"{HEAD}{RAA}booked = 60_000\n")
    for arguments in (("--next", old), (old, "--next", old.with_name("named.toml"))):
        status, printed = run(*arguments)
        assert status == 0 and "Casualty: booked is last year's" in printed.out
    assert contents(old.with_name("named.toml")) == contents(old.with_name("ye-1989.toml"))
    status, printed = run(old.with_name("named.toml"))
    assert status == 2 and "Casualty: booked is last year's" in printed.err
    assert run(old, "--next", "--fresh")[0] == run("--next")[0] == run(old, old)[0] == 2

"""A study's precision, and its warnings on too few replicates."""

import json

import pandas as pd
import pytest
from pytest import approx

import glmreserve as gr
from glmreserve.analysis import analysis as analysis_module
from glmreserve.report.contents import alternatives
from glmreserve.report.document import Code
from glmreserve.report.writing import build_document

MARGIN = "[risk_margin]\nrate = 0.06\n"


@pytest.fixture(autouse=True)
def fewer_other_models(monkeypatch):
    """A report is quicker if it fits as few other models as for a large triangle."""
    monkeypatch.setattr(alternatives, "_MOST_CELLS_FOR_ALL", 0)


def codes(study):
    return study.tables["warnings"]["code"].tolist()


def figures_of(program, capsys):
    capsys.readouterr()
    exec(program, {})
    lines = capsys.readouterr().out.splitlines()
    return {name: float(value) for name, value in (line.rsplit(" ", 1) for line in lines)}


def program_of(document):
    blocks = document.topics["Repeating the run"]
    return next(b for b in blocks if isinstance(b, Code) and b.title == "Python").text


def test_each_segment_reaches_the_precision_and_the_rest_stays_plain(study_file):
    rest = study_file.gaussian + MARGIN
    path = study_file("replicates = 2000\nprecision = 0.01", rest=rest)
    study = gr.run_study(path)
    plain = gr.run_study(study_file("replicates = 2000", rest=rest), output=False)
    runs = study.summary()
    assert (runs["scr_mc"] <= 0.01 * runs["scr"]).all()
    assert runs["plain_scr"].tolist() == plain.summary()["scr"].tolist()
    alone = gr.Analysis.read(path, "Motor").precise_scr()
    motor = runs.loc[("Motor", "odp")]
    assert [motor["scr"], motor["scr_replicates"]] == [alone.scr(), alone.n]
    for name in ("aggregate", "allocation", "margins"):
        pd.testing.assert_frame_equal(study.tables[name], plain.tables[name])
    assert codes(study).count("study_total_imprecise") == 1
    assert "study_total_imprecise" not in codes(plain)

    assert gr.check_study(study.folder).passed
    again = gr.run_study(path)
    assert again.resumed == 2
    pd.testing.assert_frame_equal(again.summary(), runs)
    path.write_text(path.read_text("utf-8").replace("= 0.01", "= 0.02"), "utf-8")
    assert gr.run_study(path).resumed == 0


def test_a_total_that_is_precise_enough_has_no_warning(study_file):
    study = gr.run_study(study_file("replicates = 4000\nprecision = 0.1"), output=False)
    assert "study_total_imprecise" not in codes(study)


def test_a_failed_run_to_the_precision_leaves_the_plain_figures(study_file, monkeypatch):
    def fail(*arguments, **options):
        raise gr.SimulationError("Too many replicates failed.")

    monkeypatch.setattr(analysis_module, "precise_scr", fail)
    study = gr.run_study(study_file("precision = 0.01"), output=False)
    assert study.failures["stage"].tolist() == ["precision"] * 2 and not study.missing
    assert study.summary()["scr"].equals(study.summary()["plain_scr"])


def test_a_precision_that_cannot_apply_is_refused(study_file):
    same_cells = '[aggregation]\ncopula = "same_cells"\n'
    for path, message in (
        (study_file("precision = 0.01\nyears = 0"), "needs years = 1"),
        (study_file("precision = 1"), "0.01 is 1%"),
        (study_file('precision = 0.01\nscheme = "residual"', rest=same_cells), "draws them"),
    ):
        with pytest.raises(gr.OptionError, match=message):
            gr.run_study(path, output=False)
    with pytest.raises(gr.OptionError, match="no precision"):
        gr.Analysis.read(study_file(), "Motor").precise_scr()


@pytest.mark.parametrize("flags", [["--discount", "2%", "--booked", "2e7"], ["--model", "mack"]])
def test_a_saved_run_gives_its_precise_scr_everywhere(cli, tmp_path, capsys, flags):
    path = tmp_path / "run.toml"
    options = ["--sims", 2000, "--level", 0.99, "--precision", "2%", "--save", path, "--json"]
    done = cli("run", "--example", "taylor_ashe", "--seed", 3, *flags, *options)
    scr = approx(json.loads(done.out)["scr"])
    assert "precision" not in done.err
    assert gr.run_study(path, output=False).summary()["scr"].item() == scr
    analysis = gr.Analysis.read(path)
    assert figures_of(analysis.code(), capsys)["SCR"] == scr
    precise = analysis.precise_scr()
    with_plain_run = build_document(analysis.simulate(), level=0.99, precise=precise)
    for document in (with_plain_run, build_document(precise)):
        assert figures_of(program_of(document), capsys)["SCR"] == scr


def test_a_report_takes_a_precise_scr(taylor_ashe, tmp_path):
    precise = gr.precise_scr(gr.GLM().fit(taylor_ashe), level=0.99, seed=1)
    book = gr.write_excel(tmp_path / "a.xlsx", precise)
    answer = pd.read_excel(book, header=None, index_col=0, engine="calamine")
    assert answer.loc["One-year SCR at 99%"].iloc[0] == approx(precise.scr())
    assert answer.loc["Monte Carlo error"].iloc[0, 0] == approx(precise.scr_error())
    plain = gr.GLM().fit(taylor_ashe).bootstrap(10_000, seed=1)
    assert answer.loc["Run-off SD"].iloc[0] == approx(plain.reserve.std)
    with pytest.raises(gr.OptionError, match="has its own"):
        gr.write_report(tmp_path / "a.html", precise, level=0.9)


def count_in(book, words):
    sheets = pd.read_excel(book, sheet_name=None, header=None, engine="calamine")
    return sum(words in str(cell) for sheet in sheets.values() for cell in sheet.to_numpy().flat)


@pytest.mark.parametrize("flags", [[], ["--years", 0], ["--precision", "2%"]])
def test_a_thousand_replicates_warn_once_in_each_output_of_run(cli, tmp_path, flags):
    command = ["run", "--example", "taylor_ashe", "--seed", 1, *flags, "--sims"]
    book = tmp_path / "a.xlsx"
    assert cli(*command, 1000, "--excel", book).err.count("[thin_tail]") == 1
    assert count_in(book, "lie beyond") == 1
    done = cli(*command, 1000, "--json")
    assert json.loads(done.out)["warning_codes"].count("thin_tail") == 1
    assert done.err.count("[thin_tail]") == 1
    assert "thin_tail" not in cli(*command, 2000).err


def test_a_study_warns_once_of_a_thin_tail_and_of_each_noisy_allocation(cli, study_file, tmp_path):
    book, folder = tmp_path / "a.xlsx", tmp_path / "results"
    done = cli("study", study_file("replicates = 1000"), "--output", folder, "--excel", book)
    written = pd.read_csv(folder / "warnings.csv")["code"].tolist()
    assert written.count("thin_tail") == done.err.count("[thin_tail]") == 1
    assert count_in(book, "lie beyond") == 1
    assert written.count("noisy_allocation") == done.err.count("[noisy_allocation]") == 2
    assert (pd.read_csv(folder / "allocation.csv")["allocated_mc"] > 0).all()
    assert count_in(book, "Allocated MC error") == 1


def test_a_check_leaves_out_only_the_errors_of_an_earlier_method(study_file):
    path = gr.run_study(study_file()).folder / "record.json"
    record = json.loads(path.read_bytes())
    del record["sha256"]
    record["tables"]["segments"][0]["scr_mc"] *= 2
    path.write_text(json.dumps(record), encoding="utf-8")
    assert "scr_mc" in gr.check_study(path).differences[0][0]
    del record["quantile_errors"]
    path.write_text(json.dumps(record), encoding="utf-8")
    checked = gr.check_study(path)
    assert checked.passed and any("earlier method" in note for note in checked.notes)


def test_the_report_of_one_segment_has_its_scr_as_the_answer(cli, tmp_path):
    path = tmp_path / "run.toml"
    done = cli("run", "--example", "raa", "--sims", 2000, "--seed", 1, "--save", path, "--json")
    cli("study", path, "--report", tmp_path / "study.html")
    page = (tmp_path / "study.html").read_text(encoding="utf-8")
    assert "not aggregated" not in page
    assert f"{json.loads(done.out)['scr']:,.0f}" in page

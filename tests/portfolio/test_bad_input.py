import pickle
import sys

import pandas as pd
import pytest

import glmreserve as gr

FILE = '[[segments]]\nname = "a"\nfile = "absent.csv"\ncumulative = true\n'
SPLIT = FILE + 'split = "line"\n'


@pytest.mark.parametrize(
    ("top", "rest", "message"),
    [
        ("replicats = 5", "", "Did you mean 'replicates'"),
        ('run = ["gama"]', "", "Did you mean 'gamma'"),
        ('scheme = {method = "residual", ajust = "df"}', "", "Did you mean 'adjust'"),
        ("", FILE + "shet = 1", "Did you mean 'sheet'"),
        ("", FILE + "exclude = {orgins = [1]}", "Did you mean 'origins'"),
        ("", FILE + 'grain = "quater"', "Did you mean 'quarter'"),
        ("", SPLIT + "parts.x.chosn = 1", "Did you mean 'chosen'"),
        ("", SPLIT + "parts.x.exclude.cell = []", "Did you mean 'cells'"),
        ("", "[models.m]\npowr = 2", "Did you mean 'power'"),
        ("", "[models.m]\ntail = {period = 2}", "Did you mean 'periods'"),
        ("", '[models.m.scheme]\nmethod = "normal"\nstudnt = true', "Did you mean 'student'"),
        ("", "[curve]\nrate = 0.1\ntimming = 1", "Did you mean 'timing'"),
        ("", "[aggregation]\ncorelation = 1", "Did you mean 'correlation'"),
        ("", '[aggregation]\ncopula = "gausian"', "Did you mean 'gaussian'"),
        ("", "[risk_margin]\ndecai = 1", "Did you mean 'decay'"),
        ("", "[risk_adjustment]\nlevl = 1", "Did you mean 'level'"),
        ("", "[output]\nsimulation = 1", "Did you mean 'simulations'"),
        ("version = 2", "", "upgrade glmreserve"),
        ("level = nan", "", "finite"),
        ('models = ["odp"]', "", "picked by run"),
        ('chosen = "gamma"', "", "must be in run"),
        ("", '[[segments]]\nname = "Motor"\nexample = "raa"', "More than one segment"),
        ("", '[[segments]]\nname = "a"\nfile = "a.csv"', "Add cumulative"),
        ("", '[[segments]]\nexample = "raa"\nsheet = 1', "for files"),
        ("", FILE + 'select = ["a"]', "add split"),
        ("", "[curve]\nrate = 2", "0.02 is 2%"),
        ("", '[curve]\nfile = "absent.csv"', "Cannot read"),
        ("", '[risk_margin]\nmethod = "simulated"', 'years = "all"'),
        ("", '[aggregation]\ncopula = "same_cells"', "residual scheme"),
        ("", '[aggregation]\ncopula = "gumbel"\ntheta = 2\ndf = 3', "df has no use"),
        ("", '[aggregation]\ncopula = "gaussian"\ncorrelation = [[1]]', "needs segments"),
        (
            "",
            '[aggregation]\ncopula = "gaussian"\nsegments = ["Liability", "Moter"]\n'
            "correlation = [[1, 0], [0, 1]]",
            "Did you mean 'Motor'",
        ),
        (
            "",
            '[aggregation]\ncopula = "gaussian"\nsegments = ["a", "b", "c"]\n'
            "correlation = [[1, 1, 0], [1, 1, 1], [0, 1, 1]]",
            "nearest valid",
        ),
    ],
)
def test_a_wrong_study_is_refused_before_any_work(study_file, tmp_path, top, rest, message):
    path = study_file(top, rest=rest)
    with pytest.raises(gr.ReservingError, match=message):
        gr.run_study(path)
    assert list(tmp_path.iterdir()) == [path]


def test_a_misspelt_part_is_refused(study_file, long_table):
    with pytest.raises(gr.OptionError, match="Did you mean 'motor'"):
        gr.run_study(study_file("", long_table(["motor"]) + 'select = ["moter"]'))


def test_a_study_needs_a_seed_and_some_data(study_file):
    with pytest.raises(gr.DataError, match="No segment could be read"):
        gr.run_study(study_file("", FILE))
    path = study_file()
    path.write_text(path.read_text().replace("seed = 7", ""))
    with pytest.raises(gr.OptionError, match="seed = 1"):
        gr.run_study(path)


def test_bad_segments_stop_no_others_and_mark_every_total(study_file, long_table, tmp_path):
    entries = long_table(["good", "garbled", "no exposure", "excluded"])
    with (tmp_path / "long.csv").open("a") as file:
        file.write("garbled,2001,12,oops\n")
    entries += 'parts."no exposure" = {run = ["cape_cod", "odp"], chosen = "cape_cod"}\n'
    entries += "parts.excluded.exclude.ages = [99]\n"
    path = study_file("", entries + FILE, study_file.gaussian + "[risk_margin]")
    with pytest.warns(gr.ReservingWarning) as caught:
        study = gr.run_study(path)
    assert "INCOMPLETE: it lacks 4 of 5" in str(caught[0].message)
    assert not study.complete
    assert study.failures["stage"].droplevel("model").to_dict() == {
        "garbled": "reading",
        "excluded": "reading",
        "a": "reading",
        "no exposure": "fit",
    }
    assert list(study.summary().index) == [("good", "odp"), ("no exposure", "odp")]
    for name in ("aggregate", "diversification", "allocation", "margins"):
        assert (pd.read_csv(study.folder / f"{name}.csv")["missing_segments"] == 4).all()
    written = pd.read_csv(study.folder / "simulations_one_year.csv")
    assert list(written) == ["good", "Total (incomplete)"]
    for shown in (study, study.aggregates["reserve"], pickle.loads(pickle.dumps(study))):
        assert "INCOMPLETE" in repr(shown)


def test_a_failed_side_model_leaves_the_aggregate_whole(study_file):
    study = gr.run_study(study_file('run = ["odp", "cape_cod"]'))
    assert not study.complete
    assert not study.missing
    assert "Total" in study.simulations()


def test_a_study_in_which_every_fit_fails_reports_them(study_file):
    study = gr.run_study(study_file('run = ["cape_cod"]'))
    assert len(pd.read_csv(study.folder / "failures.csv")) == 2
    assert "INCOMPLETE" in repr(study)


def test_results_never_replace_the_data(study_file, tmp_path):
    gr.example("raa").cumulative().to_csv(tmp_path / "segments.csv")
    with pytest.raises(gr.OptionError, match="would replace"):
        gr.run_study(study_file("", FILE.replace("absent", "segments")), output=tmp_path)


def test_absent_extras_are_named(study_file, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(gr.OptionError, match=r"glmreserve\[dask\]"):
        gr.run_study(study_file(), client="tcp://127.0.0.1:8786")
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(gr.OptionError, match=r"glmreserve\[parquet\]"):
        gr.run_study(study_file(rest='[output]\nsimulations = "parquet"'))

"""Last year's columns in a study, and its change since then in words, charts and sheets."""

import json
import re
import shutil
import zipfile
from dataclasses import replace

import pandas as pd
import pytest
from pytest import approx

import glmreserve as gr
from glmreserve import plot
from glmreserve.movement.capital import CAPITAL_STEPS
from glmreserve.report.contents.study_change import change_topics
from glmreserve.report.document import Chart, Heading
from glmreserve.report.explanation import on_the_realised_loss, why_the_scr_moved
from tests.released.releases import run_command

TOP = 'version = 1\nseed = 1\nreplicates = 300\nlevel = 0.9\nrun = ["mack"]\ncurrency = "EUR"\n'
REST = '[curve]\nrate = 0.02\n[aggregation]\ncopula = "gaussian"\ncorrelation = 0.5\n'
COVER = 'covers = [{ kind = "adverse_development", attachment = 17e6, limit = 4e6 }]'
PREVIOUS = 'previous = "then-results/record.json"\n'


def entry(name, year, more="", example="taylor_ashe"):
    return f'[[segments]]\nname = "{name}"\nexample = "{example}"\nas_of = {year}\n{more}\n'


def run(folder, name, text):
    (folder / f"{name}.toml").write_text(text, encoding="utf-8")
    return gr.run_study(folder / f"{name}.toml")


@pytest.fixture(scope="module")
def years(tmp_path_factory):
    """One segment is renamed and loses its cover, one goes and one comes."""
    folder = tmp_path_factory.mktemp("years")
    then = entry("Old", 2009, COVER) + entry("Gone", 2009, example="merz_wuthrich")
    now = entry("Motor", 2010, 'previous_name = "Old"') + entry("New", 2010, "scale = 0.1")
    return (
        run(folder, "then", TOP + then + REST),
        run(folder, "now", TOP + PREVIOUS + now + REST + "[risk_margin]\n"),
    )


def test_last_years_columns_are_those_of_last_years_study(years):
    then, now = years
    earlier, table = then.tables["by_origin"], now.tables["by_origin"]
    for name in (
        "gross_reserve",
        "net_reserve",
        "net_discounted",
        "gross_ultimate",
        "net_ultimate",
    ):
        column = table[f"previous_{name}"]
        assert column["Motor"].tolist() == [*earlier[name]["Old"], 0]
        assert column["Gone"].tolist() == earlier[name]["Gone"].tolist()
        assert column["Total"].tolist() == approx([*earlier[name]["Total"], 0])
        assert set(column["New"]) == set(table[name]["Gone"]) == {0}

    beside = now.tables["year_on_year"]
    sums = table.groupby("segment").sum()
    assert beside["best_estimate"].to_dict() == approx(sums["net_discounted"].to_dict())
    assert beside["previous_best_estimate"].to_dict() == approx(
        sums["previous_net_discounted"].to_dict()
    )
    scrs = [one.aggregates["one_year"].scr(0.9) for one in years]
    assert beside.loc["Total", ["previous_scr", "scr"]].tolist() == approx(scrs)
    # Last year's study had no risk margin, which is not the same as one of zero.
    assert beside["previous_risk_margin"].isna().all()


def test_a_record_without_origins_is_fitted_again_and_another_currency_is_doubted(years, tmp_path):
    path = shutil.copytree(years[0].folder, tmp_path / "then-results") / "record.json"
    record = json.loads(path.read_bytes())
    del record["sha256"], record["quantile_errors"], record["tables"]["by_origin"]
    path.write_text(json.dumps(record), encoding="utf-8")
    top = TOP.replace("EUR", "GBP") + "years = 0\n" + PREVIOUS
    study = run(tmp_path, "now", top + entry("Old", 2010))
    then = gr.mack(gr.example("taylor_ashe").as_of(2009)).summary().iloc[:-1]
    table = study.tables["by_origin"].loc["Old"].iloc[:-1]
    assert table["previous_gross_reserve"].tolist() == approx(then["reserve"].tolist())
    assert table["previous_gross_ultimate"].tolist() == approx(then["ultimate"].tolist())
    assert "study_unit_changed" in [warning.code for warning in study.warnings]
    assert "study_unit_changed" not in [warning.code for warning in years[1].warnings]
    assert (
        plot.waterfall(study).get_suptitle().endswith("discounted last year and undiscounted now")
    )
    for of, message in (("scr", "scr_movement"), ("risk_margin", "no table risk_margin_movement")):
        with pytest.raises(gr.OptionError, match=message):
            plot.waterfall(study, of)


def test_a_study_in_which_every_segment_fails_is_still_written(years, tmp_path):
    shutil.copytree(years[0].folder, tmp_path / "then-results")
    failing = 'run = ["bf"]\nmodels.bf.loss_ratio = 0.7'
    entries = entry("Old", 2010, failing) + entry("Gone", 2010, failing)
    study = run(tmp_path, "now", TOP + PREVIOUS + entries)
    assert study.missing == ("Old", "Gone")
    assert study.tables["year_on_year"].empty
    assert not change_topics(study)


def with_steps(study, **by_segment):
    """The study with these amounts and errors for the steps of its SCR, from an opening of 1000."""
    tables = {}
    for name, steps in by_segment.items():
        closing = 1000 + sum(amount for amount, _ in steps.values())
        rows = {"opening": (1000, 30), **steps, "closing": (closing, 30)}
        tables[name] = pd.DataFrame.from_dict(rows, "index", float, ["amount", "mc_error"])
    table = pd.concat(tables, names=["segment", "step"])
    return replace(study, _tables={**study._tables, "scr_movement": table})


def test_the_sentences_name_only_the_steps_that_stand_out_from_the_noise(years):
    steps = {"experience": (150, 80), "change_of_model": (90, 40), "change_of_curve": (-120, 1)}
    study = with_steps(years[1], A={"experience": (5, 1)}, B={"experience": (-70, 1)}, Total=steps)
    assert why_the_scr_moved(study) == [
        "The SCR rose by 120 (12.0%), from 1,000 to 1,120.",
        "The change in interest rates took off 120.",
        "Changes of model added 90.",
        "The other steps come to +150, and none of them can be told from the noise of the "
        "simulation.",
        "Taken alone, the segments whose SCR moved most are: B (-70.00), A (+5.00).",
    ]
    lacking = replace(with_steps(years[1], **{"Total (incomplete)": steps}), missing=("B",))
    (sentence,) = why_the_scr_moved(lacking)
    assert sentence.startswith("This year's SCR lacks B")
    for step in list(CAPITAL_STEPS)[1:-1]:
        fell, cause = why_the_scr_moved(with_steps(years[1], Total={step: (-50, 0)}))
        assert fell.startswith("The SCR fell by 50 (5.0%)")
        assert cause.endswith("took off 50.")


def test_the_sentence_on_a_loss_sets_it_against_the_scr(years):
    row = {"loss": 500.0, "scr_held": 2000.0, "like_for_like_loss": -40.0}
    losses = pd.DataFrame(row | {"like_for_like_percentile": 0.45}, ["Motor", "Total"])
    study = replace(years[1], _tables={**years[1]._tables, "realised_loss": losses})
    booked, like_for_like = on_the_realised_loss(study)
    assert "in both years ran off with a loss of 500, which is 25% of the SCR of 2,000" in booked
    assert "a profit of 40, and 55.0% of the years" in like_for_like


def test_the_waterfall_has_each_step_with_two_errors_to_each_side(years):
    steps = {"experience": (150, 80), "change_of_model": (0, 0), "change_of_curve": (-1200, 1)}
    study = with_steps(years[1], Total=steps)
    (panel,) = plot.waterfall(study, "scr").axes
    bars = sorted((bar.get_x(), bar.get_y(), bar.get_height()) for bar in panel.patches)
    assert [bar[1:] for bar in bars] == [(0, 1000), (1000, 150), (1150, -1200), (0, -50)]
    whiskers = panel.containers[-1].lines[2][0].get_segments()
    assert [line[:, 1].tolist() for line in whiskers[:2]] == [[940, 1060], [990, 1310]]
    assert [text.get_text() for text in panel.texts][:2] == ["1,000", "+150"]
    with pytest.raises(gr.OptionError, match="segment"):
        plot.waterfall(study, segment="Old")


def test_only_the_segments_that_moved_most_are_drawn(years):
    names = [f"S{number}" for number in range(100)]
    study = with_steps(years[1], **{name: {"experience": (k, 1)} for k, name in enumerate(names)})
    tables = {"movement": study._tables["scr_movement"][["amount"]]}
    tables["realised_loss"] = study._tables["realised_loss"].reindex(
        [*names, "Total"], fill_value=1
    )
    blocks = change_topics(replace(study, _tables=study._tables | tables))["Change by segment"]
    assert [one.text for one in blocks if isinstance(one, Heading)] == names[:-11:-1]
    assert sum(isinstance(one, Chart) for one in blocks) == 20


def test_the_command_prints_the_change_and_writes_it_to_the_workbook(years, monkeypatch, read_book):
    study = years[1]
    monkeypatch.chdir(study.folder.parent)
    printed = " ".join(run_command("study now.toml --excel now.xlsx").split())
    book = read_book("now.xlsx")
    for sentence in [*why_the_scr_moved(study), *on_the_realised_loss(study)]:
        assert sentence in printed
        assert sentence in book.text
    scr = study.tables["year_on_year"].loc["Total", "previous_scr"]
    assert re.search(rf"portfolio's SCR \(discounted\) .*? opening {scr:,.0f} ", printed)
    assert book.row("Since last year", "Opening")[1].value == approx(scr)
    # The portfolio and the one segment that is in both years have three charts each.
    with zipfile.ZipFile("now.xlsx") as archive:
        assert sum(name.startswith("xl/media/") for name in archive.namelist()) == 6

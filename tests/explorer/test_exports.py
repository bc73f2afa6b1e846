"""The page's figures, the Python code and the study file agree with each other and the library."""

import contextlib
import html
import io
import math
import re

import pandas as pd
import pytest

import glmreserve as gr
from glmreserve.analysis.source import Source
from glmreserve.explorer.editing import texts_of
from glmreserve.explorer.exports import code_of, download, study_file
from glmreserve.explorer.fields.model import CATALOGUE
from glmreserve.explorer.folder import Folder
from glmreserve.explorer.mistakes import MistakeError
from glmreserve.explorer.views import VIEWS
from glmreserve.explorer.work import Work
from tests.explorer.working import edited, worked

AWKWARD = "<img src=x> \"paid\" 'é'.csv"


def printed_by(code):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        exec(code, {})
    lines = (line.rsplit(maxsplit=1) for line in out.getvalue().splitlines())
    return {label: float(figure) for label, figure in lines}


def check_exports(result, folder):
    figures = result.figures
    for name in result.work.files:
        (folder / name).write_bytes(download("data", result, name)[1])
    with contextlib.chdir(folder):
        printed = printed_by(code_of(result))
    assert [printed["Reserve"], printed["Run-off sd"]] == pytest.approx(
        [figures.reserve, figures.error]
    )
    assert [printed["SCR"], printed["Monte Carlo error"]] == [figures.scr, figures.scr_error]
    (folder / "study.toml").write_text(study_file(result.work), encoding="utf-8")
    row = gr.run_study(folder / "study.toml", output=False).tables["segments"].iloc[0]
    assert row[["best_estimate", "scr"]].tolist() == pytest.approx([figures.reserve, figures.scr])


@pytest.mark.parametrize("name", [name for name in CATALOGUE if not CATALOGUE[name].needs])
def test_the_fields_of_a_catalogue_model_give_back_that_model(name, tmp_path):
    work = edited(Work(Folder.at(tmp_path)), {"model": name})
    typed = edited(work, {key: texts_of(work)[key] for key in ("formula", "power", "calendar")})
    assert typed.method.replace(scheme=None) == CATALOGUE[name].replace(scheme=None)


@pytest.mark.parametrize(
    "fields",
    [
        {"model": "adaptive"},
        {"formula": "C(OY) + DY + log(DY)", "power": "1.5", "tail": "formula", "seed": "0"},
        {"formula": "C(DY) + CY", "calendar": "inflation(0.03)", "tail": "exponential"},
        {"booked": "20,000,000", "booked:keep": "sd", "excluded": [("2004", "48")]},
        {"data": "quarterly", "model": "chain_ladder", "part_earned": "cut", "booked": "3e3"},
        {"data": "quarterly", "part_earned": "drop", "excluded": [("2003", "24")]},
        {"model": "chain_ladder", "factor:24": "1.8", "periods": "5", "tail": "factor"},
        {"model": "chain_ladder", "average": "simple", "excluded": [("2003", "24")]},
    ],
    ids=str,
)
def test_exports_repeat_the_figures(fields, tmp_path):
    check_exports(worked(**fields), tmp_path)


def test_exports_repeat_an_upload_with_its_reading_options(taylor_ashe, tmp_path):
    table = taylor_ashe.incremental() / 1000
    table.index = [f"{2020 + k // 4}Q{k % 4 + 1}" for k in range(10)]
    table.columns = range(3, 33, 3)
    data = (f"../..\\{AWKWARD}", table.to_csv(sep=";", decimal=",").encode())
    result = worked(data, [("2020Q3", "6")], amounts="incremental", decimal=",")
    expected = gr.GLM().fit(taylor_ashe.exclude([(2003, 24)])).reserve / 1000
    assert [*result.work.files] == [AWKWARD] and result.figures.reserve == pytest.approx(expected)
    check_exports(result, tmp_path)


@pytest.fixture(scope="module")
def two_lines(taylor_ashe):
    """A long table of two segments, each with two columns of amounts."""
    paid = taylor_ashe.cumulative().stack().dropna()
    table = pd.concat({"motor": paid, "fire.EU": 2 * paid}, names=["line"]).to_frame("paid")
    return ("lines.csv", table.assign(net=table["paid"] / 4).to_csv().encode())


def test_one_segment_of_a_long_table_and_its_exports(two_lines, taylor_ashe, tmp_path):
    fields = {"amounts": "cumulative", "value": "paid", "segment": "line"}
    assert worked(two_lines, **fields).work.line.part == "motor"
    result = worked(two_lines, [("2004", "48")], **fields, select="fire.EU", booked="4e7")
    expected = 2 * gr.GLM().fit(taylor_ashe.exclude([(2004, 48)])).reserve
    assert result.figures.model_reserve == pytest.approx(expected)
    check_exports(result, tmp_path)


def test_each_field_reaches_the_library(taylor_ashe):
    fields = {"formula": "C(DY) + CY", "power": "2", "calendar": "hold", "seed": "7"}
    figures = worked(**fields, tail="factor", tail_periods="3", booked="2e7").figures
    model = gr.GLM("C(DY) + CY", power=2, calendar="hold", tail=gr.Tail(3, factor=1.05))
    fit = model.fit(taylor_ashe)
    assert (figures.reserve, figures.model_reserve) == pytest.approx((2e7, fit.reserve))
    assert figures.scr == pytest.approx(fit.bootstrap(200, seed=7).scale_to(2e7).scr())


@pytest.mark.parametrize(
    ("fields", "place"),
    [
        ({"formula": "C(OY) +"}, "formula"),
        ({"formula": "__import__('os').getcwd()"}, "formula"),
        ({"power": "1,5"}, "power"),
        ({"calendar": "sideways"}, "calendar"),
        ({"tail": "factor", "tail_factor": "1,05"}, "tail"),
        ({"booked": "20.000,5"}, "booked"),
        ({"part_earned": "cut"}, "part_earned"),
        ({"excluded": [("1999", "12")]}, "cells"),
        ({"expenses": "much"}, "judgements"),
        ({"covers:0:kind": "quota_share"}, "judgements"),
        ({"model": "bf"}, "origins"),
        ({"premiums@2004": "5"}, "origins"),
        ({"aggregation:copula": "student"}, "aggregation"),
        ({"study_text": "version = "}, "study"),
        ({"booked": "nan"}, "booked"),
        ({"replicates": "1e9"}, "replicates"),
        ({"seed": "-1"}, "replicates"),
        ({"model": "chain_ladder", "factor:12": "x"}, "cells"),
    ],
    ids=str,
)
def test_a_mistake_is_told_beside_its_field(fields, place):
    with pytest.raises(MistakeError) as caught:
        worked(**fields)
    assert caught.value.place == place


def test_a_file_is_read_once_for_any_number_of_other_changes(taylor_ashe, monkeypatch):
    read, real = [], Source.read_parts
    monkeypatch.setattr(Source, "read_parts", lambda source: read.append(source) or real(source))
    data = ("once.csv", taylor_ashe.cumulative().to_csv().encode())
    for fields in ({}, {"power": "2"}, {"booked": "2e7", "excluded": [("2004", "48")]}):
        result = worked(data, **fields)
        VIEWS["export"][0](result)
    assert len(read) == 1


@pytest.mark.parametrize(
    ("sent", "name"),
    [
        ("~", "_"),
        ("~paid.csv", "_paid.csv"),
        ("C:paid.csv", "C_paid.csv"),
        ("C:\\claims\\paid.csv", "paid.csv"),
        ("..", "data"),
        ("Total", "Total"),
        ("raa", "raa"),
    ],
)
def test_an_uploaded_name_means_only_a_file_beside_the_exports(sent, name, taylor_ashe, tmp_path):
    data = (sent, taylor_ashe.cumulative().to_csv().encode())
    result = worked(data, amounts="cumulative", replicates="60")
    assert f"read_triangle({name!r}, " in code_of(result)
    assert f'file = "{name}"' in study_file(result.work)
    check_exports(result, tmp_path)


def test_an_upload_is_not_mistaken_for_a_file_of_its_name(taylor_ashe, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (2 * taylor_ashe.cumulative()).to_csv("paid.csv")
    data = ("paid.csv", taylor_ashe.cumulative().to_csv().encode())
    result = worked(data)
    assert result.figures.reserve == pytest.approx(gr.GLM().fit(taylor_ashe).reserve)
    assert "'paid.csv'" not in code_of(result)


def test_the_report_has_code_that_reads_the_file_by_its_name(two_lines, tmp_path):
    fields = {"value": "paid", "segment": "line", "select": "fire.EU", "booked": "4e7"}
    result = worked(two_lines, [("2004", "48")], **fields)
    page = download("report", result)[1].decode()
    code = html.unescape(re.search(r"import glmreserve as gr[^<]*", page)[0])
    assert "read_triangles('lines.csv', " in code and "..." not in code
    (tmp_path / "lines.csv").write_bytes(two_lines[1])
    with contextlib.chdir(tmp_path):
        assert printed_by(code)["SCR"] == result.figures.scr


def test_a_file_that_cannot_be_read_is_named_as_the_user_knows_it():
    with pytest.raises(gr.DataError, match=r"^notes\.txt"):
        worked(("notes.txt", b""))


def test_amounts_of_unsaid_kind_carry_a_warning(taylor_ashe):
    data = ("paid.csv", taylor_ashe.cumulative().to_csv().encode())
    unsaid, said = worked(data, booked="2e7"), worked(data, amounts="cumulative")
    assert "taken as cumulative" in unsaid.figures.warnings[0]
    assert "cumulative" not in "".join(said.figures.warnings)
    for kind in ("report", "code", "study"):
        assert b"taken as cumulative" in download(kind, unsaid)[1], kind
    assert "taken as" not in code_of(said) + study_file(said.work)


def test_a_fit_that_cannot_be_simulated_keeps_its_reserve_and_says_why():
    data = ("small.csv", b"origin,1,2\n2020,100,150\n2021,200,\n")
    result = worked(data, amounts="cumulative")
    assert result.figures.reserve == pytest.approx(100) and math.isnan(result.figures.scr)
    assert "not_simulated" in [warning.code for warning in result.figures.warnings]
    assert "bootstrap" not in code_of(result)
    assert "There is none" in VIEWS["headline"][0](result, (), {})


def test_an_scr_from_too_few_replicates_carries_a_warning():
    assert "are unreliable" in worked(replicates="50").figures.warnings[-1]
    assert not worked(replicates="2000").figures.warnings

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest

import glmreserve as gr
from glmreserve.catalogues import models as module
from glmreserve.catalogues.settings import model_from_table, model_to_table
from tests.triangles import simulated

STORED = Path(__file__).parent / "formats" / "catalogue_v1.toml"


def test_the_catalogue_says_when_each_model_suits(taylor_ashe):
    models = gr.catalogue()
    assert len(set(models.values())) >= 15
    assert models["odp"] == gr.GLM()
    assert "adaptive" in models.descriptions["odp"]
    for name, suits in models.summary()["suits"].items():
        assert suits.endswith(".")
        if suits.startswith("Needs exposure"):
            with pytest.raises(gr.ReservingError, match="exposure"):
                models[name].fit(taylor_ashe)
        elif models[name].needs:
            with pytest.raises(gr.DataError, match="needs paid and incurred"):
                models[name].fit(taylor_ashe)
        else:
            assert 15e6 < models[name].fit(taylor_ashe).reserve < 25e6


@pytest.mark.parametrize(
    ("size", "grain"), [((5, 5), "year"), ((14, 6), "year"), ((24, 24), "quarter")]
)
def test_every_model_fits_other_sizes(size, grain):
    triangle = simulated(*size, grain=grain).with_exposure(100.0)
    benchmark = gr.GLM().fit(triangle).reserve
    # A fifth of what is still to be paid is a case reserve.
    ultimates = gr.GLM().fit(triangle).summary()["ultimate"].to_numpy()[:-1, None]
    incurred = triangle.frame(0.8 * triangle.cumulatives + 0.2 * ultimates)
    triangle = triangle.with_incurred(gr.Triangle.from_wide(incurred, cumulative=True, grain=grain))
    for name, model in gr.catalogue().items():
        assert model.fit(triangle).reserve == pytest.approx(benchmark, rel=0.5), name


def test_the_exposure_models_give_the_additive_method(taylor_ashe):
    exposure = np.linspace(10, 15, 10)
    triangle = taylor_ashe.with_exposure(exposure)
    ratios = np.nansum(triangle.increments, axis=0) / (exposure @ triangle.observed)
    by_hand = np.outer(exposure, ratios)[triangle.future].sum()
    for name in ("additive", "cape_cod"):
        assert gr.catalogue()[name].fit(triangle).reserve == pytest.approx(by_hand)


def test_version_1_files_still_load():
    scheme = gr.Residual(
        adjust=None,
        keep_zeros=True,
        centre=False,
        negatives="redraw",
        groups=[[12, 24], [36]],
        temper=1.5,
        process=None,
    )
    assert gr.catalogue(STORED) == {
        "plain": gr.GLM(),
        "motor 2024": gr.GLM(
            "C(DY) + C(CY)",
            power="mle",
            power_bounds=(1.2, 1.9),
            power_adjusted=True,
            calendar=gr.Inflation([0.05, 0.03]),
            dispersion="DY",
            weights="exposure",
            exclude=[(2004, 48), ("2005Q1", 12)],
            negatives="floor",
            tail=gr.Tail(5, "sherman", start=3),
            scheme=scheme,
        ),
        "short_forms": gr.GLM(link=0.5, tail=gr.Tail(2), scheme=gr.Normal()),
    }


@pytest.mark.parametrize("full", [False, True])
def test_models_survive_a_table_and_json(full):
    rules = [gr.GLM(calendar=rule) for rule in (gr.Drift(3), gr.Hold(), gr.Inflation(1 / 30))]
    for model in [*gr.catalogue().values(), *gr.catalogue(STORED).values(), *rules]:
        assert model_from_table(json.loads(json.dumps(model_to_table(model, full=full)))) == model


def test_what_cannot_be_stored_is_refused():
    class Mine(gr.Parametric):
        pass

    for model in (gr.GLM(functions={"tanh": np.tanh}), gr.GLM(scheme=Mine())):
        with pytest.raises(gr.OptionError, match="cannot be stored"):
            model_to_table(model)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[models.a]", "version = 1"),
        ("version = 2\n[models.a]", "upgrade"),
        ("version = 1", "has no models"),
        ("version = 1\n[model.a]", "Did you mean 'models'"),
        ("version = 1\n[models]\nformula = 'DY'", "under a line"),
        ("version = 1\n[models.a]\npowr = 2", "model 'a'.*Did you mean 'power'"),
        ("version = 1\n[models.a]\ntail = {period = 2}", "Did you mean 'periods'"),
        ("version = 1\n[models.a]\nscheme = {method = 'normal', centre = true}", "normal scheme"),
        ("version = 1\n[models.a]\nscheme = {student = true}", "method"),
        ("version = 1\n[models.a]\ncalendar = 3", "calendar rule"),
        ("version = 1\n[models.a]\nformula = 3", "formula"),
        ("version = 1\n[models.a]\ndescription = 3", "must be text"),
        ("version = 1\n[models.a", "not TOML"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(tmp_path, text, message):
    path = tmp_path / "mine.toml"
    path.write_text(text)
    with pytest.raises(gr.ReservingError, match=message) as caught:
        gr.catalogue(path)
    assert "mine.toml" in str(caught.value)


def test_missing_files_and_repeated_names_are_refused(tmp_path):
    for files, message in (
        ([tmp_path], "no .toml"),
        ([tmp_path / "a"], "Cannot read"),
        ([STORED] * 2, "rename"),
    ):
        with pytest.raises(gr.DataError, match=message):
            gr.catalogue(*files)


def test_an_installed_package_reads_its_own_copy(tmp_path, monkeypatch):
    expected, folder = gr.catalogue(), tmp_path / "glmreserve" / "study"
    shutil.copytree(module._built_in_folder(), folder / "formulas")
    (tmp_path / "formulas").mkdir()
    monkeypatch.setattr(module, "__file__", str(folder / "catalogue.py"))
    assert gr.catalogue() == expected


def test_a_catalogue_pickles_with_its_descriptions():
    assert pickle.loads(pickle.dumps(gr.catalogue())).summary().equals(gr.catalogue().summary())


def test_designs_cross_with_powers_and_links():
    assert len(set(gr.designs().values())) == 26
    assert gr.designs()["C(OY) + C(DY)"] == gr.GLM()
    crossed = gr.designs([1, 1.5, "mle"], ["log", "sqrt"])
    assert len(set(crossed.values())) == 156
    assert crossed["OY + C(CY), power 1.5, link sqrt"] == gr.GLM(
        "OY + C(CY)", power=1.5, link="sqrt"
    )


def test_catalogues_join_with_their_descriptions_and_share_no_state():
    joined = gr.catalogue() | {"odp": gr.GLM(power=2)}
    suits = joined.summary()["suits"]
    assert (suits["odp"], suits["gamma"]) == ("", gr.catalogue().descriptions["gamma"])
    gr.catalogue().clear()
    assert gr.catalogue()["odp"] == gr.GLM()

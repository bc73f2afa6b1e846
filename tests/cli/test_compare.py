import json

import pytest

import glmreserve as gr

QUICK = ("compare", "--example", "taylor_ashe", "--sims", 200, "--seed", 1)


def test_json_has_the_figures_of_the_library(cli, taylor_ashe):
    done = cli(*QUICK, "--model", "odp", "--model", "OY + C(DY)", "--average", "holdout", "--json")
    content = json.loads(done.out)
    average = gr.compare(taylor_ashe, ["odp", "OY + C(DY)"], n=200, seed=1).average("holdout")
    assert (content["reserve"], content["scr"]) == (average.best_estimate, average.scr())
    assert [row["weight"] for row in content["models"]] == average.weights.tolist()
    assert content["models"][0]["aic"] is None


def test_the_tables_give_reasons_and_the_answer(cli):
    done = cli(*QUICK, "--model", "odp", "--model", "cape_cod", "--mack", "--no-screen")
    assert done.status == 0
    assert done.out.count("cape_cod: No fit") == 1
    assert "Average of 2 of 3" in done.out
    assert "One-year SCR at 99.5%" in done.out


@pytest.mark.parametrize(
    "extra",
    [("--model", "gama"), ("--model", "absent.toml"), ("--average", "x"), ("--model", "cape_cod")],
)
def test_bad_input_ends_plainly(cli, extra):
    done = cli(*QUICK, *extra)
    assert done.status == 2
    assert "Error: " in done.err


def test_models_lists_the_catalogue_or_a_file(cli, tmp_path):
    assert all(f"{name}\n" in cli("models").out for name in gr.catalogue())
    assert "For capital, use --model adaptive" in cli("models").out
    path = tmp_path / "mine.toml"
    path.write_text("version = 1\n[models.mine]\npower = 2")
    assert json.loads(cli("models", path, "--json").out)["models"]["mine"]["power"] == 2
    assert cli("models", tmp_path / "absent.toml").status == 2


def test_too_few_replicates_for_the_level_are_warned_of_once(cli):
    content = json.loads(cli(*QUICK, "--model", "odp", "--holdout", 0, "--json").out)
    assert content["warning_codes"].count("thin_tail") == 1


def test_the_plausible_average_is_the_headline_and_the_equal_one_an_alternative(cli, taylor_ashe):
    models = ("--model", "CY", "--model", "odp", "--model", "C(DY) + hinge(OY, 3)")
    comparison = gr.compare(taylor_ashe, models[1::2], n=200, seed=1)
    content = json.loads(cli(*QUICK, *models, "--json").out)
    assert content["scr"] == comparison.average("plausible").scr()
    assert content["models"][0]["weight"] == 0
    alternatives = {row["weights"]: row for row in content["model_error"]["alternatives"]}
    equal = json.loads(cli(*QUICK, *models, "--average", "equal", "--json").out)
    assert alternatives["equal"]["scr"] == equal["scr"] == comparison.average().scr()
    text = cli(*QUICK, *models).out
    rows = text.splitlines()[3:6]
    assert [row.split("  ")[0] for row in rows] == comparison.ranking()
    assert " yes" in rows[0] and " no" in rows[2]
    assert text.count("The mixture measures model error") == 1


def test_the_basis_and_the_threshold_give_the_figures_of_the_library(cli, taylor_ashe, tmp_path):
    flags = ("--model", "odp", "--model", "gamma", "--holdout", 0, "--materiality", "2%")
    basis = ("--quota-share", "20%", "--expenses", "3%", "--discount", "2%")
    done = cli(*QUICK, *flags, *basis, "--json", "--report", tmp_path / "a.html")
    held = gr.mack(taylor_ashe).with_expenses(0.03).net_of(gr.QuotaShare(0.2))
    comparison = gr.compare(
        taylor_ashe, ["odp", "gamma"], n=200, seed=1, holdout=0, discount=0.02, adjustments=held
    )
    content, study = json.loads(done.out), comparison.model_error(materiality=0.02)
    assert (content["reserve"], content["scr"]) == (
        study.average.best_estimate,
        study.average.scr(),
    )
    for key in ("summary", "drivers", "plausible_range", "findings"):
        assert content["model_error"][key] == study.to_dict()[key]
    assert "a threshold of 2%" in (tmp_path / "a.html").read_text("utf-8")


@pytest.mark.parametrize("extra", [("--booked", "20e6"), ("--materiality", "10")])
def test_booking_and_a_threshold_over_one_are_refused_by_their_flags(cli, extra):
    done = cli(*QUICK, *extra)
    assert done.status == 2
    assert f"Error: {extra[0]}" in done.err

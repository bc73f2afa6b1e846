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

"""What `run` and `fit` show first, what waits for --details, and how warnings are printed."""

import json

import pytest

import glmreserve as gr
from glmreserve.core.caveats import Remedy, WarningKind
from glmreserve.core.errors import ModelWarning, warn

ASHE = ("--example", "taylor_ashe")
QUICK = ("--sims", 1000, "--seed", 1)
REMEDY = Remedy("Call mend().", flag="Add --mend.", key="Set mend.")
# The manual lists every kind that has a code, so these borrow the code of any other.
ODD = WarningKind("", "", REMEDY)


def caveat(finding, effect=None):
    made = ODD(finding, effect=effect)
    made.code = "other"
    return made


@pytest.mark.parametrize("command", [("fit",), ("run", *QUICK)])
@pytest.mark.parametrize("model", ["odp", "adaptive", "mack"])
def test_the_answer_comes_first_on_one_screen(cli, monkeypatch, taylor_ashe, command, model):
    monkeypatch.setenv("COLUMNS", "80")
    short = cli(*command, *ASHE, "--model", model).out
    assert len(short.splitlines()) <= 30
    method = gr.ChainLadder() if model == "mack" else gr.catalogue()[model]
    answer = f"Best estimate, undiscounted: {method.fit(taylor_ashe).reserve:,.0f}"
    assert short.index(answer) < short.index("By origin")
    assert ("seed 1" in short) == (command[0] == "run")
    whole = cli(*command, *ASHE, "--model", model, "--details").out
    for detail in (
        "process_se",
        "Development from each age",
        "\n  factors: " if model == "mack" else "\n  link: ",
    ):
        assert detail in whole and detail not in short
    assert "_mc" not in short and "shrink(" not in short


def test_the_screen_says_what_was_changed(cli):
    assert "Model: adaptive, with power=1.2\n" in (
        cli("fit", *ASHE, "--model", "adaptive", "--power", 1.2).out
    )
    out = cli("fit", *ASHE, "--formula", "C(OY) + log(DY) + DY", "--exclude-age", 108).out
    assert "C(OY) + log(DY) + DY" in out and "2 cells excluded" in out
    out = cli("run", *ASHE, *QUICK, "--quota-share", "20%", "--discount", "2%").out
    assert "Best estimate, discounted, net" in out and "From the model to the reserve" in out
    assert f"{0.8 * 18_680_855.6:,.0f}" in out


def test_drift_is_beside_the_scr(cli):
    out = cli("run", *ASHE, *QUICK, "--model", "bf", "--ultimates", 7e6).out
    assert out.index("One-year SCR") < out.index("Drift, which is part") < out.index("By origin")
    assert "Drift, which" not in cli("run", *ASHE, *QUICK).out


def test_a_simulation_answers_the_warning_on_a_covers_intrinsic_value(cli):
    cover = ("--adc", "20000000,5000000")
    assert "intrinsic value" in cli("fit", *ASHE, *cover).err
    outcome = cli("run", *ASHE, *QUICK, *cover, "--json")
    assert "intrinsic value" not in outcome.err + str(json.loads(outcome.out)["warnings"])


@pytest.fixture
def odd_fits(monkeypatch):
    """Each fit raises one warning twice, and keeps it in no result."""
    real = gr.GLM.fit

    def fit(model, *arguments, **options):
        warn(caveat("It is odd."), ModelWarning)
        warn(caveat("It is odd."), ModelWarning)
        return real(model, *arguments, **options)

    monkeypatch.setattr(gr.GLM, "fit", fit)


@pytest.mark.usefixtures("odd_fits")
def test_a_warning_is_printed_once_for_flags_and_can_be_ignored(cli):
    assert cli("fit", *ASHE).err.count("Warning: It is odd. Add --mend. [other]\n") == 1
    ignored = cli("fit", *ASHE, "--ignore-warning", "other", "--json")
    assert "Warning" not in ignored.err
    content = json.loads(ignored.out)
    assert content["warnings"] == ["It is odd. Add --mend."]
    assert content["warning_codes"] == ["other"]


@pytest.mark.usefixtures("odd_fits")
def test_a_run_that_fails_still_prints_the_warnings_so_far(cli):
    outcome = cli("run", *ASHE, "--years", "some")
    assert outcome.status == 2
    assert outcome.err.index("It is odd.") < outcome.err.index("Error:")


@pytest.mark.parametrize("command", ["show", "fit", "study", "models"])
def test_an_unknown_code_is_refused(cli, command):
    outcome = cli(command, "--ignore-warning", "othr")
    assert outcome.status == 2 and "Did you mean 'other'" in outcome.err

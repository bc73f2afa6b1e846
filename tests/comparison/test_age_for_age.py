"""Two triangles are set against each other only at the same ages in months."""

import pytest
from pytest import approx

import glmreserve as gr

pytestmark = pytest.mark.filterwarnings("ignore::glmreserve.ReservingWarning")

REFUSAL = r"ages in months \(3, 15, 27 against 12, 24, 36.*same month of the year"


def yearly(valuation):
    return gr.example("quarterly").as_of(valuation).regroup("year")


@pytest.mark.parametrize("as_fit", [False, True])
def test_a_year_end_is_not_rolled_to_a_quarter_end(as_fit):
    december = yearly("2005-12")
    previous = gr.ChainLadder().fit(december) if as_fit else december
    with pytest.raises(gr.DataError, match=REFUSAL + ".*must be valued at 2005-03"):
        gr.roll_forward(gr.ChainLadder(), yearly("2006-03"), previous=previous, n=100, seed=1)


def test_a_quarter_end_is_rolled_to_the_same_one_a_year_later():
    then, now = yearly("2005-03"), yearly("2006-03")
    steps = gr.roll_forward(gr.ChainLadder(), now, previous=then, n=100, seed=1).movement()
    assert "restatement" not in steps
    paid = now.latest[:-1].sum() - then.latest.sum()
    assert steps["expected_payments"] + steps["unexpected_payments"] == approx(-paid)


def test_the_command_refuses_last_years_file_at_other_ages(cli, tmp_path):
    now, then = tmp_path / "now.csv", tmp_path / "then.csv"
    yearly("2006-03").cumulative().to_csv(now)
    yearly("2005-12").cumulative().to_csv(then)
    outcome = cli("roll", now, "--cumulative", "--previous", then, "--model", "mack")
    assert outcome.status != 0
    assert "ages in months" in " ".join(outcome.err.split())


@pytest.mark.parametrize("attach", ["with_paid", "with_incurred", "with_counts"])
def test_a_companion_must_have_the_same_ages(attach):
    with pytest.raises(gr.DataError, match=REFUSAL):
        getattr(yearly("2005-03"), attach)(yearly("2005-12"))


def test_lines_at_other_ages_share_no_cells():
    fits = {month: gr.GLM().fit(yearly(month)) for month in ("2005-03", "2005-12")}
    with pytest.raises(gr.DataError, match="share no cells"):
        gr.bootstrap_together(fits, 100, seed=1)


def test_ages_in_years_still_match_the_same_ages_in_months(taylor_ashe):
    table = taylor_ashe.cumulative().set_axis(range(1, 11), axis="columns")
    in_years = gr.Triangle.from_wide(table, cumulative=True)
    assert taylor_ashe.with_paid(in_years).paid.latest == approx(taylor_ashe.latest)

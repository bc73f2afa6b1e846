"""On incurred claims with their payments, a year's "actual" is what was paid."""

import numpy as np
import pytest
from pytest import approx

import glmreserve as gr
from glmreserve.report.document import Chart, Table
from glmreserve.report.writing import build_document

pytestmark = pytest.mark.filterwarnings("ignore::glmreserve.ReservingWarning")

INCURRED, PAID = gr.example("mcl_incurred"), gr.example("mcl_paid")
CLAIMS = INCURRED.with_paid(PAID)
TAILS = [None, gr.Tail(3, factor=1.03)]


def roll(tail, triangle, **options):
    return gr.roll_forward(gr.ChainLadder(tail=tail), triangle, n=100, seed=1, **options)


def assert_the_tables_agree(rolled):
    table, steps = rolled.summary(), rolled.movement(by_origin=True)
    assert steps.iloc[:, :-1].sum(axis=1).to_numpy() == approx(steps["closing"].to_numpy())
    steps = steps.loc[table.index]
    for column, step in (
        ("expected", "expected_payments"),
        ("actual_less_expected", "unexpected_payments"),
        ("cdr", "experience"),
    ):
        assert table[column].to_numpy() == approx(-steps[step].to_numpy(), abs=1e-6)


@pytest.mark.parametrize("discount", [None, 0.05])
@pytest.mark.parametrize("tail", TAILS)
def test_actual_is_the_latest_diagonal_of_payments(tail, discount):
    rolled = roll(tail, CLAIMS, discount=discount)
    paid = np.fliplr(PAID.increments).diagonal()[:6]
    assert paid[0] == 29
    assert rolled.summary()["actual"].tolist() == approx([*paid, paid.sum()])
    assert_the_tables_agree(rolled)


def test_the_oldest_origins_cdr_is_the_change_in_its_ultimate():
    # Its incurred claims fell from 2,182 to 2,174, and 2,131 is now paid.
    assert roll(None, CLAIMS).summary()["cdr"].iloc[0] == approx(0, abs=1e-9)
    row = roll(TAILS[1], CLAIMS).summary().iloc[0]
    ibnr = roll(TAILS[1], INCURRED).summary()["refitted"].iloc[0]
    ultimate = 2174 + ibnr
    assert row["refitted"] == approx(ultimate - 2131)
    assert row["cdr"] == approx(2182 * 1.03 - ultimate)


@pytest.mark.parametrize("tail", TAILS)
def test_payments_that_the_triangle_does_not_show_are_the_expected_payments(tail):
    rolled = roll(tail, CLAIMS.drop_diagonals(0, (7, 5)))
    oldest = rolled.summary().iloc[:2]
    assert oldest["actual"].to_numpy() == approx(oldest["expected"].to_numpy())
    assert oldest["actual"].sum() > 0
    assert "taken to be as expected" in " ".join(rolled.warnings)
    assert_the_tables_agree(rolled)


@pytest.mark.parametrize("tail", TAILS)
def test_actual_is_four_diagonals_of_a_quarterly_triangle(tail):
    paid = gr.example("quarterly")
    incurred = gr.Triangle.from_wide(0.9 * paid.cumulative() + 200, cumulative=True)
    rolled = roll(tail, incurred.with_paid(paid))
    in_the_year = paid.latest[:-1] - paid.drop_diagonals(4).latest
    assert rolled.summary()["actual"].iloc[:-1].to_numpy() == approx(in_the_year)
    assert_the_tables_agree(rolled)


@pytest.mark.parametrize("tail", TAILS)
def test_the_history_has_the_same_payments_and_loss(tail):
    year = gr.run_off_history(gr.ChainLadder(tail=tail), CLAIMS).summary().iloc[-1]
    total = roll(tail, CLAIMS).summary().iloc[-1]
    assert [year["payments"], year["closing"]] == approx([total["actual"], total["refitted"]])
    assert year["opening"] - year["outcome"] == approx(total["cdr"])


def test_a_back_test_of_incurred_claims_says_that_its_amounts_are_not_payments():
    compared = gr.compare(CLAIMS, ["mack"], n=100, seed=1)
    assert "not payments" in compared.conventions["held out"]
    assert "not payments" in compared.backtest.conventions["held out"]
    blocks = build_document(compared).topics["Diagnostics"]
    assert "movements of incurred" in next(b for b in blocks if isinstance(b, Table)).note
    assert "movements of incurred" in next(b for b in blocks if isinstance(b, Chart)).caption
    assert gr.backtest(PAID, ["mack"], n=100, seed=1).amounts == "payments"

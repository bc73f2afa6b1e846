"""The history and the one-year back-test tell the same story of each past year."""

import pytest
from pytest import approx

import glmreserve as gr


@pytest.mark.filterwarnings("ignore::glmreserve.ReservingWarning")
def test_the_history_and_the_back_test_agree_on_each_past_year():
    paid = gr.example("taylor_ashe")
    history = gr.run_off_history(gr.ChainLadder(), paid).summary()
    tested = gr.backtest(paid, ["mack"], n=50, seed=1).one_year()
    earlier = [gr.mack(paid.drop_diagonals(ago)).reserve for ago in range(6, 0, -1)]
    assert history["opening"].tolist() == approx(earlier)
    assert tested["reserve"].tolist() == approx(earlier)
    assert tested["loss"].tolist() == approx((history["outcome"] - history["opening"]).tolist())

import json

import numpy as np
import pytest

import glmreserve as gr
from tests.schedule_p import paid_squares

METHODS = {
    "odp": gr.GLM(),
    "mack": gr.ChainLadder(),
    "adaptive": gr.catalogue()["adaptive"],
    "tail": gr.ChainLadder(tail=gr.Tail(3, factor=1.05)),
    "inflation": gr.GLM("C(DY) + C(CY)", calendar=gr.Inflation([0.1, 0.02])),
}


def reserves(cumulatives):
    """The chain ladder, written out."""
    table = np.array(cumulatives)
    latest = np.array([row[~np.isnan(row)][-1] for row in table])
    for age in range(1, table.shape[1]):
        seen = ~np.isnan(table[:, age])
        table[~seen, age] = (
            table[~seen, age - 1] * table[seen, age].sum() / table[seen, age - 1].sum()
        )
    return table[:, -1] - latest


def roll(method, triangle, **options):
    return gr.roll_forward(method, triangle, **{"n": 200, "seed": 1} | options)


@pytest.mark.parametrize("method", ["odp", "mack"])
def test_each_step_equals_the_chain_ladder_by_hand(taylor_ashe, method):
    now, before = taylor_ashe.cumulatives, taylor_ashe.drop_diagonals(1).cumulatives
    opening, refitted, all_ages = reserves(before), reserves(now[:9, :9]), reserves(now[:9])
    paid = np.fliplr(taylor_ashe.increments).diagonal()[:9]
    like_for_like = np.append(0, paid[1:])
    rolled = roll(METHODS[method], taylor_ashe)
    steps = rolled.movement()
    assert rolled.summary()["cdr"].iloc[:9].to_numpy() == pytest.approx(
        opening - like_for_like - refitted, abs=0.01
    )
    assert rolled.cdr == pytest.approx(-steps["experience"])
    assert steps["opening"] == pytest.approx(opening.sum())
    assert steps["expected_payments"] + steps["unexpected_payments"] == pytest.approx(-paid.sum())
    assert steps["new_ages"] == pytest.approx(paid[0] + all_ages.sum() - refitted.sum())
    assert steps["new_origins"] == pytest.approx(reserves(now)[-1])
    assert steps["closing"] == pytest.approx(18_680_855.61)


@pytest.mark.parametrize("discount", [None, 0.03])
@pytest.mark.parametrize("name", ["taylor_ashe", "quarterly"])
@pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
def test_the_steps_add_up_for_every_origin(method, name, discount):
    triangle = gr.example(name)
    if name == "quarterly" and method is METHODS["inflation"]:
        method = method.replace(formula="DY + log(DY) + C(CY)")
    rolled = roll(method, triangle, discount=discount, previous_discount=discount and 0.01)
    steps, closing = rolled.movement(by_origin=True).to_numpy(), method.fit(triangle)
    assert steps[:, :-1].sum(axis=1) == pytest.approx(steps[:, -1], abs=1e-6 * closing.reserve)
    flows, per_year = closing.cash_flow().to_numpy(), triangle.periods.per_year
    value = flows @ (1 + (discount or 0)) ** -((np.arange(flows.size) + 0.5) / per_year)
    assert steps[-1, -1] == pytest.approx(value)
    json.dumps(rolled.to_dict(), allow_nan=False)


@pytest.mark.parametrize("discount", [None, 0.04])
@pytest.mark.parametrize("method", ["odp", "mack", "inflation"])
def test_the_realised_loss_of_a_simulated_year_is_its_simulated_loss(taylor_ashe, method, discount):
    """Re-reserving and the roll-forward are separate code, which must measure the same thing."""
    model = METHODS[method]
    drawn = model.fit(taylor_ashe).bootstrap(400, seed=1, discount=discount)
    later = taylor_ashe.advance(drawn.paths[0], 11)
    rolled = roll(model, later, n=400, discount=discount)
    # The roll-forward states its figures at the year's end.
    assert rolled.cdr / (1 + (discount or 0)) == pytest.approx(
        drawn.cdr.samples[0], abs=0.002 * drawn.best_estimate if discount else 1
    )
    rank = (drawn.one_year.samples < drawn.one_year.samples[0]).mean()
    assert rolled.percentile == pytest.approx(rank, abs=1.01 / 400)


def test_a_year_that_goes_as_expected_has_no_cdr(taylor_ashe):
    model = METHODS["inflation"]
    later = taylor_ashe.advance(model.fit(taylor_ashe).expected_increments(), 11)
    steps = roll(model.a_year_later(), later, previous=model).movement()
    assert steps["experience"] == pytest.approx(0, abs=1)
    assert "change_of_model" not in steps


def test_a_new_last_age_is_no_loss():
    books = (s for s in paid_squares() if s.name == "workers_compensation 7080")
    rolled = roll(gr.GLM(), next(books).triangle, n=2000)
    assert rolled.cdr == pytest.approx(-5_218, abs=1)
    assert rolled.cdr - rolled.movement()["new_ages"] == pytest.approx(-39_517, abs=1)


def test_a_restatement_and_a_change_of_model_are_steps_of_their_own(taylor_ashe):
    before = taylor_ashe.drop_diagonals(1)
    stated = gr.Triangle.from_wide(before.cumulative() * 0.9, cumulative=True)
    hoerl = gr.catalogue()["hoerl"]
    steps = roll(hoerl, taylor_ashe, previous=gr.GLM().fit(stated)).movement()
    opening = reserves(before.cumulatives).sum()
    assert steps[["opening", "restatement"]].tolist() == pytest.approx(
        [0.9 * opening, 0.1 * opening]
    )
    old_origins = taylor_ashe.drop_diagonals(0, (9, 10))
    assert steps["change_of_model"] == pytest.approx(
        hoerl.fit(old_origins).reserve - reserves(old_origins.cumulatives).sum()
    )
    assert steps.iloc[:-1].sum() == pytest.approx(steps["closing"])


def test_payments_in_an_unseen_tail_are_warned_of(taylor_ashe):
    trapezoid = taylor_ashe.drop_diagonals(0, (10, 7))
    assert "does not test the tail" in " ".join(roll(METHODS["tail"], trapezoid).warnings)
    assert roll(METHODS["mack"], taylor_ashe).warnings == ()


def test_a_loss_above_the_scr_is_warned_of(taylor_ashe):
    later = taylor_ashe.advance(2 * gr.GLM().fit(taylor_ashe).expected_increments(), 11)
    rolled = roll(gr.GLM(), later, n=2000)
    assert rolled.percentile > 0.995
    assert "above last year's SCR" in " ".join(rolled.warnings)


def test_the_backtest_has_the_loss_of_each_past_year_end(taylor_ashe):
    table = gr.backtest(taylor_ashe, ["odp", "mack"], n=1000, seed=1).one_year()
    assert len(table) == 2 * 6
    for back, (_, row) in enumerate(table.loc["mack"].iloc[::-1].iterrows()):
        rolled = roll(gr.ChainLadder(), taylor_ashe.drop_diagonals(back), n=1000)
        assert row["loss"] == pytest.approx(-rolled.cdr)
        assert row["percentile"] == pytest.approx(rolled.percentile)
        assert row["scr"] == pytest.approx(rolled.simulation.scr())
    assert table.loc["odp", "loss"].to_numpy() == pytest.approx(table.loc["mack", "loss"])


def test_an_exclusion_in_the_year_is_no_fair_test(taylor_ashe):
    new, old = (taylor_ashe.exclude([(origin, taylor_ashe.ages[2])]) for origin in (2008, 2007))
    rolled = roll(gr.ChainLadder(), new)
    assert rolled.cdr > roll(gr.ChainLadder(), taylor_ashe).cdr
    assert "year to 2010 are excluded, for origin 2008" in " ".join(rolled.warnings)
    assert roll(gr.ChainLadder(), old).warnings == ()
    with pytest.warns(gr.ModelWarning, match="year to 2009 are excluded, for origin 2007"):
        gr.backtest(old, ["mack"], n=200, seed=1).one_year()


def test_the_movement_stands_when_last_year_cannot_be_simulated(taylor_ashe):
    young = taylor_ashe.drop_diagonals(7)
    rolled = roll(gr.ChainLadder(), young)
    assert rolled.movement()["closing"] == pytest.approx(reserves(young.cumulatives).sum())
    assert rolled.simulation is None
    assert np.isnan(rolled.percentile)
    assert "Last year's fit cannot be simulated" in " ".join(rolled.warnings)


def test_the_conventions_explain_steps_outside_the_cdr(taylor_ashe):
    stated = taylor_ashe.drop_diagonals(1).cumulative() * 0.9
    rolled = roll(gr.GLM(), taylor_ashe, previous=gr.Triangle.from_wide(stated, cumulative=True))
    assert "not in the cdr" in rolled.conventions["restatement"]
    assert "change of model" not in rolled.conventions
    assert "a year later" in roll(METHODS["inflation"], taylor_ashe).conventions["change of model"]


def test_bad_requests_are_refused(taylor_ashe):
    with pytest.raises(gr.ReservingError, match="one method and then the triangle"):
        roll([gr.GLM(), gr.GLM(power=2)], taylor_ashe)
    with pytest.raises(gr.ReservingError, match="do not match"):
        roll(gr.GLM(), taylor_ashe, previous=taylor_ashe.drop_diagonals(2))
    with pytest.raises(gr.ReservingError, match="must be valued at 2009"):
        roll(gr.GLM(), taylor_ashe, previous=taylor_ashe)
    with pytest.raises(gr.ReservingError, match=r"catalogue\(\)\[name\]"):
        roll(gr.GLM(), taylor_ashe, previous="odp")
    with pytest.raises(gr.ReservingError, match="20,000,000"):
        roll(gr.GLM(), taylor_ashe, n=10**9)
    with pytest.raises(gr.ReservingError, match="give discount"):
        roll(gr.GLM(), taylor_ashe, previous_discount=0.01)
    with pytest.raises(gr.ReservingError, match="longer history"):
        roll(gr.ChainLadder(), taylor_ashe.drop_diagonals(9))


@pytest.mark.parametrize("tail", [None, gr.Tail(5, factor=1.2)])
def test_a_year_that_goes_to_plan_shows_no_profit_under_inflation(tail, taylor_ashe):
    model = gr.GLM("C(DY) + C(CY)", calendar="inflation(0.05)", tail=tail)
    last_year = model.fit(taylor_ashe)
    to_plan = taylor_ashe.advance(last_year.expected_increments(), 11)
    kept = gr.roll_forward(model.a_year_later(), to_plan, previous=last_year, n=100, seed=1)
    assert abs(kept.cdr) < 1 and abs(kept.movement().get("change_of_model", 0)) < 1
    # The same factor, given again, is at this year's prices and so is a smaller tail.
    rolled = gr.roll_forward(model, to_plan, n=100, seed=1)
    assert abs(rolled.cdr) < 1
    assert rolled.movement().get("change_of_model", 0) == pytest.approx(
        -445_183 if tail else 0, abs=1
    )


def test_nor_does_it_under_the_chain_ladders_tail(taylor_ashe):
    model = gr.ChainLadder(tail=gr.Tail(3, factor=1.1))
    to_plan = taylor_ashe.advance(model.fit(taylor_ashe).expected_increments(), 11)
    assert abs(gr.roll_forward(model, to_plan, n=100, seed=1).cdr) < 1

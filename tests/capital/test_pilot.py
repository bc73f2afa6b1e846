"""Importance sampling that is aimed by a pilot."""

import numpy as np
import pytest
from pytest import approx

import glmreserve as gr
from glmreserve.capital import importance
from tests.schedule_p import paid_squares

pytestmark = pytest.mark.filterwarnings("ignore::glmreserve.ReservingWarning")


def real(name):
    return next(square.triangle for square in paid_squares() if square.name == name)


def draw(fit, n=10_000, **options):
    options = {"seed": 1, "workers": None, "discount": None} | options
    return importance.draw_losses(fit, n, 0.995, learn=True, **options)


@pytest.mark.parametrize("model", ["odp", "adaptive"])
def test_the_gain_counts_the_pilot_and_the_weights_undo_the_tilts(model, taylor_ashe):
    fit = gr.catalogue()[model].fit(taylor_ashe)
    drawn, plain = draw(fit), fit.bootstrap(20_000, seed=2, by_origin=False)
    assert drawn.losses.size == 10_000 and drawn.gain(0.995) > 40
    for level in (0.5, 0.9, 0.995):
        point, error = drawn.quantile(level)
        assert point == approx(plain.scr(level), abs=3 * np.hypot(error, plain.scr_error(level)))


def test_losses_that_no_line_describes_are_drawn_mostly_plain():
    # The largest losses here come of small payments, which leave a factor's divisor near zero.
    fit = gr.GLM().fit(real("products_liability 16446"))
    gains = np.array([draw(fit, seed=seed).gain(0.995) for seed in range(5)])
    assert 1 / np.mean(1 / gains) > 0.9


def test_the_pilot_is_the_same_for_any_workers_and_counts_in_the_progress(taylor_ashe):
    fit, calls = gr.catalogue()["adaptive"].fit(taylor_ashe), []
    drawn = draw(fit, 5000, workers=3, progress=lambda *done: calls.append(done))
    alone = draw(fit, 5000, workers=1)
    assert drawn.piloted and calls == sorted(calls) and calls[-1] == (5000, 5000)
    assert (drawn.losses == alone.losses).all() and (drawn.weights == alone.weights).all()
    assert drawn.losses[:1000] == approx(-fit.bootstrap(1000, seed=1).cdr.samples)


def test_a_pilot_too_large_to_keep_is_not_run(taylor_ashe, monkeypatch):
    monkeypatch.setattr(importance, "_MOST_KEPT", 50_000)
    drawn = draw(gr.GLM().fit(taylor_ashe), 5000)
    assert not drawn.piloted and drawn.gain(0.995) > 10


def test_a_triangle_that_has_run_off_has_nothing_to_aim_at():
    square = gr.Triangle.from_wide(paid_squares()[5].paid, cumulative=True)
    drawn = draw(gr.GLM().fit(square), 5000)
    assert drawn.quantile(0.995) == (0, 0) and (drawn.weights == 1).all()

import numpy as np
import pytest

import glmreserve as gr
from benchmarks.adaptive import books, scr_ratio
from tests.schedule_p import paid_squares
from tests.triangles import claims

MODEL = gr.catalogue()["adaptive"]


def square(name):
    return next(square for square in paid_squares() if square.name == name).triangle


@pytest.mark.parametrize(
    ("book", "most"), [("No noise", 0.10), ("All private auto", 0.15), ("Merz-Wuthrich", 0.40)]
)
def test_the_scr_follows_the_book(book, most):
    assert 0.02 * 2.576 < scr_ratio(MODEL, books()[book], 40_000) < most


@pytest.mark.parametrize(
    ("size", "grain"),
    [(3, "year"), (6, "year"), (30, "year"), (16, "quarter"), (9, "month"), (60, "month")],
)
def test_any_size_finds_the_outcome_without_wild_samples(size, grain):
    triangle, outcome = claims(size, grain)
    fit = MODEL.fit(triangle)
    drawn = fit.bootstrap(500, seed=1)
    assert fit.reserve == pytest.approx(outcome, rel=0.25)
    assert 0.01 < drawn.reserve.percentile_of(outcome) < 0.99
    assert drawn.reserve.samples.max() < 4 * fit.reserve
    assert not drawn.failed


def test_the_same_claims_have_much_the_same_scr_on_any_grain():
    quarterly, _ = claims(32, "quarter")
    scrs = [
        MODEL.fit(quarterly.regroup(grain)).bootstrap(5000, seed=1, by_origin=False).scr()
        for grain in ("year", "half", "quarter")
    ]
    assert max(scrs) < 1.2 * min(scrs)


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_the_currency_unit_does_not_matter(unit):
    triangle = square("commercial_auto 353")
    scaled = gr.Triangle.from_wide(
        triangle.incremental() * unit, cumulative=False, exposure=triangle.exposure / unit
    )
    one, other = (MODEL.fit(data).bootstrap(200, seed=1) for data in (triangle, scaled))
    assert other.one_year.samples / unit == pytest.approx(one.one_year.samples, rel=1e-5)


@pytest.mark.parametrize(
    "tail", [gr.Tail(5), gr.Tail(5, factor=1.05), gr.Tail(5, curve="exponential")]
)
def test_a_tail_adds_reserve_and_risk_and_the_years_add_up(tail):
    triangle = gr.example("merz_wuthrich")
    plain, longer = (
        MODEL.replace(tail=one).fit(triangle).bootstrap(2000, years="all", seed=1, discount=0.02)
        for one in (None, tail)
    )
    assert longer.best_estimate > plain.best_estimate
    assert longer.reserve.std > plain.reserve.std
    assert longer.reserve.mean == pytest.approx(longer.best_estimate, rel=0.02)
    assert longer.yearly_cdr().sum(axis=1).to_numpy() == pytest.approx(
        longer.best_estimate - longer.reserve.samples
    )


@pytest.mark.parametrize("name", ["taylor_ashe", "merz_wuthrich", "vnj_paid"])
def test_sound_triangles_get_no_warning_and_no_drift(name):
    drawn = MODEL.fit(gr.example(name)).bootstrap(10_000, seed=1)
    assert drawn.warnings == ()
    assert abs(drawn.cdr.mean) < 0.05 * drawn.scr()


@pytest.mark.parametrize("name", ["commercial_auto 10019", "other_liability 22020"])
def test_a_book_of_few_payments_fits_and_simulates(name):
    drawn = MODEL.fit(square(name)).bootstrap(200, seed=1)
    assert np.isfinite(drawn.one_year.samples).all()
    assert len(drawn.one_year) == 200


def test_sds_that_cycle_are_held_with_a_warning():
    with pytest.warns(gr.ReservingWarning, match="do not settle"):
        fit = MODEL.fit(square("commercial_auto 10048"))
    assert 0 < fit.reserve < 10 * fit.triangle.latest.sum()


def test_one_large_first_payment_does_not_run_away():
    """217 where first payments had been under 20; 1,826 was then paid in all."""
    triangle = square("other_liability 28550").as_of(1994)
    assert MODEL.fit(triangle).reserve < 2 * 1826


def test_an_sd_at_its_ceiling_settles():
    fit = MODEL.fit(square("private_passenger_auto 19119"))
    assert fit.prior_sds["estimate"].filter(like="ceiling").item() == pytest.approx(0.2)
    assert not fit.estimate.sds_held

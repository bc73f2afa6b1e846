"""Each option of a simulation or an adjustment changes the result that it should."""

import inspect

import numpy as np
import pytest

import glmreserve as gr

PAID = gr.example("taylor_ashe")
FIT = gr.GLM().fit(PAID)
BASE = {"n": 200, "seed": 1}
#: By option: a value, and what it should change.
OPTIONS = {
    "n": (201, lambda run: len(run.reserve)),
    "seed": (2, lambda run: run.scr()),
    "method": ("residual", lambda run: run.scr()),
    "years": (2, lambda run: run.yearly_cdr().shape),
    "refit_dispersion": (True, lambda run: run.reserve.std),
    "discount": (0.03, lambda run: run.best_estimate),
    "prior_ultimates": (6e6, lambda run: run.best_estimate),
    "by_origin": (False, lambda run: run.reserve.origins),
    "track": ({"all": PAID.future}, lambda run: list(run.tracked)),
}
#: These change no figure, and have tests of their own.
WITHOUT_EFFECT = {"workers", "progress", "max_failed"}


def test_every_option_is_tried():
    assert inspect.signature(FIT.bootstrap).parameters.keys() == OPTIONS.keys() | WITHOUT_EFFECT


@pytest.mark.parametrize("option", OPTIONS)
def test_an_option_changes_the_run_and_is_kept_when_it_is_adjusted(option):
    value, read = OPTIONS[option]
    run = FIT.bootstrap(**BASE | {option: value})
    assert read(run) != read(FIT.bootstrap(**BASE))
    # An adjustment runs the simulation again, and this one changes nothing.
    assert read(run.with_expenses(0.0)) == pytest.approx(read(run))


@pytest.mark.parametrize(("booked", "warns"), [(12e6, True), (18e6, False), (26e6, True)])
def test_a_booking_beyond_either_percentile_is_warned_of(booked, warns):
    for run in (FIT.scale_to(booked).bootstrap(**BASE), FIT.bootstrap(**BASE).scale_to(booked)):
        assert ("booked_outside_range" in [warning.code for warning in run.warnings]) == warns


def test_each_setting_of_a_cover_changes_the_net_amounts():
    settings = {"attachment": 19e6, "limit": 3e6, "share": 1.0, "value": "mean"}
    changes = {"attachment": 20e6, "limit": np.inf, "share": 0.5, "value": "intrinsic"}
    changes["last_origin"] = 2009
    assert inspect.signature(gr.AdverseDevelopmentCover).parameters.keys() == changes.keys()
    covers = [settings, *(settings | {name: value} for name, value in changes.items())]
    runs = [FIT.net_of(gr.AdverseDevelopmentCover(**one)).bootstrap(**BASE) for one in covers]
    assert len({run.best_estimate for run in runs}) == len(covers)

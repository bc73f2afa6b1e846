import numpy as np
import pytest

import glmreserve as gr
from tests.comparison.effects import CALENDAR, ORIGIN, means, with_effect


def search(effect, seed, model="C(DY)", **options):
    return gr.find_breaks(with_effect(effect, seed), model, n=200, seed=seed, **options)


def test_a_change_of_inflation_is_found_and_repairs_the_reserve():
    effect = 0.3 * np.maximum(CALENDAR - 5, 0)
    found = search(effect, 0, "odp", kinds="calendar", max_breaks=1)
    assert found.breaks in [(f"hinge(CY, {k})",) for k in (4, 5, 6)]
    start, end = found.summary()["reserve"]
    assert end == found.model.fit(with_effect(effect, 0)).reserve
    truth = means(effect)[CALENDAR > 10].sum()
    assert abs(end - truth) < abs(start - truth)


def test_a_step_between_origins_is_found():
    found = search(0.7 * (ORIGIN >= 5), 1, kinds="origin")
    assert found.breaks == ("C(OY >= 5)",)
    assert "a step at origin" in repr(found)


@pytest.mark.parametrize("seed", range(4))
def test_no_break_is_found_in_steady_data(seed):
    found = search(0.0, seed, kinds="calendar")
    assert (found.breaks, found.model) == ((), gr.GLM("C(DY)"))
    assert found.trials["crps"].notna().all()


def test_a_model_that_has_every_break_says_so():
    with pytest.warns(gr.ModelWarning, match="No break could be scored"):
        assert not search(0.0, 0, "odp", kinds="origin").breaks


@pytest.mark.parametrize(
    "options",
    [{"kinds": "age"}, {"kinds": []}, {"min_gain": 2}, {"max_breaks": 0}, {"model": ["odp"]}],
)
def test_bad_options_are_refused(options):
    with pytest.raises(gr.OptionError):
        search(0.0, 0, **options)

"""The model confidence set, on tables of losses."""

import numpy as np
import pytest

from glmreserve.comparison.confidence_set import SIGNIFICANCE, p_values


def p_of(losses):
    return p_values(np.array(losses, dtype=float), np.random.default_rng(0))


def test_it_agrees_with_the_arch_package():
    """From arch 9.0.0: MCS(method="R", bootstrap="circular", block_size=1, reps=200_000)."""
    waves = np.sin(np.outer([1, 2, 3, 5, 7], np.arange(1, 41)))
    losses = waves + np.array([0, 0.1, 0.25, 0.35, 0.6])[:, None]
    # The test reads only differences. With the best score at zero, none of them is negligible.
    losses -= losses[0].mean()
    # Three standard errors of 4,000 resamples.
    assert p_of(losses) == pytest.approx([1, 0.758, 0.398, 0.256, 0.002], abs=0.024)


def test_a_model_as_good_as_the_others_is_kept_at_the_stated_rate_or_more():
    rng = np.random.default_rng(1)
    found = [p_of(rng.gamma(2, size=(5, 26))) for _ in range(100)]
    assert np.mean(np.array(found) >= SIGNIFICANCE) > 1 - SIGNIFICANCE


def test_a_steady_difference_counts_only_if_it_is_more_than_monte_carlo_error():
    losses = np.linspace(1, 2, 26)
    assert p_of([losses, losses, losses * 1.005, losses * 1.05]).tolist() == [1, 1, 1, 0]


def test_perfect_forecasts_and_models_with_no_amount_in_common_reject_nothing():
    assert p_of(np.zeros((2, 8))).tolist() == [1, 1]
    early, late = [1.0] * 6 + [np.nan] * 6, [np.nan] * 6 + [9.0] * 6
    assert p_of([early, late]).tolist() == [1, 1]

"""Triangles simulated with known origin and calendar effects."""

import numpy as np

from tests.triangles import from_increments

ORIGIN, AGE = np.indices((10, 10)) + 1
CALENDAR = ORIGIN + AGE - 1


def means(log_effect):
    """A Hoerl curve times exp(log_effect)."""
    return 1000 * AGE * np.exp(-0.5 * AGE + log_effect)


def with_effect(log_effect, seed):
    """Gamma increments, with a CV of 10%, around those means."""
    values = np.random.default_rng(seed).gamma(100, means(log_effect) / 100)
    return from_increments(np.where(CALENDAR <= 10, values, np.nan))

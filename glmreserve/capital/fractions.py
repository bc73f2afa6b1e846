"""Checks on arguments that are fractions, and that users may mistake for percentages."""

from __future__ import annotations

from glmreserve.core.errors import OptionError, check_number


def check_sigma(name: str, value: object) -> float:
    """A fraction from 0 to below 1. A larger number is taken to be a percentage, and refused."""
    sigma = check_number(name, value)
    if not 0 <= sigma < 1:
        raise OptionError(f"{name} is {value!r}; give a fraction from 0 to below 1 (0.09 for 9%).")
    return sigma


def check_fraction(name: str, value: object) -> float:
    """A number from 0 to 1."""
    fraction = check_number(name, value)
    if not 0 <= fraction <= 1:
        raise OptionError(f"{name} is {value!r}; give a fraction from 0 to 1 (0.09 for 9%).")
    return fraction

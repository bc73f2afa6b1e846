"""Mack's sigmas: the spread of each step's link ratios, and the rules for a step with only one."""

from __future__ import annotations

import numpy as np

from glmreserve.core.results import Floats


def macks_rule(before: Floats | float, last: Floats | float) -> Floats:
    """Mack's (1993) sigma for a step with one link ratio, from the two sigmas before it.

    The fall from `before` to `last` goes on at the same rate, and the result exceeds neither of
    them. The rule is the same for the squares of the sigmas, and arrays go element by element.

    >>> macks_rule(np.array([4.0, 2.0, 0.0]), np.array([2.0, 4.0, 3.0])).tolist()
    [1.0, 2.0, 0.0]
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        # Dividing first keeps the square of a large variance from overflowing.
        continued = last * np.divide(last, before)
    return np.where(before == 0, 0.0, np.minimum(continued, np.minimum(before, last)))

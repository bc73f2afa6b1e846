"""What a cover is worth beyond its intrinsic value, which is what it pays on a best estimate.

A best estimate is probability-weighted, so a layer is worth its mean recovery. At a later year end
it is worth its mean recovery given the gross amount as it is then re-estimated. Only the replicates
together show either, so both are added once all of them have run.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from glmreserve.adjustments.steps import Step, apply
from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.results import Floats

INTRINSIC_IN_FIT = WarningKind(
    "cover_intrinsic_value",
    "A fit is net of an adverse development cover, whose mean recovery needs replicates.",
    Remedy(
        "The best estimate of its bootstrap has that.",
        flag="The best estimate of glmreserve run has that.",
        key="The study's best estimate has that.",
        field="The simulated best estimate has that.",
    ),
)
BOOKED_AFTER_COVER = WarningKind(
    "booked_after_cover",
    "A reserve is booked net of an adverse development cover, which leaves no room for the "
    "cover's mean recovery.",
    Remedy("Book the gross reserve first."),
)


class Effect(NamedTuple):
    """What layers do to some flows.

    Attributes
    ----------
    flows
        The change that they make, through all later steps, as origins by periods by replicates.
    entering
        For each replicate, the undiscounted total that the first of them meets.
    """

    flows: Floats
    entering: Floats


def valued_layers(steps: Sequence[Step]) -> list[int]:
    """The positions of the steps that have a time value. A later booking leaves no room for one."""
    bookings = [place for place, step in enumerate(steps) if step.booked is not None]
    first = bookings[-1] + 1 if bookings else 0
    return [place for place in range(first, len(steps)) if steps[place].has_time_value]


def layer_effect(steps: Sequence[Step], flows: Floats) -> Effect:
    """The effect of the `valued_layers` on the model's flows."""
    first = valued_layers(steps)[0]
    flows, later = apply(steps[:first], flows), steps[first:]
    without = [step.without_layers() for step in later]
    return Effect(apply(later, flows) - apply(without, flows), later[0].entering_layer(flows))


def later_time_value(entering: Floats, intrinsic: Floats, final: Floats) -> Floats:
    """For each replicate, what to add to a re-estimate that has the layers' intrinsic value.

    Parameters
    ----------
    entering, intrinsic
        The re-estimated total that the layers meet, and their effect on that estimate.
    final
        Their effect on the replicate's whole run-off.
    """
    # Layers lower a net amount and raise a ceded one.
    rising = bool(final.sum() + intrinsic.sum() >= 0)
    # The second fit takes out what the first says of the timing of payments, which is known.
    return _monotone(entering, final, rising) - _monotone(entering, intrinsic, rising)


def intrinsic_warnings(steps: Sequence[Step], is_simulated: bool) -> list[Caveat]:
    """Warn of layers that should have their mean recovery, and have only their intrinsic value."""
    valued = valued_layers(steps)
    found = []
    if valued and not is_simulated:
        found.append(
            INTRINSIC_IN_FIT(
                "A fit has no replicates, so it gives the adverse development cover its intrinsic "
                "value: what it pays on the best estimate. It is worth its mean recovery."
            )
        )
    if sum(step.has_time_value for step in steps) > len(valued):
        found.append(
            BOOKED_AFTER_COVER(
                "The reserve is booked after the adverse development cover, so the cover has only its "
                "intrinsic value and the mean CDR is not zero."
            )
        )
    return found


def _monotone(x: Floats, y: Floats, rising: bool) -> Floats:
    """The monotone regression of y on x, at each x. It has the mean of y."""
    from scipy.optimize import isotonic_regression

    _, group, counts = np.unique(x, return_inverse=True, return_counts=True)
    means = np.bincount(group, y) / counts
    return np.asarray(isotonic_regression(means, weights=counts, increasing=rising).x[group])

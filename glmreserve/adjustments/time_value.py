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
from glmreserve.core.caveats import MATERIAL, Caveat, Remedy, WarningKind
from glmreserve.core.results import Floats, Ints, format_number

#: Replicates are grouped by their re-estimate, and each group's surprises are cut into strata.
_GROUP_SIZE, _MOST_GROUPS, _STRATA = 200, 100, 100
_TABLE_SIZE, _TOTALS_AT_ONCE = 400, 50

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
BIASED_RECOVERY = WarningKind(
    "cover_biased_recovery",
    "A cover is valued on replicates whose mean is not the best estimate, so part of that bias is "
    "in its value.",
    Remedy("Compare with a model or a scheme whose simulated mean is nearer its best estimate."),
)
ROUGH_RECOVERY = WarningKind(
    "cover_rough_recovery",
    "A cover is valued on so few replicates that the net best estimate has a Monte Carlo error of "
    "1% or more.",
    Remedy(
        "Run more replicates.",
        flag="Run more replicates, with --sims.",
        key="Give the study more replicates.",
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


class Payoff:
    """The value today of the layers' effect, for any total that they may meet.

    That total is taken to be paid with the timing of the best estimate.

    Parameters
    ----------
    steps, flows
        A fit's steps, and its model's expected flows as origins by periods.
    factors
        Today's value of one unit paid in each period.
    """

    def __init__(self, steps: Sequence[Step], flows: Floats, factors: Floats) -> None:
        first = valued_layers(steps)[0]
        self._steps, self._factors = steps[first:], factors
        flows = apply(steps[:first], flows[..., None])
        #: The total that the layers meet in the best estimate.
        self.estimate = float(self._steps[0].entering_layer(flows)[0])
        if self.estimate <= 0:
            flows = np.ones(flows.shape)
        self._per_unit = flows / (float(self._steps[0].entering_layer(flows)[0]) or 1.0)

    def __call__(self, totals: Floats) -> Floats:
        """The value at each of a few totals."""
        values = []
        for part in np.array_split(totals, totals.size // _TOTALS_AT_ONCE + 1):
            effect = layer_effect(self._steps, self._per_unit * part).flows
            values.append(self._factors @ effect.sum(axis=0))
        return np.concatenate(values)

    def later_time_value(self, estimates: Floats, finals: Floats) -> Floats:
        """For each replicate, what to add to a re-estimate that has the layers' intrinsic value.

        It is the mean of the payoff over what may yet follow that estimate, less the payoff on it.
        What may follow is read from the replicates with a similar estimate, and is centred on it.
        So the net estimate keeps within the contract, even if the model's own is biased.

        Parameters
        ----------
        estimates, finals
            The total that the layers meet, as re-estimated and as it turned out.
        """
        order, centres, surprises = _by_estimate(estimates, finals)
        # The payoff is straight between its kinks, so a table of it is enough.
        shares = np.linspace(0, 1, _TABLE_SIZE)
        ends = estimates.min() + surprises.min(), estimates.max() + surprises.max()
        table = np.unique([*np.quantile(np.append(estimates, finals), shares), *ends])
        payoffs = self(table)
        mean = np.zeros(estimates.size)
        for stratum in surprises.T:
            totals = estimates + np.interp(estimates, centres, stratum)
            mean += np.interp(totals, table, payoffs) / surprises.shape[1]
        # Layers lower a net amount and raise a ceded one.
        sign = 1.0 if payoffs[-1] >= payoffs[0] else -1.0
        mean[order] = sign * _rising(sign * mean[order])
        return mean - np.interp(estimates, table, payoffs)

    def later_errors(self, estimates: Floats, finals: Floats) -> Floats:
        """The Monte Carlo error of each replicate's `later_time_value`.

        Replicates with a similar estimate share it, so it does not average out of a quantile.
        """
        _, centres, surprises = _by_estimate(estimates, finals)
        payoffs = self((centres[:, None] + surprises).ravel()).reshape(surprises.shape)
        # The surprises are centred, which takes out the error that is linear in them.
        sizes = np.linalg.norm(surprises, axis=1, keepdims=True)
        along = surprises / np.where(sizes > 0, sizes, np.inf)
        rest = payoffs - along * (payoffs * along).sum(axis=1, keepdims=True)
        errors = rest.std(axis=1) / np.sqrt(estimates.size / centres.size)
        return np.asarray(np.interp(estimates, centres, errors))

    def possible_share(self, time_value: float, finals: Floats) -> float:
        """How much of today's time value the contract allows, from 0 to 1.

        If the replicates' mean is not the best estimate, their mean recovery can be more than any
        run-off with that best estimate could give: more than all the claims, for one.
        """
        totals = np.quantile(finals, np.linspace(0, 1, _TABLE_SIZE))
        lower, upper = totals[totals < self.estimate], totals[totals > self.estimate]
        if not (time_value and lower.size and upper.size):
            return 1.0
        # The extremes are those of two outcomes, one on each side of the best estimate.
        chance = (self.estimate - lower[:, None]) / (upper - lower[:, None])
        means = (1 - chance) * self(lower)[:, None] + chance * self(upper)
        possible = means - self(np.array([self.estimate]))
        return float(np.clip((possible / time_value).max(), 0.0, 1.0))

    def mc_error(self, finals: Floats) -> float:
        """The Monte Carlo error of the mean recovery, and so of the net best estimate."""
        payoffs = self(finals.mean() + _strata(finals, _TABLE_SIZE))
        return float(payoffs.std() / np.sqrt(finals.size))

    def warnings(self, finals: Floats, reserve: float) -> list[Caveat]:
        """Warn if the mean recovery is rough or biased, as a share of the net `reserve`."""
        if not reserve:
            return []
        found = self._bias_warnings(finals, reserve)
        error = self.mc_error(finals)
        if error >= MATERIAL * abs(reserve):
            finding = (
                "The cover's mean recovery, and so the net best estimate, has a Monte Carlo error "
                f"of {format_number(error)}."
            )
            found.append(ROUGH_RECOVERY(finding, effect=error / reserve))
        return found

    def _bias_warnings(self, finals: Floats, reserve: float) -> list[Caveat]:
        """Warn if the mean recovery owes much to the gap between the mean and the best estimate."""
        gap = float(finals.mean()) - self.estimate
        if abs(gap) <= 3 * finals.std() / np.sqrt(finals.size):
            return []
        centred = self.estimate + _strata(finals, _TABLE_SIZE)
        change = abs(self(centred + gap).mean() - self(centred).mean())
        finding = (
            f"The simulated mean is {format_number(abs(gap))} {'above' if gap > 0 else 'below'} "
            f"the best estimate. That gap moves the cover's mean recovery, and so the net best "
            f"estimate, by up to {format_number(change)}."
        )
        return [BIASED_RECOVERY(finding, effect=change / abs(reserve))]


def _by_estimate(estimates: Floats, finals: Floats) -> tuple[Ints, Floats, Floats]:
    """The order of the estimates, and for each group of similar ones its mean and what followed."""
    order = np.argsort(estimates, kind="stable")
    groups = np.array_split(order, int(np.clip(order.size // _GROUP_SIZE, 1, _MOST_GROUPS)))
    centres = np.array([estimates[group].mean() for group in groups])
    surprises = np.array([_strata(finals[group] - estimates[group]) for group in groups])
    return order, centres, surprises


def _rising(values: Floats) -> Floats:
    """The values without the falls that noise gives them. Any rising bound on them still holds."""
    above, below = np.maximum.accumulate(values), np.minimum.accumulate(values[::-1])[::-1]
    return np.asarray((above + below) / 2)


def _strata(values: Floats, count: int = _STRATA) -> Floats:
    """Equally likely values with the spread of these, and a mean of zero."""
    # Each is the mean of one slice of the distribution, so that the far outcomes count in full.
    totals = np.append(0.0, np.sort(values - values.mean()).cumsum()) / values.size
    at_cuts = np.interp(np.linspace(0, 1, count + 1), np.linspace(0, 1, totals.size), totals)
    return np.asarray(np.diff(at_cuts) * count)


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
                "The reserve is booked after the adverse development cover, so the cover has only "
                "its intrinsic value and the mean CDR is not zero."
            )
        )
    return found

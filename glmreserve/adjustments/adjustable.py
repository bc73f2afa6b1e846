"""The calls that adjust a fit or a simulation, which are the same for both."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Generic, TypeVar

from glmreserve.adjustments.base import Adjustment
from glmreserve.adjustments.booking import Booked, Keep
from glmreserve.adjustments.covers import Ceded, Cover, check_covers, split_covers
from glmreserve.adjustments.expenses import Expenses
from glmreserve.adjustments.inflation import ExcessInflation
from glmreserve.core.errors import OptionError
from glmreserve.triangle.labels import ByOrigin

if TYPE_CHECKING:
    from glmreserve.simulation.fit import MethodFit

Adjusted = TypeVar("Adjusted")


class Adjustable(ABC, Generic[Adjusted]):
    """Adjustments apply in the order of the calls, and reach every figure and cash flow.

    Only a simulation's `paths` and `tracked`, which are by cell, stay the model's.
    A simulation runs again on its seed, so it is quicker to adjust the fit and simulate once.
    """

    #: Those made so far.
    adjustments: tuple[Adjustment, ...]

    @abstractmethod
    def _with(self, adjustments: tuple[Adjustment, ...]) -> Adjusted:
        """The same, with these adjustments in place of its own."""

    def scale_to(self, booked: ByOrigin | MethodFit, *, keep: Keep = "cv") -> Adjusted:
        """Move the best estimate to the booked reserve, and the risk with it.

        Parameters
        ----------
        booked
            Another fit of the same claims, whose reserves by origin are booked; or an undiscounted
            amount for each origin; or a total, which is spread in proportion to the origins' best
            estimates.
        keep
            "cv" multiplies each origin's amounts by booked over best estimate. "sd" adds the
            difference, which leaves the SCR as it is; so does "cv" for an origin whose best
            estimate is zero or has the other sign.

        Returns
        -------
        MethodFit or Simulation
        """
        return self._with((*self.adjustments, Booked.of(booked, keep)))

    def with_inflation(self, rates: float | Sequence[float]) -> Adjusted:
        """Inflate the payments after the valuation, beyond the inflation that the model projects.

        Parameters
        ----------
        rates
            One annual rate, or a path whose last rate goes on. Payments fall in mid-period.

        Returns
        -------
        MethodFit or Simulation
        """
        return self._with((*self.adjustments, ExcessInflation(rates)))

    def with_expenses(self, rate: float) -> Adjusted:
        """Add claims-handling expenses, as a share of each future payment.

        A cover that follows them cedes its part of them too.

        Parameters
        ----------
        rate
            As a fraction: 0.03 is 3%.

        Returns
        -------
        MethodFit or Simulation
        """
        return self._with((*self.adjustments, Expenses(rate)))

    def with_adjustment(self, *adjustments: Adjustment) -> Adjusted:
        """Apply adjustments of your own.

        Parameters
        ----------
        *adjustments
            Each applies to what those before it leave.

        Returns
        -------
        MethodFit or Simulation
        """
        if not adjustments or not all(isinstance(one, Adjustment) for one in adjustments):
            raise OptionError("Give one or more instances of a subclass of Adjustment.")
        return self._with((*self.adjustments, *adjustments))

    def net_of(self, *covers: Cover) -> Adjusted:
        """Take off reinsurance, in each replicate.

        Parameters
        ----------
        *covers
            `QuotaShare` and `AdverseDevelopmentCover`. Each applies to what those before it leave.

        Returns
        -------
        MethodFit or Simulation
            The net amounts. Its `gross` and `ceded` are the other two.
        """
        return self._with((*self.adjustments, *check_covers(covers)))

    @property
    def gross(self) -> Adjusted:
        """After `net_of`: the same before the covers."""
        return self._with(split_covers(self.adjustments)[0])

    @property
    def ceded(self) -> Adjusted:
        """After `net_of`: what the covers pay, which is gross less net in every replicate."""
        before, covers = split_covers(self.adjustments)
        return self._with((*before, Ceded(covers)))

    @property
    def unadjusted(self) -> Adjusted:
        """The same before all its adjustments."""
        return self._with(())

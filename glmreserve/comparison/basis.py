"""The basis of a comparison: the discounting and the adjustments that every model is put on."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TypeAlias

from glmreserve.adjustments.base import Adjustment
from glmreserve.adjustments.booking import Booked
from glmreserve.capital.discounting import discount as discounted
from glmreserve.core.arguments import as_list
from glmreserve.core.curve import Curve, CurveLike, as_curve
from glmreserve.core.errors import OptionError
from glmreserve.simulation.fit import MethodFit
from glmreserve.simulation.result import Simulation

#: Adjustments in the order in which they apply, or a fit that has them.
Adjustments: TypeAlias = "Adjustment | Iterable[Adjustment] | MethodFit | None"


@dataclass(frozen=True)
class Basis:
    """By default the models' own: undiscounted, and with no adjustment."""

    discount: Curve | None = None
    adjustments: tuple[Adjustment, ...] = ()

    @classmethod
    def of(cls, discount: CurveLike | None, adjustments: Adjustments) -> Basis:
        """From the arguments of `compare`."""
        if isinstance(adjustments, MethodFit):
            adjustments = adjustments.adjustments
        given = () if adjustments is None else tuple(as_list(adjustments))
        for one in given:
            if not isinstance(one, Adjustment):
                raise OptionError(
                    f"adjustments has a {type(one).__name__}. Give a fit that has the adjustments, "
                    "such as fit.with_inflation(0.02).with_expenses(0.03), or a list of covers "
                    "and other instances of Adjustment."
                )
            if isinstance(one, Booked):
                raise OptionError(
                    "Booking would move every model to the same reserve, and so erase the model "
                    "error. Compare without it, and set the booked reserve against the models' "
                    "range. To book the mixture as a whole, which keeps the differences between "
                    "the models, call scale_to on the average of an undiscounted comparison."
                )
        return cls(None if discount is None else as_curve(discount), given)

    @property
    def is_plain(self) -> bool:
        """Whether it leaves every figure as the model gives it."""
        return self.discount is None and not self.adjustments

    def adjust(self, fit: MethodFit) -> MethodFit:
        """The fit with the adjustments."""
        return fit.with_adjustment(*self.adjustments) if self.adjustments else fit

    def best_estimate(self, fit: MethodFit) -> float:
        """The value today of a fit that has the adjustments."""
        if self.discount is None:
            return fit.reserve
        return discounted(fit, self.discount).best_estimate

    def restate(self, view: Simulation, name: str) -> Simulation:
        """An outside simulation on this basis. One of a fit is run again on its own seed."""
        adjustments = self.adjustments or view.adjustments
        if view.adjustments and view.adjustments != adjustments:
            raise OptionError(
                f"{name} has other adjustments than the comparison. Give it with the same ones, "
                "or with none."
            )
        if view.discount == self.discount:
            return view if view.adjustments == adjustments else view._with(adjustments)
        if view._plan is None:
            raise OptionError(
                f"{name} has no cash flows, so it cannot be put on the comparison's curve. "
                "Discount its samples yourself and give them as a Distribution, or leave it out."
            )
        plan = replace(view._plan, discount=self.discount)
        return view.run_again(view.projection._with(adjustments), plan)

    @property
    def conventions(self) -> dict[str, object]:
        """What it is, as a result states it; nothing if it is plain."""
        if self.is_plain:
            return {}
        calls = ", then ".join(adjustment.code() for adjustment in self.adjustments)
        return {"discounting": str(self.discount or "none"), "adjustments": calls or "none"}

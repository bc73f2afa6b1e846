"""A booking that names a model, and becomes amounts once that model is fitted."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import get_args

from glmreserve.adjustments.base import Adjustment
from glmreserve.adjustments.basis import PATTERN_ENDED, TAIL_PAYS_EARLY
from glmreserve.adjustments.book import Book
from glmreserve.adjustments.booking import Booked, Keep
from glmreserve.adjustments.steps import Step
from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.errors import OptionError, check_choice
from glmreserve.core.quiet import quietly
from glmreserve.core.results import format_number
from glmreserve.methods.chain_ladder import checks, links, sigmas
from glmreserve.methods.effects import share_of
from glmreserve.simulation.fit import MethodFit, fit_member
from glmreserve.simulation.method import Method
from glmreserve.triangle.triangle import Triangle

#: These warnings are about a model's errors or timing, and a booking takes only its reserves.
_NOT_OF_RESERVES = {
    kind.code
    for kind in (
        checks.GIVEN_FACTORS_HELD,
        checks.DROPS_LOWER_ERROR,
        checks.TAIL_CURVE_ERROR,
        links.NO_SIGMA,
        sigmas.NO_SIGMA_TREND,
        sigmas.SIGMA_REPEATED,
        PATTERN_ENDED,
        TAIL_PAYS_EARLY,
    )
}

BOOKED_WITHOUT_TAIL = WarningKind(
    "booked_without_tail",
    "The model for capital has a tail, and the booked model has none. The booking replaces the "
    "whole reserve, so it holds nothing for that tail.",
    Remedy("Give the booked model, or its pattern, a tail too."),
)


@dataclass(frozen=True)
class BookedModel(Adjustment):
    """The reserves of a model by origin are booked. `name` and `reason` are those in the study."""

    name: str
    method: Method
    keep: Keep = "cv"
    reason: str = field(default="", compare=False, repr=False)

    label = Booked.label
    order = Booked.order

    def __post_init__(self) -> None:
        check_choice("keep", self.keep, get_args(Keep))

    def amounts(
        self, triangle: Triangle, before: Sequence[Adjustment]
    ) -> tuple[Booked, list[Caveat]]:
        """The booking of its reserves on a triangle, and the warnings that go with them.

        A booking replaces the adjustments `before` it, such as excess inflation. They are therefore
        made to the booked model too, or they would be lost.
        """
        subject = f"Booked model {self.name}"
        fit, found = fit_member(self.method, triangle, subject, either_triangle=True)
        with quietly():
            booking = Booked.of(fit.with_adjustment(*before) if before else fit, self.keep)
        # The steps of a model on incurred claims can warn of its reserve, as of one below zero.
        found += [warning.about(subject) for step in fit.steps for warning in step.warnings]
        kept = [warning for warning in found if warning.code not in _NOT_OF_RESERVES]
        return replace(booking, source=None), kept

    def tail_warnings(self, fit: MethodFit) -> list[Caveat]:
        """A warning if the booking takes the place of a fit's tail, and has none itself."""
        if fit.model.without_tail() == fit.model or self.method.without_tail() != self.method:
            return []
        by_origin = fit.expected_increments()[:, fit.triangle.shape[1] :].sum(axis=1)
        # A cut takes its share of the latest origin's tail too.
        by_origin[-1] *= fit.triangle.earned or 1.0
        tail = float(by_origin.sum())
        if not tail:
            return []
        finding = (
            f"The booked model {self.name} has no tail, so the booking leaves out the "
            f"{format_number(tail)} that the model for capital expects after the last age."
        )
        return [BOOKED_WITHOUT_TAIL(finding, effect=share_of(tail, fit.reserve))]

    def step(self, book: Book) -> Step:
        raise OptionError("A booked model must be fitted first; use Analysis.fit.")

    def code(self) -> str:
        return f"scale_to(selected, keep={self.keep!r})"

    def to_table(self) -> dict[str, object]:
        return {"model": self.name, "keep": self.keep}


# A key in the body of the class would register it in the place of `Booked`.
BookedModel.key = Booked.key

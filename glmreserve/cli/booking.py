"""The options that take a model's reserve to a booked, net one."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, cast

from glmreserve.cli.groups import BOOKING, Text, refuse
from glmreserve.cli.values import by_origin, number, numbers
from glmreserve.core.errors import OptionError

if TYPE_CHECKING:
    from glmreserve.adjustments.booking import Keep
    from glmreserve.adjustments.covers import Cover, CoverValue
    from glmreserve.simulation.fit import MethodFit


@dataclass(frozen=True)
class Booking:
    """Adjustments, which apply in the order of the fields."""

    excess_inflation: Annotated[
        Text, BOOKING("A rate a year, or a path such as 4%,2%,0%.", "RATES")
    ] = None
    booked: Annotated[
        Text, BOOKING("Gross and undiscounted: a total, or by origin.", "X|LIST|FILE")
    ] = None
    keep: Annotated[Text, BOOKING("Booking keeps the cv (default) or the sd.", "cv|sd")] = None
    quota_share: Annotated[Text, BOOKING("The share that is ceded.", "X|LIST|FILE")] = None
    adc: Annotated[
        Text,
        BOOKING("An adverse development cover on the unpaid claims.", "ATTACHMENT,LIMIT[,SHARE]"),
    ] = None
    adc_value: Annotated[
        Text,
        BOOKING(
            "It is worth its mean recovery (default), or what it pays on the best estimate.",
            "mean|intrinsic",
        ),
    ] = None

    def apply(self, fit: "MethodFit") -> "MethodFit":
        """The fit with these adjustments."""
        from glmreserve.adjustments.covers import QuotaShare

        if self.excess_inflation is not None:
            fit = fit.with_inflation(numbers("--excess-inflation", self.excess_inflation, "rate"))
        if self.booked is None:
            refuse({"keep": self.keep}, "is for a booked reserve; add --booked.")
        else:
            keep = cast("Keep", "cv" if self.keep is None else self.keep)
            fit = fit.scale_to(by_origin("--booked", self.booked, "amount"), keep=keep)
        if self.quota_share is not None:
            fit = fit.net_of(QuotaShare(by_origin("--quota-share", self.quota_share, "share")))
        if self.adc is None:
            refuse({"adc_value": self.adc_value}, "is for a cover; add --adc.")
            return fit
        return fit.net_of(_cover(self.adc, cast("CoverValue", self.adc_value or "mean")))


def _cover(written: str, value: "CoverValue") -> "Cover":
    from glmreserve.adjustments.covers import AdverseDevelopmentCover

    if written.count(",") not in (1, 2):
        raise OptionError(
            f"--adc is {written!r}; give ATTACHMENT,LIMIT[,SHARE] without thousands separators, "
            "such as 20e6,5e6,80%. A limit of inf has no top."
        )
    attachment, limit, *share = written.split(",")
    return AdverseDevelopmentCover(
        number("--adc", attachment, "amount"),
        math.inf if limit.strip() == "inf" else number("--adc", limit, "amount"),
        number("--adc", share[0], "share") if share else 1.0,
        value,
    )

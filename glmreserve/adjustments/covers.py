"""Covers that take a gross reserve to a net one."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from glmreserve.adjustments.base import Adjustment, Book, check_share
from glmreserve.adjustments.steps import Layer, Linear, Recoveries, Step
from glmreserve.core.errors import OptionError, check_choice, check_number
from glmreserve.core.results import format_number
from glmreserve.triangle.labels import ByOrigin, as_setting, setting_values

CoverValue = Literal["mean", "intrinsic"]


class Cover(Adjustment):
    """The base of the covers that `net_of` takes."""

    def code(self) -> str:
        return f"net_of({self!r})"


@dataclass(frozen=True)
class QuotaShare(Cover):
    """A share of every payment is ceded.

    Parameters
    ----------
    ceded
        The share, from 0 to 1, for all origins or for each. For a net-to-gross ratio r, give 1 - r.
    """

    ceded: ByOrigin

    def __post_init__(self) -> None:
        vars(self)["ceded"] = ceded = as_setting(self.ceded, "ceded")
        for share in setting_values(ceded):
            check_share("The ceded share", share)

    def step(self, book: Book) -> Step:
        ceded = book.by_origin(as_setting(self.ceded, "ceded"), "the ceded share")
        shares = dict.fromkeys(f"{100 * share:g}%" for share in (ceded.min(), ceded.max()))
        statement = f"{' to '.join(shares)} ceded, of the payments to date too"
        multiple, none = 1 - ceded[:, None], np.zeros((1, 1))
        return Linear("quota share", statement, multiple, none, past_share=1 - ceded)


@dataclass(frozen=True)
class AdverseDevelopmentCover(Cover):
    """A layer of the total of unpaid claims is ceded.

    It pays as the undiscounted payments pass through the layer.

    Parameters
    ----------
    attachment
        The total of future payments at which it begins to pay.
    limit
        The width of the layer; ``math.inf`` if it has no top.
    share
        The part of the layer that is placed.
    value
        "mean": in a simulation it is worth its mean recovery, today and at each later year end.
        "intrinsic": it is worth what it would pay on each best estimate. A fit has no replicates,
        so it always gives the intrinsic value.
    """

    attachment: float
    limit: float
    share: float = 1.0
    value: CoverValue = "mean"

    def __post_init__(self) -> None:
        check_choice("The cover's value", self.value, get_args(CoverValue))
        if check_number("The attachment", self.attachment) < 0:
            raise OptionError(f"The attachment is {self.attachment:g}; give zero or more.")
        if self.limit != math.inf:
            check_number("The limit", self.limit, above=0)
        check_share("The cover's share", self.share)

    def __repr__(self) -> str:
        limit = 'float("inf")' if self.limit == math.inf else float(self.limit)
        layer = f"attachment={float(self.attachment)}, limit={limit}, share={float(self.share)}"
        if self.value != "mean":
            layer += f", value={self.value!r}"
        return f"AdverseDevelopmentCover({layer})"

    def step(self, book: Book) -> Step:
        limit = "all" if self.limit == math.inf else format_number(self.limit)
        valued = "at its intrinsic value on each best estimate, without time value"
        if self.value == "mean":
            valued = "at its mean recovery once simulated, and until then at its intrinsic value"
        statement = (
            f"{100 * self.share:g}% of {limit} in excess of {format_number(self.attachment)} of "
            f"unpaid claims; valued {valued}"
        )
        expected = book.flows.sum()
        inside = (
            f"The cover attaches at {format_number(self.attachment)}, below the best estimate of "
            f"{format_number(expected)}, so it pays even if claims run off as expected."
        )
        return Layer(
            "adverse development cover",
            statement,
            self.attachment,
            self.limit,
            self.share,
            self.value == "mean",
            warnings=(inside,) * bool(self.attachment < expected * (1 - 1e-9)),
        )


@dataclass(frozen=True)
class Ceded(Adjustment):
    """What the covers pay: gross less net."""

    covers: tuple[Adjustment, ...]

    def code(self) -> str:
        return f"net_of({', '.join(map(repr, self.covers))}).ceded"

    def step(self, book: Book) -> Step:
        steps, kept = [], np.ones(1)
        for cover in self.covers:
            steps.append(step := cover.step(book))
            book, kept = book.after(step), kept * step.past_share
        statement = "; ".join(f"{step.name}, {step.statement}" for step in steps)
        found = tuple(text for step in steps for text in step.warnings)
        return Recoveries("ceded to", statement, tuple(steps), warnings=found, past_share=1 - kept)


def check_covers(covers: Sequence[Cover]) -> tuple[Cover, ...]:
    """Refuse anything but one or more covers."""
    if not covers or not all(isinstance(cover, Cover) for cover in covers):
        raise OptionError(
            "Give one or more covers, as in net_of(QuotaShare(0.3), "
            "AdverseDevelopmentCover(attachment, limit))."
        )
    return tuple(covers)


def split_covers(
    adjustments: Sequence[Adjustment],
) -> tuple[tuple[Adjustment, ...], tuple[Adjustment, ...]]:
    """The adjustments before the covers that end them, and those covers."""
    first = len(adjustments)
    while first and isinstance(adjustments[first - 1], Cover):
        first -= 1
    if first == len(adjustments):
        raise OptionError("Gross and ceded amounts exist only straight after net_of.")
    return tuple(adjustments[:first]), tuple(adjustments[first:])

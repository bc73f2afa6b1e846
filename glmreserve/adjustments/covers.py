"""Covers that take a gross reserve to a net one."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal, Self, get_args

from glmreserve.adjustments.base import Adjustment, Flag, Typed, check_share
from glmreserve.core.caveats import Remedy, WarningKind
from glmreserve.core.errors import OptionError, check_choice, check_number

if TYPE_CHECKING:
    from glmreserve.adjustments.book import Book
    from glmreserve.adjustments.steps import Step
    from glmreserve.triangle.labels import ByOrigin

CoverValue = Literal["mean", "intrinsic"]

COVER_IN_THE_MONEY = WarningKind(
    "cover_below_estimate",
    "An adverse development cover attaches below the best estimate, which is rare for a new one.",
    Remedy(
        "Check that the attachment is a total of future payments, in the unit of the claims. If "
        "the cover is of the earlier origins only, give its last_origin.",
        flag="Check that the attachment is a total of future payments, in the unit of the claims. "
        "If the cover is of the earlier origins only, add --adc-last-origin.",
    ),
)


class Cover(Adjustment):
    """The base of the covers that `net_of` takes. In a study, its `key` is a cover's ``kind``."""

    label = "cover"
    basis = "net"
    order = 40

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

    key = "quota_share"
    flag = "--quota-share"
    label = "quota share"

    def __post_init__(self) -> None:
        from glmreserve.triangle.labels import as_setting, setting_values

        ceded = as_setting(self.ceded, "ceded")
        for share in setting_values(ceded):
            check_share("The ceded share", share)
        vars(self)["ceded"] = ceded

    def step(self, book: Book) -> Step:
        ceded = book.by_origin(self.ceded, "the ceded share")
        shares = dict.fromkeys(f"{100 * share:g}%" for share in (ceded.min(), ceded.max()))
        statement = f"{' to '.join(shares)} ceded, of the payments to date too"
        return replace(self.linear_step(statement, 1 - ceded[:, None]), past_share=1 - ceded)

    @classmethod
    def flags(cls) -> tuple[Flag, ...]:
        help_text = "The share that is ceded."
        return (Flag(cls.flag, help_text, "X|LIST|FILE", {"ceded": "shares by origin"}),)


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
    last_origin
        The latest origin that it covers, if it was bought at an earlier date. By default it covers
        them all.
    """

    attachment: float
    limit: float
    share: float = 1.0
    value: CoverValue = "mean"
    last_origin: Hashable = None

    key = "adverse_development"
    flag = "--adc"
    label = "adverse development cover"
    order = 50
    is_amount = True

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
        if self.last_origin is not None:
            layer += f", last_origin={self.last_origin!r}"
        return f"AdverseDevelopmentCover({layer})"

    def step(self, book: Book) -> Step:
        from glmreserve.adjustments.steps import Layer
        from glmreserve.core.results import format_number

        limit = "all" if self.limit == math.inf else format_number(self.limit)
        valued = "at its intrinsic value on each best estimate, without time value"
        if self.value == "mean":
            valued = "at its mean recovery once simulated, and until then at its intrinsic value"
        origins = self._origins(book)
        claims = "" if origins is None else f" up to origin {self.last_origin}"
        statement = (
            f"{100 * self.share:g}% of {limit} in excess of {format_number(self.attachment)} of "
            f"unpaid claims{claims}; valued {valued}"
        )
        expected, found = float(book.flows[:origins].sum()), []
        if self.attachment < expected * (1 - 1e-9):
            finding = (
                f"The cover attaches at {format_number(self.attachment)}, below the best estimate "
                f"of {format_number(expected)}, so it pays even if claims run off as expected."
            )
            recovery = self.share * min(expected - self.attachment, self.limit)
            found.append(COVER_IN_THE_MONEY(finding, effect=recovery / expected))
        at_mean = self.value == "mean"
        terms = self.attachment, self.limit, self.share
        return Layer(self.label, statement, *terms, at_mean, origins, warnings=tuple(found))

    def a_year_later(self, paid: Book) -> AdverseDevelopmentCover:
        # Payments use up the retention first, and then the layer.
        total = float(paid.flows[: self._origins(paid)].sum())
        limit = self.limit - max(total - self.attachment, 0.0)
        later = replace(self, attachment=max(self.attachment - total, 0.0))
        if self.last_origin is None and paid.triangle is not None:
            later = replace(later, last_origin=paid.triangle.origins[-1])
        return replace(later, limit=limit) if limit > 0 else replace(later, share=0.0)

    def _origins(self, book: Book) -> int | None:
        """How many of the book's first origins it covers; None if it names no last one."""
        if self.last_origin is None:
            return None
        if book.triangle is None:
            raise OptionError("A cover with a last_origin needs the simulation of one fit.")
        labels = [str(origin) for origin in book.triangle.origins]
        if str(self.last_origin) not in labels:
            raise OptionError(
                f"The cover's last_origin is {self.last_origin!r}, which the triangle lacks. Give "
                f"one from {labels[0]} to {labels[-1]}."
            )
        return labels.index(str(self.last_origin)) + 1

    @classmethod
    def from_table(cls, table: Mapping[str, object]) -> Self:
        # A study's record is JSON, which has no infinity.
        limit = math.inf if table["limit"] == "none" else table["limit"]
        return super().from_table({**table, "limit": limit})

    def to_table(self) -> dict[str, object]:
        return super().to_table() | {"limit": "none" if self.limit == math.inf else self.limit}

    @classmethod
    def flags(cls) -> tuple[Flag, ...]:
        layer: dict[str, Typed] = {"attachment": "amount", "limit": "limit", "share": "share"}
        layer_help = "An adverse development cover on the unpaid claims; a limit of inf has no top."
        origin_help = "It covers the origins up to this one; all if not given."
        value_help = "It is worth its mean recovery (default), or what it pays on the estimate."
        return (
            Flag(cls.flag, layer_help, "ATTACHMENT,LIMIT[,SHARE]", layer),
            Flag("--adc-value", value_help, "mean|intrinsic", {"value": "word"}),
            Flag("--adc-last-origin", origin_help, "ORIGIN", {"last_origin": "word"}),
        )


@dataclass(frozen=True)
class Ceded(Adjustment):
    """What the covers pay: gross less net."""

    covers: tuple[Adjustment, ...]

    label = "ceded to"
    basis = "ceded"
    order = Cover.order

    def code(self) -> str:
        return f"net_of({', '.join(map(repr, self.covers))}).ceded"

    def a_year_later(self, paid: Book) -> Adjustment:
        raise OptionError(
            "Ceded amounts cannot be taken to the next year end alone. Take the gross and the net "
            "fits there, and subtract."
        )

    def step(self, book: Book) -> Step:
        from glmreserve.adjustments.steps import Recoveries

        steps = []
        book = replace(book, retained=1.0)
        for cover in self.covers:
            steps.append(cover.step(book))
            book = book.after(steps[-1])
        statement = "; ".join(f"{step.name}, {step.statement}" for step in steps)
        found = tuple(warning for step in steps for warning in step.warnings)
        return Recoveries(
            self.label, statement, tuple(steps), warnings=found, past_share=1 - book.retained
        )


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

"""The basis that a reserve was held on: its adjustments, and what they are a year later."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from glmreserve.adjustments.base import Adjustment
from glmreserve.adjustments.book import Book
from glmreserve.adjustments.booking import Booked
from glmreserve.adjustments.covers import AdverseDevelopmentCover, Ceded, Cover, QuotaShare
from glmreserve.adjustments.inflation import ExcessInflation
from glmreserve.adjustments.steps import Linear, Step
from glmreserve.core.results import Floats
from glmreserve.simulation.fit import MethodFit
from glmreserve.triangle.triangle import Triangle


@dataclass(frozen=True)
class HeldMargin(Adjustment):
    """A booking as what it does to the model's payments, so that it follows them to a later date.

    Attributes
    ----------
    ratios, additions
        By origin's label: what multiplies its payments, and what is added in each future period.
    """

    ratios: dict[str, float]
    additions: dict[str, list[float]]
    per_year: int

    label = "booked"
    order = Booked.order

    @classmethod
    def of(cls, step: Step, triangle: Triangle) -> HeldMargin:
        """From the step of a booking."""
        assert isinstance(step, Linear)
        labels = [str(origin) for origin in triangle.origins]
        ratios = dict(zip(labels, step.multiple[:, 0].tolist(), strict=True))
        additions = dict(zip(labels, step.addition.tolist(), strict=True))
        return cls(ratios, additions, triangle.periods.per_year)

    def step(self, book: Book) -> Step:
        assert book.triangle is not None
        rows, periods = book.flows.shape
        ratios, additions = np.ones((rows, 1)), np.zeros((rows, periods))
        for row, label in enumerate(map(str, book.triangle.origins)):
            ratios[row] = self.ratios.get(label, 1.0)
            for period, amount in enumerate(self.additions.get(label, ())):
                # What would fall after the book's last period is paid in that period.
                additions[row, min(period, periods - 1)] += amount
        return self.linear_step("with last year's margin over the model", ratios, additions)

    def a_year_later(self, paid: Book) -> HeldMargin:
        rest = {label: amounts[self.per_year :] for label, amounts in self.additions.items()}
        return replace(self, additions=rest)

    def first_year(self) -> HeldMargin:
        """The margin on the first year's payments alone."""
        first = {label: amounts[: self.per_year] for label, amounts in self.additions.items()}
        return replace(self, additions=first)


def is_booking(adjustment: Adjustment) -> bool:
    """Whether it sets a margin over the model."""
    return isinstance(adjustment, Booked | HeldMargin)


def is_cover(adjustment: Adjustment) -> bool:
    """Whether it is reinsurance."""
    return isinstance(adjustment, Cover | Ceded)


def is_assumption(adjustment: Adjustment) -> bool:
    """Whether it is inflation, expenses or an adjustment of the user's own."""
    return not (is_booking(adjustment) or is_cover(adjustment))


def held_adjustments(fit: MethodFit) -> list[Adjustment]:
    """A fit's adjustments in a form that fits any model's payments, and any later triangle."""
    steps = fit.steps[len(fit.steps) - len(fit.adjustments) :]
    held: list[Adjustment] = []
    for adjustment, step in zip(fit.adjustments, steps, strict=True):
        if isinstance(adjustment, Booked):
            held.append(HeldMargin.of(step, fit.triangle))
        elif isinstance(adjustment, QuotaShare) and not isinstance(adjustment.ceded, float):
            shares = fit.triangle.by_origin(adjustment.ceded, "the ceded share")
            held.append(QuotaShare(dict(zip(map(str, fit.triangle.origins), shares, strict=True))))
        else:
            held.append(adjustment)
    return held


def adjusted(flows: Floats, adjustments: Sequence[Adjustment], triangle: Triangle) -> Floats:
    """Payments by the triangle's origins and future periods, after the adjustments."""
    book = Book(flows, triangle)
    for adjustment in adjustments:
        book = book.after(adjustment.step(book))
    return book.flows


def after_a_year(
    payments: Floats,
    adjustments: Sequence[Adjustment],
    triangle: Triangle,
    *,
    are_real: bool,
    with_margin: bool = False,
) -> tuple[Floats, list[Adjustment]]:
    """A year's gross payments on this basis, and the adjustments as they stand after them.

    Payments that `are_real` hold whatever inflation there was. No margin is ever paid, but a
    simulation books the year's payments as it does the later ones, and so does `with_margin`.
    """
    later = []
    for adjustment in adjustments:
        later.append(adjustment.a_year_later(Book(payments, triangle)))
        if isinstance(adjustment, HeldMargin):
            if with_margin:
                payments = adjusted(payments, [adjustment.first_year()], triangle)
        elif not (are_real and isinstance(adjustment, ExcessInflation)):
            payments = adjusted(payments, [adjustment], triangle)
    return payments, later


def for_new_origins(held: Sequence[Adjustment], closing: MethodFit) -> list[Adjustment]:
    """Last year's adjustments, which treat the new origins as this year's do."""
    own = held_adjustments(closing)
    margins = [one for one in own if isinstance(one, HeldMargin)]
    shares = [one for one in own if isinstance(one, QuotaShare)]
    layers = [one for one in own if isinstance(one, AdverseDevelopmentCover)]
    labels = [str(origin) for origin in closing.triangle.origins]
    found: list[Adjustment] = []
    for adjustment in held:
        if isinstance(adjustment, HeldMargin) and margins:
            margin = margins.pop(0)
            ratios = margin.ratios | adjustment.ratios
            additions = margin.additions | adjustment.additions
            found.append(replace(adjustment, ratios=ratios, additions=additions))
        elif isinstance(adjustment, QuotaShare):
            ceded = shares.pop(0).ceded if shares else 0.0
            if isinstance(adjustment.ceded, dict):
                new = dict(zip(labels, closing.triangle.by_origin(ceded, "ceded"), strict=True))
                found.append(QuotaShare(new | adjustment.ceded))
            else:
                found.append(adjustment)
        elif isinstance(adjustment, AdverseDevelopmentCover) and layers:
            found.append(replace(adjustment, last_origin=layers.pop(0).last_origin))
        else:
            found.append(adjustment)
    return found

"""The steps from a model's increments to the payments that are reserved.

A step maps flows to flows, as arrays of origins by future periods by replicates. The same steps
act on the best estimate, on each simulated run-off and on each re-estimate, so all stay in line.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING, cast

import numpy as np

from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.results import Floats, Frozen, format_number

if TYPE_CHECKING:
    from glmreserve.simulation.distribution import Distribution

_PLAUSIBLE = (0.05, 0.95)

BOOKED_OUTSIDE_RANGE = WarningKind(
    "booked_outside_range",
    "The booked total lies outside the 5th to 95th percentile of the model's own run-off.",
    Remedy("Check its unit, or take the risk from a model that agrees with it."),
)


@dataclass(frozen=True, eq=False)
class Step(Frozen, ABC):
    """An adjustment, worked out for one book. `name` and `statement` go into the conventions."""

    name: str
    statement: str
    _: KW_ONLY
    warnings: tuple[Caveat, ...] = ()
    #: Whether each origin's total only shifts, so that the model's errors still hold.
    keeps_errors: bool = False
    #: What it leaves of each origin's payments to date.
    past_share: Floats | float = 1.0
    #: The booked total, if it sets one.
    booked: float | None = None

    @abstractmethod
    def __call__(self, flows: Floats) -> Floats:
        """The adjusted flows."""

    @property
    def has_time_value(self) -> bool:
        """Whether it holds a layer that is to be valued at its mean recovery."""
        return False

    def without_layers(self) -> Step:
        """The same step if such layers paid nothing."""
        return self

    def entering_layer(self, flows: Floats) -> Floats:
        """For each replicate, the total that the first such layer meets."""
        return cast(Floats, flows.sum(axis=(0, 1)))

    def judge(self, before: Distribution) -> Iterator[Caveat]:
        """Warnings, given the distribution of the undiscounted total that enters it."""
        if self.booked is None or not before.std:
            return
        low, high = before.quantile(_PLAUSIBLE)
        if not low <= self.booked <= high:
            yield BOOKED_OUTSIDE_RANGE(
                f"The booked reserve, {format_number(self.booked)}, lies outside the model's 5th "
                f"to 95th percentile, {format_number(low)} to {format_number(high)}. The model "
                "does not support it, so the capital that is scaled to it is in doubt too.",
                effect=self.booked / before.mean - 1 if before.mean else None,
            )


@dataclass(frozen=True, eq=False)
class Linear(Step):
    """Multiplies, and then adds. Each is given as origins by periods, or broadcasts to that."""

    multiple: Floats
    addition: Floats

    def __call__(self, flows: Floats) -> Floats:
        return flows * self.multiple[..., None] + self.addition[..., None]


@dataclass(frozen=True, eq=False)
class Spread(Step):
    """Adds an amount to each origin's total, and shares that out by a pattern of its own."""

    addition: Floats
    pattern: Floats

    def __call__(self, flows: Floats) -> Floats:
        totals = flows.sum(axis=1) + self.addition[:, None]
        return cast(Floats, totals[:, None] * self.pattern[..., None])


@dataclass(frozen=True, eq=False)
class Layer(Step):
    """Takes off a share of a layer of the payments, as they pass through it.

    It covers the first so many `origins`, or with None all of them.
    """

    attachment: float
    limit: float
    share: float
    at_mean: bool
    origins: int | None = None

    @property
    def has_time_value(self) -> bool:
        return self.at_mean

    def without_layers(self) -> Step:
        return replace(self, share=0.0) if self.at_mean else self

    def entering_layer(self, flows: Floats) -> Floats:
        return super().entering_layer(flows[: self.origins])

    def __call__(self, flows: Floats) -> Floats:
        totals = flows[: self.origins].sum(axis=0)
        recovered = np.clip(totals.cumsum(axis=0) - self.attachment, 0, self.limit)
        ceded = self.share * np.diff(recovered, axis=0, prepend=0.0)
        net = flows * (1 - ceded / np.where(totals == 0, 1.0, totals))
        if self.origins is not None:
            net[self.origins :] = flows[self.origins :]
        return cast(Floats, net)


@dataclass(frozen=True, eq=False)
class Recoveries(Step):
    """What other steps would take off."""

    steps: tuple[Step, ...]

    @property
    def has_time_value(self) -> bool:
        return any(step.has_time_value for step in self.steps)

    def without_layers(self) -> Step:
        return replace(self, steps=tuple(step.without_layers() for step in self.steps))

    def entering_layer(self, flows: Floats) -> Floats:
        first = [step.has_time_value for step in self.steps].index(True)
        return self.steps[first].entering_layer(apply(self.steps[:first], flows))

    def __call__(self, flows: Floats) -> Floats:
        return flows - apply(self.steps, flows)


def apply(steps: Sequence[Step], flows: Floats) -> Floats:
    """The flows after each of the steps in turn."""
    for step in steps:
        flows = step(flows)
    return flows


def statements(steps: Sequence[Step]) -> dict[str, object]:
    """Each step's statement by its name, which is numbered if it repeats."""
    found: dict[str, object] = {}
    for number, step in enumerate(steps, 1):
        found[f"{step.name} ({number})" if step.name in found else step.name] = step.statement
    return found

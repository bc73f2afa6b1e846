"""Rules for the future effects of ``C(CY)``.

Each rule is linear in the estimated effects: a level at the valuation, plus a slope for every
period after it, plus a known offset. Periods with no estimate, or at zero, take no part.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from glmreserve.core.errors import OptionError, check_count, check_number
from glmreserve.core.results import Floats, Mask


class CalendarRule:
    """The base of the rules."""

    def weights(self, usable: Mask) -> tuple[Floats, Floats]:
        """Weights on the past effects that give the level and the slope; NaN if too few.

        `usable` and both results are periods by replicates.
        """
        return _pick_last(usable), np.zeros(usable.shape)

    def index(self, years: Floats) -> Floats:
        """The log of a known price index, so many years from today's valuation."""
        return np.zeros(np.shape(years))


@dataclass(frozen=True)
class _FromStart(CalendarRule):
    start: int = 1

    def __post_init__(self) -> None:
        object.__setattr__(self, "start", check_count("start (CY, from 1)", self.start, 1))

    def _window(self, usable: Mask) -> tuple[Mask, Floats]:
        """The periods that count, and each period's distance from the valuation."""
        period = np.arange(1.0, len(usable) + 1)[:, None]
        return usable & (period >= self.start), period - len(usable)


@dataclass(frozen=True)
class Trend(_FromStart):
    """Continue the least-squares line through the calendar effects from CY = `start` on."""

    def weights(self, usable: Mask) -> tuple[Floats, Floats]:
        window, time = self._window(usable)
        with np.errstate(invalid="ignore", divide="ignore"):
            average = window / window.sum(axis=0)
            middle = (average * time).sum(axis=0)
            centred = window * (time - middle)
            slope = centred / (centred**2).sum(axis=0)
        return average - middle * slope, slope


@dataclass(frozen=True)
class Drift(_FromStart):
    """Continue from the last calendar effect at the average pace since CY = `start`."""

    def weights(self, usable: Mask) -> tuple[Floats, Floats]:
        window, time = self._window(usable)
        last, first = _pick_last(window), _pick_last(window[::-1])[::-1]
        with np.errstate(invalid="ignore", divide="ignore"):
            slope = (last - first) / ((last - first) * time).sum(axis=0)
        return last - (last * time).sum(axis=0) * slope, slope


@dataclass(frozen=True)
class Hold(CalendarRule):
    """Keep the last calendar effect."""


@dataclass(frozen=True)
class Inflation(CalendarRule):
    """Grow the last calendar effect at annual `rates`: one, or a path whose last rate goes on."""

    rates: float | Sequence[float]

    def __post_init__(self) -> None:
        given = list(self.rates) if np.ndim(self.rates) else [self.rates]  # type: ignore[arg-type]
        if not given:
            raise OptionError("Inflation needs at least one rate, such as 0.03.")
        rates = tuple(check_number("An inflation rate (0.05 is 5%)", r, -1, 1) for r in given)
        object.__setattr__(self, "rates", rates)

    def a_year_later(self) -> Inflation:
        """The rest of the path."""
        rates = np.atleast_1d(self.rates).tolist()
        return Inflation(rates[1:] or rates)

    def index(self, years: Floats) -> Floats:
        growth = np.log1p(np.atleast_1d(self.rates))
        within = np.interp(years, np.arange(growth.size + 1), np.append(0.0, growth.cumsum()))
        before, after = np.minimum(years, 0), np.maximum(years - growth.size, 0)
        return cast(Floats, within + before * growth[0] + after * growth[-1])


def _pick_last(usable: Mask) -> Floats:
    is_last = usable & (usable[::-1].cumsum(axis=0)[::-1] == 1)
    return np.where(usable.any(axis=0), is_last, np.nan)


def as_rule(text: CalendarRule | str) -> CalendarRule:
    """A rule as it is, or as files and the command line write it.

    >>> as_rule("trend(2)"), as_rule("inflation(0.05, 0.03)")
    (Trend(start=2), Inflation(rates=(0.05, 0.03)))
    """
    if isinstance(text, CalendarRule):
        return text
    found = re.fullmatch(r"\s*(\w+)\s*(?:\((.*)\))?\s*", str(text).lower())
    name, arguments = found.groups("") if found else ("", "")
    try:
        numbers = [float(item) for item in arguments.split(",") if arguments.strip()]
    except ValueError:
        # No rule has this name, so the text is refused below.
        name, numbers = "", []
    if name == "inflation":
        return Inflation(numbers)
    if name in ("trend", "drift") and len(numbers) <= 1:
        rule = Trend if name == "trend" else Drift
        return rule(*numbers)  # type: ignore[arg-type]
    if name == "hold" and not numbers:
        return Hold()
    raise OptionError(
        f"The calendar rule is {text!r}; write trend, trend(2), drift, drift(2), hold, "
        "inflation(0.03) or inflation(0.05, 0.03)."
    )

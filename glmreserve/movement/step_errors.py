"""The Monte Carlo error of the difference between two SCRs that share their random numbers."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from glmreserve.capital.aggregation import Aggregation
from glmreserve.core.results import Floats
from glmreserve.simulation.distribution import Distribution

#: The slope of a line's quantiles is taken over so many ranks on each side.
_RANKS = 5
_FEWEST_NEAR = 10
_COPULA = ("copula",)


@dataclass(frozen=True, eq=False)
class Capital:
    """An SCR, or a margin that follows it, with its Monte Carlo error.

    Attributes
    ----------
    influences
        For each independent source of random numbers, how each replicate bears on the SCR: the
        SCR errs by the sum of their means' errors. It is empty if the replicates are not known.
    multiple
        What multiplies those influences.
    """

    amount: float
    error: float = 0.0
    influences: Mapping[Hashable, Floats] = field(default_factory=dict)
    multiple: float = 1.0

    @classmethod
    def of(
        cls, outcomes: Distribution, scr: float, error: float, level: float, source: str = ""
    ) -> Capital:
        """From the one-year outcomes that an SCR was read from."""
        return cls(scr, error, {source: _of_quantile(outcomes, error, level)})

    @classmethod
    def of_total(cls, added: Aggregation, lines: Mapping[str, Floats], level: float) -> Capital:
        """From a total by a copula, and the outcomes of its lines in the order of their draws.

        The copula only pairs those outcomes. So the total errs through each line's own draws, and
        through what the pairing adds to that.
        """
        error = added.scr_error(level)
        of_pairing = _of_quantile(added.total, error, level)
        count = len(added.total)
        centre, reach = round(level * count), max(round((1 - level) * count), _FEWEST_NEAR)
        near = np.argsort(added.total.samples)[max(centre - reach, 0) : centre + reach]
        influences: dict[Hashable, Floats] = {}
        for name, paired in zip(added.names, added.outcomes, strict=True):
            values, influence = _of_line(paired, paired[near])
            of_pairing = of_pairing - np.interp(paired, values, influence)
            influences[name] = np.interp(lines[str(name)], values, influence)
        return cls(added.scr(level), error, {**influences, _COPULA: of_pairing})

    def for_margin(self, margin: float) -> Capital:
        """The margin's error is taken to be the same share of it as the SCR's."""
        ratio = margin / self.amount if self.amount else 0.0
        error, multiple = abs(ratio) * self.error, ratio * self.multiple
        return replace(self, amount=margin, error=error, multiple=multiple)

    def error_of_change(self, before: Capital) -> float:
        """The Monte Carlo error of this less an earlier figure."""
        variance = sum(one.error**2 for one in (self, before) if not one.influences)
        for source in {**self.influences, **before.influences}:
            parts = [
                sign * one.multiple * one.influences[source]
                for sign, one in ((1, self), (-1, before))
                if source in one.influences
            ]
            # Runs that kept different numbers of replicates cannot be matched one by one.
            if len(parts) == 2 and parts[0].size == parts[1].size:
                parts = [parts[0] + parts[1]]
            variance += sum(part.var() / part.size for part in parts)
        # One extreme outcome can swell a line's influences, but no step errs more than if the two
        # runs had shared nothing.
        return float(min(np.sqrt(variance), np.hypot(self.error, before.error)))


def _of_quantile(outcomes: Distribution, error: float, level: float) -> Floats:
    """A quantile errs as the count of the replicates beyond its true value does."""
    is_beyond = 1.0 * (outcomes.samples >= outcomes.quantile(level))
    spread = is_beyond.std() / np.sqrt(is_beyond.size)
    return np.asarray(is_beyond * (error / spread if spread else 0.0))


def _of_line(outcomes: Floats, near: Floats) -> tuple[Floats, Floats]:
    """A line's outcomes in order, and the influence of each on the total's SCR.

    That SCR moves by the mean move of the line's quantiles at its outcomes `near` the SCR.
    """
    values = np.sort(outcomes)
    ranks = np.searchsorted(values, near)
    lower, upper = np.maximum(ranks - _RANKS, 0), np.minimum(ranks + _RANKS, values.size - 1)
    slopes = values.size * (values[upper] - values[lower]) / np.maximum(upper - lower, 1)
    return values, np.bincount(ranks, slopes / near.size, values.size).cumsum()

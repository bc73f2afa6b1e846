"""The rule that makes a factor of link ratios: the average, the window and the drops."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
import pandas as pd

from glmreserve.core.errors import OptionError, check_choice, check_count, check_number
from glmreserve.core.results import Floats, Mask
from glmreserve.triangle.links import usable_links
from glmreserve.triangle.triangle import Triangle, TriangleLike, as_triangle

LinkAverage = Literal["volume", "simple", "geometric"]
#: The weights of a long triangle's oldest origins would underflow with less.
_LEAST_RECENCY = 0.1
_IN_WORDS = {
    "volume": "volume-weighted",
    "simple": "simple average",
    "geometric": "geometric average",
}


@dataclass(frozen=True)
class Selection:
    """The settings of `ChainLadder` of the same names. The first axis of an array is the origin.

    `windows` stands in for `periods` if that differs by age. It has the number of origins for each
    step of one triangle, or 0 for all of them.
    """

    average: LinkAverage = "volume"
    periods: int | None = None
    drop_high: int = 0
    drop_low: int = 0
    recency: float = 1.0
    windows: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        check_choice("average", self.average, get_args(LinkAverage))
        if self.periods is not None:
            check_count("periods", self.periods, 1)
        high = check_count("drop_high", self.drop_high, 0)
        low = check_count("drop_low", self.drop_low, 0)
        drops = high + low
        for periods in (self.periods, *self.windows):
            if periods and periods <= drops:
                raise OptionError(
                    f"Dropping {drops} of the latest {periods} link ratios leaves none. Give more "
                    "periods, or drop fewer."
                )
        if not _LEAST_RECENCY <= check_number("recency", self.recency) <= 1:
            raise OptionError(
                f"recency is {self.recency:g}; give the weight that an origin keeps for each year "
                f"that it is older, from {_LEAST_RECENCY} to 1, such as 0.8."
            )

    def __str__(self) -> str:
        text = _IN_WORDS[self.average]
        if self.periods:
            text += f" of the latest {self.periods}"
        counts = {"highest": self.drop_high, "lowest": self.drop_low}
        drops = [f"{count} {name}" for name, count in counts.items() if count]
        if drops:
            text += f", less the {' and the '.join(drops)}"
        if self.recency != 1:
            text += f", with {self.recency:g} times the weight for each year older"
        return text

    @property
    def power(self) -> int:
        """The power of the amount to date in the next one's variance, if this average is best."""
        return 1 if self.average == "volume" else 2

    @property
    def drops(self) -> bool:
        """Whether it drops any link ratios."""
        return bool(self.drop_high or self.drop_low)

    @property
    def drifts(self) -> bool:
        """Whether link ratios that are as expected on average may still move a factor."""
        return bool(self.periods or self.windows or self.drops) or self.average == "geometric"

    def window(self, happened: Mask, first: int = 0) -> Mask:
        """The latest of the links that have happened, as origins by the steps from `first` on."""
        sizes = np.full(happened.shape[1], self.periods or 0)
        by_step = self.windows[first : first + sizes.size]
        sizes[: len(by_step)] = by_step
        place_from_latest = happened[::-1].cumsum(axis=0)[::-1]
        return np.asarray(happened & ((sizes == 0) | (place_from_latest <= sizes)))

    def origin_weights(self, triangle: Triangle) -> Floats:
        """The weight of each origin for its recency, as a column."""
        origins_after = np.arange(triangle.shape[0])[::-1, None]
        return np.asarray(self.recency ** (origins_after * triangle.periods.origin_months / 12))

    def trim(self, starts: Floats, ends: Floats, links: Mask) -> Mask:
        """The links less the highest and lowest, in each column where at least one remains."""
        if self.average != "volume":
            links = links & (starts != 0)
        if not self.drops:
            return links
        ranked = links & ((starts != 0) | (ends != 0))
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = np.where(ranked, ends / starts, 0.0)
        # Of equal ratios, the one with more volume counts as the higher.
        rank = np.lexsort((starts, ratios, ~ranked), axis=0).argsort(axis=0)
        count = ranked.sum(axis=0)
        extreme = ranked & ((rank < self.drop_low) | (rank >= count - self.drop_high))
        kept: Mask = links & ~(extreme & (count > self.drop_high + self.drop_low))
        return kept

    def terms(self, starts: Floats, ends: Floats, links: Mask) -> tuple[Floats, Floats]:
        """Each link's weight, and that times its ratio or its log. `factor` takes their sums."""
        if self.average == "volume":
            return np.where(links, starts, 0.0), np.where(links, ends, 0.0)
        links = links & (starts != 0)
        ratios = np.where(links, ends, 0.0) / np.where(links, starts, 1.0)
        if self.average == "geometric":
            ratios = np.where(links, np.log(np.where(ratios > 0, ratios, np.nan)), 0.0)
        return links.astype(float), ratios

    def factor(self, weights: Floats, weighted: Floats) -> Floats:
        """The average, from the sums of the two `terms`; NaN if it has no links."""
        with np.errstate(divide="ignore", invalid="ignore"):
            mean = weighted / weights
        return np.exp(mean) if self.average == "geometric" else mean


_USUAL = {
    "volume": Selection(),
    "volume, latest 5": Selection(periods=5),
    "volume, latest 3": Selection(periods=3),
    "simple": Selection("simple"),
    "simple, latest 5": Selection("simple", 5),
    "simple, latest 3": Selection("simple", 3),
    "simple, latest 5 less high and low": Selection("simple", 5, 1, 1),
}


def link_ratios(triangle: TriangleLike) -> pd.DataFrame:
    """Each origin's link ratios, with the usual averages beneath them.

    Parameters
    ----------
    triangle
        A ratio that ends in an excluded cell is shown, but is in no average.

    Returns
    -------
    DataFrame
        A column for each age that a ratio starts from; blank where there is no ratio.

    Examples
    --------
    >>> import glmreserve as gr
    >>> link_ratios(gr.example("raa")).loc["volume"].round(3).tolist()[:3]
    [2.999, 1.624, 1.271]
    """
    triangle = as_triangle(triangle)
    starts, ends = triangle.cumulatives[:, :-1], triangle.cumulatives[:, 1:]
    tops, bottoms = [ends], [starts]
    for rule in _USUAL.values():
        links = rule.window(~triangle.future[:, 1:]) & usable_links(triangle)
        weights, weighted = rule.terms(starts, ends, rule.trim(starts, ends, links))
        tops.append(weighted.sum(axis=0, keepdims=True))
        bottoms.append(weights.sum(axis=0, keepdims=True))
    bottom = np.vstack(bottoms)
    rows = pd.Index([*triangle.origins, *_USUAL], name="origin", dtype=object)
    columns = pd.Index(triangle.ages[:-1], name="age")
    return pd.DataFrame(np.vstack(tops) / np.where(bottom == 0, np.nan, bottom), rows, columns)

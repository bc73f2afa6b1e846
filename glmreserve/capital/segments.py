"""The segments of the standard formula, with the figures of Delegated Regulation (EU) 2015/35."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias, TypeVar

import pandas as pd

from glmreserve.core.errors import OptionError

Module = Literal["non-life", "health"]
#: 1 to 12 for non-life (Annex II), or "H1" to "H4" for health (Annex XIV).
SegmentKey: TypeAlias = int | str
Name = TypeVar("Name", bound=Hashable)

FEWEST_YEARS = 5
# Annex XVII, section G, gives the credibility for five years of data, six, and so on. After the
# last of these it is 1.
_SLOW_CREDIBILITY = (0.34, 0.43, 0.51, 0.59, 0.67, 0.74, 0.81, 0.87, 0.92, 0.96)
_FAST_CREDIBILITY = (0.34, 0.51, 0.67, 0.81, 0.92)
# The correlations of Annex IV are all multiples of a quarter, and are written here as those.
_NON_LIFE_CORRELATION = (
    (4, 2, 2, 1, 2, 1, 2, 1, 2, 1, 1, 1),
    (2, 4, 1, 1, 1, 1, 2, 2, 2, 1, 1, 1),
    (2, 1, 4, 1, 1, 1, 1, 2, 2, 1, 2, 1),
    (1, 1, 1, 4, 1, 1, 1, 2, 2, 1, 2, 2),
    (2, 1, 1, 1, 4, 2, 2, 1, 2, 2, 1, 1),
    (1, 1, 1, 1, 2, 4, 2, 1, 2, 2, 1, 1),
    (2, 2, 1, 1, 2, 2, 4, 1, 2, 2, 1, 1),
    (1, 2, 2, 2, 1, 1, 1, 4, 2, 1, 1, 2),
    (2, 2, 2, 2, 2, 2, 2, 2, 4, 1, 2, 1),
    (1, 1, 1, 1, 2, 2, 2, 1, 1, 4, 1, 1),
    (1, 1, 2, 2, 1, 1, 1, 1, 2, 1, 4, 1),
    (1, 1, 1, 2, 1, 1, 1, 2, 1, 1, 1, 4),
)
_HEALTH_CORRELATION = 0.5


@dataclass(frozen=True)
class Segment:
    """One segment. Its premium sigma is gross of the factor for non-proportional reinsurance."""

    key: SegmentKey
    name: str
    premium_sigma: float
    reserve_sigma: float

    @property
    def module(self) -> Module:
        """The module of the standard formula that it belongs to."""
        return "non-life" if isinstance(self.key, int) else "health"

    @property
    def reinsurance_factor(self) -> float:
        """The factor on the premium sigma for non-proportional reinsurance (Article 117)."""
        return 0.8 if self.key in (1, 4, 5) else 1.0

    @property
    def diversifies(self) -> bool:
        """Whether it gets credit for being spread over regions (Annex III)."""
        return self.key not in (6, 10, 11, 12, "H4")

    def credibility(self, years: int) -> float:
        """The weight of the undertaking's own sigma, from so many years of data."""
        table = _SLOW_CREDIBILITY if self.key in (1, 5, 6) else _FAST_CREDIBILITY
        if years < FEWEST_YEARS:
            return 0.0
        if years >= FEWEST_YEARS + len(table):
            return 1.0
        return table[years - FEWEST_YEARS]

    def correlation(self, other: Segment) -> float:
        """With another segment. Across modules it is 0 (Directive 2009/138/EC, Annex IV)."""
        if isinstance(self.key, int) and isinstance(other.key, int):
            return _NON_LIFE_CORRELATION[self.key - 1][other.key - 1] / 4
        if self.module != other.module:
            return 0.0
        return 1.0 if self.key == other.key else _HEALTH_CORRELATION

    def __str__(self) -> str:
        return f"{self.key} ({self.name})"


SEGMENTS = (
    Segment(1, "motor liability", 0.10, 0.09),
    Segment(2, "other motor", 0.08, 0.08),
    Segment(3, "marine, aviation, transport", 0.15, 0.11),
    Segment(4, "fire and property", 0.08, 0.10),
    Segment(5, "general liability", 0.14, 0.11),
    # Segments 6 to 8 are as amended from 2020.
    Segment(6, "credit and suretyship", 0.19, 0.172),
    Segment(7, "legal expenses", 0.083, 0.055),
    Segment(8, "assistance", 0.064, 0.22),
    Segment(9, "miscellaneous financial loss", 0.13, 0.20),
    Segment(10, "non-proportional casualty", 0.17, 0.20),
    Segment(11, "non-proportional marine, aviation, transport", 0.17, 0.20),
    Segment(12, "non-proportional property", 0.17, 0.20),
    # Health is from Annex XIV.
    Segment("H1", "medical expense", 0.05, 0.057),
    Segment("H2", "income protection", 0.085, 0.14),
    Segment("H3", "workers' compensation", 0.096, 0.11),
    Segment("H4", "non-proportional health", 0.17, 0.17),
)


def as_segment(key: object, name: str = "segment") -> Segment:
    """The segment with this number, which may be text. `name` is for the refusal."""
    for segment in SEGMENTS:
        if str(segment.key) == str(key).upper():
            return segment
    raise OptionError(
        f"{name} is {key!r}; give the number of a segment of the standard formula: 1 to 12 for "
        'non-life, or "H1" to "H4" for health.'
    )


def segment_correlation(segments: Mapping[Name, SegmentKey]) -> pd.DataFrame:
    """The standard formula's correlations between lines, as a copula takes them.

    Two lines of one segment have 1, and a health line has 0 with a non-life line.

    Parameters
    ----------
    segments
        The segment of each line: 1 to 12, or "H1" to "H4".

    Returns
    -------
    DataFrame
        Labelled by line.

    References
    ----------
    Delegated Regulation (EU) 2015/35, Annexes IV and XV; Directive 2009/138/EC, Annex IV.

    Examples
    --------
    >>> segment_correlation({"motor": 1, "fire": 4}).to_numpy().tolist()
    [[1.0, 0.25], [0.25, 1.0]]
    """
    if not isinstance(segments, Mapping) or not segments:
        raise OptionError('segments must map lines to segments, as in {"motor": 1, "fire": 4}.')
    found = [as_segment(key, f"The segment of {line}") for line, key in segments.items()]
    lines = pd.Index(list(segments), dtype=object, tupleize_cols=False)
    return pd.DataFrame([[one.correlation(two) for two in found] for one in found], lines, lines)

"""A study's segments under their chosen models, fitted and adjusted but not simulated."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import dataclass, replace

from glmreserve.capital.segments import SegmentKey
from glmreserve.core.errors import OptionError
from glmreserve.core.quiet import quietly
from glmreserve.portfolio.jobs import describe
from glmreserve.portfolio.segments import Segment, read_segments
from glmreserve.portfolio.specification import Specification, read_specification
from glmreserve.readers.tables.sources import checked_path
from glmreserve.simulation.fit import MethodFit
from glmreserve.simulation.method import Method
from glmreserve.triangle.triangle import Triangle


@dataclass(frozen=True)
class SegmentFit:
    """One segment. If it could not be read or fitted, it has an `error` in place of a `fit`.

    Attributes
    ----------
    triangle
        With its payments, exclusions and part-earned rule; None if it could not be read.
    model_name, model
        The chosen model. A GLM has the study's scheme.
    fit
        With all its adjustments. Its `unadjusted` is the model's own.
    seed
        That of its simulation in the study, unless the segments resample the same cells.
    """

    name: str
    triangle: Triangle | None
    model_name: str
    model: Method
    regulatory_segment: SegmentKey | None
    seed: int
    fit: MethodFit | None = None
    error: str | None = None


def fit_study(path: str | os.PathLike[str]) -> tuple[Specification, Iterator[SegmentFit]]:
    """A study's settings, and its segments in order. Warnings are kept on them, and not raised."""
    specification = read_specification(checked_path(path))
    if specification.is_one_fit:
        raise OptionError(
            f"{path} fits its segments together. A validation refits each alone, so it would test "
            "other reserves than the study's. To validate separate fits, choose another copula."
        )
    specification, segments = read_segments(specification)
    return specification, map(_fitted, segments)


def _fitted(segment: Segment) -> SegmentFit:
    analysis, triangle = segment.chosen, segment.triangle
    assert analysis.seed is not None
    regulatory = segment.treatment.regulatory_segment
    found = SegmentFit(
        segment.name, triangle, analysis.model_name, analysis.method, regulatory, analysis.seed
    )
    if triangle is None:
        return replace(found, error=segment.error)
    try:
        with quietly():
            return replace(found, fit=analysis.fit(triangle))
    except Exception as error:
        return replace(found, error=describe(error))

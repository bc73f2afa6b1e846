"""Warnings of amounts that Mack's model does not allow for, and how far each moves the figures.

Small books are full of zeros, and most of them change nothing. So each finding is measured by
treating its cells in another way, and seeing how far the reserve or an error then moves.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.errors import FitError, listing
from glmreserve.core.results import Mask
from glmreserve.methods.chain_ladder.errors import (
    one_year_error,
    projected_starts,
    total_error,
    total_reserve,
)
from glmreserve.methods.chain_ladder.links import Links, step_names
from glmreserve.methods.effects import largest, share_of
from glmreserve.triangle.links import factors_to_ultimate
from glmreserve.triangle.triangle import Triangle

NEGATIVE_CUMULATIVE = WarningKind(
    "negative_cumulative",
    "Mack's variance is proportional to the amount to date, which must therefore be positive. "
    "For a negative amount, its absolute value stands in.",
    Remedy("Check the amount, and exclude the link ratio from it if it will not recur."),
)
DEVELOPS_FROM_ZERO = WarningKind(
    "develops_from_zero",
    "In Mack's model an amount of zero stays zero. A link from zero has no ratio, so sigma "
    "does not see it.",
    Remedy("Compare with a GLM, or use a coarser grain."),
)
LATEST_IS_ZERO = WarningKind(
    "latest_is_zero",
    "The chain ladder multiplies the amount to date, so an open origin with nothing to date "
    "gets no reserve, whatever business was written in it.",
    Remedy("If business was written there, use a method based on exposure."),
)
STEP_OF_ZEROS = WarningKind(
    "step_of_zeros",
    "Every origin that has taken a step had nothing to develop, so the triangle does not show "
    "how claims develop at that age.",
    Remedy("If claims still develop at those ages, give their factors."),
)

#: Estimates the links of another triangle with the same settings.
Estimate = Callable[[Triangle], Links]


def departure_warnings(links: Links, estimate: Estimate | None = None) -> Iterator[Caveat]:
    """A warning for each way in which the amounts in use depart from Mack's model.

    With `estimate`, each has its effect on the chain ladder. A method that uses the links in
    another way leaves that out, as the effect on its own figures would differ.
    """
    triangle = links.triangle
    starts, ends = triangle.cumulatives[:, :-1], triangle.cumulatives[:, 1:]
    is_latest = np.arange(starts.shape[1]) == triangle.latest_age[:, None]

    negative = (links.modelled | is_latest) & (starts < 0)
    if negative.any():
        yield NEGATIVE_CUMULATIVE(
            f"The cumulative amount is negative at {_cell_names(triangle, negative)}; its variance "
            "is taken in proportion to its size.",
            effect=_effect_of_negatives(links, negative, estimate) if estimate else None,
        )

    from_zero = links.modelled & (starts == 0) & (ends != 0)
    if from_zero.any():
        if links.selection.average == "volume":
            counts_in = "the factor but not in sigma"
        else:
            counts_in = "neither the factor nor sigma"
        yield DEVELOPS_FROM_ZERO(
            f"An amount develops from zero at {_cell_names(triangle, from_zero)}, which Mack's "
            f"model rules out. It counts in {counts_in}, so the errors may be too low.",
            effect=_effect_of_links_from_zero(links, from_zero, estimate) if estimate else None,
        )

    zero_latest = is_latest & (starts == 0)
    if zero_latest.any():
        yield LATEST_IS_ZERO(
            f"The latest amount is zero at {_cell_names(triangle, zero_latest)}, which leaves no "
            "reserve and no error there.",
            effect=_effect_of_empty_origins(links, zero_latest.any(axis=1)) if estimate else None,
        )

    if links.empty.any():
        yield STEP_OF_ZEROS(
            f"Every amount is zero for {step_names(triangle, np.flatnonzero(links.empty))}; "
            "no development and no error are assumed there.",
            effect=_effect_of_empty_steps(links) if estimate else None,
        )


def _effect_of_negatives(links: Links, cells: Mask, estimate: Estimate) -> float | None:
    """The change without the link ratios from these cells, and without the origins now negative."""
    without_origins = replace(links, latest=links.latest.clip(min=0))
    return largest(
        _change_if_excluded(links, cells & links.modelled, estimate),
        _change(links, without_origins),
    )


def _effect_of_links_from_zero(links: Links, cells: Mask, estimate: Estimate) -> float | None:
    """The change if these links were left out of the factor, or if they counted in sigma.

    For sigma, each amount is taken as a surprise on the smallest other origin of its step, which
    is where it would weigh most.
    """
    if links.selection.average != "volume":
        # The ratios would be infinite, and no weight tempers them.
        return None
    cumulatives = links.triangle.cumulatives
    variances = links.variances.copy()
    for step in np.flatnonzero(cells.any(axis=0)):
        sizes = np.abs(cumulatives[links.modelled[:, step], step])
        if not sizes.any():
            return None
        surprises = cumulatives[cells[:, step], step + 1]
        freedom = max(links.counts[step] - 1, 1)
        variances[step] += (surprises**2).sum() / sizes[sizes > 0].min() / freedom
    return largest(
        _change_if_excluded(links, cells, estimate),
        _change(links, replace(links, variances=variances)),
    )


def _effect_of_empty_origins(links: Links, rows: Mask) -> float | None:
    """The change if these origins were to end as large as the others, on average.

    With an exposure, they are as large for each unit of it.
    """
    exposure = links.triangle.exposure
    sizes = np.ones(rows.size) if exposure is None else np.abs(exposure)
    ultimates = np.abs(projected_starts(links)[:, -1])
    others = ultimates > 0
    if not sizes[others].sum() > 0:
        return None
    expected = sizes * ultimates[others].sum() / sizes[others].sum()
    to_ultimate = factors_to_ultimate(links.factors)[links.latest_age]
    return _change(
        links, replace(links, latest=np.where(rows, expected / to_ultimate, links.latest))
    )


def _effect_of_empty_steps(links: Links) -> float | None:
    """The change if each empty step moved as far as the larger of the last two with data."""
    factors = links.factors.copy()
    for step in np.flatnonzero(links.empty):
        with_data = np.flatnonzero(links.counts[:step] > 0)[-2:]
        if with_data.size == 0:
            return None
        factors[step] = 1 + np.abs(links.factors[with_data] - 1).max()
    return _change(links, replace(links, factors=factors))


def _change_if_excluded(links: Links, cells: Mask, estimate: Estimate) -> float | None:
    """The change without the link ratios that start from these cells."""
    if not cells.any():
        return 0.0
    excluded = links.triangle.excluded.copy()
    excluded[:, 1:] |= cells
    try:
        other = estimate(replace(links.triangle, excluded=excluded))
    except FitError:
        return None
    return _change(links, other)


def _change(links: Links, other: Links) -> float | None:
    """The largest relative change of the reserve, Mack's error and the one-year error."""
    pairs = [(total_reserve(links), total_reserve(other))]
    if not links.no_errors:
        try:
            pairs.append((total_error(links), total_error(other)))
            pairs.append((one_year_error(links), one_year_error(other)))
        except FitError:
            return None
    return largest(*(share_of(changed - now, now) for now, changed in pairs))


def _cell_names(triangle: Triangle, cells: Mask) -> str:
    return listing((f"({triangle.cell_name(*cell)})" for cell in np.argwhere(cells)), 3)

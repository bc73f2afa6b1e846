"""The arithmetic of links, which are the steps of one origin from one age to the next."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from glmreserve.core.results import Floats, Mask

if TYPE_CHECKING:
    from glmreserve.triangle.triangle import Triangle


def usable_links(triangle: Triangle) -> Mask:
    """Origins by steps: the links that have both ends, and do not end in an excluded cell."""
    known = ~np.isnan(triangle.cumulatives)
    return known[:, :-1] & known[:, 1:] & ~triangle.excluded[:, 1:]


def link_volumes(cumulatives: Floats, links: Mask) -> tuple[Floats, Floats]:
    """The sums at the start and at the end of each step. Leading axes are separate triangles."""
    starts = np.where(links, cumulatives[..., :-1], 0.0)
    ends = np.where(links, cumulatives[..., 1:], 0.0)
    return _net_sum(starts), _net_sum(ends)


def link_factors(cumulatives: Floats, links: Mask) -> Floats:
    """Unchecked factors for a stack of triangles: 1 for 0 / 0, and infinite for x / 0."""
    starts, ends = link_volumes(cumulatives, links)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(starts == ends, 1.0, ends / starts)


def factors_to_ultimate(factors: Floats) -> Floats:
    """The product of the factors from each age onwards, along the last axis; it ends in 1."""
    closed = np.concatenate([factors, np.ones((*factors.shape[:-1], 1))], axis=-1)
    return np.cumprod(closed[..., ::-1], axis=-1)[..., ::-1]


def _net_sum(amounts: Floats) -> Floats:
    """The sum over origins, with amounts that cancel up to rounding giving exactly zero."""
    total = amounts.sum(axis=-2)
    return np.where(np.abs(total) <= 1e-13 * np.abs(amounts).sum(axis=-2), 0.0, total)

"""The triangles of a model, checked against each other and reduced to arrays."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from glmreserve.core.errors import DataError, FitError, OptionError, listing
from glmreserve.core.results import Floats, Frozen, Mask
from glmreserve.methods.chain_ladder.factors import Development, chain_ladder
from glmreserve.triangle.triangle import Triangle


@dataclass(frozen=True, eq=False)
class Data(Frozen):
    """The claim counts: one triangle, or in re-reserving one for each replicate.

    Attributes
    ----------
    past
        The observed cells.
    counts
        Claims reported in each cell, zero in the future.
    reporting
        The chain ladder of the counts.
    """

    past: Mask
    counts: Floats
    reporting: Development


def check_triangles(paid: Triangle, counts: Triangle, incurred: Triangle | None) -> None:
    """Refuse triangles that are too small, or have gaps."""
    named = {"paid": paid, "counts": counts}
    if incurred is not None:
        named["incurred"] = incurred
    for name, triangle in named.items():
        _check_complete(triangle, name)
    origins, ages = paid.shape
    if origins < 3 or ages < 2:
        raise DataError(
            f"The history is too short: the triangles are {origins} by {ages}, and a settlement "
            "delay with its variance needs at least 3 origins and 2 ages."
        )


def prepare(paid: Triangle, counts: Triangle, incurred: Triangle | None, method: str) -> Data:
    """The arrays of triangles that passed `check_triangles`, if the method can use them."""
    if method == "bdcl" and incurred is None:
        raise OptionError("Method 'bdcl' needs incurred: a triangle of paid plus case reserves.")
    reported = np.nan_to_num(counts.increments)
    if (reported < 0).any():
        raise DataError(
            f"The claim count is negative at {cell_names(counts, reported < 0)}. Count claims "
            "as they are reported, and give those that close unpaid as zero_claims."
        )
    if not reported[:, 0].any():
        raise DataError(
            f"No claim is reported at the first age, {counts.ages[0]}, so reporting and "
            "settlement cannot be told apart. Use a coarser grain."
        )
    empty = [counts.origins[row] for row in np.flatnonzero(reported.sum(axis=1) == 0)]
    if empty:
        raise DataError(
            f"Origin {listing(empty)} has no reported claims, so its ultimate count is zero. "
            "Remove it from the triangles, or use a coarser grain."
        )
    if not (paid.latest > 0).any():
        raise FitError("No origin has a positive amount paid, so there is no severity to estimate.")
    if method == "vnj" and (paid.increments < 0).any():
        raise DataError(
            f"The payment is negative at {cell_names(paid, paid.increments < 0)}, which the "
            "likelihood of 'vnj' does not allow. Use method 'mnnv' or 'dcl'."
        )
    return Data(~paid.future, reported, chain_ladder(counts, "the counts"))


def checked_ultimates(triangle: Triangle, name: str, *, every_origin: bool) -> Floats:
    """Chain-ladder ultimates that can stand for a count times a severity.

    The first origin sets the scale and must be positive. With `every_origin` none may be negative.
    """
    ladder = chain_ladder(triangle, f"the {name} triangle")
    unusable = np.zeros(ladder.ultimates.size, dtype=bool)
    if every_origin:
        unusable = ladder.ultimates < 0
    unusable[0] = ladder.ultimates[0] <= 0
    if unusable.any():
        row = int(unusable.argmax())
        raise FitError(
            f"The chain-ladder ultimate of the {name} triangle is {ladder.ultimates[row]:,.6g} "
            f"for origin {triangle.origins[row]}, and a mean payment must be positive. Use amounts "
            "gross of recoveries, remove that origin, or use method 'mnnv'."
        )
    return ladder.ultimates


def fractional(counts: Floats) -> Mask:
    """Cells whose count is not a whole number."""
    return np.abs(counts - np.round(counts)) > 1e-6


def cell_names(triangle: Triangle, cells: Mask) -> str:
    """The first few of these cells, for a message."""
    return listing((f"({triangle.cell_name(*cell)})" for cell in np.argwhere(cells)), most=3)


def _check_complete(triangle: Triangle, name: str) -> None:
    if triangle.missing.any():
        raise DataError(
            f"The {name} triangle is missing {cell_names(triangle, triangle.missing)}. This "
            "model needs every past cell: fill them in, with 0 where nothing happened, or use "
            "a GLM."
        )
    if triangle.excluded.any():
        raise DataError(
            f"The {name} triangle has excluded cells: {cell_names(triangle, triangle.excluded)}. "
            "This model ties each cell to those before it and cannot leave one out. Give the "
            "triangle without exclusions, or use a GLM."
        )

"""Signs that a growth curve does not suit the triangle."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.errors import listing
from glmreserve.core.remedies import remedy_naming
from glmreserve.core.results import format_number
from glmreserve.methods.clark.estimate import CurveEstimate
from glmreserve.methods.effects import share_of
from glmreserve.methods.remedies import CHAIN_LADDER, setting
from glmreserve.simulation.fit import MethodFit
from glmreserve.triangle.checks import origin_names

_TAIL_ACCEPTED, _FALLS_ACCEPTED = 0.25, 0.01
_ONE_CELL_ACCEPTED, _FEWEST_TO_JUDGE = 0.75, 15

LONG_TAIL = WarningKind(
    "clark_long_tail",
    "Over a quarter of the curve's future amounts lie beyond the last age, where only the form "
    "of the curve sets them.",
    remedy_naming(
        "Truncate it by {}, or compare with the other curve.", setting("max_age", "--max-age")
    ),
)
ORIGIN_LEFT_OUT = WarningKind(
    "clark_origin_left_out",
    "An origin has no claims, or no exposure, from which to estimate its level.",
    Remedy("If more claims are expected there, reserve for them separately."),
)
CLAIMS_FALL = WarningKind(
    "clark_claims_fall",
    "The increments of some ages add up to a fall, which a growth curve cannot follow.",
    remedy_naming("If such falls will recur, use {}.", CHAIN_LADDER),
)
ONE_CELL = WarningKind(
    "clark_one_cell",
    "One cell makes over three quarters of the dispersion, often where the curve expects almost "
    "nothing.",
    Remedy("Check it, or try the other curve."),
)


def tail_warnings(fit: MethodFit) -> Iterator[Caveat]:
    """Warn if much of the reserve lies in the tail of an untruncated curve."""
    triangle, future = fit.triangle, fit.expected_increments()
    beyond = future[:, triangle.shape[1] :].sum()
    if beyond > _TAIL_ACCEPTED * future.sum():
        factor = fit.development()["to_ultimate"].iloc[triangle.shape[1] - 1]
        yield LONG_TAIL(
            f"Of the curve's future amounts, {beyond / future.sum():.0%} lie beyond the last age, "
            f"{triangle.ages[-1]}, in an untruncated tail with a factor of {factor:.3f}. No data "
            "support it.",
            effect=share_of(beyond, future.sum()),
        )


def estimate_warnings(estimate: CurveEstimate, cape_cod: bool) -> Iterator[Caveat]:
    """Warn of origins that are left out, of falling claims, and of a cell far from the curve."""
    grid = estimate.cells.grid
    triangle = grid.triangle

    is_open = grid.table(~grid.past()).any(axis=1)
    left_out = ~estimate.cells.groups.any(axis=0) & (is_open | (triangle.latest != 0))
    if left_out.any():
        cause = "has no exposure" if cape_cod else "has claims that add up to zero"
        yield ORIGIN_LEFT_OUT(
            f"Origin {origin_names(triangle, left_out)} {cause}, so it is left out of the fit, and "
            "has no future amounts and no error."
        )

    by_age = estimate.profile.by_age[:, 0]
    falls = -by_age[by_age < 0].sum()
    if falls > _FALLS_ACCEPTED * by_age.sum():
        ages = listing(triangle.ages[column] for column in np.flatnonzero(by_age < 0).tolist())
        yield CLAIMS_FALL(
            f"The claims fall at age {ages}, by {format_number(falls)} in all, but the curve can "
            "only rise."
        )

    freedom = estimate.degrees_of_freedom
    shares = np.nan_to_num(estimate.residuals**2) / freedom / estimate.dispersion
    if freedom >= _FEWEST_TO_JUDGE and shares.max() > _ONE_CELL_ACCEPTED:
        yield ONE_CELL(
            f"The cell at {grid.cell_name(shares.argmax())} is far from the curve, and makes "
            f"{shares.max():.0%} of the dispersion, on which all the errors rest.",
            # The errors are proportional to the square root of the dispersion.
            effect=1 - np.sqrt(max(1 - shares.max(), 0.0)),
        )

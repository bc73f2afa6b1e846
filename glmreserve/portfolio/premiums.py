"""The premium that a study sets each origin's ultimate against."""

from __future__ import annotations

import numpy as np

from glmreserve.analysis.claims import Claims
from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.results import Floats, significant
from glmreserve.triangle.checks import origin_names, unknown_to_date
from glmreserve.triangle.triangle import Triangle

#: A segment's loss ratio beyond these shows a count of risks, or a premium in another unit.
_LEAST_LOSS_RATIO, _MOST_LOSS_RATIO = 0.01, 10.0

NO_LOSS_RATIO = WarningKind(
    "study_without_loss_ratio",
    "A segment of a study has an exposure, but its ratio to the ultimate would be no loss ratio. "
    "The premium and the loss ratio are left blank, and no other figure moves.",
    Remedy("For a loss ratio, give the premiums of whole periods, in the unit of the study."),
)


def earned_premiums(
    claims: Claims, triangle: Triangle, ultimates: Floats
) -> tuple[Floats, list[Caveat]]:
    """The premium of each origin in the study's unit, and a note on any that is left blank."""
    blank = np.full(ultimates.size, np.nan)
    if triangle.exposure is None:
        return blank, []
    premiums = np.array(triangle.exposure, dtype=float)
    if claims.premiums is None and not claims.scales_exposure:
        # It was read with the claims, so it is still in the unit of their file.
        premiums *= claims.scale
    notes = []
    is_unknown = unknown_to_date(triangle.paid)
    if is_unknown.any():
        finding = (
            f"Origin {origin_names(triangle, is_unknown)} has no loss ratio, since a missing cell "
            "leaves its payments to date, and so its ultimate, incomplete."
        )
        remedy = Remedy("Give its latest cumulative amount.")
        notes.append(NO_LOSS_RATIO(finding, effect=0, remedy=remedy))
    if triangle.earned:
        if _looks_earned(premiums, triangle.earned):
            finding = (
                f"Origin {triangle.origins[-1]} has no loss ratio. It is cut to "
                f"{triangle.earned:.0%}, and its premium looks as if it were cut already."
            )
            notes.append(NO_LOSS_RATIO(finding, effect=0))
            is_unknown[-1] = True
        premiums[-1] *= triangle.earned
    claimed, earned = ultimates[~is_unknown].sum(), premiums[~is_unknown].sum()
    if claimed > 0 and earned > 0 and not _LEAST_LOSS_RATIO < claimed / earned < _MOST_LOSS_RATIO:
        finding = (
            f"There are no loss ratios. The ultimate is {significant(claimed / earned)} times the "
            "exposure, which is therefore taken not to be a premium in the unit of the claims."
        )
        return blank, [NO_LOSS_RATIO(finding, effect=0)]
    return np.where(is_unknown, np.nan, premiums), notes


def _looks_earned(premiums: Floats, share: float) -> bool:
    """Whether the last one's ratio to the one before is nearer to the earned share than to 1."""
    return premiums.size > 1 and bool(0 < premiums[-1] < share**0.5 * premiums[-2])

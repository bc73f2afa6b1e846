"""Warnings on a chain ladder's selection of factors, and on its tail."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.errors import FitError, listing
from glmreserve.core.results import format_number
from glmreserve.glm.fit_warnings import ELAPSED_TAIL
from glmreserve.methods.chain_ladder.errors import (
    one_year_error,
    projected_starts,
    run_off_variance,
    total_error,
    total_reserve,
)
from glmreserve.methods.chain_ladder.links import Links, step_names, window_holding
from glmreserve.methods.chain_ladder.selection import Selection
from glmreserve.methods.effects import share_of
from glmreserve.triangle.checks import origin_names
from glmreserve.triangle.links import usable_links

_ERROR_KEPT = 0.85
_CURVE_ERROR_ACCEPTED = 1.1
#: A given factor is far from the link ratios if it lies outside them by this part of their range,
#: in logs, and by at least this ratio. Fewer ratios than this have no range to speak of.
_FAR_PART, _FAR_RATIO, _FEWEST_RATIOS = 0.5, 1.15, 3

GIVEN_FACTORS_HELD = WarningKind(
    "given_factors_held",
    "A given factor is not revised by next year's link ratios, so its error emerges only as the "
    "origins take that step.",
    Remedy("If you would revise them next year, compare with a fit that estimates them."),
)
GIVEN_FACTOR_FAR = WarningKind(
    "given_factor_far",
    "A given factor lies far outside all the link ratios at its age. It may be mistyped, or meant "
    "for a step of another length, such as a year where the triangle's ages are quarters.",
    Remedy(
        "Check it. To carry factors from other ages, use interpolate_pattern.",
        flag="Check it, and that it is for a step of that length.",
        key="Check it, and that it is for a step of that length.",
        field="Check it, and that it is for a step of that length.",
    ),
)
DROPS_LOWER_ERROR = WarningKind(
    "drops_lower_error",
    "The highest and lowest link ratios are dropped from sigma as well as from the factor, "
    "which lowers Mack's error by over 15%.",
    Remedy("Use the larger error, unless such ratios cannot recur."),
)
WINDOW_SHORT = WarningKind(
    "window_short",
    "A window counts the latest origins, whether or not their link ratios are excluded or known. "
    "A factor then rests on fewer ratios than were asked for, though earlier ones exist.",
    Remedy(
        "To use more, raise periods.",
        flag="To use more, raise --periods.",
        key="To use more, raise the key periods in the model's table.",
        field='To use more, raise "Latest origins".',
    ),
)
TAIL_CURVE_ERROR = WarningKind(
    "tail_curve_error",
    "A tail curve is fitted to uncertain factors. Mack's formula leaves out that it moves with "
    "them, and here that would add over 10% to the error.",
    Remedy(
        "The one-year error includes it. For the run-off and for later years use the simulation: "
        "the errors by formula can be well below it."
    ),
)


def given_factor_warnings(links: Links) -> Iterator[Caveat]:
    """Warn of given factors that keep an estimation error, but are not revised by new data."""
    held = links.given & (links.factor_variances > 0)
    # Only an origin that is still waiting in a year would feel a revised factor.
    held[: links.first + links.per_year] = False
    if not held.any():
        return
    try:
        ours = one_year_error(links)
        effect = share_of(one_year_error(replace(links, given=links.given & ~held)) - ours, ours)
    except FitError:
        effect = None
    ages = listing(links.triangle.ages[step] for step in np.flatnonzero(held).tolist())
    yield GIVEN_FACTORS_HELD(
        f"The given factors from age {ages} stay as they are in re-reserving, so less risk "
        "emerges in the first year than if they followed the data. The one-year error and the "
        "SCR are the lower for it.",
        effect=effect,
    )


def far_factor_warnings(links: Links) -> Iterator[Caveat]:
    """Warn of each given factor that is far from all the link ratios of its step."""
    triangle = links.triangle
    starts, ends = triangle.cumulatives[:, :-1], triangle.cumulatives[:, 1:]
    seen = (starts > 0) & (ends > 0)
    ratios = np.divide(ends, starts, out=np.ones(starts.shape), where=seen)
    for step in np.flatnonzero(links.given).tolist():
        own, factor = ratios[seen[:, step], step], links.factors[step]
        if step < links.first or not own.size:
            continue
        # The last steps have too few ratios, so those of the steps before them count as well.
        first = step
        while first > 0 and seen[:, first : step + 1].sum() < _FEWEST_RATIOS:
            first -= 1
        nearby = ratios[:, first : step + 1][seen[:, first : step + 1]]
        margin = max((nearby.max() / nearby.min()) ** _FAR_PART, _FAR_RATIO)
        if nearby.min() / margin <= factor <= nearby.max() * margin:
            continue
        factors = links.factors.copy()
        factors[step] = links.averages[step] if links.averages[step] > 0 else np.median(own)
        # Any tail curve stays as it is, so this is the factor's direct effect.
        moved = total_reserve(links) - total_reserve(replace(links, factors=factors))
        found = f"link ratios there run from {own.min():.3f} to {own.max():.3f}"
        if own.size == 1:
            found = f"only link ratio there is {own[0]:.3f}"
        yield GIVEN_FACTOR_FAR(
            f"The factor given for {step_names(triangle, [step])} is {factor:g}, but the {found}. "
            f"It {'raises' if moved > 0 else 'lowers'} the reserve by {format_number(abs(moved))}.",
            effect=share_of(moved, total_reserve(links) - moved),
        )


def window_warnings(links: Links, refit: Callable[[Selection], Links]) -> Iterator[Caveat]:
    """Warn of windows that exclusions leave short, where earlier link ratios could fill them."""
    triangle, selection = links.triangle, links.selection
    if not (selection.periods or selection.windows):
        return
    usable, window = usable_links(triangle), selection.window(~triangle.future[:, 1:])
    asked, used = window.sum(axis=0), (window & usable).sum(axis=0)
    short = (used < np.minimum(asked, usable.sum(axis=0))) & ~links.given[: links.tail_start]
    short[: links.first] = False
    if links.curve is not None:
        short &= ~links.curve.replaced
    steps = np.flatnonzero(short).tolist()
    if not steps:
        return
    sizes = list(selection.windows or [selection.periods or 0] * short.size)
    for step in steps:
        sizes[step] = window_holding(triangle, step, asked[step])
    counts = (f"{used[n]} of {asked[n]} from age {triangle.ages[n]}" for n in steps)
    finding = (
        "Link ratios that are excluded or not known leave a window with fewer than were asked "
        f"for: {listing(counts, 4)}."
    )
    reserve = total_reserve(links)
    try:
        filled = total_reserve(refit(replace(selection, periods=None, windows=tuple(sizes))))
    except FitError:
        yield WINDOW_SHORT(finding)
        return
    yield WINDOW_SHORT(
        f"{finding} With earlier ratios in their place, the reserve would be "
        f"{format_number(filled)}, not {format_number(reserve)}.",
        effect=share_of(filled - reserve, reserve),
    )


def drop_warnings(links: Links, without_drops: Links) -> Iterator[Caveat]:
    """Warn if dropping the extreme link ratios takes much of the error with them."""
    ours, full = total_error(links), total_error(without_drops)
    if ours < _ERROR_KEPT * full:
        yield DROPS_LOWER_ERROR(
            "The dropped link ratios are left out of sigma too, as if such ratios could not "
            f"recur. The error is {format_number(ours)}; with them it would be "
            f"{format_number(full)}.",
            effect=share_of(full - ours, ours),
        )


def elapsed_tail_warnings(links: Links) -> Iterator[Caveat]:
    """Warn of origins that have passed the last age, and so are part of the way through a tail."""
    late = links.latest_age > links.tail_start
    if late.any():
        elapsed = np.abs(links.latest - links.triangle.latest)[late].sum()
        yield ELAPSED_TAIL(
            f"Part of the tail of origin {origin_names(links.triangle, late)} lies before the "
            "valuation date. That part is in neither the reserve nor the ultimate.",
            effect=share_of(elapsed, total_reserve(links)),
        )


def curve_warnings(links: Links) -> Iterator[Caveat]:
    """Warn of a tail curve that one factor sets, or that is less certain than Mack's error says."""
    if links.curve is None:
        return
    amounts, start = projected_starts(links), links.tail_start
    at_last_age = np.where(links.latest_age > start, links.triangle.latest, amounts[:, start])
    factors = links.curve.points(links.before_curve[:, None])[:, 0]
    yield from links.curve.tail.outlier_warnings(
        factors, links.triangle.ages, total_reserve(links), float(at_last_age.sum())
    )
    if links.no_errors:
        return
    macks = total_error(links)
    with_curve = float(np.sqrt(run_off_variance(links)))
    if with_curve > _CURVE_ERROR_ACCEPTED * macks:
        yield TAIL_CURVE_ERROR(
            f"Mack's error, {format_number(macks)}, leaves out that the tail curve moves with the "
            f"factors that it is fitted to. With that it is about {format_number(with_curve)}.",
            effect=share_of(with_curve - macks, macks),
        )

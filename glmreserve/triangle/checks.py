"""Signs that a triangle is not what the user meant."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from glmreserve.core.arguments import as_floats
from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.errors import DataError, OptionError, listing, option
from glmreserve.core.remedies import reading_option, remedy_naming
from glmreserve.core.results import Floats, Mask
from glmreserve.triangle.measures import names_incurred

if TYPE_CHECKING:
    from glmreserve.triangle.triangle import Triangle

#: Enough for the largest triangle with the longest tail.
MAX_PATTERN_AGES = 2400
#: Whole numbers below this may be numbers of claims.
_MOST_CLAIMS = 20_000

LOOKS_INCREMENTAL = WarningKind(
    "looks_incremental",
    "The amounts were given as cumulative, but they fall away along each row. They may be "
    "increments, and the reserve then has no meaning.",
    Remedy(
        "If they are, set cumulative=False.",
        flag="If they are, set --incremental.",
        key="If they are, set cumulative = false.",
        field='If they are, choose Incremental under "The amounts are".',
    ),
)
LOOKS_CUMULATIVE = WarningKind(
    "looks_cumulative",
    "The amounts were given as increments, but they do not fall away with age. If they are "
    "cumulative, they are added up twice and the reserve is far too high.",
    Remedy(
        "If they are, set cumulative=True.",
        flag="If they are, set --cumulative.",
        key="If they are, set cumulative = true.",
        field='If they are, choose Cumulative under "The amounts are".',
    ),
)
PART_EARNED = WarningKind(
    "part_earned",
    "The valuation falls before the end of the latest origin period. Its projection then includes "
    "claims that have not yet occurred, which are no part of a claims reserve.",
    Remedy(
        "Use cut_to_earned() or drop_part_earned().",
        flag="Use --part-earned cut or --part-earned drop.",
        key='Set part_earned = { rule = "cut" } or { rule = "drop" }.',
        field='Choose "Cut to earned" or "Leave it out" under "Part-earned origin".',
    ),
)
NO_FUTURE = WarningKind(
    "no_future",
    "Every cell lies on or before the latest valuation, so there is nothing to project. The file "
    "may hold the later run-off as well as the triangle.",
    remedy_naming(
        "If the data includes the lower triangle, set {} to the valuation cut-off.",
        reading_option("as_of"),
    ),
)
STALE_ORIGIN = WarningKind(
    "stale_origin",
    "An origin has no value on the latest diagonal. What it paid since its last value is neither "
    "in the amount to date nor in the reserve.",
    remedy_naming(
        "If a stray cell lies in the future, remove it or set {}; if ages are shorter than "
        "origins, set {}.",
        reading_option("as_of"),
        reading_option("development_grain"),
    ),
)
LOOKS_INCURRED = WarningKind(
    "looks_incurred",
    "The amounts often fall, or their source is named as incurred, and no payments are attached. "
    "A projection of incurred claims gives IBNR only, without the case reserves.",
    Remedy(
        "For unpaid claims, attach the paid triangle by with_paid.",
        flag="For unpaid claims, attach the paid triangle by --paid.",
        key="For unpaid claims, attach the paid triangle by the key paid.",
        field='For unpaid claims, give the payments under "Paid with incurred, and counts", on '
        "the Data tab.",
    ),
)
EXPOSURE_NOT_READ = WarningKind(
    "exposure_not_read",
    "The file has premiums that could not be taken as the exposure: one is blank or no number, or "
    "several columns could be meant. A model that uses an exposure if there is one, such as "
    "adaptive, gives another reserve without it.",
    Remedy(
        "Correct the premiums, or give them by with_exposure.",
        flag="Correct the premiums, or give them by --premiums to a model that uses them.",
        key="Correct the premiums, or give them by the key premiums.",
        field="Correct the premiums in the file.",
    ),
)
CUT_TWICE = WarningKind(
    "cut_twice",
    "The latest origin is cut to its earned share, and its exposure or prior looks as if it were "
    "for the earned part already. Its ultimate would then be too low.",
    Remedy("Give the exposure or prior of the whole period."),
)


def several_exposures(headings: list[str]) -> Caveat:
    """The warning that no exposure is read, since these columns could each be it."""
    return EXPOSURE_NOT_READ(
        f"No exposure is read, as {listing(map(repr, headings))} could each be it. A model that "
        "would use it runs without it.",
        remedy=remedy_naming("To choose one, set {}.", reading_option("exposure")),
    )


def kind_warnings(values: Floats, cumulative: bool) -> list[Caveat]:
    """Warn if amounts said to be cumulative look incremental, or the reverse."""
    before, after = values[:, :-1], values[:, 1:]
    steps = (after - before)[(before > 0) & ~np.isnan(after)]
    if len(steps) < 3:
        return []
    falling = float((steps < 0).mean())
    rows = [row[~np.isnan(row)] for row in values if (row > 0).any()]
    oldest = sorted(rows, key=len, reverse=True)[: max(1, len(rows) // 3)]
    # Old origins end near their peak if cumulative, and far below it if incremental.
    kept = float(np.median([row[-1] / row.max() for row in oldest]))
    if cumulative and kept < 0.5 and falling > 0.25:
        finding = f"The amounts look incremental: {falling:.0%} of the steps along a row are falls."
        return [LOOKS_INCREMENTAL(finding)]
    level = kept > 0.9 and len(oldest[0]) >= 5
    if not cumulative and (falling < 0.1 or level) and (steps > 0).any():
        return [LOOKS_CUMULATIVE("The amounts look cumulative: they do not fall away with age.")]
    return []


def shape_warnings(triangle: Triangle) -> list[Caveat]:
    """Warn of a part-earned origin, a ragged latest diagonal, or a triangle with no future."""
    found = []
    passed = months_earned(triangle)
    whole = triangle.periods.origin_months
    if passed < whole and triangle.earned is None:
        found.append(
            PART_EARNED(
                f"The latest origin, {triangle.origins[-1]}, is only part earned: {passed} of its "
                f"{whole} months have passed. Its projection is for the whole period, and so "
                "includes claims that have not yet occurred."
            )
        )
    if not triangle.future.any():
        found.append(
            NO_FUTURE("Nothing is left to project: no cell lies after the latest valuation.")
        )
    blank = np.isnan(triangle.cumulatives) & np.isnan(triangle.increments)
    stale = np.flatnonzero((blank & (triangle.calendar == triangle.diagonals)).any(axis=1))
    if stale.size:
        remedy = None
        if blank[stale[0] :].all():
            last = triangle.origins[-1]
            remedy = remedy_naming(
                "If it has no amount yet, enter zero or set {}.",
                reading_option("last_origin", last if isinstance(last, int) else str(last)),
            )
        found.append(
            STALE_ORIGIN(
                f"Origin {listing(triangle.origins[row] for row in stale)} has no value at the "
                f"latest valuation, calendar period {triangle.valuation}, so its amount to date "
                "and its ultimate leave out what is unknown.",
                remedy=remedy,
            )
        )
    return found


def incurred_warnings(triangle: Triangle) -> list[Caveat]:
    """Warn if amounts without payments attached seem to be incurred claims."""
    if "paid" in triangle.companions:
        return []
    moves = np.nan_to_num(triangle.increments[:, 1:])
    falls, count = np.count_nonzero(moves < 0), np.count_nonzero(moves)
    # Of Schedule P's triangles, this picks half of the incurred and one in 200 of the paid.
    if falls >= max(8, count / 4) and falling_share(triangle) >= 0.03:
        sign = f"{falls} of their {count} movements are falls"
    elif named_incurred(triangle):
        sign = f"they come from {triangle.source}"
    else:
        return []
    return [
        LOOKS_INCURRED(
            f"The amounts look like incurred claims: {sign}. If they are, the reserve is IBNR "
            "only, without the case reserves, and the cash flows are not payments."
        )
    ]


def named_incurred(triangle: Triangle) -> bool:
    """Whether its source is called incurred and not paid; a sheet or column outranks its file."""
    amounts = triangle.increments[triangle.observed]
    may_be_counts = not (amounts % 1).any() and np.abs(amounts).max(initial=0) < _MOST_CLAIMS
    said = [names_incurred(name, bool(may_be_counts)) for name in triangle.source.split("[")]
    return next((answer for answer in reversed(said) if answer is not None), False)


def with_heading(triangle: Triangle, heading: str) -> Triangle:
    """Add the heading of the amounts to the source, if only it tells incurred from paid."""
    if names_incurred(heading, False) is None:
        return triangle
    source = f"{triangle.source} [{heading}]" if triangle.source else f"column {heading!r}"
    headed = replace(triangle, source=source)
    if named_incurred(headed) == named_incurred(triangle):
        return triangle
    return headed


def falling_share(triangle: Triangle) -> float:
    """The falls as a share of the size of all movements after the first age."""
    moves = np.nan_to_num(triangle.increments[:, 1:])
    return float(-moves[moves < 0].sum() / (np.abs(moves).sum() or 1.0))


def unknown_to_date(triangle: Triangle) -> Mask:
    """The origins whose `latest` leaves out a missing cell."""
    return np.isnan(triangle.cumulatives[np.arange(triangle.shape[0]), triangle.latest_age])


def origin_names(triangle: Triangle, rows: Mask) -> str:
    """The labels of some origins, for a message."""
    return listing(triangle.origins[row] for row in np.flatnonzero(rows).tolist())


def required_exposure(triangle: Triangle) -> Floats:
    """The triangle's exposure, for a method that cannot do without one."""
    if triangle.exposure is None:
        raise DataError(
            "The method needs each origin's premium or other exposure. Give it by "
            f"with_exposure (--premiums), or {option('exposure')} in reading."
        )
    negative = origin_names(triangle, triangle.exposure < 0)
    if negative:
        raise DataError(f"The exposure is negative for origin {negative}; correct it.")
    return triangle.exposure


def part_earned(triangle: Triangle) -> float:
    """The share of the latest origin's months that have passed; refused if all have."""
    share = months_earned(triangle) / triangle.periods.origin_months
    if share >= 1:
        raise OptionError(
            f"The latest origin, {triangle.origins[-1]}, is over, so it is not part earned. Leave "
            "this out; for an underwriting year, give cut_to_earned the share."
        )
    return share


def check_uncut(triangle: Triangle, subject: str) -> None:
    """Refuse a cut to the earned share, for a `subject` that would ignore it."""
    if triangle.earned:
        raise OptionError(
            f"{subject} is of whole origins; give it without cut_to_earned, or use "
            "drop_part_earned() (--part-earned drop)."
        )


def cut_twice_warnings(triangle: Triangle, levels: Floats, name: str) -> list[Caveat]:
    """Warn if an origin is cut to its earned share, and its prior or exposure looks cut already.

    `levels` are what the ultimates are in proportion to, and `name` is what to call them.
    """
    share = triangle.earned
    if not share or levels.size < 2:
        return []
    # A level looks cut if its ratio to the level before is nearer to the earned share than to 1.
    if not 0 < levels[-1] < share**0.5 * levels[-2]:
        return []
    return [
        CUT_TWICE(
            f"The {name} of origin {triangle.origins[-1]} is {levels[-1] / levels[-2]:.0%} of the "
            f"one before, and its ultimate is then cut to {share:.0%}. If that {name} rests on "
            "earned premium, it is cut twice."
        )
    ]


def months_earned(triangle: Triangle) -> int:
    """The months from the start of the latest origin to the valuation."""
    return triangle.periods.age_months(triangle.diagonals - int(triangle.calendar[-1, 0]))


def check_pattern(pattern: ArrayLike | None) -> tuple[float, ...]:
    """The shares paid by each age, as a tuple. A pattern that is not such shares is refused."""
    if pattern is None:
        return ()
    shares = as_floats(pattern)
    if shares.size > MAX_PATTERN_AGES:
        raise OptionError(
            f"The pattern has {shares.size:,} ages, and the limit is {MAX_PATTERN_AGES:,}. Give "
            "one share for each age, and end it where almost all is paid."
        )
    rising = shares.ndim == 1 and shares.size and shares[-1] >= shares.max() / 2
    if not (rising and shares.min() >= 0 and 0 < shares.max() < 2):
        raise OptionError(
            "The pattern is the share paid by each age, to date and as a fraction, such as "
            "[0.3, 0.7, 0.9, 1]."
        )
    return tuple(shares.tolist())


def check_same_grid(first: Triangle, second: Triangle, first_name: str, second_name: str) -> None:
    """Refuse two triangles that differ in their origins, ages, grain or valuation.

    Ages may be labelled in two ways, such as 1, 2, ... and 12, 24, ...
    """
    pair = (first, second)
    mismatch = f"The triangles do not match: {first_name} and {second_name} have different"
    ours, theirs = ([str(label) for label in triangle.origins] for triangle in pair)
    if ours != theirs:
        odd = [label for label in ours + theirs if (label in ours) != (label in theirs)]
        detail = f"{listing(odd)} in only one" if odd else "the same labels in another order"
        if len(ours) != len(theirs):
            detail += "; shape " + " against ".join("{} by {}".format(*t.shape) for t in pair)
        raise DataError(f"{mismatch} origins ({detail}). Give both the same origins.")
    if first.shape != second.shape:
        ages = " against ".join(listing(triangle.ages, 12) for triangle in pair)
        raise DataError(f"{mismatch} ages ({ages}). Give both the same ages.")
    grains = [(t.periods.origin_months, t.periods.development_months) for t in pair]
    if grains[0] != grains[1]:
        months = " against ".join("{} by {} months".format(*grain) for grain in grains)
        raise DataError(f"{mismatch} grains ({months}). Give both the same grain.")
    if first.periods.age_months(0) != second.periods.age_months(0):
        ages = " against ".join(
            ", ".join(str(t.periods.age_months(column)) for column in range(3)) for t in pair
        )
        raise DataError(
            f"{mismatch} ages in months ({ages}, and so on). Value both in the same month of the "
            "year, with as_of before any regroup; if they already are, label both in months."
        )
    starts = [triangle.periods.start_month for triangle in pair]
    if first.diagonals != second.diagonals or (None not in starts and starts[0] != starts[1]):
        dates = " against ".join(str(triangle.valuation) for triangle in pair)
        raise DataError(f"{mismatch} latest valuations ({dates}). Value both at one date.")

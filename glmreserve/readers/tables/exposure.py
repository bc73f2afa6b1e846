"""The exposure: whether it is read, its unit, and amounts that are given as shares of it."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import numpy as np

from glmreserve.core.caveats import Remedy, WarningKind
from glmreserve.core.errors import DataError, OptionError, listing, option
from glmreserve.core.remedies import reading_option, remedy_naming
from glmreserve.core.results import Floats
from glmreserve.core.units import unit_name
from glmreserve.readers.options import Premiums, Reading
from glmreserve.readers.parsing.amounts import CORRECT_OR_EMPTY, parse_amounts
from glmreserve.readers.parsing.labels import period_readings
from glmreserve.readers.parsing.units import stated_unit
from glmreserve.readers.parsing.vocabulary import RATIO, normalise, text
from glmreserve.triangle.checks import EXPOSURE_NOT_READ, several_exposures

#: A typical loss ratio above this is a percentage; no percentage lies above the second.
_MOST_AS_FRACTION, _MOST_AS_PERCENTAGE = 5, 1_000
#: The most developed claims are seldom a smaller or a larger share of their premiums.
_LOSS_RATIOS = 0.02, 10
_AS_RATIOS = Remedy(
    "ratios=True", flag="--ratios", key="ratios = true", field='the reading option "ratios" to yes'
)
_AS_AMOUNTS = Remedy(
    "ratios=False", flag="--not-ratios", key="ratios = false", field='"ratios" to no'
)

LOOKS_LIKE_RATIOS = WarningKind(
    "looks_like_ratios",
    "The values look like loss ratios or other shares of premium. Projected as they are, they "
    "weight every origin equally and give a reserve that is no amount of money.",
    remedy_naming("If they are, set {}; if they are amounts, set {}.", _AS_RATIOS, _AS_AMOUNTS),
)
EXPOSURE_UNIT = WarningKind(
    "exposure_unit",
    "The headings give the exposure and the claims different units, and the figures do not settle "
    "it. A loss ratio is then applied to a premium of the wrong size.",
    Remedy("Give both in one unit, and state it in both headings or in neither."),
)


class FoundExposure(NamedTuple):
    """A column that only its heading makes the exposure, with a value for each row of the grid."""

    heading: str
    values: Floats
    #: Names the cell of an origin, from its row.
    place: Callable[[int], str]


def found_exposure(
    headings: dict[int, str],
    read: Callable[[int], tuple[Floats, Callable[[int], str]]],
    reading: Reading,
) -> FoundExposure | None:
    """The only column of premiums. If they are several or faulty, there is a warning instead.

    `headings` are by position. `read` gives a column's values by origin, and names their cells.
    """
    if len(headings) > 1:
        reading.warn(several_exposures(list(headings.values())))
    elif headings:
        ((position, heading),) = headings.items()
        try:
            return FoundExposure(heading, *read(position))
        except DataError as error:
            _warn_unread(f"{heading!r} is not taken as the exposure. {error}", reading)
    return None


def if_complete(
    found: FoundExposure, origins: Sequence[Hashable], reading: Reading
) -> Floats | None:
    """The values for the origins that are kept, or a warning if one of them has none."""
    values = found.values[: len(origins)]
    blank = np.flatnonzero(np.isnan(values)).tolist()
    if blank:
        finding = (
            f"{found.heading!r} is not taken as the exposure, as it has no value for origin "
            f"{listing(origins[row] for row in blank)} ({found.place(blank[0])})."
        )
        _warn_unread(finding, reading)
        return None
    column = "Column " if reading.layout == "long" else ""
    reading.note(f"{column}{found.heading!r} is the exposure.")
    reading.exposure_names = [found.heading]
    return values


def _warn_unread(finding: str, reading: Reading) -> None:
    # To empty the cell, as one may among the claims, would not bring the exposure back.
    finding = finding.removesuffix(f" {CORRECT_OR_EMPTY}")
    reading.warn(EXPOSURE_NOT_READ(f"{finding} A model that would use it runs without it."))


def in_unit_of_claims(exposure: Floats, values: Floats, reading: Reading) -> Floats:
    """Scale premiums whose heading states another unit, if the loss ratios bear that out."""
    own = next(filter(None, map(stated_unit, reading.exposure_names)), None)
    of_claims = next(filter(None, map(stated_unit, reversed(reading.amount_names))), None)
    factor = (own or 1.0) / (of_claims or 1.0)
    if factor == 1 or not reading.exposure_names or reading.ratios:
        return exposure
    totals = np.abs(values if reading.cumulative else np.nancumsum(values, axis=1))
    largest = np.nan_to_num(totals).max(axis=1)
    usable = (exposure > 0) & (largest > 0)
    counted = re.search(r"\b(counts?|numbers?)\b", normalise(" ".join(reading.amount_names)))
    if counted or not usable.any():
        return exposure
    ratio = float(np.quantile(largest[usable] / exposure[usable], 0.75))
    low, high = _LOSS_RATIOS
    if low < ratio < high:
        # One heading states the unit of the whole table.
        return exposure
    name = reading.exposure_names[0]
    is_money = "exposure" not in normalise(name)
    confirmed = low < ratio / factor < high
    if own and is_money and confirmed:
        reading.note(
            f"{name!r} is in {unit_name(own)}, and is multiplied by {factor:,.15g} to match the "
            "claims."
        )
        return exposure * factor
    if (own and is_money and ratio > high) or (confirmed and (own or is_money)):
        finding = (
            f"{name!r} seems to be in {unit_name(own or 1)} and the claims in "
            f"{unit_name(of_claims or 1)}. It is taken as written, so that the claims are about "
            f"{ratio:.3g} times the exposure."
        )
        reading.warn(EXPOSURE_UNIT(finding))
    return exposure


def from_premiums(
    premiums: Premiums, origins: Sequence[Hashable], reading: Reading
) -> Floats | None:
    """The values of another table, matched to the origins by label."""
    name = f"{premiums.names[0]!r} in {premiums.address}"
    rows: dict[object, list[int]] = {}
    for row, label in enumerate(premiums.origins):
        rows.setdefault(_key(label), []).append(row)
    odd = [origin for origin in origins if len(rows.get(_key(origin), [])) != 1]
    try:
        if odd:
            raise DataError(f"{name} has not one value for origin {listing(odd)}; give one each.")
        cells = np.array([premiums.cells[rows[_key(o)][0]] for o in origins], dtype=object)
        values, _ = parse_amounts(
            cells, reading.branch(), lambda n: f"origin {origins[n]} of {name}"
        )
        if np.isnan(values).any():
            raise DataError(
                f"{name} has no value for origin {origins[int(np.isnan(values).argmax())]}."
            )
    except DataError as error:
        if premiums.required:
            raise
        # Premiums of other years altogether are no part of this triangle.
        if any(_key(origin) in rows for origin in origins):
            _warn_unread(f"No exposure is read: {error}", reading)
        else:
            reading.note(f"No exposure is read: {error}")
        return None
    reading.exposure_names = premiums.names
    reading.note(f"{name} is the exposure.")
    return values


def _key(label: object) -> object:
    """The period that a label names; the first or last day of a year names that year."""
    found = period_readings(label)
    month, day = found.get("date", (0, 0))
    if (month % 12, day) in ((0, 1), (11, 31)):
        return "year", month - month % 12
    if not found:
        return text(label)
    kind, (value, day) = next(iter(found.items()))
    if kind == "date":
        return kind, value, day
    return kind, value


def as_amounts(values: Floats, exposure: Floats | None, reading: Reading) -> Floats:
    """Multiply shares by the exposure if that is asked for, and warn of what looks like shares."""
    totals = np.abs(values if reading.cumulative else np.nancumsum(values, axis=1))
    largest = np.nan_to_num(totals).max(axis=1)
    typical = float(np.median(largest[largest > 0])) if largest.any() else 0.0
    if reading.ratios is None and typical and _look_like_shares(values, largest, exposure, reading):
        finding = (
            f"The values, of up to {largest.max():.3g}, look like shares of premium, so that the "
            "reserve is no amount."
        )
        remedy = None
        if exposure is None:
            remedy = remedy_naming(
                "If they are, set {} and {}; if they are amounts, set {}.",
                reading_option("exposure"),
                _AS_RATIOS,
                _AS_AMOUNTS,
            )
        reading.warn(LOOKS_LIKE_RATIOS(finding, remedy=remedy))
    if not reading.ratios:
        return values
    if exposure is None:
        raise OptionError(
            f"ratios needs an exposure to multiply by. Name it: {option('exposure')}."
        )
    if typical > _MOST_AS_PERCENTAGE:
        raise OptionError(
            f"ratios is True, but values such as {typical:,.0f} are too large for shares of the "
            "exposure; leave it out."
        )
    percent = typical > _MOST_AS_FRACTION
    unit = "percentages" if percent else "shares"
    reading.note(f"The values are {unit} of the exposure, and are multiplied by it.")
    return values * exposure[:, None] / (100 if percent else 1)


def _look_like_shares(
    values: Floats, largest: Floats, exposure: Floats | None, reading: Reading
) -> bool:
    if largest.max() > _MOST_AS_PERCENTAGE:
        return False
    captions = [*reading.captions[:2], text(reading.value)]
    if any(RATIO.search(normalise(line)) or "% of" in line for line in captions):
        return True
    if not (values % 1 > 0).any():
        return False
    if exposure is None:
        return bool(reading.source) and len(largest) > 2 and 0.2 < largest.max() < 2
    return bool(largest.max() < 300 and np.median(np.abs(exposure)) > 100 * largest.max())

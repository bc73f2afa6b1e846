"""Exposure from another table, and amounts that are given as shares of it."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np

from glmreserve.core.caveats import Remedy, WarningKind
from glmreserve.core.errors import DataError, OptionError, listing, option
from glmreserve.core.remedies import reading_option, remedy_naming
from glmreserve.core.results import Floats
from glmreserve.readers.options import Premiums, Reading
from glmreserve.readers.parsing.amounts import parse_amounts
from glmreserve.readers.parsing.labels import period_readings
from glmreserve.readers.parsing.vocabulary import RATIO, normalise, text

#: A typical loss ratio above this is a percentage; no percentage lies above the second.
_MOST_AS_FRACTION, _MOST_AS_PERCENTAGE = 5, 1_000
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


def from_premiums(
    premiums: Premiums, origins: Sequence[Hashable], reading: Reading
) -> Floats | None:
    """The values of another table, matched to the origins by label."""
    name = f"{premiums.names[0]!r} in {premiums.address}"
    rows: dict[object, list[int]] = {}
    for row, label in enumerate(premiums.origins):
        rows.setdefault(_key(label), []).append(row)
    try:
        odd = [origin for origin in origins if len(rows.get(_key(origin), [])) != 1]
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
        reading.note(f"No exposure is read: {error}")
        return None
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

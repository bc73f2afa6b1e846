"""The two adjustments of Berquist and Sherman (1977)."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Literal, get_args

import numpy as np

from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.errors import (
    DataError,
    ModelWarning,
    OptionError,
    check_choice,
    check_number,
    listing,
    warn_all,
)
from glmreserve.core.quiet import quietly
from glmreserve.core.results import Floats, Mask
from glmreserve.methods.berquist_sherman.result import Restatement, youngest
from glmreserve.methods.berquist_sherman.settlement import Interpolation, paid_at
from glmreserve.methods.chain_ladder.factors import chain_ladder
from glmreserve.triangle.checks import check_same_grid
from glmreserve.triangle.labels import ByOrigin
from glmreserve.triangle.triangle import Triangle, TriangleLike, as_triangle

Adjust = Literal["both", "case_reserves", "settlement"]

RESTATED = WarningKind(
    "restated_with_hindsight",
    "A Berquist-Sherman restatement rewrites the past from today's diagonal, which removes some "
    "of the variation that errors and back-tests measure.",
    Remedy("Measure that on the triangle as it was."),
)
SETTLEMENT_EXTRAPOLATED = WarningKind(
    "settlement_extrapolated",
    "At today's rate of settlement an origin would have closed more claims than it has so far, "
    "so its restated payments lie beyond its own history.",
    Remedy("Check the ultimate counts."),
)
NOT_RESTATED = WarningKind(
    "not_restated",
    "Each age is restated to the level of its youngest origin, and that origin has no claims to "
    "give one.",
    Remedy("Check the factors at those ages."),
)
RESTATED_BELOW_ZERO = WarningKind(
    "restated_below_zero",
    "At today's rate of settlement, more claims would have closed than had been reported.",
    Remedy("Check the ultimate counts, or restate the case reserves alone."),
)
LATEST_NOT_RESTATED = WarningKind(
    "latest_not_restated",
    "An origin reached the last age in an earlier year. Its amount to date is never changed, so "
    "it is not at the level of the restated cell before it.",
    Remedy("Exclude them."),
)


def berquist_sherman(
    paid: TriangleLike,
    incurred: TriangleLike | None,
    reported: TriangleLike,
    closed: TriangleLike,
    *,
    adjust: Adjust = "both",
    trend: float | None = None,
    ultimate_counts: ByOrigin | None = None,
    interpolation: Interpolation = "exponential",
) -> Restatement:
    """Restate the past as if claims had always been reserved and settled as they are today.

    No origin's amount to date changes.

    Parameters
    ----------
    paid, incurred
        Amounts. `incurred` may be None with ``adjust="settlement"``.
    reported, closed
        Numbers of claims; the difference is the open ones.
    adjust
        ``"case_reserves"`` restates incurred claims, and ``"settlement"`` payments. With
        ``"both"``, incurred claims rest on the restated payments and open claims.
    trend
        For case reserves, which need it: the yearly growth in the cost of a claim, such as 0.05.
    ultimate_counts
        For settlement: by origin; by default the chain ladder's of `reported`.
    interpolation
        For settlement: the curve of paid against closed claims between two ages.

    Returns
    -------
    Restatement

    References
    ----------
    Berquist and Sherman (1977), Proceedings of the Casualty Actuarial Society 64.

    Examples
    --------
    >>> import glmreserve as gr
    >>> data = [gr.example(f"berqsherm_{n}") for n in ("paid", "incurred", "reported", "closed")]
    >>> restated = berquist_sherman(*data, adjust="case_reserves", trend=0.15)
    >>> round(restated.incurred.cumulatives[0, 0])
    3793504
    """
    _check_options(adjust, trend, incurred is not None, ultimate_counts, interpolation)
    given = {"paid": paid, "incurred": incurred, "reported": reported, "closed": closed}
    before = {name: as_triangle(one, name) for name, one in given.items() if one is not None}
    _check_data(before)
    grid, old = before["paid"], {name: one.cumulatives for name, one in before.items()}
    new, evidence = {"closed": old["closed"], "paid": old["paid"]}, {}
    settings: dict[str, object] = {"adjusted": adjust.replace("_", " ")}
    found: list[Caveat] = []
    if adjust != "case_reserves":
        counts = _ultimate_counts(before["reported"], ultimate_counts)[:, None]
        rates = _average(old["closed"], counts)
        evidence["disposal_rate"] = rates
        wanted = counts * _of_youngest(grid, rates)
        # Where the rate is today's already, payments that close no claim must stay.
        moves = _restatable(grid) & (np.abs(wanted - old["closed"]) > 1e-12 * counts)
        new["closed"] = np.where(moves, wanted, old["closed"])
        new["paid"] = paid_at(grid, old["closed"], new["closed"], interpolation)
        source = "the chain ladder's" if ultimate_counts is None else "as given"
        settings |= {"ultimate counts": source, "interpolation": interpolation}
        found += _settlement_warnings(grid, old, new, np.isnan(wanted))
    if incurred is not None:
        new["incurred"] = old["incurred"]
        case = old["incurred"] - old["paid"]
        means = _average(case, old["reported"] - old["closed"])
        evidence["average_case_reserve"] = means
    if trend is not None:
        rows = np.arange(grid.shape[0])[:, None]
        years = (youngest(grid) - rows) * grid.periods.origin_months / 12
        restated = (
            _of_youngest(grid, means) / (1 + trend) ** years * (old["reported"] - new["closed"])
        )
        moves = _restatable(grid) & ~np.isnan(restated)
        change = new["paid"] - old["paid"] + np.where(moves, restated - case, 0.0)
        new["incurred"] = old["incurred"] + change
        settings["trend"] = f"{100 * trend:g}% a year"
        found += _case_warnings(grid, moves, case, restated, old["reported"] < new["closed"])
    return _result(before, new, evidence, settings, found)


def _check_options(
    adjust: Adjust, trend: float | None, has_incurred: bool, counts: object, curve: Interpolation
) -> None:
    check_choice("adjust", adjust, get_args(Adjust))
    check_choice("interpolation", curve, get_args(Interpolation))
    if adjust == "settlement":
        if trend is not None:
            raise OptionError('trend is for case reserves; leave it out with adjust="settlement".')
    elif trend is None or not has_incurred:
        raise OptionError(
            "Restating case reserves needs incurred claims and a trend: the yearly growth in the "
            'cost of a claim, such as 0.05. For payments alone, give adjust="settlement".'
        )
    else:
        check_number("trend, as a fraction,", trend, -1, 1)
    if adjust == "case_reserves" and (counts is not None or curve != "exponential"):
        raise OptionError(
            "ultimate_counts and interpolation are for settlement; leave them out with "
            'adjust="case_reserves".'
        )


def _check_data(data: Mapping[str, Triangle]) -> None:
    paid = data["paid"]
    for name, one in data.items():
        check_same_grid(paid, one, "paid", name)
        unknown = np.isnan(one.cumulatives) & ~one.future
        if unknown.any():
            raise DataError(
                f"Restating needs every past cell, but {name} has no cumulative value at "
                f"{_cells(paid, unknown)}. Fill them in, or leave out those origins."
            )
    reported, closed = data["reported"].cumulatives, data["closed"].cumulatives
    wrong = (closed < 0) | (closed > reported)
    if wrong.any():
        raise DataError(
            f"Closed claims are negative, or more than those reported, at {_cells(paid, wrong)}. "
            "Give numbers of claims, in the order paid, incurred, reported, closed."
        )
    if paid.has_case_reserves or paid.latest.sum() > data.get("incurred", paid).latest.sum():
        raise DataError(
            "The first triangle has case reserves, or exceeds the second in total. Give paid "
            "claims first, and then incurred."
        )


def _ultimate_counts(reported: Triangle, given: ByOrigin | None) -> Floats:
    if given is None:
        return chain_ladder(reported, "the reported claims").ultimates
    counts = reported.by_origin(given, "ultimate_counts")
    impossible = (counts < 0) | ((counts == 0) & (reported.latest > 0))
    if impossible.any():
        row = int(impossible.argmax())
        raise OptionError(
            f"ultimate_counts is {counts[row]:g} for origin {reported.origins[row]}; give a "
            "positive number."
        )
    return counts


def _settlement_warnings(
    grid: Triangle, old: Mapping[str, Floats], new: Mapping[str, Floats], no_rate: Mask
) -> Iterator[Caveat]:
    beyond = new["closed"] > np.nanmax(old["closed"], axis=1, keepdims=True)
    if beyond.any():
        yield SETTLEMENT_EXTRAPOLATED(
            f"At today's rate, more claims would have closed at {_cells(grid, beyond)} than the "
            "origin has closed yet. Those payments are extrapolated, and fall back afterwards."
        )
    kept = no_rate & _restatable(grid) & (old["closed"] > 0)
    if kept.any():
        yield NOT_RESTATED(
            f"Payments are not restated at {_cells(grid, kept)}: the youngest origin of that age "
            "has no claims to give a disposal rate."
        )


def _case_warnings(
    grid: Triangle, moves: Mask, case: Floats, restated: Floats, overclosed: Mask
) -> Iterator[Caveat]:
    kept = _restatable(grid) & ~moves & (case != 0)
    if kept.any():
        yield NOT_RESTATED(
            f"Case reserves are not restated at {_cells(grid, kept)}: the youngest origin of "
            "that age has no open claim to give an average case reserve."
        )
    negative = moves & overclosed & (restated < 0)
    if negative.any():
        yield RESTATED_BELOW_ZERO(
            f"At today's rate, more claims would have closed than were reported at "
            f"{_cells(grid, negative)}, so the restated case reserves are negative."
        )
    stale = (
        ~grid.future
        & ~_restatable(grid)
        & (np.abs(restated - case) > 0.01 * np.abs(grid.latest)[:, None])
    )
    if stale.any():
        yield LATEST_NOT_RESTATED(
            f"The amounts at {_cells(grid, stale)} are the latest of their origins, so they keep "
            "case reserves of an earlier year, which distorts the last factor."
        )


def _result(
    before: Mapping[str, Triangle],
    new: Mapping[str, Floats],
    evidence: Mapping[str, Floats],
    settings: Mapping[str, object],
    found: list[Caveat],
) -> Restatement:
    inherited = [warning for one in before.values() for warning in one.warnings]
    hindsight = RESTATED(
        "Past cells are restated from the latest diagonal (Berquist-Sherman). That is for a best "
        "estimate: errors, simulations and back-tests on them do not measure the book's own risk."
    )
    warnings = warn_all([*found, hindsight], ModelWarning, inherited)
    described = "; ".join(f"{name}: {value}" for name, value in settings.items())
    note = f"Restated (Berquist-Sherman): {described}."
    after = {}
    for name, amounts in new.items():
        one = before[name]
        after[name] = one
        if not np.array_equal(amounts, one.cumulatives, equal_nan=True):
            after[name] = replace(
                one,
                cumulatives=amounts,
                increments=np.diff(amounts, prepend=0.0),
                source=f"{one.source or name}, restated",
                notes=(*one.notes, note),
                warnings=warnings,
                # Amounts that were attached are not restated, but reported claims never are.
                companions={key: c for key, c in one.companions.items() if key == "counts"},
            )
    if "incurred" in after:
        incurred = after["incurred"]
        with quietly():
            after["incurred"] = incurred.with_paid(after["paid"], incurred.payment_pattern or None)
    return Restatement(before, after, evidence, settings, warnings)


def _restatable(triangle: Triangle) -> Mask:
    """The cells before each origin's latest."""
    return np.arange(triangle.shape[1]) < triangle.latest_age[:, None]


def _of_youngest(triangle: Triangle, values: Floats) -> Floats:
    """For each age, the value of the youngest origin that has reached it."""
    return values[youngest(triangle), np.arange(triangle.shape[1])]


def _average(amounts: Floats, counts: Floats) -> Floats:
    """The amount for each claim; NaN where there is no claim."""
    return amounts / np.where(counts > 0, counts, np.nan)


def _cells(triangle: Triangle, cells: Mask) -> str:
    return listing((f"({triangle.cell_name(*cell)})" for cell in np.argwhere(cells)), 3)

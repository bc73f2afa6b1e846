"""A fit's expected payments against those that were made by any later date, with no new fit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from glmreserve.adjustments.base import Adjustment
from glmreserve.adjustments.book import Book
from glmreserve.adjustments.booking import Booked
from glmreserve.adjustments.covers import Ceded, Cover
from glmreserve.adjustments.expenses import Expenses
from glmreserve.adjustments.inflation import ExcessInflation
from glmreserve.adjustments.steps import Step, apply
from glmreserve.core.caveats import Caveat, Remedy, WarningKind, about, of_new_kinds
from glmreserve.core.errors import (
    DataError,
    ModelWarning,
    OptionError,
    ReservingError,
    listing,
    warn_all,
)
from glmreserve.core.quiet import quietly
from glmreserve.core.results import (
    Floats,
    Ints,
    Json,
    Result,
    format_number,
    origin_index,
    plain,
    with_total,
)
from glmreserve.movement import interim_checks as checks
from glmreserve.movement.interim import Interim
from glmreserve.movement.interpolation import PatternCurve
from glmreserve.simulation.blocks import Progress, check_replicates, resolve_seed
from glmreserve.simulation.distribution import Distribution
from glmreserve.simulation.fit import MethodFit
from glmreserve.triangle.triangle import Triangle, TriangleLike, as_triangle

REPLICATES = 10_000
#: These change what counts as a payment, so they act on the actual payments too.
_OF_BASIS = (Expenses, Cover, Ceded)
#: These change only the view of the future.
_OF_VIEW = (Booked, ExcessInflation)

NO_PERCENTILE = WarningKind(
    "actual_without_percentile",
    "A percentile of the actual payments was asked for, but the model has no distribution of the "
    "payments up to that date, or its simulation failed.",
    Remedy(""),
)


@dataclass(frozen=True, eq=False, repr=False)
class ActualAgainstExpected(Result):
    """The result of `actual_against_expected`. Its floats are for the total of the fit's origins.

    Attributes
    ----------
    fit
        What was expected.
    months
        From the fit's valuation to the later one.
    basis
        What both amounts are, such as "as booked, net"; "as in the data" without adjustments.
    is_interpolated
        Whether the later date falls within one of the fit's periods.
    other_origins
        The amount to date of each origin that the fit does not have, as in the data.
    """

    fit: MethodFit
    months: int
    basis: str
    is_interpolated: bool
    other_origins: dict[str, float]
    _table: pd.DataFrame
    _conventions: dict[str, object]
    warnings: tuple[Caveat, ...] = ()
    notes: tuple[str, ...] = ()

    discount_basis = "undiscounted"

    @property
    def actual(self) -> float:
        """The payments since the fit's valuation."""
        return float(self._table["actual"].iloc[-1])

    @property
    def expected(self) -> float:
        """The fit's cash flow for those months."""
        return float(self._table["expected"].iloc[-1])

    def summary(self) -> pd.DataFrame:
        """By origin and in total: the `actual` and `expected` payments, and their `difference`.

        Other columns come where they apply: the `percentile` of the actual payments, the two
        amounts before any adjustments, the movement of incurred claims, and what was `restated`.
        An origin that cannot be compared is blank, and is in no total.
        """
        return self._table.copy()

    def to_dict(self) -> dict[str, Json]:
        """Its figures and its table, as JSON can hold them."""
        figures = {"actual": self.actual, "expected": self.expected, "months": self.months}
        rest = {"basis": self.basis, "is_interpolated": self.is_interpolated}
        others = {"other_origins": self.other_origins, "notes": self.notes}
        return plain(figures | rest | others) | super().to_dict()

    @property
    def title(self) -> str:
        valuation = self.fit.triangle.valuation
        words = [f"Actual against expected in the {self.months} months after {valuation}"]
        if self.fit.adjustments:
            words.append(self.basis)
        if self.is_interpolated:
            words.append("interpolated")
        return ", ".join(words)

    @property
    def conventions(self) -> dict[str, object]:
        return dict(self._conventions)


def actual_against_expected(
    fit: MethodFit,
    later: TriangleLike,
    *,
    n: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    progress: Progress = None,
) -> ActualAgainstExpected:
    """Set the payments since a fit's valuation against its cash flow for those months.

    Expected payments are after all the fit's adjustments. Its expenses and covers are applied to
    the actual payments too, so that both are on one basis. If the later date falls within one of
    the fit's periods, that period's payments are interpolated as by `interpolate_pattern`.

    Parameters
    ----------
    fit
        Any method's.
    later
        The same claims at a later date, as the fit's triangle has them: before its adjustments,
        and with the payments attached to incurred claims. It may have a finer grain, or other ages.
    n, seed
        With either, the fit is simulated for the percentiles; by default 10,000 times. There are
        none for interpolated payments.
    workers, progress
        As for `MethodFit.bootstrap`.

    Returns
    -------
    ActualAgainstExpected

    Examples
    --------
    >>> import glmreserve as gr
    >>> paid = gr.example("taylor_ashe")
    >>> result = actual_against_expected(gr.ChainLadder().fit(paid.drop_diagonals(1)), paid)
    >>> round(result.actual), round(result.expected)
    (5649531, 4841124)
    """
    if not isinstance(fit, MethodFit):
        raise OptionError(
            f"Give a fit, as from method.fit(triangle), not a {type(fit).__name__}. For a study "
            "file, use study_against_expected."
        )
    later = as_triangle(later, "later")
    interim = Interim.of(fit.triangle.paid, _payments(fit, later))
    paid, months = _followed(fit, interim)
    flows = fit.cash_flow(by_origin=True).to_numpy()
    curve = _payment_curve(fit)
    expected = _within(fit, flows, curve, interim.ages, months)
    actual = _on_basis(fit, flows.shape[1], np.nan_to_num(paid))
    amounts = {"actual": actual, "expected": expected, "difference": actual - expected}
    if fit.adjustments:
        with quietly():
            before = fit.unadjusted.cash_flow(by_origin=True).to_numpy()
        amounts["unadjusted_actual"] = np.nan_to_num(paid)
        amounts["unadjusted_expected"] = _within(fit, before, curve, interim.ages, months)
    if interim.restatement().any():
        amounts["restated"] = interim.restatement()
    table = pd.DataFrame(
        {name: _shown(values, paid) for name, values in amounts.items()},
        origin_index(fit.triangle.origins),
    )

    in_data = amounts.get("unadjusted_expected", expected)
    of_all_months = _within(fit, flows, curve, interim.ages, np.full(months.size, interim.months))
    unknown = [one.label for one in fit.adjustments if not isinstance(one, _OF_BASIS + _OF_VIEW)]
    found = [
        *checks.restatement_warnings(interim, in_data),
        *checks.omission_warnings(interim, months, expected, of_all_months),
        *checks.late_payment_warnings(fit, interim, in_data),
        *checks.own_adjustment_warnings(unknown),
    ]
    # What the percentile is of: its column, the amounts, and their months.
    tested = "percentile", np.where(np.isnan(paid), np.nan, actual), months
    if fit.triangle.has_case_reserves:
        incurred = Interim.of(fit.triangle, later.companions.get("incurred", later))
        moved, its_months = _followed(fit, incurred)
        its_curve = PatternCurve.of(fit.triangle.periods, fit.pattern())
        projected = _within(fit, fit._model_flows(), its_curve, incurred.ages, its_months)
        table["incurred_actual"] = _shown(np.nan_to_num(moved), moved)
        table["incurred_expected"] = _shown(projected, moved)
        found += about("Incurred", checks.restatement_warnings(incurred, in_data))
        tested = "incurred_percentile", moved, its_months

    is_interpolated = bool((months % fit.triangle.periods.development_months).any())
    conventions = _conventions(fit, interim, is_interpolated)
    if n is not None or seed is not None:
        n, seed = check_replicates(REPLICATES if n is None else n), resolve_seed(seed)
        column, outcome, its_months = tested
        try:
            views, raised = _simulated(fit, its_months, n, seed, workers, progress)
        except ReservingError as error:
            if isinstance(error, OptionError):
                raise
            found.append(NO_PERCENTILE(f"There is no percentile. {error}"))
        else:
            table.insert(
                3 if column == "percentile" else table.shape[1],
                column,
                _percentiles(views, _shown(np.nan_to_num(outcome), outcome)),
            )
            conventions[column.replace("_", " ")] = f"among {n:,} replicates, from seed {seed}"
            found += about("The simulation", raised)
    return ActualAgainstExpected(
        fit,
        interim.months,
        _basis(fit),
        is_interpolated,
        interim.other_origins(),
        table,
        conventions,
        warn_all(found, ModelWarning, fit.warnings, later._reading_warnings),
    )


def _payments(fit: MethodFit, later: Triangle) -> Triangle:
    """The later amounts that are of the kind that the fit pays."""
    triangle, kinds = fit.triangle, {"paid", "incurred"}
    if triangle.has_case_reserves and not kinds & later.companions.keys():
        raise DataError(
            "The fit is of incurred claims with their payments. Give the later data in the same "
            "way, as incurred.with_paid(paid)."
        )
    is_known_as_paid = bool(kinds & triangle.companions.keys()) or triangle._paid_of is not None
    if later.has_case_reserves and not is_known_as_paid:
        raise DataError(
            "The later triangle has both incurred claims and payments, and the fit has only one "
            "of them. Give that one alone, such as later.paid."
        )
    return later.paid


def _followed(fit: MethodFit, interim: Interim) -> tuple[Floats, Ints]:
    """Each origin's movement, and the months that it covers: NaN and 0 if it is not compared."""
    moved = interim.movement()
    if fit.triangle.earned:
        # Its later amounts include claims that had not occurred, for which nothing was reserved.
        moved[-1] = np.nan
    months = np.where(np.isnan(moved), 0, interim.months_shown)
    if not months.any():
        raise DataError(
            "The later triangle shows none of the fit's origins after its valuation. Give their "
            "latest amounts, at all the ages that they have reached."
        )
    return moved, months


def _shown(amounts: Floats, moved: Floats) -> Floats:
    """A column of the table, which is blank where nothing is known to have `moved`."""
    return np.where(np.append(np.isnan(moved), False), np.nan, with_total(amounts))


def _payment_curve(fit: MethodFit) -> PatternCurve:
    """The pattern of payments, which for incurred claims is not the fit's own."""
    triangle = fit.triangle
    if triangle.payment_pattern:
        shares = np.diff([0.0, *triangle.payment_pattern, 1.0])
    elif triangle.has_case_reserves:
        with quietly():
            flows = fit.unadjusted.cash_flow(by_origin=True).to_numpy()
        ages_now = triangle.diagonals - triangle.calendar[:, :1]
        ages = ages_now + 1 + np.arange(flows.shape[1])
        shares = np.bincount(ages.ravel(), flows.ravel(), triangle.shape[1]).astype(float)
        shares[: triangle.shape[1]] += np.nansum(triangle.paid.increments, axis=0)
    else:
        shares = np.nan_to_num(fit.pattern())
    return PatternCurve.of(triangle.periods, shares)


def _within(fit: MethodFit, flows: Floats, curve: PatternCurve, ages: Ints, months: Ints) -> Floats:
    """The part of each origin's flows that falls in its next `months`."""
    length = fit.triangle.periods.development_months
    whole = months // length
    starts = (ages + whole * length).astype(float)
    part = curve.part_of_step(starts, (ages + months).astype(float), starts + length)
    ahead = np.arange(flows.shape[1]) - whole[:, None]
    return np.asarray((flows * np.where(ahead == 0, part[:, None], ahead < 0)).sum(axis=1))


def _on_basis(fit: MethodFit, periods: int, paid: Floats) -> Floats:
    """The actual payments after the fit's expenses and covers."""
    own_steps = fit.steps[len(fit.steps) - len(fit.adjustments) :]
    pairs = zip(fit.adjustments, own_steps, strict=True)
    steps = [step for adjustment, step in pairs if isinstance(adjustment, _OF_BASIS)]
    # A cover depends on what has been paid in all, so the payments need no timing.
    flows = np.zeros((paid.size, max(periods, 1), 1))
    flows[:, 0, 0] = paid
    return apply(steps, flows)[:, 0, 0]


@dataclass(frozen=True)
class _FirstPeriods(Adjustment):
    """Keeps so many of each origin's future periods, so that a simulation is of those alone."""

    periods: tuple[int, ...]

    def step(self, book: Book) -> Step:
        is_kept = np.arange(book.flows.shape[1]) < np.array(self.periods)[:, None]
        return self.linear_step("the payments up to the later date", is_kept)


def _simulated(
    fit: MethodFit, months: Ints, n: int, seed: int, workers: int | None, progress: Progress
) -> tuple[list[Distribution], list[Caveat]]:
    """The distribution of each origin's amount in its months and of the total; and any warnings."""
    triangle = fit.triangle
    periods, months_over = np.divmod(months, triangle.periods.development_months)
    if months_over.any():
        raise DataError(
            f"The model develops by {triangle.periods.development_grain}, so it says nothing of "
            "the spread within that period. Fit it at a finer grain."
        )
    if triangle.payment_pattern and not triangle.has_case_reserves:
        raise DataError("A given pattern times the payments, so they vary only with the total.")
    with quietly():
        if triangle.has_case_reserves:
            # The model draws incurred claims. Payments follow a fixed pattern, and vary too little.
            ahead = triangle.periods.calendar(fit.grid.shape[1] - triangle.shape[1])
            ahead = ahead - triangle.diagonals
            cells = (ahead > 0) & (ahead <= periods[:, None])
            rows = np.arange(periods.size)
            track = {str(row): cells & (rows == row)[:, None] for row in rows} | {"all": cells}
            run = fit.unadjusted.bootstrap(
                n, years=0, seed=seed, workers=workers, track=track, progress=progress
            )
            views = list(run.tracked.values())
        else:
            limited = fit.with_adjustment(_FirstPeriods(tuple(periods.tolist())))
            run = limited.bootstrap(n, years=0, seed=seed, workers=workers, progress=progress)
            views = run.reserve.split()
    return views, of_new_kinds(run.warnings, fit.warnings)


def _percentiles(views: Sequence[Distribution], amounts: Floats) -> Floats:
    """Where each amount falls in its distribution; NaN if that has no spread."""
    percentiles = np.full(amounts.size, np.nan)
    for row, view in enumerate(views):
        if view.std > 1e-9 * abs(view.mean) and not np.isnan(amounts[row]):
            percentiles[row] = view.percentile_of(amounts[row])
    return percentiles


def _basis(fit: MethodFit) -> str:
    words = dict.fromkeys(one.basis or f"after {one.label}" for one in fit.adjustments)
    return ", ".join(words) or "as in the data"


def _conventions(fit: MethodFit, interim: Interim, is_interpolated: bool) -> dict[str, object]:
    actual = f"the later triangle's movement up to {interim.later.valuation}"
    if fit.knows_case_reserves:
        actual = f"the later triangle's payments up to {interim.later.valuation}"
    of_basis = [one.label for one in fit.adjustments if isinstance(one, _OF_BASIS)]
    if of_basis:
        actual += f", after the fit's terms for {listing(of_basis)}"
    expected = f"the cash flow of {fit.title}"
    if fit.adjustments:
        expected += f", after its adjustments ({listing(one.label for one in fit.adjustments)})"
    found: dict[str, object] = {"actual": actual, "expected": expected}
    if is_interpolated:
        found["interpolated"] = "by a monotone curve through the pattern's cumulative shares"
    if not interim.shows_valuation:
        found["history"] = "the later ages skip the valuation, so any restatement counts as actual"
    if fit.triangle.has_case_reserves:
        found["incurred"] = "the movement of incurred claims, before any adjustments"
    others = interim.other_origins()
    if others:
        amount = format_number(sum(others.values()))
        found["left out"] = f"origin {listing(others)}, not in the fit, with {amount} to date"
    return found

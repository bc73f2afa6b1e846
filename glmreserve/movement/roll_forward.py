"""From last year's reserve to this year's, and how last year's SCR held up."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal, overload

import numpy as np
import pandas as pd

from glmreserve.catalogues.candidates import candidates
from glmreserve.core.caveats import Caveat, Remedy, WarningKind, about
from glmreserve.core.curve import Curve, CurveLike, as_curve
from glmreserve.core.errors import (
    DataError,
    FitError,
    ModelWarning,
    OptionError,
    ReservingError,
    SimulationError,
    listing,
    warn_all,
)
from glmreserve.core.quiet import quietly
from glmreserve.core.results import (
    Json,
    Result,
    format_number,
    plain,
)
from glmreserve.movement.experience import (
    PAYMENTS_OF_YEAR_MISSING,
    TAIL_PAYMENTS_ASSUMED,
    Experience,
)
from glmreserve.movement.hindsight import covariates_of, hindsight_warnings
from glmreserve.movement.tables import Prices, like_for_like, movement_steps, realised_loss
from glmreserve.simulation.blocks import Progress
from glmreserve.simulation.fit import MethodFit
from glmreserve.simulation.method import Method
from glmreserve.simulation.result import Simulation
from glmreserve.triangle.checks import check_same_grid
from glmreserve.triangle.triangle import Triangle, TriangleLike, as_triangle

_SCR_LEVEL = 0.995

LAST_YEAR_NOT_SIMULATED = WarningKind(
    "last_year_not_simulated",
    "In a roll-forward, last year's fit could not be simulated. The movement and the CDR stand, "
    "but last year's SCR is not tested.",
    Remedy(""),
)
CDR_WITHOUT_PERCENTILE = WarningKind(
    "cdr_without_percentile",
    "Last year's model has no one-year distribution, or one without any spread, so there is "
    "nothing to set the realised claims development result against.",
    Remedy(""),
)
LOSS_ABOVE_LAST_SCR = WarningKind(
    "loss_above_last_scr",
    "The year's realised loss is larger than last year's SCR. A sound model allows that once in "
    "200 years, so it is strong evidence that the model understates the risk.",
    Remedy(""),
)


@dataclass(frozen=True, eq=False, repr=False)
class RollForward(Result):
    """The result of `roll_forward`.

    Attributes
    ----------
    opening, closing
        Last year's fit and this year's.
    simulation
        Last year's, with its one-year view; None if the method could not give one.
    percentile
        The share of its one-year losses that lie below the realised one; NaN without it.
    discount, previous_discount
        This year's curve and last year's; None without discounting.
    """

    opening: MethodFit
    closing: MethodFit
    simulation: Simulation | None
    percentile: float
    _steps: pd.DataFrame
    _by_origin: pd.DataFrame
    _conventions: dict[str, object]
    warnings: tuple[Caveat, ...] = ()
    discount_basis: str = ""
    discount: Curve | None = None
    previous_discount: Curve | None = None

    @property
    def cdr(self) -> float:
        """The realised claims development result, like for like. A loss is negative."""
        return float(self._by_origin["cdr"].iloc[-1])

    @property
    def seed(self) -> int | None:
        """That of last year's simulation, if there is one."""
        return None if self.simulation is None else self.simulation.seed

    @overload
    def movement(self, *, by_origin: Literal[False] = False) -> pd.Series[float]: ...
    @overload
    def movement(self, *, by_origin: Literal[True]) -> pd.DataFrame: ...
    def movement(self, *, by_origin: bool = False) -> pd.Series[float] | pd.DataFrame:
        """The steps from the opening reserve to the closing one, which is the sum of the others."""
        if by_origin:
            return self._steps.copy()
        return self._steps.iloc[-1].rename("reserve")

    def summary(self) -> pd.DataFrame:
        """Last year's origins, like for like: actual against expected, the CDR and its percentile.

        `actual` and `expected` are payments, also on incurred claims `with_paid`. `refitted` is
        the reserve now, by last year's model and up to last year's last age.
        """
        return self._by_origin.copy()

    def printed_table(self) -> pd.DataFrame:
        return self._by_origin.drop(columns="actual_less_expected")

    def answer(self) -> list[str]:
        """The CDR, and where it fell, in words."""
        kind = "a loss" if self.cdr < 0 else "a release"
        lines = [f"Claims development result: {format_number(self.cdr)} ({kind})"]
        if self.simulation is not None:
            lines.append(
                f"{self.percentile:.1%} of last year's simulated losses were smaller; its SCR was "
                f"{format_number(self.simulation.scr(_SCR_LEVEL))}"
            )
        return lines

    def footnotes(self) -> list[str]:
        lines = self.answer()
        then, now = self.opening, self.closing
        if then.knows_case_reserves and now.knows_case_reserves:
            lines.append(
                f"Undiscounted, case reserves went from {format_number(then.case_reserve)} to "
                f"{format_number(now.case_reserve)}, and IBNR from {format_number(then.ibnr)} to "
                f"{format_number(now.ibnr)}"
            )
        return [*lines, *super().footnotes()]

    def to_dict(self) -> dict[str, Json]:
        """Its figures and tables, as JSON can hold them."""
        scr = None if self.simulation is None else self.simulation.scr(_SCR_LEVEL)
        figures = {"cdr": self.cdr, "percentile": self.percentile, "opening_scr": scr}
        tables = {"movement": self.movement(), "movement_by_origin": self._steps}
        return plain(figures | tables) | super().to_dict()

    @property
    def title(self) -> str:
        start = self.opening.triangle.valuation
        end = self.closing.triangle.valuation
        return f"Roll-forward from {start} to {end}"

    @property
    def conventions(self) -> dict[str, object]:
        return dict(self._conventions)


def roll_forward(
    method: Method | str,
    triangle: TriangleLike,
    *,
    previous: TriangleLike | Method | MethodFit | None = None,
    n: int = 10_000,
    seed: int | None = None,
    workers: int | None = None,
    discount: CurveLike | None = None,
    previous_discount: CurveLike | None = None,
    progress: Progress = None,
) -> RollForward:
    """Explain the change in the reserve over the last twelve months, and test last year's SCR.

    Parameters
    ----------
    method
        This year's: any method, a name in the catalogue, or a formula.
    triangle
        This year's data.
    previous
        What was different last year: its triangle, its method, or its fit, which has both. By
        default, the same method on this triangle less twelve months. If last year's triangle has
        other values of a covariate, their revision is a step of the movement.
    n, seed, workers, progress
        For last year's simulation, as for `MethodFit.bootstrap`.
    discount, previous_discount
        This year's rate or `Curve`, and last year's if it was another.

    Returns
    -------
    RollForward

    References
    ----------
    Merz and Wuthrich (2008), CAS E-Forum, for the claims development result.

    Examples
    --------
    >>> import glmreserve as gr
    >>> rolled = roll_forward(gr.ChainLadder(), gr.example("taylor_ashe"), n=1000, seed=1)
    >>> round(rolled.movement().iloc[-1])
    18680856
    """
    data = as_triangle(triangle)
    now = _one_method(method)
    if previous_discount is not None and discount is None:
        raise OptionError("previous_discount needs this year's curve too; give discount.")
    curve = None if discount is None else as_curve(discount)
    curve_then = curve if previous_discount is None else as_curve(previous_discount)
    closing = now.fit(data)
    with quietly():
        then, opening = _last_year(previous, now, data)
        _check_unadjusted(data, opening)
        if opening is not None and not opening.triangle.has_case_reserves:
            # A model of case reserves projects the payments, and so follows on from a fit to them.
            data = now.projected(data)
        try:
            year, revised = _years(then, data, opening)
            shape = year.opening.triangle.shape[0], data.shape[1]
            models = [then.a_year_later()]
            if models[0] != now:
                models.append(now)
            all_ages = [model.fit_earlier(data, 0, shape=shape) for model in models]
        except ReservingError as error:
            raise type(error)(f"On last year's origins: {error}") from error
    warnings = _data_warnings(year, then.projected(data))
    if opening is None:
        opening = year.opening
        warnings += hindsight_warnings([then], data)
    check_previous(year.opening.triangle, opening.triangle, "previous")
    if opening.triangle.has_case_reserves != year.opening.triangle.has_case_reserves:
        raise OptionError(
            "Only one of the two years has incurred claims with their payments, so the CDR would "
            "not be like for like. Give both as incurred.with_paid(paid), or both as paid claims."
        )

    prices = Prices(data, curve_then)
    steps = movement_steps(prices, opening, year, revised, all_ages, closing, curve)
    table = like_for_like(prices, year)
    simulation = None
    if opening.re_reserves:
        try:
            with quietly():
                simulation = opening.bootstrap(
                    n, seed=seed, workers=workers, discount=curve_then, progress=progress
                )
        except (FitError, SimulationError) as error:
            # The movement and the CDR need no simulation.
            finding = f"Last year's fit cannot be simulated. Its bootstrap says: {error}"
            warnings.append(LAST_YEAR_NOT_SIMULATED(finding))

    percentiles = np.full(len(table), math.nan)
    if simulation is not None:
        warnings += year.exclusion_warnings
        losses = realised_loss(prices, year)
        for row, (cdr, loss) in enumerate(zip(simulation.cdr.split(), losses, strict=True)):
            if cdr.std:
                percentiles[row] = 1 - cdr.percentile_of(-loss)
        if losses[-1] > simulation.scr(_SCR_LEVEL):
            finding = "The realised loss is above last year's SCR at 99.5%."
            warnings.append(LOSS_ABOVE_LAST_SCR(finding))
    if math.isnan(percentiles[-1]):
        finding = "Last year's model has no one-year distribution, so the CDR has no percentile."
        warnings.append(CDR_WITHOUT_PERCENTILE(finding))
    earlier = opening.warnings if simulation is None else simulation.warnings
    warnings += about("Last year", [one for one in earlier if one not in closing.warnings])

    conventions = _conventions(then, now, curve_then, curve, is_restated="restatement" in steps)
    if revised is not None:
        conventions["change of covariates"] = (
            "not in the cdr, which keeps last year's values as last year's simulation did"
        )
    if simulation is not None:
        conventions |= {"replicates": simulation.n, "seed": simulation.seed}
    return RollForward(
        opening,
        closing,
        simulation,
        float(percentiles[-1]),
        steps,
        table.assign(percentile=percentiles),
        conventions,
        warn_all(warnings, ModelWarning, closing.warnings),
        discount_basis="discounted" if curve else "undiscounted",
        discount=curve,
        previous_discount=curve_then,
    )


def _last_year(
    previous: TriangleLike | Method | MethodFit | None, now: Method, data: Triangle
) -> tuple[Method, MethodFit | None]:
    """Last year's method, and its fit if `previous` holds last year's own data."""
    if previous is None:
        return now, None
    if isinstance(previous, MethodFit):
        # The effect of a table of weights is shown as a restatement.
        if not previous.has_weight_table:
            previous.check_refittable()
        return previous.model, previous
    if isinstance(previous, Method):
        return previous, None
    if isinstance(previous, str):
        raise OptionError(
            f"previous is the text {previous!r}. Give a method, such as catalogue()[name], a "
            "fit, or a triangle from read_triangle."
        )
    before = as_triangle(previous, "previous")
    try:
        return now, now.for_earlier(data, before).fit(before)
    except ReservingError as error:
        raise type(error)(f"On last year's triangle: {error}") from error


def _years(
    then: Method, data: Triangle, opening: MethodFit | None
) -> tuple[Experience, Experience | None]:
    """The year on last year's covariates, and again on today's if they have been revised."""
    year = Experience.of(then, data, 1, tail=True)
    if opening is None:
        return year, None
    periods = year.opening.triangle.periods
    tail = year.opening.grid.shape[1] - year.opening.triangle.shape[1]
    as_seen_then = data
    for name in covariates_of(then):
        old, new = opening.triangle.covariates[name], data.covariates[name]
        if not np.array_equal(old.table(periods, tail), new.table(periods, tail), equal_nan=True):
            as_seen_then = as_seen_then._with_covariate(name, old)
    if as_seen_then is data:
        return year, None
    # Last year's values are placed by position, which needs last year's grid.
    check_previous(year.opening.triangle, opening.triangle, "previous")
    return Experience.of(then, as_seen_then, 1, tail=True), year


def _check_unadjusted(data: Triangle, opening: MethodFit | None) -> None:
    """Refuse origins that are cut to their earned share, and any adjustment of last year's fit."""
    opening_is_adjusted = opening is not None and (opening.adjustments or opening.triangle.earned)
    if data.earned or opening_is_adjusted:
        raise OptionError(
            "A roll-forward tests the model on whole origins. Give last year's fit as "
            "fit.unadjusted, and the triangles without cut_to_earned."
        )


def _conventions(
    then: Method, now: Method, curve_then: Curve | None, curve: Curve | None, is_restated: bool
) -> dict[str, object]:
    stated: dict[str, object] = {"model": repr(now)}
    if then != now:
        stated["last year's model"] = repr(then)
    stated["cdr"] = "on last year's origins, up to last year's last age, by last year's model"
    if is_restated:
        stated["restatement"] = "not in the cdr, which starts from the restated reserve"
    if then == now and then.a_year_later() != now:
        stated["change of model"] = (
            "the same path of rates or the same tail, given again a year later"
        )
    stated["discounting"] = str(curve or "none")
    if curve != curve_then:
        stated["last year's discounting"] = str(curve_then)
    return stated


def check_previous(restated: Triangle, previous: Triangle, name: str) -> None:
    """Refuse last year's triangle unless it has the cells of this year's, less twelve months."""
    try:
        check_same_grid(restated, previous, "the data a year ago", name)
    except DataError as error:
        raise DataError(
            f"{error} Last year's triangle must be valued at {restated.valuation}, twelve months "
            f"before this year's, and begin with origin {restated.origins[0]} as this year's does."
        ) from error


def _one_method(method: Method | str) -> Method:
    found = list(candidates(method).values()) if isinstance(method, str | Method) else []
    if len(found) != 1 or not isinstance(found[0], Method):
        raise OptionError("Give one method and then the triangle, as in roll_forward(GLM(), paid).")
    return found[0]


def _data_warnings(year: Experience, data: Triangle) -> list[Caveat]:
    """Warn of payments of the year that the triangle does not show."""
    warnings = []
    if year.assumed.any():
        warnings.append(
            TAIL_PAYMENTS_ASSUMED(
                "The triangle does not show the year's payments in the tail. They are taken to be "
                f"as expected, {format_number(year.assumed.sum())}, so the CDR does not test the "
                "tail."
            )
        )
    origins = [data.origins[row] for row in np.flatnonzero(year.missing_since(data).any(axis=1))]
    if origins:
        warnings.append(
            PAYMENTS_OF_YEAR_MISSING(
                f"Some of the year's payments are missing for origin {listing(origins)}. Any that "
                "no later amount to date includes count as zero, which flatters the CDR."
            )
        )
    return warnings

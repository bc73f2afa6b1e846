"""From last year's reserve to this year's, and how last year's SCR held up."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal, overload

import numpy as np
import pandas as pd

from glmreserve.catalogues.candidates import candidates
from glmreserve.core.caveats import Caveat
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
    Floats,
    Json,
    Result,
    format_number,
    origin_index,
    plain,
    with_total,
)
from glmreserve.movement.experience import Experience
from glmreserve.simulation.blocks import Progress
from glmreserve.simulation.fit import MethodFit
from glmreserve.simulation.method import Method
from glmreserve.simulation.result import Simulation
from glmreserve.triangle.checks import check_same_grid
from glmreserve.triangle.triangle import Triangle, TriangleLike, as_triangle

_SCR_LEVEL = 0.995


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
        return self._steps.copy() if by_origin else self._steps.iloc[-1].rename("reserve")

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
        return [*self.answer(), *super().footnotes()]

    def to_dict(self) -> dict[str, Json]:
        """Its figures and tables, as JSON can hold them."""
        scr = None if self.simulation is None else self.simulation.scr(_SCR_LEVEL)
        figures = {"cdr": self.cdr, "percentile": self.percentile, "opening_scr": scr}
        tables = {"movement": self.movement(), "movement_by_origin": self._steps}
        return plain(figures | tables) | super().to_dict()

    @property
    def title(self) -> str:
        dates = self.opening.triangle.valuation, self.closing.triangle.valuation
        return "Roll-forward from {} to {}".format(*dates)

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
        default, the same method on this triangle less twelve months.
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
    data, now = as_triangle(triangle), _one_method(method)
    if previous_discount is not None and discount is None:
        raise OptionError("previous_discount needs this year's curve too; give discount.")
    curve = None if discount is None else as_curve(discount)
    curve_then = curve if previous_discount is None else as_curve(previous_discount)
    closing, then, opening = now.fit(data), now, None
    with quietly():
        if isinstance(previous, MethodFit):
            then, opening = previous.model, previous
        elif isinstance(previous, Method):
            then = previous
        elif isinstance(previous, str):
            raise OptionError(
                f"previous is the text {previous!r}. Give a method, such as catalogue()[name], a "
                "fit, or a triangle from read_triangle."
            )
        elif previous is not None:
            before = as_triangle(previous, "previous")
            opening = now.for_earlier(data, before).fit(before)
        if data.earned or (opening and (opening.adjustments or opening.triangle.earned)):
            raise OptionError(
                "A roll-forward tests the model on whole origins. Give last year's fit as "
                "fit.unadjusted, and the triangles without cut_to_earned."
            )
        try:
            year = Experience.of(then, data, 1, tail=True)
            shape = year.opening.triangle.shape[0], data.shape[1]
            models = [then.a_year_later(), now][then.a_year_later() == now :]
            all_ages = [model.fit_earlier(data, 0, shape=shape) for model in models]
        except ReservingError as error:
            raise type(error)(f"On last year's origins: {error}") from error
    opening = opening or year.opening
    check_previous(year.opening.triangle, opening.triangle, "previous")
    if opening.triangle.has_case_reserves != year.opening.triangle.has_case_reserves:
        raise OptionError(
            "Only one of the two years has incurred claims with their payments, so the CDR would "
            "not be like for like. Give both as incurred.with_paid(paid), or both as paid claims."
        )

    prices = _Prices(data, curve_then)
    steps = _steps(prices, opening, year, all_ages, closing, curve)
    table = _like_for_like(prices, year)
    messages = _data_warnings(year, data)
    # The simulation's amounts are all values as of last year, and so is the loss set against them.
    loss = (
        prices.value(year.payments, 0)
        + prices.value(year.closing_flows(), 1, 0)
        - prices.reserve(year.opening, 0, 0)
    )
    simulation, percentiles = None, np.full(len(table), math.nan)
    if opening.re_reserves:
        try:
            with quietly():
                simulation = opening.bootstrap(
                    n, seed=seed, workers=workers, discount=curve_then, progress=progress
                )
        except (FitError, SimulationError) as error:
            # The movement and the CDR need no simulation.
            messages.append(f"Last year's fit cannot be simulated. Its bootstrap says: {error}")
    if simulation is not None:
        messages += year.exclusion_warnings
        losses = with_total(loss[: len(table) - 1])
        pairs = zip(simulation.cdr.split(), losses, strict=True)
        percentiles = np.array(
            [1 - drawn.percentile_of(-lost) if drawn.std else math.nan for drawn, lost in pairs]
        )
        if losses[-1] > simulation.scr(_SCR_LEVEL):
            messages.append("The realised loss is above last year's SCR at 99.5%.")
    if math.isnan(percentiles[-1]):
        messages.append(
            "Last year's model has no one-year distribution, so the CDR has no percentile."
        )
    earlier = (simulation or opening).warnings
    messages += [f"Last year: {text}" for text in earlier if text not in closing.warnings]
    conventions: dict[str, object] = {"model": repr(now)}
    conventions |= {"last year's model": repr(then)} if then != now else {}
    conventions["cdr"] = "on last year's origins, up to last year's last age, by last year's model"
    if "restatement" in steps:
        conventions["restatement"] = "not in the cdr, which starts from the restated reserve"
    if then == now != then.a_year_later():
        conventions["change of model"] = (
            "the same path of rates or the same tail, given again a year later"
        )
    conventions["discounting"] = str(curve or "none")
    conventions |= {"last year's discounting": str(curve_then)} if curve != curve_then else {}
    conventions |= {"replicates": simulation.n, "seed": simulation.seed} if simulation else {}
    return RollForward(
        opening,
        closing,
        simulation,
        float(percentiles[-1]),
        steps,
        table.assign(percentile=percentiles),
        conventions,
        warn_all(messages, ModelWarning, closing.warnings),
        discount_basis="discounted" if curve else "undiscounted",
    )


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


@dataclass(frozen=True)
class _Prices:
    """Values on a curve, for each of the triangle's origins. Time 0 is the curve's date."""

    triangle: Triangle
    curve: Curve | None

    def value(self, payments: Floats, start: int, at: int = 0) -> Floats:
        """The value at time `at` of payments by origin and period, which begin at time `start`."""
        curve, ahead = self.curve or Curve(0.0), np.arange(1, payments.shape[1] + 1)
        times = start + curve.payment_times(ahead, self.triangle.periods.per_year)
        return self.by_origin(payments @ curve.factors(times) / curve.factors(at))

    def reserve(self, fit: MethodFit, start: int, at: int) -> Floats:
        """The value at time `at` of the reserve of a fit at time `start`."""
        return self.value(fit.cash_flow(by_origin=True).to_numpy(), start, at)

    def by_origin(self, amounts: Floats) -> Floats:
        return np.pad(amounts, (0, len(self.triangle.origins) - amounts.size))

    def expected(self, fit: MethodFit) -> tuple[Floats, Floats]:
        """A fit's expected payments in the first year, and the value of the rest at its end."""
        flows = fit.cash_flow(by_origin=True).to_numpy()
        first, rest = np.split(flows, [self.triangle.periods.per_year], axis=1)
        return self.by_origin(first.sum(axis=1)), self.value(rest, 1, 1)


def _steps(
    prices: _Prices,
    opening: MethodFit,
    year: Experience,
    all_ages: list[MethodFit],
    closing: MethodFit,
    curve: Curve | None,
) -> pd.DataFrame:
    """Origins by steps. `all_ages` has last year's origins under each model, the old one first."""
    data, restated = prices.triangle, prices.reserve(year.opening, 0, 0)
    expected, left = prices.expected(year.opening)
    compared = prices.by_origin(year.payments.sum(axis=1))
    paid = prices.by_origin(
        all_ages[0].triangle.paid.latest - year.opening.triangle.paid.latest + year.assumed
    )
    refitted = prices.value(year.closing_flows(), 1, 1)
    old_model, new_model, whole = (
        prices.reserve(fit, 1, 1) for fit in (all_ages[0], all_ages[-1], closing)
    )
    first, last = prices.reserve(opening, 0, 0), _Prices(data, curve).reserve(closing, 0, 0)
    is_restated = opening.triangle != year.opening.triangle or not np.allclose(
        first, restated, 1e-9, 0
    )
    steps = {
        "opening": first,
        "restatement": restated - first if is_restated else None,
        "unwinding": expected + left - restated if curve else None,
        "expected_payments": -expected,
        "unexpected_payments": expected - paid,
        "experience": compared + refitted - expected - left,
        "new_ages": paid - compared + old_model - refitted,
        "change_of_model": new_model - old_model if len(all_ages) > 1 else None,
        "new_origins": whole - new_model,
        "change_of_curve": last - whole if curve else None,
        "closing": last,
    }
    columns = {name: with_total(step) + 0.0 for name, step in steps.items() if step is not None}
    return pd.DataFrame(columns, origin_index(data.origins)).rename_axis(columns="step")


def _like_for_like(prices: _Prices, year: Experience) -> pd.DataFrame:
    origins = year.opening.triangle.origins
    (expected, left), actual = (
        prices.expected(year.opening),
        prices.by_origin(year.payments.sum(axis=1)),
    )
    refitted = prices.value(year.closing_flows(), 1, 1)
    columns = {
        "opening": prices.reserve(year.opening, 0, 0),
        "expected": expected,
        "actual": actual,
        "actual_less_expected": actual - expected,
        "refitted": refitted,
        "cdr": expected + left - actual - refitted,
    }
    totalled = {name: with_total(values[: len(origins)]) for name, values in columns.items()}
    return pd.DataFrame(totalled, origin_index(origins))


def _data_warnings(year: Experience, data: Triangle) -> list[str]:
    messages = []
    if year.assumed.any():
        messages.append(
            f"The triangle does not show the year's payments in the tail. They are taken to be as "
            f"expected, {format_number(year.assumed.sum())}, so the CDR does not test the tail."
        )
    unknown = (data.missing | data.paid.missing) & (data.calendar > year.opening.triangle.diagonals)
    if rows := [data.origins[row] for row in np.flatnonzero(unknown.any(axis=1))]:
        messages.append(
            f"Some of the year's payments are missing for origin {listing(rows)}. Any that no "
            "later amount to date includes count as zero, which flatters the CDR."
        )
    return messages

"""From last year's reserve to this year's, and how last year's SCR held up."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Literal, overload

import numpy as np
import pandas as pd

from glmreserve.capital.regimes import Regime
from glmreserve.core.caveats import Caveat, Remedy, WarningKind, about
from glmreserve.core.curve import Curve, CurveLike
from glmreserve.core.errors import (
    FitError,
    ModelWarning,
    OptionError,
    SimulationError,
    check_number,
    warn_all,
)
from glmreserve.core.quiet import quietly
from glmreserve.core.results import Json, Result, format_number, plain
from glmreserve.movement.arguments import curves, this_year, year_since
from glmreserve.movement.line_capital import LineCapital
from glmreserve.movement.realised import loss_table, loss_warnings
from glmreserve.movement.tables import Accounts
from glmreserve.simulation.blocks import Progress
from glmreserve.simulation.fit import MethodFit
from glmreserve.simulation.method import Method
from glmreserve.simulation.result import Simulation
from glmreserve.triangle.triangle import TriangleLike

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
    _realised: pd.DataFrame = field(kw_only=True)
    _capital: LineCapital | None = field(kw_only=True)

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

    def realised_loss(self) -> pd.DataFrame:
        """The year's `loss` on last year's origins, with last year's `scr` and its `percentile`.

        The row "like_for_like" keeps last year's model, ages, margin and covers. The row
        "as_booked" ends at this year's reserve. Both are values as of last year, as the SCR was.
        """
        return self._realised.copy()

    def scr_movement(self, level: float = 0.995, *, regime: Regime | None = None) -> pd.DataFrame:
        """The steps from last year's SCR to this year's. Each is a simulation on last year's seed.

        Parameters
        ----------
        level
            The confidence level.
        regime
            As for `risk_margin`. With one, the table has the steps of the risk margin too, whose
            later SCRs are in proportion to the run-off.

        Returns
        -------
        DataFrame
            By step, `scr` and its Monte Carlo error `scr_mc`. The row "closing" is the sum of the
            others.
        """
        if self._capital is None:
            raise SimulationError("Last year's fit has no one-year view, so it has no SCR to move.")
        return self._capital.table(check_number("level", level, 0, 1), regime)

    def summary(self) -> pd.DataFrame:
        """Last year's origins, like for like: actual against expected, the CDR and its percentile.

        `actual` and `expected` are payments, also on incurred claims `with_paid`. `refitted` is
        the reserve now, by last year's model and up to last year's last age. If last year was
        booked, `released_margin` is its margin on the year's payments, which is not in the CDR.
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
        if self.opening.adjustments or self.closing.adjustments:
            loss = format_number(self._realised["loss"].iloc[1])
            lines.append(f"As booked, with every change, the loss on last year's origins is {loss}")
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
        tables["realised_loss"] = self._realised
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
    method: Method | str | MethodFit | Simulation,
    triangle: TriangleLike | None = None,
    *,
    previous: TriangleLike | Method | MethodFit | Simulation | None = None,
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
        This year's: any method, a name in the catalogue, or a formula. Or this year's fit or
        simulation, with any booking and covers; its exclusions are then a change of model.
    triangle
        This year's data, unless a fit or a simulation is given.
    previous
        What was different last year: its triangle, its method, or its fit, which has both and may
        be adjusted. Its simulation also gives the SCR and the curve that were held. By default,
        the same method on this triangle less twelve months. If last year's triangle has other
        values of a covariate, their revision is a step of the movement.
    n, seed, workers, progress
        For last year's simulation, unless that is given; as for `MethodFit.bootstrap`.
    discount, previous_discount
        This year's rate or `Curve`, and last year's if it was another. A simulation has its own.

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
    closing, data = this_year(method, triangle)
    curve_then, curve = curves(method, previous, discount, previous_discount)
    if isinstance(previous, Simulation) and previous.years and seed is not None:
        raise OptionError("seed is for last year's simulation, which is given; leave it out.")
    with quietly():
        year, warnings = year_since(previous, closing, data)
    opening, experience = year.route.opening, year.experience
    accounts = Accounts(year, curve_then, curve)
    with quietly():
        steps, table = accounts.movement(), accounts.like_for_like()

    simulation = None
    if isinstance(previous, Simulation) and previous.years:
        simulation = previous
    elif opening.re_reserves:
        try:
            with quietly():
                simulation = opening.bootstrap(
                    n, seed=seed, workers=workers, discount=curve_then, progress=progress
                )
        except (FitError, SimulationError) as error:
            # The movement and the CDR need no simulation.
            finding = f"Last year's fit cannot be simulated. Its bootstrap says: {error}"
            warnings.append(LAST_YEAR_NOT_SIMULATED(finding))

    time_then, time_now = accounts.time_values
    losses = accounts.realised_losses(float(time_now.sum() - time_then.sum()))
    realised = loss_table(losses, None, math.nan)
    percentiles = np.full(len(table), math.nan)
    capital = None
    if simulation is not None:
        warnings += experience.exclusion_warnings
        realised = loss_table(losses, simulation.cdr, simulation.scr(_SCR_LEVEL))
        warnings += loss_warnings(realised, _SCR_LEVEL)
        by_origin = zip(simulation.cdr.split()[:-1], accounts.loss_like_for_like(), strict=False)
        for row, (cdr, loss) in enumerate(by_origin):
            if cdr.std:
                percentiles[row] = 1 - cdr.percentile_of(-loss)
        percentiles[-1] = realised["percentile"].iloc[0]
        held_now = method if isinstance(method, Simulation) and method.years else None
        capital = LineCapital(year, simulation, held_now, curve, workers)
    if math.isnan(percentiles[-1]):
        finding = "Last year's model has no one-year distribution, so the CDR has no percentile."
        warnings.append(CDR_WITHOUT_PERCENTILE(finding))
    earlier = opening.warnings if simulation is None else simulation.warnings
    warnings += about("Last year", [one for one in earlier if one not in closing.warnings])

    then, now = opening.model, closing.model
    conventions = _conventions(then, now, curve_then, curve, is_restated="restatement" in steps)
    if year.revised is not None:
        conventions["change of covariates"] = (
            "not in the cdr, which keeps last year's values as last year's simulation did"
        )
    for when, fit in (("last year's basis", opening), ("basis", closing)):
        if fit.adjustments:
            conventions[when] = ", ".join(one.label for one in fit.adjustments)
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
        _realised=realised,
        _capital=capital,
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

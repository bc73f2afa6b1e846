"""The second of the three shared types: a method fitted to a triangle."""

from __future__ import annotations

import contextlib
import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple, Self, overload

import numpy as np
import pandas as pd

from glmreserve.adjustments.adjustable import Adjustable
from glmreserve.adjustments.base import Adjustment
from glmreserve.adjustments.basis import earned_step, unpaid_step
from glmreserve.adjustments.book import Book
from glmreserve.adjustments.steps import Step, apply, statements
from glmreserve.adjustments.time_value import intrinsic_warnings
from glmreserve.core.caveats import Caveat, about
from glmreserve.core.curve import CurveLike
from glmreserve.core.errors import (
    FitError,
    ModelWarning,
    OptionError,
    ReservingError,
    SimulationError,
    warn_all,
)
from glmreserve.core.quiet import quietly
from glmreserve.core.results import Floats, Json, Result, origin_index, plain, ratio, with_total
from glmreserve.design.grid import Grid
from glmreserve.simulation.blocks import MAX_FAILED, Progress, generator
from glmreserve.simulation.engine import Engine
from glmreserve.simulation.method import Method
from glmreserve.simulation.plan import Plan, Tracks, Years
from glmreserve.simulation.result import Simulation
from glmreserve.simulation.simulator import Draws, Simulator
from glmreserve.triangle.checks import incurred_warnings, unknown_to_date
from glmreserve.triangle.triangle import Triangle


class Likelihood(NamedTuple):
    """A maximised log-likelihood and its parameters. Two compare if they have the same `basis`."""

    loglik: float
    parameters: float
    cells: int
    basis: bytes


@dataclass(frozen=True, eq=False, repr=False)
class MethodFit(Result, Adjustable["MethodFit"]):
    """Any method fitted to a triangle. Its floats are for the total of all origins.

    A subclass gives `expected_increments`, and `draw_increments` if it can be simulated. All else
    follows from those. For errors by formula it gives `run_off_errors` and `one_year_errors`.
    What it cannot give raises a `ReservingError` that says so.

    Attributes
    ----------
    model, triangle
        What was fitted.
    adjustments
        From `with_inflation`, `scale_to` and `net_of`. They reach the reserve, the summary, the
        cash flows and simulations; the method's own tables stay those of the model.
    warnings
        Those of the data, then its own.
    notes
        Its own findings that move no figure by 1%.
    """

    model: Method
    triangle: Triangle
    warnings: tuple[Caveat, ...] = field(default=(), kw_only=True)
    notes: tuple[str, ...] = field(default=(), kw_only=True)
    adjustments: tuple[Adjustment, ...] = field(default=(), kw_only=True)
    # The flows that a simulation found the covers to add, beyond their intrinsic value.
    _time_value: Floats | None = field(default=None, kw_only=True)

    discount_basis = "undiscounted"

    def __post_init__(self) -> None:
        found = incurred_warnings(self.triangle) + self._step_warnings
        vars(self)["warnings"] = warn_all(found, ModelWarning, self.warnings)
        super().__post_init__()

    @abstractmethod
    def expected_increments(self) -> Floats:
        """The model's mean of each future increment, as origins by ages; 0 in the past.

        It includes any tail, and is before all `steps`.
        """

    def draw_increments(self, rng: np.random.Generator, count: int) -> Floats:
        """Random outcomes of `expected_increments`, with both parameter and process error.

        Parameters
        ----------
        rng
            The only source of randomness, so that a seed repeats the run.
        count
            The number of replicates.

        Returns
        -------
        ndarray
            Origins by ages by replicates.
        """
        raise SimulationError(f"{self.title} cannot be simulated; use another method.")

    @cached_property
    def grid(self) -> Grid:
        """Its cells, tail included, in calendar order."""
        return Grid.of(self.triangle, self.expected_increments().shape[1] - self.triangle.shape[1])

    @property
    def re_reserves(self) -> bool:
        """Whether its simulation can have a one-year view."""
        return True

    @property
    def knows_case_reserves(self) -> bool:
        """Whether it splits its reserve into `case_reserve` and `ibnr`."""
        return "paid" in self.triangle.companions

    @property
    def has_weight_table(self) -> bool:
        """Whether it was fitted with a table of weights, which its model does not hold."""
        return False

    @cached_property
    def steps(self) -> tuple[Step, ...]:
        """From the model's increments to the reserve: the triangle's basis, then `adjustments`."""
        triangle, share = self.triangle, self.triangle.earned
        makers: list[Callable[[Book], Step]] = []
        if triangle.has_case_reserves or triangle.payment_pattern:
            makers.append(lambda book: unpaid_step(book, triangle))
        if share:
            makers.append(lambda book: earned_step(book, triangle, share))
        makers += [adjustment.step for adjustment in self.adjustments]
        if not makers:
            return ()
        steps, book = [], Book(self._model_flows(1), triangle)
        for make in makers:
            step = make(book)
            steps.append(step)
            book = book.after(step)
        return tuple(steps)

    @property
    def reserve(self) -> float:
        """The best estimate of all future payments."""
        return float(self._reserves.sum())

    @property
    def case_reserve(self) -> float:
        """Incurred less paid to date, on a triangle `with_paid`; net of any quota share."""
        return float(self._case_reserves.sum())

    @property
    def ibnr(self) -> float:
        """The `reserve` less the `case_reserve`."""
        return self.reserve - self.case_reserve

    @property
    def se(self) -> float:
        """The prediction error of the run-off, by formula."""
        return float(np.hypot(self.process_se, self.parameter_se))

    @property
    def process_se(self) -> float:
        """The part of `se` that comes from future randomness."""
        self.check_errors()
        return float(self.run_off_errors[0, -1])

    @property
    def parameter_se(self) -> float:
        """The part of `se` that comes from estimating the model."""
        self.check_errors()
        return float(self.run_off_errors[1, -1])

    @property
    def one_year_se(self) -> float:
        """The prediction error of next year's payments plus the reserve then, by formula."""
        self.check_errors()
        return float(self.one_year_errors[-1])

    @property
    def has_errors(self) -> bool:
        """Whether errors by formula exist. If not, asking for one raises and says why."""
        try:
            return self.se >= 0
        except FitError:
            return False

    def figures(self) -> dict[str, float]:
        """Its totals by name: the reserve, the errors that exist, and the method's own."""
        figures = {"reserve": self.reserve}
        if self.knows_case_reserves:
            figures |= {"case_reserve": self.case_reserve, "ibnr": self.ibnr}
        with contextlib.suppress(FitError):
            figures |= {"se": self.se, "process_se": self.process_se}
            figures |= {"parameter_se": self.parameter_se}
            figures["one_year_se"] = self.one_year_se
        return figures

    def on_incurred_claims(self) -> MethodFit:
        """Its forecast of incurred claims, if it was given them. As a rule that is itself."""
        return self

    def check_refittable(self) -> None:
        """Raise a FitError if its model and its triangle would not give this fit again."""
        if self.has_weight_table:
            raise FitError("A fit with a table of weights cannot be refitted; use an expression.")

    def errors_by_age(self, rows: Sequence[int]) -> Floats:
        """The prediction error of some origins' future payments up to each age.

        Parameters
        ----------
        rows
            The positions of the origins, from 0.

        Returns
        -------
        ndarray
            Those origins by ages.
        """
        raise FitError("The method has no formula for its errors by age.")

    def likelihood(self) -> Likelihood:
        """The log-likelihood and the counts that AIC and BIC are made of."""
        raise FitError("The method has no likelihood.")

    def coefficients(self) -> pd.DataFrame:
        """By term: its `label` in the triangle's periods, `estimate`, `se` and `p_value`."""
        raise FitError("The method has no table of coefficients; only a GLM has one.")

    def summary(self) -> pd.DataFrame:
        """A row for each origin, then the total. A fit that has no errors lacks their columns."""
        latest = with_total(self.triangle.paid.latest * self._past_share)
        reserve = with_total(self._reserves)
        columns = {"latest": latest, "reserve": reserve, "ultimate": latest + reserve}
        if self.knows_case_reserves:
            case = with_total(self._case_reserves)
            columns |= {"case_reserve": case, "ibnr": reserve - case}
        if self.has_errors:
            process, parameter = self.run_off_errors
            se = np.hypot(process, parameter)
            columns |= {"se": se, "cv": ratio(se, np.abs(reserve))}
            columns |= {"process_se": process, "parameter_se": parameter}
            # A method may have a formula for the run-off alone.
            with contextlib.suppress(FitError):
                columns["one_year_se"] = self.one_year_errors
        return pd.DataFrame(columns, index=origin_index(self.triangle.origins))

    @overload
    def cash_flow(self, *, by_origin: Literal[False] = False) -> pd.Series[float]: ...
    @overload
    def cash_flow(self, *, by_origin: Literal[True]) -> pd.DataFrame: ...
    def cash_flow(self, *, by_origin: bool = False) -> pd.Series[float] | pd.DataFrame:
        """Expected payments by future calendar period.

        Parameters
        ----------
        by_origin
            Whether to give a table of origins by periods.

        Returns
        -------
        Series or DataFrame
        """
        table, now = self._flows, self.triangle.diagonals
        future = range(now + 1, now + 1 + table.shape[1])
        periods = pd.Index([self.triangle.periods.calendar_label(t) for t in future], name="period")
        if by_origin:
            return pd.DataFrame(table, pd.Index(self.triangle.origins, name="origin"), periods)
        return pd.Series(table.sum(axis=0), index=periods, name="payments")

    def development(self) -> pd.DataFrame:
        """From each age but the last: the `factor` to the next, `to_ultimate`, and `share`.

        `share` is the part of the ultimate that has been reached at that age.
        """
        factors = self.development_factors()
        to_ultimate = factors[::-1].cumprod()[::-1]
        share = ratio(np.ones(factors.size), to_ultimate)
        columns = {"factor": factors, "to_ultimate": to_ultimate, "share": share}
        return pd.DataFrame(columns, index=pd.Index(self.grid.ages[:-1], name="age"))

    def tables(self) -> dict[str, pd.DataFrame]:
        """The method's own tables by name, for reports and JSON."""
        return {"development": self.development()} | self._bridge()

    def pattern(self) -> Floats:
        """The share of the ultimate that falls in each age, tail included."""
        factors = np.append(np.nan_to_num(self.development_factors(), nan=1.0), 1.0)
        return np.diff(ratio(np.ones(factors.size), factors[::-1].cumprod()[::-1]), prepend=0.0)

    def bootstrap(
        self,
        n: int = 10_000,
        *,
        years: Years = 1,
        seed: int | None = None,
        workers: int | None = None,
        discount: CurveLike | None = None,
        by_origin: bool = True,
        track: Tracks | None = None,
        max_failed: float = MAX_FAILED,
        progress: Progress = None,
    ) -> Simulation:
        """Simulate the future payments, and re-reserve by refitting on them.

        Parameters
        ----------
        n
            The number of replicates.
        years
            Years of re-reserving: 0, 1, more, or "all".
        seed
            Fixes the samples, on any number of `workers`. Without one, one is drawn and recorded.
        workers
            Threads; by default one for each core.
        discount
            A rate or a `Curve`. All figures are then values as of today.
        by_origin
            False keeps only the totals, which saves memory.
        track
            Named masks of future cells, origins by ages, whose payments to add up as well.
        max_failed
            The share of replicates that may fail before the run is refused.
        progress
            Whether to show a bar; by default only for a long run in a terminal or notebook. Or a
            function, given the replicates done and their total; an exception from it stops the run.

        Returns
        -------
        Simulation
        """
        plan = Plan.of(self.grid, n, years, seed, discount, by_origin, max_failed, track)
        return self.run_plan(plan, workers, progress)

    def to_dict(self) -> dict[str, Json]:
        """Its totals and tables, as JSON can hold them. An error that does not exist is None."""
        errors = dict.fromkeys(("se", "process_se", "parameter_se", "one_year_se"))
        content = {"reserve": self.reserve, **errors, **self.figures(), "by_origin": self.summary()}
        content |= {"cash_flow": self.cash_flow(), **self.tables()}
        notes = {"conventions": self.conventions, "notes": (*self.triangle.notes, *self.notes)}
        return plain(content | notes | {"warnings": self.warnings})

    @property
    def title(self) -> str:
        return f"{type(self.model).__name__} fit of {self.triangle.source or 'the triangle'}"

    @property
    def conventions(self) -> dict[str, object]:
        return self.own_conventions | statements(self.steps)

    @property
    def own_conventions(self) -> dict[str, object]:
        """The method's part of the `conventions`."""
        return self.model.settings(full=True)

    def _with(self, adjustments: tuple[Adjustment, ...]) -> MethodFit:
        stale = set(self._step_warnings)
        stale -= {text for step in self._steps_kept(adjustments) for text in step.warnings}
        kept = tuple(text for text in self.warnings if text not in stale)
        notes = tuple(text for text in self.notes if text not in stale)
        return replace(self, adjustments=adjustments, warnings=kept, notes=notes, _time_value=None)

    @property
    def ceded(self) -> MethodFit:
        """After `net_of`: what the covers pay, which is gross less net."""
        if self._time_value is None:
            return super().ceded
        with quietly():
            return super().ceded._with_time_value(-self._time_value)

    def _with_time_value(self, flows: Floats) -> Self:
        """The same fit, with its covers valued by a simulation."""
        stale = intrinsic_warnings(self.steps, is_simulated=False)
        kept = tuple(text for text in self.warnings if text not in stale)
        with quietly():
            return replace(self, warnings=kept, _time_value=flows)

    @property
    def _step_warnings(self) -> list[Caveat]:
        found = [text for step in self.steps for text in step.warnings]
        return found + intrinsic_warnings(self.steps, self._time_value is not None)

    def _steps_kept(self, adjustments: tuple[Adjustment, ...]) -> tuple[Step, ...]:
        """The steps that stay as they are when its adjustments are replaced by these."""
        shared = [
            ours is theirs for ours, theirs in zip(self.adjustments, adjustments, strict=False)
        ]
        return self.steps[: len(self.steps) - len(self.adjustments) + sum(shared)]

    def _model_flows(self, fewest_periods: int = 0) -> Floats:
        """`expected_increments` as origins by future periods."""
        increments = self.grid.flatten(self.expected_increments(), 0.0)[self.grid.known() :]
        return self.grid.flows(increments, fewest_periods)

    @property
    def _flows(self) -> Floats:
        if not self.steps:
            return self._model_flows()
        flows = apply(self.steps, self._model_flows(1)[..., None])[..., 0]
        return flows if self._time_value is None else flows + self._time_value

    @property
    def _reserves(self) -> Floats:
        return np.asarray((self._flows if self.steps else self.expected_increments()).sum(axis=1))

    @property
    def _past_share(self) -> Floats | float:
        return math.prod(step.past_share for step in self.steps)

    @property
    def _case_reserves(self) -> Floats:
        if not self.knows_case_reserves:
            raise FitError("Case reserves and IBNR need both triangles: incurred.with_paid(paid).")
        triangle = self.triangle
        incurred = triangle if "paid" in triangle.companions else triangle.companions["incurred"]
        # Two amounts to date from different valuations do not differ by a case reserve.
        is_unknown = unknown_to_date(incurred) | unknown_to_date(triangle.paid)
        return np.where(is_unknown, 0.0, incurred.latest - triangle.paid.latest) * self._past_share

    def _bridge(self) -> dict[str, pd.DataFrame]:
        """With any steps, a table of the reserve after each."""
        if not self.steps:
            return {}
        flows = self._model_flows(1)[..., None]
        reserves = [apply(self.steps[:k], flows).sum() for k in range(len(self.steps) + 1)]
        names = ["model", *statements(self.steps)]
        if self._time_value is not None:
            names.append("time value of the cover")
            reserves.append(self.reserve)
        columns = {"change": np.diff(reserves, prepend=np.nan), "reserve": reserves}
        return {"adjustments": pd.DataFrame(columns, pd.Index(names, name="step"))}

    def check_errors(self) -> None:
        """Raise a FitError if the errors by formula are not those of this fit's reserve."""
        changed = [step.name for step in self.steps if not step.keeps_errors]
        if changed:
            raise FitError(
                f"The formulas for the errors do not reach the adjusted reserve "
                f"({', '.join(changed)}); simulate it with bootstrap."
            )

    @property
    def run_off_errors(self) -> Floats:
        """The errors of the run-off by formula, if the method has one.

        The first row is the process error and the second the parameter error. There is a column
        for each origin and then one for the total. They are standard deviations, before `steps`.
        """
        raise FitError("The method has no formula for its errors; simulate it with bootstrap.")

    @property
    def one_year_errors(self) -> Floats:
        """The one-year prediction error by formula, for each origin and then the total."""
        raise FitError("The method has no formula for its one-year error.")

    def development_factors(self) -> Floats:
        """The age-to-age factors; by default those of the completed triangle's column totals."""
        grid = self.grid
        paid = grid.table(grid.flatten(np.nan_to_num(self.triangle.increments), 0.0))
        return pattern_factors(paid + self.expected_increments())

    def run_plan(self, plan: Plan, workers: int | None, progress: Progress) -> Simulation:
        """Run a checked request for a simulation. `bootstrap` and repeated runs both call it."""
        if plan.years and not self.re_reserves:
            raise SimulationError("The method has no one-year view; use years=0.")
        return Engine(self.simulator(), plan).simulate(workers, progress)

    def simulator(self) -> Simulator:
        """What draws and refits its future; by default, by `draw_increments` and `Method.fit`."""
        return _OwnDraws(self)


def fit_member(
    method: Method, triangle: Triangle, name: str, *, either_triangle: bool = False
) -> tuple[MethodFit, list[Caveat]]:
    """Fit a method that is part of another, and give its own warnings and notes.

    Those, and any error, bear its `name`. Unless it may take `either_triangle`, it must project
    the same claims as the whole, paid or incurred.
    """
    try:
        with quietly():
            fit = method.fit(triangle)
        if not either_triangle and fit.triangle.has_case_reserves != triangle.has_case_reserves:
            kinds = ["payments", "incurred claims"]
            own, whole = kinds if triangle.has_case_reserves else reversed(kinds)
            raise OptionError(
                f"It projects {own}, which cannot be joined to a projection of {whole}. Fit the "
                "whole method to the same triangle as this part: with FittedTo, or in a file with "
                'triangle = "paid" or "incurred". In a blend, each member can name its own.'
            )
    except ReservingError as error:
        raise type(error)(f"{name}: {error}") from error
    shared = {*triangle.warnings, *triangle.notes, *incurred_warnings(triangle)}
    shared |= {text for step in fit.steps for text in step.warnings}
    return fit, about(name, [text for text in (*fit.warnings, *fit.notes) if text not in shared])


def pattern_factors(increments: Floats) -> Floats:
    """The age-to-age factors of a table's column totals; 1 for nothing over nothing."""
    totals = increments.sum(axis=0)
    return 1 + ratio(totals[1:], totals.cumsum()[:-1])


class _OwnDraws(Simulator):
    """Takes the fit's `draw_increments`."""

    most_workers = 1

    def draw(self, seed: int, index: int, count: int) -> Draws:
        grid, drawn = self.fit.grid, self.fit.draw_increments(generator(seed, index), count)
        if np.shape(drawn) != (*grid.shape, count):
            raise SimulationError(
                f"draw_increments gave the shape {np.shape(drawn)}; give origins by ages by "
                f"replicates, {(*grid.shape, count)}."
            )
        return Draws(np.asarray(drawn, dtype=float)[grid.row, grid.column][grid.known() :])

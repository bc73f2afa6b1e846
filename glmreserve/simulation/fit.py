"""The second of the three shared types: a method fitted to a triangle."""

from __future__ import annotations

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, Literal, NamedTuple, overload

import numpy as np
import pandas as pd

from glmreserve.core.curve import CurveLike
from glmreserve.core.errors import FitError, ReservingError, SimulationError
from glmreserve.core.quiet import quietly
from glmreserve.core.results import Floats, Json, Result, origin_index, plain, ratio, with_total
from glmreserve.design.grid import Grid
from glmreserve.simulation.blocks import MAX_FAILED, generator
from glmreserve.simulation.engine import Draws, Engine, Refit, Simulator
from glmreserve.simulation.method import Method
from glmreserve.simulation.plan import Plan, Tracks, Years
from glmreserve.simulation.result import Simulation
from glmreserve.triangle.triangle import Triangle


class Likelihood(NamedTuple):
    """A maximised log-likelihood and its parameters. Two compare if they have the same `basis`."""

    loglik: float
    parameters: float
    cells: int
    basis: bytes


@dataclass(frozen=True, eq=False, repr=False)
class MethodFit(Result, ABC):
    """Any method fitted to a triangle. Its floats are for the total of all origins.

    A subclass gives `expected_payments`, and `draw_payments` if it can be simulated. All else
    follows from those. What it cannot give raises a `ReservingError` that says so.

    Attributes
    ----------
    model, triangle
        What was fitted.
    warnings
        Those of the data, then its own.
    """

    model: Method
    triangle: Triangle
    warnings: tuple[str, ...] = field(default=(), kw_only=True)

    #: Whether its simulation can have a one-year view.
    re_reserves: ClassVar[bool] = True
    discount_basis = "undiscounted"

    @abstractmethod
    def expected_payments(self) -> Floats:
        """The mean of each future increment, as origins by ages, tail included; 0 in the past."""

    def draw_payments(self, rng: np.random.Generator, count: int) -> Floats:
        """Random outcomes of `expected_payments`, with a last axis of `count` replicates."""
        raise SimulationError(f"{self.title} cannot be simulated; use another method.")

    @cached_property
    def grid(self) -> Grid:
        """Its cells, tail included, in calendar order."""
        return Grid.of(self.triangle, self.expected_payments().shape[1] - self.triangle.shape[1])

    @property
    def reserve(self) -> float:
        """The best estimate of all future payments."""
        return float(self.expected_payments().sum(axis=1).sum())

    @property
    def se(self) -> float:
        """The prediction error of the run-off, by formula."""
        return float(np.hypot(self.process_se, self.parameter_se))

    @property
    def process_se(self) -> float:
        """The part of `se` that comes from future randomness."""
        return float(self._run_off_errors[0, -1])

    @property
    def parameter_se(self) -> float:
        """The part of `se` that comes from estimating the model."""
        return float(self._run_off_errors[1, -1])

    @property
    def one_year_se(self) -> float:
        """The prediction error of next year's payments plus the reserve then, by formula."""
        return float(self._one_year_errors[-1])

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
        with contextlib.suppress(FitError):
            figures |= {"se": self.se, "process_se": self.process_se}
            figures |= {"parameter_se": self.parameter_se}
            figures["one_year_se"] = self.one_year_se
        return figures

    def errors_by_age(self, rows: Sequence[int]) -> Floats:
        """For the origins at these positions: the error of future payments up to each age."""
        raise FitError("The method has no formula for its errors by age.")

    def likelihood(self) -> Likelihood:
        """What AIC and BIC are made of."""
        raise FitError("The method has no likelihood.")

    def coefficients(self) -> pd.DataFrame:
        """By term: its `label` in the triangle's periods, `estimate`, `se` and `p_value`."""
        raise FitError("The method has no table of coefficients; only a GLM has one.")

    def summary(self) -> pd.DataFrame:
        """A row for each origin, then the total. A fit that has no errors lacks their columns."""
        latest = with_total(self.triangle.latest)
        reserve = with_total(self.expected_payments().sum(axis=1))
        columns = {"latest": latest, "reserve": reserve, "ultimate": latest + reserve}
        if self.has_errors:
            process, parameter = self._run_off_errors
            se = np.hypot(process, parameter)
            columns |= {"se": se, "cv": ratio(se, np.abs(reserve))}
            columns |= {"process_se": process, "parameter_se": parameter}
            columns["one_year_se"] = self._one_year_errors
        return pd.DataFrame(columns, index=origin_index(self.triangle.origins))

    @overload
    def cash_flow(self, *, by_origin: Literal[False] = False) -> pd.Series[float]: ...
    @overload
    def cash_flow(self, *, by_origin: Literal[True]) -> pd.DataFrame: ...
    def cash_flow(self, *, by_origin: bool = False) -> pd.Series[float] | pd.DataFrame:
        """Expected payments by future calendar period, or a table of origins by periods."""
        grid, known = self.grid, self.grid.known()
        ahead = grid.period[known:] - grid.valuation(0) - 1
        table = np.zeros((grid.shape[0], ahead.max(initial=-1) + 1))
        table[grid.row[known:], ahead] = grid.flatten(self.expected_payments(), 0.0)[known:]
        future = range(grid.valuation(0) + 1, grid.valuation(0) + 1 + table.shape[1])
        periods = pd.Index([self.triangle.periods.calendar_label(t) for t in future], name="period")
        if by_origin:
            return pd.DataFrame(table, pd.Index(self.triangle.origins, name="origin"), periods)
        return pd.Series(table.sum(axis=0), index=periods, name="payments")

    def development(self) -> pd.DataFrame:
        """From each age but the last: the `factor` to the next, `to_ultimate`, and `share`.

        `share` is the part of the ultimate that has been reached at that age.
        """
        factors = self._development_factors()
        to_ultimate = factors[::-1].cumprod()[::-1]
        share = ratio(np.ones(factors.size), to_ultimate)
        columns = {"factor": factors, "to_ultimate": to_ultimate, "share": share}
        return pd.DataFrame(columns, index=pd.Index(self.grid.ages[:-1], name="age"))

    def tables(self) -> dict[str, pd.DataFrame]:
        """The method's own tables by name, for reports and JSON."""
        return {"development": self.development()}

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
        progress: bool | None = None,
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
            Whether to show a bar; by default only for a long run in a terminal or notebook.

        Returns
        -------
        Simulation
        """
        plan = Plan.of(self.grid, n, years, seed, discount, by_origin, max_failed, track)
        return Engine(self._simulator(), plan).simulate(workers, progress)

    def to_dict(self) -> dict[str, Json]:
        """Its totals and tables, as JSON can hold them. An error that does not exist is None."""
        errors = dict.fromkeys(("se", "process_se", "parameter_se", "one_year_se"))
        content = {"reserve": self.reserve, **errors, **self.figures(), "by_origin": self.summary()}
        content |= {"cash_flow": self.cash_flow(), **self.tables()}
        notes = {"conventions": self.conventions, "notes": self.triangle.notes}
        return plain(content | notes | {"warnings": self.warnings})

    @property
    def title(self) -> str:
        return f"{type(self.model).__name__} fit of {self.triangle.source or 'the triangle'}"

    @property
    def conventions(self) -> dict[str, object]:
        return self.model.settings(full=True)

    @property
    def _run_off_errors(self) -> Floats:
        """Process and parameter error, for each origin and then the total."""
        raise FitError("The method has no formula for its errors; simulate it with bootstrap.")

    @property
    def _one_year_errors(self) -> Floats:
        """For each origin and then the total."""
        raise FitError("The method has no formula for its one-year error.")

    def _development_factors(self) -> Floats:
        """By default those of the completed triangle, with all its origins added up."""
        grid = self.grid
        paid = grid.table(grid.flatten(np.nan_to_num(self.triangle.increments), 0.0))
        return pattern_factors(paid + self.expected_payments())

    def _simulator(self) -> Simulator:
        return _Refitting(self)


def pattern_factors(increments: Floats) -> Floats:
    """The age-to-age factors of a table's column totals; 1 for nothing over nothing."""
    totals = increments.sum(axis=0)
    return 1 + ratio(totals[1:], totals.cumsum()[:-1])


class _Refitting(Simulator):
    """Takes the fit's own draws, and fits its method again to each replicate in turn."""

    # Refits in Python hold the interpreter, and the filter on their warnings is not per thread.
    most_workers = 1

    def draw(self, seed: int, index: int, count: int) -> Draws:
        grid, drawn = self.fit.grid, self.fit.draw_payments(generator(seed, index), count)
        if np.shape(drawn) != (*grid.shape, count):
            raise SimulationError(
                f"draw_payments gave the shape {np.shape(drawn)}; give origins by ages by "
                f"replicates, {(*grid.shape, count)}."
            )
        return Draws(np.asarray(drawn, dtype=float)[grid.row, grid.column][grid.known() :])

    def refit(self, year: int) -> Refit:
        fit, grid = self.fit, self.fit.grid
        known, then = grid.known(), grid.known(year)
        triangle = replace(fit.triangle, companions={})

        def remaining(paid: Floats) -> Floats:
            means, cells = np.full((grid.size - then, paid.shape[1]), np.nan), np.zeros(grid.size)
            for replicate, payments in enumerate(paid.T):
                cells[known:then] = payments
                later = triangle.advance(grid.table(cells), grid.valuation(year))
                with quietly(), contextlib.suppress(ReservingError):
                    expected = fit.model.fit(later).expected_payments()
                    means[:, replicate] = grid.flatten(expected, 0.0)[then:]
            return means

        return remaining

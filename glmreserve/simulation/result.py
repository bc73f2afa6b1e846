"""The third of the three shared types: a simulation."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Literal, NamedTuple, cast, get_args

import numpy as np
import pandas as pd

from glmreserve.adjustments.adjustable import Adjustable
from glmreserve.adjustments.base import Adjustment
from glmreserve.core.caveats import Caveat
from glmreserve.core.curve import Curve
from glmreserve.core.errors import (
    ModelWarning,
    SimulationError,
    SimulationWarning,
    check_choice,
    warn_all,
)
from glmreserve.core.quiet import quietly
from glmreserve.core.results import Floats, Json, Mask, Result, origin_index, plain, ratio
from glmreserve.simulation.blocks import MAX_FAILED
from glmreserve.simulation.checks import thin_tail
from glmreserve.simulation.convergence import Convergence
from glmreserve.simulation.distribution import Distribution
from glmreserve.simulation.plan import Plan
from glmreserve.simulation.stress import ReverseStress
from glmreserve.simulation.totals import adjusted_fields

if TYPE_CHECKING:
    from glmreserve.design.grid import Grid
    from glmreserve.simulation.fit import MethodFit

Horizon = Literal["one_year", "reserve"]
Baseline = Literal["best_estimate", "mean"]
ViewName = Literal[Horizon, "next_payments", "expected"]
VIEWS: dict[ViewName, str] = {
    "reserve": "all future payments",
    "next_payments": "next year's payments",
    "one_year": "the one-year outcome",
}
_NEAREST = 20
_CDR = "the claims development result"


class Level(str):
    """A convention that states the confidence level. `conventions_at` replaces it."""


DEFAULT_LEVEL = Level("99.5%")


class Pool(NamedTuple):
    """How many cells and lines were simulated together, and whether one formula fitted them."""

    cells: int
    lines: int
    is_one_fit: bool = False

    def __str__(self) -> str:
        if self.is_one_fit:
            return f"{self.lines} lines, drawn and refitted together"
        return f"{self.cells} cells shared by {self.lines} lines"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Simulation(Result, Adjustable["Simulation"]):
    """Simulated payments and re-estimates of any method. With a `discount`, all are values today.

    Attributes
    ----------
    best_estimates
        Today's best estimate of each origin, or of the total if the origins were not kept.
    best_estimate_error
        The Monte Carlo error of their total, which is 0 unless a cover has its mean recovery.
    n, failed
        The replicates run, and how many of them could not be refitted.
    seed
        Repeats the run.
    notes
        The findings, of its fit too, that move no figure by 1%.
    drift
        The mean claims development result, if the method gives a reason for it not to be zero.
        It is part of the SCR, and a loss is negative.
    pool
        The cells that it shares with other lines, if it was simulated with them.
    draws_dispersion
        Whether each replicate draws its dispersion from a distribution.
    on_prior_ultimates
        Whether it was run with ``prior_ultimates``.
    basis_is_known
        False for samples from elsewhere, which do not say whether they are discounted.
    """

    best_estimates: Floats
    best_estimate_error: float = 0.0
    n: int
    failed: int = 0
    seed: int | None = None
    discount: Curve | None = None
    warnings: tuple[Caveat, ...] = ()
    notes: tuple[str, ...] = ()
    drift: float | None = None
    pool: Pool | None = None
    draws_dispersion: bool = False
    on_prior_ultimates: bool = False
    basis_is_known: bool = True
    _views: Mapping[ViewName, Distribution]
    # For each year of re-reserving, this has all payments so far plus the reserve then.
    _estimates: Floats | None = None
    _years_left: int | None = None
    _tracked: Mapping[str, Distribution] = field(default_factory=dict)
    _paths: Floats | None = None
    _conventions: Mapping[str, object] = field(default_factory=dict)
    _fit: MethodFit | None = None
    adjustments: tuple[Adjustment, ...] = ()
    _plan: Plan | None = None
    _yearly_payments: Floats | None = None
    # For each replicate, the Monte Carlo error in the value of any covers a year from now.
    _year_end_errors: Floats | None = None
    # A simulation that cannot be run again keeps its samples from before its adjustments.
    _unadjusted: Simulation | None = None

    @property
    def has_fit(self) -> bool:
        """Whether `fit` exists. An average of models, or a view of ultimates, has none."""
        return self._fit is not None

    @property
    def fit(self) -> MethodFit:
        """The fit that was simulated."""
        return self.projection

    @property
    def projection(self) -> MethodFit:
        """The fit whose payments make up the best estimate: `fit`, on any prior ultimates."""
        if self._fit is None:
            raise SimulationError("This simulation is not of one fit with cash flows.")
        return self._fit

    @property
    def grid(self) -> Grid:
        """The cells that were simulated: the triangle's origins by its ages, with any tail's."""
        return self.projection.grid

    @property
    def best_estimate(self) -> float:
        """Today's best estimate, R0."""
        return float(self.best_estimates.sum())

    @property
    def succeeded(self) -> Mask:
        """For each of the replicates that were run, whether it is among the samples."""
        kept = None if self._plan is None else self._plan.kept
        return np.ones(len(self.reserve), dtype=bool) if kept is None else kept

    def base(self, horizon: Horizon) -> float:
        """The best estimate that a loss at this horizon is measured from."""
        return self.best_estimate

    def view(self, name: ViewName) -> Distribution | None:
        """The distribution of that name, such as "one_year"; None if it was not simulated."""
        return self._views.get(name)

    @property
    def reserve(self) -> Distribution:
        """All future payments."""
        return self._views["reserve"]

    @property
    def next_payments(self) -> Distribution:
        """The payments of the next twelve months."""
        return self._require("next_payments", "has no payments by year")

    @property
    def one_year(self) -> Distribution:
        """Next year's payments plus the reserve then."""
        able = self._fit is not None and self._fit.re_reserves
        remedy = "run it with years=1" if able else "use a method that has a one-year view"
        return self._require("one_year", f"has no re-reserving; {remedy}")

    @property
    def expected(self) -> Distribution:
        """The total of each replicate's future means, which carries parameter error alone."""
        return self._require("expected", "does not separate parameter error")

    @property
    def years(self) -> int:
        """The years of re-reserving."""
        if self._estimates is not None:
            return len(self._estimates)
        return 1 if "one_year" in self._views else 0

    @cached_property
    def cdr(self) -> Distribution:
        """The claims development result: the best estimate less `one_year`. A loss is negative."""
        outlook = self.one_year
        samples = self.base("one_year") - outlook.samples
        if outlook.parts is None or self.best_estimates.size != len(outlook.origins):
            return Distribution(samples, _CDR, is_profit=True)
        parts = self.best_estimates - outlook.parts
        return Distribution(samples, _CDR, parts, outlook.origins, is_profit=True)

    @property
    def tracked(self) -> dict[str, Distribution]:
        """The payments in each set of cells given as `track`."""
        return dict(self._tracked)

    @property
    def has_paths(self) -> bool:
        """Whether `paths` exist."""
        return self._paths is not None

    @property
    def paths(self) -> Floats:
        """Undiscounted increments of the first replicates, by origins by ages; 0 in the past."""
        if self._paths is None:
            raise SimulationError("This simulation kept no payments by cell.")
        grid = self.fit.grid
        return np.moveaxis(grid.table(np.pad(self._paths, ((grid.known(), 0), (0, 0)))), 2, 0)

    @property
    def misreading(self) -> str:
        """Why its amounts are not unpaid claims, to follow its name; nothing if they are."""
        if not self.reserve.is_profit:
            return ""
        return (
            "is a claims development result, in which large samples are profits, so its upper "
            "tail is not the risk. Give the simulation, or its one_year."
        )

    def scr(self, level: float = 0.995, *, over: Baseline = "best_estimate") -> float:
        """The solvency capital requirement: a quantile of the one-year loss.

        Parameters
        ----------
        level
            The confidence level.
        over
            What the loss is measured from: the "best_estimate" or the simulated "mean".

        Returns
        -------
        float
        """
        check_choice("over", over, get_args(Baseline))
        point = self.one_year.quantile(level)
        warn_all(thin_tail(len(self.one_year), level), SimulationWarning)
        return float(point - (self.one_year.mean if over == "mean" else self.base("one_year")))

    def scr_error(self, level: float = 0.995) -> float:
        """The Monte Carlo standard error of `scr`, with any in the value of a cover."""
        return math.hypot(self.one_year.mc_error(level)["var"], self._cover_error(level))

    def _cover_error(self, level: float) -> float:
        """The error that valuing covers adds to the SCR: today, and in the years around the SCR."""
        if self._year_end_errors is None:
            return self.best_estimate_error
        distances = np.abs(self.one_year.samples - self.one_year.quantile(level))
        at_year_end = self._year_end_errors[np.argsort(distances)[:_NEAREST]].mean()
        return math.hypot(self.best_estimate_error, at_year_end)

    def convergence(self, level: float = 0.995) -> Convergence:
        """The SCR and its band as the replicates add up, and how many a precision needs.

        Parameters
        ----------
        level
            The confidence level.

        Returns
        -------
        Convergence
        """
        return Convergence.of(-self.cdr.samples, level, self.discount_basis, self.warnings)

    def reverse_stress(self, level: float = 0.995, *, count: int | None = None) -> ReverseStress:
        """The simulated years whose losses are nearest the SCR, told by origin.

        Parameters
        ----------
        level
            The confidence level.
        count
            How many years to take; by default two fifths as many as lie beyond the level.

        Returns
        -------
        ReverseStress
        """
        return ReverseStress.of(self, level, count)

    def yearly_losses(self) -> Floats:
        """Minus the CDR of every year to the end of the run-off, as years by replicates."""
        if self._fit is not None and not self._fit.re_reserves:
            raise SimulationError("The method has no one-year view; use one that re-reserves.")
        if self._years_left is None:
            raise SimulationError(
                "The simulation has no results for later years. Give run_off= to scale the first "
                "SCR."
            )
        if self.years < self._years_left:
            raise SimulationError(
                f"The simulation re-reserves for {self.years} of {self._years_left} years. Run it "
                'with years="all", or give run_off=fit to scale the first SCR.'
            )
        return -self.yearly_cdr().to_numpy().T

    def yearly_payments(self) -> pd.DataFrame:
        """The payments of each future year, a row for each replicate. It runs again on its seed.

        A row adds up to that replicate's `reserve`, so with a `discount` they are values today.
        """
        if self._plan is None:
            raise SimulationError("This simulation is not of one fit with cash flows.")
        with quietly():
            again = self.run_again(self.projection, replace(self._plan, by_year=True))
        years = cast(Floats, again._yearly_payments)
        return pd.DataFrame(years.T, columns=pd.RangeIndex(1, len(years) + 1, name="year"))

    def to_frame(self) -> pd.DataFrame:
        """Its samples, for a capital model: a row for each replicate.

        Returns
        -------
        DataFrame
            Those that it has of the totals `reserve`, `next_payments` and `one_year`; each of them
            by origin, as ``reserve_2004``; and for each future year ``payments_year_1`` and
            ``cdr_year_1``.
        """
        views = {name: self._views[name] for name in VIEWS if name in self._views}
        tables = [pd.DataFrame({name: view.samples for name, view in views.items()})]
        for name, view in views.items():
            if view.origins:
                tables.append(view.by_origin.add_prefix(f"{name}_"))
        if self._plan is not None:
            tables.append(self.yearly_payments().add_prefix("payments_year_"))
        if self.years:
            tables.append(self.yearly_cdr().add_prefix("cdr_year_"))
        return pd.concat(tables, axis=1).rename_axis(index="replicate", columns=None)

    def parameter_share(self, horizon: Horizon) -> float:
        """The share of the variance that is parameter error; NaN if that is not known."""
        if horizon != "reserve":
            return math.nan
        means = self.view("expected")
        if means is not None and self.reserve.std:
            return min((means.std / self.reserve.std) ** 2, 1.0)
        if self._fit and self._fit.has_errors and self._fit.se:
            return (self._fit.parameter_se / self._fit.se) ** 2
        return math.nan

    @property
    def emergence_ratio(self) -> float:
        """sd(one_year) / sd(reserve)."""
        return float(ratio(np.array(self.one_year.std), np.array(self.reserve.std)))

    @property
    def emergence_error(self) -> float:
        """The Monte Carlo standard error of `emergence_ratio`."""
        effect = self.one_year.std_influence() - self.emergence_ratio * self.reserve.std_influence()
        return float(effect.std() / (self.reserve.std or 1.0) / math.sqrt(effect.size))

    def yearly_cdr(self) -> pd.DataFrame:
        """The CDR of each future year, a row for each replicate.

        With ``years="all"`` a row adds up to the best estimate less all payments.
        """
        first = self.one_year.samples[None]
        estimates = first if self._estimates is None else self._estimates
        results = -np.diff(estimates, axis=0, prepend=np.full(first.shape, self.base("one_year")))
        return pd.DataFrame(results.T, columns=pd.RangeIndex(1, self.years + 1, name="year"))

    def emergence(self, level: float = 0.995) -> pd.DataFrame:
        """How the risk emerges over the years of re-reserving.

        Parameters
        ----------
        level
            The confidence level.

        Returns
        -------
        DataFrame
            For each future year: the CDR's mean and sd, its loss at `level`, and its share of risk.
        """
        losses = [Distribution(-cdr.to_numpy()) for _, cdr in self.yearly_cdr().items()]
        sd = np.array([loss.std for loss in losses])
        share = ratio(sd, np.array(self.reserve.std))
        columns = {
            "mean": [-loss.mean for loss in losses],
            "sd": sd,
            "scr": [loss.quantile(level) for loss in losses],
            "scr_mc": [loss.mc_error(level)["var"] for loss in losses],
            "emergence": share,
            "variance_share": share**2,
        }
        return pd.DataFrame(columns, index=pd.RangeIndex(1, self.years + 1, name="year"))

    def statistics(self, level: float = 0.995) -> pd.DataFrame:
        """Mean, sd, CV, VaR, TVaR and skewness of each total, each with its Monte Carlo error."""
        names = [name for name in VIEWS if name in self._views]
        rows = [Distribution(self._views[name].samples).summary(level) for name in names]
        return pd.concat(rows).set_axis(pd.Index(names, name="distribution"))

    def summary(self, level: float = 0.995) -> pd.DataFrame:
        """The run-off distribution, and then the one-year view.

        Parameters
        ----------
        level
            The confidence level of the VaR, the TVaR and the SCR.

        Returns
        -------
        DataFrame
            A row for each origin, and then the total.
        """
        table = pd.DataFrame(
            [part.statistics(level) for part in self.reserve.split()],
            index=origin_index(self.reserve.origins),
        )
        by_origin = self.best_estimates[: len(self.reserve.origins)]
        table.insert(0, "best_estimate", np.append(by_origin, self.best_estimate))
        if self.years:
            parts = self.one_year.split()
            table["one_year_mean"] = [part.mean for part in parts]
            table["one_year_sd"] = [part.std for part in parts]
            table["scr"] = [part.quantile(level) for part in parts] - table["best_estimate"]
            table["emergence"] = ratio(table["one_year_sd"].to_numpy(), table["sd"].to_numpy())
        return table.assign(skewness=[part.skewness for part in self.reserve.split()])

    def printed_table(self, level: float = 0.995) -> pd.DataFrame:
        shown = ["best_estimate", "mean", "sd", "cv", "var", "one_year_sd", "scr", "emergence"]
        return self.summary(level).filter(shown)

    def conventions_at(self, level: float) -> dict[str, object]:
        """The `conventions` of its tables at another level than 99.5%."""
        conventions = self.conventions
        stated = [key for key, value in conventions.items() if isinstance(value, Level)]
        return conventions | dict.fromkeys(stated, f"{100 * level:g}%")

    def to_dict(self, level: float = 0.995) -> dict[str, Json]:
        """Its figures at `level` and its tables, as JSON can hold them."""
        content = {
            "level": level,
            "best_estimate": self.best_estimate,
            "scr": self.scr(level) if self.years else None,
            "replicates": self.n,
            "seed": self.seed,
            "failed": self.failed,
            "statistics": self.statistics(level),
            "by_origin": self.summary(level),
            "conventions": self.conventions_at(level),
            "notes": self.notes,
            "warnings": self.warnings,
        }
        if self.years:
            content |= {
                "scr_mc_error": self.scr_error(level),
                "scr_over_mean": self.scr(level, over="mean"),
                "emergence_ratio": self.emergence_ratio,
                "emergence": self.emergence(level),
            }
        return plain(content)

    def code(self, fit: str = "fit") -> str:
        """Python that repeats it from the code of its fit. ``...`` is what it does not keep."""
        fit += "".join(f".{adjustment.code()}" for adjustment in self.adjustments)
        return f"{fit}.bootstrap({self.n}, {', '.join(self.bootstrap_arguments())})"

    def bootstrap_arguments(self) -> list[str]:
        """The arguments of `bootstrap` that made it, as code. A method adds any of its own."""
        arguments = [f"years={self.years}", f"seed={self.seed}"]
        if self.discount:
            arguments.append(f"discount={self.discount!r}")
        if not self.reserve.origins:
            arguments.append("by_origin=False")
        if self.failed > MAX_FAILED * self.n:
            arguments.append("max_failed=1.0")
        return arguments

    @property
    def title(self) -> str:
        source = self._fit.triangle.source if self._fit else ""
        return f"Bootstrap of {source or 'the triangle'}; VaR and SCR at 99.5%"

    @property
    def discount_basis(self) -> str:
        return "discounted" if self.discount else "undiscounted"

    @property
    def conventions(self) -> dict[str, object]:
        return dict(self._conventions)

    def _with(self, adjustments: tuple[Adjustment, ...]) -> Simulation:
        if self._plan is None:
            source = self._unadjusted or self
            return Simulation(**adjusted_fields(source, adjustments)) if adjustments else source
        # The warnings that it already has are not raised a second time.
        with quietly():
            again = self.run_again(self.projection._with(adjustments), self._plan)
        warn_all(
            [text for text in again.projection.warnings if text not in self.warnings], ModelWarning
        )
        warn_all(again.warnings, SimulationWarning, self.warnings, again.projection.warnings)
        return again

    def run_again(self, projection: MethodFit, plan: Plan) -> Simulation:
        """The same draws, for a fit that differs from its own in the adjustments alone."""
        return projection.run_plan(plan, plan.workers, None)

    def _require(self, name: ViewName, otherwise: str) -> Distribution:
        if name not in self._views:
            raise SimulationError(f"This simulation {otherwise}.")
        return self._views[name]

"""Clark's method, and its fit."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse

from glmreserve.core.caveats import Caveat
from glmreserve.core.errors import (
    DataError,
    FitError,
    ModelWarning,
    OptionError,
    check_choice,
    check_count,
    warn_all,
)
from glmreserve.core.results import Floats, Mask, ratio
from glmreserve.design.grid import Grid
from glmreserve.design.tail import MAX_TAIL_PERIODS
from glmreserve.methods.clark.checks import estimate_warnings, tail_warnings
from glmreserve.methods.clark.curves import CURVES, Growth, GrowthCurve
from glmreserve.methods.clark.estimate import Cells, CurveEstimate
from glmreserve.methods.clark.simulation import ClarkSimulator
from glmreserve.simulation.fit import MethodFit, pattern_factors
from glmreserve.simulation.method import Method
from glmreserve.simulation.simulator import Simulator
from glmreserve.triangle.checks import cut_twice_warnings, origin_names, required_exposure
from glmreserve.triangle.triangle import Triangle, TriangleLike, as_triangle

#: An untruncated tail is laid out to this age or for this long, whichever ends later.
_HORIZON_MONTHS, _SHORTEST_TAIL_MONTHS = 360, 120
_FEWEST_AGES = 3
_CURVE_NAMES = {"loglogistic": "loglogistic", "weibull": "Weibull"}


@dataclass(frozen=True, repr=False)
class Clark(Method, name="clark"):
    """A growth curve of two parameters, fitted to the increments by the ODP likelihood.

    The curve's age runs from the average date of loss. It takes a triangle of any shape and grain.

    Parameters
    ----------
    curve
        "loglogistic", or "weibull", whose tail is lighter.
    max_age
        Where development stops, in months from the start of an origin. By default it never does.
    cape_cod
        Fit one loss ratio on the triangle's exposure, in place of an ultimate for each origin.
    tail
        False stops at the triangle's last age, whatever that is.

    References
    ----------
    Clark (2003), "LDF curve-fitting and stochastic reserving", CAS Forum, Fall.

    Examples
    --------
    >>> import glmreserve as gr
    >>> fit = Clark(max_age=240).fit(gr.example("taylor_ashe"))
    >>> round(fit.shape, 2), round(fit.scale, 1), round(fit.reserve, -5)
    (1.44, 48.5, 28900000.0)
    """

    curve: GrowthCurve = "loglogistic"
    _: KW_ONLY
    max_age: int | None = None
    cape_cod: bool = False
    tail: bool = True

    def __post_init__(self) -> None:
        check_choice("curve", self.curve, CURVES)
        check_choice("cape_cod", self.cape_cod, (True, False))
        check_choice("tail", self.tail, (True, False))
        if self.max_age is not None:
            name = "max_age (months; None for no limit)"
            vars(self)["max_age"] = check_count(name, self.max_age, 1, MAX_TAIL_PERIODS)
            if not self.tail:
                raise OptionError("max_age and tail=False both say where to stop; give one.")

    @property
    def reads_exposure(self) -> bool:
        return self.cape_cod

    def fit(self, triangle: TriangleLike) -> ClarkFit:
        """Fit the curve and the levels by maximum likelihood.

        Parameters
        ----------
        triangle
            A Triangle, or a chainladder triangle. For `cape_cod` it needs an exposure.

        Returns
        -------
        ClarkFit
        """
        triangle = as_triangle(triangle)
        estimate = CurveEstimate.of(self._cells(triangle))
        fit = ClarkFit(self, triangle, estimate, warnings=triangle.warnings)
        return replace(fit, warnings=warn_all(_warnings(fit), ModelWarning, fit.warnings))

    def without_tail(self) -> Self:
        return self.replace(tail=False, max_age=None)

    def _months(self, triangle: Triangle) -> Floats:
        """The end of each age, tail included."""
        periods, ages = triangle.periods, triangle.shape[1]
        last = periods.age_months(ages - 1)
        if self.max_age is not None and self.max_age < last:
            raise OptionError(
                f"max_age is {self.max_age} months, but the triangle runs to {last}. Give at least "
                f"{last}, in months."
            )
        end = self.max_age or max(_HORIZON_MONTHS, last + _SHORTEST_TAIL_MONTHS)
        if self.tail:
            ages += math.ceil((end - last) / periods.development_months)
        months = np.array([periods.age_months(column) for column in range(ages)], dtype=float)
        if self.tail:
            months[-1] = self.max_age or math.inf
        return months

    def _cells(self, triangle: Triangle) -> Cells:
        months, known = self._months(triangle), triangle.observed & ~triangle.excluded
        totals = np.where(known, triangle.increments, 0.0).sum(axis=1)
        if self.cape_cod:
            exposure = required_exposure(triangle)
            groups = (exposure > 0)[None].astype(np.float64)
        else:
            exposure, groups = np.ones(totals.size), np.eye(totals.size)[totals > 0]
        if not (groups @ totals).sum() > 0:
            claims = "The claims with exposure" if self.cape_cod else "The claims"
            raise FitError(
                f"{claims} add up to zero or less, so there is "
                "no growth to fit. Check the data, or use BornhuetterFerguson."
            )
        if not self.cape_cod:
            _check_origins(triangle, known, totals, months.size > triangle.shape[1])
        usable = (known | triangle.future) & (groups.sum(axis=0) > 0)[:, None]
        cells, parameters = np.count_nonzero(usable & known), len(groups) + 2
        ages = (usable & known).any(axis=0).sum()
        if ages < _FEWEST_AGES or cells <= parameters:
            raise FitError(
                f"A growth curve needs {_FEWEST_AGES} ages, and more cells than its {parameters} "
                f"parameters; there are {ages} and {cells}. Give more data, or use ChainLadder."
            )
        grid = Grid.of(triangle, months.size - triangle.shape[1])
        growth = Growth.of(self.curve, triangle.periods, months)
        return Cells(grid, growth, groups, exposure, grid.flatten(usable, False))


@dataclass(frozen=True, eq=False, repr=False)
class ClarkFit(MethodFit):
    """`Clark` fitted to a triangle. Its errors are by the delta method."""

    model: Clark
    _estimate: CurveEstimate

    def expected_increments(self) -> Floats:
        return self.grid.table(self._estimate.means * ~self.grid.past())

    @cached_property
    def grid(self) -> Grid:
        return self._estimate.cells.grid

    @property
    def shape(self) -> float:
        """Clark's omega."""
        return math.exp(self._estimate.parameters[0, 0])

    @property
    def scale(self) -> float:
        """Clark's theta, in months from the average date of loss."""
        estimate = self._estimate
        return float(
            estimate.cells.growth.last_age / np.exp(estimate.parameters[1, 0] / self.shape)
        )

    @property
    def dispersion(self) -> float:
        """The variance of an increment over its mean: Clark's sigma squared."""
        return self._estimate.dispersion

    def parameters(self) -> pd.DataFrame:
        """The `estimate` and `se` of the shape, the scale and, for Cape Cod, the loss ratio.

        That ratio is at the top of the curve, whatever `max_age` is.
        """
        estimate, shape = self._estimate, self.shape
        values = {"shape": shape, "scale": self.scale}
        log_slopes = [np.array([1.0, 0.0]), np.array([estimate.parameters[1, 0], -1.0]) / shape]
        own = [0.0, 0.0]
        if self.model.cape_cod:
            values["loss_ratio"] = estimate.profile.levels(estimate.parameters)[0, 0]
            log_slopes.append(estimate.level_slopes[0])
            own.append(1 / estimate.profile.by_group[0, 0])
        shared = [slope @ np.linalg.solve(estimate.information, slope) for slope in log_slopes]
        table = pd.Series(values, name="estimate").rename_axis("parameter").to_frame()
        return table.assign(se=table["estimate"] * np.sqrt(self.dispersion * np.add(own, shared)))

    def fitted(self) -> pd.DataFrame:
        """The mean of every increment, tail included."""
        origins = pd.Index(self.triangle.origins, name="origin")
        ages = pd.Index(self.grid.ages, name="age")
        return pd.DataFrame(self.grid.table(self._estimate.means), origins, ages)

    def residuals(self) -> pd.DataFrame:
        """Each increment less its mean, over its sd; blank where the cell is not fitted."""
        table = self.grid.table(self._estimate.residuals / math.sqrt(self.dispersion))
        return self.triangle.frame(table[:, : self.triangle.shape[1]])

    def actual_expected(self) -> pd.DataFrame:
        """By age: the fitted cells' `actual` and `expected` totals, and their gap `z` in sds."""
        actual, estimate = self._estimate.profile.by_age[:, 0], self._estimate
        means = self.grid.table(estimate.means * estimate.cells.fitted())
        expected = means.sum(axis=0)[: actual.size]
        z = ratio(actual - expected, np.sqrt(self.dispersion * expected))
        columns = {"actual": actual, "expected": expected, "z": z}
        return pd.DataFrame(columns, pd.Index(self.triangle.ages, name="age"))

    def figures(self) -> dict[str, float]:
        own = {"shape": self.shape, "scale": self.scale, "dispersion": self.dispersion}
        return super().figures() | own

    def tables(self) -> dict[str, pd.DataFrame]:
        own = {"parameters": self.parameters(), "actual_expected": self.actual_expected()}
        return own | super().tables()

    def errors_by_age(self, rows: Sequence[int]) -> Floats:
        sums = [self.grid.running_sums(row) for row in rows]
        return np.array([np.hypot(*self._estimate.run_off(one)) for one in sums])

    @property
    def title(self) -> str:
        source = f": {self.triangle.source}" if self.triangle.source else ""
        return f"Clark's {_CURVE_NAMES[self.model.curve]} curve{source}"

    @property
    def own_conventions(self) -> dict[str, object]:
        model = self.model
        tail = f"to {model.max_age} months" if model.max_age else "none"
        if model.tail and not model.max_age:
            tail = f"untruncated; cash flows put all that is left at age {self.grid.ages[-1]}"
        return {
            "curve": f"{model.curve}, shape {self.shape:.4g} and scale {self.scale:.4g} months "
            "from the average date of loss",
            "level": "one loss ratio (Cape Cod)" if model.cape_cod else "by origin",
            "tail": tail,
        }

    @cached_property
    def _sums(self) -> sparse.csr_array:
        """From cells to each origin and then the total."""
        total = sparse.csr_array(np.ones((1, self.grid.size)))
        return sparse.csr_array(sparse.vstack([self.grid.origin_sums(), total]))

    @cached_property
    def run_off_errors(self) -> Floats:
        return self._estimate.run_off(self._sums)

    @cached_property
    def one_year_errors(self) -> Floats:
        return self._estimate.one_year(self._sums)

    def development_factors(self) -> Floats:
        return pattern_factors(self._estimate.cells.growth.shares(self._estimate.parameters).T)

    def simulator(self) -> Simulator:
        model, se = self.model, math.hypot(*self.run_off_errors[:, -1])
        return ClarkSimulator(self, self._estimate, se, bool(model.max_age or not model.tail))


def _check_origins(triangle: Triangle, known: Mask, totals: Floats, has_tail: bool) -> None:
    """Refuse an origin whose own ultimate cannot be estimated."""
    is_open = triangle.future.any(axis=1) | has_tail
    negative = totals < 0
    without_cells = (known.sum(axis=1) == 0) & is_open
    if negative.any():
        fault = f"{origin_names(triangle, negative)} has claims that add up to less than zero"
    elif without_cells.any():
        names = origin_names(triangle, without_cells)
        fault = f"{names} has no cell that is known and not excluded"
    else:
        return
    raise DataError(
        f"Origin {fault}, so it has no ultimate. Use cape_cod=True with an exposure, or another "
        "method."
    )


def _warnings(fit: ClarkFit) -> Iterator[Caveat]:
    model, triangle = fit.model, fit.triangle
    if model.cape_cod:
        yield from cut_twice_warnings(triangle, required_exposure(triangle), "exposure")
    if model.max_age is None:
        yield from tail_warnings(fit)
    yield from estimate_warnings(fit._estimate, model.cape_cod)

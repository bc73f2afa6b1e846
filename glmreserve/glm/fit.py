"""A fitted model and its analytic figures."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import sparse

from glmreserve.design.grid import Grid
from glmreserve.errors import FitError, OptionError, check_choice
from glmreserve.glm.layout import Layout
from glmreserve.glm.likelihood import exact_loglik
from glmreserve.glm.model import GLM
from glmreserve.glm.power import PowerProfile, profile_power
from glmreserve.numerics import analytic
from glmreserve.numerics.estimate import Estimate
from glmreserve.results import Floats, Result, origin_index, ratio, with_total
from glmreserve.simulation.blocks import MAX_FAILED
from glmreserve.simulation.names import as_scheme
from glmreserve.triangle.triangle import Triangle

if TYPE_CHECKING:
    from glmreserve.simulation.curve import Curve
    from glmreserve.simulation.result import Simulation
    from glmreserve.simulation.schemes import Scheme


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result):
    """A `GLM` fitted to a triangle. Its floats are for the total of all origins.

    Attributes
    ----------
    model, triangle
        What was fitted.
    layout, estimate
        The solver's arrays, in its own unit. They are not part of the stable interface.
    """

    model: GLM
    triangle: Triangle
    layout: Layout
    estimate: Estimate
    warnings: tuple[str, ...] = ()
    _profile: PowerProfile | None = None

    @property
    def power(self) -> float:
        """The power, as given or estimated."""
        return self.estimate.problem.family.power

    @property
    def reserve(self) -> float:
        """The best estimate of all future payments."""
        return float(self._future_means.sum())

    @property
    def dispersion(self) -> float:
        """Pearson's dispersion. Under a dispersion formula, its geometric mean over the cells."""
        return self.estimate.dispersion * self._scale ** (2 - self.power)

    @property
    def se(self) -> float:
        """The prediction error of the run-off."""
        return float(np.hypot(self.process_se, self.parameter_se))

    @property
    def process_se(self) -> float:
        """The part of `se` that comes from the randomness of future cells."""
        return float(self._run_off_errors[0, -1])

    @property
    def parameter_se(self) -> float:
        """The part of `se` that comes from estimating the coefficients."""
        return float(self._run_off_errors[1, -1])

    @property
    def one_year_se(self) -> float:
        """The prediction error of next year's payments plus the reserve then."""
        return float(np.hypot(self.one_year_process_se, self.one_year_parameter_se))

    @property
    def one_year_process_se(self) -> float:
        """The part of `one_year_se` that comes from the randomness of next year's cells."""
        return float(self._one_year_errors[0, -1])

    @property
    def one_year_parameter_se(self) -> float:
        """The part of `one_year_se` that comes from estimating the coefficients."""
        return float(self._one_year_errors[1, -1])

    @property
    def n_cells(self) -> int:
        """The cells that count: observed, not excluded, and not in a level at zero."""
        return int(self.estimate.live.sum())

    @property
    def df(self) -> float:
        """The residual degrees of freedom."""
        return self.estimate.degrees_of_freedom

    @property
    def n_parameters(self) -> float:
        """The rank of the design, or the effective number of parameters under a penalty."""
        return self.n_cells - self.df

    @cached_property
    def loglik(self) -> float:
        """The exact log-likelihood, maximised over the dispersion; a FitError if there is none."""
        return exact_loglik(self.estimate)

    @cached_property
    def power_profile(self) -> PowerProfile:
        """The profile likelihood of the power."""
        return self._profile or profile_power(self.model, self.layout)

    @cached_property
    def results(self) -> Any:
        """The fit as a statsmodels ``GLMResults``, for coefficient tables and tests."""
        from glmreserve.glm.inference import statsmodels_results

        return statsmodels_results(self.model, self.estimate)

    def summary(self) -> pd.DataFrame:
        """A row for each origin, then the total. A fit that has no errors lacks their columns."""
        latest = with_total(self.triangle.latest)
        reserve = with_total(self._grid.origin_sums() @ self._future_means)
        columns = {"latest": latest, "reserve": reserve, "ultimate": latest + reserve}
        if self.has_errors:
            process, parameter = self._run_off_errors
            se = np.hypot(process, parameter)
            columns |= {"se": se, "cv": ratio(se, np.abs(reserve))}
            columns |= {"process_se": process, "parameter_se": parameter}
            columns["one_year_se"] = np.hypot(*self._one_year_errors)
        return pd.DataFrame(columns, index=origin_index(self.triangle.origins))

    @property
    def has_errors(self) -> bool:
        """Whether errors exist. If not, asking for an error raises and says why."""
        try:
            return self.se >= 0
        except FitError:
            return False

    def cash_flow(self, *, by_origin: bool = False) -> pd.Series | pd.DataFrame:
        """Expected payments by future calendar period, or a table of origins by periods."""
        grid, known = self._grid, self._grid.known()
        ahead = grid.period[known:] - grid.valuation(0) - 1
        table = np.zeros((grid.shape[0], ahead.max(initial=-1) + 1))
        table[grid.row[known:], ahead] = self._future_means[known:]
        future = range(grid.valuation(0) + 1, grid.valuation(0) + 1 + table.shape[1])
        periods = pd.Index([self.triangle.periods.calendar_label(t) for t in future], name="period")
        if by_origin:
            return pd.DataFrame(table, pd.Index(self.triangle.origins, name="origin"), periods)
        return pd.Series(table.sum(axis=0), index=periods, name="payments")

    def fitted(self) -> pd.DataFrame:
        """The mean of every increment, tail included; NaN for a past cell with no estimate."""
        means = np.where(np.isfinite(self.estimate.body), self.estimate.means, np.nan)
        origins = pd.Index(self.triangle.origins, name="origin")
        ages = pd.Index(self._grid.ages, name="age")
        return pd.DataFrame(self._grid.table(means * self._scale), origins, ages)

    def residuals(self, kind: str = "pearson") -> pd.DataFrame:
        """Residuals by origin and age; NaN for the cells that do not count.

        `kind` is "response" (actual less fitted), "pearson" (unscaled), "adjusted" (times
        sqrt(n / df)), "hat" (over sqrt(1 - leverage)), "standardized" (that over the root of
        the dispersion, so of variance 1) or "deviance".
        """
        kinds = ("response", "pearson", "adjusted", "hat", "standardized", "deviance")
        kind = "standardized" if kind == "standardised" else kind
        check_choice("kind", kind, kinds)
        estimate, problem, live = self.estimate, self.estimate.problem, self.estimate.live
        y, mean = problem.y[live[: problem.y.size]], estimate.body[live]
        if kind == "response":
            return self._on_live_cells((y - mean) * self._scale)
        if kind == "deviance":
            deviance = problem.weights[live] * problem.family.deviance(y, mean)
            if np.isnan(deviance).any():
                cell = self._grid.cell_name(np.flatnonzero(live)[np.isnan(deviance).argmax()])
                raise FitError(
                    f"At power {self.power:g} the increment at {cell} has no deviance; use "
                    '"pearson" or "standardized" residuals.'
                )
            values = np.sign(y - mean) * np.sqrt(deviance)
        elif kind == "pearson":
            values = estimate.adjusted_residuals(None)
        else:
            dispersion = self.dispersion or 1.0
            values = estimate.adjusted_residuals("df" if kind == "adjusted" else "hat")
            values = values / np.sqrt(dispersion) if kind == "standardized" else values
        return self._on_live_cells(values * self._scale ** (1 - self.power / 2))

    def leverage(self) -> pd.DataFrame:
        """The diagonal of the hat matrix by origin and age; NaN for cells that do not count."""
        return self._on_live_cells(self.estimate.leverage)

    def bootstrap(
        self,
        n: int,
        *,
        method: str | Scheme | None = None,
        years: int | str = 1,
        seed: int | None = None,
        workers: int | None = None,
        refit_dispersion: bool = False,
        discount: Curve | float | None = None,
        prior_ultimates: Any = None,
        by_origin: bool = True,
        track: Mapping[str, Any] | None = None,
        max_failed: float = MAX_FAILED,
        progress: bool | None = None,
    ) -> Simulation:
        """Simulate the future payments, and re-reserve by refitting on them.

        Parameters
        ----------
        n
            The number of replicates.
        method
            "parametric", "residual", "normal" or a scheme object. None is the model's default.
        years
            Years of re-reserving: 0, 1, more, or "all".
        seed
            Fixes the samples, on any number of `workers`. Without one, one is drawn and recorded.
        workers
            Threads; by default one for each core.
        refit_dispersion
            Whether the process error uses each replicate's own dispersion.
        discount
            A rate or a `Curve`. All figures are then values as of today.
        prior_ultimates
            By origin, for the Bornhuetter-Ferguson variant of the ODP bootstrap.
        by_origin
            False keeps only the totals, which saves memory.
        track
            Named masks of future cells, origins by ages, whose payments to add up as well.
        max_failed
            The share of replicates that may fail before the run is refused.
        progress
            Whether to show a bar; by default only for a long run in a terminal or notebook.
        """
        from glmreserve.simulation.bootstrap import build_simulation, make_plan
        from glmreserve.simulation.engine import Engine

        plan = make_plan(
            self._grid,
            n,
            self.model.default_scheme if method is None else as_scheme(method),
            years=years,
            seed=seed,
            refit_dispersion=refit_dispersion,
            discount=discount,
            by_origin=by_origin,
            max_failed=max_failed,
            track=track,
        )
        engine = Engine(self._with_priors(prior_ultimates), plan)
        outcomes = engine.run(workers, progress)
        simulation = build_simulation(engine, outcomes, outcomes.succeeded, self)
        if prior_ultimates is None:
            return simulation
        return replace(simulation, _projection=replace(self, estimate=engine.estimate))

    @property
    def title(self) -> str:
        return f"GLM fit of {self.triangle.source or 'the triangle'}"

    @property
    def conventions(self) -> dict[str, object]:
        model, problem = self.model, self.estimate.problem
        power = f"{self.power:.4g}" + (f" ({self._profile.method})" if self._profile else "")
        settings: dict[str, object] = {"formula": model.formula, "power": power, "link": model.link}
        if self.has_errors:
            settings["dispersion"] = f"{self.dispersion:,.6g} (Pearson, {self.df:.4g} df)"
        optional = {
            "dispersion formula": self.layout.dispersion and model.dispersion,
            "calendar rule": problem.design.calendar_runs and repr(model.calendar),
            "weights": model.weights or (np.ptp(self.layout.problem.weights) > 0 and "a table"),
            "excluded cells": int(
                (self.triangle.observed).sum() - problem.usable[: problem.y.size].sum()
            ),
            "negative increments": problem.floor_negatives and "floored at zero for the means",
            "shift": model.shift and f"variance by mean + {model.shift * self._scale:,.6g}",
            "tail": str(model.tail or "none"),
            "projection": problem.prior_ultimates is not None
            and "Bornhuetter-Ferguson, on fixed prior ultimates",
        }
        return settings | {key: value for key, value in optional.items() if value}

    @property
    def _grid(self) -> Grid:
        return self.estimate.problem.design.grid

    @property
    def _scale(self) -> float:
        return self.estimate.problem.scale

    @property
    def _future_means(self) -> Floats:
        return np.where(self._grid.past(), 0.0, self.estimate.means * self._scale)

    @cached_property
    def _run_off_errors(self) -> Floats:
        return self._errors(analytic.run_off)

    @cached_property
    def _one_year_errors(self) -> Floats:
        return self._errors(analytic.one_year)

    def _errors(self, variances: Any) -> Floats:
        """Process and parameter error, for each origin and then the total."""
        if self.estimate.problem.prior_ultimates is not None:
            raise FitError("Prior ultimates have no analytic error; use the simulation's sd.")
        dispersion, by_origin = self.estimate.dispersion, self._grid.origin_sums()
        total = sparse.csr_array(np.ones((1, self._grid.size)))
        sums = sparse.vstack([by_origin, total], format="csr")
        return self._scale * np.sqrt(dispersion * np.array(variances(self.estimate, sums)))

    def _on_live_cells(self, values: Floats) -> pd.DataFrame:
        cells = np.full(self._grid.size, np.nan)
        cells[self.estimate.live] = values
        return self.triangle.frame(self._grid.table(cells)[:, : len(self.triangle.ages)])

    def _with_priors(self, ultimates: Any) -> Estimate:
        problem = self.estimate.problem
        if ultimates is None:
            return self.estimate
        if not problem.is_chain_ladder:
            raise OptionError(
                "prior_ultimates needs one development pattern for all origins; use the chain "
                'ladder, GLM("C(OY) + C(DY)", power=1).'
            )
        priors = self.triangle.by_origin(ultimates, "prior_ultimates") / self._scale
        blended = replace(self.estimate, problem=replace(problem, prior_ultimates=priors))
        if not np.isfinite(blended.means).all():
            raise FitError("The triangle gives no development pattern to spread the priors over.")
        return blended

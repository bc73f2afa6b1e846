"""A fitted model and its analytic figures."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Literal, cast, get_args

import numpy as np
import pandas as pd
from scipy import sparse

from glmreserve.core.curve import CurveLike
from glmreserve.core.errors import FitError, OptionError, check_choice
from glmreserve.core.results import Floats, Json, ratio
from glmreserve.design.grid import Grid
from glmreserve.glm.layout import Layout
from glmreserve.glm.likelihood import exact_loglik
from glmreserve.glm.power import PowerProfile, profile_power
from glmreserve.glm.scheme_names import SchemeName, as_scheme
from glmreserve.glm.schemes import Scheme
from glmreserve.glm.simulation import GLMSimulation, GLMSimulator
from glmreserve.numerics import analytic
from glmreserve.numerics.estimate import Estimate
from glmreserve.simulation.blocks import MAX_FAILED, Progress
from glmreserve.simulation.fit import Likelihood, MethodFit, pattern_factors
from glmreserve.simulation.plan import Plan, Tracks, Years
from glmreserve.simulation.priors import PriorFit, Priors
from glmreserve.simulation.simulator import Simulator
from glmreserve.triangle.labels import ByOrigin

if TYPE_CHECKING:
    from statsmodels.genmod.generalized_linear_model import GLMResults

    from glmreserve.glm.model import GLM

ResidualKind = Literal["response", "pearson", "adjusted", "hat", "standardized", "deviance"]
_Variances = Callable[[Estimate, sparse.csr_array], tuple[Floats, Floats]]


@dataclass(frozen=True, eq=False, repr=False)
class Fit(MethodFit):
    """A `GLM` fitted to a triangle. Its floats are for the total of all origins.

    Attributes
    ----------
    layout, estimate
        The solver's arrays, in its own unit. They are not part of the stable interface.
    """

    model: GLM
    layout: Layout
    estimate: Estimate
    _profile: PowerProfile | None = None

    @property
    def power(self) -> float:
        """The power, as given or estimated."""
        return self.estimate.problem.family.power

    @property
    def has_weight_table(self) -> bool:
        return self.layout.has_weight_table

    @cached_property
    def grid(self) -> Grid:
        return self.estimate.problem.design.grid

    def expected_increments(self) -> Floats:
        return self.grid.table(np.where(self.grid.past(), 0.0, self.estimate.means * self._scale))

    @property
    def dispersion(self) -> float:
        """Pearson's dispersion. Under a dispersion formula, its geometric mean over the cells."""
        return float(self.estimate.dispersion * self._scale ** (2 - self.power))

    @property
    def one_year_process_se(self) -> float:
        """The part of `one_year_se` that comes from the randomness of next year's cells."""
        self.check_errors()
        return float(self._one_year_parts[0, -1])

    @property
    def one_year_parameter_se(self) -> float:
        """The part of `one_year_se` that comes from estimating the coefficients."""
        self.check_errors()
        return float(self._one_year_parts[1, -1])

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

    @property
    def prior_sds(self) -> pd.DataFrame:
        """A row for each term whose sd is ``estimate(...)``: what was assumed, and what was found.

        `prior` is the prior median on this triangle, and `estimate` the posterior mode of the log.
        `lower` and `upper` bound a 95% interval. `from_data` is the share of the prior variance of
        the log that the data removed: near 0, the prior set the figure. All include any floor.
        """
        design, log_sds = self.estimate.problem.design, self.estimate.problem.log_sds
        terms = pd.Index(
            [design.blocks[index].term.name for index in design.sd_priors], name="term"
        )
        names = ["prior", "estimate", "lower", "upper", "from_data"]
        if not (log_sds.size and "dispersion" in self.figures()):
            return pd.DataFrame(index=terms, columns=names, dtype=float)
        priors = self.estimate.working_model.priors
        errors = np.sqrt(np.diag(self.estimate.sd_covariance)[:-1])
        lower, upper = log_sds - 1.96 * errors, log_sds + 1.96 * errors
        sds = priors.sds(np.array([priors.mean, log_sds, lower, upper]))
        from_data = 1 - (errors / priors.spread) ** 2
        return pd.DataFrame(np.column_stack([*sds, from_data]), terms, names)

    def tables(self) -> dict[str, pd.DataFrame]:
        tables = super().tables()
        if self.estimate.problem.log_sds.size:
            tables["prior_sds"] = self.prior_sds
        return tables

    @cached_property
    def loglik(self) -> float:
        """The exact log-likelihood, maximised over the dispersion; a FitError if there is none."""
        return exact_loglik(self.estimate)

    @cached_property
    def power_profile(self) -> PowerProfile:
        """The profile likelihood of the power."""
        return self._profile or profile_power(self.model, self.layout)

    @cached_property
    def results(self) -> GLMResults:
        """The fit as a statsmodels ``GLMResults``, for coefficient tables and tests."""
        from glmreserve.glm.inference import statsmodels_results

        return statsmodels_results(self.model, self.estimate)

    def coefficients(self) -> pd.DataFrame:
        from glmreserve.glm.inference import labelled_terms

        results = self.results
        columns = {"label": labelled_terms(results.params.index, self.grid)}
        columns |= {"estimate": results.params, "se": results.bse, "p_value": results.pvalues}
        return pd.DataFrame(columns).rename_axis("term")

    def figures(self) -> dict[str, float]:
        figures = super().figures() | {"power": self.power}
        with contextlib.suppress(FitError):
            figures["parameters"] = self.n_parameters
            figures["dispersion"] = self.dispersion
        return figures

    def to_dict(self) -> dict[str, Json]:
        content = super().to_dict()
        return content | {"dispersion": content.get("dispersion")}

    def errors_by_age(self, rows: Sequence[int]) -> Floats:
        sums = sparse.vstack([self.grid.running_sums(row) for row in rows])
        errors: Floats = np.hypot(*self._errors(analytic.run_off, sparse.csr_array(sums)))
        return errors.reshape(len(rows), -1)

    def likelihood(self) -> Likelihood:
        problem, design = self.estimate.problem, self.layout.dispersion
        past = slice(problem.y.size)
        used = problem.usable[past]
        rank = 1 if design is None else np.linalg.matrix_rank(design.matrix[past][used].toarray())
        parameters = float(self.n_parameters + rank)
        if self.model.power == "mle":
            parameters += 1
        continuous = self.estimate.live[past] & ((problem.y != 0) | (self.power == 0))
        basis = used.tobytes() + continuous.tobytes()
        return Likelihood(self.loglik, parameters, int(used.sum()), basis)

    def fitted(self) -> pd.DataFrame:
        """The mean of every increment, tail included; NaN for a past cell with no estimate."""
        means = np.where(np.isfinite(self.estimate.body), self.estimate.means, np.nan)
        origins = pd.Index(self.triangle.origins, name="origin")
        ages = pd.Index(self.grid.ages, name="age")
        return pd.DataFrame(self.grid.table(means * self._scale), origins, ages)

    def residuals(self, kind: ResidualKind | Literal["standardised"] = "pearson") -> pd.DataFrame:
        """Residuals by origin and age; NaN for the cells that do not count.

        Parameters
        ----------
        kind
            "response" (actual less fitted), "pearson" (unscaled), "adjusted" (times sqrt(n / df)),
            "hat" (over sqrt(1 - leverage)), "standardized" (the "hat" residual over the square
            root of the dispersion, so of variance 1) or "deviance".

        Returns
        -------
        DataFrame
        """
        kind = "standardized" if kind == "standardised" else kind
        check_choice("kind", kind, get_args(ResidualKind))
        estimate, problem, live = self.estimate, self.estimate.problem, self.estimate.live
        y, mean = problem.y[live[: problem.y.size]], estimate.body[live]
        if kind == "response":
            return self._on_live_cells((y - mean) * self._scale)
        if kind == "deviance":
            deviance = problem.weights[live] * problem.family.deviance(y, mean)
            if np.isnan(deviance).any():
                cell = self.grid.cell_name(np.flatnonzero(live)[np.isnan(deviance).argmax()])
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
            if kind == "standardized":
                values = values / np.sqrt(dispersion)
        return self._on_live_cells(values * self._scale ** (1 - self.power / 2))

    def leverage(self) -> pd.DataFrame:
        """The diagonal of the hat matrix by origin and age; NaN for cells that do not count."""
        return self._on_live_cells(self.estimate.leverage)

    def bootstrap(
        self,
        n: int = 10_000,
        *,
        method: SchemeName | Scheme | None = None,
        years: Years = 1,
        seed: int | None = None,
        workers: int | None = None,
        refit_dispersion: bool = False,
        discount: CurveLike | None = None,
        prior_ultimates: ByOrigin | None = None,
        by_origin: bool = True,
        track: Tracks | None = None,
        max_failed: float = MAX_FAILED,
        progress: Progress = None,
    ) -> GLMSimulation:
        """Simulate the future payments, and re-reserve by refitting on them.

        Parameters
        ----------
        method
            "parametric", "residual", "normal" or a scheme object. None is the model's default.
        refit_dispersion
            Whether the process error uses each replicate's own dispersion.
        prior_ultimates
            By origin, for the Bornhuetter-Ferguson variant of the ODP bootstrap.
        n, years, seed, workers, discount, by_origin, track, max_failed, progress
            As for `MethodFit.bootstrap`.

        Returns
        -------
        GLMSimulation

        References
        ----------
        England and Verrall (1999), Insurance: Mathematics and Economics 25(3); Ohlsson and
        Lauzeningks (2009), ibid. 45(2), for re-reserving.
        """
        scheme = self.model.default_scheme if method is None else as_scheme(method)
        plan = Plan.of(self.grid, n, years, seed, discount, by_origin, max_failed, track)
        simulator = GLMSimulator(self, scheme, refit_dispersion)
        return simulator.simulate(self._on_priors(prior_ultimates), plan, workers, progress)

    def pattern(self) -> Floats:
        totals = self.grid.table(self.estimate.means).sum(axis=0)
        return ratio(totals, np.full(totals.size, totals.sum()))

    @property
    def own_conventions(self) -> dict[str, object]:
        model, problem = self.model, self.estimate.problem
        power = f"{self.power:.4g}"
        if self._profile:
            power += f" ({self._profile.method})"
        settings: dict[str, object] = {"formula": model.formula, "power": power, "link": model.link}
        with contextlib.suppress(FitError):
            settings["dispersion"] = f"{self.dispersion:,.6g} (Pearson, {self.df:.4g} df)"
        if self.layout.dispersion is not None:
            settings["dispersion formula"] = model.dispersion
        if problem.design.calendar_runs:
            settings["calendar rule"] = repr(model.calendar)
        if model.weights:
            settings["weights"] = model.weights
        elif self.has_weight_table:
            settings["weights"] = "a table"
        excluded = int(self.triangle.observed.sum() - problem.usable[: problem.y.size].sum())
        if excluded:
            settings["excluded cells"] = excluded
        if problem.floor_negatives:
            settings["negative increments"] = "floored at zero for the means"
        if model.shift:
            settings["shift"] = f"variance by mean + {model.shift * self._scale:,.6g}"
        settings["tail"] = str(model.tail or "none")
        return settings

    @property
    def _scale(self) -> float:
        return self.estimate.problem.scale

    def development_factors(self) -> Floats:
        return pattern_factors(self.grid.table(self.estimate.means))

    @cached_property
    def run_off_errors(self) -> Floats:
        return self._errors(analytic.run_off)

    @property
    def one_year_errors(self) -> Floats:
        return cast(Floats, np.hypot(*self._one_year_parts))

    @cached_property
    def _one_year_parts(self) -> Floats:
        return self._errors(analytic.one_year)

    def _errors(self, variances: _Variances, sums: sparse.csr_array | None = None) -> Floats:
        """Process and parameter error of sums of cells: by default each origin, then the total."""
        dispersion = self.estimate.dispersion
        if sums is None:
            total = sparse.csr_array(np.ones((1, self.grid.size)))
            sums = sparse.vstack([self.grid.origin_sums(), total], format="csr")
        return self._scale * np.sqrt(dispersion * np.array(variances(self.estimate, sums)))

    def _on_live_cells(self, values: Floats) -> pd.DataFrame:
        cells = np.full(self.grid.size, np.nan)
        cells[self.estimate.live] = values
        return self.triangle.frame(self.grid.table(cells)[:, : len(self.triangle.ages)])

    def simulator(self) -> Simulator:
        return GLMSimulator(self, self.model.default_scheme)

    def _on_priors(self, ultimates: ByOrigin | None) -> MethodFit:
        if ultimates is None:
            return self
        if not self.estimate.problem.is_chain_ladder:
            raise OptionError(
                "prior_ultimates needs one development pattern for all origins; use the chain "
                'ladder, GLM("C(OY) + C(DY)", power=1), or BornhuetterFerguson(pattern=...).'
            )
        priors = Priors(self.triangle.by_origin(ultimates, "prior_ultimates"))
        settings = self.own_conventions | {
            "projection": "Bornhuetter-Ferguson, on fixed prior ultimates"
        }
        unadjusted = self.unadjusted
        projection = PriorFit(
            self.model,
            self.triangle,
            self,
            priors,
            1,
            tuple(settings.items()),
            warnings=unadjusted.warnings,
            notes=unadjusted.notes,
        )
        return projection._with(self.adjustments)

"""A fitted model and its analytic figures."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Literal, cast, get_args

import numpy as np
import pandas as pd
from scipy import sparse

from glmreserve.core.curve import CurveLike
from glmreserve.core.errors import FitError, OptionError, ReservingError, check_choice, listing
from glmreserve.core.results import Floats, Json, origin_index, ratio, with_total
from glmreserve.core.variables import COUNT_VARIABLES
from glmreserve.design.grid import Grid
from glmreserve.glm import cell_tables
from glmreserve.glm.cell_tables import ResidualKind as ResidualKind
from glmreserve.glm.checks import refuse_unsound
from glmreserve.glm.incurred import IncurredForecast
from glmreserve.glm.layout import Layout
from glmreserve.glm.likelihood import exact_loglik
from glmreserve.glm.power import PowerProfile, profile_power
from glmreserve.glm.scheme_names import SchemeName, as_scheme
from glmreserve.glm.schemes import Scheme
from glmreserve.glm.simulation import GLMSimulation, GLMSimulator
from glmreserve.glm.stacking import stack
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

_Variances = Callable[[Estimate, sparse.csr_array], tuple[Floats, Floats]]


@dataclass(frozen=True, eq=False, repr=False)
class Fit(MethodFit):
    """A `GLM` fitted to a triangle. Its floats are for the total of all origins.

    Attributes
    ----------
    layout, estimate
        The solver's arrays, in its own unit. They are not part of the stable interface.
    line
        Its name, if it is from `GLM.fit_together`.
    """

    model: GLM
    layout: Layout
    estimate: Estimate
    _profile: PowerProfile | None = None
    _case: Estimate | None = None
    line: Hashable = ""

    @property
    def power(self) -> float:
        """The power, as given or estimated."""
        return self.estimate.problem.family.power

    @property
    def has_weight_table(self) -> bool:
        return self.layout.has_weight_table

    @property
    def knows_case_reserves(self) -> bool:
        return self._case is not None or super().knows_case_reserves

    def check_refittable(self) -> None:
        super().check_refittable()
        if self.line != "":
            raise FitError(
                f"Line {self.line} was fitted together with others, so its own triangle would not "
                "give this fit again. Fit the line alone for this."
            )

    def on_incurred_claims(self) -> MethodFit:
        if self._case is None:
            return self
        paid = replace(self.triangle, companions={})
        incurred = replace(self.triangle.companions["incurred"], companions={"paid": paid})
        return IncurredForecast(self.model, incurred, self, self._case)

    def estimate_of(self, case_reserves: bool) -> Estimate:
        """`estimate`, or the same for the case reserves. It is not part of the stable interface."""
        check_choice("case_reserves", case_reserves, (True, False))
        if not case_reserves:
            return self.estimate
        if self._case is None:
            raise OptionError("The model fits no case reserves; give it case_reserves=True.")
        return self._case

    def case_reserve_effect(self) -> pd.DataFrame:
        """How far the case reserves moved each origin's reserve, before any adjustments.

        `payments_alone` is the reserve of the same formula with no case reserves to fit.
        """
        self.estimate_of(case_reserves=True)
        reserves = np.array([self._payments_alone, self.expected_increments().sum(axis=1)])
        if self.triangle.earned:
            paid = self.triangle.latest[-1]
            reserves[:, -1] = self.triangle.earned * (paid + reserves[:, -1]) - paid
        alone, both = map(with_total, reserves)
        columns = {"case_reserve": with_total(self.unadjusted._case_reserves)}
        columns |= {"payments_alone": alone, "reserve": both, "change": both - alone}
        return pd.DataFrame(columns, origin_index(self.triangle.origins))

    @cached_property
    def _payments_alone(self) -> Floats:
        parts = self.layout.problem.design.grid.parts
        lines = {part.line: part.grid.triangle for part in parts if not part.is_case}
        grid = stack(self.model, lines, with_case_reserves=False)
        try:
            whole = Layout.on_grid(self.model, grid).solve(self.power)
            refuse_unsound(self.model, whole)
        except ReservingError as error:
            raise FitError(f"The payments alone give no fit. {error}") from None
        cells = next(part.cells for part in grid.parts if part.line == self.line)
        future = np.where(self.grid.past(), 0.0, whole.means[cells] * whole.problem.scale)
        return np.asarray(self.grid.origin_sums() @ future)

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
        if self._case is not None:
            with contextlib.suppress(FitError):
                tables["case_reserve_effect"] = self.case_reserve_effect()
        return tables

    @cached_property
    def loglik(self) -> float:
        """The exact log-likelihood, maximised over the dispersion; a FitError if there is none."""
        return exact_loglik(self.estimate.whole)

    @cached_property
    def power_profile(self) -> PowerProfile:
        """The profile likelihood of the power."""
        return self._profile or profile_power(self.model, self.layout)

    @cached_property
    def results(self) -> GLMResults:
        """The fit as a statsmodels ``GLMResults``, for coefficient tables and tests."""
        from glmreserve.glm.inference import statsmodels_results

        return statsmodels_results(self.model, self.estimate.whole)

    def coefficients(self) -> pd.DataFrame:
        from glmreserve.glm.inference import labelled_terms

        results, grid = self.results, self.layout.problem.design.grid
        columns = {"label": labelled_terms(results.params.index, grid)}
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
        whole, design = self.estimate.whole, self.layout.dispersion
        problem = whole.problem
        past = slice(problem.y.size)
        used = problem.usable[past]
        rank = 1 if design is None else np.linalg.matrix_rank(design.matrix[past][used].toarray())
        parameters = float(whole.live.sum() - whole.degrees_of_freedom + rank)
        if self.model.power == "mle":
            parameters += 1
        continuous = whole.live[past] & ((problem.y != 0) | (self.power == 0))
        basis = used.tobytes() + continuous.tobytes()
        return Likelihood(self.loglik, parameters, int(used.sum()), basis)

    def fitted(self, *, case_reserves: bool = False) -> pd.DataFrame:
        """The mean of every increment, tail included; NaN for a past cell with no estimate.

        Parameters
        ----------
        case_reserves
            Whether to give the means of the case reserves instead, if the model fits them.

        Returns
        -------
        DataFrame
        """
        return cell_tables.fitted(self.estimate_of(case_reserves))

    def residuals(
        self,
        kind: ResidualKind | Literal["standardised"] = "pearson",
        *,
        case_reserves: bool = False,
    ) -> pd.DataFrame:
        """Residuals by origin and age; NaN for the cells that do not count.

        Parameters
        ----------
        kind
            "response" (actual less fitted), "pearson" (unscaled), "adjusted" (times sqrt(n / df)),
            "hat" (over sqrt(1 - leverage)), "standardized" (the "hat" residual over the square
            root of the dispersion, so of variance 1) or "deviance".
        case_reserves
            Whether to give those of the case reserves instead, if the model fits them.

        Returns
        -------
        DataFrame
        """
        kind = "standardized" if kind == "standardised" else kind
        check_choice("kind", kind, get_args(ResidualKind))
        return cell_tables.residuals(self.estimate_of(case_reserves), kind)

    def leverage(self, *, case_reserves: bool = False) -> pd.DataFrame:
        """The diagonal of the hat matrix by origin and age; NaN for cells that do not count.

        Parameters
        ----------
        case_reserves
            Whether to give that of the case reserves instead, if the model fits them.

        Returns
        -------
        DataFrame
        """
        estimate = self.estimate_of(case_reserves)
        return cell_tables.on_live_cells(estimate, estimate.leverage)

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
        is_stacked = self.estimate.whole is not self.estimate
        if self.layout.dispersion is not None and (model.dispersion != "1" or not is_stacked):
            settings["dispersion formula"] = model.dispersion
        settings |= self._other_data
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
            settings["shift"] = f"variance by mean + {problem.shift * self._scale:,.6g}"
        settings["tail"] = str(model.tail or "none")
        return settings

    @property
    def _other_data(self) -> dict[str, object]:
        """The conventions that say what the fit saw beside its own payments."""
        stated: dict[str, object] = {}
        if self._case is not None:
            problem, grid = self._case.problem, self._case.problem.design.grid
            used = int(problem.usable[: problem.y.size].sum())
            text = f"{used} cells, fitted and simulated with the payments"
            if grid.observed.sum() > used:
                text += f"; {grid.observed.sum() - used} excluded"
            stated["case reserves"] = text
        if self.line != "":
            lines = {part.line: None for part in self.layout.problem.design.grid.parts}
            stated["fitted with"] = listing([name for name in lines if name != self.line], 12)
        names = [*self.model.covariates, *sorted(self.model.variables & set(COUNT_VARIABLES))]
        if names:
            text = "their future values are taken as certain, in re-reserving too"
            if self.estimate.problem.tail is not None:
                text += ", and are not used in the tail"
            stated["covariates"] = f"{', '.join(names)}; {text}"
        return stated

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
        whole = self.estimate.whole
        if sums is None:
            total = sparse.csr_array(np.ones((1, self.grid.size)))
            sums = sparse.vstack([self.grid.origin_sums(), total], format="csr")
        dispersion = whole.dispersion
        found = variances(whole, analytic.in_whole(self.estimate, sums))
        return self._scale * np.sqrt(dispersion * np.array(found))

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

"""Several lines that were fitted by one formula."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, TypeVar

import numpy as np
import pandas as pd
from scipy import sparse

from glmreserve.core.caveats import Caveat, Remedy, WarningKind, about
from glmreserve.core.curve import CurveLike
from glmreserve.core.errors import FitError, ModelWarning, OptionError, listing, warn_all
from glmreserve.core.results import TOTAL, Floats, Json, Result, plain
from glmreserve.glm.fit import Fit
from glmreserve.glm.joint import run_lines
from glmreserve.glm.scheme_names import SchemeName, as_scheme
from glmreserve.glm.schemes import Scheme
from glmreserve.glm.shared_pattern import pattern_warnings
from glmreserve.glm.simulation import GLMSimulation, GLMSimulator
from glmreserve.numerics import analytic
from glmreserve.numerics.estimate import Estimate
from glmreserve.simulation.blocks import MAX_FAILED, Progress, generator, resolve_seed
from glmreserve.simulation.plan import Plan, Years
from glmreserve.simulation.result import Pool

if TYPE_CHECKING:
    from glmreserve.glm.model import GLM

Name = TypeVar("Name", bound=Hashable)
#: The draws of the estimated sds from which a correlation's interval is read.
_DRAWS = 2000
#: What to read the implied correlations against, where the lines' segments are not known.
_REGULATION = "The standard formula has 0.25 or 0.5 between two non-life segments."

LINES_SHARE_EVERY_TERM = WarningKind(
    "lines_share_every_term",
    "Several lines were fitted by a formula that never uses line. They differ only in level and "
    "dispersion, so each line's reserve follows the others' claims, and their errors move as one.",
    Remedy(
        "Make a term each line's own, as in C(line):C(OY), or use the manual's model "
        "adaptive_lines."
    ),
)
LINE_ENDS_EARLY = WarningKind(
    "line_ends_early",
    "A line of a joint fit is projected only to the last age of its own triangle, even on a shared "
    "pattern. It still pays at that age, and another line goes on paying after it.",
    Remedy(
        "Book the shorter line at a reserve that allows for the later ages, or fit it alone with "
        "a tail."
    ),
)
#: The share of an ultimate from which payments at some ages count as material.
_MATERIAL = 0.01


class _UnknownLineError(OptionError, KeyError):
    """Also a KeyError, as from any dict."""

    __str__ = OptionError.__str__


@dataclass(frozen=True, eq=False, repr=False)
class JointFit(Result, Mapping[Hashable, Fit]):
    """The result of `GLM.fit_together`. ``joint[name]`` is a line's `Fit`.

    Attributes
    ----------
    model
        What was fitted.
    fits
        The fit of each line, by name.
    """

    model: GLM
    fits: dict[Hashable, Fit]
    warnings: tuple[Caveat, ...] = ()

    discount_basis = "undiscounted"
    # A mapping would compare by its items, and so have no hash.
    __eq__, __hash__ = object.__eq__, object.__hash__

    @classmethod
    def of(cls, model: GLM, fits: dict[Hashable, Fit]) -> JointFit:
        """Gather the lines, and raise their warnings. One that all have is given once."""
        if TOTAL in fits:
            raise OptionError(f"{TOTAL!r} names the sum of the lines; rename it or leave it out.")
        # Each fit keeps its warnings, so that they stay with its figures and simulations.
        longest, fits = max(fits.values(), key=lambda fit: fit.triangle.shape[1]), dict(fits)
        for name, fit in fits.items():
            new = [one for one in _among_others(fit, longest) if one not in fit.warnings]
            if new:
                fits[name] = replace(fit, warnings=(*fit.warnings, *new))
        first, *others = fits.values()
        common = [text for text in first.warnings if all(text in fit.warnings for fit in others)]
        found, of_data = list(common), []
        for name, fit in fits.items():
            found += about(name, [text for text in fit.warnings if text not in common])
            of_data += [*fit.triangle.warnings, *about(name, fit.triangle.warnings)]
        warn_all([text for text in found if text not in of_data], ModelWarning)
        return cls(model, fits, tuple(found))

    def __getitem__(self, name: Hashable) -> Fit:
        if name not in self.fits:
            raise _UnknownLineError(f"There is no line {name!r}; choose from {listing(self, 12)}.")
        return self.fits[name]

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self.fits)

    def __len__(self) -> int:
        return len(self.fits)

    @property
    def reserve(self) -> float:
        """The best estimate of all the lines."""
        return sum(fit.reserve for fit in self.fits.values())

    @property
    def se(self) -> float:
        """The prediction error of the run-off of all the lines, by formula."""
        return self._total_error(self._run_off)

    @property
    def one_year_se(self) -> float:
        """The prediction error of their one-year outcome, by formula."""
        return self._total_error(self._one_year)

    def with_fits(self, fits: Mapping[Name, Fit]) -> JointFit:
        """A copy in which some lines have adjustments.

        Parameters
        ----------
        fits
            By name, its own fits after any adjustments: ``{"motor": joint["motor"].scale_to(x)}``.

        Returns
        -------
        JointFit
        """
        adjusted = dict(self.fits)
        for name, fit in fits.items():
            if not isinstance(fit, Fit) or fit.estimate is not self[name].estimate:
                raise OptionError(f"The fit of {name!r} must be joint[{name!r}], as adjusted.")
            adjusted[name] = fit
        return JointFit.of(self.model, adjusted)

    def summary(self) -> pd.DataFrame:
        """A row for each line, then the total, whose errors allow for the lines' dependence."""
        columns = ["latest", "reserve", "ultimate", "se", "one_year_se"]
        rows = [fit.summary().iloc[-1].reindex(columns) for fit in self.fits.values()]
        table = pd.DataFrame(rows).astype(float).reset_index(drop=True)
        total = table.sum().to_dict() | {"se": np.nan, "one_year_se": np.nan}
        with contextlib.suppress(FitError):
            total |= {"se": self.se, "one_year_se": self.one_year_se}
        table.loc[len(table)] = total
        return table.set_axis(pd.Index([*self, TOTAL], name="line")).dropna(axis=1, how="all")

    def correlations(self, regulation: pd.DataFrame | None = None) -> pd.DataFrame:
        """The correlations of each pair of lines that the fit implies, before any adjustments.

        `run_off` is that of their totals and `one_year` that of their one-year losses, by formula.
        If the sds of priors are estimated, `lower` and `upper` bound a 95% interval for `one_year`.

        Parameters
        ----------
        regulation
            The standard formula's matrix, from `segment_correlation`, to be shown beside them.

        Returns
        -------
        DataFrame
        """
        estimate = self._estimate
        first, second = np.transpose(list(itertools.combinations(range(len(self)), 2)))
        columns = {
            "run_off": _correlations(_covariance(estimate, self._run_off))[first, second],
            "one_year": _correlations(_covariance(estimate, self._one_year))[first, second],
        }
        if estimate.problem.log_sds.size:
            drawn = _correlations(_drawn_covariances(estimate, self._one_year))[:, first, second]
            columns["lower"], columns["upper"] = np.quantile(drawn, [0.025, 0.975], axis=0)
        pairs = pd.MultiIndex.from_tuples(itertools.combinations(self, 2), names=["line", "with"])
        table = pd.DataFrame(columns, pairs)
        if regulation is not None:
            table["regulation"] = self._of_pairs(regulation)
        return table

    def _of_pairs(self, matrix: pd.DataFrame) -> list[float]:
        """A matrix's entry for each pair of lines; blank where it lacks one of the two."""
        if not isinstance(matrix, pd.DataFrame) or list(matrix.index) != list(matrix.columns):
            raise OptionError(
                'regulation is a matrix by line, as from segment_correlation({"motor": 1, ...}).'
            )
        places = {name: place for place, name in enumerate(matrix.index)}
        strangers = [name for name in places if name not in self.fits]
        if strangers:
            raise OptionError(
                f"regulation has {listing(strangers)}, but the lines are {listing(self, 12)}."
            )
        values, found = matrix.to_numpy(float), []
        for one, other in itertools.combinations(self, 2):
            is_known = one in places and other in places
            found.append(values[places[one], places[other]] if is_known else np.nan)
        return found

    def bootstrap(
        self,
        n: int = 10_000,
        *,
        method: SchemeName | Scheme | None = None,
        years: Years = 1,
        seed: int | None = None,
        workers: int | None = None,
        discount: CurveLike | None = None,
        by_origin: bool = True,
        max_failed: float = MAX_FAILED,
        progress: Progress = None,
    ) -> dict[Hashable, GLMSimulation]:
        """Simulate all the lines at once, and re-reserve by refitting them together.

        The results add up replicate by replicate: ``aggregate(simulations, None)``.

        Parameters
        ----------
        n, method, years, seed, workers, discount, by_origin, max_failed, progress
            As for `Fit.bootstrap`.

        Returns
        -------
        dict
            A `GLMSimulation` for each line's name.
        """
        scheme = self.model.default_scheme if method is None else as_scheme(method)
        seed, fits = resolve_seed(seed), list(self.fits.values())
        plans = [Plan.of(fit.grid, n, years, seed, discount, by_origin, max_failed) for fit in fits]
        simulators = GLMSimulator(fits[0], scheme).for_lines(fits)
        pool = Pool(int(self._estimate.live.sum()), len(fits), is_one_fit=True)
        return dict(zip(self, run_lines(simulators, plans, pool, workers, progress), strict=True))

    def to_dict(self) -> dict[str, Json]:
        """Its totals, each line's fit and the correlations, as JSON can hold them."""
        content: dict[str, object] = {"reserve": self.reserve}
        content["lines"] = {str(name): fit.to_dict() for name, fit in self.fits.items()}
        with contextlib.suppress(FitError):
            content["correlations"] = self.correlations().reset_index()
        return plain(content) | super().to_dict()

    def footnotes(self) -> list[str]:
        try:
            implied = self.correlations()["one_year"]
        except FitError:
            return super().footnotes()
        # Adding zero turns -0.0 into 0.0.
        ends = dict.fromkeys(f"{round(end, 2) + 0.0:.2f}" for end in (implied.min(), implied.max()))
        found = f"Implied correlation of the one-year losses: {' to '.join(ends)}."
        return [f"{found} {_REGULATION} See correlations().", *super().footnotes()]

    @property
    def title(self) -> str:
        return f"GLM fit of {len(self)} lines together"

    @property
    def conventions(self) -> dict[str, object]:
        stated = next(iter(self.fits.values())).own_conventions
        # These are a line's own.
        for key in ("dispersion", "shift", "excluded cells", "fitted with"):
            stated.pop(key, None)
        if "case reserves" in stated:
            stated["case reserves"] = "fitted and simulated with the payments"
        return stated

    @property
    def _estimate(self) -> Estimate:
        return next(iter(self.fits.values())).estimate.whole

    @cached_property
    def _run_off(self) -> sparse.csr_array:
        """The sums of each line's future payments."""
        rows = []
        for fit in self.fits.values():
            future = sparse.csr_array(1.0 * ~fit.grid.past()[None])
            rows.append(analytic.in_whole(fit.estimate, future))
        return sparse.vstack(rows, format="csr")

    @cached_property
    def _one_year(self) -> sparse.csr_array:
        return analytic.one_year_slopes(self._estimate, self._run_off)

    def _total_error(self, sums: sparse.csr_array) -> float:
        for fit in self.fits.values():
            fit.check_errors()
        estimate = self._estimate
        return float(estimate.problem.scale * np.sqrt(_covariance(estimate, sums).sum()))


def _among_others(fit: Fit, longest: Fit) -> Iterator[Caveat]:
    """The warnings that a line has from being fitted with others, of which one is the `longest`."""
    if "line" not in fit.model.terms.variables:
        yield LINES_SHARE_EVERY_TERM(
            "The formula never uses line, so all the lines share every term but the intercept: "
            "one pattern of development, and the same effects of each origin and period."
        )
    else:
        yield from pattern_warnings(fit.estimate)
    ages, own = fit.triangle.shape[1], fit.pattern()
    later = float(longest.pattern()[own.size :].sum())
    # On a fine grain, the last year says whether the line still pays.
    last_year = float(own[-fit.triangle.periods.per_year :].sum())
    if later > _MATERIAL and last_year > _MATERIAL:
        tail = " and the tail" if own.size > ages else ""
        yield LINE_ENDS_EARLY(
            f"Its reserve stops after its own last age, {fit.triangle.ages[-1]}{tail}. Line "
            f"{longest.line} pays {later:.0%} of its ultimate later than that."
        )


def correlations_in_words(table: pd.DataFrame) -> str:
    """What the columns are of a table such as that of `JointFit.correlations`."""
    text = (
        "These are of two lines' run-off totals and of their one-year losses, by formula, "
        "undiscounted and before any adjustments."
    )
    if "lower" in table:
        text += (
            " Lower and upper bound a 95% interval for the one-year figure. One company's data "
            "says little about it, so it rests largely on the model's priors."
        )
    else:
        text += " The formula estimates no sd of a prior, so they have no interval."
    if "regulation" in table:
        return f"{text} Regulation is the standard formula's, between the lines' segments."
    return f"{text} {_REGULATION}"


def _process_covariance(estimate: Estimate, sums: sparse.csr_array) -> Floats:
    problem = estimate.problem
    noise = estimate.dispersion * problem.family.variance(estimate.means) / problem.weights
    return np.asarray((sums.multiply(noise) @ sums.T).toarray())


def _covariance(estimate: Estimate, sums: sparse.csr_array) -> Floats:
    """Of the errors in predicting these sums of future cells."""
    errors = analytic.coefficient_slopes(estimate, sums) @ estimate.error_root
    return np.asarray(_process_covariance(estimate, sums) + estimate.dispersion * errors @ errors.T)


def _drawn_covariances(estimate: Estimate, sums: sparse.csr_array) -> Floats:
    """The same at each of many draws of the sds. The draws are fixed, as in a quadrature."""
    slopes = analytic.coefficient_slopes(estimate, sums)
    parts = np.array([(slopes @ root) @ (slopes @ root).T for root in estimate.error_parts])
    parts[-2] += _process_covariance(estimate, sums)
    root = np.linalg.cholesky(estimate.sd_covariance)
    scores = generator(0).standard_normal((_DRAWS, len(root)))
    return np.tensordot(estimate.sd_multiples(scores @ root.T) ** 2, parts, 1)


def _correlations(covariance: Floats) -> Floats:
    """Along the last two axes. A line with nothing left to pay has none with any other."""
    sds = np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1))
    sds = np.where(sds > 0, sds, np.inf)
    return np.asarray(covariance / sds[..., :, None] / sds[..., None, :])

"""The ways to draw parameter error: parametric and normal. `residual` has the third."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple, cast, get_args

import numpy as np
from scipy import sparse

from glmreserve.core.errors import OptionError, SimulationError, check_choice, check_number
from glmreserve.core.results import Floats
from glmreserve.numerics.estimate import Estimate, predictor_variance
from glmreserve.numerics.tilt import Tilted
from glmreserve.numerics.valuation import Valuation


class ParameterDraws(NamedTuple):
    """Future means by replicates, each one's multiple of the dispersion, and negative cells."""

    means: Floats
    dispersion: Floats
    negatives: float = 0


Process = Literal["tweedie", "gamma"]
ParameterSampler = Callable[[np.random.Generator, int], ParameterDraws]
#: Gives known cells by replicates, and how many of them came out negative.
PseudoData = Callable[[np.random.Generator, int], tuple[Floats, float]]
ProcessSource = Callable[[np.random.Generator, int], np.random.Generator | Floats]


class Scheme:
    """The base of the schemes. One that refits overrides only `pseudo_data`."""

    process: Process | None = "tweedie"
    recoveries: float = 0.0

    def __post_init__(self) -> None:
        check_choice("process", self.process, (*get_args(Process), None))

    def pseudo_data(self, estimate: Estimate) -> PseudoData:
        """How the known cells are drawn anew.

        Parameters
        ----------
        estimate
            The solved fit, with amounts in units of the mean absolute increment.

        Returns
        -------
        function
            From a generator and a count to the known cells by replicates, and the number of them
            that came out negative.
        """
        raise NotImplementedError

    def process_source(self, estimate: Estimate) -> ProcessSource:
        """A function that gives the randomness of a block's future cells, as `draw` takes it."""
        return lambda rng, _: rng

    def sampler(
        self, estimate: Estimate, refit_dispersion: bool, with_past: bool = False
    ) -> ParameterSampler:
        """A function that draws the parameters of a block; if asked, with the past means first."""
        from glmreserve.numerics.refit import Refitter

        draw_data, refitter = self.pseudo_data(estimate), Refitter(estimate)

        def sample(rng: np.random.Generator, count: int) -> ParameterDraws:
            y, negatives = draw_data(rng, count)
            means = refitter.means(y, with_past=refit_dispersion or with_past)
            if not refit_dispersion:
                return ParameterDraws(means, np.ones(count), negatives)
            multiple = _dispersion_multiple(estimate, refitter.valuation, y, means[: len(y)])
            return ParameterDraws(means if with_past else means[len(y) :], multiple, negatives)

        return sample


def _dispersion_multiple(estimate: Estimate, today: Valuation, y: Floats, fitted: Floats) -> Floats:
    """Each replicate's Pearson dispersion over the original; 1 if it has no freedom left."""
    problem, was_live = estimate.problem, estimate.live[: len(y), None]
    fitted = np.where(was_live, fitted, 0.0)
    with np.errstate(invalid="ignore", over="ignore"):
        statistic = problem.weights[: len(y)] @ problem.family.pearson(y, fitted) ** 2
    zeros_before = today.levels.without_live_cells(was_live).sum(axis=0)
    zeros_now = today.levels.without_live_cells(fitted != 0).sum(axis=0)
    cells_lost = was_live.sum() - (fitted != 0).sum(axis=0)
    freedom = estimate.degrees_of_freedom - cells_lost + zeros_now - zeros_before
    divisor = freedom * estimate.dispersion
    return cast(Floats, np.divide(statistic, divisor, out=np.ones(y.shape[1]), where=divisor > 0))


@dataclass(frozen=True)
class Parametric(Scheme):
    """Draw the observed cells from the fitted Tweedie distribution, and refit.

    Parameters
    ----------
    process
        The law of future cells around their new means: "tweedie", "gamma" with the same two
        moments, or None for no process error.
    """

    process: Process | None = "tweedie"

    def pseudo_data(self, estimate: Estimate) -> PseudoData:
        from glmreserve.numerics.draws import draw

        problem, known = estimate.problem, estimate.problem.y.size
        means = np.where(estimate.live, estimate.body, 0.0)[:known, None]
        dispersion = estimate.dispersion / problem.weights[:known]

        def sample(rng: np.random.Generator, count: int) -> tuple[Floats, float]:
            y = draw(rng, means, dispersion, np.ones(count), problem.family.power)
            return y, int(np.count_nonzero(y < 0))

        return sample


@dataclass(frozen=True, kw_only=True)
class Normal(Scheme):
    """Draw the coefficients from their asymptotic normal distribution, with no refit.

    Where the sds of priors are estimated, each replicate first draws those and the dispersion.

    Parameters
    ----------
    process
        As for `Parametric`.
    student
        Draw the dispersion too: multiply all variances by df / chi-square(df).
    df
        A fixed df for `student` in place of the fit's, so that the tails are as heavy in a large
        triangle as in a small one.
    keep_mean
        Take half its variance off each cell's predictor, so that exp() does not raise its mean.
    max_variance
        A cap on the variance of each cell's predictor. Like `keep_mean`, it needs the log link.
    recoveries
        The share of each future cell's process variance that comes from rare, large recoveries.
        Its mean and variance stay as they are, but it can fall far below zero.
    """

    process: Process | None = "tweedie"
    student: bool = False
    df: float | None = None
    keep_mean: bool = False
    max_variance: float | None = None
    recoveries: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("student", self.student, (True, False))
        check_choice("keep_mean", self.keep_mean, (True, False))
        if self.df is not None:
            check_number("df", self.df, above=2)
            if not self.student:
                raise OptionError("df has no effect without student=True; give both or neither.")
        if self.max_variance is not None:
            check_number("max_variance", self.max_variance, above=0)
        if self.recoveries != 0:
            check_number("recoveries, a share of the variance,", self.recoveries, 0, 1)
            if not self.process:
                raise OptionError("recoveries are part of the process error; give a process.")

    def sampler(
        self, estimate: Estimate, refit_dispersion: bool, with_past: bool = False
    ) -> ParameterSampler:
        from glmreserve.numerics.variates import normal

        problem, family = estimate.problem, estimate.problem.family
        if refit_dispersion:
            raise OptionError(
                "The normal scheme has no pseudo-data to refit the dispersion to; use "
                "Normal(student=True) to draw it."
            )
        if family.link and (self.keep_mean or self.max_variance):
            raise OptionError("keep_mean and max_variance need the log link; leave them out.")
        freedom = self.df or estimate.degrees_of_freedom
        if self.student and freedom <= 2:
            raise SimulationError(
                f"With {freedom:.2g} degrees of freedom a drawn dispersion has no finite mean. "
                "Give Normal a df above 2, or use fewer terms."
            )
        today, matrix = Valuation(problem), problem.design.matrix
        first = 0 if problem.needs_past or with_past else today.known
        estimated = ~np.isnan(estimate.coef)[:, None]
        roots = [np.nan_to_num(today.extend(root, estimated)) for root in estimate.error_parts]
        root, widths = np.hstack(roots), [part.shape[1] for part in roots]
        eta = np.nan_to_num(today.predictor(estimate.coef[:, None], first))
        sign = estimate.signs[first:, None]
        shifts = self._shifts(matrix[first:], roots)
        steps = self._shifts(problem.tail_steps, roots) if problem.tail else None
        sd_root = np.linalg.cholesky(estimate.sd_covariance) if problem.log_sds.size else None

        def sample(rng: np.random.Generator, count: int) -> ParameterDraws:
            chi_square = rng.chisquare(freedom, count) if self.student else np.ones(count)
            normals = normal(rng, (root.shape[1], count))
            if isinstance(rng, Tilted) and self.student:
                rng.scale(chi_square, freedom)
            multiple = freedom / chi_square if self.student else chi_square
            sds, noise = np.ones((1, 1)), multiple
            if sd_root is not None:
                scores = normal(rng, (count, len(sd_root)))
                if isinstance(rng, Tilted):
                    rng.shift(scores.T)
                sds = estimate.sd_multiples(scores @ sd_root.T).T
                noise = multiple * sds[-2] ** 2
            if isinstance(rng, Tilted):
                rng.shift_errors(normals, multiple, sds)
            normals *= multiple**0.5
            if sd_root is not None:
                normals *= np.repeat(sds, widths, axis=0)
            drawn = root @ normals, sds**2, multiple
            with np.errstate(invalid="ignore"):
                means = np.where(sign == 0, 0.0, sign * family.mean(eta + shifts(*drawn)))
            if steps is not None:
                means = today.complete(means, estimate.tail_steps + steps(*drawn))
            return ParameterDraws(means if with_past else means[today.known - first :], noise)

        return sample

    def _shifts(
        self, rows: sparse.csr_array, roots: list[Floats]
    ) -> Callable[[Floats, Floats, Floats], Floats]:
        """From the coefficients' errors to those of the predictors of some `rows`.

        The function also takes the multiples of the variance of each root's part, and of them all.
        """
        parts = np.column_stack([predictor_variance(rows, root) for root in roots])

        def shifts(errors: Floats, by_part: Floats, multiple: Floats) -> Floats:
            variance = parts @ by_part
            damping = 1 / np.maximum(variance / (self.max_variance or np.inf), 1)
            shifted: Floats = (rows @ errors) * np.sqrt(damping)
            return shifted - variance * damping / 2 * multiple if self.keep_mean else shifted

        return shifts

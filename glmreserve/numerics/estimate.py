"""The fit of the actual triangle: means, dispersion, covariance and leverage."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from scipy import sparse

from glmreserve.core.errors import FitError
from glmreserve.core.results import Floats, Frozen, Ints, Mask
from glmreserve.design.identification import check_estimable, gram, independent_columns
from glmreserve.design.matrix import Design
from glmreserve.numerics.family import Family
from glmreserve.numerics.fixed_point import Stepper
from glmreserve.numerics.means import Solution, fit_means
from glmreserve.numerics.rows import inverse_root
from glmreserve.numerics.shortcut import FULL_LEVERAGE, LEAST_MISS, shortcut
from glmreserve.numerics.solver import Regression
from glmreserve.numerics.valuation import Problem, Valuation
from glmreserve.numerics.variance_components import SdPriors, WorkingModel

_MAX_ROUNDS = 300
_MAX_ROUNDS_OF_SDS = 100
_SETTLED = 1e-8
# A perfect fit has no dispersion, yet its priors must still identify their columns.
_LEAST_PRIOR_SCALE = 1e-8
_LEAST_WEIGHT = 1e-200
_NO_ERROR = (
    "A development factor {}. The best estimate stands, but it has no error; exclude the cell "
    "that reverses the payments."
)


@dataclass(frozen=True, eq=False)
class Estimate(Frozen):
    """A solved problem, in its scaled unit.

    Attributes
    ----------
    coef, zero_levels
        The coefficients (NaN without data), and the levels at zero.
    body
        The GLM's mean of every cell, before any tail; NaN for a past cell with no estimate.
    sds_held
        Whether estimated sds went round in a cycle, and were held at its centre.
    """

    problem: Problem
    coef: Floats
    zero_levels: Mask
    body: Floats
    sds_held: bool = False

    @property
    def whole(self) -> Estimate:
        """The estimate of all the triangles that were fitted together with this one."""
        return self

    @property
    def cells(self) -> Ints:
        """The position of each of its cells in `whole`."""
        return np.arange(self.body.size)

    @cached_property
    def means(self) -> Floats:
        """The mean of every cell, tail included; zero for a past cell with no estimate."""
        means = self.body
        if self.problem.needs_past:
            means = Valuation(self.problem).complete(means[:, None], self.tail_steps)[:, 0]
        past = self.problem.design.grid.past()
        return np.where(past & ~np.isfinite(self.body), 0.0, means)

    @cached_property
    def tail_steps(self) -> Floats:
        """Cells by one column: the estimated steps of calendar walks since the tail's base."""
        problem = self.problem
        if problem.tail is None or not problem.tail.inflation_since:
            # A walk is not expected to move after today.
            return np.zeros((self.body.size, 1))
        return np.asarray(problem.tail_steps @ np.nan_to_num(self.coef))[:, None]

    @property
    def tail_prices(self) -> Floats:
        """Each cell's prices as a multiple of those that the tail is found at."""
        return np.exp(self.problem.tail_index + self.tail_steps[:, 0])

    @cached_property
    def live(self) -> Mask:
        """The cells that count: observed, not excluded, and with a mean that is not fixed at 0."""
        past = self.problem.design.grid.past()
        return np.asarray(self.problem.usable & past & (self.body != 0) & np.isfinite(self.body))

    @cached_property
    def root(self) -> Floats:
        """R such that R R' is the inverse of the information at unit dispersion."""
        return self.information_root(self.live)

    @cached_property
    def error_root(self) -> Floats:
        """R such that R R' is the covariance of the coefficients at unit dispersion."""
        if not self.problem.log_sds.size:
            return self.correct_for_signs(self.root, self.live)
        # The mean squared error over the uncertain sds, with Gauss-Hermite nodes for each.
        nodes, weights = _hermite_rule()
        squares = self.sd_multiples(np.outer(nodes, np.sqrt(np.diag(self.sd_covariance)))) ** 2
        multiples = np.sqrt(weights @ squares / weights.sum() / self.dispersion)
        return np.hstack([r * m for r, m in zip(self.error_parts, multiples, strict=True)])

    @cached_property
    def working_model(self) -> WorkingModel:
        """The normal model that the sds of priors are estimated from. It sees negative amounts."""
        problem, live, mean = self.problem, self.live, self.body[self.live]
        weights = problem.weights[live] / problem.prior_scale
        matrix, variance = problem.design.rows[live], problem.family.variance(mean) / weights
        priors = SdPriors(problem.design, problem.noise(variance, live))
        products = gram(matrix, mean**2 / variance)
        misses = matrix.T @ ((problem.y[live[: problem.y.size]] - mean) * mean / variance)
        coef, free = np.nan_to_num(self.coef), np.asarray(self.root.any(axis=1))
        return WorkingModel(priors, products, coef, misses, mean.size, free)

    @cached_property
    def sd_covariance(self) -> Floats:
        """Of the estimated log sds, and then the log of the noise's level."""
        return self.working_model.covariance(self.problem.log_sds)

    @cached_property
    def error_parts(self) -> list[Floats]:
        """Roots of the parts of the coefficients' covariance, one for each of `sd_multiples`."""
        if self.problem.log_sds.size:
            return self.working_model.error_roots(self.problem.log_sds)
        return [self.error_root * np.sqrt(self.dispersion)]

    def sd_multiples(self, errors: Floats) -> Floats:
        """From rows of errors as in `sd_covariance` to the true sds over the estimated ones.

        The noise's follows them, and then a 1 for the fixed priors.
        """
        priors, log_sds = self.working_model.priors, self.problem.log_sds
        sds = priors.sds(log_sds + errors[:, :-1]) / priors.sds(log_sds)
        return np.asarray(np.c_[sds, np.exp(errors[:, -1]), np.ones(len(errors))])

    @property
    def signs(self) -> Floats:
        """The sign by which each cell's mean departs from the inverse link: -1, 0 or 1."""
        signs = np.sign(np.nan_to_num(self.body))
        return np.abs(signs) if self.problem.family.link else signs

    def correct_for_signs(self, root: Floats, cells: Mask) -> Floats:
        """S such that S root' is the inverse slope of the score equations over `cells`.

        The chain ladder solves X'(y - mu) = 0 whatever the signs. With a negative mean, the
        slope X' mu X is not the information X' |mu| X, and the covariance is the sandwich S S'.
        """
        if not (self.problem.is_chain_ladder and (self.signs[cells] < 0).any()):
            return root
        weights = self.problem.weights * np.where(cells, self.body, 0.0)
        slope = root.T @ gram(self.problem.design.matrix, weights) @ root
        if np.linalg.cond(slope) > 1e12:
            raise FitError(_NO_ERROR.format("has nothing to develop from, as amounts cancel"))
        return np.linalg.solve(slope, root.T).T.astype(float)

    def information_root(self, cells: Mask) -> Floats:
        """`root` for a fit to these cells, at today's means. Aliased columns have zero rows."""
        problem, matrix = self.problem, self.problem.design.rows
        weights = problem.weights * problem.family.information(np.where(cells, self.body, 0.0))
        information = gram(matrix, weights) + problem.penalty
        # Light columns go first, so that no light direction is a difference of heavy ones.
        order = np.argsort(np.diag(information), kind="stable")
        free = independent_columns(gram(matrix, cells), np.diag(problem.penalty) > 0, order)
        root = np.zeros((free.size, np.count_nonzero(free)))
        try:
            root[free] = inverse_root(information[np.ix_(free, free)]).T
        except np.linalg.LinAlgError:
            raise FitError(
                "The fitted means differ by too many orders of magnitude to give errors. Use "
                "fewer terms, or a power between 1 and 2."
            ) from None
        return root

    @cached_property
    def leverage(self) -> Floats:
        """The diagonal of the hat matrix over the live cells; exactly 1 for a perfect fit."""
        cells, problem = np.flatnonzero(self.live), self.problem
        weights = problem.weights[cells] * problem.family.information(self.body[cells])
        leverage = weights * predictor_variance(problem.design.rows[cells], self.root)
        return np.where(leverage > FULL_LEVERAGE, 1.0, leverage)

    @cached_property
    def degrees_of_freedom(self) -> float:
        """Live cells less the rank, or less the leverages under a penalty."""
        if self.problem.design.formula.penalised:
            return float((1 - self.leverage).sum())
        return float(self.live.sum() - self.root.shape[1])

    @cached_property
    def residuals(self) -> Floats:
        """Weighted, unscaled Pearson residuals of the live cells."""
        problem, live = self.problem, self.live
        plain = problem.family.pearson(problem.y[live[: problem.y.size]], self.body[live])
        return plain * np.sqrt(problem.weights[live])

    @cached_property
    def squares(self) -> Floats:
        """Squared `residuals`. A shift sets a floor, or a run of zeros would have no dispersion."""
        problem, live = self.problem, self.live
        if not problem.shift:
            return self.residuals**2
        variance = problem.family.variance(self.body[live]) / problem.weights[live]
        return np.maximum(self.residuals**2, (LEAST_MISS * problem.shifts[live]) ** 2 / variance)

    def adjusted_residuals(self, adjust: str | None) -> Floats:
        """`residuals` corrected for "hat" (leverage) or "df"; zero where the fit is exact."""
        free = self.leverage < 1
        residuals = np.where(free, self.residuals, 0.0)
        if adjust == "hat":
            return residuals / np.sqrt(np.where(free, 1 - self.leverage, 1.0))
        return residuals * np.sqrt(free.size / self.degrees_of_freedom) if adjust else residuals

    @cached_property
    def dispersion(self) -> float:
        """The Pearson statistic over the degrees of freedom."""
        past = self.body[: self.problem.y.size][self.problem.usable[: self.problem.y.size]]
        unseen = self.problem.design.matrix @ (1.0 * self.zero_levels) > 0
        if not np.isfinite(past).all() or np.nan_to_num(self.body[unseen]).any():
            raise FitError(_NO_ERROR.format("is zero, so the fitted past is undefined"))
        if not self.live.any():
            raise FitError(
                "Every mean is zero, as the triangle has no net payments to fit, so no degrees of "
                "freedom are left. The best estimate of 0 has no error; use an outside estimate."
            )
        if self.degrees_of_freedom < 1e-6:
            raise FitError(
                f"The model has as many parameters as cells that count ({self.live.sum()}), so no "
                "degrees of freedom are left. The best estimate stands, but it has no error; use "
                "fewer terms, such as a curve in DY."
            )
        return float(self.squares.sum() / self.degrees_of_freedom)

    @cached_property
    def shifts(self) -> Floats:
        """How far below zero each cell may fall; nothing for a mean that is not positive."""
        return np.asarray((self.means > 0).astype(float) * self.problem.shifts)

    @cached_property
    def shift_weights(self) -> Floats:
        """The factor in the weights that turns mean ** power into (mean + shift) ** power."""
        share = np.ones(self.means.size)
        np.divide(self.means, self.means + self.shifts, out=share, where=self.shifts > 0)
        return np.power(share, self.problem.family.power).clip(min=_LEAST_WEIGHT)


@cache
def _hermite_rule() -> tuple[Floats, Floats]:
    return np.polynomial.hermite_e.hermegauss(15)


def predictor_variance(rows: sparse.csr_array | Floats, root: Floats) -> Floats:
    """The variance of eta in these rows of a design, given a root of the covariance."""
    size = max(250_000 // max(root.shape[1], 1), 1)
    chunks = (rows[start : start + size] @ root for start in range(0, rows.shape[0] or 1, size))
    return np.concatenate([np.einsum("ij,ij->i", chunk, chunk) for chunk in chunks])


def estimate(problem: Problem, dispersion: Design | None = None, shift: float = 0.0) -> Estimate:
    """Solve a problem, with a design for log(dispersion) if that varies.

    Priors, a shift and a varying dispersion change the means, which change the dispersion in
    turn, so those models alternate between the two until both settle. Estimated sds of priors take
    their turn with the dispersion.
    """
    # The dispersion is in the unit of the weights, and so are its first value and its floor.
    unit = float(problem.weights[problem.usable].mean())
    problem = replace(problem, shift=shift, prior_scale=unit, log_sds=SdPriors(problem.design).mean)
    given_weights, start, stepper = problem.weights, None, Stepper()
    penalised = problem.design.formula.penalised
    history: list[Floats] = []
    first_round = 0
    found = shortcut(problem, dispersion) if penalised or dispersion or shift else None
    if found is not None:
        problem, start, first_round = found.problem, found.coef, 1
    for round_ in range(first_round, _MAX_ROUNDS):
        solution: Solution = fit_means(Valuation(problem), problem.y, start)
        current = Estimate(problem, solution.coef, solution.zero_levels, solution.means)
        if not (penalised or dispersion or shift) or not current.live.any():
            return current
        weights, level = given_weights * current.shift_weights, current.dispersion
        if dispersion is None:
            change = (weights / problem.weights)[current.live]
            level = float(change @ current.squares / current.degrees_of_freedom)
        if dispersion is not None and (shift or level > unit * _LEAST_PRIOR_SCALE**2):
            log_phi = _fit_dispersion(current, dispersion, weights)
            level = float(np.exp(log_phi[current.live].mean()))
            weights = weights * level / np.exp(log_phi)
        level = max(level, unit * _LEAST_PRIOR_SCALE)
        log_sds, cells = problem.log_sds, weights.size
        # The sds see negative amounts that floored means do not, so the two can chase each other.
        held = bool(log_sds.size) and round_ > _MAX_ROUNDS_OF_SDS
        if held:
            log_sds = np.mean(history[_MAX_ROUNDS_OF_SDS // 2 :], axis=0)
        elif log_sds.size and round_:
            log_sds = current.working_model.improve(log_sds)
            history.append(log_sds)
        point = np.r_[np.log(problem.weights), np.log(problem.prior_scale), problem.log_sds]
        move = np.r_[np.log(weights), np.log(level), log_sds] - point
        counted = np.append(current.live, np.ones(1 + log_sds.size, dtype=bool))
        if round_ and np.abs(move[counted]).max() < _SETTLED:
            # The weights of the other cells have no say in the fit, and may still lag.
            weights = np.where(current.live, problem.weights, weights)
            final = replace(current, problem=replace(problem, weights=weights), sds_held=held)
            # So all that was found from the live cells still holds.
            vars(final).update(vars(current) | vars(final))
            return final
        target = stepper.next_point(point, move, counted) if round_ else point + move
        problem = replace(
            problem,
            weights=np.where(current.live, np.exp(target[:cells]), weights),
            prior_scale=float(np.exp(target[cells])),
            log_sds=target[cells + 1 :],
        )
        start = solution.coef
    raise FitError(
        "The means and the dispersion do not settle together. Use a simpler dispersion formula, "
        'such as "shrink(DY, 0.3)", or smaller prior sds.'
    )


def _fit_dispersion(current: Estimate, design: Design, given_weights: Floats) -> Floats:
    """log(phi) of every cell, by a gamma regression of squared residuals adjusted for leverage."""
    freedom = 1 - current.leverage
    cells = current.live.copy()
    cells[cells] = freedom > 0
    squares = current.squares * (given_weights / current.problem.weights)[current.live]
    squares = squares[freedom > 0] / freedom[freedom > 0]
    needed = (current.means != 0) & (current.live | ~design.grid.past())
    try:
        check_estimable(design, cells, needed, np.eye(design.block_of.size))
    except FitError as error:
        raise FitError(f"In the dispersion formula: {error}") from None
    unit = squares.mean()
    offset = design.offset - design.offset[cells].mean()
    # A squared normal residual is a gamma variable with dispersion 2.
    result = Regression(
        design.rows[cells],
        squares / unit,
        freedom[freedom > 0] / 2,
        offset[cells],
        design.precision,
        Family(2, 0),
    ).solve()
    log_phi = design.matrix @ np.nan_to_num(result.coef) + offset
    if not result.converged or np.abs(log_phi[needed]).max() > 50:
        raise FitError(
            "The dispersion formula has no solution, because some cells are fitted almost "
            'exactly. Use a simpler one, such as "shrink(DY, 0.3)".'
        )
    return np.asarray(np.where(needed | cells, log_phi, 0.0) + np.log(unit))

"""Prediction errors by the delta method, for the run-off and for one year.

Where several triangles were fitted together, each function takes the estimate of them all.
"""

from __future__ import annotations

from typing import Any, NamedTuple, cast

import numpy as np
from scipy import sparse

from glmreserve.core.results import Floats, Mask
from glmreserve.design.grid import Part
from glmreserve.numerics.estimate import Estimate
from glmreserve.numerics.valuation import Valuation


class Variances(NamedTuple):
    """Process and parameter variance of some sums of cells, at unit dispersion."""

    process: Floats
    parameter: Floats


def in_whole(estimate: Estimate, sums: sparse.csr_array) -> sparse.csr_array:
    """Sums of one triangle's cells, as sums of the cells of all that were fitted with it."""
    shape = sums.shape[0], estimate.whole.body.size
    return sparse.csr_array((sums.data, estimate.cells[sums.indices], sums.indptr), shape=shape)


def run_off(estimate: Estimate, sums: sparse.csr_array) -> Variances:
    """The variances of predicting `sums` (sums by cells) of the future cells."""
    problem = estimate.problem
    sums = _from_cell(sums, problem.y.size)
    noise = problem.family.variance(estimate.means) / problem.weights
    gradient = coefficient_slopes(estimate, sums)
    return Variances(sums.power(2) @ noise, ((gradient @ estimate.error_root) ** 2).sum(axis=1))


def one_year(estimate: Estimate, sums: sparse.csr_array) -> Variances:
    """The variances of next year's payments plus the refitted reserve, by a linearised refit."""
    return run_off(estimate, one_year_slopes(estimate, sums))


def one_year_slopes(estimate: Estimate, sums: sparse.csr_array) -> sparse.csr_array:
    """How those amounts move with each of next year's cells, as sums by cells."""
    problem, means = estimate.problem, estimate.means
    then = Valuation(problem, 1)
    coming = slice(problem.y.size, then.known)
    fitted_then = estimate.live.copy()
    fitted_then[coming] = (problem.usable & (means != 0))[coming]

    root = estimate.information_root(fitted_then)
    remaining = _gradient(estimate, _from_cell(sums, then.known), then, fitted_then)
    on_reserve = _through_refit(estimate, remaining, root, fitted_then, coming)
    effect = sparse.csr_array(sums[:, coming].toarray() + on_reserve)
    parts = effect.data, effect.indices + coming.start, effect.indptr
    return sparse.csr_array(parts, shape=sums.shape)


def coefficient_slopes(estimate: Estimate, sums: sparse.csr_array) -> Floats:
    """How the means of some `sums` move with today's coefficients."""
    return _gradient(estimate, sums, Valuation(estimate.problem), estimate.live)


def data_slopes(estimate: Estimate, sums: sparse.csr_array) -> Floats:
    """How the means of some `sums` move with each known cell."""
    gradient, known = coefficient_slopes(estimate, sums), slice(estimate.problem.y.size)
    return _through_refit(estimate, gradient, estimate.root, estimate.live, known)


def _through_refit(
    estimate: Estimate, gradient: Floats, root: Floats, fitted: Mask, cells: slice
) -> Floats:
    """From slopes by the coefficients to slopes by some of the `cells` that they are fitted to."""
    problem, means, family = estimate.problem, estimate.means, estimate.problem.family
    score = np.zeros(means.size)
    score[fitted] = family.slope(means[fitted]) / family.variance(means[fitted])
    if problem.is_chain_ladder:
        score = np.abs(score)
    response = estimate.correct_for_signs(root, fitted) @ (gradient @ root).T
    return cast(
        Floats, (problem.design.matrix[cells] @ response).T * (problem.weights * score)[cells]
    )


def _from_cell(sums: sparse.csr_array, first: int) -> sparse.csr_array:
    kept = sums.data * (sums.indices >= first)
    return sparse.csr_array((kept, sums.indices, sums.indptr), shape=sums.shape)


def _gradient(estimate: Estimate, sums: Any, valuation: Valuation, fitted: Mask) -> Floats:
    """The derivative of sums of means by the coefficients estimated from the `fitted` cells."""
    problem, design = estimate.problem, estimate.problem.design
    body = np.where(np.isfinite(estimate.body), estimate.body, 0.0)
    matrix, slopes = design.matrix, problem.family.slope(body)
    scaled = matrix.data * np.repeat(slopes, np.diff(matrix.indptr))
    jacobian = sparse.csr_array((scaled, matrix.indices, matrix.indptr), shape=matrix.shape)
    gradient = (sums @ jacobian).toarray()
    if problem.tail is not None:
        for part in design.grid.parts:
            if not part.is_case:
                gradient += _tail_gradient(
                    estimate, part, sums[:, part.cells], jacobian[part.cells]
                )
    if not design.calendar_runs:
        return cast(Floats, gradient)
    estimated = abs(design.matrix).T @ (1.0 * fitted) > 0
    return cast(Floats, gradient @ np.nan_to_num(valuation.extension(estimated)))


def _tail_gradient(estimate: Estimate, part: Part, sums: Any, jacobian: sparse.csr_array) -> Floats:
    """A tail cell is its origin's total times a share that depends on the pattern by age."""
    grid, cells, tail = part.grid, part.cells, estimate.problem.tail
    assert tail is not None
    ages = len(grid.triangle.ages)
    # All amounts are at the prices of the tail's base, as in `Valuation.complete`.
    prices, body = estimate.tail_prices[cells], estimate.body[cells]
    steps = estimate.problem.tail_steps[cells]
    in_tail = sums.multiply(estimate.means[cells] * ~grid.in_triangle) @ steps
    in_body = steps.multiply(body[:, None])
    jacobian, sums = (jacobian - in_body).multiply(1 / prices[:, None]), sums.multiply(prices)
    table = grid.table(body / prices)[:, :ages]
    pattern = table.sum(axis=0)[:, None]
    # Finite differences are relative, so that an age whose mean is zero stays at zero.
    step = 1e-6 * pattern * np.eye(ages)
    by_log_pattern = (tail.shares(pattern + step) - tail.shares(pattern - step)) / 2e-6
    by_pattern = by_log_pattern / np.where(pattern.T == 0, 1.0, pattern.T)

    by_age = sparse.csr_array((np.ones(grid.size), (grid.column, np.arange(grid.size))))
    share = np.append(np.zeros(ages), tail.shares(pattern))[grid.column]
    through_totals = (sums @ grid.origin_sums(share).T) @ (grid.origin_sums() @ jacobian)
    weight_on_share = (sums.multiply(table.sum(axis=1)[grid.row]) @ by_age[ages:].T).toarray()
    pattern_gradient = (by_age[:ages] @ jacobian).toarray()
    through_shares = weight_on_share @ by_pattern @ pattern_gradient
    return cast(Floats, (through_totals + in_tail).toarray() + through_shares)

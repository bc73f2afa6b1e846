"""Prediction errors by the delta method, for the run-off and for one year."""

from __future__ import annotations

from typing import Any, NamedTuple, cast

import numpy as np
from scipy import sparse

from glmreserve.core.results import Floats, Mask
from glmreserve.numerics.estimate import Estimate
from glmreserve.numerics.valuation import Valuation


class Variances(NamedTuple):
    """Process and parameter variance of some sums of cells, at unit dispersion."""

    process: Floats
    parameter: Floats


def run_off(estimate: Estimate, sums: sparse.csr_array) -> Variances:
    """The variances of predicting `sums` (sums by cells) of the future cells."""
    problem = estimate.problem
    sums = _from_cell(sums, problem.y.size)
    noise = problem.family.variance(estimate.means) / problem.weights
    gradient = _gradient(estimate, sums, Valuation(problem), estimate.live)
    return Variances(sums.power(2) @ noise, ((gradient @ estimate.error_root) ** 2).sum(axis=1))


def one_year(estimate: Estimate, sums: sparse.csr_array) -> Variances:
    """The variances of next year's payments plus the refitted reserve, by a linearised refit."""
    problem, means, family = estimate.problem, estimate.means, estimate.problem.family
    then = Valuation(problem, 1)
    coming = slice(problem.y.size, then.known)
    fitted_then = estimate.live.copy()
    fitted_then[coming] = (problem.usable & (means != 0))[coming]

    root = estimate.information_root(fitted_then)
    remaining = _gradient(estimate, _from_cell(sums, then.known), then, fitted_then)
    score = np.zeros(means.size)
    score[fitted_then] = family.slope(means[fitted_then]) / family.variance(means[fitted_then])
    if problem.is_chain_ladder:
        score = np.abs(score)
    response = estimate.correct_for_signs(root, fitted_then) @ (remaining @ root).T
    on_reserve = problem.design.matrix[coming] @ response
    effect = sums[:, coming].toarray() + on_reserve.T * (problem.weights * score)[coming]

    before = sparse.csr_array((len(effect), coming.start))
    after = sparse.csr_array((len(effect), means.size - coming.stop))
    return run_off(estimate, sparse.hstack([before, sparse.csr_array(effect), after], format="csr"))


def _from_cell(sums: sparse.csr_array, first: int) -> sparse.csr_array:
    return cast(sparse.csr_array, sums.multiply(1.0 * (np.arange(sums.shape[1]) >= first)).tocsr())


def _gradient(estimate: Estimate, sums: Any, valuation: Valuation, fitted: Mask) -> Floats:
    """The derivative of sums of means by the coefficients estimated from the `fitted` cells."""
    problem, design = estimate.problem, estimate.problem.design
    body = np.where(np.isfinite(estimate.body), estimate.body, 0.0)
    jacobian = design.matrix.multiply(problem.family.slope(body)[:, None]).tocsr()
    gradient = (sums @ jacobian).toarray()
    if problem.tail is not None:
        gradient += _tail_gradient(estimate, sums, jacobian)
    estimated = abs(design.matrix).T @ (1.0 * fitted) > 0
    return cast(Floats, gradient @ np.nan_to_num(valuation.extension(estimated)))


def _tail_gradient(estimate: Estimate, sums: Any, jacobian: sparse.csr_array) -> Floats:
    """A tail cell is its origin's total times a share that depends on the pattern by age."""
    grid, tail = estimate.problem.design.grid, estimate.problem.tail
    assert tail is not None
    ages = len(grid.triangle.ages)
    # All at today's prices, as in `Valuation.complete`.
    design, prices = estimate.problem.design, np.exp(estimate.problem.log_index)
    in_tail = sums.multiply(estimate.means * ~design.modelled) @ design.future_steps
    in_body = design.future_steps.multiply(estimate.body[:, None])
    jacobian, sums = (jacobian - in_body).multiply(1 / prices[:, None]), sums.multiply(prices)
    table = grid.table(estimate.body / prices)[:, :ages]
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

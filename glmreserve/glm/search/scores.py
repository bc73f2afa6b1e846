"""The score statistic of every candidate at once, and the law of the largest of them."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from glmreserve.core.results import Floats, Ints, Mask
from glmreserve.glm.search.candidates import Candidates
from glmreserve.glm.search.terms import Candidate
from glmreserve.glm.working import response
from glmreserve.numerics.estimate import Estimate
from glmreserve.simulation.blocks import generator

#: The data ask for a term whose p-value is at most this.
LEVEL = 0.05
#: With fewer degrees of freedom than this, the residuals cannot test a term.
LEAST_FREEDOM = 3
#: A candidate is in the formula already if that leaves under this share of its sum of squares.
_ALIASED = 1e-9
#: A term is too thin to try if the log of its effect would have a larger variance than this. At
#: power 1, that is a term whose cells expect less than twice the dispersion.
_MOST_VARIANCE = 0.5
#: A term explains most of the residuals if it leaves under this share of their sum of squares.
_LITTLE_LEFT = 0.5
#: Statistics that differ by less than this share are equal but for rounding.
_TIE = 1e-6
#: Sums are taken for so many cells by columns at a time, which keeps them in the cache.
_BLOCK = 100_000
_FEWEST_COLUMNS = 64


class Scores:
    """The candidates in the weighted linear model that a fit is at its solution.

    Attributes
    ----------
    scores, variances
        Each candidate's column times the Pearson residuals, and the variance of that product at
        unit dispersion. Under priors the variance includes theirs.
    is_tried
        Which candidates the formula does not span, and the data can measure.
    """

    def __init__(self, estimate: Estimate, candidates: Candidates) -> None:
        self.estimate, self.candidates = estimate, candidates
        problem, cells = estimate.problem, candidates.cells
        self._live = estimate.live[cells]
        means = np.where(self._live, estimate.body[cells], 0.0)
        weights = problem.weights[cells]
        self._root_weights = np.sqrt(weights * problem.family.information(means))[:, None]
        self.residuals = np.zeros(cells.size)
        self.residuals[self._live] = problem.family.pearson(response(estimate), means[self._live])
        # Under a falling link a larger predictor gives a smaller mean.
        self.residuals *= np.sqrt(weights) * (-1.0 if problem.family.link < 0 else 1.0)
        # The hat matrix is this times its transpose.
        self._basis = self._root_weights * (problem.design.rows[cells] @ estimate.root)

        self.scores = self._products(self.residuals[:, None])[:, 0]
        self._squares = candidates.squares(self._root_weights[:, 0] ** 2)
        self.variances = self._squares.copy()
        for start in range(0, self._basis.shape[1], self._width):
            explained = self._products(self._basis[:, start : start + self._width])
            self.variances -= np.einsum("ij,ij->i", explained, explained)
        self.is_tried = (self.variances > _ALIASED * self._squares) & ~self._too_thin()

    @cached_property
    def statistics(self) -> Floats:
        """The score statistic of each candidate; 0 for one that the formula spans."""
        return self._explained(self.scores, self.variances) / self.estimate.dispersion

    def spans(self, candidate: Candidate) -> bool:
        """Whether the formula has this column already, free of any prior."""
        column = self._column(candidate)
        return bool(column @ self._left_over(column) <= _ALIASED * (column @ column))

    def largest_by_chance(self, n: int, seed: int) -> Floats:
        """The largest statistic in each of `n` sets of residuals from the fit's own law."""
        largest = []
        scale = np.zeros(self.variances.size)
        scale[self.is_tried] = self.variances[self.is_tried] ** -0.5
        for index, start in enumerate(range(0, n, self._width)):
            residuals = self._drawn_residuals(generator(seed, index), min(self._width, n - start))
            scores = self._products(residuals)
            scores *= scale[:, None]
            size = np.maximum(scores.max(axis=0), -scores.min(axis=0))
            # Each set estimates its own dispersion, as the data did.
            squares = np.einsum("ij,ij->j", residuals, residuals)
            largest.append(size**2 * self.estimate.degrees_of_freedom / squares.clip(min=1e-300))
        return np.concatenate(largest)

    def after(self, shown: list[int]) -> Floats:
        """The statistics that are left once these candidates have been fitted too."""
        columns = np.column_stack([self._column(self.candidates.members[one]) for one in shown])
        covariances = self._products(self._left_over(columns))
        size = np.sqrt(self.variances[shown])
        covariances /= size
        slopes = covariances @ np.linalg.pinv(covariances[shown] / size[:, None], hermitian=True)
        scores = self.scores - slopes @ (self.scores[shown] / size)
        variances = self.variances - np.einsum("ij,ij->i", slopes, covariances)
        return self._explained(scores, variances) / self.estimate.dispersion

    def without(self, columns: Ints) -> Floats:
        """Candidates by these `columns` of the design: the statistics if that one were taken out.

        For the candidate that is the column itself, it is the evidence for keeping it.
        """
        estimate = self.estimate
        roots, coef = estimate.root[columns], np.nan_to_num(estimate.coef[columns])
        spreads = (roots**2).sum(axis=1)
        # A column that is aliased has no coefficient, and taking it out changes nothing.
        precisions = np.divide(1.0, spreads, out=np.zeros(spreads.size), where=spreads > 0)
        overlaps = self._products(self._basis @ roots.T)
        scores = self.scores[:, None] + overlaps * coef * precisions
        variances = self.variances[:, None] + overlaps**2 * precisions
        freedom = estimate.degrees_of_freedom
        dispersions = (estimate.dispersion * freedom + coef**2 * precisions) / (freedom + 1)
        explained = [self._explained(*pair) for pair in zip(scores.T, variances.T, strict=True)]
        return np.asarray(np.column_stack(explained) / dispersions)

    @property
    def _width(self) -> int:
        return max(_BLOCK // self.residuals.size, _FEWEST_COLUMNS)

    def _too_thin(self) -> Mask:
        """The steps and trends that one claim could make the best.

        On a sparse triangle they would set the bar for all the others, and halve the chance of
        finding a real change.
        """
        family, candidates = self.estimate.problem.family, self.candidates
        if family.link or not family.power:
            return np.zeros(self.variances.size, dtype=bool)
        # A step has the value 1. This is the value of a trend where it has the most weight.
        totals = self._products(self._root_weights)[:, 0]
        typical = np.divide(self._squares, totals, out=np.ones(totals.size), where=totals > 0)
        # A large change inflates the dispersion, and must not hide behind it. So a term that
        # explains most of the residuals is judged by what it leaves of them.
        left = 1 - self.statistics / self.estimate.degrees_of_freedom
        dispersions = self.estimate.dispersion * np.where(left < _LITTLE_LEFT, left, 1.0)
        is_thin = dispersions * typical**2 > _MOST_VARIANCE * self.variances
        return np.asarray(is_thin & ~candidates.is_covariate)

    def _explained(self, scores: Floats, variances: Floats) -> Floats:
        is_new = variances > _ALIASED * self._squares
        return np.divide(scores**2, variances, out=np.zeros(scores.size), where=is_new)

    def _products(self, vectors: Floats) -> Floats:
        """Candidates by vectors: each weighted column times each of these."""
        return self.candidates.sums(self._root_weights * vectors)

    def _column(self, candidate: Candidate) -> Floats:
        return self.candidates.values(candidate)[self.candidates.cells] * self._root_weights[:, 0]

    def _left_over(self, vectors: Floats) -> Floats:
        return vectors - self._basis @ (self._basis.T @ vectors)

    def _drawn_residuals(self, rng: np.random.Generator, count: int) -> Floats:
        """The residuals, at unit dispersion, of the linear model's fit to new data."""
        noise = np.zeros((self._live.size, count))
        shapes = self._shapes
        if shapes is None:
            noise[self._live] = rng.standard_normal((self._live.sum(), count))
        else:
            drawn = rng.standard_gamma(shapes, (shapes.size, count))
            noise[self._live] = (drawn - shapes) / np.sqrt(shapes)
        fitted = self._basis.T @ noise
        if self._prior_root.size:
            # The true coefficients of penalised terms vary too, and the fit shrinks them.
            fitted += self._prior_root @ rng.standard_normal((self._prior_root.shape[1], count))
        return noise - self._basis @ fitted

    @cached_property
    def _shapes(self) -> Floats | None:
        """The shape of a gamma law with each live cell's mean and variance; None at power 0.

        Normal draws would raise a false alarm on a third of sparse triangles.
        """
        estimate = self.estimate
        problem, live = estimate.problem, estimate.live
        if problem.family.power == 0:
            return None
        means = estimate.body[live]
        variances = estimate.dispersion * problem.family.variance(means) / problem.weights[live]
        shapes = (np.abs(means) + estimate.shifts[live]) ** 2 / variances
        return np.asarray(shapes.clip(1e-100, 1e12)[:, None])

    @cached_property
    def _prior_root(self) -> Floats:
        """How independent normal draws of the priors move the fit, in the units of `_basis`."""
        penalty = self.estimate.problem.penalty
        penalised = np.diag(penalty) > 0
        lower = np.linalg.cholesky(penalty[np.ix_(penalised, penalised)])
        return np.asarray(self.estimate.root[penalised].T @ lower)


def p_values(statistics: Floats, by_chance: Floats) -> Floats:
    """The share of the largest statistics by chance that reach each, counting the data's own."""
    reached = by_chance.size - np.searchsorted(np.sort(by_chance), statistics)
    return np.asarray((reached + 1) / (by_chance.size + 1))


def best_of(statistics: Floats, allowed: Mask) -> int | None:
    """The position of the largest allowed statistic, or of the first that ties with it."""
    largest = statistics[allowed].max(initial=0.0)
    if not largest > 0:
        return None
    return int(np.argmax(allowed & (statistics >= largest * (1 - _TIE))))

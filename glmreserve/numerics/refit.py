"""Refitting a block of replicates: the quickest solver that applies, then the general one."""

from __future__ import annotations

import numpy as np

from glmreserve.core.errors import FitError
from glmreserve.core.results import Floats, Mask
from glmreserve.numerics.batch import BatchSolver
from glmreserve.numerics.chain_ladder import ChainLadderSolver
from glmreserve.numerics.estimate import Estimate
from glmreserve.numerics.means import fit_means
from glmreserve.numerics.valuation import Valuation


class Refitter:
    """Refits the model of an estimate to the triangle as it stands `year` years from now."""

    def __init__(self, estimate: Estimate, year: int = 0) -> None:
        self.valuation = valuation = Valuation(estimate.problem, year)
        self._ladder = ChainLadderSolver(valuation) if estimate.problem.is_chain_ladder else None
        self._closed_form = self._ladder is not None and self._ladder.has_closed_form
        coef = estimate.coef[:, None]
        today = Valuation(estimate.problem)
        self._start = today.extend(coef, ~np.isnan(coef))[:, 0]
        if not self._closed_form:
            # A level whose fit diverged today is simulated as zeros, so it stays at zero.
            self._divergent = today.divergent(estimate.zero_levels)
            self._batch = BatchSolver(valuation, self._start, estimate.means)

    def means(self, y: Floats, *, with_past: bool = False) -> Floats:
        """The future means, after the past ones if asked, of each replicate's known increments.

        A replicate that cannot be refitted has a future mean that is not finite.
        """
        valuation = self.valuation
        first = 0 if with_past or valuation.problem.needs_past else valuation.known
        y = valuation.problem.response(y)
        if self._ladder is not None and self._closed_form:
            means = valuation.complete(self._ladder.means(y, first)[0])
        else:
            means, coef = self._iterate(y, first)
            if valuation.problem.needs_past:
                means = valuation.complete(means, valuation.problem.design.future_steps @ coef)
        return means if with_past else means[valuation.known - first :]

    def _iterate(self, y: Floats, first: int) -> tuple[Floats, Floats]:
        valuation = self.valuation
        coef, zero_levels, solved = self._newton(y)
        means = valuation.means(coef, zero_levels, first)
        with np.errstate(invalid="ignore"):
            solved &= np.isfinite(means[valuation.known - first :].sum(axis=0))
        if self._ladder is not None:
            in_zero_level = valuation.levels.cells_of(zero_levels)[: len(y)]
            negative = (y < 0) & valuation.fitted[: len(y), None]
            signed = (negative & (in_zero_level | ~solved)).any(axis=0)
            if signed.any():
                means[:, signed] = self._ladder.means(y[:, signed], first)[0]
                solved |= signed
        for replicate in np.flatnonzero(~solved):
            try:
                solution = fit_means(valuation, y[:, replicate], self._start, self._divergent)
                means[:, replicate], coef[:, replicate] = solution.means[first:], solution.coef
            except FitError:
                means[:, replicate] = np.nan
        return means, coef

    def _newton(self, y: Floats) -> tuple[Floats, Mask, Mask]:
        """Coefficients, levels at zero, and which replicates the fast solver finished."""
        valuation, family = self.valuation, self.valuation.problem.family
        zero_levels = valuation.find_zero_levels(y, self._divergent)
        coef, solved = self._batch.solve(y, zero_levels)
        retry = np.flatnonzero(~solved)
        # Each pass puts a further level at zero in every replicate that it tries again.
        while retry.size and not family.is_linear:
            with np.errstate(all="ignore"):
                fitted = family.mean(valuation.predictor(coef[:, retry], 0)[: len(y)])
                score_weights = np.nan_to_num(
                    fitted ** (1 - family.power - family.link), posinf=1e300
                )
            zero_levels[:, retry], changed = valuation.levels.add_divergent(
                y[:, retry], score_weights, zero_levels[:, retry]
            )
            retry = retry[changed]
            if retry.size:
                coef[:, retry], solved[retry] = self._batch.solve(
                    y[:, retry], zero_levels[:, retry]
                )
                retry = retry[~solved[retry]]
        return coef, zero_levels, solved

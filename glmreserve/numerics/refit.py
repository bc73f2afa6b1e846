"""Refitting a block of replicates: each by the quickest solver that can finish it."""

from __future__ import annotations

import contextlib
from functools import cached_property

import numpy as np

from glmreserve.core.errors import FitError
from glmreserve.core.results import Floats, Mask
from glmreserve.numerics.batch import BatchSolver
from glmreserve.numerics.boundary import refit_at_boundary
from glmreserve.numerics.chain_ladder import PATIENCE, ChainLadderSolver
from glmreserve.numerics.estimate import Estimate
from glmreserve.numerics.means import fit_means
from glmreserve.numerics.shared import SharedSolver
from glmreserve.numerics.valuation import Valuation

# The fast solver's steps: few, as a group waits for its slowest replicate, unless a negative cell
# needs them to show that its level diverges.
_STEPS, _STEPS_TO_DIVERGE = 10, 30


class Refitter:
    """Refits the model of an estimate to the triangle as it stands `year` years from now."""

    def __init__(self, estimate: Estimate, year: int = 0) -> None:
        self.valuation = valuation = Valuation(estimate.problem, year)
        self._ladder = ChainLadderSolver(valuation) if estimate.problem.is_chain_ladder else None
        self._closed_form = self._ladder is not None and self._ladder.has_closed_form
        if self._closed_form:
            return
        coef = estimate.coef[:, None]
        today = Valuation(estimate.problem) if year else valuation
        self._start = today.extend(coef, ~np.isnan(coef))[:, 0]
        # What is at zero today is simulated as zeros, so it stays at zero: a level whose fit
        # diverged, and cells whose means vanished outside any level.
        self._divergent = today.divergent(estimate.zero_levels)
        self._vanished = (estimate.body == 0) & estimate.problem.design.modelled
        if self._vanished.any():
            self._vanished &= ~today.levels.cells_of(estimate.zero_levels[:, None])[:, 0]
        self._vanished &= not estimate.problem.family.is_linear
        self._means = estimate.means
        self._shared = None
        problem = estimate.problem
        has_priors = problem.design.formula.penalised
        if has_priors and (estimate.body[valuation.fitted] > 0).all():
            with contextlib.suppress(np.linalg.LinAlgError):
                self._shared = SharedSolver(valuation, self._start, estimate.body)

    @cached_property
    def _batch(self) -> BatchSolver:
        return BatchSolver(self.valuation, self._start, self._means, self._vanished)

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
                means = valuation.complete(means, valuation.problem.tail_steps @ coef)
        return means if with_past else means[valuation.known - first :]

    def _iterate(self, y: Floats, first: int) -> tuple[Floats, Floats]:
        valuation = self.valuation
        found = valuation.find_zero_levels(y, self._divergent)
        coef, zero_levels, solved = self._quickest(y, found.copy())
        means = valuation.means(coef, zero_levels, first)
        means[self._vanished[first:]] = 0.0
        still_zero = ~y[(self._vanished & valuation.fitted)[: len(y)]].any(axis=0)
        with np.errstate(invalid="ignore"):
            solved &= still_zero & np.isfinite(means[valuation.known - first :].sum(axis=0))
        if self._ladder is not None:
            in_zero_level = valuation.levels.cells_of(zero_levels)[: len(y)]
            negative = (y < 0) & valuation.fitted[: len(y), None]
            signed = (negative & (in_zero_level | ~solved)).any(axis=0)
            if signed.any():
                means[:, signed] = self._ladder.means(y[:, signed], first, PATIENCE)[0]
                solved |= signed
        hard = np.flatnonzero(~solved)
        if not hard.size:
            return means, coef
        vanished = self._vanished[:, None] & still_zero[hard]
        refits = refit_at_boundary(
            valuation, self._batch, y[:, hard], self._start, found[:, hard], vanished
        )
        means[:, hard], coef[:, hard] = refits.means[first:], refits.coef
        for replicate in hard[refits.undecided]:
            with contextlib.suppress(FitError):
                solution = fit_means(valuation, y[:, replicate], self._start, self._divergent)
                means[:, replicate], coef[:, replicate] = solution.means[first:], solution.coef
        return means, coef

    def _quickest(self, y: Floats, zero_levels: Mask) -> tuple[Floats, Mask, Mask]:
        """Coefficients, levels at zero, and which replicates the fast solvers finished."""
        if self._shared is None:
            return self._newton(y, zero_levels)
        coef, solved = self._shared.solve(y)
        rest = np.flatnonzero(~solved | zero_levels.any(axis=0))
        if rest.size:
            found = self._newton(y[:, rest], zero_levels[:, rest])
            coef[:, rest], zero_levels[:, rest], solved[rest] = found
        return coef, zero_levels, solved

    def _newton(self, y: Floats, zero_levels: Mask) -> tuple[Floats, Mask, Mask]:
        """The same by Newton's method, which takes any link and levels at zero."""
        valuation, family = self.valuation, self.valuation.problem.family
        may_diverge = family.power + family.link != 1 and y.min(initial=0) < 0
        steps = _STEPS_TO_DIVERGE if may_diverge else _STEPS
        coef, solved = self._batch.solve(y, zero_levels, steps)
        retry = np.flatnonzero(~solved)
        # Each pass puts a further level at zero in every replicate that it tries again.
        while retry.size and may_diverge:
            zero_levels[:, retry], changed = valuation.add_divergent(
                y[:, retry], coef[:, retry], zero_levels[:, retry]
            )
            retry = retry[changed]
            if retry.size:
                coef[:, retry], solved[retry] = self._batch.solve(
                    y[:, retry], zero_levels[:, retry], steps
                )
                retry = retry[~solved[retry]]
        return coef, zero_levels, solved

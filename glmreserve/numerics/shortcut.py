"""A quick way to the point where the means, the dispersion and the sds of priors all settle.

`estimate` defines that point, by rounds that each solve every part in full and with every check.
Here a round takes one step of each part, from one inverse and with no checks. `estimate` then
starts from the result, and so confirms it in one round of its own or goes on from there.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from glmreserve.core.results import Floats, Mask
from glmreserve.design.identification import gram, independent_columns
from glmreserve.design.matrix import Design
from glmreserve.numerics.fixed_point import Stepper
from glmreserve.numerics.rows import Rows, inverse_root
from glmreserve.numerics.valuation import Problem, Valuation
from glmreserve.numerics.variance_components import SdPriors, SdSteps

#: No residual counts as less than this share of the shift.
LEAST_MISS = 0.01
FULL_LEVERAGE = 1 - 1e-9
_MOST_ROUNDS = 80
_MOST_STEPS = 30
_FEWEST_PAYMENTS = 12
#: It is a little finer than what `estimate` asks for, so that one of its rounds is enough.
_SETTLED = 3e-9
#: Newton's error is the square of its last step, so after this one the next round does the rest.
_NEAR = 0.1
_LONGEST_STEP = 2.0
#: The share of each move that is taken, and the rounds that the extrapolation looks back on.
_SHARE, _CAUTIOUS_SHARE, _MEMORY = 0.8, 0.5, 8


class Start(NamedTuple):
    """A problem with the weights, scale and sds that were found, and the coefficients there."""

    problem: Problem
    coef: Floats


def shortcut(problem: Problem, dispersion: Design | None) -> Start | None:
    """Where `estimate` is likely to end; None if the fit is not an ordinary one."""
    response = problem.response(problem.y)
    if problem.family.link or (problem.is_chain_ladder and (response < 0).any()):
        return None
    grid = problem.design.grid
    payments = response[grid.is_payment[: response.size]]
    is_sparse = np.count_nonzero(payments > 0) < min(_FEWEST_PAYMENTS, payments.size / 2)
    shares = [] if is_sparse else [_SHARE]
    # With very few payments there can be several such points, and the path decides between them.
    # One triangle then keeps the path of `estimate`, whose rounds would be slow for several.
    if len(grid.parts) > 1:
        shares.append(_CAUTIOUS_SHARE)
    for share in shares:
        try:
            with np.errstate(all="raise", under="ignore"):
                found = _Rounds(problem, dispersion).settle(share)
        except (np.linalg.LinAlgError, FloatingPointError):
            return None
        if found is not None:
            return found
    return None


class _Regression:
    """A regression with the log link on the columns that its cells inform, solved step by step."""

    def __init__(self, design: Design, cells: Mask, offset: Floats, power: float) -> None:
        matrix = design.rows[cells]
        products, precision = gram(matrix, np.ones(offset.size)), design.precision
        penalised = precision.diagonal() > 0
        self.columns = independent_columns(products, penalised) & (products.diagonal() > 0)
        # A column that has a prior but no data, such as a future step of a walk, is integrated out.
        unseen = penalised & ~self.columns
        across = precision[unseen][:, self.columns]
        self._to_unseen = -np.linalg.solve(precision[unseen][:, unseen], across)
        self._unseen = unseen
        self.precision = precision[self.columns][:, self.columns] + across.T @ self._to_unseen
        self.rows, self.offset, self.power = Rows(matrix[:, self.columns]), offset, power
        self.coef = np.zeros(len(self.precision))
        self.eta = offset

    def start_near(self, eta: Floats) -> None:
        """Take the coefficients whose predictors are nearest to `eta`."""
        products = self.rows.gram(np.ones(eta.size)) + self.precision
        self.coef = np.linalg.solve(products, self.rows.transposed @ (eta - self.offset))
        self.eta = self.rows.matrix @ self.coef + self.offset

    def improve(self, y: Floats, weights: Floats, precision: Floats) -> float:
        """Take Newton steps until one is small, and give the size of the last."""
        for _ in range(_MOST_STEPS):
            expected = weights * np.exp((2 - self.power) * self.eta)
            miss = y * np.exp(-self.eta) - 1
            curvature = self.rows.gram(expected * (1 + (self.power - 1) * miss)) + precision
            gradient = self.rows.transposed @ (expected * miss) - precision @ self.coef
            step = np.linalg.solve(curvature, gradient)
            change = self.rows.matrix @ step
            size = float(np.abs(change).max())
            length = _LONGEST_STEP / max(size, _LONGEST_STEP)
            self.coef, self.eta = self.coef + length * step, self.eta + length * change
            if size < _NEAR:
                return size
        raise np.linalg.LinAlgError("Newton's method does not converge.")

    def all_coefficients(self) -> Floats:
        """The coefficients of all the design's columns; zero for those that were left out."""
        coef = np.zeros(self.columns.size)
        coef[self.columns], coef[self._unseen] = self.coef, self._to_unseen @ self.coef
        return coef


class _Rounds:
    """The rounds of one problem. Weights here are over the dispersion, so priors have no scale."""

    def __init__(self, problem: Problem, dispersion: Design | None) -> None:
        today, design = Valuation(problem), problem.design
        response = problem.response(problem.y)
        live = today.fitted
        zero_levels = today.find_zero_levels(response[:, None])
        if zero_levels.any():
            live = live & ~today.levels.cells_of(zero_levels)[:, 0]
        if not live.any():
            raise np.linalg.LinAlgError("Every level is at zero.")
        self._problem, self._live, self._given = problem, live, problem.weights[live]
        self._y, self._response = problem.y[live[: response.size]], response[live[: response.size]]
        self._means = _Regression(design, live, problem.offset[live], problem.family.power)
        self._noise = None
        if dispersion is not None:
            self._noise = _Regression(dispersion, live, dispersion.offset[live], 2.0)
        self._sds = SdSteps(SdPriors(design), self._means.columns, self._means.precision)

    def settle(self, share: float) -> Start | None:
        """Go round until nothing moves; None if that does not happen soon."""
        problem, cells = self._problem, self._given.size
        positive = np.maximum(self._response, 0)
        self._means.start_near(np.log(positive + positive.mean() / 10))
        point = np.append(np.log(self._given / problem.prior_scale), problem.log_sds)
        stepper = Stepper(share, _MEMORY)
        for round_ in range(_MOST_ROUNDS):
            target, level, lag = self._round(np.exp(point[:cells]), point[cells:], round_ > 0)
            move = target - point
            if max(np.abs(move).max(), lag**2) < _SETTLED:
                weights = problem.weights.copy()
                weights[self._live] = np.exp(target[:cells]) * level
                found = replace(problem, weights=weights, prior_scale=level, log_sds=target[cells:])
                return Start(found, self._means.all_coefficients())
            point = stepper.next_point(point, move) if round_ else target
        return None

    def _round(
        self, weights: Floats, log_sds: Floats, moves_sds: bool
    ) -> tuple[Floats, float, float]:
        """The next log weights and log sds, the dispersion's level, and the means' last step."""
        problem, means = self._problem, self._means
        power, precision = problem.family.power, self._sds.precision(log_sds)
        lag = means.improve(self._response, weights, precision)
        mean = np.exp(means.eta)
        variance = mean**power
        information = weights * mean**2 / variance
        root = inverse_root(means.rows.gram(information) + precision)
        covariance = root.T @ root
        leverage = information * means.rows.variances(covariance)

        misses, shifts = self._y - mean, problem.shifts[self._live]
        unit_weights = self._given / (mean + shifts) ** power
        squares = np.maximum(misses**2, (LEAST_MISS * shifts) ** 2) * unit_weights
        log_phi = self._log_dispersion(squares, np.where(leverage > FULL_LEVERAGE, 0, 1 - leverage))

        if log_sds.size and moves_sds:
            # As in `Estimate.working_model`, the sds see negative amounts.
            noise = problem.noise(variance / weights, self._live)
            gradient = (
                means.rows.transposed @ (information * misses / mean) - precision @ means.coef
            )
            coef = means.coef + covariance @ gradient
            log_sds = log_sds + self._sds.step(log_sds, precision, covariance, coef, noise)
        log_weights = np.log(unit_weights * variance) - log_phi
        return np.append(log_weights, log_sds), float(np.exp(log_phi.mean())), lag

    def _log_dispersion(self, squares: Floats, freedom: Floats) -> Floats:
        """log(phi) of each cell, as `estimate` finds it."""
        if self._noise is None:
            return np.full(squares.size, np.log(squares.sum() / freedom.sum()))
        counted = freedom > 0
        if not counted.any():
            raise np.linalg.LinAlgError("No degrees of freedom are left.")
        squares = squares / np.where(counted, freedom, np.inf)
        unit, noise = squares.sum() / counted.sum(), self._noise
        centre = noise.offset[counted].mean()
        noise.offset, noise.eta = noise.offset - centre, noise.eta - centre
        noise.improve(squares / unit, freedom / 2, noise.precision)
        return np.asarray(noise.eta + np.log(unit))

"""One block of the parametric bootstrap, drawn for all its replicates at once."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from glmreserve.core.results import Floats, Ints, Mask
from glmreserve.methods.dcl.data import Data
from glmreserve.methods.dcl.delays import settle
from glmreserve.methods.dcl.estimation import Parameters, estimate, project

if TYPE_CHECKING:
    from glmreserve.methods.dcl.fit import DCL

_BLOCK_VALUES = 500_000
_NEGLIGIBLE = 1e-9


class Drawn(NamedTuple):
    """Replicates along the first axis. The last two are empty unless payments were placed.

    Attributes
    ----------
    amounts
        The RBNS and the IBNR of each origin.
    cells
        The same by origin and age.
    counts
        The claims reported in each future cell.
    """

    amounts: Floats
    cells: Floats
    counts: Floats


class _Payments(NamedTuple):
    """Payments of one sign: a claim's chance of one at each delay, and their gamma law."""

    sign: int
    chances: Floats
    shape: Floats
    scale: Floats


@dataclass(frozen=True, eq=False)
class Sampler:
    """Draws reserves from a fitted model.

    Attributes
    ----------
    fitted
        The estimates from the real triangles, with a positive variance.
    reserved
        The cells, tail included, whose payments count towards the reserve.
    """

    data: Data
    settings: DCL
    fitted: Parameters
    reserved: Mask
    parameter_error: bool

    @property
    def block_size(self) -> int:
        """Replicates in a block; it depends on the triangle alone, and bounds the memory."""
        origins, ages = self.data.past.shape
        per_cell = ages if self.settings.variant == "vnj" else 1
        return int(np.clip(_BLOCK_VALUES // (max(origins, ages) * ages * per_cell), 1, 1000))

    def draw(self, rng: np.random.Generator, placing: np.random.Generator | None, n: int) -> Drawn:
        """The future, for those of `n` replicates that could be re-estimated.

        An origin's reserve depends only on how many of its claims are paid in reserved cells, as
        gamma payments of one scale add up. So that number is drawn, not each cell. A generator for
        `placing` then gives the cells, and leaves the amounts as they are.
        """
        past, fitted = self.data.past, self.data.reporting.fitted
        model, unreported = self.fitted, fitted * ~past
        if self.parameter_error:
            model, unreported = self._reestimate(rng, n)
            n = len(unreported)
        size, ages = (n, *past.shape), past.shape[1]
        reserved_at = sliding_window_view(self.reserved, ages, axis=1).reshape(-1, ages)
        amounts, uncounted = np.zeros((n, 2, len(past))), np.ones(size)
        cells = np.zeros((n, 2, *self.reserved.shape) if placing else 0)
        counts = np.zeros(size if placing else 0)
        for kind in self._payments(model):
            chance = np.clip(kind.chances @ reserved_at.T, 0, 1).reshape(-1, *past.shape)
            chance *= 1 - self.settings.zero_claims
            if self.settings.rbns_counts == "observed":
                reported = rng.binomial(self._claims, chance, size)
            else:
                reported = rng.poisson(fitted * past * chance, size)
            late = rng.poisson((unreported * chance).sum(axis=2), size[:2])
            claims = reported.sum(axis=2), late
            drawn = np.stack([rng.gamma(count * kind.shape, kind.scale) for count in claims], 1)
            amounts += kind.sign * drawn
            if placing:
                by_age = placing.multinomial(late, _shares(unreported * chance))
                cells += (
                    kind.sign * drawn[..., None] * self._place(placing, kind, reported + by_age)
                )
                counts += by_age
                uncounted -= chance
        if placing:
            # Claims that close unpaid, or are paid outside the reserve, are reported too.
            counts += placing.poisson(unreported * uncounted.clip(min=0))
        return Drawn(amounts, cells, counts)

    def _place(self, rng: np.random.Generator, kind: _Payments, claims: Ints) -> Floats:
        """The share of each origin's RBNS and IBNR in each cell, given its claims by age of report.

        Claims fall in cells by a multinomial, and their payments share an amount by a Dirichlet.
        """
        past, width = self.data.past, self.reserved.shape[1]
        paid_at = settle(np.eye(past.shape[1]), kind.chances, width)
        paid = np.zeros((len(claims), 2, len(past), width))
        for row, age in enumerate(past.sum(axis=1)):
            by_age = rng.multinomial(claims[:, row], _shares(paid_at * self.reserved[row]))
            paid[:, 0, row], paid[:, 1, row] = by_age[:, :age].sum(1), by_age[:, age:].sum(1)
        return _shares(rng.gamma(paid * kind.shape[..., None, None]) + 1e-300 * paid)

    @property
    def _claims(self) -> Ints:
        return np.round(self.data.counts).astype(np.int64)

    def _payments(self, model: Parameters) -> list[_Payments]:
        """Payments, and for a raw delay recoveries too: those of its negative weights."""
        if self.settings.delay == "raw":
            mean = np.abs(model.raw_payments).sum(axis=1, keepdims=True)
            chances = model.raw_payments / mean
            signs = [1, -1]
        else:
            mean = model.mean[:, None]
            chances = model.probabilities
            signs = [1]
        mean, variance = mean / (1 - self.settings.zero_claims), model.variance[:, None]
        shape = mean**2 / variance
        # An origin with nothing paid can have an inflation of -0.0, which NumPy takes as negative.
        scale = np.abs(model.inflation) * variance / mean
        return [_Payments(sign, np.maximum(sign * chances, 0), shape, scale) for sign in signs]

    def _past_payments(self, rng: np.random.Generator, n: int) -> Floats:
        """Payments in the observed cells, simulated from the observed counts."""
        past, kinds = self.data.past, self._payments(self.fitted)
        waiting, total = np.tile(self._claims, (n, 1, 1)), np.zeros((n, *past.shape))
        chances = np.vstack([kind.chances for kind in kinds])
        either = chances.sum(axis=0)
        settled = np.zeros((len(kinds), *waiting.shape), dtype=np.int64)
        # A multinomial, one delay at a time, so that cells beyond the diagonal cost nothing.
        for delay in np.flatnonzero(either):
            rows, ages = np.nonzero(past[:, delay:])
            hazard = min(either[delay] / either[delay:].sum(), 1.0)
            closing = rng.binomial(waiting[:, rows, ages], hazard)
            waiting[:, rows, ages] -= closing
            settled[chances[:, delay].argmax()][:, rows, ages + delay] += closing
        if self.settings.zero_claims:
            settled = rng.binomial(settled, 1 - self.settings.zero_claims)
        for (sign, _, shape, scale), claims in zip(kinds, settled, strict=True):
            drawn = rng.gamma(claims * shape, scale[..., None])
            # A very skew gamma gives amounts like 1e-200, which no factor should be divided by.
            total += sign * drawn * (drawn > _NEGLIGIBLE * (shape * scale)[..., None])
        return total

    def _reestimate(self, rng: np.random.Generator, n: int) -> tuple[Parameters, Floats]:
        """Parameters and future count means from simulated triangles, less those that fail."""
        past = self.data.past
        model = estimate(self.data, self._past_payments(rng, n), self.settings)
        counts = rng.poisson(self.data.reporting.fitted * past, (n, *past.shape))
        with np.errstate(divide="ignore", invalid="ignore"):
            unreported = np.maximum(project(counts.astype(float), past).fitted, 0) * ~past

        # A refit has inflation 1 in the first origin, which the fit of 'bdcl' need not have.
        original = self.fitted.variance * self.fitted.inflation[0, 0] ** 2
        refitted = (model.variance > 0) & (self.settings.variance is None)
        model = replace(model, variance=np.where(refitted, model.variance, original))
        figures = model.raw_payments, model.inflation, unreported.reshape(n, -1)
        usable = np.isfinite(np.hstack(figures)).all(axis=1) & (model.mean > 0)
        usable &= (model.inflation >= 0).all(axis=1)
        kept = {name: values[usable] for name, values in vars(model).items()}
        return Parameters(**kept), unreported[usable]


def _shares(weights: Floats) -> Floats:
    """Weights over their sum along the last axis, or zeros."""
    totals = weights.sum(axis=-1, keepdims=True)
    return weights / np.where(totals > 0, totals, 1.0)

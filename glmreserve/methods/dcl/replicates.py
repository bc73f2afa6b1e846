"""One block of the parametric bootstrap, drawn for all its replicates at once."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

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

    def draw(
        self, rng: np.random.Generator, placing: np.random.Generator, values: Floats | None, n: int
    ) -> Floats:
        """RBNS and IBNR by origin, for those of `n` replicates that could be re-estimated.

        An origin's reserve depends only on how many of its claims are paid in reserved cells, as
        gamma payments of one scale add up. So that number is drawn, not each cell. The last axis
        has a figure for each table of `values` by cell, or the plain amount without any.
        """
        past = self.data.past
        if self.parameter_error:
            model, unreported = self._reestimate(rng, n)
            n = len(unreported)
        else:
            model, unreported = self.fitted, self.data.reporting.fitted * ~past
        ages = past.shape[1]
        reserved_at = sliding_window_view(self.reserved, ages, axis=1).reshape(-1, ages)
        chance = np.clip(model.probabilities @ reserved_at.T, 0, 1).reshape(-1, *past.shape)
        chance *= 1 - self.settings.zero_claims

        open_claims = rng.binomial(self._claims, chance, (n, *past.shape))
        late_claims = rng.poisson((unreported * chance).sum(axis=2), (n, len(past)))
        shape, scale = self._severity(model)
        claims = open_claims.sum(axis=2), late_claims
        amounts = np.array([rng.gamma(count * shape, scale) for count in claims])[..., None]
        if values is None:
            return amounts
        # Given those numbers and amounts, claims fall in cells by a multinomial, and their
        # payments share out each amount by a Dirichlet.
        width, mean_values = self.reserved.shape[1], np.empty((2, n, len(past), len(values)))
        paid_at = settle(np.eye(ages), model.probabilities, width)
        for row, reserved in enumerate(self.reserved):
            late = (unreported[..., row, :, None] * paid_at).sum(axis=-2)
            reported = placing.multinomial(open_claims[:, row], _shares(paid_at * reserved))
            cells = (
                reported.sum(axis=1),
                placing.multinomial(late_claims[:, row], _shares(late * reserved)),
            )
            sizes = placing.gamma(np.array(cells) * shape) + 1e-300 * np.array(cells)
            mean_values[:, :, row] = _shares(sizes)[..., : values.shape[2]] @ values[:, row].T
        return amounts * mean_values

    @property
    def _claims(self) -> Ints:
        return np.round(self.data.counts).astype(np.int64)

    def _severity(self, model: Parameters) -> tuple[Floats, Floats]:
        """The gamma shape of one payment, and its scale in each origin."""
        mean = model.mean[:, None] / (1 - self.settings.zero_claims)
        variance = model.variance[:, None]
        return mean**2 / variance, model.inflation * variance / mean

    def _past_payments(self, rng: np.random.Generator, n: int) -> Floats:
        """Payments in the observed cells, simulated from the observed counts."""
        past = self.data.past
        probabilities = self.fitted.probabilities[0]
        waiting = np.tile(self._claims, (n, 1, 1))
        settled = np.zeros_like(waiting)
        # A multinomial, one delay at a time, so that cells beyond the diagonal cost nothing.
        for delay in np.flatnonzero(probabilities):
            rows, ages = np.nonzero(past[:, delay:])
            hazard = min(probabilities[delay] / probabilities[delay:].sum(), 1.0)
            closing = rng.binomial(waiting[:, rows, ages], hazard)
            waiting[:, rows, ages] -= closing
            settled[:, rows, ages + delay] += closing
        if self.settings.zero_claims:
            settled = rng.binomial(settled, 1 - self.settings.zero_claims)
        shape, scale = self._severity(self.fitted)
        payments = rng.gamma(settled * shape, scale[..., None])
        # A very skew gamma gives amounts like 1e-200, which no factor should be divided by.
        return np.where(payments > _NEGLIGIBLE * (shape * scale)[..., None], payments, 0.0)

    def _reestimate(self, rng: np.random.Generator, n: int) -> tuple[Parameters, Floats]:
        """Parameters and future count means from simulated triangles, less those that fail."""
        past = self.data.past
        model = estimate(self.data, self._past_payments(rng, n), self.settings)
        counts = rng.poisson(self.data.reporting.fitted * past, (n, *past.shape))
        with np.errstate(divide="ignore", invalid="ignore"):
            ultimates, shares = project(counts.astype(float), past)
            unreported = np.maximum(ultimates[:, :, None] * shares[:, None, :], 0) * ~past

        # A refit has inflation 1 in the first origin, which the fit of 'bdcl' need not have.
        original = self.fitted.variance * self.fitted.inflation[0, 0] ** 2
        refitted = (model.variance > 0) & (self.settings.variance is None)
        model = replace(model, variance=np.where(refitted, model.variance, original))
        figures = model.raw_payments, model.inflation, unreported.reshape(n, -1)
        usable = np.isfinite(np.hstack(figures)).all(axis=1) & (model.mean > 0)
        kept = {name: values[usable] for name, values in vars(model).items()}
        return Parameters(**kept), unreported[usable]


def _shares(weights: Floats) -> Floats:
    """Weights over their sum along the last axis, or zeros."""
    totals = weights.sum(axis=-1, keepdims=True)
    return weights / np.where(totals > 0, totals, 1.0)

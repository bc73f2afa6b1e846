"""The latest diagonals set aside, and one model's forecast of them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from glmreserve.core.caveats import Caveat
from glmreserve.core.errors import DataError, FitError, check_count
from glmreserve.core.quiet import quietly
from glmreserve.core.results import Floats, Frozen, Ints
from glmreserve.glm.case_warnings import OPEN_AT_LAST_AGE
from glmreserve.simulation.blocks import Progress
from glmreserve.simulation.distribution import Distribution
from glmreserve.simulation.method import Method
from glmreserve.triangle.triangle import Triangle


def crps(samples: Floats, outcome: float) -> float:
    """The continuous ranked probability score: E|X - outcome| - E|X - X'| / 2. Lower is better.

    >>> crps(np.array([0.0, 2.0]), 1.0)
    0.5
    """
    errors = np.sort(samples) - outcome
    levels = (np.arange(errors.size) + 0.5) / errors.size
    return float(2 * (errors * ((errors > 0) - levels)).mean())


@dataclass(frozen=True, eq=False)
class Forecast(Frozen):
    """One model's figures for each held-out amount, and the distribution of their total."""

    expected: Floats
    crps: Floats
    percentile: Floats
    total: Distribution
    warnings: tuple[Caveat, ...]


@dataclass(frozen=True, eq=False)
class Holdout(Frozen):
    """The amounts to forecast. They depend on the triangle alone, never on the models.

    An amount is one origin's held-out increments in twelve months: a cell, at the annual grain.

    Attributes
    ----------
    diagonals
        How many diagonals ago the forecast is made.
    amount_of
        For each cell of the earlier triangle, the amount that it belongs to, or -1.
    """

    triangle: Triangle
    diagonals: int
    amount_of: Ints
    actual: Floats
    index: pd.MultiIndex

    @classmethod
    def of(cls, triangle: Triangle, diagonals: int | None, length: int | None = None) -> Holdout:
        """By default two years are held out, or a quarter of the diagonals if that is fewer.

        With a `length`, only so many of them are forecast, counted from the oldest.
        """
        periods = triangle.periods
        if diagonals is None:
            diagonals = max(min(2 * periods.per_year, triangle.diagonals // 4), 1)
        diagonals = check_count("holdout", diagonals, 1)
        earlier = triangle.drop_diagonals(min(diagonals, triangle.diagonals - 1))
        # Most models cannot forecast an origin or an age that they have not seen, so none has to.
        seen = np.s_[: earlier.shape[0], : earlier.shape[1]]
        cells = earlier.future & (triangle.observed & ~triangle.excluded)[seen]
        if length is not None:
            cells &= earlier.calendar <= earlier.diagonals + length
        if not cells.any():
            raise DataError(
                f"Holding out {diagonals} of {triangle.diagonals} diagonals leaves no cell whose "
                "origin and age had both been seen. Hold out fewer, or use a larger triangle."
            )
        year = (earlier.calendar[cells] - earlier.diagonals - 1) // periods.per_year + 1
        ends = np.minimum(earlier.diagonals + year * periods.per_year, triangle.diagonals)
        rows, _ = np.nonzero(cells)
        keys, amount = np.unique(np.column_stack([rows, ends]), axis=0, return_inverse=True)
        amount_of = np.full(earlier.shape, -1)
        amount_of[cells] = amount.ravel()
        labels = [(triangle.origins[row], periods.calendar_label(end)) for row, end in keys]
        actual = np.bincount(amount_of[cells], triangle.increments[seen][cells]).astype(float)
        index = pd.MultiIndex.from_tuples(labels, names=["origin", "period"])
        return cls(triangle, diagonals, amount_of, actual, index)

    @property
    def amounts(self) -> str:
        """What is forecast, in words. A model of incurred claims is scored on their movements."""
        return "movements of incurred claims" if self.triangle.has_case_reserves else "payments"

    @property
    def valuation(self) -> str:
        """The last period that the forecast has seen."""
        return str(self.triangle.periods.calendar_label(self.triangle.diagonals - self.diagonals))

    def forecast(
        self, model: Method, n: int, seed: int, workers: int | None, progress: Progress = False
    ) -> Forecast:
        """Refit the model without the held-out diagonals, and simulate them."""
        track = {str(amount): self.amount_of == amount for amount in range(self.actual.size)}
        with quietly():
            fit = model.fit_earlier(self.triangle, self.diagonals, tail=False)
            source = fit
            if self.triangle.has_case_reserves:
                fit = fit.on_incurred_claims()
            self._check_amounts(fit.triangle)
            simulation = fit.bootstrap(
                n,
                years=0,
                seed=seed,
                workers=workers,
                by_origin=False,
                track=track,
                progress=progress,
            )
        cells = self.amount_of >= 0
        expected = fit.expected_increments()[:, : cells.shape[1]]
        found = simulation.warnings if fit is source else (*source.warnings, *simulation.warnings)
        # What is still open at the last age has no bearing on the held-out cells.
        warnings = tuple(one for one in found if one.code != OPEN_AT_LAST_AGE.code)
        pairs = list(zip(simulation.tracked.values(), self.actual, strict=True))
        return Forecast(
            np.bincount(self.amount_of[cells], expected[cells]).astype(float),
            np.array([crps(drawn.samples, actual) for drawn, actual in pairs]),
            np.array([drawn.percentile_of(actual) for drawn, actual in pairs]),
            Distribution(
                np.sum([drawn.samples for drawn, _ in pairs], axis=0), f"held-out {self.amounts}"
            ),
            warnings,
        )

    def _check_amounts(self, projected: Triangle) -> None:
        """Refuse to set a forecast of one triangle against what happened in the other."""
        if projected.has_case_reserves == self.triangle.has_case_reserves:
            return
        own = "incurred claims" if projected.has_case_reserves else "payments"
        raise FitError(
            f"It forecasts {own}, and the models are scored on {self.amounts}. To score it, take "
            f"the {own} as the triangle, and attach the other to them."
        )

    def __str__(self) -> str:
        cells = np.count_nonzero(self.amount_of >= 0)
        text = (
            f"{cells:,} cells of the last {self.diagonals} of {self.triangle.diagonals} diagonals"
        )
        if self.triangle.has_case_reserves:
            text += f"; actual and expected are {self.amounts}, not payments"
        return text

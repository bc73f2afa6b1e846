"""A growth curve fitted to a triangle's cells, and its errors by the delta method."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
from scipy import sparse

from glmreserve.core.errors import FitError
from glmreserve.core.results import Floats, Frozen, Mask
from glmreserve.design.grid import Grid
from glmreserve.methods.clark.curves import Growth
from glmreserve.methods.clark.likelihood import Profile

#: A curve that is lower at the last age has no top in sight: its tail factor is over 100.
LEAST_REACHED = 0.01
_STARTS = np.array(list(product((-1.0, 0.0, 1.0), (-1.0, 1.0, 2.5)))).T
_LEAST_CURVATURE = 1e-9
_LEAST_DISPERSION = 1e-24


@dataclass(frozen=True, eq=False)
class Cells(Frozen):
    """The model's layout. Lists of cells are in the order of the `grid`.

    Attributes
    ----------
    groups
        Groups by origins: 1 where an origin shares that group's level.
    exposure
        By origin: what multiplies the level.
    usable
        The cells that a fit takes once they are known.
    """

    grid: Grid
    growth: Growth
    groups: Floats
    exposure: Floats
    usable: Mask

    def fitted(self, year: int = 0) -> Mask:
        """The cells that a fit takes `year` years from now."""
        return self.usable & self.grid.past(year)

    def profile(self, amounts: Floats, cells: Mask) -> Profile:
        """The likelihood of these cells, given their amounts by replicates."""
        row, column = self.grid.row[cells], self.grid.column[cells]
        ages = self.grid.triangle.shape[1]
        ones, places = np.ones(row.size), np.arange(row.size)
        by_age = sparse.csr_array((ones, (column, places)), shape=(ages, row.size))
        by_origin = sparse.csr_array((ones, (row, places)), shape=(self.exposure.size, row.size))
        exposures = self.groups * self.exposure @ self.grid.table(cells)[:, :ages]
        totals = np.asarray(by_age @ amounts), self.groups @ np.asarray(by_origin @ amounts)
        return Profile(self.growth.first(ages), exposures, *totals)

    def project(self, profile: Profile, parameters: Floats) -> tuple[Floats, Floats]:
        """Each origin's amount at the top of the curve and each age's share, by replicates."""
        tops = (self.groups * self.exposure).T @ profile.levels(parameters)
        return tops, self.growth.shares(parameters)

    def means(self, tops: Floats, shares: Floats, first: int = 0) -> Floats:
        """The means of the cells from number `first` on, by replicates."""
        return tops[self.grid.row[first:]] * shares[self.grid.column[first:]]


@dataclass(frozen=True, eq=False)
class CurveEstimate(Frozen):
    """The maximum of a `profile`, whose one replicate is the triangle."""

    cells: Cells
    profile: Profile
    parameters: Floats

    @classmethod
    def of(cls, cells: Cells) -> CurveEstimate:
        """The highest of the maxima from several starts, or a FitError that says why not."""
        amounts = cells.grid.flatten(cells.grid.triangle.increments, np.nan)[cells.fitted(), None]
        several = cells.profile(amounts.repeat(_STARTS.shape[1], axis=1), cells.fitted())
        with np.errstate(all="ignore"):
            found = several.maximum(_STARTS)
            best = np.nan_to_num(several.at(found).value, nan=-np.inf).argmax()
            estimate = cls(cells, cells.profile(amounts, cells.fitted()), found[:, [best]])
            estimate._check()
        return estimate

    @cached_property
    def means(self) -> Floats:
        """The mean of every cell."""
        return self.cells.means(*self.cells.project(self.profile, self.parameters))[:, 0]

    @cached_property
    def residuals(self) -> Floats:
        """Pearson's residuals at unit dispersion; NaN for a cell that is not fitted."""
        misses = self.cells.grid.flatten(self.cells.grid.triangle.increments, np.nan) - self.means
        with np.errstate(invalid="ignore", divide="ignore"):
            scaled = np.where(misses == 0, 0.0, misses / np.sqrt(self.means))
        return np.where(self.cells.fitted(), scaled, np.nan)

    @property
    def degrees_of_freedom(self) -> int:
        """The fitted cells, less the levels and the curve's two parameters."""
        return int(self.cells.fitted().sum()) - len(self.cells.groups) - 2

    @cached_property
    def dispersion(self) -> float:
        """The variance of a cell over its mean."""
        pearson = np.nansum(self.residuals**2) / self.degrees_of_freedom
        return float(max(pearson, _LEAST_DISPERSION * self.profile.by_group.sum()))

    @cached_property
    def information(self) -> Floats:
        """The observed information matrix of the curve's parameters, at unit dispersion."""
        first, mixed, second = self.profile.at(self.parameters).information[:, 0]
        return np.array([[first, mixed], [mixed, second]])

    @cached_property
    def level_slopes(self) -> Floats:
        """Groups by parameters: the derivative of each log level, as it follows the curve."""
        used = self.profile.exposures @ self.profile.growth.derivatives(self.parameters)[:3, :, 0].T
        return -used[:, 1:] / used[:, :1]

    def run_off(self, sums: sparse.csr_array) -> Floats:
        """The process and the parameter error of `sums` (sums by cells) of the future cells."""
        future = sparse.csr_array(sums.multiply(~self.cells.grid.past()))
        on_levels, on_curve = self._gradients(future)
        # Given the curve, a level is a Poisson total over a constant, so the two parts add.
        parameter = on_levels**2 @ (1 / self.profile.by_group[:, 0])
        parameter += (on_curve * np.linalg.solve(self.information, on_curve.T).T).sum(axis=1)
        process = future.power(2) @ self.means
        return np.asarray(np.sqrt(self.dispersion * np.stack([process, parameter])))

    def one_year(self, sums: sparse.csr_array) -> Floats:
        """The error of next year's payments plus the reserve then, by a linearised refit."""
        cells, grid = self.cells, self.cells.grid
        actual = grid.flatten(grid.triangle.increments, np.nan)
        expected = np.where(grid.past(), actual, self.means)[cells.fitted(1), None]
        # Payments that come as expected leave the maximum where it is.
        then = replace(self, profile=cells.profile(expected, cells.fitted(1)))
        on_levels, on_curve = then._gradients(sparse.csr_array(sums.multiply(~grid.past(1))))
        new = np.flatnonzero(cells.fitted(1) & ~grid.past())
        moves = on_levels / then.profile.by_group.T @ cells.groups[:, grid.row[new]]
        moves += on_curve @ np.linalg.solve(then.information, then._scores[new].T)
        places = sparse.csr_array(
            (np.ones(new.size), (np.arange(new.size), new)), shape=(new.size, grid.size)
        )
        effects = sums.multiply(grid.past(1)) + sparse.csr_array(moves) @ places
        return np.asarray(np.hypot(*self.run_off(sparse.csr_array(effects))))

    @cached_property
    def _scores(self) -> Floats:
        """Cells by parameters: the derivative of each log mean."""
        cells, grid = self.cells, self.cells.grid
        shares = cells.growth.derivatives(self.parameters)[:3, :, 0].T
        by_age = shares[:, 1:] / np.where(shares[:, :1] > 0, shares[:, :1], np.inf)
        return np.asarray(by_age[grid.column] + (cells.groups.T @ self.level_slopes)[grid.row])

    def _gradients(self, sums: sparse.csr_array) -> tuple[Floats, Floats]:
        """The derivatives of sums of means by each log level, and by the curve's parameters."""
        by_origin = (sums @ self.cells.grid.origin_sums(self.means).T).toarray()
        return by_origin @ self.cells.groups.T, sums @ (self.means[:, None] * self._scores)

    def _check(self) -> None:
        growth, size = self.cells.growth, np.abs(self.profile.by_age).sum()
        if growth.reached_by_last_age(self.parameters)[0] < LEAST_REACHED:
            raise FitError(
                f"The development does not slow down enough for a {growth.curve} curve to find its "
                f"top: the best one has reached under {LEAST_REACHED:.0%} of it by the last age. "
                "Try the other curve, or use ChainLadder with a given tail factor."
            )
        is_peak = np.isfinite(self.information).all() and (
            np.linalg.eigvalsh(self.information)[0] > _LEAST_CURVATURE * size
        )
        if not (is_peak and np.isfinite(self.dispersion)):
            falls = (self.profile.by_age < 0).any()
            cause = "some ages add up to a fall" if falls else "too few ages have any claims"
            raise FitError(
                f"The likelihood of a {growth.curve} curve has no maximum: the curve rises at "
                f"every age, and {cause}. Use ChainLadder or a GLM."
            )

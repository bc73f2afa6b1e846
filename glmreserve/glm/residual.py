"""The residual bootstrap, for any design and power."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal, get_args

import numpy as np

from glmreserve.core.errors import OptionError, SimulationError, check_choice, check_number, listing
from glmreserve.core.results import Floats, Ints, Mask
from glmreserve.glm.schemes import Process, PseudoData, Scheme
from glmreserve.numerics.estimate import Estimate

Adjustment = Literal["hat", "df"]
Negatives = Literal["keep", "redraw", "floor"]


@dataclass(frozen=True)
class Residual(Scheme):
    """Resample Pearson residuals into the observed cells, and refit.

    Parameters
    ----------
    adjust
        "hat" divides by sqrt(1 - leverage), "df" multiplies by sqrt(n / df), None does neither.
    keep_zeros
        Whether cells that the model fits exactly, such as the corners, join the pool.
    centre
        Whether the pool is shifted to mean zero.
    negatives
        For negative pseudo-data: "keep" them; "redraw", so that a cell draws only the residuals
        that leave it non-negative; or "floor" at zero. The last two raise the mean. Cells whose
        fitted mean is negative are always kept.
    groups
        Lists of age labels. A cell draws from its own group; unlisted ages form one more.
    temper
        Clip each pool to this many interquartile ranges beyond its quartiles, such as 1.5 or 3.
    process
        As for `Parametric`.

    References
    ----------
    England and Verrall (1999); Pinheiro, Andrade e Silva and Centeno (2003), for "hat".
    """

    adjust: Adjustment | None = "hat"
    keep_zeros: bool = False
    centre: bool = True
    negatives: Negatives = "keep"
    process: Process | None = "tweedie"
    _: KW_ONLY
    groups: Sequence[Sequence[Hashable]] = ()
    temper: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("adjust", self.adjust, (*get_args(Adjustment), None))
        check_choice("keep_zeros", self.keep_zeros, (True, False))
        check_choice("centre", self.centre, (True, False))
        check_choice("negatives", self.negatives, get_args(Negatives))
        if self.temper is not None:
            check_number("temper", self.temper, above=0)
        if not np.iterable(self.groups) or any(
            isinstance(group, str) or not np.iterable(group) for group in self.groups
        ):
            raise OptionError("groups must be lists of ages, such as [[12, 24], [36, 48, 60]].")
        object.__setattr__(self, "groups", tuple(tuple(group) for group in self.groups))

    def donors(self, estimate: Estimate) -> Mask:
        """The known cells whose residuals join the pool."""
        donors = estimate.live[: estimate.problem.y.size].copy()
        donors[donors] = self.keep_zeros | (estimate.leverage < 1)
        return donors

    def pools(self, estimate: Estimate) -> tuple[list[Floats], Ints]:
        """The pool of each group, in the estimate's unit, and the group of each known cell."""
        known = estimate.problem.y.size
        live, donors = estimate.live[:known], self.donors(estimate)
        adjusted = np.zeros(known)
        adjusted[live] = estimate.adjusted_residuals(self.adjust)
        group = self._group_of_cells(estimate)
        pools = []
        for index in range((len(self.groups) + 1) * len(estimate.problem.design.grid.parts)):
            pool, receiving = adjusted[donors & (group == index)], live & (group == index)
            if receiving.any() and pool.size < 2:
                cell = estimate.problem.design.grid.cell_name(np.argmax(receiving))
                raise SimulationError(
                    f"The cell at {cell} has {pool.size} residuals to draw from, which is too few. "
                    "Use larger groups, a model with fewer terms, or the parametric scheme."
                )
            if pool.size and self.temper:
                lower, upper = np.quantile(pool, [0.25, 0.75])
                reach = self.temper * (upper - lower)
                pool = np.clip(pool, lower - reach, upper + reach)
            pools.append(pool - pool.mean() if pool.size and self.centre else pool)
        return pools, group

    def pseudo_data(self, estimate: Estimate) -> PseudoData:
        from glmreserve.numerics.draws import resample

        problem, known = estimate.problem, estimate.problem.y.size
        means = np.where(estimate.live, estimate.body, 0.0)[:known]
        spread = np.sqrt(problem.family.variance(means) / problem.weights[:known])
        pools, group = self.pools(estimate)
        if self.negatives == "redraw":
            pools = [np.sort(pool) for pool in pools]
        # The final zero serves the cells that are not in the fit.
        residuals = np.concatenate([*pools, [0.0]])
        edges = np.cumsum([0, *map(len, pools)])
        low = np.where(means != 0, edges[group], edges[-1])
        high = np.where(means != 0, edges[group + 1], edges[-1] + 1)
        barred = 0.0
        if self.negatives == "redraw":
            for cell in np.flatnonzero(means > 0):
                pool = pools[group[cell]]
                too_low = int(np.searchsorted(pool, -means[cell] / spread[cell]))
                if too_low == pool.size:
                    raise SimulationError(
                        f"Every residual makes {problem.design.grid.cell_name(cell)} negative; use "
                        'centre=True, or negatives="keep".'
                    )
                low[cell] += too_low
                barred += too_low / pool.size

        def sample(rng: np.random.Generator, count: int) -> tuple[Floats, float]:
            y = np.empty((known, count))
            resample(rng, means, spread, residuals, low, high, y)
            if self.negatives == "keep":
                return y, int(np.count_nonzero(y < 0))
            raised = (y < 0) & (means > 0)[:, None]
            y[raised] = 0.0
            return y, np.count_nonzero(raised) + barred * count

        return sample

    def _group_of_cells(self, estimate: Estimate) -> Ints:
        grid = estimate.problem.design.grid
        names, rest = [str(age) for age in grid.triangle.ages], len(self.groups)
        by_age = np.full(grid.shape[1], rest)
        for index, ages in enumerate(self.groups):
            for age in ages:
                if str(age) not in names or by_age[names.index(str(age))] != rest:
                    raise OptionError(
                        f"Age {age} in groups is unknown or listed twice. Use each of "
                        f"{listing(names, 12)} once at most."
                    )
                by_age[names.index(str(age))] = index
        # Each triangle draws its own residuals.
        return np.asarray(by_age[grid.column] + (rest + 1) * grid.part_of)[: grid.known()]

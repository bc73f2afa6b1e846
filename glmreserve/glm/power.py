"""Estimating the Tweedie power by profile likelihood."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.errors import FitError, check_count, check_number
from glmreserve.core.results import Mask, Result
from glmreserve.glm.layout import Layout
from glmreserve.glm.likelihood import maximise, no_likelihood_reason

if TYPE_CHECKING:
    from glmreserve.glm.model import GLM

_HIGHEST_WITH_ZEROS = 1.99
_GRID_POINTS = 11
#: Half the 95% point of the chi-square distribution with one degree of freedom.
_INTERVAL_DROP = 3.841458820694124 / 2
_FLAT_WIDTH = 0.5

POWER_BY_PSEUDO_LIKELIHOOD = WarningKind(
    "power_by_pseudo_likelihood",
    "A Tweedie distribution cannot give negative increments, so the power is estimated from a "
    "normal density with the same variance, which large residuals sway more.",
    Remedy("Compare with a fixed power."),
)
POWER_ON_BOUND = WarningKind(
    "power_on_bound",
    "The likelihood is highest at an end of the range searched, so the range sets the power.",
    Remedy("Compare with a fixed power."),
)
FLAT_POWER_PROFILE = WarningKind(
    "flat_power_profile",
    "The power's 95% interval is over 0.5 wide, or is the whole range searched.",
    Remedy("Check the reserve at both ends."),
)
POWERS_WITHOUT_FIT = WarningKind(
    "powers_without_fit",
    "At some powers the model has no solution, or puts other levels at zero, so their "
    "likelihoods cannot be compared with the rest.",
    Remedy("Compare with a fixed power, or use fewer terms."),
)


@dataclass(frozen=True, eq=False, repr=False)
class PowerProfile(Result):
    """The likelihood of each power, with the means refitted and the dispersion at its best.

    Attributes
    ----------
    bounds
        The range searched.
    adjusted
        Whether this is the Cox-Reid adjusted profile.
    pseudo
        Whether negative increments forced the Gaussian pseudo-likelihood.
    """

    bounds: tuple[float, float]
    adjusted: bool
    pseudo: bool
    _layout: Layout
    _cells: Mask
    _evaluated: dict[float, tuple[float, float, float]] = field(default_factory=dict)

    def loglik(self, power: float) -> float:
        """The profile log-likelihood at a power."""
        return self._evaluate(power)[0]

    def dispersion(self, power: float) -> float:
        """The dispersion that maximises the likelihood at a power."""
        return self._evaluate(power)[1]

    @cached_property
    def estimate(self) -> float:
        """The power of highest likelihood within the bounds."""
        from scipy.optimize import minimize_scalar

        grid, logliks = self._scan
        best = int(np.argmax(logliks))
        # Refine only towards neighbouring powers that have a fit.
        near = [
            k for k in (best - 1, best, best + 1) if 0 <= k < grid.size and logliks[k] > -np.inf
        ]
        if len(near) == 1:
            return float(grid[best])
        refined = minimize_scalar(
            lambda power: -max(self._try_loglik(power), logliks[best] - 1e3),
            bounds=(grid[near[0]], grid[near[-1]]),
            method="bounded",
            options={"xatol": 1e-5},
        )
        return float(refined.x if -refined.fun > logliks[best] else grid[best])

    @cached_property
    def interval(self) -> tuple[float, float]:
        """The 95% likelihood-ratio interval, cut at the bounds."""
        from scipy.optimize import brentq

        grid, logliks = self._scan
        cutoff = self._try_loglik(self.estimate) - _INTERVAL_DROP
        inside = [self.estimate, *grid[logliks >= cutoff]]

        def crossing(inner: float, outer: np.ndarray) -> float:
            if not outer.size:
                return float(inner)
            return brentq(
                lambda p: max(self._try_loglik(p) - cutoff, -1e3), inner, outer[0], xtol=1e-4
            )

        low, high = min(inside), max(inside)
        return crossing(low, grid[grid < low][::-1]), crossing(high, grid[grid > high])

    @property
    def on_bound(self) -> bool:
        """Whether the estimate is at an end of the range searched."""
        return min(abs(self.estimate - bound) for bound in self.bounds) < 1e-3

    @property
    def flat(self) -> bool:
        """Whether the data says little: the interval is over 0.5 wide, or is the whole range."""
        low, high = self.interval
        return high - low > _FLAT_WIDTH or self.interval == self.bounds

    @property
    def method(self) -> str:
        """The likelihood in words."""
        kind = "Gaussian pseudo-likelihood" if self.pseudo else "Tweedie likelihood"
        return f"by {'Cox-Reid adjusted' if self.adjusted else 'profile'} {kind}"

    def with_adjustment(self, adjusted: bool = True) -> PowerProfile:
        """The same profile with, or without, the Cox-Reid adjustment."""
        return PowerProfile(self.bounds, adjusted, self.pseudo, self._layout, self._cells)

    def summary(self, points: int = _GRID_POINTS) -> pd.DataFrame:
        """The profile at evenly spaced powers.

        Parameters
        ----------
        points
            How many powers to try. Those that have no fit are left out.

        Returns
        -------
        DataFrame
            By power: the log-likelihood, the dispersion, the reserve and its weight in a mixture.
        """
        grid = np.linspace(*self.bounds, check_count("points", points, 2, 1000))
        grid = np.array([power for power in grid if self._try_loglik(power) > -np.inf])
        table = pd.DataFrame(
            [self._evaluate(power) for power in grid],
            index=pd.Index(grid.round(10), name="power"),
            columns=["loglik", "dispersion", "reserve"],
        )
        # The weights follow the trapezoid rule, for a prior that is flat between the bounds.
        widths = np.where(np.isin(grid, self.bounds), 0.5, 1.0)
        weight = np.exp(table["loglik"] - table["loglik"].max()) * widths
        return table.assign(weight=weight / weight.sum())

    def printed_table(self) -> pd.DataFrame:
        # The dispersion spans many orders of magnitude, which fixed decimals cannot show.
        table = self.summary()
        return table.assign(dispersion=table["dispersion"].map("{:.4g}".format))

    @property
    def title(self) -> str:
        low, high = self.interval
        return f"Power {self.estimate:.3f}, with 95% interval {low:.3f} to {high:.3f}"

    @property
    def conventions(self) -> dict[str, object]:
        low, high = self.bounds
        return {"estimated": self.method, "searched": f"{low:g} to {high:g}"}

    @property
    def warnings(self) -> tuple[Caveat, ...]:  # type: ignore[override]
        """What a user of the estimate must know."""
        grid, logliks = self._scan
        low, high = self.interval
        found = []
        if self.pseudo:
            finding = (
                "Negative increments have no Tweedie likelihood, so the power is estimated by the "
                "Gaussian pseudo-likelihood."
            )
            found.append(POWER_BY_PSEUDO_LIKELIHOOD(finding))
        if self.on_bound:
            finding = (
                f"The power's estimate, {self.estimate:.3g}, is on a bound of the range searched, "
                f"{self.bounds[0]:g} to {self.bounds[1]:g}."
            )
            found.append(POWER_ON_BOUND(finding))
        if self.flat:
            finding = (
                f"The power's profile is flat: anything from {low:.2f} to {high:.2f} fits the data."
            )
            found.append(FLAT_POWER_PROFILE(finding))
        if np.isinf(logliks).any():
            finding = (
                f"At {np.isinf(logliks).sum()} of {grid.size} powers tried, the model has no fit "
                "to the same cells; those are left out of the search."
            )
            found.append(POWERS_WITHOUT_FIT(finding))
        return tuple(found)

    @cached_property
    def _scan(self) -> tuple[np.ndarray, np.ndarray]:
        grid = np.linspace(*self.bounds, _GRID_POINTS)
        return grid, np.array([self.loglik(grid[0]), *map(self._try_loglik, grid[1:])])

    def _try_loglik(self, power: float) -> float:
        try:
            return self.loglik(power)
        except FitError:
            return -math.inf

    def _evaluate(self, power: float) -> tuple[float, float, float]:
        power = check_number("The profile's power", power, 1.01 - 1e-12, 3 + 1e-12)
        if power not in self._evaluated:
            fit = self._layout.solve(power)
            if (fit.live != self._cells).any():
                raise FitError(
                    f"At power {power:g} negative increments put other levels at zero, so its "
                    "likelihood is not comparable. Fix the power, or use fewer terms."
                )
            reason = no_likelihood_reason(fit)
            if reason and not self.pseudo:
                raise FitError(f"There is no likelihood: {reason}.")
            grid = fit.problem.design.grid
            reserve = float(fit.means[grid.is_payment & ~grid.past()].sum() * fit.problem.scale)
            loglik, dispersion = maximise(fit, pseudo=self.pseudo, adjusted=self.adjusted)
            self._evaluated[power] = loglik, dispersion, reserve
        return self._evaluated[power]


def profile_power(model: GLM, layout: Layout) -> PowerProfile:
    """The profile of a model on a triangle, over the powers that its data allows."""
    problem = layout.problem
    y = problem.y[problem.usable[: problem.y.size]]
    low, high = model.power_bounds
    if (y == 0).any():
        high = min(high, _HIGHEST_WITH_ZEROS)
        if low >= high:
            raise FitError("Zero increments need a power below 2; lower the power_bounds.")
    cells = layout.solve(low).live
    return PowerProfile((low, high), model.power_adjusted, bool((y < 0).any()), layout, cells)

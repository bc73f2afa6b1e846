"""One model of a comparison, with whatever figures it has."""

from __future__ import annotations

import zlib
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from glmreserve.errors import FitError, ReservingError
from glmreserve.glm.fit import Fit
from glmreserve.glm.model import GLM
from glmreserve.methods.quiet import quietly
from glmreserve.methods.views import best_estimate_of, misreadings
from glmreserve.simulation.blocks import check_size, generator
from glmreserve.simulation.distribution import Distribution
from glmreserve.simulation.result import Simulation
from glmreserve.triangle.triangle import Triangle


def own_seed(seed: int, name: str) -> int:
    """A seed for one model, so that the replicates that a mixture pools are independent."""
    return int(generator(seed, zlib.crc32(name.encode(errors="replace"))).integers(2**32))


def _same_amounts(first: Triangle, second: Triangle) -> bool:
    return first.shape == second.shape and np.allclose(first.latest, second.latest, atol=0)


class Basis(NamedTuple):
    """What a likelihood is of: how many cells, which, and which of them have a density."""

    cells: int
    used: bytes
    continuous: bytes


@dataclass(frozen=True, eq=False, repr=False)
class Member:
    """A model, or an outside view, in a comparison. What it lacks is None.

    Attributes
    ----------
    model, fit
        The GLM and its fit.
    simulation
        The bootstrap, or the outside view as it was given.
    reason
        Why it has no fit, no simulation or no re-reserving.
    warnings
        Those of its fit, its simulation and its back-test.
    """

    model: GLM | None = None
    fit: Fit | None = None
    simulation: Any = None
    reason: str = ""
    warnings: tuple[str, ...] = ()

    @classmethod
    def of_model(cls, model: GLM, triangle: Triangle, **options: Any) -> Member:
        """Fit and bootstrap, as far as the model allows."""
        with quietly():
            try:
                fit = model.fit(triangle)
            except ReservingError as error:
                return cls(model, reason=f"No fit: {error}")
            reason = ""
            for years, stage in ((1, "re-reserving"), (0, "simulation")):
                try:
                    simulation = fit.bootstrap(years=years, **options)
                except ReservingError as error:
                    reason = f"No {stage}: {error}"
                else:
                    return cls(model, fit, simulation, reason, simulation.warnings)
        return cls(model, fit, None, reason, fit.warnings)

    @classmethod
    def of_view(cls, view: Any, triangle: Triangle) -> Member:
        """Take a simulation from elsewhere as it is."""
        origins = getattr(view, "reserve", view).origins
        cautions = (*getattr(view, "warnings", ()), *misreadings(view, "It"))
        if origins and list(map(str, origins)) != list(map(str, triangle.origins)):
            cautions += ("Its origins are not the triangle's; check that it is the same business.",)
        elif isinstance(view, Simulation) and not _same_amounts(view.grid.triangle, triangle):
            cautions += ("It was run on other amounts; check that it is the same business.",)
        return cls(simulation=view, warnings=cautions)

    def __repr__(self) -> str:
        lines = [repr(self.model) if self.model else "An outside view", self.reason]
        return "\n".join(filter(None, [*lines, *(f"Warning: {text}" for text in self.warnings)]))

    @property
    def best_estimate(self) -> float:
        """The model's own reserve; for a bare distribution its mean; NaN without a fit."""
        return self.base("reserve")

    def base(self, horizon: str) -> float:
        """The best estimate that a loss at this horizon is measured from."""
        if self.fit is not None:
            return self.fit.reserve
        if self.simulation is None:
            return np.nan
        own = best_estimate_of(self.simulation, horizon)
        return float(
            getattr(self.simulation, "reserve", self.simulation).mean if own is None else own
        )

    def distribution(self, name: str) -> Distribution | None:
        """The simulated "reserve", "one_year" or "next_payments"."""
        if isinstance(self.simulation, Distribution):
            return self.simulation if name == "reserve" else None
        try:
            return getattr(self.simulation, name, None)
        except ReservingError:
            return None

    def analytic_error(self, horizon: str) -> float:
        """The prediction error of "reserve" or "one_year" by formula; NaN if there is none."""
        try:
            return getattr(self.fit, "se" if horizon == "reserve" else "one_year_se", np.nan)
        except ReservingError:
            return np.nan

    def parameter_share(self, horizon: str) -> float:
        """The share of its variance that is parameter error; NaN if that is not known."""
        total = self.distribution(horizon)
        if self.fit is None or total is None:
            return np.nan
        if not self.simulation.scheme.process or not total.std:
            return 1.0
        if horizon == "reserve":
            return min((self.simulation.expected.std / total.std) ** 2, 1.0)
        error = self.analytic_error(horizon)
        return (self.fit.one_year_parameter_se / error) ** 2 if error > 0 else np.nan

    def likelihood(self) -> tuple[float, float, Basis]:
        """The log-likelihood, the parameters in it, and its basis; a FitError if there is none."""
        if self.fit is None:
            raise FitError("There is no fit.")
        fit, problem = self.fit, self.fit.estimate.problem
        past, design = slice(problem.y.size), fit.layout.dispersion
        used = problem.usable[past]
        dispersions = (
            1 if design is None else np.linalg.matrix_rank(design.matrix[past][used].toarray())
        )
        parameters = fit.n_parameters + dispersions + (fit.model.power == "mle")
        continuous = fit.estimate.live[past] & ((problem.y != 0) | (fit.power == 0))
        basis = Basis(int(used.sum()), used.tobytes(), continuous.tobytes())
        return fit.loglik, float(parameters), basis

    def figures(self, level: float) -> dict[str, float]:
        """Its amounts, and its power and parameters. An outside view's errors are simulated."""
        figures = {"reserve": self.best_estimate}
        for horizon, prefix in (("reserve", ""), ("one_year", "one_year_")):
            figures[f"{prefix}se"] = self.analytic_error(horizon)
            if (drawn := self.distribution(horizon)) is not None:
                figures[f"{prefix}sd"] = drawn.std
                if self.fit is None:
                    figures[f"{prefix}se"] = drawn.std
        if (drawn := self.distribution("reserve")) is not None:
            figures |= {"mean": drawn.mean, "var": drawn.quantile(level)}
        if (drawn := self.distribution("one_year")) is not None:
            figures["scr"] = drawn.quantile(level) - self.base("one_year")
            figures["scr_mc"] = drawn.mc_error(level)["var"]
        if self.fit is not None:
            figures |= {"power": self.fit.power, "parameters": self.fit.n_parameters}
        return figures


def check_members(triangle: Triangle, count: int, n: int, by_origin: bool) -> None:
    """Refuse to simulate this many members if together they would store or compute too much."""
    stored = 3 * (len(triangle.origins) if by_origin else 1) + 2
    remedy = "by_origin=False to keep only the totals, " * bool(by_origin)
    remedy += "fewer models or a coarser grain"
    check_size(n, stored=stored, cells=triangle.increments.size, years=1, runs=count, remedy=remedy)

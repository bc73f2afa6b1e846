"""The Munich chain ladder as a method, and its fit."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Literal, Self

import numpy as np
import pandas as pd

from glmreserve.core.caveats import Caveat, about
from glmreserve.core.errors import (
    FitError,
    ModelWarning,
    OptionError,
    ReservingError,
    check_choice,
    check_number,
    warn_all,
)
from glmreserve.core.results import Floats, origin_index, ratio, with_total
from glmreserve.methods.chain_ladder.departures import LATEST_IS_ZERO, departure_warnings
from glmreserve.methods.chain_ladder.links import Links, estimate_links
from glmreserve.methods.munich.checks import munich_warnings
from glmreserve.methods.munich.estimation import Estimator
from glmreserve.methods.munich.pair import Pair
from glmreserve.methods.munich.projection import Projection
from glmreserve.methods.munich.simulation import JointSimulator, MunichSimulator
from glmreserve.simulation.blocks import Progress
from glmreserve.simulation.engine import Engine
from glmreserve.simulation.fit import MethodFit
from glmreserve.simulation.method import Method
from glmreserve.simulation.plan import Plan
from glmreserve.simulation.result import Simulation
from glmreserve.simulation.simulator import Simulator
from glmreserve.triangle.triangle import Triangle, TriangleLike, as_triangle

_FEWEST_RESIDUALS = 3
_NAMES = ("paid", "incurred")


@dataclass(frozen=True, repr=False)
class MunichChainLadder(Method, name="munich_chain_ladder"):
    """Paid and incurred chain ladders, each corrected by an origin's ratio of paid to incurred.

    The reserve comes from the triangle that is fitted: on ``incurred.with_paid(paid)`` it is the
    incurred ultimate less the payments to date, and on ``paid.with_incurred(incurred)`` the paid
    ultimate less them. The summary has both ultimates.

    Parameters
    ----------
    until
        The label of the age from which the plain factors apply; by default all are corrected.
    last_sigma
        For a step with a single link ratio: ``"mack"`` continues the two sigmas before it, and a
        number is that sigma on both triangles.

    References
    ----------
    Quarg and Mack (2004), Blätter der DGVFM 26(4); Liu and Verrall (2010), Variance 4(2), for the
    bootstrap.

    Examples
    --------
    >>> import glmreserve as gr
    >>> claims = gr.example("mcl_incurred").with_paid(gr.example("mcl_paid"))
    >>> fit = MunichChainLadder().fit(claims)
    >>> round(fit.paid_lambda, 2), round(fit.incurred_lambda, 2), round(fit.reserve)
    (0.64, 0.44, 7195)
    """

    _: KW_ONLY
    until: Hashable | None = None
    last_sigma: Literal["mack"] | float = "mack"

    def __post_init__(self) -> None:
        # Labels are matched by their text, which a TOML file can hold.
        vars(self)["until"] = None if self.until is None else str(self.until)
        name = 'last_sigma, if not "mack",'
        if self.last_sigma != "mack" and check_number(name, self.last_sigma) < 0:
            raise OptionError(f"last_sigma is {self.last_sigma}; give zero or more.")

    @property
    def needs(self) -> tuple[str, ...]:
        return ("incurred",)

    @property
    def reads_exposure(self) -> bool:
        return False

    def fit(self, triangle: TriangleLike) -> MunichFit:
        """Estimate both chain ladders and their corrections.

        Parameters
        ----------
        triangle
            Incurred claims `with_paid`, or paid claims `with_incurred`.

        Returns
        -------
        MunichFit
        """
        triangle = as_triangle(triangle)
        pair, ages = Pair.of(triangle), [str(age) for age in triangle.ages]
        until = str(self.until or ages[-1])
        # No step ends at the first age, so that is a choice only if there is no other.
        check_choice("until", until, ages[1:] or ages)
        separate = [self._links(name, side) for name, side in pair.sides.items()]
        corrected = np.arange(len(ages) - 1) < ages.index(until)
        last_sigma = None if self.last_sigma == "mack" else self.last_sigma
        found = Projection.of(pair, Estimator(pair.links, pair.cells, corrected, last_sigma))
        for name, residuals in zip(pair.sides, found.link_residuals, strict=True):
            count = np.isfinite(residuals).sum()
            if count < _FEWEST_RESIDUALS:
                raise FitError(
                    f"The slope of {name} claims would rest on {count} pairs of residuals. It "
                    f"needs {_FEWEST_RESIDUALS}, from ages at which the origins differ "
                    "both in their link ratios and in paid over incurred. Use ChainLadder."
                )
        messages = *_inherited(pair, separate), *munich_warnings(found)
        warnings = warn_all(messages, ModelWarning, triangle.warnings)
        return MunichFit(self, triangle, found, tuple(separate), warnings=warnings)

    def for_earlier(self, triangle: Triangle, earlier: Triangle) -> Self:
        unseen = {str(age) for age in triangle.ages[len(earlier.ages) :]}
        return self.replace(until=None) if self.until in unseen else self

    def _links(self, name: str, side: Triangle) -> Links:
        try:
            links = estimate_links(side, "mack")
            return links.with_sigmas() if self.last_sigma == "mack" else links
        except ReservingError as error:
            raise type(error)(f"{name.capitalize()}: {error}") from error


def _inherited(pair: Pair, separate: list[Links]) -> Iterator[Caveat]:
    """The warnings of the two separate chain ladders, each after the name of its side."""
    _, companion = pair.sides
    for (name, side), links in zip(pair.sides.items(), separate, strict=True):
        found = [*links.warnings, *departure_warnings(links)]
        if name == "paid":
            # This method develops an origin with nothing paid from its case reserves.
            found = [warning for warning in found if warning.code != LATEST_IS_ZERO.code]
        elif name == companion:
            # Incurred claims that were attached to payments have not passed on their warnings.
            found += side.warnings
        yield from about(name.capitalize(), found)


@dataclass(frozen=True, eq=False, repr=False)
class MunichFit(MethodFit):
    """A `MunichChainLadder` fitted to paid and incurred claims.

    Its `paid_ultimate` and `incurred_ultimate` are the model's own, before any adjustments.
    """

    model: MunichChainLadder
    _found: Projection
    _separate: tuple[Links, ...]

    def expected_increments(self) -> Floats:
        return np.where(self.triangle.future, np.diff(self._found.amounts[0], prepend=0.0), 0.0)

    @property
    def paid_lambda(self) -> float:
        """The slope of the paid link ratios' residuals on those of incurred over paid."""
        return float(self._found.parameters.lambdas.ravel()[self._order[0]])

    @property
    def incurred_lambda(self) -> float:
        """The slope of the incurred link ratios' residuals on those of paid over incurred."""
        return float(self._found.parameters.lambdas.ravel()[self._order[1]])

    def figures(self) -> dict[str, float]:
        lambdas = {"paid_lambda": self.paid_lambda, "incurred_lambda": self.incurred_lambda}
        totals = {name: float(values[-1]) for name, values in self._ultimates.items()}
        return super().figures() | totals | lambdas

    def summary(self) -> pd.DataFrame:
        """A row for each origin and then the total, with the ultimates of both projections."""
        return super().summary().assign(**self._ultimates)

    def ratios(self) -> pd.DataFrame:
        """Paid over incurred: to date, and ultimate by separate chain ladders and by this."""
        found = self._found
        amounts = {
            "latest": found.pair.latest,
            "separate": found.separate,
            "munich": found.ultimates,
        }
        columns = {}
        for name, sides in amounts.items():
            paid, incurred = sides[self._order]
            columns[name] = ratio(with_total(paid), with_total(incurred))
        return pd.DataFrame(columns, origin_index(self.triangle.origins))

    def parameters(self) -> pd.DataFrame:
        """From each age: mean paid over incurred, and each side's factor, sigma, rho and slope.

        The slope is lambda times sigma over rho, and 0 where there is no correction.
        """
        found = self._found.parameters
        arrays = {"factor": found.factors, "sigma": found.sigmas}
        arrays |= {"rho": found.rhos, "slope": found.slopes}
        columns = {"paid_to_incurred": found.ratios[self._order[1], :, 0]} | {
            f"{name}_{key}": values[side, :, 0]
            for name, side in zip(_NAMES, self._order, strict=True)
            for key, values in arrays.items()
        }
        table = pd.DataFrame(columns, pd.Index(self.triangle.ages[:-1], name="age"))
        return table.where(np.isfinite(table))

    def residuals(self) -> pd.DataFrame:
        """By origin and first age of a link: the pairs to which each lambda is fitted."""
        found, triangle = self._found, self.triangle
        columns = {
            f"{name}_{key}": values[side].ravel()
            for name, side in zip(_NAMES, self._order, strict=True)
            for key, values in (("ratio", found.ratio_residuals), ("link", found.link_residuals))
        }
        cells = [triangle.origins, triangle.ages[:-1]]
        index = pd.MultiIndex.from_product(cells, names=["origin", "age"])
        return pd.DataFrame(columns, index).dropna(how="all")

    def tables(self) -> dict[str, pd.DataFrame]:
        own = {"paid_to_incurred": self.ratios(), "parameters": self.parameters()}
        return own | super().tables()

    @property
    def title(self) -> str:
        if self.triangle.source:
            return f"Munich chain ladder: {self.triangle.source}"
        return "Munich chain ladder"

    @property
    def own_conventions(self) -> dict[str, object]:
        until = self.model.until
        return {
            "reserve": f"from the {next(iter(self._found.pair.sides))} projection, no tail",
            "lambda": f"{self.paid_lambda:.3f} for paid, {self.incurred_lambda:.3f} for incurred",
            "corrected": f"until age {until}" if until else "at all ages",
            "last sigma": self.model.last_sigma,
        }

    @property
    def conventions(self) -> dict[str, object]:
        settings = dict(super().conventions)
        if self.adjustments or self.triangle.earned:
            settings["paid and incurred ultimates"] = "before the adjustments"
        return settings

    @property
    def _order(self) -> list[int]:
        return self._found.pair.order

    @cached_property
    def _ultimates(self) -> dict[str, Floats]:
        sides = zip(_NAMES, self._found.ultimates[self._order], strict=True)
        return {f"{name}_ultimate": with_total(values) for name, values in sides}

    def run_plan(self, plan: Plan, workers: int | None, progress: Progress) -> Simulation:
        simulator = JointSimulator(self, self._found, self._separate)
        return Engine(simulator, plan).simulate(workers, progress)

    def simulator(self) -> Simulator:
        return MunichSimulator(self, self._found, self._separate)

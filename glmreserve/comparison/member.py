"""One model of a comparison, with whatever figures it has."""

from __future__ import annotations

import math
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from glmreserve.adjustments.steps import Linear
from glmreserve.capital.line_checks import NOT_UNPAID_CLAIMS
from glmreserve.capital.precise import PreciseSCR, precise_scr
from glmreserve.catalogues.candidates import View
from glmreserve.comparison.basis import Basis
from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.errors import ReservingError, SimulationError
from glmreserve.core.quiet import quietly
from glmreserve.simulation.blocks import check_size, generator
from glmreserve.simulation.distribution import Distribution
from glmreserve.simulation.fit import MethodFit
from glmreserve.simulation.method import Method
from glmreserve.simulation.outside import as_simulation
from glmreserve.simulation.result import Horizon, Simulation, ViewName
from glmreserve.triangle.triangle import Triangle

NO_PRECISE_SCR = WarningKind(
    "no_precise_scr",
    "In a comparison, a model's run to the precision failed, so its SCR is that of the plain "
    "replicates and has their larger Monte Carlo error.",
    Remedy(""),
)
VIEW_OF_OTHER_CLAIMS = WarningKind(
    "view_of_other_claims",
    "A simulation that was given to a comparison has other origins, or other amounts to date, "
    "than the comparison's triangle. It may be of another book or another valuation.",
    Remedy("Check that it is the same business."),
)
VIEW_TAKEN_AS_ON_BASIS = WarningKind(
    "view_taken_as_on_basis",
    "A comparison is discounted or adjusted, and an outside view is only samples, which do not say "
    "what basis they are on. Any difference of basis would be counted as model error.",
    Remedy("Check that they have the same discounting and adjustments."),
)
#: A fit's errors by formula, which are undiscounted.
_ERRORS = ("se", "process_se", "parameter_se", "one_year_se")


def own_seed(seed: int, name: str) -> int:
    """A seed for one model, so that the replicates that a mixture pools are independent."""
    return int(generator(seed, zlib.crc32(name.encode(errors="replace"))).integers(2**32))


def _same_amounts(fit: MethodFit, triangle: Triangle) -> bool:
    """Whether the fit is to the triangle's amounts, or is of its payments and case reserves."""
    own = fit.triangle
    if fit.knows_case_reserves and not own.has_case_reserves:
        triangle = triangle.paid
    return own.shape == triangle.shape and np.allclose(own.latest, triangle.latest, atol=0)


@dataclass(frozen=True, eq=False, repr=False)
class Member:
    """A model, or an outside view, in a comparison. What it lacks is None.

    Attributes
    ----------
    model, fit
        The method, and its fit with the comparison's adjustments. A fit is never discounted.
    simulation
        The bootstrap, or the outside view, on the comparison's basis.
    reason
        Why it has no fit, no simulation or no re-reserving.
    precise
        Its SCR to the comparison's `precision`, if one was asked for.
    warnings
        Those of its fit, its simulation and its back-test.
    """

    model: Method | None = None
    fit: MethodFit | None = None
    simulation: View | None = None
    reason: str = ""
    warnings: tuple[Caveat, ...] = ()
    precise: PreciseSCR | None = None
    _basis: Basis = field(default_factory=Basis)
    _unadjusted: Member | None = None

    @classmethod
    def of_model(cls, model: Method, triangle: Triangle, **options: Any) -> Member:
        """Fit and bootstrap, as far as the model allows."""
        with quietly():
            try:
                fit = model.fit(triangle)
            except ReservingError as error:
                return cls(model, reason=f"No fit: {error}")
        return cls._of_fit(model, fit, **options)

    @classmethod
    def _of_fit(cls, model: Method, fit: MethodFit, **options: Any) -> Member:
        reason = ""
        with quietly():
            try:
                simulation = fit.bootstrap(years=1, **options)
            except ReservingError as error:
                reason = f"No re-reserving: {error}"
                try:
                    simulation = fit.bootstrap(years=0, **options)
                except ReservingError as second_error:
                    return cls(model, fit, None, f"No simulation: {second_error}", fit.warnings)
        return cls(model, fit, simulation, reason, simulation.warnings)

    def _on(self, basis: Basis, **options: Any) -> Member:
        """This unadjusted model, simulated again on a basis."""
        if self.model is None or self.fit is None:
            return self
        with quietly():
            fit = basis.adjust(self.fit)
            # A curve that is too short is a bad argument, so it is refused here and not as a row.
            basis.best_estimate(fit)
        if self.simulation is None:
            member = replace(self, fit=fit, warnings=fit.warnings)
        else:
            member = self._of_fit(self.model, fit, discount=basis.discount, **options)
        return replace(member, _basis=basis, _unadjusted=self)

    def _view_on(self, basis: Basis, name: str) -> Member:
        """This outside view on a basis. Bare samples are taken to be on it."""
        if not self.run.basis_is_known:
            finding = "Its samples are taken as they are, as if on the comparison's basis."
            return replace(self, warnings=(*self.warnings, VIEW_TAKEN_AS_ON_BASIS(finding)))
        with quietly():
            restated = basis.restate(self.run, name)
        own = [warning for warning in self.warnings if warning not in self.run.warnings]
        warnings = (*restated.warnings, *own)
        return Member(simulation=restated, warnings=warnings, _basis=basis, _unadjusted=self)

    def _moved_to(self, basis: Basis, name: str) -> Member:
        """A simulated member on a basis that differs from its own in the adjustments alone."""
        if self.model is None or self.unadjusted.fit is None:
            raise SimulationError(
                f"{name} is an outside view, so the average cannot be adjusted again. Give all the "
                "adjustments to compare."
            )
        fit, simulation = basis.adjust(self.unadjusted.fit), self.run._with(basis.adjustments)
        return replace(self, fit=fit, simulation=simulation, precise=None, _basis=basis)

    @property
    def unadjusted(self) -> Member:
        """The same model before the comparison's discounting and adjustments."""
        return self._unadjusted or self

    def _to_precision(self, n: int, **options: Any) -> Member:
        """With the SCR from `precise_scr`, if it re-reserves."""
        if self.fit is None or self.distribution("one_year") is None:
            return self
        try:
            with quietly():
                precise = precise_scr(self.fit, n, discount=self._basis.discount, **options)
        except ReservingError as error:
            failure = NO_PRECISE_SCR(f"No SCR to the precision: {error}")
            return replace(self, warnings=(*self.warnings, failure))
        new = precise.warnings_beyond(self.warnings)
        return replace(self, precise=precise, warnings=(*self.warnings, *new))

    @classmethod
    def of_view(cls, view: View, triangle: Triangle) -> Member:
        """Take a simulation from elsewhere as it is."""
        run = as_simulation(view, "The model")
        origins = run.reserve.origins
        warnings = list(run.warnings)
        if run.misreading:
            warnings.append(NOT_UNPAID_CLAIMS(f"It {run.misreading}"))
        if origins and list(map(str, origins)) != list(map(str, triangle.origins)):
            warnings.append(VIEW_OF_OTHER_CLAIMS("Its origins are not the triangle's."))
        elif run.has_fit and not _same_amounts(run.fit, triangle):
            warnings.append(VIEW_OF_OTHER_CLAIMS("It was run on other amounts."))
        return cls(simulation=view, warnings=tuple(warnings))

    @cached_property
    def run(self) -> Simulation:
        """Its `simulation` as that type, even if it was given as bare samples."""
        if self.simulation is None:
            raise SimulationError(self.reason)
        return as_simulation(self.simulation, "The model")

    def __repr__(self) -> str:
        lines = ["An outside view" if self.model is None else repr(self.model)]
        if self.reason:
            lines.append(self.reason)
        lines += [f"Warning: {warning}" for warning in self.warnings]
        return "\n".join(lines)

    @property
    def best_estimate(self) -> float:
        """The reserve on the comparison's basis; for bare samples their mean; NaN without a fit."""
        return self.base("reserve")

    def base(self, horizon: Horizon) -> float:
        """The best estimate that a loss at this horizon is measured from."""
        if self.fit is not None and self._basis.is_plain:
            return self.fit.reserve
        if self.simulation is not None:
            # Only a simulation has the time value of a cover.
            return self.run.base(horizon)
        return np.nan if self.fit is None else self._basis.best_estimate(self.fit)

    def distribution(self, name: ViewName) -> Distribution | None:
        """The simulated "reserve", "one_year" or "next_payments"."""
        return None if self.simulation is None else self.run.view(name)

    def analytic_error(self, horizon: Horizon) -> float:
        """The prediction error of "reserve" or "one_year" by formula; NaN if there is none."""
        return self._own.get("se" if horizon == "reserve" else "one_year_se", np.nan)

    def parameter_share(self, horizon: Horizon) -> float:
        """The share of its variance that is parameter error; NaN if that is not known."""
        if self.fit is None or self.simulation is None:
            return np.nan
        share = self.run.parameter_share(horizon)
        if math.isnan(share) and self._basis.adjustments:
            # No formula reaches an adjusted reserve. A linear step acts alike on both kinds of
            # error, so it leaves about the model's own share; a layer does not.
            steps = self.fit.steps[-len(self._basis.adjustments) :]
            if all(isinstance(step, Linear) for step in steps):
                return self.unadjusted.parameter_share(horizon)
        return share

    def figures(self, level: float) -> dict[str, float]:
        """Its amounts and its fit's own. Errors that no formula gives are simulated."""
        figures = {"reserve": self.best_estimate, "se": np.nan, "one_year_se": np.nan}
        reserve = self.distribution("reserve")
        if reserve is not None:
            figures["sd"] = figures["se"] = reserve.std
            figures |= {"mean": reserve.mean, "var": reserve.quantile(level)}
        one_year = self.distribution("one_year")
        if one_year is not None:
            figures["one_year_sd"] = figures["one_year_se"] = one_year.std
            figures["scr"] = one_year.quantile(level) - self.base("one_year")
            figures["scr_mc"] = one_year.mc_error(level)["var"]
            if self._basis.adjustments:
                figures["scr_mc"] = self.run.scr_error(level)
        if self.precise is not None:
            own = None if level == self.precise.level else level
            figures |= {"scr": self.precise.scr(own), "scr_mc": self.precise.scr_error(own)}
        return figures | self._own

    @cached_property
    def _own(self) -> dict[str, float]:
        if self.fit is None:
            return {}
        figures = self.fit.figures() | {"reserve": self.best_estimate}
        if self._basis.discount is None:
            return figures
        return {name: value for name, value in figures.items() if name not in _ERRORS}


def distributions(members: Mapping[str, Member], kind: ViewName) -> dict[str, Distribution]:
    """The distribution of this kind, for each of the members that has one."""
    found = {name: member.distribution(kind) for name, member in members.items()}
    return {name: view for name, view in found.items() if view is not None}


def check_members(triangle: Triangle, count: int, n: int, by_origin: bool) -> None:
    """Refuse to simulate this many members if together they would store or compute too much."""
    stored = 3 * (len(triangle.origins) if by_origin else 1) + 2
    remedy = "fewer models or a coarser grain"
    if by_origin:
        remedy = f"by_origin=False to keep only the totals, {remedy}"
    check_size(n, stored=stored, cells=triangle.increments.size, years=1, runs=count, remedy=remedy)

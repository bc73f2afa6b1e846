"""A blend of methods, its fit, and its re-reserving."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Literal, Self, get_args

import numpy as np
import pandas as pd

from glmreserve.adjustments.steps import apply
from glmreserve.core.caveats import about
from glmreserve.core.errors import (
    ModelWarning,
    OptionError,
    SimulationError,
    check_choice,
    warn_all,
)
from glmreserve.core.results import Floats, origin_index, with_total
from glmreserve.methods.blend.ages import for_ages_of, weights_by_age, years_of_change
from glmreserve.methods.blend.fitted_to import FittedTo, on_incurred, on_payments
from glmreserve.simulation.blending import BlendedSimulator
from glmreserve.simulation.fit import MethodFit, fit_member
from glmreserve.simulation.method import Method
from glmreserve.simulation.priors import PriorFit
from glmreserve.simulation.simulator import Part, Refit, Simulator
from glmreserve.triangle.labels import ByOrigin, as_setting, first_origins, weights_by_origin
from glmreserve.triangle.triangle import Triangle, TriangleLike, as_triangle

WeightsBy = Literal["origin", "age"]
_EXAMPLE = "as in Blend([(ChainLadder(), 0.5), (CapeCod(), 0.5)])"


@dataclass(frozen=True, repr=False)
class Blend(Method, name="blend"):
    """Each origin's reserve is a weighted mean of several methods'.

    A replicate has one set of payments, on which every method is refitted; it is not a mixture.
    They are drawn by the model with the longest tail, or else the one that brings the most risk.

    Parameters
    ----------
    members
        Pairs of a method and its weight, for all origins or for each. An origin's add up to 1.
        To weight paid and incurred methods, say with `FittedTo` which triangle a member takes.
    by
        With "age", the weights go by an origin's age, and so move on with it. A list then begins
        with the youngest origin, and its last weight holds for all older ones. In a mapping from
        ages, each weight holds until the next age that is given.

    Examples
    --------
    >>> import glmreserve as gr
    >>> young = [0] * 7 + [1] * 3
    >>> blend = Blend([(gr.ChainLadder(), [1 - w for w in young]), (gr.CapeCod(), young)])
    >>> round(blend.fit(gr.example("raa").with_exposure(40_000)).reserve)
    58386
    >>> by_age = Blend([(gr.ChainLadder(), {12: 0, 48: 1}), (gr.CapeCod(), [1, 1, 1, 0])], by="age")
    >>> round(by_age.fit(gr.example("raa").with_exposure(40_000)).reserve)
    58386
    """

    members: Sequence[tuple[Method, ByOrigin]] = field(default=(), hash=False)
    _: KW_ONLY
    by: WeightsBy = "origin"

    def __post_init__(self) -> None:
        pairs = list(self.members) if isinstance(self.members, Sequence) else []
        if not pairs or not all(
            isinstance(pair, tuple | list) and len(pair) == 2 and isinstance(pair[0], Method)
            for pair in pairs
        ):
            raise OptionError(f"A blend takes pairs of a method and its weights, {_EXAMPLE}.")
        members = tuple((method, as_setting(weights, "A weight")) for method, weights in pairs)
        vars(self)["members"] = members
        check_choice("by", self.by, get_args(WeightsBy))
        if self.by == "age" and any(weights in ((), {}) for _, weights in members):
            raise OptionError("A member of the blend has no weights; give at least one.")

    @property
    def needs(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for method, _ in self.members for name in method.needs))

    @property
    def reads_exposure(self) -> bool:
        return any(method.reads_exposure for method, _ in self.members)

    def fit(self, triangle: TriangleLike) -> MethodFit:
        """Fit each method that has any weight.

        Parameters
        ----------
        triangle
            A Triangle, or a chainladder triangle.

        Returns
        -------
        MethodFit
            A `BlendFit`, or that method's own fit if only one has any weight.
        """
        triangle = as_triangle(triangle)
        used = self._used(triangle)
        methods = {f"{k + 1}. {_member_name(self.members[k][0])}": self.members[k][0] for k in used}
        if len(used) == 1:
            return self.members[used[0]][0].fit(triangle)
        fits, inherited = {}, []
        for name, method in methods.items():
            fits[name], own = fit_member(
                method, triangle, name, either_triangle=self._names_triangles
            )
            inherited += own
        kind, model = BlendFit, self
        are_incurred = {fit.triangle.has_case_reserves for fit in fits.values()}
        if len(are_incurred) > 1:
            kind, model = _PaidAndIncurredFit, self._with_triangles_named(triangle)
            triangle = on_payments(triangle)
            for name, fit in fits.items():
                if fit.triangle.has_case_reserves:
                    inherited += about(name, fit.steps[0].warnings)
        elif are_incurred != {triangle.has_case_reserves}:
            triangle = (
                on_payments(triangle) if triangle.has_case_reserves else on_incurred(triangle)
            )
        weights = self._weights(triangle)[used]
        warnings = warn_all(inherited, ModelWarning, triangle.warnings)
        return kind(model, triangle, fits, weights, warnings=warnings)

    def projected(self, triangle: Triangle) -> Triangle:
        if not self._names_triangles:
            return triangle
        views = [method.projected(triangle) for method, _ in self.members]
        if all(view.has_case_reserves != triangle.has_case_reserves for view in views):
            return views[0]
        return triangle

    @property
    def _names_triangles(self) -> bool:
        """Whether any member says which triangle it is fitted to."""
        return any(
            isinstance(method, FittedTo) or (isinstance(method, Blend) and method._names_triangles)
            for method, _ in self.members
        )

    def _with_triangles_named(self, triangle: Triangle) -> Self:
        """The blend that gives the same fit however the two triangles are joined."""
        members: list[tuple[Method, ByOrigin]] = []
        for method, weights in self.members:
            if isinstance(method, FittedTo):
                members.append((method, weights))
            elif method.projected(triangle).has_case_reserves:
                members.append((FittedTo(method, "incurred"), weights))
            else:
                members.append((FittedTo(method, "paid"), weights))
        return self.replace(members=members)

    def _weights(self, triangle: Triangle, year: int = 0) -> Floats:
        """Members by origins, so many years from now."""
        given = [as_setting(weights, "A weight") for _, weights in self.members]
        if self.by == "age":
            weights = weights_by_age(triangle, given, year)
        else:
            weights = weights_by_origin(triangle.origins, given)
        return np.asarray(weights / weights.sum(axis=0))

    def _used(self, triangle: Triangle) -> list[int]:
        """The places of the members that have any weight, now or at a later year end."""
        years = 0
        if self.by == "age":
            given = [as_setting(weights, "A weight") for _, weights in self.members]
            years = years_of_change(triangle, given)
        weights = np.hstack([self._weights(triangle, year) for year in range(years + 1)])
        return [place for place, row in enumerate(weights) if row.any()]

    def map_models(self, change: Callable[[Method], Method]) -> Self:
        return self.replace(members=[(one.map_models(change), w) for one, w in self.members])

    def a_year_later(self) -> Self:
        return self.map_models(lambda method: method.a_year_later())

    def without_tail(self) -> Self:
        return self.map_models(lambda method: method.without_tail())

    def for_earlier(self, triangle: Triangle, earlier: Triangle) -> Self:
        members = []
        for method, weights in self.members:
            if self.by == "age":
                kept = for_ages_of(earlier, triangle, as_setting(weights, "A weight"))
            else:
                kept = first_origins(weights, triangle, earlier)
            members.append((method.for_earlier(triangle, earlier), kept))
        return self.replace(members=members)


def _member_name(method: Method) -> str:
    if isinstance(method, FittedTo):
        return f"{type(method.model).__name__} on {method.triangle}"
    return type(method).__name__


@dataclass(frozen=True, eq=False, repr=False)
class BlendFit(MethodFit):
    """A `Blend` fitted to a triangle.

    Attributes
    ----------
    fits, weights
        The fit of each method that has any weight, and those weights as methods by origins.
    """

    fits: dict[str, MethodFit]
    weights: Floats

    def expected_increments(self) -> Floats:
        tables = [self._increments_of(fit) for fit in self.fits.values()]
        total = np.zeros((len(tables[0]), max(table.shape[1] for table in tables)))
        for weights, table in zip(self.weights, tables, strict=True):
            total[:, : table.shape[1]] += weights[:, None] * table
        return total

    def _increments_of(self, member: MethodFit) -> Floats:
        return member.expected_increments()

    @property
    def re_reserves(self) -> bool:
        return all(fit.re_reserves for fit in self.fits.values())

    def tables(self) -> dict[str, pd.DataFrame]:
        origins = self.triangle.origins
        reserves = {name: with_total(fit._reserves) for name, fit in self.fits.items()}
        weights = pd.DataFrame(
            self.weights.T.copy(), pd.Index(origins, name="origin"), list(self.fits)
        )
        own = {
            "reserve_by_method": pd.DataFrame(reserves, origin_index(origins)),
            "weights": weights,
            "factors_by_method": self._factors_by_method(),
        }
        return own | super().tables()

    def development(self) -> pd.DataFrame:
        """The `factor`, `to_ultimate` and `share` that the blended projection implies at each age.

        Nobody selected these: they are those of the completed triangle. Each method's own factors
        are in ``tables()["factors_by_method"]``.
        """
        return super().development()

    def _factors_by_method(self) -> pd.DataFrame:
        """Ages by methods. A method has no factor beyond the end of its own tail."""
        ages = pd.Index(self.grid.ages[:-1], name="age")
        table = pd.DataFrame(index=ages)
        for name, fit in self.fits.items():
            factors = fit.development_factors()
            heading = f"{name} (implied)" if has_implied_factors(fit) else name
            table[heading] = np.pad(factors, (0, ages.size - factors.size), constant_values=np.nan)
        return table

    @property
    def own_conventions(self) -> dict[str, object]:
        return {name: repr(fit.model) for name, fit in self.fits.items()}

    def simulator(self) -> Simulator:
        return _BlendSimulator(self)


@dataclass(frozen=True, eq=False, repr=False)
class _PaidAndIncurredFit(BlendFit):
    """A blend of projections of both triangles. It weights the payments that each expects."""

    @property
    def knows_case_reserves(self) -> bool:
        return True

    def _increments_of(self, member: MethodFit) -> Floats:
        if not member.triangle.has_case_reserves:
            return member.expected_increments()
        # Its first step turns movements of incurred claims into payments. A cut to the earned
        # share comes after that, and is made to the blend as a whole.
        flows = apply(member.steps[:1], member._model_flows(1)[..., None])[..., 0]
        next_ages = self.triangle.diagonals - self.triangle.calendar[:, 0] + 1
        rows, periods = np.nonzero(flows)
        columns = next_ages[rows] + periods
        table = np.zeros((len(flows), max(member.grid.shape[1], columns.max(initial=0) + 1)))
        table[rows, columns] = flows[rows, periods]
        return table

    def simulator(self) -> Simulator:
        raise SimulationError(
            "A blend of paid and incurred methods cannot be simulated, since no member draws both "
            "triangles. Simulate another model and book this one: with scale_to, or in a study "
            'with booked = { model = "NAME" }.'
        )


def has_implied_factors(fit: MethodFit) -> bool:
    """Whether its development is a blend's: its own, or that of the pattern under its priors."""
    if isinstance(fit, PriorFit):
        return has_implied_factors(fit.source)
    return isinstance(fit, BlendFit)


class _BlendSimulator(BlendedSimulator):
    def __init__(self, fit: BlendFit) -> None:
        simulators = [member.simulator() for member in fit.fits.values()]
        members = zip(fit.weights, simulators, strict=True)
        parts = [_weighted(part, share) for share, one in members for part in one.parts()]
        assert isinstance(fit.model, Blend)
        self._blend, self._simulators = fit.model, simulators
        if fit.model.by == "age":
            self.remedy = "In re-reserving, priors stay as they are and weights move on with age."
        super().__init__(fit, parts)

    def refit(self, year: int) -> Refit:
        grid, refits = self.fit.grid, []
        places = grid.table(np.arange(grid.size) - grid.known())
        triangle = self.fit.triangle
        later = self._blend._weights(triangle, year)[self._blend._used(triangle)]
        for weights, member in zip(later, self._simulators, strict=True):
            own = member.fit.grid
            then = own.known(year)
            if then < own.size:
                cells = places[own.row, own.column]
                scale = weights[own.row[then:], None] * member.unit
                refits.append(
                    (member, member.refit(year), cells[own.known() : then], cells[then:], scale)
                )

        def remaining(paid: Floats) -> Floats:
            means = np.zeros((self.means.size - len(paid), paid.shape[1]))
            for member, refit, seen, left, scale in refits:
                found = refit(paid[seen] / member.unit)
                means[left - len(paid)] += np.where(scale == 0, 0.0, scale * found)
            return means

        return remaining


def _weighted(part: Part, weights: Floats) -> Part:
    """A member's part in the blend, given that member's weight for each origin."""
    shares, own, whole = weights * part.weights, weights * part.own, part.levels
    if whole is None:
        return Part(part.source, shares, own, None)
    return Part(
        part.source, shares, own, lambda reached, rng: weights[:, None] * whole(reached, rng)
    )

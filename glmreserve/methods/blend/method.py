"""A blend of methods, its fit, and its re-reserving."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pandas as pd

from glmreserve.core.errors import ModelWarning, OptionError, warn_all
from glmreserve.core.results import Floats, origin_index, with_total
from glmreserve.simulation.blending import BlendedSimulator
from glmreserve.simulation.fit import MethodFit, fit_member
from glmreserve.simulation.method import Method
from glmreserve.simulation.priors import PriorFit
from glmreserve.simulation.simulator import Part, Refit, Simulator
from glmreserve.triangle.labels import ByOrigin, as_setting, first_origins, weights_by_origin
from glmreserve.triangle.triangle import Triangle, TriangleLike, as_triangle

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

    Examples
    --------
    >>> import glmreserve as gr
    >>> young = [0] * 7 + [1] * 3
    >>> blend = Blend([(gr.ChainLadder(), [1 - w for w in young]), (gr.CapeCod(), young)])
    >>> round(blend.fit(gr.example("raa").with_exposure(40_000)).reserve)
    58386
    """

    members: Sequence[tuple[Method, ByOrigin]] = field(default=(), hash=False)

    def __post_init__(self) -> None:
        pairs = list(self.members) if isinstance(self.members, Sequence) else []
        if not pairs or not all(
            isinstance(pair, tuple | list) and len(pair) == 2 and isinstance(pair[0], Method)
            for pair in pairs
        ):
            raise OptionError(f"A blend takes pairs of a method and its weights, {_EXAMPLE}.")
        members = tuple((method, as_setting(weights, "A weight")) for method, weights in pairs)
        vars(self)["members"] = members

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
        weights = weights_by_origin(triangle.origins, [given for _, given in self.members])
        used = [k for k, row in enumerate(weights) if row.any()]
        methods = {
            f"{k + 1}. {type(self.members[k][0]).__name__}": self.members[k][0] for k in used
        }
        if len(used) == 1:
            return self.members[used[0]][0].fit(triangle)
        fitted = {name: fit_member(method, triangle, name) for name, method in methods.items()}
        inherited = [text for _, texts in fitted.values() for text in texts]
        return BlendFit(
            self,
            triangle,
            {name: fit for name, (fit, _) in fitted.items()},
            weights[used] / weights.sum(axis=0),
            warnings=warn_all(inherited, ModelWarning, triangle.warnings),
        )

    def map_models(self, change: Callable[[Method], Method]) -> Self:
        return self.replace(members=[(one.map_models(change), w) for one, w in self.members])

    def a_year_later(self) -> Self:
        return self.map_models(lambda method: method.a_year_later())

    def without_tail(self) -> Self:
        return self.map_models(lambda method: method.without_tail())

    def for_earlier(self, triangle: Triangle, earlier: Triangle) -> Self:
        members = [
            (method.for_earlier(triangle, earlier), first_origins(weights, triangle, earlier))
            for method, weights in self.members
        ]
        return self.replace(members=members)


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
        tables = [fit.expected_increments() for fit in self.fits.values()]
        total = np.zeros((len(tables[0]), max(table.shape[1] for table in tables)))
        for weights, table in zip(self.weights, tables, strict=True):
            total[:, : table.shape[1]] += weights[:, None] * table
        return total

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


def has_implied_factors(fit: MethodFit) -> bool:
    """Whether its development is a blend's: its own, or that of the pattern under its priors."""
    if isinstance(fit, PriorFit):
        return has_implied_factors(fit.source)
    return isinstance(fit, BlendFit)


class _BlendSimulator(BlendedSimulator):
    def __init__(self, fit: BlendFit) -> None:
        simulators = [member.simulator() for member in fit.fits.values()]
        self._members = list(zip(fit.weights, simulators, strict=True))
        parts = [_weighted(part, share) for share, one in self._members for part in one.parts()]
        super().__init__(fit, parts)

    def refit(self, year: int) -> Refit:
        grid, refits = self.fit.grid, []
        places = grid.table(np.arange(grid.size) - grid.known())
        for weights, member in self._members:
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

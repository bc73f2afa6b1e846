"""A triangle of ultimates, made by applying the same factors at each past valuation."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from glmreserve.core.arguments import as_list
from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.errors import ModelWarning, OptionError, check_number, listing, warn_all
from glmreserve.core.results import Floats, Json, Result, plain
from glmreserve.methods.ultimates.refit import FIXED_TAIL, as_estimates
from glmreserve.triangle.labels import ByLabel
from glmreserve.triangle.links import factors_to_ultimate, link_factors, usable_links
from glmreserve.triangle.triangle import Triangle, TriangleLike, as_triangle

_LARGEST = 1e9
_WIDEST_GAP = 3.0

UNSUITED_FACTORS = WarningKind(
    "unsuited_factors",
    "The given factors develop the first age over three times as far as the triangle's own do, "
    "or under a third as far. They may be factors of the other kind.",
    Remedy(
        "Check that factors are from each age to the next, and to_ultimate from each age to the "
        "end."
    ),
)


@dataclass(frozen=True, eq=False, repr=False)
class ImpliedUltimates(Result):
    """Each past amount times a given factor to ultimate.

    Attributes
    ----------
    triangle
        Its cumulatives are the estimates.
    paid
        Today's paid to date by origin.
    to_ultimate
        The factor of each age.
    """

    triangle: Triangle
    paid: Floats
    to_ultimate: Floats
    warnings: tuple[Caveat, ...]

    discount_basis = "undiscounted"

    def summary(self) -> pd.DataFrame:
        """The estimates, by origin and age."""
        return self.triangle.cumulative()

    def to_dict(self) -> dict[str, Json]:
        """The estimates and the factors, as JSON can hold them."""
        content = {"ultimates": self.summary(), "to_ultimate": self.to_ultimate}
        return plain(content) | super().to_dict()

    @property
    def title(self) -> str:
        return "Ultimates implied by given factors"

    @property
    def conventions(self) -> dict[str, object]:
        return {
            "factors": "the same at every valuation, so their revision adds no risk",
            "to ultimate": listing((f"{factor:.4g}" for factor in self.to_ultimate), 12),
        }


def implied_ultimates(
    triangle: TriangleLike,
    factors: ByLabel | Iterable[float] | None = None,
    *,
    to_ultimate: ByLabel | Iterable[float] | None = None,
) -> ImpliedUltimates:
    """The history of ultimates that one set of factors implies, for `ultimate_risk`.

    Parameters
    ----------
    triangle
        The claims. An exclusion drops the step of the ultimates that ends in that cell.
    factors
        From each age to the next: a list, or a mapping from the ages' labels. One from the last age
        is a tail, and may be left out.
    to_ultimate
        In place of `factors`: those from each age to ultimate, in the same form.

    Returns
    -------
    ImpliedUltimates

    Examples
    --------
    >>> import glmreserve as gr
    >>> paid = gr.Triangle.from_wide([[100, 210], [120, None]], cumulative=True)
    >>> implied_ultimates(paid, [2.0]).summary().to_numpy().tolist()
    [[200.0, 210.0], [240.0, nan]]
    """
    triangle = as_triangle(triangle)
    if factors is not None and to_ultimate is None:
        with np.errstate(over="ignore"):
            onwards = factors_to_ultimate(_of_each_age(triangle, factors, "factors"))[:-1]
        check_number("The largest product of the factors", onwards.max(), 0, _LARGEST)
    elif factors is None and to_ultimate is not None:
        onwards = _of_each_age(triangle, to_ultimate, "to_ultimate")
    else:
        raise OptionError("Give either factors, from each age to the next, or to_ultimate.")
    notes: tuple[Caveat, ...] = ()
    if onwards[-1] != 1:
        notes = (FIXED_TAIL,)
    estimates = as_estimates(triangle, triangle.cumulatives * onwards, triangle.excluded, notes)
    warnings = warn_all([*notes, *_unsuited(triangle, onwards[0])], ModelWarning, triangle.warnings)
    return ImpliedUltimates(estimates, triangle.paid.latest, onwards, warnings)


def _unsuited(triangle: Triangle, given: float) -> Iterator[Caveat]:
    """Factors of the wrong kind are off by far more than any selection or tail."""
    with np.errstate(invalid="ignore", over="ignore"):
        own = link_factors(triangle.cumulatives, usable_links(triangle)).prod()
    if 0 < own < np.inf and not 1 / _WIDEST_GAP < given / own < _WIDEST_GAP:
        yield UNSUITED_FACTORS(
            f"The factors take the first age to ultimate by {given:,.4g}, where the triangle's own "
            f"take it to the last age by {own:,.4g}."
        )


def _of_each_age(triangle: Triangle, given: ByLabel | Iterable[float], name: str) -> Floats:
    ages = [str(age) for age in triangle.ages]
    if isinstance(given, Mapping | pd.Series):
        found = {str(age): value for age, value in given.items()}
    else:
        values = as_list(given)
        if len(values) not in (len(ages), len(ages) - 1):
            raise OptionError(
                f"{name} has {len(values)} values for {len(ages)} ages. Give one from each age; "
                "that from the last is a tail, and may be left out."
            )
        found = dict(zip(ages, values, strict=False))
    unknown = [age for age in found if age not in ages]
    if unknown:
        raise OptionError(
            f"{name} names age {listing(unknown)}, but the triangle has {listing(ages, 12)}. Give "
            "all later development as one factor from the last age."
        )
    found.setdefault(ages[-1], 1.0)
    absent = [age for age in ages if age not in found]
    if absent:
        raise OptionError(f"{name} has no value from age {listing(absent)}; give one each.")
    return np.array(
        [check_number(f"{name}, at age {age},", found[age], 0, _LARGEST) for age in ages]
    )

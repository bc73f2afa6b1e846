"""A method that says which of the two triangles of the same claims it is fitted to."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, Self, get_args

from glmreserve.core.errors import DataError, OptionError, check_choice
from glmreserve.simulation.fit import MethodFit
from glmreserve.simulation.method import Method
from glmreserve.triangle.case_reserves import as_payments
from glmreserve.triangle.triangle import Triangle, TriangleLike, as_triangle

Amounts = Literal["paid", "incurred"]


@dataclass(frozen=True, repr=False)
class FittedTo(Method):
    """A method on the paid or the incurred triangle of claims that have both.

    Either way its reserve is unpaid claims, so a `Blend` can weight the two. In a file, it is the
    key ``triangle`` in the table of any model.

    Parameters
    ----------
    model
        Any method.
    triangle
        "paid" or "incurred". A triangle that stands alone is taken as paid.

    Examples
    --------
    >>> import glmreserve as gr
    >>> claims = gr.example("mcl_incurred").with_paid(gr.example("mcl_paid"))
    >>> round(FittedTo(gr.ChainLadder(), "paid").fit(claims).reserve)
    5938
    """

    model: Method
    triangle: Amounts

    def __post_init__(self) -> None:
        check_choice("triangle", self.triangle, get_args(Amounts))
        if not isinstance(self.model, Method) or isinstance(self.model, FittedTo):
            raise OptionError('FittedTo takes one method, as in FittedTo(ChainLadder(), "paid").')

    def __repr__(self) -> str:
        return f"FittedTo({self.model!r}, {self.triangle!r})"

    @property
    def needs(self) -> tuple[str, ...]:
        own = ("incurred",) if self.triangle == "incurred" else ()
        return tuple(dict.fromkeys([*own, *self.model.needs]))

    @property
    def reads_exposure(self) -> bool:
        return self.model.reads_exposure

    def fit(self, triangle: TriangleLike) -> MethodFit:
        """Fit the method to its triangle.

        Parameters
        ----------
        triangle
            ``incurred.with_paid(paid)`` or ``paid.with_incurred(incurred)``.

        Returns
        -------
        MethodFit
            That method's own fit.
        """
        claims = claims_for(self, as_triangle(triangle))
        if claims.has_case_reserves and not self.model.projected(claims).has_case_reserves:
            raise OptionError(
                "The model projects payments, so it cannot be fitted to the incurred triangle. "
                'Choose "paid", or leave the triangle out.'
            )
        return self.model.fit(claims)

    def projected(self, triangle: Triangle) -> Triangle:
        return self.model.projected(claims_for(self, triangle))

    def map_models(self, change: Callable[[Method], Method]) -> Self:
        return self.replace(model=self.model.map_models(change))

    def a_year_later(self) -> Self:
        return self.replace(model=self.model.a_year_later())

    def without_tail(self) -> Self:
        return self.replace(model=self.model.without_tail())

    def for_earlier(self, triangle: Triangle, earlier: Triangle) -> Self:
        return self.replace(model=self.model.for_earlier(triangle, earlier))


def inner_method(method: Method) -> Method:
    """The method itself, whichever triangle it is fitted to."""
    return method.model if isinstance(method, FittedTo) else method


def claims_for(method: Method, triangle: Triangle) -> Triangle:
    """The triangle that its `inner_method` is given."""
    if not isinstance(method, FittedTo):
        return triangle
    return on_payments(triangle) if method.triangle == "paid" else on_incurred(triangle)


def on_payments(claims: Triangle) -> Triangle:
    """The payments, with any incurred claims attached."""
    if "paid" not in claims.companions:
        return claims
    paid = as_payments(claims)
    # The pattern times the incurred claims alone. It stays with them, for `on_incurred`.
    incurred = replace(paid.companions["incurred"], payment_pattern=claims.payment_pattern)
    return replace(paid, companions={**paid.companions, "incurred": incurred})


def on_incurred(claims: Triangle) -> Triangle:
    """The incurred claims, with the payments attached."""
    if "paid" in claims.companions:
        return claims
    if "incurred" not in claims.companions:
        raise DataError(
            "A model that is fitted to incurred claims needs both triangles. Give "
            "incurred.with_paid(paid), or in a study paid or incurred beside the segment's file."
        )
    paid = as_payments(claims)
    others = dict(paid.companions)
    incurred = others.pop("incurred")
    joined = replace(
        incurred,
        exposure=paid.exposure,
        covariates=paid.covariates,
        notes=paid.notes,
        warnings=paid.warnings,
        earned=paid.earned,
        companions={**incurred.companions, **others},
    )
    return joined.with_paid(replace(paid, companions={}), incurred.payment_pattern or None)

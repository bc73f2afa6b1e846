"""The two years of a roll-forward, from the forms in which a user may give them."""

from __future__ import annotations

from glmreserve.catalogues.candidates import candidates
from glmreserve.core.caveats import Caveat
from glmreserve.core.curve import Curve, CurveLike, as_curve
from glmreserve.core.errors import OptionError, ReservingError
from glmreserve.movement.experience import check_history
from glmreserve.movement.hindsight import hindsight_warnings
from glmreserve.movement.year import Route, Year
from glmreserve.simulation.fit import MethodFit
from glmreserve.simulation.method import Method
from glmreserve.simulation.result import Simulation
from glmreserve.triangle.triangle import Triangle, TriangleLike, as_triangle

Previous = TriangleLike | Method | MethodFit | Simulation | None


def this_year(
    method: Method | str | MethodFit | Simulation, triangle: TriangleLike | None
) -> tuple[MethodFit, Triangle | None]:
    """This year's fit, and the data if the fit was made here."""
    if isinstance(method, MethodFit | Simulation):
        if triangle is not None:
            raise OptionError(
                "A fit has its own triangle. Give one method and then the triangle, or a fit alone."
            )
        fit = method.projection if isinstance(method, Simulation) else method
        fit.check_refittable()
        return fit, None
    found = list(candidates(method).values()) if isinstance(method, str | Method) else []
    if len(found) != 1 or not isinstance(found[0], Method) or triangle is None:
        raise OptionError("Give one method and then the triangle, as in roll_forward(GLM(), paid).")
    data = as_triangle(triangle)
    return found[0].fit(data), data


def curves(
    now: object, previous: object, discount: CurveLike | None, previous_discount: CurveLike | None
) -> tuple[Curve | None, Curve | None]:
    """Last year's curve and this year's."""
    curve = _own_curve(now, discount, "discount")
    curve_then = _own_curve(previous, previous_discount, "previous_discount")
    if curve_then is not None and curve is None and not isinstance(now, Simulation):
        raise OptionError(
            "Last year is discounted, so the movement needs this year's curve too; give discount."
        )
    if previous_discount is None and not isinstance(previous, Simulation):
        return curve, curve
    return curve_then, curve


def _own_curve(source: object, given: CurveLike | None, name: str) -> Curve | None:
    curve = None if given is None else as_curve(given)
    if not isinstance(source, Simulation):
        return curve
    if curve not in (None, source.discount):
        raise OptionError(f"{name} is not the curve of that year's simulation; leave it out.")
    return source.discount


def year_since(
    previous: Previous, closing: MethodFit, data: Triangle | None
) -> tuple[Year, list[Caveat]]:
    """The fits from last year's to this year's, and the warnings about the year's data."""
    claims = closing.triangle if data is None else data
    opening = _last_year(previous, closing.model, claims)
    warnings = []
    if isinstance(opening, Method):
        warnings += hindsight_warnings([opening], claims)
        opening = _a_year_ago(opening, claims)
    elif data is not None:
        if not opening.triangle.has_case_reserves:
            # A model of case reserves projects the payments, and so follows on from a fit to them.
            data = closing.model.projected(data)
        if opening.triangle.has_case_reserves != opening.model.projected(data).has_case_reserves:
            raise OptionError(
                "Only one of the two years has incurred claims with their payments, so the CDR "
                "would not be like for like. Give both as incurred.with_paid(paid), or both as "
                "paid claims."
            )
    route = Route.between(opening, closing, data)
    try:
        year = Year.along(route)
    except ReservingError as error:
        raise type(error)(f"On last year's origins: {error}") from error
    return year, year.data_warnings() + warnings


def _last_year(previous: Previous, now: Method, data: Triangle) -> MethodFit | Method:
    """Last year's fit if `previous` holds last year's own data, and otherwise its method."""
    if previous is None:
        return now
    if isinstance(previous, Method):
        return previous
    if isinstance(previous, MethodFit | Simulation):
        fit = previous.projection if isinstance(previous, Simulation) else previous
        # The effect of a table of weights is shown as a restatement.
        if not fit.has_weight_table:
            fit.check_refittable()
        return fit
    if isinstance(previous, str):
        raise OptionError(
            f"previous is the text {previous!r}. Give a method, such as catalogue()[name], a "
            "fit, or a triangle from read_triangle."
        )
    before = as_triangle(previous, "previous")
    try:
        return now.for_earlier(data, before).fit(before)
    except ReservingError as error:
        raise type(error)(f"On last year's triangle: {error}") from error


def _a_year_ago(method: Method, data: Triangle) -> MethodFit:
    if data.earned:
        raise OptionError(
            "This year's latest origin is cut to its earned share, and last year's cut is not "
            "known. Give last year's fit as previous, or the triangle without cut_to_earned."
        )
    try:
        check_history(data, 1)
        return method.fit_earlier(data, data.periods.per_year)
    except ReservingError as error:
        raise type(error)(f"On last year's origins: {error}") from error

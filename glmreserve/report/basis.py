"""Words that tell a result's own amounts from those of the model behind it."""

from __future__ import annotations

from glmreserve.comparison.comparison import Comparison
from glmreserve.core.results import Result
from glmreserve.glm.fit import Fit
from glmreserve.methods.blend.method import has_implied_factors
from glmreserve.simulation.fit import MethodFit
from glmreserve.simulation.result import Simulation
from glmreserve.validation.line import Validation


def basis_words(result: Result) -> list[str]:
    """What its amounts are, by its triangle and its adjustments, such as "as booked" and "net"."""
    if isinstance(result, Validation):
        result = result.simulation
    if not isinstance(result, MethodFit | Simulation | Comparison):
        return []
    words = []
    if isinstance(result, MethodFit):
        words += _of_data(result)
    elif isinstance(result, Simulation) and result.has_fit:
        words += _of_data(result.fit)
    words += [adjustment.basis for adjustment in result.adjustments if adjustment.basis]
    return list(dict.fromkeys(words))


def fits_case_reserves(fit: MethodFit) -> bool:
    """Whether it is a fit to payments and case reserves together."""
    return isinstance(fit, Fit) and fit.model.case_reserves


def _of_data(fit: MethodFit) -> list[str]:
    triangle = fit.triangle
    words = []
    if triangle.has_case_reserves or triangle.payment_pattern or fits_case_reserves(fit):
        words.append("unpaid")
    if triangle.earned:
        words.append("earned")
    return words


def in_brackets(result: Result, separator: str = " ") -> str:
    """Its `basis_words`, to follow a title after the `separator`; nothing if it has none."""
    words = basis_words(result)
    return f"{separator}({', '.join(words)})" if words else ""


def of_model(fit: MethodFit, separator: str = ", ") -> str:
    """To follow the title of what shows the model's own development; nothing without steps."""
    if not fit.steps:
        return ""
    if fit.triangle.has_case_reserves:
        return f"{separator}of incurred claims, before the adjustments"
    return f"{separator}before the adjustments"


def of_table(fit: MethodFit, name: str) -> str:
    """The same for one of the fit's `tables`."""
    if name in ("adjustments", "run_off", "weights"):
        return ""
    if name == "development" and has_implied_factors(fit):
        return f", as implied by the blend and not selected{of_model(fit)}"
    if name == "reserve_by_method":
        # Each method of a blend gives its reserve on the triangle's basis.
        return before_judgement(fit)
    return of_model(fit)


def before_judgement(fit: MethodFit) -> str:
    """To follow what is on the triangle's basis, but lacks the fit's `adjustments`."""
    if not fit.adjustments:
        return ""
    labels = dict.fromkeys(adjustment.label for adjustment in fit.adjustments)
    return f", before the adjustments ({', '.join(labels)})"

"""Words that tell a result's own amounts from those of the model behind it."""

from __future__ import annotations

from glmreserve.core.results import Result
from glmreserve.methods.blend.method import has_implied_factors
from glmreserve.simulation.fit import MethodFit

#: By the names of the steps, which every adjusted result has among its conventions.
_WORDS = {
    "unpaid claims": "unpaid",
    "earned share": "earned",
    "excess inflation": "with excess inflation",
    "booked": "as booked",
    "quota share": "net",
    "adverse development cover": "net",
    "ceded to": "ceded",
}


def basis_words(result: Result) -> list[str]:
    """What its amounts are after its steps, such as "as booked" and "net"."""
    return list(dict.fromkeys(_WORDS[name] for name in result.conventions if name in _WORDS))


def in_brackets(result: Result) -> str:
    """Its `basis_words`, to follow a title; nothing if it has none."""
    return f" ({', '.join(words)})" if (words := basis_words(result)) else ""


def of_model(fit: MethodFit) -> str:
    """To follow the title of what shows the model's own development; nothing without steps."""
    incurred = ", of incurred claims" * fit.triangle.has_case_reserves
    return f"{incurred}, before the adjustments" * bool(fit.steps)


def of_table(fit: MethodFit, name: str) -> str:
    """The same for one of the fit's `tables`."""
    if name in ("adjustments", "run_off", "weights"):
        return ""
    if name == "development" and has_implied_factors(fit):
        return f", as implied by the blend and not selected{of_model(fit)}"
    # Each method of a blend gives its reserve on the triangle's basis.
    return before_judgement(fit) if name == "reserve_by_method" else of_model(fit)


def before_judgement(fit: MethodFit) -> str:
    """To follow what is on the triangle's basis, but lacks the fit's `adjustments`."""
    names = [step.name for step in fit.steps[len(fit.steps) - len(fit.adjustments) :]]
    return f", before the adjustments ({', '.join(dict.fromkeys(names))})" * bool(names)

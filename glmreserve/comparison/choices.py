"""The choices that make a GLM, read from its parsed formula and its settings."""

from __future__ import annotations

import ast
from collections.abc import Iterable

from glmreserve.core.variables import EXPOSURES
from glmreserve.design import expression
from glmreserve.design.formula import Term
from glmreserve.glm.model import GLM
from glmreserve.triangle.triangle import Triangle

ORIGIN, DEVELOPMENT, CALENDAR = "origin terms", "development terms", "calendar terms"
INTERACTIONS, POWER, OTHER = "interactions", "power", "other settings"
CHOICES = (ORIGIN, DEVELOPMENT, CALENDAR, INTERACTIONS, POWER, "link", "tail", OTHER)

#: What a model has for one choice: the code of its terms, and its settings with their values.
Option = tuple[str | tuple[str, object], ...]

_OF_VARIABLE = {
    **dict.fromkeys(("OY", "year_of_origin", "claim_count", *EXPOSURES), ORIGIN),
    **dict.fromkeys(("DY", "delay", "delay_span", "year_of_delay"), DEVELOPMENT),
    **dict.fromkeys(("CY", "year_of_payment"), CALENDAR),
    "claims_reported": INTERACTIONS,
}
_OF_COVARIATE = {"origin": ORIGIN, "age": DEVELOPMENT, "calendar": CALENDAR, "cell": INTERACTIONS}
_OF_SETTING = {
    **dict.fromkeys(("power", "power_bounds", "power_adjusted", "shift"), POWER),
    "calendar": CALENDAR,
    "link": "link",
    "tail": "tail",
}


def options_of(model: GLM, triangle: Triangle) -> dict[str, Option]:
    """The model's option for each of `CHOICES`. Spacing and the order of terms do not count."""
    terms: dict[str, list[str]] = {choice: [] for choice in CHOICES}
    formula = model.terms
    for term in formula.terms:
        if term.factors:
            choice = _choice_of([*term.factors, *term.by], triangle)
            terms[choice].append(_code(term))
    if not any(_holds_a_level(term) for term in formula.terms):
        terms[OTHER].append("no intercept")
    for offset in formula.offsets:
        # Without an exposure, the relative exposure is the same in every cell.
        if triangle.exposure is None and expression.variables(offset) == {"relative_exposure"}:
            continue
        choice = _choice_of([offset], triangle)
        terms[OTHER if choice == INTERACTIONS else choice].append(f"offset({_tidy(offset)})")
    options: dict[str, Option] = {choice: tuple(sorted(terms[choice])) for choice in CHOICES}
    settings = {"power": model.power, "link": model.link, **model.settings()}
    for name, value in settings.items():
        if name != "formula":
            options[_OF_SETTING.get(name, OTHER)] += ((name, value),)
    return options


def in_words(option: Option) -> str:
    """An option for a reader.

    >>> in_words(("C(CY)", ("calendar", "hold"))), in_words(())
    ('C(CY); calendar hold', 'none')
    """
    terms = " + ".join(part for part in option if isinstance(part, str))
    settings = [f"{part[0]} {part[1]}" for part in option if not isinstance(part, str)]
    return "; ".join(filter(None, [terms, *settings])) or "none"


def _choice_of(expressions: Iterable[str], triangle: Triangle) -> str:
    """The choice that a term belongs to, by the directions in which its variables change."""
    directions = set()
    for code in expressions:
        for name in expression.variables(code):
            if name in triangle.covariates:
                directions.add(_OF_COVARIATE[triangle.covariates[name].by])
            elif name in _OF_VARIABLE:
                directions.add(_OF_VARIABLE[name])
    if len(directions) > 1:
        return INTERACTIONS
    return directions.pop() if directions else OTHER


def _holds_a_level(term: Term) -> bool:
    """Whether it is the intercept, or a plain factor, whose levels make an intercept needless."""
    if not term.factors:
        return True
    if term.prior or len(term.factors) > 1:
        return False
    match expression.syntax_tree(term.factors[0]):
        case ast.Call(ast.Name("C")):
            return True
    return False


def _code(term: Term) -> str:
    factors = [_tidy(code) for code in term.factors]
    if term.prior != "walk":
        # A walk is over its first factor. In any other product the order has no meaning.
        factors.sort()
    product = ":".join(factors)
    if term.prior is None:
        return product
    sd = _tidy(term.sd)
    if term.estimate is not None:
        settings = [f"{name}={value}" for name, value in sorted(term.estimate)]
        sd = f"estimate({', '.join([sd, *settings])})"
    by = f", by={':'.join(sorted(map(_tidy, term.by)))}" if term.by else ""
    return f"{term.prior}({product}, {sd}{by})"


def _tidy(code: str) -> str:
    return ast.unparse(expression.syntax_tree(code))

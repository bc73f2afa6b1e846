"""What to say beside the SCR of a model that is known to understate it."""

from __future__ import annotations

from glmreserve.core.caveats import Remedy
from glmreserve.glm.model import GLM
from glmreserve.methods.chain_ladder.fit import ChainLadder
from glmreserve.simulation.method import Method
from glmreserve.triangle.triangle import Triangle

_REASON = (
    "The over-dispersed Poisson (ODP) and Mack chain ladders leave out drift in inflation and in "
    "the speed of settlement, so their ranges are too narrow: real one-year losses passed their "
    "99.5% point several times as often as they should."
)


def _advice(choice: str) -> str:
    return f"For capital, {choice} on paid claims, whose one-year loss is back-tested. {_REASON}"


#: Which model to use for capital and why, in the words of each front end.
CAPITAL_ADVICE = Remedy(
    call=_advice('use the model "adaptive"'),
    flag=_advice("use --model adaptive"),
    key=_advice('use chosen = "adaptive"'),
    field=_advice("set Model to adaptive"),
)


def _case_advice(choice: str) -> str:
    return (
        f"For capital, {choice}, which fits the payments and the case reserves together, and whose "
        f"one-year loss is back-tested. {_REASON}"
    )


#: The same where there are case reserves.
CASE_ADVICE = Remedy(
    call=_case_advice('use the model "adaptive_case"'),
    flag=_case_advice("use --model adaptive_case"),
    key=_case_advice('use chosen = "adaptive_case"'),
    field=_case_advice("set Model to adaptive_case"),
)
#: The same where the data is not at hand.
_GENERAL_ADVICE = Remedy(
    call=f'{CAPITAL_ADVICE.call} With case reserves, use "adaptive_case".',
    flag=f"{CAPITAL_ADVICE.flag} With case reserves, use --model adaptive_case.",
    key=f'{CAPITAL_ADVICE.key} With case reserves, use chosen = "adaptive_case".',
    field=CAPITAL_ADVICE.field,
)


def advice_for(triangle: Triangle | None) -> Remedy:
    """Which model to use for capital on this data, or with None on any."""
    if triangle is None:
        return _GENERAL_ADVICE
    if triangle.has_case_reserves or "incurred" in triangle.companions:
        return CASE_ADVICE
    return CAPITAL_ADVICE


def is_odp(model: Method) -> bool:
    """Whether this is the chain ladder with one Poisson dispersion, however it is written."""
    if not isinstance(model, GLM):
        return False
    terms = {(term.factors, term.prior) for term in model.terms.terms if term.factors}
    is_poisson = model.power == 1 and model.link_power == 0 and model.dispersion == "1"
    origin_and_age_without_priors = {(("C(OY)",), None), (("C(DY)",), None)}
    return is_poisson and terms == origin_and_age_without_priors


def understates_capital(model: Method) -> bool:
    """Whether `CAPITAL_ADVICE` goes with this model's SCR."""
    return all(isinstance(one, ChainLadder) or is_odp(one) for one in model.models)

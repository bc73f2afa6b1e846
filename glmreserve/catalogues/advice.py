"""What to say beside the SCR of a model that is known to understate it."""

from __future__ import annotations

from glmreserve.glm.model import GLM
from glmreserve.methods.chain_ladder.fit import ChainLadder
from glmreserve.simulation.method import Method

CAPITAL_ADVICE = (
    'For capital, use the model "adaptive" on paid claims, whose one-year loss is back-tested. The '
    "over-dispersed Poisson (ODP) and Mack chain ladders leave out drift in inflation and in the "
    "speed of settlement, so their ranges are too narrow: real one-year losses passed their 99.5% "
    "point several times as often as they should."
)


def is_odp(model: Method) -> bool:
    """Whether this is the chain ladder with one Poisson dispersion, however it is written."""
    if not isinstance(model, GLM):
        return False
    terms = {(term.factors, term.prior) for term in model.terms.terms if term.factors}
    plain = (model.power, model.link_power, model.dispersion) == (1, 0, "1")
    return plain and terms == {(("C(OY)",), None), (("C(DY)",), None)}


def understates_capital(model: Method) -> bool:
    """Whether `CAPITAL_ADVICE` goes with this model's SCR."""
    return all(isinstance(one, ChainLadder) or is_odp(one) for one in model.models)

"""The regimes: when each applies, and the risk margin's rate and taper under each."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Literal, NamedTuple

from glmreserve.capital.fractions import check_fraction
from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.errors import check_choice, check_number
from glmreserve.triangle.triangle import Triangle

Regime = Literal["eu-2016", "eu-2027", "uk"]

OUTDATED_COST_OF_CAPITAL = WarningKind(
    "outdated_cost_of_capital",
    "The risk margin has neither a regime nor a rate, so it is at 6%. The valuation is from "
    "30 January 2027, when neither the EU nor the UK uses that rate.",
    Remedy(
        'Give regime="eu-2027", "uk" or "eu-2016", or a rate.',
        flag="In a study, give the regime or a rate under [risk_margin].",
        key='Under [risk_margin], give regime = "eu-2027", "uk" or "eu-2016", or a rate.',
    ),
)


class CostOfCapital(NamedTuple):
    """Year t + 1 costs ``rate * max(decay^t, floor)`` times SCR(t)."""

    rate: float
    decay: float
    floor: float


# The decay and floor of "eu-2027", and the floor of "uk", are from secondary sources.
REGIMES: dict[Regime, CostOfCapital] = {
    "eu-2016": CostOfCapital(0.06, 1.0, 0.0),
    "eu-2027": CostOfCapital(0.0475, 0.96, 0.5),
    "uk": CostOfCapital(0.04, 1.0, 0.25),
}
# Valuations are at the ends of months, so January's is the first on or after 30 January 2027.
_FIRST_MONTH_OF_EU_2027 = 12 * 2027


class _Default(float):
    """A figure that the caller did not give, so that a regime may replace it."""


DEFAULT = CostOfCapital(*map(_Default, REGIMES["eu-2016"]))


def cost_of_capital(regime: Regime | None, given: CostOfCapital) -> CostOfCapital:
    """The regime's figures, except for those that were given."""
    check_choice("regime", regime, (None, *REGIMES))
    pairs = zip(given, REGIMES[regime or "eu-2016"], strict=True)
    rate, decay, floor = (preset if isinstance(own, _Default) else own for own, preset in pairs)
    return CostOfCapital(
        check_number("The cost-of-capital rate (0.06 is 6%)", rate, 0, 1),
        check_fraction("decay", decay),
        check_fraction("floor", floor),
    )


def outdated_default(
    regime: Regime | None, rate: float, triangles: Iterable[Triangle]
) -> list[Caveat]:
    """Warn if the rate was left to its default at a valuation from 30 January 2027."""
    is_default = regime is None and isinstance(rate, _Default)
    if not (is_default and any(map(is_valued_from_2027, triangles))):
        return []
    finding = (
        "The risk margin is at the default rate of 6%, which the EU replaced for valuations from "
        "30 January 2027."
    )
    return [OUTDATED_COST_OF_CAPITAL(finding)]


def is_valued_from_2027(triangle: Triangle) -> bool:
    """Whether its valuation is known to be on or after 30 January 2027."""
    start = triangle.periods.start_month
    months = triangle.periods.age_months(triangle.diagonals - 1)
    return start is not None and start + months - 1 >= _FIRST_MONTH_OF_EU_2027

"""Which models enter an average, and with what weight."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple, TypeAlias, cast, get_args

import numpy as np
import pandas as pd

from glmreserve.comparison.backtest import Backtest
from glmreserve.comparison.member import Member
from glmreserve.comparison.plausible import MIXTURE_IS_NOT_CALIBRATED, Plausibility
from glmreserve.comparison.screen import Screen
from glmreserve.core.arguments import as_floats
from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.errors import OptionError, SimulationError, check_choice, listing
from glmreserve.core.results import Floats
from glmreserve.methods.weights.credibility import credibility_weights
from glmreserve.simulation.blocks import generator

Rule = Literal["plausible", "equal", "aic", "holdout", "closest"]
Weights: TypeAlias = "Sequence[float] | Floats | Mapping[str, float] | pd.Series[float]"
RULES: dict[Rule, str] = {
    "plausible": "equal, over the plausible models",
    "equal": "equal",
    "aic": "by AIC",
    "holdout": "the chance of the best held-out score",
    "closest": "the chance of being closest, from the held-out errors",
}
_RESAMPLES = 4000

UNSCORED_MODEL_LEFT_OUT = WarningKind(
    "unscored_model_left_out",
    "An average is weighted by AIC or by held-out scores, and a model has no such figure, so it "
    "has no weight.",
    Remedy(""),
)


class Weighting(NamedTuple):
    """Weights that add up to 1, their rule in words, and why each other model has none.

    `warnings` are for the models that a user would not expect to be left out. `remarks` say
    how to read the average.
    """

    weights: dict[str, float]
    rule: str
    left_out: dict[str, str]
    warnings: tuple[Caveat, ...] = ()
    remarks: tuple[str, ...] = ()


def weigh(
    members: Mapping[str, Member],
    weights: Rule | Weights,
    screen: bool,
    aic: pd.Series[float],
    scores: Backtest | None,
) -> Weighting:
    """The weights as given, or by any named rule but "plausible"."""
    check_choice("screen", screen, (True, False))
    if not isinstance(weights, str):
        return _given(members, weights)
    check_choice("weights, if not numbers,", weights, get_args(Rule))
    left_out = {
        name: member.reason for name, member in members.items() if member.simulation is None
    }

    def remaining() -> dict[str, Member]:
        return {name: member for name, member in members.items() if name not in left_out}

    warnings = []
    if screen:
        screened = Screen.of(remaining())
        left_out |= screened.left_out
        warnings += screened.warnings
    wanted = "a simulation"
    if weights != "equal":
        if weights == "aic":
            needed = "AIC"
            scored = list(aic.dropna().index)
        else:
            needed = "held-out score"
            scored = [] if scores is None else list(scores.forecasts)
        wanted += f" and its {needed}"
        lacking = [name for name in remaining() if name not in scored]
        if lacking:
            left_out |= dict.fromkeys(lacking, f"It has no {needed}.")
            finding = f"Left out of the average, with no {needed}: {listing(lacking, 12)}."
            warnings.append(UNSCORED_MODEL_LEFT_OUT(finding))
    names = list(remaining())
    if not names:
        raise _nothing_to_average(wanted)
    if weights == "equal":
        values = np.ones(len(names))
    elif weights == "aic":
        values = np.exp((aic[names].min() - aic[names].to_numpy()) / 2)
    else:
        assert scores is not None
        values = _held_out(scores, names, weights)
    return Weighting(_shares(names, values), RULES[weights], left_out, tuple(warnings))


def weigh_plausible(judged: Plausibility, screen: bool) -> Weighting:
    """Equal weights for the models that the data do not reject.

    They are taken best first, so that the order in which they were given changes no sample.
    """
    check_choice("screen", screen, (True, False))
    members = judged.members
    left_out = {name: one.reason for name, one in members.items() if one.simulation is None}
    left_out |= judged.rejected
    warnings = judged.warnings
    if screen:
        left_out |= judged.screen.left_out
        warnings += judged.screen.warnings
    names = [name for name in members if name not in left_out]
    if not names:
        raise _nothing_to_average("a simulation")
    rule = RULES["plausible"] if judged.is_tested else "equal, since nothing was tested"
    remarks = (MIXTURE_IS_NOT_CALIBRATED,)
    if len(names) == 1:
        remarks = ("Only one model has a weight, so these figures have no model error in them.",)
    return Weighting(_shares(names, np.ones(len(names))), rule, left_out, tuple(warnings), remarks)


def _nothing_to_average(wanted: str) -> SimulationError:
    return SimulationError(
        f"No model has {wanted}, so there is nothing to average. The comparison's notes say "
        "why; choose other models or weights."
    )


def _held_out(scores: Backtest, names: list[str], rule: Rule) -> Floats:
    if rule == "closest":
        return credibility_weights(scores.table.loc[names, "rmse"].to_numpy())
    # The scores are resampled by the Bayesian bootstrap, so that a model that is only just the
    # best does not take all the weight.
    losses = np.array([scores.forecasts[name].crps for name in names])
    totals = losses @ generator(scores.seed).exponential(size=(losses.shape[1], _RESAMPLES))
    best = totals <= totals.min(axis=0) * (1 + 1e-9)
    return cast(Floats, (best / best.sum(axis=0)).mean(axis=1))


def _given(members: Mapping[str, Member], weights: Weights) -> Weighting:
    if isinstance(weights, Mapping | pd.Series):
        weights = dict(weights)
        for name in weights:
            check_choice("A weighted model", name, members)
        weights = [weights.get(name, 0.0) for name in members]
    values = as_floats(weights)
    usable = values.shape == (len(members),) and (values >= 0).all() and 0 < values.sum() < np.inf
    if not usable:
        raise OptionError(
            f"Give weights by name, or one for each of the {len(members)} models in order: none "
            f"negative, and not all zero. Or name a rule: {', '.join(RULES)}."
        )
    shares = _shares(list(members), values)
    for name in shares:
        if members[name].simulation is None:
            raise SimulationError(f"{name} has a weight but no simulation. {members[name].reason}")
    return Weighting(shares, "as given", {})


def _shares(names: list[str], values: Floats) -> dict[str, float]:
    shares = values / values.sum()
    return {name: float(share) for name, share in zip(names, shares, strict=True) if share > 0}

"""Which models enter an average, and with what weight."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple, TypeAlias, cast, get_args

import numpy as np
import pandas as pd

from glmreserve.comparison.backtest import Backtest
from glmreserve.comparison.member import Member, distributions
from glmreserve.core.arguments import as_floats
from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.errors import OptionError, SimulationError, check_choice, listing
from glmreserve.core.results import Floats
from glmreserve.glm.schemes import Scheme
from glmreserve.glm.simulation import GLMSimulation
from glmreserve.methods.weights.credibility import credibility_weights
from glmreserve.simulation.blocks import generator
from glmreserve.simulation.result import Horizon

Rule = Literal["equal", "aic", "holdout", "closest"]
Weights: TypeAlias = "Sequence[float] | Floats | Mapping[str, float] | pd.Series[float]"
RULES: dict[Rule, str] = {
    "equal": "equal",
    "aic": "by AIC",
    "holdout": "the chance of the best held-out score",
    "closest": "the chance of being closest, from the held-out errors",
}
WILD = 5.0
_RESAMPLES = 4000
#: A model that is wild at both horizons is reported for the first of these.
_HORIZONS: tuple[Horizon, ...] = ("reserve", "one_year")

WILD_MODEL_LEFT_OUT = WarningKind(
    "wild_model_left_out",
    f"A model's simulations spread over {WILD:g} times as far as its analytic error, or as the "
    "median model's do. It would swamp the average, so it has no weight.",
    Remedy(
        "To keep such a model, turn the screen off or give your own weights.",
        flag="To keep such a model, add --no-screen.",
    ),
)
UNSCORED_MODEL_LEFT_OUT = WarningKind(
    "unscored_model_left_out",
    "An average is weighted by AIC or by held-out scores, and a model has no such figure, so it "
    "has no weight.",
    Remedy(""),
)


class Weighting(NamedTuple):
    """Weights that add up to 1, their rule in words, and why each other model has none.

    `warnings` are for the models that a user would not expect to be left out.
    """

    weights: dict[str, float]
    rule: str
    left_out: dict[str, str]
    warnings: tuple[Caveat, ...] = ()


def weigh(
    members: Mapping[str, Member],
    weights: Rule | Weights,
    screen: bool,
    aic: pd.Series[float],
    scores: Backtest | None,
) -> Weighting:
    """The weights by a named rule, or as given."""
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
        left_out |= _repeats(remaining())
        wild = _wild(remaining())
        if wild:
            left_out |= wild
            finding = f"Left out of the average as wild: {listing(wild, 12)}."
            warnings.append(WILD_MODEL_LEFT_OUT(finding))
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
        raise SimulationError(
            f"No model has {wanted}, so there is nothing to average. The comparison's notes say "
            "why; choose other models or weights."
        )
    if weights == "equal":
        values = np.ones(len(names))
    elif weights == "aic":
        values = np.exp((aic[names].min() - aic[names].to_numpy()) / 2)
    else:
        assert scores is not None
        values = _held_out(scores, names, weights)
    return Weighting(_shares(names, values), RULES[weights], left_out, tuple(warnings))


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


class _Fingerprint(NamedTuple):
    """What two fits share if they are one model that is written in two ways."""

    scheme: Scheme | None
    figures: list[float]

    def matches(self, other: _Fingerprint) -> bool:
        same_figures = np.allclose(self.figures, other.figures, rtol=1e-6, atol=0)
        return self.scheme == other.scheme and same_figures


def _repeats(members: Mapping[str, Member]) -> dict[str, str]:
    """Models that are an earlier one written another way, as CY + C(DY) is OY + C(DY)."""
    repeats: dict[str, str] = {}
    seen: dict[str, _Fingerprint] = {}
    for name, member in members.items():
        if member.fit is None:
            continue
        errors = [member.analytic_error(horizon) for horizon in _HORIZONS]
        figures = [member.best_estimate, member.fit.figures().get("power", 0.0), *errors]
        scheme = member.run.scheme if isinstance(member.run, GLMSimulation) else None
        fingerprint = _Fingerprint(scheme, figures)
        same = [earlier for earlier, other in seen.items() if fingerprint.matches(other)]
        if same:
            repeats[name] = f"On this triangle it is the same model as {same[0]}."
        else:
            seen[name] = fingerprint
    return repeats


def _wild(members: Mapping[str, Member]) -> dict[str, str]:
    """Models whose simulations would swamp the rest; none, if that would be all of them."""
    wild = _beyond_own_error(members)
    if len(wild) == len(members):
        wild = {}
    stable = {name: member for name, member in members.items() if name not in wild}
    wild |= _far_from_the_others(stable)
    return wild if len(wild) < len(members) else {}


def _beyond_own_error(members: Mapping[str, Member]) -> dict[str, str]:
    """Models whose simulations spread far beyond their analytic error, each with that reason."""
    wild: dict[str, str] = {}
    for horizon in _HORIZONS:
        for name, drawn in distributions(members, horizon).items():
            error = members[name].analytic_error(horizon)
            if error > 0 and drawn.std > WILD * error:
                wild.setdefault(
                    name,
                    f"Wild: its simulations spread {drawn.std / error:,.1f} times as far as its "
                    "analytic error.",
                )
    return wild


def _far_from_the_others(members: Mapping[str, Member]) -> dict[str, str]:
    """Models whose simulations lie far from the median best estimate, each with that reason."""
    wild: dict[str, str] = {}
    for horizon in _HORIZONS:
        views = distributions(members, horizon)
        if not views:
            continue
        centre = np.median([members[name].best_estimate for name in views])
        distances = {name: np.hypot(view.std, view.mean - centre) for name, view in views.items()}
        typical = np.median(list(distances.values()))
        for name, distance in distances.items():
            if typical > 0 and distance > WILD * typical:
                wild.setdefault(
                    name,
                    f"Wild: its simulations lie {distance / typical:,.1f} times as far from the "
                    "median best estimate as the median model's.",
                )
    return wild

"""Which models enter an average, and with what weight."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple, TypeAlias, cast, get_args

import numpy as np
import pandas as pd

from glmreserve.capital.aggregation import HORIZONS
from glmreserve.comparison.backtest import Backtest
from glmreserve.comparison.member import Member
from glmreserve.core.arguments import as_floats
from glmreserve.core.caveats import Caveat
from glmreserve.core.errors import OptionError, SimulationError, check_choice, listing
from glmreserve.core.results import Floats
from glmreserve.methods.weights.credibility import credibility_weights
from glmreserve.simulation.blocks import generator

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
    left_out = {name: m.reason for name, m in members.items() if m.simulation is None}

    def remaining() -> dict[str, Member]:
        return {name: member for name, member in members.items() if name not in left_out}

    warnings = []
    if screen:
        left_out |= _repeats(remaining())
        if wild := _wild(remaining()):
            left_out |= wild
            warnings.append(
                f"Left out of the average as wild: {listing(wild, 12)}. To keep such a model, turn "
                "the screen off or give your own weights."
            )
    needed = "AIC" if weights == "aic" else "held-out score"
    if weights != "equal":
        has = aic.dropna().index if weights == "aic" else scores.forecasts if scores else ()
        if lacking := [name for name in remaining() if name not in has]:
            left_out |= dict.fromkeys(lacking, f"It has no {needed}.")
            warnings.append(f"Left out of the average, with no {needed}: {listing(lacking, 12)}.")
    names = list(remaining())
    if not names:
        wanted = "a simulation" + ("" if weights == "equal" else f" and its {needed}")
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
    # The Bayesian bootstrap: a model that is only just the best does not take all the weight.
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


def _repeats(members: Mapping[str, Member]) -> dict[str, str]:
    """Models that are an earlier one written another way, as CY + C(DY) is OY + C(DY)."""
    repeats: dict[str, str] = {}
    seen: list[tuple[str, object, list[float]]] = []
    for name, member in members.items():
        if member.fit is None:
            continue
        errors = [member.analytic_error("reserve"), member.analytic_error("one_year")]
        figures = [member.best_estimate, member.fit.figures().get("power", 0.0), *errors]
        scheme = member.run.conventions.get("scheme")
        for first, its_scheme, its_figures in seen:
            if scheme == its_scheme and np.allclose(figures, its_figures, rtol=1e-6, atol=0):
                repeats[name] = f"On this triangle it is the same model as {first}."
                break
        else:
            seen.append((name, scheme, figures))
    return repeats


def _wild(members: Mapping[str, Member]) -> dict[str, str]:
    """Models whose simulations would swamp the rest; none, if that would be all of them."""
    wild: dict[str, str] = {}
    for horizon in HORIZONS[::-1]:
        for name, member in members.items():
            drawn, error = member.distribution(horizon), member.analytic_error(horizon)
            if drawn is not None and drawn.std > WILD * error > 0:
                wild.setdefault(
                    name,
                    f"Wild: its simulations spread {drawn.std / error:,.1f} times as far as its "
                    "analytic error.",
                )
    if len(wild) == len(members):
        wild.clear()
    stable = {name: member for name, member in members.items() if name not in wild}
    for horizon in HORIZONS[::-1]:
        views = {n: d for n, m in stable.items() if (d := m.distribution(horizon)) is not None}
        if not views:
            continue
        centre = np.median([stable[name].best_estimate for name in views])
        distances = {name: np.hypot(d.std, d.mean - centre) for name, d in views.items()}
        typical = np.median(list(distances.values()))
        for name, distance in distances.items():
            if distance > WILD * typical > 0:
                wild.setdefault(
                    name,
                    f"Wild: its simulations lie {distance / typical:,.1f} times as far from the "
                    "median best estimate as the median model's.",
                )
    return wild if len(wild) < len(members) else {}

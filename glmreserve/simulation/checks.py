"""Signs that the figures of a simulation, by any method, should not be taken at face value."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.results import format_number
from glmreserve.simulation.distribution import Distribution

_LEVEL = 0.995
_FEWEST_TO_JUDGE = 100
_FEW_REPLICATES = 5
_FEWEST_IN_THE_TAIL = 10
_SD_RATIO_ACCEPTED = 1.5
_SLOPE_GAP_ACCEPTED = 0.15
_DRIFT_ACCEPTED = 0.1
_BIAS_ACCEPTED, _CURVE_BIAS_ACCEPTED = 0.1, 0.03
ANOTHER_MODEL = "another model (for a GLM, one with fewer terms or another scheme)"
WALK_IS_COHERENT = (
    'A model with walk(CY, sd), such as "calendar_walk" in the catalogue, is coherent.'
)

EXPECTED_DRIFT = WarningKind(
    "expected_drift",
    "The method expects its own estimate to move next year, by over a tenth of the SCR. That "
    "expected profit or loss is part of the SCR.",
    Remedy(
        'scr(over="mean") leaves it out.',
        flag="With --json, scr_over_mean leaves it out.",
        key="To leave it out, measure the SCR from one_year_mean in place of the best estimate.",
        field="To leave it out, take a rise off the SCR, or add a fall to it.",
    ),
)
UNSTABLE_TAIL_CURVE = WarningKind(
    "unstable_tail_curve",
    "Refitting the tail curve in each replicate moves the simulated mean over 3% from the best "
    "estimate.",
    Remedy("Compare with a given factor, or with a curve in DY."),
)
BIASED_SIMULATION = WarningKind(
    "biased_simulation",
    "The simulated mean is over 10% from the best estimate, and the quantiles move with it.",
    Remedy("Compare with a model that has fewer terms, or with another scheme."),
)
FAILED_REPLICATES = WarningKind(
    "failed_replicates",
    "Some replicates have no finite outcome and are left out. It is a note if counting them all "
    "as the worst outcomes would move the capital at 99.5% by under 1%.",
    Remedy(f"Compare with {ANOTHER_MODEL}."),
)
THIN_TAIL = WarningKind(
    "thin_tail",
    "Fewer than ten replicates lie beyond the confidence level, which is too few to estimate its "
    "quantile.",
    Remedy("Run more.", flag="Run more, by --sims.", key="Raise replicates."),
)
DOMINANT_REPLICATES = WarningKind(
    "dominant_replicates",
    "A handful of replicates make up over half of the variance, so the moments depend on the seed.",
    Remedy(f"Rely on quantiles, or use {ANOTHER_MODEL}."),
)
SD_FAR_FROM_FORMULA = WarningKind(
    "sd_far_from_formula",
    "The simulated standard deviation and the error by formula differ by a factor of over 1.5.",
    Remedy(f"Compare with {ANOTHER_MODEL}."),
)
INCOHERENT_RE_RESERVING = WarningKind(
    "incoherent_re_reserving",
    "Next year's estimate is not the total that the simulation then expects, so the one-year "
    "view takes too much or too little of the risk of the run-off.",
    Remedy(WALK_IS_COHERENT),
)


def simulation_warnings(
    reserve: Distribution,
    one_year: Distribution | None = None,
    se: float = math.nan,
    one_year_se: float = math.nan,
    *,
    remedy: str = WALK_IS_COHERENT,
) -> Iterator[Caveat]:
    """Warnings on a run-off and its one-year view, given any analytic errors to expect of them.

    `remedy` is what to do if re-reserving over- or under-reacts. It names no option.
    """
    if len(reserve) < _FEWEST_TO_JUDGE:
        return
    unstable = _unstable_sd(reserve, se, "run-off")
    if unstable is None and one_year is not None:
        unstable = _unstable_sd(one_year, one_year_se, "one-year")
    if unstable is not None:
        yield unstable
    elif one_year is not None:
        yield from _incoherent(reserve, one_year, remedy)


def drift_warnings(one_year: Distribution, best_estimate: float, cause: str) -> Iterator[Caveat]:
    """A warning if the mean CDR is more than a tenth of the SCR, beyond its Monte Carlo error."""
    drift, scr = one_year.mean - best_estimate, one_year.quantile(_LEVEL) - best_estimate
    noise = 3 * one_year.std / math.sqrt(len(one_year)) + 1e-9 * abs(best_estimate)
    if len(one_year) >= _FEWEST_TO_JUDGE and abs(drift) > max(_DRIFT_ACCEPTED * abs(scr), noise):
        yield EXPECTED_DRIFT(
            f"The estimate is expected to {'rise' if drift > 0 else 'fall'} by "
            f"{format_number(abs(drift))} next year, because {cause}. That drift is part of the "
            f"SCR of {format_number(scr)}.",
            effect=_share(drift, scr),
        )


def unstable_curve_warnings(reserve: Distribution, best_estimate: float) -> list[Caveat]:
    """A warning if refitting a tail curve in each replicate moves the mean by over 3%."""
    if _gap_to_mean(reserve, best_estimate) <= _CURVE_BIAS_ACCEPTED * abs(best_estimate):
        return []
    finding = (
        f"{_far_from_mean(reserve, best_estimate)} The tail curve is unstable: a late factor that "
        "a replicate draws as 1 or less drops out of its fit."
    )
    effect = _share(reserve.mean - best_estimate, best_estimate)
    return [UNSTABLE_TAIL_CURVE(finding, effect=effect)]


def unstable_model_warnings(reserve: Distribution, best_estimate: float) -> list[Caveat]:
    """A warning if the simulated mean is over 10% from the best estimate."""
    if _gap_to_mean(reserve, best_estimate) <= _BIAS_ACCEPTED * abs(best_estimate):
        return []
    finding = f"{_far_from_mean(reserve, best_estimate)} The model is unstable on this triangle."
    return [BIASED_SIMULATION(finding, effect=_share(reserve.mean - best_estimate, best_estimate))]


def _gap_to_mean(reserve: Distribution, best_estimate: float) -> float:
    """How far the simulated mean is from the best estimate, beyond its Monte Carlo error."""
    # That error is taken from the median deviation, which outliers cannot inflate.
    noise = np.median(np.abs(reserve.samples - best_estimate)) / np.sqrt(len(reserve))
    return float(abs(reserve.mean - best_estimate) - 6 * noise)


def _far_from_mean(reserve: Distribution, best_estimate: float) -> str:
    return (
        f"The simulated mean, {format_number(reserve.mean)}, is far from the best estimate, "
        f"{format_number(best_estimate)}."
    )


def failure_warning(
    failed: int, replicates: int, cause: str, effect: float | None = None
) -> list[Caveat]:
    """A warning if any replicates failed. `failure_effect` gives its `effect`."""
    if not failed:
        return []
    finding = (
        f"{failed:,} of {replicates:,} replicates failed and are left out: {cause}. The upper tail "
        "may be understated."
    )
    return [FAILED_REPLICATES(finding, effect=effect)]


def failure_effect(
    failed: int, outcomes: Sequence[Distribution], best_estimate: float
) -> float | None:
    """The most by which failed replicates can raise the 99.5% loss of any of these `outcomes`.

    That is if they would all have been worse than any that succeeded. It is None if they are
    enough to fill the tail, as nothing then bounds the quantile.
    """
    effects = []
    for outcome in outcomes:
        last = len(outcome) - 1
        position = _LEVEL * (last + failed)
        if position >= last:
            return None
        point = outcome.quantile(_LEVEL)
        effect = _share(outcome.quantile(position / last) - point, point - best_estimate)
        if effect is None:
            return None
        effects.append(effect)
    return max(effects)


def thin_tail(replicates: int, level: float) -> list[Caveat]:
    """A warning if too few replicates lie beyond the level to estimate it."""
    beyond = round(replicates * (1 - level), 6)
    if beyond >= _FEWEST_IN_THE_TAIL:
        return []
    finding = (
        f"Of {replicates:,} replicates only about {math.floor(beyond)} lie beyond the "
        f"{100 * level:g}% point, so it and its Monte Carlo error are unreliable."
    )
    return [THIN_TAIL(finding)]


def _share(change: float, figure: float) -> float | None:
    """A change as a share of a figure; None if the figure is 0."""
    return abs(change / figure) if figure else None


def _varies(distribution: Distribution) -> bool:
    return distribution.std > 1e-6 * abs(distribution.mean)


def _unstable_sd(distribution: Distribution, analytic: float, horizon: str) -> Caveat | None:
    """A warning if a few replicates set the sd, or if it is far from the `analytic` error."""
    if not _varies(distribution):
        return None
    sd, squares = distribution.std, (distribution.samples - distribution.mean) ** 2
    few = min(len(distribution) // _FEWEST_TO_JUDGE, _FEW_REPLICATES)
    share = np.partition(squares, -few)[-few:].sum() / squares.sum()
    figure = f"The simulated {horizon} sd is {format_number(sd)}"
    if analytic > 0:
        figure += f", against an analytic {format_number(analytic)}"
    if share > 0.5:
        return DOMINANT_REPLICATES(
            f"{figure}, and {few} of {len(distribution):,} replicates make up {share:.0%} of the "
            "variance. The mean, sd and TVaR will change with the seed.",
            effect=1 - math.sqrt(max(1 - share, 0.0)),
        )
    if analytic > 0 and not 1 / _SD_RATIO_ACCEPTED < sd / analytic < _SD_RATIO_ACCEPTED:
        return SD_FAR_FROM_FORMULA(
            f"{figure}. The model is far from linear on this triangle, so neither is reliable.",
            effect=_share(sd - analytic, sd),
        )
    return None


def regression_slope(reserve: Distribution, one_year: Distribution) -> tuple[float, float]:
    """The slope of the total on the one-year outcome, and its standard error."""
    x, y = one_year.samples - one_year.mean, reserve.samples - reserve.mean
    slope = x @ y / (x @ x)
    # The standard error is White's, since large outcomes are also the noisy ones.
    return float(slope), float(np.linalg.norm(x * (y - slope * x)) / (x @ x))


def _incoherent(reserve: Distribution, one_year: Distribution, remedy: str) -> Iterator[Caveat]:
    """If next year's estimate is the total to expect then, the total has slope 1 on it."""
    if not _varies(one_year):
        return
    slope, error = regression_slope(reserve, one_year)
    if abs(slope - 1) > _SLOPE_GAP_ACCEPTED + 3 * error:
        reacts, errs = ("under", "low") if slope > 1 else ("over", "high")
        yield INCOHERENT_RE_RESERVING(
            f"Re-reserving {reacts}-reacts to next year's payments: the final total moves by "
            f"{slope:.2f} for each unit that the one-year outcome moves, where a coherent model "
            f"gives 1. The SCR is too {errs} for this run-off, and the risk margin follows it.",
            effect=slope - 1,
            remedy=Remedy(remedy),
        )

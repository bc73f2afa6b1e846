"""Signs that the figures of a simulation, by any method, should not be taken at face value."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from glmreserve.core.results import format_number
from glmreserve.simulation.distribution import Distribution

_FEWEST_TO_JUDGE = 100
_FEW_REPLICATES = 5
_SD_RATIO_ACCEPTED = 1.5
_SLOPE_GAP_ACCEPTED = 0.15
_DRIFT_ACCEPTED = 0.1
_BIAS_ACCEPTED, _CURVE_BIAS_ACCEPTED = 0.1, 0.03
ANOTHER_MODEL = "another model (for a GLM, one with fewer terms or another scheme)"
WALK_IS_COHERENT = (
    'A model with walk(CY, sd), such as "calendar_walk" in the catalogue, is coherent.'
)


def simulation_warnings(
    reserve: Distribution,
    one_year: Distribution | None = None,
    se: float = math.nan,
    one_year_se: float = math.nan,
    *,
    remedy: str = WALK_IS_COHERENT,
) -> Iterator[str]:
    """Warnings on a run-off and its one-year view, given any analytic errors to expect of them."""
    if len(reserve) < _FEWEST_TO_JUDGE:
        return
    unstable = _unstable(reserve, se, "run-off")
    if one_year is not None:
        unstable = unstable or _unstable(one_year, one_year_se, "one-year")
    if unstable:
        yield unstable
    elif one_year is not None:
        yield from _incoherent(reserve, one_year, remedy)


def drift_warnings(one_year: Distribution, best_estimate: float, cause: str) -> Iterator[str]:
    """A warning if the mean CDR is more than a tenth of the SCR, beyond its Monte Carlo error."""
    drift, scr = one_year.mean - best_estimate, one_year.quantile(0.995) - best_estimate
    noise = 3 * one_year.std / math.sqrt(len(one_year)) + 1e-9 * abs(best_estimate)
    if len(one_year) >= _FEWEST_TO_JUDGE and abs(drift) > max(_DRIFT_ACCEPTED * abs(scr), noise):
        yield (
            f"The estimate is expected to {'rise' if drift > 0 else 'fall'} by "
            f"{format_number(abs(drift))} next year, because {cause}. That drift is part of the "
            f'SCR of {format_number(scr)}; scr(over="mean") leaves it out.'
        )


def unstable_curve_warnings(reserve: Distribution, best_estimate: float) -> list[str]:
    """A warning if refitting a tail curve in each replicate moves the mean by over 3%."""
    if _gap_to_mean(reserve, best_estimate) <= _CURVE_BIAS_ACCEPTED * abs(best_estimate):
        return []
    return [
        f"{_far_from_mean(reserve, best_estimate)} The tail curve is unstable: a late factor that "
        "a replicate draws as 1 or less drops out of its fit. Compare with a given factor, or "
        "with a curve in DY."
    ]


def unstable_model_warnings(reserve: Distribution, best_estimate: float) -> list[str]:
    """A warning if the simulated mean is over 10% from the best estimate."""
    if _gap_to_mean(reserve, best_estimate) <= _BIAS_ACCEPTED * abs(best_estimate):
        return []
    return [
        f"{_far_from_mean(reserve, best_estimate)} The model is unstable on this triangle: "
        "compare with one that has fewer terms, or with another scheme."
    ]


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


def failure_warning(failed: int, replicates: int, cause: str) -> list[str]:
    """A warning if any replicates failed."""
    return [
        f"{failed:,} of {replicates:,} replicates failed and are left out: {cause}. The upper tail "
        "may be understated."
    ] * bool(failed)


def thin_tail(replicates: int, level: float, fewest: int = _FEW_REPLICATES) -> list[str]:
    """A warning if too few replicates lie beyond the level to estimate it."""
    if (beyond := round(replicates * (1 - level), 6)) >= fewest:
        return []
    return [
        f"Of {replicates:,} replicates only about {beyond:.0f} lie beyond the {100 * level:g}% "
        "point, so it and its Monte Carlo error are unreliable. Run more."
    ]


def _varies(distribution: Distribution) -> bool:
    return distribution.std > 1e-6 * abs(distribution.mean)


def _unstable(distribution: Distribution, analytic: float, horizon: str) -> str:
    if not _varies(distribution):
        return ""
    sd, squares = distribution.std, (distribution.samples - distribution.mean) ** 2
    few = min(len(distribution) // _FEWEST_TO_JUDGE, _FEW_REPLICATES)
    share = np.partition(squares, -few)[-few:].sum() / squares.sum()
    figure = f"The simulated {horizon} sd is {format_number(sd)}"
    if analytic > 0:
        figure += f", against an analytic {format_number(analytic)}"
    if share > 0.5:
        return (
            f"{figure}, and {few} of {len(distribution):,} replicates make up {share:.0%} of the "
            "variance. The mean, sd and TVaR will change with the seed: rely on quantiles, or use "
            f"{ANOTHER_MODEL}."
        )
    if analytic > 0 and not 1 / _SD_RATIO_ACCEPTED < sd / analytic < _SD_RATIO_ACCEPTED:
        return (
            f"{figure}. The model is far from linear on this triangle, so neither is reliable: "
            f"compare with {ANOTHER_MODEL}."
        )
    return ""


def regression_slope(reserve: Distribution, one_year: Distribution) -> tuple[float, float]:
    """The slope of the total on the one-year outcome, and its standard error."""
    x, y = one_year.samples - one_year.mean, reserve.samples - reserve.mean
    slope = x @ y / (x @ x)
    # White's standard error, since large outcomes are also the noisy ones.
    return float(slope), float(np.linalg.norm(x * (y - slope * x)) / (x @ x))


def _incoherent(reserve: Distribution, one_year: Distribution, remedy: str) -> Iterator[str]:
    """If next year's estimate is the total to expect then, the total has slope 1 on it."""
    if not _varies(one_year):
        return
    slope, error = regression_slope(reserve, one_year)
    if abs(slope - 1) > _SLOPE_GAP_ACCEPTED + 3 * error:
        reacts, errs = ("under", "low") if slope > 1 else ("over", "high")
        yield (
            f"Re-reserving {reacts}-reacts to next year's payments: the final total moves by "
            f"{slope:.2f} for each unit that the one-year outcome moves, where a coherent model "
            f"gives 1. The SCR is too {errs} for this run-off, and the risk margin follows it. "
            + remedy
        )

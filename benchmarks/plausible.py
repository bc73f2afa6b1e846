"""Whether the plausible models hold the true one, and how well their mixture forecasts.

``python -m benchmarks.plausible simulated`` takes triangles from a model of the list, and runs for
some minutes. With ``real`` it forecasts the totals of the Schedule P squares of 1988-1997, in about
13 minutes on one core; ``real 0`` and ``real 1`` each take every second square.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import glmreserve as gr
from benchmarks.calibration import eligible_squares, split
from benchmarks.tweedie_triangles import tweedie_triangle
from glmreserve.catalogues.candidates import candidates_for
from glmreserve.comparison.holdout import crps

REPLICATES = 500
TRIANGLES = 50
#: None of these has a term for development.
ABSURD = ["CY", "OY", "C(OY)", "C(CY)"]
TRUE = ["odp", "gamma", "hoerl", "origin_trend"]
LISTED = [*TRUE, "adaptive", "origin_walk", "separation", "CY"]


def simulated_triangles(name):
    """Triangles from a model, with the means and the dispersion of its fit to Taylor-Ashe."""
    fit = gr.catalogue()[name].fit(gr.example("taylor_ashe"))
    fitted = fit.fitted().to_numpy()
    size = fitted[fit.triangle.observed].mean()
    cv = np.sqrt(fit.dispersion * size ** (fit.power - 2))
    means = np.where(fit.triangle.observed, fitted, size)
    for seed in range(TRIANGLES):
        yield tweedie_triangle(seed, means, fit.power, cv)


def simulated():
    print("| True model | In the set | Has the best score | Models in the set, median | `CY` in |")
    print("|---|--:|--:|--:|--:|")
    for name in TRUE:
        found = [
            gr.compare(triangle, LISTED, n=REPLICATES, seed=seed, workers=1)
            for seed, triangle in enumerate(simulated_triangles(name))
        ]
        sets = [comparison.plausible() for comparison in found]
        kept, absurd = (np.mean([model in names for names in sets]) for model in (name, "CY"))
        best = np.mean([comparison.ranking()[0] == name for comparison in found])
        size = np.median([len(names) for names in sets])
        print(f"| `{name}` | {kept:.0%} | {best:.0%} | {size:g} | {absurd:.0%} |", flush=True)


def forecasts(comparison):
    """Each way to forecast the total, as an average of some of the comparison's models."""
    sound = [name for name in comparison if name not in ABSURD]
    best = next(name for name in comparison.ranking() if name in sound)
    return {
        "The ODP": comparison.average(models="odp"),
        "The model with the best score": comparison.average(models=best),
        "All, equally": comparison.average(models=sound),
        "The plausible models": comparison.average("plausible", models=sound),
        "`adaptive` alone": comparison.average(models="adaptive"),
        "With the absurd: all, equally": comparison.average(),
        "With the absurd: the plausible models": comparison.average("plausible"),
    }


def score_square(square, seed):
    """A row for each forecast, scored as in the calibration benchmark; none if one is refused."""
    _, total, _ = split(square, 1997)
    models = [candidates_for(square.triangle, None), *ABSURD]
    comparison = gr.compare(square.triangle, models, n=REPLICATES, seed=seed, workers=1)
    try:
        averages = forecasts(comparison)
    except gr.SimulationError:
        return []
    return [
        {
            "square": square.name,
            "forecast": name,
            "models": len(average.models),
            "absurd": len(set(average.models) & set(ABSURD)),
            "crps": 100 * crps(average.reserve.samples, total) / square.premium.sum(),
            "covers": 0.05 <= average.reserve.percentile_of(total) <= 0.95,
        }
        for name, average in averages.items()
    ]


def report(scores):
    print(f"{scores['square'].nunique()} squares\n")
    print("| Forecast | Models, median | Mean CRPS | Median CRPS | 90% covers | Holds an absurd |")
    print("|---|--:|--:|--:|--:|--:|")
    for name, part in scores.groupby("forecast", sort=False):
        print(
            f"| {name} | {part['models'].median():g} | {part['crps'].mean():.2f} | "
            f"{part['crps'].median():.2f} | {part['covers'].mean():.0%} | "
            f"{(part['absurd'] > 0).mean():.0%} |"
        )
    by_square = scores.pivot(index="square", columns="forecast", values="crps")
    pair = by_square[["The plausible models", "All, equally"]].to_numpy()
    resampled = np.random.default_rng(0).choice(pair, (4000, len(pair))).mean(axis=1)
    low, high = np.quantile(resampled[:, 0] / resampled[:, 1], [0.05, 0.95])
    ratio = pair[:, 0].mean() / pair[:, 1].mean()
    print(f"\nPlausible over equal: {ratio:.3f}, with a 90% interval of {low:.2f} to {high:.2f}.")
    # A mean of scores can rest on a few squares.
    gains = pair[:, 1] - pair[:, 0]
    rest = pair[np.argsort(gains)[:-1]]
    print(f"Without the square that gains most: {rest[:, 0].mean() / rest[:, 1].mean():.3f}.")
    print(f"The plausible mixture has the lower CRPS on {np.mean(gains > 0):.0%} of the squares.")


def real(half=None):
    squares = list(enumerate(eligible_squares()))
    if half is not None:
        squares = squares[int(half) :: 2]
    report(pd.DataFrame([row for seed, square in squares for row in score_square(square, seed)]))


if __name__ == "__main__":
    warnings.simplefilter("ignore", gr.ReservingWarning)
    part, *arguments = sys.argv[1:] or ["simulated"]
    {"simulated": simulated, "real": real}[part](*arguments)

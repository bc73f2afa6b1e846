"""How well terms are suggested, and how a searched formula forecasts.

With no argument it times the suggestions. ``alarms`` counts false alarms and planted changes that
are found, ``synthetic`` searches the sets of McGuire, Taylor and Miller, and ``real`` scores
searched formulas on the outcomes of Schedule P.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import glmreserve as gr
from benchmarks import calibration
from benchmarks.measure import best_seconds
from glmreserve.comparison.holdout import crps
from glmreserve.glm.search.candidates import Candidates
from glmreserve.glm.search.scores import LEVEL, Scores, best_of, p_values
from tests.synthetic_sets import synthetic_set
from tests.triangles import claims, from_increments

TRIANGLES, DRAWS, REPEATS = 400, 199, 50
ADAPTIVE = gr.catalogue()["adaptive"]
STARTS = {"ODP": gr.GLM(), "Curve": gr.GLM("OY + DY + log(DY)"), "adaptive": ADAPTIVE}
#: For each kind of triangle: its size, the claims of an origin, its noise, and the model.
KINDS = {
    "10 by 10, 1,000 claims an origin": (10, 1000, "claims", gr.GLM()),
    "Sparse: 10 by 10, 30 claims": (10, 30, "claims", gr.GLM()),
    "Sparse: 20 by 20, 60 claims": (20, 60, "claims", gr.GLM()),
    "Skewed: 10 by 10, 200 lognormal claims with a CV of 2": (10, 200, "lognormal", gr.GLM()),
    "Skewed: 10 by 10, gamma cells with a CV of 0.7": (10, 1000, "gamma", gr.GLM(power=2)),
    "Priors: 10 by 10, walks of 0.05 and 0.1": (
        10,
        1000,
        "walks",
        gr.GLM("C(DY) + walk(CY, 0.05) + walk(OY, 0.1)"),
    ),
    "The same triangles, under `adaptive`": (10, 1000, "walks", ADAPTIVE),
}
ORIGIN, AGE = np.indices((10, 10)) + 1
CALENDAR = ORIGIN + AGE - 1
PLANTED = {
    "A step of 20% in the calendar": (np.log(1.2) * (CALENDAR >= 6), "step"),
    "A step of 50%": (np.log(1.5) * (CALENDAR >= 6), "step"),
    "Inflation rises by 5 points": (0.05 * np.maximum(CALENDAR - 5, 0), "trend"),
    "By 15 points": (0.15 * np.maximum(CALENDAR - 5, 0), "trend"),
    "Speed changes by 0.05 an origin": (0.05 * np.maximum(ORIGIN - 4, 0) * np.log(AGE), "speed"),
    "By 0.15": (0.15 * np.maximum(ORIGIN - 4, 0) * np.log(AGE), "speed"),
}


def drawn_triangle(rng, size, per_origin, noise, effect=0.0):
    origin, age = np.indices((size, size))
    time = (age + 1) * 10 / size
    pattern = time * np.exp(-0.7 * time)
    means = per_origin * pattern / pattern[0].sum() * np.exp(effect)
    if noise == "walks":
        by_calendar, by_origin = (rng.normal(0, sd, 2 * size).cumsum() for sd in (0.05, 0.1))
        means = means * np.exp(by_calendar[origin + age] + by_origin[origin])
    counts = rng.poisson(means)
    if noise == "gamma":
        amounts = rng.gamma(2, means / 2)
    elif noise == "lognormal":
        totals = [rng.lognormal(0, np.sqrt(np.log(5)), count).sum() for count in counts.ravel()]
        amounts = np.reshape(totals, counts.shape)
    else:
        amounts = rng.gamma(counts)
    return from_increments(np.where(origin + age < size, amounts, np.nan))


def best_terms(model, *arguments):
    """On each triangle that has a fit, the best term if the data ask for it, and else None."""
    rng, found = np.random.default_rng(1), []
    for seed in range(TRIANGLES):
        try:
            estimate = model.fit(drawn_triangle(rng, *arguments)).estimate
        except gr.ReservingError:
            continue
        # This is `suggest_terms` without its refits, which take most of its time.
        scores = Scores(estimate, Candidates.of(estimate))
        best = best_of(scores.statistics, scores.is_tried)
        is_asked = False
        if best is not None:
            by_chance = scores.largest_by_chance(DRAWS, seed)
            is_asked = p_values(scores.statistics[[best]], by_chance)[0] <= LEVEL
        found.append(scores.candidates.members[best] if is_asked else None)
    return found


def alarms():
    print("| Triangles with no change | Fitted | False alarms |\n|---|--:|--:|")
    for name, (*arguments, model) in KINDS.items():
        found = best_terms(model, *arguments)
        share = np.mean([term is not None for term in found])
        print(f"| {name} | {len(found)} | {share:.1%} |", flush=True)
    print("\n| Planted change | Found | As that kind of term |\n|---|--:|--:|")
    for name, (effect, shape) in PLANTED.items():
        found = best_terms(gr.GLM(), 10, 1000, "claims", effect)
        share = np.mean([term is not None for term in found])
        right = np.mean([term is not None and term.shape == shape for term in found])
        print(f"| {name} | {share:.0%} | {right:.0%} |", flush=True)


def synthetic():
    rows = []
    for number in (1, 2, 3, 4):
        for seed in range(3):
            paid, truth = synthetic_set(number, seed)
            search = gr.search_formula("DY + log(DY)", paid, n=20, seed=seed)
            misses = {
                "ODP's miss": abs(gr.GLM().fit(paid).reserve / truth - 1),
                "Search's miss": abs(search.reserve / truth - 1),
                "Its error without the search": search.fit.se / truth,
                "With it": search.se / truth,
            }
            rows.append({"Set": number, **misses})
    print(pd.DataFrame(rows).groupby("Set").mean().map("{:.0%}".format))


def forecasts(model, paid, seed):
    """The start's simulation, the searched formula's, and that with the error of the search."""
    search = gr.search_formula(model, paid, n=REPEATS, seed=seed)
    sources = {"start": search.start, "searched": search.fit, "with its error": search}
    options = {"seed": seed, "workers": 1}
    drawn = {
        name: one.bootstrap(calibration.REPLICATES, **options) for name, one in sources.items()
    }
    return drawn, bool(search.terms)


def real():
    rows = []
    for seed, square in enumerate(calibration.eligible_squares()):
        _, total, _ = calibration.split(square, 1997)
        for start, model in STARTS.items():
            try:
                drawn, has_terms = forecasts(model, square.triangle, seed)
            except gr.ReservingError:
                continue
            for name, simulation in drawn.items():
                percentile = simulation.reserve.percentile_of(total)
                score = 100 * crps(simulation.reserve.samples, total) / square.premium.sum()
                rows.append((start, name, has_terms, 0.05 <= percentile <= 0.95, score))
    scores = pd.DataFrame(rows, columns=["Start", "Forecast", "Has terms", "Covers", "CRPS"])
    for title, part in (("All squares", scores), ("With terms", scores[scores["Has terms"]])):
        table = part.groupby(["Start", "Forecast"], sort=False).agg(
            squares=("CRPS", "size"),
            covers=("Covers", "mean"),
            mean_crps=("CRPS", "mean"),
            median_crps=("CRPS", "median"),
        )
        print(f"\n{title}\n\n{table.round(3)}", flush=True)


def speed():
    fit = gr.GLM().fit(claims(40, "quarter")[0])
    suggesting = best_seconds(lambda: gr.suggest_terms(fit, seed=1))
    simulating = best_seconds(lambda: fit.bootstrap(10_000, seed=1))
    print(
        f"Suggestions at 40 by 40 take {suggesting:.2f} s, {suggesting / simulating:.2f} times as "
        "long as 10,000 of the ODP's re-reservings."
    )


def main(part="speed"):
    with warnings.catch_warnings(action="ignore", category=gr.ReservingWarning):
        {"speed": speed, "alarms": alarms, "synthetic": synthetic, "real": real}[part]()


if __name__ == "__main__":
    main(*sys.argv[1:])

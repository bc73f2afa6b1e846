"""How often each model warns on real paid triangles, and whether the stated effects are true.

``python -m benchmarks.warning_rates`` prints the tables of docs/evidence/warnings.md. Every
triangle is fitted, and every fourth is simulated. It takes several minutes.
"""

import warnings
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress

import numpy as np
import pandas as pd

import glmreserve as gr
from glmreserve.core.caveats import MATERIAL, as_caveat
from tests.schedule_p import paid_squares

REPLICATES = 2000
SIMULATE_EVERY = 4
MODELS = {
    "adaptive": gr.catalogue()["adaptive"],
    "ODP": gr.GLM(),
    "chain ladder": gr.ChainLadder(),
}


def is_sound(square):
    """Whether every origin has a positive premium, and every amount paid to date is positive."""
    paid = square.triangle.cumulatives[square.triangle.observed]
    return bool((square.premium > 0).all() and (paid > 0).all())


def outcome(result):
    """The codes of a result's warnings, and whether it has a warning or a note."""
    codes = {warning.code for warning in result.warnings}
    return {"codes": codes, "warns": bool(codes), "remarks": bool(codes or result.notes)}


def measure(index):
    """For one triangle: a row for each model and stage, and one for each effect that is checked.

    A run that is refused has no `codes`.
    """
    warnings.simplefilter("ignore", gr.ReservingWarning)
    square = paid_squares()[index]
    runs, effects = [], []
    for name, model in MODELS.items():
        case = {"model": name, "sound": is_sound(square)}
        try:
            fit = model.fit(square.triangle)
        except gr.ReservingError:
            runs.append(case | {"stage": "fit"})
            continue
        runs.append(case | {"stage": "fit"} | outcome(fit))
        if case["sound"]:
            effects += stated_and_true(name, fit)
        if index % SIMULATE_EVERY == 0:
            row = case | {"stage": "simulation", "fit warns": bool(fit.warnings)}
            with suppress(gr.ReservingError):
                row |= outcome(fit.bootstrap(REPLICATES, seed=index, workers=1, by_origin=False))
            runs.append(row)
    return runs, effects


def rates(table):
    """Of the runs that were not refused, the share that warn, and that have a warning or a note."""
    rows = {}
    for key, runs in table.groupby(["triangles", "model", "stage"], sort=False):
        done = runs.dropna(subset="codes")
        rows[key] = {
            "run": len(done),
            "refused": len(runs) - len(done),
            "warn": f"{done['warns'].mean():.1%}",
            "warn or note": f"{done['remarks'].mean():.1%}",
        }
        if done["fit warns"].notna().any():
            rows[key]["their fits warn"] = f"{done['fit warns'].mean():.1%}"
    return pd.DataFrame(rows).T


def rates_by_code(table):
    """The percentage of the simulations that have each warning, their fits' included."""
    done = table[table["stage"] == "simulation"].dropna(subset="codes")
    columns = {}
    for key, runs in done.groupby(["triangles", "model"], sort=False):
        columns[key] = 100 * runs["codes"].map(list).explode().value_counts() / len(runs)
    return pd.DataFrame(columns).fillna(0).round(1)


def without_floor(fit):
    """The fit of the same model when it keeps its negative increments."""
    return fit.model.replace(negatives="keep").fit(fit.triangle)


def without_negative_means(fit):
    """The fit of the same model when the cells with negative means pay nothing."""
    increments = fit.triangle.increments
    emptied = np.where((fit.fitted().to_numpy() < 0) & fit.triangle.observed, 0.0, increments)
    triangle = gr.Triangle.from_wide(fit.triangle.frame(emptied), cumulative=False)
    return fit.model.fit(triangle)


#: For a model and a code, the refit that the stated effect stands for.
REFITS = {
    ("adaptive", "floored_negatives"): without_floor,
    ("ODP", "negative_means"): without_negative_means,
}


def stated_and_true(name, fit):
    """A row for each finding of a model's fit whose effect a refit can check.

    The true change is the larger of those in the reserve and in its prediction error.
    """
    rows = []
    for caveat in map(as_caveat, (*fit.warnings, *fit.notes)):
        refit = REFITS.get((name, caveat.code))
        if refit is None or caveat.effect is None:
            continue
        row = {"code": caveat.code, "stated": caveat.effect, "true": np.nan}
        with suppress(gr.ReservingError):
            other = refit(fit)
            on_reserve = abs(other.reserve / fit.reserve - 1)
            row |= {"true": max(on_reserve, abs(other.se / fit.se - 1)), "reserve": on_reserve}
        rows.append(row)
    return rows


def accuracy(effects):
    """For each code, how the stated effects compare with the true changes."""
    columns = {}
    for code, found in effects.groupby("code"):
        checked = found.dropna()
        notes = checked[checked["stated"] < MATERIAL]
        raised = checked[checked["stated"] >= MATERIAL]
        columns[code] = {
            "findings": len(found),
            "refit refused": len(found) - len(checked),
            "median of stated over true": (checked["stated"] / checked["true"]).median(),
            "warnings": len(raised),
            "warnings with a true change under 1%": (raised["true"] < MATERIAL).sum(),
            "notes": len(notes),
            "notes with a true change over 1%": (notes["true"] > MATERIAL).sum(),
            "notes with a true change over 2%": (notes["true"] > 2 * MATERIAL).sum(),
            "largest true change of a note, %": 100 * notes["true"].max(),
            "largest change in the reserve of a note, %": 100 * notes["reserve"].max(),
        }
    return pd.DataFrame(columns).round(2)


def show(measured):
    """Print the three tables."""
    runs = pd.DataFrame([row for rows, _ in measured for row in rows])
    effects = pd.DataFrame([row for _, rows in measured for row in rows])
    both = [runs[runs["sound"]].assign(triangles="sound"), runs.assign(triangles="all")]
    table = pd.concat(both, ignore_index=True)
    for result in (rates(table), rates_by_code(table), accuracy(effects)):
        print(result.to_string(), end="\n\n")


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        show(list(pool.map(measure, range(len(paid_squares())), chunksize=5)))

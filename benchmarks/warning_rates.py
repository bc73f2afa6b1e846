"""How often each model warns on real paid triangles, and whether the stated effects are true.

``python -m benchmarks.warning_rates`` prints the tables of docs/evidence/warnings.md. Every
triangle is fitted. With a number as its argument, such as 2, every second is simulated.
"""

import sys
import warnings
from contextlib import suppress

import numpy as np
import pandas as pd

import glmreserve as gr
from glmreserve.core.caveats import MATERIAL
from tests.schedule_p import paid_squares

REPLICATES = 2000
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


def run_all(step):
    """A row for each model, triangle and stage. A refusal has no `codes`."""
    rows, fits = [], {}
    for name, model in MODELS.items():
        for index, square in enumerate(paid_squares()):
            case = {"model": name, "sound": is_sound(square)}
            try:
                fit = model.fit(square.triangle)
            except gr.ReservingError:
                rows.append(case | {"stage": "fit"})
                continue
            fits[name, square] = fit
            rows.append(case | {"stage": "fit"} | outcome(fit))
            if index % step:
                continue
            row = case | {"stage": "simulation", "fit warns": bool(fit.warnings)}
            with suppress(gr.ReservingError):
                row |= outcome(fit.bootstrap(REPLICATES, seed=index, workers=1, by_origin=False))
            rows.append(row)
    table = pd.DataFrame(rows)
    both = [table[table["sound"]].assign(triangles="sound"), table.assign(triangles="all")]
    return pd.concat(both, ignore_index=True), fits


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


def stated_and_true(fits):
    """A row for each finding on a sound triangle whose effect a refit can check.

    The true change is the larger of those in the reserve and in its prediction error.
    """
    rows = []
    for (name, square), fit in fits.items():
        if not is_sound(square):
            continue
        for caveat in (*fit.warnings, *fit.notes):
            refit = REFITS.get((name, caveat.code))
            if refit is None or caveat.effect is None:
                continue
            row = {"code": caveat.code, "stated": caveat.effect, "true": np.nan}
            with suppress(gr.ReservingError):
                other = refit(fit)
                on_reserve = abs(other.reserve / fit.reserve - 1)
                row |= {"true": max(on_reserve, abs(other.se / fit.se - 1)), "reserve": on_reserve}
            rows.append(row)
    return pd.DataFrame(rows)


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


def main(step=1):
    warnings.simplefilter("ignore", gr.ReservingWarning)
    table, fits = run_all(step)
    for result in (rates(table), rates_by_code(table), accuracy(stated_and_true(fits))):
        print(result.to_string(), end="\n\n")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

"""How far the estimates that re-reserving holds fixed put it from new fits."""

import warnings

import numpy as np

import glmreserve as gr
from tests.schedule_p import paid_squares

REPLICATES, BOOKS = 60, 3
MODELS = {
    "An estimated power": gr.GLM(power="mle"),
    "The weights from a dispersion formula": gr.GLM(dispersion="DY"),
    "The dispersion that priors are weighed against": gr.GLM("C(OY) + C(DY) + walk(CY, 0.05)"),
    "That, with estimated sds and the shift": gr.catalogue()["adaptive"],
    "The knots of a spline": gr.GLM("C(OY) + cr(DY, df=5)"),
}


def sd_ratio(method, triangle):
    """The sd of the one-year outcome by new fits, over that by re-reserving."""
    fit = method.fit(triangle)
    run = fit.bootstrap(REPLICATES, seed=1)
    next_year = fit.grid.table(fit.grid.past(1))
    outcomes = []
    for path in run.paths:
        later = method.a_year_later().fit(triangle.advance(path, triangle.diagonals + 1))
        outcomes.append(path[next_year].sum() + later.reserve)
    return np.std(outcomes) / np.std(run.one_year.samples[: len(outcomes)])


def case_sd_ratio(claims):
    """The same for `adaptive_case`, whose replicates have a new diagonal of case reserves too."""
    model = gr.catalogue()["adaptive_case"]
    fit, later = model.fit(claims), claims.diagonals + 1
    run = fit.bootstrap(REPLICATES, seed=1)
    forecast = fit.on_incurred_claims().bootstrap(REPLICATES, seed=1, years=0)
    outcomes = [
        paid[claims.calendar == later].sum()
        + model.fit(claims.advance(incurred, later, paid=paid)).reserve
        for paid, incurred in zip(run.paths, forecast.paths, strict=True)
    ]
    return np.std(outcomes) / np.std(run.one_year.samples)


def timing_effect(square):
    """How far a year's new paid pattern moves the value, at 3%, of the same unpaid claims."""
    claims = square.incurred_triangle
    earlier = gr.ChainLadder().fit(claims.drop_diagonals(1)).cash_flow(by_origin=True)
    today = gr.ChainLadder().fit(claims.drop_diagonals(0, (9, 9))).cash_flow(by_origin=True)
    held = earlier.to_numpy()[:, 1:]
    totals = held.sum(axis=1, keepdims=True)
    shares = np.divide(held, totals, out=np.zeros(held.shape), where=totals != 0)
    held = shares * today.to_numpy().sum(axis=1, keepdims=True)
    values = [f.sum(axis=0) @ 1.03 ** -(np.arange(f.shape[1]) + 0.5) for f in (held, today.values)]
    return values[1] / values[0]


def main():
    warnings.simplefilter("ignore")
    largest = sorted(paid_squares(), key=lambda square: -square.triangle.latest.sum())
    books = [s for s in largest if np.nanmin(s.triangle.increments) > 0][:BOOKS]
    positive = [square.triangle for square in books]
    print("| Held fixed | Taylor-Ashe | Real triangles |")
    print("|---|--:|--:|")
    for name, method in MODELS.items():
        example, *real = (sd_ratio(method, one) for one in (gr.example("taylor_ashe"), *positive))
        print(f"| {name} | {example:.2f} | {min(real):.2f} to {max(real):.2f} |", flush=True)
    real = [case_sd_ratio(square.incurred_triangle) for square in books]
    print(f"| The same for `adaptive_case` | | {min(real):.2f} to {max(real):.2f} |")
    moves = np.abs([timing_effect(square) - 1 for square in largest[:60]])
    print(f"\nTiming of unpaid claims: a median of {np.median(moves):.2%}")


if __name__ == "__main__":
    main()

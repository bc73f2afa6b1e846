"""A comparison and a study, each with its tables worked out by hand."""

import functools

import numpy as np

import glmreserve as gr
from tests import by_hand

LEVEL, RATE, N = 0.9, 0.04, 300
FORMULAS = {"levels": by_hand.CHAIN_LADDER, "curve": "C(OY) + DY + log(DY)"}
SEGMENTS = {"Motor": "vnj_paid", "Liability": "taylor_ashe"}
POWERS = {"odp": 1, "gamma": 2}
STUDY = f"""
version = 1
seed = 7
replicates = {N}
level = {LEVEL}
run = ["gamma", "odp"]
chosen = "odp"
segments = [{", ".join(f'{{name = "{k}", example = "{v}"}}' for k, v in SEGMENTS.items())}]
curve = {{rate = {RATE}}}
risk_margin = {{rate = 0.05}}
risk_adjustment = {{method = "tvar", level = 0.7}}
[aggregation]
copula = "gaussian"
segments = {list(SEGMENTS)}
correlation = [[1, 0.3], [0.3, 1]]
"""


def cell_samples(triangle, model, held, n, seed):
    """Each held-out cell, simulated from the triangle without the last two diagonals."""
    earlier = triangle.drop_diagonals(2)
    origin, age = np.indices(earlier.shape) + 1
    masks = {str(c.Index): (origin == c.OY) & (age == c.DY) for c in held.itertuples()}
    drawn = model.fit(earlier).bootstrap(n, years=0, seed=seed, by_origin=False, track=masks)
    return [drawn.tracked[name].samples for name in masks]


def cell_scores(triangle, formula, power, n, seed):
    """The held-out cells with their scores, and the samples of their total."""
    held = by_hand.held_out(triangle, formula, power, 2)
    samples = cell_samples(triangle, gr.GLM(formula, power=power), held, n, seed)
    pairs = list(zip(samples, held["y"], strict=True))
    scored = held.assign(
        crps=[by_hand.crps(*pair) for pair in pairs],
        percentile=[(drawn < actual).mean() for drawn, actual in pairs],
    )
    return scored, sum(samples)


@functools.cache
def comparison():
    """Two gamma models, and the row of each."""
    triangle, rows = gr.example("taylor_ashe"), []
    models = {name: gr.GLM(formula, power=2) for name, formula in FORMULAS.items()}
    result = gr.compare(triangle, models, n=N, seed=1, level=LEVEL)
    for name, formula in FORMULAS.items():
        held, total = cell_scores(triangle, formula, 2, N, 1)
        rows.append(
            by_hand.gamma_row(triangle, formula, result[name].simulation, LEVEL)
            | by_hand.total_scores(held, total)
            | {"crps": held["crps"].mean()}
        )
    return result, rows


@functools.cache
def equal_average():
    """For the run-off and for one year, the statistics and variances of the pooled samples."""
    result, rows = comparison()[0], []
    for horizon in ("reserve", "one_year"):
        simulations = [result[name].simulation for name in FORMULAS]
        parts = [getattr(simulation, horizon).samples for simulation in simulations]
        if horizon == "reserve":
            shares = [s.expected.samples.var() / s.reserve.samples.var() for s in simulations]
        else:
            fits = [by_hand.glm(result.triangle, formula, 2) for formula in FORMULAS.values()]
            shares = [fit.one_year_parameter_share for fit in fits]
        pooled = np.concatenate(parts)
        within = np.array([part.var() for part in parts]) * N / (2 * N - 1)
        total, parameter = pooled.var(ddof=1), within @ shares
        split = {"process": within.sum() - parameter, "parameter": parameter}
        split["model"] = total - within.sum()
        rows.append(
            by_hand.with_errors(pooled, LEVEL)
            | split
            | {"total": total, "unsplit": 0}
            | {f"{name}_share": variance / total for name, variance in split.items()}
        )
    return rows


def margins(payments, scr, reserve):
    left = [by_hand.present_value(payments, RATE, t) for t in range(len(payments))]
    costs = [0.05 * scr * value / left[0] / (1 + RATE) ** (t + 1) for t, value in enumerate(left)]
    liability = by_hand.statistics(reserve, 0.7)["tvar"]
    return {
        "best_estimate": left[0],
        "scr": scr,
        "risk_margin": sum(costs),
        "risk_adjustment": liability - left[0],
        "confidence_level": (reserve < liability).mean(),
    }


def study(folder):
    """The study, and the rows of each of its tables."""
    (folder / "study.toml").write_text(STUDY)
    result = gr.run_study(folder / "study.toml", output=False)
    tables = {name: [] for name in ("segments", "aggregate", "diversification", "allocation")}
    tables["margins"], payments = [], 0
    for segment, name in result.summary().index:
        triangle, seed = gr.example(SEGMENTS[segment]), result.record["seeds"]["segments"][segment]
        fit, model = by_hand.glm(triangle, power=POWERS[name]), gr.GLM(power=POWERS[name])
        drawn = model.fit(triangle).bootstrap(N, seed=seed[name], discount=RATE)
        flows = fit.payments.sum(axis=0)
        samples = drawn.reserve.samples, drawn.one_year.samples
        row = by_hand.both_horizons(*samples, by_hand.present_value(flows, RATE), LEVEL)
        row |= {key: fit.total[key] for key in ("latest", "reserve", "se", "one_year_se")}
        tables["segments"].append(row | {"power": POWERS[name], "failed": 0})
        if name == "odp":
            tables["margins"].append(margins(flows, row["scr"], samples[0]))
            payments = payments + flows
    best = [row["best_estimate"] for row in tables["margins"]]
    for horizon in ("one_year", "reserve"):
        lines = [result.simulations(horizon)[name].to_numpy() for name in SEGMENTS]
        rows = by_hand.aggregation_rows(lines, best, LEVEL)
        errors, alone = by_hand.mc_errors(sum(lines), LEVEL), sum(r["capital"] for r in rows[:-1])
        capital = rows[-1]["capital"]
        tables["aggregate"].append(
            by_hand.statistics(sum(lines), LEVEL)
            | {"best_estimate": sum(best), "capital": capital}
            | {"capital_mc": errors["var_mc"], "tvar_mc": errors["tvar_mc"]}
        )
        tables["diversification"].append(
            {"standalone_capital": alone, "capital": capital}
            | {"benefit": alone - capital, "benefit_share": 1 - capital / alone}
        )
        names = "best_estimate capital tvar_contribution share allocated_capital diversification"
        tables["allocation"] += by_hand.pick(rows, *names.split())
    tables["margins"].append(margins(payments, tables["aggregate"][0]["capital"], sum(lines)))
    return result, tables

"""How often the validator's tests fail when the model is right or wrong, and what a pack costs."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import glmreserve as gr
from benchmarks.measure import best_seconds
from glmreserve.validation import verdicts
from glmreserve.validation.residual_tests import residual_tests
from tests.triangles import from_increments

TRIANGLES = 400
PAST = np.add.outer(np.arange(10), np.arange(10)) < 10
METHODS = {"ODP": gr.GLM(), "Gamma": gr.GLM(power=2), "Mack": gr.ChainLadder()}


def increments(name, rng):
    """A square like Taylor-Ashe's, from the method's own model with a quarter of its variance."""
    fit = METHODS[name].fit(gr.example("taylor_ashe"))
    if name == "Mack":
        amounts = [fit.triangle.cumulatives[:, 0]]
        for factor, sigma in fit.development()[["factor", "sigma"]].to_numpy():
            amounts.append(rng.normal(amounts[-1] * factor, sigma / 2 * amounts[-1] ** 0.5))
        return np.diff(np.transpose(amounts), prepend=0)
    means, dispersion = fit.fitted().to_numpy(), fit.dispersion / 4
    if name == "ODP":
        return dispersion * rng.poisson(means / dispersion)
    return rng.gamma(1 / dispersion, means * dispersion)


def planted(table, fault):
    """Inflation of 25% a year from the seventh diagonal on, or one cell five times too large."""
    period = np.add.outer(np.arange(10), np.arange(10))
    if fault == "trend":
        return table * 1.25 ** np.maximum(period - 5, 0)
    return np.where((period == 5) & (np.arange(10) == 3), 5 * table, table) if fault else table


def p_values(name, seed, fault=None, back_test=True):
    """Those of one simulated triangle."""
    table = planted(increments(name, np.random.default_rng(seed)), fault)
    triangle, method = from_increments(np.where(PAST, table, np.nan)), METHODS[name]
    found = {test: one.p_value for test, one in residual_tests(method.fit(triangle), seed).items()}
    if back_test:
        years = gr.backtest(triangle, [method], n=1000, seed=seed).one_year().droplevel(0)
        found |= {c.name: c.figure for c in verdicts.of_back_test(years, triangle, True)}
    return found


def main():
    warnings.simplefilter("ignore", gr.ReservingWarning)
    columns = {}
    for name in METHODS:
        found = pd.DataFrame(p_values(name, seed) for seed in range(TRIANGLES))
        rates = zip((found < 0.05).mean(), (found < 0.01).mean(), strict=True)
        columns[name] = pd.Series([f"{a:.1%}, {b:.1%}" for a, b in rates], found.columns)
    for fault in ("trend", "outlier"):
        for name in ("ODP", "Mack"):
            found = pd.DataFrame(p_values(name, seed, fault, False) for seed in range(100))
            columns[f"{name}, {fault}"] = (found < 0.01).mean().map("{:.0%}".format)
    table = pd.DataFrame(columns).reindex(columns["ODP"].index).fillna("")
    print(f"| Test | {' | '.join(table)} |\n|---|" + "--:|" * table.shape[1])
    print("\n".join(f"| {' | '.join(row)} |" for row in table.itertuples()))


def cost():
    with tempfile.TemporaryDirectory() as folder:
        for name in ("odp", "adaptive"):
            fit = gr.catalogue()[name].fit(gr.example("taylor_ashe"))

            def pack(fit=fit):
                result = gr.validate(fit, seed=1, segment=1)
                gr.write_report(Path(folder) / "pack.html", result)
                gr.write_excel(Path(folder) / "pack.xlsx", result)

            alone = best_seconds(lambda fit=fit: fit.bootstrap(50_000, seed=1), 2)
            whole = best_seconds(pack, 1)
            print(f"{name}: the pack takes {whole:.1f} s, {whole / alone:.0f} times its SCR alone")


if __name__ == "__main__":
    cost()
    main()

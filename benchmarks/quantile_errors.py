"""The stated Monte Carlo errors of plain SCRs and of allocated capital, against their spread."""

import sys
import warnings

import numpy as np

import glmreserve as gr

LEVEL, MILLIONS, SEEDS = 0.995, 10, 200


def long_run(name):
    """One-year losses on Taylor-Ashe, drawn a million at a time to save memory."""
    fit = gr.catalogue()[name].fit(gr.example("taylor_ashe"))
    runs = (fit.bootstrap(1_000_000, seed=seed, by_origin=False) for seed in range(MILLIONS))
    return np.concatenate([-run.cdr.samples for run in runs])


def scr():
    """A long run is cut into short ones, whose intervals of two errors should hold its SCR."""
    print(
        "| Model | Replicates | Runs | Too low, % | Too high, % | Spread of the SCR "
        "| Stated error: 5%, median, 95% |\n|---|--:|--:|--:|--:|--:|--:|"
    )
    rng = np.random.default_rng(1)
    for name in ("odp", "adaptive"):
        losses = long_run(name)
        truth = np.quantile(losses, LEVEL)
        for replicates in (1_000, 10_000, 100_000):
            # Shuffling and cutting again gives enough runs to count the misses.
            runs = []
            while len(runs) < 2000:
                short = map(gr.Distribution, rng.permutation(losses).reshape(-1, replicates))
                runs += [(run.quantile(LEVEL), run.mc_error(LEVEL)["var"]) for run in short]
            scrs, errors = np.transpose(runs)
            low, high = np.mean(scrs < truth - 2 * errors), np.mean(scrs > truth + 2 * errors)
            stated = ", ".join(f"{e / 1000:,.0f}k" for e in np.quantile(errors, [0.05, 0.5, 0.95]))
            print(
                f"| `{name}` | {replicates:,} | {len(runs):,} | {100 * low:.1f} | "
                f"{100 * high:.1f} | {scrs.std() / 1000:,.0f}k | {stated} |",
                flush=True,
            )


def allocation():
    """Three lines like those of the shipped study, simulated and added anew on each seed."""
    print(
        "\n| Copula | Line | Allocated capital | Spread | Stated error | Within two errors, % |"
        "\n|---|---|--:|--:|--:|--:|"
    )
    fits = {
        "Liability": gr.GLM().fit(gr.example("merz_wuthrich")),
        "Motor": gr.GLM().fit(gr.example("vnj_paid")),
        "Mortgage": gr.GLM(power=1.5).fit(gr.example("mortgage").scaled(0.05)),
    }
    copulas = {
        "Independent": gr.GaussianCopula(0.0),
        "Student, 0.5": gr.StudentCopula(0.5, df=4),
        "Gaussian, 0.9": gr.GaussianCopula(0.9),
    }
    tables = {name: [] for name in copulas}
    for seed in range(SEEDS):
        lines = {
            name: fit.bootstrap(5000, seed=len(fits) * seed + place, by_origin=False)
            for place, (name, fit) in enumerate(fits.items())
        }
        for name, copula in copulas.items():
            table = gr.aggregate(lines, copula, seed=seed).allocation()
            tables[name].append(table[["allocated_capital", "allocated_mc"]].to_numpy())
    for name, found in tables.items():
        for line, (parts, errors) in zip([*fits, "Total"], np.moveaxis(found, 0, 2), strict=True):
            within = np.mean(np.abs(parts - parts.mean()) <= 2 * errors)
            print(
                f"| {name} | {line} | {parts.mean():,.0f} | {parts.std(ddof=1):,.0f} | "
                f"{np.median(errors):,.0f} | {100 * within:.0f} |"
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore", gr.ReservingWarning)
    for part in (scr, allocation):
        if sys.argv[1:] in ([], [part.__name__]):
            part()

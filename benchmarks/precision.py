"""`precise_scr` against plain replicates: its variance, its bias and the honesty of its error."""

import sys
import warnings

import numpy as np

import glmreserve as gr
from tests.schedule_p import paid_squares

REPLICATES, SEEDS, MANY = 10_000, 100, 2_000_000
COVERAGE_SEEDS, LONG = 300, 1_000_000
#: Beside Taylor-Ashe, a typical real triangle for each of two models, and a thin one.
COVERAGE_CASES = [
    ("odp", "taylor_ashe"),
    ("adaptive", "taylor_ashe"),
    ("odp", "commercial_auto 353"),
    ("adaptive", "workers_compensation 86"),
    ("odp", "other_liability 20690"),
]
#: Some of the triangles with the least gain, among those whose SCR varies with the seed.
POOR_CASES = [
    ("odp", "products_liability 16446"),
    ("odp", "other_liability 671"),
    ("odp", "other_liability 5940"),
    ("compound_poisson", "other_liability 22020"),
    ("adaptive", "other_liability 22020"),
]


def textbook_cases():
    for name in ("taylor_ashe", "merz_wuthrich"):
        for power in (1, 1.5, 2):
            yield f"{name}, power {power}", gr.GLM(power=power).fit(gr.example(name)), {}
    triangle = gr.example("taylor_ashe")
    odp = gr.GLM().fit(triangle)
    yield "taylor_ashe, at 4%", odp, {"discount": 0.04}
    yield "taylor_ashe, normal scheme", odp, {"method": "normal"}
    for name in ("calibrated", "adaptive"):
        yield f"taylor_ashe, `{name}`", gr.catalogue()[name].fit(triangle), {}
    yield "raa, power 1", gr.GLM().fit(gr.example("raa")), {}


def named_cases(names):
    triangles = {square.name: square for square in paid_squares()}
    for model, name in names:
        triangle = triangles[name].triangle if name in triangles else gr.example(name)
        yield f"{name}, `{model}`", gr.catalogue()[model].fit(triangle), {}


def over_seeds(fit, seeds, **options):
    """The SCRs, their stated errors and their stated gains."""
    runs = (gr.precise_scr(fit, REPLICATES, seed=seed, **options) for seed in range(seeds))
    return np.array([(run.scr(), run.scr_error(), run.gain) for run in runs]).T


def against_plain(cases):
    print(
        "\n| Case | Plain variance over ours | Stated gain | Error, % of SCR "
        "| Stated error over spread | Gap to the long run, in its errors |\n"
        "|---|--:|--:|--:|--:|--:|"
    )
    for case, fit, options in cases:
        long = fit.bootstrap(MANY, seed=SEEDS, by_origin=False, **options)
        # The long run, cut into short ones, gives the variance of plain sampling.
        parts = np.array_split(long.one_year.samples, MANY // REPLICATES)
        short = np.array([np.quantile(part, 0.995) for part in parts])
        scrs, errors, gains = over_seeds(fit, SEEDS, **options)
        spread = scrs.std(ddof=1)
        gap = (scrs.mean() - long.scr()) / np.hypot(long.scr_error(), spread / SEEDS**0.5)
        print(
            f"| {case} | {short.var(ddof=1) / spread**2:.1f} | {1 / np.nanmean(1 / gains):.1f} | "
            f"{spread / scrs.mean():.2%} | {np.sqrt((errors**2).mean()) / spread:.2f} | "
            f"{gap:+.1f} |",
            flush=True,
        )


def textbook():
    against_plain(textbook_cases())


def poor():
    against_plain(named_cases(POOR_CASES))


def coverage():
    """How often the SCR is over two stated errors from that of a long run."""
    print(
        "\n| Case | Too low | Too high | Too low, to a precision | Too high, to a precision |\n"
        "|---|--:|--:|--:|--:|"
    )
    for case, fit, _ in named_cases(COVERAGE_CASES):
        long = gr.precise_scr(fit, LONG, seed=COVERAGE_SEEDS).scr()
        fixed = over_seeds(fit, COVERAGE_SEEDS)
        # Half of the seeds stop at once and half go on, so stopping selects the most.
        precision = float(np.median(fixed[1] / fixed[0]))
        stopped = over_seeds(fit, COVERAGE_SEEDS, precision=precision)
        shares = []
        for scrs, errors, _ in (fixed, stopped):
            shares += [np.mean(scrs < long - 2 * errors), np.mean(scrs > long + 2 * errors)]
        print(f"| {case} | {' | '.join(f'{share:.1%}' for share in shares)} |", flush=True)


def real():
    """By the variance of the probability beyond the SCR, which one run gives well."""
    print(
        "\n| Model | Triangles | Least | Tenth | Median | Most | Least on |\n"
        "|---|--:|--:|--:|--:|--:|---|"
    )
    for name in ("odp", "compound_poisson", "adaptive"):
        gains = {}
        for square in paid_squares():
            try:
                run = gr.precise_scr(gr.catalogue()[name].fit(square.triangle), REPLICATES, seed=1)
            except gr.ReservingError:
                continue
            if run.importance_sampled and run.gain > 0:
                gains[square.name] = run.gain
        quantiles = np.quantile(list(gains.values()), [0, 0.1, 0.5, 1])
        figures = " | ".join(f"{gain:.2f}" for gain in quantiles)
        least = ", ".join(f"{key} ({gains[key]:.2f})" for key in sorted(gains, key=gains.get)[:8])
        print(f"| `{name}` | {len(gains)} | {figures} | {least} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", gr.ReservingWarning)
    for part in (textbook, real, poor, coverage):
        if sys.argv[1:] in ([], [part.__name__]):
            part()

"""What case reserves and several lines cost: a fit and 10,000 re-reservings, and a refusal."""

import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

import glmreserve as gr
from benchmarks.calibration import eligible_squares
from benchmarks.measure import best_seconds, in_fresh_process
from tests.triangles import claims

REPLICATES = 10_000
LINES = gr.catalogue(Path(__file__).parents[1] / "docs/reference/adaptive_lines.toml")
PROGRAM = """
import time, warnings
from benchmarks import stacked
warnings.simplefilter("ignore")
work = stacked.{job}
start = time.perf_counter()
work()
print(time.perf_counter() - start)
"""


def with_case_reserves(size, grain):
    """Made-up claims whose case reserves are a noisy share of what is still to pay."""
    paid = claims(size, grain)[0]
    ultimates = gr.GLM().fit(paid).summary()["ultimate"].to_numpy()[:-1, None]
    shares = np.random.default_rng(1).gamma(25, 0.6 / 25, paid.shape)
    amounts = paid.cumulatives + shares * (1.01 * ultimates - paid.cumulatives)
    incurred = replace(paid, cumulatives=amounts, increments=np.diff(amounts, prepend=0))
    return incurred.with_paid(paid)


def run(model, triangle, n=REPLICATES):
    return model.fit(triangle).bootstrap(n, seed=1).scr()


def case_reserves(size, grain, n):
    triangle = with_case_reserves(size, grain)
    return lambda: run(gr.catalogue()["adaptive_case"], triangle, n)


def ten_lines():
    lines = {square.name: square.triangle for square in eligible_squares()[::32][:10]}
    model = LINES["adaptive_lines"]
    return lambda: gr.aggregate(model.fit_together(lines).bootstrap(REPLICATES, seed=1), None)


def refusal():
    lines = {square.name: square.triangle for square in eligible_squares()[:100]}
    start = time.perf_counter()
    try:
        LINES["adaptive_lines"].fit_together(lines)
    except gr.FormulaError:
        print(f"A hundred lines are refused after {time.perf_counter() - start:.2f} s.")


def main():
    warnings.simplefilter("ignore", gr.ReservingWarning)
    models, ratios = gr.catalogue(), []
    for square in eligible_squares()[::16]:
        both = square.incurred_triangle
        if both.has_case_reserves:
            case = best_seconds(lambda both=both: run(models["adaptive_case"], both))
            ratios.append(case / best_seconds(lambda both=both: run(models["adaptive"], both.paid)))
    print(
        f"On {len(ratios)} Schedule P books, adaptive_case takes {np.median(ratios):.1f} times as "
        f"long as adaptive at the median, and {max(ratios):.1f} times at most.\n"
    )
    jobs = {
        "`adaptive_case`, 40 by 40 by quarter": 'case_reserves(40, "quarter", 10_000)',
        "The same, 120 by 120 by month, with 1,000": 'case_reserves(120, "month", 1000)',
        "Ten lines of 10 by 10, by `adaptive_lines`": "ten_lines()",
    }
    print("| A fit and 10,000 re-reservings | Seconds | Peak MB |\n|---|--:|--:|")
    for name, job in jobs.items():
        lines, peak = in_fresh_process(PROGRAM.format(job=job))
        print(f"| {name} | {float(lines[-1]):.1f} | {peak:,.0f} |", flush=True)
    refusal()


if __name__ == "__main__":
    main()

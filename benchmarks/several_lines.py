"""A back-test of the diversified one-year loss, on the Schedule P companies with several lines.

``python -m benchmarks.several_lines`` takes about three minutes on one core.
"""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import glmreserve as gr
from benchmarks.calibration import LINES, eligible_squares, split, table
from glmreserve.comparison.holdout import crps
from glmreserve.movement.experience import Experience

VALUATIONS = range(1993, 1998)
REPLICATES = 1000
ALONE = gr.catalogue()["adaptive"]
MODEL_FILE = Path(__file__).parents[1] / "docs/reference/adaptive_lines.toml"
TOGETHER = gr.catalogue(MODEL_FILE)["adaptive_lines"]
#: Both kinds of auto are motor liability, and workers' compensation is in the health module.
SEGMENTS = dict(zip(LINES, (1, 1, "H3", 5), strict=True))
MODELS = ("independent", "regulation's matrix", "joint fit")


def companies():
    """The eligible squares of each company that has two or more."""
    found = {}
    for square in eligible_squares():
        found.setdefault(square.company, []).append(square)
    return {company: squares for company, squares in found.items() if len(squares) > 1}


def with_copulas(later, n, seed):
    """`adaptive` on each line, added in two ways; and each line's realised loss and its score."""
    years = {line: Experience.of(ALONE, one, 1, tail=False) for line, one in later.items()}
    lines, scores = {}, {}
    for number, (line, year) in enumerate(years.items(), 1):
        drawn = year.opening.bootstrap(n, seed=10 * seed + number, workers=1, by_origin=False)
        lines[line] = drawn
        scores[line] = drawn.one_year.percentile_of(drawn.best_estimate + year.loss)
    matrix = gr.segment_correlation({line: SEGMENTS[line] for line in lines})
    totals = [gr.aggregate(lines, gr.GaussianCopula(one), seed=seed) for one in (0.0, matrix)]
    return totals, sum(year.loss for year in years.values()), scores


def with_a_joint_fit(later, n, seed):
    """The total of one fit, the loss that a true refit of all lines gives, and the correlations."""
    before = {line: one.drop_diagonals(1) for line, one in later.items()}
    after = {line: one.drop_diagonals(0, before[line].shape) for line, one in later.items()}
    opening, refit = TOGETHER.fit_together(before), TOGETHER.a_year_later().fit_together(after)
    paid = sum(after[line].latest.sum() - before[line].latest.sum() for line in later)
    total = gr.aggregate(opening.bootstrap(n, seed=seed, workers=1, by_origin=False), None)
    return total, paid + refit.reserve - opening.reserve, opening.correlations()


def score_company(squares, year, n, seed):
    """A row for each way of adding the lines, and one for each pair of lines."""
    later = {square.line: split(square, year)[0] for square in squares}
    premium = sum(square.premium[: len(later[square.line].origins)].sum() for square in squares)
    labels = {"square": squares[0].company, "year": year, "horizon": "one-year loss"}
    rows = [labels | {"model": model, "premium": premium} for model in MODELS]
    try:
        totals, loss, percentiles = with_copulas(later, n, seed)
        joint, joint_loss, implied = with_a_joint_fit(later, n, seed)
    except gr.ReservingError:
        return rows, []
    for row, total, realised in zip(rows, [*totals, joint], [loss, loss, joint_loss], strict=True):
        outcome = total.best_estimate + realised
        row["percentile"] = total.total.percentile_of(outcome)
        row["crps"] = 100 * crps(total.total.samples, outcome) / premium
        row["scr"] = total.scr() / total.best_estimate
    pairs = implied.reset_index()
    pairs["first"], pairs["second"] = (pairs[key].map(percentiles) for key in ("line", "with"))
    return rows, pairs.to_dict("records")


def score(books, years, n=REPLICATES):
    """The scores of all companies and valuations, and their pairs of lines."""
    rows, pairs = [], []
    with warnings.catch_warnings(action="ignore", category=gr.ReservingWarning):
        for number, squares in enumerate(books.values()):
            for year in years:
                more_rows, more_pairs = score_company(squares, year, n, 10_000 * number + year)
                rows += more_rows
                pairs += more_pairs
    return pd.DataFrame(rows), pd.DataFrame(pairs)


def correlation_table(pairs):
    """The quartiles of the implied one-year correlations, beside what the losses then showed."""
    named = pairs.assign(pair=pairs["line"] + " with " + pairs["with"])
    rows = {}
    for name, part in [*named.groupby("pair"), ("all", named)]:
        quartiles = np.quantile(part["one_year"], [0.25, 0.5, 0.75])
        rows[name] = {
            "pairs": len(part),
            **dict(zip(("25%", "median", "75%"), quartiles, strict=True)),
            "median lower": part["lower"].median(),
            "median upper": part["upper"].median(),
            "realised ranks": part["first"].corr(part["second"], method="spearman"),
        }
    return pd.DataFrame.from_dict(rows, "index").round(2).to_string()


def main():
    books = companies()
    scores, pairs = score(books, VALUATIONS)
    print(f"{len(books)} companies, {sum(map(len, books.values()))} lines\n")
    print(table(scores, ["model"]))
    premiums = scores.groupby("square")["premium"].transform("max")
    largest = scores[premiums >= premiums.quantile(2 / 3)]
    print(f"\nThe largest third by premium\n\n{table(largest, ['model'])}")
    print(f"\nImplied correlations of the one-year losses\n\n{correlation_table(pairs)}")


if __name__ == "__main__":
    main()

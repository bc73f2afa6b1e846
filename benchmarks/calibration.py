"""How often real outcomes fall where each model says they will, on the 1988-1997 squares.

``python -m benchmarks.calibration`` takes about half an hour on two cores. With the argument
``opinions`` it scores Clark's curves and the Munich chain ladder instead, and with ``case`` it
sets `adaptive_case` against `adaptive`.
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.stats import kstest

import glmreserve as gr
from glmreserve.comparison.holdout import crps
from glmreserve.movement.experience import Experience
from tests.schedule_p import paid_squares

LINES = ("commercial_auto", "private_passenger_auto", "workers_compensation", "other_liability")
HORIZONS = ("total", "next year", "one-year loss")
VALUATIONS = range(1993, 2001)
REPLICATES = 2000
LARGEST = 60
PLOT = Path(__file__).parents[1] / "docs/images/calibration.png"
MODELS = {
    "ODP": gr.GLM(),
    "Mack": gr.ChainLadder(),
    "calibrated": gr.catalogue()["calibrated"],
    "adaptive": gr.catalogue()["adaptive"],
}
#: Scored apart, so that their many refusals do not thin the cases of the others' CRPS.
OPINIONS = {
    "Mack": MODELS["Mack"],
    "Clark, loglogistic": gr.Clark(tail=False),
    "Clark, Weibull": gr.Clark("weibull", tail=False),
    "Munich": gr.MunichChainLadder(),
}
CASE = {name: gr.catalogue()[name] for name in ("adaptive", "adaptive_case")}
CASE_VALUATIONS = (*range(1993, 1998), 2000)


def eligible_squares():
    """The four main lines, with premium above 20 and latest paid above 4 in every year."""
    return [
        square
        for square in paid_squares()
        if square.line in LINES
        and (square.premium > 20).all()
        and (np.fliplr(square.paid).diagonal() > 4).all()
    ]


def split(square, year):
    """The origins and ages seen by the end of `year`, a year later; and what was then paid."""
    size = min(year - 1987, 10)
    paid = square.paid.iloc[:size, :size]
    paid_in = np.add.outer(paid.index, np.arange(size))
    later, incurred = (
        gr.Triangle.from_wide(amounts.where(paid_in <= year + 1), cumulative=True)
        for amounts in (paid, square.incurred.iloc[:size, :size])
    )
    later = later.with_exposure(square.premium[:size]).with_incurred(incurred)
    increments = np.diff(paid, prepend=0)
    return later, increments[paid_in > year].sum(), increments[paid_in == year + 1].sum()


def forecast(model, later, n, seed):
    """A model's simulation from a year before `later`, and the realised loss if it has one."""
    options = {"seed": seed, "workers": 1, "by_origin": False}
    with suppress(gr.ReservingError):
        year = Experience.of(model, later, 1, tail=False)
        return year.opening.bootstrap(n, **options), year.loss
    return model.fit_earlier(later, 1).bootstrap(n, years=0, **options), None


def score_square(square, number, *, models, years, n):
    """A row for each valuation, model and horizon. A refusal keeps its rows, with no percentile."""
    rows = []
    with warnings.catch_warnings(action="ignore", category=gr.ReservingWarning):
        for year in years:
            later, total, next_year = split(square, year)
            premium = square.premium[: len(later.origins)].sum()
            for name, model in models.items():
                labels = {"square": square.name, "line": square.line, "year": year, "model": name}
                found = [labels | {"horizon": horizon} for horizon in HORIZONS]
                rows += found
                try:
                    drawn, loss = forecast(model, later, n, 10_000 * number + year)
                except gr.ReservingError:
                    continue
                pairs = [(drawn.reserve, total), (drawn.next_payments, next_year)]
                if loss is not None:
                    pairs.append((drawn.one_year, drawn.best_estimate + loss))
                    if drawn.best_estimate > 0:
                        found[2]["scr"] = drawn.scr() / drawn.best_estimate
                for row, (view, outcome) in zip(found, pairs, strict=False):
                    row["mean"], row["outcome"] = view.mean / premium, outcome / premium
                    row["percentile"] = view.percentile_of(outcome)
                    row["crps"] = 100 * crps(view.samples, outcome) / premium
    return rows


def score(models, squares, years, *, n=REPLICATES, mapper=map):
    """The rows of all squares, with each one's third and rank by premium."""
    options = {"models": models, "years": years, "n": n}
    parts = mapper(partial(score_square, **options), squares, range(len(squares)))
    scores = pd.DataFrame([row for part in parts for row in part])
    premiums = pd.Series({square.name: square.premium.sum() for square in squares})
    return scores.assign(
        size=scores["square"].map(pd.qcut(premiums, 3, ["small", "medium", "large"])),
        rank=scores["square"].map(premiums.rank(ascending=False)),
    )


def figures(scores, by, average="mean"):
    """The figures of each group. CRPS is over the cases that no model refused."""
    common = scores["crps"].notna().groupby([scores[key] for key in ("square", "year", "horizon")])
    scores, rows = scores.assign(crps=scores["crps"].where(common.transform("all"))), {}
    for keys, part in scores.groupby(by, sort=False, observed=True):
        found = part["percentile"].dropna()
        rows[keys] = {
            "Scored": len(found),
            "Refused": len(part) - len(found),
            "KS": 100 * kstest(found, "uniform").statistic if len(found) else np.nan,
            "90% covers": found.between(0.05, 0.95).mean(),
            "Below 0.5th": (found < 0.005).mean(),
            "Above 99.5th": (found > 0.995).mean(),
            "CRPS": part["crps"].agg(average),
            "SCR / reserve": part["scr"].dropna().median() if "scr" in part else np.nan,
        }
    return pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows, names=by))


def table(scores, by, average="mean"):
    """`figures` in Markdown."""
    found = figures(scores, by, average).dropna(axis=1, how="all")
    formats = dict(zip(found, ["d", "d", ".1f", ".1%", ".1%", ".1%", ".2f", ".0%"], strict=False))
    rows = [[*map(str.capitalize, by), *found], ["---"] * len(by) + ["--:"] * len(formats)]
    for keys, *values in found.itertuples():
        cells = zip(values, formats.values(), strict=True)
        rows.append(
            [str(key).replace("_", " ") for key in keys]
            + ["" if pd.isna(value) else format(value, form) for value, form in cells]
        )
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def plot(scores):
    """The outcomes' sorted percentiles less uniform ones, for each horizon and model."""
    figure = Figure(figsize=(11, 4), layout="constrained")
    styles = (("#D55E00", ":"), ("#E69F00", "-."), ("#009E73", "--"), ("#0072B2", "-"))
    for axes, horizon in zip(figure.subplots(1, 3, sharey=True), HORIZONS, strict=True):
        axes.axhline(0, color="0.5", linewidth=0.8)
        models = scores[scores["horizon"] == horizon].groupby("model", sort=False)
        for (colour, line), (name, part) in zip(styles, models, strict=True):
            found = np.sort(part["percentile"].dropna())
            below = (np.arange(found.size) + 0.5) / found.size
            axes.plot(100 * found, 100 * (below - found), line, color=colour, label=name)
        axes.set(title=horizon.capitalize(), xlim=(0, 100), xlabel="Percentile of the forecast")
    figure.axes[0].set_ylabel("Outcomes below it, less the ideal, %")
    figure.axes[0].legend(frameon=False)
    return figure


def report(scores):
    """Print the tables, and save the plot."""
    early, losses = scores[scores["year"] <= 1997], scores[scores["horizon"] == HORIZONS[2]]
    pair = early[early["model"].isin(["calibrated", "adaptive"])]
    largest = scores[scores["rank"] <= LARGEST]
    parts = {
        "One-year loss, 1993 to 2000": (losses, []),
        "The same, by line": (losses, ["line"]),
        "The same, by valuation": (losses, ["year"]),
        f"The {LARGEST} largest books, 1993 to 2000": (largest, ["horizon"]),
        f"The {LARGEST} largest books, 1997": (largest[largest["year"] == 1997], ["horizon"]),
        "1993 to 1997": (early, ["horizon"]),
        "The same, on the cases that both score": (pair, ["horizon"]),
        "The same, by size": (pair, ["horizon", "size"]),
        "Mature books: the end of 2000": (scores[scores["year"] == 2000], ["horizon"]),
    }
    for title, (part, by) in parts.items():
        print(f"\n{title}\n\n{table(part, [*by, 'model'])}", flush=True)
    plot(scores).savefig(PLOT, dpi=100)


def report_opinions(scores):
    """Print the tables of `OPINIONS`. A few wild forecasts would swamp a mean CRPS."""
    parts = {
        "One-year loss, 1993 to 2000": scores[scores["horizon"] == HORIZONS[2]],
        "Total, 1993 to 1997": scores[(scores["horizon"] == "total") & (scores["year"] <= 1997)],
    }
    for title, part in parts.items():
        print(f"\n{title}\n\n{table(part, ['model'], 'median')}", flush=True)


def report_case(scores):
    """Print the tables of `CASE`, and how its outcomes compare with its means."""
    early = scores[scores["year"] <= 1997]
    parts = {
        "1993 to 1997": (early, ["horizon"]),
        f"The same, the {LARGEST} largest books": (early[early["rank"] <= LARGEST], ["horizon"]),
        "The same, the total by line": (early[early["horizon"] == "total"], ["line"]),
        "Mature books: the end of 2000": (scores[scores["year"] == 2000], ["horizon"]),
    }
    for title, (part, by) in parts.items():
        print(f"\n{title}\n\n{table(part, [*by, 'model'])}", flush=True)
    means = early.groupby(["horizon", "model"])[["percentile", "outcome", "mean"]].mean()
    means["outcome over mean"] = means.pop("outcome") / means.pop("mean")
    print(f"\nMeans, 1993 to 1997\n\n{means.round(3)}")


def main(part="main"):
    models, years, show = {
        "main": (MODELS, VALUATIONS, report),
        "opinions": (OPINIONS, VALUATIONS, report_opinions),
        "case": (CASE, CASE_VALUATIONS, report_case),
    }[part]
    with ProcessPoolExecutor() as pool:
        show(score(models, eligible_squares(), years, mapper=pool.map))


if __name__ == "__main__":
    main(*sys.argv[1:])

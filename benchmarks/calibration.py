"""How often real outcomes fall where each model says they will, on the 1988-1997 squares.

Run ``python -m benchmarks.calibration``. It takes a quarter of an hour, mostly for the average.
"""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.stats import kstest

import glmreserve as gr
from glmreserve.comparison.holdout import crps
from tests.schedule_p import Square, paid_squares

LINES = ("commercial_auto", "private_passenger_auto", "workers_compensation", "other_liability")
HORIZONS = ("total", "next year")
REPLICATES = 10_000
REPLICATES_OF_A_MEMBER = 200
PLOT = Path(__file__).parents[1] / "docs/images/calibration.png"

Forecaster = Callable[[gr.Triangle, int], Any]


@dataclass(frozen=True)
class Setting:
    """The first `size` origins and ages of a square, valued at the end of `year`."""

    size: int = 10
    year: int = 1997
    exposure: bool = True

    def split(self, square: Square) -> tuple[gr.Triangle, list[float]]:
        """What was known, and the outcome at each horizon."""
        paid = square.paid.iloc[: self.size, : self.size]
        year = np.add.outer(paid.index, np.arange(self.size))
        increments = np.diff(paid, prepend=0)
        triangle = gr.Triangle.from_wide(
            paid.where(year <= self.year),
            cumulative=True,
            exposure=square.premium[: self.size] if self.exposure else None,
        )
        return triangle, [
            increments[cells].sum() for cells in (year > self.year, year == self.year + 1)
        ]


def simulated(model: gr.GLM, n: int = REPLICATES) -> Forecaster:
    """The model's own bootstrap."""
    return lambda triangle, seed: model.fit(triangle).bootstrap(n, years=0, seed=seed, workers=1)


def _average(triangle: gr.Triangle, seed: int) -> Any:
    return gr.compare(triangle, n=REPLICATES_OF_A_MEMBER, seed=seed, holdout=0, workers=1).average()


MODELS: dict[str, Forecaster] = {
    "ODP": simulated(gr.GLM()),
    "Power 1.5": simulated(gr.GLM(power=1.5)),
    "Average": _average,
    "Calibrated": simulated(gr.catalogue()["calibrated"]),
}
OTHER_SETTINGS = {
    "No exposure": Setting(exposure=False),
    "6 by 6, end of 1993": Setting(size=6, year=1993),
    "10 by 10, end of 2000": Setting(year=2000),
}


def eligible_squares() -> list[Square]:
    """The four main lines, with premium above 20 and latest paid above 4 in every year."""
    return [
        square
        for square in paid_squares()
        if square.line in LINES
        and (square.premium > 20).all()
        and (np.fliplr(square.paid).diagonal() > 4).all()
    ]


def score(
    models: Mapping[str, Forecaster], squares: Sequence[Square], setting: Setting | None = None
) -> pd.DataFrame:
    """A row for each square, model and horizon. A refusal keeps its rows, with no percentile."""
    setting, rows = setting or Setting(), []
    sizes = pd.qcut([square.premium.sum() for square in squares], 3, ["small", "medium", "large"])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gr.ReservingWarning)
        for seed, square in enumerate(squares):
            triangle, outcomes = setting.split(square)
            premium = square.premium[: setting.size].sum()
            labels = {"square": square.name, "line": square.line, "size": sizes[seed]}
            for name, forecaster in models.items():
                try:
                    forecast = forecaster(triangle, seed)
                    views = [forecast.reserve, forecast.next_payments]
                except gr.ReservingError:
                    views = [None, None]
                for horizon, view, outcome in zip(HORIZONS, views, outcomes, strict=True):
                    row = labels | {"model": name, "horizon": horizon}
                    if view is not None:
                        row["percentile"] = view.percentile_of(outcome)
                        row["crps"] = 100 * crps(view.samples, outcome) / premium
                    rows.append(row)
    return pd.DataFrame(rows)


def table(scores: pd.DataFrame, by: Sequence[str]) -> str:
    """The figures of each group in Markdown. CRPS is over the squares that no model refused."""
    common = scores.groupby("square")["crps"].transform(lambda part: part.notna().all())
    figures = ["Scored", "Refused", "KS", "5% critical", "90% covers", "Below 0.5th"]
    header = [*map(str.capitalize, by), *figures, "Above 99.5th", "CRPS"]
    rows = [header, ["---"] * len(header)]
    for keys, part in scores.groupby(list(by), sort=False):
        found = part["percentile"].dropna()
        test = kstest(found, "uniform")
        shares = found.between(0.05, 0.95), found < 0.005, found > 0.995
        rows.append(
            [
                *(str(key).replace("_", " ") for key in keys),
                str(len(found)),
                str(len(part) - len(found)),
                f"{100 * test.statistic:.1f}",
                f"{135.8 / len(found) ** 0.5:.1f}",
                *(f"{share.mean():.1%}" for share in shares),
                f"{part['crps'][common].mean():.2f}",
            ]
        )
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def plot(scores: pd.DataFrame) -> Figure:
    """Sorted percentiles of the outcomes against uniform ones, with the 5% KS band."""
    figure = Figure(figsize=(10, 5.2), layout="constrained")
    colours = ("#D55E00", "#E69F00", "#009E73", "#0072B2")
    band = 1.358 / scores["square"].nunique() ** 0.5
    line = np.array([0.0, 1.0])
    for axes, horizon in zip(figure.subplots(1, 2), HORIZONS, strict=True):
        axes.fill_between(line, line - band, line + band, color="0.9", label="5% KS band")
        axes.plot(line, line, color="0.5", linewidth=0.8)
        models = scores[scores["horizon"] == horizon].groupby("model", sort=False)
        for colour, (name, part) in zip(colours, models, strict=True):
            found = np.sort(part["percentile"].dropna())
            uniform = (np.arange(found.size) + 0.5) / found.size
            axes.plot(uniform, found, color=colour, label=f"{name} ({found.size} squares)")
        title = "Total unpaid to age 10" if horizon == "total" else "Next year's payments"
        axes.set(title=title, xlim=(0, 1), ylim=(0, 1), aspect="equal")
        axes.set(xlabel="Share of squares", ylabel="Percentile of the outcome in the forecast")
    figure.axes[0].legend(loc="upper left", frameon=False)
    return figure


def report(scores: pd.DataFrame) -> None:
    """Print the tables, overall, by line and by size, and save the plot."""
    for horizon in HORIZONS:
        part = scores[scores["horizon"] == horizon]
        for by in (["model"], ["line", "model"], ["size", "model"]):
            print(f"\n{horizon.capitalize()}, by {by[0]}\n\n{table(part, by)}")
    PLOT.parent.mkdir(exist_ok=True)
    plot(scores).savefig(PLOT, dpi=110)


def report_other_settings(squares: Sequence[Square]) -> None:
    """Print the total's figures without exposure, and at other valuations."""
    models = {name: MODELS[name] for name in ("ODP", "Calibrated")}
    for name, setting in OTHER_SETTINGS.items():
        scores = score(models, squares, setting)
        print(f"\n{name}\n\n{table(scores, ['horizon', 'model'])}", flush=True)


def main() -> None:
    """Score every model on every eligible square."""
    squares = eligible_squares()
    report(score(MODELS, squares))
    report_other_settings(squares)


if __name__ == "__main__":
    main()

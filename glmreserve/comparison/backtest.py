"""Scoring models on the same held-out diagonals."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from glmreserve.catalogues.candidates import Candidate, Models, candidates_for
from glmreserve.comparison.holdout import Forecast, Holdout, crps
from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.errors import (
    FitError,
    ModelWarning,
    ReservingError,
    check_choice,
    check_number,
    listing,
    warn_all,
)
from glmreserve.core.quiet import quietly
from glmreserve.core.results import Result, ratio
from glmreserve.movement.experience import Experience
from glmreserve.movement.hindsight import hindsight_warnings
from glmreserve.movement.past_years import FEWEST_YEARS, diagonal_at, past_years, years_with_history
from glmreserve.simulation.blocks import (
    Progress,
    check_replicates,
    check_size,
    resolve_seed,
    resolve_workers,
)
from glmreserve.simulation.method import Method
from glmreserve.triangle.triangle import TriangleLike, as_triangle

_OUTSIDE = "An outside view cannot be refitted to an earlier triangle."
_FAR_TAIL = 0.025
_NEARLY_ALL = 0.75
_SCORES = ("crps", "total_crps", "rmse", "actual", "expected", "actual_over_expected", "percentile")

NO_BACK_TEST = WarningKind(
    "no_back_test",
    "A model could not be fitted without the latest diagonals, or the triangle is too small to "
    "hold any out. There is then no evidence on how well the model forecasts.",
    Remedy(""),
)
HELD_OUT_IN_FAR_TAIL = WarningKind(
    "held_out_in_far_tail",
    "Three quarters or more of the models put the held-out amounts in the same far tail of their "
    "forecasts. They share a blind spot, such as a change in inflation or in settlement.",
    Remedy("Check the latest diagonals."),
)


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Result):
    """Each model's forecast of the latest diagonals from the earlier ones.

    Attributes
    ----------
    n, seed
        The replicates of each forecast, and the seed that repeats them.
    """

    n: int
    seed: int
    _holdout: Holdout
    _outcomes: Mapping[str, Forecast | str]
    _models: Mapping[str, Candidate]
    warnings: tuple[Caveat, ...] = ()

    discount_basis = "undiscounted"

    @property
    def holdout(self) -> int:
        """The number of diagonals held out."""
        return self._holdout.diagonals

    @property
    def amounts(self) -> str:
        """What `actual` and `expected` are: "payments", or "movements of incurred claims"."""
        return self._holdout.amounts

    @property
    def forecasts(self) -> dict[str, Forecast]:
        """The forecast of each model that has one, with its `total` and its `warnings`."""
        return {name: item for name, item in self._outcomes.items() if isinstance(item, Forecast)}

    @property
    def reasons(self) -> dict[str, str]:
        """Why each of the other models has none."""
        return {name: item for name, item in self._outcomes.items() if isinstance(item, str)}

    @property
    def table(self) -> pd.DataFrame:
        """A row for each model, with its scores or the `reason` that it has none.

        `crps` and `rmse` are over the held-out amounts; the other columns are for their total.
        """
        rows = [self._scores(outcome) for outcome in self._outcomes.values()]
        table = pd.DataFrame(rows, pd.Index(list(self._outcomes), name="model"), list(_SCORES))
        reasons = [self.reasons.get(name, "") for name in self._outcomes]
        return table.astype(float).assign(reason=reasons)

    @property
    def best(self) -> str:
        """The name of the model with the lowest `crps`."""
        if not self.forecasts:
            raise FitError("No model could be back-tested; the table gives each one's reason.")
        return str(self.table["crps"].idxmin())

    def detail(self, name: str) -> pd.DataFrame:
        """One model's forecast of each origin's `amounts` in each held-out year."""
        check_choice("The model", name, self._outcomes)
        forecast = self._outcomes[name]
        if isinstance(forecast, str):
            raise FitError(f"{name} has no back-test. {forecast}")
        columns = {key: getattr(forecast, key) for key in ("expected", "percentile", "crps")}
        return pd.DataFrame({"actual": self._holdout.actual} | columns, self._holdout.index)

    def one_year(self, level: float = 0.995, *, workers: int | None = None) -> pd.DataFrame:
        """Each model's SCR at each past year end, against the loss of the year that followed.

        The loss is like for like, as in `roll_forward`, and without any tail. Year ends with under
        four years of history are left out. This refits and simulates for every row, with the
        back-test's replicates and seed.

        Parameters
        ----------
        level
            The level of the SCR.
        workers
            As for `MethodFit.bootstrap`.

        Returns
        -------
        DataFrame
            By model and valuation: the `reserve`, `scr`, realised `loss`, its `percentile` among
            the simulated ones, and the `reason` for any that is blank.
        """
        level = check_number("level", level, 0, 1)
        triangle = self._holdout.triangle
        years = years_with_history(triangle)
        if not years:
            raise FitError(f"No past year end has {FEWEST_YEARS} years of history; give more.")
        valuations = {
            years_ago: triangle.periods.calendar_label(diagonal_at(triangle, years_ago))
            for years_ago in range(years, 0, -1)
        }
        keys = [(name, valuation) for name in self._models for valuation in valuations.values()]
        rows: dict[tuple[str, Hashable], dict[str, float | str]] = {
            key: {"reason": _OUTSIDE} for key in keys
        }
        warnings = []
        for name, model in self._models.items():
            if not isinstance(model, Method):
                continue
            for past in past_years(model, triangle, years, tail=False):
                key = name, valuations[past.years_ago]
                if isinstance(past.experience, ReservingError):
                    rows[key] = {"reason": str(past.experience)}
                else:
                    rows[key] = self._against_scr(past.experience, level, workers)
                    warnings += past.experience.exclusion_warnings
        warn_all(warnings, ModelWarning)
        index = pd.MultiIndex.from_tuples(list(rows), names=["model", "valuation"])
        return pd.DataFrame(
            list(rows.values()), index, ["reserve", "scr", "loss", "percentile", "reason"]
        )

    def _against_scr(
        self, year: Experience, level: float, workers: int | None
    ) -> dict[str, float | str]:
        """One row of `one_year`: the year's loss, and the simulation at its start."""
        reserve = year.opening.reserve
        row: dict[str, float | str] = {"reserve": reserve, "loss": year.loss, "reason": ""}
        try:
            with quietly():
                drawn = year.opening.bootstrap(
                    self.n, years=1, seed=self.seed, workers=workers, by_origin=False
                )
            row["percentile"] = drawn.one_year.percentile_of(reserve + year.loss)
            row["scr"] = drawn.scr(level)
        except ReservingError as error:
            row["reason"] = str(error)
        return row

    def _hindsight(self) -> list[Caveat]:
        """A warning if any forecast was given the later values of a covariate."""
        models = (self._models[name] for name in self.forecasts)
        methods = [model for model in models if isinstance(model, Method)]
        return hindsight_warnings(methods, self._holdout.triangle)

    def far_tail(self) -> list[Caveat]:
        """A warning if nearly every model puts the held-out amounts in the same far tail."""
        actual = self._holdout.actual.sum()
        ranks = np.array([item.total.percentile_of(actual) for item in self.forecasts.values()])
        below = np.count_nonzero(ranks < _FAR_TAIL)
        above = np.count_nonzero(ranks > 1 - _FAR_TAIL)
        far = max(below, above)
        if not far or far < _NEARLY_ALL * ranks.size:
            return []
        side = "below" if below > above else "above"
        finding = (
            f"The held-out amounts lie far {side} the forecasts: {far} of {ranks.size} models "
            f"give such an outcome a chance under {_FAR_TAIL:.1%}. Something changed that these "
            "models lack, so their agreement is no comfort and their ranges are too narrow."
        )
        return [HELD_OUT_IN_FAR_TAIL(finding)]

    def summary(self) -> pd.DataFrame:
        """The same as `table`."""
        return self.table

    def printed_table(self) -> pd.DataFrame:
        return self.table.drop(columns=["actual", "reason"])

    @property
    def title(self) -> str:
        return f"Back-test on {self._holdout.triangle.source or 'the triangle'}"

    @property
    def conventions(self) -> dict[str, object]:
        return {
            "held out": str(self._holdout),
            "crps": "the mean over origins and years; lower is better",
            "replicates": f"{self.n:,}",
            "seed": self.seed,
        }

    def _scores(self, forecast: Forecast | str) -> list[float]:
        if isinstance(forecast, str):
            return [np.nan] * len(_SCORES)
        actual = self._holdout.actual.sum()
        expected = forecast.expected.sum()
        return [
            forecast.crps.mean(),
            crps(forecast.total.samples, actual),
            np.sqrt(((self._holdout.actual - forecast.expected) ** 2).mean()),
            actual,
            expected,
            float(ratio(actual, expected)),
            forecast.total.percentile_of(actual),
        ]


def backtest(
    triangle: TriangleLike,
    models: Models = None,
    *,
    holdout: int | None = None,
    n: int = 10_000,
    seed: int | None = None,
    workers: int | None = None,
    progress: Progress = None,
) -> Backtest:
    """Refit each model without the latest diagonals, and score its forecast of them.

    All models face the same cells: the held-out ones whose origin and age had been seen. A model
    that cannot forecast them all has no score, and takes no cell away from the others.

    Parameters
    ----------
    triangle, models, n, seed, workers, progress
        As for `compare`.
    holdout
        The diagonals to hold out: by default two years of them, or a quarter if that is fewer.

    Returns
    -------
    Backtest
    """
    held = Holdout.of(as_triangle(triangle), holdout)
    result = score_models(
        held,
        candidates_for(held.triangle, models),
        check_replicates(n),
        resolve_seed(seed),
        resolve_workers(workers),
        progress,
    )
    warnings = []
    if result.reasons:
        finding = f"No back-test of {listing(result.reasons)}; the table gives the reason."
        warnings.append(NO_BACK_TEST(finding))
    warnings += result.far_tail() + result._hindsight()
    return replace(result, warnings=warn_all(warnings, ModelWarning, held.triangle.warnings))


def score_models(
    holdout: Holdout,
    models: Mapping[str, Any],
    n: int,
    seed: int,
    workers: int,
    progress: Progress,
) -> Backtest:
    """The back-test of checked arguments. It raises no warning."""
    # One model's held-out amounts are kept at a time, and every model's total.
    stored = holdout.actual.size + len(models)
    cells = holdout.amount_of.size * len(models)
    check_size(n, stored=stored, cells=cells, remedy="fewer models or a shorter holdout")
    outcomes: dict[str, Forecast | str] = {}
    for name, model in models.items():
        if not isinstance(model, Method):
            outcomes[name] = _OUTSIDE
            continue
        try:
            outcomes[name] = holdout.forecast(model, n, seed, workers, progress)
        except ReservingError as error:
            outcomes[name] = str(error)
    return Backtest(n, seed, holdout, outcomes, models)

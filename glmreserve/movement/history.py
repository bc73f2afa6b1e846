"""The best estimates of past year ends and their outcomes, by rolling one method forward."""

from __future__ import annotations

from dataclasses import dataclass, replace

import pandas as pd

from glmreserve.capital.segments import SegmentKey
from glmreserve.capital.usp import UndertakingSigma, usp_from_run_off
from glmreserve.core.caveats import Caveat
from glmreserve.core.errors import (
    DataError,
    ModelWarning,
    OptionError,
    ReservingError,
    check_count,
    listing,
    warn_all,
)
from glmreserve.core.results import Result, ratio
from glmreserve.movement.experience import FEWEST_YEARS, Experience
from glmreserve.simulation.method import Method
from glmreserve.triangle.checks import check_uncut, incurred_warnings
from glmreserve.triangle.triangle import TriangleLike, as_triangle


@dataclass(frozen=True, eq=False, repr=False)
class RunOffHistory(Result):
    """The result of `run_off_history`. Each financial year is labelled by its end."""

    method: Method
    _table: pd.DataFrame
    warnings: tuple[Caveat, ...] = ()

    discount_basis = "undiscounted"

    @property
    def opening(self) -> pd.Series[float]:
        """The best estimate at the start of each year."""
        return self._table["opening"].copy()

    @property
    def outcome(self) -> pd.Series[float]:
        """The year's payments on those claims, plus their best estimate at its end."""
        return self._table["outcome"].copy()

    def summary(self) -> pd.DataFrame:
        """By year: `opening`, `payments`, `closing`, `outcome`, and its `ratio` to opening."""
        return self._table.copy()

    def usp(
        self,
        *,
        segment: SegmentKey,
        market_sigma: float | None = None,
        credibility: float | None = None,
    ) -> UndertakingSigma:
        """`usp_from_run_off` of this history, with its warnings."""
        found = usp_from_run_off(
            self.opening,
            self.outcome,
            segment=segment,
            market_sigma=market_sigma,
            credibility=credibility,
        )
        return replace(found, warnings=(*self.warnings, *found.warnings))

    @property
    def title(self) -> str:
        return "Opening best estimates and their outcomes a year later"

    @property
    def conventions(self) -> dict[str, object]:
        return {
            "model": repr(self.method),
            "closing": "on the opening origins, up to the opening last age",
            "discounting": "none",
        }


def run_off_history(
    method: Method, triangle: TriangleLike, *, years: int | None = None
) -> RunOffHistory:
    """Each past year's opening best estimate and outcome, like for like, as in `roll_forward`.

    These are what the method would have given, which need not be what was booked.

    Parameters
    ----------
    method
        Any method. It is fitted again at each year end.
    triangle
        Today's data, of any grain. Years are counted back from its valuation.
    years
        How many of the latest financial years; by default all that open with four years of data.

    Returns
    -------
    RunOffHistory

    Examples
    --------
    >>> import glmreserve as gr
    >>> len(run_off_history(gr.ChainLadder(), gr.example("taylor_ashe")).opening)
    6
    """
    if not isinstance(method, Method):
        raise OptionError(
            "Give a method and then the triangle, as in run_off_history(GLM(), paid)."
        )
    data = as_triangle(triangle)
    per_year = data.periods.per_year
    check_uncut(data, "The history")
    if years is None and (years := data.diagonals // per_year - FEWEST_YEARS) < 1:
        raise DataError(
            f"No past year end has {FEWEST_YEARS} years of data; give a longer history, or "
            "years= to start earlier."
        )
    rows, assumed, warnings = {}, [], incurred_warnings(data)
    shared = {*data.warnings, *warnings}
    fitted: dict[str, list[object]] = {}
    for ago in range(1, check_count("years", years, 1) + 1):
        try:
            year = Experience.of(method, data, ago, tail=True)
        except ReservingError as error:
            remedy = f" For the years after it, give years={ago - 1}." * (ago > 1)
            raise type(error)(f"At the year end {ago} back: {error}{remedy}") from error
        label = data.periods.calendar_label(data.diagonals - (ago - 1) * per_year)
        # Undated years are labelled by their last diagonal, and a year may have several.
        label = f"period {label}" if per_year > 1 and data.periods.start_month is None else label
        rows[label] = year.opening.reserve, float(year.payments.sum()), year.closing
        assumed += [label] * bool(year.assumed.any())
        for text in dict.fromkeys((*year.opening.warnings, *year.refit.warnings)):
            if text not in shared:
                fitted.setdefault(text, []).insert(0, label)
    warnings += [f"Year {listing(labels)}: {text}" for text, labels in fitted.items()]
    if assumed:
        warnings.append(
            f"The triangle does not show the payments in the tail in year {listing(assumed[::-1])}"
            ". They are taken to be as expected, so the outcomes vary too little."
        )
    if (
        (data.missing | data.paid.missing) & (data.calendar > year.opening.triangle.diagonals)
    ).any():
        warnings.append(
            "Some payments of these years are missing. Any that no later amount to date includes "
            "count as zero, which lowers the outcomes."
        )
    index = pd.Index(list(rows), name="year")
    table = pd.DataFrame(list(rows.values()), index, ["opening", "payments", "closing"]).iloc[::-1]
    table["outcome"] = table["payments"] + table["closing"]
    table["ratio"] = ratio(table["outcome"].to_numpy(), table["opening"].to_numpy())
    return RunOffHistory(method, table, warn_all(warnings, ModelWarning, data.warnings))

"""The best estimates of past year ends and their outcomes, by rolling one method forward."""

from __future__ import annotations

from collections.abc import Hashable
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
from glmreserve.glm.case_warnings import OPEN_AT_LAST_AGE
from glmreserve.movement.experience import (
    PAYMENTS_OF_YEAR_MISSING,
    TAIL_PAYMENTS_ASSUMED,
    Experience,
)
from glmreserve.movement.hindsight import hindsight_warnings
from glmreserve.movement.past_years import FEWEST_YEARS, past_years, years_with_history
from glmreserve.simulation.method import Method
from glmreserve.triangle.checks import check_uncut, incurred_warnings
from glmreserve.triangle.triangle import Triangle, TriangleLike, as_triangle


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
        """`usp_from_run_off` of this history, with its warnings.

        Parameters
        ----------
        segment, market_sigma, credibility
            As for `usp_from_run_off`.

        Returns
        -------
        UndertakingSigma
        """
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
    check_uncut(data, "The history")
    if years is None:
        years = years_with_history(data)
        if years < 1:
            raise DataError(
                f"No past year end has {FEWEST_YEARS} years of data; give a longer history, or "
                "years= to start earlier."
            )
    latest_first: dict[Hashable, Experience] = {}
    for past in past_years(method, data, check_count("years", years, 1), tail=True):
        if isinstance(past.experience, ReservingError):
            error = past.experience
            message = f"At the year end {past.years_ago} back: {error}"
            if past.years_ago > 1:
                message += f" For the years after it, give years={past.years_ago - 1}."
            raise type(error)(message) from error
        latest_first[_label(data, past.closing_diagonal)] = past.experience
    by_year = dict(reversed(latest_first.items()))

    rows = [
        (year.opening.reserve, float(year.payments.sum()), year.closing)
        for year in by_year.values()
    ]
    index = pd.Index(list(by_year), name="year")
    table = pd.DataFrame(rows, index, ["opening", "payments", "closing"])
    table["outcome"] = table["payments"] + table["closing"]
    table["ratio"] = ratio(table["outcome"].to_numpy(), table["opening"].to_numpy())
    found = _warnings(method.projected(data), by_year) + hindsight_warnings([method], data)
    warnings = warn_all(found, ModelWarning, data.warnings)
    return RunOffHistory(method, table, warnings)


def _label(triangle: Triangle, diagonal: int) -> Hashable:
    """The name of the financial year that ends with this diagonal."""
    label = triangle.periods.calendar_label(diagonal)
    # Undated years are labelled by their last diagonal, and a year may have several.
    if triangle.periods.per_year > 1 and triangle.periods.start_month is None:
        return f"period {label}"
    return label


def _warnings(triangle: Triangle, by_year: dict[Hashable, Experience]) -> list[Caveat]:
    """The warnings of a history whose years are given with the earliest first."""
    warnings = incurred_warnings(triangle)
    of_the_data = {*triangle.warnings, *warnings}
    # A warning of the fits is given once, with all the years that have it. The latest come first.
    years_of: dict[Caveat, list[Hashable]] = {}
    for label, year in reversed(by_year.items()):
        for warning in dict.fromkeys((*year.opening.warnings, *year.refit.warnings)):
            # Every short triangle of the past has claims open, so the latest stands for all.
            is_open = warning.code == OPEN_AT_LAST_AGE.code
            is_repeat = is_open and any(one.code == warning.code for one in years_of)
            if warning not in of_the_data and not is_repeat:
                years_of.setdefault(warning, []).insert(0, label)
    warnings += [warning.about(f"Year {listing(labels)}") for warning, labels in years_of.items()]

    assumed = [label for label, year in by_year.items() if year.assumed.any()]
    if assumed:
        warnings.append(
            TAIL_PAYMENTS_ASSUMED(
                f"The triangle does not show the payments in the tail in year {listing(assumed)}. "
                "They are taken to be as expected, so the outcomes vary too little."
            )
        )
    earliest = next(iter(by_year.values()))
    if earliest.missing_since(triangle).any():
        warnings.append(
            PAYMENTS_OF_YEAR_MISSING(
                "Some payments of these years are missing. Any that no later amount to date "
                "includes count as zero, which lowers the outcomes."
            )
        )
    return warnings

"""The terms that the data ask for."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from glmreserve.core.caveats import Caveat, Remedy, WarningKind, of_new_kinds
from glmreserve.core.errors import (
    FitError,
    ModelWarning,
    OptionError,
    ReservingError,
    check_choice,
    check_count,
    warn_all,
)
from glmreserve.core.quiet import quietly
from glmreserve.core.results import Floats, Result, format_number
from glmreserve.glm.fit import Fit
from glmreserve.glm.lines import JointFit
from glmreserve.glm.search.candidates import Candidates
from glmreserve.glm.search.extending import extended, refitted, term_code
from glmreserve.glm.search.scores import LEAST_FREEDOM, LEVEL, Scores, best_of, p_values
from glmreserve.glm.working import no_scale_reason
from glmreserve.numerics.estimate import Estimate
from glmreserve.simulation.blocks import resolve_seed

#: With fewer draws, no p-value could be as low as the level.
FEWEST_DRAWS = 19
_MOST_DRAWS = 1_000_000
_MOST_SHOWN = 5
#: After so many terms that cannot be fitted, no further one is refitted.
_MOST_FAILURES = 10
#: A candidate says the same as those above it if they leave under this share of its statistic.
_OWN_SHARE = 0.5
_COLUMNS = ["description", "statistic", "p_value", "reserve_change", "note"]

NO_TERM_TRIED = WarningKind(
    "no_term_tried",
    "No further term could be tested on a fit, which has too few cells, payments or degrees of "
    "freedom. That none is suggested is then no evidence for the formula.",
    Remedy("Start from a formula with fewer terms, or use more data."),
)
COVARIATE_NOT_TRIED = WarningKind(
    "covariate_not_tried",
    "A covariate lacks a value in some cell, so no formula could use it and it was not tried.",
    Remedy(""),
)
TERM_CANNOT_BE_FITTED = WarningKind(
    "term_cannot_be_fitted",
    "The data ask for a term, but the model has no sound fit with it, so it is not listed. The "
    "formula misses something all the same.",
    Remedy("Look at the residuals of those cells."),
)


class _Suggestion(NamedTuple):
    description: str
    statistic: float
    p_value: float
    reserve_change: float
    note: str
    values: Floats


@dataclass(frozen=True, eq=False, repr=False)
class TermSuggestions(Result):
    """The result of `suggest_terms`.

    Attributes
    ----------
    fit
        The fit that was examined.
    tried
        The number of terms that were tried, which the p-values allow for.
    n, seed
        The draws behind the p-values, and the seed that repeats them.
    """

    fit: Fit | JointFit
    tried: int
    n: int
    seed: int
    _shown: dict[str, _Suggestion]
    warnings: tuple[Caveat, ...] = ()

    discount_basis = "undiscounted"

    @property
    def terms(self) -> list[str]:
        """The terms that the data ask for, best first: those with a p-value of 5% or less."""
        return [term for term, row in self._shown.items() if row.p_value <= LEVEL]

    @property
    def reserve(self) -> float:
        """The reserve that the changes are from: the fit's, before any adjustments."""
        return _reserve(self.fit)

    def summary(self) -> pd.DataFrame:
        """A row for each term, best first, whether or not the data ask for it.

        `reserve_change` is from a new fit with that term alone added, and `note` has any warnings
        that the term brings.
        """
        rows = [row[: len(_COLUMNS)] for row in self._shown.values()]
        table = pd.DataFrame(rows, pd.Index(list(self._shown), name="term", dtype=str), _COLUMNS)
        return table.astype(dict.fromkeys(["statistic", "p_value", "reserve_change"], float))

    def cells(
        self, term: str, *, line: Hashable = None, case_reserves: bool = False
    ) -> pd.DataFrame:
        """Which cells of one triangle a term acts on, past and future.

        Parameters
        ----------
        term
            One of the summary's.
        line
            For a joint fit, the line; by default the first, or the one that was examined.
        case_reserves
            Whether to give those of the case reserves instead, if the model fits them.

        Returns
        -------
        DataFrame
            True or False, by origin and age.
        """
        check_choice("The term", term, self._shown)
        first = _first(self.fit)
        first.estimate_of(case_reserves)
        parts = first.layout.problem.design.grid.parts
        by_line = {part.line: part for part in parts if part.is_case == case_reserves}
        line = first.line if line is None else line
        check_choice("line", line, by_line)
        grid, places = by_line[line].grid, by_line[line].cells
        acts = grid.table(self._shown[term].values[places] != 0)
        return grid.triangle.frame(acts[:, : grid.triangle.shape[1]])

    def printed_table(self) -> pd.DataFrame:
        table = self.summary()
        return table[["statistic", "p_value", "reserve_change"]].assign(
            statistic=[format_number(value, 1) for value in table["statistic"]],
            p_value=[format_number(value, 3) for value in table["p_value"]],
        )

    def answer(self) -> str:
        """In a sentence or two, the term that the data ask for most, or that they ask for none."""
        if not self._shown:
            if self.tried:
                return "No term that was tried has a fit."
            return "No further term could be tried."
        term, best = next(iter(self._shown.items()))
        p_value = format_number(best.p_value, 3)
        if not self.terms:
            return (
                f"The data ask for no further term: the best of {self.tried:,}, {term}, has a "
                f"p-value of {p_value}."
            )
        change = format_number(best.reserve_change)
        if self.reserve:
            change += f" ({best.reserve_change / abs(self.reserve):+.1%})"
        return (
            f"The data ask for {term}, {best.description}. Its p-value is {p_value}, and it "
            f"changes the reserve by {change}."
        )

    def footnotes(self) -> list[str]:
        lines = [f"{term} is {row.description}. {row.note}" for term, row in self._shown.items()]
        lines = [line.strip() for line in lines]
        lines.append(self.answer())
        if self.terms:
            lines.append("Add one term at a time, and only if you can name its cause.")
        return [*lines, *super().footnotes()]

    @property
    def title(self) -> str:
        return f"Terms to try in the {self.fit.title}"

    @property
    def conventions(self) -> dict[str, object]:
        terms = "1 term" if self.tried == 1 else f"{self.tried:,} terms"
        return {
            "formula": self.fit.model.formula,
            "p_value": f"allows for the search among {terms}",
            "reserve_change": f"from {format_number(self.reserve)}, before any adjustments",
            "draws": f"{self.n:,}",
            "seed": self.seed,
        }


def suggest_terms(fit: Fit | JointFit, *, n: int = 999, seed: int | None = None) -> TermSuggestions:
    """The terms that a formula misses, with p-values that allow for the search.

    It tries steps and new trends by origin, age and calendar period, steps that begin at some age,
    changes in the speed of settlement, and the triangle's covariates. Terms that say the same thing
    are shown once.

    Parameters
    ----------
    fit
        The result of `GLM.fit` or `GLM.fit_together`, or one line of the latter.
    n
        The sets of residuals to draw for the p-values. The least p-value is 1 / (n + 1).
    seed
        Fixes those draws. Without one, one is drawn and recorded.

    Returns
    -------
    TermSuggestions

    Examples
    --------
    >>> import glmreserve as gr
    >>> curve = gr.GLM("C(OY) + DY").fit(gr.example("taylor_ashe"))
    >>> suggest_terms(curve, seed=1).terms[0]
    'hinge(DY, 3)'
    """
    if not isinstance(fit, Fit | JointFit):
        raise OptionError(
            f"suggest_terms needs the fit of a GLM, not {type(fit).__name__}. The chain ladder as "
            "a GLM is GLM().fit(triangle)."
        )
    n = check_count("n", n, FEWEST_DRAWS, _MOST_DRAWS)
    seed = resolve_seed(seed)
    estimate = _first(fit).estimate.whole
    result = TermSuggestions(fit, 0, n, seed, {})
    reason = untestable_reason(estimate)
    if reason:
        found = [NO_TERM_TRIED(f"No term could be tried. {reason}")]
    else:
        line = fit.line if isinstance(fit, Fit) and fit.line != "" else None
        scores = Scores(estimate, Candidates.of(estimate, line))
        found = list(candidate_warnings(scores))
        if scores.is_tried.any():
            shown, failures = _best_of_each_group(fit, scores, scores.largest_by_chance(n, seed))
            result = replace(result, tried=int(scores.is_tried.sum()), _shown=shown)
            found += failures
            if not (shown or failures):
                found.append(NO_TERM_TRIED("No term that was tried has a fit."))
    of_data = _first(fit).triangle.warnings
    return replace(result, warnings=warn_all(found, ModelWarning, of_data))


def untestable_reason(estimate: Estimate) -> str:
    """Why the residuals of a fit can test no term, or nothing."""
    reason = no_scale_reason(estimate)
    if not reason and estimate.degrees_of_freedom < LEAST_FREEDOM:
        return f"The fit has fewer than {LEAST_FREEDOM} degrees of freedom."
    return reason


def candidate_warnings(scores: Scores) -> Iterator[Caveat]:
    """What was not tried, though a user would expect it to be."""
    for name, reason in scores.candidates.untried.items():
        yield COVARIATE_NOT_TRIED(f"{name} was not tried. {reason}")
    if not scores.is_tried.any():
        yield NO_TERM_TRIED(
            "No term could be tried. Each is in the formula already, or rests on too few cells or "
            "payments."
        )


def _best_of_each_group(
    fit: Fit | JointFit, scores: Scores, by_chance: Floats
) -> tuple[dict[str, _Suggestion], list[Caveat]]:
    """The terms to show, and a warning if the data ask for a better one that has no fit."""
    statistics, candidates = scores.statistics, scores.candidates
    chances = p_values(statistics, by_chance)
    allowed = scores.is_tried.copy()
    shown: dict[str, _Suggestion] = {}
    places: list[int] = []
    warnings: list[Caveat] = []
    failures = 0
    while len(shown) < _MOST_SHOWN and failures < _MOST_FAILURES:
        best = best_of(statistics, allowed)
        if best is None:
            break
        allowed[best] = False
        candidate = candidates.members[best]
        term = term_code(candidate, fit.model, scores)
        description = candidate.in_words(candidates.grid)
        try:
            change, note = _effect(fit, term)
        except ReservingError as error:
            failures += 1
            if chances[best] <= LEVEL and not (shown or warnings):
                finding = f"The data ask for {term}, {description}, but it has no fit. {error}"
                warnings.append(TERM_CANNOT_BE_FITTED(finding))
            continue
        values = candidates.values(candidate)
        evidence = statistics[best], chances[best]
        shown[term] = _Suggestion(description, *evidence, change, note, values)
        places.append(best)
        allowed &= scores.after(places) >= _OWN_SHARE * statistics
    return shown, warnings


def _effect(fit: Fit | JointFit, term: str) -> tuple[float, str]:
    """The change in the reserve from adding a term, and the warnings that come with it."""
    lines = dict(fit) if isinstance(fit, JointFit) else {fit.line: fit}
    fits = refitted(_first(fit), extended(fit.model, [term]))
    reserve = sum(fits[name].reserve for name in lines)
    if not np.isfinite(reserve):
        raise FitError("The reserve is not finite.")
    known = [warning for line in lines.values() for warning in line.warnings]
    new = of_new_kinds((warning for name in lines for warning in fits[name].warnings), known)
    return reserve - _reserve(fit), " ".join(dict.fromkeys(warning.finding for warning in new))


def _first(fit: Fit | JointFit) -> Fit:
    """Any one line, since each has the layout and the estimate of them all."""
    return next(iter(fit.values())) if isinstance(fit, JointFit) else fit


def _reserve(fit: Fit | JointFit) -> float:
    lines = fit.values() if isinstance(fit, JointFit) else [fit]
    with quietly():
        return sum(line.unadjusted.reserve for line in lines)

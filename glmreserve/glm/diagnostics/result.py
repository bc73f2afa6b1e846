"""The diagnostics of one fit."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import get_args

import pandas as pd

from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.errors import ModelWarning, OptionError, check_choice, check_count, warn_all
from glmreserve.core.quiet import quietly
from glmreserve.core.results import Result, format_number
from glmreserve.glm.diagnostics import residuals
from glmreserve.glm.diagnostics.effects import effect_tables
from glmreserve.glm.diagnostics.influence import influence_table
from glmreserve.glm.diagnostics.residuals import Axis, Grouping
from glmreserve.glm.diagnostics.significance import all_tests
from glmreserve.glm.fit import Fit
from glmreserve.glm.lines import JointFit
from glmreserve.glm.search.suggestions import TermSuggestions, suggest_terms
from glmreserve.glm.working import no_scale_reason
from glmreserve.numerics.estimate import Estimate

_ALL_REFITTED_UP_TO = 120
_REFITS = 10

NO_SCALED_RESIDUALS = WarningKind(
    "no_scaled_residuals",
    "The fit has no dispersion, so its residuals cannot be standardized or tested.",
    Remedy(""),
)
CELLS_WITHOUT_RESIDUALS = WarningKind(
    "cells_without_residuals",
    "Cells whose mean is fixed at zero have no variance, so the diagnostics leave them out.",
    Remedy(""),
)
APPROXIMATE_DIAGNOSTICS = WarningKind(
    "approximate_diagnostics",
    "Leverages and score tests assume positive means, and some of this fit's are negative.",
    Remedy(""),
)
TESTS_ON_FLOORED_INCREMENTS = WarningKind(
    "tests_on_floored_increments",
    "The model fits its means to increments floored at zero, and its tests use the same amounts.",
    Remedy(""),
)
DISPERSION_ALREADY_MODELLED = WarningKind(
    "dispersion_already_modelled",
    "The residuals are scaled by the dispersion formula, so a test that finds no trend in them "
    "does not show that the dispersion is constant.",
    Remedy(""),
)


@dataclass(frozen=True, eq=False, repr=False)
class Diagnostics(Result):
    """The result of `diagnose`. In its methods, `by` is "OY", "DY", "CY" or "fitted"."""

    fit: Fit
    warnings: tuple[Caveat, ...] = ()
    of_case_reserves: bool = False
    seed: int = 0

    @property
    def estimate(self) -> Estimate:
        """The solver's arrays for its cells. They are not part of the stable interface."""
        return self.fit.estimate_of(self.of_case_reserves)

    @cached_property
    def case_reserves(self) -> Diagnostics:
        """The same for the case reserves, if the model fits them. Influence is on the reserve."""
        found = tuple(_diagnostic_warnings(self.fit, self.fit.estimate_of(case_reserves=True)))
        return Diagnostics(self.fit, found, of_case_reserves=True, seed=self.seed)

    @cached_property
    def suggestions(self) -> TermSuggestions:
        """The terms that the formula misses, from `suggest_terms`."""
        with quietly():
            return suggest_terms(self.fit, seed=self.seed)

    def residuals(self) -> pd.DataFrame:
        """A row for each cell in the fit: labels, amounts, residuals, leverage, Cook's distance."""
        return self._cells.sort_values(["OY", "DY"], ignore_index=True)

    def residual_summary(self, by: Grouping = "CY") -> pd.DataFrame:
        """The count, mean, sd and range of the standardized residuals, and how many are over 0."""
        return residuals.residual_summary(self._cells, self.estimate.problem.design.grid, by)

    def actual_expected(self, by: Grouping = "CY") -> pd.DataFrame:
        """Actual and fitted sums. ``z`` is blank where the formula forces the two to agree."""
        return residuals.actual_expected(self._cells, self.estimate, by)

    def influence(self, refits: int | None = None) -> pd.DataFrame:
        """The change in the reserve when each cell is left out.

        Parameters
        ----------
        refits
            How many cells to refit without. By default it is all of up to 120 cells, and else the
            10 with the largest Cook's distance or first-order effect.

        Returns
        -------
        DataFrame
            The cells by origin and age, with the largest change first.
        """
        if refits is None:
            refits = len(self._cells) if len(self._cells) <= _ALL_REFITTED_UP_TO else _REFITS
        return influence_table(
            self.fit, self.estimate, self._cells, check_count("refits", refits, 0)
        )

    def effects(self, by: Axis) -> pd.DataFrame:
        """The effect of each origin, age or calendar period, with the calendar forecast.

        Parameters
        ----------
        by
            "OY", "DY" or "CY".

        Returns
        -------
        DataFrame
            ``effect`` is on the scale of the link, net of offsets, with mean zero over the past.
            For the log link, ``relativity`` is its exponential. ``fitted`` is the sum of the means.
            If an offset varies with age, the table by age has that part of it as ``offset``.
        """
        check_choice("by", by, get_args(Axis))
        return self._effects[0][by].copy()

    @property
    def effects_are_exact(self) -> bool:
        """Whether the effects give the whole predictor. With interactions they are averages."""
        return self._effects[1]

    def summary(self) -> pd.DataFrame:
        """The tests: F for calendar effects, z for the dispersion, or a note of why none."""
        return self._tests.copy()

    def printed_table(self) -> pd.DataFrame:
        table = self.summary()
        return table.assign(
            df=[format_number(df, 0) for df in table["df"]],
            p_value=[format_number(p, 4) for p in table["p_value"]],
        )

    def footnotes(self) -> list[str]:
        lines = [*self._highlights, self.suggestions.answer()]
        if self.fit.model.case_reserves and not self.of_case_reserves:
            lines.append(
                "These are of the payments; .case_reserves has those of the case reserves."
            )
        return [*lines, *super().footnotes()]

    @property
    def title(self) -> str:
        if self.of_case_reserves:
            return f"Diagnostics of the case reserves in the {self.fit.title}"
        return f"Diagnostics of the {self.fit.title}"

    @property
    def conventions(self) -> dict[str, object]:
        return self.fit.conventions | {"statistic": "F for the calendar, z for the dispersion"}

    @cached_property
    def _cells(self) -> pd.DataFrame:
        return residuals.cell_table(self.estimate)

    @cached_property
    def _tests(self) -> pd.DataFrame:
        return all_tests(self.estimate)

    @cached_property
    def _effects(self) -> tuple[dict[str, pd.DataFrame], bool]:
        return effect_tables(self.estimate)

    @cached_property
    def _highlights(self) -> list[str]:
        cells = self.influence(6).dropna(subset=["reserve_change", "standardized"]).head(3)
        return [
            f"Without origin {cell['origin']}, age {cell['age']} (standardized residual "
            f"{cell['standardized']:.2f}) the reserve changes by "
            f"{format_number(cell['reserve_change'])}."
            for cell in cells.reset_index().astype(object).to_dict("records")
        ]


def diagnose(fit: Fit, *, seed: int = 0) -> Diagnostics:
    """Check a fit: residuals, actual against expected, influence, tests, effects and missed terms.

    Parameters
    ----------
    fit
        The result of `GLM.fit`.
    seed
        Fixes the p-values of the suggested terms. Nothing else is random.

    Returns
    -------
    Diagnostics

    Examples
    --------
    >>> import glmreserve as gr
    >>> checks = diagnose(gr.GLM().fit(gr.example("taylor_ashe")))
    >>> len(checks.residuals())
    55
    """
    if isinstance(fit, JointFit):
        raise OptionError("diagnose takes one line of a joint fit at a time; give joint[name].")
    if not isinstance(fit, Fit):
        raise OptionError(f"diagnose needs the result of GLM.fit, not {type(fit).__name__}.")
    seed = check_count("seed", seed, 0)
    found = _diagnostic_warnings(fit, fit.estimate)
    return Diagnostics(fit, warn_all(found, ModelWarning, fit.triangle.warnings), seed=seed)


def _diagnostic_warnings(fit: Fit, estimate: Estimate) -> Iterator[Caveat]:
    problem = estimate.problem
    reason = no_scale_reason(estimate)
    if reason:
        yield NO_SCALED_RESIDUALS(f"There are no standardized residuals and no tests. {reason}")
        return
    at_zero = int(problem.usable[: problem.y.size].sum()) - int(estimate.live.sum())
    if at_zero:
        yield CELLS_WITHOUT_RESIDUALS(
            f"{at_zero} cells have a mean fixed at zero. They have no scaled residual or test."
        )
    if (estimate.body[estimate.live] < 0).any():
        yield APPROXIMATE_DIAGNOSTICS(
            "Some means are negative, so leverages and tests are approximate. Refits are exact."
        )
    if problem.floor_negatives and (problem.y < 0).any():
        yield TESTS_ON_FLOORED_INCREMENTS(
            "z and the calendar tests use the floored increments; residuals use the actual ones."
        )
    if fit.layout.dispersion is not None and fit.model.dispersion != "1":
        yield DISPERSION_ALREADY_MODELLED(
            "The dispersion tests look only for what the dispersion formula leaves."
        )

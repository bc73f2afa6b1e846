"""The change in the reserve and the SCR from one change at a time, on common random numbers."""

from __future__ import annotations

from collections.abc import Container, Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from glmreserve.capital.aggregation import Name
from glmreserve.capital.copulas import Copula
from glmreserve.capital.precise import (
    missed_precision,
    replicates_needed,
)
from glmreserve.core.caveats import Caveat, Remedy, WarningKind, about
from glmreserve.core.curve import Curve, CurveLike, as_curve
from glmreserve.core.errors import (
    ReservingError,
    SimulationWarning,
    check_count,
    check_number,
    listing,
    warn_all,
)
from glmreserve.core.quiet import quietly
from glmreserve.core.results import Floats, Json, Result, format_number, plain
from glmreserve.simulation.blocks import check_replicates, check_size, resolve_seed
from glmreserve.simulation.checks import thin_tail
from glmreserve.simulation.convergence import check_precision, relative_error
from glmreserve.simulation.fit import MethodFit
from glmreserve.validation.runs import Case, Runner, line_fits, trials

_FIGURES = ["reserve", "reserve_change", "model_change", "scr", "scr_change", "scr_change_mc"]

SENSITIVITY_NOT_RUN = WarningKind(
    "sensitivity_not_run",
    "The model could not be fitted or simulated after some of the changes. Their rows are blank "
    "with the reason, so the largest move in the table may not be the largest there is.",
    Remedy(""),
)
SENSITIVITY_IMPRECISE = WarningKind(
    "sensitivity_imprecise",
    "The limit on replicates was reached before some moves of the SCR had the precision that was "
    "asked for. The table gives the Monte Carlo error of each.",
    Remedy(""),
)


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivities(Result):
    """The result of `sensitivities`.

    Attributes
    ----------
    reserve, scr
        Before any change.
    """

    reserve: float
    scr: float
    level: float
    seed: int
    _table: pd.DataFrame
    _conventions: dict[str, object]
    warnings: tuple[Caveat, ...] = ()
    discount_basis: str = ""

    def summary(self) -> pd.DataFrame:
        """A row for each change: the reserve and SCR after it, and how far they moved.

        `scr_change_mc` is the Monte Carlo error of that move, and `note` has why a change could
        not be made, or its first warning of a kind that the unchanged run lacks. A booked
        reserve stays as booked, so then `model_change` has the move in the model's own,
        undiscounted.
        """
        return self._table.copy()

    def printed_table(self) -> pd.DataFrame:
        return self._table.drop(columns=["topic", "reserve", "scr", "note"])

    def footnotes(self) -> list[str]:
        reserve = format_number(self.reserve)
        scr = format_number(self.scr)
        notes = [f"{name}: {note}" for name, note in self._table["note"].items() if note]
        return [f"Before any change: reserve {reserve}, SCR {scr}", *notes, *super().footnotes()]

    def to_dict(self) -> dict[str, Json]:
        """Its figures and table, as JSON can hold them."""
        return plain({"reserve": self.reserve, "scr": self.scr}) | super().to_dict()

    @property
    def title(self) -> str:
        return f"Sensitivities; SCR at {100 * self.level:g}%"

    @property
    def conventions(self) -> dict[str, object]:
        return dict(self._conventions)


def sensitivities(
    fit: MethodFit | Mapping[Name, MethodFit],
    *,
    n: int = 10_000,
    seed: int | None = None,
    discount: CurveLike | None = None,
    copula: Copula | None = None,
    cells: int = 3,
    level: float = 0.995,
    workers: int | None = None,
    precision: float | None = None,
) -> Sensitivities:
    """Make one change at a time, and simulate each on the same seed.

    The changes are those that the method has of: the power, the scheme, the tail, leaving out the
    latest diagonal or an influential cell, 1% more inflation, another future for each covariate by
    calendar period, and a shift of the curve.

    Parameters
    ----------
    fit
        Of any method with a one-year view, with any adjustments. Or the fits of a portfolio's
        lines by name; each change is then made to all that can take it.
    n, seed, discount, workers
        As for `MethodFit.bootstrap`.
    copula
        Adds the lines of a portfolio. Its correlations and its kind are changed too.
    cells
        How many of the most influential cells to leave out in turn. Of two or more, one is the cell
        that matters most to the spread, and the rest are those that move the reserve most.
    level
        Of the SCR.
    precision
        Add replicates until the Monte Carlo error of the SCR is this share of it, and that of each
        move at most twice as much. One line is then sampled as by `precise_scr`.

    Returns
    -------
    Sensitivities
    """
    fits = line_fits(fit, copula)
    n = check_replicates(n)
    seed = resolve_seed(seed)
    level = check_number("level", level, 0, 1)
    check_size(n, stored=3 * len(fits), remedy="fewer lines")
    precision = None if precision is None else check_precision(precision)
    cells = check_count("cells", cells, 0, 100)
    curve = None if discount is None else as_curve(discount)
    runner = Runner(fits, n, seed, level, workers, tilts=precision is not None and copula is None)
    with quietly():
        while True:
            base = runner.base(curve, copula)
            scr, resampled = runner.scr(base)
            reached = relative_error(scr, float(resampled.std(ddof=1)))
            if precision is not None:
                n = replicates_needed(n, reached, precision)
            if n == runner.n:
                break
            runner = replace(runner, n=n)
        rows = _rows(runner, base, (scr, resampled), curve, cells, scr)
        # A change to a scheme that cannot be tilted, or to a wider model, may need more replicates.
        most = n
        rough: dict[str, float] = {}
        while precision is not None:
            rough = _rough(rows, scr, 2 * precision)
            needed = replicates_needed(most, max(rough.values(), default=0.0), 2 * precision)
            if needed == most:
                break
            most = needed
            longer = replace(runner, n=most)
            again = longer.base(curve, copula)
            rows |= _rows(longer, again, longer.scr(again), curve, cells, scr, only=rough)
    table = pd.DataFrame(rows.values(), pd.Index(rows, name="change"), ["topic", *_FIGURES, "note"])
    if not any(step.booked is not None for one in fits.values() for step in one.steps):
        table = table.drop(columns="model_change")

    conventions: dict[str, object] = {}
    if copula is not None:
        conventions["dependence"] = str(copula)
    conventions |= {"discounting": str(curve or "none"), "replicates": n, "seed": seed}
    if precision is not None:
        replicates = f"{n:,}"
        if most > n:
            replicates += f"; up to {most:,} for some changes"
        conventions |= {"replicates": replicates, "precision": f"{100 * precision:g}%"}

    found = thin_tail(n, level)
    failed = table.index[table["scr"].isna()]
    if failed.size:
        found.append(SENSITIVITY_NOT_RUN(f"These could not run: {listing(failed)}."))
    found += missed_precision(n, reached, precision)
    if rough:
        finding = f"These moves did not reach the precision: {listing(rough)}."
        found.append(SENSITIVITY_IMPRECISE(finding))
    inherited: list[Caveat] = []
    for name, run in base.runs.items():
        inherited += run.warnings if copula is None else about(name, run.warnings)
    warnings = warn_all(found, SimulationWarning, inherited)
    basis = "discounted" if curve else "undiscounted"
    return Sensitivities(base.reserve, scr, level, seed, table, conventions, warnings, basis)


def _rows(
    runner: Runner,
    base: Case,
    unchanged: tuple[float, Floats],
    curve: Curve | None,
    cells: int,
    scr: float,
    only: Container[str] | None = None,
) -> dict[str, dict[str, Any]]:
    """The figures of each change, or `only` of some.

    `unchanged` is what `runner.scr` gives for the base. Each move is added to `scr`, which is the
    SCR that the result reports, even if this runner has more replicates than that had.
    """
    rows: dict[str, dict[str, Any]] = {}
    for topic, name, make in trials(runner, base, curve, cells):
        if only is not None and name not in only:
            continue
        try:
            before, after, note = make()
        except ReservingError as error:
            rows[name] = {"topic": topic, "note": f"Could not run. {error}"}
            continue
        old, old_resampled = unchanged if before is base else runner.scr(before)
        new, new_resampled = runner.scr(after)
        rows[name] = {
            "topic": topic,
            "reserve": after.reserve,
            "reserve_change": after.reserve - base.reserve,
            "model_change": after.model - base.model,
            "scr": scr + new - old,
            "scr_change": new - old,
            "scr_change_mc": float((new_resampled - old_resampled).std(ddof=1)),
            "note": note,
        }
    return rows


def _rough(rows: Mapping[str, Mapping[str, Any]], scr: float, wanted: float) -> dict[str, float]:
    """The moves whose error is above the `wanted` share of the larger SCR, with that share."""
    errors = {
        name: relative_error(max(abs(scr), abs(row["scr"])), row["scr_change_mc"])
        for name, row in rows.items()
        if "scr" in row
    }
    return {name: error for name, error in errors.items() if error > wanted}

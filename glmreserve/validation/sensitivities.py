"""The change in the reserve and the SCR from one change at a time, on common random numbers."""

from __future__ import annotations

import math
from collections.abc import Callable, Container, Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from glmreserve.capital.aggregation import Name
from glmreserve.capital.copulas import Copula, GaussianCopula, StudentCopula, in_order_of
from glmreserve.capital.correlation import matrix_for
from glmreserve.capital.precise import (
    draw_losses,
    missed_precision,
    replicates_needed,
    weighted_quantiles,
)
from glmreserve.core.caveats import Caveat
from glmreserve.core.curve import Curve, CurveLike, as_curve
from glmreserve.core.errors import (
    OptionError,
    ReservingError,
    SimulationWarning,
    check_count,
    check_number,
    listing,
    warn_all,
)
from glmreserve.core.quiet import quietly
from glmreserve.core.results import Floats, Json, Result, format_number, plain
from glmreserve.core.warning_kinds import of_new_kinds
from glmreserve.simulation.blocks import check_replicates, check_size, generator, resolve_seed
from glmreserve.simulation.checks import thin_tail
from glmreserve.simulation.convergence import check_precision, relative_error
from glmreserve.simulation.fit import MethodFit
from glmreserve.validation.changes import Change, changes

_RESAMPLES = 40
_CURVE_SHIFT = 0.01
_CORRELATION_SHIFT = 0.25
_STUDENT_DF = 4
_FIGURES = ["reserve", "reserve_change", "model_change", "scr", "scr_change", "scr_change_mc"]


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
        return self._table.filter(like="_change")

    def footnotes(self) -> list[str]:
        reserve, scr = format_number(self.reserve), format_number(self.scr)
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
    latest diagonal or an influential cell, 1% more inflation, and a shift of the curve.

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
    n, seed, level = check_replicates(n), resolve_seed(seed), check_number("level", level, 0, 1)
    check_size(n, stored=3 * len(fits), remedy="fewer lines")
    precision = None if precision is None else check_precision(precision)
    cells = check_count("cells", cells, 0, 100)
    runner = _Runner(fits, n, seed, level, workers, tilts=bool(precision) and copula is None)
    curve = None if discount is None else as_curve(discount)
    with quietly():
        while True:
            base = runner.base(curve, copula)
            scr, spread = runner.scr(base)
            reached = relative_error(scr, float(spread.std(ddof=1)))
            if not precision or (n := replicates_needed(n, reached, precision)) == runner.n:
                break
            runner = replace(runner, n=n)
        rows = _rows(runner, base, (scr, spread), curve, cells, scr)
        more = n
        # A change to a scheme that cannot be tilted, or to a wider model, may need more.
        while precision and (rough := _rough(rows, scr, 2 * precision)):
            if (needed := replicates_needed(more, max(rough.values()), 2 * precision)) == more:
                break
            longer = replace(runner, n=(more := needed))
            again = longer.base(curve, copula)
            rows |= _rows(longer, again, longer.scr(again), curve, cells, scr, only=rough)
    table = pd.DataFrame(rows.values(), pd.Index(rows, name="change"), ["topic", *_FIGURES, "note"])
    if not any(step.booked is not None for one in fits.values() for step in one.steps):
        table = table.drop(columns="model_change")
    conventions: dict[str, object] = {"dependence": str(copula)} if copula else {}
    conventions |= {"discounting": str(curve or "none"), "replicates": n, "seed": seed}
    if precision:
        longest = f"; up to {more:,} for some changes" * (more > n)
        conventions |= {"replicates": f"{n:,}{longest}", "precision": f"{100 * precision:g}%"}
    failed = table.index[table["scr"].isna()]
    found = thin_tail(n, level) + [f"These could not run: {listing(failed)}."] * bool(failed.size)
    found += missed_precision(n, reached, precision)
    if precision and rough:
        found.append(f"These moves did not reach the precision: {listing(rough)}.")
    inherited = (
        f"{name}: {text}" if copula else text
        for name, run in base.runs.items()
        for text in run.warnings
    )
    warnings = warn_all(found, SimulationWarning, inherited)
    basis = "discounted" if curve else "undiscounted"
    return Sensitivities(base.reserve, scr, level, seed, table, conventions, warnings, basis)


def _rows(
    runner: _Runner,
    base: _Case,
    unchanged: tuple[float, Floats],
    curve: Curve | None,
    cells: int,
    scr: float,
    only: Container[str] | None = None,
) -> dict[str, dict[str, Any]]:
    """The figures of each change, whose move is added to `scr`; `unchanged` is the base's."""
    rows: dict[str, dict[str, Any]] = {}
    for topic, name, make in _cases(runner, base, curve, cells):
        if only is not None and name not in only:
            continue
        try:
            before, after, note = make()
        except ReservingError as error:
            rows[name] = {"topic": topic, "note": f"Could not run. {error}"}
            continue
        old, old_spread = unchanged if before is base else runner.scr(before)
        new, new_spread = runner.scr(after)
        move = after.reserve - base.reserve, after.model - base.model
        error_of_move = float((new_spread - old_spread).std(ddof=1))
        figures = after.reserve, *move, scr + new - old, new - old, error_of_move
        rows[name] = {"topic": topic, **dict(zip(_FIGURES, figures, strict=True)), "note": note}
    return rows


def _rough(rows: Mapping[str, Mapping[str, Any]], scr: float, wanted: float) -> dict[str, float]:
    """The moves whose error is above the `wanted` share of the larger SCR, with that share."""
    errors = {
        name: relative_error(max(abs(scr), abs(row["scr"])), row["scr_change_mc"])
        for name, row in rows.items()
        if "scr" in row
    }
    return {name: error for name, error in errors.items() if error > wanted}


def line_fits(fit: object, copula: Copula | None) -> dict[Hashable, MethodFit]:
    """One line, or a portfolio's with their copula."""
    fits: dict[Hashable, Any] = dict(fit) if isinstance(fit, Mapping) else {"": fit}
    if not fits or not all(isinstance(one, MethodFit) for one in fits.values()):
        raise OptionError("Give a fit, such as simulation.fit, or a mapping of names to fits.")
    if isinstance(fit, Mapping) != isinstance(copula, Copula):
        raise OptionError(
            "A portfolio needs a copula, such as GaussianCopula(0.25); one line none."
        )
    return fits


def line_seed(seed: int, place: int) -> int:
    """The seed of a portfolio's line; the first has the portfolio's own."""
    return int(generator(seed, place).integers(2**53)) if place else seed


class _Run(NamedTuple):
    """One line's simulation. A replicate that failed keeps its place in `losses`, as NaN."""

    reserve: float
    model: float
    losses: Floats
    weights: Floats | None
    warnings: tuple[Caveat, ...]


class _Case(NamedTuple):
    runs: Mapping[Hashable, _Run]
    copula: Copula | None

    @property
    def reserve(self) -> float:
        return sum(run.reserve for run in self.runs.values())

    @property
    def model(self) -> float:
        return sum(run.model for run in self.runs.values())


@dataclass(frozen=True)
class _Runner:
    fits: Mapping[Hashable, MethodFit]
    n: int
    seed: int
    level: float
    workers: int | None
    tilts: bool = False

    def base(self, curve: Curve | None, copula: Copula | None) -> _Case:
        return _Case({name: self.run(name, fit, curve) for name, fit in self.fits.items()}, copula)

    def run(self, name: Hashable, fit: MethodFit, curve: Curve | None) -> _Run:
        seed = line_seed(self.seed, list(self.fits).index(name))
        aim = self.level if self.tilts else None
        drawn = draw_losses(fit, self.n, aim, seed=seed, workers=self.workers, discount=curve)
        weights, reserve = (
            drawn.weights if drawn.is_tilted else None,
            drawn.simulation.best_estimate,
        )
        return _Run(reserve, fit.unadjusted.reserve, drawn.losses, weights, drawn.warnings)

    def scr(self, case: _Case) -> tuple[float, Floats]:
        """The SCR, and that of each resampling of the replicates, which all cases share."""
        found = []
        for number in range(_RESAMPLES + 1):
            rng, lines = generator(self.seed, number, 3), [run.losses for run in case.runs.values()]
            picks = [rng.integers(self.n, size=self.n) if number else slice(None) for _ in lines]
            lines = [row[picked] for row, picked in zip(lines, picks, strict=True)]
            if (weights := next(iter(case.runs.values())).weights) is not None:
                found.append(weighted_quantiles(lines[0], weights[picks[0]], [self.level])[0])
                continue
            lines = [row[np.isfinite(row)] for row in lines]
            if case.copula is not None:
                scores = case.copula.scores(tuple(case.runs), self.n, rng)
                lines = [in_order_of(scores, lines).sum(axis=0)]
            found.append(np.quantile(lines[0], self.level) if lines[0].size else math.nan)
        return float(found[0]), np.array(found[1:])


_Maker = Callable[[], tuple[_Case, _Case, str]]


def _cases(
    runner: _Runner, base: _Case, curve: Curve | None, cells: int
) -> Iterator[tuple[str, str, _Maker]]:
    """Each change's topic and name, and how to get the cases before and after it, with a note."""
    by_name: dict[tuple[str, str], dict[Hashable, Change]] = {}
    for line, fit in runner.fits.items():
        for change in changes(fit, cells, named=base.copula is None):
            by_name.setdefault((change.topic, change.name), {})[line] = change
    for (topic, name), found in by_name.items():
        yield topic, name, partial(_changed, runner, base, curve, found)

    def shifted(shift: float) -> tuple[_Case, _Case, str]:
        start = curve or Curve(0.0)
        moved = replace(start, rates=(np.asarray(start.rates) + shift).tolist())
        runs = {line: runner.run(line, fit, moved) for line, fit in runner.fits.items()}
        return base, base._replace(runs=runs), ""

    def joined_by(copula: Copula) -> tuple[_Case, _Case, str]:
        return base, base._replace(copula=copula), ""

    for shift in (_CURVE_SHIFT, -_CURVE_SHIFT)[: 1 + (curve is not None)]:
        yield "curve", f"interest rates {shift:+.0%}", partial(shifted, shift)
    for topic, name, copula in _other_copulas(base):
        yield topic, name, partial(joined_by, copula)


def _changed(
    runner: _Runner, base: _Case, curve: Curve | None, found: Mapping[Hashable, Change]
) -> tuple[_Case, _Case, str]:
    before, after = dict(base.runs), dict(base.runs)
    notes: list[str] = []
    for line, change in found.items():
        prefix = f"{line}: " * (base.copula is not None)
        try:
            matched = runner.run(line, change.before(), curve) if change.before else before[line]
            after[line], before[line] = runner.run(line, change.make(), curve), matched
        except ReservingError as error:
            if base.copula is None:
                raise
            notes.insert(0, f"{prefix}left as it is. {error}")
            continue
        new = of_new_kinds(after[line].warnings, base.runs[line].warnings)
        notes += [prefix + text for text in new]
    if all(after[line] is base.runs[line] for line in found):
        raise OptionError(notes[0])
    is_matched = any(before[line] is not base.runs[line] for line in found)
    note = "".join(notes[:1]) + f" ({len(notes) - 1} more.)" * (len(notes) > 1)
    return base._replace(runs=before) if is_matched else base, base._replace(runs=after), note


def _other_copulas(base: _Case) -> Iterator[tuple[str, str, Copula]]:
    copula, lines = base.copula, tuple(base.runs)
    if copula is None or len(lines) < 2:
        return
    if not isinstance(copula, GaussianCopula | StudentCopula):
        yield "correlation", "independent lines", GaussianCopula(0)
        yield "correlation", "no diversification", GaussianCopula(1)
        scores = pd.DataFrame(copula.scores(lines, 20_000, generator(0)).T)
        matrix = 2 * np.sin(np.pi / 6 * scores.corr("spearman").to_numpy())
        yield "copula", "Gaussian copula, same rank correlations", GaussianCopula(matrix.round(9))
        return
    matrix = matrix_for(lines, copula.correlation, copula.labels)
    # A mixture of two correlation matrices is one too, which a plain shift need not be.
    for name, target in (("1", np.ones(matrix.shape)), ("0", np.eye(len(lines)))):
        moved = matrix + _CORRELATION_SHIFT * (target - matrix)
        title = f"correlations a quarter of the way to {name}"
        yield "correlation", title, replace(copula, correlation=moved)
    if isinstance(copula, StudentCopula):
        yield "copula", "Gaussian copula", GaussianCopula(matrix)
    else:
        yield "copula", f"Student copula, {_STUDENT_DF} df", StudentCopula(matrix, _STUDENT_DF)

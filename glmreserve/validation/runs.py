"""Simulating a line or a portfolio before and after each change, on common random numbers."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from glmreserve.capital.copulas import Copula, GaussianCopula, StudentCopula, in_order_of
from glmreserve.capital.correlation import matrix_for
from glmreserve.capital.importance import draw_losses
from glmreserve.capital.weighted import weighted_quantiles
from glmreserve.core.caveats import Caveat, about, of_new_kinds
from glmreserve.core.curve import Curve
from glmreserve.core.errors import OptionError, ReservingError
from glmreserve.core.results import Floats
from glmreserve.simulation.blocks import generator
from glmreserve.simulation.fit import MethodFit
from glmreserve.validation.changes import Change, Topic, changes

_RESAMPLES = 40
_CURVE_SHIFT = 0.01
_CORRELATION_SHIFT = 0.25
_STUDENT_DF = 4


def line_fits(fit: object, copula: Copula | None) -> dict[Hashable, MethodFit]:
    """The checked fits of a portfolio by name, or the fit of one line under a blank name."""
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
    if place == 0:
        return seed
    return int(generator(seed, place).integers(2**53))


class Run(NamedTuple):
    """One line's simulation.

    Attributes
    ----------
    reserve, model
        Its best estimate, and the model's own reserve before adjustments and discounting.
    losses, weights
        The one-year losses, in which a replicate that failed keeps its place as NaN; and their
        weights, if they are importance-sampled.
    """

    reserve: float
    model: float
    losses: Floats
    weights: Floats | None
    warnings: tuple[Caveat, ...]


class Case(NamedTuple):
    """A run of each line, and the copula that adds them. One line alone has no copula."""

    runs: Mapping[Hashable, Run]
    copula: Copula | None

    @property
    def reserve(self) -> float:
        """The sum of the lines' best estimates."""
        return sum(run.reserve for run in self.runs.values())

    @property
    def model(self) -> float:
        """The sum of the models' own reserves."""
        return sum(run.model for run in self.runs.values())


@dataclass(frozen=True)
class Runner:
    """The settings that all cases share. If it `tilts`, it uses importance sampling."""

    fits: Mapping[Hashable, MethodFit]
    n: int
    seed: int
    level: float
    workers: int | None
    tilts: bool = False

    def base(self, curve: Curve | None, copula: Copula | None) -> Case:
        """The case of the fits as they were given."""
        return Case({name: self.run(name, fit, curve) for name, fit in self.fits.items()}, copula)

    def run(self, name: Hashable, fit: MethodFit, curve: Curve | None) -> Run:
        """Simulate a fit on the seed of the line with this name."""
        seed = line_seed(self.seed, list(self.fits).index(name))
        aim = self.level if self.tilts else None
        drawn = draw_losses(fit, self.n, aim, seed=seed, workers=self.workers, discount=curve)
        return Run(
            reserve=drawn.simulation.best_estimate,
            model=fit.unadjusted.reserve,
            losses=drawn.losses,
            weights=drawn.weights if drawn.is_tilted else None,
            warnings=drawn.warnings,
        )

    def scr(self, case: Case) -> tuple[float, Floats]:
        """The SCR, and that of each resampling of the replicates, which all cases share."""
        resampled = [self._quantile(case, number) for number in range(1, _RESAMPLES + 1)]
        return self._quantile(case, 0), np.array(resampled)

    def _quantile(self, case: Case, resampling: int) -> float:
        """The SCR of one resampling. Number 0 takes the replicates as they are."""
        rng = generator(self.seed, resampling, 3)
        lines = []
        for run in case.runs.values():
            picks = rng.integers(self.n, size=self.n) if resampling else np.arange(self.n)
            losses = run.losses[picks]
            if run.weights is not None:
                # Only a line that stands alone is importance-sampled.
                return float(weighted_quantiles(losses, run.weights[picks], [self.level])[0])
            lines.append(losses[np.isfinite(losses)])
        if case.copula is None:
            total = lines[0]
        else:
            scores = case.copula.scores(tuple(case.runs), self.n, rng)
            total = in_order_of(scores, lines).sum(axis=0)
        return float(np.quantile(total, self.level)) if total.size else math.nan


class Outcome(NamedTuple):
    """The cases before and after a change, and what a reader should know of it."""

    before: Case
    after: Case
    note: str = ""


class Trial(NamedTuple):
    """A change that has not been simulated yet."""

    topic: Topic
    name: str
    make: Callable[[], Outcome]


def trials(runner: Runner, base: Case, curve: Curve | None, cells: int) -> Iterator[Trial]:
    """The changes to the lines' fits, then those to the curve, and then those to the copula."""
    by_name: dict[tuple[Topic, str], dict[Hashable, Change]] = {}
    for line, fit in runner.fits.items():
        for change in changes(fit, cells, named=base.copula is None):
            by_name.setdefault((change.topic, change.name), {})[line] = change
    for (topic, name), by_line in by_name.items():
        yield Trial(topic, name, partial(_changed, runner, base, curve, by_line))

    def shifted(shift: float) -> Outcome:
        start = curve or Curve(0.0)
        moved = replace(start, rates=(np.asarray(start.rates) + shift).tolist())
        return Outcome(base, runner.base(moved, base.copula))

    shifts = [_CURVE_SHIFT] if curve is None else [_CURVE_SHIFT, -_CURVE_SHIFT]
    for shift in shifts:
        yield Trial("curve", f"interest rates {shift:+.0%}", partial(shifted, shift))
    for topic, name, copula in _other_copulas(base):
        yield Trial(topic, name, partial(Outcome, base, Case(base.runs, copula)))


def _changed(
    runner: Runner, base: Case, curve: Curve | None, by_line: Mapping[Hashable, Change]
) -> Outcome:
    """Make one change to each line that can take it."""
    is_portfolio = base.copula is not None
    before: dict[Hashable, Run] = {}
    after: dict[Hashable, Run] = {}
    notes: list[str] = []
    for line, change in by_line.items():
        try:
            matched = None if change.before is None else runner.run(line, change.before(), curve)
            after[line] = runner.run(line, change.make(), curve)
        except ReservingError as error:
            if not is_portfolio:
                raise
            notes.insert(0, f"{line}: left as it is. {error}")
            continue
        if matched is not None:
            before[line] = matched
        new = of_new_kinds(after[line].warnings, base.runs[line].warnings)
        notes += about(line, new) if is_portfolio else new
    if not after:
        raise OptionError(notes[0])
    note = str(notes[0]) if notes else ""
    if len(notes) > 1:
        note += f" ({len(notes) - 1} more.)"
    unchanged = Case({**base.runs, **before}, base.copula) if before else base
    return Outcome(unchanged, Case({**base.runs, **after}, base.copula), note)


def _other_copulas(base: Case) -> Iterator[tuple[Topic, str, Copula]]:
    """The topic, name and copula of each change to a portfolio's dependence."""
    copula = base.copula
    lines = tuple(base.runs)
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

"""The SCR to a stated precision: by importance sampling where a scheme allows it."""

from __future__ import annotations

import inspect
import math
from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

from glmreserve.capital.importance import draw_losses
from glmreserve.capital.weighted import Losses
from glmreserve.core.caveats import Caveat, Remedy, WarningKind, as_caveat, of_new_kinds
from glmreserve.core.curve import CurveLike
from glmreserve.core.errors import (
    OptionError,
    SimulationWarning,
    check_number,
    warn_all,
)
from glmreserve.core.quiet import quietly
from glmreserve.core.results import Json, Result, plain
from glmreserve.simulation.blocks import MAX_FAILED, Progress, check_replicates, resolve_seed
from glmreserve.simulation.checks import thin_tail
from glmreserve.simulation.convergence import check_precision, relative_error
from glmreserve.simulation.fit import MethodFit
from glmreserve.simulation.result import Simulation

#: The most replicates that a search for a precision runs: half a minute on ten by ten.
MOST_FOR_PRECISION = 4_000_000
#: A shorter run may hold none of the rare replicates of large weight, and so seem too precise.
_FIRST_FOR_PRECISION = 10_000
#: An error that rests on fewer plain replicates in the tail is too rough to end a search: the
#: seeds on which it is low by chance also have a low SCR.
_FEWEST_TO_STOP = 200

PRECISION_NOT_REACHED = WarningKind(
    "precision_not_reached",
    "The search for a precision stopped at its limit on the number of replicates, with a larger "
    "Monte Carlo error than was asked for.",
    Remedy(
        "Give a larger number of replicates to go on.",
        flag="Give a larger number of replicates by --sims to go on.",
    ),
)


@dataclass(frozen=True, eq=False, repr=False)
class PreciseSCR(Result):
    """The result of `precise_scr`.

    Attributes
    ----------
    best_estimate
        What the loss is measured from.
    n, failed, seed
        The replicates that were run, the weighted count of those that failed, and their seed.
    level
        The level that the draws aim at.
    importance_sampled
        False if the replicates are plain.
    """

    best_estimate: float
    n: int
    failed: int
    seed: int
    level: float
    importance_sampled: bool
    _losses: Losses
    _conventions: dict[str, object]
    warnings: tuple[Caveat, ...] = ()

    def scr(self, level: float | None = None) -> float:
        """The quantile of the one-year loss; at another `level` than its own it is less precise."""
        return self._at(level)[0]

    def scr_error(self, level: float | None = None) -> float:
        """The Monte Carlo standard error of `scr`."""
        return self._at(level)[1]

    @property
    def precision(self) -> float:
        """`scr_error` over the size of `scr`."""
        return relative_error(*self._at(None))

    @property
    def gain(self) -> float:
        """How many plain replicates each of its own is worth. Below 1, `bootstrap` does better.

        It is NaN if the SCR is a value that very many replicates share.
        """
        return self._losses.gain(self.level) if self.importance_sampled else 1.0

    @property
    def replicates(self) -> str:
        """Their number and kind, in words."""
        kind = "importance-sampled" if self.importance_sampled else "plain"
        return f"{self.n:,} {kind} replicates"

    @property
    def simulation(self) -> Simulation:
        """The plain replicates among its own, as a simulation that keeps totals only."""
        return self._losses.simulation

    def warnings_beyond(self, known: Iterable[str]) -> list[Caveat]:
        """Its warnings, without those that have the code of a `known` one."""
        return of_new_kinds(self.warnings, map(as_caveat, known))

    def summary(self) -> pd.DataFrame:
        """One row: the best estimate, the SCR and its Monte Carlo error."""
        figures = {"reserve": self.best_estimate, "scr": self.scr(), "scr_mc": self.scr_error()}
        return pd.DataFrame([figures], index=["total"])

    def to_dict(self) -> dict[str, Json]:
        """Its figures, conventions and warnings, as JSON can hold them."""
        content: dict[str, object] = {"scr": self.scr(), "scr_mc": self.scr_error()}
        content |= {"level": self.level, "sims": self.n, "seed": self.seed, "failed": self.failed}
        return plain(content) | super().to_dict()

    @property
    def discount_basis(self) -> str:
        return self._losses.simulation.discount_basis

    @property
    def title(self) -> str:
        return f"One-year SCR at {100 * self.level:g}%"

    @property
    def conventions(self) -> dict[str, object]:
        return dict(self._conventions)

    def _at(self, level: float | None) -> tuple[float, float]:
        if level is None:
            return self._losses.quantile(self.level)
        point, error = self._losses.quantile(check_number("level", level, 0, 1))
        warn_all(_thin_tail(self._losses, level), SimulationWarning)
        return point, error


def precise_scr(
    fit: MethodFit,
    n: int = 10_000,
    *,
    level: float = 0.995,
    seed: int | None = None,
    precision: float | None = None,
    discount: CurveLike | None = None,
    workers: int | None = None,
    max_failed: float = MAX_FAILED,
    progress: Progress = None,
    **options: object,
) -> PreciseSCR:
    """The SCR of `fit.bootstrap`, with far less Monte Carlo error for the same replicates.

    Under a GLM's parametric and normal schemes, most replicates are drawn with a lean towards large
    losses, and all are weighted to undo it. From 5,000 replicates, the first of them are a pilot
    that aims the rest. Other schemes and methods run plain replicates.

    Parameters
    ----------
    fit
        Of any method with a one-year view, with any adjustments.
    n
        The replicates; with a `precision`, the fewest, and at least 10,000.
    level
        Of the SCR.
    precision
        Run until the Monte Carlo standard error is at most this share of the SCR: 0.005 is 0.5%.
    seed, discount, workers, max_failed, progress, **options
        As for the fit's `bootstrap`, such as ``method="normal"``.

    Returns
    -------
    PreciseSCR

    Examples
    --------
    >>> import glmreserve as gr
    >>> found = precise_scr(gr.GLM().fit(gr.example("taylor_ashe")), precision=0.005, seed=1)
    >>> found.precision <= 0.005
    True
    """
    if not isinstance(fit, MethodFit):
        raise OptionError("Give a fit, such as GLM().fit(triangle) or simulation.fit.")
    known = inspect.signature(fit.bootstrap).parameters
    unknown = [name for name in options if name not in known]
    if unknown:
        raise OptionError(f"{unknown[0]} is no option of precise_scr, or of this fit's bootstrap.")
    unused = [name for name in ("years", "by_origin", "track") if name in options]
    if unused:
        raise OptionError(
            f"precise_scr gives the first year's total; for {unused[0]} use bootstrap."
        )
    n = check_replicates(n)
    seed = resolve_seed(seed)
    level = check_number("level", level, 0, 1)
    if precision is not None:
        precision = check_precision(precision)
        n = max(n, _FIRST_FOR_PRECISION)
    options |= {"discount": discount, "workers": workers, "max_failed": max_failed}
    with quietly():
        while True:
            drawn = draw_losses(fit, n, level, learn=True, seed=seed, progress=progress, **options)
            point, error = drawn.quantile(level)
            if precision is None:
                break
            shortfall = _FEWEST_TO_STOP / (drawn.worth(level) * min(level, 1 - level))
            reached = max(relative_error(point, error), precision * math.sqrt(shortfall))
            needed = replicates_needed(n, reached, precision)
            if needed == n:
                break
            n = needed
    warnings = list(drawn.warnings)
    warnings += _thin_tail(drawn, level)
    warnings += missed_precision(n, relative_error(point, error), precision)
    return PreciseSCR(
        best_estimate=drawn.simulation.base("one_year"),
        n=n,
        failed=drawn.failed,
        seed=seed,
        level=level,
        importance_sampled=drawn.is_tilted,
        _losses=drawn,
        _conventions=_conventions(drawn, level),
        warnings=warn_all(warnings, SimulationWarning, drawn.simulation.projection.warnings),
    )


def _conventions(drawn: Losses, level: float) -> dict[str, object]:
    """The settings of the simulation, restated for all the replicates."""
    sampling = "plain"
    if drawn.is_tilted:
        sampling = "importance"
        gain = drawn.gain(level)
        if gain > 0:
            sampling += f", each replicate worth {gain:.2g} plain ones"
    stated = dict(drawn.simulation.conventions)
    # The drift may be that of the untilted replicates alone, so it is not printed.
    stated.pop("drift", None)
    return stated | {"replicates": drawn.losses.size, "failed": drawn.failed, "sampling": sampling}


def _thin_tail(drawn: Losses, level: float) -> list[Caveat]:
    """A warning if the replicates are worth too few plain ones for this level."""
    worth = round(drawn.worth(level))
    warnings = thin_tail(worth, level)
    if not drawn.is_tilted:
        return warnings
    counted = f"Its {drawn.losses.size:,} replicates are worth {worth:,} plain ones."
    return [
        Caveat(f"{counted} {one.finding}", one.code, one.remedy, one.effect) for one in warnings
    ]


def replicates_needed(n: int, reached: float, wanted: float) -> int:
    """The size of the next run, with a margin; `n` if that sufficed or is the limit."""
    if reached <= wanted or n >= MOST_FOR_PRECISION:
        return n
    # The error is inversely proportional to the square root of the number of replicates.
    needed = 1.25 * n * min(reached / wanted, 10) ** 2
    to_two_figures = float(f"{needed:.2g}")
    return int(min(to_two_figures, MOST_FOR_PRECISION))


def missed_precision(n: int, reached: float, wanted: float | None) -> list[Caveat]:
    """A warning if the search ended at its limit."""
    if wanted is None or reached <= wanted:
        return []
    finding = (
        f"After {n:,} replicates the SCR's Monte Carlo error is {reached:.2%}, not the "
        f"{wanted:.2%} asked for."
    )
    return [PRECISION_NOT_REACHED(finding)]

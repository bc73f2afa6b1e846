"""The SCR to a stated precision: by importance sampling where a scheme allows it."""

from __future__ import annotations

import contextlib
import inspect
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from glmreserve.adjustments.time_value import valued_layers
from glmreserve.core.caveats import Caveat, Remedy, WarningKind, as_caveat, of_new_kinds
from glmreserve.core.curve import CurveLike
from glmreserve.core.errors import (
    FitError,
    OptionError,
    SimulationWarning,
    check_number,
    warn_all,
)
from glmreserve.core.quiet import quietly
from glmreserve.core.results import Floats, Json, Result, plain
from glmreserve.glm.fit import Fit
from glmreserve.glm.scheme_names import as_scheme
from glmreserve.glm.tilted import TiltedSimulator, can_tilt
from glmreserve.simulation.blocks import MAX_FAILED, Progress, check_replicates, resolve_seed
from glmreserve.simulation.checks import failure_warning, thin_tail
from glmreserve.simulation.convergence import check_precision, relative_error
from glmreserve.simulation.engine import Engine
from glmreserve.simulation.fit import MethodFit
from glmreserve.simulation.plan import Plan
from glmreserve.simulation.result import Simulation

#: The most replicates that a search for a precision runs: half a minute on ten by ten.
MOST_FOR_PRECISION = 4_000_000
#: A shorter run may hold none of the rare replicates of large weight, and so seem too precise.
_FIRST_FOR_PRECISION = 10_000
_PLAIN_SHARE = 0.25
_Z = 1.96
#: A quantile is beside a jump if it moves by under this share of itself to one side,
_FLAT = 0.01
#: and by over this many times as much to the other.
_LOPSIDED = 10
#: An error that rests on fewer plain replicates in the tail is too rough to end a search: the
#: seeds on which it is low by chance also have a low SCR.
_FEWEST_TO_STOP = 200

FAILURES_IN_THE_TAIL = WarningKind(
    "failures_in_the_tail",
    "Under importance sampling, the replicates with large losses fail to refit much more often "
    "than the others. The SCR leaves them out, so it may be far too low.",
    Remedy("Use a model with fewer terms."),
)
PRECISION_NOT_REACHED = WarningKind(
    "precision_not_reached",
    "The search for a precision stopped at its limit on the number of replicates, with a larger "
    "Monte Carlo error than was asked for.",
    Remedy(
        "Give a larger number of replicates to go on.",
        flag="Give a larger number of replicates by --sims to go on.",
    ),
)


class Losses(NamedTuple):
    """One-year losses, NaN where a replicate failed, and weights whose mean is about 1.

    The first `untilted` of them are a sample of their own, as `simulation` has them.
    """

    losses: Floats
    weights: Floats
    untilted: int
    simulation: Simulation
    warnings: tuple[Caveat, ...]
    #: The Monte Carlo error of the best estimate that the losses are measured from.
    base_error: float = 0.0

    @property
    def is_tilted(self) -> bool:
        """Whether importance sampling was used."""
        return self.untilted < self.losses.size

    @property
    def failed(self) -> int:
        """How many would have failed in a plain run; at least 1 if any did."""
        return math.ceil(float(self.weights[np.isnan(self.losses)].sum()))

    def quantile(self, level: float) -> tuple[float, float]:
        """The quantile, and its standard error from that of the probability beyond it."""
        point = float(weighted_quantiles(self.losses, self.weights, [level])[0])
        spread = self._spread(level, point) / _succeeded(self.losses, self.weights)
        # In log odds, so that a rough probability does not reach to the largest loss of all.
        scores = np.array([-3, -_Z, _Z, 3]) * spread / (level * (1 - level))
        levels = special.expit(special.logit(level) + scores)
        lowest, low, high, highest = weighted_quantiles(self.losses, self.weights, levels)
        # On a flat stretch beside a jump in the distribution, another seed may give its other side.
        near, far = sorted([point - lowest, highest - point])
        width = high - low
        if near <= _FLAT * abs(point) and far > _LOPSIDED * near:
            width = max(width, 2 * far)
        return point, math.hypot(width / (2 * _Z), self.base_error)

    def worth(self, level: float) -> float:
        """The plain replicates that would give the probability beyond the quantile as well."""
        gain = self.gain(level) if self.is_tilted else 1.0
        return self.losses.size * (1.0 if math.isnan(gain) else gain)

    def gain(self, level: float) -> float:
        """The variance of plain sampling over this one's; NaN if the quantile is an atom."""
        point = float(weighted_quantiles(self.losses, self.weights, [level])[0])
        beyond = self.weights @ (self.losses > point)
        variance = self._spread(level, point) ** 2
        has_tail = beyond > (1 - level) * _succeeded(self.losses, self.weights) / 10
        return float(beyond * level / variance) if has_tail and variance else math.nan

    def _spread(self, level: float, point: float) -> float:
        """The sd of the weighted count beyond the point."""
        beyond = self.weights * ((self.losses > point) + (1 - level) * np.isnan(self.losses))
        strata = [part for part in np.split(beyond, [self.untilted]) if part.size]
        return math.sqrt(sum(part.size * part.var() for part in strata))


def weighted_quantiles(losses: Floats, weights: Floats, levels: ArrayLike) -> Floats:
    """The quantiles of weighted losses, without those that are NaN.

    They are counted down from the largest loss, as the weights of small losses are the noisy ones.
    """
    order = np.argsort(-losses)[: np.count_nonzero(~np.isnan(losses))]
    beyond = (weights[order].cumsum() - weights[order] / 2) / _succeeded(losses, weights)
    return np.asarray(np.interp(1 - np.array(levels), beyond, losses[order]))


def _succeeded(losses: Floats, weights: Floats) -> float:
    return max(float(losses.size - weights[np.isnan(losses)].sum()), 1.0)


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

    Under a GLM's parametric and normal schemes, three quarters of the replicates are drawn with a
    lean towards large losses, and all are weighted to undo it. Others run plain replicates.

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
            drawn = draw_losses(fit, n, level, seed=seed, progress=progress, **options)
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


def draw_losses(fit: MethodFit, n: int, level: float | None, **options: Any) -> Losses:
    """Losses that aim at a `level` if there is one and the fit allows it; else plain ones."""
    untilted = math.ceil(_PLAIN_SHARE * n)
    simulator = None
    if level is not None and untilted < n:
        simulator = _tilted(fit, level, options)
    if simulator is None:
        run = fit.bootstrap(n, years=1, by_origin=False, **options)
        return Losses(_in_place(run), np.ones(n), n, run, run.warnings, run.best_estimate_error)
    seed, discount, workers = options["seed"], options["discount"], options["workers"]
    plan = Plan.of(fit.grid, n, 1, seed, discount, False, options.get("max_failed", MAX_FAILED))
    plan.check_size()
    progress = options.get("progress")
    first = _in_parts(progress, 0, n)
    second = _in_parts(progress, untilted, n)
    run = Engine(simulator, replace(plan, n=untilted)).simulate(workers, first)
    simulator.active = True
    # The limit on failures is on the model's own replicates, which the first run has checked.
    rest = Engine(simulator, replace(plan, n=n - untilted, max_failed=1.0)).run(workers, second)
    tilted = np.where(rest.succeeded, rest.figures["one_year"][0] - run.base("one_year"), np.nan)
    share = untilted / n
    weights = special.expit(special.logit(share) - simulator.log_ratios()) / share
    drawn = Losses(np.append(_in_place(run), tilted), weights, untilted, run, ())
    # The warning on the failures of the first run gives way to one on those of both runs.
    outdated = failure_warning(run.failed, untilted, simulator.failure_cause)
    warnings = [warning for warning in run.warnings if warning not in outdated]
    warnings += failure_warning(drawn.failed, n, simulator.failure_cause)
    failed_in_tail = np.isnan(tilted).mean()
    if failed_in_tail > max(2 * drawn.failed / n, 0.01):
        warnings.append(
            FAILURES_IN_THE_TAIL(
                f"Failures gather in the tail: {failed_in_tail:.0%} of the replicates that lean "
                "towards large losses failed. The SCR is that of the rest, and may be far too low "
                "whatever its Monte Carlo error."
            )
        )
    return drawn._replace(warnings=tuple(warnings))


def _tilted(fit: MethodFit, level: float, options: dict[str, Any]) -> TiltedSimulator | None:
    """A simulator that leans towards large losses; None if the fit or the options allow none."""
    known = {"seed", "discount", "workers", "max_failed", "progress", "method", "refit_dispersion"}
    if not isinstance(fit, Fit) or any(options[key] is not None for key in options.keys() - known):
        return None
    if valued_layers(fit.steps):
        # A cover's value next year is found by regression, which needs equally likely replicates.
        return None
    method = options.get("method")
    scheme = fit.model.default_scheme if method is None else as_scheme(method)
    if can_tilt(scheme):
        # A fit that has no errors by formula has nothing to aim by.
        with contextlib.suppress(FitError):
            return TiltedSimulator(fit, scheme, level, options.get("refit_dispersion", False))
    return None


def _in_place(run: Simulation) -> Floats:
    """The loss of every replicate that was run, with NaN for one that failed."""
    losses = np.full(run.n, np.nan)
    losses[run.succeeded] = -run.cdr.samples
    return losses


def _in_parts(progress: Progress, before: int, n: int) -> Progress:
    """Progress for one part of a run of `n`, which begins after `before` replicates."""
    if not callable(progress):
        return progress
    return lambda done, _: progress(before + done, n)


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

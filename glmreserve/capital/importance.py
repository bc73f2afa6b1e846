"""Drawing one-year losses by importance sampling, in stages that learn where to aim."""

from __future__ import annotations

import contextlib
import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from glmreserve.adjustments.time_value import valued_layers
from glmreserve.capital.pilot import Pilot, choose
from glmreserve.capital.weighted import Losses
from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.errors import FitError
from glmreserve.core.quiet import quietly
from glmreserve.core.results import Floats, Ints
from glmreserve.glm.fit import Fit
from glmreserve.glm.scheme_names import as_scheme
from glmreserve.glm.simulation import GLMSimulator
from glmreserve.glm.tilted import Mixture, Sample, TiltedSimulator, can_tilt, ratio
from glmreserve.simulation.blocks import MAX_FAILED, Progress
from glmreserve.simulation.checks import UNSTABLE_TAIL_CURVE, failure_warning
from glmreserve.simulation.engine import Engine
from glmreserve.simulation.fit import MethodFit
from glmreserve.simulation.plan import Plan
from glmreserve.simulation.result import Simulation

#: The share of plain replicates beside a tilt by formula alone.
_PLAIN_SHARE = 0.25
#: Fewer replicates than this leave too few for a pilot.
_FEWEST_TO_LEARN = 5000
#: Each of the pilot's two stages has this share of the replicates, between these limits.
_PILOT_SHARE, _SMALLEST_STAGE, _LARGEST_STAGE = 0.05, 1000, 10_000
#: The most variates that a stage of the pilot keeps; the whole pilot then takes about 150 MB.
_MOST_KEPT = 2_000_000
#: The pilot's second stage: plain, steered, and steered with tilted parameters.
_TRIAL_SHARES = np.array([0.25, 0.2, 0.55])
#: What a replicate of that stage counts for, against one of the last stage. If its tilts are of
#: no use, the run is then still worth 0.92 of a plain one.
_TRIAL_WORTH = 1 / 3
_TO_JUDGE_A_CURVE = 10_000

FAILURES_IN_THE_TAIL = WarningKind(
    "failures_in_the_tail",
    "Under importance sampling, the replicates with large losses fail to refit much more often "
    "than the others. The SCR leaves them out, so it may be far too low.",
    Remedy("Use a model with fewer terms."),
)


def draw_losses(
    fit: MethodFit, n: int, level: float | None, *, learn: bool = False, **options: Any
) -> Losses:
    """Losses that aim at a `level` if there is one and the fit allows it; else plain ones.

    If it may `learn` from a pilot they are more precise. Otherwise a seed gives the same draws
    under any curve or adjustment, so that the difference between two runs is precise.
    """
    simulator = None
    if level is not None and n > 1:
        simulator = _tilted(fit, level, options)
    if level is None or simulator is None:
        run = fit.bootstrap(n, years=1, by_origin=False, **options)
        error = run._cover_error(level or 0.995)
        return Losses(_in_place(run), np.ones(n), n, run, run.warnings, error, run.failed)
    seed, discount = options["seed"], options["discount"]
    plan = Plan.of(fit.grid, n, 1, seed, discount, False, options.get("max_failed", MAX_FAILED))
    plan.check_size()
    stages = _Stages(simulator, plan, options["workers"], options.get("progress"))
    # Each of next year's cells is kept with its outlook, so it takes as much as three variates.
    aim = simulator.aim
    variates = sum(means.size for means in aim.parameters) + 3 * aim.cells.size
    size = int(np.clip(_PILOT_SHARE * n, _SMALLEST_STAGE, _LARGEST_STAGE))
    size = min(size, _MOST_KEPT // max(variates, 1))
    if learn and n >= _FEWEST_TO_LEARN and size >= _SMALLEST_STAGE:
        drawn = _after_a_pilot(stages, max(level, 0.5), size)
        return _with_curve_warning(drawn, simulator, plan, options["workers"])
    return _by_formula(stages)


def _with_curve_warning(
    drawn: Losses, simulator: TiltedSimulator, plan: Plan, workers: int | None
) -> Losses:
    """Judge a tail curve on more plain run-offs than a pilot has, which can miss its bias."""
    fit, tail = simulator.fit, simulator.fit.model.tail
    codes = [warning.code for warning in drawn.warnings]
    if tail is None or not tail.curve or UNSTABLE_TAIL_CURVE.code in codes:
        return drawn
    plan = replace(plan, n=min(plan.n, _TO_JUDGE_A_CURVE), years=0, max_failed=1.0)
    with quietly():
        run = Engine(GLMSimulator(fit, simulator.scheme), plan).simulate(workers, False)
    found = [warning for warning in run.warnings if warning.code == UNSTABLE_TAIL_CURVE.code]
    return drawn._replace(warnings=(*drawn.warnings, *found))


class _Stage(NamedTuple):
    """Its losses, the replicates from each part of its mixture, and `Mixture.density` at them."""

    losses: Floats
    counts: Ints
    density: Floats


class _Stages:
    """Runs the replicates of a plan in stages. The first is plain, and gives the `simulation`."""

    simulation: Simulation

    def __init__(
        self, simulator: TiltedSimulator, plan: Plan, workers: int | None, progress: Progress
    ) -> None:
        self.simulator, self.n = simulator, plan.n
        self._plan, self._workers, self._progress = plan, workers, progress
        self._done: list[_Stage] = []

    def run(self, mixture: Mixture, counts: Ints, keep: bool = False) -> _Stage:
        """The next stage, as `TiltedSimulator.begin` takes it."""
        self.simulator.begin(mixture, counts, keep)
        plan = replace(self._plan, n=int(counts.sum()))
        progress = _in_parts(self._progress, sum(s.losses.size for s in self._done), self.n)
        if self._done:
            # The limit on failures is on the model's own replicates, which the first stage checked.
            engine = Engine(self.simulator, replace(plan, max_failed=1.0))
            outcomes = engine.run(self._workers, progress)
            losses = outcomes.figures["one_year"][0] - self.simulation.base("one_year")
            losses[~outcomes.succeeded] = np.nan
        else:
            self.simulation = Engine(self.simulator, plan).simulate(self._workers, progress)
            losses = _in_place(self.simulation)
        self._done.append(_Stage(losses, counts, self.simulator.density()))
        return self._done[-1]

    def weighted(self, weights: Floats, failed: float, leaning: Floats) -> Losses:
        """The losses of all stages, of which so many would have `failed` in a plain run.

        Those that are `leaning` by formula show whether failures gather in the tail.
        """
        run, cause = self.simulation, self.simulator.failure_cause
        losses = np.concatenate([stage.losses for stage in self._done])
        ends = np.concatenate([stage.counts for stage in self._done]).cumsum()
        strata = tuple(int(end) for end in ends if end > run.n)
        drawn = Losses(losses, weights, run.n, run, (), failed=math.ceil(failed), strata=strata)
        # The warning on the failures of the first stage gives way to one on those of all.
        outdated = failure_warning(run.failed, run.n, cause)
        warnings = [warning for warning in run.warnings if warning not in outdated]
        warnings += failure_warning(drawn.failed, self.n, cause)
        warnings += _failures_in_the_tail(np.isnan(leaning).mean(), drawn.failed / self.n)
        return drawn._replace(warnings=tuple(warnings))


def _by_formula(stages: _Stages) -> Losses:
    """Plain replicates, and replicates with the tilt of the linearised loss."""
    aim, untilted = stages.simulator.aim, math.ceil(_PLAIN_SHARE * stages.n)
    counts = np.array([untilted, stages.n - untilted])
    mixture = Mixture([means[:, None] for means in aim.parameters], aim.cells, counts / stages.n)
    plain = stages.run(mixture, counts * [1, 0])
    tilted = stages.run(mixture, counts * [0, 1])
    weights = 1 / np.append(plain.density, tilted.density)
    failed = float(weights @ np.isnan(np.append(plain.losses, tilted.losses)))
    return stages.weighted(weights, failed, tilted.losses)


def _after_a_pilot(stages: _Stages, level: float, size: int) -> Losses:
    """A plain stage and a trial of this `size`, and then the mixture that they suggest.

    Each stage is weighted by its own density, which was fixed before it was drawn. To pool the
    densities would understate the SCR, as the last is fitted to the pilot's largest losses.
    """
    simulator, aim = stages.simulator, stages.simulator.aim
    groups = zip(simulator.plain_means, aim.parameters, strict=True)
    tilts, only_plain = [np.column_stack(means) for means in groups], np.array([1, 0, 0])
    mixture = Mixture(tilts, aim.cells, 1.0 * only_plain, aim.reach)
    plain = stages.run(mixture, size * only_plain, keep=True)
    pilot = Pilot(simulator.sample(), plain.losses, plain.density, plain.density)
    if not pilot.varies:
        # There is nothing to aim by, and the quantile is probably the value that all share.
        rest = stages.run(mixture, (stages.n - size) * only_plain)
        return stages.weighted(np.ones(stages.n), _failures([plain, rest]), rest.losses)

    steering, counts = pilot.steering(level, aim), _counts(_TRIAL_SHARES, size)
    mixture = mixture._replace(cells=steering, shares=counts / size)
    trial = stages.run(mixture, counts, keep=True)
    sample = Sample.joined([pilot.sample, simulator.sample()])
    # Half of the pilot's replicates are plain, and half are the trial's.
    pooled = mixture._replace(shares=(only_plain + mixture.shares) / 2)
    pilot = Pilot(
        sample,
        np.append(plain.losses, trial.losses),
        pooled.density(sample, steering.means(sample.outlook)),
        pooled.shares[0] + pooled.shares[1:] @ ratio(sample.parameter_log_ratios(tilts)),
    )

    mixture, gain = choose(pilot, level, aim)
    left = stages.n - 2 * size
    counts = _counts(mixture.shares, left)
    last = stages.run(mixture._replace(shares=counts / left), counts)

    worths = np.repeat([1 / gain, _TRIAL_WORTH, 1.0], [size, size, left])
    density = np.concatenate([plain.density, trial.density, last.density])
    failed, leaning = _failures([plain, trial, last]), trial.losses[-trial.counts[-1] :]
    drawn = stages.weighted(worths / worths.mean() / density, failed, leaning)
    return drawn._replace(piloted=True)


def _failures(stages: list[_Stage]) -> float:
    """How many replicates would have failed in a plain run as long as these stages.

    Failures may lie anywhere, so each stage counts by its effective size, whatever its gain.
    """
    rates = [np.mean(np.isnan(stage.losses) / stage.density) for stage in stages]
    sizes = [stage.losses.size / np.mean(stage.density**-2) for stage in stages]
    count = np.average(rates, weights=sizes) * sum(stage.losses.size for stage in stages)
    # Rounding must not add a failure to a whole number of them.
    return float(count * (1 - 1e-12))


def _counts(shares: Floats, n: int) -> Ints:
    """Whole numbers in these shares that add up to `n`."""
    return np.asarray(np.diff(np.round(n * shares.cumsum()), prepend=0), dtype=np.int64)


def _failures_in_the_tail(in_tail: float, overall: float) -> list[Caveat]:
    """A warning if the share of failures is far higher where the draws lean to large losses."""
    if in_tail <= max(2 * overall, 0.01):
        return []
    finding = (
        f"Failures gather in the tail: {in_tail:.0%} of the replicates that lean towards large "
        "losses failed. The SCR is that of the rest, and may be far too low whatever its Monte "
        "Carlo error."
    )
    return [FAILURES_IN_THE_TAIL(finding)]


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

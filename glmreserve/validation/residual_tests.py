"""P-values for what a model leaves out: calendar effects, a wrong variance, and outliers."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from glmreserve.core.results import Floats, Ints
from glmreserve.glm.diagnostics.result import Diagnostics, diagnose
from glmreserve.glm.fit import Fit
from glmreserve.glm.working import no_scale_reason
from glmreserve.methods.chain_ladder.fit import ChainLadder
from glmreserve.numerics.estimate import Estimate
from glmreserve.simulation.blocks import generator
from glmreserve.simulation.fit import MethodFit
from glmreserve.triangle.links import usable_links
from glmreserve.triangle.triangle import Triangle

TESTS = ("Calendar trend", "Calendar periods", "Variance", "Largest outlier")
_SHUFFLES = 1999
_FEWEST_RESIDUALS = 8


class Finding(NamedTuple):
    """A p-value and what it is of; NaN with the reason if the test could not run."""

    p_value: float
    note: str


def residual_tests(fit: MethodFit, seed: int) -> dict[str, Finding]:
    """A GLM is tested on its own residuals, and any other method on those of the link ratios."""
    if isinstance(fit, Fit):
        return dict(zip(TESTS, _of_glm(fit), strict=True))
    has_simple_average = any(
        isinstance(model, ChainLadder) and model.average != "volume" for model in fit.model.models
    )
    # A simple average suits a variance that is proportional to the square of the amount to date.
    power = 2 if has_simple_average else 1
    return dict(zip(TESTS, _of_links(fit.triangle, power, seed), strict=True))


def _of_glm(fit: Fit) -> list[Finding]:
    checks = diagnose(fit)
    if not fit.model.case_reserves:
        return _of_cells(checks)
    pairs = zip(_of_cells(checks), _of_cells(checks.case_reserves), strict=True)
    return [_worse(*pair) for pair in pairs]


def _worse(of_payments: Finding, of_case_reserves: Finding) -> Finding:
    """One test of both triangles: the smaller p-value, adjusted for there being two."""
    both = {"payments": of_payments, "case reserves": of_case_reserves}
    run = {name: one for name, one in both.items() if not np.isnan(one.p_value)}
    if not run:
        return of_payments
    name = min(run, key=lambda name: run[name].p_value)
    return Finding(least_of(run[name].p_value, len(run)), f"{run[name].note}, in the {name}")


def _of_cells(checks: Diagnostics) -> list[Finding]:
    reason = no_scale_reason(checks.estimate)
    if reason:
        return [Finding(np.nan, reason)] * len(TESTS)
    table = checks.summary()

    def smallest(names: list[str], note: str) -> Finding:
        found = table.loc[names, "p_value"].dropna()
        if found.empty:
            return Finding(np.nan, str(table.loc[names[-1], "note"]).capitalize() + ".")
        return Finding(least_of(float(found.min()), found.size), note)

    return [
        smallest(
            ["calendar trend", "calendar curvature"], "F test of a trend, or of a change in it"
        ),
        smallest(["calendar periods"], "F test of an effect for each diagonal"),
        smallest(["dispersion by DY", "dispersion by fitted"], "Dispersion by age and by size"),
        _glm_outlier(checks.estimate),
    ]


def _glm_outlier(estimate: Estimate) -> Finding:
    """The test of the largest deviance residual. Pearson's are too skew for Student's t."""
    problem = estimate.problem
    cells = np.flatnonzero(estimate.live)
    room = 1 - estimate.leverage
    shift = problem.shift
    mean = estimate.body[cells]
    weights = problem.weights[cells] / estimate.shift_weights[cells]
    deviances = weights * problem.family.deviance(problem.y[cells] + shift, mean + shift)
    deviances = np.where(np.isnan(deviances), estimate.residuals**2, deviances)
    squares = deviances / np.where(room > 0, room, np.inf)
    freedom = estimate.degrees_of_freedom - 1
    if freedom < 2:
        return Finding(np.nan, "Too few degrees of freedom.")
    worst = int(squares.argmax())
    others = max(deviances.sum() - squares[worst], 1e-300) / freedom
    p_value = 2 * special.stdtr(freedom, -np.sqrt(squares[worst] / others))
    cell = problem.design.grid.cell_name(cells[worst])
    return Finding(least_of(p_value, (room > 0).sum()), f"At {cell}")


class _LinkResiduals(NamedTuple):
    """The standardised residuals of the link ratios from one age to the next.

    `scores` has a row for each link ratio. Its first column is as observed, and each other column
    is a shuffle of that. `log_size` is the log of the amount to date at the earlier age.
    """

    scores: Floats
    period: Ints
    log_size: Floats


def _of_links(triangle: Triangle, power: int, seed: int) -> list[Finding]:
    """The tests on link ratios, whose variance is proportional to this power of the amount.

    Under Mack's model an age's residuals are exchangeable, so shuffling them gives the
    distribution of each statistic.
    """
    starts = triangle.cumulatives[:, :-1]
    ends = triangle.cumulatives[:, 1:]
    links = usable_links(triangle) & (starts > 0)
    rng = generator(seed, 0, 4)
    ages = []
    outliers = []
    for age in np.flatnonzero(links.sum(axis=0) > 2).tolist():
        rows = np.flatnonzero(links[:, age])
        ratios = ends[rows, age] / starts[rows, age]
        if np.ptp(ratios) < 1e-9:
            continue
        weights = starts[rows, age] ** (2 - power)
        errors = (ratios - np.average(ratios, weights=weights)) * np.sqrt(weights)
        scores = errors / np.sqrt(
            (1 - weights / weights.sum()) * (errors @ errors) / (rows.size - 1)
        )
        shuffles = rng.permuted(np.tile(scores, (_SHUFFLES, 1)), axis=1)
        period = triangle.calendar[rows, age + 1]
        ages.append(
            _LinkResiduals(np.vstack([scores, shuffles]).T, period, np.log(starts[rows, age]))
        )
        chance = _chance_of_largest(scores)
        if chance < 1:
            row = rows[np.abs(scores).argmax()]
            outliers.append((chance, triangle.cell_name(row, age + 1)))
    too_few = Finding(np.nan, "Too few link ratios vary.")
    if sum(len(age.scores) for age in ages) < _FEWEST_RESIDUALS:
        return [too_few] * len(TESTS)

    scores = np.concatenate([age.scores for age in ages])
    period = np.concatenate([age.period for age in ages])
    time = np.concatenate([age.period - age.period.mean() for age in ages])
    size = np.concatenate([age.log_size - age.log_size.mean() for age in ages])
    diagonals = period == np.unique(period)[:, None]
    by_diagonal = ((diagonals @ scores) ** 2 / diagonals.sum(axis=1, keepdims=True)).sum(axis=0)
    outlier = too_few
    if outliers:
        chance, cell = min(outliers)
        outlier = Finding(least_of(chance, len(scores)), f"The link ratio into {cell}")
    return [
        Finding(_rank(np.abs(time @ scores)), "Link ratios against time, by shuffling"),
        Finding(_rank(by_diagonal), "Link ratios by diagonal, by shuffling"),
        Finding(_rank(np.abs(size @ scores**2)), "Spread of link ratios against volume"),
        outlier,
    ]


def _chance_of_largest(scores: Floats) -> float:
    """The chance that one of an age's residuals is as large as the largest of these."""
    # A squared score over the age's degrees of freedom has a beta distribution.
    share = (scores**2).max() / (scores.size - 1)
    # One ratio apart from others that are all equal is a rare movement, and has no scale.
    if not share < 1 - 1e-9:
        return 1.0
    return float(special.betainc((scores.size - 2) / 2, 0.5, 1 - share))


def _rank(statistics: Floats) -> float:
    """The share that are at least as large as the first, which is the observed one."""
    return float((statistics >= statistics[0] * (1 - 1e-12)).mean())


def least_of(p_value: float, count: int) -> float:
    """The chance that the least of `count` p-values is as small as this one, by Sidak's rule."""
    return float(1 - (1 - p_value) ** count)

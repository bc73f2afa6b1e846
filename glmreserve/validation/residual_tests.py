"""P-values for what a model leaves out: calendar effects, a wrong variance, and outliers."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from glmreserve.core.results import Floats
from glmreserve.glm.diagnostics.result import diagnose
from glmreserve.glm.diagnostics.working import no_scale_reason
from glmreserve.glm.fit import Fit
from glmreserve.methods.chain_ladder.fit import ChainLadder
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
    simple = any(isinstance(m, ChainLadder) and m.average == "simple" for m in fit.model.models)
    return dict(zip(TESTS, _of_links(fit.triangle, 1 + simple, seed), strict=True))


def _of_glm(fit: Fit) -> list[Finding]:
    if reason := no_scale_reason(fit.estimate):
        return [Finding(np.nan, reason)] * len(TESTS)
    table = diagnose(fit).summary()

    def smallest(names: list[str], note: str) -> Finding:
        found = table.loc[names, "p_value"].dropna()
        if found.empty:
            return Finding(np.nan, str(table.loc[names[-1], "note"]).capitalize() + ".")
        return Finding(_adjusted(float(found.min()), found.size), note)

    return [
        smallest(
            ["calendar trend", "calendar curvature"], "F test of a trend, or of a change in it"
        ),
        smallest(["calendar periods"], "F test of an effect for each diagonal"),
        smallest(["dispersion by DY", "dispersion by fitted"], "Dispersion by age and by size"),
        _glm_outlier(fit),
    ]


def _glm_outlier(fit: Fit) -> Finding:
    """Deviance residuals, as Pearson's are too skew for Student's t."""
    estimate, problem = fit.estimate, fit.estimate.problem
    cells, room = np.flatnonzero(estimate.live), 1 - estimate.leverage
    shift, mean = problem.shift, estimate.body[cells]
    weights = problem.weights[cells] / estimate.shift_weights[cells]
    deviances = weights * problem.family.deviance(problem.y[cells] + shift, mean + shift)
    deviances = np.where(np.isnan(deviances), estimate.residuals**2, deviances)
    squares, freedom = deviances / np.where(room > 0, room, np.inf), fit.df - 1
    if freedom < 2:
        return Finding(np.nan, "Too few degrees of freedom.")
    worst = int(squares.argmax())
    others = max(deviances.sum() - squares[worst], 1e-300) / freedom
    p_value = 2 * special.stdtr(freedom, -np.sqrt(squares[worst] / others))
    return Finding(_adjusted(p_value, (room > 0).sum()), f"At {fit.grid.cell_name(cells[worst])}")


def _of_links(triangle: Triangle, power: int, seed: int) -> list[Finding]:
    """Under Mack's model an age's residuals are exchangeable, so shuffling them gives the law."""
    starts, ends = triangle.cumulatives[:, :-1], triangle.cumulatives[:, 1:]
    links = usable_links(triangle) & (starts > 0)
    rng, parts, worst = generator(seed, 0, 4), [], (1.0, "")
    for step in np.flatnonzero(links.sum(axis=0) > 2).tolist():
        rows = np.flatnonzero(links[:, step])
        weights, ratios = starts[rows, step] ** (2 - power), ends[rows, step] / starts[rows, step]
        errors = (ratios - np.average(ratios, weights=weights)) * np.sqrt(weights)
        if np.ptp(ratios) < 1e-9:
            continue
        scores = errors / np.sqrt(
            (1 - weights / weights.sum()) * (errors @ errors) / (rows.size - 1)
        )
        orders = rng.permuted(np.tile(scores, (_SHUFFLES, 1)), axis=1)
        period, size = triangle.calendar[rows, step + 1], np.log(starts[rows, step])
        parts.append(
            (np.vstack([scores, orders]).T, period, period - period.mean(), size - size.mean())
        )
        # A squared score over the step's degrees of freedom has a beta law.
        row, share = int(np.abs(scores).argmax()), min((scores**2).max() / (rows.size - 1), 1.0)
        # One ratio apart from others that are all equal is a rare movement, and has no scale.
        if share < 1 - 1e-9:
            chance = float(special.betainc((rows.size - 2) / 2, 0.5, 1 - share))
            worst = min(worst, (chance, triangle.cell_name(rows[row], step + 1)))
    if sum(len(part[0]) for part in parts) < _FEWEST_RESIDUALS:
        return [Finding(np.nan, "Too few link ratios vary.")] * len(TESTS)
    scores, period, time, size = map(np.concatenate, zip(*parts, strict=True))
    diagonals = period == np.unique(period)[:, None]
    by_diagonal = ((diagonals @ scores) ** 2 / diagonals.sum(axis=1, keepdims=True)).sum(axis=0)
    return [
        Finding(_rank(np.abs(time @ scores)), "Link ratios against time, by shuffling"),
        Finding(_rank(by_diagonal), "Link ratios by diagonal, by shuffling"),
        Finding(_rank(np.abs(size @ scores**2)), "Spread of link ratios against volume"),
        Finding(_adjusted(worst[0], len(scores)), f"The link ratio into {worst[1]}")
        if worst[1]
        else Finding(np.nan, "Too few link ratios vary."),
    ]


def _rank(statistics: Floats) -> float:
    """The share that are at least as large as the first, which is the observed one."""
    return float((statistics >= statistics[0] * (1 - 1e-12)).mean())


def _adjusted(p_value: float, count: int) -> float:
    """Sidak's chance that the least of so many is as small."""
    return float(1 - (1 - p_value) ** count)

"""The model confidence set of Hansen, Lunde and Nason (2011), from a table of losses."""

from __future__ import annotations

import numpy as np

from glmreserve.core.results import Floats

#: A model is in the set if its p-value is at least this.
SIGNIFICANCE = 0.25
#: With fewer losses than this, resampling them says too little about their mean.
FEWEST_AMOUNTS = 6
#: A difference under this share of the better score may be Monte Carlo error, and counts as none.
NEGLIGIBLE = 0.01
_RESAMPLES = 4000
#: A standard error under this share of the better score is rounding error.
_ROUNDING = 1e-6


def p_values(losses: Floats, rng: np.random.Generator) -> Floats:
    """For each model, the largest significance level at which it is in the confidence set.

    The test is on the largest studentised difference in mean loss between two models. It is
    repeated without the worse of those two, until one model is left.

    Parameters
    ----------
    losses
        Models by amounts, with NaN where a model has no forecast. Two models are compared on the
        amounts that both forecast.
    rng
        For resampling the amounts.

    Returns
    -------
    ndarray
        The p-values. The best model's is 1.
    """
    models, amounts = losses.shape
    counts = rng.multinomial(amounts, np.full(amounts, 1 / amounts), _RESAMPLES).T.astype(float)
    statistics = np.array([_statistics(own, losses) for own in losses])
    order = _worst_first(statistics)

    # Each test is on the models of the next one and one more, so the tests are built up from the
    # last. That resamples each pair once.
    of_tests = np.ones(models)
    largest = np.zeros(_RESAMPLES)
    for step in reversed(range(models - 1)):
        worst, others = order[step], order[step + 1 :]
        differences, errors, _ = _differences(losses[worst], losses[others])
        centred = differences - differences.mean(axis=1, keepdims=True)
        resampled = np.abs(centred @ counts) / (amounts * errors[:, None])
        largest = np.maximum(largest, resampled.max(axis=0))
        of_tests[step] = np.mean(largest >= statistics[worst, others].max())

    # A model is rejected only if all those before it were.
    found = np.empty(models)
    found[order] = np.maximum.accumulate(of_tests)
    return found


def _differences(own: Floats, others: Floats) -> tuple[Floats, Floats, Floats]:
    """One model's losses less each other's, the standard error of their mean, and the better score.

    The difference is zero at an amount that the two cannot be compared on.
    """
    shared = np.isfinite(own) & np.isfinite(others)
    shared[shared.sum(axis=1) < FEWEST_AMOUNTS] = False
    own, others = np.where(shared, own, 0.0), np.where(shared, others, 0.0)
    differences = own - others
    better = np.minimum(own.mean(axis=1), others.mean(axis=1))
    errors = np.maximum(differences.std(axis=1) / np.sqrt(shared.shape[1]), _ROUNDING * better)
    return differences, np.maximum(errors, np.finfo(float).tiny ** 0.25), better


def _statistics(own: Floats, others: Floats) -> Floats:
    """By how many standard errors one model is worse than each other; zero if it is not."""
    differences, errors, better = _differences(own, others)
    excess = np.maximum(differences.mean(axis=1) - NEGLIGIBLE * better, 0.0)
    return np.asarray(excess / errors)


def _worst_first(statistics: Floats) -> list[int]:
    """The models in the order in which the tests drop them."""
    left = list(range(len(statistics)))
    order = []
    while left:
        worst = int(statistics[np.ix_(left, left)].max(axis=1).argmax())
        order.append(left.pop(worst))
    return order

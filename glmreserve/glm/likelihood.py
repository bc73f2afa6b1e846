"""The likelihood of an estimate, at its highest over the dispersion, in the user's currency."""

from __future__ import annotations

import numpy as np

from glmreserve.core.errors import FitError
from glmreserve.design.identification import gram, independent_columns
from glmreserve.numerics.estimate import Estimate

_SHIFTED = "with a shift the variance is not a Tweedie distribution's; leave the shift out"


def no_likelihood_reason(estimate: Estimate) -> str:
    """Why the Tweedie distribution at this power cannot have given the data, or nothing."""
    problem, power = estimate.problem, estimate.problem.family.power
    y = problem.y[problem.usable[: problem.y.size]]
    if problem.shift:
        return _SHIFTED
    if 1 <= power < 1.01:
        return "at power 1 the distribution lies on a lattice; use a power from 1.01"
    if power and (y < 0).any():
        return "the triangle has negative increments; compare models on held-out diagonals"
    if power >= 2 and (problem.y[estimate.live[: problem.y.size]] == 0).any():
        return "zero increments cannot occur at a power of 2 or more; use a lower one"
    return ""


def exact_loglik(estimate: Estimate) -> float:
    """The Tweedie log-likelihood, or a FitError where there is none."""
    reason = no_likelihood_reason(estimate)
    if reason:
        raise FitError(f"There is no likelihood: {reason}.")
    return maximise(estimate, pseudo=False, adjusted=False)[0]


def maximise(estimate: Estimate, *, pseudo: bool, adjusted: bool) -> tuple[float, float]:
    """The log-likelihood of the live cells and the dispersion that maximises it.

    `pseudo` takes a normal density with the Tweedie variance. `adjusted` subtracts half the log
    determinant of the information on the coefficients, after Cox and Reid. It also
    counts any priors, which makes it Laplace's approximation of the marginal likelihood.
    """
    from scipy.optimize import minimize_scalar

    from glmreserve.numerics.density import log_density, max_loglik

    problem, live, power = estimate.problem, estimate.live, estimate.problem.family.power
    y, mean, weights = problem.y[live[: problem.y.size]], estimate.body[live], problem.weights[live]
    if problem.shift:
        raise FitError(f"There is no likelihood: {_SHIFTED}.")
    if estimate.dispersion < 1e-20:
        raise FitError("The model fits every cell exactly, so the likelihood has no maximum.")
    used = y.size - estimate.degrees_of_freedom if adjusted else 0.0
    if pseudo:
        phi = float((estimate.residuals**2).sum() / (y.size - used))
        variance = phi * problem.family.variance(mean) / weights
        loglik = used / 2 * np.log(phi) - (np.log(2 * np.pi * variance).sum() + y.size - used) / 2
    else:
        loglik, phi = max_loglik(y, mean, power, weights)
        if adjusted:
            guess = np.log(phi * y.size / (y.size - used))
            best = minimize_scalar(
                lambda x: -log_density(y, mean, np.exp(x) / weights, power).sum() - used / 2 * x,
                bounds=(guess - 2, guess + 2),
                method="bounded",
            )
            loglik, phi = -best.fun, float(np.exp(best.x))
    if adjusted:
        coef = np.nan_to_num(estimate.coef)
        loglik -= (_log_determinant(estimate) + coef @ problem.precision @ coef) / 2
    # A density scales with the currency; the mass at zero does not.
    continuous = y.size if pseudo or power == 0 else np.count_nonzero(y)
    return float(loglik - continuous * np.log(problem.scale)), phi * problem.scale ** (2 - power)


def _log_determinant(estimate: Estimate) -> float:
    """Of the information at unit dispersion, less the dispersion that the priors carry."""
    problem, live, matrix = estimate.problem, estimate.live, estimate.problem.design.matrix
    weights = problem.weights * problem.family.information(np.where(live, estimate.body, 0.0))
    penalised = np.diag(problem.penalty) > 0
    free = independent_columns(gram(matrix, live), penalised)
    information = (gram(matrix, weights) + problem.penalty)[np.ix_(free, free)]
    hidden = free.sum() - (live.sum() - estimate.degrees_of_freedom)
    return float(np.linalg.slogdet(information)[1] - hidden * np.log(problem.prior_scale))

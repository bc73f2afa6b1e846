"""The prediction errors of Mack and of Merz and Wuthrich, to first order.

Each step adds its own, uncorrelated error. The origins that take a step within a period reveal
their process error and the error of the factor; the factor is then revised, which moves the
origins that have yet to take it. Mack's error is the case of one period that holds the whole
run-off. Every array has a figure for each origin and then the total.
"""

from __future__ import annotations

import numpy as np

from glmreserve.core.errors import FitError
from glmreserve.core.results import Floats, with_total
from glmreserve.methods.chain_ladder.factors import factors_to_ultimate
from glmreserve.methods.chain_ladder.links import Links, inverse_volume


def projected_starts(links: Links) -> Floats:
    """Origins by ages: the expected amount from the latest age on, and zero before it."""
    amounts = np.zeros((links.latest.size, links.factors.size + 1))
    amounts[np.arange(links.latest.size), links.latest_age] = links.latest
    for step in links.steps:
        amounts[:, step + 1] += amounts[:, step] * links.factors[step]
    return amounts


def ultimate_variances(links: Links) -> tuple[Floats, Floats]:
    """The process and the parameter variance of the whole run-off."""
    amounts, weights = _open_steps(links)
    inverse = inverse_volume(links.volumes, links.gross_volumes)[links.first :]
    exposed = np.vstack([amounts, amounts.sum(axis=0)])
    return with_total(np.abs(amounts) @ weights), exposed**2 @ (weights * inverse)


def yearly_variances(links: Links) -> Floats:
    """The variance of the claims development result, with a column for each future year."""
    amounts, weights = _open_steps(links)
    net, gross = links.volumes[links.first :], links.gross_volumes[links.first :]
    year_taken = (np.array(links.steps) - links.latest_age[:, None]) // links.per_year
    variances = np.zeros((links.latest.size + 1, -(-len(links.steps) // links.per_year)))
    for year in range(variances.shape[1]):
        taking, waiting = amounts * (year_taken == year), amounts * (year_taken > year)
        inverse = inverse_volume(net, gross)
        new_net, new_gross = taking.sum(axis=0), np.abs(taking).sum(axis=0)
        new_variance = weights * (new_gross + new_net**2 * inverse)
        net, gross = net + new_net, gross + new_gross
        if ((net <= 0) & (weights > 0) & waiting.any(axis=0)).any():
            raise FitError(
                "The negative latest amounts outweigh the older origins, so the factors of "
                f"future year {year + 1} cannot be estimated. Correct those amounts or leave "
                "their origins out of the triangle."
            )
        revised_share = waiting / np.where(net > 0, net, np.inf)
        own = (np.abs(taking) + taking**2 * inverse) @ weights
        variances[:-1, year] = own + revised_share**2 @ new_variance
        variances[-1, year] = (1 + revised_share.sum(axis=0)) ** 2 @ new_variance
    return variances


def _open_steps(links: Links) -> tuple[Floats, Floats]:
    """The amounts that enter each step to come, and its sigma squared carried to the last age."""
    growth = factors_to_ultimate(links.factors[links.first :])[1:]
    return projected_starts(links)[:, links.first : -1], links.variances[links.first :] * growth**2

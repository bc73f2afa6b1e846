"""Stacked triangles as a long table, and their fit by statsmodels."""

import numpy as np
import pandas as pd
import patsy
import statsmodels.api as sm
from scipy import linalg


def long_table(amounts, first_origin=1, **columns):
    """A row for each cell of a table of origins by ages, whose future is NaN."""
    origin, age = np.indices(amounts.shape)
    cells = {"OY": origin.ravel() + first_origin, "DY": age.ravel() + 1, "y": amounts.ravel()}
    table = pd.DataFrame(cells).assign(**columns)
    return table.assign(CY=table["OY"] + table["DY"] - 1)


def statsmodels_means(table, formula, power, groups):
    """All the means, and each group's dispersion: its Pearson sum over its share of the freedom."""
    matrix = np.asarray(patsy.dmatrix(formula.replace("log(", "np.log("), table))
    known = table["y"].notna().to_numpy()
    # An orthonormal basis of the same columns has no aliased ones.
    matrix = linalg.orth(matrix)
    group = pd.factorize(table[groups])[0][known]
    family, dispersions = sm.families.Tweedie(var_power=power), np.ones(group.max() + 1)
    for _ in range(100):
        weights = 1 / dispersions[group]
        model = sm.GLM(table["y"][known], matrix[known], family=family, var_weights=weights)
        means = np.exp(matrix @ model.fit(tol=1e-11, tol_criterion="params").params.to_numpy())
        rows = matrix[known] * np.sqrt(weights * means[known] ** (2 - power))[:, None]
        freedom = 1 - np.diag(rows @ np.linalg.pinv(rows))
        squares = (table["y"][known] - means[known]) ** 2 / means[known] ** power
        before, dispersions = dispersions, np.bincount(group, squares) / np.bincount(group, freedom)
        if np.allclose(before, dispersions, rtol=1e-9, atol=0):
            break
    return table.assign(mean=means), dispersions

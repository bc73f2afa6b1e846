"""Triangles and plain calculations that several tests share."""

import warnings

import numpy as np
import pandas as pd
import patsy
import statsmodels.api as sm

import glmreserve as gr


def from_increments(values, **options):
    """A triangle of increments, with NaN for the future and for missing cells."""
    return gr.Triangle.from_wide(np.array(values, dtype=float), cumulative=False, **options)


def altered(triangle, changes):
    """A copy with the increments at some positions or slices replaced."""
    values = triangle.incremental()
    for position, amount in changes:
        values.iloc[position] = amount
    return gr.Triangle.from_wide(values.where(~triangle.future), cumulative=False)


def cells(triangle, extra_ages=0):
    """A row for each cell, in the form that statsmodels takes."""
    values = np.pad(triangle.increments, ((0, 0), (0, extra_ages)), constant_values=np.nan)
    origin, age = np.indices(values.shape).reshape(2, -1) + 1
    calendar = (origin - 1) * triangle.periods.ratio + age
    frame = pd.DataFrame({"y": values.ravel(), "OY": origin, "DY": age, "CY": calendar})
    return frame.assign(future=calendar > triangle.diagonals)


def statsmodels_fit(frame, formula, power, link=0, offset=0.0, weights=1.0):
    """The result on the rows that have y, and its mean for every row."""
    known = frame["y"].notna().to_numpy()
    names = patsy.EvalEnvironment([{"log": np.log, "maximum": np.maximum}])
    observed = patsy.dmatrix(formula, frame[known], eval_env=names, return_type="dataframe")
    (design,) = patsy.build_design_matrices([observed.design_info], frame)
    offset, weights = np.full(len(frame), offset), np.full(len(frame), weights)
    links = sm.families.links
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        family = sm.families.Tweedie(links.Power(link) if link else links.Log(), var_power=power)
        model = sm.GLM(
            frame["y"][known], observed, family, offset=offset[known], var_weights=weights[known]
        )
        result = model.fit(tol_criterion="params", atol=1e-11, rtol=1e-11, maxiter=500)
    return result, family.link.inverse(np.asarray(design) @ result.params.to_numpy() + offset)


def chain_ladder_reserve(triangle):
    """By volume-weighted factors; None if one of them divides by zero."""
    square = triangle.cumulatives.copy()
    for age in range(1, square.shape[1]):
        seen = ~np.isnan(triangle.cumulatives[:, age])
        if square[seen, age - 1].sum() == 0:
            return None
        square[~seen, age] = (
            square[~seen, age - 1] * square[seen, age].sum() / square[seen, age - 1].sum()
        )
    return (square[:, -1] - triangle.latest).sum()


def simulated(origins, ages, seed=0, ratio=1, grain="year", diagonals=None):
    """Positive increments around a decaying curve."""
    rng = np.random.default_rng(seed)
    origin, age = np.indices((origins, ages))
    time = (age + 1) * 10 / ages
    values = rng.gamma(20, 1000 / 20 * time * np.exp(-0.5 * time))
    values[origin * ratio + age >= (diagonals or origins * ratio)] = np.nan
    months = {"year": 12, "quarter": 3, "month": 1}[grain]
    labels = pd.period_range("2000", periods=origins, freq=grain[0].upper()).astype(str)
    frame = pd.DataFrame(values, labels, months // ratio * np.arange(1, ages + 1))
    return gr.Triangle.from_wide(frame, cumulative=False)


def claims(size, grain):
    """A triangle of single claims with gamma delays, and the true mean of what is unpaid."""
    per_year = {"year": 1, "quarter": 4, "month": 12}[grain]
    rng, count = np.random.default_rng(size), 2000 * size // per_year
    loss = rng.uniform(0, size, count)
    paid = loss + rng.gamma(1.5, per_year, count)
    origin, age = loss.astype(int), paid.astype(int) - loss.astype(int)
    table = np.zeros((size, size))
    np.add.at(table, (origin[age < size], age[age < size]), rng.gamma(1, 100, count)[age < size])
    future = np.add.outer(range(size), range(size)) >= size
    known = np.where(future, np.nan, table)
    return gr.Triangle.from_wide(known, cumulative=False, grain=grain), table[future].sum()

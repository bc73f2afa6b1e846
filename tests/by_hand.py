"""Figures from their definitions, in plain arithmetic that shares no code with the package."""

import math
from types import SimpleNamespace

import numpy as np
import patsy
import pytest
from scipy import optimize, stats

from glmreserve.simulation.quantile_error import quantile_error
from tests.triangles import cells, statsmodels_fit

CHAIN_LADDER = "C(OY) + C(DY)"


def assert_columns(table, expected, rel=1e-6):
    """`expected` is a dict of columns, or a list with a dict for each row."""
    if isinstance(expected, list):
        expected = {name: [row[name] for row in expected] for name in expected[0]}
    assert expected
    for name, values in expected.items():
        wanted = pytest.approx(list(values), rel=rel, abs=1e-9, nan_ok=True)
        assert table[name].tolist() == wanted, name


def pick(rows, *names):
    return [{name: row[name] for name in names} for row in rows]


def totalled(values):
    return np.array([*values, sum(values)])


def over(top, bottom):
    """The tables show 0 / 0 as 0."""
    return top / bottom if top else 0.0


def sd(samples):
    return math.sqrt(((samples - samples.mean()) ** 2).sum() / (len(samples) - 1))


def quantile(samples, level):
    ordered, (part, whole) = np.sort(samples), math.modf(level * (len(samples) - 1))
    low, high = ordered[int(whole) : int(whole) + 2]
    return low + part * (high - low)


def statistics(samples, level):
    mean, var = samples.mean(), quantile(samples, level)
    figures = {"mean": mean, "sd": sd(samples), "cv": over(sd(samples), abs(mean))}
    return figures | {"var": var, "tvar": samples[samples >= var].mean()}


def mc_errors(samples, level):
    """The large-sample errors, from central moments. The quantile's has tests of its own."""
    n, mean, spread = len(samples), samples.mean(), sd(samples)
    if not spread:
        return dict.fromkeys(["mean_mc", "sd_mc", "cv_mc", "var_mc", "tvar_mc"], 0.0)
    m2, m3, m4 = (((samples - mean) ** k).mean() for k in (2, 3, 4))
    of_sd = (m4 - m2**2) / (4 * spread**2)
    of_cv = of_sd / mean**2 - m3 / mean**3 + spread**2 * m2 / mean**4
    var = quantile(samples, level)
    tail = samples[samples >= var]
    of_tail = tail.var() + (1 - tail.size / n) * (tail.mean() - var) ** 2
    return {
        "mean_mc": spread / math.sqrt(n),
        "sd_mc": math.sqrt(of_sd / n),
        "cv_mc": math.sqrt(of_cv / n),
        "var_mc": quantile_error(samples, level),
        "tvar_mc": math.sqrt(of_tail / tail.size),
    }


def with_errors(samples, level):
    return statistics(samples, level) | mc_errors(samples, level)


def by_origin(distribution):
    """The samples of each origin, and then their sum."""
    parts = distribution.by_origin.to_numpy()
    return [*parts.T, parts.sum(axis=1)]


def both_horizons(reserve, one_year, best, level):
    return statistics(reserve, level) | {
        "best_estimate": best,
        "one_year_mean": one_year.mean(),
        "one_year_sd": sd(one_year),
        "scr": quantile(one_year, level) - best,
        "scr_mc": mc_errors(one_year, level)["var_mc"],
        "emergence": over(sd(one_year), sd(reserve)),
    }


def simulation_rows(simulation, best_estimates, level):
    views = by_origin(simulation.reserve), by_origin(simulation.one_year), totalled(best_estimates)
    return [both_horizons(*row, level) for row in zip(*views, strict=True)]


def emergence_rows(simulation, level):
    spread = sd(simulation.reserve.samples)
    return [
        {
            "mean": cdr.mean(),
            "sd": sd(cdr),
            "scr": quantile(-cdr, level),
            "scr_mc": mc_errors(-cdr, level)["var_mc"],
            "emergence": sd(cdr) / spread,
            "variance_share": sd(cdr) ** 2 / spread**2,
        }
        for cdr in simulation.yearly_cdr().to_numpy().T
    ]


def aggregation_rows(lines, best_estimates, level):
    """A row for each line of paired samples, and one for their sum."""
    total = sum(lines)
    whole = statistics(total, level)
    rows = []
    for line, best in zip([*lines, total], totalled(best_estimates), strict=True):
        contribution = line[total >= whole["var"]].mean()
        share = (contribution - line.mean()) / (whole["tvar"] - whole["mean"])
        allocated = line.mean() - best + share * (whole["var"] - whole["mean"])
        capital = quantile(line, level) - best
        rows.append(
            statistics(line, level)
            | {"best_estimate": best, "capital": capital, "tvar_contribution": contribution}
            | {"share": share, "allocated_capital": allocated}
            | {"diversification": capital - allocated}
        )
    rows[-1]["diversification"] = sum(row["capital"] for row in rows[:-1]) - rows[-1]["capital"]
    return rows


def crps(samples, outcome):
    return np.abs(samples - outcome).mean() - np.abs(samples - samples[:, None]).mean() / 2


def factors(cumulatives):
    seen = ~np.isnan(cumulatives)
    return np.array(
        [
            cumulatives[seen[:, age], age].sum() / cumulatives[seen[:, age], age - 1].sum()
            for age in range(1, cumulatives.shape[1])
        ]
    )


def square(cumulatives):
    """The cumulative amounts, completed by the chain ladder."""
    full = cumulatives.copy()
    for age, factor in enumerate(factors(cumulatives), 1):
        full[:, age] = np.where(np.isnan(full[:, age]), full[:, age - 1] * factor, full[:, age])
    return full


def glm(triangle, formula=CHAIN_LADDER, power=1):
    """A log-link fit by statsmodels, with errors by the delta method. Origins, then the total."""
    frame = cells(triangle)
    result, mean = statsmodels_fit(frame, formula, power)
    design = np.asarray(patsy.dmatrix(formula, frame, eval_env=patsy.EvalEnvironment([vars(np)])))
    ahead, phi = frame["CY"].to_numpy() - triangle.diagonals, result.scale
    today, then = ((design.T * (ahead <= t) * mean ** (2 - power)) @ design for t in (0, 1))

    def variances(effects):
        """Of a sum of future cells, each times its effect: process, and then parameter."""
        slope = design.T @ (effects * mean)
        return phi * effects**2 @ mean**power, phi * slope @ np.linalg.solve(today, slope)

    origins = [frame["OY"].to_numpy() == k + 1 for k in range(triangle.shape[0])]
    rows, latest = [], np.nansum(triangle.increments, axis=1)
    for own, paid in zip([*origins, True], totalled(latest), strict=True):
        later = np.linalg.solve(then, design.T @ (mean * (own & (ahead > 1))))
        year = variances((ahead == 1) * (own + mean ** (1 - power) * (design @ later)))
        process, parameter = variances(1.0 * (own & (ahead > 0)))
        reserve, se = mean[own & (ahead > 0)].sum(), math.sqrt(process + parameter)
        rows.append(
            {"latest": paid, "reserve": reserve, "ultimate": paid + reserve, "se": se}
            | {"cv": over(se, reserve), "one_year_se": math.sqrt(sum(year))}
            | {"process_se": math.sqrt(process), "parameter_se": math.sqrt(parameter)}
        )
    periods = range(1, ahead.max() + 1)
    return SimpleNamespace(
        rows=rows,
        total=rows[-1],
        one_year_parameter_share=year[1] / sum(year),
        payments=np.array([[mean[own & (ahead == t)].sum() for t in periods] for own in origins]),
        frame=frame.assign(fitted=mean)[ahead <= 0],
        design=design[ahead <= 0],
        result=result,
    )


def gamma_loglik(frame):
    """At its highest over the shape."""
    y, mean = frame["y"].to_numpy(), frame["fitted"].to_numpy()
    return -optimize.minimize_scalar(
        lambda shape: -stats.gamma.logpdf(y, shape, scale=mean / shape).sum(), bounds=(0.1, 1e3)
    ).fun


def gamma_row(triangle, formula, simulation, level):
    """A gamma model's row in a comparison, less its back-test."""
    fit = glm(triangle, formula, 2)
    loglik, (size, count) = gamma_loglik(fit.frame), fit.design.shape
    samples = simulation.reserve.samples, simulation.one_year.samples
    return (
        both_horizons(*samples, fit.total["reserve"], level)
        | {name: fit.total[name] for name in ("reserve", "se", "one_year_se")}
        | {"power": 2, "parameters": count, "loglik": loglik}
        | {"aic": 2 * (count + 1) - 2 * loglik, "bic": math.log(size) * (count + 1) - 2 * loglik}
    )


def held_out(triangle, formula, power, diagonals):
    """The held-out cells whose origin and age had been seen, with their earlier forecast."""
    frame, then = cells(triangle), triangle.diagonals - diagonals
    frame = frame[(frame["OY"] <= then) & (frame["DY"] <= then) & ~frame["future"]]
    earlier = frame.assign(y=frame["y"].where(frame["CY"] <= then))
    return frame.assign(expected=statsmodels_fit(earlier, formula, power)[1])[frame["CY"] > then]


def total_scores(held, samples):
    actual, expected = held["y"].sum(), held["expected"].sum()
    return {
        "total_crps": crps(samples, actual),
        "rmse": math.dist(held["y"], held["expected"]) / math.sqrt(len(held)),
        "actual": actual,
        "expected": expected,
        "actual_over_expected": actual / expected,
        "percentile": (samples < actual).mean(),
    }


def present_value(payments, rate, t=0):
    """At time t, of the yearly payments still to come then, each in mid-year."""
    return sum(amount / (1 + rate) ** (k + 0.5) for k, amount in enumerate(payments[t:]))

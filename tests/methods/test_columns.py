"""Each column of the other methods' tables, from the papers' formulas or from the samples."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import linalg

import glmreserve as gr
from tests import by_hand
from tests.by_hand import assert_columns, over, totalled
from tests.triangles import simulated

LEVEL, NAN = 0.9, math.nan
ESTIMATES = np.array(
    [
        [100, 112, 108, 111],
        [120, 115, 121, 119],
        [90, 104, 109, NAN],
        [130, 141, NAN, NAN],
        [150, NAN, NAN, NAN],
    ]
)
PRESENT, AGE = np.array([111, 119, 109, 141, 150]), [3, 3, 2, 1, 0]


def sigma_squares(amounts):
    """Mack (1993), with his rule for a last step that is seen once."""
    found = []
    for age, factor in enumerate(by_hand.factors(amounts)):
        start, end = amounts[~np.isnan(amounts[:, age + 1]), age : age + 2].T
        if len(start) > 1:
            found.append(start @ (end / start - factor) ** 2 / (len(start) - 1))
        else:
            found.append(min(found[-1] ** 2 / found[-2], *found[-2:]))
    return np.array(found)


def test_mack(taylor_ashe):
    paid, result = taylor_ashe.cumulatives, gr.mack(taylor_ashe)
    factors, full, sigmas = by_hand.factors(paid), by_hand.square(paid), sigma_squares(paid)
    volumes = np.array([paid[: 9 - age, age].sum() for age in range(9)])
    steps = {"factor": factors, "factor_se": np.sqrt(sigmas / volumes), "sigma": np.sqrt(sigmas)}
    assert_columns(result.development(), steps | {"links": range(9, 0, -1)})

    ultimate, latest, unit = full[:, -1], np.fliplr(paid).diagonal(), sigmas / factors**2
    process = [ultimate[i] ** 2 * (unit / full[i, :-1])[9 - i :].sum() for i in range(10)]
    # Two origins share the estimation error of the steps that the older has yet to take.
    older, pairs = np.minimum.outer(range(10), range(10)), np.outer(ultimate, ultimate)
    shared = pairs * np.array([(unit / volumes)[9 - i :].sum() for i in range(10)])[older]
    parameter = np.append(shared.diagonal(), shared.sum())
    # Merz and Wuthrich (2008), formulas 3.17 and 3.18.
    newest = latest[:0:-1]
    revision = newest / (volumes + newest) * unit / volumes
    first = [0, *((unit / volumes)[9 - i] + revision[10 - i :].sum() for i in range(1, 10))]
    year = pairs * np.array(first)[older] + np.diag(ultimate**2 * [0, *(unit / newest)[::-1]])
    reserve, se = totalled(ultimate - latest), np.sqrt(totalled(process) + parameter)
    columns = {
        "latest": totalled(latest),
        "reserve": reserve,
        "ultimate": totalled(ultimate),
        "se": se,
        "cv": list(map(over, se, reserve)),
        "process_se": np.sqrt(totalled(process)),
        "parameter_se": np.sqrt(parameter),
        "one_year_se": np.sqrt([*year.diagonal(), year.sum()]),
    }
    assert_columns(result.summary(), columns)
    assert_columns(result.cdr_se(), {1: columns["one_year_se"]})
    assert np.linalg.norm(result.cdr_se(), axis=1) == pytest.approx(se)

    payments = [np.fliplr(np.diff(full, prepend=0)).trace(-t) for t in range(1, 10)]
    flows = {"payments": payments, "reserve": [sum(payments[t:]) for t in range(9)]}
    assert_columns(result.run_off(), flows | {"cdr_se": result.cdr_se().iloc[-1]})


def test_mack_simulated(taylor_ashe):
    simulation = gr.mack(taylor_ashe).simulate(300, seed=1)
    table = simulation.summary(LEVEL)
    reserves = by_hand.square(taylor_ashe.cumulatives)[:, -1] - taylor_ashe.latest
    assert_columns(table, {"best_estimate": totalled(reserves)})
    for prefix, view in (("", simulation.reserve), ("one_year_", simulation.one_year)):
        rows = [by_hand.statistics(part, LEVEL) for part in by_hand.by_origin(view)]
        assert_columns(table, [{prefix + k: row[k] for k in ("mean", "sd", "var")} for row in rows])


def ladder(triangle):
    """The chain ladder's ultimates, and its share of each age."""
    full = by_hand.square(triangle.cumulatives)
    reached = np.cumprod([1, *by_hand.factors(triangle.cumulatives)])
    return full[:, -1], np.diff(reached, prepend=0) / reached[-1]


def test_double_chain_ladder():
    """Martinez-Miranda, Nielsen and Verrall (2012), claim by claim."""
    paid, counts = gr.example("vnj_paid"), gr.example("vnj_counts")
    result = gr.double_chain_ladder(paid, counts)
    (amounts, paying), (claims, reporting) = ladder(paid), ladder(counts)
    raw = np.linalg.solve(np.tril(linalg.toeplitz(reporting)), paying)
    last = next(d for d in range(10) if raw[d] < 0 or raw[: d + 1].sum() >= 1)
    delay = np.array([*raw[:last], 1 - raw[:last].sum(), *[0] * (9 - last)])
    size = amounts / claims
    delays = {"probability": delay, "raw": raw, "raw_payment": raw * size[0]}
    assert_columns(result.settlement_delay(), delays)
    reported = np.nansum(counts.increments, axis=1)
    severity = {"inflation": size / size[0], "mean_payment": size}
    assert_columns(result.severity(), severity | {"reported": reported, "ultimate": claims})

    def future(shares, known):
        rbns, ibnr = np.zeros((2, 10, 19))
        for origin, age, wait in np.ndindex(10, 10, 10):
            if origin + age > 9:
                ibnr[origin, age + wait] += amounts[origin] * reporting[age] * shares[wait]
            elif origin + age + wait > 9:
                rbns[origin, age + wait] += known[origin, age] * size[origin] * shares[wait]
        return {"rbns": rbns, "ibnr": ibnr, "reserve": rbns + ibnr}

    parts, latest = future(delay, counts.increments), totalled(np.nansum(paid.increments, axis=1))
    columns = {name: totalled(part.sum(axis=1)) for name, part in parts.items()}
    columns |= {"latest": latest, "ultimate": latest + columns["reserve"]}
    columns["tail"] = totalled(parts["reserve"][:, 10:].sum(axis=1))
    assert_columns(result.summary(), columns)
    periods = range(1, 10 + last)
    flows = {k: [np.fliplr(part).trace(9 - t) for t in periods] for k, part in parts.items()}
    assert_columns(result.cash_flow(), flows | {"calendar": [paid.valuation + t for t in periods]})
    for name, part in parts.items():
        assert result.future_payments(name).to_numpy() == pytest.approx(part)

    knowns = counts.increments, np.outer(claims, reporting)
    rows = [
        {"rbns": cells["rbns"].sum(), "ibnr": cells["ibnr"].sum()}
        | {"with_tail": cells["reserve"].sum(), "without_tail": cells["reserve"][:, :10].sum()}
        for cells in (future(shares, known) for shares in (raw, delay) for known in knowns)
    ]
    assert_columns(result.predictors(), rows)


def test_double_chain_ladder_simulated():
    fit = gr.double_chain_ladder(gr.example("vnj_paid"), gr.example("vnj_counts"))
    simulation = fit.bootstrap(200, seed=1)
    views = by_hand.by_origin(simulation.rbns), by_hand.by_origin(simulation.ibnr)
    rows = [
        by_hand.with_errors(rbns + ibnr, LEVEL)
        | {"rbns_mean": rbns.mean(), "rbns_sd": by_hand.sd(rbns)}
        | {"ibnr_mean": ibnr.mean(), "ibnr_sd": by_hand.sd(ibnr)}
        for rbns, ibnr in zip(*views, strict=True)
    ]
    assert_columns(simulation.summary(LEVEL), rows)


def steps_ahead(count):
    """Origins by steps: 1 for each of the next `count` steps."""
    return np.array([[1.0 * (age <= step < age + count) for step in range(3)] for age in AGE])


def biases(count):
    return totalled(PRESENT * ((by_hand.factors(ESTIMATES) ** steps_ahead(count)).prod(axis=1) - 1))


def lognormal_sd(scale, mean, variance):
    return scale * math.sqrt(math.exp(2 * mean + 2 * variance) - math.exp(2 * mean + variance))


def test_feng_robbin_and_rehman_klugman():
    changes = pd.DataFrame(np.diff(np.log(ESTIMATES)))
    drift, counts = changes.mean().to_numpy(), changes.count().to_numpy()
    scaled = ((changes - drift) / np.sqrt(counts - 1)).fillna(0).to_numpy()
    matrix, risk = scaled.T @ scaled, gr.ultimate_risk(ESTIMATES)
    assert risk.covariance.to_numpy() == pytest.approx(matrix)
    steps = {"observations": [4, 3, 2], "log_mean": drift, "log_variance": changes.var()}
    steps["factor"] = [472 / 440, 338 / 331, 230 / 229]
    steps["share"] = np.array([150, 291, 400]) / 630
    steps["one_year_share"] = np.array([150, 141, 109]) / 630
    assert_columns(risk.steps(), steps)

    columns = {"ultimate": totalled(PRESENT)}
    for prefix, count in (("one_year_", 1), ("", 3)):
        exposed = [*steps_ahead(count), steps[f"{prefix}share"]]
        pairs = zip(totalled(PRESENT), exposed, strict=True)
        se = np.array([lognormal_sd(size, w @ drift, w @ matrix @ w) for size, w in pairs])
        columns |= {f"{prefix}se": se, f"{prefix}bias": biases(count)}
        columns[f"{prefix}total_error"] = np.sqrt(se**2 + biases(count) ** 2)
    assert_columns(risk.summary(), columns)
    rows = [{"bias": -drift[k:].sum(), "sd": math.sqrt(matrix[k:, k:].sum())} for k in range(3)]
    assert_columns(risk.errors_by_age(), rows)

    apart = sum(w @ matrix @ w for w in steps_ahead(3) * PRESENT[:, None] / 630)
    se[-1] = lognormal_sd(630, steps["share"] @ drift, apart)
    assert_columns(
        gr.rehman_klugman(ESTIMATES).summary(), {"ultimate": totalled(PRESENT), "se": se}
    )


def test_feng_robbin_simulated():
    simulation = gr.ultimate_risk(ESTIMATES).simulate(200, paid=400, seed=1)
    views = simulation.reserve, simulation.one_year
    assert_columns(simulation.summary(LEVEL), [by_hand.statistics(v.samples, LEVEL) for v in views])
    assert simulation.best_estimate == pytest.approx(230)


def test_siegenthaler():
    factors, sigmas = by_hand.factors(ESTIMATES), sigma_squares(ESTIMATES)
    result = gr.siegenthaler(ESTIMATES)
    steps = {"observations": [4, 3, 2], "factor": factors, "sigma": np.sqrt(sigmas)}
    assert_columns(result.steps(), steps)
    columns = {"ultimate": totalled(PRESENT)}
    for prefix, count in (("", 3), ("one_year_", 1)):
        mean, variance = 1.0 * PRESENT, np.zeros(5)
        for step, taking in enumerate(steps_ahead(count).T > 0):
            variance[taking] = (variance * factors[step] ** 2 + mean * sigmas[step])[taking]
            mean[taking] *= factors[step]
        columns |= {f"{prefix}se": np.sqrt(totalled(variance)), f"{prefix}bias": biases(count)}
        columns[f"{prefix}total_error"] = np.sqrt(totalled(variance) + biases(count) ** 2)
    assert_columns(result.summary(), columns)


def as_at(amounts, diagonals):
    return np.where(np.indices(amounts.shape).sum(axis=0) < diagonals, amounts, NAN)[:diagonals]


def test_refitted_ultimates():
    triangle = simulated(6, 3)
    expected = np.full((6, 3), NAN)
    for origin, age in np.ndindex(6, 3):
        if 3 <= (diagonals := origin + age + 1) <= 6:
            expected[origin, age] = by_hand.square(as_at(triangle.cumulatives, diagonals))[
                origin, -1
            ]
    table = gr.refit_ultimates(triangle, gr.GLM(), unseen="skip").summary()
    assert table.to_numpy() == pytest.approx(expected, nan_ok=True)


def test_indications():
    given = {"paid_factors": [1.25, 4], "reported_factors": [1, 2]}
    found = gr.indications([60, 20], [80, 50], premium=[100, 200], loss_ratio=0.6, **given)
    # Cape Cod's loss ratio is 80 / (80 + 50) on paid, and 130 / (100 + 100) on reported.
    methods = {
        "loss_ratio": [60, 120],
        "paid_development": [75, 80],
        "reported_development": [80, 100],
        "paid_bf": [72, 110],
        "reported_bf": [80, 110],
        "paid_cape_cod": [60 + 20 * 8 / 13, 20 + 150 * 8 / 13],
        "reported_cape_cod": [80, 115],
    }
    assert_columns(found.ultimates, methods)
    columns = {name: totalled(values) for name, values in methods.items()}
    columns |= {"paid": [60, 20, 80], "low": [60, 80, 155], "high": [80, 120, 195]}
    assert_columns(found.summary(), columns)
    selected = {"paid": [60, 20, 80], "ultimate": [69, 112.5, 181.5], "reserve": [9, 92.5, 101.5]}
    assert_columns(found.select({"loss_ratio": 0.25, "paid_bf": 0.75}), selected)


@pytest.mark.parametrize(
    ("biased", "bias", "sd"), [(False, 0, 0.07**0.5), (True, 1 / 6, 0.57**0.5 / 3)]
)
def test_method_errors(biased, bias, sd):
    """The errors are -0.1, 0.2 and 0.4 of the exposure."""
    table = gr.method_errors(
        {"a": [90, 140, 70]}, [100, 100, 50], exposure=[100, 200, 50], biased=biased
    )
    assert_columns(table, [{"bias": bias, "sd": sd}])


def test_weighing_methods():
    triangle, names = simulated(10, 3), ["loss_ratio", "paid_development"]
    paid, latest = triangle.cumulatives, np.nansum(triangle.increments, axis=1)
    outcomes = dict(zip(triangle.origins[:8], latest[:8], strict=True))
    options = {"premium": 1500, "loss_ratio": 0.6, "outcomes": outcomes, "unseen": "skip"}
    result = gr.weigh_methods(triangle, methods=names, **options)
    past = pd.DataFrame(
        {"age": age, "loss_ratio": 900, "outcome": latest[origin] if origin < 8 else NAN}
        | {"paid_development": by_hand.square(as_at(paid, origin + age + 1))[origin, -1]}
        for origin, age in np.ndindex(10, 2)
        if 3 <= origin + age + 1 <= 9
    )
    assert_columns(result.hindcast, {name: past[name] for name in (*names, "outcome")})
    errors = np.log(past[names].div(past["outcome"], axis=0)).groupby(past["age"])
    spread = np.array([np.sqrt((group**2).mean()) for _, group in errors])
    counts = errors.count().to_numpy().ravel()
    assert_columns(result.errors, {"origins": counts, "bias": [0] * 4, "sd": spread.ravel()})

    # A finished origin is known, so its own development takes all the weight.
    on_ratio = np.array([0] * 8 + [2 / math.pi * math.atan(b / a) for a, b in spread[::-1]])
    assert_columns(result.weights, dict(zip(names, [on_ratio, 1 - on_ratio], strict=True)))
    developed = by_hand.square(paid)[:, -1]
    selected = totalled(900 * on_ratio + developed * (1 - on_ratio))
    both = [totalled([900] * 10), totalled(developed)]
    columns = {
        "paid": totalled(latest),
        "ultimate": selected,
        "reserve": selected - totalled(latest),
    }
    assert_columns(
        result.summary(), columns | {"low": np.minimum(*both), "high": np.maximum(*both)}
    )
    assert result.summary()["weights_age"].iloc[8:10].tolist() == [24, 12]
    assert (result.ultimate, result.reserve) == pytest.approx(
        (selected[-1], columns["reserve"][-1])
    )

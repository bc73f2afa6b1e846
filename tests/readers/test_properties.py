import numpy as np
import pandas as pd
import pytest

import glmreserve as gr

GRAINS = {"year": 12, "half": 6, "quarter": 3, "month": 1}


def random_triangle(seed):
    """Increments of any grain and shape, with zeros and recoveries, and month-end dates."""
    rng = np.random.default_rng(seed)
    long, short = sorted(rng.choice(list(GRAINS.values()), 2), reverse=True)
    ratio, origins = long // short, rng.integers(3, 9)
    diagonals = (origins - 1) * ratio + 1 + rng.integers(0, 2 * ratio)
    ages = rng.integers(max(ratio + 1, 3), diagonals + 1)
    if short == 1:
        ages = diagonals  # Ages 1, 2, 3 state no unit, so the shape must show it.
    row, column = np.indices((origins, ages))
    values = rng.integers(-50, 10 ** rng.integers(2, 8), row.shape) * (rng.random(row.shape) > 0.15)
    values = np.where(row * ratio + column < diagonals, values, np.nan)
    first = pd.Period("2011-01", "M") + int(rng.integers(0, 12 // long + 1) * long)
    starts = [(first + n * long).start_time for n in range(origins)]
    diagonals = (row * ratio + column + 1)[~np.isnan(values)].max()
    table = pd.DataFrame(values, index=starts, columns=short * np.arange(1, ages + 1))
    return table.rename_axis(index="origin", columns="age"), diagonals


def layouts(table):
    long = table.stack().dropna().rename("amount").reset_index()
    closes = [
        o + pd.DateOffset(months=a, days=-1) for o, a in zip(long.origin, long.age, strict=True)
    ]
    dated = long.assign(age=closes).rename(columns={"age": "valuation"})
    yield table.reset_index()
    yield table[::-1].reset_index()
    yield table.T.reset_index()
    yield long.sample(frac=1, random_state=0)
    yield dated.sample(frac=1, random_state=0)
    yield dated.pivot_table(index="origin", columns="valuation", values="amount").reset_index()


@pytest.mark.parametrize("seed", range(40))
def test_any_layout_reads_back_the_same(seed, tmp_path):
    increments, diagonals = random_triangle(seed)
    cumulative = bool(seed % 2)
    table = increments.cumsum(axis=1) if cumulative else increments
    path = tmp_path / "table"
    for number, frame in enumerate(layouts(table)):
        kind = (seed // 2 + number) % 4
        if kind == 0:
            frame.rename(columns=str).to_parquet(path, index=False)
        elif kind == 1:
            frame.to_excel(path, index=False, engine="openpyxl")
        else:
            style = {"sep": ";", "decimal": ",", "encoding": "utf-16"} if kind == 2 else {}
            frame.to_csv(path, index=False, **style)
        triangle = gr.read_triangle(path, cumulative=cumulative)
        np.testing.assert_array_equal(triangle.increments, increments, err_msg=f"layout {number}")
        assert triangle.diagonals == diagonals


@pytest.mark.parametrize("seed", range(40))
def test_regrouping_preserves_totals(seed):
    table, _ = random_triangle(seed)
    fine = gr.Triangle.from_wide(table, cumulative=False)
    for grain, long in GRAINS.items():
        for development, short in GRAINS.items():
            if (
                long < max(short, fine.periods.origin_months)
                or short < fine.periods.development_months
            ):
                continue
            coarse = fine.regroup(grain, development)
            months = table.index.year * 12 + table.index.month - 1
            expected = table.sum(axis=1).groupby(months // long).sum()
            np.testing.assert_array_equal(coarse.latest, expected)
            np.testing.assert_array_equal(np.nansum(coarse.increments, axis=1), expected)
            assert str(coarse.valuation)[:4] == str(fine.valuation)[:4]
            assert not coarse.missing.any()


def test_forty_years_of_months():
    row, column = np.indices((480, 480))
    values = np.where(row + column < 480, 1000 / (1 + column), np.nan)
    table = pd.DataFrame(values, index=pd.period_range("1980-01", periods=480, freq="M"))
    annual = gr.Triangle.from_wide(table, cumulative=False).regroup("year")
    assert annual.shape == (40, 40)
    assert annual.latest.sum() == pytest.approx(np.nansum(values))

import csv

import numpy as np
import pytest


@pytest.fixture
def write(tmp_path):
    """Save rows, or text, as a delimited file."""

    def save(rows, name="table.csv", encoding="utf-8", **dialect):
        path = tmp_path / name
        with path.open("w", encoding=encoding, newline="") as stream:
            if isinstance(rows, str):
                stream.write(rows)
            else:
                csv.writer(stream, **dialect).writerows(rows)
        return path

    return save


@pytest.fixture
def wide_rows(taylor_ashe):
    """Taylor-Ashe as rows of cells, with other labels or another style of number."""

    def rows(cumulative=True, origins=None, ages=None, style=int, future="", corner="origin"):
        values = taylor_ashe.cumulatives if cumulative else taylor_ashe.increments
        body = [[future if np.isnan(value) else style(value) for value in row] for row in values]
        labelled = zip(origins or taylor_ashe.origins, body, strict=True)
        return [[corner, *(ages or taylor_ashe.ages)], *([name, *row] for name, row in labelled)]

    return rows


@pytest.fixture
def long_frame(taylor_ashe):
    """Taylor-Ashe with a row for each cell."""
    frame = taylor_ashe.cumulative().stack().dropna().rename("paid").reset_index()
    frame["increment"] = taylor_ashe.increments[taylor_ashe.observed]
    frame["year"] = frame["origin"] + frame["age"] // 12 - 1
    return frame


@pytest.fixture
def is_taylor_ashe(taylor_ashe):
    """Whether a triangle has exactly the cells of Taylor-Ashe, and raised no warning."""

    def check(triangle):
        np.testing.assert_allclose(triangle.increments, taylor_ashe.increments, rtol=1e-12)
        assert triangle.warnings == ()
        return triangle.diagonals == 10

    return check

import ast
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from glmreserve.capital.copulas import ClaytonCopula, GaussianCopula, GumbelCopula, StudentCopula
from glmreserve.capital.correlation import nearest_correlation
from glmreserve.core.errors import OptionError

# Higham (2002), "Computing the nearest correlation matrix".
INVALID = [[1, 1, 0], [1, 1, 1], [0, 1, 1]]
NEAREST = [[1, 0.7607, 0.1573], [0.7607, 1, 0.7607], [0.1573, 0.7607, 1]]


def draw(copula, lines="ab", n=20_000):
    return copula.scores(list(lines), n, np.random.default_rng(1))


@pytest.mark.parametrize(
    ("copula", "tau"),
    [
        (GaussianCopula(0.5), 1 / 3),
        (GaussianCopula(-1), -1),
        (GaussianCopula(np.ones((2, 2))), 1),
        (StudentCopula(0.5, 4), 1 / 3),
        (StudentCopula(0.5, 1e-4), 1 / 3),
        (StudentCopula(0.5, 1e300), 1 / 3),
        *((GumbelCopula(theta), 1 - 1 / theta) for theta in (1, 1 + 1e-12, 1.5, 500, 1e300)),
        *((ClaytonCopula(theta), theta / (theta + 2)) for theta in (1e-320, 1e-9, 1, 500, 1e300)),
    ],
    ids=str,
)
def test_kendalls_tau_without_ties_at_any_parameter(copula, tau):
    scores = draw(copula)
    assert np.isfinite(scores).all()
    assert np.unique(scores[0]).size == scores.shape[1]
    assert stats.kendalltau(*scores).statistic == pytest.approx(tau, abs=0.015)


def test_a_labelled_matrix_is_matched_by_name():
    matrix = [[1, 0.8, -0.3, 0], [0.8, 1, 0.1, 0], [-0.3, 0.1, 1, 0], [0, 0, 0, 1]]
    table = pd.DataFrame(matrix, index=list("abcd"), columns=list("abcd"))
    copula = pickle.loads(pickle.dumps(GaussianCopula(table[list("dbac")])))
    expected = table.loc[list("cab"), list("cab")].to_numpy()
    assert np.corrcoef(draw(copula, "cab")) == pytest.approx(expected, abs=0.02)


def test_the_lowest_common_correlation_is_allowed():
    assert draw(GaussianCopula(-1 / 3), "abcd").sum(axis=0) == pytest.approx(0, abs=1e-9)


def test_nearest_matches_higham_and_keeps_labels():
    nearest = nearest_correlation(pd.DataFrame(INVALID, index=list("xyz"), columns=list("xyz")))
    assert nearest.to_numpy() == pytest.approx(np.array(NEAREST), abs=5e-5)
    assert GaussianCopula(nearest).labels == ("x", "y", "z")
    assert nearest_correlation(np.eye(2)).tolist() == [[1, 0], [0, 1]]


@pytest.mark.parametrize("size", [4, 7, 12, 60])
def test_what_the_refusal_offers_is_accepted(size):
    upper = np.triu(np.random.default_rng(size).choice([-0.9, 0.9], (size, size)), 1)
    matrix = upper + upper.T + np.eye(size)
    with pytest.raises(OptionError, match=r"semi-definite.*nearest_correlation") as refusal:
        StudentCopula(matrix, 4)
    nearest = GaussianCopula(nearest_correlation(matrix)).correlation
    if size <= 12:
        printed = ast.literal_eval(str(refusal.value).split(":\n")[1])
        assert GaussianCopula(printed).correlation == pytest.approx(nearest, abs=1e-3)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: GaussianCopula(50), "-1 to 1"),
        (lambda: GaussianCopula("high"), "finite number"),
        (lambda: GaussianCopula([1, 0.5]), "square"),
        (lambda: GaussianCopula([[1, 0.5], [0.5]]), "square"),
        (lambda: GaussianCopula([[1, 0.5], [0, 1]]), "symmetric"),
        (lambda: GaussianCopula([[1, np.nan], [0, 1]]), "row 1, column 2"),
        (lambda: GaussianCopula([[0.5, 0], [0, 1]]), "diagonal"),
        (lambda: GaussianCopula(pd.DataFrame(np.eye(2), columns=["a", "b"])), "once in both"),
        (lambda: draw(GaussianCopula(pd.DataFrame(np.eye(2)))), "no row for a, b"),
        (lambda: draw(GaussianCopula(np.eye(3))), "3 rows for 2 lines"),
        (lambda: draw(GaussianCopula(-0.6), "abc"), "nearest valid one is -1/2"),
        (lambda: StudentCopula(0.5, 0), "df"),
        (lambda: GumbelCopula(0.9), "1 or more"),
        (lambda: ClaytonCopula(0), "above 0"),
    ],
)
def test_bad_input_is_refused(call, words):
    with pytest.raises(OptionError, match=words):
        call()

import numpy as np
import pytest
from pytest import approx
from scipy import sparse

import glmreserve as gr
from glmreserve.numerics import estimate
from glmreserve.numerics.rows import Rows, inverse_root
from tests.schedule_p import paid_squares
from tests.triangles import claims

pytestmark = pytest.mark.filterwarnings("ignore::glmreserve.ReservingWarning")


def real(name):
    return next(square.triangle for square in paid_squares() if square.name == name)


@pytest.mark.parametrize(
    "model",
    [
        gr.catalogue()["adaptive"],
        gr.catalogue()["adaptive"].replace(tail=gr.Tail(3), power=2, exclude=[(2003, 24)]),
        gr.catalogue()["calibrated"],
        gr.GLM("C(OY) + C(DY) + walk(CY, 0.1)", weights="OY"),
        gr.GLM(dispersion="DY", power=1.5),
    ],
)
def test_one_full_round_confirms_the_shortcut_which_ends_where_full_rounds_do(
    taylor_ashe, model, monkeypatch
):
    rounds, fit_means = [], estimate.fit_means
    monkeypatch.setattr(estimate, "fit_means", lambda *a: rounds.append(1) or fit_means(*a))
    quick = model.fit(taylor_ashe)
    assert len(rounds) == 1
    monkeypatch.setattr(estimate, "shortcut", lambda *_: None)
    slow = model.fit(taylor_ashe)
    assert quick.figures() == approx(slow.figures(), rel=1e-7)


@pytest.mark.parametrize(
    ("name", "reserve"),
    [("medical_malpractice 13893", 376.2305297819968), ("other_liability 10019", 211.523484155)],
)
def test_a_sparse_triangle_with_two_solutions_keeps_that_of_the_last_release(name, reserve):
    assert gr.catalogue()["adaptive"].fit(real(name)).reserve == approx(reserve, rel=1e-7)


def test_rounding_does_not_decide_whether_an_age_of_zeros_counts_in_a_linear_model():
    triangle, model = real("other_liability 16985"), gr.catalogue()["additive"]
    fits = [model.fit(triangle.with_exposure(triangle.exposure * k)) for k in (1, 3, 7, 1e3)]
    paying = np.nan_to_num(triangle.increments).sum(axis=0) != 0
    assert {fit.n_cells for fit in fits} == {triangle.observed[:, paying].sum()}
    assert [fit.se for fit in fits] == approx([fits[0].se] * 4, rel=1e-7)


@pytest.mark.parametrize("density", [0.1, 0.9])
def test_the_products_of_sparse_rows_equal_the_dense_ones(density):
    rng = np.random.default_rng(1)
    dense = rng.normal(size=(200, 70)) * (rng.random((200, 70)) < density)
    rows, weights = Rows(sparse.csr_array(dense)), rng.random(200)
    products = dense.T @ (dense * weights[:, None])
    assert rows.gram(weights) == approx(products)
    root = inverse_root(products)
    assert root.T @ root == approx(np.linalg.inv(products))
    assert rows.variances(products) == approx(np.diag(dense @ products @ dense.T))


def test_a_fine_triangle_has_the_reserve_of_the_last_release():
    fit = gr.catalogue()["adaptive"].fit(claims(40, "quarter")[0])
    assert (fit.reserve, fit.se) == approx((302315.40493857797, 24109.75381112098), rel=1e-7)

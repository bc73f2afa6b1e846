"""What other code needs to know of a method, a fit or a simulation is a field, not a label."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import glmreserve as gr
from glmreserve.simulation.outside import as_simulation
from tests.methods.test_outside_method import Additive

pytestmark = pytest.mark.filterwarnings("ignore::glmreserve.ReservingWarning")

PAID = gr.example("taylor_ashe")
ODP = gr.GLM().fit(PAID)


@pytest.mark.parametrize(
    "method, expected",
    [
        (gr.GLM(), False),
        (gr.GLM("C(DY) + offset(log(exposure))"), True),
        (gr.GLM("C(DY) + log(relative_exposure)"), True),
        (gr.GLM(weights="exposure"), True),
        (gr.GLM(dispersion="log(exposure)"), True),
        (gr.GLM("C(OY) + no_exposure(DY)", functions={"no_exposure": np.log}), False),
        (gr.ChainLadder(), False),
        (gr.DCL(), False),
        (gr.MunichChainLadder(), False),
        (Additive(), True),
    ],
)
def test_whether_a_method_reads_the_exposure(method, expected):
    assert method.reads_exposure is expected


def test_a_table_of_weights_is_seen_beside_an_expression():
    table = np.ones(PAID.shape)
    table[0, 0] = 2
    assert not ODP.has_weight_table and not gr.GLM(weights="DY").fit(PAID).has_weight_table
    assert gr.GLM().fit(PAID, weights=table).has_weight_table
    assert gr.GLM(weights="DY").fit(PAID, weights=table).has_weight_table


def test_a_run_is_repeated_without_its_conventions():
    run = ODP.bootstrap(50, seed=1, refit_dispersion=True)
    unlabelled = replace(run, _conventions={})
    assert unlabelled.yearly_payments().sum(axis=1).to_numpy() == approx(run.reserve.samples)
    assert "refit_dispersion=True" in unlabelled.code()


def test_the_settings_of_a_run():
    plain = ODP.bootstrap(50, seed=1)
    assert plain.pool is None and plain.drift is None and plain.basis_is_known
    assert not (plain.refit_dispersion or plain.draws_dispersion or plain.on_prior_ultimates)
    assert ODP.bootstrap(50, seed=1, method=gr.Normal(student=True)).draws_dispersion
    on_priors = ODP.bootstrap(50, seed=1, prior_ultimates=[5e6] * 10)
    assert on_priors.on_prior_ultimates and on_priors.drift == approx(on_priors.cdr.mean)
    # The two corners of the 55 cells are fitted exactly, and give no residual.
    pool = gr.bootstrap_together({"a": ODP, "b": ODP}, 50, seed=1)["a"].pool
    assert (pool.cells, pool.lines, pool.is_one_fit) == (53, 2, False)
    assert not as_simulation(plain.reserve, "samples").basis_is_known


def test_a_claims_development_result_is_known_by_any_name():
    run = ODP.bootstrap(50, seed=1)
    assert as_simulation(replace(run.cdr, name="mine"), "samples").misreading
    assert not as_simulation(replace(run.reserve, name=run.cdr.name), "samples").misreading


def test_the_stated_level_follows_the_one_asked_for():
    run = gr.ChainLadder().fit(PAID).bootstrap(50, seed=1)
    assert run.conventions["var"] == "99.5%" and run.conventions_at(0.9)["var"] == "90%"

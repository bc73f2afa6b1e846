import warnings

import numpy as np
import pytest
from pytest import approx

import glmreserve as gr
from glmreserve.report.document import Table, Warnings
from glmreserve.report.writing import build_document


def added(count, seed=1, small=0.4, correlation=0.1):
    rng = np.random.default_rng([seed, 1])
    lines = {"large": rng.gamma(20, size=count), "small": small * rng.gamma(20, size=count)}
    lines = {name: gr.Distribution(samples) for name, samples in lines.items()}
    best = {"large": 20, "small": small * 20}
    return gr.aggregate(lines, gr.GaussianCopula(correlation), seed=seed, best_estimates=best)


@pytest.mark.parametrize(("correlation", "level"), [(0.0, 0.99), (0.6, 0.99), (-0.3, 0.75)])
def test_the_error_is_the_spread_over_seeds(correlation, level):
    runs = [added(3000, seed, correlation=correlation).allocation(level) for seed in range(150)]
    spread = np.std([run["allocated_capital"].iloc[:2] for run in runs], axis=0)
    stated = np.mean([run["allocated_mc"].iloc[:2] for run in runs], axis=0)
    assert stated == approx(spread, rel=0.2)


def test_a_line_alone_has_the_error_of_the_total_and_a_fixed_one_has_none():
    samples = np.random.default_rng(1).gamma(5, size=4000)
    lines = {"open": gr.Distribution(samples), "closed": gr.Distribution(np.full(4000, 2.0))}
    total = gr.aggregate(lines, None)
    error = total.scr_error()
    assert total.allocation()["allocated_mc"].tolist() == approx([error, 0, error], abs=1e-9)
    assert total.allocation_warnings() == []


def test_a_noisy_part_is_named_wherever_it_is_shown():
    total = added(2000)
    with pytest.warns(gr.SimulationWarning, match="small has") as caught:
        table = total.summary()
    (warning,) = total.allocation_warnings()
    assert len(caught) == 1 and warning.code == "noisy_allocation"
    assert warning.effect == approx(table.loc["small", "allocated_mc"] / total.capital())
    assert "allocated_mc" in repr(total) and "small has" in repr(total)
    content = total.to_dict()
    assert content["warnings"] == [warning]
    assert content["summary"][1]["allocated_mc"] == table.loc["small", "allocated_mc"]
    blocks = [block for topic in build_document(total).topics.values() for block in topic]
    assert any("allocated_mc" in block.frame for block in blocks if isinstance(block, Table))
    assert sum(str(block).count("small has") for block in blocks if type(block) is Warnings) == 1


@pytest.mark.parametrize(("count", "small"), [(50_000, 0.4), (2000, 0.01)])
def test_no_warning_on_enough_replicates_or_on_a_trifle(count, small):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert added(count, small=small).allocation()["allocated_mc"].min() > 0


def test_an_allocation_on_very_few_replicates_always_warns():
    for seed in range(10):
        codes = [warning.code for warning in added(150, seed).allocation_warnings(0.995)]
        assert codes == ["noisy_allocation"]

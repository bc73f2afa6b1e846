import chainladder as cl
import numpy as np
import pytest

import glmreserve as gr


def test_samples_equal_the_bundled_examples(taylor_ashe):
    genins = cl.load_sample("genins")
    for peer in (genins, genins.cum_to_incr(), genins.dev_to_val()):
        assert gr.as_triangle(peer) == taylor_ashe
    assert gr.Triangle.from_wide(cl.load_sample("raa"), cumulative=True) == gr.example("raa")


def test_mixed_grain_regroups_as_chainladder_does():
    peer = cl.load_sample("quarterly")["paid"]
    triangle = gr.as_triangle(peer)
    assert triangle == gr.example("quarterly")
    assert triangle.regroup("year") == gr.as_triangle(peer.grain("OYDY"))


def test_zeros_that_chainladder_stores_as_nan_come_back():
    peer = cl.load_sample("quarterly")["paid"].cum_to_incr()
    assert np.isnan(peer.values[0, 0, 0]).any()
    assert gr.as_triangle(peer) == gr.example("quarterly")


def test_what_cannot_go_in():
    with pytest.raises(gr.DataError, match="2 columns"):
        gr.as_triangle(cl.load_sample("quarterly"))
    with pytest.raises(gr.OptionError, match="cumulative=True"):
        gr.Triangle.from_wide(cl.load_sample("raa"), cumulative=False)
    with pytest.raises(gr.DataError, match="factors"):
        gr.Triangle.from_wide(cl.load_sample("raa").link_ratio, cumulative=True)

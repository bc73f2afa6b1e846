import json
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import glmreserve as gr

KEYS = [*range(1, 13), "H1", "H2", "H3", "H4"]
RESERVES = {1: 1000, 4: 400, 5: 600}


def test_the_worked_case():
    result = gr.standard_formula(RESERVES)
    assert result.scr() == approx(456.1184, abs=5e-5)
    table = result.summary()
    assert table["scr"].tolist() == approx([270, 120, 198, result.scr()])
    assert table.loc["Total", "sigma"] == approx(456.1184 / 3 / 2000)
    assert table.loc[1, "allocated_scr"] == approx(270 * (270 + 30 + 99) / 456.1184)
    assert gr.standard_formula(pd.Series({"5": 600, "1": 1000, "4": 400})).scr() == result.scr()
    assert gr.standard_formula({1: 2000}).scr() == approx(gr.standard_formula_scr(0.09, 2000))


def test_the_sigmas_of_annexes_2_and_14():
    premium = [10, 8, 15, 8, 14, 19, 8.3, 6.4, 13, 17, 17, 17, 5, 8.5, 9.6, 17]
    reserve = [9, 8, 11, 10, 11, 17.2, 5.5, 22, 20, 20, 20, 20, 5.7, 14, 11, 17]
    volumes = dict.fromkeys(KEYS, 100 / 3)
    assert gr.standard_formula({}, volumes).summary()["scr"][KEYS].tolist() == approx(premium)
    assert gr.standard_formula(volumes).summary()["scr"][KEYS].tolist() == approx(reserve)


def test_the_matrices_of_annexes_4_and_15():
    halves = {1: (2, 3, 5, 7, 9), 2: (7, 8, 9), 3: (8, 9, 11), 4: (8, 9, 11, 12)}
    halves |= {5: (6, 7, 9, 10), 6: (7, 9, 10), 7: (9, 10), 8: (9, 12), 9: (11,)}
    expected = np.zeros((16, 16))
    expected[:12, :12], expected[12:, 12:] = 0.25, 0.5
    for one, others in halves.items():
        for other in others:
            expected[one - 1, other - 1] = expected[other - 1, one - 1] = 0.5
    np.fill_diagonal(expected, 1)
    assert (gr.segment_correlation({key: key for key in KEYS}).to_numpy() == expected).all()
    assert np.linalg.eigvalsh(expected)[0] > 0


def test_premiums_regions_and_reinsurance_by_hand():
    result = gr.standard_formula(
        {1: 1000, 2: 200}, {1: 500, 2: 300}, regions={1: [900, 600]}, non_proportional=True
    )
    motor = math.sqrt(40**2 + 40 * 90 + 90**2) * (0.75 + 0.25 * 0.52)
    other = math.sqrt(24**2 + 24 * 16 + 16**2)
    assert result.scr() == approx(3 * math.sqrt(motor**2 + motor * other + other**2))
    assert "80% in segment 1" in repr(result)
    volumes = dict.fromkeys(KEYS, 1.0)
    gross, net = (gr.standard_formula({}, volumes, non_proportional=x) for x in (False, True))
    factors = (net.summary()["scr"] / gross.summary()["scr"])[KEYS]
    assert factors[factors != 1].to_dict() == approx({1: 0.8, 4: 0.8, 5: 0.8})


@pytest.mark.parametrize(
    ("regime", "reinsured", "expected"),
    [
        (None, False, [0.10, 0.08, 0.08, 0.14]),
        (None, True, [0.08, 0.08, 0.064, 0.112]),
        ("eu-2016", False, [0.08, 0.08, 0.064, 0.112]),
        ("eu-2016", [4], [0.08, 0.08, 0.064, 0.112]),
        ("uk", False, [0.08, 0.08, 0.064, 0.112]),
        ("uk", {1: 1.0, 2: 0.5}, [0.10, 0.04, 0.064, 0.112]),
        ("eu-2027", False, [0.10, 0.08, 0.08, 0.14]),
        ("eu-2027", [4], [0.10, 0.08, 0.064, 0.14]),
        ("eu-2027", True, [0.08, 0.08, 0.064, 0.112]),
    ],
)
def test_the_premium_sigmas_of_each_regime(regime, reinsured, expected):
    premiums = dict.fromkeys([1, 2, 4, 5], 100)
    result = gr.standard_formula({}, premiums, regime=regime, non_proportional=reinsured)
    assert result.summary()["scr"][[*premiums]].tolist() == approx(300 * np.array(expected))
    assert ("29 January 2027" in " ".join(repr(result).split())) == (regime is None)


def test_a_cover_multiplies_the_reserve_sigma_of_its_segment_alone():
    result = gr.standard_formula(
        {1: 1000, "H3": 100}, {1: 500}, regime="eu-2027", adverse_development={1: 0.6}
    )
    motor = 3 * math.sqrt(50**2 + 50 * 54 + 54**2)
    assert result.summary()["scr"][[1, "H3"]].tolist() == approx([motor, 33])
    assert result.conventions["factor for adverse development covers"] == "60% in segment 1"


def test_who_gets_no_credit_for_regions():
    with pytest.warns(gr.DataWarning, match="no credit"):
        result = gr.standard_formula(
            dict.fromkeys(KEYS, 1), regions={k: [1, 1] for k in KEYS}, reserve_sigmas={2: 0.05}
        )
    div = result.summary()["div"][KEYS]
    assert div.index[div == 1].tolist() == [2, 6, 10, 11, 12, "H4"]
    assert set(div) == {0.5, 1}


def test_health_is_a_module_of_its_own():
    result = gr.standard_formula(RESERVES | {"H1": 1000, "h2": 500})
    health = 3 * math.sqrt(57**2 + 57 * 70 + 70**2)
    assert result.scr(module="health") == approx(health)
    assert result.scr(module="non-life") == approx(456.1184)
    assert result.scr() == approx(math.hypot(health, 456.1184))
    assert result.summary()["scr"][["Non-life", "Health"]].tolist() == approx([456.1184, health])
    assert "correlation of 0" in result.conventions["non-life and health"]
    assert "secondary" not in repr(result)
    content = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert (content["scr"], content["modules"]["health"]) == approx((result.scr(), health))
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)


def test_every_figure_can_be_replaced(taylor_ashe):
    usp = gr.usp_from_triangle(taylor_ashe, segment=6)
    result = gr.standard_formula(
        {6: 100},
        {"H1": 200},
        reserve_sigmas={6: usp},
        premium_sigmas={"H1": 0.2},
        non_proportional={"H1": 0.5},
        div={6: 0.6},
        correlation=pd.DataFrame([[1, 1], [1, 1]], ["H1", 6], ["H1", 6]),
    )
    assert result.scr() == approx(3 * (usp.sigma * 90 + 20))
    assert gr.standard_formula(RESERVES, correlation=1).scr() == approx(588)
    with pytest.raises(gr.OptionError, match="blended for segment 6"):
        gr.standard_formula({1: 100}, reserve_sigmas={1: usp})


def test_a_negative_reserve_counts_as_zero():
    with pytest.warns(gr.DataWarning, match="counts as zero"):
        assert gr.standard_formula({1: -50, 4: 100}).scr() == approx(30)
    assert gr.standard_formula({1: 0}).summary()["allocated_scr"].tolist() == [0, 0]


@pytest.mark.parametrize("seed", range(3))
def test_the_allocation_is_the_marginal_capital(seed):
    volumes = dict(zip(KEYS, np.random.default_rng(seed).uniform(1, 100, 16), strict=True))
    result = gr.standard_formula(volumes)
    parts = result.summary()["allocated_scr"]
    assert (parts[KEYS].sum(), parts["Total"]) == approx((result.scr(), result.scr()))
    for key in (3, "H2"):
        grown = gr.standard_formula(volumes | {key: volumes[key] * (1 + 1e-6)})
        assert (grown.scr() - result.scr()) * 1e6 == approx(parts[key], rel=1e-4)


def test_the_matrix_joins_normal_lines_as_the_formula_does():
    segments = {"motor": 1, "fleet": 1, "fire": 4, "medical": "H1"}
    sds = {"motor": 54, "fleet": 36, "fire": 40, "medical": 57}
    rng = np.random.default_rng(1)
    lines = {name: gr.Distribution(rng.normal(0, sd, 50_000)) for name, sd in sds.items()}
    total = gr.aggregate(lines, gr.GaussianCopula(gr.segment_correlation(segments)), seed=1).total
    expected = gr.standard_formula({1: 1000, 4: 400, "H1": 1000}).scr()
    assert 3 * total.std == approx(expected, rel=0.01)


@pytest.mark.parametrize(
    ("reserves", "options", "words"),
    [
        ({13: 1}, {}, "1 to 12"),
        ({True: 1}, {}, "1 to 12"),
        ({}, {}, "no volume"),
        ([1, 2], {}, "mapping"),
        ({1: 1, "1": 2}, {}, "twice"),
        ({1: math.nan}, {}, "segment 1"),
        ({1: 1}, {"premiums": {1: -1}}, "zero or more"),
        ({1: 1}, {"reserve_sigmas": {1: 9}}, "fraction"),
        ({1: 1}, {"premium_sigmas": {1: 0.1}}, "no such volume"),
        ({1: 1}, {"non_proportional": True}, "give premiums"),
        ({1: 1}, {"regime": "eu"}, "choose from"),
        ({1: 1}, {"premiums": {2: 1}, "non_proportional": [2]}, "only 1, 4 and 5"),
        ({1: 1}, {"premiums": {1: 1}, "non_proportional": [4]}, "no such volume"),
        ({1: 1}, {"adverse_development": {1: 80}}, "adverse_development, for segment 1"),
        ({1: 1}, {"adverse_development": {4: 0.8}}, "no such volume"),
        ({1: 1}, {"adverse_development": {1: 0.8}, "regime": "uk"}, "has no factor"),
        ({1: 1}, {"adverse_development": {1: 0.8}, "regime": "eu-2016"}, "has no factor"),
        ({1: 1}, {"regions": {1: 0.5}}, "use div"),
        ({1: 1}, {"regions": {1: [2, -1]}}, "negative"),
        ({1: 1}, {"regions": {1: [1, 1]}, "div": {1: 0.5}}, "both"),
        ({1: 1, 2: 1}, {"correlation": np.eye(2)}, "labelled"),
    ],
)
def test_bad_input_is_refused(reserves, options, words):
    with pytest.raises(gr.OptionError, match=words):
        gr.standard_formula(reserves, **options)

import chainladder as cl
import numpy as np
import pytest
from pytest import approx

import glmreserve as gr
from tests.methods.peer import sample, values
from tests.triangles import altered

PAID = sample("genins")[1]
OWN = gr.ChainLadder().fit(PAID).summary()["ultimate"].to_numpy()[:-1]
PAIRS = [
    (gr.BornhuetterFerguson(loss_ratio=0.7), cl.BornhuetterFerguson(apriori=0.7)),
    (gr.Benktander(loss_ratio=0.7), cl.Benktander(apriori=0.7, n_iters=2)),
    (gr.Benktander(loss_ratio=0.7, iterations=4), cl.Benktander(apriori=0.7, n_iters=4)),
    (gr.CapeCod(), cl.CapeCod()),
    (gr.CapeCod(trend=0.05), cl.CapeCod(trend=0.05)),
    (gr.CapeCod(trend=-0.02, decay=0.7), cl.CapeCod(trend=-0.02, decay=0.7)),
    (gr.CapeCod(decay=0.8, iterations=2), cl.CapeCod(decay=0.8, n_iters=2)),
]
PATTERNS = {
    "mack": gr.ChainLadder(),
    "selected": gr.ChainLadder(average="simple", periods=5, tail=gr.Tail(2, factor=1.04)),
    "odp": gr.GLM(),
    "hoerl": gr.GLM("C(OY) + DY + log(DY)", power=1.5, tail=gr.Tail(2)),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["raa", "ukmotor", "quarterly"])
@pytest.mark.parametrize(("method", "peer"), PAIRS, ids=[repr(pair[0]) for pair in PAIRS])
def test_ultimates_equal_chainladder_python(name, method, peer):
    theirs, ours, premium = sample(name)
    if name == "quarterly":
        # It trends a part-earned origin only to the valuation, though the ultimate is a year's.
        theirs, ours = theirs[theirs.valuation < "2006"], ours.as_of("2005-12-31")
        premium = theirs.latest_diagonal.copy()
        premium.values = ours.exposure[None, None, :, None]
    expected = values(peer.fit(theirs, sample_weight=premium).ultimate_)
    # It counts a trend's time in days.
    assert method.fit(ours).summary()["ultimate"].iloc[:-1].to_numpy() == approx(expected, rel=2e-5)


@pytest.mark.filterwarnings("ignore")
def test_a_selected_pattern_with_a_tail_equals_chainladder_python():
    theirs, ours, premium = sample("genins")
    developed = cl.Development(average="simple", n_periods=5).fit_transform(theirs)
    peer = cl.CapeCod().fit(cl.TailConstant(1.04).fit_transform(developed), sample_weight=premium)
    fit = gr.CapeCod(pattern=PATTERNS["selected"]).fit(ours)
    assert fit.reserve == approx(values(peer.ibnr_).sum())


@pytest.mark.parametrize("pattern", PATTERNS.values(), ids=PATTERNS)
@pytest.mark.parametrize("method", [PAIRS[1][0], PAIRS[5][0]], ids=["benktander", "cape cod"])
def test_re_reserving_refits_the_method_and_the_mean_is_the_best_estimate(method, pattern):
    model = method.replace(pattern=pattern)
    drawn = model.fit(PAID).bootstrap(4000, seed=1)
    assert drawn.reserve.mean == approx(drawn.best_estimate, rel=0.01)
    for path, outcome in zip(drawn.paths[:2], drawn.one_year.samples, strict=False):
        later = PAID.advance(path, 11)
        paid = later.latest.sum() - PAID.latest.sum() + path[0, 10:11].sum()
        # A tail cell that was paid revises the tail, which the triangle cannot show.
        assert outcome == approx(
            paid + model.fit(later).reserve, rel=0.02 if pattern.tail else 1e-9
        )


def test_prior_ultimates_is_bornhuetter_ferguson_on_the_odp():
    method = gr.BornhuetterFerguson(ultimates=1.1 * OWN, pattern=gr.GLM())
    ours = method.fit(PAID).bootstrap(300, seed=1)
    theirs = gr.GLM().fit(PAID).bootstrap(300, seed=1, prior_ultimates=1.1 * OWN)
    assert ours.one_year.samples == approx(theirs.one_year.samples)


def test_the_process_error_is_that_of_the_prior_even_with_nothing_paid():
    triangle = altered(PAID, [((9, 0), 0.0)])
    fit = gr.BornhuetterFerguson(ultimates=5e6, pattern=gr.GLM()).fit(triangle)
    drawn = fit.bootstrap(20_000, years=0, seed=1)
    process = np.var(drawn.reserve.samples - drawn.expected.samples)
    assert process == approx(fit.source.dispersion * fit.reserve, rel=0.03)
    by_mack = gr.BornhuetterFerguson(ultimates=5e6).fit(triangle)
    table = by_mack.source.development()
    least = np.sqrt(5e6 * table["share"] @ table["sigma"] ** 2)
    assert by_mack.bootstrap(5000, seed=1).reserve.split()[9].std == approx(least, rel=0.05)


def test_a_priors_cv_adds_its_variance():
    sure, unsure = (
        gr.BornhuetterFerguson(ultimates=OWN, cv=cv).fit(PAID).bootstrap(40_000, seed=1)
        for cv in (0, 0.1)
    )
    added = 0.1**2 * (sure.best_estimate**2 + sure.reserve.std**2)
    assert unsure.reserve.std**2 == approx(sure.reserve.std**2 + added, rel=0.03)
    assert unsure.reserve.mean == approx(sure.best_estimate, rel=0.003)


def test_many_iterations_have_the_chain_ladders_reserve_and_risk():
    mack = gr.mack(PAID)
    drawn = gr.Benktander(loss_ratio=0.5, iterations=500).fit(PAID).bootstrap(20_000, seed=1)
    assert drawn.best_estimate == approx(mack.reserve)
    assert (drawn.reserve.std, drawn.one_year.std) == approx((mack.se, mack.one_year_se), rel=0.02)


def test_cape_cods_error_is_that_of_its_glm():
    """With one loss ratio, both are an ODP on exposure, though the GLM's pattern uses it too."""
    drawn = gr.CapeCod(pattern=gr.GLM()).fit(PAID).bootstrap(10_000, years=0, seed=1)
    assert drawn.reserve.std == approx(
        gr.GLM("C(DY) + offset(log(exposure))").fit(PAID).se, rel=0.15
    )


@pytest.mark.parametrize("pattern", ["mack", "odp"])
def test_only_a_prior_that_the_data_contradict_is_warned_of(pattern):
    def simulate(ultimates):
        method = gr.BornhuetterFerguson(ultimates=ultimates, pattern=PATTERNS[pattern])
        return method.fit(PAID).bootstrap(4000, seed=1)

    assert simulate(OWN).warnings == ()
    with pytest.warns(gr.SimulationWarning, match="expected to rise .* contradict the prior"):
        drawn = simulate(1.4 * OWN)
    assert f"{drawn.cdr.mean:,.0f}" in drawn.conventions["drift"]


def test_indications_agree_and_take_weights_by_origin():
    found = gr.indications(PAID, loss_ratio=0.7)
    assert found.ultimates["paid_cape_cod"].sum() == approx(
        gr.CapeCod().fit(PAID).summary().loc["Total", "ultimate"]
    )
    young = np.linspace(0, 1, 10)
    blend = gr.Blend([(gr.ChainLadder(), 1 - young), (PAIRS[0][0], young)]).fit(PAID)
    by_name = {"paid_development": 1 - young, "paid_bf": young}
    table = 0 * found.ultimates.assign(**by_name) + 0
    for weights in (by_name, table.assign(**by_name), table.assign(**by_name).to_numpy()):
        assert found.select(weights)["reserve"].to_numpy() == approx(blend.summary()["reserve"])
    with pytest.raises(gr.OptionError, match="origin 2002"):
        found.select({"paid_development": 1, "paid_bf": young})


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: gr.BornhuetterFerguson().fit(PAID), "loss_ratio"),
        (lambda: gr.BornhuetterFerguson(loss_ratio=0.7, ultimates=1), "not both"),
        (lambda: gr.BornhuetterFerguson(loss_ratio=65).fit(PAID), "as a fraction"),
        (lambda: gr.BornhuetterFerguson(loss_ratio=[0.7, 0.8]).fit(PAID), "2 values for 10"),
        (lambda: gr.BornhuetterFerguson(loss_ratio=-0.7), "negative"),
        (lambda: gr.BornhuetterFerguson(loss_ratio=0.7, cv=10), "0.1 is 10%"),
        (lambda: gr.CapeCod().fit(gr.example("raa")), "with_exposure"),
        (lambda: gr.CapeCod(trend=5), "0.05 is 5%"),
        (lambda: gr.CapeCod(decay=2), "0 to 1"),
        (lambda: gr.CapeCod(pattern="mack"), "is a method"),
        (lambda: gr.CapeCod(pattern=gr.DCL()).fit(PAID), "Pattern: .*counts"),
    ],
)
def test_bad_priors_are_refused(make, words):
    with pytest.raises(gr.ReservingError, match=words):
        make()


def without_first_diagonals(count):
    increments = PAID.incremental().mask(PAID.calendar <= count)
    return gr.Triangle.from_wide(increments, cumulative=False, exposure=PAID.exposure)


def test_benktander_refuses_an_open_origin_whose_amount_to_date_is_unknown():
    method = gr.Benktander(loss_ratio=0.7, pattern=gr.GLM())
    with pytest.raises(gr.DataError, match=r"unknown for origin 2002, 2003\."):
        method.fit(without_first_diagonals(3))
    assert method.fit(without_first_diagonals(1)).reserve == approx(method.fit(PAID).reserve, 0.02)


@pytest.mark.parametrize("lacking", ["exposure", "amounts"])
def test_cape_cod_leaves_origins_without_exposure_or_amounts_out_of_its_loss_ratio(lacking):
    triangle = PAID.with_exposure(PAID.exposure * (np.arange(10) >= 3))
    triangle = without_first_diagonals(3) if lacking == "amounts" else triangle
    fit = gr.CapeCod(pattern=gr.GLM()).fit(triangle)
    reached = np.append(1, fit.source.development()["share"].to_numpy()[::-1])
    by_hand = PAID.latest[3:].sum() / (PAID.exposure * reached)[3:].sum()
    assert fit.priors()["loss_ratio"].iloc[-1] == approx(by_hand)
    assert any("2001, 2002, 2003 is left out" in text for text in fit.warnings)
    assert fit.bootstrap(400, seed=1).reserve.mean == approx(fit.reserve, rel=0.03)


@pytest.mark.parametrize("method", [gr.BornhuetterFerguson(loss_ratio=0.7), gr.CapeCod(decay=0)])
def test_an_open_origin_with_claims_and_no_exposure_is_warned_of(method):
    fit = method.fit(PAID.with_exposure(PAID.exposure * (np.arange(10) % 9 > 0)))
    assert fit.summary().loc[2010, "reserve"] == 0
    assert any(text.startswith("Origin 2010 has claims but no") for text in fit.warnings)
    assert not method.fit(PAID).warnings


def test_the_mean_is_the_best_estimate_even_with_uncertain_factors():
    drawn = (
        gr.BornhuetterFerguson(ultimates=20_000).fit(gr.example("raa")).bootstrap(40_000, seed=1)
    )
    assert drawn.reserve.mean == approx(
        drawn.best_estimate, abs=3 * drawn.reserve.mc_error()["mean"]
    )

import pickle

import numpy as np
import pytest
from pytest import approx

import glmreserve as gr
from glmreserve.simulation.blocks import generator, run_blocks
from tests.triangles import altered, from_increments, simulated


@pytest.fixture(scope="module")
def fit(taylor_ashe):
    return gr.GLM(power=1.5).fit(taylor_ashe)


@pytest.mark.parametrize("method", ["parametric", "residual", "normal"])
def test_a_seed_gives_the_same_samples_on_any_number_of_workers(fit, method):
    one, *others = (fit.bootstrap(3001, method=method, seed=5, workers=w) for w in (1, 2, 7))
    for other in others:
        assert np.array_equal(one.one_year.parts, other.one_year.parts)
        assert np.array_equal(one.reserve.samples, other.reserve.samples)
    assert np.unique(one.reserve.samples).size == 3001
    assert fit.bootstrap(3001, method=method, seed=6).scr() != one.scr()


def test_a_run_without_a_seed_records_the_one_it_drew(fit):
    first = fit.bootstrap(20)
    assert first.scr() == fit.bootstrap(20, seed=first.seed).scr()
    assert first.seed != fit.bootstrap(20).seed


@pytest.mark.parametrize("method", ["parametric", "residual", "normal"])
@pytest.mark.parametrize(
    "model",
    [
        gr.GLM(power=0),
        gr.GLM(power=0, link="identity"),
        gr.GLM(link="sqrt"),
        gr.GLM("OY + C(DY)", link="identity", power=1.5),
        gr.GLM("OY + C(DY)", power=2, link="inverse"),
        gr.GLM(power=2.5),
        gr.GLM("C(OY) + DY + log(DY)", power=3),
        gr.GLM("C(DY) + C(CY)", calendar=gr.Hold()),
        gr.GLM("C(OY) + C(DY) + C(CY)", power=1.2),
    ],
    ids=repr,
)
def test_every_scheme_agrees_with_the_analytic_errors_when_noise_is_small(model, method):
    noisy = simulated(10, 10)
    smooth = model.fit(noisy).fitted()
    values = smooth + (noisy.incremental() - smooth) / 10
    fit = model.fit(gr.Triangle.from_wide(values, cumulative=False))
    simulation = fit.bootstrap(8000, method=method, seed=1)
    assert simulation.failed == 0
    assert simulation.reserve.mean == approx(fit.reserve, abs=0.1 * fit.se)
    assert simulation.reserve.std == approx(fit.se, rel=0.1 if method == "residual" else 0.03)
    assert simulation.one_year.std == approx(
        fit.one_year_se, rel=0.1 if method == "residual" else 0.03
    )


def test_the_figures_fit_together(fit):
    simulation = fit.bootstrap(3000, years="all", seed=1)
    best, yearly = fit.reserve, simulation.yearly_cdr()
    assert yearly.shape == (3000, 9)
    assert yearly.sum(axis=1).to_numpy() == approx(best - simulation.reserve.samples, abs=1e-6)
    assert simulation.cdr.samples == approx(best - simulation.one_year.samples)
    assert simulation.cdr.by_origin.sum(axis=1).to_numpy() == approx(yearly[1].to_numpy(), abs=1e-6)
    assert simulation.scr() == approx(np.quantile(simulation.one_year.samples, 0.995) - best)
    assert simulation.scr(over="mean") == approx(simulation.scr() + best - simulation.one_year.mean)
    assert simulation.summary().loc["Total", "scr"] == approx(simulation.scr())
    assert simulation.emergence()["variance_share"].sum() == approx(1, abs=0.06)
    assert simulation.emergence().loc[1, "emergence"] == approx(simulation.emergence_ratio)
    paths = simulation.paths
    assert paths.sum(axis=2) == approx(simulation.reserve.parts[: len(paths)])
    next_year = paths[:, fit.triangle.calendar == 11].sum(axis=1)
    assert next_year == approx(simulation.next_payments.samples[: len(paths)])


def test_options_that_only_change_what_is_kept(fit):
    whole, cells = fit.bootstrap(500, seed=1), fit.triangle.calendar == 11
    lean = fit.bootstrap(500, seed=1, years=0, by_origin=False, track={"next": cells})
    assert lean.reserve.samples == approx(whole.reserve.samples)
    assert lean.tracked["next"].samples == approx(whole.next_payments.samples)
    assert lean.summary().index.tolist() == ["Total"]
    with pytest.raises(gr.SimulationError, match="years=1"):
        lean.scr()


def test_without_process_error_only_parameter_error_is_left(fit):
    simulation = fit.bootstrap(10_000, method=gr.Parametric(process=None), seed=1)
    assert simulation.reserve.samples == approx(simulation.expected.samples)
    assert simulation.reserve.std == approx(fit.parameter_se, rel=0.03)


def test_a_refitted_dispersion_varies_as_a_chi_square(taylor_ashe):
    estimate = gr.GLM(power=0, link="identity").fit(taylor_ashe).estimate
    multiple = gr.Parametric().sampler(estimate, True)(generator(1), 20_000).dispersion
    assert [multiple.mean(), multiple.var()] == approx([1, 2 / 36], rel=0.03)


def test_a_refitted_dispersion_equals_that_of_a_new_fit(taylor_ashe):
    fit = gr.GLM().fit(taylor_ashe)
    scheme, problem = gr.Parametric(), fit.estimate.problem
    y = scheme.pseudo_data(fit.estimate)(generator(1), 12)[0] * problem.scale
    multiple = scheme.sampler(fit.estimate, True)(generator(1), 12).dispersion
    assert (y == 0).any()
    for data, ours in zip(y.T, multiple, strict=True):
        table = problem.design.grid.table(np.append(data, [np.nan] * 45))
        assert ours * fit.dispersion == approx(gr.GLM().fit(from_increments(table)).dispersion)


def test_the_treatments_of_negative_pseudo_data():
    fit = gr.GLM().fit(gr.example("raa"))
    runs = {}
    for rule in ("keep", "redraw", "floor"):
        scheme = gr.Residual(negatives=rule)
        y = scheme.pseudo_data(fit.estimate)(generator(1), 2000)[0]
        assert ((y < 0).any(), (y == 0).any()) == (rule == "keep", rule == "floor")
        runs[rule] = fit.bootstrap(20_000, method=scheme, years=0, seed=1)
        assert runs[rule].negative_share == approx(runs["keep"].negative_share, rel=0.02)
    assert runs["keep"].reserve.mean < runs["floor"].reserve.mean < runs["redraw"].reserve.mean
    assert "raises the mean" in runs["floor"].warnings[0]


def test_cells_draw_only_from_their_own_group(fit):
    scheme = gr.Residual(groups=[[12, 24]], centre=False)
    problem, hat = fit.estimate.problem, fit.residuals("hat").to_numpy()
    y = scheme.pseudo_data(fit.estimate)(generator(1), 2000)[0] * problem.scale
    table = problem.design.grid.table(np.pad(y, ((0, 45), (0, 0))))
    for age, donors in ((0, hat[:, :2]), (4, hat[:, 2:])):
        mean = fit.fitted().iloc[0, age]
        drawn = np.unique((table[0, age] - mean) / mean**0.75)
        assert drawn == approx(np.sort(donors[np.abs(donors) > 0]))
    with pytest.raises(gr.SimulationError, match="age 120 has 0 residuals"):
        fit.bootstrap(10, method=gr.Residual(groups=[[120]]), seed=1)
    with pytest.raises(gr.OptionError, match="Age 13"):
        fit.bootstrap(10, method=gr.Residual(groups=[[13]]), seed=1)


def test_exclusions_reach_the_replicates(taylor_ashe):
    model = gr.GLM(exclude=[(2004, 48)])
    one, other = (
        model.fit(triangle).bootstrap(200, method="residual", seed=1).one_year.samples
        for triangle in (taylor_ashe, altered(taylor_ashe, [((3, 3), 9e9)]))
    )
    assert one == approx(other)


def test_failed_replicates_are_counted_and_limited(taylor_ashe):
    fit = gr.GLM().fit(altered(taylor_ashe, [(np.s_[:9, 0], 15_000.0)]))
    with pytest.raises(gr.SimulationError, match=r"replicates failed.*max_failed"):
        fit.bootstrap(2000, seed=1, max_failed=0.01)
    with pytest.warns(gr.SimulationWarning) as caught:
        simulation = fit.bootstrap(2000, seed=1, max_failed=0.5)
    assert f"{simulation.failed} of 2,000 replicates failed" in str(caught[0].message)
    assert len(simulation.reserve) == len(simulation.one_year) == 2000 - simulation.failed < 1980


def test_bornhuetter_ferguson_spreads_the_priors_over_the_pattern(taylor_ashe):
    fit = gr.GLM().fit(taylor_ashe)
    table, priors = fit.summary().iloc[:-1], np.linspace(5e6, 6e6, 10)
    simulation = fit.bootstrap(5000, method="residual", prior_ultimates=priors, seed=1)
    expected = (priors * table["reserve"] / table["ultimate"]).to_numpy()
    assert simulation.summary()["best_estimate"].iloc[:-1].to_numpy() == approx(expected)
    assert simulation.reserve.mean == approx(expected.sum(), rel=0.01)
    assert simulation.one_year.mean == approx(expected.sum(), rel=0.01)
    assert simulation.summary().loc[2010, "sd"] < table.loc[2010, "se"] / 3
    with pytest.raises(gr.OptionError, match="use the chain ladder"):
        gr.GLM(power=2).fit(taylor_ashe).bootstrap(10, prior_ultimates=priors)


def test_lines_that_resample_the_same_cells_move_together(taylor_ashe):
    double = gr.Triangle.from_wide(taylor_ashe.cumulative() * 2, cumulative=True)
    fits = {"a": gr.GLM().fit(taylor_ashe), "b": gr.GLM().fit(double)}
    a, b = gr.bootstrap_together(fits, 5000, seed=1).values()
    assert b.expected.samples == approx(2 * a.expected.samples)
    noise = [line.reserve.samples - line.expected.samples for line in (a, b)]
    assert np.corrcoef(noise)[0, 1] == approx(1)
    total = gr.aggregate({"a": a, "b": b}, None)
    assert (total.warnings, total.capital_error()) == ((), total.total.mc_error()["var"])
    with pytest.warns(gr.SimulationWarning, match="dependent by accident"):
        gr.aggregate({name: fit.bootstrap(50, seed=1) for name, fit in fits.items()}, None)
    with pytest.raises(gr.DataError, match="share no cells"):
        gr.bootstrap_together(fits | {"c": gr.GLM().fit(gr.example("raa"))}, 10)


def test_a_simulation_pickles_and_prints(fit):
    simulation = pickle.loads(pickle.dumps(fit.bootstrap(100, seed=1)))
    assert "seed: 1" in repr(simulation)
    assert "compound Poisson-gamma" in simulation._repr_html_()
    with pytest.raises(ValueError, match="read-only"):
        simulation.reserve.samples[0] = 0


def test_an_approximate_law_is_stated(taylor_ashe):
    simulation = gr.GLM(power=2.5).fit(taylor_ashe).bootstrap(10, seed=1)
    assert simulation.conventions["process error"] == "gamma with the same two moments"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n": 0}, "number of replicates"),
        ({"n": 10**12}, "from 1 to 20,000,000"),
        ({"method": "bayes"}, "'parametric', 'residual', 'normal'"),
        ({"years": -1}, "years"),
        ({"seed": 1.5}, "seed"),
        ({"workers": 0}, "workers"),
        ({"track": [1]}, "track must map"),
        ({"discount": 3}, "0.02 is 2%"),
        ({"method": "normal", "refit_dispersion": True}, "student=True"),
    ],
)
def test_bad_options(fit, options, message):
    with pytest.raises(gr.OptionError, match=message):
        fit.bootstrap(**{"n": 10} | options)


def test_an_interrupt_stops_the_remaining_blocks():
    started = []

    def work(index, block):
        started.append(index)
        if index == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        list(run_blocks(work, 10_000, 1, workers=2))
    assert len(started) < 20


def test_progress_goes_to_standard_error(fit, capsys):
    fit.bootstrap(3000, seed=1, progress=True)
    out, err = capsys.readouterr()
    assert (out, "3,000 replicates" in err) == ("", True)

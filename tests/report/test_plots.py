import io
import itertools
import pickle
import subprocess
import sys

import matplotlib
import numpy as np
import pandas as pd
import pytest

import glmreserve as gr
from glmreserve import plot
from tests.report.awkward import NAMES
from tests.triangles import simulated

pytestmark = pytest.mark.filterwarnings("ignore:Glyph")

OF_A_FIT = ["development", "residual_heatmap", "residuals", "qq", "effects", "cash_flow"]


def texts(figure):
    figure.draw_without_rendering()
    return [text.get_text() for text in figure.findobj(matplotlib.text.Text) if text.get_visible()]


def line(figure, label, panel=0):
    return next(item for item in figure.axes[panel].lines if item.get_label().startswith(label))


def test_every_plot_draws_and_leaves_the_users_settings_alone(simulation, comparison, study):
    dcl = gr.double_chain_ladder(gr.example("vnj_paid"), gr.example("vnj_counts"))
    results = dict.fromkeys([*OF_A_FIT, "distribution", "power_profile"], simulation)
    results |= dict.fromkeys(["forest", "variance_split", "drivers", "pp"], comparison)
    results |= {"rbns_ibnr": dcl, "aggregate": study, "allocation": study}
    claims = gr.example("mcl_incurred").with_paid(gr.example("mcl_paid"))
    results["munich_residuals"] = gr.MunichChainLadder().fit(claims)
    results["case_reserve_effect"] = gr.catalogue()["adaptive_case"].fit(claims)
    results["waterfall"] = gr.roll_forward(gr.ChainLadder(), simulation.fit.triangle, n=50, seed=1)
    results |= {
        "convergence": simulation.convergence(),
        "reverse_stress": simulation.reverse_stress(),
    }
    results["tornado"] = gr.sensitivities(gr.mack(simulation.fit.triangle), n=50, seed=1, cells=0)
    results["suggested_term"] = gr.suggest_terms(simulation.fit, n=19, seed=1)
    results["search_steps"] = gr.search_formula("odp", simulation.fit.triangle, n=20, seed=1)
    assert sorted(results) == sorted(plot.__all__)
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30}):
        before = matplotlib.rcParams.copy()
        for name, result in results.items():
            figure = getattr(plot, name)(result)
            assert figure._repr_png_().startswith(b"\x89PNG")
            assert figure.canvas.manager is None
            assert max(text.get_size() for text in figure.findobj(matplotlib.text.Text)) < 15
            with pytest.raises(gr.OptionError, match=f"plot.{name} needs"):
                getattr(plot, name)("paid.csv")
        assert matplotlib.rcParams.copy() == before


def test_it_imports_in_three_ways_and_without_pyplot():
    code = (
        "import sys, glmreserve as gr; first = gr.plot; import glmreserve.plot as second; "
        "from glmreserve import plot; assert first is second is plot; "
        "plot.pp([0.5])._repr_png_(); assert 'matplotlib.pyplot' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize("size", [3, 120])
def test_tick_labels_never_collide(size):
    fit = gr.GLM().fit(simulated(size, size, grain="month"))
    for name in OF_A_FIT:
        figure = getattr(plot, name)(fit)
        figure.draw_without_rendering()
        for axis in (axis for panel in figure.axes for axis in (panel.xaxis, panel.yaxis)):
            boxes = [t.get_window_extent() for t in axis.get_ticklabels() if t.get_text()]
            assert not any(a.overlaps(b) for a, b in itertools.pairwise(boxes)), name


def test_names_are_drawn_as_text(comparison, study):
    for figure in (plot.forest(comparison), plot.allocation(study)):
        assert set(NAMES) <= set(texts(figure))
        pickle.loads(pickle.dumps(figure)).savefig(io.BytesIO(), format="svg")
    assert " _mine" in texts(plot.pp({"_mine": [0.2, 0.7]}))


def test_the_distribution_marks_the_simulated_points(simulation):
    figure = plot.distribution(simulation, level=0.99)
    assert line(figure, "One-year 99% point").get_xdata()[0] == simulation.one_year.quantile(0.99)
    assert line(figure, "Run-off 99% point").get_xdata()[0] == simulation.reserve.quantile(0.99)
    assert {"Best estimate: 18.7m", "20m"} <= set(texts(figure))


def test_the_distribution_takes_every_kind_of_simulation(taylor_ashe, comparison):
    with_scr = [gr.mack(taylor_ashe).simulate(100, seed=1), comparison.average()]
    without = [gr.GLM().fit(taylor_ashe).bootstrap(50, years=0), gr.Distribution([0.0, 0.0])]
    for result in [*with_scr, *without]:
        marked = any(text.startswith("SCR") for text in texts(plot.distribution(result)))
        assert marked == (result in with_scr)


def test_the_fan_ends_at_the_ultimate_and_its_error(simulation):
    last = simulation.fit.summary().loc[2010]
    figure = plot.development(simulation.fit, origins=[2010])
    assert line(figure, "Expected").get_ydata()[-1] == pytest.approx(last["ultimate"])
    top = figure.axes[0].collections[1].get_paths()[0].vertices[:, 1].max()
    assert top == pytest.approx(last["ultimate"] + 1.644854 * last["se"])
    fan = plot.development(simulation, origins=2010).axes[0].collections[1]
    simulated_top = last["latest"] + simulation.reserve.by_origin[2010].quantile(0.95)
    assert fan.get_paths()[0].vertices[:, 1].max() == pytest.approx(simulated_top)
    with pytest.raises(gr.OptionError, match="2011"):
        plot.development(simulation, origins=[2011])


def test_cash_flows_add_up_to_the_best_estimates(simulation):
    discounted = gr.discount(simulation.fit, 0.03)
    for result in (discounted, simulation.fit.bootstrap(10, discount=0.03)):
        figure = plot.cash_flow(result)
        paid = sum(bar.get_height() for bar in figure.axes[0].patches)
        assert paid == pytest.approx(simulation.fit.reserve)
        assert line(figure, "Value").get_ydata().sum() == pytest.approx(discounted.best_estimate)


def test_a_wild_model_does_not_squash_the_forest():
    table = pd.DataFrame({"reserve": [10, 11, 12, 1e9, np.nan], "se": [1, 1, 2, 1e9, np.nan]})
    figure = plot.forest(table)
    assert figure.axes[0].get_xlim()[1] < 20
    assert {"1bn ± 1bn, off scale", "no fit"} <= set(texts(figure))


def test_pp_takes_plain_percentiles():
    points = line(plot.pp([0.9, 0.1, 0.4]), "Outcomes").get_xydata()
    assert points.tolist() == [[0.25, 0.1], [0.5, 0.4], [0.75, 0.9]]
    for bad in ([10, 90], [0.5, np.nan], []):
        with pytest.raises(gr.DataError, match="from 0 to 1"):
            plot.pp(bad)


def test_bins_keep_step_with_the_poisson_lattice(simulation):
    edges = plot.distribution(simulation).axes[0].patches[0].get_data().edges
    assert edges / simulation.fit.dispersion % 1 == pytest.approx(0.5, abs=1e-3)


def test_the_waterfall_steps_from_the_opening_reserve_to_the_closing_one(taylor_ashe):
    rolled = gr.roll_forward(
        gr.ChainLadder(), taylor_ashe, previous=gr.GLM(power=2), n=50, seed=1, discount=0.03
    )
    figure, steps = plot.waterfall(rolled), rolled.movement()
    bars = {round(bar.get_center()[0]): bar for bar in figure.axes[0].patches}
    for place, step in enumerate(steps[1:-1], 1):
        if abs(step) > 1:
            assert bars[place].get_y() == pytest.approx(steps[:place].sum())
            assert bars[place].get_height() == pytest.approx(step)
            assert bool(bars[place].get_hatch()) == (step < 0)
    closing = gr.discount(gr.mack(taylor_ashe), 0.03).best_estimate
    assert bars[len(steps) - 1].get_height() == pytest.approx(closing)
    paid = f"\N{MINUS SIGN}{-steps['expected_payments'] / 1e6:.3g}m"
    assert {paid, "0", "Roll-forward from 2009 to 2010, discounted"} <= set(texts(figure))


def test_effects_follow_every_name_for_an_axis(taylor_ashe):
    years = gr.GLM("C(year_of_origin) + C(delay) + walk(year_of_payment, 0.1)").fit(taylor_ashe)
    periods = gr.GLM("C(OY) + C(DY) + walk(CY, 0.1)").fit(taylor_ashe)
    for ours, theirs in zip(plot.effects(years).axes, plot.effects(periods).axes, strict=True):
        assert ours.lines[0].get_ydata() == pytest.approx(theirs.lines[0].get_ydata(), nan_ok=True)

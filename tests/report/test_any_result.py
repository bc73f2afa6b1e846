"""Reports and plots of other methods, of simulations without a fit, and of sums and rolls."""

from dataclasses import dataclass

import numpy as np
import pytest
from pytest import approx

import glmreserve as gr
from glmreserve.catalogues.advice import CAPITAL_ADVICE
from glmreserve.comparison.running import MODELS_HAVE_FINDINGS
from glmreserve.portfolio.assembly import WARNINGS_ON_SEGMENTS
from glmreserve.report.contents import alternatives
from glmreserve.report.document import (
    Advice,
    Chart,
    Code,
    Headline,
    Notes,
    Paragraph,
    Table,
    Warnings,
)
from glmreserve.report.writing import build_document
from tests.methods.test_outside_method import FIT, PAID, AdditiveFit

ASHE = gr.example("taylor_ashe")
COUNTED = gr.example("vnj_paid").with_counts(gr.example("vnj_counts"))
CHAIN_LADDER = 18_680_856  # Mack (1993)
WITHOUT_AMOUNTS = {"Coefficients", "Tests", "Prior SDs", "Weights", "Specifications", "Exposure"}
WITHOUT_AMOUNTS |= {"Sources", "Notes from reading", "Notes on the models", "Correlation"}
WITHOUT_AMOUNTS |= {"Failures", "Runs", "Link ratios", "Factors by method"}


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(alternatives, "_MOST_CELLS_FOR_ALL", 0)
    monkeypatch.setattr(alternatives, "_QUICK", ("odp", "gamma", "mack"))


class Report:
    """A result's document, after the checks that hold for every one."""

    def __init__(self, result, **options):
        self.topics = build_document(result, **options).topics
        self.tables = {table.title: table for table in self.blocks(Table)}
        self.figures = {figure.name: figure for figure in self.blocks(Headline)[0].figures}
        lines = [line for notes in self.blocks(Notes) for line in notes.lines]
        lines += [caveat for block in self.blocks(Warnings) for caveat in block.caveats]
        lines += [advice.text("call") for advice in self.blocks(Advice)]
        self.text = " ".join([*lines, *(paragraph.text for paragraph in self.blocks(Paragraph))])
        # A warning that only points to those of the parts gives way to them.
        pointers = (WARNINGS_ON_SEGMENTS.code, MODELS_HAVE_FINDINGS.code)
        assert all(one in self.text or one.code in pointers for one in result.warnings)
        for title in self.tables.keys() - WITHOUT_AMOUNTS:
            assert "discounted" in self.tables[title].note.lower(), title

    def blocks(self, kind):
        return [block for topic in self.topics.values() for block in topic if type(block) is kind]

    def titles(self):
        return [chart.draw().get_suptitle() for chart in self.blocks(Chart)]

    def repeated(self, name):
        names = {}
        exec(self.blocks(Code)[0].text, names)
        return names[name]


def test_a_comparison_and_a_study_state_their_basis_and_the_advice(comparison, study):
    assert (
        CAPITAL_ADVICE.call in Report(comparison).text and CAPITAL_ADVICE.call in Report(study).text
    )
    assert CAPITAL_ADVICE.call not in Report(gr.compare(COUNTED, ["dcl"], n=20, seed=1)).text


def test_mack_has_the_advice_beside_its_scr_and_no_section_of_a_glm():
    report = Report(gr.mack(ASHE).bootstrap(300, seed=1), level=0.9)
    assert report.topics["Answer"][1].text("call") == CAPITAL_ADVICE.call
    assert round(report.figures["Best estimate"].value) == CHAIN_LADDER
    assert report.tables["Development"].frame["factor"].iloc[0] == approx(3.491, abs=5e-4)
    assert "Coefficients" not in report.tables and "no coefficients" in report.text
    assert "mack" not in report.tables["Other models"].frame.index
    assert report.topics["Distributions"][-1].values["VaR"] == "90%"
    assert "Development and forecast, from 300 simulated paths" in report.titles()


def test_adaptive_shows_its_priors_and_needs_no_advice():
    fit = gr.catalogue()["adaptive"].fit(gr.example("raa"))
    report = Report(fit)
    assert report.tables["Prior SDs"].frame.equals(fit.prior_sds)
    assert CAPITAL_ADVICE.call not in report.text


@pytest.mark.usefixtures("no_one_year_view")
def test_a_method_without_a_one_year_view_says_what_it_lacks():
    fit = gr.double_chain_ladder(gr.example("vnj_paid"), gr.example("vnj_counts"))
    run = fit.bootstrap(30, seed=1, years=0, parameter_error=False)
    report = Report(run)
    assert "one-year view" in report.figures["One-year SCR at 99.5%"].note
    assert "with the same tail factor" in report.text and "Cumulative counts" in report.tables
    assert any("RBNS 3.03m against IBNR 296k" in title for title in report.titles())
    assert np.array_equal(report.repeated("simulation").reserve.samples, run.reserve.samples)
    assert "no formula" in Report(fit).figures["Prediction error"].note
    with pytest.raises(gr.OptionError, match="needs a GLM fit"):
        gr.plot.qq(run)


def test_the_code_imports_an_outside_method():
    assert "test_outside_method import Additive\n" in Report(FIT).blocks(Code)[0].text


def test_what_a_method_refuses_is_left_out_with_its_reason():
    @dataclass(frozen=True, eq=False, repr=False)
    class Untimed(AdditiveFit):
        def cash_flow(self, *, by_origin=False):
            raise gr.FitError("It does not time its payments.")

    report = Report(Untimed(FIT.model, PAID, FIT.rates, FIT.volumes, FIT.variance))
    assert "The cash flows are left out. It does not time its payments." in report.text


def _cases():
    raa = gr.example("raa").with_exposure(40_000)
    paid = gr.Triangle.from_wide(0.8 * raa.cumulative(), cumulative=True)
    unpaid, ladder = raa.with_paid(paid, [0.2, 0.5, 0.8]), gr.ChainLadder(periods=5)
    covers = gr.QuotaShare(0.25), gr.AdverseDevelopmentCover(18e6, np.inf, 0.5)
    yield "booked", lambda: gr.GLM().fit(ASHE).with_inflation([0.03, 0.01]).scale_to(21e6)
    yield "net", lambda: ladder.fit(ASHE).scale_to(20e6, keep="sd").net_of(*covers)
    yield "incurred", lambda: gr.BornhuetterFerguson(loss_ratio=0.6).fit(unpaid)
    yield "cut", lambda: gr.CapeCod().fit(raa.cut_to_earned(0.5))
    yield "blend", lambda: gr.Blend([(ladder, 0.5), (gr.CapeCod(), 0.5)]).fit(raa).scale_to(6e4)


CASES = dict(_cases())


@pytest.mark.parametrize("rate", [None, 0.03])
@pytest.mark.parametrize("case", CASES)
def test_an_adjusted_report_is_on_one_basis(case, rate):
    fit = CASES[case]()
    run = fit.bootstrap(100, seed=1, discount=rate)
    report = Report(run)
    tables = {title: table.frame for title, table in report.tables.items()}
    totals = [
        report.figures["Best estimate"].value,
        tables["From the model to the reserve"]["reserve"].iloc[-1],
        tables["Reserves by origin"]
        .filter(like="reserve")
        .drop(columns="case_reserve", errors="ignore")
        .iloc[-1, -1],
        tables["By origin"]["best_estimate"].iloc[-1],
    ]
    assert totals == approx([run.best_estimate] * 4)
    assert tables["Expected payments"]["payments"].drop("Total", errors="ignore").sum() == approx(
        run.fit.reserve
    )
    assert tables["Other models"].loc["this model", "reserve"] == approx(fit.unadjusted.reserve)
    assert ("before the adjustments" in report.tables["Other models"].note) == bool(fit.adjustments)
    title = "Implied development" if isinstance(fit, gr.BlendFit) else "Development"
    assert "before the adjustments" in report.tables[title].note
    assert ("are not payments" in report.text) == (case == "incurred")
    if case == "incurred":
        assert "with_paid(paid, [0.2, 0.5, 0.8])" in report.blocks(Code)[0].text
    else:
        assert report.repeated("simulation").scr() == approx(run.scr())


def test_gross_ceded_and_net_stand_side_by_side():
    fit = CASES["net"]()
    run = fit.bootstrap(200, seed=1, discount=0.02)
    table = Report(run).tables["Gross, ceded and net"].frame
    for name, part in {"gross": run.gross, "ceded": run.ceded, "net": run}.items():
        assert table[name].iloc[[0, 2, 4]].tolist() == approx(
            [part.best_estimate, part.reserve.std, part.scr()]
        )
    report = Report(fit)
    assert report.tables["Gross, ceded and net"].frame.iloc[-1].tolist() == approx(
        [20e6, 5e6, 15e6]
    )
    assert report.repeated("fit").reserve == approx(15e6)
    assert report.tables["Link ratios"].frame.loc["volume"].iloc[0] == approx(3.4906, abs=1e-4)


def test_plots_say_which_side_of_the_adjustments_they_are_on():
    fit = CASES["booked"]()
    assert "as booked" in gr.plot.cash_flow(fit).get_suptitle()
    counted = gr.DCL().fit(COUNTED).scale_to(4e6)
    for figure in (gr.plot.development(fit, origins=[2010]), gr.plot.rbns_ibnr(counted)):
        assert "before the adjustments" in figure.get_suptitle()


def test_simulations_without_a_fit(comparison):
    average = comparison.average()
    report = Report(average)
    assert report.figures["One-year SCR at 99.5%"].value == approx(average.scr())
    assert report.tables["Weights"].frame["weight"].sum() == approx(1)
    assert "Where the variance comes from" in report.titles()
    ultimates = gr.ultimate_risk(gr.example("feng_robbin")).simulate(200, seed=1)
    report = Report(ultimates)
    assert report.figures["Best estimate"].value == approx(ultimates.best_estimate)
    assert "include what has been paid" in report.text and "not of one fit" in report.text
    with pytest.raises(gr.OptionError, match="the simulation of one"):
        gr.plot.cash_flow(ultimates)


def test_an_aggregation():
    fits = {"motor": gr.mack(ASHE), "liability": gr.GLM(power=2).fit(gr.example("mortgage"))}
    lines = {name: fit.bootstrap(200, discount=0.02) for name, fit in fits.items()}
    total = gr.aggregate(lines, gr.StudentCopula(0.3, 5))
    report, best = Report(total, level=0.9), sum(line.best_estimate for line in lines.values())
    scr = gr.Distribution(total.by_line.sum(axis=1)).quantile(0.9) - best
    assert report.figures["Best estimate"][1:3] == (approx(best), "Discounted")
    assert report.figures["One-year SCR at 90%"].value == approx(scr)
    alone = sum(line.scr(0.9) for line in lines.values())
    assert report.figures["Diversification"].value == approx(alone - scr)
    assert "applies here to motor." in report.text and "at 90%" in report.titles()[1]
    assert np.array_equal(report.repeated("total").total.samples, total.total.samples)

    assert "Capital at 99.5%" in Report(gr.aggregate(lines, None, horizon="reserve")).figures
    bare = gr.aggregate({name: line.reserve for name, line in lines.items()}, None)
    assert "as given" in Report(bare).figures["Mean"].note


@pytest.mark.usefixtures("no_one_year_view")
def test_a_roll_forward(tmp_path, read_book):
    rolled = gr.roll_forward(gr.ChainLadder(), ASHE, previous=gr.GLM(power=2), n=50, discount=0.03)
    report = Report(rolled)
    closing = gr.discount(gr.mack(ASHE), 0.03).best_estimate
    assert report.figures["Closing reserve"][1:3] == (approx(closing), "Discounted")
    assert report.tables["Movement"].frame["meaning"].notna().all()
    assert report.repeated("rolled").to_dict() == rolled.to_dict()
    book = read_book(gr.write_excel(tmp_path / "a.xlsx", rolled))
    assert book.row("Answer", "Claims development result")[1].value == approx(rolled.cdr)
    lacking = Report(gr.roll_forward(gr.DCL(), COUNTED))
    assert "no one-year view" in lacking.figures["Last year's SCR at 99.5%"].note

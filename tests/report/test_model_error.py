"""The report of a comparison, as a study of model error."""

import pytest
from pytest import approx

import glmreserve as gr
from glmreserve.comparison.plausible import MIXTURE_IS_NOT_CALIBRATED
from glmreserve.core.caveats import Remedy, WarningKind
from glmreserve.report.document import Code, Headline, Table, Warnings
from glmreserve.report.grouping import entries, folded
from glmreserve.report.writing import build_document

pytestmark = pytest.mark.filterwarnings("ignore::glmreserve.ReservingWarning")
ASHE = gr.example("taylor_ashe")


def blocks(document, kind):
    return [one for topic in document.topics.values() for one in topic if isinstance(one, kind)]


def table(document, title):
    return next(one.frame for one in blocks(document, Table) if one.title == title)


@pytest.fixture(scope="module")
def search():
    return gr.compare(ASHE, gr.designs(powers=2), n=200, seed=1, workers=1)


def test_a_search_over_designs_headlines_the_plausible_models(search):
    document, average = build_document(search), search.average("plausible")
    best, scr, _ = blocks(document, Headline)[0].figures
    assert (best.value, scr.value) == (average.best_estimate, average.scr())
    assert table(document, "Figures by model").loc["CY, power 2", "weight"] == 0
    marked = table(document, "Which models are plausible")
    assert marked["score"].round().is_monotonic_increasing
    assert marked.index[marked["plausible"] == "yes"].tolist() == search.plausible()
    reserves = search.table.loc[search.plausible(), "reserve"]
    ends = table(document, "Plausible range").loc["Reserve", ["lowest", "highest"]]
    assert ends.tolist() == [reserves.min(), reserves.max()]
    assert table(document, "Alternative averages").loc["Equal", "scr"] == search.average().scr()


def test_each_kind_of_warning_stands_once_and_names_stay_apart(search):
    found = [
        entry
        for block in blocks(build_document(search), Warnings)
        if not block.quiet
        for entry in entries(block.caveats, "call")
    ]
    codes = [entry.tag.partition(";")[0] for entry in found]
    assert len(codes) == len(set(codes))
    text = " ".join(found[codes.index("redundant_term")].findings)
    assert text.count('"C(OY) + C(DY) + CY, power 2", "') == 1


def test_a_warning_with_many_findings_is_given_once_and_names_every_model():
    kind = WarningKind("", "An example.", Remedy("Look."))
    warnings = [kind(f"It is {size}% out.", effect=size / 100).about(size) for size in (9, 8, 7)]
    (entry,) = entries(folded(warnings), "call")
    also = "This warning also applies, with other details, to 8, 7."
    assert entry.findings == ["9: It is 9% out.", also]
    assert folded(warnings[:2]) == warnings[:2]


def test_a_given_average_and_threshold_are_used(search, tmp_path, read_book):
    average = search.average("equal")
    book = read_book(gr.write_excel(tmp_path / "a.xlsx", search, average=average, materiality=0.05))
    assert book.row("Answer", "Best estimate")[1].value == approx(average.best_estimate)
    assert "material against a threshold of 5%" in book.text
    assert book.text.count(MIXTURE_IS_NOT_CALIBRATED) == 1
    with pytest.raises(gr.OptionError, match="materiality is for a comparison"):
        build_document(gr.mack(ASHE), materiality=0.05)


def test_the_basis_is_stated_and_the_code_repeats_it():
    held = gr.mack(ASHE).with_inflation(0.02).with_expenses(0.03).net_of(gr.QuotaShare(0.2))
    models = {"odp": "odp", "own": "OY + C(DY)", "view": gr.mack(ASHE).bootstrap(100, seed=2)}
    curve = gr.Curve([0.02, 0.03], extrapolate=True)
    comparison = gr.compare(ASHE, models, n=100, holdout=0, discount=curve, adjustments=held)
    for average in (comparison.average("plausible"), comparison.average([1, 2, 4])):
        document = build_document(comparison, average=average, materiality=0.2)
        names = {}
        exec(blocks(document, Code)[0].text, names)
        first = comparison.model_error(average, materiality=0.2)
        assert names["study"].summary().equals(first.summary())
        assert names["comparison"].table.equals(comparison.table)
    basis = "Discounted, with excess inflation, with expenses, net"
    unadjusted = {"Which models are plausible", "Fit and back-test"}
    for topic in ("Answer", "Plausible models", "Model error", "Distributions"):
        for block in document.topics[topic]:
            if isinstance(block, Table) and block.title not in unadjusted:
                assert block.note.startswith(basis)
    assert basis.lower() in gr.plot.forest(comparison).get_suptitle()


def test_the_charts_mark_the_plausible_models_and_show_the_shares(search):
    _, capital = gr.plot.forest(search).axes
    blue = [bar.get_facecolor() == capital.patches[0].get_facecolor() for bar in capital.patches]
    assert blue == [name in search.plausible() for name in search.ranking()]
    shares = search.model_error().drivers().loc["reserve"]
    least, most = gr.plot.drivers(search).axes[0].containers
    assert [bar.get_width() for bar in least] == approx(shares["least_share"].tolist())
    assert [bar.get_width() for bar in most] == approx(shares["most_share"].tolist())

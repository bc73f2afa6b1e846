"""The notebooks run, their prose is true of their results, and their saved outputs are current."""

import re
from pathlib import Path

import nbformat
import pytest
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parent.parent / "notebooks").glob("*.ipynb"))
STALE = "The saved outputs are out of date: run `make outputs`."

# What each notebook says in words, as expressions in its own variables.
CLAIMS = {
    "1-exploring-formulas": [
        "checks.summary().p_value.min() > 0.05 and not checks.suggestions.terms",
        "chain_ladder.parameter_se > chain_ladder.process_se",
        "table.p_value[['Hoerl curve', 'exponential decay']].max() < 0.05",
        "table.p_value[['steady growth', 'no growth']].min() > 0.05",
        "table.crps.idxmin() == 'steady growth'",
        "table.crps['Hoerl curve'] < table.crps['chain ladder']",
        "table.se['Hoerl curve'] >= chain_ladder.se",
        "flat.se < growth.se < chain_ladder.se",
        "0.05 < growth_test.p_value < 0.06",
        "gap > 1.5 * flat.se",
    ],
    "2-model-error": [
        "rows.accident_year.max() == 1997",
        "odp.residuals('standardized').loc[1994:1996, 1].min() > 0",
        "odp.residuals('standardized').loc[1994:1996, 2:].max(axis=None) < 0",
        "len(comparison) == 9 and set(comparison.plausible()) == {'settlement_speed', 'adaptive'}",
        "set(comparison.table.reserve.nsmallest(2).index) == set(comparison.plausible())",
        "alternatives.model_share['plausible'] < 0.1 < 0.5 < alternatives.model_share['equal']",
        "study.plausible_range().eval('highest / lowest')['scr'] > 1.5",
        "study.is_confounded and not study.drivers().drives.any()",
        "designs.drivers().drives['reserve', 'origin terms']",
        "scr_ratio > 1 and miss > 2",
        "verdict.holds['plausible models'] and not verdict.holds['chain ladder']",
    ],
    "3-solvency-calibration": [
        "rows.accident_year.max() == 1997 and set(book) == set(lines)",
        "sigmas.drop('products_liability').eval('odp < market < adaptive').all()",
        "sigmas.loc['products_liability', models].min() > 0.25",
        "capital.adaptive.min() > capital.odp.max()",
        "0.8 < model_effect / copula_effect < 1.25",
        "against_standard.odp < 1 < against_standard.adaptive",
    ],
    "4-second-opinions": [
        "abs(shift[['Mack', 'double chain ladder']]).max() < 0.001",
        "from_counts.rbns > 0.8 * from_counts.reserve",
        "0.01 < shift['from counts'] < odp.se / odp.reserve",
        "width.iloc[:4].between(0.8, 1.2).all() and width.iloc[4:].min() > 1.5",
        "calendar_p < 0.01",
        "by_diagonal.z.idxmax() <= 3 and by_diagonal.z.max() ** 2 > (by_diagonal.z**2).sum() / 2",
    ],
    "5-taylor-mcguire": [
        "round(chain_ladder.reserve) == 373_346 and round(published.reserve) == 370_493",
        "chain_ladder.residuals('standardized').loc[1994:1996, 12].min() > 0",
        "chain_ladder.residuals('standardized').loc[1994:1996, 24].max() < 0",
        "chain_ladder.residuals('standardized').loc[:1993, 12].max() < 0",
        "suggested.terms == ['I(OY >= 7):I(DY >= 2)']",
        "search.terms == ('I(OY >= 7):I(DY >= 2)', 'I(CY >= 10)')",
        "search.summary().p_value.iloc[-1] > 0.025",
        "search.chosen().share.iloc[0] > 0.7 and search.chosen().share.iloc[1] < 0.5",
        "search.fit.se < chain_ladder.se < search.se",
        "search.variance_split().share['search'] > 0.5",
        "not gr.suggest_terms(published, seed=1).terms",
        "by_origin.gap.loc[1997] > 0.5 * by_origin.gap.loc['Total'] > 0",
        "table.cv['our search'] > 0.05 and table.choice['our search'] > 4 * 0.012",
        "search.reserve < 368_000 <= published.reserve <= 371_000",
        "not from_curves.terms and 0.005 < table.choice['our search, from curves'] < 0.012",
        "0.034 < table.cv['our search, from curves'] < 0.05",
    ],
}


def execute(notebook, folder):
    # With no folders to search, the only kernel is that of the running interpreter.
    kernel = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    client = NotebookClient(notebook, km=kernel, timeout=600, record_timing=False)
    return client.execute(cwd=str(folder), cleanup_kc=True)


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def concluding_figures(notebook):
    text = outputs(notebook)[-1].data["text/markdown"]
    return [float(figure) for figure in re.findall(r"\d+(?:\.\d+)?", text)]


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_reaches_its_conclusion(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    saved = concluding_figures(notebook)
    notebook.cells += [nbformat.v4.new_code_cell(f"assert {claim}") for claim in CLAIMS[path.stem]]
    execute(notebook, tmp_path)

    # Other versions of NumPy may draw other samples.
    assert concluding_figures(notebook) == pytest.approx(saved, rel=0.1), STALE


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_saved_notebook_reads_well_on_a_repository_page(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]

    assert path.stat().st_size < 500_000
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    assert not any("execution" in cell.metadata for cell in code)
    assert any("image/png" in output.get("data", {}) for output in outputs(notebook))
    assert not any(output.get("name") == "stderr" for output in outputs(notebook))
    assert not re.search(r"\.py:\d|site-packages| at 0x", path.read_text(encoding="utf-8"))


if __name__ == "__main__":
    for path in NOTEBOOKS:
        nbformat.write(execute(nbformat.read(path, as_version=4), path.parent), path)

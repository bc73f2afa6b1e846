"""Results printed from Python fit the terminal, and lose nothing to it."""

import re

import numpy as np
import pandas as pd
import pytest

import glmreserve as gr
from glmreserve.core.results import Result
from glmreserve.core.terminal import table_text
from tests.released import results as released

NUMBER = re.compile(r"-?\d[\d,]*\.?\d*")


def printed(monkeypatch, width, result):
    monkeypatch.setenv("COLUMNS", str(width))
    return repr(result)


def test_every_result_fits_80_columns_with_all_its_figures(monkeypatch):
    found = [released.result(name) for name in released.NAMES["0.2"]]
    results = [one for one in found if isinstance(one, Result | gr.Triangle)]
    assert len(results) > 25
    for one in results:
        narrow, wide = (printed(monkeypatch, width, one) for width in (80, 500))
        assert max(map(len, narrow.splitlines())) <= 80, narrow
        assert set(NUMBER.findall(narrow)) == set(NUMBER.findall(wide)), narrow
        # A setting's value, after its colon, is spelled as the user gave it.
        assert not re.search(r"(?<![a-z])(?<!: )t?var(?![a-z])", wide), wide


def test_a_title_says_whether_the_amounts_are_discounted(taylor_ashe):
    def title(result):
        return repr(result).splitlines()[0]

    fit = gr.ChainLadder().fit(taylor_ashe)
    plain, valued = (fit.bootstrap(200, seed=1, discount=rate) for rate in (None, 0.02))
    for result in (fit, plain, gr.aggregate({"a": plain}, None), gr.indications(taylor_ashe)):
        assert title(result).endswith("(undiscounted)")
    for result in (
        valued,
        gr.aggregate({"a": valued}, None),
        gr.risk_adjustment(valued, level=0.7),
    ):
        assert title(result).endswith("(discounted)")
    assert title(gr.discount(fit, 0.02)) == "Discounted best estimate"
    assert "discounted" not in title(gr.aggregate({"a": valued.one_year}, None))
    assert "discounted" not in title(gr.risk_adjustment(valued.reserve, level=0.7))
    assert {"var", "tvar"} <= set(plain.summary().columns)


@pytest.mark.parametrize("seed", range(10))
def test_each_cell_is_printed_once_under_its_heading_and_beside_its_label(monkeypatch, seed):
    rng = np.random.default_rng(seed)
    width, shape = int(rng.integers(60, 140)), rng.integers(1, 25, 2)
    amounts = rng.normal(size=shape) * 10.0 ** rng.integers(0, 15, shape)
    cells = pd.DataFrame(amounts).map("{:,.0f}".format).add_prefix("c").add_prefix("r", axis=0)
    monkeypatch.setenv("COLUMNS", str(width))
    text = table_text(cells)
    assert max(map(len, text.splitlines())) <= width
    parts = [[line.split() for line in part.splitlines()] for part in text.split("\n\n")]
    read = [pd.DataFrame([r[1:] for r in rows], [r[0] for r in rows], top) for top, *rows in parts]
    assert pd.concat(read, axis=1).to_dict() == cells.to_dict()


def test_long_text_is_folded_and_a_long_table_is_cut_in_the_middle(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    cells = pd.DataFrame({"reason": ["why " * 50], "reserve": ["1,234"]}, ["term " * 30])
    text = table_text(cells)
    assert max(map(len, text.splitlines())) <= 80
    assert (text.count("why"), text.count("1,234")) == (50, 1)
    long = table_text(pd.DataFrame({"a": list("uvwxyz")}), most_rows=4)
    assert " ".join(long.split()) == "a 0 u 1 v ... ... 4 y 5 z"

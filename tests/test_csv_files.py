import csv
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from glmreserve.core.csv_files import mark_text, unmark_text, write_csv

LABELS = ["=1+1", "+1", "-1", "@a", " =1", "\t=1", "\uff1d1", "'a", 'a";=1', "a\n=1", "a,=1", "é"]


@settings(derandomize=True, deadline=None)
@given(st.text("a'\"=-;\t\n "))
def test_marks_come_off_again(text):
    assert unmark_text(mark_text(text)) == text


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_no_cell_starts_a_formula_under_any_separator(tmp_path, separator):
    labels = [label for label in LABELS if separator == "," or "," not in label]
    table = pd.DataFrame(dict.fromkeys(labels, labels), pd.Index(labels, name="=x"))
    write_csv(table, tmp_path / "t.csv")
    text = (tmp_path / "t.csv").read_text(encoding="utf-8-sig")
    cells = [cell for row in csv.reader(io.StringIO(text), delimiter=separator) for cell in row]
    assert not [cell for cell in cells if cell.strip().startswith(tuple("=+-@\uff1d"))]


def test_numbers_stay_numbers_and_accents_get_a_byte_order_mark(tmp_path):
    table = pd.DataFrame({"a": [-0.1 - 0.2, np.nan], "b": ["-x", -2]})
    write_csv(table, tmp_path / "t.csv", index=False)
    assert (tmp_path / "t.csv").read_bytes() == b'"a","b"\n-0.30000000000000004,"\'-x"\n"",-2\n'
    write_csv(pd.DataFrame({"a": ["é"]}), tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_bytes().startswith(b"\xef\xbb\xbf")

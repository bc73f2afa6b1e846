import numpy as np
import pytest

import glmreserve as gr


@pytest.mark.parametrize("sheet", ["Paid", "Incurred"])
def test_the_later_workbook_is_the_same_book_a_year_on(tmp_path, sheet):
    paths = [gr.example_workbook(tmp_path / f"{year}.xlsx", year) for year in (2024, 2025)]
    first, later = (
        gr.read_triangle(path, sheet=sheet, cumulative=True, exposure="Premium") for path in paths
    )
    assert (first.valuation, later.valuation) == (2024, 2025)
    assert later.drop_diagonals(1) == first
    assert np.all(later.exposure > 0)
    assert not later.warnings
    assert any("made-up" in note for note in later.notes)


def test_it_writes_only_a_new_workbook(tmp_path):
    (mine := tmp_path / "mine.xlsx").write_text("mine")
    for path in (mine, tmp_path / "new.csv"):
        with pytest.raises(gr.OptionError, match="new file"):
            gr.example_workbook(path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]

"""The heading and number format of each column, which the page and the workbook share."""

from __future__ import annotations

import math
import numbers
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from glmreserve.core.results import TOTAL, decimals_for, format_number, needs_exponent, significant
from glmreserve.portfolio.segments import INCOMPLETE_TOTAL
from glmreserve.report.document import Table

_WORDS = {
    **{word.lower(): word for word in ("AIC", "BIC", "CDR", "CRPS", "CV", "IBNR", "RBNS", "SCR")},
    **{word.lower(): word for word in ("SD", "SDs", "SE", "TVaR", "VaR", "df", "z")},
    "mc": "MC error",
}
_PHRASES = {"one_year": "one-year", "run_off": "run-off", "p_value": "p-value"}
_PHRASES |= {"actual_expected": "actual against expected", "mc_error": "mc"}
_PERCENTAGES = {"cv", "share", "emergence", "weight", "percentile", "confidence_level", "change"}
_PERCENTAGES |= {"change_mc", "relative", "from_data", "probability", "loss_ratio"}
_DECIMALS = {
    **dict.fromkeys(("aic", "bic", "loglik", "parameters"), 1),
    **dict.fromkeys(("power", "statistic", "z", "standardized", "leverage", "time", "skewness"), 2),
    **dict.fromkeys(("ratio", "actual_over_expected", "cooks_distance", "p_value"), 3),
    **dict.fromkeys(("factor", "to_ultimate"), 4),
    "skewness_mc": 2,
    "df": 0,
}
# Each of these is in the unit of its own term, so no number of decimals suits a whole column.
_OWN_SCALE = {"coefficient", "standard_error", "covariate_value"}
_NOT_AMOUNTS = {*_OWN_SCALE, "exposure"}


@dataclass(frozen=True)
class Column:
    """Cells that are text, numbers, or None where there is nothing."""

    heading: str
    cells: list[str | float | None]
    is_label: bool = False
    decimals: int = 0
    is_percentage: bool = False
    own_scale: bool = False

    @property
    def is_text(self) -> bool:
        """Whether it holds words."""
        return any(isinstance(cell, str) for cell in self.cells)

    def number_format(self, cell: str | float | None) -> str:
        """The spreadsheet format that shows a cell as `texts` does."""
        decimals = self.decimals
        if self.own_scale and isinstance(cell, float):
            if needs_exponent(cell):
                return "0.000E+00"
            decimals = decimals_for(abs(cell))
        shape = "#,##0"
        if decimals:
            shape += "." + "0" * decimals
        if self.is_percentage:
            shape += "%"
        return shape

    def texts(self) -> list[str]:
        """The cells for reading."""
        return [self._text(cell) for cell in self.cells]

    def _text(self, cell: str | float | None) -> str:
        if cell is None or isinstance(cell, str):
            return cell or ""
        if self.is_percentage:
            return format_number(100 * cell, self.decimals) + "%"
        return significant(cell) if self.own_scale else format_number(cell, self.decimals)


def heading(name: object) -> str:
    """One of the package's column names in words.

    >>> heading("one_year_se"), heading("scr_mc"), heading("best_estimate")
    ('One-year SE', 'SCR MC error', 'Best estimate')
    >>> heading("actual_expected")
    'Actual against expected'
    """
    text = str(name)
    for key, phrase in _PHRASES.items():
        text = text.replace(key, phrase)
    text = re.sub(r"\w+", lambda word: _WORDS.get(word[0], word[0]), text.replace("_", " "))
    return text if text in ("z", "df", "p-value") else text[:1].upper() + text[1:]


def columns_of(table: Table) -> list[Column]:
    """The labels, and then the figures. All amounts of a table have the same decimals."""
    frame, index = table.frame, table.frame.index
    columns = [
        Column(heading(name or ""), [str(cell) for cell in index.get_level_values(level)], True)
        for level, name in enumerate(index.names)
    ]
    amounts = [
        values.to_numpy(float)
        for name, values in frame.items()
        if pd.api.types.is_float_dtype(values) and (table.own_headings or _is_amount(str(name)))
    ]
    shared = _decimals(np.array(amounts)) if table.decimals is None else table.decimals
    for name, values in frame.items():
        key = str(name)
        cells = [_cell(value) for value in values]
        if table.own_headings:
            columns.append(Column(key, cells, decimals=shared))
        elif key == "seed":
            # A spreadsheet would round one of over 15 digits.
            columns.append(Column("Seed", [None if pd.isna(v) else str(v) for v in values]))
        elif not pd.api.types.is_float_dtype(values):
            columns.append(Column(heading(key), cells))
        elif key in _OWN_SCALE:
            columns.append(Column(heading(key), cells, own_scale=True))
        elif _is_percentage(key):
            columns.append(Column(heading(key), cells, decimals=1, is_percentage=True))
        else:
            apart = table.mixed_units or key in _NOT_AMOUNTS
            own = _decimals(values.to_numpy(float)) if apart else shared
            columns.append(Column(heading(key), cells, decimals=_DECIMALS.get(key, own)))
    return columns


def total_rows(table: Table) -> list[bool]:
    """Which rows are sums of others."""
    return [name in (TOTAL, INCOMPLETE_TOTAL) for name in table.frame.index.get_level_values(-1)]


def _is_percentage(name: str) -> bool:
    return name in _PERCENTAGES or name.endswith(("_share", "_percentile"))


def _is_amount(name: str) -> bool:
    return not (_is_percentage(name) or name in _DECIMALS or name in _NOT_AMOUNTS)


def _decimals(values: np.ndarray) -> int:
    """From a large but typical value, so that one wild figure does not round the rest away."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return decimals_for(np.quantile(sizes, 0.75)) if sizes.size else 0


def _cell(value: object) -> str | float | None:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, numbers.Real):
        number = float(value)
        if math.isnan(number):
            return None
        # A spreadsheet has no infinite number.
        return number if math.isfinite(number) else str(number)
    if value is None or value is pd.NA:
        return None
    return str(value)

"""A made-up book of paid claims, incurred claims and premiums, at two year ends."""

from __future__ import annotations

import io
import os
from pathlib import Path
from typing import Literal, get_args

import numpy as np
import pandas as pd

from glmreserve.core.errors import OptionError, check_choice
from glmreserve.core.files import atomic_path
from glmreserve.readers.tables.sources import checked_path

YearEnd = Literal[2024, 2025]
_ORIGINS = np.arange(2015, 2026)
_PAID_BY_AGE = np.array([0.22, 0.27, 0.18, 0.12, 0.08, 0.055, 0.035, 0.022, 0.012, 0.006])
#: The case reserves at each age, as a share of what is still to be paid.
_RESERVED = np.array([0.5, 0.68, 0.8, 0.88, 0.93, 0.96, 0.98, 1.0, 1.0, 1.0])
_LOSS_RATIO, _DISPERSION, _SEED = 0.72, 15.0, 1


def example_workbook(path: str | os.PathLike[str], year_end: YearEnd = 2024) -> Path:
    """Write a workbook of made-up claims, which are simulated from a fixed seed.

    Its sheets "Paid" and "Incurred" are cumulative, and each has a column "Premium".

    Parameters
    ----------
    path
        A new file, ending in .xlsx.
    year_end
        2024, or 2025 for the same book with one more diagonal and origin.

    Returns
    -------
    Path
    """
    check_choice("year_end", year_end, get_args(YearEnd))
    target = checked_path(path)
    if target.suffix.lower() != ".xlsx" or target.exists():
        raise OptionError(f"Give the name of a new file that ends in .xlsx, not {target}.")
    content = io.BytesIO()
    options = {"options": {"in_memory": True}}
    with pd.ExcelWriter(content, engine="xlsxwriter", engine_kwargs=options) as book:
        for name, table in _tables(year_end).items():
            table.to_excel(book, sheet_name=name, startrow=2)
            book.sheets[name].write(0, 0, f"{name} claims: made-up data, simulated from a seed")
    with atomic_path(target) as scratch:
        scratch.write_bytes(content.getvalue())
    return target


def _tables(year_end: int) -> dict[str, pd.DataFrame]:
    rng = np.random.default_rng(_SEED)
    count = _ORIGINS.size
    ages = np.arange(_PAID_BY_AGE.size)
    premiums = (20_000 * 1.04 ** np.arange(count)).round(-1)
    ultimates = premiums * _LOSS_RATIO * rng.lognormal(0, 0.05, count)
    calendar = np.arange(count)[:, None] + ages
    inflation = np.exp(rng.normal(0, 0.015, calendar.max() + 1).cumsum())
    means = ultimates[:, None] * _PAID_BY_AGE * inflation[calendar]
    paid = rng.gamma(means / _DISPERSION, _DISPERSION).cumsum(axis=1)
    case = (paid[:, -1:] - paid) * _RESERVED * rng.lognormal(0, 0.08, paid.shape)
    known = _ORIGINS[0] + calendar <= year_end
    origins = pd.Index(_ORIGINS, name="Accident year")
    months = 12 * (ages + 1)
    tables = {}
    for name, amounts in {"Paid": paid, "Incurred": paid + case}.items():
        table = pd.DataFrame(np.where(known, amounts.round(), np.nan), origins, months)
        tables[name] = table.assign(Premium=premiums).loc[:year_end]
    return tables

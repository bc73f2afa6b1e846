"""Published triangles that ship with the package."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Literal, get_args

import pandas as pd

from glmreserve.core.errors import check_choice
from glmreserve.triangle.provenance import FromExample, described_as
from glmreserve.triangle.triangle import Triangle

Example = Literal[
    "taylor_ashe",
    "raa",
    "merz_wuthrich",
    "mortgage",
    "quarterly",
    "bardis",
    "vnj_paid",
    "vnj_counts",
    "feng_robbin",
    "mcl_paid",
    "mcl_incurred",
    "berqsherm_paid",
    "berqsherm_incurred",
    "berqsherm_reported",
    "berqsherm_closed",
    "taylor_mcguire",
]
CREDITS: dict[Example, str] = {
    "taylor_ashe": "Taylor and Ashe (1983)",
    "raa": "Reinsurance Association of America (1991)",
    "merz_wuthrich": "Merz and Wuthrich (2008)",
    "mortgage": "Mack (1993)",
    "quarterly": "a sample of the ChainLadder packages",
    "bardis": "Bardis (2009)",
    "vnj_paid": "Verrall, Nielsen and Jessen (2010)",
    "vnj_counts": "Verrall, Nielsen and Jessen (2010)",
    "feng_robbin": "Feng and Robbin (2021); estimated ultimates, held as cumulative amounts",
    "mcl_paid": "Quarg and Mack (2004)",
    "mcl_incurred": "Quarg and Mack (2004)",
    "berqsherm_paid": "Berquist and Sherman (1977); medical malpractice",
    "berqsherm_incurred": "Berquist and Sherman (1977); medical malpractice",
    "berqsherm_reported": "Berquist and Sherman (1977); medical malpractice, numbers of claims",
    "berqsherm_closed": "Berquist and Sherman (1977); medical malpractice, numbers of claims",
    "taylor_mcguire": "Taylor and McGuire (2016); paid workers' compensation of company 7080, from "
    "the Schedule P data that Meyers and Shi compiled for the Casualty Actuarial Society",
}
_INCREMENTAL = ("vnj_paid", "vnj_counts")


def example(name: Example) -> Triangle:
    """A published triangle, with its credit in ``notes``.

    Parameters
    ----------
    name
        Such as "taylor_ashe" or "raa".

    Returns
    -------
    Triangle

    Examples
    --------
    >>> example("taylor_ashe").shape
    (10, 10)
    """
    check_choice("The example", name, get_args(Example))
    path = Path(__file__).parent / "data" / f"{name}.csv"
    table = pd.read_csv(path, index_col=0)
    triangle = Triangle.from_wide(table, cumulative=name not in _INCREMENTAL)
    triangle = replace(triangle, source=name, notes=(f"Source: {CREDITS[name]}.", *triangle.notes))
    return described_as(triangle, FromExample(name))

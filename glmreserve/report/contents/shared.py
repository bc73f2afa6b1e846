"""Parts that the reports on fits, comparisons and studies have in common."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import partial

import numpy as np
import pandas as pd

from glmreserve.core.errors import listing
from glmreserve.glm.model import GLM
from glmreserve.report.columns import heading
from glmreserve.report.document import Block, Facts, Notes, Table
from glmreserve.simulation import checks
from glmreserve.triangle.triangle import Triangle

MONTE_CARLO = "An MC error is the standard error that comes from the finite number of replicates."
NARROW_ODP = (
    "The intervals of the over-dispersed Poisson (ODP) chain ladder are too narrow on real data: "
    "in back-tests, outcomes fall beyond them far more often than they should. Its errors and its "
    'SCR are likely to be understated; compare with the model "calibrated".'
)
_FEWEST_IN_TAIL = 10
_MOST_WARNINGS = 6
_MOST_AGES_SHOWN_TWICE = 20


def is_odp(model: GLM) -> bool:
    """Whether this is the chain ladder with one Poisson dispersion, however it is written."""
    terms = {(term.factors, term.prior) for term in model.terms.terms if term.factors}
    plain = (model.power, model.link_power, model.dispersion) == (1, 0, "1")
    return plain and terms == {(("C(OY)",), None), (("C(DY)",), None)}


thin_tail = partial(checks.thin_tail, fewest=_FEWEST_IN_TAIL)


def warnings_of(*groups: Iterable[str]) -> Notes:
    """The warnings of all these groups, each once."""
    lines = dict.fromkeys(line for group in groups for line in group)
    return Notes("Warnings", list(lines), warnings=True)


def first_few(warnings: list[str]) -> list[str]:
    """As many warnings as leave the answer readable."""
    more = len(warnings) - _MOST_WARNINGS
    return warnings[:_MOST_WARNINGS] + [f"{more} more are under Diagnostics."] * (more > 0)


def settings(title: str, conventions: Mapping[str, object]) -> Facts:
    """A result's conventions, with their names in words."""
    return Facts(title, {heading(key): value for key, value in conventions.items()})


def filled(table: pd.DataFrame) -> pd.DataFrame:
    """A table without its blank columns."""
    return table.loc[:, (table.notna() & (table != "")).any()]


def data_name(triangle: Triangle) -> str:
    """What to call the data in a title."""
    return triangle.source or "a triangle"


def data_summary(triangle: Triangle) -> str:
    """The size and date of the data."""
    size = "{} origins by {} ages".format(*triangle.shape)
    return f"{size}, valued at calendar period {triangle.valuation}"


def data_topic(triangle: Triangle) -> list[Block]:
    """The data as it was read."""
    origins, ages, increments = triangle.origins, triangle.ages, triangle.increments
    facts: dict[str, object] = {
        "Source": triangle.source or "a table in memory",
        "Origins": f"{origins[0]} to {origins[-1]}, by {triangle.periods.grain}",
        "Ages": f"{ages[0]} to {ages[-1]}, by {triangle.periods.development_grain}",
        "Latest calendar period": str(triangle.valuation),
        "Observed increments": f"{triangle.observed.sum():,}, of which {(increments == 0).sum():,} "
        f"are zero and {(increments < 0).sum():,} negative",
    }
    for name, mask in (("Missing", triangle.missing), ("Excluded", triangle.excluded)):
        if mask.any():
            facts[name] = listing((f"({triangle.cell_name(*at)})" for at in np.argwhere(mask)), 60)
    across = "Origins run down and ages across."
    blocks: list[Block] = [
        Facts("As read", facts),
        Notes("Notes from reading", triangle.notes),
        Table("Cumulative amounts", triangle.cumulative(), across, own_headings=True),
    ]
    # After a gap, the cumulative amounts no longer tell the increments.
    if len(ages) <= _MOST_AGES_SHOWN_TWICE or triangle.missing.any():
        blocks.append(Table("Increments", triangle.incremental(), own_headings=True))
    if triangle.exposure is not None:
        index = pd.Index(origins, name="origin")
        blocks.append(Table("Exposure", pd.DataFrame({"exposure": triangle.exposure}, index)))
    return blocks

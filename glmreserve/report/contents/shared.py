"""Parts that the reports have in common."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from glmreserve.catalogues.advice import advice_for, understates_capital
from glmreserve.core.caveats import Caveat, Remedy, as_caveat
from glmreserve.core.errors import ReservingError, listing
from glmreserve.core.results import Result
from glmreserve.design.formula import split_outside
from glmreserve.methods.blend.method import has_implied_factors
from glmreserve.report.basis import basis_words, of_model, of_table
from glmreserve.report.columns import heading
from glmreserve.report.contents.covariates import covariate_blocks
from glmreserve.report.document import Advice, Block, Facts, Notes, Paragraph, Table, Warnings
from glmreserve.simulation.fit import MethodFit
from glmreserve.simulation.method import Method
from glmreserve.triangle.case_reserves import case_reserve_levels
from glmreserve.triangle.triangle import Triangle

MONTE_CARLO = "An MC error is the standard error that comes from the finite number of replicates."
_IMMATERIAL = "Notes on what moves no figure by 1%"
_MOST_AGES_SHOWN_TWICE = 20
_LONGEST_FORMULA_ON_A_LINE = 100
_PRIOR_SDS = (
    "Each prior median, its estimate and a 95% interval. From data is the share of the prior "
    "variance that the triangle removed: near 0, the prior set the figure."
)


def basis(result: Result) -> str:
    """Whether a result's amounts are discounted, booked or net, to begin a note with."""
    discounting = result.discount_basis.capitalize() or "Discounted or not, as given"
    return ", ".join([discounting, *basis_words(result)])


def capital_advice(
    models: Mapping[str, Method], triangles: Mapping[str, Triangle] | Triangle | None = None
) -> list[Block]:
    """The advice that goes beside an SCR, with the names of the models that call for it.

    The only model of a report has the name "". `triangles` is the data of all, or of each by name.
    """
    names_by_advice: dict[Remedy, list[str]] = {}
    for name, model in models.items():
        if understates_capital(model):
            triangle = triangles[name] if isinstance(triangles, Mapping) else triangles
            names_by_advice.setdefault(advice_for(triangle), []).append(name)
    return [
        Advice("Which model to use for capital", advice, [name for name in names if name])
        for advice, names in names_by_advice.items()
    ]


def cause(error: ReservingError) -> str:
    """The first sentence; the rest is advice on something that the user did not ask for."""
    return str(error).partition(". ")[0].rstrip(".")


def unless_refused(what: str, blocks: Iterable[Block]) -> list[Block]:
    """The blocks of a generator, or a sentence on why the method cannot give them."""
    try:
        return list(blocks)
    except ReservingError as error:
        return [Paragraph(f"The {what} are left out. {error}")]


def warnings_of(*groups: Iterable[str], title: str = "Warnings") -> Warnings:
    """The warnings of all these groups, without any that are immaterial."""
    return Warnings(title, [one for one in _caveats(groups) if not one.is_note])


def notes_of(*groups: Iterable[str]) -> Warnings:
    """The findings in all these groups that move no figure materially."""
    return Warnings(_IMMATERIAL, [one for one in _caveats(groups) if one.is_note], quiet=True)


def _caveats(groups: Iterable[Iterable[str]]) -> list[Caveat]:
    return [as_caveat(text) for group in groups for text in group]


def settings(title: str, conventions: Mapping[str, object]) -> Facts:
    """A result's conventions, with their names in words and a long formula a term to a line."""
    values = dict(conventions)
    formula = values.get("formula")
    if isinstance(formula, str) and len(formula) > _LONGEST_FORMULA_ON_A_LINE:
        values["formula"] = " +\n".join(split_outside(formula, "+"))
    return Facts(title, {heading(key): value for key, value in values.items()})


def filled(table: pd.DataFrame) -> pd.DataFrame:
    """A table without its blank columns."""
    return table.loc[:, (table.notna() & (table != "")).any()]


def own_table(fit: MethodFit, name: str, table: pd.DataFrame) -> Table:
    """One of a fit's `tables`, with its title and note."""
    if name == "link_ratios":
        note = f"From each age to the next, with their averages{of_model(fit)}."
        return Table(heading(name), table.dropna(how="all"), note, own_headings=True)
    if name == "factors_by_method":
        note = f"The factor that each method uses from each age{of_model(fit)}."
        return Table(heading(name), table, note, own_headings=True)
    if name == "case_reserve_effect":
        note = (
            f"Undiscounted{of_model(fit)}. Payments alone is the reserve of the same formula with "
            "no case reserves to fit."
        )
        # A column that is called "change" would be shown as a percentage.
        table = table.rename(columns={"change": "reserve_change"})
        return Table("How far the case reserves moved each origin", table, note)
    if name == "development" and has_implied_factors(fit):
        note = (
            "Nobody selected these factors. They are those of the triangle as the blend completes "
            f"it, undiscounted{of_model(fit)}."
        )
        return Table("Implied development", table, note, mixed_units=True)
    note = f"Any amounts are undiscounted{of_table(fit, name)}."
    if name == "prior_sds":
        note = _PRIOR_SDS
    return Table(heading(name), table, note, mixed_units=True)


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
    masks = {"Missing": triangle.missing, "Excluded": triangle.excluded}
    for role, other in triangle.companions.items():
        masks[f"Excluded from the {role} triangle"] = other.excluded
    for name, mask in masks.items():
        if mask.any():
            facts[name] = listing((f"({triangle.cell_name(*at)})" for at in np.argwhere(mask)), 60)
    if triangle.has_case_reserves:
        facts["Amounts"] = "Incurred claims, with the payments beside them"
    elif "incurred" in triangle.companions:
        facts["Amounts"] = "Payments, with the incurred claims beside them"
    if triangle.earned:
        facts["Earned share of the latest origin"] = f"{triangle.earned:.1%}"
    if triangle.has_case_reserves:
        kind, moves = "incurred", "Movements of incurred"
    elif "incurred" in triangle.companions:
        kind, moves = "paid", "Payments"
    else:
        kind, moves = "amounts", "Increments"
    # The immaterial findings on the data are with the other notes, under the answer.
    reading = [note for note in triangle.notes if not as_caveat(note).is_note]
    across = "Undiscounted. Origins run down and ages across."
    blocks: list[Block] = [
        Facts("As read", facts),
        Notes("Notes from reading", reading),
        Table(f"Cumulative {kind}", triangle.cumulative(), across, own_headings=True),
    ]
    # After a gap, the cumulative amounts no longer tell the increments.
    if len(ages) <= _MOST_AGES_SHOWN_TWICE or triangle.missing.any():
        blocks.append(Table(moves, triangle.incremental(), across, own_headings=True))
    for name, other in triangle.companions.items():
        blocks.append(Table(f"Cumulative {name}", other.cumulative(), across, own_headings=True))
    if "incurred" in triangle.companions:
        levels = case_reserve_levels(triangle).incremental()
        note = f"Incurred less paid, at the end of each age. {across}"
        blocks.append(Table("Case reserves", levels, note, own_headings=True))
    if triangle.exposure is not None:
        index = pd.Index(origins, name="origin")
        blocks.append(Table("Exposure", pd.DataFrame({"exposure": triangle.exposure}, index)))
    return [*blocks, *covariate_blocks(triangle)]

"""The parts of a comparison's report that say how large model error is, and where it is from."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial

import pandas as pd

from glmreserve.comparison.drivers import METHOD
from glmreserve.comparison.materiality import MARGIN
from glmreserve.comparison.model_error import ModelErrorStudy
from glmreserve.comparison.weighting import RULES
from glmreserve.core.results import format_number
from glmreserve.report.columns import heading
from glmreserve.report.contents import shared
from glmreserve.report.document import Block, Chart, Headline, KeyFigure, Notes, Paragraph, Table
from glmreserve.report.plots import models
from glmreserve.report.plots.style import percent

_LIMITS = (
    "Each replicate is re-reserved by its own model, so the whole difference between the models' "
    "reserves emerges in one year, which is prudent. The figures depend on the list of models, "
    "and a fault that all of them share does not show at all."
)


def answer_blocks(study: ModelErrorStudy) -> Iterator[Block]:
    """The headline, the findings in words, and the two tables that they rest on."""
    average, level = study.average, study.comparison.level
    basis, name = shared.basis(study.comparison), f"One-year SCR at {percent(level)}"
    figures = [KeyFigure("Best estimate", average.best_estimate, basis)]
    if average.has_one_year:
        scr, error = average.scr(level), average.scr_error(level)
        own = scr - average.scr_change(level)
        note = "With model error" if len(average.models) > 1 else "Of one model"
        figures.append(KeyFigure(name, scr, note, error))
        figures.append(KeyFigure("Mean of the models' own SCRs", own, "Each taken as right"))
    else:
        figures.append(KeyFigure(name, math.nan, "No model was re-reserved"))
    yield Headline(figures)
    yield Paragraph(
        f"The headline is the mixture of {len(average.models)} of the {len(study.comparison)} "
        f"models, whose weights are {average.conventions['weights']}. The other averages, and the "
        f"models on their own, are alternatives. {_basis_in_full(study)}"
    )
    findings = [study.comparison.verdict, _variance_in_words(study), *study.findings()]
    yield Notes("Findings", [*findings, *study.comparison.plain_figures])
    note = (
        f"{basis}. The best estimates of the plausible models, and each one's own SCR. The "
        "mixture's SCR can be above them all, since it also holds the gaps between their reserves."
    )
    yield Table("Plausible range", study.plausible_range().rename(index=heading), note)
    note = (
        f"{basis}. Model error is material if it changes either figure by more than "
        f"{percent(study.materiality)}. A change within {MARGIN} MC errors of that is undecided. "
        "Without model error, the SD lacks the variance between the models, and the SCR is the "
        "mean of their own."
    )
    yield Table("Is model error material?", study.summary().rename(index=heading), note)


def model_error_blocks(study: ModelErrorStudy) -> Iterator[Block]:
    """The sources of variance, the choices that drive it, and the other averages."""
    average, basis = study.average, shared.basis(study.comparison)
    yield Chart(partial(models.variance_split, average))
    shares = average.summary().filter(regex="^sd$|_share$").rename(index=heading)
    note = f"{basis}. Model variance is the variance between the models' means."
    if "unsplit_share" in shares:
        note += " Unsplit is the variance within models that do not tell the other two apart."
    yield Table("Sources of variance", shares, note)
    variances = average.variance_split().drop(columns="model_share")
    if "unsplit_share" not in shares:
        variances = variances.drop(columns="unsplit")
    note = f"{basis}. In the square of the data's unit."
    yield Table("Variances", variances.rename(index=heading), note)
    yield Paragraph(_LIMITS)
    yield from _drivers(study)
    alternatives = study.alternatives().rename(index=lambda rule: heading(RULES[rule]))
    note = (
        f"{basis}. Other weights give other figures. Each rule leaves out wild and repeated "
        "models, but only the first leaves out those that the data reject."
    )
    yield Table("Alternative averages", shared.filled(alternatives), note)
    yield shared.settings("The headline average", average.conventions)


def _basis_in_full(study: ModelErrorStudy) -> str:
    comparison = study.comparison
    amounts = "undiscounted"
    if comparison.discount is not None:
        amounts = f"discounted at {comparison.discount}"
    if not comparison.adjustments:
        return f"Amounts are {amounts}, and have no adjustment."
    calls = ", then ".join(adjustment.code() for adjustment in comparison.adjustments)
    return f"Amounts are {amounts}. Every model has the same adjustments: {calls}."


def _variance_in_words(study: ModelErrorStudy) -> str:
    run_off = study.average.summary().loc["run_off"]
    text = (
        f"The run-off has a standard deviation of {format_number(study.average.reserve.std)}, and "
        f"{run_off['model_share']:.0%} of its variance comes from the differences between the "
        f"models. Parameter error gives {run_off['parameter_share']:.0%}, and process error "
        f"{run_off['process_share']:.0%}."
    )
    if "unsplit_share" in run_off:
        text += f" The other {run_off['unsplit_share']:.0%} cannot be split between those two."
    return text


def _drivers(study: ModelErrorStudy) -> Iterator[Block]:
    drivers, basis = study.drivers(), shared.basis(study.comparison)
    if drivers.empty:
        return
    yield Chart(partial(models.drivers, study))
    note = (
        f"{basis}. Each choice's share of the variance between the figures of the averaged "
        "models. Where choices are confounded, or act together, a share depends on the order in "
        "which they are taken, so the least and the most are given and they do not add up. The "
        "largest change is between two models that differ in that choice alone; it is blank if "
        "there are no such two."
    )
    if METHOD in drivers.index.get_level_values("choice"):
        note += " Method is the variance between the GLMs as a group and each other model."
    yield Table("Which choice drives it", drivers.rename(index=heading), note)
    choices = study.choices()
    for choice in drivers.index[drivers["drives"]].get_level_values("choice").unique():
        # A model that is no GLM has a blank for each choice but the method.
        groups = choices[choices[choice] != ""].groupby(choice)
        means = pd.DataFrame({option: _mean_figures(rows) for option, rows in groups}).T
        note = f"{basis}. Weighted means over the averaged models, whose other choices may differ."
        means = shared.filled(means.rename_axis(choice).sort_values("reserve"))
        yield Table(f"Figures by {choice}", means, note)


def _mean_figures(rows: pd.DataFrame) -> dict[str, float]:
    means = {"weight": rows["weight"].sum()}
    for figure in ("reserve", "scr"):
        known = rows.dropna(subset=figure)
        weights = known["weight"] / known["weight"].sum()
        means[figure] = (weights * known[figure]).sum(min_count=1)
    return means

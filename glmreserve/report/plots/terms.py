"""The terms that a formula misses, and the steps of a search for them."""

from __future__ import annotations

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from glmreserve.core.errors import FitError
from glmreserve.core.results import Mask, format_number
from glmreserve.glm.diagnostics.result import Diagnostics
from glmreserve.glm.lines import JointFit
from glmreserve.glm.search.result import FormulaSearch
from glmreserve.glm.search.suggestions import TermSuggestions
from glmreserve.report.plots import style
from glmreserve.report.plots.checks import _heatmap, _with_residuals
from glmreserve.report.plots.style import BLUE, GREY, INK, RED, amount, styled

_PROJECTED = "#d5eee4"
_LONGEST_TERM, _LONGEST_LINE = 48, 95


@styled
def search_steps(result: FormulaSearch) -> Figure:
    """The reserve and its error after each step of a search, and then the error with the search.

    Parameters
    ----------
    result
        The result of `search_formula`.

    Returns
    -------
    Figure
    """
    if not isinstance(result, FormulaSearch):
        raise style.wrong_kind("search_steps", "the result of search_formula", result)
    steps = result.summary()
    names = ["The starting formula"]
    for number, step in steps.iloc[1:].iterrows():
        action = "move to" if step["action"] == "move" else step["action"]
        names.append(f"{number}. {action} {style.label(step['term'], _LONGEST_TERM)}")
    reserves, errors = steps["reserve"].tolist(), steps["se"].tolist()
    colours = [BLUE] * len(steps)
    if result.fit.has_errors:
        names.append("With the error of the search")
        reserves.append(result.reserve)
        errors.append(result.se)
        colours.append(RED)

    figure, (panel,) = style.canvas("Steps of the search", 1.3 + 0.27 * len(names))
    panel.axvline(reserves[0], color=GREY, ls="--", lw=1)
    beside = panel.get_yaxis_transform()
    for row, (reserve, error, colour) in enumerate(zip(reserves, errors, colours, strict=True)):
        text = amount(reserve)
        if np.isfinite(error):
            panel.hlines(row, reserve - error, reserve + error, colour)
            text += f" ± {amount(error)}"
        panel.plot(reserve, row, "o", color=colour, ms=5)
        panel.text(1.01, row, text, transform=beside, va="center", size=8)
    style.name_rows(panel, names)
    # A term is read on one line, so it is not folded as a model's name is.
    panel.set_yticklabels(names)
    style.amount_axis(panel.xaxis)
    panel.set_title("Reserve ± one prediction error; dashed at the start")
    return figure


@styled
def suggested_term(result: TermSuggestions, term: str | None = None) -> Figure:
    """The standardized residuals, with an outline around the cells that a suggested term acts on.

    Parameters
    ----------
    result
        The result of `suggest_terms`.
    term
        One of its summary's; by default the best.

    Returns
    -------
    Figure
    """
    if not isinstance(result, TermSuggestions):
        raise style.wrong_kind("suggested_term", "the result of suggest_terms", result)
    table = result.summary()
    if table.empty:
        raise FitError("There is no term to plot, since none could be tried on this fit.")
    term = str(table.index[0]) if term is None else term
    origins = len(result.cells(term))
    description, p_value = table["description"][term], table["p_value"][term]
    lines = dict(result.fit) if isinstance(result.fit, JointFit) else {"": result.fit}
    each = {}
    for line, fit in lines.items():
        for kind, checks in _with_residuals(Diagnostics(fit)).items():
            each[f"{style.label(line)} {kind}".strip()] = checks

    meaning = f"Outlined: {description} (p = {format_number(p_value, 3)})"
    title = [style.label(text, 2 * _LONGEST_LINE) for text in (f"Residuals and {term}", meaning)]
    height = float(np.clip(1.3 + 0.28 * origins, 2.8, 6))
    figure, panels = style.canvas(
        "\n".join(textwrap.fill(text, _LONGEST_LINE) for text in title),
        0.5 + height * len(each),
        len(each),
    )
    for panel, (name, checks) in zip(panels, each.items(), strict=True):
        _heatmap(figure, panel, name, checks, height)
        if isinstance(result.fit, JointFit):
            # The name of a line keeps the user's own capitals.
            panel.set_title(name)
        marked = result.cells(term, line=checks.fit.line, case_reserves=checks.of_case_reserves)
        _mark(panel, marked.to_numpy(), checks.fit.triangle.future)
    style.legend(figure)
    return figure


def _mark(panel: Axes, marked: Mask, future: Mask) -> None:
    """Outline the marked cells, and tint those of them that are still to come."""
    projected = np.where(marked & future, 1.0, np.nan)
    panel.imshow(projected, ListedColormap([_PROJECTED]), aspect="auto", interpolation="nearest")
    if (marked & future).any():
        panel.fill([], [], color=_PROJECTED, label="Future cells that the term acts on")
    # An edge lies between a marked cell and one that is not, or the border of the triangle.
    padded = np.pad(marked, 1)
    edges = []
    for row, column in np.argwhere(padded[1:, 1:-1] != padded[:-1, 1:-1]) - 0.5:
        edges.append([(column, row), (column + 1, row)])
    for row, column in np.argwhere(padded[1:-1, 1:] != padded[1:-1, :-1]) - 0.5:
        edges.append([(column, row), (column, row + 1)])
    outline = LineCollection(
        edges, colors=INK, linewidths=1.8, capstyle="projecting", clip_on=False, zorder=3
    )
    panel.add_collection(outline, autolim=False)

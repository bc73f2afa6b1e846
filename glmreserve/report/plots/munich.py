"""Whether the ratio of paid to incurred claims foretells the next link ratios."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from glmreserve.methods.munich.fit import MunichFit
from glmreserve.report.plots import style
from glmreserve.report.plots.checks import points
from glmreserve.report.plots.style import GREY, RED, styled
from glmreserve.simulation.result import Simulation


@styled
def munich_residuals(result: MunichFit | Simulation) -> Figure:
    """The Munich chain ladder's two residual plots, with the lines whose slopes are its lambdas.

    Parameters
    ----------
    result
        A fit of the Munich chain ladder, or its simulation.

    Returns
    -------
    Figure
    """
    fit = result.fit if isinstance(result, Simulation) and result.has_fit else result
    if not isinstance(fit, MunichFit):
        raise style.wrong_kind("munich_residuals", "a fit of the Munich chain ladder", fit)
    title = "Residuals of link ratios against those of the ratio at the age before"
    figure, panels = style.canvas(title, 4.2, 1, 2, sharex=True, sharey=True)
    table = fit.residuals()
    span = 1.08 * table.abs().max().max() * np.array([-1.0, 1.0])
    sides = ("paid", "incurred", fit.paid_lambda), ("incurred", "paid", fit.incurred_lambda)
    for panel, (name, other, slope) in zip(panels, sides, strict=True):
        x, y = table[[f"{name}_ratio", f"{name}_link"]].dropna().to_numpy().T
        panel.axhline(0, color=GREY, lw=0.8)
        panel.axvline(0, color=GREY, lw=0.8)
        panel.scatter(x, y, **points(x.size))
        panel.plot(span, slope * span, color=RED)
        panel.set(xlim=span, ylim=span, xlabel=f"Residual of {other} over {name}")
        panel.set_ylabel(f"Residual of the {name} link ratio")
        panel.set_title(f"{name.capitalize()}: lambda {slope:.2f}, from {x.size} cells")
        panel.grid(False)
    return figure

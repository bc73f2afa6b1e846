"""Functions from a result to a matplotlib figure.

A figure shows in a notebook, and ``figure.savefig("name.png")`` writes it. None is registered
with pyplot, and your ``rcParams`` are left as they were.
"""

from glmreserve.report.plots.checks import effects, power_profile, qq, residual_heatmap, residuals
from glmreserve.report.plots.evidence import convergence, reverse_stress, tornado
from glmreserve.report.plots.forecast import case_reserve_effect, cash_flow, development, rbns_ibnr
from glmreserve.report.plots.models import drivers, forest, pp, variance_split
from glmreserve.report.plots.movement import waterfall
from glmreserve.report.plots.munich import munich_residuals
from glmreserve.report.plots.risk import aggregate, allocation, distribution
from glmreserve.report.plots.terms import search_steps, suggested_term

__all__ = [
    "aggregate",
    "allocation",
    "case_reserve_effect",
    "cash_flow",
    "convergence",
    "development",
    "distribution",
    "drivers",
    "effects",
    "forest",
    "munich_residuals",
    "power_profile",
    "pp",
    "qq",
    "rbns_ibnr",
    "residual_heatmap",
    "residuals",
    "reverse_stress",
    "search_steps",
    "suggested_term",
    "tornado",
    "variance_split",
    "waterfall",
]

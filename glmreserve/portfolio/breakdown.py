"""One fit's amounts by origin and by future year: gross, ceded and net of its covers."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from glmreserve.adjustments.covers import Cover
from glmreserve.adjustments.expenses import Expenses
from glmreserve.adjustments.steps import apply
from glmreserve.core.curve import Curve
from glmreserve.core.results import Floats
from glmreserve.simulation.fit import MethodFit
from glmreserve.triangle.checks import unknown_to_date
from glmreserve.triangle.triangle import Triangle

#: The columns of a table by name, as a checkpoint can hold them.
Columns = dict[str, list[float]]


class Breakdown(NamedTuple):
    """The same payments, added up by origin and by year from the valuation."""

    by_origin: Columns
    by_year: Columns


def break_down(fit: MethodFit, curve: Curve | None) -> Breakdown:
    """The amounts of an adjusted fit. Without a curve there are no discounted ones.

    A cover has its mean recovery only in the `projection` of a simulation, so give that.
    """
    is_net = any(isinstance(adjustment, Cover) for adjustment in fit.adjustments)
    gross_fit = fit.gross if is_net else fit
    gross, net, expenses = _of_one_width(gross_fit._flows, fit._flows, _expenses(gross_fit))
    per_year = fit.triangle.periods.per_year
    payments = _three_ways(gross, net)
    discounted = {}
    if curve is not None:
        periods = np.arange(1, gross.shape[1] + 1)
        factors = curve.factors(curve.payment_times(periods, per_year))
        discounted = {f"{side}_discounted": flows * factors for side, flows in payments.items()}

    reserves = {f"{side}_reserve": flows for side, flows in payments.items()}
    by_origin = _claims(gross_fit, fit, gross.sum(axis=1), net.sum(axis=1), expenses.sum(axis=1))
    for name, flows in ({"expenses": expenses} | reserves | discounted).items():
        by_origin[name] = flows.sum(axis=1)

    yearly = {f"{side}_payments": flows for side, flows in payments.items()}
    starts = np.arange(0, gross.shape[1], per_year)
    by_year = {}
    for name, flows in ({"expenses": expenses} | yearly | discounted).items():
        by_year[name] = np.add.reduceat(flows.sum(axis=0), starts)
    return Breakdown(_listed(by_origin), _listed(by_year))


def _claims(
    gross_fit: MethodFit, net_fit: MethodFit, gross: Floats, net: Floats, expenses: Floats
) -> dict[str, Floats]:
    """The claims of each origin. The amounts to date have no expenses, so neither has the rest."""
    triangle = gross_fit.triangle
    paid = triangle.paid.latest * gross_fit._past_share
    unpaid = gross - expenses
    found = {"paid": paid}
    case_reserves = _case_reserves(triangle)
    if case_reserves is not None:
        found["case_reserve"] = case_reserves * gross_fit._past_share
        found["ibnr"] = unpaid - found["case_reserve"]
    # A cover cedes claims and their expenses in the same proportion.
    net_expenses = expenses * np.divide(net, gross, out=np.ones(gross.size), where=gross != 0)
    net_ultimate = triangle.paid.latest * net_fit._past_share + (net - net_expenses)
    for side, ultimate in _three_ways(paid + unpaid, net_ultimate).items():
        found[f"{side}_ultimate"] = ultimate
    return found


def _case_reserves(triangle: Triangle) -> Floats | None:
    """Incurred less paid to date if the data has both, whether or not the model reads them."""
    incurred = triangle if "paid" in triangle.companions else triangle.companions.get("incurred")
    if incurred is None:
        return None
    is_unknown = unknown_to_date(incurred) | unknown_to_date(triangle.paid)
    return np.where(is_unknown, 0.0, incurred.latest - triangle.paid.latest)


def _expenses(fit: MethodFit) -> Floats:
    """What claims-handling expenses add to the flows."""
    flows = fit._model_flows(1)[..., None]
    # The steps of the triangle's own basis come before those of the adjustments.
    first = len(fit.steps) - len(fit.adjustments)
    for place, adjustment in enumerate(fit.adjustments, first):
        if isinstance(adjustment, Expenses):
            before = apply(fit.steps[:place], flows)
            return (fit.steps[place](before) - before)[..., 0]
    return np.zeros((len(flows), 1))


def _three_ways(gross: Floats, net: Floats) -> dict[str, Floats]:
    return {"gross": gross, "ceded": gross - net, "net": net}


def _of_one_width(*tables: Floats) -> list[Floats]:
    width = max(table.shape[1] for table in tables)
    return [np.pad(table, ((0, 0), (0, width - table.shape[1]))) for table in tables]


def _listed(columns: dict[str, Floats]) -> Columns:
    return {name: values.tolist() for name, values in columns.items()}

"""The tables of a triangle's covariates."""

from __future__ import annotations

import numpy as np
import pandas as pd

from glmreserve.report.document import Table
from glmreserve.triangle.triangle import Triangle


def covariate_blocks(triangle: Triangle) -> list[Table]:
    """A table for each covariate, with all the values that were given."""
    return [_table(triangle, name) for name in triangle.covariates]


def _table(triangle: Triangle, name: str) -> Table:
    covariate, periods = triangle.covariates[name], triangle.periods
    title = f"Covariate {name}"
    beyond = max(covariate.values.shape[-1] - triangle.shape[1], 0)
    future = f"Values after calendar period {triangle.valuation} are assumed, and taken as certain."
    if covariate.by == "cell":
        ages = pd.Index(periods.ages_with_tail(beyond), name="age")
        origins = pd.Index(triangle.origins, name="origin")
        frame = pd.DataFrame(covariate.table(periods, beyond), origins, ages)
        return Table(title, frame, f"Origins run down and ages across. {future}", own_headings=True)
    if covariate.by == "origin":
        values, note = covariate.table(periods)[:, 0], ""
        index = pd.Index(triangle.origins, name="origin")
    elif covariate.by == "age":
        values, note = covariate.table(periods, beyond)[0], ""
        index = pd.Index(periods.ages_with_tail(beyond), name="age")
    else:
        values, note = covariate.values, future
        labels = [periods.calendar_label(period + 1) for period in range(values.size)]
        index = pd.Index(labels, name="calendar_period")
    frame = pd.DataFrame({"covariate_value": values}, index)
    return Table(title, frame[~np.isnan(values)], note)

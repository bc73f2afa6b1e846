"""The segments' samples by origin and by future year, in the rows of the study's totals."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from glmreserve.core.results import Floats, Ints
from glmreserve.simulation.result import Horizon

#: How the columns of `Simulation.to_frame` begin that belong to each horizon.
_COLUMNS = {
    "reserve": ("reserve", "payments_year"),
    "one_year": ("one_year", "next_payments", "cdr_year"),
}


def aligned_samples(
    samples: Mapping[str, pd.DataFrame], totals: pd.DataFrame, horizon: Horizon
) -> pd.DataFrame:
    """Each column of `totals`, a segment's with the other figures of the same replicate."""
    columns: dict[str, pd.Series[float]] = {}
    for name, placed in totals.items():
        if str(name) not in samples:
            columns[f"{name}: {horizon}"] = placed
            continue
        own = samples[str(name)]
        rows = _replicates(own[horizon].to_numpy(), placed.dropna().to_numpy())
        for key in own.columns:
            if key.startswith(_COLUMNS[horizon]):
                columns[f"{name}: {key}"] = pd.Series(own[key].to_numpy()[rows])
    return pd.DataFrame(columns)


def _replicates(simulated: Floats, placed: Floats) -> Ints:
    """The replicate that each placed total came from.

    Equal totals, as within a cover, take their replicates in turn, so that none is lost.
    """
    order, places = np.argsort(simulated, kind="stable"), np.argsort(placed, kind="stable")
    known, wanted = simulated[order], placed[places]
    first, after = np.searchsorted(known, wanted), np.searchsorted(known, wanted, "right")
    turn = np.arange(wanted.size) - np.searchsorted(wanted, wanted)
    rows = np.empty_like(places)
    rows[places] = order[first + turn % (after - first)]
    return rows

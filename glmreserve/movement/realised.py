"""The loss that a year brought, against the capital that was held for it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

import pandas as pd

from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.simulation.distribution import Distribution

LOSS_ABOVE_LAST_SCR = WarningKind(
    "loss_above_last_scr",
    "The year's realised loss is larger than last year's SCR. A sound model allows that once in "
    "200 years, so it is strong evidence that the model understates the risk.",
    Remedy(""),
)
BOOKED_LOSS_ABOVE_LAST_SCR = WarningKind(
    "booked_loss_above_last_scr",
    "As booked, the year's loss is larger than last year's SCR, though by last year's model and "
    "judgements it is not. The SCR does not cover a change of those.",
    Remedy("The movement of the reserve shows which change it was."),
)


def loss_table(losses: Mapping[str, float], cdr: Distribution | None, scr: float) -> pd.DataFrame:
    """Each loss beside the SCR, with the share of the simulated losses that were smaller."""
    rows = {}
    for basis, loss in losses.items():
        percentile = math.nan
        if cdr is not None and cdr.std:
            percentile = 1 - cdr.percentile_of(-loss)
        rows[basis] = {"loss": loss, "scr": scr, "percentile": percentile}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("basis")


def loss_warnings(table: pd.DataFrame, level: float) -> Iterator[Caveat]:
    """A warning if either loss of a `loss_table` is above the SCR."""
    is_above = table["loss"] > table["scr"]
    above = f"above last year's SCR at {100 * level:g}%."
    if is_above["like_for_like"]:
        yield LOSS_ABOVE_LAST_SCR(f"The realised loss is {above}")
    elif is_above["as_booked"]:
        yield BOOKED_LOSS_ABOVE_LAST_SCR(f"With this year's judgements, the loss is {above}")

"""What each method indicated at past valuations, and the errors that it made."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from glmreserve.core.caveats import Remedy, WarningKind
from glmreserve.core.errors import DataError, FitError, ModelWarning, check_choice, warn
from glmreserve.core.results import Floats, Frozen
from glmreserve.methods.chain_ladder.factors import chain_ladder
from glmreserve.methods.chain_ladder.past import Unseen, at_past_valuations, unseen_growth
from glmreserve.methods.weights.indications import indicate
from glmreserve.triangle.labels import ByOrigin
from glmreserve.triangle.triangle import Triangle

FEWEST_ORIGINS = 2
FEW_ORIGINS = 5

FEW_PAST_ORIGINS = WarningKind(
    "few_past_origins",
    "The methods' errors are estimated from fewer than five past origins, so they and any "
    "weights that follow from them are largely chance.",
    Remedy("Use judgement there, or give a longer history."),
)


@dataclass(frozen=True, eq=False)
class Hindcast(Frozen):
    """Past indications.

    Attributes
    ----------
    values
        Origins by ages by methods; NaN where there is none.
    skipped
        Each valuation left out, with the reason.
    completed
        The valuations used that had not seen the last age.
    """

    values: Floats
    skipped: tuple[tuple[str, str], ...]
    completed: tuple[str, ...]


def hindcast(
    triangles: Mapping[str, Triangle],
    tails: Mapping[str, float],
    premium: Floats | None,
    loss_ratio: Floats | None,
    others: Mapping[str, Triangle],
    methods: tuple[str, ...],
    unseen: Unseen,
) -> Hindcast:
    """Apply the methods at each valuation before the latest, to the data known at its date."""
    paid = triangles["paid"]

    def indicate_at(past: Triangle) -> dict[str, Floats]:
        bases = {}
        for name, today in triangles.items():
            then = today.drop_diagonals(paid.diagonals - past.diagonals)
            onwards = unseen_growth(then, today, unseen) * tails[name]
            bases[name] = _past_basis(then, name, onwards)
        origins = past.shape[0]
        return indicate(
            bases,
            None if premium is None else premium[:origins],
            None if loss_ratio is None else loss_ratio[:origins],
        )

    history = at_past_valuations(paid, indicate_at)
    values = np.full((*paid.shape, len(methods)), np.nan)
    for past, indicated in history.estimates:
        cells = np.arange(past.shape[0]), past.latest_age
        columns = indicated | {name: other.cumulatives[cells] for name, other in others.items()}
        values[cells] = np.column_stack([columns[name] for name in methods])
    # An origin at the last age is no longer a forecast.
    values[:, -1] = np.nan
    return Hindcast(values, history.left_out, history.completed)


def _past_basis(past: Triangle, name: str, onwards: float) -> tuple[Floats, Floats]:
    """The amounts to date and their factors to ultimate, given the growth after the ages seen."""
    fitted = chain_ladder(past, name)
    if (fitted.factors < 0).any():
        raise FitError(f"A chain-ladder factor of {name} was negative.")
    return fitted.latest, fitted.to_ultimate[fitted.latest_age] * onwards


def method_errors(
    indications: ArrayLike | Mapping[str, ArrayLike],
    outcomes: ByOrigin,
    *,
    exposure: ByOrigin | None = None,
    biased: bool = False,
) -> pd.DataFrame:
    """The `bias` and `sd` of each method's error, from what it indicated at one age.

    Parameters
    ----------
    indications
        A table with a row for each past origin and a column for each method.
    outcomes
        The final value of each of those origins.
    exposure
        By origin. With it an error is (indication - outcome) / exposure; without it, the log of
        indication over outcome.
    biased
        Estimate a mean and a standard deviation about it. By default the bias is zero and the sd
        is the root mean square, so that a bias counts against the method.

    Returns
    -------
    pandas.DataFrame
        A row for each method.

    Examples
    --------
    >>> method_errors({"a": [90, 115, 95, 108]}, [100] * 4)["sd"].round(5).tolist()
    [0.09898]
    """
    check_choice("biased", biased, (True, False))
    try:
        table = pd.DataFrame(cast(Any, indications)).astype(float)
    except (TypeError, ValueError, OverflowError):
        raise DataError("indications must be a table of numbers, origins by methods.") from None
    if len(table) < FEWEST_ORIGINS:
        raise DataError("The history is too short: errors need at least two past origins.")
    table = table.rename_axis("origin")
    scale = None if exposure is None else _by_row(table, exposure, "exposure")
    errors = scaled_errors(table, _by_row(table, outcomes, "outcomes"), scale)
    if len(table) < FEW_ORIGINS:
        warn(FEW_PAST_ORIGINS(f"The errors rest on only {len(table)} past origins."), ModelWarning)
    bias, sd, _ = error_moments(errors, biased)
    return pd.DataFrame({"bias": bias, "sd": sd}, index=table.columns.rename("method"))


def _by_row(table: pd.DataFrame, values: ByOrigin, name: str) -> Floats:
    if isinstance(values, Mapping | pd.Series):
        values = [values.get(label, np.nan) for label in table.index]
    try:
        return np.broadcast_to(np.array(values, dtype=float), len(table))
    except (TypeError, ValueError, OverflowError):
        raise DataError(f"{name} must be {len(table)} numbers, one for each origin.") from None


def scaled_errors(
    table: pd.DataFrame, outcomes: Floats, exposure: Floats | None, when: str = ""
) -> Floats:
    """Origins by methods: log errors, or errors over exposure. `when` goes into messages."""
    values = np.column_stack([table.to_numpy(), outcomes])
    names = [*(f"The indication of {name}{when}" for name in table.columns), "The outcome"]
    if not np.isfinite(values).all():
        row, column = np.argwhere(~np.isfinite(values))[0]
        raise DataError(f"{names[column]} is missing for origin {table.index[row]}; give it.")
    if exposure is not None:
        unusable = ~(np.isfinite(exposure) & (exposure > 0))
        if unusable.any():
            row = int(unusable.argmax())
            raise DataError(
                f"Errors are divided by premium or exposure, which is {exposure[row]:g} for origin "
                f"{table.index[row]}; give a positive one."
            )
        return cast(Floats, (values[:, :-1] - outcomes[:, None]) / exposure[:, None])
    if (values <= 0).any():
        row, column = np.argwhere(values <= 0)[0]
        raise DataError(
            f"{names[column]} is {values[row, column]:g} for origin {table.index[row]}, and a log "
            "error needs a positive ultimate. Use scale 'premium' (or exposure, in method_errors)."
        )
    return cast(Floats, np.log(values[:, :-1] / outcomes[:, None]))


def error_moments(errors: Floats, biased: bool) -> tuple[Floats, Floats, Floats]:
    """The bias, standard deviation and correlation of the methods' errors."""
    # Rounding must not decide between methods that were both exact.
    errors = np.where(np.abs(errors) < 1e-13, 0.0, errors)
    bias = errors.mean(axis=0) if biased else np.zeros(errors.shape[1])
    deviations = errors - bias
    lengths = np.linalg.norm(deviations, axis=0)
    directions = deviations / np.where(lengths > 0, lengths, 1.0)
    correlation = directions.T @ directions
    np.fill_diagonal(correlation, 1.0)
    freedom = len(errors) - 1 if biased else len(errors)
    return bias, lengths / np.sqrt(freedom), correlation

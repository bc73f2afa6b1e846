"""A triangle of ultimates, made by refitting a model at each past valuation."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import cast, get_args

import numpy as np
import pandas as pd

from glmreserve.core.caveats import Caveat
from glmreserve.core.errors import (
    DataError,
    ModelWarning,
    OptionError,
    ReservingError,
    check_choice,
    listing,
    warn_all,
)
from glmreserve.core.quiet import quietly
from glmreserve.core.results import Floats, Json, Mask, Result, plain
from glmreserve.methods.chain_ladder.past import Unseen, unseen_growth, valuations
from glmreserve.simulation.fit import MethodFit
from glmreserve.simulation.method import Method
from glmreserve.triangle.checks import check_uncut
from glmreserve.triangle.triangle import Triangle, TriangleLike, as_triangle

_COMPLETED_BY = {
    "hindsight": "today's chain-ladder factors. That uses hindsight, so the estimates are better "
    "informed than they could have been at the time, and the risk can be understated",
    "extrapolate": "factors extrapolated from those then seen. Today's estimates do not have that "
    "error, which distorts the risk and above all its parameter-risk term",
}
HISTORY = "A history of ultimates"
FIXED_TAIL = (
    "The tail is held at today's factor in every estimate, so the risk of development after the "
    "last age is not measured."
)


@dataclass(frozen=True, eq=False, repr=False)
class RefittedUltimates(Result):
    """The ultimate that a model would have estimated for each origin at each age.

    Attributes
    ----------
    triangle
        Its cumulatives are the estimates; blank at a valuation that was left out.
    paid
        Today's paid to date by origin.
    completed
        The valuations that had not seen the last age, and were carried to it by the `unseen` rule.
    left_out
        Each valuation without estimates, and the reason.
    """

    triangle: Triangle
    paid: Floats
    unseen: Unseen
    completed: tuple[str, ...]
    left_out: tuple[tuple[str, str], ...]
    warnings: tuple[Caveat, ...]

    discount_basis = "undiscounted"

    @property
    def skipped(self) -> dict[str, str]:
        """The valuations left out, each with the reason."""
        return dict(self.left_out)

    def summary(self) -> pd.DataFrame:
        """The estimates, by origin and age."""
        return self.triangle.cumulative()

    def to_dict(self) -> dict[str, Json]:
        """The estimates and the valuations left out, as JSON can hold them."""
        return plain({"ultimates": self.summary(), "skipped": self.skipped}) | super().to_dict()

    @property
    def title(self) -> str:
        return "Ultimates refitted at each valuation"

    @property
    def conventions(self) -> dict[str, object]:
        return {"unseen ages": self.unseen, "valuations left out": listing(self.skipped) or "none"}


def refit_ultimates(
    triangle: TriangleLike, model: Method, *, unseen: Unseen = "hindsight"
) -> RefittedUltimates:
    """Refit a model at each past valuation, to get the triangle that `ultimate_risk` takes.

    Parameters
    ----------
    triangle
        The claims.
    model
        Any method. A tail is not refitted: each origin keeps today's tail factor throughout.
    unseen
        A past fit projects only to the oldest age that it had seen. "hindsight" carries it to the
        last age with today's chain-ladder factors, "extrapolate" with an extension of the factors
        known then, and "skip" leaves that valuation out.

    Returns
    -------
    RefittedUltimates
    """
    check_choice("unseen", unseen, get_args(Unseen))
    if not isinstance(model, Method):
        raise OptionError("Give a Triangle and then a method, as in refit_ultimates(paid, GLM()).")
    fit = model.fit(as_triangle(triangle))
    today, triangle = _ultimates(fit), fit.triangle
    tailed = fit.grid.shape != triangle.shape
    body = _ultimates(_quiet_fit(model, triangle, 0)) if tailed else today
    tail = np.divide(today, body, out=np.ones(today.size), where=body != 0)
    estimates = np.full(triangle.shape, np.nan)
    completed, left_out, warned = [], [], []
    for past in valuations(triangle):
        label = str(past.valuation)
        try:
            growth = unseen_growth(past, triangle, unseen) * tail[: past.shape[0]]
            refit = _quiet_fit(model, triangle, triangle.diagonals - past.diagonals)
            _record(estimates, past, _ultimates(refit) * growth)
        except ReservingError as error:
            left_out.append((label, str(error)))
            continue
        completed += [label] * (past.shape[1] < triangle.shape[1])
        warned += [(label, text) for text in refit.warnings if text not in past.warnings][:1]
    _record(estimates, triangle, today)
    # Origins that finished at a valuation left out are still part of the total.
    estimates[:, -1] = np.where(
        np.isnan(estimates[:, -1]) & ~triangle.future[:, -1], today, estimates[:, -1]
    )
    if len(left_out) == triangle.diagonals - 1:
        reason = "".join(f" At {label}: {why}" for label, why in left_out[-1:])
        raise DataError(
            f"The history is too short: no past valuation could be used.{reason} Give more "
            "valuations, a simpler model, or another rule for unseen ages."
        )
    warnings = _refit_warnings(unseen, completed, left_out, warned) + (FIXED_TAIL,) * tailed
    return RefittedUltimates(
        as_estimates(triangle, estimates, np.zeros(triangle.shape, dtype=bool), warnings),
        triangle.paid.latest,
        unseen,
        tuple(completed),
        tuple(left_out),
        warn_all(warnings, ModelWarning, fit.warnings),
    )


def as_estimates(
    claims: Triangle, estimates: Floats, excluded: Mask, notes: tuple[str, ...]
) -> Triangle:
    """A triangle with the labels of the claims, whose cumulatives are the estimates."""
    check_uncut(claims, HISTORY)
    return replace(
        claims,
        increments=np.diff(estimates, axis=1, prepend=0.0),
        cumulatives=estimates,
        excluded=excluded,
        notes=notes,
        warnings=(),
        companions={},
    )


def _quiet_fit(model: Method, triangle: Triangle, diagonals: int) -> MethodFit:
    with quietly():
        return model.fit_earlier(triangle, diagonals, tail=False)


def _ultimates(fit: MethodFit) -> Floats:
    return cast(Floats, fit.triangle.latest + fit.expected_increments().sum(axis=1))


def _record(estimates: Floats, known: Triangle, ultimates: Floats) -> None:
    """Enter a valuation's ultimates on its diagonal."""
    rows, ages = np.nonzero(known.calendar == known.diagonals)
    estimates[rows, ages] = ultimates[rows]


def _refit_warnings(
    unseen: Unseen,
    completed: list[str],
    left_out: list[tuple[str, str]],
    warned: list[tuple[str, str]],
) -> tuple[str, ...]:
    messages = []
    if completed:
        messages.append(
            f"Valuations that had not seen the last age ({listing(completed)}) are carried to it "
            f"with {_COMPLETED_BY[unseen]}."
        )
    for what, cases in (("is left out", left_out), ("gave warnings", warned)):
        if cases:
            labels = listing(label for label, _ in cases)
            messages.append(f"Valuation {labels} {what}. At {cases[-1][0]}: {cases[-1][1]}")
    return tuple(messages)

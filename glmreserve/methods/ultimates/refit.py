"""A triangle of ultimates, made by refitting a model at each past valuation."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, cast, get_args

import numpy as np
import pandas as pd

from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.errors import (
    DataError,
    ModelWarning,
    OptionError,
    check_choice,
    listing,
    warn_all,
)
from glmreserve.core.quiet import quietly
from glmreserve.core.results import Floats, Json, Mask, Result, plain
from glmreserve.methods.chain_ladder.past import (
    PastValuations,
    Unseen,
    at_past_valuations,
    unseen_ages_warning,
    unseen_growth,
)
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

TAIL_HELD = WarningKind(
    "ultimates_tail_held",
    "A history of ultimates was made with one tail factor throughout, so the tail never moves "
    "in it.",
    Remedy("Allow for that risk separately."),
)
FIXED_TAIL = TAIL_HELD(
    "The tail is held at today's factor in every estimate, so the risk of development after the "
    "last age is not measured."
)
VALUATION_LEFT_OUT = WarningKind(
    "valuation_left_out",
    "The model could not be fitted at a past valuation, or its estimates could not be carried to "
    "the last age. The history of ultimates is the shorter for it.",
    Remedy("If too few valuations are left, try a simpler model."),
)
PAST_FIT_WARNED = WarningKind(
    "past_fit_warned",
    "The model gave a warning when it was fitted at a past valuation, so the estimates of that "
    "date may be unsound.",
    Remedy("Follow the remedy of the warning that is quoted."),
)


class _Refit(NamedTuple):
    """The ultimates of a fit at a past valuation, and the warnings that its data did not have."""

    ultimates: Floats
    warnings: list[Caveat]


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
    has_tail = fit.grid.shape != triangle.shape
    tail = np.ones(today.size)
    if has_tail:
        without_tail = _ultimates(_quiet_fit(model, triangle, 0))
        np.divide(today, without_tail, out=tail, where=without_tail != 0)

    def refit(past: Triangle) -> _Refit:
        growth = unseen_growth(past, fit.triangle, unseen) * tail[: past.shape[0]]
        then = _quiet_fit(model, fit.triangle, fit.triangle.diagonals - past.diagonals)
        own = [warning for warning in then.warnings if warning not in past.warnings]
        return _Refit(_ultimates(then) * growth, own)

    history = at_past_valuations(triangle, refit)
    if not history.estimates:
        message = "The history is too short: no past valuation could be used."
        if history.left_out:
            label, reason = history.left_out[-1]
            message += f" At {label}: {reason}"
        raise DataError(
            f"{message} Give more valuations, a simpler model, or another rule for unseen ages."
        )
    estimates = np.full(triangle.shape, np.nan)
    for past, found in history.estimates:
        _record(estimates, past, found.ultimates)
    _record(estimates, triangle, today)
    # Origins that finished at a valuation left out are still part of the total.
    estimates[:, -1] = np.where(
        np.isnan(estimates[:, -1]) & ~triangle.future[:, -1], today, estimates[:, -1]
    )
    warnings = tuple(_refit_warnings(history, unseen, has_tail))
    return RefittedUltimates(
        as_estimates(triangle, estimates, np.zeros(triangle.shape, dtype=bool), warnings),
        triangle.paid.latest,
        unseen,
        history.completed,
        history.left_out,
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
    history: PastValuations[_Refit], unseen: Unseen, has_tail: bool
) -> Iterator[Caveat]:
    if history.completed:
        yield unseen_ages_warning(history.completed, _COMPLETED_BY[unseen])
    if history.left_out:
        labels = listing(label for label, _ in history.left_out)
        latest, reason = history.left_out[-1]
        yield VALUATION_LEFT_OUT(f"Valuation {labels} is left out. At {latest}: {reason}")
    warned = [(past, found.warnings[0]) for past, found in history.estimates if found.warnings]
    if warned:
        labels = listing(past.valuation for past, _ in warned)
        past, quoted = warned[-1]
        yield PAST_FIT_WARNED(
            f"Valuation {labels} gave warnings. At {past.valuation}: {quoted.finding}",
            remedy=quoted.remedy,
        )
    if has_tail:
        yield FIXED_TAIL

"""The selected ultimate by origin: indications weighted by their record at the same age."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Literal, get_args

import numpy as np
import pandas as pd

from glmreserve.core.arguments import as_list
from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.errors import (
    DataError,
    ModelWarning,
    OptionError,
    check_choice,
    check_number,
    listing,
    warn_all,
)
from glmreserve.core.results import Floats, Ints
from glmreserve.methods.chain_ladder.past import Unseen, unseen_ages_warning
from glmreserve.methods.ultimates.history import estimates_triangle
from glmreserve.methods.weights.credibility import credibility_weights
from glmreserve.methods.weights.hindcast import (
    FEW_ORIGINS,
    FEW_PAST_ORIGINS,
    FEWEST_ORIGINS,
    Hindcast,
    error_moments,
    hindcast,
    scaled_errors,
)
from glmreserve.methods.weights.indications import (
    Indications,
    check_methods,
    indications,
    other_methods,
    pricing,
)
from glmreserve.methods.weights.result import AgeErrors, MethodWeights
from glmreserve.simulation.blocks import resolve_seed
from glmreserve.triangle.checks import check_same_grid, origin_names
from glmreserve.triangle.labels import ByLabel, ByOrigin
from glmreserve.triangle.peers import Table
from glmreserve.triangle.triangle import Triangle, TriangleLike, as_triangle

Scale = Literal["log", "premium"]
_COMPLETED_BY = {
    "extrapolate": "an extension of its own factors. That error counts against the methods that "
    "use factors, though today's factors do not have it",
    "hindsight": "today's factors. That lets later data in, and flatters the methods that use them",
}

WEIGHTS_BORROWED = WarningKind(
    "weights_borrowed",
    "The methods have no record at an origin's present age, so it takes the weights of another "
    "age, at which other methods may do best.",
    Remedy("Check that those weights suit that origin."),
)
SELECTED_BELOW_PAID = WarningKind(
    "selected_below_paid",
    "The weights favour a method whose ultimate is less than an origin has already paid, which "
    "gives that origin a negative reserve.",
    Remedy(
        "Consider leaving out a method that ignores the claims, such as loss_ratio.",
        flag="Consider leaving a method that ignores the claims, such as loss_ratio, out of "
        "--methods.",
    ),
)


def weigh_methods(
    paid: TriangleLike,
    reported: TriangleLike | None = None,
    *,
    premium: ByOrigin | None = None,
    loss_ratio: ByOrigin | None = None,
    paid_tail: float = 1.0,
    reported_tail: float = 1.0,
    others: Mapping[str, Triangle | Table] | None = None,
    methods: Sequence[str] | None = None,
    outcomes: ByLabel | None = None,
    maturity: float = 0.7,
    unseen: Unseen = "extrapolate",
    scale: Scale = "log",
    biased: bool = False,
    correlated: bool = False,
    seed: int = 0,
) -> MethodWeights:
    """Weigh the methods by how close each came in the past, and select an ultimate by origin.

    Parameters
    ----------
    paid, reported, premium, loss_ratio, paid_tail, reported_tail
        As in `indications`, with Triangles. Loss ratios and tails are also used at past
        valuations, so give those that were assumed at the time.
    others
        Further methods, such as the booked figures: names mapped to triangles of their ultimates.
    methods
        The names of those to weigh; all if not given.
    outcomes
        The final ultimates of the origins to learn from, by label.
    maturity
        Without `outcomes`, those origins are the ones at least this far developed, and the outcome
        is today's reported development ultimate, or the paid one if there is no other.
    unseen
        At a valuation that had not seen the last age: "extrapolate" from its own factors, "skip"
        it, or use today's factors for those ages ("hindsight", which lets later data in).
    scale
        An error is the "log" of indication over outcome, or their difference over "premium".
    biased
        Estimate each error's mean. By default a bias counts as part of the standard deviation.
    correlated, seed
        Use the correlation of the past errors, by a simulation with this seed where no exact form
        exists. By default the errors are taken as independent.

    Returns
    -------
    MethodWeights

    References
    ----------
    Sahasrabuddhe (2015), for the weights. Taking the errors from a hindcast is not from there.
    """
    check_choice("unseen", unseen, get_args(Unseen))
    check_choice("scale", scale, get_args(Scale))
    check_choice("biased", biased, (True, False))
    check_choice("correlated", correlated, (True, False))
    seed, paid = resolve_seed(seed), as_triangle(paid, "paid")
    reported = None if reported is None else as_triangle(reported, "reported")
    triangles, records = _checked_triangles(paid, reported, other_methods(others))
    premium, loss_ratio = pricing(paid, premium, loss_ratio)
    if scale == "premium" and premium is None:
        raise OptionError("scale 'premium' needs the premium of each origin; give it.")
    cells = np.arange(paid.shape[0]), paid.latest_age
    today = indications(
        paid,
        reported,
        premium=premium,
        loss_ratio=loss_ratio,
        paid_tail=paid_tail,
        reported_tail=reported_tail,
        others={name: record.cumulatives[cells] for name, record in records.items()},
    )
    basis = "paid" if reported is None else "reported"
    developed = today.ultimates[f"{basis}_development"].to_numpy()
    today = _chosen(today, methods)
    if outcomes is None:
        final = _mature_outcomes(triangles[basis].latest, developed, maturity)
        source = f"today's {basis} development, of origins at least {100 * maturity:g}% developed"
    else:
        final, source = _given_outcomes(paid, outcomes), "given"

    tails = {"paid": paid_tail, "reported": reported_tail}
    past = hindcast(triangles, tails, premium, loss_ratio, records, today.methods, unseen)
    exposure = premium if scale == "premium" else None
    errors = _errors_by_age(paid, today.methods, past, final, exposure, biased)
    known = np.where(np.isnan(final), developed, final)
    weights, used = _weights(paid, today.values - known[:, None], errors, correlated, seed)

    found = [*_thin_records(paid, used, errors), *_below_paid(today, weights, developed)]
    if past.completed:
        found.append(unseen_ages_warning(past.completed, _COMPLETED_BY[unseen]))
    warnings = warn_all(found, ModelWarning, today.warnings)
    centring = "biased" if biased else "centred"
    dependence = f"correlated (seed {seed})" if correlated else "independent"
    settings = {
        "outcomes": source,
        "unseen ages": unseen,
        "errors": f"{scale} scale, normal, {centring}, {dependence}",
    }
    if past.skipped:
        settings["valuations left out"] = listing(label for label, _ in past.skipped)
    return MethodWeights(
        today,
        paid.ages,
        past,
        final,
        tuple(errors.values()),
        weights,
        used,
        tuple(settings.items()),
        warnings,
    )


def _checked_triangles(
    paid: Triangle, reported: Triangle | None, others: Mapping[str, Triangle | Table]
) -> tuple[dict[str, Triangle], dict[str, Triangle]]:
    triangles = {"paid": paid} if reported is None else {"reported": reported, "paid": paid}
    records = {name: estimates_triangle(table) for name, table in others.items()}
    for name, record in records.items():
        check_same_grid(paid, record, "paid", name)
    return triangles, records


def _chosen(today: Indications, methods: Sequence[str] | None) -> Indications:
    if methods is None:
        methods = today.methods
    names = as_list(methods)
    check_methods(names, today.methods)
    if len(set(names)) < len(names):
        raise OptionError("A method is listed twice, which would raise its weight; list each once.")
    if len(names) < 2:
        raise OptionError(
            f"Weights need at least two methods, but there is only {listing(names) or 'none'}. "
            "Reported amounts, premium and a loss ratio each allow more."
        )
    columns = [today.methods.index(name) for name in names]
    return replace(today, methods=tuple(names), values=today.values[:, columns])


def _mature_outcomes(latest: Floats, developed: Floats, maturity: float) -> Floats:
    """Today's estimate where it is near the amount to date, from either side; NaN elsewhere."""
    if not 0 < check_number("maturity", maturity) <= 1:
        raise OptionError(f"maturity is {maturity!r}; give a share above 0 and at most 1.")
    small, large = np.sort(np.abs([latest, developed]), axis=0)
    # An origin with nothing to date shows nothing of how far it has developed.
    return np.where((small >= maturity * large) & (small > 0), developed, np.nan)


def _given_outcomes(paid: Triangle, outcomes: ByLabel) -> Floats:
    if not isinstance(outcomes, Mapping | pd.Series):
        raise OptionError("outcomes must map the labels of origins to their final ultimates.")
    final = dict.fromkeys(map(str, paid.origins), np.nan)
    for label, value in outcomes.items():
        if str(label) not in final:
            raise DataError(f"outcomes names origin {label}; the triangle has {listing(final)}.")
        final[str(label)] = check_number(f"The outcome of origin {label}", value)
    return np.array(list(final.values()))


def _errors_by_age(
    paid: Triangle,
    methods: tuple[str, ...],
    past: Hindcast,
    final: Floats,
    exposure: Floats | None,
    biased: bool,
) -> dict[int, AgeErrors]:
    """The error distributions of each age that has enough origins, the same for all methods."""
    found = {}
    for age, values in enumerate(past.values.swapaxes(0, 1)):
        rows = np.flatnonzero(~np.isnan(values).any(axis=1) & ~np.isnan(final))
        if rows.size >= FEWEST_ORIGINS:
            table = pd.DataFrame(values[rows], [paid.origins[row] for row in rows], list(methods))
            scale = None if exposure is None else exposure[rows]
            errors = scaled_errors(table, final[rows], scale, f" at age {paid.ages[age]}")
            found[age] = AgeErrors(age, rows.size, *error_moments(errors, biased))
    if not found:
        last = ""
        if past.skipped:
            label, reason = past.skipped[-1]
            last = f" Valuation {label} was left out: {reason}"
        raise DataError(
            "The history is too short: no age has two origins with both a past indication and an "
            f"outcome.{last} Give more valuations, lower maturity or give outcomes; or take the "
            "indications alone and choose the weights."
        )
    return found


def _weights(
    paid: Triangle,
    misses: Floats,
    errors: Mapping[int, AgeErrors],
    correlated: bool,
    seed: int,
) -> tuple[Floats, Ints]:
    """Each origin's weights, and the age whose record gave them."""
    present, last = paid.latest_age, paid.shape[1] - 1
    # An origin takes the nearest age that has a record; of two as near, it takes the later.
    used = np.array([min(errors, key=lambda age: (abs(age - now), -age)) for now in present])
    used[present == last] = last
    by_age = {
        age: credibility_weights(
            found.sd, bias=found.bias, correlation=found.correlation if correlated else 0, seed=seed
        )
        for age, found in errors.items()
        if age in used
    }
    # At the last age the errors are known, so the closest methods share all the weight.
    rows = [
        credibility_weights(0 * miss, bias=miss) if age == last else by_age[age]
        for age, miss in zip(used, misses, strict=True)
    ]
    return np.array(rows), used


def _thin_records(paid: Triangle, used: Ints, errors: Mapping[int, AgeErrors]) -> Iterator[Caveat]:
    borrowed = used != paid.latest_age
    if borrowed.any():
        yield WEIGHTS_BORROWED(
            "Fewer than two past origins have a record at the age of origin "
            f"{origin_names(paid, borrowed)}; the weights there are those of the nearest age that "
            "has two."
        )
    thin = [paid.ages[age] for age in errors if age in used and errors[age].count < FEW_ORIGINS]
    if thin:
        yield FEW_PAST_ORIGINS(
            f"The weights at age {listing(thin)} rest on fewer than five past origins."
        )


def _below_paid(today: Indications, weights: Floats, developed: Floats) -> Iterator[Caveat]:
    selected = (weights * today.values).sum(axis=1)
    below = (selected < today.paid - 1e-9 * np.abs(today.paid)) & (developed >= today.paid)
    if below.any():
        origins = listing(today.origins[row] for row in np.flatnonzero(below))
        yield SELECTED_BELOW_PAID(
            f"The selected ultimate of origin {origins} is below the amount already paid."
        )

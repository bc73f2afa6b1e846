"""Fitting, simulating and scoring many models on one triangle."""

from __future__ import annotations

from dataclasses import replace

from glmreserve.catalogues.candidates import Models, candidates_for
from glmreserve.comparison.backtest import NO_BACK_TEST, score_models
from glmreserve.comparison.basis import Adjustments, Basis
from glmreserve.comparison.comparison import NOT_HELD_OUT, Comparison
from glmreserve.comparison.holdout import Holdout
from glmreserve.comparison.member import Member, check_members, own_seed
from glmreserve.comparison.rolling import RollingScores
from glmreserve.core.caveats import Caveat, Remedy, WarningKind, about
from glmreserve.core.curve import CurveLike
from glmreserve.core.errors import (
    DataError,
    ModelWarning,
    check_count,
    check_number,
    listing,
    warn_all,
)
from glmreserve.simulation.blocks import (
    Progress,
    check_replicates,
    over_runs,
    resolve_seed,
    resolve_workers,
)
from glmreserve.simulation.convergence import check_precision
from glmreserve.simulation.method import Method
from glmreserve.triangle.triangle import TriangleLike, as_triangle

MODELS_HAVE_FINDINGS = WarningKind(
    "models_have_findings",
    "Some models of a comparison lack a figure, or have warnings of their own. Those stay with "
    "each model, and this one warning names the models.",
    Remedy("The comparison's notes give each."),
)


def compare(
    triangle: TriangleLike,
    models: Models = None,
    *,
    n: int = 10_000,
    seed: int | None = None,
    workers: int | None = None,
    holdout: int | None = None,
    level: float = 0.995,
    by_origin: bool = False,
    progress: Progress = None,
    precision: float | None = None,
    discount: CurveLike | None = None,
    adjustments: Adjustments = None,
) -> Comparison:
    """Fit, bootstrap, re-reserve and score several models, and find the plausible ones.

    A model that fails keeps its row, with the reason and the figures that it does have. Each
    model's warnings stay with it, and one warning sums them up.

    Parameters
    ----------
    triangle
        The data.
    models
        By default the `catalogue`, with "adaptive_case" only if there are case reserves. Otherwise
        a list, or a dict by name, of names in the catalogue, formulas, methods and outside views; a
        list may hold dicts and TOML files too. An outside view is a Distribution of the reserve, or
        a simulation made earlier.
    n, seed, workers, progress
        As for `Fit.bootstrap`. Each model's seed, in the table, comes from `seed` and its name.
    holdout
        The diagonals to hold out, as for `backtest`. With 0 there is no back-test and no `score`,
        so nothing is tested; any other number leaves the `score` as it is.
    level
        The level of `var` and `scr` in the table.
    by_origin
        Whether the simulations, and so their average, keep each origin.
    precision
        Take each model's `scr` from `precise_scr`, run until its Monte Carlo error is this share
        of it. The other figures, and the average, stay those of the `n` plain replicates.
    discount
        A rate or a `Curve`. Reserves, errors and averages are then values as of today.
    adjustments
        A fit whose adjustments every model is to have, such as
        ``fit.with_expenses(0.03).net_of(cover)``, or a list of them. Booking is refused, since it
        would erase the differences between the models. The scores, the AIC and the choice of the
        plausible models are the same on every basis.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> import glmreserve as gr
    >>> compare(gr.example("raa"), ["odp", "hoerl"], n=100).table["reserve"].round().tolist()
    [52135.0, 51590.0]
    """
    data = as_triangle(triangle)
    named = candidates_for(data, models)
    n = check_replicates(n)
    seed = resolve_seed(seed)
    workers = resolve_workers(workers)
    level = check_number("level", level, 0, 1)
    precision = None if precision is None else check_precision(precision)
    basis = Basis.of(discount, adjustments)
    methods = sum(isinstance(model, Method) for model in named.values())
    # On a basis, each model is also simulated as it stands, for the screen.
    simulations_of_each = 1 if basis.is_plain else 2
    check_members(data, methods * simulations_of_each, n, by_origin)
    has_back_test = holdout is None or check_count("holdout", holdout, 0) > 0
    runs_of_each = simulations_of_each + (1 if has_back_test else 0)
    progress = over_runs(progress, methods * runs_of_each)
    scores = None
    warnings = []
    if has_back_test:
        try:
            scores = score_models(Holdout.of(data, holdout), named, n, seed, workers, progress)
        except DataError as error:
            if holdout is not None:
                raise
            warnings.append(NO_BACK_TEST(f"There is no back-test. {error}"))

    options = {"n": n, "workers": workers, "by_origin": by_origin, "progress": progress}
    rolling = RollingScores.of(data, seed) if has_back_test else NOT_HELD_OUT
    members = {}
    for name, model in named.items():
        if isinstance(model, Method):
            member = Member.of_model(model, data, seed=own_seed(seed, name), **options)
            # A method that cannot be simulated today is not scored, so it rejects no other.
            if member.simulation is not None:
                rolling = rolling.with_method(name, model, workers)
            if not basis.is_plain:
                member = member._on(basis, seed=own_seed(seed, name), **options)
            if precision:
                aim = {"level": level, "precision": precision, "workers": workers}
                bar = None if callable(progress) else progress
                member = member._to_precision(n, seed=own_seed(seed, name), progress=bar, **aim)
        else:
            member = Member.of_view(model, data)
            if not basis.is_plain:
                member = member._view_on(basis, name)
        if scores is not None and name in scores.forecasts:
            new = [one for one in scores.forecasts[name].warnings if one not in member.warnings]
            member = replace(member, warnings=(*member.warnings, *about("In the back-test", new)))
        # The comparison gives the data's warnings once, so its members do not repeat them.
        own = tuple(warning for warning in member.warnings if warning not in data.warnings)
        members[name] = replace(member, warnings=own)

    result = Comparison(
        data, scores, n, seed, level, members, precision=precision, _rolling=rolling, _basis=basis
    )
    warnings += _summed_up(result)
    if scores is not None:
        warnings += scores.far_tail() + scores._hindsight()
    return replace(result, warnings=warn_all(warnings, ModelWarning, data.warnings))


def _summed_up(comparison: Comparison) -> list[Caveat]:
    """One warning that names the models with missing figures, and those with warnings."""
    incomplete = [name for name in comparison if comparison._reason(name)]
    warned = [name for name in comparison if comparison[name].warnings]
    sentences = []
    if incomplete:
        sentences.append(f"Some figures are missing for {listing(incomplete)}.")
    if warned:
        sentences.append(f"There are warnings for {listing(warned)}.")
    if not sentences:
        return []
    return [MODELS_HAVE_FINDINGS(" ".join(sentences))]

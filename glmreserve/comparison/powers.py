"""Uncertainty in the Tweedie power, as a mixture over its profile likelihood."""

from __future__ import annotations

import numpy as np

from glmreserve.catalogues.candidates import one_model
from glmreserve.comparison.average import Average
from glmreserve.comparison.member import Member, check_members, own_seed
from glmreserve.comparison.weighting import Weighting
from glmreserve.core.caveats import Remedy, WarningKind, about
from glmreserve.core.errors import SimulationError, check_count, listing
from glmreserve.core.quiet import quietly
from glmreserve.simulation.blocks import Progress, check_replicates, resolve_seed, resolve_workers
from glmreserve.simulation.method import Method
from glmreserve.triangle.triangle import TriangleLike, as_triangle

POWER_NOT_SIMULATED = WarningKind(
    "power_not_simulated",
    "In an average over the Tweedie power, the model could not be simulated at some powers. The "
    "average then understates the error from not knowing the power.",
    Remedy(""),
)


def average_over_power(
    triangle: TriangleLike,
    model: Method | str = "odp",
    *,
    points: int = 11,
    n: int = 10_000,
    seed: int | None = None,
    workers: int | None = None,
    by_origin: bool = False,
    progress: Progress = None,
) -> Average:
    """One model at a grid of powers, each weighted by its profile likelihood.

    The "model" part of the result's variance is then the error from not knowing the power.

    Parameters
    ----------
    model
        A GLM, a formula or a name in the catalogue. Its `power_bounds` and `power_adjusted`
        apply; its own power does not.
    points
        The powers in the grid, which reaches twice as far from the estimate as the 95% interval
        does, within the bounds.
    triangle, n, seed, workers, by_origin, progress
        As for `compare`.

    Returns
    -------
    Average
    """
    data = as_triangle(triangle)
    base = one_model(model).replace(power="mle")
    points = check_count("points", points, 3, 200)
    seed = resolve_seed(seed)
    options = {
        "n": check_replicates(n),
        "workers": resolve_workers(workers),
        "by_origin": by_origin,
        "progress": progress,
    }
    check_members(data, points, n, by_origin)
    with quietly():
        profile = base.fit(data).power_profile
        # A grid over the whole range would step over the narrow peak of a large triangle.
        reach = np.clip(2 * np.array(profile.interval) - profile.estimate, *profile.bounds)
        near = base.replace(power_bounds=tuple(reach)) if reach[0] < reach[1] else base
        grid = near.fit(data).power_profile.summary(points)["weight"]

    powers = {f"power {power:.6g}": power for power in grid.index}
    members = {
        name: Member.of_model(base.replace(power=power), data, seed=own_seed(seed, name), **options)
        for name, power in powers.items()
    }
    weights = grid.set_axis(list(members))
    left_out = {name: item.reason for name, item in members.items() if item.simulation is None}
    if len(left_out) == len(members):
        raise SimulationError(f"No power could be simulated. {next(iter(left_out.values()))}")
    warnings = list(profile.warnings)
    if left_out:
        warnings.append(
            POWER_NOT_SIMULATED(
                f"No simulation at {listing(left_out)}, with {weights[list(left_out)].sum():.1%} "
                "of the weight; the other weights are scaled up."
            )
        )
    weights = weights.drop(list(left_out))
    likeliest = str(weights.idxmax())
    its_own = [warning for warning in members[likeliest].warnings if warning not in data.warnings]
    warnings += about(likeliest, its_own)
    shares = (weights / weights.sum()).to_dict()
    weighting = Weighting(shares, profile.method, left_out, tuple(warnings))
    return Average.of(data, members, weighting, seed)

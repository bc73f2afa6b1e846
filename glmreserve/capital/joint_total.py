"""The total of lines that one formula fitted."""

from __future__ import annotations

from glmreserve.capital.aggregation import Aggregation
from glmreserve.core.caveats import Caveat, about
from glmreserve.glm.lines import JointFit
from glmreserve.glm.simulation import GLMSimulation
from glmreserve.simulation.checks import thin_tail


def joint_fit_of(added: Aggregation) -> JointFit | None:
    """The fit behind a one-year total of all the lines of one joint simulation, as they stand."""
    runs = {name: run for name, run in added.simulations.items() if isinstance(run, GLMSimulation)}
    if added.copula or added.horizon != "one_year" or len(runs) < len(added.names):
        return None
    first = next(iter(runs.values()))
    for (name, run), base in zip(runs.items(), added.best_estimates, strict=True):
        is_of_the_fit = run.fit.line == name and run.fit.estimate.whole is first.fit.estimate.whole
        is_of_the_run = run.bootstrap_arguments() == first.bootstrap_arguments()
        has_all_lines = run.pool is not None and run.pool.lines == len(runs)
        if not (is_of_the_fit and is_of_the_run and has_all_lines and base == run.best_estimate):
            return None
    return JointFit.of(first.fit.model, {name: run.fit for name, run in runs.items()})


def joint_warnings(joint: JointFit, added: Aggregation, level: float) -> list[Caveat]:
    """Those of the fit and of its total. One that every line has from the fit is given once."""
    inherited = [one for name, fit in joint.items() for one in about(name, fit.warnings)]
    own = [warning for warning in added.warnings if warning not in inherited]
    of_the_level = [*thin_tail(len(added.total), level), *added.allocation_warnings(level)]
    return [*joint.warnings, *own, *of_the_level]

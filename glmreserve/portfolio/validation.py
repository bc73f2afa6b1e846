"""The validator's pack for a study."""

from __future__ import annotations

import os
from collections.abc import Hashable, Iterator
from dataclasses import replace

from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.errors import SimulationWarning, warn_all
from glmreserve.core.quiet import quietly
from glmreserve.core.units import amounts_in
from glmreserve.portfolio.assembly import valuation_warnings
from glmreserve.portfolio.findings import for_keys
from glmreserve.portfolio.fits import fit_study
from glmreserve.portfolio.specification import Specification
from glmreserve.simulation.fit import MethodFit
from glmreserve.validation.pack import PortfolioValidation, validate_portfolio
from glmreserve.validation.verdicts import Check, of_warnings

UNLIKE_THE_STUDY = WarningKind(
    "validation_unlike_study",
    "A study has a setting that its validation does not follow, so the SCR under test is not quite "
    "the study's own.",
    Remedy(""),
)


def validate_study(
    path: str | os.PathLike[str], *, workers: int | None = None
) -> PortfolioValidation:
    """`validate` for the chosen models of a study file, with their judgements.

    It takes the study's replicates, seeds, curve and copula, so its SCRs are the study's at 99.5%.

    Parameters
    ----------
    path
        The study's TOML file.
    workers
        Threads; by default one for each core.

    Returns
    -------
    PortfolioValidation
    """
    study, found = fit_study(path)
    segments, settings = sorted(found, key=lambda one: one.name), study.settings
    fits: dict[Hashable, MethodFit | str] = {
        one.name: one.fit or str(one.error) for one in segments
    }
    keys = {s.name: s.regulatory_segment for s in segments if s.regulatory_segment}
    copula = study.dependence.copula if study.dependence else None
    seeds: dict[Hashable, int] = {one.name: one.seed for one in segments}
    with quietly():
        result = validate_portfolio(
            fits,
            copula,
            settings.replicates,
            study.aggregation_seed,
            settings.curve,
            keys,
            workers,
            seeds,
            study.formula,
        )
    caveats = list(_differences(study))
    dates = valuation_warnings({one.name: one.triangle for one in segments} if copula else {})
    own = {"Data warnings": dates, "Model warnings": [*study.warnings, *caveats]}
    checks = tuple(_counting(check, own.get(check.name, [])) for check in result.checks)
    every = [*dates, *study.warnings, *caveats, *result.warnings]
    warnings = warn_all(map(for_keys, every), SimulationWarning)
    stated = amounts_in(study.currency, study.unit)
    return replace(result, checks=checks, warnings=warnings, amounts_in=stated)


def _differences(study: Specification) -> Iterator[Caveat]:
    """Where the validation does not follow the study's settings."""
    if study.settings.level != 0.995:
        yield UNLIKE_THE_STUDY("This validation is at 99.5%, and not at the study's level.")
    if study.settings.refit_dispersion:
        yield UNLIKE_THE_STUDY("This validation does not refit the dispersion, as the study does.")
    if study.dependence and study.dependence.copula is None:
        yield UNLIKE_THE_STUDY(
            "This validation simulates each segment alone, and not on the same cells."
        )


def _counting(check: Check, warnings: list[Caveat]) -> Check:
    """The worst line's count of warnings, and the study's own."""
    if not warnings:
        return check
    found = of_warnings(check.name, warnings)
    return found._replace(figure=found.figure + (check.figure if check.figure > 0 else 0))

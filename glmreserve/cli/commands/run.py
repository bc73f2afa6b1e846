"""``glmreserve run``."""

import inspect
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

from glmreserve.cli.booking import Booking
from glmreserve.cli.groups import (
    OUTPUT,
    SIMULATION,
    Details,
    Discount,
    DiscountColumn,
    DiscountSheet,
    File,
    JsonFlag,
    Level,
    Precision,
    Seed,
    Sims,
    Workers,
    read_curve_file,
    read_discount,
    refuse,
)
from glmreserve.cli.model import ModelOptions, SchemeOptions
from glmreserve.cli.output import WARNINGS, tell
from glmreserve.cli.printing import NO_ONE_YEAR, print_run
from glmreserve.cli.reports import Reports
from glmreserve.cli.source import Claims
from glmreserve.cli.values import precision_of
from glmreserve.core.errors import check_number
from glmreserve.core.quiet import quietly

if TYPE_CHECKING:
    from glmreserve.analysis.analysis import Analysis
    from glmreserve.simulation.fit import MethodFit


def run(
    claims: Claims,
    model: ModelOptions,
    booking: Booking,
    scheme: SchemeOptions,
    reports: Reports,
    sims: Sims = 10_000,
    precision: Precision = None,
    seed: Seed = None,
    years: Annotated[str, SIMULATION("Years of re-reserving, or all.", "N")] = "1",
    level: Level = 0.995,
    discount: Discount = None,
    discount_sheet: DiscountSheet = None,
    discount_column: DiscountColumn = None,
    max_failed: Annotated[float, SIMULATION("The share of replicates that may fail.", "P")] = 0.1,
    workers: Workers = None,
    export: Annotated[File, OUTPUT("Write the samples, as .csv or .parquet.", "FILE")] = None,
    save: Annotated[File, OUTPUT("Write the study file of this run.", "FILE.toml")] = None,
    details: Details = False,
    json: JsonFlag = False,
) -> None:
    """Fit, simulate and re-reserve: the one-year capital."""
    from glmreserve.analysis.settings import SimulationSettings
    from glmreserve.simulation.blocks import resolve_seed
    from glmreserve.simulation.export import write_samples

    check_number("--level", level, 0, 1)
    share = precision_of(precision)
    reports.check()
    export = None if export is None else reports.check_export(export)
    method = scheme.applied(model.build())
    settings = SimulationSettings(
        replicates=sims,
        precision=share,
        years=int(years) if years.isdecimal() else years,  # type: ignore[arg-type]
        level=level,
        refit_dispersion=scheme.refit_dispersion,
        max_failed=max_failed,
        curve=read_discount(discount, discount_sheet, discount_column),
        curve_file=read_curve_file(discount, discount_sheet, discount_column),
    )
    analysis = claims.analysis(method, adjustments=booking.adjustments())
    analysis = replace(analysis, settings=settings, seed=resolve_seed(seed), model_name=model.name)
    save = None if save is None else reports.check_save(save, analysis)
    with WARNINGS.held():
        fit = analysis.fit(claims.read(analysis))
        analysis = _with_defaults_of(fit, analysis, reports)
        if share and not analysis.settings.years:
            refuse({"precision": share}, "needs a year of re-reserving.")
        simulation = analysis.simulate(fit, workers=workers)
    with quietly():
        precise = analysis.precise_scr(fit, workers=workers) if share else None
    # The simulation's own copy of the fit has any cover at its mean recovery.
    fit = simulation.fit
    print_run(fit, simulation, level=level, precise=precise, details=details, as_json=json)
    if export is not None:
        tell(f"wrote {write_samples(simulation, export)}")
    if save is not None:
        tell(f"wrote {analysis.write(save)}")
    reports.write(simulation, level=level, precise=precise)


def _with_defaults_of(fit: "MethodFit", analysis: "Analysis", reports: Reports) -> "Analysis":
    """The analysis with the method's own defaults, where no flag was typed."""
    settings = analysis.settings
    if not reports.typed("max_failed"):
        default = inspect.signature(fit.bootstrap).parameters["max_failed"].default
        settings = replace(settings, max_failed=default)
    if not fit.re_reserves:
        asked = reports.typed("years") and settings.years != 0
        refuse({"years": asked}, f"must be 0 or left out: {NO_ONE_YEAR}")
        settings = replace(settings, years=0)
    return replace(analysis, settings=settings)

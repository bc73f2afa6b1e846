"""``glmreserve run``."""

from dataclasses import replace
from typing import Annotated, Any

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
    details: Details = False,
    json: JsonFlag = False,
) -> None:
    """Fit, simulate and re-reserve: the one-year capital."""
    from glmreserve.capital.precise import precise_scr
    from glmreserve.simulation.export import write_samples

    check_number("--level", level, 0, 1)
    share = precision_of(precision)
    reports.check()
    target = None if export is None else reports.check_export(export)
    method = model.build()
    options: dict[str, Any] = scheme.keywords(method) | {"seed": seed, "workers": workers}
    options["discount"] = read_discount(discount, discount_sheet, discount_column)
    options["years"] = int(years) if years.isdecimal() else years
    options |= {"max_failed": max_failed} if reports.typed("max_failed") else {}
    with WARNINGS.held():
        fit = booking.apply(method.fit(claims.load_for(method)))
        if not fit.re_reserves:
            asked = reports.typed("years") and options["years"] != 0
            refuse({"years": asked}, f"must be 0 or left out: {NO_ONE_YEAR}")
            options["years"] = 0
        refuse({"precision": share and not options["years"]}, "needs a year of re-reserving.")
        simulation = fit.bootstrap(sims, **options)
    precise = None
    more: list[str] = []
    if share:
        options = {key: value for key, value in options.items() if key != "years"}
        with quietly():
            options |= {"seed": simulation.seed, "level": level, "precision": share}
            precise = precise_scr(fit, sims, **options)
        more = precise.warnings_beyond(simulation.warnings)
    print_run(fit, simulation, level=level, precise=precise, details=details, as_json=json)
    if target is not None:
        tell(f"wrote {write_samples(simulation, target)}")
    reported = replace(simulation, warnings=(*simulation.warnings, *more))
    reports.write(reported, level=level, precise=precise)

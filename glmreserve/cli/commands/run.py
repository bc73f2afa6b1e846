"""``glmreserve run``."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

from glmreserve.cli.booking import Booking
from glmreserve.cli.groups import (
    OUTPUT,
    SIMULATION,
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
from glmreserve.cli.model import ModelOptions, SchemeOptions, capital_advice
from glmreserve.cli.output import (
    print_case_and_ibnr,
    print_conventions,
    print_json,
    print_own_tables,
    print_table,
    tell,
)
from glmreserve.cli.reports import Reports
from glmreserve.cli.source import Claims
from glmreserve.cli.values import precision_of
from glmreserve.core.errors import SimulationWarning, check_number, warn_all
from glmreserve.core.quiet import quietly
from glmreserve.core.terminal import wrap

if TYPE_CHECKING:
    from glmreserve.capital.precise import PreciseSCR
    from glmreserve.simulation.result import Simulation

_NO_ONE_YEAR = "this method has no one-year view. For one, use another, such as --model adaptive."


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
    json: JsonFlag = False,
) -> None:
    """Fit, simulate and re-reserve: the one-year capital."""
    from glmreserve.capital.precise import precise_scr
    from glmreserve.catalogues.advice import understates_capital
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
    fit = booking.apply(method.fit(claims.load_for(method)))
    notes = [capital_advice(fit.triangle.has_case_reserves)] if understates_capital(method) else []
    if not fit.re_reserves:
        asked = reports.typed("years") and options["years"] != 0
        refuse({"years": asked}, f"must be 0 or left out: {_NO_ONE_YEAR}")
        options["years"], notes = 0, [f"There is no SCR: {_NO_ONE_YEAR}"]
    refuse({"precision": share and not options["years"]}, "needs a year of re-reserving.")
    simulation, precise = fit.bootstrap(sims, **options), None
    more: list[str] = []
    if share:
        options = {key: value for key, value in options.items() if key != "years"}
        with quietly():
            options |= {"seed": simulation.seed, "level": level, "precision": share}
            precise = precise_scr(fit, sims, **options)
        more = precise.warnings_beyond(simulation.warnings)
        warn_all(more, SimulationWarning)
    if json:
        simulated = simulation.to_dict(level)
        content: dict[str, Any] = fit.to_dict() | {"sims": simulation.n, "simulation": simulated}
        content |= {key: simulated[key] for key in ("scr", "seed", "failed", "warnings")}
        if precise is not None:
            content |= {"scr": precise.scr(), "precise_scr": precise.to_dict()}
            content["warnings"] = [*simulation.warnings, *more]
        print_json(content | {"notes": [*content["notes"], *notes]})
    else:
        _print_tables(simulation, level, precise)
    for note in notes:
        tell(f"Note: {note}") if json else print(wrap(f"Note: {note}"))
    if target is not None:
        tell(f"wrote {write_samples(simulation, target)}")
    reported = replace(simulation, warnings=(*simulation.warnings, *more))
    reports.write(reported, level=level, precise=precise)


def _print_tables(simulation: "Simulation", level: float, precise: "PreciseSCR | None") -> None:
    from glmreserve.core.results import format_number
    from glmreserve.report.basis import basis_words

    fit, basis, at = simulation.fit, simulation.discount_basis, f"at {100 * level:g}%"
    basis = ", ".join([basis, *basis_words(simulation)])
    print_table(fit.title, fit.summary(), ", ".join([fit.discount_basis, *basis_words(fit)]))
    print_own_tables(fit, "prior_sds", "link_ratios", "priors", "reserve_by_method", "adjustments")
    measures = "VaR and SCR" if simulation.years else "VaR"
    print_table(f"Simulation; {measures} {at}", simulation.printed_table(level), basis)
    print_conventions(simulation.conventions_at(level))
    print_table(f"Totals {at}; _mc is Monte Carlo error", simulation.statistics(level), basis)
    if simulation.years > 1:
        print_table("Claims development result by future year", simulation.emergence(level), basis)
    print(wrap(f"Best estimate, {basis}: {format_number(simulation.best_estimate)}"))
    print_case_and_ibnr(fit)
    if precise is not None:
        scr, error = map(format_number, (precise.scr(), precise.scr_error()))
        print(wrap(f"One-year SCR {at}: {scr} (Monte Carlo error {error})"))
        others = f"the tables above, and any export, are from {simulation.n:,} plain ones."
        print(wrap(f"It is from {precise.replicates}; {others}"))
    elif simulation.years:
        scr, error = map(format_number, (simulation.scr(level), simulation.scr_error(level)))
        print(wrap(f"One-year SCR {at}: {scr} (Monte Carlo error {error})"))
    if drift := simulation.conventions.get("drift"):
        print(wrap(f"Drift, which is part of the SCR: {drift}; a loss is negative"))

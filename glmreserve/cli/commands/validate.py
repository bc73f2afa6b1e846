"""``glmreserve validate``."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

from glmreserve.cli.booking import Booking
from glmreserve.cli.groups import (
    MODEL,
    SIMULATION,
    Discount,
    DiscountColumn,
    DiscountSheet,
    JsonFlag,
    Seed,
    Text,
    Workers,
    read_discount,
    refuse,
)
from glmreserve.cli.model import ModelOptions, SchemeOptions
from glmreserve.cli.output import WARNINGS, print_json, print_result
from glmreserve.cli.reports import Reports
from glmreserve.cli.source import Claims
from glmreserve.core.errors import ignore_warnings

if TYPE_CHECKING:
    from glmreserve.capital.regimes import Regime
    from glmreserve.validation.line import Tested

_OF_A_STUDY = {"file", "workers", "json", "report", "excel", "ignore_warning"}


def validate(
    claims: Claims,
    model: ModelOptions,
    booking: Booking,
    scheme: SchemeOptions,
    reports: Reports,
    regulatory_segment: Annotated[
        Text, MODEL("For the standard formula: 1 to 12, or H1 to H4.", "SEGMENT")
    ] = None,
    regime: Annotated[Text, MODEL("Its regime: eu-2016, eu-2027 or uk.", "NAME")] = None,
    adc_factor: Annotated[
        float | None, MODEL("Its factor on the reserve sigma for --adc.", "FACTOR")
    ] = None,
    sims: Annotated[int | None, SIMULATION("Replicates; 50000 if not given.", "N")] = None,
    seed: Seed = None,
    discount: Discount = None,
    discount_sheet: DiscountSheet = None,
    discount_column: DiscountColumn = None,
    workers: Workers = None,
    json: JsonFlag = False,
) -> None:
    """Test a line's capital model, or a study's (FILE.toml), and write the evidence.

    It writes a page and a workbook, by default validation.html and validation.xlsx.
    """
    from glmreserve.adjustments.time_value import INTRINSIC_IN_FIT
    from glmreserve.portfolio.specification import read_specification
    from glmreserve.portfolio.validation import validate_study
    from glmreserve.validation import pack

    stem = reports.report or reports.excel or Path("validation")
    page, workbook = stem.with_suffix(".html"), stem.with_suffix(".xlsx")
    reports = replace(reports, report=reports.report or page, excel=reports.excel or workbook)
    result: Tested
    if claims.file is not None and claims.file.suffix.lower() == ".toml":
        others = {name: reports.typed(name) for name in reports.context.params.keys() - _OF_A_STUDY}
        refuse(
            dict(sorted(others.items())), "is for one line. A study has its settings in its file."
        )
        reports.check(read_specification(claims.file).inputs.values())
        WARNINGS.front_end = "key"
        result = validate_study(claims.file, workers=workers)
    else:
        reports.check()
        refuse({"refit_dispersion": scheme.refit_dispersion}, "is not offered here; leave it out.")
        analysis = claims.analysis(scheme.applied(model.build()), adjustments=booking.adjustments())
        # The validation simulates, and so gives any cover its mean recovery.
        with ignore_warnings(INTRINSIC_IN_FIT.code):
            fit = analysis.fit(claims.read(analysis))
        result = pack.validate(
            fit,
            n=pack.REPLICATES if sims is None else sims,
            seed=seed,
            discount=read_discount(discount, discount_sheet, discount_column),
            segment=regulatory_segment,
            regime=cast("Regime | None", regime),
            adverse_development=adc_factor,
            workers=workers,
        )
    print_json(result.to_dict()) if json else print_result(result)
    reports.write(result)

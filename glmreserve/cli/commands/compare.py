"""``glmreserve compare``."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, cast

from glmreserve.cli.booking import Booking
from glmreserve.cli.groups import (
    MODEL,
    OUTPUT,
    Discount,
    DiscountColumn,
    DiscountSheet,
    JsonFlag,
    Level,
    Precision,
    Seed,
    Sims,
    Texts,
    Workers,
    read_discount,
    refuse,
)
from glmreserve.cli.model import TailOptions
from glmreserve.cli.output import (
    WARNINGS,
    basis_of,
    print_conventions,
    print_json,
    print_lines,
    print_table,
)
from glmreserve.cli.reports import Reports
from glmreserve.cli.selection import LinkAverage, PriorOptions
from glmreserve.cli.source import Claims
from glmreserve.cli.values import models_in, number, one_method, precision_of
from glmreserve.core.caveats import about, largest_first
from glmreserve.core.errors import check_choice, listing
from glmreserve.core.terminal import wrap

if TYPE_CHECKING:
    from glmreserve.comparison.average import Average
    from glmreserve.comparison.comparison import Comparison
    from glmreserve.comparison.model_error import ModelErrorStudy
    from glmreserve.comparison.weighting import Rule

_MODELS = "A name, a formula or FILE.toml[:NAME]; repeatable. The whole catalogue if not given."
_AVERAGE = "Weights: plausible, equal, aic, holdout or closest."
_MATERIALITY = "Model error is material if it moves the sd or the SCR by more."


@dataclass(frozen=True, kw_only=True)
class Selection(PriorOptions):
    """Here --average is that of the models."""

    link_average: LinkAverage = None


def compare(
    claims: Claims,
    reports: Reports,
    *,
    model: Annotated[Texts, MODEL(_MODELS, "MODEL")] = None,
    mack: Annotated[bool, MODEL("Add Mack's model, with no back-test.", None, "--mack")] = False,
    tail: TailOptions,
    selection: Selection,
    booking: Booking,
    average: Annotated[str, MODEL(_AVERAGE, "RULE")] = "plausible",
    screen: Annotated[bool, MODEL("Leave wild and repeated models out of the average.")] = True,
    holdout: Annotated[
        int | None, MODEL("Diagonals to hold out, or 0; up to two years if not given.", "N")
    ] = None,
    sims: Sims = 10_000,
    precision: Precision = None,
    seed: Seed = None,
    level: Level = 0.995,
    discount: Discount = None,
    discount_sheet: DiscountSheet = None,
    discount_column: DiscountColumn = None,
    materiality: Annotated[str, OUTPUT(_MATERIALITY, "SHARE")] = "10%",
    workers: Workers = None,
    json: JsonFlag = False,
) -> None:
    """Run many models, find the plausible ones, and measure model error."""
    import glmreserve as gr
    from glmreserve.catalogues.candidates import candidates, with_data_in
    from glmreserve.comparison.model_error import check_materiality
    from glmreserve.comparison.weighting import RULES
    from glmreserve.simulation.blocks import resolve_seed
    from glmreserve.simulation.checks import thin_tail

    check_choice("--average", average, RULES)
    share = precision_of(precision)
    threshold = check_materiality("--materiality", number("--materiality", materiality, "share"))
    refuse(
        {"booked": vars(booking)["booked"]},
        "would move every model to the same reserve, and so erase the model error. Leave it out, "
        "and set the booked reserve against the plausible range.",
    )
    adjustments = booking.adjustments()
    curve = read_discount(discount, discount_sheet, discount_column)
    reports.check()
    named: dict[str, Any] = candidates([models_in(m) or m for m in model] if model else None)
    refuse({"mack": mack and "mack" in named}, "repeats the model called mack; leave it out.")
    if mack:
        named["mack"] = one_method("mack")
    named = selection.select(named)
    named = {name: tail.with_tail(method, name) for name, method in named.items()}
    triangle = claims.load_for(*named.values())
    if not model:
        named = with_data_in(triangle, named)
    models = [named]
    options: dict[str, Any] = {"n": sims, "seed": resolve_seed(seed), "workers": workers}
    if mack:
        models.append({"mack": named.pop("mack").fit(triangle).bootstrap(**options)})
    comparison = gr.compare(
        triangle,
        models,
        holdout=holdout,
        precision=share,
        level=level,
        discount=curve,
        adjustments=adjustments,
        **options,
    )
    WARNINGS.show(thin_tail(sims, level))
    try:
        mixture = comparison.average(cast("Rule", average), screen=screen)
    except gr.SimulationError:
        if not json:
            _print_comparison(comparison, None)
        raise
    study = comparison.model_error(mixture, materiality=threshold)
    if json:
        content = comparison.to_dict(mixture) | {"model_error": study.to_dict()}
        print_json(content | {"warnings": [*comparison.warnings, *thin_tail(sims, level)]})
    else:
        _print_comparison(comparison, mixture)
        _print_model_error(study)
    reports.write(comparison, average=mixture, materiality=threshold)


def _print_comparison(comparison: "Comparison", mixture: "Average | None") -> None:
    table = comparison.printed_table()
    if mixture is not None:
        table = table.assign(weight=mixture.weights)
    print_table(comparison.title, table, basis_of(comparison))
    print_conventions(comparison.conventions)
    lines = [*_reasons(comparison, mixture), *_warnings(comparison)]
    if lines:
        print(wrap("\n".join(lines), "  "), end="\n\n")


def _print_model_error(study: "ModelErrorStudy") -> None:
    """The other averages, the drivers and the headline average; last comes the answer."""
    comparison, mixture = study.comparison, study.average
    level, basis = comparison.level, basis_of(comparison)
    alternatives = study.alternatives().dropna(axis="columns", how="all")
    alternatives["headline"] = alternatives["headline"].map({True: "yes", False: ""})
    print_table("Alternative averages", alternatives, basis)
    drivers = study.drivers().drop(columns="drives")
    if not drivers.empty:
        print_table("Each choice's share of the variance between the models", drivers, basis)
    print_table(f"{mixture.title}; VaR at {100 * level:g}%", mixture.printed_table(level), basis)
    print_conventions(mixture.conventions)
    # The findings end with the average's remarks.
    answer = [line for line in mixture.answer(level) if line not in mixture.remarks]
    print_lines([*answer, comparison.verdict, *study.findings(), *comparison.plain_figures])


def _reasons(comparison: "Comparison", mixture: "Average | None") -> list[str]:
    """Each reason for a missing figure or weight once, after the models that it concerns."""
    notes = comparison.notes()
    pairs = list(notes.loc[notes["kind"] == "reason", "note"].items())
    if mixture is not None:
        for name, reason in mixture.left_out.items():
            # The table marks a rejected model, and one with no simulation has its note already.
            if reason not in (comparison[name].reason, comparison._judged.rejected.get(name)):
                pairs.append((name, reason))
    names_by_reason: dict[str, list[str]] = {}
    for model, reason in dict.fromkeys(pairs):
        names_by_reason.setdefault(reason, []).append(str(model))
    return [f"{listing(names, len(names))}: {reason}" for reason, names in names_by_reason.items()]


def _warnings(comparison: "Comparison") -> list[str]:
    """The models' warnings. Each finding comes once, and the last of its kind has the remedy."""
    from glmreserve.report.grouping import entries, folded

    of_models = [
        warning
        for name in comparison.ranking()
        for warning in about(name, comparison[name].warnings)
        if not WARNINGS.is_ignored(warning)
    ]
    by_code: dict[str, list[str]] = {}
    for warning in folded(largest_first(of_models)):
        by_code.setdefault(warning.code, []).append(warning)
    lines = []
    for code, warnings in by_code.items():
        for entry in entries(warnings, WARNINGS.front_end):
            *earlier, last = entry.findings
            lines += [*earlier, f"{f'{last} {entry.remedy}'.rstrip()} [{code}]"]
    return lines

"""``glmreserve compare``."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, cast

from glmreserve.cli.groups import (
    MODEL,
    JsonFlag,
    Level,
    Precision,
    Seed,
    Sims,
    Texts,
    Workers,
    refuse,
)
from glmreserve.cli.model import TailOptions
from glmreserve.cli.output import WARNINGS, print_conventions, print_json, print_lines, print_table
from glmreserve.cli.reports import Reports
from glmreserve.cli.selection import LinkAverage, PriorOptions
from glmreserve.cli.source import Claims
from glmreserve.cli.values import models_in, one_method, precision_of
from glmreserve.core.caveats import Caveat
from glmreserve.core.errors import check_choice
from glmreserve.core.terminal import wrap

if TYPE_CHECKING:
    from glmreserve.comparison.average import Average
    from glmreserve.comparison.comparison import Comparison
    from glmreserve.comparison.weighting import Rule

_MODELS = "A name, a formula or FILE.toml[:NAME]; repeatable. The whole catalogue if not given."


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
    average: Annotated[str, MODEL("Weights: equal, aic, holdout or closest.", "RULE")] = "equal",
    screen: Annotated[bool, MODEL("Leave wild and repeated models out of the average.")] = True,
    holdout: Annotated[
        int | None, MODEL("Diagonals to hold out, or 0; up to two years if not given.", "N")
    ] = None,
    sims: Sims = 10_000,
    precision: Precision = None,
    seed: Seed = None,
    level: Level = 0.995,
    workers: Workers = None,
    json: JsonFlag = False,
) -> None:
    """Run many models, and average over them."""
    import glmreserve as gr
    from glmreserve.catalogues.candidates import candidates, with_data_in
    from glmreserve.comparison.weighting import RULES
    from glmreserve.simulation.blocks import resolve_seed
    from glmreserve.simulation.checks import thin_tail

    check_choice("--average", average, RULES)
    share = precision_of(precision)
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
        triangle, models, holdout=holdout, precision=share, level=level, **options
    )
    WARNINGS.show(thin_tail(sims, level))
    try:
        mixture = comparison.average(cast("Rule", average), screen=screen)
    except gr.SimulationError:
        if not json:
            _print_comparison(comparison, None)
        raise
    if json:
        content = comparison.to_dict(mixture)
        print_json(content | {"warnings": [*comparison.warnings, *thin_tail(sims, level)]})
    else:
        _print_comparison(comparison, mixture)
        title = f"{mixture.title}; VaR at {100 * level:g}%"
        print_table(title, mixture.printed_table(level), mixture.discount_basis)
        print_conventions(mixture.conventions)
        print_lines([*mixture.answer(level), *comparison.plain_figures])
    reports.write(comparison, average=mixture)


def _print_comparison(comparison: "Comparison", mixture: "Average | None") -> None:
    table = comparison.printed_table()
    if mixture is not None:
        table = table.assign(weight=mixture.weights)
    print_table(comparison.title, table, comparison.discount_basis)
    print_conventions(comparison.conventions)
    lines = [f"{', '.join(names)}: {note}" for note, names in _notes(comparison, mixture).items()]
    if lines:
        print(wrap("\n".join(lines), "  "), end="\n\n")


def _notes(comparison: "Comparison", mixture: "Average | None") -> dict[str, list[str]]:
    """Each note on the models once, with the names of the models that it concerns."""
    notes = comparison.notes()
    pairs = list(notes.loc[notes["kind"] == "reason", "note"].items())
    for name in comparison:
        pairs += [(name, warning) for warning in comparison[name].warnings]
    if mixture is not None:
        for name, reason in mixture.left_out.items():
            # The reason that a model has no simulation is among its notes already.
            if reason != comparison[name].reason:
                pairs.append((name, reason))
    names_by_note: dict[str, list[str]] = {}
    for model, note in dict.fromkeys(pairs):
        if isinstance(note, Caveat):
            if WARNINGS.is_ignored(note):
                continue
            note = WARNINGS.text(note)
        names_by_note.setdefault(note, []).append(str(model))
    return names_by_note

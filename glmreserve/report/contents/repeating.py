"""What is needed to repeat a run: code or a command, the seed, the data's hash and versions."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence

import pandas as pd

from glmreserve.adjustments.base import Adjustment
from glmreserve.analysis.code import imports_of, model_lines, script, triangle_lines
from glmreserve.analysis.recovery import analysis_behind
from glmreserve.capital.aggregation import Aggregation
from glmreserve.capital.precise import PreciseSCR
from glmreserve.catalogues.models import catalogue
from glmreserve.comparison.average import Average
from glmreserve.comparison.comparison import Comparison
from glmreserve.glm.fit import Fit
from glmreserve.portfolio.fingerprints import hash_triangle
from glmreserve.portfolio.record import software
from glmreserve.report.document import Block, Code, Facts, Table
from glmreserve.simulation.fit import MethodFit
from glmreserve.simulation.method import Method
from glmreserve.simulation.result import Simulation
from glmreserve.triangle.triangle import Triangle


class Import(str):
    """A line of code that belongs at the top of its program."""


def repeat_topic(
    triangles: Sequence[Triangle],
    run: Simulation | Aggregation | Comparison | None,
    command: str | None,
    code: Iterable[str],
) -> list[Block]:
    """The command if there is one, a program of these lines, and what identifies the run."""
    identity: dict[str, object] = {}
    if run is not None and run.seed is not None:
        identity["Seed"] = int(run.seed)
    if triangles:
        identity["SHA-256 of the triangle as read"] = ", ".join(map(hash_triangle, triangles))
    lines = list(code)
    imports = sorted({line for line in lines if isinstance(line, Import)})
    program = script([line for line in lines if not isinstance(line, Import)], imports)
    blocks: list[Block] = [Code("Command", command)] if command else []
    return [
        *blocks,
        Code("Python", program.rstrip()),
        Facts("Identity", identity),
        versions(software()),
    ]


def versions(found: Mapping[str, str]) -> Facts:
    """The software. Other versions of NumPy may draw other random numbers."""
    names = {"code": "SHA-256 of glmreserve's code"}
    return Facts("Versions", {names.get(name, name): value for name, value in found.items()})


def judgement_blocks(fit: MethodFit) -> list[Block]:
    """The judgements with their reasons, if the fit is that of an analysis which gives any."""
    analysis = analysis_behind(fit.triangle)
    if analysis is None or analysis.method != fit.model:
        return []
    if analysis.judgements.of_fit != fit.adjustments:
        return []
    rows = [("model", analysis.model_name, analysis.model_reason), *analysis.judgements.rows()]
    table = pd.DataFrame(rows, columns=["judgement", "setting", "reason"]).set_index("judgement")
    return [Table("Judgements and their reasons", table)] if any(table["reason"]) else []


def fit_code(
    fit: MethodFit,
    simulation: Simulation | None,
    level: float | None,
    precise: PreciseSCR | None = None,
) -> Iterator[str]:
    """Code for a fit and its simulation. What a result does not keep is written as ``...``."""
    yield from data_code(fit.triangle, [fit.model], fit.adjustments)
    yield from model_lines(fit.model)
    if isinstance(fit, Fit) and fit.line != "":
        parts = fit.layout.problem.design.grid.parts
        lines = {part.line: "triangle" if part.line == fit.line else "..." for part in parts}
        given = ", ".join(f"{line!r}: {code}" for line, code in lines.items())
        yield f"fit = model.fit_together({{{given}}})[{fit.line!r}]"
    elif isinstance(fit, Fit) and fit.has_weight_table:
        yield "fit = model.fit(triangle, weights=...)"
    else:
        yield "fit = model.fit(triangle)"
    if simulation is None:
        yield from (f"fit = fit.{adjustment.code()}" for adjustment in fit.adjustments)
        return
    if precise is not None:
        yield from _precise_code(precise, simulation)
        return
    # The code of a simulation has the adjustments.
    yield f"simulation = {simulation.code()}"
    if level and simulation.years:
        yield f'print("SCR", simulation.scr({level!r}))'


def _precise_code(precise: PreciseSCR, simulation: Simulation) -> Iterator[str]:
    """A search for a precision ends with a run of its own, so that run alone repeats its SCR."""
    of_bootstrap_only = ("years=", "by_origin=")
    options = [a for a in simulation.bootstrap_arguments() if not a.startswith(of_bootstrap_only)]
    fit = "fit" + "".join(f".{adjustment.code()}" for adjustment in simulation.adjustments)
    arguments = ", ".join([fit, str(precise.n), f"level={precise.level!r}", *options])
    yield f"precise = precise_scr({arguments})"
    yield f"simulation = {simulation.code()}"
    yield 'print("SCR", precise.scr())'


def data_code(
    triangle: Triangle, models: Iterable[Method], adjustments: Sequence[Adjustment] = ()
) -> Iterator[str]:
    """Code that sets `triangle`, and imports any methods and adjustments of the user's own."""
    yield from map(Import, imports_of(models, adjustments))
    analysis = analysis_behind(triangle)
    if analysis is not None:
        yield from triangle_lines(analysis)
        return
    yield _left_to_fill_in(triangle)
    yield "triangle = ..."
    for role, companion in triangle.companions.items():
        yield _left_to_fill_in(companion)
        yield f"{role} = ..."
        if role == "paid" and triangle.payment_pattern:
            yield f"triangle = triangle.with_paid(paid, {list(triangle.payment_pattern)!r})"
        else:
            yield f"triangle = triangle.with_{role}({role})"
    for name, covariate in triangle.covariates.items():
        additive = ", additive=True" if covariate.additive else ""
        yield f"triangle = triangle.with_covariate({name!r}, ..., by={covariate.by!r}{additive})"
    if triangle.earned:
        yield f"triangle = triangle.cut_to_earned({triangle.earned!r})"


def _left_to_fill_in(triangle: Triangle) -> str:
    """A comment on a triangle that was made or changed in memory, which no code can read again."""
    name = repr(triangle.source) if triangle.source else "Your table"
    exposure = "" if triangle.exposure is None else ", with its exposure"
    return f"# {name}, as under Data{exposure}."


def comparison_code(comparison: Comparison, average: Average | None) -> list[str]:
    """Code for a comparison and its average. An outside view is written as ``...``."""
    known, given = catalogue(), (comparison[name].model for name in comparison)
    lines = [*data_code(comparison.triangle, filter(None, given)), "models = {"]
    for name in comparison:
        model = comparison[name].model
        written = "..." if model is None else repr(name if known.get(name) == model else model)
        lines.append(f"    {name!r}: {written},")
    holdout = comparison.backtest.holdout if comparison.backtest else 0
    options = f"n={comparison.n}, seed={comparison.seed}, {holdout=}, level={comparison.level!r}"
    lines += ["}", f"comparison = compare(triangle, models, {options})"]
    if average is not None:
        weights = {name: float(weight) for name, weight in average.weights.items() if weight}
        lines.append(f"average = comparison.average({weights!r}, models={list(weights)!r})")
    return lines

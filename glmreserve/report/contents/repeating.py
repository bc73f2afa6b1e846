"""What is needed to repeat a run: code or a command, the seed, the data's hash and versions."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence

import pandas as pd

from glmreserve.adjustments.base import Adjustment
from glmreserve.analysis.code import imports_of, model_lines, script, triangle_lines
from glmreserve.analysis.recovery import analysis_behind, analysis_of
from glmreserve.capital.aggregation import Aggregation
from glmreserve.capital.precise import PreciseSCR
from glmreserve.catalogues.models import catalogue
from glmreserve.comparison.backtest import NO_BACK_TEST
from glmreserve.comparison.comparison import Comparison
from glmreserve.comparison.member import Member
from glmreserve.comparison.model_error import ModelErrorStudy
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
    analysis = analysis_of(fit)
    if analysis is None:
        return []
    rows = [("model", analysis.model_name, analysis.model_reason), *analysis.judgements.rows()]
    booked = analysis.judgements.booked_model
    if booked is not None:
        rows.insert(1, (f"model {booked.name}", repr(booked.method), booked.reason))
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


def comparison_code(comparison: Comparison, study: ModelErrorStudy | None) -> list[str]:
    """Code for a comparison and its model error. A view from other data is written as ``...``."""
    triangle, members = comparison.triangle, {name: comparison[name] for name in comparison}
    methods = [member.model for member in members.values() if member.model is not None]
    lines = [*data_code(triangle, methods, comparison.adjustments), "models = {"]
    lines += [
        f"    {name!r}: {_member_code(name, one, triangle)}," for name, one in members.items()
    ]
    lines.append("}")
    options = [f"n={comparison.n}", f"seed={comparison.seed}", f"level={comparison.level!r}"]
    if comparison.backtest:
        options.append(f"holdout={comparison.backtest.holdout}")
    elif not any(warning.code == NO_BACK_TEST.code for warning in comparison.warnings):
        options.append("holdout=0")
    if comparison.precision is not None:
        options.append(f"precision={comparison.precision!r}")
    if comparison.discount is not None:
        lines.append(f"curve = {comparison.discount!r}")
        options.append("discount=curve")
    if comparison.adjustments:
        fitted = [repr(member.model) for member in members.values() if member.fit is not None]
        calls = "".join(f".{adjustment.code()}" for adjustment in comparison.adjustments)
        lines.append("# Every model takes the adjustments of this fit.")
        lines.append(f"adjusted = {min(fitted, key=len, default='(...)')}.fit(triangle){calls}")
        options.append("adjustments=adjusted")
    lines.append(f"comparison = compare(triangle, models, {', '.join(options)})")
    if study is not None:
        lines.append(f"average = comparison.average({_weights_code(study)})")
        lines.append(f"study = comparison.model_error(average, materiality={study.materiality!r})")
        lines.append("print(study)")
    return lines


def _member_code(name: str, member: Member, triangle: Triangle) -> str:
    if member.model is not None:
        return repr(name if catalogue().get(name) == member.model else member.model)
    view = member.unadjusted.run
    if not view.has_fit or view.fit.triangle is not triangle:
        return "..."
    if isinstance(view.fit, Fit) and (view.fit.has_weight_table or view.fit.line != ""):
        return "..."
    return view.code(f"{view.fit.model!r}.fit(triangle)")


def _weights_code(study: ModelErrorStudy) -> str:
    """The rule by its name if one gives this average, and otherwise the weights themselves."""
    average = study.average
    alternatives = study.alternatives()
    for rule in alternatives.index[alternatives["headline"]]:
        # The order of the models decides which replicates are taken.
        if study.comparison.average(rule).models == average.models:
            return repr(rule)
    weights = {name: float(average.weights[name]) for name in average.models}
    return f"{weights!r}, models={average.models!r}"

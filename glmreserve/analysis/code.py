"""An analysis as a Python program.

The lines name the package's classes and functions as their reprs do. `script` puts ``gr.`` before
those, and the imports at the top.
"""

from __future__ import annotations

import io
import tokenize
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import glmreserve
from glmreserve.adjustments.base import Adjustment
from glmreserve.analysis.booked_model import BookedModel
from glmreserve.analysis.claims import AMOUNTS
from glmreserve.analysis.source import Source
from glmreserve.glm.model import GLM
from glmreserve.methods.blend.fitted_to import FittedTo, inner_method
from glmreserve.simulation.method import Method

if TYPE_CHECKING:
    from glmreserve.analysis.analysis import Analysis

_WIDTH = 100


def analysis_code(analysis: Analysis, simulates: bool) -> str:
    """The whole program, which sets `triangle`, `fit` and `simulation`, and prints the figures."""
    adjustments = analysis.judgements.adjustments
    lines = [*triangle_lines(analysis), *_comments(analysis.model_reason)]
    lines += model_lines(analysis.method)
    lines.append("fit = model.fit(triangle)")
    for place, judgement in enumerate(adjustments):
        if isinstance(judgement.value, BookedModel):
            lines += _selection_lines(judgement.value, analysis.judgements.of_fit[:place])
        lines += [*_comments(judgement.reason), f"fit = fit.{judgement.value.code()}"]
    if simulates:
        lines += _simulation_lines(analysis)
    else:
        lines += ["", 'print("Reserve", fit.reserve)']
    return script(lines, imports_of([analysis.method], analysis.judgements.of_fit))


def _selection_lines(booked: BookedModel, before: Sequence[Adjustment]) -> Iterator[str]:
    """Code that sets `selected`, the fit to book."""
    yield from _comments(booked.reason)
    yield from model_lines(booked.method, "selection")
    calls = "".join(f".{adjustment.code()}" for adjustment in before)
    yield f"selected = selection.fit(triangle){calls}"


def triangle_lines(analysis: Analysis) -> Iterator[str]:
    """Code that sets `triangle`, in the order of `Analysis.triangle`."""
    claims, judgements = analysis.claims, analysis.judgements
    names = {role: "triangle" if role == AMOUNTS else role for role in claims.sources}
    if claims.amounts.content is not None:
        yield "# Run this in the folder that holds the data file."
    for role, source in claims.sources.items():
        yield f"{names[role]} = {_source_code(source)}"
        if claims.scale != 1 and role != "counts":
            exposure = ", exposure=True" if claims.scales_exposure else ""
            yield f"{names[role]} = {names[role]}.scaled({claims.scale!r}{exposure})"
    if claims.premiums is not None:
        yield f"triangle = triangle.with_exposure({claims.premiums!r})"
    for exclusion in judgements.exclusions:
        name = names[exclusion.value.triangle]
        yield from _comments(exclusion.reason)
        yield f"{name} = {name}.exclude({_keywords(exclusion.value.keywords)})"
    for role in ("counts", "incurred"):
        if role in names:
            yield f"triangle = triangle.with_{role}({role})"
    if judgements.payment_pattern is not None:
        yield from _comments(judgements.payment_pattern.reason)
        yield f"triangle = triangle.with_paid(paid, {list(judgements.payment_pattern.value)!r})"
    elif "paid" in names:
        yield "triangle = triangle.with_paid(paid)"
    if judgements.part_earned is not None:
        rule = judgements.part_earned.value
        yield from _comments(judgements.part_earned.reason)
        if rule == "drop":
            yield "triangle = triangle.drop_part_earned()"
        else:
            yield f"triangle = triangle.cut_to_earned({'' if rule == 'cut' else repr(rule)})"


def model_lines(method: Method, name: str = "model") -> list[str]:
    """Code that sets a variable to the method. A long one has a line for each setting."""
    if len(f"{name} = gr.{method!r}") <= _WIDTH:
        return [f"{name} = {method!r}"]
    if isinstance(method, FittedTo):
        last = f"{name} = FittedTo({name}, {method.triangle!r})"
        return [*model_lines(method.model, name), last]
    settings = method.settings()
    if isinstance(method, GLM):
        settings = {"formula": method.formula, **settings}
    lines = [f"    {key}={value!r}," for key, value in settings.items()]
    return [f"{name} = {type(method).__name__}(", *lines, ")"]


def imports_of(methods: Iterable[Method], adjustments: Sequence[Adjustment] = ()) -> list[str]:
    """The imports of those methods and adjustments that are not the package's own."""
    booked = [one.method for one in adjustments if isinstance(one, BookedModel)]
    every = [inner_method(method) for method in (*methods, *booked)]
    used = [one for method in every for one in (method, *method.models)]
    kinds = {type(one) for one in (*used, *adjustments)}
    outside = [kind for kind in kinds if kind.__module__.split(".")[0] != "glmreserve"]
    return sorted(f"from {kind.__module__} import {kind.__name__}" for kind in outside)


def script(lines: Iterable[str], imports: Sequence[str] = ()) -> str:
    """A program of these lines, with ``gr.`` before each call of one of the package's names."""
    body = "\n".join(lines) + "\n"
    public = set(vars(glmreserve)["__all__"]) - {line.split()[-1] for line in imports}
    tokens = list(tokenize.generate_tokens(io.StringIO(body).readline))
    rows = body.split("\n")
    # From the end, so that an insertion moves no place that is still to come.
    for place in reversed(range(len(tokens) - 1)):
        token = tokens[place]
        is_call = token.string in public and tokens[place + 1].string == "("
        if is_call and tokens[place - 1].string != ".":
            row, column = token.start
            rows[row - 1] = f"{rows[row - 1][:column]}gr.{rows[row - 1][column:]}"
    return "\n".join(["import glmreserve as gr", *imports, "", *rows])


def _source_code(source: Source) -> str:
    if source.example is not None:
        code = f"example({source.example!r})"
        if "as_of" in source.options:
            code += f".as_of({source.options['as_of']!r})"
        if source.regrouping:
            grain = source.regrouping.get("grain") or source.read().periods.grain
            code += f".regroup({_keywords({'grain': grain, **source.regrouping})})"
        if source.options.get("covariates"):
            code = f"read_covariates({code}, {source.keywords['covariates']!r})"
        return code
    path = source.file if source.content is not None else source.path.absolute().as_posix()
    arguments = f"{path!r}, {_keywords(source.keywords)}"
    if source.many:
        return f"read_triangles({arguments}, errors='collect')[{source.part!r}]"
    return f"read_triangle({arguments})"


def _simulation_lines(analysis: Analysis) -> Iterator[str]:
    settings = analysis.settings
    if settings.curve_file is not None:
        arguments = [repr(settings.curve_file.path.absolute().as_posix())]
        arguments += [f"{key}={value!r}" for key, value in settings.curve_file.options.items()]
        yield f"curve = read_curve({', '.join(arguments)})"
    plain = _run_arguments(analysis, settings.keywords(analysis.method))
    yield f"simulation = fit.bootstrap({plain})"
    if settings.precision:
        precise = _run_arguments(analysis, settings.precise_keywords(analysis.method))
        yield f"precise = precise_scr(fit, {precise})"
    yield ""
    yield 'print("Reserve", simulation.fit.reserve)'
    if settings.curve is not None:
        yield 'print("Discounted best estimate", simulation.best_estimate)'
    yield "if fit.has_errors:"
    yield '    print("Run-off error by formula", fit.se)'
    yield 'print("Run-off sd", simulation.reserve.std)'
    if settings.precision:
        yield 'print("SCR", precise.scr())'
        yield 'print("Monte Carlo error", precise.scr_error())'
    elif settings.years:
        yield f'print("SCR", simulation.scr({settings.level!r}))'
        yield f'print("Monte Carlo error", simulation.scr_error({settings.level!r}))'


def _run_arguments(analysis: Analysis, keywords: Mapping[str, object]) -> str:
    """The replicates, the seed and these keywords. A curve from a file goes by its variable."""
    options = {key: repr(value) for key, value in keywords.items()}
    if analysis.settings.curve_file is not None:
        options["discount"] = "curve"
    written = [str(analysis.settings.replicates), f"seed={analysis.seed}"]
    return ", ".join(written + [f"{key}={value}" for key, value in options.items()])


def _keywords(options: Mapping[str, object]) -> str:
    return ", ".join(f"{key}={value!r}" for key, value in options.items())


def _comments(reason: str) -> list[str]:
    """A reason as comments. Whatever ends one of its lines, the next is a comment too."""
    return [f"# {line}".rstrip() for line in reason.splitlines()]

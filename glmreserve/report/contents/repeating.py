"""What is needed to repeat a run: code or a command, the seed, the data's hash and versions."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

import glmreserve
from glmreserve.capital.aggregation import Aggregation
from glmreserve.catalogues.models import catalogue
from glmreserve.comparison.average import Average
from glmreserve.comparison.comparison import Comparison
from glmreserve.portfolio.fingerprints import hash_triangle
from glmreserve.portfolio.record import software
from glmreserve.report.document import Block, Code, Facts
from glmreserve.simulation.fit import MethodFit
from glmreserve.simulation.method import Method
from glmreserve.simulation.result import Simulation
from glmreserve.triangle.examples import CREDITS, example
from glmreserve.triangle.triangle import Triangle


def repeat_topic(
    triangles: Sequence[Triangle],
    run: Simulation | Aggregation | Comparison | None,
    command: str | None,
    code: Iterable[str],
) -> list[Block]:
    """The command if there is one, and else these lines of code after their imports."""
    seed = None if run is None else run.seed
    identity: dict[str, object] = {} if seed is None else {"Seed": int(seed)}
    if triangles:
        identity["SHA-256 of the triangle as read"] = ", ".join(map(hash_triangle, triangles))
    how = Code("Command", command) if command else Code("Python", _script(list(code)))
    return [how, Facts("Identity", identity), versions(software())]


def versions(found: Mapping[str, str]) -> Facts:
    """The software. Other versions of NumPy may draw other random numbers."""
    names = {"code": "SHA-256 of glmreserve's code"}
    return Facts("Versions", {names.get(name, name): value for name, value in found.items()})


def fit_code(fit: MethodFit, simulation: Simulation | None, level: float | None) -> Iterator[str]:
    """Code for a fit and its simulation. What a result does not keep is written as ``...``."""
    yield from data_code(fit.triangle, [fit.model])
    weighted = fit.conventions.get("weights") == "a table"
    # The code of a simulation has the adjustments.
    calls = "".join(f".{one.code()}" for one in fit.adjustments if simulation is None)
    yield f"fit = {fit.model!r}.fit(triangle{', weights=...' * weighted}){calls}"
    if simulation is not None:
        yield f"simulation = {simulation.code()}"
        yield from [f"simulation.scr({level!r})"] * bool(level and simulation.years)


def data_code(triangle: Triangle, models: Iterable[Method]) -> Iterator[str]:
    """Code that sets `triangle`, and imports any of the methods that is not the package's."""
    for kind in map(type, models):
        if not kind.__module__.startswith("glmreserve."):
            yield f"from {kind.__module__} import {kind.__name__}"
    parts = {name: _example(other) for name, other in triangle.companions.items()}
    paid = parts.pop("paid", None)
    code = _example(replace(triangle, companions={}, payment_pattern=(), earned=None))
    if list(parts) == ["incurred"]:
        code += f".with_incurred({parts['incurred']})"
    elif parts:
        code += f".with_counts({', '.join(f'{name}={part}' for name, part in parts.items())})"
    if "..." in code or not parts.keys() <= {"counts", "incurred"}:
        yield _as_under_data(triangle)
        code = "..."
    yield f"triangle = {code}"
    if paid is not None:
        yield from [_as_under_data(triangle.paid)] * (paid == "...")
        yield f"paid = {paid}"
        pattern = f", {list(triangle.payment_pattern)!r}" * bool(triangle.payment_pattern)
        yield f"triangle = triangle.with_paid(paid{pattern})"
    if triangle.earned:
        yield f"triangle = triangle.cut_to_earned({triangle.earned!r})"


def _as_under_data(triangle: Triangle) -> str:
    name = repr(triangle.source) if triangle.source else "Your table"
    return f"# {name}, as under Data{', with its exposure' * (triangle.exposure is not None)}."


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


def _example(triangle: Triangle) -> str:
    cells = [(triangle.origins[i], triangle.ages[j]) for i, j in np.argwhere(triangle.excluded)]
    if triangle.source not in CREDITS:
        return "..."
    whole, code = example(triangle.source), f"example({triangle.source!r})"
    own = () if whole.exposure is None else whole.exposure
    if triangle.exposure is not None and not np.array_equal(triangle.exposure, own):
        whole = replace(whole, exposure=triangle.exposure)
        code += f".with_exposure({triangle.exposure.tolist()!r})"
    if triangle.periods != whole.periods or triangle != whole.exclude(cells):
        return "..."
    return code + f".exclude({cells!r})" * bool(cells)


def _script(lines: list[str]) -> str:
    imports = sorted({line for line in lines if line.startswith("from ")})
    body = "\n".join(line for line in lines if line not in imports)
    if called := set(re.findall(r"(?<![\w.])(\w+)\(", body)) & set(dir(glmreserve)):
        imports.insert(0, f"from glmreserve import {', '.join(sorted(called))}")
    return "\n".join([*imports, "", body]).lstrip()

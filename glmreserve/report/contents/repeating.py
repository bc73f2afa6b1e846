"""What is needed to repeat a run: code or a command, the seed, the data's hash and versions."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping

import glmreserve
from glmreserve.comparison.average import Average
from glmreserve.comparison.catalogue import catalogue
from glmreserve.comparison.comparison import Comparison
from glmreserve.glm.fit import Fit
from glmreserve.glm.joint import SharedResidual
from glmreserve.portfolio.fingerprints import hash_triangle
from glmreserve.portfolio.record import software
from glmreserve.report.document import Block, Code, Facts
from glmreserve.simulation.result import Simulation
from glmreserve.triangle.examples import CREDITS, example
from glmreserve.triangle.triangle import Triangle

_MAX_FAILED = 0.05


def repeat_topic(
    triangle: Triangle, seed: int | None, command: str | None, code: Iterable[str]
) -> list[Block]:
    """The command if there is one, and else these lines of code after those for the data."""
    identity: dict[str, object] = {} if seed is None else {"Seed": int(seed)}
    identity["SHA-256 of the triangle as read"] = hash_triangle(triangle)
    how = Code("Command", command) if command else Code("Python", _script(triangle, code))
    return [how, Facts("Identity", identity), versions(software())]


def versions(found: Mapping[str, str]) -> Facts:
    """The software. Other versions of NumPy may draw other random numbers."""
    names = {"code": "SHA-256 of glmreserve's code"}
    return Facts("Versions", {names.get(name, name): value for name, value in found.items()})


def fit_code(fit: Fit, simulation: Simulation | None, level: float) -> list[str]:
    """Code for a fit and its simulation. What a result does not keep is written as ``...``."""
    weighted = fit.conventions.get("weights") == "a table"
    lines = [f"fit = {fit.model!r}.fit(triangle{', weights=...' * weighted})"]
    if simulation is None:
        return lines
    options: dict[str, object] = {"years": simulation.years, "seed": simulation.seed}
    if simulation.discount:
        options["discount"] = simulation.discount
    if simulation.conventions["dispersion in replicates"] == "refitted":
        options["refit_dispersion"] = True
    if simulation.failed > _MAX_FAILED * simulation.n:
        options["max_failed"] = 1.0
    given = ", ".join(f"{name}={value!r}" for name, value in options.items())
    given += ", prior_ultimates=..." * ("projection" in simulation.conventions)
    if isinstance(simulation.scheme, SharedResidual):
        call = f"bootstrap_together(..., {simulation.n}, method=..., {given})[...]"
        return [*lines, "# With the other lines.", f"simulation = {call}"]
    lines.append(f"scheme = {simulation.scheme!r}")
    lines.append(f"simulation = fit.bootstrap({simulation.n}, method=scheme, {given})")
    return lines + [f"simulation.scr({level!r})"] * bool(simulation.years)


def comparison_code(comparison: Comparison, average: Average | None) -> list[str]:
    """Code for a comparison and its average. An outside view is written as ``...``."""
    known, lines = catalogue(), ["models = {"]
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


def _script(triangle: Triangle, code: Iterable[str]) -> str:
    if triangle.source in CREDITS and triangle == example(triangle.source):
        data = [f"triangle = example({triangle.source!r})"]
    else:
        source = repr(triangle.source) if triangle.source else "Your table"
        data = [f"# {source}, read as described under Data.", "triangle = ..."]
    body = "\n".join([*data, *code])
    called = set(re.findall(r"(?<![\w.])(\w+)\(", body)) & set(dir(glmreserve))
    return f"from glmreserve import {', '.join(sorted(called))}\n\n{body}"

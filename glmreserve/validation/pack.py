"""The validator's pack: of a line, or of a portfolio and each of its lines."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import overload

import pandas as pd

from glmreserve.capital.aggregation import Aggregation, Name, aggregate
from glmreserve.capital.copulas import Copula
from glmreserve.capital.cover_factor import FormulaRule, Line, cover_warnings
from glmreserve.capital.regimes import Regime
from glmreserve.capital.segments import SegmentKey, as_segment
from glmreserve.capital.standard_formula import BySegment, StandardFormula
from glmreserve.core.caveats import Caveat, Remedy, WarningKind, about
from glmreserve.core.curve import CurveLike
from glmreserve.core.errors import OptionError, SimulationWarning, listing, warn_all
from glmreserve.core.quiet import quietly
from glmreserve.core.results import Json, plain
from glmreserve.core.units import OF_THE_DATA
from glmreserve.simulation.blocks import check_replicates, check_size, resolve_seed
from glmreserve.simulation.convergence import Convergence
from glmreserve.simulation.fit import MethodFit
from glmreserve.simulation.stress import ReverseStress
from glmreserve.validation import verdicts
from glmreserve.validation.line import (
    Tested,
    Validation,
    as_json,
    attempt,
    checks_of,
    part_replicates,
    validate_line,
)
from glmreserve.validation.residual_tests import least_of
from glmreserve.validation.runs import line_fits, line_seed
from glmreserve.validation.sensitivities import Sensitivities, sensitivities
from glmreserve.validation.verdicts import LIMITS, VERDICTS, Check

REPLICATES = 50_000
_OF_THE_TOTAL = ("Sensitivity to dependence", "Convergence", "Standard formula")

LINE_NOT_VALIDATED = WarningKind(
    "line_not_validated",
    "A line of a portfolio could not be fitted or simulated. None of its tests ran, so the "
    "portfolio has no total and cannot pass.",
    Remedy(""),
)


@dataclass(frozen=True, eq=False, repr=False)
class PortfolioValidation(Tested):
    """The result of `validate` for a portfolio. What could not run is the text of the reason.

    The tests of convergence, dependence and the standard formula are of the total. Each other is
    that of the worst line, with a p-value adjusted for the number of lines.
    """

    lines: dict[Hashable, Validation | str]
    checks: tuple[Check, ...]
    aggregation: Aggregation | str
    sensitivities: Sensitivities | str
    convergence: Convergence | str
    standard_formula: StandardFormula | str
    n: int
    seed: int
    warnings: tuple[Caveat, ...] = ()
    #: The currency and unit in words, which a study file may state.
    amounts_in: str = OF_THE_DATA

    @property
    def reverse_stress(self) -> ReverseStress | str:
        """The total's, by line."""
        total = self.aggregation
        return total if isinstance(total, str) else attempt(total.reverse_stress)

    def by_line(self) -> pd.DataFrame:
        """Lines by tests: each line's own verdict."""
        rows = [
            {} if isinstance(line, str) else {check.name: check.verdict for check in line.checks}
            for line in self.lines.values()
        ]
        table = pd.DataFrame(rows, pd.Index(list(self.lines), name="line", tupleize_cols=False))
        table.loc[[isinstance(line, str) for line in self.lines.values()]] = "not run"
        return table.filter(list(LIMITS)).fillna("")

    def to_dict(self) -> dict[str, Json]:
        """The tests, the parts and each line's validation, as JSON can hold them."""
        parts = {
            "aggregation": self.aggregation,
            "sensitivities": self.sensitivities,
            "convergence": self.convergence,
            "standard_formula": self.standard_formula,
            "reverse_stress": self.reverse_stress,
        }
        content = self._findings() | {name: as_json(part) for name, part in parts.items()}
        content["lines"] = {name: as_json(line) for name, line in self.lines.items()}
        return plain(content | {"conventions": self.conventions, "warnings": self.warnings})

    @property
    def discount_basis(self) -> str:
        return "" if isinstance(self.aggregation, str) else self.aggregation.discount_basis

    @property
    def title(self) -> str:
        noun = "line" if len(self.lines) == 1 else "lines"
        return f"Validation of a portfolio of {len(self.lines)} {noun}"

    @property
    def conventions(self) -> dict[str, object]:
        stated = {} if isinstance(self.aggregation, str) else self.aggregation.conventions
        own = {"replicates of each part": part_replicates(self.n), "seed": self.seed}
        return stated | own


@overload
def validate(
    fit: MethodFit,
    *,
    n: int = REPLICATES,
    seed: int | None = None,
    discount: CurveLike | None = None,
    segment: SegmentKey | None = None,
    workers: int | None = None,
    regime: Regime | None = None,
    adverse_development: float | None = None,
) -> Validation: ...
@overload
def validate(
    fit: Mapping[Name, MethodFit],
    *,
    copula: Copula,
    n: int = REPLICATES,
    seed: int | None = None,
    discount: CurveLike | None = None,
    segment: Mapping[Name, SegmentKey] | None = None,
    workers: int | None = None,
    regime: Regime | None = None,
    adverse_development: BySegment[float] | None = None,
) -> PortfolioValidation: ...
def validate(
    fit: MethodFit | Mapping[Name, MethodFit],
    *,
    copula: Copula | None = None,
    n: int = REPLICATES,
    seed: int | None = None,
    discount: CurveLike | None = None,
    segment: SegmentKey | Mapping[Name, SegmentKey] | None = None,
    workers: int | None = None,
    regime: Regime | None = None,
    adverse_development: float | BySegment[float] | None = None,
) -> Validation | PortfolioValidation:
    """Gather and test the evidence on a capital model. `write_report` makes a page of it.

    Parameters
    ----------
    fit
        Of any method, with any adjustments; or the fits of a portfolio's lines by name.
    copula
        Adds a portfolio's lines.
    n
        Replicates for the SCR. The back-test, other models and sensitivities take a tenth each,
        but no fewer than 5,000.
    seed, discount, workers
        As for `MethodFit.bootstrap`.
    segment
        The regulatory segment, 1 to 12 or "H1" to "H4"; for a portfolio, one for each line.
    regime, adverse_development
        As for `standard_formula`. For one line, the factor for its cover is one number.

    Returns
    -------
    Validation or PortfolioValidation
    """
    fits = line_fits(fit, copula)
    n = check_replicates(n)
    seed = resolve_seed(seed)
    is_portfolio = copula is not None
    if segment is not None and isinstance(segment, Mapping) != is_portfolio:
        raise OptionError(
            "Give a line one segment, and a portfolio a mapping of lines to segments."
        )
    result: Validation | PortfolioValidation
    with quietly():
        if is_portfolio or isinstance(segment, Mapping):
            segments = dict(segment) if isinstance(segment, Mapping) else {}
            rule = FormulaRule.checked(regime, adverse_development, segments.values())
            result = validate_portfolio(
                fits, copula, n, seed, discount, segments, workers, rule=rule
            )
        else:
            rule = FormulaRule.checked(regime, adverse_development, [segment])
            result = validate_line(fits[""], n, seed, discount, segment, workers, rule)
    warn_all(result.warnings, SimulationWarning, *(one.warnings for one in fits.values()))
    return result


def validate_portfolio(
    fits: Mapping[Hashable, MethodFit | str],
    copula: Copula | None,
    n: int,
    seed: int,
    discount: CurveLike | None,
    segments: Mapping[Name, SegmentKey],
    workers: int | None,
    seeds: Mapping[Hashable, int] | None = None,
    rule: FormulaRule | None = None,
) -> PortfolioValidation:
    """Validate each line and their total. See `validate`.

    In place of a fit, a line may have the reason that there is none. Without a copula there is no
    total. `seed` is the copula's, and gives the lines theirs unless they have `seeds`.
    """
    strangers = [name for name in segments if name not in fits]
    if strangers:
        raise OptionError(f"segment names {listing(strangers)}, which is not a line.")
    keys: dict[Hashable, SegmentKey] = {name: as_segment(key).key for name, key in segments.items()}
    rule = rule or FormulaRule()
    sound = {name: fit for name, fit in fits.items() if not isinstance(fit, str)}
    stored = sum(3 * fit.triangle.shape[0] for fit in sound.values())
    check_size(n, stored=stored, remedy="fewer lines")
    lines: dict[Hashable, Validation | str] = {}
    for place, (name, fit) in enumerate(fits.items()):
        if isinstance(fit, str):
            lines[name] = fit
            continue
        own_seed = seeds[name] if seeds else line_seed(seed, place)
        lines[name] = attempt(
            partial(validate_line, fit, n, own_seed, discount, keys.get(name), workers, rule)
        )
    drawn = {name: line.simulation for name, line in lines.items() if not isinstance(line, str)}

    def total() -> Aggregation:
        lacking = [name for name in lines if name not in drawn]
        if lacking:
            raise OptionError(f"The total would lack {listing(lacking)}, which could not be run.")
        if copula is None:
            raise OptionError("The total needs a copula; give the study a dependence by one.")
        return aggregate(drawn, copula, seed=seed)

    def standard() -> StandardFormula:
        lacking = [name for name in lines if name not in keys or name not in drawn]
        if lacking:
            raise OptionError(f"It needs the regulatory segment and reserve of {listing(lacking)}.")
        volumes = dict.fromkeys(keys.values(), 0.0)
        for name, simulation in drawn.items():
            volumes[keys[name]] += simulation.best_estimate
        return rule.apply(volumes)

    added = attempt(total)
    few = part_replicates(n)
    varied: Sensitivities | str
    convergence: Convergence | str
    if isinstance(added, str):
        varied = convergence = added
    else:
        varied = attempt(
            lambda: sensitivities(
                sound, n=few, seed=seed, discount=discount, copula=copula, cells=1, workers=workers
            )
        )
        convergence = added.convergence()

    warnings = [] if isinstance(added, str) else list(added.warnings)
    for name, simulation in drawn.items():
        warnings += about(name, simulation.warnings)
    for name, line in lines.items():
        if isinstance(line, str):
            warnings.append(LINE_NOT_VALIDATED(f"not run. {line}").about(name))
    regulated = [Line.of(keys[name], one) for name, one in drawn.items() if name in keys]
    warnings += cover_warnings(regulated, rule)
    result = PortfolioValidation(
        lines=lines,
        checks=(),
        aggregation=added,
        sensitivities=varied,
        convergence=convergence,
        standard_formula=attempt(standard),
        n=n,
        seed=seed,
        warnings=tuple(dict.fromkeys(warnings)),
    )
    return replace(result, checks=tuple(_checks(result)))


def _checks(found: PortfolioValidation) -> Iterator[Check]:
    for name in LIMITS:
        if name in _OF_THE_TOTAL:
            continue
        by_line = _of_each_line(found, name)
        if by_line:
            yield _worst(name, by_line)
    name = "Sensitivity to dependence"
    yield from checks_of(
        found.sensitivities,
        [name],
        lambda one: [verdicts.of_sensitivity(name, one, "correlation", "copula")],
    )
    yield from checks_of(
        found.convergence, ["Convergence"], lambda one: [verdicts.of_convergence(one)]
    )
    if isinstance(found.aggregation, str):
        yield Check("Standard formula", math.nan, found.aggregation)
    elif isinstance(found.standard_formula, str):
        yield Check("Standard formula", math.nan, found.standard_formula)
    else:
        yield verdicts.of_standard_formula(found.aggregation.scr(), found.standard_formula.scr())


def _of_each_line(found: PortfolioValidation, name: str) -> dict[Hashable, Check]:
    """The test of this name, for each line that has it or that could not be run."""
    by_line = {}
    for line, validation in found.lines.items():
        if isinstance(validation, str):
            by_line[line] = Check(name, math.nan, validation)
            continue
        for check in validation.checks:
            if check.name == name:
                by_line[line] = check
    return by_line


def _worst(name: str, by_line: Mapping[Hashable, Check]) -> Check:
    """The worst of the lines' tests. One that could not run keeps the portfolio from a pass."""
    limits = LIMITS[name]
    if limits.is_p_value:
        ran = max(sum(check.verdict != "not run" for check in by_line.values()), 1)
        by_line = {
            line: check._replace(figure=least_of(check.figure, ran))
            for line, check in by_line.items()
        }

    def badness(line: Hashable) -> tuple[int, float]:
        check = by_line[line]
        return VERDICTS.index(check.verdict), -check.figure if limits.low_is_bad else check.figure

    line = max(by_line, key=badness)
    worst = by_line[line]
    if not worst.note:
        return worst
    return worst._replace(note=f"{line}: {worst.note}")

"""The evidence on one line's capital model, gathered and tested."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, TypeVar

import pandas as pd

from glmreserve.capital.cover_factor import FormulaRule, Line, cover_warnings
from glmreserve.capital.segments import SegmentKey, as_segment
from glmreserve.capital.usp import UndertakingSigma, usp_from_triangle
from glmreserve.capital.validation import CapitalBenchmarks, capital_benchmarks
from glmreserve.comparison.average import Average
from glmreserve.comparison.backtest import Backtest
from glmreserve.comparison.comparison import Comparison
from glmreserve.comparison.holdout import Holdout
from glmreserve.comparison.rolling import RollingScores
from glmreserve.comparison.running import compare
from glmreserve.core.caveats import Caveat
from glmreserve.core.curve import CurveLike
from glmreserve.core.errors import OptionError, ReservingError
from glmreserve.core.quiet import quietly
from glmreserve.core.results import Json, Result, format_number, plain
from glmreserve.glm.fit import Fit
from glmreserve.glm.search.suggestions import TermSuggestions, suggest_terms
from glmreserve.movement.hindsight import hindsight_warnings
from glmreserve.movement.history import run_off_history
from glmreserve.simulation.blocks import resolve_workers
from glmreserve.simulation.convergence import Convergence
from glmreserve.simulation.fit import MethodFit
from glmreserve.simulation.method import Method
from glmreserve.simulation.result import Simulation
from glmreserve.simulation.stress import ReverseStress
from glmreserve.triangle.checks import incurred_warnings
from glmreserve.validation import verdicts
from glmreserve.validation.earlier_fits import KeepsEarlierFits
from glmreserve.validation.other_models import MAIN_MODELS, THIS_MODEL, other_models
from glmreserve.validation.residual_tests import residual_tests
from glmreserve.validation.sensitivities import Sensitivities, sensitivities
from glmreserve.validation.verdicts import VERDICTS, Check, Verdict

_FEWEST_FOR_A_PART = 5000
_NO_SEGMENT = (
    "It needs the regulatory segment, 1 to 12 or H1 to H4: give segment= (--regulatory-segment)."
)
_NO_FORMULA = "This method is no GLM, so it has no formula to add a term to."

Part = TypeVar("Part")


class Tested(Result):
    """What a line's and a portfolio's validation share: a table of tests."""

    checks: tuple[Check, ...]

    def summary(self) -> pd.DataFrame:
        """A row for each test: its figure and what that measures, threshold, verdict and note.

        A verdict is "pass", "attention", "fail" or "not run".
        """
        return verdicts.table_of(self.checks)

    @property
    def verdict(self) -> Verdict | Literal["partial pass"]:
        """The worst of the tests'. It is "pass" only if all ran and passed.

        It is "partial pass" if all that ran passed, and "not run" only if none ran.
        """
        found = {check.verdict for check in self.checks}
        if found == {"pass", "not run"}:
            return "partial pass"
        return max(found, key=VERDICTS.index)

    def answer(self) -> str:
        """The count of each verdict, and the names of the tests that did not pass."""
        order: tuple[Verdict, ...] = ("pass", "attention", "fail", "not run")
        names: dict[Verdict, list[str]] = {verdict: [] for verdict in order}
        for check in self.checks:
            names[check.verdict].append(check.name)
        counts = ", ".join(f"{len(names[verdict])} {verdict}" for verdict in order)
        sentences = [f"Of {len(self.checks)} tests: {counts}."]
        if self.verdict == "partial pass":
            sentences.append("Every test that ran passed.")
        for verdict in reversed(VERDICTS):
            if verdict != "pass" and names[verdict]:
                sentences.append(f"{verdict.capitalize()}: {'; '.join(names[verdict])}.")
        return " ".join(sentences)

    def _findings(self) -> dict[str, object]:
        """What its JSON begins with."""
        return {"verdict": self.verdict, "answer": self.answer(), "tests": self.summary()}

    def printed_table(self) -> pd.DataFrame:
        table = self.summary().assign(figure=[check.shown for check in self.checks])
        return table[["figure", "verdict"]]

    def footnotes(self) -> list[str]:
        notes = []
        for check in self.checks:
            if check.verdict == "pass":
                continue
            note = f"{check.name}: {check.note.rstrip('.')}"
            if check.verdict != "not run":
                note += f" ({verdicts.LIMITS[check.name]})."
            notes.append(note)
        return [self.answer(), *notes, *super().footnotes()]


@dataclass(frozen=True, eq=False, repr=False)
class Validation(Tested):
    """The result of `validate` for one line. A part that could not run is the text of the reason.

    Attributes
    ----------
    back_test
        The line's rows of `Backtest.one_year`.
    models
        The model beside others on the same cells and tail factor, before any adjustments. All
        are scored alike, and it is called "this model".
    sigmas
        The undertaking-specific sigma by each of the regulation's two methods.
    suggestions
        The terms that a GLM's formula misses.
    """

    simulation: Simulation
    segment: SegmentKey | None
    checks: tuple[Check, ...]
    back_test: pd.DataFrame | str
    models: Comparison | str
    sensitivities: Sensitivities | str
    convergence: Convergence | str
    reverse_stress: ReverseStress | str
    benchmarks: CapitalBenchmarks | str
    sigmas: dict[str, UndertakingSigma | str]
    warnings: tuple[Caveat, ...] = ()
    _rule: FormulaRule = field(default_factory=FormulaRule)
    suggestions: TermSuggestions | str = _NO_FORMULA

    @cached_property
    def average(self) -> Average | str:
        """The equal mixture of the plausible `models`, undiscounted and before any adjustments."""
        compared = self.models
        if isinstance(compared, str):
            return compared
        with quietly():
            return attempt(lambda: compared.average("plausible"))

    def model_error(self) -> list[str]:
        """In sentences: the plausible average, and whether this model is one of those in it."""
        if isinstance(self.models, str) or isinstance(self.average, str):
            return []
        figures = f"a best estimate of {format_number(self.average.best_estimate)}"
        if self.average.has_one_year:
            figures += f" and an SCR of {format_number(self.average.scr())}"
        return [
            verdicts.standing(self.models, THIS_MODEL),
            f"The plausible average, of {len(self.average.models)} of {len(self.models)} models, "
            f"has {figures}, undiscounted and before any adjustments.",
            *self.average.remarks,
        ]

    def footnotes(self) -> list[str]:
        answer, *rest = super().footnotes()
        objections = sum(check.verdict != "pass" for check in self.checks)
        model_error = [" ".join(self.model_error())] if self.model_error() else []
        return [answer, *rest[:objections], *model_error, *rest[objections:]]

    def to_dict(self) -> dict[str, Json]:
        """The tests and each part, as JSON can hold them."""
        parts: dict[str, object] = {
            "simulation": self.simulation,
            "back_test": self.back_test,
            "models": self.models,
            "average": self.average,
            "sensitivities": self.sensitivities,
            "convergence": self.convergence,
            "reverse_stress": self.reverse_stress,
            "benchmarks": self.benchmarks,
            **self.sigmas,
        }
        if isinstance(self.simulation.fit, Fit):
            parts["suggestions"] = self.suggestions
        content = self._findings() | {name: as_json(part) for name, part in parts.items()}
        return plain(content | {"conventions": self.conventions, "warnings": self.warnings})

    @property
    def seed(self) -> int | None:
        """The seed that repeats the validation."""
        return self.simulation.seed

    @property
    def discount_basis(self) -> str:
        return self.simulation.discount_basis

    @property
    def title(self) -> str:
        return f"Validation of the {self.simulation.fit.title}"

    @property
    def conventions(self) -> dict[str, object]:
        stated = self.simulation.conventions
        stated["replicates of each part"] = part_replicates(self.simulation.n)
        if self.segment is not None:
            stated["segment"] = str(as_segment(self.segment))
        return stated


def as_json(part: Any) -> object:
    """A part of a validation, or the reason that it could not run."""
    if isinstance(part, str):
        return {"not_run": part}
    if isinstance(part, pd.DataFrame):
        return part
    return part.to_dict()


def part_replicates(n: int) -> int:
    """The replicates for each run of the back-test, the other models and the sensitivities."""
    return max(n // 10, min(n, _FEWEST_FOR_A_PART))


def attempt(work: Callable[[], Part]) -> Part | str:
    """The result, or why there is none."""
    try:
        return work()
    except ReservingError as error:
        return str(error)


def checks_of(
    part: Part | str, names: Iterable[str], test: Callable[[Part], Iterable[Check]]
) -> list[Check]:
    """The tests of a part; if it could not run, neither could they."""
    found = part if isinstance(part, str) else attempt(lambda: list(test(part)))
    if isinstance(found, str):
        return [Check(name, math.nan, found) for name in names]
    return found


def validate_line(
    fit: MethodFit,
    n: int,
    seed: int,
    discount: CurveLike | None,
    segment: SegmentKey | None,
    workers: int | None,
    rule: FormulaRule,
) -> Validation:
    """See `validate`. It raises no warning of its own."""
    segment = None if segment is None else as_segment(segment).key
    few = part_replicates(n)
    years = 1 if fit.re_reserves else 0
    drawn = fit.bootstrap(n, years=years, seed=seed, discount=discount, workers=workers)
    # The model itself is tested before any adjustments and discounting.
    model = drawn
    if fit.adjustments or drawn.discount:
        model = fit.unadjusted.bootstrap(few, years=years, seed=seed, workers=workers)
    triangle = fit.triangle
    method = KeepsEarlierFits(fit.model)

    def past() -> pd.DataFrame:
        fit.check_refittable()
        # Only the past year ends are wanted, so the held-out diagonals are not forecast.
        tested = Backtest(few, seed, Holdout.of(triangle, None), {}, {THIS_MODEL: method})
        return tested.one_year(workers=workers).droplevel("model")

    def benchmarks() -> CapitalBenchmarks:
        if segment is None:
            return capital_benchmarks(drawn)
        factor = rule.adverse_development.get(segment)
        return capital_benchmarks(
            drawn, segment=segment, regime=rule.regime, adverse_development=factor
        )

    warnings = list(drawn.warnings)
    if segment is not None:
        warnings += cover_warnings([Line.of(segment, drawn)], rule)
    back_test = attempt(past)
    if not isinstance(back_test, str):
        warnings += hindsight_warnings([fit.model], triangle)
    result = Validation(
        simulation=drawn,
        segment=segment,
        checks=(),
        back_test=back_test,
        models=attempt(lambda: _other_models(model, method, few, seed, workers)),
        sensitivities=attempt(
            lambda: sensitivities(fit, n=few, seed=seed, discount=discount, workers=workers)
        ),
        convergence=attempt(drawn.convergence),
        reverse_stress=attempt(drawn.reverse_stress),
        benchmarks=attempt(benchmarks),
        sigmas=_sigmas(fit, method, segment),
        warnings=tuple(warnings),
        _rule=rule,
        suggestions=_suggestions(fit, seed),
    )
    return replace(result, checks=tuple(_checks(result, model, seed, workers)))


def _suggestions(fit: MethodFit, seed: int) -> TermSuggestions | str:
    if not isinstance(fit, Fit):
        return _NO_FORMULA
    return attempt(lambda: suggest_terms(fit, seed=seed))


def _sigmas(
    fit: MethodFit, method: Method, segment: SegmentKey | None
) -> dict[str, UndertakingSigma | str]:
    """The undertaking-specific sigma by each of the two methods, or why there is none."""
    if segment is None:
        return {"method_1": _NO_SEGMENT, "method_2": _NO_SEGMENT}

    def from_history() -> UndertakingSigma:
        fit.check_refittable()
        return run_off_history(method, fit.triangle).usp(segment=segment)

    return {
        "method_1": attempt(from_history),
        "method_2": attempt(lambda: usp_from_triangle(fit.triangle.paid, segment=segment)),
    }


def _other_models(
    model: Simulation, method: Method, n: int, seed: int, workers: int | None
) -> Comparison:
    """The main rows of `other_models`, simulated and scored. `method` refits the model."""
    names = list(MAIN_MODELS)
    if isinstance(model.fit, Fit) and model.fit.model.case_reserves:
        # It is slower than the others, so it runs only beside a model of its own kind.
        names.insert(0, "adaptive_case")
    others = other_models(model.fit, names)
    models = {THIS_MODEL: model, **others.models}
    compared = compare(others.triangle, models, n=n, seed=seed, workers=workers, holdout=0)
    # `compare` would not score a simulation that it is given, and would add a back-test that the
    # pack does not show. So the scores are made here.
    rolling, threads = RollingScores.of(others.triangle, seed), resolve_workers(workers)
    try:
        model.fit.check_refittable()
    except ReservingError as error:
        rolling = replace(rolling, gaps={THIS_MODEL: f"It has no score. {error}"})
    else:
        rolling = rolling.with_method(THIS_MODEL, method, threads)
    for name, other in others.models.items():
        if compared[name].simulation is not None:
            rolling = rolling.with_method(name, other, threads)
    compared = replace(compared, _rolling=rolling)
    return compared._with_absent({name: f"No fit: {why}" for name, why in others.absent.items()})


def _checks(
    found: Validation, model: Simulation, seed: int, workers: int | None
) -> Iterator[Check]:
    """Each test of a line. `model` is its simulation before adjustments and discounting."""
    drawn = found.simulation
    fit = drawn.fit
    of_data = [*fit.triangle.warnings, *incurred_warnings(fit.triangle)]
    of_model = [warning for warning in drawn.warnings if warning not in of_data]
    yield verdicts.of_warnings("Data warnings", of_data)
    yield verdicts.of_warnings("Model warnings", of_model)
    for name, finding in residual_tests(model.fit, seed).items():
        yield Check(name, finding.p_value, finding.note)
    if isinstance(fit, Fit):
        yield from checks_of(
            found.suggestions,
            ["Missed terms"],
            lambda one: [verdicts.of_missed_terms(one, model.reserve.std)],
        )
    knows_noise = not drawn.draws_dispersion
    yield from checks_of(
        found.back_test,
        verdicts.BACK_TESTS,
        lambda table: verdicts.of_back_test(table, fit.triangle, knows_noise),
    )
    yield from checks_of(
        found.models,
        ["Other models"],
        lambda one: [verdicts.of_other_models(one.table, THIS_MODEL)],
    )
    yield from _booking_checks(fit, model.n, seed, workers)
    for check in checks_of(model, ["Re-reserving", "Drift"], verdicts.of_re_reserving):
        if model is not drawn and check.verdict != "not run":
            check = check._replace(note=f"{check.note}, undiscounted and unadjusted")
        yield check
    name = "Sensitivity to one cell"
    yield from checks_of(
        found.sensitivities, [name], lambda one: [verdicts.of_sensitivity(name, one, "cell")]
    )
    yield from checks_of(
        found.convergence, ["Convergence"], lambda one: [verdicts.of_convergence(one)]
    )

    def against_standard(simulation: Simulation) -> list[Check]:
        if found.segment is None:
            raise OptionError(_NO_SEGMENT)
        standard = found._rule.apply({found.segment: simulation.best_estimate}).scr()
        return [verdicts.of_standard_formula(simulation.scr(), standard)]

    yield from checks_of(drawn, ["Standard formula"], against_standard)


def _booking_checks(fit: MethodFit, n: int, seed: int, workers: int | None) -> list[Check]:
    """The test of the first adjustment that sets a booked total, if any does."""
    # Each adjustment has one step, and those follow any steps of the data's own basis.
    steps = fit.steps[len(fit.steps) - len(fit.adjustments) :]
    for place, step in enumerate(steps):
        if step.booked is not None:
            before = fit._with(fit.adjustments[:place])
            totals = before.bootstrap(n, years=0, seed=seed, workers=workers).reserve
            return [verdicts.of_booking(totals.percentile_of(step.booked))]
    return []

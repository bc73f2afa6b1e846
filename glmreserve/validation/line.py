"""The evidence on one line's capital model, gathered and tested."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeVar

import pandas as pd

from glmreserve.capital.cover_factor import FormulaRule, Line, cover_warnings
from glmreserve.capital.segments import SegmentKey, as_segment
from glmreserve.capital.usp import UndertakingSigma, usp_from_triangle
from glmreserve.capital.validation import CapitalBenchmarks, capital_benchmarks
from glmreserve.comparison.backtest import backtest
from glmreserve.comparison.comparison import Comparison, compare
from glmreserve.core.caveats import Caveat
from glmreserve.core.curve import CurveLike
from glmreserve.core.errors import OptionError, ReservingError
from glmreserve.core.results import Json, Result, plain
from glmreserve.movement.history import run_off_history
from glmreserve.simulation.convergence import Convergence
from glmreserve.simulation.fit import MethodFit
from glmreserve.simulation.result import Simulation
from glmreserve.simulation.stress import ReverseStress
from glmreserve.triangle.checks import incurred_warnings
from glmreserve.validation import verdicts
from glmreserve.validation.changes import check_refittable
from glmreserve.validation.other_models import MAIN_MODELS, THIS_MODEL, other_models
from glmreserve.validation.residual_tests import residual_tests
from glmreserve.validation.sensitivities import Sensitivities, sensitivities
from glmreserve.validation.verdicts import VERDICTS, Check, Verdict

_FEWEST_FOR_A_PART = 5000
_NO_SEGMENT = (
    "It needs the regulatory segment, 1 to 12 or H1 to H4: give segment= (--regulatory-segment)."
)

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
        names = {v: [check.name for check in self.checks if check.verdict == v] for v in order}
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
        return self.summary().assign(figure=[c.shown for c in self.checks])[["figure", "verdict"]]

    def footnotes(self) -> list[str]:
        notes = [
            f"{check.name}: {check.note.rstrip('.')}"
            + f" ({verdicts.LIMITS[check.name]})." * (check.verdict != "not run")
            for check in self.checks
            if check.verdict != "pass"
        ]
        return [self.answer(), *notes, *super().footnotes()]


@dataclass(frozen=True, eq=False, repr=False)
class Validation(Tested):
    """The result of `validate` for one line. A part that could not run is the text of the reason.

    Attributes
    ----------
    back_test
        The line's rows of `Backtest.one_year`.
    models
        The model beside others on the same cells and tail factor, before any adjustments.
    sigmas
        The undertaking-specific sigma by each of the regulation's two methods.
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

    def to_dict(self) -> dict[str, Json]:
        """The tests and each part, as JSON can hold them."""
        names = "models", "sensitivities", "convergence", "reverse_stress", "benchmarks"
        parts = {name: vars(self)[name] for name in ("simulation", "back_test", *names)}
        content = {name: as_json(part) for name, part in (parts | self.sigmas).items()}
        return plain(self._findings() | content) | {
            "conventions": plain(self.conventions),
            "warnings": list(self.warnings),
        }

    @property
    def seed(self) -> int | None:
        """Repeats it."""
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
        return stated | ({} if self.segment is None else {"segment": str(as_segment(self.segment))})


def as_json(part: Any) -> object:
    """A part of a validation, or the reason that it could not run."""
    return (
        {"not_run": part}
        if isinstance(part, str)
        else part
        if isinstance(part, pd.DataFrame)
        else part.to_dict()
    )


def part_replicates(n: int) -> int:
    """For the many runs of the back-test, the other models and the sensitivities."""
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
    return [Check(name, math.nan, found) for name in names] if isinstance(found, str) else found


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
    options: dict[str, Any] = {"seed": seed, "workers": workers, "years": int(fit.re_reserves)}
    drawn = fit.bootstrap(n, discount=discount, **options)
    model = fit.unadjusted.bootstrap(few, **options) if fit.adjustments or drawn.discount else drawn
    triangle = fit.triangle

    def past() -> pd.DataFrame:
        check_refittable(fit)
        tested = backtest(triangle, {THIS_MODEL: fit.model}, n=few, seed=seed, workers=workers)
        return tested.one_year(workers=workers).droplevel("model")

    def sigma(method: Callable[[SegmentKey], UndertakingSigma]) -> UndertakingSigma | str:
        return _NO_SEGMENT if segment is None else attempt(lambda: method(segment))

    factor = None if segment is None else rule.adverse_development.get(segment)
    regime = None if segment is None else rule.regime
    of_covers = [] if segment is None else cover_warnings([Line.of(segment, drawn)], rule)
    result = Validation(
        drawn,
        segment,
        (),
        attempt(past),
        attempt(lambda: _other_models(model, few, seed, workers)),
        attempt(lambda: sensitivities(fit, n=few, seed=seed, discount=discount, workers=workers)),
        attempt(drawn.convergence),
        attempt(drawn.reverse_stress),
        attempt(
            lambda: capital_benchmarks(
                drawn, segment=segment, regime=regime, adverse_development=factor
            )
        ),
        {
            "method_1": sigma(lambda key: run_off_history(fit.model, triangle).usp(segment=key)),
            "method_2": sigma(lambda key: usp_from_triangle(triangle.paid, segment=key)),
        },
        (*drawn.warnings, *of_covers),
        rule,
    )
    return replace(result, checks=tuple(_checks(result, model, seed, workers)))


def _other_models(model: Simulation, n: int, seed: int, workers: int | None) -> Comparison:
    """The main rows of `other_models`, simulated."""
    others = other_models(model.fit, MAIN_MODELS)
    models = {THIS_MODEL: model, **others.models}
    compared = compare(others.triangle, models, n=n, seed=seed, workers=workers, holdout=0)
    return compared._with_absent({name: f"No fit: {why}" for name, why in others.absent.items()})


def _checks(
    found: Validation, model: Simulation, seed: int, workers: int | None
) -> Iterator[Check]:
    """`model` is the simulation before adjustments and discounting."""
    drawn, fit = found.simulation, found.simulation.fit
    of_data = [*fit.triangle.warnings, *incurred_warnings(fit.triangle)]
    yield verdicts.of_warnings("Data warnings", of_data)
    yield verdicts.of_warnings("Model warnings", [w for w in drawn.warnings if w not in of_data])
    yield from (Check(name, *one) for name, one in residual_tests(model.fit, seed).items())
    knows_noise = drawn.conventions.get("dispersion in replicates") != "drawn"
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
    steps = fit.steps[len(fit.steps) - len(fit.adjustments) :]
    if booked := [(k, step.booked) for k, step in enumerate(steps) if step.booked is not None]:
        place, amount = booked[0]
        before = fit._with(fit.adjustments[:place])
        totals = before.bootstrap(model.n, years=0, seed=seed, workers=workers).reserve
        yield verdicts.of_booking(totals.percentile_of(amount))
    for check in checks_of(model, ["Re-reserving", "Drift"], verdicts.of_re_reserving):
        differs = model is not drawn and check.verdict != "not run"
        yield check._replace(note=check.note + ", undiscounted and unadjusted" * differs)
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

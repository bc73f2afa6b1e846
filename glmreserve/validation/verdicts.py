"""The tests of a validation: each with its figure, its stated threshold and its verdict."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from glmreserve.comparison.comparison import Comparison
from glmreserve.comparison.confidence_set import SIGNIFICANCE
from glmreserve.core.errors import listing
from glmreserve.core.results import format_number
from glmreserve.glm.search.suggestions import NO_TERM_TRIED, TERM_CANNOT_BE_FITTED, TermSuggestions
from glmreserve.simulation.checks import regression_slope, thin_tail
from glmreserve.simulation.convergence import Convergence
from glmreserve.simulation.result import Simulation
from glmreserve.triangle.triangle import Triangle
from glmreserve.validation.changes import Topic
from glmreserve.validation.sensitivities import Sensitivities

Verdict = Literal["pass", "attention", "fail", "not run"]
#: From the best to the worst.
VERDICTS: tuple[Verdict, ...] = ("pass", "not run", "attention", "fail")


class Limits(NamedTuple):
    """What a figure is, how it prints, and beyond what it gets attention or fails.

    `fail` is None for a matter of judgement, which has no rate of false alarms. `proviso` is
    any further condition of a fail, in words.
    """

    measure: str
    form: str
    attention: float
    fail: float | None = None
    low_is_bad: bool = False
    proviso: str = ""

    def __str__(self) -> str:
        side = "<" if self.low_is_bad else ">"
        text = f"attention {side} {self.attention:{self.form}}"
        if self.fail is not None:
            text += f", fail {side} {self.fail:{self.form}}"
        return f"{text} {self.proviso}".strip()

    @property
    def is_p_value(self) -> bool:
        """Whether the figure is a p-value, which a portfolio adjusts for its number of lines."""
        return self.measure == P_VALUE.measure

    def verdict(self, figure: float) -> Verdict:
        """Where a figure falls."""
        if math.isnan(figure):
            return "not run"
        if self.fail is not None and self._is_beyond(figure, self.fail):
            return "fail"
        return "attention" if self._is_beyond(figure, self.attention) else "pass"

    def _is_beyond(self, figure: float, limit: float) -> bool:
        return figure < limit if self.low_is_bad else figure > limit


P_VALUE = Limits("p-value", ".2g", 0.05, 0.01, low_is_bad=True)
_COUNT = Limits("count", ".0f", 0)
BACK_TESTS = ("Back-test: worst year", "Back-test: spread", "Back-test: bias")
#: Every test of a line or a portfolio.
LIMITS = {
    "Data warnings": _COUNT,
    "Model warnings": _COUNT,
    "Calendar trend": P_VALUE,
    "Calendar periods": P_VALUE,
    "Variance": P_VALUE,
    "Largest outlier": P_VALUE,
    "Missed terms": P_VALUE._replace(proviso="if material"),
    **dict.fromkeys(BACK_TESTS, P_VALUE),
    "Other models": Limits("gap in sds", ".2g", 1),
    "Booked reserve": Limits("chance beyond it", ".1%", 0.05, 0.005, low_is_bad=True),
    "Re-reserving": Limits("slope off 1 by", ".2g", 0.15, 0.5),
    "Drift": Limits("share of the SCR", ".0%", 0.1),
    "Sensitivity to one cell": Limits("share of the SCR", ".0%", 0.25),
    "Sensitivity to dependence": Limits("share of the SCR", ".0%", 0.25),
    "Convergence": Limits("error over the SCR", ".1%", 0.025, 0.05),
    "Standard formula": Limits("SCR over it", ".0%", 0.75, low_is_bad=True),
}
_WIDEST_SD = 3
#: A term is material if it moves the reserve by this share of it, or by this many of its sds.
_MATERIAL_SHARE, _MATERIAL_SDS = 0.05, 0.5


class Check(NamedTuple):
    """One test. With a figure of NaN it could not run, and the note says why."""

    name: str
    figure: float
    note: str

    @property
    def verdict(self) -> Verdict:
        """The verdict on its figure, by the test's `LIMITS`."""
        return LIMITS[self.name].verdict(self.figure)

    def short_of(self, gap: str) -> Check:
        """The test, given a `gap` in its evidence, if any. It can then object, but cannot pass."""
        if gap and self.verdict == "pass":
            return self._replace(figure=math.nan, note=gap)
        return self

    @property
    def shown(self) -> str:
        """The figure with what it measures; blank if there is none."""
        limits = LIMITS[self.name]
        if math.isnan(self.figure):
            return ""
        if limits.is_p_value and self.figure < 0.001:
            return f"{limits.measure} < 0.001"
        return f"{limits.measure} {self.figure:{limits.form}}"


class Immaterial(Check):
    """A test whose finding hardly moves the reserve. It can get attention, but does not fail."""

    @property
    def verdict(self) -> Verdict:
        verdict = super().verdict
        return "attention" if verdict == "fail" else verdict


def table_of(checks: Iterable[Check]) -> pd.DataFrame:
    """A row for each test."""
    rows = {}
    for check in checks:
        limits = LIMITS[check.name]
        rows[check.name] = (check.figure, limits.measure, str(limits), check.verdict, check.note)
    columns = ["figure", "measure", "threshold", "verdict", "note"]
    return pd.DataFrame(rows.values(), pd.Index(rows, name="test"), columns)


def of_warnings(name: str, messages: Sequence[str]) -> Check:
    """The count of some warnings, of which any asks for attention. The note begins the first."""
    if not messages:
        return Check(name, 0, "")
    sentence, _, _ = messages[0].partition(". ")
    clause, _, _ = sentence.partition(": ")
    return Check(name, len(messages), textwrap.shorten(clause, 100, placeholder="…"))


def of_missed_terms(found: TermSuggestions, sd: float) -> Check:
    """The test of the term that matters most. `sd` is that of the model's own run-off."""
    name = "Missed terms"
    gaps = (NO_TERM_TRIED.code, TERM_CANNOT_BE_FITTED.code)
    gap = " ".join(warning.finding for warning in found.warnings if warning.code in gaps)
    material = min(_MATERIAL_SHARE * abs(found.reserve), _MATERIAL_SDS * sd)
    checks: list[Check] = []
    for term, row in found.summary().iterrows():
        p_value, change = row["p_value"], row["reserve_change"]
        if LIMITS[name].verdict(p_value) == "pass":
            checks.append(Check(name, p_value, f"The best of {found.tried:,} is {term}"))
            continue
        size = f"{change / abs(found.reserve):+.1%}" if found.reserve else format_number(change)
        note = f"{term}, {row['description']}, moves the reserve by {size}"
        if abs(change) > material:
            checks.append(Check(name, p_value, note))
        else:
            checks.append(Immaterial(name, p_value, f"{note}, which is not material"))
    if not checks:
        return Check(name, math.nan, gap or "No term that was tried has a fit.")
    # The terms come best first, and the first with the worst verdict is taken.
    return max(checks, key=lambda check: VERDICTS.index(check.verdict)).short_of(gap)


def of_back_test(table: pd.DataFrame, triangle: Triangle, knows_noise: bool) -> Iterator[Check]:
    """The tests of one model's rows of `Backtest.one_year`.

    A model that `knows_noise` takes its dispersion as known, so that in the short triangles of
    the past its scores follow Student's law. That is taken out, as today's triangle is longer.
    """
    years_ago = np.arange(len(table), 0, -1)
    used = (table["percentile"].notna() & (table["scr"] > 0)).to_numpy()
    if not used.any():
        reason = next(filter(None, table["reason"]), "No past year end had any risk.")
        yield from (Check(name, math.nan, reason) for name in BACK_TESTS)
        return
    rows = table[used]
    beyond = (rows["loss"] / rows["scr"]).to_numpy()
    # Past the SCR the samples run out, so the score goes on in proportion to the loss.
    inside = special.ndtri(rows["percentile"].clip(1e-4, 0.995).to_numpy())
    scores = np.where(beyond > 1, special.ndtri(0.995) * beyond, inside)
    if knows_noise:
        earlier = (triangle.drop_diagonals(k * triangle.periods.per_year) for k in years_ago[used])
        # These are the degrees of freedom of a chain ladder on each of the earlier triangles.
        freedom = np.array([max(one.observed.sum() - sum(one.shape) + 1, 1) for one in earlier])
        scores = -np.sign(scores) * special.ndtri(special.stdtr(freedom, -np.abs(scores)))
    count = scores.size
    breaches = int((beyond > 1).sum())
    worst = f"{breaches} of {count} SCRs exceeded; the worst is {rows.index[int(scores.argmax())]}"
    lean = "losses" if scores.sum() > 0 else "releases"
    figures: tuple[tuple[float, str], ...] = (
        (-math.expm1(count * special.log_ndtr(scores.max())), worst),
        (float(special.chdtrc(count, scores @ scores)), "Past losses against the simulated spread"),
        (2 * special.ndtr(-abs(scores.sum()) / count**0.5), f"Past years lean towards {lean}"),
    )
    ran = f"{count} of {used.size} past years could be scored"
    for name, (p_value, note) in zip(BACK_TESTS, figures, strict=True):
        if count < used.size:
            note += f"; {ran}"
        check = Check(name, p_value, note)
        if 2 * count < used.size:
            check = check.short_of(f"Only {ran}.")
        yield check


def of_other_models(table: pd.DataFrame, own: str) -> Check:
    """The gap from the median reserve of the others, in this model's sds unless those explode."""
    others = table["reserve"].drop(own).dropna()
    reserve, sd = table.loc[[own], ["reserve", "sd"]].to_numpy(float)[0]
    if others.size < 2 or not sd > 0:
        return Check("Other models", math.nan, "Too few other models fit, or this one has no sd.")
    typical_sd = float(table["sd"].drop(own).median())
    if typical_sd > 0:
        sd = min(sd, _WIDEST_SD * typical_sd)
    note = f"The median of {others.size} is {format_number(others.median())}"
    return Check("Other models", abs(others.median() - reserve) / sd, note)


def standing(compared: Comparison, own: str) -> str:
    """In a sentence, whether the model under test is among the plausible ones."""
    row = compared.table.loc[own]
    is_tested = compared.table["score"].count() > 1
    if row["plausible"] and (pd.isna(row["score"]) or not is_tested):
        return "This model could not be scored against others, so the data cannot reject it."
    if row["plausible"]:
        return f"This model is among the plausible ones (p = {row['p_value']:.3f})."
    if row["p_value"] < SIGNIFICANCE:
        return f"This model is not plausible: others forecast better (p = {row['p_value']:.3f})."
    return "This model is not plausible: its simulations are wild."


def of_booking(percentile: float) -> Check:
    """The test of a booked total, from its percentile in the model's distribution."""
    note = f"It lies at {percentile:.1%} of the model's distribution"
    return Check("Booked reserve", min(percentile, 1 - percentile), note)


def of_re_reserving(simulation: Simulation) -> Iterator[Check]:
    """Whether next year's estimate is, on average, today's and the total to expect then."""
    scr = simulation.scr()
    if not scr > 1e-9 * abs(simulation.best_estimate):
        yield from (Check(name, math.nan, "The SCR is zero.") for name in ("Re-reserving", "Drift"))
        return
    slope, error = regression_slope(simulation.reserve, simulation.one_year)
    note = f"The total's slope on the one-year outcome is {slope:.2f}"
    yield Check("Re-reserving", max(abs(slope - 1) - 2 * error, 0.0), note)
    drift = simulation.cdr.mean
    yield Check("Drift", abs(drift) / scr, f"The mean CDR is {format_number(drift)}")


def of_sensitivity(name: str, found: Sensitivities, *topics: Topic) -> Check:
    """The largest move of the SCR among some topics."""
    table = found.summary()
    tried = table.loc[table["topic"].isin(topics), "scr_change"]
    moves = tried.dropna()
    failed = tried.index[tried.isna()]
    gap = f"These could not run: {listing(failed)}." if failed.size else ""
    if moves.empty or not found.scr > 0:
        return Check(name, math.nan, gap or "No such change could be made, or the SCR is zero.")
    place = int(moves.abs().argmax())
    share = float(moves.iloc[place]) / found.scr
    note = f"{str(moves.index[place]).capitalize()}: {share:+.0%}"
    return Check(name, abs(share), note).short_of(gap)


def of_convergence(found: Convergence) -> Check:
    """The Monte Carlo error of the SCR."""
    table = found.summary()
    if table["scr"].iloc[-1] <= 0:
        return Check("Convergence", math.nan, "The SCR is not positive.")
    note = f"1% needs {found.replicates_for(0.01):,} replicates"
    too_few = "".join(thin_tail(int(table.index[-1]), found.level))
    return Check("Convergence", found.precision, note).short_of(too_few)


def of_standard_formula(scr: float, standard: float) -> Check:
    """An SCR far below the standard formula's needs a reason."""
    if standard <= 0:
        return Check("Standard formula", math.nan, "The best estimate is not positive.")
    return Check("Standard formula", scr / standard, f"It gives {format_number(standard)}")

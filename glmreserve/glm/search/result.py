"""The formula that a search found, with its steps and its errors."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd

from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.curve import CurveLike
from glmreserve.core.errors import ModelWarning, warn_all
from glmreserve.core.quiet import quietly
from glmreserve.core.results import Json, Result, format_number, plain, ratio
from glmreserve.glm.fit import Fit
from glmreserve.glm.model import GLM
from glmreserve.glm.search.extending import extended, refitted, term_code
from glmreserve.glm.search.repeats import Repeats, repeat_search
from glmreserve.glm.search.scores import LEVEL
from glmreserve.glm.search.stepwise import DRAWS, Search, Stage, Step, ends_wild
from glmreserve.glm.search.suggestions import NO_TERM_TRIED, candidate_warnings, untestable_reason
from glmreserve.glm.search.terms import Candidate
from glmreserve.glm.working import no_scale_reason
from glmreserve.simulation.blocks import MAX_FAILED, Progress, generator
from glmreserve.simulation.distribution import Distribution
from glmreserve.simulation.result import Simulation, ViewName

#: A term that is not in the formula is listed if at least this share of the repeats chose it.
_OFTEN = 0.05
#: One repeat decides the error if that would fall by this share without it.
_DECIDES = 0.2
#: A stream of a simulation's seed that none of its blocks takes.
_STREAM = (0, 0, 0, 1)

ERRORS_OMIT_THE_SEARCH = WarningKind(
    "errors_omit_the_search",
    "The terms of a formula were chosen on the data that it is fitted to. Its own errors and "
    "simulations take the terms as given, and so are too small.",
    Remedy("Use the search's own se and bootstrap."),
)
SEARCH_STOPPED_EARLY = WarningKind(
    "search_stopped_early",
    "A search for terms reached its limit while the data still asked for more.",
    Remedy(
        "Raise max_terms, or start from a fuller formula.",
        flag="Raise --max-terms, or start from a fuller formula.",
    ),
)
WILD_TERM_LEFT_OUT = WarningKind(
    "wild_term_left_out",
    "The data ask for a term that a search left out, because its projection runs wild or it has no "
    "fit. The formula misses something, and its errors do not allow for that.",
    Remedy("Look at the residuals of those cells."),
)
FEW_SEARCHES_REPEATED = WarningKind(
    "few_searches_repeated",
    "Over a tenth of a search's pseudo-triangles could not be fitted. The error from the choice of "
    "terms rests on the others, and is probably too small.",
    Remedy("Start from a smoother formula."),
)
ONE_REPEAT_DECIDES = WarningKind(
    "one_repeat_decides",
    "One pseudo-triangle gives much of a search's error, because the formula that was chosen there "
    "has a very different reserve. The error and the simulation will change with the seed.",
    Remedy("Raise n.", flag="Raise --repeats."),
)
SEARCH_ENDS_WILD = WarningKind(
    "search_ends_wild",
    "No one step of a search was wild, but together they more than doubled the parameter error and "
    "took it beyond a quarter of the reserve.",
    Remedy("Check the projection, or take the formula of an earlier step."),
)


@dataclass(frozen=True, eq=False, repr=False)
class FormulaSearch(Result):
    """The result of `search_formula`.

    Attributes
    ----------
    start, fit
        The fits of the starting formula and of the final one. Their errors omit the search.
    terms
        What the final formula has beyond the starting one.
    n, max_terms, seed
        As given to `search_formula`, with any seed that was drawn.
    """

    start: Fit
    fit: Fit
    terms: tuple[str, ...]
    n: int
    max_terms: int
    seed: int
    _steps: pd.DataFrame
    _chosen: pd.DataFrame
    _repeats: Repeats
    warnings: tuple[Caveat, ...] = ()

    discount_basis = "undiscounted"

    @classmethod
    def of(cls, start: Fit, n: int, max_terms: int, seed: int, progress: Progress) -> FormulaSearch:
        """Search from this fit, and raise the warnings."""
        search = Search(start, max_terms, seed)
        steps = search.run()
        final, members = steps[-1].stage, search.candidates.members

        @cache
        def code(candidate: Candidate) -> str:
            return term_code(candidate, start.model, search.first.scores)

        # The search adds bare columns. The figures that are shown come from the written formulas.
        fits = [start]
        for step in steps[1:]:
            model = extended(start.model, [code(members[one]) for one in step.stage.terms])
            fits.append(refitted(start, model)[""])
        repeats = repeat_search(search, final, n, seed, progress)
        terms = [members[one] for one in final.terms]
        table = _step_table(search, steps, fits, code)
        chosen = _chosen_table(search, terms, repeats, code)
        added = tuple(map(code, terms))
        result = cls(start, fits[-1], added, n, max_terms, seed, table, chosen, repeats)

        found = [*result.fit.warnings, *_search_warnings(search, steps[-1], max_terms, code)]
        if not untestable_reason(search.first.estimate):
            found += result._warnings_on_errors(search.first, final)
        warnings = warn_all(found, ModelWarning, start.triangle.warnings)
        with quietly():
            fit = replace(result.fit, warnings=(*result.fit.warnings, *result._omission()))
        return replace(result, fit=fit, warnings=warnings)

    @property
    def model(self) -> GLM:
        """The starting model with the terms added: an ordinary `GLM`."""
        return self.fit.model

    @property
    def reserve(self) -> float:
        """The best estimate of the final formula."""
        return self.fit.reserve

    @property
    def search_se(self) -> float:
        """The part of `se` that comes from the choice of terms."""
        return float(np.sqrt(self._repeats.variance))

    @property
    def se(self) -> float:
        """The prediction error of the run-off: process, parameter and the choice of terms."""
        return float(np.hypot(self.fit.se, self.search_se))

    def summary(self) -> pd.DataFrame:
        """A row for the start and for each step, with the `reserve` and `se` of the formula then.

        The `action` is "add", "drop" or "move". The `statistic` and `p_value` are the evidence for
        the row's term, given the others. `se` omits the search.
        """
        return self._steps.copy()

    def variance_split(self) -> pd.DataFrame:
        """The `variance` of the run-off by source, with its root `se` and its `share`."""
        errors = np.array([self.fit.process_se, self.fit.parameter_se, self.search_se, self.se])
        shares = ratio(errors**2, np.full(errors.size, self.se**2))
        sources = pd.Index(["process", "parameter", "search", "total"], name="source")
        return pd.DataFrame({"variance": errors**2, "se": errors, "share": shares}, sources)

    def chosen(self) -> pd.DataFrame:
        """How often the repeats chose each term of the formula, and any other that they often did.

        `share` counts that very term. `share_of_kind` counts it with any other knots too.
        """
        return self._chosen.copy()

    def bootstrap(
        self,
        n: int = 10_000,
        *,
        seed: int | None = None,
        workers: int | None = None,
        discount: CurveLike | None = None,
        progress: Progress = None,
    ) -> Simulation:
        """Simulate the final formula, and add to each replicate the error of one repeated search.

        The whole of that error is taken to emerge in the first year. The result has totals only.

        Parameters
        ----------
        n, seed, workers, discount, progress
            As for `Fit.bootstrap`.

        Returns
        -------
        Simulation
        """
        own = self.fit.bootstrap(
            n, seed=seed, workers=workers, discount=discount, by_origin=False, progress=progress
        )
        assert own.seed is not None
        errors = np.zeros(len(own.reserve))
        differences = self._repeats.differences
        if differences.size:
            errors = generator(own.seed, *_STREAM).choice(differences, errors.size)
            errors -= differences.mean()
        if self.reserve:
            # The error is discounted as the reserve is.
            errors *= own.best_estimate / self.reserve
        views: dict[ViewName, Distribution] = {
            "reserve": Distribution(own.reserve.samples + errors, own.reserve.name),
            "one_year": Distribution(own.one_year.samples + errors, own.one_year.name),
        }
        kept = [one for one in own.warnings if one.code != ERRORS_OMIT_THE_SEARCH.code]
        stated = f"drawn from {differences.size:,} repeats of the search, and all in the first year"
        return Simulation(
            best_estimates=np.array([own.best_estimate]),
            n=own.n,
            failed=own.failed,
            seed=own.seed,
            discount=own.discount,
            warnings=tuple(dict.fromkeys([*self.warnings, *kept])),
            notes=tuple(one for one in own.notes if one not in self._omission()),
            _views=views,
            _conventions={**own.conventions, "error of the choice of terms": stated},
        )

    def printed_table(self) -> pd.DataFrame:
        table = self.summary().drop(columns="description")
        return table.assign(
            statistic=[format_number(value, 1) for value in table["statistic"]],
            p_value=[format_number(value, 3) for value in table["p_value"]],
        )

    def answer(self) -> list[str]:
        """The meaning of each term, then the reserve and its error, in words."""
        lines = []
        for term, row in self._chosen.loc[list(self.terms)].iterrows():
            often = f"{row['share']:.0%} of the repeats chose it"
            lines.append(f"{term} is {row['description']}; {often}.")
        if not self.terms:
            lines.append("The search added no term.")
        reserve = f"The reserve is {format_number(self.reserve)}"
        if self.terms:
            reserve += f", against {format_number(self.start.reserve)} at the start"
        if not self.fit.has_errors:
            lines.append(
                f"{reserve}. The choice of terms has a standard error of "
                f"{format_number(self.search_se)}. No formula gives this fit's other errors, so "
                "they need a simulation."
            )
        else:
            share = self.variance_split()["share"]["search"]
            lines.append(
                f"{reserve}. Its standard error is {format_number(self.se)} with the search, and "
                f"{format_number(self.fit.se)} without: the choice of terms is {share:.0%} of the "
                "variance."
            )
        if self.terms:
            lines.append(
                "A search explains the past better than it forecasts. Keep a term only if you can "
                "name its cause."
            )
        return lines

    def footnotes(self) -> list[str]:
        return [*self.answer(), *super().footnotes()]

    def to_dict(self) -> dict[str, Json]:
        """Its formula, figures and tables, as JSON can hold them."""
        content: dict[str, object] = {"formula": self.model.formula, "terms": self.terms}
        content |= {"reserve": self.reserve, "se": None, "search_se": self.search_se}
        content["chosen"] = self.chosen()
        if self.fit.has_errors:
            content |= {"se": self.se, "variance_split": self.variance_split()}
        return plain(content) | super().to_dict()

    @property
    def title(self) -> str:
        return f"Search for a formula on {self.fit.triangle.source or 'the triangle'}"

    @property
    def conventions(self) -> dict[str, object]:
        return {
            "formula": self.model.formula,
            "a term needs": f"a p-value of {LEVEL:.0%} or less, from {DRAWS} draws",
            "repeats": f"{self._repeats.differences.size:,} pseudo-triangles",
            "seed": self.seed,
        }

    def _omission(self) -> list[Caveat]:
        """For the final fit to carry, since its own errors take the terms as given."""
        if not self.terms:
            return []
        finding = "A search chose this formula's terms, and its errors omit that."
        if not (self.fit.has_errors and self.fit.se):
            finding += f" The choice has a standard error of {format_number(self.search_se)}."
            return [ERRORS_OMIT_THE_SEARCH(finding)]
        rise = self.se / self.fit.se - 1
        finding += f" With the search, the standard error of the reserve is {rise:.0%} larger."
        return [ERRORS_OMIT_THE_SEARCH(finding, effect=rise)]

    def _warnings_on_errors(self, first: Stage, final: Stage) -> Iterator[Caveat]:
        """Why the errors of a search that could test terms may mislead."""
        if no_scale_reason(final.estimate):
            return
        scale = final.estimate.problem.scale
        yield from self._outlying_repeat(final.parameter_error * scale)
        if ends_wild(first, final):
            yield SEARCH_ENDS_WILD(
                "The data hardly fix the final formula's projection. Its terms take the parameter "
                f"error from {format_number(first.parameter_error * scale)} to "
                f"{format_number(final.parameter_error * scale)}, on a reserve of "
                f"{format_number(self.reserve)}."
            )
        failed = self.n - self._repeats.differences.size
        if failed > MAX_FAILED * self.n and not untestable_reason(final.estimate):
            yield FEW_SEARCHES_REPEATED(
                f"The search could not be repeated on {failed:,} of {self.n:,} pseudo-triangles."
            )

    def _outlying_repeat(self, parameter_error: float) -> list[Caveat]:
        """A warning if the prediction error rests on one pseudo-triangle."""
        differences = self._repeats.differences
        if differences.size < 2 or not self.search_se:
            return []
        farthest = np.abs(differences - differences.mean()).argmax()
        rest = float(np.delete(differences, farthest).std())
        own = self.fit.se if self.fit.has_errors else parameter_error
        fall = float(1 - np.hypot(own, rest) / np.hypot(own, self.search_se))
        if fall < _DECIDES:
            return []
        finding = (
            f"The error of the choice of terms is {format_number(self.search_se)}, but it would be "
            f"{format_number(rest)} without one of the {differences.size:,} repeats."
        )
        return [ONE_REPEAT_DECIDES(finding, effect=fall)]


def _step_table(
    search: Search, steps: list[Step], fits: list[Fit], code: Callable[[Candidate], str]
) -> pd.DataFrame:
    members, rows = search.candidates.members, []
    for step, fit in zip(steps, fits, strict=True):
        term, description = "", "the starting formula"
        if step.action != "start":
            term = code(members[step.candidate])
            description = members[step.candidate].in_words(search.candidates.grid)
        if step.action == "move":
            description += f", in place of {code(members[step.replaced])}"
        se = fit.se if fit.has_errors else np.nan
        rows.append((step.action, term, description, step.statistic, step.p_value, fit.reserve, se))
    columns = ["action", "term", "description", "statistic", "p_value", "reserve", "se"]
    return pd.DataFrame(rows, columns=columns).rename_axis("step")


def _chosen_table(
    search: Search, terms: list[Candidate], repeats: Repeats, code: Callable[[Candidate], str]
) -> pd.DataFrame:
    total = max(len(repeats.chosen), 1)
    counts = Counter(term for chosen in repeats.chosen for term in chosen)
    kinds = Counter(kind for chosen in repeats.chosen for kind in {term.family for term in chosen})
    often = [term for term, count in counts.most_common() if count >= _OFTEN * total]
    rows = {}
    for term in dict.fromkeys([*terms, *often]):
        shares = counts[term] / total, kinds[term.family] / total
        rows[code(term)] = (term.in_words(search.candidates.grid), term in terms, *shares)
    columns = ["description", "in_formula", "share", "share_of_kind"]
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="term"), columns)


def _search_warnings(
    search: Search, last: Step, max_terms: int, code: Callable[[Candidate], str]
) -> Iterator[Caveat]:
    reason = untestable_reason(search.first.estimate)
    if reason:
        yield NO_TERM_TRIED(f"No term could be tried. {reason}")
        return
    yield from candidate_warnings(search.first.scores)
    wanted = search.still_wanted(last.stage)
    if wanted is None:
        return
    candidate = search.candidates.members[wanted]
    term = f"{code(candidate)}, {candidate.in_words(search.candidates.grid)}"
    if len(last.stage.terms) >= max_terms:
        finding = f"The search stopped at its limit of {max_terms}, and the data ask for {term}."
        yield SEARCH_STOPPED_EARLY(finding)
    elif wanted in search.refused:
        finding = f"The data ask for {term}, but it was left out. {search.refused[wanted]}"
        yield WILD_TERM_LEFT_OUT(finding)

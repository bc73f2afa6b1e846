"""The steps of a search for terms, on the data or on a pseudo-triangle."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from glmreserve.core.errors import FitError, ReservingError
from glmreserve.core.results import Floats
from glmreserve.design.blocks import Block
from glmreserve.design.formula import Term
from glmreserve.glm.checks import refuse_unsound
from glmreserve.glm.extrapolation import is_outsized
from glmreserve.glm.fit import Fit
from glmreserve.glm.search.candidates import Candidates
from glmreserve.glm.search.scores import LEAST_FREEDOM, LEVEL, Scores, best_of, p_values
from glmreserve.glm.working import no_scale_reason, response
from glmreserve.numerics import analytic
from glmreserve.numerics.estimate import Estimate

Action = Literal["start", "add", "drop", "move"]
#: The draws behind each step's p-value.
DRAWS = 999
#: A term's projection is wild if it takes the parameter error of the reserve beyond this share of
#: the reserve, and beyond this multiple of what it was.
_WILD_SHARE, _WILD_MULTIPLE = 0.25, 2.0
#: So many wild or unfittable terms in a row end the search.
_MOST_REFUSALS = 20
#: A term moves only if its statistic rises by this much, which rounding cannot cause.
_LEAST_GAIN = 0.01
_SEARCHED = Term("the searched terms", ("searched",))


@dataclass(frozen=True, eq=False)
class Stage:
    """The starting formula with some candidates added, fitted to one set of amounts."""

    search: Search
    y: Floats
    terms: tuple[int, ...]
    estimate: Estimate

    @cached_property
    def scores(self) -> Scores:
        """Of all the candidates, at this fit."""
        return Scores(self.estimate, self.search.candidates)

    @cached_property
    def reserve(self) -> float:
        """The future payments, in the solver's unit."""
        return float((self.search.in_reserve @ self.estimate.means)[0])

    @cached_property
    def parameter_error(self) -> float:
        """The standard error of that estimate."""
        variance = analytic.run_off(self.estimate, self.search.in_reserve).parameter[0]
        return float(np.sqrt(self.estimate.dispersion * variance))

    @cached_property
    def without_each(self) -> Floats:
        """Candidates by its terms: the statistics if that term were taken out."""
        count = self.estimate.coef.size
        return self.scores.without(np.arange(count - len(self.terms), count))

    def fits_better_than(self, other: Stage) -> bool:
        """Whether its means have the higher likelihood, on the other's weights and priors."""
        problem, live = other.estimate.problem, other.estimate.live
        amounts, shared = response(other.estimate), other.estimate.coef.size - len(other.terms)

        def merit(estimate: Estimate) -> float:
            coef = np.nan_to_num(estimate.coef[:shared])
            with np.errstate(all="ignore"):
                terms = problem.family.quasi_likelihood(amounts, estimate.body[live])
            prior = coef @ problem.penalty[:shared, :shared] @ coef / 2
            return float(problem.weights[live] @ terms - prior)

        return merit(self.estimate) > merit(other.estimate)


class Step(NamedTuple):
    """What was done to which candidate, the evidence for that candidate, and the fit after it."""

    action: Action
    stage: Stage
    candidate: int = -1
    statistic: float = np.nan
    p_value: float = np.nan
    #: The candidate that a move replaced.
    replaced: int = -1


class Search:
    """A search from one fit, which can be run again on other amounts in the same cells.

    Attributes
    ----------
    refused
        Why the first run left out a candidate that the data asked for.
    """

    def __init__(self, start: Fit, most_terms: int, seed: int) -> None:
        self._start, self._most_terms, self._seed = start, most_terms, seed
        estimate = start.estimate.whole
        self.candidates = Candidates.of(estimate)
        grid = self.candidates.grid
        shares = 1.0 * (grid.is_payment & ~grid.past())
        if start.triangle.earned:
            shares[grid.row == grid.shape[0] - 1] *= start.triangle.earned
        self.in_reserve = sparse.csr_array(shares[None])
        self.first = Stage(self, estimate.problem.y, (), estimate)
        # For each number of searched terms, these are draws of the largest statistic. The first
        # run makes them as it goes, and the repeats hold them.
        self._by_chance: dict[int, Floats] = {}
        self.refused: dict[int, str] = {}
        self._is_repeat = False

    def run(self) -> list[Step]:
        """The steps on the data."""
        steps = [Step("start", self.first), *self._steps(self.first)]
        self._is_repeat = True
        return steps

    def repeat(self, y: Floats) -> Stage:
        """Where the same search ends on other amounts."""
        last = self.stage(y, ())
        for step in self._steps(last):
            last = step.stage
        return last

    def stage(self, y: Floats, terms: Sequence[int]) -> Stage:
        """Fit the starting formula and these candidates to `y`, or raise why not."""
        layout = self._start.layout
        design = layout.problem.design
        if terms:
            members = self.candidates.members
            columns = np.column_stack([self.candidates.values(members[one]) for one in terms])
            matrix = sparse.csr_array(columns * design.modelled[:, None])
            block = Block(_SEARCHED, matrix, ("",) * len(terms))
            design = replace(design, blocks=(*design.blocks, block))
        problem = replace(layout.problem, design=design, y=y)
        estimate = replace(layout, problem=problem).solve(self._start.power)
        refuse_unsound(self._start.model, estimate)
        return Stage(self, y, tuple(terms), estimate)

    def still_wanted(self, stage: Stage) -> int | None:
        """The best candidate that the data ask for at this stage of the first run, if any."""
        if not _can_test(stage):
            return None
        statistics = stage.scores.statistics
        best = best_of(statistics, stage.scores.is_tried)
        if best is None:
            return None
        by_chance = stage.scores.largest_by_chance(DRAWS, self._seed)
        return best if p_values(statistics[[best]], by_chance)[0] <= LEVEL else None

    def _steps(self, stage: Stage) -> Iterator[Step]:
        # No set of terms is tried twice, so the steps cannot go round in a circle.
        seen = {frozenset(stage.terms)}
        additions = 0
        while len(stage.terms) < self._most_terms and additions < 3 * self._most_terms:
            step = self._addition(stage, seen)
            if step is None:
                return
            additions += 1
            while step is not None:
                yield step
                stage = step.stage
                step = self._removal(stage, seen) or self._move(stage, seen)

    def _addition(self, stage: Stage, seen: set[frozenset[int]]) -> Step | None:
        if not _can_test(stage) or not stage.scores.is_tried.any():
            return None
        statistics, allowed = stage.scores.statistics, stage.scores.is_tried.copy()
        count = len(stage.terms)
        # The first run may have had nothing to try, and so have drawn nothing.
        if not (self._is_repeat and self._by_chance):
            self._by_chance[count] = stage.scores.largest_by_chance(DRAWS, self._seed)
        for _ in range(_MOST_REFUSALS):
            best = best_of(statistics, allowed)
            if best is None:
                return None
            p_value = self._p_value(statistics[best], count)
            if p_value > LEVEL:
                return None
            allowed[best] = False
            try:
                after = self._unseen(stage, (*stage.terms, best), seen)
            except ReservingError as error:
                if not self._is_repeat:
                    self.refused[best] = str(error)
                continue
            if after is not None:
                return Step("add", after, best, statistics[best], p_value)
        return None

    def _removal(self, stage: Stage, seen: set[frozenset[int]]) -> Step | None:
        """Drop the weakest term, if it would not be added now."""
        if len(stage.terms) < 2 or no_scale_reason(stage.estimate):
            return None
        own = stage.without_each[stage.terms, range(len(stage.terms))]
        weakest = int(own.argmin())
        p_value = self._p_value(own[weakest], len(stage.terms) - 1)
        if p_value <= LEVEL:
            return None
        rest = [one for one in stage.terms if one != stage.terms[weakest]]
        try:
            after = self._unseen(stage, rest, seen)
        except ReservingError:
            return None
        if after is None:
            return None
        return Step("drop", after, stage.terms[weakest], own[weakest], p_value)

    def _move(self, stage: Stage, seen: set[frozenset[int]]) -> Step | None:
        """Put a better candidate in the place of a term, if a new fit confirms the gain.

        It may have other knots, or be of another kind: an early step is often a stand-in for a
        trend that only shows once the rest is fitted.
        """
        if not stage.terms or no_scale_reason(stage.estimate):
            return None
        families, moves = self.candidates.families, []
        for place, term in enumerate(stage.terms):
            statistics = stage.without_each[:, place]
            best = best_of(statistics, stage.scores.is_tried | (families == families[term]))
            if best is not None and statistics[best] > statistics[term] + _LEAST_GAIN:
                moves.append((statistics[best] - statistics[term], term, best, statistics[best]))
        for _, term, best, statistic in sorted(moves, reverse=True):
            terms = [best if one == term else one for one in stage.terms]
            try:
                after = self._unseen(stage, terms, seen)
            except ReservingError:
                continue
            if after is not None and after.fits_better_than(stage):
                p_value = self._p_value(statistic, len(terms) - 1)
                return Step("move", after, best, statistic, p_value, term)
        return None

    def _unseen(
        self, stage: Stage, terms: Sequence[int], seen: set[frozenset[int]]
    ) -> Stage | None:
        """The fit of other terms; None if they were tried before, and an error if they run wild."""
        if frozenset(terms) in seen:
            return None
        seen.add(frozenset(terms))
        after = self.stage(stage.y, terms)
        _refuse_wild(stage, after)
        return after

    def _p_value(self, statistic: float, others: int) -> float:
        """That of a term beside so many other searched ones, or beside the nearest number."""
        nearest = min(self._by_chance, key=lambda count: abs(count - others))
        return float(p_values(np.array([statistic]), self._by_chance[nearest])[0])


def _can_test(stage: Stage) -> bool:
    if no_scale_reason(stage.estimate):
        return False
    return stage.estimate.degrees_of_freedom >= LEAST_FREEDOM


def ends_wild(first: Stage, last: Stage) -> bool:
    """Whether all the steps together raised the parameter error as no one step may."""
    # The steps may rightly move the reserve far, so the share is of the larger one.
    reserve = max(abs(first.reserve), abs(last.reserve))
    return last.parameter_error > max(_WILD_SHARE * reserve, _WILD_MULTIPLE * first.parameter_error)


def _refuse_wild(before: Stage, after: Stage) -> None:
    if is_outsized(after.estimate) and not is_outsized(before.estimate):
        raise FitError("It projects payments far above any that were seen.")
    most = max(_WILD_SHARE * abs(before.reserve), _WILD_MULTIPLE * before.parameter_error)
    if after.parameter_error > most:
        raise FitError(
            "The data hardly fix its projection: it would take the parameter error to "
            f"{after.parameter_error / abs(before.reserve or np.inf):.0%} of the reserve."
        )

"""Simulating a method that weights projections and expected ultimates, on one set of payments."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from glmreserve.core.caveats import Remedy, WarningKind
from glmreserve.core.results import Floats, format_number
from glmreserve.simulation.blocks import generator
from glmreserve.simulation.engine import Engine, Outcomes
from glmreserve.simulation.result import Simulation
from glmreserve.simulation.simulator import Draws, Part, Simulator

if TYPE_CHECKING:
    from glmreserve.simulation.fit import MethodFit

#: One error is materially wider than another if it is over this many times as large.
_WIDER = 1.25

BLEND_DRAWN_TOO_NARROW = WarningKind(
    "blend_drawn_too_narrow",
    "One model draws the payments of a blend, and another of its models has a much larger error.",
    Remedy("Simulate the other model alone as well."),
)
BLEND_DRAWN_TOO_WIDE = WarningKind(
    "blend_drawn_too_wide",
    "One model draws the payments of a blend, and its error is much larger than the weighted "
    "errors of all its models.",
    Remedy("Simulate the other models alone as well."),
)


class BlendedSimulator(Simulator):
    """One part's model draws the payments, around the weighted means of all the parts.

    That model is the one with the longest tail, and of those the one that brings the most risk.
    A subclass gives the re-reserving.
    """

    remedy = "Priors and weights stay as they are in re-reserving."
    drift_cause = "the data contradict a prior, or the blended methods one another"

    def __init__(self, fit: MethodFit, parts: Sequence[Part]) -> None:
        super().__init__(fit)
        self._parts = list(parts)
        widest = max(_error(part.source.fit) for part in parts)
        source = max(parts, key=lambda part: _precedence(part, widest)).source
        self.source = source
        self.block_size, self.refit_size = source.block_size, source.refit_size
        self.most_workers = min(part.source.most_workers for part in parts)
        self.failure_cause = source.failure_cause
        causes = [*(part.source.drift_cause for part in parts), self.drift_cause]
        self.drift_cause = ", or ".join(dict.fromkeys(filter(None, causes)))
        self._own = np.sum([part.own for part in parts], axis=0)
        # The drawing model's pattern and means may not add up to the blend's expected payments.
        # The difference is added to every replicate as a fixed amount.
        pattern = source.fit.pattern()[:, None]
        drawn = source.blended(source.means[:, None], pattern, self._own, self._levels(None))
        self._rest = self.means[:, None] - drawn * source.unit

    def parts(self) -> list[Part]:
        return self._parts

    def draw(self, seed: int, index: int, count: int) -> Draws:
        levels, unit = self._levels(lambda: generator(seed, index, 2)), self.source.unit
        payments, means, counts = self.source.draw_blended(seed, index, count, self._own, levels)
        if means is not None:
            means = means * unit + self._rest
        return Draws(payments * unit + self._rest, means, counts)

    def result(self, engine: Engine, outcomes: Outcomes) -> Simulation:
        what = "movements of incurred" if self.fit.triangle.has_case_reserves else "payments"
        drawn = {what: f"drawn by {self.source.fit.model!r}, around this method's means"}
        return Simulation(**engine.fields(outcomes, **drawn))

    def caveats(self, outcomes: Outcomes) -> Iterator[str]:
        yield from self.source.caveats(outcomes)
        ours = _error(self.source.fit)
        widest = max((part.source.fit for part in self._parts), key=_error)
        if ours and _error(widest) > _WIDER * ours:
            yield BLEND_DRAWN_TOO_NARROW(
                f"The payments are drawn by {self.source.fit.model!r}, whose error is "
                f"{format_number(ours)}, while another of the blended models has "
                f"{format_number(_error(widest))}. The blend's risk leaves out the difference.",
                effect=_error(widest) / ours - 1,
            )
        weighted = sum(_precedence(part, _error(widest)).risk for part in self._parts)
        if ours > _WIDER * weighted > 0:
            yield BLEND_DRAWN_TOO_WIDE(
                f"The payments are drawn by {self.source.fit.model!r} with its whole error of "
                f"{format_number(ours)}, whatever its weight. The blended models' errors, by their "
                f"weights, come to {format_number(weighted)}.",
                effect=1 - weighted / ours,
            )

    def _levels(self, rng: Callable[[], np.random.Generator] | None) -> Callable[[Floats], Floats]:
        """A function from development patterns to the parts' expected ultimates, added up.

        Each part starts its own copy of one random stream, so uncertain priors move together.
        """

        def levels(patterns: Floats) -> Floats:
            reached = developed(self.source.fit, patterns)
            total = np.zeros(reached.shape)
            for part in self._parts:
                if part.levels is not None:
                    total = total + part.levels(reached, rng() if rng else None)
            return total

        return levels


def developed(fit: MethodFit, patterns: Floats, year: int = 0) -> Floats:
    """The share of its ultimate that the triangle shows of each origin `year` years from now.

    Payments in a tail are in no amount to date, so their share is left out too.
    """
    return np.asarray(1 - fit.grid.table(1.0 * ~fit.grid.shown(year)) @ patterns)


class _Precedence(NamedTuple):
    ages: int
    risk: float
    reserve: float


def _precedence(part: Part, widest: float) -> _Precedence:
    """A part's claim to draw the payments: its ages, then its weighted error and reserve.

    A model with no error by formula is not free of risk, so it is given the `widest` error.
    """
    fit = part.source.fit
    reserves = np.abs(fit.expected_increments()).sum(axis=1)
    share = float(part.weights @ reserves / (reserves.sum() or 1.0))
    error = fit.se if fit.has_errors else widest
    return _Precedence(fit.grid.shape[1], share * error, share * reserves.sum())


def _error(fit: MethodFit) -> float:
    return fit.figures().get("se", 0.0)

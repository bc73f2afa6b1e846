"""What a method adds to the engine: how to draw its future, and how to refit it."""

from __future__ import annotations

import contextlib
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from glmreserve.core.errors import FitError, ReservingError
from glmreserve.core.quiet import quietly
from glmreserve.core.results import Floats
from glmreserve.simulation.checks import WALK_IS_COHERENT, simulation_warnings
from glmreserve.simulation.distribution import Distribution
from glmreserve.simulation.result import Simulation

if TYPE_CHECKING:
    from glmreserve.simulation.engine import Engine, Outcomes
    from glmreserve.simulation.fit import MethodFit

#: From the future cells paid so far to what a refit finds, each by replicates.
Refit = Callable[[Floats], Floats]
#: From patterns, as ages by replicates, to amounts in currency, as origins by replicates.
Levels = Callable[[Floats], Floats]
# The filter on the warnings of refits in Python is not per thread.
_ONE_REFIT = threading.RLock()


class Draws(NamedTuple):
    """A block's future cells by replicates, their means if known, and counts of events to report.

    A replicate that failed is not finite.
    """

    payments: Floats
    means: Floats | None = None
    counts: Mapping[str, float] = {}


class DrawnBlock(NamedTuple):
    """A block's draws, with its re-reserving if that needs more than the fit's own payments.

    `left` gives, for a number of years from now, the means of the cells that are then left.
    """

    draws: Draws
    left: Callable[[int], Floats] | None = None


class Part(NamedTuple):
    """A model's part in a blend, by origin: its `weights`, and of those its `own` projection's.

    The rest follows its pattern, at the ultimates that `levels` gives for the shares developed.
    Those are origins by replicates, and with a generator the ultimates carry their own error.
    """

    source: Simulator
    weights: Floats
    own: Floats
    levels: Callable[[Floats, np.random.Generator | None], Floats] | None = None


def block_size(cells: int) -> int:
    """It depends on the triangle alone, so that the workers never change the samples."""
    return 8 * int(np.clip(50_000 // cells, 2, 250))


class Simulator(ABC):
    """How the future of a fit is drawn and refitted. `MethodFit.simulator` gives one.

    A subclass gives `draw`. It may override `refit` to be quicker, and `caveats` to say more.

    Parameters
    ----------
    fit
        The fit to simulate. Its `grid` lists the cells in calendar order.
    """

    #: The currency amount of one unit of `Draws`.
    unit = 1.0
    most_workers = 1024
    failure_cause = "the method could not be refitted to their simulated payments"
    #: What to add to a warning that re-reserving over- or under-reacts.
    remedy = WALK_IS_COHERENT
    #: Why the mean CDR may not be zero, if there is a reason to look.
    drift_cause = ""
    #: Whether it also draws other triangles, such as case reserves, which its re-reserving sees.
    draws_more = False

    def __init__(self, fit: MethodFit) -> None:
        self.fit = fit
        grid = fit.grid
        self.means = grid.flatten(fit.expected_increments(), 0.0)[grid.known() :]
        self.block_size = block_size(fit.triangle.increments.size)
        self.refit_size = self.block_size

    @abstractmethod
    def draw(self, seed: int, index: int, count: int) -> Draws:
        """Draw one block of replicates. Several threads may call it at once.

        Parameters
        ----------
        seed, index
            The run's seed and the block's number. The draws must depend on these alone.
        count
            The number of replicates.

        Returns
        -------
        Draws
        """

    def draw_block(self, seed: int, index: int, count: int) -> DrawnBlock:
        """What the engine asks for. One that `draws_more` gives its re-reserving here."""
        return DrawnBlock(self.draw(seed, index, count))

    def parts(self) -> list[Part]:
        """The parts that it brings to a blend."""
        whole = np.ones(self.fit.grid.shape[0])
        return [Part(self, whole, whole)]

    def draw_blended(self, seed: int, index: int, count: int, own: Floats, levels: Levels) -> Draws:
        """Draws around `own` times its means, by origin, plus its pattern times the `levels`.

        By default the pattern is today's, and each cell's noise is proportional to the square
        root of its mean.
        """
        drawn, pattern = self.draw(seed, index, count), self.fit.pattern()[:, None]
        today = self.means[:, None]
        centre = today if drawn.means is None else drawn.means
        means = self.blended(centre, pattern.repeat(count, axis=1), own, levels)
        sizes = np.sqrt(np.abs(means) / np.where(today == 0, np.inf, np.abs(today)))
        return Draws(means + (drawn.payments - centre) * sizes, counts=drawn.counts)

    def blended(self, means: Floats, patterns: Floats, own: Floats, levels: Levels) -> Floats:
        """The future means of `draw_blended`, given its own and the patterns."""
        grid = self.fit.grid
        rows, columns = grid.row[grid.known() :], grid.column[grid.known() :]
        # An origin with no weight must not fail with a projection that it does not use.
        kept = np.where(own[rows, None] == 0, 0.0, own[rows, None] * means)
        return np.asarray(kept + levels(patterns)[rows] / self.unit * patterns[columns])

    def refit(self, year: int) -> Refit:
        """The re-reserving at a later year end. By default it fits the method to each replicate.

        Parameters
        ----------
        year
            How many years from now.

        Returns
        -------
        function
            From the future cells paid by then to the means of those left, each by replicates.
        """
        grid, then = self.fit.grid, self.fit.grid.known(year)

        def left(fit: MethodFit) -> Floats:
            return np.asarray(grid.flatten(fit.expected_increments(), 0.0)[then:] / self.unit)

        return self._refit_each(year, left, grid.size - then)

    def refit_pattern(self, year: int) -> Refit:
        """The same refit, giving its `MethodFit.pattern`."""
        return self._refit_each(year, lambda fit: fit.pattern(), self.fit.grid.shape[1])

    def result(self, engine: Engine, outcomes: Outcomes) -> Simulation:
        """The finished run. A method with more to report overrides this."""
        return Simulation(**engine.fields(outcomes))

    def caveats(self, outcomes: Outcomes) -> Iterator[str]:
        """Warnings on the way that it draws."""
        return iter(())

    def judge(
        self, engine: Engine, reserve: Distribution, one_year: Distribution | None
    ) -> Iterator[str]:
        """Warnings on the model's own distributions, before any steps."""
        errors: list[float] = []
        if engine.plan.discount is None:
            with contextlib.suppress(FitError):
                errors.append(float(np.hypot(*self.fit.run_off_errors[:, -1])))
                errors.append(float(self.fit.one_year_errors[-1]))
        return simulation_warnings(reserve, one_year, *errors, remedy=self.remedy)

    def _refit_each(self, year: int, read: Callable[[MethodFit], Floats], size: int) -> Refit:
        """Fits the method again to each replicate in turn, and reads so many numbers from it."""
        grid, model = self.fit.grid, self.fit.model
        for _ in range(year):
            model = model.a_year_later()
        triangle = replace(self.fit.triangle, companions={}, payment_pattern=(), earned=None)

        def refit(paid: Floats) -> Floats:
            found, cells = np.full((size, paid.shape[1]), np.nan), np.zeros(grid.size)
            for replicate, payments in enumerate(paid.T):
                cells[grid.known() : grid.known(year)] = payments * self.unit
                later = triangle.advance(grid.table(cells), grid.valuation(year))
                with _ONE_REFIT, quietly(), contextlib.suppress(ReservingError):
                    found[:, replicate] = read(model.fit(later))
            return found

        return refit

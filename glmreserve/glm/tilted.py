"""Simulating a GLM with draws that lean towards a large one-year loss."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from glmreserve.core.results import Floats, Ints
from glmreserve.glm.aim import Reach, aim_at, linear
from glmreserve.glm.schemes import Normal, ParameterDraws, Parametric, Scheme
from glmreserve.glm.simulation import GLMSimulator
from glmreserve.glm.steering import Outlook, Steering
from glmreserve.numerics.tilt import Linear, Tilted, Variates, plain_mean
from glmreserve.simulation.blocks import MAX_REPLICATES, generator
from glmreserve.simulation.simulator import Draws

if TYPE_CHECKING:
    from glmreserve.glm.fit import Fit

#: A likelihood ratio beyond exp of this is as good as infinite, and sums of them stay finite.
_LARGEST_LOG = 200.0
#: In units of the mean absolute increment.
_LARGEST_AMOUNT = 1e50


def can_tilt(scheme: Scheme) -> bool:
    """Whether its draws have a density that is known here. A subclass may draw in another way."""
    return type(scheme) in (Parametric, Normal)


def ratio(log_ratio: Floats) -> Floats:
    """A likelihood ratio from its log."""
    return np.exp(np.minimum(log_ratio, _LARGEST_LOG))


class Mixture(NamedTuple):
    """The densities that replicates are drawn from: the plain one, and then some tilts.

    Attributes
    ----------
    parameters
        For each group of the scheme's variates their means, with a column for each tilt.
    cells
        How all those tilts draw next year's cells: by steering, or with fixed means.
    shares
        Of the plain density, and then of each tilt.
    reach
        How the tilts of the coefficients' normals follow the drawn sds, if they do.
    """

    parameters: list[Floats]
    cells: Steering | Floats
    shares: Floats
    reach: Reach | None = None

    def density(self, sample: Sample, cells: Floats) -> Floats:
        """Its density over the plain one, where the tilts give the `cells` these means."""
        logs = sample.parameter_log_ratios(self.parameters) + sample.noise_log_ratio(cells)
        return np.asarray(self.shares[0] + self.shares[1:] @ ratio(logs))


class Sample(NamedTuple):
    """What some replicates drew, from which their ratio under any other tilt follows.

    Attributes
    ----------
    parameters, noise
        The variates of the scheme, and those of next year's cells if there is process error.
    outlook, cells
        Those cells before their noise and after it.
    """

    parameters: list[Variates]
    noise: list[Variates]
    outlook: Outlook
    cells: Floats

    @classmethod
    def joined(cls, parts: list[Sample]) -> Sample:
        """The replicates of all the parts, in order."""
        noise = [part.outlook.noise for part in parts]
        slopes, shapes = np.hstack([n.slope for n in noise]), np.hstack([n.shape for n in noise])
        expected = np.hstack([part.outlook.expected for part in parts])
        return cls(
            _joined([part.parameters for part in parts]),
            _joined([part.noise for part in parts]),
            Outlook(expected, Linear(slopes, shapes, noise[0].power)),
            np.hstack([part.cells for part in parts]),
        )

    def parameter_log_ratios(self, tilts: list[Floats]) -> Floats:
        """Of the parameters' draws, as tilts by replicates."""
        groups = zip(self.parameters, tilts, strict=True)
        return np.asarray(sum(group.log_ratios(means) for group, means in groups))

    def noise_log_ratio(self, means: Floats) -> Floats:
        """Of the noise of next year's cells."""
        return self.noise[0].log_ratio(means) if self.noise else np.zeros(self.cells.shape[1])


def _joined(parts: list[list[Variates]]) -> list[Variates]:
    joined = []
    for group in zip(*parts, strict=True):
        totals = np.hstack([one.totals for one in group])
        shapes = np.hstack([np.broadcast_to(one.shapes, one.totals.shape) for one in group])
        joined.append(Variates(totals, shapes, group[0].power))
    return joined


class TiltedSimulator(GLMSimulator):
    """Draws in stages, each from a `Mixture`, and keeps each replicate's likelihood ratio.

    Plain replicates of the first stage are those of its base.
    """

    def __init__(
        self, fit: Fit, scheme: Scheme, level: float, refit_dispersion: bool = False
    ) -> None:
        from glmreserve.numerics.draws import law_index

        super().__init__(fit, scheme, refit_dispersion)
        power = self.estimate.problem.family.power
        grid = self.estimate.problem.design.grid
        self._coming = coming = slice(grid.known(1) - grid.known())
        self._law = law_index(power, scheme.process)
        centre = (self.all_means + self._shifts[:, 0])[coming]
        self.aim = aim_at(max(level, 0.5), fit.estimate, scheme, centre, self._dispersion[coming])
        # An untilted draw shows the law of each group of the scheme's variates.
        probe = Tilted(generator(0), [np.ones((means.size, 1)) for means in self.aim.parameters])
        with np.errstate(all="ignore"):
            self._sampler(probe, 1)
        #: The means of the scheme's variates in a plain replicate.
        self.plain_means = [np.full(len(v.totals), plain_mean(v.power)) for v in probe.drawn]
        self._stages = 0

    def begin(self, mixture: Mixture, counts: Ints, keep: bool = False) -> None:
        """Start a stage with so many replicates from each density in turn, the plain one first.

        It can `keep` all that they draw, for `sample`.
        """
        self._mixture, self._ends, self._keep = mixture, np.cumsum(counts), keep
        # No plain run reaches the streams of a later stage.
        self._first_stream = self._stages * MAX_REPLICATES
        self._stages += 1
        self._densities: dict[int, Floats] = {}
        self._samples: dict[int, Sample] = {}

    def density(self) -> Floats:
        """`Mixture.density` at each replicate of the stage."""
        return np.concatenate([self._densities[index] for index in sorted(self._densities)])

    def sample(self) -> Sample:
        """What the stage drew."""
        return Sample.joined([self._samples.pop(index) for index in sorted(self._samples)])

    def draw_all(self, seed: int, index: int, count: int) -> Draws:
        mixture, stream = self._mixture, self._first_stream + index
        ends: Ints = np.clip(self._ends - index * self.block_size, 0, count)
        counts: Ints = np.diff(ends, prepend=0)
        groups = zip(self.plain_means, mixture.parameters, strict=True)
        means = [np.column_stack([plain, tilts]).repeat(counts, axis=1) for plain, tilts in groups]
        reach = None if mixture.reach is None else mixture.reach.multiples
        data = Tilted(generator(seed, stream), means, reach)
        parameters = self._sampler(data, count)

        outlook = self._outlook(parameters, seed, stream)
        if isinstance(mixture.cells, Steering):
            pushed = mixture.cells.means(outlook)
        else:
            pushed = mixture.cells[:, None]
        own = np.where(np.arange(count) >= counts[0], pushed, plain_mean(self._law))
        noise = Tilted(generator(seed, stream, 0), [own])
        drawn = self._add_noise(parameters, seed, stream, noise)

        sample = Sample(data.drawn, noise.drawn, outlook, drawn.payments[self._coming].copy())
        self._densities[index] = mixture.density(sample, pushed)
        if self._keep:
            self._samples[index] = sample
        return drawn

    def _outlook(self, parameters: ParameterDraws, seed: int, stream: int) -> Outlook:
        """Next year's cells as `_add_noise` is about to draw them.

        Only the aim rests on this. The ratios are those of the variates that it does draw.
        """
        coming, family = self._coming, self.estimate.problem.family
        means, share = parameters.means[coming], self.scheme.recoveries
        centre = means + self._shifts[coming]
        dispersion = self._dispersion[coming, None] * parameters.dispersion
        if share:
            recoveries = self._recoveries(seed, stream, means.shape[1])[coming]
            means = means - np.sqrt(share * family.variance(centre) * dispersion) * recoveries
        # A replicate that has failed, or is about to overflow, is not worth steering.
        sound = (np.abs(means) + dispersion < _LARGEST_AMOUNT).all(axis=0)
        is_noisy = sound & bool(self.scheme.process)
        centre = np.where(is_noisy, centre, 0.0)
        noise = linear(np.ones(1), centre, dispersion * (1 - share), family.power, self._law)
        return Outlook(np.where(sound, means, 0.0), noise)

"""Adding lines of business, and sharing the capital of the total among them."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pandas as pd

from glmreserve.capital.copulas import Copula, in_order_of
from glmreserve.capital.discounting import effective_curve
from glmreserve.core.caveats import Caveat
from glmreserve.core.curve import Curve
from glmreserve.core.errors import (
    OptionError,
    SimulationError,
    SimulationWarning,
    check_choice,
    check_number,
    listing,
    suggestion,
    warn,
    warn_all,
)
from glmreserve.core.results import (
    TOTAL,
    Floats,
    Json,
    Result,
    format_number,
    plain,
    ratio,
    with_total,
)
from glmreserve.simulation.blocks import check_size, generator, resolve_seed
from glmreserve.simulation.convergence import Convergence
from glmreserve.simulation.distribution import Distribution
from glmreserve.simulation.outside import SimulatedLine, as_simulation
from glmreserve.simulation.result import Horizon, Simulation
from glmreserve.simulation.stress import ReverseStress, expected_next_year, nearest_years

HORIZONS: tuple[Horizon, ...] = ("one_year", "reserve")
Name = TypeVar("Name", bound=Hashable)
Lines = Mapping[Hashable, Simulation]


@dataclass(frozen=True, eq=False, repr=False)
class Aggregation(Result):
    """The result of `aggregate`.

    Attributes
    ----------
    total
        The distribution of the sum of the lines.
    names, outcomes
        The lines, and their reordered samples as lines by replicates.
    best_estimates, basis
        What each line's capital is measured from, and that in words.
    horizon
        The distribution taken from simulations; None if every line was a `Distribution`.
    seed
        None without a copula, when nothing is drawn.
    simulations
        The lines as they were given, in the order in which they took the copula's draws.
    """

    total: Distribution
    names: tuple[Hashable, ...]
    outcomes: Floats
    best_estimates: Floats
    basis: str
    copula: Copula | None
    horizon: Horizon | None
    seed: int | None
    warnings: tuple[Caveat, ...]
    simulations: Lines

    @property
    def lines(self) -> dict[Hashable, Distribution]:
        """Each line's totals, reordered so that they add up to `total` in every replicate."""
        pairs = zip(self.names, self.outcomes, strict=True)
        return {name: Distribution(samples, str(name)) for name, samples in pairs}

    @property
    def by_line(self) -> pd.DataFrame:
        """The same as a table, with a row for each replicate and a column for each line."""
        return pd.DataFrame(self.outcomes.T, columns=_line_index(self.names), copy=True)

    @property
    def best_estimate(self) -> float:
        """The sum of the lines' best estimates."""
        return float(self.best_estimates.sum())

    @property
    def discount(self) -> Curve | None:
        """The curve of the lines, or of the first that has one."""
        return next((line.discount for line in self.simulations.values() if line.discount), None)

    def capital(self, level: float = 0.995) -> float:
        """The value at risk of the total less its best estimate, at either horizon."""
        return float(self.total.quantile(level) - self.best_estimate)

    def scr(self, level: float = 0.995) -> float:
        """The one-year loss of the total at `level`."""
        if self.horizon == "reserve":
            warn("This total is of the run-off, so its loss is no one-year SCR.", SimulationWarning)
        return self.capital(level)

    def scr_error(self, level: float = 0.995) -> float:
        """The Monte Carlo standard error of `scr`, given the lines' samples."""
        return self.total.mc_error(level)["var"]

    capital_error = scr_error

    def reverse_stress(self, level: float = 0.995, *, count: int | None = None) -> ReverseStress:
        """The `count` simulated years nearest the total's loss at `level`, told by line."""
        if self.horizon != "one_year":
            raise SimulationError("A reverse stress test needs the one-year view of each line.")
        years, lines = nearest_years(self.total.samples, level, count), self.simulations.values()
        expected, paid = np.array([expected_next_year(line).sum() for line in lines]), []
        for line, outcomes in zip(lines, self.outcomes[:, years], strict=True):
            # A copula only reorders a line's outcomes, so each leads back to its replicate.
            order = np.argsort(samples := line.one_year.samples)
            own = order[np.searchsorted(samples[order], outcomes)] if self.copula else years
            paid.append(line.next_payments.samples[own])
        losses = self.outcomes[:, years].T - self.best_estimates
        figures = self.best_estimates, expected, np.transpose(paid) - expected, losses
        names = _line_index(self.names)
        return ReverseStress(level, names, years, *figures, tuple(lines), self.warnings)

    def convergence(self, level: float = 0.995) -> Convergence:
        """The capital and its band as the replicates add up, and how many a precision needs."""
        losses = self.total.samples - self.best_estimate
        return Convergence.of(losses, level, self.discount_basis, self.warnings)

    def yearly_losses(self) -> Floats:
        """The loss of every future year, each added up as the first is; years by replicates."""
        return np.array([losses.sum(axis=0) for losses in self._losses_by_line()])

    def yearly_allocation(self, level: float = 0.995) -> Floats:
        """Each line's part of every future year's loss at `level`, as years by lines.

        Each year is shared as `allocation` shares the first.
        """
        return np.array([_allocate(losses, level)[2] for losses in self._losses_by_line()])

    def _losses_by_line(self) -> Iterator[Floats]:
        """For each future year, the losses as lines by replicates."""
        losses = {name: line.yearly_losses() for name, line in self.simulations.items()}
        # As in `scr`, the first loss is measured from any best estimates that were given.
        own = np.array([self.simulations[name].base("one_year") for name in self.names])
        shift = (own - self.best_estimates)[:, None]
        # A study lists its lines in another order than they took the copula's draws.
        order = [list(losses).index(name) for name in self.names]
        for year in range(max(map(len, losses.values()))):
            rows = {n: row[year] if year < len(row) else 0 * row[0] for n, row in losses.items()}
            yield _paired(rows, self.copula, self.seed)[order] + shift * (year == 0)

    def to_dict(self, level: float = 0.995) -> dict[str, Json]:
        """Its figures at `level` and its table, as JSON can hold them."""
        capital = {"level": level, "best_estimate": self.best_estimate, "scr": self.capital(level)}
        more = {"scr_mc_error": self.scr_error(level), "summary": self.summary(level)}
        return super().to_dict() | plain(capital | more)

    def diversification(self, level: float = 0.995) -> float:
        """The lines' stand-alone capital less that of the total. It can be negative."""
        alone = sum(line.quantile(level) for line in self.lines.values())
        return float(alone - self.total.quantile(level))

    def allocation(self, level: float = 0.995) -> pd.DataFrame:
        """Each line's part of the total's TVaR and capital. The last row is the sum of the others.

        ``tvar_contribution`` is the line's mean over the replicates in the tail of the total.
        ``share`` is its part of the excess of that TVaR over the mean. ``allocated_capital`` is
        that share of the total's VaR over the mean, plus the line's mean over its best estimate.
        """
        contributions, shares, parts = _allocate(self.outcomes, level)
        allocated = parts - self.best_estimates
        columns = {
            "tvar_contribution": with_total(contributions),
            "share": with_total(shares),
            "allocated_capital": with_total(allocated),
        }
        return pd.DataFrame(columns, index=_line_index((*self.names, TOTAL)))

    def summary(self, level: float = 0.995) -> pd.DataFrame:
        """Each line alone and then the total, with the `allocation` and what each line saves."""
        rows = [part.statistics(level) for part in (*self.lines.values(), self.total)]
        allocation = self.allocation(level)
        table = pd.DataFrame(rows, index=allocation.index)
        table.insert(0, "best_estimate", with_total(self.best_estimates))
        table["capital"] = table["var"] - table["best_estimate"]
        table[allocation.columns] = allocation
        saved = table["capital"] - table["allocated_capital"]
        table["diversification"] = with_total(saved.to_numpy()[:-1])
        return table

    def printed_table(self) -> pd.DataFrame:
        shown = ["best_estimate", "sd", "var", "capital", "allocated_capital", "diversification"]
        return self.summary()[shown]

    @property
    def title(self) -> str:
        return f"Aggregation of {len(self.names)} line{'s' * (len(self.names) > 1)}"

    @property
    def discount_basis(self) -> str:
        # Samples from elsewhere do not say whether they are discounted.
        lines = self.simulations.values()
        found = {s.discount_basis if "discounting" in s.conventions else "" for s in lines}
        return "" if "" in found else " and ".join(sorted(found))

    @property
    def conventions(self) -> dict[str, object]:
        curves = dict.fromkeys(str(line.discount or "none") for line in self.simulations.values())
        settings = {
            "dependence": str(self.copula or "as simulated, replicate by replicate"),
            "horizon": self.horizon,
            "discounting": " and ".join(curves) if self.discount_basis else None,
            "replicates": f"{len(self.total):,}",
            "seed": self.seed,
            "capital": f"99.5% VaR less {self.basis}",
            "allocation": "by TVaR contribution",
        }
        return {key: value for key, value in settings.items() if value is not None}


def aggregate(
    lines: Mapping[Name, Simulation | SimulatedLine | Distribution],
    copula: Copula | None,
    *,
    seed: int | None = None,
    horizon: Horizon = "one_year",
    best_estimates: Mapping[Name, float] | None = None,
) -> Aggregation:
    """Add lines, after reordering each one's samples to the ranks of draws from a copula.

    Parameters
    ----------
    lines
        A `Distribution` or a simulation for each name. Under a copula, a line with fewer samples
        than the longest has evenly spaced order statistics repeated, with a warning.
    copula
        None adds the samples as they stand, for lines that were simulated together.
    seed
        For the copula. Without one, a seed is drawn and recorded in the result.
    horizon
        The distribution to take from a simulation: ``"one_year"`` or ``"reserve"``.
    best_estimates
        By name; capital is the value at risk less this. By default a simulation has its own best
        estimate, and a `Distribution` its mean.

    Returns
    -------
    Aggregation

    Examples
    --------
    >>> import glmreserve as gr
    >>> lines = {"motor": Distribution([3, 1, 2]), "fire": Distribution([10, 30, 20])}
    >>> sorted(aggregate(lines, gr.GaussianCopula(1), seed=1).total.samples.tolist())
    [11.0, 22.0, 33.0]
    """
    check_choice("horizon", horizon, HORIZONS)
    if not isinstance(lines, Mapping) or not lines:
        raise OptionError("lines must map one name or more to a Distribution or a simulation.")
    if TOTAL in lines:
        raise OptionError(f"{TOTAL!r} names the sum of the lines; give that line another name.")
    if not (copula is None or isinstance(copula, Copula)):
        raise OptionError(
            f"copula is {copula!r}; give one such as GaussianCopula(0.25), or None for lines "
            "that were simulated together."
        )
    given: Lines = {
        name: as_simulation(line, f"Line {name}", horizon) for name, line in lines.items()
    }
    bare = [name for name, line in lines.items() if isinstance(line, Distribution)]
    samples = {name: _samples(name, line, horizon) for name, line in given.items()}
    check_size(max(map(len, samples.values())), stored=len(lines), remedy="fewer lines")
    own = np.array([line.base(horizon) for line in given.values()])
    bases = own if best_estimates is None else _given_estimates(given, own, bare, best_estimates)
    seed = None if copula is None else resolve_seed(seed)
    warnings = (*_unequal_lengths(samples, copula), *(() if copula else _pairing_warnings(given)))
    warnings += (*_basis_warnings(given, bare), *_far_estimates(samples, bases, own, bare))
    outcomes = _paired(samples, copula, seed)
    inherited = (f"{name}: {text}" for name, line in given.items() for text in line.warnings)
    warnings = warn_all(warnings, SimulationWarning, inherited)
    total = Distribution(outcomes.sum(axis=0), "the sum of the lines")
    basis = "the best estimate"
    if bare and best_estimates is None:
        basis = "the mean" if len(bare) == len(lines) else f"{basis} (the mean for {listing(bare)})"
    taken = None if len(bare) == len(lines) else horizon
    return Aggregation(
        total, tuple(lines), outcomes, bases, basis, copula, taken, seed, warnings, given
    )


def _allocate(outcomes: Floats, level: float) -> tuple[Floats, Floats, Floats]:
    """For lines by replicates: their TVaR contributions, shares, and parts of the total's VaR."""
    total = Distribution(outcomes.sum(axis=0))
    var, means = total.quantile(level), outcomes.mean(axis=1)
    tail, beyond = total.samples >= var, total.samples > var
    contributions = outcomes[:, tail].mean(axis=1)
    # When the VaR is the least outcome the tail is everything, which leaves no excess.
    sharing = beyond if tail.all() and beyond.any() else tail
    excess = outcomes[:, sharing].mean(axis=1) - means
    # A total that never varies has no excess to share, only rounding error.
    varies = excess.sum() > 1e-12 * np.abs(contributions).sum()
    shares = ratio(excess, np.full(excess.shape, excess.sum() * varies))
    return contributions, shares, np.nan_to_num(shares) * (var - total.mean) + means


def _samples(name: Hashable, line: Simulation, horizon: Horizon) -> Floats:
    if (distribution := line.view(horizon)) is None:
        raise OptionError(
            f"Line {name} is without a simulated {horizon!r}. Give a simulation that has this "
            "horizon, choose the other horizon, or give Distribution(samples)."
        )
    return distribution.samples


def _given_estimates(
    lines: Lines, own: Floats, bare: list[Name], given: Mapping[Name, float]
) -> Floats:
    if not isinstance(given, Mapping | pd.Series):
        raise OptionError("best_estimates must map the names of the lines to amounts.")
    known = dict(zip(lines, own, strict=True))
    for name, value in given.items():
        if name not in lines:
            raise OptionError(
                f"best_estimates has {name!r}, which is not a line.{suggestion(name, lines)}"
            )
        known[name] = check_number(f"The best estimate of {name}", value)
    if absent := [name for name in bare if name not in given]:
        raise OptionError(f"best_estimates has no amount for {listing(absent)}; give one each.")
    return np.array(list(known.values()))


def _far_estimates(
    samples: dict[Hashable, Floats], given: Floats, own: Floats, bare: list[Name]
) -> Iterator[str]:
    """Warn where a given best estimate is off the line's own by 5%, or a tenth of its capital."""
    far = []
    for (name, drawn), amount, best in zip(samples.items(), given, own, strict=True):
        if amount == best:
            continue
        noise = 4 * drawn.std() / np.sqrt(drawn.size) if name in bare else 1e-9 * abs(best)
        allowed = min(0.05 * abs(best), 0.1 * abs(np.quantile(drawn, 0.995) - best))
        if abs(amount - best) > noise + allowed:
            far.append(f"{name} ({format_number(amount)} against {format_number(best)})")
    if far:
        yield (
            f"The best estimate given is far from the line's own for {listing(far)}. The samples "
            "do not move with it, so the whole difference comes off the capital or is added to "
            "it. Leave it out, or scale the samples to it first."
        )


def _basis_warnings(lines: Lines, bare: list[Name]) -> Iterator[str]:
    """Signs that the lines are not unpaid amounts on one basis."""
    yield from (f"Line {name} {line.misreading}" for name, line in lines.items() if line.misreading)
    curves = {n: effective_curve(line.discount) for n, line in lines.items() if n not in bare}
    if len(set(curves.values())) > 1:
        found = listing(f"{name}: {curve or 'none'}" for name, curve in curves.items())
        yield f"The lines are discounted differently ({found}), but added as they are."


def _pairing_warnings(lines: Lines) -> Iterator[str]:
    """Signs that lines added replicate by replicate were not simulated together."""
    if failed := [name for name, line in lines.items() if line.failed]:
        yield (
            f"Replicates failed in {listing(failed)}. The rest are paired correctly only if the "
            "same ones were left out of every line."
        )
    separate = [line for line in lines.values() if "pool" not in line.conventions]
    seeds = [line.seed for line in separate if line.seed is not None]
    if len(set(seeds)) < len(seeds):
        yield (
            "Lines simulated separately with one seed share random numbers, which makes them "
            "dependent by accident. Use bootstrap_together, a copula, or different seeds."
        )


def _paired(samples: dict[Hashable, Floats], copula: Copula | None, seed: int | None) -> Floats:
    """Lines by replicates: the samples as they stand, or in the order of the copula's ranks."""
    if copula is None or seed is None:
        return np.array(list(samples.values()))
    most = max(map(len, samples.values()))
    outcomes = copula.scores(tuple(samples), most, generator(seed))
    return in_order_of(outcomes, samples.values())


def _unequal_lengths(samples: dict[Hashable, Floats], copula: Copula | None) -> Iterator[str]:
    """Warn of lines with fewer samples than others, or without a copula refuse them."""
    most = max(map(len, samples.values()))
    if short := [f"{name} ({row.size:,})" for name, row in samples.items() if row.size < most]:
        fewer = f"{listing(short)} {'has' if len(short) == 1 else 'have'} fewer than {most:,}"
        if copula is None:
            raise SimulationError(
                f"Lines added replicate by replicate need the same replicates, but {fewer}. "
                "Simulate the lines together, or add them with a copula."
            )
        yield (
            f"Of the lines, {fewer} samples. Evenly spaced order statistics were repeated to make "
            "up the number; none was left out."
        )


def _line_index(names: tuple[Hashable, ...]) -> pd.Index:
    return pd.Index(list(names), name="line", dtype=object, tupleize_cols=False)

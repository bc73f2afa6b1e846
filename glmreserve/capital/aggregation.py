"""Adding lines of business, and sharing the capital of the total among them."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pandas as pd

from glmreserve.capital.allocation import allocate, allocation_errors, noisy_allocation
from glmreserve.capital.copulas import Copula, in_order_of
from glmreserve.capital.line_checks import (
    Lines,
    basis_warnings,
    check_lengths,
    far_estimate_warnings,
    pairing_warnings,
)
from glmreserve.core.caveats import Caveat, Remedy, WarningKind, about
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
from glmreserve.core.quiet import quietly
from glmreserve.core.results import (
    TOTAL,
    Floats,
    Json,
    Result,
    plain,
    with_total,
)
from glmreserve.simulation.blocks import check_size, generator, resolve_seed
from glmreserve.simulation.convergence import Convergence
from glmreserve.simulation.distribution import Distribution
from glmreserve.simulation.outside import SimulatedLine, as_simulation
from glmreserve.simulation.result import Horizon, Simulation
from glmreserve.simulation.stress import ReverseStress, expected_next_year, nearest_years

HORIZONS: tuple[Horizon, ...] = ("one_year", "reserve")
_CAPITAL = {"one_year": "one-year SCR", "reserve": "run-off capital", None: "capital"}
Name = TypeVar("Name", bound=Hashable)

TOTAL_IS_OF_THE_RUN_OFF = WarningKind(
    "total_is_of_the_run_off",
    "An SCR was asked of lines that were added over the whole run-off. That loss is usually "
    "larger than the loss in one year, which is what the SCR measures.",
    Remedy(
        'Call capital(), or aggregate with horizon="one_year".', flag="Add the lines over one year."
    ),
)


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
    _has_outside_samples: bool = False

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
            finding = "This total is of the run-off, so its loss is no one-year SCR."
            warn(TOTAL_IS_OF_THE_RUN_OFF(finding), SimulationWarning)
        return self.capital(level)

    def scr_error(self, level: float = 0.995) -> float:
        """The Monte Carlo standard error of `scr`.

        It takes the replicates for independent. A copula's are steadier, so under strong dependence
        the error is overstated.
        """
        return self.total.mc_error(level)["var"]

    capital_error = scr_error

    def reverse_stress(self, level: float = 0.995, *, count: int | None = None) -> ReverseStress:
        """The `count` simulated years nearest the total's loss at `level`, told by line."""
        if self.horizon != "one_year":
            raise SimulationError("A reverse stress test needs the one-year view of each line.")
        years = nearest_years(self.total.samples, level, count)
        lines = tuple(self.simulations.values())
        expected = np.array([expected_next_year(line).sum() for line in lines])
        paid = []
        for line, outcomes in zip(lines, self.outcomes[:, years], strict=True):
            replicates = years
            if self.copula is not None:
                # A copula only reorders a line's outcomes, so each leads back to its replicate.
                samples = line.one_year.samples
                order = np.argsort(samples)
                replicates = order[np.searchsorted(samples[order], outcomes)]
            paid.append(line.next_payments.samples[replicates])
        excess_payments = np.transpose(paid) - expected
        losses = self.outcomes[:, years].T - self.best_estimates
        return ReverseStress(
            level,
            _line_index(self.names),
            years,
            self.best_estimates,
            expected,
            excess_payments,
            losses,
            lines,
            self.warnings,
        )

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
        return np.array([allocate(losses, level).parts for losses in self._losses_by_line()])

    def _losses_by_line(self) -> Iterator[Floats]:
        """For each future year, the losses as lines by replicates."""
        losses = {name: line.yearly_losses() for name, line in self.simulations.items()}
        # As in `scr`, the first loss is measured from any best estimates that were given.
        own = np.array([self.simulations[name].base("one_year") for name in self.names])
        shift = (own - self.best_estimates)[:, None]
        # A study lists its lines in another order than they took the copula's draws.
        order = [list(losses).index(name) for name in self.names]
        for year in range(max(map(len, losses.values()))):
            rows = {}
            for name, by_year in losses.items():
                has_run_off = year >= len(by_year)
                rows[name] = np.zeros_like(by_year[0]) if has_run_off else by_year[year]
            paired = _paired(rows, self.copula, self.seed)[order]
            if year == 0:
                paired += shift
            yield paired

    def to_dict(self, level: float = 0.995) -> dict[str, Json]:
        """Its figures at `level` and its table, as JSON can hold them."""
        capital = {"level": level, "best_estimate": self.best_estimate, "scr": self.capital(level)}
        more = {"scr_mc_error": self.scr_error(level), "summary": self.summary(level)}
        warnings = [*self.warnings, *self.allocation_warnings(level)]
        return plain(capital | more | {"conventions": self.conventions, "warnings": warnings})

    def diversification(self, level: float = 0.995) -> float:
        """The lines' stand-alone capital less that of the total. It can be negative."""
        alone = sum(line.quantile(level) for line in self.lines.values())
        return float(alone - self.total.quantile(level))

    def allocation(self, level: float = 0.995) -> pd.DataFrame:
        """Each line's part of the total's TVaR and capital. The last row is the sum of the others.

        ``tvar_contribution`` is the line's mean over the replicates in the tail of the total.
        ``share`` is its part of the excess of that TVaR over the mean. ``allocated_capital`` is
        that share of the total's VaR over the mean, plus the line's mean over its best estimate.
        ``allocated_mc`` is its Monte Carlo error, which does not add up: the last is the total's.
        """
        table = self._allocation(level)
        warn_all(self._noise_in(table, level), SimulationWarning)
        return table

    def allocation_warnings(self, level: float = 0.995) -> list[Caveat]:
        """The warning that `allocation` raises if a line's Monte Carlo error is large."""
        return self._noise_in(self._allocation(level), level)

    def _noise_in(self, allocation: pd.DataFrame, level: float) -> list[Caveat]:
        parts, errors = allocation[["allocated_capital", "allocated_mc"]].to_numpy()[:-1].T
        in_tail = round(len(self.total) * (1 - level), 6)
        return noisy_allocation(self.names, parts, errors, _CAPITAL[self.horizon], in_tail)

    def _allocation(self, level: float) -> pd.DataFrame:
        contributions, shares, parts = allocate(self.outcomes, level)
        allocated = parts - self.best_estimates
        errors = allocation_errors(self.outcomes, level)
        columns = {
            "tvar_contribution": with_total(contributions),
            "share": with_total(shares),
            "allocated_capital": with_total(allocated),
            "allocated_mc": np.append(errors, self.scr_error(level)),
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
        shown = ["best_estimate", "sd", "capital", "allocated_capital", "allocated_mc"]
        # The warning on the allocation is printed under the table.
        with quietly():
            return self.summary()[[*shown, "diversification"]]

    def footnotes(self) -> list[str]:
        noisy = [f"Warning: {warning}" for warning in self.allocation_warnings()]
        return [*super().footnotes(), *noisy]

    @property
    def title(self) -> str:
        noun = "line" if len(self.names) == 1 else "lines"
        return f"Aggregation of {len(self.names)} {noun}"

    @property
    def discount_basis(self) -> str:
        # Samples from elsewhere do not say whether they are discounted.
        if self._has_outside_samples:
            return ""
        return " and ".join(sorted({line.discount_basis for line in self.simulations.values()}))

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

    warnings = check_lengths(samples, has_copula=copula is not None)
    if copula is None:
        warnings += pairing_warnings(given)
    warnings += basis_warnings(given, bare)
    warnings += far_estimate_warnings(samples, bases, own, bare)
    inherited = [about(name, line.warnings) for name, line in given.items()]

    outcomes = _paired(samples, copula, seed)
    all_bare = len(bare) == len(lines)
    if best_estimates is not None or not bare:
        basis = "the best estimate"
    elif all_bare:
        basis = "the mean"
    else:
        basis = f"the best estimate (the mean for {listing(bare)})"
    return Aggregation(
        total=Distribution(outcomes.sum(axis=0), "the sum of the lines"),
        names=tuple(lines),
        outcomes=outcomes,
        best_estimates=bases,
        basis=basis,
        copula=copula,
        horizon=None if all_bare else horizon,
        seed=seed,
        warnings=warn_all(warnings, SimulationWarning, *inherited),
        simulations=given,
        _has_outside_samples=not all(isinstance(line, Simulation) for line in lines.values()),
    )


def _samples(name: Hashable, line: Simulation, horizon: Horizon) -> Floats:
    distribution = line.view(horizon)
    if distribution is None:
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
    absent = [name for name in bare if name not in given]
    if absent:
        raise OptionError(f"best_estimates has no amount for {listing(absent)}; give one each.")
    return np.array(list(known.values()))


def _paired(samples: dict[Hashable, Floats], copula: Copula | None, seed: int | None) -> Floats:
    """Lines by replicates: the samples as they stand, or in the order of the copula's ranks."""
    if copula is None or seed is None:
        return np.array(list(samples.values()))
    most = max(map(len, samples.values()))
    outcomes = copula.scores(tuple(samples), most, generator(seed))
    return in_order_of(outcomes, samples.values())


def _line_index(names: tuple[Hashable, ...]) -> pd.Index:
    return pd.Index(list(names), name="line", dtype=object, tupleize_cols=False)

"""Adding lines of business, and sharing the capital of the total among them."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd

from glmreserve.capital.copulas import Copula
from glmreserve.errors import (
    OptionError,
    SimulationError,
    SimulationWarning,
    check_choice,
    check_number,
    listing,
    suggestion,
    warn_all,
)
from glmreserve.glm.together import SharedResidual
from glmreserve.methods.views import best_estimate_of, misreadings
from glmreserve.results import TOTAL, Floats, Result, format_number, ratio, with_total
from glmreserve.simulation.blocks import check_size, generator, resolve_seed
from glmreserve.simulation.distribution import Distribution
from glmreserve.simulation.result import Simulation

HORIZONS = ("one_year", "reserve")


class SimulatedLine(Protocol):
    """A simulation of one line at both horizons."""

    @property
    def reserve(self) -> Distribution: ...

    @property
    def one_year(self) -> Distribution: ...

    @property
    def best_estimate(self) -> float: ...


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
    """

    total: Distribution
    names: tuple[Hashable, ...]
    outcomes: Floats
    best_estimates: Floats
    basis: str
    copula: Copula | None
    horizon: str | None
    seed: int | None
    warnings: tuple[str, ...] = ()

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

    def capital(self, level: float = 0.995) -> float:
        """The value at risk of the total less its best estimate."""
        return self.total.quantile(level) - self.best_estimate

    def capital_error(self, level: float = 0.995) -> float:
        """The Monte Carlo standard error of `capital`, given the lines' samples."""
        return self.total.mc_error(level)["var"]

    def diversification(self, level: float = 0.995) -> float:
        """The lines' stand-alone capital less that of the total. It can be negative."""
        alone = sum(line.quantile(level) for line in self.lines.values())
        return alone - self.total.quantile(level)

    def allocation(self, level: float = 0.995) -> pd.DataFrame:
        """Each line's part of the total's TVaR and capital. The last row is the sum of the others.

        ``tvar_contribution`` is the line's mean over the replicates in the tail of the total.
        ``share`` is its part of the excess of that TVaR over the mean. ``allocated_capital`` is
        that share of the total's VaR over the mean, plus the line's mean over its best estimate.
        """
        var = self.total.quantile(level)
        means = self.outcomes.mean(axis=1)
        tail, beyond = self.total.samples >= var, self.total.samples > var
        contributions = self.outcomes[:, tail].mean(axis=1)
        # When the VaR is the least outcome the tail is everything, which leaves no excess.
        sharing = beyond if tail.all() and beyond.any() else tail
        excess = self.outcomes[:, sharing].mean(axis=1) - means
        # A total that never varies has no excess to share, only rounding error.
        varies = excess.sum() > 1e-12 * np.abs(contributions).sum()
        shares = ratio(excess, np.full(excess.shape, excess.sum() * varies))
        allocated = np.nan_to_num(shares) * (var - self.total.mean) + means - self.best_estimates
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
    def conventions(self) -> dict[str, object]:
        settings = {
            "dependence": str(self.copula or "as simulated, replicate by replicate"),
            "horizon": self.horizon,
            "replicates": f"{len(self.total):,}",
            "seed": self.seed,
            "capital": f"99.5% VaR less {self.basis}",
            "allocation": "by TVaR contribution",
        }
        return {key: value for key, value in settings.items() if value is not None}


def aggregate(
    lines: Mapping[Any, Distribution | SimulatedLine],
    copula: Copula | None,
    *,
    seed: int | None = None,
    horizon: str = "one_year",
    best_estimates: Mapping[Any, float] | None = None,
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
    samples = {name: _samples(name, line, horizon) for name, line in lines.items()}
    most = max(values.size for values in samples.values())
    check_size(most, stored=len(lines), remedy="fewer lines")
    bases, basis = _best_estimates(lines, samples, best_estimates, horizon)
    if copula is None:
        seed = None
        outcomes, cautions = _as_simulated(lines, samples)
    else:
        seed = resolve_seed(seed)
        outcomes, cautions = _reordered(samples, copula, seed)
    cautions += _basis_cautions(lines)
    if best_estimates is not None:
        cautions += _far_estimates(lines, samples, bases, horizon)
    results = {name: line for name, line in lines.items() if isinstance(line, Result)}
    inherited = (f"{name}: {text}" for name, line in results.items() for text in line.warnings)
    cautions = warn_all(cautions, SimulationWarning, inherited)
    total = Distribution(outcomes.sum(axis=0), "the sum of the lines")
    taken = None if all(isinstance(line, Distribution) for line in lines.values()) else horizon
    return Aggregation(total, tuple(lines), outcomes, bases, basis, copula, taken, seed, cautions)


def _samples(name: Hashable, line: object, horizon: str) -> Floats:
    distribution = line if isinstance(line, Distribution) else getattr(line, horizon, None)
    if not isinstance(distribution, Distribution):
        raise OptionError(
            f"Line {name} is a {type(line).__name__} without a simulated {horizon!r}. Give a "
            "simulation that has this horizon, choose the other horizon, or give "
            "Distribution(samples)."
        )
    return distribution.samples


def _best_estimates(
    lines: Mapping[Any, object],
    samples: dict[Any, Floats],
    given: Mapping[Any, float] | None,
    horizon: str,
) -> tuple[Floats, str]:
    known = {name: best_estimate_of(line, horizon) for name, line in lines.items()}
    if given is not None:
        if not isinstance(given, Mapping | pd.Series):
            raise OptionError("best_estimates must map the names of the lines to amounts.")
        for name, value in given.items():
            if name not in lines:
                raise OptionError(
                    f"best_estimates has {name!r}, which is not a line.{suggestion(name, lines)}"
                )
            known[name] = value
    absent = [name for name, value in known.items() if value is None]
    if absent and given is not None:
        raise OptionError(f"best_estimates has no amount for {listing(absent)}; give one each.")
    known |= {name: samples[name].mean() for name in absent}
    amounts = [check_number(f"The best estimate of {name}", known[name]) for name in lines]
    basis = "the best estimate" + (f" (the mean for {listing(absent)})" if absent else "")
    return np.array(amounts), "the mean" if len(absent) == len(lines) else basis


def _far_estimates(
    lines: Mapping[Any, object], samples: dict[Any, Floats], given: Floats, horizon: str
) -> tuple[str, ...]:
    """Warn where a given best estimate is off the line's own by 5%, or a tenth of its capital."""
    far = []
    for (name, line), amount in zip(lines.items(), given, strict=True):
        own, drawn = best_estimate_of(line, horizon), Distribution(samples[name])
        noise = 0.0 if own is not None else 4 * drawn.mc_error()["mean"]
        own = drawn.mean if own is None else own
        accepted = min(0.05 * abs(own), 0.1 * abs(drawn.quantile(0.995) - own))
        if abs(amount - own) > accepted + noise + 1e-9 * abs(own):
            far.append(f"{name} ({format_number(amount)} against {format_number(own)})")
    caution = (
        f"The best estimate given is far from the line's own for {listing(far)}. The samples do "
        "not move with it, so the whole difference comes off the capital or is added to it. "
        "Leave it out, or scale the samples to it first."
    )
    return (caution,) if far else ()


def _basis_cautions(lines: Mapping[Any, object]) -> tuple[str, ...]:
    """Signs that the lines are not unpaid amounts on one basis."""
    cautions = [text for name, line in lines.items() for text in misreadings(line, f"Line {name}")]
    curves: dict[Hashable, object] = {}
    for name, line in lines.items():
        if not isinstance(line, Distribution):
            curve = getattr(line, "discount", None)
            curves[name] = curve if curve is not None and np.any(curve.rates) else None
    if any(curve != next(iter(curves.values())) for curve in curves.values()):
        found = listing(f"{name}: {curve or 'none'}" for name, curve in curves.items())
        cautions.append(f"The lines are discounted differently ({found}), but added as they are.")
    return tuple(cautions)


def _as_simulated(
    lines: Mapping[Any, object], samples: dict[Any, Floats]
) -> tuple[Floats, tuple[str, ...]]:
    most, short = _short_lines(samples)
    if short:
        raise SimulationError(
            f"Lines added replicate by replicate need the same replicates, but {short} fewer than "
            f"{most:,}. Simulate the lines together, or add them with a copula."
        )
    failed = [name for name, line in lines.items() if getattr(line, "failed", 0)]
    caution = (
        f"Replicates failed in {listing(failed)}. The rest are paired correctly only if the same "
        "ones were left out of every line."
    )
    cautions = [caution] if failed else []
    apart = [line for line in lines.values() if isinstance(line, Simulation)]
    seeds = [line.seed for line in apart if not isinstance(line.scheme, SharedResidual)]
    if len(set(seeds)) < len(seeds):
        cautions.append(
            "Lines simulated separately with one seed share random numbers, which makes them "
            "dependent by accident. Use bootstrap_together, a copula, or different seeds."
        )
    return np.array(list(samples.values())), tuple(cautions)


def _reordered(
    samples: dict[Any, Floats], copula: Copula, seed: int
) -> tuple[Floats, tuple[str, ...]]:
    most, short = _short_lines(samples)
    outcomes = copula.scores(tuple(samples), most, generator(seed))
    for row, values in zip(outcomes, samples.values(), strict=True):
        # Every order statistic is taken: once each, unless the line is short.
        ranks = (2 * np.arange(most) + 1) * values.size // (2 * most)
        row[np.argsort(row, kind="stable")] = np.sort(values)[ranks]
    caution = (
        f"Of the lines, {short} fewer than {most:,} samples. Evenly spaced order statistics were "
        "repeated to make up the number; none was left out."
    )
    return outcomes, (caution,) if short else ()


def _short_lines(samples: dict[Any, Floats]) -> tuple[int, str]:
    """The largest number of samples, and a phrase that names the lines with fewer, if any."""
    most = max(values.size for values in samples.values())
    short = [f"{name} ({row.size:,})" for name, row in samples.items() if row.size < most]
    return most, f"{listing(short)} {'has' if len(short) == 1 else 'have'}" if short else ""


def _line_index(names: tuple[Hashable, ...]) -> pd.Index:
    return pd.Index(list(names), name="line", dtype=object, tupleize_cols=False)

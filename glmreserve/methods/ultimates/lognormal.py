"""Feng-Robbin and Rehman-Klugman: the total ultimate as a lognormal."""

from __future__ import annotations

import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import Literal, NoReturn, cast, get_args

import numpy as np
import pandas as pd

from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.errors import FitError, ModelWarning, check_choice, check_number, warn_all
from glmreserve.core.results import Floats, Json, Result, origin_index, plain, with_total
from glmreserve.methods.ultimates.history import Covariance, Estimates, History
from glmreserve.methods.ultimates.simulation import UltimateSimulation, simulate_totals
from glmreserve.triangle.labels import ByOrigin
from glmreserve.triangle.triangle import Triangle

OriginDependence = Literal["independent", "shared"]
_LARGEST_LOG_VARIANCE = 100.0
_STATUS = {"full": "", "raw": "", "fill-in": " (inferred)", "diagonal": " (inferred)"}

INDEFINITE_COVARIANCE = WarningKind(
    "indefinite_covariance",
    "The raw covariance of each pair of steps comes from different origins, so some sums of steps "
    "get a negative variance.",
    Remedy("Prefer covariance 'full'.", flag="Prefer --covariance full."),
)


@dataclass(frozen=True)
class ScaledLognormal:
    """An amount ``scale * exp(X)``, where X is normal with this mean and variance."""

    scale: float
    log_mean: float
    log_variance: float

    @property
    def mean(self) -> float:
        """The expected amount."""
        return self.scale * float(np.exp(self.log_mean + self.log_variance / 2))

    @property
    def std(self) -> float:
        """Its standard deviation."""
        return self.mean * math.sqrt(np.expm1(self.log_variance))

    def at(self, score: float | Floats) -> Floats:
        """The amount at standard normal scores."""
        return self.scale * np.exp(self.log_mean + score * math.sqrt(self.log_variance))

    def quantile(self, q: float) -> float:
        """The amount that is not exceeded with probability `q`."""
        return float(self.at(NormalDist().inv_cdf(check_number("The level", q, 0, 1))))


@dataclass(frozen=True, eq=False, repr=False)
class _RunOffRisk(Result):
    history: History
    variant: Covariance
    run_off: ScaledLognormal
    warnings: tuple[Caveat, ...]

    discount_basis = "undiscounted"

    @property
    def ultimate(self) -> float:
        """The sum of the present estimates, finished origins included."""
        return self.run_off.scale

    @property
    def se(self) -> float:
        """The standard error of the total over the whole run-off."""
        return self.run_off.std

    def quantile(self, q: float) -> float:
        """The lognormal quantile of the final total ultimate."""
        return self.run_off.quantile(q)

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance matrix of the steps' log changes."""
        return self._matrix(self.variant)

    @property
    def raw_covariance(self) -> pd.DataFrame:
        """The pairwise matrix, before any repair. It need not be positive semi-definite."""
        return self._matrix("raw")

    def volatility(self) -> pd.DataFrame:
        """By origin: the number of its `estimates` so far, and their `mean`, `sd` and `cv`.

        The sd has divisor n - 1, so a single estimate has none. Excluded cells are left out.
        """
        triangle = self.history.triangle
        rows = triangle.cumulative().mask(triangle.excluded).T
        columns = {"estimates": rows.count(), "mean": rows.mean(), "sd": rows.std()}
        return pd.DataFrame(columns | {"cv": columns["sd"] / columns["mean"]})

    def ratios(self) -> pd.DataFrame:
        """Origins by steps: each estimate over the one before; blank if not seen, or excluded."""
        origins = pd.Index(self.history.triangle.origins, name="origin")
        return pd.DataFrame(self.history.ratios, origins, self._steps)

    def filled_in(self) -> pd.DataFrame:
        """The square of the logs of `ratios`, with each step's mean in its blanks.

        It has the origins that took any step. Its sample covariance is the "fill-in" matrix.
        """
        seen = self.history.links
        logs = np.where(seen, np.log(self.history.ratios), self.history.drift)
        square = pd.DataFrame(logs, self.ratios().index, self._steps)
        return square.iloc[np.flatnonzero(seen.any(axis=1))]

    def steps(self) -> pd.DataFrame:
        """A row for each step: its statistics, and the shares of the total that will take it."""
        history = self.history
        columns = {
            "observations": history.counts,
            "log_mean": history.drift,
            "log_variance": history.covariance(self.variant).diagonal(),
            "factor": history.growth,
            "share": _shares(history, one_year=False).sum(axis=0),
            "one_year_share": _shares(history, one_year=True).sum(axis=0),
        }
        return pd.DataFrame(columns, index=self._steps)

    def summary(self) -> pd.DataFrame:
        """The present estimate and its standard error, by origin and in total."""
        columns = {
            "ultimate": with_total(self.history.latest),
            "se": [*self._origin_errors(one_year=False), self.se],
        }
        return pd.DataFrame(columns, index=origin_index(self.history.triangle.origins))

    def to_dict(self) -> dict[str, Json]:
        """Its totals, their 99.5% points and its tables, as JSON can hold them."""
        more = {"quantile_995": self.quantile(0.995), "steps": self.steps()}
        return plain(self.summary().iloc[-1]) | plain(more) | super().to_dict()

    @property
    def _steps(self) -> pd.Index[str]:
        return pd.Index(self.history.step_names, name="step")

    def _matrix(self, variant: Covariance) -> pd.DataFrame:
        return pd.DataFrame(self.history.covariance(variant), self._steps, self._steps)

    def _origin_errors(self, one_year: bool) -> list[float]:
        ahead = self.history.ahead(one_year).astype(float)
        variances = _variances(ahead, self.history.covariance(self.variant))
        moments = zip(self.history.latest, ahead @ self.history.drift, variances, strict=True)
        return [
            ScaledLognormal(latest, log_mean, variance).std if variance >= 0 else math.nan
            for latest, log_mean, variance in moments
        ]


@dataclass(frozen=True, eq=False, repr=False)
class RehmanKlugman(_RunOffRisk):
    """Run-off risk after Rehman and Klugman. `run_off` is the lognormal of the total."""

    reading: OriginDependence

    @property
    def title(self) -> str:
        return "Rehman-Klugman risk from estimated ultimates"

    @property
    def conventions(self) -> dict[str, object]:
        if self.reading == "independent":
            reading = "independent origins (reconstructed)"
        else:
            reading = "shared steps (inferred)"
        return {"covariance": self.variant + _STATUS[self.variant], "reading": reading}


@dataclass(frozen=True, eq=False, repr=False)
class UltimateRisk(_RunOffRisk):
    """Run-off and one-year risk after Feng and Robbin.

    Attributes
    ----------
    run_off, one_year
        The lognormals of the total ultimate: its final value, and its estimate in twelve months.
    """

    one_year: ScaledLognormal

    @property
    def one_year_se(self) -> float:
        """The standard error of the total over the next twelve months."""
        return self.one_year.std

    @property
    def bias(self) -> float:
        """The parameter-risk term: the change in the total if the average factors repeat."""
        return float(self.history.bias(one_year=False).sum())

    @property
    def one_year_bias(self) -> float:
        """The parameter-risk term over the next twelve months."""
        return float(self.history.bias(one_year=True).sum())

    @property
    def total_error(self) -> float:
        """`se` and `bias` added in quadrature."""
        return math.hypot(self.se, self.bias)

    @property
    def one_year_total_error(self) -> float:
        """`one_year_se` and `one_year_bias` added in quadrature."""
        return math.hypot(self.one_year_se, self.one_year_bias)

    def one_year_quantile(self, q: float) -> float:
        """The lognormal quantile of the total ultimate as estimated in twelve months."""
        return self.one_year.quantile(q)

    def summary(self) -> pd.DataFrame:
        """The present estimate and its errors over both horizons, by origin and in total."""
        table = super().summary()
        table["bias"] = with_total(self.history.bias(one_year=False))
        table["total_error"] = np.hypot(table["se"], table["bias"])
        table["one_year_se"] = [*self._origin_errors(one_year=True), self.one_year_se]
        table["one_year_bias"] = with_total(self.history.bias(one_year=True))
        table["one_year_total_error"] = np.hypot(table["one_year_se"], table["one_year_bias"])
        return table

    def to_dict(self) -> dict[str, Json]:
        return super().to_dict() | {"one_year_quantile_995": self.one_year_quantile(0.995)}

    def errors_by_age(self) -> pd.DataFrame:
        """The `bias` and `sd` of the log of an estimate over its final value, by age.

        They measure how far the estimates move, so a method that never moves looks perfect.
        """
        ages = self.history.triangle.ages[:-1]
        ahead = np.triu(np.ones((len(ages), len(ages))))
        variances = _variances(ahead, self.history.covariance(self.variant))
        if (variances < 0).any():
            age = np.flatnonzero(variances < 0)[0]
            raise _negative_variance(f"from age {ages[age]}", variances[age])
        columns = {"bias": -ahead @ self.history.drift, "sd": np.sqrt(variances)}
        return pd.DataFrame(columns, index=pd.Index(ages, name="age"))

    def bootstrap(
        self,
        n: int = 10_000,
        *,
        paid: Triangle | ByOrigin | None = None,
        centre: bool = False,
        seed: int | None = None,
    ) -> UltimateSimulation:
        """Draw the total from its two lognormals.

        Parameters
        ----------
        n
            The number of replicates.
        paid
            The paid to date: a Triangle, amounts by origin, or their total. It is taken off every
            draw, which leaves unpaid amounts. Refitted and implied ultimates bring their own;
            otherwise, without it, the draws are ultimates.
        centre
            Shift the draws so that their expected value is the present estimate. By default the
            past drift of the estimates goes on.
        seed
            Without one, a seed is drawn and recorded.

        Returns
        -------
        UltimateSimulation
        """
        return simulate_totals(self, self._horizon_correlation(), n, paid, centre, seed)

    simulate = bootstrap

    def cash_flow(self, *, by_origin: bool = False) -> NoReturn:
        """A refusal: estimates of ultimates do not say when anything is paid."""
        raise FitError(
            "A history of ultimates has no cash flows. For those, and to discount, fit a method to "
            "the paid triangle."
        )

    def _horizon_correlation(self) -> float:
        """The correlation of the two log totals, which share their steps."""
        whole = _shares(self.history, one_year=False).sum(axis=0)
        year = _shares(self.history, one_year=True).sum(axis=0)
        spread = math.sqrt(self.run_off.log_variance * self.one_year.log_variance)
        shared = whole @ self.history.covariance(self.variant) @ year
        return float(shared / spread) if spread else 0.0

    @property
    def title(self) -> str:
        return "Feng-Robbin risk from estimated ultimates"

    @property
    def conventions(self) -> dict[str, object]:
        return {
            "covariance": self.variant + _STATUS[self.variant],
            "se": "lognormal, with one shock for each step shared by all origins",
            "bias": "the parameter-risk term (inferred); in total_error, not in se",
        }


def ultimate_risk(ultimates: Estimates, *, covariance: Covariance = "full") -> UltimateRisk:
    """Feng and Robbin's run-off and one-year errors, from how past estimates have moved.

    Parameters
    ----------
    ultimates
        The estimate of each origin's ultimate (down) made at each age (across): a wide table, a
        Triangle that holds them as its cumulatives, or the result of `refit_ultimates` or
        `implied_ultimates`.
    covariance
        The matrix of the steps' log changes: "full" (the full adjustment), "raw" (pairwise; it
        can give a negative variance), "fill-in" or "diagonal" (diagonal-calibrated).

    Returns
    -------
    UltimateRisk

    References
    ----------
    Feng and Robbin (2021).

    Examples
    --------
    >>> from glmreserve import example
    >>> risk = ultimate_risk(example("feng_robbin"))
    >>> round(risk.se), round(risk.one_year_se)
    (450, 122)
    """
    history = History.of(ultimates)
    matrix = history.covariance(covariance)
    run_off = _total(history, matrix, one_year=False)
    one_year = _total(history, matrix, one_year=True)
    return UltimateRisk(
        history, covariance, run_off, _covariance_warnings(history, matrix), one_year
    )


def rehman_klugman(
    ultimates: Estimates,
    *,
    reading: OriginDependence = "independent",
    covariance: Covariance = "full",
) -> RehmanKlugman:
    """Rehman and Klugman's run-off error. Agreement with their paper is not claimed.

    Parameters
    ----------
    ultimates, covariance
        As in `ultimate_risk`. The original method uses ``covariance="raw"``.
    reading
        "independent" (reconstructed): origins move independently. "shared" (inferred): they share
        one shock for each step, as in `ultimate_risk`.

    Returns
    -------
    RehmanKlugman

    References
    ----------
    Rehman and Klugman (2010).
    """
    check_choice("reading", reading, get_args(OriginDependence))
    history = History.of(ultimates)
    matrix = history.covariance(covariance)
    run_off = _total(history, matrix, one_year=False, shared=reading == "shared")
    return RehmanKlugman(
        history, covariance, run_off, _covariance_warnings(history, matrix), reading
    )


def _shares(history: History, one_year: bool) -> Floats:
    """Origins by steps: the share of the total that will take each."""
    return cast(Floats, history.ahead(one_year) * (history.latest / history.latest.sum())[:, None])


def _variances(weights: Floats, matrix: Floats) -> Floats:
    """The variance of each row's weighted sum; terms that cancel up to rounding give zero."""
    variances = ((weights @ matrix) * weights).sum(axis=1)
    sizes = ((weights @ np.abs(matrix)) * weights).sum(axis=1)
    return np.where(np.abs(variances) <= 1e-13 * sizes, 0.0, variances)


def _total(
    history: History, matrix: Floats, one_year: bool, shared: bool = True
) -> ScaledLognormal:
    shares = _shares(history, one_year)
    variance = _variances(shares.sum(axis=0, keepdims=True) if shared else shares, matrix).sum()
    if variance < 0:
        raise _negative_variance("over one year" if one_year else "over the run-off", variance)
    if variance > _LARGEST_LOG_VARIANCE:
        raise FitError(
            f"The log of the total has a variance of {variance:.4g}, which is too large to mean "
            "anything. Check that all the ultimates are in the same unit."
        )
    drift = shares.sum(axis=0) @ history.drift
    return ScaledLognormal(float(history.latest.sum()), float(drift), float(variance))


def _negative_variance(horizon: str, variance: float) -> FitError:
    return FitError(
        f"The raw covariance matrix gives a negative variance {horizon} ({variance:.4g}), because "
        "it is not positive semi-definite. Use a repaired matrix: covariance 'full', 'fill-in' "
        "or 'diagonal'."
    )


def _covariance_warnings(history: History, matrix: Floats) -> tuple[Caveat, ...]:
    warnings = list(history.single_steps("so it adds no variance"))
    eigenvalues = np.linalg.eigvalsh(matrix)
    if eigenvalues[0] < -1e-10 * eigenvalues[-1]:
        warnings.append(
            INDEFINITE_COVARIANCE(
                "The raw covariance matrix is not positive semi-definite, so the errors may be too "
                "small, and an origin with a negative variance is left blank."
            )
        )
    return warn_all(warnings, ModelWarning, history.warnings)

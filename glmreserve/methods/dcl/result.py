"""A fitted model of counts and payments: its parameters, reserves and bootstrap."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal, NoReturn, get_args

import numpy as np
import pandas as pd

from glmreserve.core.curve import CurveLike
from glmreserve.core.errors import SimulationError, check_choice
from glmreserve.core.results import (
    Floats,
    Ints,
    Json,
    Mask,
    format_number,
    origin_index,
    with_total,
)
from glmreserve.methods.dcl.bootstrap import DCLSimulation, simulate
from glmreserve.methods.dcl.checks import variance_problem
from glmreserve.methods.dcl.data import Data, cell_names, fractional
from glmreserve.methods.dcl.estimation import Parameters, predict
from glmreserve.methods.dcl.replicates import Sampler
from glmreserve.simulation.blocks import Progress
from glmreserve.simulation.fit import MethodFit
from glmreserve.simulation.plan import Plan, Tracks, Years
from glmreserve.triangle.triangle import Triangle

if TYPE_CHECKING:
    from glmreserve.methods.dcl.fit import DCL

Part = Literal["rbns", "ibnr", "reserve"]
TITLES = {
    "vnj": "Verrall-Nielsen-Jessen model",
    "mnnv": "Martinez-Miranda-Nielsen-Nielsen-Verrall model",
    "dcl": "Double chain ladder",
    "bdcl": "Bornhuetter-Ferguson double chain ladder",
}
_MAX_CLAIMS = 1e15
# Raw weights this many times the average payment cancel to little more than rounding error.
_MAX_SWING = 1e9


@dataclass(frozen=True, eq=False, repr=False)
class DCLFit(MethodFit):
    """A `DCL` fitted to payments and counts."""

    model: DCL
    _data: Data
    _parameters: Parameters

    @property
    def paid(self) -> Triangle:
        """The payments."""
        return self.triangle

    @property
    def counts(self) -> Triangle:
        """The numbers of claims reported."""
        return self.triangle.companions["counts"]

    def expected_increments(self) -> Floats:
        payments: Floats = self._cells().sum(axis=0)
        return payments if self.model.tail else payments[:, : self.paid.shape[1]]

    def figures(self) -> dict[str, float]:
        reserves = {"reserve": self.reserve}
        if not self.steps:
            reserves |= {"rbns": self.rbns, "ibnr": self.ibnr}
        severity = {"mean_payment": self.mean_payment, "variance": self.variance}
        return reserves | severity | {"dispersion": self.dispersion, "max_delay": self.max_delay}

    def tables(self) -> dict[str, pd.DataFrame]:
        delay = {"settlement_delay": self.settlement_delay(), "severity": self.severity()}
        return delay | {"predictors": self.predictors()} | self._bridge()

    @property
    def rbns(self) -> float:
        """Future payments on claims that are reported but not settled."""
        return float(self._cells()[0].sum())

    @property
    def ibnr(self) -> float:
        """Future payments on claims that are not yet reported."""
        return float(self._cells()[1].sum())

    @property
    def max_delay(self) -> int:
        """The last delay of the settlement probabilities; delays start at 0."""
        return int(self._parameters.last_delay[0])

    @property
    def mean_payment(self) -> float:
        """The mean of a payment that is not zero, at inflation 1."""
        return float(self._parameters.mean[0] / (1 - self.model.zero_claims))

    @property
    def variance(self) -> float:
        """The variance of such a payment: the one supplied, or else the estimate."""
        return float(self._parameters.variance[0])

    @property
    def dispersion(self) -> float:
        """Pearson's dispersion of the payments, given the counts."""
        return float(self._parameters.dispersion[0])

    @property
    def raw_delay_diverges(self) -> bool:
        """Whether the raw delay swings too widely to predict with."""
        average = np.nansum(np.abs(self.paid.increments)) / self._data.counts.sum()
        return not np.abs(self._parameters.raw_payments).max() < _MAX_SWING * average

    def settlement_delay(self) -> pd.DataFrame:
        """By delay: its `probability`, and the `raw` share and `raw_payment` before repair."""
        raw = self._parameters.raw_payments[0]
        mean = self._parameters.mean[0]
        if self.model.adjusted_mean:
            mean *= self._parameters.probabilities[0] @ self._data.reporting.developed[::-1]
        columns = {"probability": self._parameters.probabilities[0], "raw": raw / mean}
        return pd.DataFrame({**columns, "raw_payment": raw}).rename_axis("delay")

    def severity(self) -> pd.DataFrame:
        """By origin: claims `reported` and `ultimate`, severity `inflation` and `mean_payment`."""
        inflation = self._parameters.inflation[0]
        columns = {
            "reported": self._data.reporting.latest,
            "ultimate": self._data.reporting.ultimates,
            "inflation": inflation,
            "mean_payment": inflation * self.mean_payment,
        }
        return pd.DataFrame(columns, index=pd.Index(self.paid.origins, name="origin"))

    def summary(self, *, tail: bool | None = None) -> pd.DataFrame:
        """Reserves by origin and in total; column `tail` is the part after the last age.

        An adjusted reserve is not split into parts.

        Parameters
        ----------
        tail
            Whether payments after the last age count; by default as in the fit.

        Returns
        -------
        pandas.DataFrame
        """
        if self.steps:
            model = self.model if tail is None else self.model.replace(tail=tail)
            return MethodFit.summary(replace(self, model=model))
        rbns, ibnr = self._cells(tail)
        reserve = rbns + ibnr
        columns = {
            "latest": self.paid.latest,
            "reserve": reserve.sum(axis=1),
            "ultimate": self.paid.latest + reserve.sum(axis=1),
            "rbns": rbns.sum(axis=1),
            "ibnr": ibnr.sum(axis=1),
            "tail": reserve[:, self.paid.shape[1] :].sum(axis=1),
        }
        totalled = {name: with_total(values) for name, values in columns.items()}
        return pd.DataFrame(totalled, index=origin_index(self.paid.origins))

    def payments_by_kind(self, *, tail: bool | None = None) -> pd.DataFrame:
        """Expected RBNS and IBNR payments in each future development period, numbered from 1.

        Parameters
        ----------
        tail
            Whether payments after the last age count; by default as in the fit.

        Returns
        -------
        pandas.DataFrame
        """
        cells = self._cells(tail)
        due = cells.any(axis=0)
        rbns, ibnr = (np.bincount(self._periods_ahead[due], part[due])[1:] for part in cells)
        periods = pd.RangeIndex(1, rbns.size + 1, name="period")
        labels = [self.paid.periods.calendar_label(self.paid.diagonals + t) for t in periods]
        flows = {"rbns": rbns, "ibnr": ibnr, "reserve": rbns + ibnr}
        return pd.DataFrame({"calendar": labels, **flows}, index=periods)

    def future_payments(self, part: Part = "reserve", *, tail: bool | None = None) -> pd.DataFrame:
        """Expected payments by origin, and by development period from 0.

        Parameters
        ----------
        part
            "rbns", "ibnr", or "reserve" for both.
        tail
            Whether payments after the last age count; by default as in the fit.

        Returns
        -------
        pandas.DataFrame
        """
        check_choice("part", part, get_args(Part))
        rbns, ibnr = self._cells(tail)
        cells = {"rbns": rbns, "ibnr": ibnr, "reserve": rbns + ibnr}[part]
        width = self.paid.shape[1] if not self._reserved(tail)[:, -1].any() else None
        frame = pd.DataFrame(cells[:, :width], index=pd.Index(self.paid.origins, name="origin"))
        return frame.rename_axis(columns="development")

    def predictors(self) -> pd.DataFrame:
        """Totals under the four choices of delay and of counts; the third is the default.

        The second without its tail is the paid chain ladder, for method "dcl". The first two
        are NaN if `raw_delay_diverges`.
        """
        rows = []
        for delay in ("raw", "probabilities"):
            for counts in ("observed", "fitted"):
                other = replace(self, model=self.model.replace(delay=delay, rbns_counts=counts))
                rbns, ibnr = other._cells(tail=True).sum(axis=(1, 2))
                rows.append((delay, counts, rbns, ibnr, rbns + ibnr, other._cells(False).sum()))
        columns = ["delay", "rbns_counts", "rbns", "ibnr", "with_tail", "without_tail"]
        table = pd.DataFrame(rows, columns=columns, index=pd.RangeIndex(1, 5, name="predictor"))
        if self.raw_delay_diverges:
            table.loc[[1, 2], columns[2:]] = np.nan
        return table

    def bootstrap(
        self,
        n: int = 10_000,
        *,
        years: Years = 1,
        seed: int | None = None,
        workers: int | None = None,
        parameter_error: bool = True,
        discount: CurveLike | None = None,
        by_origin: bool = True,
        track: Tracks | None = None,
        max_failed: float = 1.0,
        progress: Progress = None,
    ) -> DCLSimulation:
        """Simulate the reserve: Poisson counts, multinomial delays and gamma payments.

        Parameters
        ----------
        parameter_error
            Re-estimate the model on simulated triangles in each replicate. One that fails is drawn
            again, and counts towards `max_failed`.
        years
            Of re-reserving, by a refit on the simulated counts and payments. The run-off of a seed
            does not depend on it.
        n, seed, workers, discount, by_origin, track, max_failed, progress
            As for `MethodFit.bootstrap`.

        Returns
        -------
        DCLSimulation
        """
        plan = Plan.of(self.grid, n, years, seed, discount, by_origin, max_failed, track)
        check_choice("parameter_error", parameter_error, (True, False))
        return simulate(self, self._sampler(parameter_error), plan, workers, progress)

    @property
    def title(self) -> str:
        return TITLES[self.model.variant]

    @property
    def own_conventions(self) -> dict[str, object]:
        settings = self.model
        last = self.paid.shape[1] - 1 if settings.delay == "raw" else self.max_delay
        source = "estimated" if settings.variance is None else "supplied"
        method: str = settings.variant
        if settings.adjusted_mean:
            method += ", adjusted mean"
        return {
            "method": method,
            "tail": "included" if settings.tail else "left out",
            "delay": f"{settings.delay}, 0 to {last}",
            "RBNS counts": settings.rbns_counts,
            "zero claims": f"{100 * settings.zero_claims:g}%",
            "mean payment": format_number(self.mean_payment),
            "variance": f"{format_number(self.variance) or 'not'} {source}",
        }

    @property
    def _periods_ahead(self) -> Ints:
        return self.paid.periods.calendar(self.paid.shape[1] - 1) - self.paid.diagonals

    def _reserved(self, tail: bool | None = None) -> Mask:
        """The cells whose payments count, on a grid wide enough for the longest delay."""
        check_choice("tail", tail, (True, False, None))
        reserved = self._periods_ahead > 0
        if not (self.model.tail if tail is None else tail):
            reserved[:, self.paid.shape[1] :] = False
        return reserved

    def _cells(self, tail: bool | None = None) -> Floats:
        """RBNS and IBNR, stacked, in each cell of that grid."""
        cells = predict(self._data, self._parameters, self.model)[:, 0]
        return np.where(self._reserved(tail), cells, 0.0)

    def simulator(self) -> NoReturn:
        raise SimulationError(
            f"{self.title} is simulated with its own numbers of claims, and so not in a blend or "
            "as a pattern. Simulate it alone, and scale_to that method's reserve."
        )

    def _sampler(self, parameter_error: bool) -> Sampler:
        uncountable = fractional(self._data.counts) | (self._data.counts > _MAX_CLAIMS)
        if uncountable.any():
            raise SimulationError(
                f"The bootstrap needs whole numbers of claims, below {_MAX_CLAIMS:g}, which the "
                f"counts are not at {cell_names(self.counts, uncountable)}. Give actual counts."
            )
        if not self.variance > 0:
            raise SimulationError(str(variance_problem(self.variance)))
        return Sampler(self._data, self.model, self._parameters, self._reserved(), parameter_error)


@dataclass(frozen=True, eq=False, repr=False)
class DoubleChainLadder(DCLFit):
    """What `double_chain_ladder` gives: a `DCLFit` whose tables lead with RBNS and IBNR."""

    @property
    def settings(self) -> DCL:
        """Another spelling of `model`."""
        return self.model

    def summary(self, *, tail: bool | None = None) -> pd.DataFrame:
        table = super().summary(tail=tail)
        return table.filter(["latest", "rbns", "ibnr", "reserve", "ultimate", "tail"])

    def cash_flow(  # type: ignore[override]
        self, *, tail: bool | None = None, by_origin: bool = False
    ) -> pd.DataFrame:
        """`payments_by_kind`, or a table of origins by periods."""
        if not (by_origin or self.steps):
            return self.payments_by_kind(tail=tail)
        model = self.model if tail is None else self.model.replace(tail=tail)
        table = MethodFit.cash_flow(replace(self, model=model), by_origin=True)
        return table if by_origin else table.sum().to_frame("reserve")

    def to_dict(self) -> dict[str, Json]:
        content = super().to_dict()
        return content | {"summary": content["by_origin"]}

"""Mack's distribution-free chain ladder, with the Merz-Wuthrich errors of each future year."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Self, cast

import numpy as np
import pandas as pd

from glmreserve.core.errors import (
    FitError,
    ModelWarning,
    OptionError,
    check_choice,
    check_number,
    listing,
    warn_all,
)
from glmreserve.core.results import Floats, Json, format_number, origin_index
from glmreserve.design.tail import Tail
from glmreserve.methods.chain_ladder.errors import (
    projected_starts,
    retrospective_variances,
    run_off_variance,
    ultimate_variances,
    yearly_variances,
)
from glmreserve.methods.chain_ladder.links import LAST_SIGMA_RULES, LastSigma, Links, estimate_links
from glmreserve.methods.chain_ladder.selection import LinkAverage, Selection, link_ratios
from glmreserve.methods.chain_ladder.simulation import MackSimulator
from glmreserve.methods.chain_ladder.tail import with_tail
from glmreserve.simulation.fit import MethodFit
from glmreserve.simulation.method import Method
from glmreserve.triangle.labels import ByLabel
from glmreserve.triangle.triangle import Triangle, TriangleLike, as_triangle

_ERROR_KEPT = 0.85
_CURVE_ERROR_ACCEPTED = 1.1
_LARGEST_GIVEN = 1e9


@dataclass(frozen=True, repr=False)
class ChainLadder(Method, name="chain_ladder"):
    """The chain ladder, with selected factors and Mack's errors.

    It takes a triangle of any shape and grain. An excluded cell drops the link ratio ending in it.
    Re-reserving applies the selection again to the longer triangle.

    Parameters
    ----------
    average
        Of the link ratios: "volume"-weighted or "simple".
    periods
        Use only so many of the latest origins at each age.
    drop_high, drop_low
        Drop so many of their highest and lowest link ratios, where at least one remains.
    factors
        Maps an age's label to the factor from that age, in place of the average. It keeps that
        average's estimation error, and stays as given in re-reserving.
    sds
        For an age with a given factor, the sd of each origin's link ratio. That is then the whole
        uncertainty of the step, and nothing is estimated for it.
    tail
        A `Tail` with a curve or a factor. Its sigma and error are extrapolated from the others.
        Re-reserving fits a curve again, and keeps a factor as it is.
    last_sigma
        For a step with a single link ratio: ``"mack"`` continues the two sigmas before it, and
        ``"log-linear"`` extends a line through the logs of all sigmas. If that line's slope is not
        significant at 5%, Mack's rule is used with a warning.

    References
    ----------
    Mack (1993), ASTIN Bulletin 23(2); Mack (1999), ASTIN Bulletin 29(2), for the tail; Merz and
    Wuthrich (2008), CAS E-Forum, for one year.

    Examples
    --------
    >>> import glmreserve as gr
    >>> fit = ChainLadder().fit(gr.example("taylor_ashe"))
    >>> round(fit.reserve), round(fit.se), round(fit.one_year_se)
    (18680856, 2447095, 1778968)
    """

    _: KW_ONLY
    average: LinkAverage = "volume"
    periods: int | None = None
    drop_high: int = 0
    drop_low: int = 0
    factors: ByLabel | None = field(default=None, hash=False)
    sds: ByLabel | None = field(default=None, hash=False)
    tail: Tail | None = None
    last_sigma: LastSigma = "mack"

    def __post_init__(self) -> None:
        _ = self._selection
        check_choice("last_sigma", self.last_sigma, LAST_SIGMA_RULES)
        factors, sds = _by_age("factors", self.factors), _by_age("sds", self.sds)
        vars(self).update(factors=factors or None, sds=sds or None)
        if zero := [age for age, factor in factors.items() if not factor]:
            raise OptionError(f"The factor from age {listing(zero)} is 0; give a positive one.")
        if alone := sds.keys() - factors.keys():
            raise OptionError(f"Age {listing(sorted(alone))} has an sd; give its factor too.")
        if self.tail is not None and (not isinstance(self.tail, Tail) or self.tail.extends_formula):
            raise OptionError(
                "The chain ladder's tail needs a curve or a factor, as in Tail(10, "
                'curve="exponential") or Tail(factor=1.05).'
            )
        if self.tail is not None and self.tail.inflation_since:
            raise OptionError(
                "The chain ladder has no prices for the tail's inflation_since to move; leave it "
                "out."
            )

    @property
    def _selection(self) -> Selection:
        """The rule that makes a factor of link ratios."""
        return Selection(self.average, self.periods, self.drop_high, self.drop_low)

    @property
    def reads_exposure(self) -> bool:
        return False

    def fit(self, triangle: TriangleLike) -> Mack:
        """Fit the model to a Triangle, or to a chainladder triangle."""
        triangle = as_triangle(triangle)
        links = self._links(triangle, self._selection)
        variances = *ultimate_variances(links), yearly_variances(links)
        found = *links.warnings, *self._selection_warnings(links), *_curve_warnings(links)
        messages = warn_all(found, ModelWarning, triangle.warnings)
        return Mack(self, triangle, links, *variances, warnings=messages)

    def for_earlier(self, triangle: Triangle, earlier: Triangle) -> Self:
        unseen = {str(age) for age in triangle.ages[len(earlier.ages) - 1 : -1]}
        factors, sds = (
            {age: value for age, value in _by_age("", given).items() if age not in unseen}
            for given in (self.factors, self.sds)
        )
        return self.replace(factors=factors, sds=sds)

    def _links(self, triangle: Triangle, selection: Selection) -> Links:
        given = _by_age("factors", self.factors), _by_age("sds", self.sds)
        links = estimate_links(triangle, self.last_sigma, selection, *given)
        return links if self.tail is None else with_tail(links, self.tail, triangle)

    def _selection_warnings(self, links: Links) -> Iterator[str]:
        ages = links.triangle.ages[:-1]
        held = links.given & (links.factor_variances > 0)
        # Only an origin that is still waiting in a year would feel a revised factor.
        if labels := [ages[j] for j in np.flatnonzero(held) if j >= links.first + links.per_year]:
            yield (
                f"The given factors from age {listing(labels)} stay as they are in re-reserving, "
                "so less risk emerges in the first year than if they followed the data. The "
                "one-year error and the SCR are the lower for it."
            )
        if links.selection.drops:
            with contextlib.suppress(FitError):
                whole = self._links(links.triangle, Selection(self.average, self.periods))
                ours, full = (
                    np.sqrt(np.add(*ultimate_variances(one))[-1]) for one in (links, whole)
                )
                if ours < _ERROR_KEPT * full:
                    yield (
                        "The dropped link ratios are left out of sigma too, as if such ratios "
                        f"could not recur. The error is {format_number(ours)}; with them it would "
                        f"be {format_number(full)}."
                    )


def _curve_warnings(links: Links) -> Iterator[str]:
    """Warn of a tail curve that one factor sets, or that is less certain than Mack's error says."""
    if links.tail is None or not links.tail.curve:
        return
    amounts, start = projected_starts(links), links.tail_start
    reserve = float(amounts[:, -1].sum() - links.latest.sum())
    at_last_age = np.where(links.latest_age > start, links.triangle.latest, amounts[:, start])
    factors = np.nan_to_num(links.factors[:start], nan=1.0)
    ages = links.triangle.ages
    yield from links.tail.outlier_warnings(factors, ages, reserve, float(at_last_age.sum()))
    if links.no_errors:
        return
    macks, whole = np.sqrt([np.add(*ultimate_variances(links))[-1], run_off_variance(links)])
    if whole > _CURVE_ERROR_ACCEPTED * macks:
        yield (
            f"Mack's error, {format_number(macks)}, leaves out that the tail curve moves with the "
            f"factors that it is fitted to. With that it is about {format_number(whole)}. The "
            "one-year error and the simulation include it."
        )


def _by_age(name: str, given: ByLabel | None) -> dict[str, float]:
    if not isinstance(given, Mapping | pd.Series | None):
        raise OptionError(f"{name} must map ages to numbers, as in {{12: 3.5, 24: 1.7}}.")
    found = {
        str(age): check_number(f"{name}, at age {age},", value, below=_LARGEST_GIVEN)
        for age, value in ({} if given is None else given).items()
    }
    if negative := [age for age, value in found.items() if value < 0]:
        raise OptionError(f"{name} is negative at age {listing(negative)}; correct it.")
    return found


def mack(triangle: TriangleLike, *, last_sigma: LastSigma = "mack") -> Mack:
    """Another spelling of ``ChainLadder(last_sigma=...).fit(triangle)``.

    It refuses a triangle that gives a reserve but no errors.

    Parameters
    ----------
    triangle, last_sigma
        As for `ChainLadder`.

    Returns
    -------
    Mack
    """
    fit = ChainLadder(last_sigma=last_sigma).fit(triangle)
    fit.links.with_sigmas()
    return fit


@dataclass(frozen=True, eq=False, repr=False)
class Mack(MethodFit):
    """A `ChainLadder` fitted to a triangle. Each array has the origins and then the total."""

    model: ChainLadder
    links: Links
    process_variances: Floats
    parameter_variances: Floats
    cdr_variances: Floats

    simulate = MethodFit.bootstrap

    def expected_increments(self) -> Floats:
        increments = np.diff(self._projected, axis=1, prepend=0.0)
        ahead = np.arange(increments.shape[1]) > self.links.latest_age[:, None]
        return np.where(ahead, increments, 0.0)

    @property
    def reserves(self) -> Floats:
        """The reserve of each origin."""
        return self._reserves

    @property
    def last_sigma(self) -> LastSigma:
        """The rule that was used where a step has one link ratio."""
        return self.links.rule

    def development(self) -> pd.DataFrame:
        """The step from each age: its factor, error, sigma and link ratios, then the pattern.

        A sigma with fewer than two link ratios is extrapolated.
        """
        table, links = super().development(), self.links
        table.insert(1, "factor_se", np.sqrt(links.factor_variances))
        table.insert(2, "sigma", np.sqrt(links.variances))
        table.insert(3, "links", links.counts)
        return table

    def link_ratios(self) -> pd.DataFrame:
        """The table of `link_ratios`, with the selected factors as its last row."""
        table = link_ratios(self.triangle)
        table.loc["selected"] = self.links.factors[: table.shape[1]]
        return table

    def cdr_se(self) -> pd.DataFrame:
        """The error, as seen today, of the claims development result of each future year.

        A row for each origin and then the total; a column for each year, from 1.
        """
        self.check_errors()
        years = pd.RangeIndex(1, self.cdr_variances.shape[1] + 1, name="year")
        return pd.DataFrame(np.sqrt(self.cdr_variances), origin_index(self.triangle.origins), years)

    def retrospective_errors(self) -> pd.DataFrame:
        """Merz and Wuthrich's three errors of next year's CDR, by origin and in total.

        `true_cdr_sd` is the sd of the CDR that the true factors would give. `retrospective_se` is
        the error of the observed CDR as an estimate of that, and `one_year_se` its error around 0.
        """
        self.check_errors()
        true, retrospective = np.sqrt(retrospective_variances(self.links))
        columns = {"true_cdr_sd": true, "retrospective_se": retrospective}
        table = pd.DataFrame(columns, origin_index(self.triangle.origins))
        return table.assign(one_year_se=self.one_year_errors)

    def run_off(self) -> pd.DataFrame:
        """Each future year's opening reserve, expected payments, and error of the CDR."""
        errors, flows = self.cdr_se().iloc[-1], self._flows.sum(axis=0)
        payments = np.bincount(np.arange(flows.size) // self.links.per_year, flows, len(errors))
        years = pd.RangeIndex(1, payments.size + 1, name="year")
        columns = {"reserve": payments[::-1].cumsum()[::-1], "payments": payments}
        return pd.DataFrame(columns, years).assign(cdr_se=errors.reindex(years, fill_value=0.0))

    def tables(self) -> dict[str, pd.DataFrame]:
        tables = {"link_ratios": self.link_ratios()} | super().tables()
        return tables | ({"run_off": self.run_off()} if self.has_errors else {})

    def to_dict(self) -> dict[str, Json]:
        content = super().to_dict()
        return content | {"summary": content["by_origin"]}

    @property
    def title(self) -> str:
        return "Mack chain ladder" + (f": {self.triangle.source}" if self.triangle.source else "")

    @property
    def own_conventions(self) -> dict[str, object]:
        model, tail = self.model, self.model.tail
        factors, sds = _by_age("", model.factors), _by_age("", model.sds)
        given = [
            f"{factor:g} from age {age}" + (f" (sd {sds[age]:g})" if age in sds else "")
            for age, factor in factors.items()
        ]
        kept = "; each keeps the estimation error of the average" * (factors.keys() != sds.keys())
        settings = {
            "factors": f"{model._selection}" + ", no tail" * (tail is None),
            "given factors": ", ".join(given) + kept,
            "tail": tail and f"{tail}, with extrapolated errors",
            "last sigma": self.last_sigma if (self.links.counts == 1).any() else "estimated",
            "one year": "Merz-Wuthrich, twelve months"
            + "; only the simulation applies the drops again" * model._selection.drops,
            "excluded cells": int(self.triangle.excluded.sum()),
        }
        return {key: value for key, value in settings.items() if value}

    @cached_property
    def _projected(self) -> Floats:
        return projected_starts(self.links)

    @property
    def run_off_errors(self) -> Floats:
        return np.sqrt([self.process_variances, self.parameter_variances])

    @property
    def one_year_errors(self) -> Floats:
        # A book that has run off has no first year, and the empty sum is its error of zero.
        return cast(Floats, np.sqrt(self.cdr_variances[:, :1].sum(axis=1)))

    def check_errors(self) -> None:
        self.links.with_sigmas()
        super().check_errors()

    def development_factors(self) -> Floats:
        return self.links.factors

    def simulator(self) -> MackSimulator:
        return MackSimulator(self, self.links.with_sigmas())

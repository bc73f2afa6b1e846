"""Mack's distribution-free chain ladder, with the Merz-Wuthrich errors of each future year."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Self, cast

import numpy as np
import pandas as pd

from glmreserve.core.caveats import Caveat
from glmreserve.core.errors import (
    FitError,
    ModelWarning,
    OptionError,
    check_choice,
    check_count,
    check_number,
    listing,
    warn_all,
)
from glmreserve.core.results import Floats, Json, origin_index
from glmreserve.design.tail import Tail
from glmreserve.methods.chain_ladder.checks import (
    curve_warnings,
    drop_warnings,
    elapsed_tail_warnings,
    far_factor_warnings,
    given_factor_warnings,
    window_warnings,
)
from glmreserve.methods.chain_ladder.curve import FactorCurve
from glmreserve.methods.chain_ladder.departures import departure_warnings
from glmreserve.methods.chain_ladder.errors import (
    projected_starts,
    retrospective_variances,
    ultimate_variances,
    yearly_variances,
)
from glmreserve.methods.chain_ladder.links import (
    LAST_SIGMA_RULES,
    LastSigma,
    Links,
    estimate_links,
    windows_by_step,
)
from glmreserve.methods.chain_ladder.selection import LinkAverage, Selection, link_ratios
from glmreserve.methods.chain_ladder.simulation import MackSimulator
from glmreserve.methods.chain_ladder.tail import with_tail
from glmreserve.simulation.fit import MethodFit
from glmreserve.simulation.method import Method
from glmreserve.simulation.simulator import Simulator
from glmreserve.triangle.labels import ByLabel
from glmreserve.triangle.triangle import Triangle, TriangleLike, as_triangle

_LARGEST_GIVEN = 1e9


@dataclass(frozen=True, repr=False)
class ChainLadder(Method, name="chain_ladder"):
    """The chain ladder, with selected factors and Mack's errors.

    It takes a triangle of any shape and grain. An excluded cell drops the link ratio ending in it.
    Re-reserving applies the selection again to the longer triangle.

    Parameters
    ----------
    average
        Of the link ratios: "volume"-weighted, "simple" or "geometric".
    periods
        Use only so many of the latest origins at each age. Or it maps the labels of some ages to
        such a number, and the other ages use all origins.
    recency
        Multiplies a link ratio's weight by this for each year that its origin is older.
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
        Re-reserving fits a curve again, and keeps a factor as it is. A factor that the curve
        replaces keeps the sigma and the estimation error of the average.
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
    periods: int | ByLabel | None = field(default=None, hash=False)
    recency: float = 1.0
    drop_high: int = 0
    drop_low: int = 0
    factors: ByLabel | None = field(default=None, hash=False)
    sds: ByLabel | None = field(default=None, hash=False)
    tail: Tail | None = None
    last_sigma: LastSigma = "mack"

    def __post_init__(self) -> None:
        if isinstance(self.periods, Mapping | pd.Series):
            vars(self)["periods"] = self._windows() or None
        elif isinstance(self.periods, list | tuple):
            raise OptionError("periods must be one number, or map ages to numbers: {12: 3, 24: 5}.")
        # A Selection checks its own settings.
        self._selection(tuple(self._windows().values()))
        check_choice("last_sigma", self.last_sigma, LAST_SIGMA_RULES)
        factors, sds = _by_age("factors", self.factors), _by_age("sds", self.sds)
        vars(self).update(factors=factors or None, sds=sds or None)
        zero = [age for age, factor in factors.items() if factor == 0]
        if zero:
            raise OptionError(f"The factor from age {listing(zero)} is 0; give a positive one.")
        alone = sds.keys() - factors.keys()
        if alone:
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

    def _windows(self) -> dict[str, int]:
        """`periods` by the label of an age, if it is given so."""
        if not isinstance(self.periods, Mapping | pd.Series):
            return {}
        return {
            str(age): check_count(f"periods, at age {age},", count, 1)
            for age, count in self.periods.items()
        }

    def _selection(self, windows: tuple[int, ...]) -> Selection:
        """The rule that makes a factor of link ratios."""
        periods = None if isinstance(self.periods, Mapping | pd.Series) else self.periods
        return Selection(
            self.average, periods, self.drop_high, self.drop_low, self.recency, windows
        )

    @property
    def reads_exposure(self) -> bool:
        return False

    def fit(self, triangle: TriangleLike) -> Mack:
        """Select the factors, and estimate the sigmas and the errors.

        Parameters
        ----------
        triangle
            A Triangle, or a chainladder triangle.

        Returns
        -------
        Mack
        """
        triangle = as_triangle(triangle)
        by_age = self._windows()
        windows = windows_by_step(triangle, by_age) if by_age else ()
        links = self._links(triangle, self._selection(windows))
        process, parameter = ultimate_variances(links)
        by_year = yearly_variances(links)
        warnings = warn_all(self._warnings(links), ModelWarning, triangle.warnings)
        return Mack(self, triangle, links, process, parameter, by_year, warnings=warnings)

    def for_earlier(self, triangle: Triangle, earlier: Triangle) -> Self:
        unseen = {str(age) for age in triangle.ages[len(earlier.ages) - 1 : -1]}
        factors, sds = self._given()
        windows = {age: count for age, count in self._windows().items() if age not in unseen}
        return self.replace(
            periods=windows if self._windows() else self.periods,
            tail=self.tail and _earlier_tail(self.tail, unseen),
            factors={age: factor for age, factor in factors.items() if age not in unseen},
            sds={age: sd for age, sd in sds.items() if age not in unseen},
        )

    def without_tail(self) -> Self:
        if self.tail is not None and self.tail.attach is not None:
            # The curve still gives the factors before the last age.
            return self.replace(tail=replace(self.tail, periods=0))
        return super().without_tail()

    def _given(self) -> tuple[dict[str, float], dict[str, float]]:
        """The given factors and the given sds, each by the label of an age."""
        return _by_age("factors", self.factors), _by_age("sds", self.sds)

    def _links(self, triangle: Triangle, selection: Selection) -> Links:
        factors, sds = self._given()
        curve = FactorCurve.of(self.tail, triangle) if self.tail and self.tail.curve else None
        links = estimate_links(triangle, self.last_sigma, selection, factors, sds, curve)
        if self.tail is None:
            return links
        return with_tail(links, self.tail, curve)

    def _warnings(self, links: Links) -> Iterator[Caveat]:
        yield from links.warnings
        yield from departure_warnings(links, lambda other: self._links(other, links.selection))
        yield from elapsed_tail_warnings(links)
        yield from far_factor_warnings(links)
        yield from given_factor_warnings(links)
        yield from window_warnings(links, lambda wider: self._links(links.triangle, wider))
        if links.selection.drops:
            selection = replace(links.selection, drop_high=0, drop_low=0)
            try:
                without_drops = self._links(links.triangle, selection)
            except FitError:
                # The fit is possible only with the drops, so there is no error to compare with.
                pass
            else:
                yield from drop_warnings(links, without_drops)
        yield from curve_warnings(links)


def _earlier_tail(tail: Tail, unseen: set[str]) -> Tail | None:
    """The tail for a triangle in which no link ratio starts from the `unseen` ages."""
    ages = [age for age in tail.ages if str(age) not in unseen]
    attach = None if str(tail.attach) in unseen else tail.attach
    if attach is None and not tail.periods:
        return None
    if tail.ages and len(ages) < 2:
        raise FitError(
            "The earlier triangle has under two of the ages that the tail curve is fitted to. "
            "Fit the curve to earlier ages as well."
        )
    return replace(tail, ages=ages, attach=attach)


def _by_age(name: str, given: ByLabel | None) -> dict[str, float]:
    """Checked numbers, by the text of each age's label."""
    if given is None:
        return {}
    if not isinstance(given, Mapping | pd.Series):
        raise OptionError(f"{name} must map ages to numbers, as in {{12: 3.5, 24: 1.7}}.")
    found = {
        str(age): check_number(f"{name}, at age {age},", value, below=_LARGEST_GIVEN)
        for age, value in given.items()
    }
    negative = [age for age, value in found.items() if value < 0]
    if negative:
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
        still_to_pay = payments[::-1].cumsum()[::-1]
        columns = {"reserve": still_to_pay, "payments": payments}
        return pd.DataFrame(columns, years).assign(cdr_se=errors.reindex(years, fill_value=0.0))

    def tables(self) -> dict[str, pd.DataFrame]:
        tables = {"link_ratios": self.link_ratios()} | super().tables()
        if self.has_errors:
            tables["run_off"] = self.run_off()
        return tables

    def to_dict(self) -> dict[str, Json]:
        content = super().to_dict()
        return content | {"summary": content["by_origin"]}

    @property
    def title(self) -> str:
        if self.triangle.source:
            return f"Mack chain ladder: {self.triangle.source}"
        return "Mack chain ladder"

    @property
    def own_conventions(self) -> dict[str, object]:
        selection, tail = self.links.selection, self.model.tail
        settings: dict[str, object] = {"factors": str(selection)}
        if selection.windows:
            windows = (f"{count} from age {age}" for age, count in self.model._windows().items())
            settings["latest origins"] = f"{', '.join(windows)}; all at any other age"
        if self.model.factors is not None:
            settings["given factors"] = self._given_factors_in_words()
        if tail is None:
            settings["factors"] = f"{selection}, no tail"
        else:
            settings["tail"] = f"{tail}, with extrapolated errors"
            if tail.attach is not None:
                settings["tail"] = (
                    f"{tail}; those keep their errors, and later ones are extrapolated"
                )
        settings["last sigma"] = self.last_sigma if (self.links.counts == 1).any() else "estimated"
        one_year = "Merz-Wuthrich, twelve months"
        if selection.drops:
            one_year += "; only the simulation applies the drops again"
        settings["one year"] = one_year
        if selection.average == "geometric":
            settings["errors"] = "as for a simple average, which they equal to first order"
        if self.triangle.excluded.any():
            settings["excluded cells"] = int(self.triangle.excluded.sum())
        return settings

    def _given_factors_in_words(self) -> str:
        factors, sds = self.model._given()
        phrases = []
        for age, factor in factors.items():
            phrase = f"{factor:g} from age {age}"
            if age in sds:
                phrase += f" (sd {sds[age]:g})"
            phrases.append(phrase)
        text = ", ".join(phrases)
        if factors.keys() != sds.keys():
            text += "; each keeps the estimation error of the average"
        return text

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

    def simulator(self) -> Simulator:
        return MackSimulator(self, self.links.with_sigmas())

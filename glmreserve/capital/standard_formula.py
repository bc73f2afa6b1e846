"""The standard formula for premium and reserve risk, in non-life and in health."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias, TypeVar, get_args

import numpy as np
import pandas as pd

from glmreserve.capital.correlation import check_correlation, matrix_for
from glmreserve.capital.fractions import check_fraction, check_sigma
from glmreserve.capital.regimes import REGIMES, Regime
from glmreserve.capital.segments import SEGMENTS, Module, Segment, SegmentKey, as_segment
from glmreserve.capital.standard import SIGMAS_OF_CAPITAL
from glmreserve.capital.usp import UndertakingSigma
from glmreserve.core.arguments import as_floats
from glmreserve.core.caveats import Caveat, Remedy, WarningKind, about
from glmreserve.core.errors import (
    DataWarning,
    OptionError,
    check_choice,
    check_number,
    listing,
    warn_all,
)
from glmreserve.core.limits import MAX_AMOUNT
from glmreserve.core.results import TOTAL, Floats, Json, Result, format_number, plain, ratio

Value = TypeVar("Value")
BySegment: TypeAlias = Mapping[int, Value] | Mapping[str, Value] | Mapping[SegmentKey, Value]

NEGATIVE_SEGMENT_RESERVE = WarningKind(
    "negative_segment_reserve",
    "The reserve of a regulatory segment is negative. The standard formula takes its volume as "
    "zero, so the segment has no capital for reserve risk.",
    Remedy(""),
)
REGIONS_GET_NO_CREDIT = WarningKind(
    "regions_get_no_credit",
    "Volumes by region were given for a segment to which the regulation allows no geographical "
    "diversification, so they change nothing.",
    Remedy("div= overrides that.", flag="Only the Python function can override that."),
)


@dataclass(frozen=True, eq=False, repr=False)
class StandardFormula(Result):
    """The result of `standard_formula`."""

    _segments: pd.DataFrame
    _correlation: Floats
    _conventions: dict[str, object]
    warnings: tuple[Caveat, ...] = ()

    @property
    def correlation(self) -> pd.DataFrame:
        """The matrix that joins its segments."""
        index = self._segments.index
        return pd.DataFrame(self._correlation, index, index, copy=True)

    def scr(self, *, module: Module | None = None) -> float:
        """The capital for premium and reserve risk: of "non-life", of "health", or of both.

        The two are modules of their own with a correlation of 0, so the figure for both is the
        root of the sum of their squares. It leaves out the modules' lapse and catastrophe risks.
        """
        check_choice("module", module, (None, *get_args(Module)))
        alone = self._segments["scr"].to_numpy()
        if module is not None:
            alone = alone * (self._segments["module"] == module).to_numpy()
        return math.sqrt(max(float(alone @ self._correlation @ alone), 0.0))

    def summary(self) -> pd.DataFrame:
        """Each segment alone, each module if there are two, and the total after diversification.

        ``allocated_scr`` is the row's part of the total, by its covariance with it.
        """
        table = self._segments.copy()
        alone = table["scr"].to_numpy()
        covariances = alone * (self._correlation @ alone)
        total = self.scr()
        table["allocated_scr"] = covariances / total if total else 0.0
        groups = {}
        if table["module"].nunique() > 1:
            for module in get_args(Module):
                rows = table[table["module"] == module]
                groups[module.capitalize()] = rows, self.scr(module=module)
        groups[TOTAL] = table, total
        added = ["premium", "reserve", "volume", "allocated_scr"]
        totals = pd.DataFrame({name: rows[added].sum() for name, (rows, _) in groups.items()}).T
        totals = totals.assign(name="", module="", scr=[scr for _, scr in groups.values()])
        volumes = SIGMAS_OF_CAPITAL * totals["volume"].to_numpy()
        totals["sigma"] = ratio(totals["scr"].to_numpy(), volumes)
        return pd.concat([table, totals]).rename_axis("segment")

    def printed_table(self) -> pd.DataFrame:
        return self.summary()[["premium", "reserve", "volume", "sigma", "scr", "allocated_scr"]]

    def to_dict(self) -> dict[str, Json]:
        """Its capital, by module too, and its tables, as JSON can hold them."""
        modules = {module: self.scr(module=module) for module in get_args(Module)}
        figures = {"scr": self.scr(), "modules": modules, "correlation": self.correlation}
        return plain(figures) | super().to_dict()

    @property
    def title(self) -> str:
        risk = "premium and reserve" if self._segments["premium"].any() else "reserve"
        return f"Standard formula for {risk} risk: SCR {format_number(self.scr())}"

    @property
    def conventions(self) -> dict[str, object]:
        return dict(self._conventions)


def standard_formula(
    reserves: BySegment[float] | pd.Series[float],
    premiums: BySegment[float] | pd.Series[float] | None = None,
    *,
    regions: BySegment[Sequence[float]] | None = None,
    regime: Regime | None = None,
    non_proportional: bool | Sequence[SegmentKey] | BySegment[float] = False,
    adverse_development: BySegment[float] | None = None,
    reserve_sigmas: BySegment[float | UndertakingSigma] | None = None,
    premium_sigmas: BySegment[float] | None = None,
    div: BySegment[float] | None = None,
    correlation: float | pd.DataFrame | None = None,
) -> StandardFormula:
    """The standard formula's capital for premium and reserve risk.

    Segments are 1 to 12 for non-life, and "H1" to "H4" for health.

    Parameters
    ----------
    reserves
        By segment, the discounted best estimate of outstanding claims, net of reinsurance. A
        negative one counts as zero, with a warning.
    premiums
        By segment, the volume measure for premium risk. Without it, this is reserve risk alone.
    regions
        By segment, its premium plus reserve volume in each region, or their shares. Segments 6,
        10, 11, 12 and H4 get no credit for this, nor does one with a sigma of its own.
    regime
        Under "eu-2016", which ends on 29 January 2027, and under "uk", the premium sigma of
        segments 1, 4 and 5 is multiplied by 80% with or without non-proportional reinsurance.
        Under "eu-2027", or with no regime, that is done only where `non_proportional` says.
    non_proportional
        Where non-proportional reinsurance is in place: True for all of segments 1, 4 and 5, or a
        list of some of them. Or give factors by segment, in place of the regime's.
    adverse_development
        By segment, the factor on the reserve sigma for an adverse development cover, which the EU
        allows from 30 January 2027. Work it out by Article 117(4), or 148(4) for health.
    reserve_sigmas, premium_sigmas
        By segment, in place of the regulation's: fractions, or for reserves an `UndertakingSigma`.
        The factors for reinsurance multiply these too.
    div
        By segment, the factor for geographical diversification, to be used as it is.
    correlation
        In place of the regulation's: a DataFrame labelled by segment, or one number for every pair.

    Returns
    -------
    StandardFormula

    References
    ----------
    Delegated Regulation (EU) 2015/35, Articles 115 to 117 and 146 to 148, and Annexes II to IV,
    XIV and XV; Delegated Regulation (EU) 2026/269.

    Examples
    --------
    >>> round(standard_formula({1: 1000, 4: 400, 5: 600}).scr(), 2)
    456.12
    """
    check_choice("regime", regime, (None, *REGIMES))
    reserve = _by_segment("reserves", reserves, _amount)
    premium = _by_segment("premiums", premiums, _premium)
    segments = [segment for segment in SEGMENTS if segment in reserve or segment in premium]
    if not segments:
        raise OptionError("There is no volume; give reserves by segment, as in {1: 1000, 4: 400}.")
    own_reserve = _by_segment("reserve_sigmas", reserve_sigmas, _reserve_sigma, [*reserve])
    own_premium = _by_segment("premium_sigmas", premium_sigmas, check_sigma, [*premium])
    factors = _reinsurance_factors(non_proportional, regime, [*premium])
    covers = cover_factors(adverse_development, regime, [*reserve])
    spread = _by_segment("regions", regions, _concentration, segments)
    given_div = _by_segment("div", div, check_fraction, segments)
    both = [segment.key for segment in spread if segment in given_div]
    if both:
        raise OptionError(f"Segment {listing(both)} has both regions and div; give one of them.")
    with_own_sigma = [segment for segment in segments if segment in own_reserve | own_premium]
    barred = [segment for segment in spread if not segment.diversifies or segment in with_own_sigma]
    divs = {segment: factor for segment, factor in spread.items() if segment not in barred}
    sigmas, inherited = _own_sigmas(own_reserve)
    rows = [
        _row(
            segment,
            premium.get(segment, 0.0),
            max(reserve.get(segment, 0.0), 0.0),
            own_premium.get(segment, segment.premium_sigma) * factors.get(segment, 1.0),
            sigmas.get(segment, segment.reserve_sigma) * covers.get(segment, 1.0),
            (divs | given_div).get(segment, 1.0),
        )
        for segment in segments
    ]
    keys = [segment.key for segment in segments]
    matrix = _matrix(segments, correlation)
    table = pd.DataFrame(rows, pd.Index(keys, name="segment", dtype=object))

    stated: dict[str, object] = {}
    if regime is not None:
        stated["regime"] = regime
    stated["segments"] = ", ".join(map(str, segments))
    stated["correlation"] = "the regulation's" if correlation is None else "as given"
    if correlation is None and table["module"].nunique() > 1:
        stated["non-life and health"] = (
            "separate modules with a correlation of 0, without lapse and catastrophe risk"
        )
    if premium:
        stated["factor for non-proportional reinsurance"] = _reinsurance_in_words(
            factors, regime, [*premium]
        )
    if any(factor != 1 for factor in covers.values()):
        stated["factor for adverse development covers"] = _factors_in_words(covers)
    if with_own_sigma:
        stated["own sigmas"] = ", ".join(str(segment.key) for segment in with_own_sigma)
    warnings = warn_all(_volume_warnings(reserve, barred), DataWarning, inherited)
    return StandardFormula(table, matrix, stated, warnings)


def _volume_warnings(reserves: Mapping[Segment, float], barred: list[Segment]) -> list[Caveat]:
    """Warn of negative reserves, and of regions in segments that are `barred` from their credit."""
    warnings = [
        NEGATIVE_SEGMENT_RESERVE(
            f"The reserve of segment {segment} is negative, {format_number(amount)}, and counts "
            "as zero, as the standard formula prescribes."
        )
        for segment, amount in reserves.items()
        if amount < 0
    ]
    if barred:
        warnings.append(
            REGIONS_GET_NO_CREDIT(
                f"Segment {listing(barred)} gets no credit for its regions: the factor is 1 for "
                "segments 6, 10, 11, 12 and H4, and with a sigma of one's own."
            )
        )
    return warnings


def _row(
    segment: Segment,
    premium: float,
    reserve: float,
    premium_sigma: float,
    reserve_sigma: float,
    div: float,
) -> dict[str, object]:
    premium_sd = premium_sigma * premium
    reserve_sd = reserve_sigma * reserve
    # Article 117 gives premium risk and reserve risk a correlation of one half.
    variance = premium_sd * premium_sd + premium_sd * reserve_sd + reserve_sd * reserve_sd
    total = premium + reserve
    sigma = math.sqrt(variance) / total if total else 0.0
    volume = total * (0.75 + 0.25 * div)
    return {
        "name": segment.name,
        "module": segment.module,
        "premium": premium,
        "reserve": reserve,
        "premium_sigma": premium_sigma,
        "reserve_sigma": reserve_sigma,
        "div": div,
        "volume": volume,
        "sigma": sigma,
        "scr": SIGMAS_OF_CAPITAL * sigma * volume,
    }


def _by_segment(
    name: str,
    given: object,
    check: Callable[[str, object], Value],
    among: Sequence[Segment] = SEGMENTS,
) -> dict[Segment, Value]:
    """The checked values of an argument, each for one of the segments that it can apply to."""
    if given is None:
        return {}
    if not isinstance(given, Mapping | pd.Series):
        raise OptionError(f"{name} must be a mapping by segment, as in {{1: ..., 4: ...}}.")
    found = {}
    for key, value in given.items():
        segment = as_segment(key, f"A key of {name}")
        if segment in found:
            raise OptionError(f"{name} has segment {segment} twice; give it once.")
        if segment not in among:
            raise OptionError(f"{name} has segment {segment}, which has no such volume; remove it.")
        found[segment] = check(f"{name}, for segment {segment.key},", value)
    return found


def _amount(name: str, value: object) -> float:
    return check_number(name, value, -MAX_AMOUNT, MAX_AMOUNT)


def _premium(name: str, value: object) -> float:
    amount = _amount(name, value)
    if amount < 0:
        raise OptionError(f"{name} is {value!r}; give zero or more.")
    return amount


def _reserve_sigma(name: str, value: object) -> float | UndertakingSigma:
    return value if isinstance(value, UndertakingSigma) else check_sigma(name, value)


def _own_sigmas(
    given: Mapping[Segment, float | UndertakingSigma],
) -> tuple[dict[Segment, float], list[Caveat]]:
    """The given reserve sigmas as numbers, and the warnings of those that were estimated."""
    sigmas, warnings = {}, []
    for segment, own in given.items():
        if isinstance(own, UndertakingSigma):
            if own.segment != segment.key:
                raise OptionError(
                    f"The sigma given for segment {segment.key} was blended for segment "
                    f"{own.segment}; estimate it with segment={segment.key!r}."
                )
            warnings += about(f"Segment {segment.key}", own.warnings)
            own = own.sigma
        sigmas[segment] = own
    return sigmas, warnings


def _concentration(name: str, volumes: object) -> float:
    """The sum of the squared shares of the regions."""
    amounts = as_floats(volumes)
    if (
        amounts.ndim != 1
        or not ((amounts >= 0) & (amounts < MAX_AMOUNT)).all()
        or not amounts.any()
    ):
        raise OptionError(
            f"{name} is {volumes!r}; list its volume in each region, as in [600, 400], with none "
            "negative. For a factor that is already worked out, use div."
        )
    return float(((amounts / amounts.sum()) ** 2).sum())


def _reinsurance_factors(
    given: object, regime: Regime | None, with_premium: list[Segment]
) -> dict[Segment, float]:
    """The factors on the premium sigmas: the regime's, and on top of those any that are given."""
    if given is True and not with_premium:
        raise OptionError("non_proportional lowers the premium sigma only; give premiums too.")
    factors = {}
    if given is True or regime in ("eu-2016", "uk"):
        factors = {segment: segment.reinsurance_factor for segment in with_premium}
    if isinstance(given, bool):
        return factors
    if isinstance(given, list | tuple | set):
        reinsured = [as_segment(key, "An item of non_proportional") for key in given]
        others = [segment for segment in reinsured if segment.reinsurance_factor == 1]
        if others:
            raise OptionError(
                f"non_proportional lists segment {listing(others)}, but only 1, 4 and 5 have the "
                "factor of 80%. Remove it, or give factors by segment, as in {2: 0.9}."
            )
        given = {segment.key: segment.reinsurance_factor for segment in reinsured}
    return factors | _by_segment("non_proportional", given, check_fraction, with_premium)


def cover_factors(
    given: object, regime: Regime | None, with_reserve: Sequence[Segment]
) -> dict[Segment, float]:
    """The checked factors on the reserve sigmas for adverse development covers."""
    factors = _by_segment("adverse_development", given, check_fraction, with_reserve)
    if factors and regime not in (None, "eu-2027"):
        raise OptionError(
            f'The regime "{regime}" has no factor for an adverse development cover. Leave out '
            'adverse_development, or use the regime "eu-2027".'
        )
    return factors


def _reinsurance_in_words(
    factors: Mapping[Segment, float], regime: Regime | None, with_premium: list[Segment]
) -> str:
    text = _factors_in_words(factors) or "none"
    if regime is None and any(segment.reinsurance_factor < 1 for segment in with_premium):
        text += (
            " (no regime is given: segments 1, 4 and 5 always have 80% in the UK, and in the EU "
            "until 29 January 2027; after that the EU allows it only where such reinsurance is in "
            "place)"
        )
    return text


def _factors_in_words(factors: Mapping[Segment, float]) -> str:
    return ", ".join(
        f"{100 * factor:.4g}% in segment {segment.key}"
        for segment, factor in factors.items()
        if factor != 1
    )


def _matrix(segments: list[Segment], given: float | pd.DataFrame | None) -> Floats:
    if given is None:
        return np.array([[one.correlation(two) for two in segments] for one in segments])
    correlation, labels = check_correlation(given)
    if labels is None and np.ndim(correlation):
        raise OptionError("Give correlation as one number, or as a DataFrame labelled by segment.")
    return matrix_for([segment.key for segment in segments], correlation, labels)

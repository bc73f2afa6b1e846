"""Bornhuetter-Ferguson, Benktander and Cape Cod, on the pattern of any other method."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.errors import (
    DataError,
    ModelWarning,
    OptionError,
    check_count,
    check_number,
    option,
    warn_all,
)
from glmreserve.core.results import Mask
from glmreserve.methods.chain_ladder.fit import ChainLadder
from glmreserve.methods.expected_claims.cape_cod import CapeCodPriors
from glmreserve.simulation.fit import MethodFit, fit_member
from glmreserve.simulation.method import Method
from glmreserve.simulation.priors import PriorFit, Priors
from glmreserve.triangle.checks import (
    cut_twice_warnings,
    origin_names,
    required_exposure,
    unknown_to_date,
)
from glmreserve.triangle.labels import ByOrigin, as_setting, first_origins, setting_values
from glmreserve.triangle.triangle import Triangle, TriangleLike, as_triangle

_MOST_ITERATIONS = 1000
_WIDEST_GAP = 10.0

ODD_PRIORS = WarningKind(
    "odd_priors",
    "The priors imply over ten times the claims to date, or under a tenth of them. That is "
    "usually a percentage or a unit.",
    Remedy("Give a loss ratio as a fraction, and exposure or ultimates in the unit of the claims."),
)
OUT_OF_LOSS_RATIO = WarningKind(
    "out_of_loss_ratio",
    "Cape Cod's loss ratio is claims to date over used-up exposure, and an origin lacks one of "
    "the two.",
    Remedy("Give what is missing if that origin should count."),
)
CLAIMS_WITHOUT_EXPOSURE = WarningKind(
    "claims_without_exposure",
    "An open origin has claims but an exposure of zero, so a method based on exposure expects "
    "nothing more of it.",
    Remedy(
        "Give its exposure, or use a Blend that gives it to another method.",
        flag="Give its exposure, or use a blend that gives it to another method.",
        key="Give its exposure, or use a blend that gives it to another method.",
        field="Give its exposure, or choose another model.",
    ),
)


@dataclass(frozen=True, repr=False, kw_only=True)
class _OnPattern(Method):
    pattern: Method = field(default_factory=ChainLadder)
    iterations: int = 1

    def __post_init__(self) -> None:
        if not isinstance(self.pattern, Method):
            raise OptionError("pattern is a method, such as ChainLadder(periods=5) or GLM().")
        check_count("iterations", self.iterations, 1, _MOST_ITERATIONS)

    @property
    def needs(self) -> tuple[str, ...]:
        return self.pattern.needs

    @property
    def reads_exposure(self) -> bool:
        return self.pattern.reads_exposure

    def fit(self, triangle: TriangleLike) -> PriorFit:
        """Fit the pattern, and apply it to the priors.

        Parameters
        ----------
        triangle
            A Triangle, or a chainladder triangle. A loss ratio needs its exposure.

        Returns
        -------
        PriorFit
        """
        triangle = as_triangle(triangle)
        priors, statement = self._priors(triangle)
        source, inherited = fit_member(self.pattern, triangle, "Pattern")
        unknown = unknown_to_date(triangle) & _is_open(source)
        if self.iterations > 1 and unknown.any():
            raise DataError(
                "The method weighs the amount to date, which a missing cell leaves unknown for "
                f"origin {origin_names(triangle, unknown)}. Give it, or use iterations=1."
            )
        settings = {"priors": statement, "pattern": repr(self.pattern)}
        if self.iterations > 1:
            settings["iterations"] = str(self.iterations)
        fit = PriorFit(
            self,
            triangle,
            source,
            priors,
            self.iterations,
            tuple(settings.items()),
            warnings=warn_all(inherited, ModelWarning, triangle.warnings),
        )
        found = (
            *self._check(fit),
            *_without_exposure(fit),
            *cut_twice_warnings(triangle, fit.priors()["prior"].to_numpy(), "prior"),
        )
        return replace(fit, warnings=warn_all(found, ModelWarning, fit.warnings))

    def map_models(self, change: Callable[[Method], Method]) -> Self:
        return self.replace(pattern=self.pattern.map_models(change))

    def a_year_later(self) -> Self:
        return self.map_models(lambda model: model.a_year_later())

    def without_tail(self) -> Self:
        return self.map_models(lambda model: model.without_tail())

    def for_earlier(self, triangle: Triangle, earlier: Triangle) -> Self:
        return self.replace(pattern=self.pattern.for_earlier(triangle, earlier))

    @abstractmethod
    def _priors(self, triangle: Triangle) -> tuple[Priors, str]:
        """The priors, and how the conventions state them."""

    @abstractmethod
    def _check(self, fit: PriorFit) -> Iterator[Caveat]:
        """The warnings that belong to this kind of prior."""


@dataclass(frozen=True, repr=False, kw_only=True)
class BornhuetterFerguson(_OnPattern, name="bornhuetter_ferguson"):
    """The reserve is the part of a prior ultimate that the pattern leaves to come.

    Its simulation takes process error and the pattern's error from the pattern's model.
    Re-reserving refits the pattern and keeps the priors.

    Parameters
    ----------
    loss_ratio
        As a fraction, for all origins or for each. It multiplies the triangle's exposure.
    ultimates
        The prior ultimates themselves, in place of `loss_ratio`.
    cv
        The priors' coefficient of variation. Each replicate draws one multiple for all origins.
    pattern
        Any method; its tail is part of the pattern.
    iterations
        Each further one takes the last one's ultimates as priors. Two is `Benktander`.

    References
    ----------
    Bornhuetter and Ferguson (1972), Proceedings of the Casualty Actuarial Society 59.

    Examples
    --------
    >>> import glmreserve as gr
    >>> paid = gr.example("raa").with_exposure(40_000)
    >>> round(BornhuetterFerguson(loss_ratio=0.6).fit(paid).reserve)
    64460
    """

    loss_ratio: ByOrigin | None = field(default=None, hash=False)
    ultimates: ByOrigin | None = field(default=None, hash=False)
    cv: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.loss_ratio is not None and self.ultimates is not None:
            raise OptionError("Give loss_ratio or ultimates, not both.")
        for name, values in self._given().items():
            setting = as_setting(values, name)
            vars(self)[name] = setting
            if min(setting_values(setting), default=0) < 0:
                raise OptionError(f"{name} has a negative value; give zero or more.")
        if self.cv != 0:
            check_number("cv (0.1 is 10%)", self.cv, 0, 2)

    @property
    def reads_exposure(self) -> bool:
        return self.loss_ratio is not None or super().reads_exposure

    def for_earlier(self, triangle: Triangle, earlier: Triangle) -> Self:
        cut = {name: first_origins(v, triangle, earlier) for name, v in self._given().items()}
        return super().for_earlier(triangle, earlier).replace(**cut)

    def _given(self) -> dict[str, ByOrigin]:
        both = {"loss_ratio": self.loss_ratio, "ultimates": self.ultimates}
        return {name: values for name, values in both.items() if values is not None}

    def _priors(self, triangle: Triangle) -> tuple[Priors, str]:
        certainty = f"with a CV of {100 * self.cv:g}%" if self.cv else "taken as certain"
        if self.ultimates is not None:
            given = triangle.by_origin(self.ultimates, "ultimates")
            return Priors(given, self.cv), f"given ultimates, {certainty}"
        if self.loss_ratio is None:
            raise OptionError(f"The method needs a prior: {option('loss_ratio')}, or ultimates.")
        ratios = triangle.by_origin(self.loss_ratio, "loss_ratio")
        lowest, highest = f"{100 * ratios.min():g}%", f"{100 * ratios.max():g}%"
        shown = lowest if lowest == highest else f"{lowest} to {highest}"
        priors = Priors(ratios * required_exposure(triangle), self.cv)
        return priors, f"{shown} of exposure, {certainty}"

    def _check(self, fit: PriorFit) -> Iterator[Caveat]:
        table = fit.priors()
        expected, latest = table["prior"] @ table["developed"], fit.triangle.latest.sum()
        if latest > 0 and not 1 / _WIDEST_GAP < expected / latest < _WIDEST_GAP:
            warning = ODD_PRIORS(
                f"The priors imply {expected / latest:.3g} times the claims to date."
            )
            if self.loss_ratio is not None and table["loss_ratio"].max() > _WIDEST_GAP:
                raise OptionError(str(warning))
            yield warning


@dataclass(frozen=True, repr=False, kw_only=True)
class Benktander(BornhuetterFerguson, name="benktander"):
    """Bornhuetter-Ferguson applied to its own ultimates, which gives the data more weight.

    Parameters
    ----------
    loss_ratio, ultimates, cv, pattern, iterations
        As for `BornhuetterFerguson`, but with two iterations.

    References
    ----------
    Mack (2000), ASTIN Bulletin 30(2).
    """

    iterations: int = 2


@dataclass(frozen=True, repr=False, kw_only=True)
class CapeCod(_OnPattern, name="cape_cod"):
    """Bornhuetter-Ferguson at the triangle's own loss ratio: claims over used-up exposure.

    Its simulation carries the error of that ratio, and re-reserving estimates it again.

    Parameters
    ----------
    trend
        The annual growth of claims for a unit of exposure.
    decay
        Each origin period apart multiplies an origin's weight by this. At 1 all share one loss
        ratio, and near 0 the method is the chain ladder.
    pattern, iterations
        As for `BornhuetterFerguson`.

    References
    ----------
    Gluck (1997), Proceedings of the Casualty Actuarial Society 84, for the trend and decay.
    """

    trend: float = 0.0
    decay: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("trend (0.05 is 5%)", self.trend, -1, 1)
        if not 0 <= check_number("decay", self.decay) <= 1:
            raise OptionError(f"decay is {self.decay:g}; give a number from 0 to 1.")

    @property
    def reads_exposure(self) -> bool:
        return True

    def _priors(self, triangle: Triangle) -> tuple[Priors, str]:
        exposure = required_exposure(triangle)
        if not exposure.any():
            raise DataError("The exposure is zero for every origin, so there is no loss ratio.")
        unknown = unknown_to_date(triangle) & (exposure > 0)
        counted = (exposure > 0) & ~unknown
        if not counted.any() or (unknown.any() and not self.decay):
            raise DataError(
                f"There is no loss ratio for origin {origin_names(triangle, unknown)}, as a "
                "missing cell leaves the amount to date unknown. Give it, or use "
                "BornhuetterFerguson."
            )
        years = np.arange(exposure.size) * triangle.periods.origin_months / 12
        index = (1 + self.trend) ** years
        priors = CapeCodPriors(exposure, index=index, decay=self.decay, counted=counted)
        return priors, f"Cape Cod, with trend {100 * self.trend:g}% and decay {self.decay:g}"

    def _check(self, fit: PriorFit) -> Iterator[Caveat]:
        triangle = fit.triangle
        unexposed = (required_exposure(triangle) == 0) & (triangle.latest != 0)
        names = origin_names(triangle, unexposed | unknown_to_date(triangle))
        if names:
            yield OUT_OF_LOSS_RATIO(
                f"Origin {names} is left out of the loss ratio, for want of exposure or of a known "
                "amount to date."
            )


def _without_exposure(fit: PriorFit) -> Iterator[Caveat]:
    triangle = fit.triangle
    if triangle.exposure is None:
        return
    lacking = (triangle.exposure == 0) & (fit.priors()["prior"].to_numpy() == 0)
    names = origin_names(triangle, lacking & (triangle.latest != 0) & _is_open(fit))
    if names:
        yield CLAIMS_WITHOUT_EXPOSURE(
            f"Origin {names} has claims but no exposure, so its prior ultimate is zero."
        )


def _is_open(fit: MethodFit) -> Mask:
    return np.asarray(fit.grid.table(~fit.grid.past()).any(axis=1))

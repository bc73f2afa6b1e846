"""Mack's distribution-free chain ladder, with the Merz-Wuthrich errors of each future year."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import cast

import numpy as np
import pandas as pd

from glmreserve.core.errors import ModelWarning, OptionError, check_choice, warn_all
from glmreserve.core.results import Floats, Json, origin_index
from glmreserve.design.tail import Tail
from glmreserve.methods.chain_ladder.errors import (
    projected_starts,
    ultimate_variances,
    yearly_variances,
)
from glmreserve.methods.chain_ladder.links import LAST_SIGMA_RULES, LastSigma, Links, estimate_links
from glmreserve.methods.chain_ladder.simulation import MackSimulator
from glmreserve.methods.chain_ladder.tail import with_tail
from glmreserve.simulation.fit import MethodFit
from glmreserve.simulation.method import Method
from glmreserve.triangle.triangle import TriangleLike, as_triangle


@dataclass(frozen=True, repr=False)
class ChainLadder(Method, name="chain_ladder"):
    """The volume-weighted chain ladder, with Mack's errors.

    It takes a triangle of any shape and grain. An excluded cell drops the link ratio ending in it.

    Parameters
    ----------
    tail
        A `Tail` with a curve or a factor. Its sigma and error are extrapolated from the others.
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
    tail: Tail | None = None
    last_sigma: LastSigma = "mack"

    def __post_init__(self) -> None:
        check_choice("last_sigma", self.last_sigma, LAST_SIGMA_RULES)
        if self.tail is not None and (not isinstance(self.tail, Tail) or self.tail.extends_formula):
            raise OptionError(
                "The chain ladder's tail needs a curve or a factor, as in Tail(10, "
                'curve="exponential") or Tail(factor=1.05).'
            )

    def fit(self, triangle: TriangleLike) -> Mack:
        """Fit the model to a Triangle, or to a chainladder triangle."""
        triangle = as_triangle(triangle)
        links = estimate_links(triangle, self.last_sigma)
        if self.tail is not None:
            links = with_tail(links, self.tail, triangle)
        variances = *ultimate_variances(links), yearly_variances(links)
        messages = warn_all(links.warnings, ModelWarning, triangle.warnings)
        return Mack(self, triangle, links, *variances, warnings=messages)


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

    def expected_payments(self) -> Floats:
        increments = np.diff(self._projected, axis=1, prepend=0.0)
        ahead = np.arange(increments.shape[1]) > self.links.latest_age[:, None]
        return np.where(ahead, increments, 0.0)

    @property
    def reserves(self) -> Floats:
        """The reserve of each origin."""
        return self._projected[:, -1] - self.links.latest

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

    def cdr_se(self) -> pd.DataFrame:
        """The error, as seen today, of the claims development result of each future year.

        A row for each origin and then the total; a column for each year, from 1.
        """
        self.links.with_sigmas()
        years = pd.RangeIndex(1, self.cdr_variances.shape[1] + 1, name="year")
        return pd.DataFrame(np.sqrt(self.cdr_variances), origin_index(self.triangle.origins), years)

    def run_off(self) -> pd.DataFrame:
        """Each future year's opening reserve, expected payments, and error of the CDR."""
        links, years = self.links, self.cdr_se().columns
        elapsed = links.per_year * np.arange(len(years) + 1)
        ages = np.minimum(links.latest_age[:, None] + elapsed, links.factors.size)
        paid = np.take_along_axis(self._projected, ages, axis=1)
        columns = {
            "reserve": (paid[:, -1:] - paid[:, :-1]).sum(axis=0),
            "payments": np.diff(paid).sum(axis=0),
            "cdr_se": np.sqrt(self.cdr_variances[-1]),
        }
        return pd.DataFrame(columns, index=years)

    def tables(self) -> dict[str, pd.DataFrame]:
        return super().tables() | ({"run_off": self.run_off()} if self.has_errors else {})

    def to_dict(self) -> dict[str, Json]:
        content = super().to_dict()
        return content | {"summary": content["by_origin"]}

    @property
    def title(self) -> str:
        return "Mack chain ladder" + (f": {self.triangle.source}" if self.triangle.source else "")

    @property
    def conventions(self) -> dict[str, object]:
        excluded, tail = int(self.triangle.excluded.sum()), self.model.tail
        return {
            "factors": "volume-weighted" + ", no tail" * (tail is None),
            **({"tail": f"{tail}, with extrapolated errors"} if tail else {}),
            "last sigma": self.last_sigma if (self.links.counts == 1).any() else "estimated",
            "one year": "Merz-Wuthrich, twelve months",
            **({"excluded cells": excluded} if excluded else {}),
        }

    @cached_property
    def _projected(self) -> Floats:
        return projected_starts(self.links)

    @property
    def _run_off_errors(self) -> Floats:
        self.links.with_sigmas()
        return np.sqrt([self.process_variances, self.parameter_variances])

    @property
    def _one_year_errors(self) -> Floats:
        self.links.with_sigmas()
        # A book that has run off has no first year, and the empty sum is its error of zero.
        return cast(Floats, np.sqrt(self.cdr_variances[:, :1].sum(axis=1)))

    def _development_factors(self) -> Floats:
        return self.links.factors

    def _simulator(self) -> MackSimulator:
        return MackSimulator(self, self.links.with_sigmas())

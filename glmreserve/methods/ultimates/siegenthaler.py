"""A Siegenthaler-style error: the estimates develop as in Mack's model, and are not corrected."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, cast, get_args

import numpy as np
import pandas as pd

from glmreserve.core.caveats import Caveat
from glmreserve.core.errors import ModelWarning, check_choice, warn_all
from glmreserve.core.results import Floats, Json, Result, origin_index, plain, with_total
from glmreserve.methods.chain_ladder.links import estimate_links
from glmreserve.methods.ultimates.history import Estimates, History
from glmreserve.triangle.links import factors_to_ultimate

SingleStep = Literal["mack", "zero"]


@dataclass(frozen=True, eq=False, repr=False)
class Siegenthaler(Result):
    """Errors around the present estimates. `variances` holds s squared for each step."""

    history: History
    variances: Floats
    last_sigma: SingleStep
    warnings: tuple[Caveat, ...]

    discount_basis = "undiscounted"

    @property
    def ultimate(self) -> float:
        """The sum of the present estimates."""
        return float(self.history.latest.sum())

    @property
    def total_error(self) -> float:
        """The root mean squared error of the total over the run-off, bias included."""
        return float(self.summary()["total_error"].iloc[-1])

    @property
    def one_year_total_error(self) -> float:
        """The same over the next twelve months."""
        return float(self.summary()["one_year_total_error"].iloc[-1])

    def steps(self) -> pd.DataFrame:
        """A row for each step: its observations, average factor and sigma."""
        history = self.history
        columns = {
            "observations": history.counts,
            "factor": history.growth,
            "sigma": np.sqrt(self.variances),
        }
        return pd.DataFrame(columns, index=pd.Index(history.step_names, name="step"))

    def summary(self) -> pd.DataFrame:
        """By origin and in total: the process error `se`, the `bias`, and both in quadrature."""
        columns = {"ultimate": with_total(self.history.latest)}
        for prefix, one_year in (("", False), ("one_year_", True)):
            se = np.sqrt(with_total(self._process_variances(one_year)))
            bias = with_total(self.history.bias(one_year))
            figures = {"se": se, "bias": bias, "total_error": np.hypot(se, bias)}
            columns |= {prefix + name: values for name, values in figures.items()}
        return pd.DataFrame(columns, index=origin_index(self.history.triangle.origins))

    def to_dict(self) -> dict[str, Json]:
        """Its totals and tables, as JSON can hold them."""
        return plain(self.summary().iloc[-1]) | plain({"steps": self.steps()}) | super().to_dict()

    def _process_variances(self, one_year: bool) -> Floats:
        ahead = self.history.ahead(one_year)
        onwards = factors_to_ultimate(np.where(ahead, self.history.growth, 1.0))
        starts = self.history.latest[:, None] * onwards[:, :1] / onwards[:, :-1]
        by_step = np.where(ahead, starts * self.variances * onwards[:, 1:] ** 2, 0.0)
        return cast(Floats, by_step.sum(axis=1))

    @property
    def title(self) -> str:
        return "Siegenthaler-style risk from estimated ultimates"

    @property
    def conventions(self) -> dict[str, object]:
        return {
            "formulas": "reconstructed",
            "last sigma": self.last_sigma,
            "total_error": "root mean squared error around the present estimate",
        }


def siegenthaler(ultimates: Estimates, *, last_sigma: SingleStep = "mack") -> Siegenthaler:
    """Run-off and one-year errors in the style of Siegenthaler, with uncorrelated origins.

    The formulas are reconstructed from the model, and agreement with the paper is not claimed.

    Parameters
    ----------
    ultimates
        As in `ultimate_risk`.
    last_sigma
        For a step observed once: "mack" continues the two sigmas before it; "zero" gives it none.

    Returns
    -------
    Siegenthaler

    References
    ----------
    Siegenthaler (2019).

    Examples
    --------
    >>> from glmreserve import example
    >>> round(siegenthaler(example("feng_robbin")).total_error, 2)
    739.07
    """
    check_choice("last_sigma", last_sigma, get_args(SingleStep))
    history = History.of(ultimates)
    links = estimate_links(history.triangle, "mack").with_sigmas()
    if last_sigma == "zero":
        variances = np.where(links.counts == 1, 0.0, links.variances)
        warnings = history.single_steps("so it adds no variance")
    else:
        variances = links.variances
        warnings = history.single_steps("so its sigma is extrapolated") + links.warnings
    warnings = warn_all(warnings, ModelWarning, history.warnings)
    return Siegenthaler(history, variances, last_sigma, warnings)

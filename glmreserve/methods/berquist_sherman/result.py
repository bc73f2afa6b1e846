"""The restated triangles, and what changed in them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from glmreserve.core.caveats import Caveat
from glmreserve.core.errors import OptionError
from glmreserve.core.results import Floats, Ints, Json, Result, plain
from glmreserve.triangle.links import link_factors, usable_links
from glmreserve.triangle.triangle import Triangle


@dataclass(frozen=True, eq=False, repr=False)
class Restatement(Result):
    """What `berquist_sherman` gives. Any method takes its `paid` or `incurred` triangle."""

    _before: Mapping[str, Triangle]
    _after: Mapping[str, Triangle]
    _evidence: Mapping[str, Floats]
    _settings: Mapping[str, object]
    warnings: tuple[Caveat, ...]

    @property
    def paid(self) -> Triangle:
        """The payments, at today's rate of settlement if that was adjusted."""
        return self._after["paid"]

    @property
    def incurred(self) -> Triangle:
        """The incurred claims, `with_paid`, so that fits give unpaid claims."""
        self._check_incurred()
        return self._after["incurred"]

    @property
    def closed(self) -> Triangle:
        """The numbers of closed claims that go with `paid`."""
        return self._after["closed"]

    def disposal_rates(self) -> pd.DataFrame:
        """Closed over ultimate claims, before restating. A trend down the columns calls for it."""
        if "disposal_rate" not in self._evidence:
            raise OptionError('There are no disposal rates with adjust="case_reserves".')
        return self.paid.frame(self._evidence["disposal_rate"])

    def average_case_reserves(self) -> pd.DataFrame:
        """By open claim, before restating. Growth down the columns beyond `trend` calls for it."""
        self._check_incurred()
        return self.paid.frame(self._evidence["average_case_reserve"])

    def summary(self) -> pd.DataFrame:
        """By age: today's levels, and the chain ladder's factors to the next, before and after."""
        cells = youngest(self.paid), np.arange(self.paid.shape[1])
        columns = {name: values[cells] for name, values in self._evidence.items()}
        for name in ("paid", "incurred"):
            if name in self._after:
                columns[f"{name}_factor"] = _factors_by_age(self._before[name])
                columns[f"{name}_restated"] = _factors_by_age(self._after[name])
        return pd.DataFrame(columns, pd.Index(self.paid.ages, name="age"))

    def to_dict(self) -> dict[str, Json]:
        """Its summary and the restated triangles, as JSON can hold them."""
        return super().to_dict() | plain({n: one.to_dict() for n, one in self._after.items()})

    @property
    def title(self) -> str:
        return "Berquist-Sherman restatement"

    @property
    def conventions(self) -> Mapping[str, object]:
        return dict(self._settings)

    def _check_incurred(self) -> None:
        if "incurred" not in self._after:
            raise OptionError("No incurred claims were given to berquist_sherman.")


def _factors_by_age(triangle: Triangle) -> Floats:
    """The chain ladder's factor from each age; NaN if it is infinite, and from the last age."""
    factors = link_factors(triangle.cumulatives, usable_links(triangle))
    return np.append(np.where(np.isinf(factors), np.nan, factors), np.nan)


def youngest(triangle: Triangle) -> Ints:
    """For each age, the position of the youngest origin that has reached it."""
    return np.asarray((~triangle.future).sum(axis=0) - 1)

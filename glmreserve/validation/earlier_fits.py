"""A method's fits at past year ends, made once for all the parts of a pack that need them."""

from __future__ import annotations

from dataclasses import dataclass, field

from glmreserve.simulation.fit import MethodFit
from glmreserve.simulation.method import Method
from glmreserve.triangle.triangle import Triangle


@dataclass(frozen=True, eq=False)
class _Kept:
    method: Method
    triangle: Triangle
    cut: tuple[int, tuple[int, int] | None]
    fit: MethodFit


@dataclass(frozen=True, eq=False, repr=False)
class KeepsEarlierFits(Method):
    """Stands in for a method, and keeps what its `fit_earlier` gives.

    The back-test, the run-off history and the rolling score all refit at the same year ends.
    """

    method: Method
    _kept: list[_Kept] = field(default_factory=list)

    def fit(self, triangle: Triangle) -> MethodFit:
        return self.method.fit(triangle)

    @property
    def models(self) -> list[Method]:
        return self.method.models

    def projected(self, triangle: Triangle) -> Triangle:
        return self.method.projected(triangle)

    def a_year_later(self) -> KeepsEarlierFits:
        return KeepsEarlierFits(self.method.a_year_later(), self._kept)

    def fit_earlier(
        self,
        triangle: Triangle,
        diagonals: int,
        *,
        tail: bool = True,
        shape: tuple[int, int] | None = None,
    ) -> MethodFit:
        # A method that has no tail is the same with and without it, so both share one fit.
        method = self.method if tail else self.method.without_tail()
        for kept in self._kept:
            is_same_data = kept.triangle is triangle and kept.cut == (diagonals, shape)
            if is_same_data and kept.method == method:
                return kept.fit
        fit = self.method.fit_earlier(triangle, diagonals, tail=tail, shape=shape)
        self._kept.append(_Kept(method, triangle, (diagonals, shape), fit))
        return fit

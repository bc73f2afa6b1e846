"""The first of the three shared types: a reserving method."""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, Self

from glmreserve.triangle.triangle import Triangle

if TYPE_CHECKING:
    from glmreserve.simulation.fit import MethodFit

#: Every method that has a name in files, by that name.
METHODS: dict[str, type[Method]] = {}


@dataclasses.dataclass(frozen=True, repr=False)
class Method(ABC):
    """The settings of a reserving method. It is frozen and holds no data.

    Declare a subclass ``@dataclass(frozen=True, repr=False)``, with a field for each setting.
    With ``class Mine(Method, name="mine")``, catalogues and studies can hold it too.
    """

    #: What files call it, as ``method = "..."``.
    name: ClassVar[str] = ""

    def __init_subclass__(cls, name: str = "") -> None:
        if name:
            cls.name = name
            METHODS[name] = cls

    def __repr__(self) -> str:
        changed = (f"{key}={value!r}" for key, value in self.settings().items())
        return f"{type(self).__name__}({', '.join(changed)})"

    @abstractmethod
    def fit(self, triangle: Triangle) -> MethodFit:
        """Fit the method to a triangle, or raise a `ReservingError` that says why not."""

    @property
    def needs(self) -> tuple[str, ...]:
        """The names of the `Triangle.companions` that it reads, such as "counts"."""
        return ()

    @property
    def reads_exposure(self) -> bool:
        """Whether it may use the triangle's exposure. A method that never does returns False."""
        return True

    def projected(self, triangle: Triangle) -> Triangle:
        """The triangle whose increments it projects, which its fit has: as a rule the one given.

        A model of payments and case reserves projects the payments, however the two were joined.
        """
        return triangle

    def replace(self, **changes: object) -> Self:
        """A copy with some settings changed."""
        return dataclasses.replace(self, **changes)

    def settings(self, *, full: bool = False) -> dict[str, object]:
        """The settings that differ from their defaults, or with `full` all of them."""
        return changed_fields(self, full)

    @property
    def models(self) -> list[Method]:
        """The models that `map_models` reaches."""
        found: list[Method] = []

        def note(model: Method) -> Method:
            found.append(model)
            return model

        self.map_models(note)
        return found

    def map_models(self, change: Callable[[Method], Method]) -> Method:
        """The method after a change to each model in it: itself, unless it is made of others."""
        return change(self)

    def a_year_later(self) -> Self:
        """The same assumptions at the next year end: a path of future rates has moved on."""
        return self

    def without_tail(self) -> Self:
        """The same method up to the triangle's last age."""
        return self.replace(tail=None) if self.settings().get("tail") else self

    def for_earlier(self, triangle: Triangle, earlier: Triangle) -> Self:
        """The method for a part of a triangle, less any settings for cells that the part lacks."""
        return self

    def fit_earlier(
        self,
        triangle: Triangle,
        diagonals: int,
        *,
        tail: bool = True,
        shape: tuple[int, int] | None = None,
    ) -> MethodFit:
        """The fit as it would have been at an earlier valuation.

        Parameters
        ----------
        triangle
            Today's triangle.
        diagonals
            How many diagonals ago.
        tail
            Whether to keep any tail.
        shape
            Limits the fit to so many of the first origins and ages.

        Returns
        -------
        MethodFit
        """
        triangle = self.projected(triangle)
        earlier = triangle.drop_diagonals(diagonals, shape)
        method = self if tail else self.without_tail()
        return method.for_earlier(triangle, earlier).fit(earlier)


def changed_fields(settings: Any, full: bool = False) -> dict[str, object]:
    """The fields of a dataclass that differ from their defaults, or with `full` all of them."""
    found = {}
    for item in dataclasses.fields(settings):
        value = getattr(settings, item.name)
        if item.default_factory is dataclasses.MISSING:
            default = item.default
        else:
            default = item.default_factory()
        if full or value != default:
            found[item.name] = value
    return found

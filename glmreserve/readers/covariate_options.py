"""What a user says of a covariate: what it varies by, and where its values are."""

from __future__ import annotations

import os
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, Required, TypedDict, get_args

from glmreserve.core.errors import OptionError, check_choice, listing, suggestion
from glmreserve.readers.keywords import DecimalMark
from glmreserve.triangle.covariates import CovariateAxis, CovariateValues, check_name

_PLACES = ("file", "sheet", "table", "cells")
_STYLES = ("decimal", "dayfirst")


class CovariateOptions(TypedDict, total=False):
    """One covariate. With `by` alone, it is the column of the claims that has its name.

    Attributes
    ----------
    by, additive
        As for `Triangle.with_covariate`.
    column
        The heading of its column, if that is not its name.
    file, sheet, table, cells
        Another table, with the periods in its first column. Without `file`, it is in the file of
        the claims.
    decimal, dayfirst
        The styles of that table, where it leaves them open.
    values
        The numbers themselves, by label or in order. By cell, they are by origin and then by age.
    """

    by: Required[CovariateAxis]
    additive: bool
    column: str
    file: str | os.PathLike[str]
    sheet: str | int
    table: int | str
    cells: str
    decimal: DecimalMark
    dayfirst: bool
    values: CovariateValues | Mapping[Hashable, Mapping[Hashable, float]]


@dataclass(frozen=True)
class Declared:
    """The checked `CovariateOptions` of one name."""

    name: str
    by: CovariateAxis
    additive: bool = False
    column: str | None = None
    file: str | os.PathLike[str] | None = None
    sheet: str | int | None = None
    table: int | str | None = None
    cells: str | None = None
    decimal: DecimalMark | None = None
    dayfirst: bool | None = None
    values: Any = None
    #: Where the values were read, for a note.
    place: str = ""

    @property
    def is_table(self) -> bool:
        """Whether it is in a table of its own."""
        return any(getattr(self, key) is not None for key in _PLACES)

    @property
    def is_column(self) -> bool:
        """Whether it is a column of the claims."""
        return self.values is None and not self.is_table

    @property
    def heading(self) -> str:
        """That of its column."""
        return self.name if self.column is None else self.column


def declare(covariates: object) -> tuple[Declared, ...]:
    """Check the option `covariates`. No data is read."""
    if covariates is None:
        return ()
    if not isinstance(covariates, Mapping):
        raise OptionError(
            "covariates needs each one's name and options, as in "
            '{"wages": {"by": "calendar"}}, or in a study covariates.wages = { by = "calendar" }.'
        )
    return tuple(_declared(name, options) for name, options in covariates.items())


def _declared(name: str, options: object) -> Declared:
    check_name(name)
    axes = get_args(CovariateAxis)
    if not isinstance(options, Mapping) or "by" not in options:
        raise OptionError(
            f"Say what the covariate {name} varies by: give it options that include by, which is "
            f"one of {listing(axes)}."
        )
    known = list(CovariateOptions.__annotations__)
    for key in options:
        if key not in known:
            raise OptionError(
                f"The covariate {name} has no option {key!r}.{suggestion(key, known)} The options "
                f"are {listing(known, 20)}."
            )
    found = Declared(name, **options)
    check_choice(f"by of the covariate {name}", found.by, axes)
    check_choice(f"additive of the covariate {name}", found.additive, (True, False))
    check_choice(f"decimal of the covariate {name}", found.decimal, (None, *get_args(DecimalMark)))
    check_choice(f"dayfirst of the covariate {name}", found.dayfirst, (None, True, False))
    if not isinstance(found.file, str | os.PathLike | None):
        raise OptionError(f"file of the covariate {name} is {found.file!r}; give a path.")
    if not isinstance(found.column, str | None):
        raise OptionError(f"column of the covariate {name} is {found.column!r}; give a heading.")
    if found.values is not None and (found.is_table or found.column is not None):
        raise OptionError(f"Give the covariate {name} its values or their place, not both.")
    if not found.is_table and any(getattr(found, key) is not None for key in _STYLES):
        raise OptionError(
            f"decimal and dayfirst of the covariate {name} are for a table of its own; leave "
            "them out."
        )
    if found.is_table and found.by == "cell":
        raise OptionError(
            f"A table of its own gives {name} by origin, age or calendar period. By cell, make it "
            "a column of a long table of the claims, or give its values."
        )
    return found

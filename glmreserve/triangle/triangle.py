"""The Triangle: amounts on a period grid, each cell observed, missing or future."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Protocol, TypeAlias, Unpack, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from glmreserve.core.errors import (
    DataError,
    DataWarning,
    OptionError,
    check_choice,
    check_count,
    listing,
    warn_all,
)
from glmreserve.core.limits import MAX_AMOUNT
from glmreserve.core.results import Floats, Frozen, Ints, Json, Mask
from glmreserve.triangle import display, regrouping
from glmreserve.triangle.checks import check_same_grid, shape_warnings
from glmreserve.triangle.periods import GRAIN_MONTHS, Grain, Periods

if TYPE_CHECKING:
    from glmreserve.readers.options import TableOptions

#: Numbers by the label of an origin, which is usually a year or a text.
ByLabel: TypeAlias = (
    "Mapping[int, float] | Mapping[str, float] | Mapping[Hashable, float] | pd.Series[float]"
)
#: One number for all origins, a number for each in order, or numbers by label.
ByOrigin: TypeAlias = "ArrayLike | ByLabel"


@dataclass(frozen=True, eq=False, repr=False)
class Triangle(Frozen):
    """An immutable claims triangle. Build one with `from_wide`, `from_long` or `read_triangle`.

    Attributes
    ----------
    periods
        The grid and its labels.
    increments, cumulatives
        Origins by ages; NaN where the amount is unknown or in the future.
    diagonals
        CY of the latest valuation. Later cells are the future.
    excluded
        Observed cells that fits leave out.
    exposure
        A value for each origin, if given.
    notes
        All that was inferred or set aside in reading.
    source
        The name of the file or example.
    warnings
        Signs that the data is not what was meant. Each was also raised as a `DataWarning`.
    companions
        Other triangles of the same claims, by name, which follow it to another date or grain.
    """

    periods: Periods
    increments: Floats
    cumulatives: Floats
    diagonals: int
    excluded: Mask
    exposure: Floats | None = None
    notes: tuple[str, ...] = ()
    source: str = ""
    warnings: tuple[str, ...] = ()
    companions: Mapping[str, Triangle] = field(default_factory=dict)

    @classmethod
    def from_wide(
        cls,
        table: Table,
        *,
        cumulative: bool,
        exposure: ByOrigin | Hashable = None,
        **options: Unpack[TableOptions],
    ) -> Triangle:
        """From a table with origins down and ages, or calendar periods, across.

        Parameters
        ----------
        table
            A pandas or Polars DataFrame, a 2-D array or a chainladder triangle, with NaN where
            there is no value. Origins are the index, or a column before the ages.
        cumulative
            Whether the amounts are to date (True) or by period (False).
        exposure
            A value for each row, a mapping by origin, or the name of a column.
        **options
            `grain`, `as_of` and the other keywords of `TableOptions`.

        Returns
        -------
        Triangle

        Examples
        --------
        >>> Triangle.from_wide([[10, 15], [12, None]], cumulative=True).latest
        array([15., 12.])
        """
        from glmreserve.readers.memory import from_wide

        return from_wide(table, cumulative, exposure, options)

    @classmethod
    def from_long(
        cls,
        frame: Table,
        *,
        origin: Hashable,
        value: Hashable,
        cumulative: bool,
        age: Hashable = None,
        valuation: Hashable = None,
        exposure: ByOrigin | Hashable = None,
        **options: Unpack[TableOptions],
    ) -> Triangle:
        """From a table with a row for each cell, or for each payment.

        Parameters
        ----------
        frame
            A pandas or Polars DataFrame.
        origin, value
            The columns of origin periods or loss dates, and of amounts.
        cumulative
            Whether the amounts are to date (True) or by period (False). An absent increment is
            zero; an absent cumulative amount is unknown.
        age, valuation
            Exactly one: the column of lags, or of calendar periods or payment dates.
        exposure
            The name of a column that repeats on every row of an origin, or values by origin.
        **options
            `grain`, `as_of` and the other keywords of `TableOptions`.

        Returns
        -------
        Triangle
        """
        from glmreserve.readers.memory import from_long

        columns = {"origin": origin, "value": value, "age": age, "valuation": valuation}
        return from_long(frame, cumulative, options, exposure=exposure, **columns)

    @property
    def origins(self) -> tuple[Hashable, ...]:
        """The origin labels, oldest first."""
        return self.periods.origins

    @property
    def ages(self) -> tuple[Hashable, ...]:
        """The age labels."""
        return self.periods.ages

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of origins and of ages."""
        return len(self.origins), len(self.ages)

    @property
    def valuation(self) -> Hashable:
        """The name of the latest calendar period."""
        return self.periods.calendar_label(self.diagonals)

    @property
    def calendar(self) -> Ints:
        """CY of every cell."""
        return self.periods.calendar()

    @property
    def observed(self) -> Mask:
        """Cells whose increment is known, zero and excluded cells included."""
        return ~np.isnan(self.increments)

    @property
    def future(self) -> Mask:
        """Cells after the latest valuation."""
        return self.calendar > self.diagonals

    @property
    def missing(self) -> Mask:
        """Past cells whose increment is unknown."""
        return ~self.observed & ~self.future

    @property
    def latest_age(self) -> Ints:
        """The position of each origin's age at the latest valuation."""
        return np.asarray((~self.future).sum(axis=1) - 1)

    @property
    def latest(self) -> Floats:
        """The amount to date by origin: the last known cumulative plus any increments after it."""
        total = np.zeros(len(self.origins))
        for cumulative, increment in zip(self.cumulatives.T, self.increments.T, strict=True):
            total = np.where(np.isnan(cumulative), total + np.nan_to_num(increment), cumulative)
        return total

    def incremental(self) -> pd.DataFrame:
        """The increments, with the user's labels."""
        return self.frame(self.increments)

    def cumulative(self) -> pd.DataFrame:
        """The cumulative amounts, with the user's labels."""
        return self.frame(self.cumulatives)

    def frame(self, values: ArrayLike) -> pd.DataFrame:
        """Any array of this shape, labelled by origin and age."""
        index, columns = pd.Index(self.origins, name="origin"), pd.Index(self.ages, name="age")
        return pd.DataFrame(np.array(values), index=index, columns=columns)

    def cell_name(self, row: int, column: int) -> str:
        """A cell as messages name it, from its position."""
        return f"origin {self.origins[row]}, age {self.ages[column]}"

    def by_origin(self, values: ByOrigin, name: str) -> Floats:
        """A finite number for each origin, from a scalar, a sequence, or a mapping by label."""
        if isinstance(values, pd.Series | Mapping):
            given = {str(label): value for label, value in values.items()}
            absent = [origin for origin in self.origins if str(origin) not in given]
            if absent:
                raise DataError(f"{name} has no value for origin {listing(absent)}; give one each.")
            values = [given[str(origin)] for origin in self.origins]
        try:
            vector = np.array(values, dtype=float)
        except (TypeError, ValueError, OverflowError):
            raise DataError(f"{name} must be finite numbers, one for each origin.") from None
        if vector.ndim == 0:
            vector = np.full(len(self.origins), vector)
        if vector.shape != (len(self.origins),):
            raise DataError(
                f"{name} has {vector.size} values for {len(self.origins)} origins; give one each."
            )
        unusable = [self.origins[row] for row in np.flatnonzero(~np.isfinite(vector))]
        if unusable:
            raise DataError(f"{name} is not a number for origin {listing(unusable)}; give one.")
        if np.abs(vector).max() > MAX_AMOUNT:
            origin = self.origins[np.abs(vector).argmax()]
            raise DataError(f"{name} is over {MAX_AMOUNT:g} for origin {origin}; correct it.")
        return vector

    def with_exposure(self, exposure: ByOrigin) -> Triangle:
        """A copy with this exposure by origin."""
        return replace(self, exposure=self.by_origin(exposure, "exposure"))

    def with_counts(self, counts: TriangleLike, incurred: TriangleLike | None = None) -> Triangle:
        """A copy with the numbers of claims reported, and any incurred amounts, for `DCL`."""
        given = {"counts": counts, "incurred": incurred}
        more = {name: as_triangle(one, name) for name, one in given.items() if one is not None}
        for name, other in more.items():
            check_same_grid(self, other, "paid", name)
        return replace(self, companions={**self.companions, **more})

    def to_dict(self) -> dict[str, Json]:
        """Its labels, cells and notes, as JSON can hold them."""
        return display.as_dict(self)

    def advance(self, payments: Floats, diagonals: int) -> Triangle:
        """The same origins and ages at a later valuation, CY `diagonals`.

        `payments` has the increments until then, as origins by at least as many ages.
        """
        arriving = self.future & (self.calendar <= diagonals)
        new = np.where(arriving, payments[:, : self.shape[1]], 0.0)
        totals = self.latest[:, None] + new.cumsum(axis=1)
        return replace(
            self,
            increments=np.where(arriving, new, self.increments),
            cumulatives=np.where(arriving, totals, self.cumulatives),
            diagonals=diagonals,
        )

    def exclude(
        self,
        cells: Iterable[tuple[Hashable, Hashable]] = (),
        *,
        origins: Iterable[Hashable] = (),
        ages: Iterable[Hashable] = (),
        calendar: Iterable[Hashable] = (),
    ) -> Triangle:
        """A copy whose fits leave out these (origin, age) cells, origins, ages or diagonals.

        All are given by label. The amounts still count towards `latest`.
        """
        row, column = np.indices(self.shape)
        diagonals = [self.periods.calendar_label(t) for t in range(1, self.diagonals + 1)]
        picks = {}
        for origin, age in cells:
            in_row = row == _position(origin, self.origins, "origin")
            in_column = column == _position(age, self.ages, "age")
            picks[f"origin {origin}, age {age}"] = in_row & in_column
        for name, wanted, labels, index in (
            ("origin", origins, self.origins, row),
            ("age", ages, self.ages, column),
            ("calendar period", calendar, diagonals, self.calendar - 1),
        ):
            for label in wanted:
                picks[f"{name} {label}"] = index == _position(label, labels, name)
        excluded = self.excluded.copy()
        for name, pick in picks.items():
            if not (pick & self.observed).any():
                raise OptionError(f"Excluding {name} matches no observed cell; remove it.")
            excluded |= pick & self.observed
        return replace(self, excluded=excluded)

    def drop_diagonals(self, count: int, shape: tuple[int, int] | None = None) -> Triangle:
        """The triangle as it stood `count` diagonals ago, less origins and ages not yet reached.

        With `shape`, it keeps no more than that many of the first origins and ages.
        """
        diagonals = self.diagonals - check_count("count", count, 0, self.diagonals - 1)
        past = self.calendar <= diagonals
        kept = past[: shape[0], : shape[1]] if shape else past
        rows, columns = int(kept[:, 0].sum()), int(kept[0].sum())
        return replace(
            self,
            periods=replace(self.periods, origins=self.origins[:rows], ages=self.ages[:columns]),
            increments=np.where(past, self.increments, np.nan)[:rows, :columns],
            cumulatives=np.where(past, self.cumulatives, np.nan)[:rows, :columns],
            diagonals=diagonals,
            excluded=(self.excluded & past)[:rows, :columns],
            exposure=None if self.exposure is None else self.exposure[:rows],
            warnings=self._reading_warnings,
            companions={
                name: one.drop_diagonals(count, shape) for name, one in self.companions.items()
            },
        )

    def as_of(self, valuation: Hashable) -> Triangle:
        """The triangle at the last valuation on or before a date or period, such as ``2008``.

        Where origins have no dates, give the number of diagonals to keep.
        """
        from glmreserve.readers.memory import diagonal_at

        diagonals = diagonal_at(valuation, self.periods)
        if diagonals > self.diagonals:
            raise OptionError(
                f"The triangle ends at calendar period {self.valuation}, before {valuation}. "
                "Give that or an earlier one."
            )
        earlier = self.drop_diagonals(self.diagonals - diagonals)
        note = f"Cut back to calendar period {earlier.valuation}."
        return _with_warnings(replace(earlier, notes=(*self.notes, note)))

    def regroup(
        self, grain: Grain, development_grain: Grain | None = None, *, year_end: int | None = None
    ) -> Triangle:
        """The triangle at a coarser grain, with the same valuation and the same totals.

        Parameters
        ----------
        grain, development_grain
            ``"year"``, ``"half"``, ``"quarter"`` or ``"month"``. Development follows `grain`
            unless it is given.
        year_end
            The month, 1 to 12, in which the new years end.

        Returns
        -------
        Triangle
        """
        check_choice("grain", grain, get_args(Grain))
        check_choice("development_grain", development_grain or grain, get_args(Grain))
        if year_end is not None:
            year_end = check_count("year_end", year_end, 1, 12)
        months = GRAIN_MONTHS[grain], GRAIN_MONTHS[development_grain or grain]
        others = {n: regrouping.regroup(t, *months, year_end) for n, t in self.companions.items()}
        coarser = regrouping.regroup(self, *months, year_end)
        return _with_warnings(replace(coarser, warnings=self._reading_warnings, companions=others))

    @property
    def _reading_warnings(self) -> tuple[str, ...]:
        """The warnings that still hold at another valuation or grain."""
        of_shape = shape_warnings(self) if self.warnings else []
        return tuple(message for message in self.warnings if message not in of_shape)

    def __eq__(self, other: object) -> bool:
        """Equal periods, labels, cells, exclusions and exposure; notes and source may differ."""
        if not isinstance(other, Triangle):
            return NotImplemented
        labels = [(t.periods, t.diagonals, t.companions) for t in (self, other)]
        arrays = [
            (t.increments, t.cumulatives, t.excluded, () if t.exposure is None else t.exposure)
            for t in (self, other)
        ]
        return labels[0] == labels[1] and all(
            np.array_equal(ours, theirs, equal_nan=True)
            for ours, theirs in zip(*arrays, strict=True)
        )

    def __hash__(self) -> int:
        return hash((self.periods, self.diagonals))

    def __repr__(self) -> str:
        return display.as_text(self)

    def _repr_html_(self) -> str:
        return display.as_html(self)


class PeerTriangle(Protocol):
    """A triangle of the chainladder package."""

    is_cumulative: bool | None


TriangleLike = Triangle | PeerTriangle
#: A pandas or Polars DataFrame, an array, or a list of rows.
Table: TypeAlias = "ArrayLike | Sequence[object] | PeerTriangle"


def as_triangle(triangle: TriangleLike, name: str = "triangle") -> Triangle:
    """Accept a `Triangle` or a chainladder triangle; refuse anything else, naming the argument.

    Parameters
    ----------
    triangle
        A chainladder triangle must say whether it is cumulative.
    name
        What a refusal calls it.

    Returns
    -------
    Triangle
    """
    if isinstance(triangle, Triangle):
        return triangle
    if is_chainladder(triangle) and triangle.is_cumulative is not None:
        return Triangle.from_wide(triangle, cumulative=bool(triangle.is_cumulative))
    raise DataError(
        f"{name} must be a Triangle, not {type(triangle).__name__}. Build one with read_triangle, "
        "Triangle.from_wide or Triangle.from_long, saying whether the amounts are cumulative."
    )


def is_chainladder(table: object) -> bool:
    """Whether this is a triangle of the chainladder package, which need not be installed."""
    return any(
        kind.__name__ == "Triangle" and kind.__module__.startswith("chainladder.")
        for kind in type(table).__mro__
    )


def _with_warnings(triangle: Triangle) -> Triangle:
    warnings = warn_all(shape_warnings(triangle), DataWarning, triangle.warnings)
    return replace(triangle, warnings=warnings)


def _position(label: Hashable, labels: Sequence[Hashable], name: str) -> int:
    names = [str(known) for known in labels]
    if str(label) not in names:
        raise OptionError(f"There is no {name} {label}; the triangle has {listing(names, 12)}.")
    return names.index(str(label))

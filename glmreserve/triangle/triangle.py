"""The Triangle: amounts on a period grid, each cell observed, missing or future."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Literal, Unpack, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from glmreserve.core.caveats import Caveat, as_caveat
from glmreserve.core.errors import (
    DataError,
    DataWarning,
    OptionError,
    check_choice,
    check_count,
    check_number,
    warn_all,
)
from glmreserve.core.quiet import quietly
from glmreserve.core.results import Floats, Frozen, Ints, Json, Mask
from glmreserve.triangle import arithmetic, display, regrouping
from glmreserve.triangle.alignment import from_table
from glmreserve.triangle.checks import EXPOSURE_NOT_READ, part_earned, shape_warnings
from glmreserve.triangle.companions import attach, attach_paid
from glmreserve.triangle.covariates import Covariate, CovariateAxis, CovariateValues, as_covariate
from glmreserve.triangle.labels import ByOrigin, by_origin, pick_cells
from glmreserve.triangle.peers import PeerTriangle, Table, is_chainladder
from glmreserve.triangle.periods import GRAIN_MONTHS, Grain, Periods

if TYPE_CHECKING:
    from glmreserve.readers.options import TableOptions
    from glmreserve.triangle.provenance import Provenance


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
        The calendar period (CY) of the latest valuation. Later cells are the future.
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
    payment_pattern, earned
        As given to `with_paid` and `cut_to_earned`.
    covariates
        Those of `with_covariate`, by name.
    """

    periods: Periods
    increments: Floats
    cumulatives: Floats
    diagonals: int
    excluded: Mask
    exposure: Floats | None = None
    notes: tuple[str, ...] = ()
    source: str = ""
    warnings: tuple[Caveat, ...] = ()
    companions: Mapping[str, Triangle] = field(default_factory=dict)
    payment_pattern: tuple[float, ...] = ()
    earned: float | None = None
    # The incurred claims that these payments were taken from, for `known_case_reserves`.
    _paid_of: Triangle | None = None
    _provenance: Provenance | None = None
    covariates: Mapping[str, Covariate] = field(default_factory=dict, kw_only=True)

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

        triangle = from_wide(table, cumulative, exposure, options)
        return from_table(triangle, cumulative, options.get("blanks"))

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
        triangle = from_long(frame, cumulative, options, exposure=exposure, **columns)
        return from_table(triangle, cumulative, options.get("blanks"))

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
        """The calendar period (CY) of every cell, counted from 1."""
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
        """Any array of this shape, labelled by origin and age.

        Parameters
        ----------
        values
            Origins by ages.

        Returns
        -------
        pandas.DataFrame
        """
        index, columns = pd.Index(self.origins, name="origin"), pd.Index(self.ages, name="age")
        return pd.DataFrame(np.array(values), index=index, columns=columns)

    def cell_name(self, row: int, column: int) -> str:
        """A cell as messages name it, from its position.

        Parameters
        ----------
        row, column
            The positions of its origin and its age, from 0.

        Returns
        -------
        str
        """
        return f"origin {self.origins[row]}, age {self.ages[column]}"

    def by_origin(self, values: ByOrigin, name: str) -> Floats:
        """A finite number for each origin, in the order of the origins.

        Parameters
        ----------
        values
            One number for all origins, a number for each in order, or a mapping by label.
        name
            What an error calls the values.

        Returns
        -------
        numpy.ndarray
        """
        return by_origin(self.origins, values, name)

    def with_exposure(self, exposure: ByOrigin) -> Triangle:
        """A copy with this exposure by origin, which its companions have too.

        Parameters
        ----------
        exposure
            A premium or other exposure for each origin, in order or by label.

        Returns
        -------
        Triangle
        """
        values = self.by_origin(exposure, "exposure")
        others = self._each_companion(lambda other: other.with_exposure(values))
        warnings = tuple(
            one for one in self.warnings if as_caveat(one).code != EXPOSURE_NOT_READ.code
        )
        return replace(self, exposure=values, companions=others, warnings=warnings)

    def with_covariate(
        self, name: str, values: CovariateValues, *, by: CovariateAxis, additive: bool = False
    ) -> Triangle:
        """A copy with numbers that a formula may use by name. Its companions have them too.

        A fit needs a value for every cell, past and future, so an index by calendar period
        includes your view of the future.

        Parameters
        ----------
        name
            One word, such as ``"wage_index"``.
        values
            By label, or in order from the first period. By cell, a table of origins by ages.
        by
            ``"origin"``, ``"age"``, ``"calendar"`` or ``"cell"``.
        additive
            Whether `regroup` adds the values up, as it should for numbers of claims or policies.
            By default it takes their mean, as it should for an index or a flag.

        Returns
        -------
        Triangle
        """
        return self._with_covariate(name, as_covariate(self, name, values, by, additive))

    def _with_covariate(self, name: str, covariate: Covariate) -> Triangle:
        others = self._each_companion(lambda other: other._with_covariate(name, covariate))
        return replace(self, covariates={**self.covariates, name: covariate}, companions=others)

    def scaled(self, factor: float, *, exposure: bool = False) -> Triangle:
        """A copy in another unit or currency. Attached counts stay as they are.

        Parameters
        ----------
        factor
            It multiplies the amounts: 1000 for a file in thousands.
        exposure
            Whether it multiplies the exposure too, as it should if that is a premium.

        Returns
        -------
        Triangle
        """
        factor = check_number("factor", factor, 0, 1e100)
        others = dict(self.companions)
        for name in others.keys() - {"counts"}:
            others[name] = others[name].scaled(factor, exposure=exposure)
        what, exposures = "amounts", self.exposure
        if exposure and exposures is not None:
            what, exposures = "amounts and the exposure", factor * exposures
        return replace(
            self,
            increments=factor * self.increments,
            cumulatives=factor * self.cumulatives,
            exposure=exposures,
            notes=(*self.notes, f"The {what} were multiplied by {factor:g}."),
            companions=others,
        )

    def with_counts(self, counts: TriangleLike, incurred: TriangleLike | None = None) -> Triangle:
        """A copy with the numbers of claims reported, and any incurred amounts, for `DCL`.

        Parameters
        ----------
        counts, incurred
            Triangles of the same origins, ages and valuation as these payments. One that was read
            as increments may end at an earlier age, and is zero after it.

        Returns
        -------
        Triangle
        """
        both = attach(self, counts=as_triangle(counts, "counts"))
        return both if incurred is None else both.with_incurred(incurred)

    def with_incurred(self, incurred: TriangleLike) -> Triangle:
        """These payments with their incurred claims, for `MunichChainLadder` to project paid.

        Parameters
        ----------
        incurred
            A triangle of the same origins, ages and valuation.

        Returns
        -------
        Triangle
        """
        return attach(self, incurred=as_triangle(incurred, "incurred"))

    def with_paid(self, paid: TriangleLike, pattern: ArrayLike | None = None) -> Triangle:
        """These incurred claims with their payments, so that fits give unpaid claims.

        Parameters
        ----------
        paid
            Of the same origins, ages and valuation.
        pattern
            The share of the ultimate that is paid by each age, such as a fit's
            ``development()["share"]``; the rest is paid at the age after. It times the cash flows.
            By default it is the paid chain ladder's.

        Returns
        -------
        Triangle
        """
        return attach_paid(self, as_triangle(paid, "paid"), pattern)

    @property
    def paid(self) -> Triangle:
        """The payments: those given to `with_paid`, or else these amounts."""
        if "paid" not in self.companions:
            return self
        return replace(self.companions["paid"], _paid_of=self)

    @property
    def has_case_reserves(self) -> bool:
        """Whether these are incurred claims, with payments attached that differ from them."""
        return not np.array_equal(self.cumulatives, self.paid.cumulatives, equal_nan=True)

    def cut_to_earned(self, share: float | None = None) -> Triangle:
        """A copy whose fits cut the ultimate of a part-earned latest origin to its earned share.

        Its companions are cut too.

        Parameters
        ----------
        share
            The earned share, between 0 and 1. By default it is the share of the origin's months
            that have passed.

        Returns
        -------
        Triangle
        """
        share = check_number("share", part_earned(self) if share is None else share, 0, 1)
        return _with_warnings(self._cut(share))

    def _cut(self, share: float) -> Triangle:
        others = self._each_companion(lambda other: other._cut(share))
        return replace(self, earned=share, warnings=self._reading_warnings, companions=others)

    def drop_part_earned(self) -> Triangle:
        """A copy without its part-earned latest origin, whose claims are then in no figure."""
        part_earned(self)
        if len(self.origins) == 1:
            raise OptionError("The part-earned origin is the only one; use cut_to_earned.")
        rest = self.drop_diagonals(0, (self.shape[0] - 1, self.shape[1]))
        note = f"Origin {self.origins[-1]} is part earned, and is left out."
        return _with_warnings(replace(rest, notes=(*self.notes, note)))

    def to_dict(self) -> dict[str, Json]:
        """Its labels, cells and notes, as JSON can hold them."""
        return display.as_dict(self)

    def advance(self, payments: Floats, diagonals: int, **companions: Floats) -> Triangle:
        """The same origins and ages at a later valuation.

        Parameters
        ----------
        payments
            The increments until then, as origins by at least as many ages.
        diagonals
            The calendar period (CY) of that valuation.
        **companions
            The same for each companion, such as ``paid=``. One that is not given has missing cells.

        Returns
        -------
        Triangle
        """
        for name in companions:
            check_choice("The companion", name, self.companions)
        unknown = np.full(self.shape, np.nan)
        others = {
            name: other.advance(companions.get(name, unknown), diagonals)
            for name, other in self.companions.items()
        }
        arriving = self.future & (self.calendar <= diagonals)
        new = np.where(arriving, payments[:, : self.shape[1]], 0.0)
        totals = self.latest[:, None] + new.cumsum(axis=1)
        return replace(
            self,
            increments=np.where(arriving, new, self.increments),
            cumulatives=np.where(arriving, totals, self.cumulatives),
            diagonals=diagonals,
            companions=others,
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

        The amounts still count towards `latest`. An exclusion is a judgement on this triangle
        alone, so its companions keep all their cells.

        Parameters
        ----------
        cells
            Pairs of an origin's label and an age's label.
        origins, ages, calendar
            The labels of whole origins, ages and calendar periods.

        Returns
        -------
        Triangle
        """
        picked = pick_cells(self, cells, origins, ages, calendar)
        return replace(self, excluded=self.excluded | picked)

    def drop_diagonals(self, count: int, shape: tuple[int, int] | None = None) -> Triangle:
        """The triangle as it stood `count` diagonals ago, less origins and ages not yet reached.

        Parameters
        ----------
        count
            The number of latest diagonals to leave out.
        shape
            The most origins and ages to keep, counted from the first.

        Returns
        -------
        Triangle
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
            earned=self.earned if (diagonals, rows) == (self.diagonals, self.shape[0]) else None,
            companions=self._each_companion(lambda other: other.drop_diagonals(count, shape)),
        )

    def as_of(self, valuation: Hashable) -> Triangle:
        """The triangle at the last valuation on or before a date or period, such as ``2008``.

        Parameters
        ----------
        valuation
            The date or period. Where origins have no dates, give the number of diagonals to keep.

        Returns
        -------
        Triangle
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
        if self.payment_pattern or self.earned:
            raise OptionError("Regroup first, and then give the pattern or the earned share.")
        if year_end is not None:
            year_end = check_count("year_end", year_end, 1, 12)
        months = GRAIN_MONTHS[grain], GRAIN_MONTHS[development_grain or grain]
        return _with_warnings(self._regrouped(*months, year_end))

    def _regrouped(self, origin_months: int, months: int, year_end: int | None) -> Triangle:
        others = self._each_companion(lambda one: one._regrouped(origin_months, months, year_end))
        coarser = regrouping.regroup(self, origin_months, months, year_end)
        return replace(coarser, warnings=self._reading_warnings, companions=others)

    def _each_companion(self, change: Callable[[Triangle], Triangle]) -> dict[str, Triangle]:
        return {name: change(other) for name, other in self.companions.items()}

    @property
    def _reading_warnings(self) -> tuple[Caveat, ...]:
        """The warnings that still hold at another valuation or grain."""
        of_shape = shape_warnings(self) if self.warnings else []
        return tuple(message for message in self.warnings if message not in of_shape)

    def __add__(self, other: TriangleLike) -> Triangle:
        """The sum, cell by cell, of two triangles of one grain and valuation."""
        return arithmetic.combine(self, as_triangle(other, "What is added to a triangle"), 1)

    def __radd__(self, other: Literal[0] | TriangleLike) -> Triangle:
        """`sum` starts from 0."""
        if isinstance(other, int) and other == 0:
            return self
        return as_triangle(other, "What a triangle is added to") + self

    def __sub__(self, other: TriangleLike) -> Triangle:
        """The difference, cell by cell, of two triangles of one grain and valuation."""
        return arithmetic.combine(self, as_triangle(other, "What is taken from a triangle"), -1)

    def __eq__(self, other: object) -> bool:
        """Equal periods, labels, cells, exclusions and exposure; notes and source may differ."""
        if not isinstance(other, Triangle):
            return NotImplemented
        return (
            self.periods == other.periods
            and self.diagonals == other.diagonals
            and self.companions == other.companions
            and self.payment_pattern == other.payment_pattern
            and self.earned == other.earned
            and self.covariates == other.covariates
            and _same_values(self.increments, other.increments)
            and _same_values(self.cumulatives, other.cumulatives)
            and _same_values(self.excluded, other.excluded)
            and _same_values(self.exposure, other.exposure)
        )

    def __hash__(self) -> int:
        return hash((self.periods, self.diagonals))

    def __repr__(self) -> str:
        return display.as_text(self)

    def _repr_html_(self) -> str:
        return display.as_html(self)


TriangleLike = Triangle | PeerTriangle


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


def _same_values(first: Floats | Mask | None, second: Floats | Mask | None) -> bool:
    if first is None or second is None:
        return first is second
    return np.array_equal(first, second, equal_nan=True)


def _with_warnings(triangle: Triangle) -> Triangle:
    """Add and raise the warnings of a triangle's new shape. Its companions' are only added."""
    warnings = warn_all(shape_warnings(triangle), DataWarning, triangle.warnings)
    with quietly():
        others = triangle._each_companion(_with_warnings)
    return replace(triangle, warnings=warnings, companions=others)

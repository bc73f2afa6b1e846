"""What a later triangle shows of each origin since an earlier valuation, at any grain."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from glmreserve.core.errors import DataError, listing
from glmreserve.core.results import Floats, Frozen, Ints
from glmreserve.triangle.checks import unknown_to_date
from glmreserve.triangle.regrouping import regroup
from glmreserve.triangle.triangle import Triangle


@dataclass(frozen=True, eq=False)
class Interim(Frozen):
    """Two triangles of the same amounts. Each array is by the origins of the earlier.

    Attributes
    ----------
    then, later
        The earlier triangle, and the later one with origins of the same length.
    offset
        How many origins later than `then` the later triangle begins.
    months
        From the one valuation to the other.
    """

    then: Triangle
    later: Triangle
    offset: int
    months: int

    @classmethod
    def of(cls, then: Triangle, later: Triangle) -> Interim:
        """Line the two up, or raise a DataError that says why they are not of one book."""
        later = _with_origins_like(then, later)
        offset = _offset(then, later)
        months = offset * then.periods.origin_months + _oldest_age(later) - _oldest_age(then)
        if months <= 0:
            raise DataError(
                f"The later triangle is valued at {later.valuation}, which is not after the fit's "
                f"valuation, {then.valuation}. Give later data, or fit to the triangle as it then "
                "stood, with as_of."
            )
        return cls(then, later, offset, months)

    @property
    def ages(self) -> Ints:
        """Each origin's age in months at the earlier valuation."""
        origins = np.arange(self.then.shape[0])
        return _oldest_age(self.then) - origins * self.then.periods.origin_months

    @property
    def months_shown(self) -> Ints:
        """The `months`, less any that come after the later triangle's last age."""
        return np.asarray(np.clip(_ages(self.later)[-1] - self.ages, 0, self.months))

    @property
    def shows_valuation(self) -> bool:
        """Whether the later triangle has a diagonal at the earlier valuation."""
        return self.months % self.later.periods.development_months == 0

    def movement(self, after_age: float = 0.0) -> Floats:
        """What each origin moved by in its `months_shown`; NaN if that is not known.

        With `after_age` it is only the part after that age, interpolated where need be.
        """
        moved = np.full(self.ages.size, np.nan)
        ages, opening = _ages(self.later), self._opening()
        for row, own in self._shared_rows():
            start = self.ages[row]
            since = (ages > start) & (ages <= start + self.months_shown[row])
            path = self.later.cumulatives[own, since] - opening[row]
            if since.any() and np.isnan(path[-1]) and self.shows_valuation:
                # A gap long ago leaves no amount to date, but the new increments are still known.
                path = self.later.increments[own, since].cumsum()
            path, times = np.append(0.0, path), np.append(start, ages[since])
            known = ~np.isnan(path)
            moved[row] = path[-1] - np.interp(after_age, times[known], path[known])
        return moved

    def restatement(self) -> Floats:
        """How far the later triangle has changed each amount to date; 0 where it does not say."""
        changes = np.nan_to_num(self._later_at(self.ages) - self._to_date())
        # Adding up increments in another order is no restatement.
        return np.where(np.abs(changes) > 1e-9 * np.abs(self.then.latest), changes, 0.0)

    def least_restatement(self) -> Floats:
        """How far each amount to date lies outside the later triangle's on either side of it.

        That is all that can be told without `shows_valuation`.
        """
        step = self.later.periods.development_months
        next_ages = self.ages + self.months % step
        before = np.where(next_ages <= step, 0.0, self._later_at(next_ages - step))
        after, to_date = self._later_at(next_ages), self._to_date()
        nearest = np.clip(to_date, np.minimum(before, after), np.maximum(before, after))
        return np.asarray(np.nan_to_num(nearest - to_date))

    def other_origins(self) -> dict[str, float]:
        """The amount to date of each origin that only the later triangle has."""
        shared = {own for _, own in self._shared_rows()}
        amounts = zip(self.later.origins, self.later.latest.tolist(), strict=True)
        return {str(name): paid for own, (name, paid) in enumerate(amounts) if own not in shared}

    def _shared_rows(self) -> list[tuple[int, int]]:
        """The row of each origin that both have, in the earlier triangle and in the later."""
        rows = ((row, row - self.offset) for row in range(self.then.shape[0]))
        return [(row, own) for row, own in rows if 0 <= own < self.later.shape[0]]

    def _to_date(self) -> Floats:
        """The earlier triangle's amounts at its valuation; NaN if it does not show them."""
        is_unknown = unknown_to_date(self.then) | (self.ages > _ages(self.then)[-1])
        return np.where(is_unknown, np.nan, self.then.latest)

    def _opening(self) -> Floats:
        # The later triangle's own history keeps a restatement out of the movement.
        return self._later_at(self.ages) if self.shows_valuation else self._to_date()

    def _later_at(self, ages: Ints) -> Floats:
        """The later triangle's amount of each origin at an age; NaN if it has none."""
        amounts = np.full(ages.size, np.nan)
        columns = {age: column for column, age in enumerate(_ages(self.later).tolist())}
        for row, own in self._shared_rows():
            if ages[row] in columns:
                amounts[row] = self.later.cumulatives[own, columns[ages[row]]]
        return amounts


def _ages(triangle: Triangle) -> Ints:
    return np.array([triangle.periods.age_months(age) for age in range(triangle.shape[1])])


def _oldest_age(triangle: Triangle) -> int:
    """The months from the start of the first origin to the valuation."""
    return triangle.periods.age_months(triangle.diagonals - 1)


def _with_origins_like(then: Triangle, later: Triangle) -> Triangle:
    ours, theirs = then.periods, later.periods
    if theirs.origin_months == ours.origin_months:
        return later
    if theirs.origin_months > ours.origin_months:
        raise DataError(
            f"The fit has origins by {ours.grain}, and the later triangle by {theirs.grain}. Give "
            f"it origins by {ours.grain} or shorter ones."
        )
    year_end = None
    if ours.start_month is not None and theirs.start_month is not None:
        year_end = ours.start_month % 12
    bare = replace(later, covariates={})
    grouped = regroup(bare, ours.origin_months, theirs.development_months, year_end)
    return replace(grouped, companions={})


def _offset(then: Triangle, later: Triangle) -> int:
    """Origins are matched by their dates, or else by their labels."""
    ours, theirs = then.periods.start_month, later.periods.start_month
    if ours is not None and theirs is not None:
        offset, months_over = divmod(theirs - ours, then.periods.origin_months)
        if not months_over and -later.shape[0] < offset < then.shape[0]:
            return offset
    else:
        rows = {str(origin): row for row, origin in enumerate(then.origins)}
        shared = [(own, str(name)) for own, name in enumerate(later.origins) if str(name) in rows]
        offsets = {rows[name] - own for own, name in shared}
        if len(offsets) == 1:
            return offsets.pop()
    raise DataError(
        f"The later triangle's origins ({listing(later.origins, 3)}) do not line up with the "
        f"fit's ({listing(then.origins, 3)}). Give the same book, with origins that begin in the "
        "same month and have the same labels."
    )

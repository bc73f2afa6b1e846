"""The ultimates that the loss-ratio, development, BF and Cape Cod methods indicate."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.errors import DataError, ModelWarning, OptionError, check_number, warn_all
from glmreserve.core.results import Floats, Json, Result, origin_index, plain, with_total
from glmreserve.methods.chain_ladder.factors import chain_ladder
from glmreserve.methods.expected_claims.cape_cod import CapeCodPriors
from glmreserve.simulation.priors import bornhuetter_ferguson
from glmreserve.triangle.checks import check_same_grid, check_uncut
from glmreserve.triangle.labels import ByOrigin, as_setting, weights_by_origin
from glmreserve.triangle.peers import is_chainladder
from glmreserve.triangle.periods import Periods
from glmreserve.triangle.triangle import Triangle, TriangleLike, as_triangle

_OWN_COLUMNS = ("paid", "low", "high", "outcome", "origin", "age")
_WIDEST_GAP = 10.0

T = TypeVar("T")

OPEN_AT_LAST_AGE = WarningKind(
    "paid_and_reported_differ",
    "Paid and reported claims develop to ultimates over 2% apart for the oldest origin, so "
    "claims are still open at the last age.",
    Remedy("Consider a tail factor.", flag="Consider a tail factor, by --paid-tail."),
)
ODD_LOSS_RATIO = WarningKind(
    "odd_loss_ratio",
    "Premium times the loss ratio is over ten times the developed claims, or under a tenth of "
    "them. That is usually a percentage or a unit.",
    Remedy("Give the loss ratio as a fraction, and premium in the unit of the claims."),
)


@dataclass(frozen=True, eq=False, repr=False)
class Indications(Result):
    """Each method's ultimate by origin, and the range that they span.

    Attributes
    ----------
    values
        Origins by methods.
    paid
        The paid to date by origin.
    settings
        Where the factors came from, and the Cape Cod loss ratios.
    """

    origins: tuple[Hashable, ...]
    methods: tuple[str, ...]
    values: Floats
    paid: Floats
    settings: tuple[tuple[str, object], ...] = ()
    warnings: tuple[Caveat, ...] = ()

    discount_basis = "undiscounted"

    @property
    def ultimates(self) -> pd.DataFrame:
        """A row for each origin and a column for each method."""
        index = pd.Index(self.origins, name="origin")
        return pd.DataFrame(self.values, index=index, columns=list(self.methods), copy=True)

    @property
    def low(self) -> float:
        """The lowest total ultimate of any one method."""
        return float(self.values.sum(axis=0).min())

    @property
    def high(self) -> float:
        """The highest total ultimate of any one method."""
        return float(self.values.sum(axis=0).max())

    def select(
        self, weights: ArrayLike | Mapping[str, ByOrigin] | pd.Series[float] | pd.DataFrame
    ) -> pd.DataFrame:
        """The selected `ultimate` and the `reserve` under weights of one's own.

        Parameters
        ----------
        weights
            In the order of `methods`; or some of their names, each mapped to one weight or to one
            for each origin; or a table of origins by methods. Each origin's weights add up to 1.

        Returns
        -------
        pandas.DataFrame
            A row for each origin, and then the total.
        """
        if isinstance(weights, Mapping | pd.Series | pd.DataFrame):
            given = dict(weights.items())
            check_methods(given, self.methods)
            columns = [given.get(name, 0.0) for name in self.methods]
        else:
            listed = np.array(weights, dtype=object)
            if listed.shape[-1:] != (len(self.methods),):
                raise OptionError(f"Give one weight for each of {', '.join(self.methods)}.")
            columns = list(listed.T)
        shares = weights_by_origin(self.origins, [as_setting(c, "A weight") for c in columns])
        return self.selection((self.values * shares.T).sum(axis=1))

    def selection(self, ultimates: Floats) -> pd.DataFrame:
        """A table of selected ultimates, with the paid to date and what is unpaid."""
        columns = {"paid": self.paid, "ultimate": ultimates, "reserve": ultimates - self.paid}
        totals = {name: with_total(values) for name, values in columns.items()}
        return pd.DataFrame(totals, index=origin_index(self.origins))

    def summary(self) -> pd.DataFrame:
        """The paid to date, each method's ultimate, and the lowest and highest in each row."""
        values = np.vstack([self.values, self.values.sum(axis=0)])
        table = pd.DataFrame(values, index=origin_index(self.origins), columns=list(self.methods))
        table.insert(0, "paid", with_total(self.paid))
        return table.assign(low=values.min(axis=1), high=values.max(axis=1))

    def to_dict(self) -> dict[str, Json]:
        """The range and the table, as JSON can hold them."""
        content = {"low": self.low, "high": self.high, "indications": self.summary()}
        return plain(content) | super().to_dict()

    @property
    def title(self) -> str:
        return "Indicated ultimates"

    @property
    def conventions(self) -> dict[str, object]:
        return {**dict(self.settings), "total low and high": "those of the methods' totals"}


def indications(
    paid: TriangleLike | ByOrigin,
    reported: TriangleLike | ByOrigin | None = None,
    *,
    premium: ByOrigin | None = None,
    loss_ratio: ByOrigin | None = None,
    paid_factors: ByOrigin | None = None,
    reported_factors: ByOrigin | None = None,
    paid_tail: float = 1.0,
    reported_tail: float = 1.0,
    others: Mapping[str, ByOrigin] | None = None,
) -> Indications:
    """The ultimate of every method that the inputs allow.

    Figures by origin are one number for all, a sequence, or a mapping by label.

    Parameters
    ----------
    paid, reported
        Triangles, or the amounts to date by origin if their factors are given.
    premium
        By origin; the exposure of `paid` if not given. It allows Cape Cod.
    loss_ratio
        The expected loss ratio by origin, as a fraction. With premium, it allows the loss-ratio
        and Bornhuetter-Ferguson methods.
    paid_factors, reported_factors
        Factors to ultimate by origin, in place of the volume-weighted chain ladder's.
    paid_tail, reported_tail
        Further growth after the last age; it multiplies the factors.
    others
        Further methods, such as the booked figures: names mapped to ultimates by origin.

    Returns
    -------
    Indications

    Examples
    --------
    >>> found = indications(1.5, 4, premium=10, loss_ratio=0.7, paid_factors=3, reported_factors=2)
    >>> found.low, found.high
    (4.5, 8.0)
    """
    paid, reported = _converted(paid, "paid"), _converted(reported, "reported")
    grid = paid if isinstance(paid, Triangle) else _amounts_to_date(paid)
    if isinstance(paid, Triangle) and isinstance(reported, Triangle):
        check_same_grid(paid, reported, "paid", "reported")
    if reported is None and (reported_factors is not None or reported_tail != 1):
        raise OptionError("reported_factors and reported_tail need reported amounts; give those.")
    bases, settings = {}, {}
    for name, amounts, factors, tail in (
        ("reported", reported, reported_factors, reported_tail),
        ("paid", paid, paid_factors, paid_tail),
    ):
        if amounts is not None:
            tail = check_number(f"{name}_tail", tail, above=0)
            latest, to_ultimate = _basis(grid, name, amounts, factors)
            bases[name] = latest, to_ultimate * tail
            source = "volume-weighted chain ladder" if factors is None else "given"
            settings[f"{name} factors"] = f"{source}, tail {tail:g}"
    premium, loss_ratio = pricing(grid, premium, loss_ratio)
    columns = indicate(bases, premium, loss_ratio)
    if premium is not None:
        for name, basis in bases.items():
            settings[f"{name} Cape Cod loss ratio"] = f"{cape_cod_ratio(*basis, premium):.4g}"
    for name, values in other_methods(others).items():
        if not isinstance(name, str) or name in columns or name in _OWN_COLUMNS:
            raise OptionError(f"The name {name!r} cannot be used for another method; rename it.")
        columns[name] = grid.by_origin(values, name)
    found = [*_open_at_last_age(grid, columns), *_odd_loss_ratio(columns)]
    given = [data.warnings for data in (paid, reported) if isinstance(data, Triangle)]
    warnings = warn_all(found, ModelWarning, *given)
    values = np.column_stack(list(columns.values()))
    return Indications(
        grid.origins, tuple(columns), values, grid.latest, tuple(settings.items()), warnings
    )


def indicate(
    bases: Mapping[str, tuple[Floats, Floats]], premium: Floats | None, loss_ratio: Floats | None
) -> dict[str, Floats]:
    """Ultimates by method. A basis, paid or reported, is its amounts and factors to ultimate."""
    expected = None if premium is None or loss_ratio is None else premium * loss_ratio
    columns = {} if expected is None else {"loss_ratio": expected}
    for name, (amounts, factors) in bases.items():
        columns[f"{name}_development"] = amounts * factors
    if expected is not None:
        for name, (amounts, factors) in bases.items():
            columns[f"{name}_bf"] = bornhuetter_ferguson(amounts, 1 / factors, expected)
    if premium is not None:
        for name, (amounts, factors) in bases.items():
            priors = premium * cape_cod_ratio(amounts, factors, premium)
            columns[f"{name}_cape_cod"] = bornhuetter_ferguson(amounts, 1 / factors, priors)
    return columns


def cape_cod_ratio(amounts: Floats, factors: Floats, premium: Floats) -> float:
    """The amounts to date over the premium that they have used up."""
    if not premium.any():
        raise DataError("The premium is zero for every origin, so Cape Cod has no loss ratio.")
    priors = CapeCodPriors(premium).ultimates(amounts[:, None], 1 / factors[:, None])
    return float(priors.sum() / premium.sum())


def pricing(
    grid: Triangle, premium: ByOrigin | None, loss_ratio: ByOrigin | None
) -> tuple[Floats | None, Floats | None]:
    """The checked premium and expected loss ratio by origin, each None if there is none."""
    premium = grid.exposure if premium is None else premium
    if premium is None and loss_ratio is not None:
        raise OptionError("A loss ratio needs the premium of each origin; give that too.")
    return _not_negative(grid, premium, "premium"), _not_negative(grid, loss_ratio, "loss_ratio")


def other_methods(others: Mapping[str, T] | None) -> Mapping[str, T]:
    """Further methods by name, if any were given."""
    if not (others is None or isinstance(others, Mapping)):
        raise OptionError('others must be a dict by name, such as {"booked": ultimates}.')
    return others or {}


def check_methods(names: Iterable[object], available: tuple[str, ...]) -> None:
    """Refuse a method that these inputs do not give."""
    for name in names:
        if name not in available:
            raise OptionError(
                f"There is no method {name!r}; these inputs give {', '.join(available)}. Reported "
                "amounts, premium and a loss ratio each allow more."
            )


def _not_negative(grid: Triangle, values: ByOrigin | None, name: str) -> Floats | None:
    if values is None:
        return None
    vector = grid.by_origin(values, name)
    if (vector < 0).any():
        row = np.flatnonzero(vector < 0)[0]
        raise DataError(f"{name} is negative for origin {grid.origins[row]}; give zero or more.")
    return vector


def _basis(grid: Triangle, name: str, amounts: Any, factors: Any) -> tuple[Floats, Floats]:
    """The amounts to date and their factors to the last age."""
    if isinstance(amounts, Triangle):
        check_uncut(amounts, "Each indication")
        latest = grid.by_origin(dict(zip(amounts.origins, amounts.latest, strict=True)), name)
        if factors is None:
            fitted = chain_ladder(amounts, name)
            factors = fitted.to_ultimate[fitted.latest_age]
    else:
        latest = grid.by_origin(amounts, name)
        if factors is None:
            raise OptionError(f"{name} is not a Triangle, so give {name}_factors with it.")
    factors = grid.by_origin(factors, f"{name}_factors")
    if (factors <= 0).any():
        row = np.flatnonzero(factors <= 0)[0]
        raise DataError(
            f"The {name} factor to ultimate of origin {grid.origins[row]} is {factors[row]:g}; "
            f"give positive {name}_factors."
        )
    return latest, factors


def _converted(amounts: Any, name: str) -> Any:
    """A Triangle if the amounts are any kind of triangle, and otherwise as they were given."""
    if is_chainladder(amounts):
        return as_triangle(amounts)
    if isinstance(amounts, np.ndarray | pd.DataFrame) and amounts.ndim > 1:
        raise DataError(f"{name} is a table; make a Triangle of it with Triangle.from_wide.")
    return amounts


def _amounts_to_date(paid: Any) -> Triangle:
    """Amounts by origin as a triangle of one age, which matches other figures to their labels."""
    labelled = isinstance(paid, Mapping | pd.Series)
    count = len(paid) if labelled else np.array(paid, dtype=object).size
    if not count:
        raise DataError("paid is empty; give a Triangle, or the paid to date of each origin.")
    periods = Periods(tuple(paid.keys() if labelled else range(1, count + 1)), (1,))
    blank = np.zeros((count, 1))
    excluded = np.zeros((count, 1), dtype=bool)
    amounts = Triangle(periods, blank, blank, count, excluded).by_origin(paid, "paid")[:, None]
    return Triangle(periods, amounts, amounts, count, excluded)


def _open_at_last_age(grid: Triangle, columns: Mapping[str, Floats]) -> Iterator[Caveat]:
    if "reported_development" not in columns or grid.shape[1] == 1:
        return
    paid, reported = columns["paid_development"][0], columns["reported_development"][0]
    if abs(reported - paid) > 0.02 * abs(reported):
        yield OPEN_AT_LAST_AGE(
            f"For the oldest origin, paid develops to {paid:,.6g} and reported to {reported:,.6g}, "
            "so the paid and reported methods aim at different ultimates."
        )


def _odd_loss_ratio(columns: Mapping[str, Floats]) -> Iterator[Caveat]:
    if "loss_ratio" not in columns:
        return
    expected, developed = columns["loss_ratio"].sum(), columns["paid_development"].sum()
    if developed > 0 and not 1 / _WIDEST_GAP < expected / developed < _WIDEST_GAP:
        yield ODD_LOSS_RATIO(
            f"Premium times loss ratio is {expected / developed:.3g} times the paid development "
            "ultimate."
        )

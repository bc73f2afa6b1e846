"""What all results share: they are immutable, and they print as a table with its conventions."""

from __future__ import annotations

import html
import math
import numbers
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from glmreserve.core.caveats import Caveat, as_caveat, largest_first
from glmreserve.core.terminal import table_text, wrap

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]

Json: TypeAlias = "bool | int | float | str | list[Json] | dict[str, Json] | None"

TOTAL = "Total"
_ACRONYMS = {"var": "VaR", "tvar": "TVaR", "scr": "SCR"}


class Frozen:
    """Base of frozen dataclasses whose arrays stay read-only, also after pickling."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
        if isinstance(vars(self).get("warnings"), tuple):
            self._sort_caveats()

    def _sort_caveats(self) -> None:
        """Give each warning a code, and move immaterial ones to `notes` if it has that field."""
        fields = vars(self)
        caveats = [as_caveat(text) for text in fields["warnings"]]
        if isinstance(fields.get("notes"), tuple):
            notes = [one for one in caveats if one.is_note and one not in fields["notes"]]
            fields["notes"] = (*fields["notes"], *notes)
            caveats = [one for one in caveats if not one.is_note]
        fields["warnings"] = tuple(caveats)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        Frozen.__post_init__(self)


class Result(Frozen):
    """Base of results. Declare subclasses ``@dataclass(frozen=True, eq=False, repr=False)``."""

    #: What a reader of the figures must know. Each was also raised as a warning.
    warnings: tuple[Caveat, ...]

    if TYPE_CHECKING:
        # To a type checker it is read-only, so that a subclass may make it a property.
        @property
        def discount_basis(self) -> str:
            """Whether its amounts are "discounted" or "undiscounted"; empty if not known."""

    else:
        discount_basis = ""

    @property
    def title(self) -> str:
        """One line that says what this is."""
        return type(self).__name__

    @property
    def conventions(self) -> Mapping[str, object]:
        """The settings that produced the figures."""
        return {}

    def summary(self) -> pd.DataFrame:
        """The main table."""
        raise NotImplementedError

    def printed_table(self) -> pd.DataFrame:
        """The table to print: the summary, unless that is too wide for a terminal."""
        return self.summary()

    def to_dict(self) -> dict[str, Json]:
        """Its table, conventions and warnings, as JSON can hold them."""
        content = {"summary": self.summary(), "conventions": self.conventions}
        return plain(content | {"warnings": self.warnings})

    def footnotes(self) -> list[str]:
        """The lines under the printed table."""
        lines = []
        if self.conventions:
            lines.append("; ".join(convention_lines(self.conventions)))
        lines += [f"Warning: {warning}" for warning in largest_first(self.warnings)]
        notes = getattr(self, "notes", None)
        if isinstance(notes, tuple):
            lines += [f"Note: {note}" for note in notes]
        return lines

    def __repr__(self) -> str:
        table = table_text(format_table(self.printed_table()), most_rows=60)
        title = with_basis(self.title, self.discount_basis)
        return "\n".join([wrap(title), table, *map(wrap, self.footnotes())])

    def _repr_html_(self) -> str:
        table = format_table(self.printed_table()).to_html(max_rows=60, border=0)
        notes = "".join(f"<p><small>{html.escape(line)}</small></p>" for line in self.footnotes())
        title = html.escape(with_basis(self.title, self.discount_basis))
        return f"<div><p><strong>{title}</strong></p>{table}{notes}</div>"


def with_basis(title: str, basis: str) -> str:
    """A title that says whether the amounts under it are discounted."""
    # "Discounted best estimate" need not say it twice.
    if not basis or title.lower().startswith(basis):
        return title
    return f"{title} ({basis})"


def printed_name(name: object) -> str:
    """The name of a column or a convention as it is printed: "var" would read as a variance.

    >>> printed_name("tvar_mc"), printed_name("var and scr"), printed_name("variance")
    ('TVaR_mc', 'VaR and SCR', 'variance')
    """
    return re.sub("[A-Za-z]+", lambda word: _ACRONYMS.get(word[0], word[0]), str(name))


def convention_lines(conventions: Mapping[str, object]) -> list[str]:
    """Each setting after its name."""
    return [f"{printed_name(key)}: {value}" for key, value in conventions.items()]


def plain(content: Mapping[Any, object] | pd.Series[Any]) -> dict[str, Json]:
    """As strict JSON: a table is a list of rows, and a figure that does not exist is None.

    Beside any "warnings" it has their "warning_codes".
    """
    found: dict[str, Json] = {}
    for key, value in content.items():
        found[str(key)] = _plain(value)
        if key == "warnings" and isinstance(value, list | tuple):
            found["warning_codes"] = [as_caveat(text).code for text in value]
    return found


def _plain(value: object) -> Json:
    if isinstance(value, pd.DataFrame):
        return _plain(value.reset_index().to_dict("records"))
    if isinstance(value, Mapping | pd.Series):
        return plain(value)
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, int | str):
        return value
    return str(value)


def decimals_for(size: float) -> int:
    """Decimals that show a number of this size to four figures or more."""
    if not 0 < size < 1000:
        return 0
    return min(3 - math.floor(math.log10(size)), 10)


def format_number(value: float, decimals: int | None = None) -> str:
    """A number for reading; blank where there is none.

    >>> format_number(18680855.61), format_number(0.157682)
    ('18,680,856', '0.1577')
    """
    if math.isnan(value):
        return ""
    places = decimals_for(abs(value)) if decimals is None else decimals
    # Adding zero turns -0.0 into 0.0.
    return f"{round(value, places) + 0.0:,.{places}f}"


def significant(value: float) -> str:
    """A number of any size to four figures or more.

    >>> significant(0.0123456), significant(-2.5e-7)
    ('0.01235', '-2.500e-07')
    """
    return f"{value:.3e}" if needs_exponent(value) else format_number(value)


def needs_exponent(value: float) -> bool:
    """Whether a number is too small or too large to read without one."""
    return 0 < abs(value) < 1e-4 or 1e15 <= abs(value) < math.inf


def format_table(table: pd.DataFrame) -> pd.DataFrame:
    """A table as text, with the same decimals down each column of floats."""
    columns = [_format_column(column) for _, column in table.items()]
    cells = np.array(columns, dtype=object).reshape(table.shape[::-1]).T
    return pd.DataFrame(cells, index=table.index, columns=table.columns.map(printed_name))


def _format_column(column: pd.Series) -> list[str]:
    if pd.api.types.is_float_dtype(column):
        values = column.to_numpy(dtype=float, na_value=np.nan)
        places = decimals_for(np.abs(values[np.isfinite(values)]).max(initial=0.0))
        return [format_number(value, places) for value in values]
    return [_format_cell(value) for value in column]


def _format_cell(value: object) -> str:
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        return format_number(float(value))
    return "" if value is None or value is pd.NA else str(value)


def origin_index(origins: tuple[Any, ...]) -> pd.Index:
    """The index of a table with a row for each origin and then the total."""
    return pd.Index([*origins, TOTAL], name="origin", dtype=object)


def with_total(values: Floats) -> Floats:
    """Figures by origin followed by their sum."""
    return np.append(values, values.sum())


def ratio(top: Floats, bottom: Floats) -> Floats:
    """A quotient for a table: 0 for nothing over nothing, and blank (NaN) for more over nothing."""
    return np.divide(top, bottom, out=np.where(top == 0, 0.0, np.nan), where=bottom != 0)

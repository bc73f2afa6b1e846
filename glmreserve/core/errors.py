"""Everything the package raises or warns, and the checks that options share."""

from __future__ import annotations

import difflib
import math
import numbers
import sys
import warnings
from collections.abc import Collection, Hashable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from glmreserve.core.caveats import Caveat, all_kinds, as_caveat, is_known

_IGNORED: ContextVar[frozenset[str]] = ContextVar("ignored warnings", default=frozenset())
# Results are often made by `dataclasses.replace`, which is no more the user's line than ours are.
_INSIDE = ("glmreserve.", "dataclasses")


class ReservingError(ValueError):
    """The root of all that the package raises."""


class DataError(ReservingError):
    """A file, table or triangle cannot be used as given."""


class OptionError(ReservingError):
    """An argument has a value that is not allowed."""


class FormulaError(ReservingError):
    """A formula cannot be read, or its terms cannot be evaluated."""


class FitError(ReservingError):
    """A model cannot be estimated on this triangle."""


class SimulationError(ReservingError):
    """A simulation cannot be run, or lacks the figure asked for."""


class ReservingWarning(UserWarning):
    """The root of all that the package warns. Its `code` says which kind it is."""

    @property
    def caveat(self) -> Caveat:
        """The same warning as results keep it."""
        return as_caveat(self.args[0])

    @property
    def code(self) -> str:
        """The name of its kind, which the manual lists."""
        return self.caveat.code


class DataWarning(ReservingWarning):
    """The data may not be what the user meant."""


class ModelWarning(ReservingWarning):
    """A fit rests on something the user should know."""


class SimulationWarning(ReservingWarning):
    """A simulation rests on something the user should know."""


def is_raised(caveat: Caveat) -> bool:
    """Whether `warn` would raise it: it is no note, and the user does not ignore its code."""
    return not caveat.is_note and caveat.code not in _IGNORED.get()


def warn(message: str, category: type[ReservingWarning] = ReservingWarning) -> None:
    """Warn, pointing at the first line outside the package. A note is not raised."""
    message = as_caveat(message)
    if not is_raised(message):
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(_INSIDE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def ignore_warnings(*codes: str) -> Iterator[None]:
    """Within a ``with`` block, do not raise warnings with these codes. Results still keep them.

    Parameters
    ----------
    *codes
        As in ``warning.code``.

    Returns
    -------
    context manager
    """
    for code in codes:
        if not (isinstance(code, str) and is_known(code)):
            raise OptionError(
                f"No warning has the code {code!r}.{suggestion(code, all_kinds())} The manual's "
                "page on warnings lists the codes."
            )
    token = _IGNORED.set(_IGNORED.get() | set(codes))
    try:
        yield
    finally:
        _IGNORED.reset(token)


def warn_all(
    messages: Iterable[str], category: type[ReservingWarning], *inherited: Iterable[str]
) -> tuple[Caveat, ...]:
    """Raise the warnings that are new, and return all that a result is to keep.

    Parameters
    ----------
    messages
        The result's own warnings and notes. Notes are not raised.
    category
        The class to raise them as.
    *inherited
        The warnings of the result's inputs, which have been raised already.

    Returns
    -------
    tuple of Caveat
        Each once, with the inherited ones first. A fit, a simulation or a triangle moves the
        notes among them to its `notes`.
    """
    kept = dict.fromkeys(as_caveat(message) for group in inherited for message in group)
    for message in map(as_caveat, messages):
        if message not in kept:
            warn(message, category)
            kept[message] = None
    return tuple(kept)


def listing(items: Iterable[object], most: int = 6) -> str:
    """Items for a message. If one of several holds a comma, as a formula may, each is in quotes.

    >>> listing(range(9), most=3), listing(["OY, power 2", "DY"])
    ('0, 1, 2 and 6 more', '"OY, power 2", "DY"')
    """
    names = [str(item) for item in items]
    more = f" and {len(names) - most} more" if len(names) > most else ""
    names = names[:most]
    # An item that is in brackets or quotes already stands apart from the others.
    is_open = [", " in name and name[0] + name[-1] not in ("()", "''", '""') for name in names]
    if len(names) > 1 and any(is_open):
        names = [f'"{name}"' for name in names]
    return ", ".join(names) + more


def suggestion(word: object, choices: Iterable[object]) -> str:
    """A sentence that offers the nearest choice, or nothing."""
    names = {str(choice).lower(): choice for choice in choices}
    close = difflib.get_close_matches(str(word).lower(), names, n=1)
    return f" Did you mean {names[close[0]]!r}?" if close else ""


def as_float(value: Any) -> float:
    """A number as a float, which is infinite for an integer too large to be one."""
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def _shown(value: object) -> str:
    # Python refuses to print an integer of thousands of digits.
    if isinstance(value, numbers.Rational) and math.isinf(as_float(value)):
        return "a number of over 308 digits"
    text = repr(value)
    return f"a {type(value).__name__}" if "\n" in text else text


def check_choice(name: str, value: object, choices: Collection[Any]) -> None:
    """Refuse a value that is not among the choices, and list them."""
    if not isinstance(value, Hashable) or value not in choices:
        valid = ", ".join(repr(choice) for choice in choices)
        raise OptionError(f"{name} is {value!r}; choose from {valid}.{suggestion(value, choices)}")


def check_count(name: str, value: Any, low: int, high: float = math.inf) -> int:
    """A whole number from `low` to `high`, as an int."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (
        is_number and low <= value <= high and as_float(value) != math.inf and value == int(value)
    ):
        span = f"of at least {low:,}" if high == math.inf else f"from {low:,} to {high:,}"
        raise OptionError(f"{name} is {_shown(value)}; give a whole number {span}.")
    return int(value)


def check_number(name: str, value: Any, above: float = -math.inf, below: float = math.inf) -> float:
    """A finite number strictly between the bounds, as a float."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and above < as_float(value) < below):
        bounds = []
        if above > -math.inf:
            bounds.append(f" above {above:g}")
        if below < math.inf:
            bounds.append(f" below {below:g}")
        raise OptionError(f"{name} is {_shown(value)}; give a finite number{' and'.join(bounds)}.")
    return float(value)


def option(name: str, *values: str) -> str:
    """An option as an error names it, for Python and for the command line.

    >>> print(option("dash", "zero", "missing"))
    dash="zero" or "missing" (--dash)
    """
    choices = " or ".join(f'"{value}"' for value in values) or "..."
    flag = f"--{name.replace('_', '-')}"
    if len(values) == 1:
        flag += f" {values[0]}"
    return f"{name}={choices} ({flag})"

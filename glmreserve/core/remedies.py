"""Remedies that name reading options, written once and worded for each front end."""

from __future__ import annotations

from typing import get_args

from glmreserve.core.caveats import FrontEnd, Remedy


def reading_option(name: str, *values: object) -> Remedy:
    """A reading option as each front end names it, to follow "set" in `remedy_naming`.

    Parameters
    ----------
    name
        The keyword of `read_triangle`.
    *values
        The values to choose from; none if the user must supply one.

    Returns
    -------
    Remedy
    """
    flag = "--" + name.replace("_", "-")
    field = f'the reading option "{name}"'
    if not values:
        return Remedy(f"the option {name}", flag=flag, key=f"the key {name}", field=field)
    quoted = " or ".join(f'"{value}"' if isinstance(value, str) else str(value) for value in values)
    return Remedy(
        f"{name}={quoted}",
        flag=f"{flag} {' or '.join(map(str, values))}",
        key=f"{name} = {quoted}",
        field=f"{field} to {quoted}",
    )


def remedy_naming(sentences: str, *parts: Remedy) -> Remedy:
    """A remedy whose sentences are the same in every front end, but for some parts.

    Parameters
    ----------
    sentences
        The text, with ``{}`` where each part belongs. It must not hold any of the user's text.
    *parts
        Each in the words of each front end, such as a `reading_option`.

    Returns
    -------
    Remedy

    Examples
    --------
    >>> remedy = remedy_naming("If nothing was paid, set {}.", reading_option("blanks", "zero"))
    >>> remedy.call, remedy.flag
    ('If nothing was paid, set blanks="zero".', 'If nothing was paid, set --blanks zero.')
    """
    wordings = {
        front_end: sentences.format(*(part.worded(front_end) for part in parts))
        for front_end in get_args(FrontEnd)
    }
    return Remedy(**wordings)

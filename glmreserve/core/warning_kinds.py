"""Telling a new warning from one that a run has already given with other figures."""

from __future__ import annotations

import re
from collections.abc import Iterable

# An amount, a share or a label such as 2005Q3; and then a whole `listing` of them.
_FIGURE = r"[-+]?\w*\d(?:[\w,./:+-]*\w)?%?"
_FIGURES = re.compile(rf"{_FIGURE}(?:, {_FIGURE})*(?: and \d+ more)?")
# A simulation puts this before its model's warnings once the fit has any adjustment.
_OF_THE_MODEL = "Before the adjustments: "


def kind_of(warning: str) -> str:
    """What all warnings of one kind share: the whole text, without its figures and labels.

    >>> kind_of("Origin 2001, 2002 is 1,250.5 short.") == kind_of("Origin 2005Q3 is -7 short.")
    True
    """
    return _FIGURES.sub("#", warning.removeprefix(_OF_THE_MODEL))


def of_new_kinds(warnings: Iterable[str], known: Iterable[str]) -> list[str]:
    """The warnings whose kind is not that of any `known` one."""
    kinds = {kind_of(warning) for warning in known}
    return [warning for warning in warnings if kind_of(warning) not in kinds]

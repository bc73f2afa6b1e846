"""The flags that take a model's reserve to a booked, net one. Each adjustment declares its own."""

import dataclasses
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any

from glmreserve.adjustments.base import Adjustment, Flag, Typed
from glmreserve.adjustments.declared import declared
from glmreserve.cli.groups import BOOKING, Text, refuse
from glmreserve.cli.values import by_origin, number, numbers
from glmreserve.core.errors import OptionError


def _field_name(flag: Flag) -> str:
    return flag.name.removeprefix("--").replace("-", "_")


def _flag_fields() -> list[tuple[str, Any, None]]:
    flags = [flag for kind in declared() for flag in kind.flags()]
    return [(_field_name(f), Annotated[Text, BOOKING(f.help, f.metavar)], None) for f in flags]


if TYPE_CHECKING:
    _Flags = object
else:
    _Flags = dataclasses.make_dataclass("_Flags", _flag_fields(), frozen=True)


@dataclasses.dataclass(frozen=True)
class Booking(_Flags):
    """The text of each adjustment's flags, as typed."""

    def adjustments(self) -> list[Adjustment]:
        """Those that were asked for, in their declared order."""
        found = []
        for kind in declared():
            typed = {flag.name: vars(self).get(_field_name(flag)) for flag in kind.flags()}
            if typed and typed[kind.flag] is not None:
                found.append(_adjustment(kind, typed))
            else:
                others = {name.removeprefix("--"): text for name, text in typed.items()}
                refuse(others, f"goes with {kind.flag}; add {kind.flag}, or leave it out.")
        return found


def _adjustment(kind: type[Adjustment], typed: Mapping[str, Text]) -> Adjustment:
    table: dict[str, Any] = {}
    for flag in kind.flags():
        written = typed[flag.name]
        if written is not None:
            table |= _settings(flag, written, needed=kind.table_keys()[0])
    return kind.from_table(table)


def _settings(flag: Flag, written: str, needed: list[str]) -> dict[str, Any]:
    """The keys of a study's table that one flag gives."""
    parts = written.split(",") if len(flag.settings) > 1 else [written]
    fewest = sum(key in needed for key in flag.settings)
    if not fewest <= len(parts) <= len(flag.settings):
        raise OptionError(
            f"{flag.name} is {written!r}; give {flag.metavar} without thousands separators."
        )
    pairs = zip(flag.settings.items(), parts, strict=False)
    return {key: _value(flag.name, part, how) for (key, how), part in pairs}


def _value(flag: str, written: str, how: Typed) -> object:
    match how:
        case "word":
            return written
        case "rates":
            return numbers(flag, written, "rate")
        case "amounts by origin":
            return by_origin(flag, written, "amount")
        case "shares by origin":
            return by_origin(flag, written, "share")
        case "limit":
            return math.inf if written.strip() == "inf" else number(flag, written, "amount")
        case _:
            return number(flag, written, how)

"""The values of flags: numbers, lists, files of a number for each origin, and models."""

import re
from typing import TYPE_CHECKING, Literal

from glmreserve.core.errors import OptionError, check_choice, listing

if TYPE_CHECKING:
    from glmreserve.simulation.method import Method

#: An "amount" has no percent sign; a "share" may; a large "rate" must.
Kind = Literal["amount", "share", "rate"]

# Only a colon after the suffix starts a name: one after a drive letter is part of the path.
MODEL_FILE = re.compile(r"(?P<path>.+?\.toml)(?::(?P<name>.*))?", re.IGNORECASE)
SHEET_FILE = re.compile(r"(?P<path>.+?\.(?:xls[xmb]?|ods)):(?P<name>.+)", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)? ?%?", re.IGNORECASE)
_SURELY_FRACTION = 0.15
_PLAIN = "with a decimal point and no thousands separators"


def number(flag: str, written: str, kind: Kind) -> float:
    """One number. A leading zero is refused, as the mark of 20,000 or 0,05 cut at its comma."""
    written = written.strip()
    is_percent = written.endswith("%")
    if not _NUMBER.fullmatch(written) or re.match(r"0\d", written):
        raise OptionError(f"{flag} has {written!r}; give a number, {_PLAIN}.")
    if is_percent and kind == "amount":
        raise OptionError(f"{flag} has {written!r}; give the number itself, not a percentage.")
    value = float(written.removesuffix("%"))
    if kind == "rate" and not is_percent and abs(value) > _SURELY_FRACTION:
        raise OptionError(
            f"{flag} has {written}, which would be {value:.0%} a year. Write it with a percent "
            f"sign, as in {value:g}%."
        )
    return value / 100 if is_percent else value


def precision_of(written: str | None) -> float | None:
    """The share that --precision gives."""
    if written is None:
        return None
    share = number("--precision", written, "share")
    if not 0 < share < 0.5:
        raise OptionError(f"--precision is {written}; give a small share of the SCR, such as 0.5%.")
    return share


def numbers(flag: str, written: str, kind: Kind) -> list[float]:
    """Numbers between commas."""
    items = written.split(",")
    if len({"%" in item for item in items}) > 1:
        raise OptionError(
            f"{flag} is {written!r}; give a percent sign to every number or to none, {_PLAIN}."
        )
    return [number(flag, item, kind) for item in items]


def by_origin(flag: str, written: str, kind: Kind) -> float | list[float] | dict[str, float]:
    """One number, a list from the oldest origin on, or ``FILE[:SHEET]`` of origins and numbers."""
    if re.fullmatch(r"[-+\d.,% eE]*", written):
        found = numbers(flag, written, kind)
        return found if len(found) > 1 else found[0]
    from glmreserve.readers.by_origin import read_by_origin

    parts = SHEET_FILE.fullmatch(written)
    path, sheet = (parts["path"], parts["name"]) if parts else (written, None)
    return read_by_origin(path, sheet, percentages=kind != "amount")


def models_in(written: str) -> dict[str, "Method"]:
    """The models of ``FILE.toml``, or that of ``FILE.toml:NAME``; none for any other text."""
    from glmreserve.catalogues.models import catalogue
    from glmreserve.readers.tables.sources import checked_path

    found = MODEL_FILE.fullmatch(written)
    if not found:
        return {}
    models, name = catalogue(checked_path(found["path"])), found["name"]
    if name is not None:
        check_choice(f"The model of {found['path']}", name, models)
    return models if name is None else {name: models[name]}


def one_method(written: str) -> "Method":
    """The method of a name in the catalogue, or of a file."""
    from glmreserve.catalogues.models import catalogue

    models = models_in(written) or {written: catalogue()[written]}
    if len(models) > 1:
        raise OptionError(f"{written} holds {listing(models)}; choose one with {written}:NAME.")
    return next(iter(models.values()))

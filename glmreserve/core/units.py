"""The currency and unit that a result's amounts are said to be in. Nothing here converts them."""

from __future__ import annotations

#: What follows "Amounts are in" when neither is given.
OF_THE_DATA = "the currency and unit of the data"
_MULTIPLES = {1: "units", 1e3: "thousands", 1e6: "millions", 1e9: "billions"}


def unit_name(multiple: float) -> str:
    """A unit that was given as a number, in words.

    >>> unit_name(1000), unit_name(100_000)
    ('thousands', 'units of 100,000')
    """
    return _MULTIPLES.get(multiple, f"units of {multiple:,.15g}")


def amounts_in(currency: str | None, unit: str | None) -> str:
    """The words that follow "Amounts are in".

    >>> amounts_in("EUR", "thousands"), amounts_in("EUR", "units"), amounts_in("EUR", "'000")
    ('thousands of EUR', 'EUR', "EUR '000")
    >>> amounts_in("EUR", None), amounts_in(None, "millions")
    ('EUR, in the unit of the data', 'millions, in the currency of the data')
    """
    if currency is None and unit is None:
        return OF_THE_DATA
    if unit is None:
        return f"{currency}, in the unit of the data"
    if currency is None:
        return f"{unit}, in the currency of the data"
    if unit == "units":
        return currency
    if unit in _MULTIPLES.values():
        return f"{unit} of {currency}"
    if unit[0].isalpha() and " " in unit:
        return f"{currency}, in {unit}"
    return f"{currency} {unit}"

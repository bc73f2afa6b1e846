"""The reading options in words. Each shows its keyword too, by which messages name it."""

from __future__ import annotations

from shiny.ui import Tag, tags

from glmreserve.explorer.controls import field
from glmreserve.explorer.fields.claims import NO, YES
from glmreserve.readers.keywords import READING_OPTIONS, Option

_GROUPS = {
    "Where the table is": {
        "cells": "Range",
        "layout": "Layout",
        "header_row": "Row of headings",
        "transposed": "Origins across the top",
    },
    "Its columns": {
        "origin": "Origins or loss dates",
        "age": "Ages or lags",
        "valuation": "Valuation dates",
        "value": "Amounts",
        "exposure": "Premium or exposure",
        "segment": "Names of the lines",
        "select": "Only these lines",
    },
    "Periods": {
        "grain": "Length of an origin",
        "development_grain": "Step",
        "year_end": "Year ends in month",
        "as_of": "Valuation cut-off",
        "last_origin": "Latest origin",
        "dayfirst": "Day before month",
    },
    "Amounts": {
        "blanks": "A blank in the past is",
        "dash": "A dash is",
        "zeros": "Trailing zeros are",
        "duplicates": "Repeated rows",
        "ratios": "Shares of premium",
        "scale": "Multiply by",
    },
    "A text file": {"decimal": "Decimal mark", "delimiter": "Separator", "encoding": "Encoding"},
}
_OPTIONS = READING_OPTIONS | {
    "segment": Option("The columns that split the table."),
    "select": Option("All, if none is named."),
    "scale": Option("1000 for a file in thousands."),
}


def reading_options() -> Tag:
    """All but the sheet and the table, which are picked from lists."""
    named = {name for labels in _GROUPS.values() for name in labels} | {"sheet", "table"}
    # An option that the reader gains has a field at once, under its keyword.
    groups = _GROUPS | {"Other": {name: "" for name in _OPTIONS if name not in named}}
    sets = [
        tags.fieldset(tags.legend(title), tags.div(*map(_field, labels.items()), class_="options"))
        for title, labels in groups.items()
        if labels
    ]
    return tags.details(tags.summary("More reading options"), *sets, id="reading-options")


def _field(named: tuple[str, str]) -> Tag:
    name, words = named
    option, label = _OPTIONS[name], tags.span(f"{words} ", tags.code(name))
    choices = [YES, NO] if option.kind is bool else [str(choice) for choice in option.choices]
    if choices:
        return field(name, label, {"": "Detect"} | {one: one for one in choices}, title=option.help)
    return field(name, label, title=option.help, placeholder=option.help)

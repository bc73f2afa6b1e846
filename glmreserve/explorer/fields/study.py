"""The fields of the whole study: its simulation, curve, aggregation and unit."""

from __future__ import annotations

from glmreserve.explorer.typed import as_text, as_value
from glmreserve.explorer.work import TomlTable, Work, set_key

_OF_TEXT = ("title", "currency", "unit", "scheme")
_TABLES = ("curve", "aggregation")
_WORDS = ("file", "column", "sheet", "timing", "copula")
_FLAGS = ("extrapolate", "percent")
#: The keys of each copula that stay when it takes the place of another.
_COPULA_KEYS = {
    "gaussian": ("correlation", "segments"),
    "student": ("correlation", "segments", "df"),
    "gumbel": ("theta",),
    "clayton": ("theta",),
}


def has(name: str) -> bool:
    """Whether a field is of this group."""
    return name.partition(":")[0] in ("replicates", "seed", *_OF_TEXT, *_TABLES)


def read(work: Work) -> dict[str, str]:
    """The text of each field."""
    contents = work.contents
    texts = {key: as_text(contents.get(key)) for key in _OF_TEXT}
    texts["replicates"] = f"{work.analysis.settings.replicates:,}"
    own_seed = work.treatment.simulation_seed
    texts["seed"] = str(contents["seed"] if own_seed is None else own_seed)
    for key in _TABLES:
        for inner, value in contents.get(key, {}).items():
            text = ("yes" if value else "no") if inner in _FLAGS else as_text(value)
            texts[f"{key}:{'rates' if inner == 'rate' else inner}"] = text
    return texts


def write(work: Work, contents: TomlTable, name: str, text: str) -> None:
    """Put the text of a field into the contents."""
    key, _, inner = name.partition(":")
    value = as_value(text)
    if key in _OF_TEXT:
        set_key(contents, key, text.strip() or None)
    elif key == "seed" and work.treatment.simulation_seed is not None:
        work.own(contents)["simulation_seed"] = text if value is None else value
    elif not inner:
        contents[key] = text if value is None else value
    else:
        if inner in _WORDS:
            value = text.strip() or None
        elif inner in _FLAGS and text:
            value = text == "yes"
        table = contents.get(key, {})
        if inner == "copula":
            table = {own: table[own] for own in _COPULA_KEYS.get(text, ()) if own in table}
            if text in ("same_cells", "joint_fit"):
                # Segments that are drawn together have one seed.
                for entry in contents["segments"]:
                    entry.pop("simulation_seed", None)
        elif inner == "rates":
            table.pop("rate", None)
            table.pop("rates", None)
            inner = "rates" if isinstance(value, list) else "rate"
        set_key(table, inner, value)
        is_cleared = value is None and inner in ("rate", "file")
        if is_cleared and not table.keys() & {"rate", "rates", "file"}:
            table = {}
        set_key(contents, key, table)

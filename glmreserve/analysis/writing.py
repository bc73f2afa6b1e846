"""An analysis as the text of a study file."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import tomlkit

from glmreserve.analysis.study_file import FORMAT_VERSION
from glmreserve.catalogues.settings import model_to_table
from glmreserve.core.errors import OptionError
from glmreserve.core.results import TOTAL
from glmreserve.glm.model import GLM
from glmreserve.methods.blend.fitted_to import inner_method

if TYPE_CHECKING:
    from glmreserve.analysis.analysis import Analysis


def study_text(analysis: Analysis, folder: Path) -> str:
    """A study of one segment that gives the same figures. Its paths start from the `folder`."""
    settings = analysis.settings
    if not isinstance(inner_method(analysis.method), GLM):
        # It was for the GLMs of other segments, and a study refuses a key that does nothing.
        settings = replace(settings, refit_dispersion=False)
    top = {"version": FORMAT_VERSION, "seed": analysis.seed, **settings.to_table(folder)}
    models = {analysis.model_name: (analysis.method, analysis.model_reason)}
    booked = analysis.judgements.booked_model
    if booked is not None:
        top["run"] = [analysis.model_name]
        if booked.name == analysis.model_name and booked.method != analysis.method:
            raise OptionError(
                f"The model and the booked model differ, but both are named {booked.name!r}. Give "
                "the analysis another model_name."
            )
        models.setdefault(booked.name, (booked.method, booked.reason))
    comment = "# Run it with: glmreserve study FILE.toml"
    if analysis.claims.amounts.content is not None:
        comment += "\n# Keep the data file beside it."
    blocks = [(comment, top)]
    for name, (method, reason) in models.items():
        table = model_to_table(method) | ({"reason": reason} if reason else {})
        blocks.append((f"[models.{tomlkit.key(name).as_string()}]", table))
    blocks.append(("[[segments]]", _segment(analysis, folder)))
    return "\n\n".join("\n".join([head, *_lines(table)]) for head, table in blocks) + "\n"


def _segment(analysis: Analysis, folder: Path) -> dict[str, Any]:
    source = analysis.claims.amounts
    if source.many:
        if source.part is None:
            # Reading refuses this, and lists the segments to choose from.
            source.read()
        # The segment takes its name from the part, and a name here would go in front of that.
        table = {**analysis.claims.to_table(folder), "select": [source.part]}
    else:
        name = analysis.name or source.example or source.path.name
        table = {"name": f"{name} line" if name == TOTAL else name}
        table |= analysis.claims.to_table(folder)
    # Without a seed of its own, a segment's seed would be derived from its name.
    return {**table, "simulation_seed": analysis.seed, **analysis.judgements.to_table()}


def _lines(table: Mapping[str, Any]) -> list[str]:
    return [
        f"{tomlkit.key(key).as_string()} = {toml_item(value).as_string()}"
        for key, value in table.items()
    ]


def toml_item(value: Any) -> Any:
    """A value as TOML, in which a table stays on the line of its key."""
    if isinstance(value, Mapping):
        table = tomlkit.inline_table()
        for key, item in value.items():
            table[str(key)] = toml_item(item)
        return table
    if isinstance(value, list | tuple):
        array = tomlkit.array()
        array.extend(toml_item(item) for item in value)
        is_of_tables = len(value) > 1 and isinstance(value[0], Mapping)
        return array.multiline(is_of_tables)
    return tomlkit.item(value)

"""The ``[aggregation]`` table of a study file."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from glmreserve.analysis import keys
from glmreserve.analysis.study_file import JOINT_FIT
from glmreserve.capital import copulas
from glmreserve.capital.segments import SegmentKey, segment_correlation
from glmreserve.catalogues.settings import check_keys
from glmreserve.core.errors import OptionError, check_choice, check_count, listing, suggestion
from glmreserve.simulation.blocks import generator

_COPULAS: dict[str, tuple[Any, tuple[str, ...]]] = {
    "gaussian": (copulas.GaussianCopula, ("correlation",)),
    "student": (copulas.StudentCopula, ("correlation", "df")),
    "gumbel": (copulas.GumbelCopula, ("theta",)),
    "clayton": (copulas.ClaytonCopula, ("theta",)),
    "same_cells": (None, ()),
    JOINT_FIT: (None, ()),
}


@dataclass(frozen=True)
class Dependence:
    """How segments are added: by a copula, or without one as they were simulated together.

    They then resample the same cells, unless it `is_one_fit`, which may have a `seed` of its own.
    If it is `standard`, the copula has the standard formula's matrix once `for_segments` has run.
    """

    copula: copulas.Copula | None
    labels: tuple[str, ...] | None = None
    standard: bool = False
    is_one_fit: bool = False
    seed: int | None = None

    def for_segments(self, segments: Mapping[str, SegmentKey | None], all_read: bool) -> Dependence:
        """For the segments read, given with their regulatory ones. A misfit is refused."""
        if self.standard and isinstance(
            self.copula, copulas.GaussianCopula | copulas.StudentCopula
        ):
            named = {name: key for name, key in segments.items() if key is not None}
            absent = [name for name in segments if name not in named]
            if absent:
                raise OptionError(
                    'correlation = "standard_formula" needs the regulatory_segment of every '
                    f"segment; add it to {listing(absent, 12)}."
                )
            return replace(
                self, copula=replace(self.copula, correlation=segment_correlation(named))
            )
        for label in self.labels or ():
            if all_read and label not in segments:
                raise OptionError(
                    f"[aggregation] segments has {label!r}, which is not among "
                    f"{listing(segments, 12)}.{suggestion(label, segments)}"
                )
        if self.copula is not None:
            self.copula.scores(list(segments), 1, generator(0))
        return self

    def __str__(self) -> str:
        if self.is_one_fit:
            return "one joint fit of the chosen model, simulated and re-reserved as a whole"
        text = str(self.copula or "the same cells resampled in every segment")
        if self.standard:
            text += ", with the standard formula's correlations"
        return text


def read_dependence(table: Any) -> Dependence:
    """The checked table."""
    known = ("copula", "correlation", "segments", "df", "theta", "simulation_seed")
    check_keys(table, known, "the aggregation")
    check_choice("copula", table.get("copula"), _COPULAS)
    kind, needed = _COPULAS[table["copula"]]
    is_matrix = "correlation" in needed and isinstance(table.get("correlation"), list)
    if is_matrix:
        needed += ("segments",)
    for key in needed:
        if key not in table:
            why = ", to name the rows of the matrix" if key == "segments" else ""
            raise OptionError(f"The {table['copula']} copula needs {key}{why}; add it.")
    is_one_fit = table["copula"] == JOINT_FIT
    optional = ["simulation_seed"] if is_one_fit else []
    unused = [key for key in table if key not in ("copula", *needed, *optional)]
    if unused:
        raise OptionError(f"{unused[0]} has no use with these settings; leave it out.")
    if is_one_fit:
        seed = None
        if "simulation_seed" in table:
            seed = check_count("simulation_seed", table["simulation_seed"], 0)
        return Dependence(None, is_one_fit=True, seed=seed)
    settings = {key: table[key] for key in needed if key != "segments"}
    if isinstance(settings.get("correlation"), str):
        check_choice("correlation, if not numbers,", settings["correlation"], ["standard_formula"])
        return Dependence(kind(**settings | {"correlation": 0.0}), standard=True)
    if kind is None:
        return Dependence(None)
    if not is_matrix:
        return Dependence(kind(**settings))
    labels = keys.names("segments", table["segments"])
    matrix = np.array(table["correlation"], dtype=object)
    if matrix.shape != (len(labels), len(labels)):
        raise OptionError(
            f"correlation must have {len(labels)} rows of {len(labels)} numbers, one for each of "
            "segments."
        )
    settings["correlation"] = pd.DataFrame(matrix, list(labels), list(labels))
    return Dependence(kind(**settings), labels)

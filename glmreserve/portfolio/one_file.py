"""The study that fits the lines of one file together."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import tomlkit

from glmreserve.analysis.analysis import Analysis
from glmreserve.analysis.study_file import FORMAT_VERSION, JOINT_FIT
from glmreserve.capital.segments import SegmentKey
from glmreserve.catalogues.settings import model_to_table


def joint_study(
    analysis: Analysis, select: Sequence[str], segments: Mapping[str, SegmentKey], folder: Path
) -> dict[str, Any]:
    """The contents of a study file in that folder, less its version.

    The `analysis` has a seed, and is of a file of many triangles. `select` names those to fit, if
    not all, and `segments` gives the regulatory segments of any.
    """
    entry = {**analysis.claims.to_table(folder), **analysis.judgements.to_table()}
    if select:
        entry["select"] = list(select)
    if segments:
        entry["parts"] = {name: {"regulatory_segment": key} for name, key in segments.items()}
    return {
        "seed": analysis.seed,
        **analysis.settings.to_table(folder),
        "models": {analysis.model_name: model_to_table(analysis.method)},
        "segments": [entry],
        "aggregation": {"copula": JOINT_FIT, "simulation_seed": analysis.seed},
    }


def file_text(contents: Mapping[str, Any]) -> str:
    """The study file that has these contents."""
    text = tomlkit.dumps({"version": FORMAT_VERSION, **contents})
    return f"# Run it with: glmreserve study FILE.toml\n{text}"

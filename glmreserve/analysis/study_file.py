"""Reading the analyses of a study file. What adds them up is the portfolio's to read."""

from __future__ import annotations

import datetime
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from glmreserve.analysis import settings
from glmreserve.analysis.entries import Entry, Treatment, read_entries
from glmreserve.analysis.judgements import shared_keys
from glmreserve.analysis.models import Models
from glmreserve.analysis.settings import SimulationSettings, read_settings
from glmreserve.analysis.stale import refusal, stale_items, take_marks
from glmreserve.catalogues.models import catalogue
from glmreserve.catalogues.settings import check_keys, read_toml, scheme_from_table
from glmreserve.core.errors import OptionError, check_count, check_number
from glmreserve.core.quiet import quietly
from glmreserve.glm.model import GLM
from glmreserve.methods.blend.fitted_to import inner_method
from glmreserve.readers.tables.sources import checked_path, naming

FORMAT_VERSION = 1
#: The `copula` of a study whose segments are fitted by one formula.
JOINT_FIT = "joint_fit"
#: The table in which the explorer keeps its pins. It is no part of what a study runs or records.
EXPLORER_KEY = "explorer"
_KEYS = ("title", "seed", "scheme", "run", "chosen", "models", "segments", *settings.KEYS)
_PORTFOLIO_KEYS = (
    "aggregation",
    "risk_margin",
    "risk_adjustment",
    "standard_formula",
    "output",
    "previous",
)
_UNIT_KEYS = ("currency", "unit")


@dataclass(frozen=True)
class StudyFile:
    """The checked entries of a study file, with what they share."""

    seed: int
    settings: SimulationSettings
    default: Treatment
    entries: tuple[Entry, ...]

    @property
    def treatments(self) -> list[Treatment]:
        """Those of all entries and their parts."""
        return [treatment for entry in self.entries for treatment in entry.treatments]

    @classmethod
    def parse(cls, contents: Mapping[str, Any], folder: Path) -> StudyFile:
        """Check the contents of a study file in that folder, less its version. No data is read."""
        check_keys(contents, (*_KEYS, *shared_keys(), *_PORTFOLIO_KEYS, *_UNIT_KEYS), "a study")
        scheme = None
        if "scheme" in contents:
            with naming("[scheme]"):
                scheme = scheme_from_table(contents["scheme"])
        models = Models(catalogue(), scheme)
        if "models" in contents:
            with naming("[models]"):
                models = models.defined(contents["models"])
        first = tuple(models.tables) or ("odp",)
        shared = {key: value for key, value in contents.items() if key != "models"}
        default = Treatment(models, first, first[0]).updated(shared)
        if any(adjustment.is_amount for adjustment in default.judgements.of_fit):
            raise OptionError(
                "A booked amount is one segment's; give it under [[segments]]. At the top of the "
                'file, booked can only name a model, as in booked = { model = "selected" }.'
            )
        entries = read_entries(contents.get("segments"), default, folder)
        if "seed" not in contents:
            raise OptionError("Add a line such as seed = 1 at the top, so that the study repeats.")
        seed = check_count("seed", contents["seed"], 0)
        found = cls(seed, read_settings(contents, folder), default, entries)
        if (scheme or found.settings.refit_dispersion) and not found._runs_a_glm():
            raise OptionError(
                "scheme and refit_dispersion are for GLMs, and none is run; remove them."
            )
        return found

    def _runs_a_glm(self) -> bool:
        for treatment in (self.default, *self.treatments):
            methods = map(treatment.models.to_run, treatment.run)
            if any(isinstance(inner_method(method), GLM) for method in methods):
                return True
        return False


def read_contents(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The contents of a study file, less its version, as JSON can hold them.

    A file that still has values marked as last year's is refused.
    """
    file = checked_path(path)
    contents = read_toml(file, FORMAT_VERSION)
    contents.pop(EXPLORER_KEY, None)
    with naming(file):
        contents = {"title": file.stem, **for_json(contents)}
        marks = take_marks(contents)
        if marks:
            with quietly():
                entries = StudyFile.parse(contents, file.parent).entries
            items = stale_items(marks, entries, file.parent)
            if items:
                raise refusal(items)
    return contents


def for_json(value: Any) -> Any:
    """TOML has dates, inf and nan, which the record's JSON has not."""
    if isinstance(value, Mapping):
        return {key: for_json(item) for key, item in value.items()}
    if isinstance(value, list):
        return [for_json(item) for item in value]
    if isinstance(value, float):
        return check_number("A number in the file", value)
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return value

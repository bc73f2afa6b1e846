"""The study file, checked in full before any triangle is read."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Literal, TypeVar, get_args

from glmreserve.analysis import keys
from glmreserve.analysis.entries import Entry
from glmreserve.analysis.settings import curve_from_table, derive_seed
from glmreserve.analysis.study_file import JOINT_FIT, StudyFile, read_contents
from glmreserve.capital.cover_factor import FormulaRule
from glmreserve.catalogues.settings import check_keys
from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.errors import (
    OptionError,
    ReservingWarning,
    check_choice,
    check_number,
    listing,
)
from glmreserve.core.units import unit_name
from glmreserve.glm.model import GLM
from glmreserve.glm.residual import Residual
from glmreserve.methods.blend.fitted_to import inner_method
from glmreserve.portfolio.dependence import Dependence, read_dependence
from glmreserve.portfolio.jobs import Settings
from glmreserve.portfolio.margins import read_adjustment, read_formula, read_margin
from glmreserve.readers.tables.sources import checked_path, naming
from glmreserve.simulation.method import Method

MODEL_NOT_RUN = WarningKind(
    "model_not_run",
    "A study file defines a model that no segment runs.",
    Remedy("Add it to run in the study file."),
)

SimulationFormat = Literal["csv", "parquet", "none"]
T = TypeVar("T")


@dataclass(frozen=True)
class Output:
    """The ``[output]`` table: `simulations` are totals, and `samples` are by origin and year."""

    folder: str | None = None
    simulations: SimulationFormat = "csv"
    samples: SimulationFormat = "none"


@dataclass(frozen=True)
class PreviousRecord:
    """The key ``previous``: last year's record, and the folder of its data if that has moved."""

    record: str
    data: str | None = None


@dataclass(frozen=True)
class Specification:
    """A checked study. Paths start from `folder`.

    `contents` is the file with every model written out in full, so that it gives the same study
    whatever becomes of the catalogue.
    """

    title: str
    analyses: StudyFile
    settings: Settings
    dependence: Dependence | None
    output: Output
    folder: Path
    contents: dict[str, Any]
    warnings: tuple[Caveat, ...]
    formula: FormulaRule
    currency: str | None
    unit: str | None
    previous: PreviousRecord | None = None

    @property
    def seed(self) -> int:
        """The seed that every other is derived from."""
        return self.analyses.seed

    @property
    def inputs(self) -> dict[str, Path]:
        """The data files, by their paths as written."""
        entries = self.analyses.entries
        files = [file for entry in entries for file in entry.claims.files]
        for table in (self.contents, self.contents.get("risk_margin", {})):
            files.append(table.get("curve", {}).get("file"))
        if self.previous is not None:
            files.append(self.previous.record)
        return {file: locate(self.folder, file) for file in files if file}

    @property
    def is_one_fit(self) -> bool:
        """Whether its chosen model is fitted to all the segments together."""
        return self.dependence is not None and self.dependence.is_one_fit

    @property
    def aggregation_seed(self) -> int:
        """The seed of the copula, or of the simulation that the segments share."""
        if self.dependence and self.dependence.seed is not None:
            return self.dependence.seed
        return derive_seed(self.seed, "aggregation")


def locate(folder: Path, file: str) -> Path:
    """Where a path in a study file leads."""
    return folder / checked_path(file)


def read_specification(path: Path) -> Specification:
    """Read a study file."""
    path, contents = checked_path(path), read_contents(path)
    with naming(path):
        return parse_specification(contents, path.parent)


def parse_specification(contents: Mapping[str, Any], folder: Path) -> Specification:
    """Check the contents of a study file, less its version."""

    def section(key: str, read: Callable[[Any], T]) -> T | None:
        with naming(f"[{key}]"):
            return read(contents[key]) if key in contents else None

    # The warnings of reading a curve are kept for the study's result.
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        study = StudyFile.parse(contents, folder)
        years, curve = study.settings.years, study.settings.curve
        curve_of = partial(curve_from_table, folder=folder)
        margin = section("risk_margin", lambda table: read_margin(table, years, curve, curve_of))
    adjustment = section(
        "risk_adjustment", lambda table: read_adjustment(table, margin is not None)
    )
    settings = Settings(**vars(study.settings), margin=margin, adjustment=adjustment)
    dependence = section("aggregation", read_dependence)
    output = section("output", _output) or Output()

    treatments = study.treatments
    if dependence and dependence.copula is None:
        chosen = [(t.chosen, inner_method(t.models.to_run(t.chosen))) for t in treatments]
        if dependence.is_one_fit:
            _check_one_model(chosen)
        else:
            _check_same_cells(chosen)
        _check_drawn_together(contents["aggregation"]["copula"], study)
    regime = margin.cost.get("regime") if margin else None
    regulatory = [t.regulatory_segment for t in treatments if t.regulatory_segment]
    formula = section("standard_formula", lambda table: read_formula(table, regime, regulatory))
    messages = [one.message.caveat for one in caught if isinstance(one.message, ReservingWarning)]
    if margin:
        messages += margin.curve_warnings()
    used = [treatment.used for treatment in (study.default, *treatments)]
    unused = sorted(set(study.default.models.tables).difference(*used))
    if unused:
        messages.append(MODEL_NOT_RUN(f"No segment runs the model {listing(unused)}."))
    return Specification(
        keys.text("title", contents.get("title")),
        study,
        settings,
        dependence,
        output,
        folder,
        _pinned(contents, study, unused),
        tuple(messages),
        formula or FormulaRule(regime),
        keys.text("currency", contents["currency"]) if "currency" in contents else None,
        _unit(contents["unit"]) if "unit" in contents else None,
        previous=_previous(contents.get("previous"), study),
    )


def _pinned(contents: Mapping[str, Any], study: StudyFile, unused: list[str]) -> dict[str, Any]:
    """The contents with every model written out in full."""
    default, names = study.default, list(study.default.fitted)
    for treatment in study.treatments:
        names += [name for name in treatment.fitted if not treatment.models.is_particular(name)]
    return {
        **contents,
        "run": list(default.run),
        "chosen": default.chosen,
        "models": {name: default.models.pinned(name) for name in (*names, *unused)},
        "segments": list(map(Entry.pinned, study.entries, contents["segments"])),
    }


def _check_one_model(chosen: Sequence[tuple[str, Method]]) -> None:
    name, model = chosen[0]
    for other_name, other in chosen:
        if not isinstance(other, GLM):
            raise OptionError(
                f'copula = "{JOINT_FIT}" fits one formula, and {other_name} has none. Choose a GLM '
                'for all the segments, or another copula, such as "gaussian".'
            )
        if other != model:
            found = f"{name} and {other_name}" if name != other_name else f"two versions of {name}"
            raise OptionError(
                f'copula = "{JOINT_FIT}" fits one model to all the segments, but they choose '
                f"{found}. Choose one at the top of the file; its formula can tell the segments "
                "apart by line."
            )


def _check_same_cells(chosen: Sequence[tuple[str, Method]]) -> None:
    others = dict.fromkeys(name for name, model in chosen if not isinstance(model, GLM))
    if others:
        raise OptionError(
            f'copula = "same_cells" resamples the residuals of GLMs, which {listing(others)} is '
            'not. Choose a GLM for every segment, or another copula, such as "gaussian".'
        )
    schemes = [(name, model.scheme) for name, model in chosen if isinstance(model, GLM)]
    scheme = schemes[0][1]
    usable = isinstance(scheme, Residual) and scheme.negatives != "redraw"
    if any(own != scheme for _, own in schemes) or not usable:
        found = listing(dict.fromkeys(f"{name} has {own}" for name, own in schemes))
        raise OptionError(
            'copula = "same_cells" needs one residual scheme, without negatives = "redraw", for '
            f'all chosen models, but {found}. Set scheme = "residual".'
        )


def _check_drawn_together(copula: str, study: StudyFile) -> None:
    """Refuse the settings that are for a segment which is simulated alone."""
    settings = study.settings
    if any(treatment.simulation_seed is not None for treatment in study.treatments):
        raise OptionError(
            f'copula = "{copula}" has one seed for all; remove simulation_seed from the segments.'
        )
    if settings.precision:
        raise OptionError(
            f'precision runs each segment alone, but copula = "{copula}" draws them together. '
            "Leave precision out and raise replicates, or choose another copula."
        )
    if settings.refit_dispersion:
        raise OptionError(f'copula = "{copula}" cannot refit the dispersion; leave that out.')


def _unit(given: object) -> str:
    if isinstance(given, str):
        return keys.text("unit", given)
    return unit_name(check_number('unit, if not text such as "thousands",', given, above=0))


def _previous(given: Any, study: StudyFile) -> PreviousRecord | None:
    if given is None:
        if any(treatment.previous_name for treatment in study.treatments):
            raise OptionError("previous_name has no use without previous; add it, or leave it out.")
        return None
    table = given if isinstance(given, Mapping) else {"record": given}
    check_keys(table, ("record", "data"), "previous")
    record = keys.text("previous", table.get("record"))
    if not record.lower().endswith(".json"):
        raise OptionError(
            f'previous is {record!r}; give last year\'s record, as in "2025-results/record.json".'
        )
    data = keys.text("previous.data", table["data"]) if "data" in table else None
    return PreviousRecord(record, data)


def _output(table: Any) -> Output:
    check_keys(table, ("folder", "simulations", "samples"), "the output")
    for key, value in table.items():
        if key == "folder":
            keys.text(key, value)
        else:
            check_choice(key, value, get_args(SimulationFormat))
    return Output(**table)

"""The one description of a piece of work, which every front end parses into."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from glmreserve.adjustments.time_value import INTRINSIC_IN_FIT
from glmreserve.analysis.claims import Claims
from glmreserve.analysis.code import analysis_code
from glmreserve.analysis.entries import Entry
from glmreserve.analysis.judgements import Judgements
from glmreserve.analysis.models import has_loss_ratio
from glmreserve.analysis.settings import SimulationSettings, derive_seed
from glmreserve.analysis.study_file import JOINT_FIT, StudyFile, read_contents
from glmreserve.analysis.writing import study_text
from glmreserve.capital.precise import PreciseSCR, precise_scr
from glmreserve.core.caveats import Remedy, WarningKind
from glmreserve.core.errors import (
    DataWarning,
    ModelWarning,
    OptionError,
    SimulationWarning,
    ignore_warnings,
    listing,
    suggestion,
    warn,
    warn_all,
)
from glmreserve.core.files import atomic_path
from glmreserve.core.quiet import quietly
from glmreserve.glm.model import GLM
from glmreserve.readers.tables.sources import checked_path, naming
from glmreserve.simulation.blocks import Progress, resolve_seed
from glmreserve.simulation.fit import MethodFit
from glmreserve.simulation.method import Method
from glmreserve.simulation.result import Simulation
from glmreserve.triangle.provenance import described_as
from glmreserve.triangle.triangle import Triangle

_MOST_NAMED = 20

SIMULATED_ALONE = WarningKind(
    "simulated_alone",
    "One segment is taken from a study whose segments resample the same cells.",
    Remedy("For the study's own samples, run the whole study."),
)


@dataclass(frozen=True)
class Analysis:
    """A piece of work on one book: its claims, judgements, method and simulation.

    Its file is a study file. `read` takes one segment of any study, and ``glmreserve run --save``
    writes the analysis of a command.

    Attributes
    ----------
    claims
        Where the triangles come from, and how they are read.
    judgements
        The exclusions, the part-earned rule and the adjustments, each with its reason.
    method
        What is fitted.
    settings, seed
        Those of the simulation. Without a seed, each simulation draws one.
    name, model_name, model_reason
        What a study calls the segment and the method, and why that method was chosen.
    """

    claims: Claims
    judgements: Judgements = field(default_factory=Judgements)
    method: Method = field(default_factory=GLM)
    settings: SimulationSettings = field(default_factory=SimulationSettings)
    seed: int | None = None
    name: str = ""
    model_name: str = "model"
    model_reason: str = ""

    @classmethod
    def read(cls, path: str | os.PathLike[str], segment: str | None = None) -> Analysis:
        """One segment of a study file, with its chosen model and the seed that the study gives it.

        Parameters
        ----------
        path
            The study file.
        segment
            The segment's name, if the study has more than one.

        Returns
        -------
        Analysis
        """
        file, contents = checked_path(path), read_contents(path)
        with naming(file):
            study = StudyFile.parse(contents, file.parent.absolute())
            entry, part = _find_segment(study, segment)
        aggregation = contents.get("aggregation")
        copula = aggregation.get("copula") if isinstance(aggregation, Mapping) else None
        if copula == JOINT_FIT:
            raise OptionError(
                f"{file} fits its segments together, so one alone would have another reserve. Run "
                "the whole study, or remove its [aggregation] to fit each segment alone."
            )
        if copula == "same_cells":
            finding = (
                "The study draws its segments from the same cells. Alone, this one has other "
                "samples, and its figures differ by their Monte Carlo error or more."
            )
            warn(SIMULATED_ALONE(finding), SimulationWarning)
        return cls.of_segment(study, entry, part, entry.treatment_of(part).chosen)

    @classmethod
    def of_segment(cls, study: StudyFile, entry: Entry, part: str, model_name: str) -> Analysis:
        """One model on one part of an entry of a study. A triangle alone is the part ""."""
        treatment, name = entry.treatment_of(part), entry.part_name(part)
        claims = entry.claims.of_part(part) if entry.claims.amounts.many else entry.claims
        if claims.scale != 1:
            # A loss ratio holds between claims and premiums in the same unit.
            methods = [treatment.models.to_run(other) for other in treatment.fitted]
            claims = replace(claims, scales_exposure=any(map(has_loss_ratio, methods)))
        seed = treatment.simulation_seed
        return cls(
            claims,
            treatment.judgements,
            treatment.models.to_run(model_name),
            study.settings,
            derive_seed(study.seed, name, model_name) if seed is None else seed,
            name,
            model_name,
            treatment.models.reason(model_name),
        )

    def write(self, path: str | os.PathLike[str]) -> Path:
        """Write its study file, whose paths start from that file's folder.

        Parameters
        ----------
        path
            A name that ends in ``.toml``. A file that is there is replaced.

        Returns
        -------
        Path
        """
        file = checked_path(path)
        if file.suffix.lower() != ".toml":
            raise OptionError(f"A study file is TOML; give a name that ends in .toml, not {path}.")
        text = self.toml(file.parent)
        with atomic_path(file) as scratch:
            scratch.write_bytes(text.encode("utf-8"))
        return file

    def toml(self, folder: Path = Path()) -> str:
        """The text of its study file, for that folder. A study needs a seed, so one is drawn."""
        return study_text(replace(self, seed=resolve_seed(self.seed)), folder)

    def code(self, *, simulates: bool = True) -> str:
        """A Python program that reads the same files and prints the same figures.

        Parameters
        ----------
        simulates
            False ends the program with the fit.

        Returns
        -------
        str
        """
        return analysis_code(self, simulates)

    def triangle(self, read: Mapping[str, Triangle] | None = None) -> Triangle:
        """The triangle to fit: with its companions, exclusions and part-earned rule.

        Parameters
        ----------
        read
            What ``claims.read()`` gives, if the files have been read already.

        Returns
        -------
        Triangle
        """
        # The warnings wait, since a judgement may answer one of them.
        with quietly():
            triangles = self.claims.in_unit(self.claims.read() if read is None else read)
            triangle = self.judgements.prepare(triangles)
        warn_all(triangle.warnings, DataWarning)
        return described_as(triangle, self)

    def fit(self, triangle: Triangle | None = None) -> MethodFit:
        """The method fitted to its `triangle`, with the adjustments.

        Parameters
        ----------
        triangle
            What `triangle` gives, if that is at hand.

        Returns
        -------
        MethodFit
        """
        if triangle is None:
            triangle = self.triangle()
        return self._adjusted(self.method.fit(triangle), triangle)

    def _adjusted(self, fit: MethodFit, triangle: Triangle) -> MethodFit:
        """A fit of its `triangle` with the adjustments, and the warnings of any booked model."""
        adjustments, found = self.judgements.on_triangle(triangle)
        booked = self.judgements.booked_model
        # If the model itself is booked, the fit has those warnings already.
        if booked is not None and booked.method != self.method:
            found += booked.tail_warnings(fit)
            if found:
                fit = replace(fit, warnings=warn_all(found, ModelWarning, fit.warnings))
        return fit.with_adjustment(*adjustments) if adjustments else fit

    def simulate(
        self, fit: MethodFit | None = None, *, workers: int | None = None, progress: Progress = None
    ) -> Simulation:
        """The simulation of its `fit`, from plain replicates whatever its precision.

        Parameters
        ----------
        fit
            What `fit` gives, if that is at hand.
        workers, progress
            As for `MethodFit.bootstrap`. They change no figure.

        Returns
        -------
        Simulation
        """
        if fit is None:
            # The simulation is about to give any cover its mean recovery.
            with ignore_warnings(INTRINSIC_IN_FIT.code):
                fit = self.fit()
        options = self.settings.keywords(self.method, fit.re_reserves)
        replicates = self.settings.replicates
        return fit.bootstrap(
            replicates, seed=self.seed, workers=workers, progress=progress, **options
        )

    def precise_scr(
        self, fit: MethodFit | None = None, *, workers: int | None = None, progress: Progress = None
    ) -> PreciseSCR:
        """The SCR of its `fit`, run to the precision of its settings.

        Parameters
        ----------
        fit, workers, progress
            As for `simulate`.

        Returns
        -------
        PreciseSCR
        """
        if self.settings.precision is None:
            raise OptionError(
                "This analysis has no precision. Use simulate().scr(), or add a line such as "
                "precision = 0.005 to its study file."
            )
        if fit is None:
            with ignore_warnings(INTRINSIC_IN_FIT.code):
                fit = self.fit()
        options = self.settings.precise_keywords(self.method)
        replicates = self.settings.replicates
        return precise_scr(
            fit, replicates, seed=self.seed, workers=workers, progress=progress, **options
        )


def _find_segment(study: StudyFile, segment: str | None) -> tuple[Entry, str]:
    found: dict[str, tuple[Entry, str]] = {}
    for entry in study.entries:
        parts = list(entry.select) or [""]
        if entry.claims.amounts.many and not entry.select:
            with quietly():
                parts = list(entry.claims.amounts.read_parts())
        for part in parts:
            name = entry.part_name(part)
            if name in found:
                raise OptionError(f"More than one segment is named {name!r}; rename one.")
            found[name] = entry, part
    if segment is None and len(found) == 1:
        return next(iter(found.values()))
    if segment is None or str(segment) not in found:
        hint = "" if segment is None else suggestion(segment, found)
        raise OptionError(f"Choose a segment by its name: {listing(found, _MOST_NAMED)}.{hint}")
    return found[str(segment)]

"""``glmreserve lines``."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from glmreserve.cli.correlations import print_correlations
from glmreserve.cli.groups import (
    DATA,
    OUTPUT,
    Discount,
    DiscountColumn,
    DiscountSheet,
    File,
    JsonFlag,
    Level,
    Seed,
    Sims,
    Texts,
    Workers,
    read_curve_file,
    read_discount,
    refuse,
)
from glmreserve.cli.model import ModelOptions, SchemeOptions
from glmreserve.cli.output import WARNINGS, print_json, print_lines, print_table, tell, tell_notes
from glmreserve.cli.reports import Reports
from glmreserve.cli.source import Claims
from glmreserve.core.errors import DataWarning, FitError, OptionError, check_number, warn_all
from glmreserve.core.quiet import quietly

if TYPE_CHECKING:
    import pandas as pd

    from glmreserve.analysis.source import Source
    from glmreserve.capital.aggregation import Aggregation
    from glmreserve.capital.segments import SegmentKey
    from glmreserve.core.results import Json
    from glmreserve.glm.lines import JointFit
    from glmreserve.glm.model import GLM
    from glmreserve.triangle.triangle import Triangle

_Selection = Annotated[Texts, DATA("A line to fit; repeatable. All if not given.", "NAME")]


@dataclass(frozen=True, kw_only=True)
class ManyLines(Claims):
    """A file of many triangles. Each judgement is of every line."""

    select: _Selection = None  # type: ignore[assignment]
    regulatory_segment: Annotated[
        Texts, DATA("A line's segment in the standard formula; repeatable.", "NAME=N")
    ] = None

    def source(self) -> "Source":
        refuse({"example": self.example}, "is one triangle; give a FILE that holds several lines.")
        refuse({"premiums": self.premiums}, "is one line's; name their column with --exposure.")
        if self.file is None:
            raise OptionError("Give a FILE that holds several lines.")
        return super().source()

    def segments(self) -> "dict[str, SegmentKey]":
        """The regulatory segments that were given, by line."""
        from glmreserve.capital.segments import as_segment

        found = {}
        for text in self.regulatory_segment or ():
            name, _, key = (part.strip() for part in text.rpartition("="))
            if not name:
                raise OptionError(f"--regulatory-segment is {text!r}; give NAME=N, as in Motor=1.")
            if name in found:
                raise OptionError(f"--regulatory-segment is given twice for {name}; keep one.")
            if self.select and name not in self.select:
                raise OptionError(f"--regulatory-segment names {name}, which no --select does.")
            found[name] = as_segment(key, f"The regulatory segment of {name}").key
        return found

    def _file_source(self, file: Path) -> "Source":
        return replace(super()._file_source(file), each_sheet=not self.segment, part=None)


def lines(
    claims: ManyLines,
    model: ModelOptions,
    scheme: SchemeOptions,
    reports: Reports,
    sims: Sims = 10_000,
    seed: Seed = None,
    level: Level = 0.995,
    discount: Discount = None,
    discount_sheet: DiscountSheet = None,
    discount_column: DiscountColumn = None,
    workers: Workers = None,
    save: Annotated[File, OUTPUT("Write the study file of this run.", "FILE.toml")] = None,
    json: JsonFlag = False,
) -> None:
    """Fit several lines by one formula: the diversified capital.

    The lines are the values of the --segment column, or else the sheets of a workbook. In the
    formula, the factor `line` tells them apart, and a term without it is shared by all.
    """
    from glmreserve.analysis.settings import SimulationSettings
    from glmreserve.capital.aggregation import aggregate
    from glmreserve.capital.joint_total import joint_warnings
    from glmreserve.capital.segments import segment_correlation
    from glmreserve.core.files import atomic_path
    from glmreserve.portfolio.one_file import file_text, joint_study
    from glmreserve.simulation.blocks import check_replicates, resolve_seed

    reports.check()
    method, segments = _formula(model, scheme), claims.segments()
    settings = SimulationSettings(
        replicates=check_replicates(sims),
        level=check_number("--level", level, 0, 1),
        curve=read_discount(discount, discount_sheet, discount_column),
        curve_file=read_curve_file(discount, discount_sheet, discount_column),
    )
    seed, select = resolve_seed(seed), claims.select or ()
    analysis = replace(claims.analysis(method), settings=settings, seed=seed, model_name=model.name)
    save = None if save is None else reports.check_save(save)
    # The triangles are read as the study of --save would read them.
    triangles = _read(file_text(joint_study(analysis, select, segments, Path())))
    with WARNINGS.held():
        joint = method.fit_together(triangles)
        simulations = joint.bootstrap(sims, seed=seed, workers=workers, **settings.keywords(method))
        added = aggregate(simulations, None)
    warnings = joint_warnings(joint, added, level)
    WARNINGS.show(warnings)
    regulation = segment_correlation(segments) if segments else None
    if json:
        print_json(_content(joint, added, level, regulation) | {"seed": seed, "warnings": warnings})
    else:
        _print(joint, added, level, regulation, seed)
    if save is not None:
        text = file_text(joint_study(analysis, select, segments, save.parent))
        with atomic_path(save) as scratch:
            scratch.write_bytes(text.encode("utf-8"))
        tell(f"wrote {save}")
    reports.write(added, level=level, regulation=regulation)


def _formula(model: ModelOptions, scheme: SchemeOptions) -> "GLM":
    from glmreserve.glm.model import GLM

    if model.model is None and model.formula is None:
        raise OptionError(
            'Say what the lines share, as in --formula "C(line):C(OY) + C(DY)" for one pattern. '
            "For capital, give --model the file of adaptive_lines, from the manual's page on "
            "several lines."
        )
    refuse({"refit_dispersion": scheme.refit_dispersion}, "is for one line alone; leave it out.")
    method = scheme.applied(model.build())
    if not isinstance(method, GLM):
        raise OptionError(f"{model.model} has no formula to fit to several lines; choose a GLM.")
    return method


def _read(text: str) -> "dict[str, Triangle]":
    """The triangles of a study file's text. The notes on reading them go to standard error."""
    import tomllib

    from glmreserve.core.caveats import about
    from glmreserve.portfolio.segments import read_segments
    from glmreserve.portfolio.specification import parse_specification

    contents = tomllib.loads(text)
    del contents["version"]
    study, segments = read_segments(parse_specification({"title": "lines", **contents}, Path()))
    triangles = {one.name: one.triangle for one in segments if one.triangle is not None}
    first, *others = triangles.values()
    common = [note for note in first.notes if all(note in other.notes for other in others)]
    tell_notes(common)
    for name, triangle in triangles.items():
        tell_notes(about(name, [note for note in triangle.notes if note not in common]))
    warn_all(study.warnings, DataWarning)
    return triangles


def _content(
    joint: "JointFit", added: "Aggregation", level: float, regulation: "pd.DataFrame | None"
) -> "dict[str, Json]":
    from glmreserve.core.results import plain

    with quietly():
        content = joint.to_dict() | {"aggregation": added.to_dict(level)}
    if "correlations" in content:
        content |= plain({"correlations": joint.correlations(regulation)})
    return content


def _print(
    joint: "JointFit",
    added: "Aggregation",
    level: float,
    regulation: "pd.DataFrame | None",
    seed: int,
) -> None:
    from glmreserve.core.results import format_number

    replicates = f"{len(added.total):,} replicates with seed {seed}"
    if added.discount is not None:
        replicates += f"; discounting: {added.discount}"
    at, basis = f"{100 * level:g}%", added.discount_basis
    answer = [
        f"Best estimate, {basis}: {format_number(added.best_estimate)}",
        f"Diversified one-year SCR at {at}: {format_number(added.scr(level))} "
        f"(Monte Carlo error {format_number(added.scr_error(level))})",
    ]
    print_lines([joint.title, f"Formula: {joint.model.formula}", replicates, "", *answer, ""])
    print_table("Reserves, with their errors by formula", joint.summary(), "undiscounted")
    with quietly():
        table = added.summary(level)
    shown = ["best_estimate", "sd", "capital", "allocated_capital", "diversification"]
    print_table(f"One-year outcomes; capital at {at}", table[shown], basis)
    try:
        print_correlations(joint.correlations(regulation))
    except FitError as error:
        print_lines([f"The implied correlations are left out. {error}"])

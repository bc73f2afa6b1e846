"""The report on a portfolio study."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from glmreserve.analysis.judgements import judgement_keys
from glmreserve.capital.copulas import GaussianCopula, StudentCopula
from glmreserve.catalogues.settings import model_from_table
from glmreserve.core.caveats import Caveat
from glmreserve.core.errors import ReservingError, listing
from glmreserve.core.results import TOTAL
from glmreserve.core.units import amounts_in
from glmreserve.portfolio.fingerprints import hash_triangle
from glmreserve.portfolio.output import RECORD
from glmreserve.portfolio.result import Study
from glmreserve.portfolio.segments import INCOMPLETE_TOTAL, load_segments
from glmreserve.portfolio.specification import parse_specification
from glmreserve.report.contents import shared
from glmreserve.report.contents.aggregation import aggregate_blocks, capital_figures, tidy
from glmreserve.report.contents.covariates import covariate_blocks
from glmreserve.report.contents.lines import correlation_table
from glmreserve.report.contents.repeating import versions
from glmreserve.report.contents.study_change import beside_last_year, change_topics
from glmreserve.report.contents.study_reserves import reserve_topics
from glmreserve.report.document import (
    Block,
    Code,
    Document,
    Facts,
    Headline,
    KeyFigure,
    Paragraph,
    Table,
)
from glmreserve.report.plots.style import percent
from glmreserve.report.shells import command_text

_MOST_TRIANGLES = 20
_OWN = "Where a segment has its own version of a model, that is under Judgements."
_ALLOCATED = (
    " A segment's risk margin is for it alone; its allocated margin is its part of the total's."
)
_ALLOCATED_ADJUSTMENT = " The allocated adjustment is its part of the total's risk adjustment."
_PRECISE = (
    " Each SCR here is from a run of its own to the study's precision. Any total, allocation or "
    "margin is from the plain replicates, so the stand-alone SCRs beside those differ a little."
)
_CASE_RESERVES = (
    "Undiscounted, before any adjustments. Latest is paid to date, and the reserve is case "
    "reserves plus IBNR."
)
_RESERVES = (
    "Reserve is the model's. The booked reserve is after every adjustment but the covers, and the "
    "net reserve is after those too."
)


def study_document(study: Study, command: str | None) -> Document:
    """The report."""
    record, tables, runs = study.record, study.tables, study.summary()
    level = study.level
    chosen = runs if runs.empty else runs[runs["chosen"]]
    models = {
        name: model_from_table({key: table[key] for key in table if key != "reason"})
        for name, table in record["study"]["models"].items()
    }
    basis = study.discount_basis.capitalize()
    net = ", after any adjustments" if "net_reserve" in runs else ""
    amounts = f"{basis}{net}, at {percent(level)}."
    note = f"{amounts} {shared.MONTE_CARLO}"
    of_answer, of_other_models = _caveats(study, chosen)
    shown = ["latest", "best_estimate", "sd", "var", "scr", "scr_mc", "scr_replicates"]
    precise = _PRECISE if "plain_scr" in runs else ""
    answer: list[Block] = [
        Headline(list(_key_figures(study, chosen, level, basis + net))),
        *shared.capital_advice({name: study.chosen_models[name] for name, _ in chosen.index}),
        shared.warnings_of(of_answer),
        Table("Segments under their chosen models", chosen.filter(shown), note + precise),
        *beside_last_year(study),
    ]
    if "net_reserve" in runs:
        reserves = chosen[["reserve", "booked_reserve", "net_reserve"]].droplevel("model")
        answer.append(Table("Reserves", _with_total(reserves, study), f"Undiscounted. {_RESERVES}"))
    if "case_reserve" in chosen and chosen["case_reserve"].notna().any():
        split = chosen[["latest", "case_reserve", "ibnr", "reserve"]].droplevel("model")
        answer.append(Table("Case reserves and IBNR", split, _CASE_RESERVES))
    if "correlations" in tables:
        answer.append(correlation_table(tables["correlations"]))
    if "margins" in tables:
        allocated = _ALLOCATED if "allocated_margin" in tables["margins"] else ""
        if "allocated_adjustment" in tables["margins"]:
            allocated += _ALLOCATED_ADJUSTMENT
        answer.append(Table("Margins", tidy(tables["margins"]), f"{basis}.{allocated}"))
    if "standard_formula" in tables:
        both = (
            f"{basis}. Both are one-year figures for reserve risk at 99.5%, on net best estimates."
        )
        answer.append(Table("Against the standard formula", tidy(tables["standard_formula"]), both))
    answer.append(shared.notes_of(of_answer))
    own_models = _OWN if "judgements" in tables else ""
    specifications = pd.Series(models, name="specification").map(repr).rename_axis("model")
    diagnostics: list[Block] = [
        Paragraph(
            f"Failures: {len(study.failures)}. Warnings: {len(tables['warnings'])}. "
            "Those that bear on the figures are under Answer."
        ),
        Table("Failures", study.failures),
        shared.warnings_of(of_other_models, title="Warnings on the models that were not chosen"),
        Table("Runs", runs.filter(["power", "scheme", "failed", "cv", "emergence", "seed"])),
        shared.notes_of(of_other_models),
    ]
    topics: dict[str, list[Block]] = {
        "Answer": answer,
        **change_topics(study),
        **reserve_topics(tables),
        "Data": [*_sources(record), *_triangles(study)],
        "Models": [
            shared.settings("Conventions", study.conventions),
            Table("Specifications", specifications.to_frame(), own_models),
            *_assumptions(record["study"], study),
        ],
        **_judgements(tables),
        "Diagnostics": diagnostics,
        "Distributions": list(_distributions(study, runs, level, amounts)),
        "Model error": list(_model_error(runs, note)),
        "Repeating the run": list(_repeating(study, command)),
    }
    count = len({*models, *runs.index.get_level_values("model")})
    subtitle = f"Portfolio study; segments: {len(record['triangles'])}, models: {count}"
    stated = amounts_in(study.currency, study.unit)
    return Document(study.title, subtitle, topics, amounts_in=stated)


def _with_total(table: pd.DataFrame, study: Study) -> pd.DataFrame:
    lacking = len(table) < len(study.chosen_models)
    total = table.sum().to_frame(INCOMPLETE_TOTAL if lacking else TOTAL).T
    return pd.concat([table, total]).rename_axis("segment")


def _judgements(tables: Mapping[str, pd.DataFrame]) -> dict[str, list[Block]]:
    if "judgements" not in tables and "adjustments" not in tables:
        return {}
    bridge = "Undiscounted, under each segment's chosen model."
    titles = {
        "judgements": ("Judgements and their reasons", ""),
        "adjustments": ("From the model to the net reserve", bridge),
    }
    blocks: list[Block] = [
        Table(title, tables[name], note) for name, (title, note) in titles.items() if name in tables
    ]
    return {"Judgements": blocks}


def _key_figures(
    study: Study, chosen: pd.DataFrame, level: float, basis: str
) -> Iterator[KeyFigure]:
    lacking = " (INCOMPLETE)" if study.missing else ""
    added, name = study.aggregates, f"One-year SCR at {percent(level)}{lacking}"
    if added:
        best = added["reserve"].best_estimate
    else:
        best = math.nan if chosen.empty else chosen["best_estimate"].sum(skipna=False)
    yield KeyFigure(f"Best estimate{lacking}", best, basis)
    if not added and not lacking and len(chosen) == 1 and "scr" in chosen:
        # One segment is the whole portfolio.
        scr, error = chosen[["scr", "scr_mc"]].iloc[0]
        if math.isfinite(scr):
            yield KeyFigure(name, scr, basis, error)
            return
    if "one_year" not in added:
        why = "The run had no re-reserving" if added else "The segments were not aggregated"
        yield KeyFigure(name, math.nan, why)
        return
    yield from capital_figures(added["one_year"], name, level, lacking)
    margins = study.tables.get("margins", pd.DataFrame())
    if "risk_margin" in margins:
        yield KeyFigure(f"Risk margin{lacking}", margins["risk_margin"].iloc[-1], "Of the total")


def _caveats(study: Study, chosen: pd.DataFrame) -> tuple[list[Caveat], list[Caveat]]:
    """The warnings and notes that bear on the answer, and the others of the models not chosen."""
    of_answer = []
    not_chosen = []
    for finding in study.findings:
        if not finding.segment:
            of_answer.append(finding.caveat)
        elif not finding.model or (finding.segment, finding.model) in chosen.index:
            of_answer.append(finding.caveat.about(finding.segment))
        else:
            not_chosen.append(finding)
    shown = set(of_answer)
    others = [
        finding.caveat.about(f"{finding.segment} ({finding.model})")
        for finding in not_chosen
        if finding.caveat.about(finding.segment) not in shown
    ]
    return of_answer, others


def _sources(record: Mapping[str, Any]) -> Iterator[Block]:
    rows = []
    for entry in record["study"]["segments"]:
        options = _less_judgements(entry)
        for part, table in options.pop("parts", {}).items():
            settings = _less_judgements(table)
            if settings:
                options[f"parts.{part}"] = settings
        source = options.pop("file", None) or f"example {options.pop('example')}"
        name = options.pop("name", "")
        rows.append((source, name, "; ".join(f"{k} = {v}" for k, v in options.items())))
    sources = pd.DataFrame(rows, columns=["source", "name", "settings"]).set_index("source")
    yield Table("Sources", sources)
    notes = {name: " ".join(lines) for name, lines in record["notes"].items() if lines}
    yield Table(
        "Notes from reading", pd.Series(notes, name="notes").rename_axis("segment").to_frame()
    )


def _less_judgements(table: Mapping[str, Any]) -> dict[str, Any]:
    """They have a topic of their own."""
    return {key: table[key] for key in table if key not in ("models", *judgement_keys())}


def _triangles(study: Study) -> Iterator[Block]:
    """A study keeps only the hashes of its triangles, so they are read again and checked."""
    record = study.record
    folder = (study.folder or Path()) / record["data_folder"]
    try:
        segments = load_segments(parse_specification(record["study"], folder).analyses)
    except ReservingError:
        segments = []
    same = {
        segment.name: segment.triangle
        for segment in segments
        if segment.triangle
        and hash_triangle(segment.triangle) == record["triangles"].get(segment.name)
    }
    lost = [name for name in record["triangles"] if name not in same]
    if lost:
        yield Paragraph(
            f"Not shown, as the file has changed or was not found: {listing(lost, 20)}."
        )
    rows = [
        (
            *data.shape,
            str(data.valuation),
            data.missing.sum(),
            data.excluded.sum(),
            data.latest.sum(),
        )
        for data in same.values()
    ]
    names = ["origins", "ages", "valued_at", "missing_cells", "excluded_cells", "latest"]
    sizes = pd.DataFrame(rows, pd.Index(list(same), name="segment"), names)
    yield Table("Triangles", sizes, "Undiscounted.")
    if len(same) > _MOST_TRIANGLES:
        yield Paragraph(
            f"The amounts are listed only for studies of up to {_MOST_TRIANGLES} segments."
        )
        return
    for name, data in same.items():
        yield Table(
            f"Cumulative amounts of {name}", data.cumulative(), "Undiscounted.", own_headings=True
        )
        for role, other in data.companions.items():
            title = f"Cumulative {role} of {name}"
            yield Table(title, other.cumulative(), "Undiscounted.", own_headings=True)
        for table in covariate_blocks(data):
            yield replace(table, title=f"{table.title} of {name}")


def _assumptions(contents: Mapping[str, Any], study: Study) -> Iterator[Block]:
    """The figures that the conventions only name."""
    yield shared.settings("Curve", contents.get("curve", {}))
    copula = study.aggregates["reserve"].copula if study.aggregates else None
    if isinstance(copula, GaussianCopula | StudentCopula) and copula.labels:
        names = pd.Index(copula.labels, name="segment")
        matrix = pd.DataFrame(np.asarray(copula.correlation), names, names)
        yield Table("Correlation", matrix, own_headings=True)


def _distributions(study: Study, runs: pd.DataFrame, level: float, note: str) -> Iterator[Block]:
    if study.aggregates:
        yield from aggregate_blocks(study, study.tables, level, note, bool(study.missing))
    shown = ["mean", "sd", "var", "tvar", "one_year_mean", "one_year_sd"]
    yield Table(
        "Simulations by segment and model", runs.filter(shown), f"{note} {shared.MONTE_CARLO}"
    )


def _model_error(runs: pd.DataFrame, basis: str) -> Iterator[Block]:
    if not runs.index.get_level_values("segment").duplicated().any():
        yield Paragraph("No segment has figures from more than one model; name others in run.")
    if runs.empty:
        return
    reserves = ["reserve", "se", "one_year_se", "booked_reserve", "net_reserve"]
    table = runs.filter(["chosen", *reserves, "best_estimate", "scr", "scr_mc"])
    base = runs.loc[runs["chosen"], "reserve"].droplevel("model")
    base = base.reindex(runs.index.get_level_values("segment")).set_axis(runs.index)
    table.insert(2, "change", (runs["reserve"] - base) / base.abs().where(base != 0))
    note = (
        "The reserve and its errors (SE) are analytic and undiscounted; change is against the "
        "chosen model."
    )
    if "net_reserve" in runs:
        note += f" {_RESERVES}"
    note += f" The best estimate and the SCR: {basis}"
    yield Table("Every segment under every model", table, note)


def _repeating(study: Study, command: str | None) -> Iterator[Block]:
    record = study.record
    if command:
        yield Code("Command", command)
    if study.folder is not None:
        check = command_text(["glmreserve", "study", "--check", str(study.folder / RECORD)])
        yield Code("To repeat it from its record, and compare", check)
    elif not command:
        yield Code("Python", "from glmreserve import run_study\n\nstudy = run_study(...)")
    yield Facts("Identity", {"Seed": record["seeds"]["study"]})
    yield Facts("SHA-256 of each file", {k: v or "not read" for k, v in record["inputs"].items()})
    yield Facts("SHA-256 of each triangle as read", record["triangles"])
    yield versions(record["software"])

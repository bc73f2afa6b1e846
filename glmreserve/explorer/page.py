"""The frame of the page: the fields, and a place for each of the views and charts."""

from __future__ import annotations

from typing import get_args

from htmltools import HTMLDependency
from shiny import ui
from shiny.ui import Tag, tags

from glmreserve.explorer.controls import (
    button,
    chart,
    entry,
    field,
    labelled,
    message,
    reason,
    row,
)
from glmreserve.explorer.data import EXAMPLES
from glmreserve.explorer.reading_fields import reading_options
from glmreserve.glm.schemes import Scheme

MAX_UPLOAD = 50_000_000
TOO_LARGE = (
    f"That is over the limit of {MAX_UPLOAD // 10**6} MB. Name a larger file on the command line: "
    "glmreserve explore FILE."
)
_PATTERN_UNUSED = (
    "These shares change nothing here: the Model projects payments, and times them itself."
)
_TAILS = {
    "": "None",
    "exponential": "Exponential curve",
    "sherman": "Inverse power (Sherman)",
    "factor": "A given factor",
    "formula": "Extend the formula",
}
_PART_EARNED = {"": "Project the whole period", "cut": "Cut to earned", "drop": "Leave it out"}
_RULES = ("trend", "trend(2)", "drift", "hold", "inflation(0.03)")
_AMOUNTS = {
    "": "Not said: taken as cumulative",
    "cumulative": "Cumulative",
    "incremental": "Incremental",
}
#: Parts of Shiny that the page does not use. Two bring inline scripts, which the guard forbids.
_UNUSED = ("shiny-busy-indicators", "bootstrap-datepicker", "ionrangeslider", "selectize")
_KEEP = {"cv": "The coefficient of variation", "sd": "The sd and the SCR"}
_AVERAGES = {"volume": "Volume", "simple": "Simple", "geometric": "Geometric"}
_TRIANGLES = {"": "The triangle itself", "paid": "The payments", "incurred": "Incurred claims"}
_TIMINGS = {"": "In the middle", "start": "At the start", "end": "At the end"}
_SCHEMES = {"": "Each model's own"} | {name: name for name in get_args(Scheme)}
_COPULAS = {
    "": "None chosen",
    "gaussian": "Gaussian copula",
    "student": "Student copula",
    "gumbel": "Gumbel copula",
    "clayton": "Clayton copula",
    "same_cells": "The same cells resampled",
    "joint_fit": "One joint fit",
}


def page(first_view: str) -> Tag:
    """The whole page.

    Parameters
    ----------
    first_view
        The tab that is open at first: "data" or "overview".

    Returns
    -------
    Tag
    """
    views = ui.navset_underline(
        ui.nav_panel("Data", _data(), value="data"),
        ui.nav_panel("Overview", _overview(), value="overview"),
        ui.nav_panel("Development", _development(), value="development"),
        ui.nav_panel("Diagnostics", _diagnostics(), value="diagnostics"),
        ui.nav_panel("Compare", _compare(), value="compare"),
        ui.nav_panel("Judgements", _judgements(), value="judgements"),
        ui.nav_panel("Lines", _lines(), value="lines"),
        ui.nav_panel("Study", _study(), value="study"),
        ui.nav_panel("Export", ui.output_ui("export"), value="export"),
        id="view",
        selected=first_view,
    )
    status = tags.div(
        tags.span(id="status", role="status"),
        tags.progress(data_progress="run", aria_label="Progress of the run"),
        button("Undo", "undo", title="Ctrl+Z"),
        button("Redo", "redo", title="Ctrl+Y"),
        button("Pin", "pin", title="Keep these figures, to compare with the next"),
        button("Save", "save", id="save", title="Ctrl+S"),
        class_="status",
    )
    head = ui.head_content(
        tags.link(rel="icon", href="data:,"),
        tags.link(rel="stylesheet", href="explorer.css"),
        tags.script(src="explorer.js", defer=True),
    )
    main = tags.main(
        tags.header(ui.output_ui("subject"), status),
        ui.output_ui("notices", aria_live="polite"),
        ui.output_ui("headline", aria_live="polite"),
        views,
        # Warnings come last, so that a new one does not move the cell under the pointer.
        ui.output_ui("warnings", aria_live="polite"),
    )
    # Of two dependencies with one name, Shiny takes the later version.
    blanks = [HTMLDependency(name, "999") for name in _UNUSED]
    return ui.page_bootstrap(head, *blanks, _settings(), main, title="glmreserve", lang="en")


def _settings() -> Tag:
    return tags.aside(
        tags.h1("glmreserve"),
        ui.output_ui("model_choice"),
        field("triangle", "Fitted to", _TRIANGLES),
        message("model"),
        field("formula", "Formula", rows=3),
        message("formula"),
        tags.div(ui.output_ui("terms"), data_holds="glm"),
        row(
            field("power", "Power", suggested=("0", "1", "1.5", "2", "mle"), class_="narrow"),
            field("calendar", "Calendar rule", suggested=_RULES),
            field("average", "Average", _AVERAGES),
            field("periods", "Latest origins", placeholder="All"),
        ),
        row(
            field("drop_high", "Drop high"),
            field("drop_low", "Drop low"),
            field("recency", "Recency"),
        ),
        ui.output_ui("estimated_power"),
        *map(message, ("power", "calendar", "average")),
        field("tail", "Tail", _TAILS),
        row(field("tail_periods", "Further ages"), field("tail_factor", "Tail factor")),
        message("tail"),
        field("part_earned", "Part-earned origin", _PART_EARNED),
        row(field("part_earned:share", "Share", class_="narrow"), reason("part_earned")),
        message("part_earned"),
        tags.hr(),
        field("booked", "Booked reserve", placeholder="The model's own"),
        field("booked:keep", "Booking keeps", _KEEP),
        reason("booked", "Reason for the booking"),
        message("booked"),
        tags.hr(),
        row(field("replicates", "Replicates"), field("seed", "Seed")),
        message("replicates"),
        aria_label="Settings",
    )


def _data() -> Tag:
    file = tags.input(type="file", id="file", data_limit=MAX_UPLOAD, data_refusal=TOO_LARGE)
    paste = tags.textarea(id="paste", rows=2, placeholder="With their origins and ages", wrap="off")
    sources = row(
        labelled(f"Open a workbook, CSV or Parquet file, up to {MAX_UPLOAD // 10**6} MB", file),
        labelled("Or paste cells from a spreadsheet", paste),
        field("example", "Or take an example", {name: name for name in ("", *EXAMPLES)}),
        class_="sources",
    )
    reading = tags.div(
        row(ui.output_ui("table_choice"), field("amounts", "The amounts are", _AMOUNTS)),
        data_holds="reading",
    )
    covariates = tags.details(
        tags.summary("Covariates"),
        ui.output_ui("covariates"),
        entry("new-covariate", "Name, for the formula", "wages", button("Add it", "covariate")),
    )
    return tags.div(
        sources,
        tags.p(id="refusal", class_="mistake", role="alert"),
        tags.button("Open it anyway, to set its reading options", id="insist", hidden=True),
        reading,
        message("data"),
        ui.output_ui("line_choice"),
        tags.div(reading_options(), data_holds="reading"),
        tags.details(tags.summary("Paid with incurred, and counts"), ui.output_ui("companions")),
        covariates,
        ui.output_ui("reading_warnings"),
        ui.output_ui("understood"),
        id="data-view",
    )


def _overview() -> Tag:
    # The message is above the triangle, where it is in sight however many origins there are.
    cells = ui.output_ui("cells_title"), message("cells"), ui.output_ui("cell_grid")
    return tags.div(
        tags.div(*cells, ui.output_ui("origins")),
        tags.div(
            chart("distribution", "The run-off and one-year distributions"),
            ui.output_ui("latest_basis"),
            chart("latest", "Development and forecast of the latest origins"),
            class_="charts",
        ),
        class_="split",
    )


def _development() -> Tag:
    drawn = chart("development", "Development and forecast by origin")
    left = tags.div(ui.output_ui("development_choice"), drawn, class_="charts")
    return tags.div(left, tags.div(ui.output_ui("pattern_table")), class_="split wide")


def _diagnostics() -> Tag:
    charts = tags.div(
        chart("residuals", "Residuals by origin, age, calendar period and fitted amount"),
        chart("effects", "The effects of origin, age and calendar period"),
        chart("power", "The profile likelihood of the power"),
        class_="diagnostics",
        data_holds="glm",
    )
    absent = tags.p("These plots are of a GLM. Pick one as the Model.", data_holds="not_glm")
    return tags.div(charts, absent)


def _compare() -> Tag:
    bar = tags.div(
        tags.h2("The whole catalogue"),
        tags.progress(data_progress="catalogue", aria_label="Progress of the catalogue"),
        button("Stop", "stop"),
        button("Run all models", "catalogue"),
        class_="bar",
    )
    forest = chart("forest", "Each model's reserve and SCR", "catalogue")
    return tags.div(ui.output_ui("pin_list"), bar, ui.output_ui("catalogue"), forest)


def _judgements() -> Tag:
    by_origin = tags.h2("By origin"), message("origins"), ui.output_ui("selection")
    others = tags.div(
        tags.h2("Adjustments and reasons"),
        message("judgements"),
        row(field("model_reason", "Reason for the model and its settings")),
        ui.output_ui("exclusions"),
        row(field("inflation", "Excess inflation", placeholder="4%, 3%, 2%"), reason("inflation")),
        row(field("expenses", "Expenses", placeholder="3% of payments"), reason("expenses")),
        row(
            field("payment_pattern", "Share paid by each age", placeholder="From the payments"),
            reason("payment_pattern"),
        ),
        tags.p(_PATTERN_UNUSED, class_="basis", data_holds="pattern_unused"),
        ui.output_ui("reinsurance"),
        tags.h2("The discount curve, for all lines"),
        row(
            field("curve:rates", "A rate, or spot rates by year", placeholder="Undiscounted"),
            field("curve:file", "Or a file in the folder"),
        ),
        row(
            field("curve:column", "Its column"),
            field("curve:sheet", "Its sheet"),
            field("curve:percent", "In percent", {"": "Detect", "yes": "Yes", "no": "No"}),
        ),
        row(
            field("curve:maturities", "Maturities", placeholder="1, 2, 3"),
            field("curve:timing", "Payments fall", _TIMINGS),
            field("curve:extrapolate", "Beyond its end", {"": "Refuse", "yes": "Extrapolate"}),
        ),
    )
    return tags.div(tags.div(*by_origin), others, class_="split uneven")


def _lines() -> Tag:
    bar = tags.div(
        tags.h2("The lines of the study"),
        tags.progress(data_progress="total", aria_label="Progress of the study"),
        class_="bar",
    )
    dependence = row(
        field("aggregation:copula", "Dependence between the lines", _COPULAS),
        field("aggregation:correlation", "Correlation", placeholder="0.5"),
        field("aggregation:df", "Degrees of freedom"),
        field("aggregation:theta", "Theta"),
        field("scheme", "The GLMs' scheme", _SCHEMES),
    )
    file = tags.input(type="file", id="line-file", data_role="line")
    more = row(field("name", "This line's name"), labelled("Add a line from a file", file))
    return tags.div(bar, ui.output_ui("line_list"), dependence, message("aggregation"), more)


def _study() -> Tag:
    files = tags.div(
        tags.h2("Save"),
        entry("save-name", "Name of the study file", "motor.toml", button("Save as", "save")),
        ui.output_ui("study_files"),
        tags.h2("What the results state"),
        row(field("title", "Title"), field("currency", "Currency"), field("unit", "Unit")),
    )
    text = field("study_text", "The study: edit here what has no field", rows=20, wrap="off")
    return tags.div(files, tags.div(message("study"), text), class_="split")

"""The frame of the page: the fields, and a place for each of the views and charts."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from htmltools import HTMLDependency
from shiny import ui
from shiny.ui import Tag, TagChild, tags

from glmreserve.explorer.data import EXAMPLES
from glmreserve.explorer.reading import MORE_OPTIONS, choices_of
from glmreserve.explorer.work import MODELS
from glmreserve.readers.keywords import Option

MAX_UPLOAD = 50_000_000
TOO_LARGE = (
    f"That is over the limit of {MAX_UPLOAD // 10**6} MB. Name a larger file on the command line: "
    "glmreserve explore FILE."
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
        ui.nav_panel("Compare", _compare(), value="compare"),
        ui.nav_panel("Export", ui.output_ui("export"), value="export"),
        id="view",
        selected=first_view,
    )
    status = tags.div(
        tags.span(id="status", role="status"),
        tags.progress(data_progress="run", aria_label="Progress of the run"),
        _button("Undo", "undo", title="Ctrl+Z"),
        _button("Pin", "pin", title="Keep these figures, to compare with the next"),
        class_="status",
    )
    head = ui.head_content(
        tags.link(rel="icon", href="data:,"),
        tags.link(rel="stylesheet", href="explorer.css"),
        tags.script(src="explorer.js", defer=True),
    )
    headline = ui.output_ui("headline", aria_live="polite")
    header = tags.header(ui.output_ui("subject"), status)
    # Warnings come last, so that a new one does not move the cell under the pointer.
    main = tags.main(header, headline, views, ui.output_ui("warnings", aria_live="polite"))
    # Of two dependencies with one name, Shiny takes the later version.
    blanks = [HTMLDependency(name, "999") for name in _UNUSED]
    return ui.page_bootstrap(head, *blanks, _settings(), main, title="glmreserve", lang="en")


def _settings() -> Tag:
    return tags.aside(
        tags.h1("glmreserve"),
        _field("model", "Model", {name: name for name in MODELS}),
        ui.output_ui("suits"),
        _message("model"),
        _field("formula", "Formula", rows=3),
        _message("formula"),
        _row(
            _field("power", "Power", suggested=("0", "1", "1.5", "2", "mle"), class_="narrow"),
            _field("calendar", "Calendar rule", suggested=_RULES),
            _field("average", "Average", {"volume": "Volume", "simple": "Simple"}),
            _field("periods", "Latest origins", placeholder="All"),
        ),
        *map(_message, ("power", "calendar", "average", "periods")),
        _field("tail", "Tail", _TAILS),
        _row(
            _field("tail_periods", "Further ages", place="tail"),
            _field("tail_factor", "Tail factor", place="tail"),
        ),
        _message("tail"),
        _field("part_earned", "Part-earned origin", _PART_EARNED),
        _message("part_earned"),
        tags.hr(),
        _field("booked", "Booked reserve", placeholder="The model's own"),
        _field("keep", "Booking keeps", _KEEP, place="booked"),
        _message("booked"),
        tags.hr(),
        _row(_field("replicates", "Replicates"), _field("seed", "Seed", place="replicates")),
        _message("replicates"),
        aria_label="Settings",
    )


def _data() -> Tag:
    file = tags.input(type="file", id="file", data_limit=MAX_UPLOAD, data_refusal=TOO_LARGE)
    paste = tags.textarea(id="paste", rows=2, placeholder="With their origins and ages", wrap="off")
    more = [_reading_field(name, option) for name, option in MORE_OPTIONS.items()]
    sources = _row(
        _labelled(f"Open a workbook, CSV or Parquet file, up to {MAX_UPLOAD // 10**6} MB", file),
        _labelled("Or paste cells from a spreadsheet", paste),
        _field("example", "Or take an example", _blank_or(EXAMPLES), place="data"),
        class_="sources",
    )
    amounts = _field("amounts", "The amounts are", _AMOUNTS, place="data")
    reading = tags.div(
        _row(ui.output_ui("tables"), amounts),
        tags.details(tags.summary("More reading options"), tags.div(*more, class_="options")),
        data_holds="reading",
    )
    views = ui.output_ui("reading_warnings"), ui.output_ui("understood")
    refusal = tags.p(id="refusal", class_="mistake", role="alert")
    return tags.div(sources, refusal, reading, _message("data"), *views)


def _reading_field(name: str, option: Option) -> Tag:
    """The field of a reading option. Its label is its keyword, by which warnings name it."""
    choices = choices_of(option)
    if choices:
        return _field(name, name, _blank_or(choices), place="data", title=option.help)
    return _field(name, name, place="data", title=option.help, placeholder=option.help)


def _blank_or(choices: Iterable[str]) -> dict[str, str]:
    return {choice: choice for choice in ("", *choices)}


def _overview() -> Tag:
    origins = ui.output_ui("origins", class_="of-result")
    return tags.div(
        tags.div(ui.output_ui("cells"), _message("cells"), origins),
        tags.div(
            _chart("distribution", "The run-off and one-year distributions"),
            _chart("latest", "Development and forecast of the latest origins"),
            class_="charts",
        ),
        class_="split",
    )


def _development() -> Tag:
    chart = _chart("development", "Development and forecast by origin")
    return tags.div(chart, ui.output_ui("pattern", class_="of-result"), class_="split wide")


def _compare() -> Tag:
    bar = tags.div(
        tags.h2("The whole catalogue"),
        tags.progress(data_progress="catalogue", aria_label="Progress of the catalogue"),
        _button("Stop", "stop"),
        _button(f"Run all {len(MODELS)} models", "catalogue"),
        class_="bar",
    )
    forest = _chart("forest", "Each model's reserve and SCR", "catalogue")
    return tags.div(ui.output_ui("pins"), bar, ui.output_ui("catalogue"), forest)


def _field(
    name: str,
    label: str,
    choices: Mapping[str, str] | None = None,
    *,
    suggested: Iterable[str] = (),
    place: str = "",
    class_: str | None = None,
    **attributes: str | int,
) -> Tag:
    """A field of the work. A mistake in it is told at `place`, by default its own name."""
    described = f"{place or name}-mistake"
    shared: ui.TagAttrs = {"id": name, "data-field": name, "aria-describedby": described}
    shared.update(attributes)
    if choices:
        entries = [tags.option(text, value=key) for key, text in choices.items()]
        control = tags.select(shared, *entries)
    elif "rows" in attributes:
        control = tags.textarea(shared, spellcheck="false")
    else:
        listed = f"{name}-list" if suggested else None
        control = tags.input(shared, type="text", autocomplete="off", list=listed)
    options = [tags.option(value=text) for text in suggested]
    hints = tags.datalist(*options, id=f"{name}-list") if options else None
    return _labelled(label, control, hints, data_holds=name, class_=class_)


def _labelled(label: str, control: Tag, *more: TagChild, **attributes: str | None) -> Tag:
    control.attrs["data-shiny-no-bind-input"] = ""
    text = tags.label(label, for_=control.attrs["id"])
    return tags.div({"class": "field"}, dict(attributes), text, control, *more)


def _row(*fields: TagChild, class_: str | None = None) -> Tag:
    return tags.div({"class": "fields"}, *fields, class_=class_)


def _message(place: str) -> Tag:
    return tags.p(id=f"{place}-mistake", class_="mistake", role="alert", data_mistake=place)


def _button(label: str, action: str, title: str | None = None) -> Tag:
    return tags.button(label, type="button", data_action=action, title=title)


def _chart(kind: str, text: str, version: str = "result") -> Tag:
    return tags.figure(tags.img(alt=text, hidden=True), data_chart=kind, data_version=version)

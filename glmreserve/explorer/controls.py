"""The pieces that the frame of the page is made of."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from shiny import ui
from shiny.ui import Tag, TagChild, tags

from glmreserve.explorer.editing import place_of


def field(
    name: str,
    label: TagChild,
    choices: Mapping[str, str] | None = None,
    *,
    suggested: Iterable[str] = (),
    class_: str | None = None,
    **attributes: str | int,
) -> Tag:
    """A field of the work. The page's script keeps its text, and hides it while it has no use."""
    described = f"{place_of(name)}-mistake"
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
    return labelled(label, control, hints, data_holds=name, class_=class_)


def reason(judgement: str, label: str = "Reason") -> Tag:
    """The field of a judgement's reason."""
    return field(f"{judgement}:reason", label, class_="wide")


def labelled(label: TagChild, control: Tag, *more: TagChild, **attributes: str | None) -> Tag:
    """A control under its label."""
    control.attrs["data-shiny-no-bind-input"] = ""
    text = tags.label(label, for_=control.attrs["id"])
    return tags.div({"class": "field"}, dict(attributes), text, control, *more)


def row(*fields: TagChild, class_: str | None = None) -> Tag:
    """Fields side by side."""
    return tags.div({"class": "fields"}, *fields, class_=class_)


def message(place: str) -> Tag:
    """Where a mistake is told."""
    return tags.p(id=f"{place}-mistake", class_="mistake", role="alert", data_mistake=place)


def button(label: str, action: str, **attributes: str) -> Tag:
    """A button that sends an action. With `data_from`, the action has the text of that input."""
    return tags.button(label, dict(attributes), type="button", data_action=action)


def entry(name: str, label: str, placeholder: str, submit: Tag) -> Tag:
    """A box that is no field of the work, and the button that sends its text."""
    box = tags.input(type="text", id=name, placeholder=placeholder, autocomplete="off")
    submit.attrs["data-from"] = name
    return row(labelled(label, box), tags.div(submit, class_="field alone"))


def chart(kind: str, text: str, version: str = "result") -> Tag:
    """The place of a chart, which is drawn again when that version changes."""
    return tags.figure(tags.img(alt=text, hidden=True), data_chart=kind, data_version=version)

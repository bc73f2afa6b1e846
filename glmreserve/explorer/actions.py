"""What the desk does for each action that a page can send."""

from __future__ import annotations

from dataclasses import replace

from glmreserve.explorer import editing, selections, uploads
from glmreserve.explorer.data import EXAMPLES
from glmreserve.explorer.desk import Desk
from glmreserve.explorer.work import Line


def act_on(desk: Desk, *action: str) -> None:
    """Carry out an action, which is its name and then its values. An unknown one is ignored."""
    work = desk.state.work
    match action:
        case "edit", "example", name, *_:
            if name in EXAMPLES:
                desk.change(uploads.with_example(work, name), "data")
        case "edit", name, text, *turn:
            desk.edit(name, text, *turn)
        case "toggle", origin, age:
            desk.change(editing.toggled(work, origin, age), "cells")
        case ("restore",):
            desk.change(editing.restored(work), "cells")
        case "unexclude", place:
            desk.change(editing.without_exclusion(work, int(place)), "cells")
        case "unrun", name:
            desk.change(editing.without_model(work, name), "model")
        case "term", term:
            desk.add_term(term)
        case "covariate", name if name.strip():
            desk.edit(f"covariate:{name.strip()}:by", "origin")
        case ("book",):
            desk.book_by_origin()
        case ("keep",):
            desk.change(selections.with_offer_taken(work), "cells")
        case ("dismiss",):
            desk.change(replace(work, offer=""), "cells", is_step=False)
        case "line", entry, part:
            desk.show(Line(int(entry), part))
        case "remove", entry:
            desk.change(uploads.without_entry(work, int(entry)), "data")
        case ("undo",):
            desk.undo()
        case ("redo",):
            desk.redo()
        case ("pin",):
            desk.pin()
        case "unpin", number:
            desk.unpin(int(number))
        case "recall", number:
            desk.recall(int(number))
        case ("catalogue",):
            desk.runs.run_catalogue()
        case ("stop",):
            desk.runs.stop_catalogue()
        case "sort", column:
            desk.runs.set(order=(column, desk.state.order == (column, False)))
        case "look", view:
            desk.runs.want_total(view == "lines")
            if view == "study":
                desk.runs.set(studies=tuple(work.folder.studies()))
        case "save", *names:
            desk.save(*names)
        case "open", name:
            desk.open(name)
        case "recover", name:
            desk.recover(name)
        case "discard", name:
            desk.discard(name)

"""The explorer's work and desk, without a server or a browser."""

import threading
from dataclasses import replace
from pathlib import Path

from glmreserve.explorer import figures, uploads
from glmreserve.explorer.desk import Desk
from glmreserve.explorer.editing import place_of, toggled, with_field
from glmreserve.explorer.folder import Folder
from glmreserve.explorer.mistakes import MistakeError
from glmreserve.explorer.views import VIEWS
from glmreserve.explorer.work import Work

PATIENCE = 120
N = 200


def edited(work, fields):
    """The claims are read between one field and the next, as they are on the desk."""
    for name, text in fields.items():
        try:
            work = figures.read(work)
            work = replace(work, origins=tuple(map(str, figures.triangle_on_show(work).origins)))
        except MistakeError:
            pass
        work = with_field(work, name, text)
    for name, draft in work.drafts.items():
        raise MistakeError(place_of(name), draft.refusal)
    return figures.read(work)


def worked(data="taylor_ashe", excluded=(), folder=Path(), **fields):
    """The result on an example, or on the name and bytes of a file that the browser sent."""
    work = Work(Folder.at(folder))
    if isinstance(data, str):
        work = uploads.with_example(work, data)
    else:
        work = uploads.with_file(work, uploads.free_name(work, *data, {}), data[1])
    work = edited(work, {"replicates": str(N)} | fields)
    for cell in excluded:
        work = toggled(work, *cell)
    return figures.calculate(work, lambda done, total: None, "model")


def desk_on(folder):
    desk = Desk(with_field(Work(Folder.at(folder)), "replicates", str(N)))
    settled(desk)
    return desk


def settled(desk, until=lambda state: True):
    """The state once no run is under way."""
    changed = threading.Event()
    desk.runs.on_change = changed.set
    while True:
        state = desk.state
        shares = state.progress, state.catalogue_progress, state.total_progress
        if shares == (None, None, None) and until(state):
            return state
        assert changed.wait(PATIENCE)
        changed.clear()


def type_in(desk, fields):
    for name, text in fields.items():
        desk.edit(name, text)
        settled(desk)
    return desk.state


def shown(view, state):
    macro, needs = VIEWS[view]
    return str(macro(*(getattr(state, part) for part in needs)))


def csv_of(triangle, factor=1):
    return (factor * triangle.cumulative()).to_csv().encode()

import contextlib

import pytest

from tests.explorer.driving import explorer
from tests.explorer.working import desk_on


@pytest.fixture(autouse=True)
def state_folder(tmp_path_factory, monkeypatch):
    """No test reads or leaves a copy among the user's own unsaved work."""
    folder = tmp_path_factory.mktemp("state")
    for name in ("XDG_STATE_HOME", "LOCALAPPDATA"):
        monkeypatch.setenv(name, str(folder))
    return folder


@pytest.fixture(scope="session")
def served_folder(tmp_path_factory):
    return tmp_path_factory.mktemp("served")


@pytest.fixture(scope="session")
def address(served_folder, tmp_path_factory):
    """Of one explorer for all the tests; each sets the data and model that it needs."""
    with explorer("--folder", served_folder, state=tmp_path_factory.mktemp("state")) as running:
        yield running.address


@pytest.fixture
def desk(tmp_path):
    """The ODP on Taylor-Ashe, with few replicates, started on an empty folder."""
    with contextlib.closing(desk_on(tmp_path)) as desk:
        yield desk

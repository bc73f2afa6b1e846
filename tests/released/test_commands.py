"""The commands' JSON keeps every key of each release, and flags give the figures that they gave."""

import contextlib
import functools

import pytest

from tests.released import commands
from tests.released.releases import COMMITS, fixture

OUTPUTS = {release: fixture(release, "json_output") for release in COMMITS}


@pytest.fixture(scope="module")
def output_today(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    commands.write_inputs(folder)

    @functools.cache
    def run(command):
        with contextlib.chdir(folder):
            return commands.json_output(command)

    return run


def keys(content, path=""):
    """The path of every key, and again with the kind of its value unless that is null."""
    if isinstance(content, list):
        for row in content:
            yield from keys(row, f"{path}[]")
    elif isinstance(content, dict):
        for key, value in content.items():
            yield f"{path}.{key}"
            if value is not None:
                yield f"{path}.{key} is {'number' if is_number(value) else type(value).__name__}"
            yield from keys(value, f"{path}.{key}")


def is_number(value):
    return isinstance(value, int | float) and not isinstance(value, bool)


def figures(content, path=""):
    """Every number, by its path."""
    if is_number(content):
        yield path, content
    elif isinstance(content, list | dict):
        for key, value in enumerate(content) if isinstance(content, list) else content.items():
            yield from figures(value, f"{path}.{key}")


def test_a_key_that_is_lost_or_changes_its_kind_is_seen():
    old = set(keys({"rows": [{"reserve": 1, "se": None}]}))
    assert old <= set(keys({"rows": [{"reserve": 1.5, "se": 2.0, "new": 0}]}))
    assert not old <= set(keys({"rows": [{"reserve": 1}]}))
    assert not old <= set(keys({"rows": [{"reserve": "1", "se": None}]}))


@pytest.mark.parametrize(
    ("release", "command"), [(release, line) for release in COMMITS for line in OUTPUTS[release]]
)
def test_json_keys(release, command, output_today):
    old, new = OUTPUTS[release][command], output_today(command)
    assert sorted(set(keys(old)) - set(keys(new))) == []
    assert new["format_version"] == old["format_version"]


@pytest.mark.parametrize("command", commands.WITH_FIGURES)
def test_figures(command, output_today):
    old, new = dict(figures(OUTPUTS["0.2"][command])), dict(figures(output_today(command)))
    assert len(old) > 5
    assert {path: new.get(path) for path in old} == pytest.approx(old, rel=1e-6, abs=1e-6)

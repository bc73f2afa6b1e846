"""Today's interface is a superset of each released one, and seeded results are as they were."""

import json

import pytest

from tests.released import interface, seeded
from tests.released.releases import COMMITS, fixture

MEMBERS = {release: fixture(release, "members") for release in COMMITS}
OWNERS = [(release, path) for release in COMMITS for path in MEMBERS[release] if "." not in path]
SEEDED = [(release, name) for release in COMMITS for name in fixture(release, "seeded")]


def in_order(old, new):
    remaining = iter(new)
    return all(name in remaining for name in old)


def accepts_the_same_calls(old, new):
    def positional(parts):
        stars = [k for k, part in enumerate(parts) if part.startswith("*")]
        return parts[: min(stars, default=len(parts))]

    # A parameter that was required may have gained a default.
    new = [name if (name := part.partition("=")[0]) in old else part for part in new]
    added = [part for part in new if part not in old]
    return (
        positional(new)[: len(positional(old))] == positional(old)
        and set(old) - {"*"} <= set(new)
        and all("=" in part or part.startswith("*") for part in added)
    )


def compatible(old, new):
    (kind, names), (new_kind, new_names) = old, new
    if kind == "object":
        return set(names) <= set(new_names)
    if kind != new_kind:
        return False
    if kind == "function" or (kind == "class" and names):
        return accepts_the_same_calls(names, new_names)
    return in_order(names, new_names)


@pytest.mark.parametrize(
    ("new", "expected"),
    [
        ("a b=1 * c=2 d=3", True),
        ("a=0 b=1 c=2", True),
        ("a b=2 * c=2", False),
        ("a * b=1 c=2", False),
        ("a d=0 b=1 * c=2", False),
        ("a b=1 * c=2 d", False),
        ("a b=1", False),
    ],
)
def test_which_changes_of_a_signature_are_compatible(new, expected):
    assert accepts_the_same_calls(["a", "b=1", "*", "c=2"], new.split()) == expected


@pytest.mark.parametrize(("release", "owner"), OWNERS)
def test_members_signatures_and_columns(release, owner):
    broken = []
    for path, old in MEMBERS[release].items():
        if path.partition(".")[0] == owner:
            try:
                new = interface.describe(interface.resolve(path))
            except Exception as error:
                broken.append(f"{path}: {error!r}")
                continue
            if not compatible(old, new):
                broken.append(f"{path}: was {old}, is {new}")
    assert not broken, "\n".join(broken)


@pytest.mark.parametrize("release", COMMITS)
def test_flags_and_their_defaults(release):
    old, new = fixture(release, "flags"), json.loads(json.dumps(interface.flags()))
    # This default changed on purpose, and the upgrading page says which figures it moves.
    expected = old | {"compare --average": ["value", "plausible"]}
    assert {flag: new.get(flag) for flag in old} == expected
    commands = {flag.split()[0] for flag in old}
    added = [flag for flag in new.keys() - old.keys() if flag.split()[0] in commands]
    assert not [flag for flag in added if new[flag][1] == "required"]


@pytest.mark.parametrize(("release", "name"), SEEDED)
def test_seeded_results(release, name):
    figures = fixture(release, "seeded")[name]
    assert seeded.CALLS[release][name]() == pytest.approx(figures, rel=1e-9)

"""Where a triangle came from, so that a report can print code that reads it again."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from glmreserve.triangle.triangle import Triangle


class FromExample(NamedTuple):
    """A bundled triangle."""

    name: str


class FromFile(NamedTuple):
    """A file, the keywords that it was read with, and the `part` taken if it holds several."""

    path: Path
    keywords: Mapping[str, Any]
    part: str | None = None


class Provenance(NamedTuple):
    """A description, and the triangle that it gave.

    Every copy of that triangle inherits this. To compare the two shows what was changed since.
    """

    description: object
    triangle: Triangle


def described_as(triangle: Triangle, description: object) -> Triangle:
    """The triangle, with a record that this description gives it."""
    return replace(triangle, _provenance=Provenance(description, triangle))

"""The data of an analysis: its triangles, their exposure and their unit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from glmreserve.analysis import source
from glmreserve.analysis.source import Source
from glmreserve.catalogues.settings import check_keys
from glmreserve.core.errors import OptionError, check_number
from glmreserve.readers.tables.sources import naming
from glmreserve.triangle.labels import ByOriginSetting, as_setting
from glmreserve.triangle.triangle import Triangle

#: The role of the triangle that is fitted, and those of the other triangles of the same claims.
AMOUNTS, COMPANIONS = "amounts", ("paid", "counts", "incurred")
#: Its keys in a study file.
KEYS = (*source.KEYS, *COMPANIONS, "premiums", "scale")


@dataclass(frozen=True)
class Claims:
    """The triangle to fit, and any others of the same claims.

    Attributes
    ----------
    amounts, companions
        Their sources. A companion has one of the roles in `COMPANIONS`.
    premiums
        The exposure by origin, if it is not read with the amounts. It is not scaled.
    scale, scales_exposure
        A multiple of all amounts but counts, and whether it is of the exposure that was read too.
    """

    amounts: Source
    companions: Mapping[str, Source] = field(default_factory=dict)
    premiums: ByOriginSetting | None = None
    scale: float = 1.0
    scales_exposure: bool = False

    @property
    def sources(self) -> dict[str, Source]:
        """All of them, by role."""
        return {AMOUNTS: self.amounts, **self.companions}

    @property
    def files(self) -> list[str]:
        """All that are read, as their paths were written."""
        return [file for source in self.sources.values() for file in source.files]

    def of_part(self, part: str) -> Claims:
        """The same for one triangle of a file of many."""
        companions = {role: replace(one, part=part) for role, one in self.companions.items()}
        return replace(self, amounts=replace(self.amounts, part=part), companions=companions)

    def read(self) -> dict[str, Triangle]:
        """Each triangle as its source gives it, by role."""
        return {role: one.read() for role, one in self.sources.items()}

    def in_unit(self, triangles: Mapping[str, Triangle]) -> dict[str, Triangle]:
        """The triangles as read, after the scale and with the premiums."""
        found = {role: self._scaled(role, triangle) for role, triangle in triangles.items()}
        if self.premiums is not None:
            amounts = found[AMOUNTS]
            if amounts.exposure is not None:
                note = "The given premiums replace the triangle's own exposure."
                amounts = replace(amounts, notes=(*amounts.notes, note))
            found[AMOUNTS] = amounts.with_exposure(self.premiums)
        return found

    @classmethod
    def from_table(cls, table: Mapping[str, Any], folder: Path) -> Claims:
        """From the keys of a segment in a study file. No data is read."""
        amounts, companions = Source.from_table(table, folder), {}
        for role in COMPANIONS:
            if role in table:
                with naming(role):
                    companions[role] = _companion(amounts, role, table[role])
        premiums = as_setting(table["premiums"], "premiums") if "premiums" in table else None
        scale = check_number("scale", table.get("scale", 1.0), 1e-12, 1e12)
        return cls(amounts, companions, premiums, scale)

    def to_table(self, folder: Path) -> dict[str, Any]:
        """Its keys in a study file in that folder."""
        table = self.amounts.to_table(folder)
        for role, companion in self.companions.items():
            table[role] = _differences(companion.to_table(folder), self.amounts.to_table(folder))
        if self.premiums is not None:
            table["premiums"] = self.premiums
        if self.scale != 1:
            table["scale"] = self.scale
        return table

    def _scaled(self, role: str, triangle: Triangle) -> Triangle:
        if self.scale == 1 or role == "counts":
            return triangle
        return triangle.scaled(self.scale, exposure=self.scales_exposure)


def _companion(amounts: Source, role: str, given: object) -> Source:
    """A file, or a table of the keys in which it differs from the amounts."""
    table = given if isinstance(given, Mapping) else {"file": given}
    check_keys(table, source.KEYS, "this triangle")
    found = amounts.companion(role, table)
    if found == amounts or found.many != amounts.many:
        raise OptionError("Give another file, sheet or value column of the same segments.")
    return found


def _differences(companion: Mapping[str, Any], amounts: Mapping[str, Any]) -> dict[str, Any]:
    """The keys that a companion needs, given that it takes the others from the amounts."""
    if "example" in companion:
        return dict(companion)
    # Some of these are not taken over if others are given, so they are always written.
    always = ("table", "cells", "header_row", "ratios", "exposure", "covariates")
    found = {}
    for key, value in companion.items():
        if key in always or amounts.get(key) != value:
            found[key] = value
    return found

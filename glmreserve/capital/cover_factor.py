"""When an adverse development cover bears on the standard formula's reserve sigma.

From 30 January 2027 the EU multiplies a segment's reserve sigma by a factor for such a cover
(Articles 117(4) and 148(4)). The user works the factor out. Here a cover that we know of is set
against the factor that was given, or left out.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from glmreserve.adjustments.covers import AdverseDevelopmentCover
from glmreserve.capital.regimes import REGIMES, Regime, is_valued_from_2027
from glmreserve.capital.segments import Segment, SegmentKey, as_segment
from glmreserve.capital.standard_formula import StandardFormula, cover_factors, standard_formula
from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.errors import OptionError, check_choice
from glmreserve.core.results import format_number
from glmreserve.simulation.result import Simulation
from glmreserve.triangle.triangle import Triangle

COVER_FACTOR_LEFT_OUT = WarningKind(
    "cover_factor_left_out",
    "A segment has an adverse development cover that may qualify for the EU's factor on the "
    "reserve sigma, and no factor was given. The standard formula's figure may be too high.",
    Remedy(
        "Give it as adverse_development=.",
        flag="Give it as --adc-factor.",
        key="Give it under [standard_formula], as in adverse_development = { 5 = 0.8 }.",
    ),
)
COVER_ATTACHES_TOO_HIGH = WarningKind(
    "cover_attaches_too_high",
    "A factor was given for an adverse development cover that attaches above the regulation's "
    "limit. The standard formula's figure may be too low.",
    Remedy("Check that the cover qualifies."),
)
COVER_FACTOR_TOO_EARLY = WarningKind(
    "cover_factor_too_early",
    "A factor was given for an adverse development cover at a valuation before the EU allows it.",
    Remedy(
        'Leave it out, or give the regime "eu-2027" to look ahead.',
        flag="Leave out --adc-factor, or add --regime eu-2027 to look ahead.",
        key='Leave it out, or put regime = "eu-2027" under [standard_formula] to look ahead.',
    ),
)


@dataclass(frozen=True)
class FormulaRule:
    """How the standard formula is applied: its regime, and the covers' factors by segment."""

    regime: Regime | None = None
    adverse_development: Mapping[SegmentKey, float] = field(default_factory=dict)

    @classmethod
    def checked(
        cls, regime: Regime | None, factors: object, segments: Iterable[SegmentKey | None]
    ) -> FormulaRule:
        """The rule for lines in these segments. If there is one, its factor may stand alone."""
        check_choice("regime", regime, (None, *REGIMES))
        known = list(dict.fromkeys(as_segment(key) for key in segments if key is not None))
        if not known and (regime is not None or factors is not None):
            raise OptionError(
                "A regime or a cover's factor is for the standard formula, which needs the "
                "regulatory segment: give segment= (--regulatory-segment)."
            )
        if len(known) == 1 and isinstance(factors, int | float):
            factors = {known[0].key: factors}
        found = cover_factors(factors, regime, known)
        return cls(regime, {segment.key: factor for segment, factor in found.items()})

    def apply(self, reserves: Mapping[SegmentKey, float]) -> StandardFormula:
        """The formula on these reserves, which may be those of only some of the segments."""
        factors = {
            key: factor for key, factor in self.adverse_development.items() if key in reserves
        }
        return standard_formula(reserves, regime=self.regime, adverse_development=factors)


class Line(NamedTuple):
    """A line in a regulatory segment, with its net best estimate and any covers."""

    segment: SegmentKey
    best_estimate: float
    triangle: Triangle
    adjustments: Sequence[object]

    @classmethod
    def of(cls, segment: SegmentKey, simulation: Simulation) -> Line:
        """The line that was simulated."""
        triangle = simulation.fit.triangle
        return cls(segment, simulation.best_estimate, triangle, simulation.adjustments)


def cover_warnings(lines: Iterable[Line], rule: FormulaRule) -> list[Caveat]:
    """Warn of a factor that is left out where it may apply, or given where it cannot.

    Without a regime, the triangles' valuation says whether the rule is in force.
    """
    groups: dict[SegmentKey, list[Line]] = {}
    for line in lines:
        groups.setdefault(line.segment, []).append(line)
    warnings = []
    for key, group in groups.items():
        warnings += _segment_warnings(as_segment(key), group, rule)
    return warnings


def _segment_warnings(segment: Segment, lines: list[Line], rule: FormulaRule) -> list[Caveat]:
    triangles = [line.triangle for line in lines]
    if rule.regime is None:
        in_force = any(map(is_valued_from_2027, triangles))
    else:
        in_force = rule.regime == "eu-2027"
    # The regulation's factor is for this one kind of cover, whatever other adjustments there are.
    attachments = [
        adjustment.attachment
        for line in lines
        for adjustment in line.adjustments
        if isinstance(adjustment, AdverseDevelopmentCover)
    ]
    highest = (1 + segment.reserve_sigma) * sum(line.best_estimate for line in lines)
    qualifies = any(attachment <= highest for attachment in attachments)
    factor = rule.adverse_development.get(segment.key)
    if factor is None and in_force and qualifies:
        finding = (
            f"Segment {segment} has an adverse development cover, for which the EU multiplies "
            "the reserve sigma by a factor from 30 January 2027. The standard formula's figure "
            "leaves that factor out, so it may be too high."
        )
        return [COVER_FACTOR_LEFT_OUT(finding)]
    if factor is None or factor == 1:
        return []

    warnings = []
    if attachments and not qualifies:
        warnings.append(
            COVER_ATTACHES_TOO_HIGH(
                f"The adverse development cover of segment {segment} attaches at "
                f"{format_number(min(attachments))}. Its factor is used as given, but the "
                f"regulation allows one only up to {format_number(highest)}, the best estimate "
                "times one plus the reserve sigma."
            )
        )
    is_dated = all(triangle.periods.start_month is not None for triangle in triangles)
    if is_dated and not in_force:
        warnings.append(
            COVER_FACTOR_TOO_EARLY(
                f"The factor for the adverse development cover of segment {segment} is used as "
                "given, but the valuation is before 30 January 2027, from when the EU allows it."
            )
        )
    return warnings

"""Each segment's way from last year's fit to this year's."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from glmreserve.core.caveats import Caveat, Remedy, WarningKind, about
from glmreserve.core.errors import DataError, ReservingError, listing
from glmreserve.core.quiet import quietly
from glmreserve.glm.model import GLM
from glmreserve.methods.blend.fitted_to import claims_for, inner_method
from glmreserve.movement.capital import Position, positions
from glmreserve.movement.year import Route, StageName, Year
from glmreserve.portfolio.previous import Previous
from glmreserve.portfolio.segments import Segment
from glmreserve.portfolio.specification import Specification
from glmreserve.simulation.fit import MethodFit
from glmreserve.simulation.method import Method
from glmreserve.triangle.triangle import Triangle

SEGMENT_NOT_FOLLOWED = WarningKind(
    "segment_not_followed",
    "A segment is in both years' studies, but its change cannot be taken step by step. It is shown "
    "as removed and added again, and has no realised loss.",
    Remedy(""),
)
SEGMENTS_COME_AND_GO = WarningKind(
    "segments_come_and_go",
    "Some of last year's segments are not in this year's study, and others are new. A renamed "
    "segment would look so, and its realised loss would then be in no figure.",
    Remedy("Give a renamed segment its previous_name."),
)


@dataclass(frozen=True)
class Years:
    """The segments of two studies, by this year's names.

    Attributes
    ----------
    followed
        Those that are in both, and can be taken from one to the other.
    positions
        For each of those, what is simulated after each step of the SCR's movement.
    opening
        Last year's fit of each segment that can still be fitted, with its adjustments.
    """

    previous: Previous
    followed: dict[str, Year]
    positions: dict[str, dict[str, Position]]
    opening: dict[str, MethodFit]
    warnings: list[Caveat]


def follow(previous: Previous, study: Specification, segments: Sequence[Segment]) -> Years:
    """Fit every stage between the two years, or refuse a study that follows on in no segment."""
    now = {segment.name: segment for segment in segments if segment.triangle}
    was_joint = previous.specification.is_one_fit
    with quietly():
        opening, reasons = _fits(previous.segments, was_joint)
        # A segment that fails this year is among the study's failures.
        closing = _fits(now, study.is_one_fit)[0]
        routes, mismatches = {}, {}
        for name in closing.keys() & opening.keys():
            try:
                routes[name] = Route.between(opening[name], closing[name])
            except ReservingError as error:
                mismatches[name] = str(error)
        if mismatches and not routes:
            name = min(mismatches)
            raise DataError(
                f"No segment follows on from last year's study, which previous names. {name}: "
                f"{mismatches[name]}"
            )
        routes = {name: routes[name] for name in now if name in routes}
        followed, failures = _along(routes, was_joint, study.is_one_fit)

    warnings = []
    for name, reason in sorted((reasons | mismatches | failures).items()):
        if name in closing:
            finding = f"It cannot be followed from last year's study. {reason}"
            warnings.append(SEGMENT_NOT_FOLLOWED(finding).about(name))
    ways = {}
    for name, year in followed.items():
        with quietly():
            ways[name], of_way = positions(year)
        warnings += about(name, [*year.data_warnings(), *of_way])
    gone = [name for name in previous.segments if name not in {one.name for one in segments}]
    new = [name for name in now if name not in previous.segments]
    if gone and new:
        finding = f"Since last year, {listing(gone)} left the study and {listing(new)} joined it."
        warnings.append(SEGMENTS_COME_AND_GO(finding))
    return Years(previous, followed, ways, opening, warnings)


def _fits(
    segments: Mapping[str, Segment], is_joint: bool
) -> tuple[dict[str, MethodFit], dict[str, str]]:
    """The chosen fits with their adjustments, and why any other segment has none."""
    fits: dict[str, MethodFit] = {}
    reasons = {}
    triangles = {one.name: one.triangle for one in segments.values() if one.triangle}
    joint = None
    for name, segment in segments.items():
        analysis = segment.chosen
        try:
            if is_joint:
                joint = joint or _together(analysis.method, triangles)
                fits[name] = analysis._adjusted(joint[segment.name], triangles[segment.name])
            else:
                fits[name] = analysis.fit(segment.triangle)
        except ReservingError as error:
            reasons[name] = str(error)
    return fits, reasons


def _along(
    routes: Mapping[str, Route], was_joint: bool, is_joint: bool
) -> tuple[dict[str, Year], dict[str, str]]:
    """Fit the stages, each as its year fitted the segments: alone or together."""
    fits: dict[str, dict[StageName, MethodFit]] = {name: {} for name in routes}
    wanted = {name: list(route.needed) for name, route in routes.items()}
    if was_joint or is_joint:
        # A change in one segment then moves them all.
        of_any = [stage for stages in wanted.values() for stage in stages]
        if was_joint != is_joint:
            of_any.append("new model")
        wanted = {name: list(dict.fromkeys(of_any)) for name in routes}

    failures = {}
    together: dict[StageName, Mapping[str, MethodFit]] = {}
    for name, route in routes.items():
        try:
            for stage in wanted[name]:
                is_together = is_joint if stage == "new model" else was_joint
                if not is_together or len(routes) < 2:
                    fits[name][stage] = route.stages[stage].fit()
                    continue
                if stage not in together:
                    parts = {line: one.stages[stage].part() for line, one in routes.items()}
                    together[stage] = _together(route.stages[stage].method, parts)
                fits[name][stage] = together[stage][name]
        except ReservingError as error:
            failures[name] = f"On last year's origins: {error}"
    followed = {name: Year(routes[name], fits[name]) for name in routes if name not in failures}
    return followed, failures


def _together(model: Method, triangles: Mapping[str, Triangle]) -> dict[str, MethodFit]:
    inner = inner_method(model)
    assert isinstance(inner, GLM)
    joint = inner.fit_together({name: claims_for(model, one) for name, one in triangles.items()})
    return {name: joint[name] for name in triangles}

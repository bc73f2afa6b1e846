"""The models that an average leaves out: wild ones, and repeats of another."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from glmreserve.comparison.member import Member, distributions
from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.errors import listing
from glmreserve.glm.schemes import Scheme
from glmreserve.glm.simulation import GLMSimulation
from glmreserve.simulation.result import Horizon

WILD = 5.0
#: A model that is wild at both horizons is reported for the first of these.
_HORIZONS: tuple[Horizon, ...] = ("reserve", "one_year")

WILD_MODEL_LEFT_OUT = WarningKind(
    "wild_model_left_out",
    f"A model's simulations spread over {WILD:g} times as far as its analytic error, or as the "
    "median model's do. It would swamp the average, so it has no weight.",
    Remedy(
        "To keep such a model, turn the screen off or give your own weights.",
        flag="To keep such a model, add --no-screen.",
    ),
)


class Screen(NamedTuple):
    """The earlier model that each repeat is the same as, and why each wild model is wild."""

    repeats: dict[str, str]
    wild: dict[str, str]

    @classmethod
    def of(cls, members: Mapping[str, Member]) -> Screen:
        """Screen members that all have a simulation.

        They are judged before any discounting and adjustments, so that every basis keeps the same
        models. Net of a cover most spreads may be near zero, and any other would seem wild.
        """
        plain = {name: member.unadjusted for name, member in members.items()}
        repeats = _repeats(plain)
        return cls(repeats, _wild({name: plain[name] for name in plain if name not in repeats}))

    def is_wild(self, name: str) -> bool:
        """Whether a model is wild, or repeats one that is."""
        return self.repeats.get(name, name) in self.wild

    @property
    def left_out(self) -> dict[str, str]:
        """The reason for each."""
        repeats = {
            name: f"On this triangle it is the same model as {earlier}."
            for name, earlier in self.repeats.items()
        }
        return repeats | self.wild

    @property
    def warnings(self) -> list[Caveat]:
        """One that names the wild models, if there are any."""
        if not self.wild:
            return []
        return [WILD_MODEL_LEFT_OUT(f"Left out of the average as wild: {listing(self.wild, 12)}.")]


class _Fingerprint(NamedTuple):
    """What two fits share if they are one model that is written in two ways."""

    scheme: Scheme | None
    figures: list[float]

    def matches(self, other: _Fingerprint) -> bool:
        same_figures = np.allclose(self.figures, other.figures, rtol=1e-6, atol=0)
        return self.scheme == other.scheme and same_figures


def _repeats(members: Mapping[str, Member]) -> dict[str, str]:
    """Models that are an earlier one written another way, as CY + C(DY) is OY + C(DY)."""
    repeats: dict[str, str] = {}
    seen: dict[str, _Fingerprint] = {}
    for name, member in members.items():
        if member.fit is None:
            continue
        errors = [member.analytic_error(horizon) for horizon in _HORIZONS]
        figures = [member.best_estimate, member.fit.figures().get("power", 0.0), *errors]
        scheme = member.run.scheme if isinstance(member.run, GLMSimulation) else None
        fingerprint = _Fingerprint(scheme, figures)
        same = [earlier for earlier, other in seen.items() if fingerprint.matches(other)]
        if same:
            repeats[name] = same[0]
        else:
            seen[name] = fingerprint
    return repeats


def _wild(members: Mapping[str, Member]) -> dict[str, str]:
    """Models whose simulations would swamp the rest; none, if that would be all of them."""
    wild = _beyond_own_error(members)
    if len(wild) == len(members):
        wild = {}
    stable = {name: member for name, member in members.items() if name not in wild}
    wild |= _far_from_the_others(stable)
    return wild if len(wild) < len(members) else {}


def _beyond_own_error(members: Mapping[str, Member]) -> dict[str, str]:
    """Models whose simulations spread far beyond their analytic error, each with that reason."""
    wild: dict[str, str] = {}
    for horizon in _HORIZONS:
        for name, drawn in distributions(members, horizon).items():
            error = members[name].analytic_error(horizon)
            if error > 0 and drawn.std > WILD * error:
                wild.setdefault(
                    name,
                    f"Wild: its simulations spread {drawn.std / error:,.1f} times as far as its "
                    "analytic error.",
                )
    return wild


def _far_from_the_others(members: Mapping[str, Member]) -> dict[str, str]:
    """Models whose simulations lie far from the median best estimate, each with that reason."""
    wild: dict[str, str] = {}
    for horizon in _HORIZONS:
        views = distributions(members, horizon)
        if not views:
            continue
        centre = np.median([members[name].best_estimate for name in views])
        distances = {name: np.hypot(view.std, view.mean - centre) for name, view in views.items()}
        typical = np.median(list(distances.values()))
        for name, distance in distances.items():
            if typical > 0 and distance > WILD * typical:
                wild.setdefault(
                    name,
                    f"Wild: its simulations lie {distance / typical:,.1f} times as far from the "
                    "median best estimate as the median model's.",
                )
    return wild

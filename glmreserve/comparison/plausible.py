"""The models that the data do not reject, and what that says in words."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

from glmreserve.comparison.confidence_set import SIGNIFICANCE
from glmreserve.comparison.member import Member
from glmreserve.comparison.rolling import RollingScores
from glmreserve.comparison.screen import Screen
from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.errors import listing
from glmreserve.movement.hindsight import hindsight_warnings

MIXTURE_IS_NOT_CALIBRATED = (
    "The mixture measures model error. On real outcomes it is no better calibrated than the "
    "model adaptive alone."
)
#: Scores that agree to this many figures differ by rounding alone.
_FIGURES = 6

MODELS_NOT_TESTED = WarningKind(
    "models_not_tested",
    "The plausible models were asked for, but nothing was held out or the triangle is too small "
    "to score them. Every model then counts as plausible, however badly it forecasts.",
    Remedy("List only models that you would defend."),
)
PLAUSIBLE_WITHOUT_SCORE = WarningKind(
    "plausible_without_score",
    "A method could not be fitted at enough past year ends to be scored. The data cannot reject "
    "it, so it stays among the plausible models without any evidence for it.",
    Remedy("The comparison's notes say why. Leave out any that you would not defend."),
)


@dataclass(frozen=True, eq=False)
class Plausibility:
    """Some members of a comparison, judged against each other.

    Attributes
    ----------
    members
        Best first, and then those without a score.
    rejected
        Those that the test rejects, each with that reason.
    screen
        What the screen finds among the rest.
    """

    members: Mapping[str, Member]
    rolling: RollingScores
    scores: Mapping[str, float]
    p_values: Mapping[str, float]
    rejected: Mapping[str, str]
    screen: Screen

    @classmethod
    def of(cls, members: Mapping[str, Member], rolling: RollingScores) -> Plausibility:
        """Rank, test and screen the members."""
        scores = {name: score for name, score in rolling.scores().items() if name in members}
        ranked = {name: members[name] for name in _best_first(list(members), scores)}
        p_values = rolling.p_values(ranked)
        rejected = {
            name: f"Not plausible: other models forecast better (p = {p_values[name]:.3f})."
            for name in ranked
            if p_values.get(name, 1.0) < SIGNIFICANCE
        }
        kept = {
            name: member
            for name, member in ranked.items()
            if member.simulation is not None and name not in rejected
        }
        return cls(ranked, rolling, scores, p_values, rejected, Screen.of(kept))

    @property
    def standing(self) -> dict[str, str]:
        """For each member, whether it is plausible and why, in a word or two."""
        words = {}
        for name, member in self.members.items():
            if member.simulation is None:
                words[name] = "not run"
            elif name in self.rejected:
                words[name] = "no"
            elif self.screen.is_wild(name):
                words[name] = "no, wild"
            elif name not in self.scores:
                words[name] = "yes, unscored"
            else:
                words[name] = "yes"
        return words

    @property
    def names(self) -> list[str]:
        """The plausible members, best first."""
        return [
            name
            for name, member in self.members.items()
            if member.simulation is not None
            and name not in self.rejected
            and not self.screen.is_wild(name)
        ]

    @property
    def is_tested(self) -> bool:
        """Whether there were two scores to compare."""
        return len(self.scores) > 1

    @property
    def verdict(self) -> str:
        """What the test found, in sentences."""
        if not self.is_tested:
            reason = self.rolling.untested or "fewer than two models have a score"
            return f"Nothing was tested: {reason}. So the data have rejected no model."
        tested, rejected = len(self.scores), len(self.rejected)
        if not rejected:
            sentences = [f"The data cannot tell the {tested} scored models apart."]
        elif tested - rejected > 1:
            sentences = [
                f"The data reject {rejected} of the {tested} scored models, and cannot tell the "
                f"other {tested - rejected} apart."
            ]
        else:
            (left,) = (name for name in self.scores if name not in self.rejected)
            sentences = [f"Of the {tested} scored models, the data reject all but {left}."]
        if tested - rejected > 1:
            sentences.append("The best score may be luck.")
        wild = [name for name in self.members if self.screen.is_wild(name)]
        if wild:
            sentences.append(f"Left out as wild: {listing(wild, 12)}.")
        unscored = [name for name in self.names if name not in self.scores]
        if unscored:
            sentences.append(f"Kept without a score: {listing(unscored, 12)}.")
        return " ".join(sentences)

    @property
    def warnings(self) -> list[Caveat]:
        """What the user of the plausible models must know of how they were chosen."""
        if not self.is_tested:
            return [MODELS_NOT_TESTED(self.verdict)] if len(self.names) > 1 else []
        models = {name: self.members[name].model for name in self.names}
        methods = {name: model for name, model in models.items() if model is not None}
        scored = [model for name, model in methods.items() if name in self.scores]
        warnings = hindsight_warnings(scored, self.rolling.years[0].triangle)
        unscored = [name for name in methods if name not in self.scores]
        if unscored:
            finding = f"Counted as plausible without a score: {listing(unscored, 12)}."
            warnings.append(PLAUSIBLE_WITHOUT_SCORE(finding))
        return warnings


def _best_first(names: list[str], scores: Mapping[str, float]) -> list[str]:
    """By score and then by name; without any scores, in the order given."""
    if not scores:
        return names
    unit = min((score for score in scores.values() if score > 0), default=1.0)

    def place(name: str) -> tuple[float, str]:
        relative = scores.get(name, math.inf) / unit
        return float(f"{relative:.{_FIGURES}g}"), name

    return sorted(names, key=place)

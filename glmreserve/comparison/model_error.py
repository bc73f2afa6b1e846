"""A comparison read as a study of model error: its range, its size and its cause."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from glmreserve.comparison.average import Average
from glmreserve.comparison.choices import CHOICES, Option, in_words, options_of
from glmreserve.comparison.drivers import METHOD, Drivers
from glmreserve.comparison.materiality import (
    MARGIN,
    MATERIAL,
    NOT_MATERIAL,
    NOT_MEASURED,
    UNDECIDED,
    Effect,
    effect_on_scr,
    effect_on_sd,
)
from glmreserve.comparison.plausible import MIXTURE_IS_NOT_CALIBRATED
from glmreserve.comparison.screen import Screen
from glmreserve.comparison.weighting import RULES
from glmreserve.core.caveats import Caveat
from glmreserve.core.errors import OptionError, ReservingError, check_number
from glmreserve.core.quiet import quietly
from glmreserve.core.results import Json, Result, format_number, plain
from glmreserve.glm.model import GLM

if TYPE_CHECKING:
    from glmreserve.comparison.comparison import Comparison

_EFFECTS = {"run_off_sd": "the standard deviation of the run-off", "scr": "the SCR"}
_FIGURES = {"reserve": "reserves", "scr": "SCRs"}
_CONFOUNDED = (
    "The choices are confounded: these models do not have every combination of them in "
    "proportion, so the effect of one choice cannot be wholly told from that of another."
)


@dataclass(frozen=True, eq=False, repr=False)
class ModelErrorStudy(Result):
    """How large model error is, whether it is material, and which choice drives it.

    It comes from `Comparison.model_error`, and its amounts are on the comparison's basis.

    Attributes
    ----------
    average
        The mixture that measures model error.
    materiality
        Model error is material if it changes the run-off's sd, or the SCR, by more than this share.
    """

    comparison: Comparison
    average: Average
    materiality: float
    warnings: tuple[Caveat, ...] = ()

    @classmethod
    def _of(cls, comparison: Comparison, average: Average | None, share: float) -> ModelErrorStudy:
        share = check_materiality("materiality", share)
        if average is None:
            average = comparison.average("plausible")
        elif not _belongs(average, comparison):
            raise OptionError("average must be of this comparison, as from comparison.average().")
        return cls(comparison, average, share, average.warnings)

    @property
    def discount_basis(self) -> str:
        return self.comparison.discount_basis

    @property
    def title(self) -> str:
        return "What model error adds"

    @property
    def conventions(self) -> dict[str, object]:
        return {
            "material": f"a change of over {100 * self.materiality:g}%, by more than "
            f"{MARGIN} Monte Carlo errors",
            "scr": f"at {100 * self.comparison.level:g}%",
            **self.average.conventions,
        }

    def summary(self) -> pd.DataFrame:
        """The run-off's sd and the SCR, without and with model error, and a verdict on each.

        `change` is relative, and `change_mc` is its Monte Carlo error.
        """
        index = pd.Index(list(self._effects), name="figure")
        verdicts = [effect.verdict(self.materiality) for effect in self._effects.values()]
        return pd.DataFrame(list(self._effects.values()), index).assign(verdict=verdicts)

    @property
    def verdict(self) -> str:
        """One of "material", "undecided", "not material" and "not measured".

        It is the first of these that the `summary` has. More replicates settle an undecided case.
        """
        found = {effect.verdict(self.materiality) for effect in self._effects.values()}
        return next(
            one for one in (MATERIAL, UNDECIDED, NOT_MATERIAL, NOT_MEASURED) if one in found
        )

    def plausible_range(self) -> pd.DataFrame:
        """The lowest and highest reserve and SCR of the plausible models, and whose they are."""
        table = self.comparison.table
        rows = {}
        for figure in _FIGURES:
            values = table.loc[table["plausible"], figure].dropna()
            if not values.empty:
                rows[figure] = [values.min(), values.max(), values.idxmin(), values.idxmax()]
        columns = ["lowest", "highest", "lowest_model", "highest_model"]
        return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="figure"), columns)

    def drivers(self) -> pd.DataFrame:
        """The share of each choice in the variance between the models' reserves, and their SCRs.

        A share depends on the order in which the choices are taken, so it lies from `least_share`
        to `most_share`. `largest_change` is between two models that differ in that choice alone.
        `drives` marks the choice that leads in every order, or else two that give over half.
        """
        rows = []
        for figure, drivers in self._drivers.items():
            leaders = drivers.leaders
            shares = {choice: drivers.share([choice]) for choice in drivers.choices}
            for choice, share in sorted(shares.items(), key=lambda item: -sum(item[1])):
                change = drivers.largest_change(choice)
                rows.append((figure, choice, *share, change, choice in leaders))
        columns = ["figure", "choice", "least_share", "most_share", "largest_change", "drives"]
        return pd.DataFrame(rows, columns=columns).set_index(["figure", "choice"])

    @property
    def is_confounded(self) -> bool:
        """Whether the averaged GLMs lack some combinations of their choices, or favour some."""
        return any(drivers.is_confounded for drivers in self._drivers.values())

    def choices(self) -> pd.DataFrame:
        """What each model of the average has for each choice, with its weight and its figures.

        A model that is written in several ways has a row for each, and they share its weight.
        """
        rows = []
        for name in self._figures.index:
            model = self.comparison[name].model
            row = {METHOD: "outside view" if model is None else type(model).__name__}
            for choice, option in self._options.get(name, {}).items():
                row[choice] = in_words(option)
            rows.append(row)
        table = pd.DataFrame(rows, self._figures.index, [METHOD, *CHOICES]).fillna("")
        return table.join(self._figures[["weight", *_FIGURES]])

    def alternatives(self) -> pd.DataFrame:
        """The average by each named rule that gives one. `headline` marks this study's weights."""
        return self._alternatives.copy()

    def findings(self) -> list[str]:
        """The range, the verdict and the drivers, in sentences."""
        sentences = [*self._range_in_words(), self._verdict_in_words()]
        if len(self.average.models) > 1:
            for figure, drivers in self._drivers.items():
                sentences.append(drivers.finding(_FIGURES[figure]))
            if self.is_confounded:
                sentences.append(_CONFOUNDED)
            if MIXTURE_IS_NOT_CALIBRATED not in self.average.remarks:
                sentences.append(MIXTURE_IS_NOT_CALIBRATED)
        return [*sentences, *self.average.remarks]

    def footnotes(self) -> list[str]:
        return [*self.findings(), *super().footnotes()]

    def to_dict(self) -> dict[str, Json]:
        """All its tables and findings, as JSON can hold them."""
        content: dict[str, object] = {
            "verdict": self.verdict,
            "materiality": self.materiality,
            "plausible_range": self.plausible_range(),
            "variance_split": self.average.variance_split(),
            "drivers": self.drivers(),
            "is_confounded": self.is_confounded,
            "choices": self.choices(),
            "alternatives": self.alternatives(),
            "findings": self.findings(),
            "discount_basis": self.discount_basis,
        }
        return plain(content) | super().to_dict()

    def _range_in_words(self) -> list[str]:
        if self.comparison.table["plausible"].sum() < 2:
            return []
        spans = [
            f"{_FIGURES[str(figure)]} from {format_number(row['lowest'])} to "
            f"{format_number(row['highest'])}"
            for figure, row in self.plausible_range().iterrows()
        ]
        return [f"The plausible models have {', and '.join(spans)}."]

    def _verdict_in_words(self) -> str:
        if self.verdict == NOT_MEASURED:
            return "Model error is not measured: that takes two models whose outcomes vary."
        changes = [
            f"{_EFFECTS[name]} by {effect.change:+.1%} (Monte Carlo error {effect.change_mc:.1%})"
            for name, effect in self._effects.items()
            if not math.isnan(effect.change)
        ]
        threshold = f"a threshold of {100 * self.materiality:g}%"
        opening = f"Model error is {self.verdict} against {threshold}."
        if self.verdict == UNDECIDED:
            opening = f"Model error is too near {threshold} to call without more replicates."
        return f"{opening} It changes {', and '.join(changes)}."

    @cached_property
    def _effects(self) -> dict[str, Effect]:
        # Whatever shows an SCR warns of too few replicates for its level.
        with quietly():
            return {
                "run_off_sd": effect_on_sd(self.average),
                "scr": effect_on_scr(self.average, self.comparison.level),
            }

    @cached_property
    def _figures(self) -> pd.DataFrame:
        """The weight and figures of each model in the average, and of each repeat of one.

        OY + C(DY) is also CY + C(DY). The average keeps only one of them, but which one must not
        decide whether the trend counts as an origin term or as a calendar term.
        """
        comparison, weighed = self.comparison, self.average.models
        others = [name for name in self.average.left_out if comparison[name].simulation is not None]
        repeats = Screen.of({name: comparison[name] for name in (*weighed, *others)}).repeats
        stands_for = {name: name for name in weighed}
        stands_for |= {name: repeats[name] for name in others if repeats.get(name) in weighed}
        originals = pd.Series(stands_for)
        table = comparison.table.assign(weight=self.average.weights)
        table = table.loc[originals.tolist(), ["weight", "reserve", "scr", "scr_mc"]]
        table["weight"] /= originals.map(originals.value_counts()).to_numpy()
        return table.set_axis(pd.Index(list(stands_for), name="model"))

    @cached_property
    def _options(self) -> dict[str, dict[str, Option]]:
        options = {}
        for name in self._figures.index:
            model = self.comparison[name].model
            if isinstance(model, GLM):
                options[name] = options_of(model, self.comparison.triangle)
        return options

    @cached_property
    def _drivers(self) -> dict[str, Drivers]:
        table = self._figures
        # Only the value of a cover gives a reserve a Monte Carlo error.
        errors = [self.comparison[name].run.best_estimate_error for name in table.index]
        reserves = table.assign(value=table["reserve"], error=errors)
        drivers = {"reserve": Drivers.of(reserves, self._options)}
        scrs = table.assign(value=table["scr"], error=table["scr_mc"]).dropna(subset="value")
        if len(scrs) > 1:
            drivers["scr"] = Drivers.of(scrs, self._options)
        return drivers

    @cached_property
    def _alternatives(self) -> pd.DataFrame:
        level, rows = self.comparison.level, {}
        for rule in RULES:
            with quietly():
                try:
                    average = self.comparison.average(rule)
                except ReservingError:
                    # No model has the AIC or the held-out score that this rule needs.
                    continue
                has_scr = average.has_one_year
                rows[rule] = {
                    "models": len(average.models),
                    "best_estimate": average.best_estimate,
                    "sd": average.reserve.std,
                    "scr": average.scr(level) if has_scr else math.nan,
                    "scr_mc": average.scr_error(level) if has_scr else math.nan,
                    "model_share": average.variance_split()["model_share"]["run_off"],
                    "headline": has_same_weights(average, self.average),
                }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("weights")


def check_materiality(name: str, share: float) -> float:
    """A threshold of materiality, which is a share over 0 and under 1."""
    return check_number(f"{name} (0.1 is 10%)", share, 0, 1)


def has_same_weights(one: Average, other: Average) -> bool:
    """Whether two averages of one comparison weigh every model alike."""
    return bool(one.weights.sub(other.weights, fill_value=0).abs().max() < 1e-12)


def _belongs(average: Average, comparison: Comparison) -> bool:
    if not isinstance(average, Average):
        return False
    its_run = (average.seed, average.discount, average.adjustments)
    if its_run != (comparison.seed, comparison.discount, comparison.adjustments):
        return False
    weights = average.weights[average.models]
    reserves = comparison.table["reserve"].reindex(weights.index)
    return math.isclose(weights @ reserves, average.best_estimate)

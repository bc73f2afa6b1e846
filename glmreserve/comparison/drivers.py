"""How much of the variance between some models' figures is due to each choice.

Grouping the models by some of their choices explains a part of that variance. A choice's share is
what it adds to this part, and depends on which choices were taken before it, unless the models
have every combination and the choices act apart. So each share is a range, over every order.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from glmreserve.comparison.choices import CHOICES, Option
from glmreserve.core.results import Floats, Ints

METHOD = "method"
#: Choices drive the variance if, in any order, they explain more than this share of it.
_MOST = 0.5
#: With this allowance, two models must differ by two Monte Carlo errors to have a driver.
_NOISE_MULTIPLE = 2
#: Figures that agree to this share of their size differ by rounding alone.
_ROUNDING = 1e-7


@dataclass(frozen=True, eq=False)
class Drivers:
    """One figure of some models, and the choices in which the models differ.

    Attributes
    ----------
    values, weights, errors
        Each model's figure, its weight, and the Monte Carlo error of the figure.
    methods
        A number for each model: 0 for every GLM, and one of its own for any other.
    options
        For each choice in which the GLMs differ, a number for each model's option.
    """

    values: Floats
    weights: Floats
    errors: Floats
    methods: Ints
    options: Mapping[str, Ints]

    @classmethod
    def of(cls, figures: pd.DataFrame, glms: Mapping[str, Mapping[str, Option]]) -> Drivers:
        """From a table by model of `value`, `weight` and `error`, and the options of each GLM."""
        is_glm = figures.index.isin(list(glms))
        options = {}
        for choice in CHOICES:
            chosen = [glms[name][choice] for name in figures.index[is_glm]]
            numbers = np.zeros(len(figures), dtype=np.int64)
            numbers[is_glm] = [chosen.index(option) for option in chosen]
            if numbers.any():
                options[choice] = numbers
        values, weights, errors = (figures[k].to_numpy(float) for k in ("value", "weight", "error"))
        methods = np.where(is_glm, 0, np.arange(1, len(figures) + 1))
        return cls(values, weights / weights.sum(), errors, methods, options)

    @cached_property
    def variance(self) -> float:
        """The weighted variance of the figures; 0 if they differ by rounding alone."""
        if np.ptp(self.values) <= _ROUNDING * np.abs(self.values).max():
            return 0.0
        return float(self.weights @ (self.values - self.weights @ self.values) ** 2)

    @property
    def noise(self) -> float:
        """The share of the variance that Monte Carlo error alone would give."""
        return float((self.weights * (1 - self.weights)) @ self.errors**2 / self.variance)

    @property
    def choices(self) -> list[str]:
        """Those in which the models differ; none if their figures do not."""
        if not self.variance:
            return []
        return [*self.options, METHOD] if np.ptp(self.methods) else list(self.options)

    def share(self, choices: Iterable[str]) -> tuple[float, float]:
        """The least and the most of the variance that these choices explain, over every order."""
        own = frozenset(choices)
        others = [choice for choice in self.choices if choice not in own]
        gains = [self._explained[own | first] - self._explained[first] for first in _sets(others)]
        return max(min(gains), 0.0), min(max(*gains, 0.0), 1.0)

    def largest_change(self, choice: str) -> float:
        """Between two models that differ in this choice alone; NaN if there are no such two."""
        if choice == METHOD:
            return math.nan
        groups = self._groups(other for other in self.options if other != choice)
        changes = [
            float(np.ptp(self.values[groups == group]))
            for group in np.unique(groups)
            if np.ptp(self.options[choice][groups == group])
        ]
        return max(changes, default=math.nan)

    @property
    def is_confounded(self) -> bool:
        """Whether a GLM's option for one choice says anything of its other options."""
        if not (self.options and self.variance):
            return False
        is_glm = self.methods == 0
        weights = self.weights[is_glm] / self.weights[is_glm].sum()
        if_independent = np.ones(weights.size)
        for numbers in self.options.values():
            if_independent *= np.bincount(numbers[is_glm], weights)[numbers[is_glm]]
        groups = self._groups(self.options)[is_glm]
        return not np.allclose(np.bincount(groups, weights)[groups], if_independent, atol=0)

    @property
    def leaders(self) -> list[str]:
        """The choice that is sure to explain the most; else two that explain over half; or none."""
        for choice in self.choices:
            rivals = [self.share([other])[1] for other in self.choices if other != choice]
            if self._least([choice]) > min(max(rivals, default=_MOST), _MOST):
                return [choice]
        # Two choices explain everything if there are no others, which is no finding.
        if len(self.choices) > 2:
            pair = max(itertools.combinations(self.choices, 2), key=self._least)
            if self._least(pair) > _MOST:
                return list(pair)
        return []

    def _least(self, choices: Iterable[str]) -> float:
        """The share that is theirs in any order, even if much noise fell to them."""
        return self.share(choices)[0] - _NOISE_MULTIPLE * self.noise - _ROUNDING

    @cached_property
    def _explained(self) -> dict[frozenset[str], float]:
        """The share of the variance that each set of choices explains.

        A method that is no GLM has no terms to compare. So the variance between the methods is
        set apart first, and the other choices share what is left among the GLMs.
        """
        of_methods = self._between(self._groups([]))
        explained = {}
        for choices in _sets(list(self.options)):
            with_methods = self._between(self._groups(choices))
            explained[choices] = with_methods - of_methods
            explained[choices | {METHOD}] = with_methods
        return explained

    def _groups(self, choices: Iterable[str]) -> Ints:
        """A number for each model, which those share that agree in method and in these choices."""
        columns = np.column_stack([self.methods, *(self.options[choice] for choice in choices)])
        return np.unique(columns, axis=0, return_inverse=True)[1].ravel()

    def _between(self, groups: Ints) -> float:
        deviations = self.values - self.weights @ self.values
        sums = np.bincount(groups, self.weights * deviations)
        return float((sums**2 / np.bincount(groups, self.weights)).sum() / self.variance)

    def finding(self, figures: str) -> str:
        """What drives the differences between these `figures`, such as "reserves", in words."""
        if not self.variance:
            return f"The models' {figures} do not differ."
        between = f"the variance between the models' {figures}"
        leaders = self.leaders
        if leaders:
            least, most = (f"{share:.0%}" for share in self.share(leaders))
            size = least if least == most else f"{least} to {most}"
            if len(leaders) == 1:
                return f"The choice of {leaders[0]} drives {between}, with {size} of it."
            return (
                f"The choices of {' and '.join(leaders)} together drive {between}, with {size} of "
                "it. No one choice can be shown to lead."
            )
        if _NOISE_MULTIPLE * self.noise > _MOST:
            return f"Monte Carlo error could give much of {between}, so no choice is named."
        return f"No one choice can be shown to drive {between}."


def _sets(choices: Sequence[str]) -> Iterator[frozenset[str]]:
    """Every set of these choices, the empty one included."""
    for size in range(len(choices) + 1):
        yield from map(frozenset, itertools.combinations(choices, size))

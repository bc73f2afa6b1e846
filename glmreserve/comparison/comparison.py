"""The figures of many models on one triangle."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import pandas as pd

from glmreserve.adjustments.base import Adjustment
from glmreserve.comparison.average import Average
from glmreserve.comparison.backtest import Backtest
from glmreserve.comparison.basis import Basis
from glmreserve.comparison.confidence_set import SIGNIFICANCE
from glmreserve.comparison.materiality import MATERIALITY
from glmreserve.comparison.member import Member
from glmreserve.comparison.model_error import ModelErrorStudy
from glmreserve.comparison.plausible import Plausibility
from glmreserve.comparison.rolling import RollingScores
from glmreserve.comparison.weighting import Rule, Weights, weigh, weigh_plausible
from glmreserve.core.arguments import as_list
from glmreserve.core.caveats import Caveat
from glmreserve.core.curve import Curve
from glmreserve.core.errors import (
    ModelWarning,
    OptionError,
    ReservingError,
    listing,
    warn_all,
)
from glmreserve.core.results import Json, Result, plain
from glmreserve.triangle.triangle import Triangle

_AMOUNTS = ["reserve", "se", "one_year_se", "scr", "scr_mc", "mean", "sd", "var", "one_year_sd"]
_SCORES = ["crps", "total_crps", "actual_over_expected", "percentile"]
_FIGURES = [*_AMOUNTS, "power", "parameters", "loglik", "aic", "bic", *_SCORES]
NOT_HELD_OUT = RollingScores.none("no diagonals were held out")


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """The figures of several models on one triangle. Index it by name for a model's `Member`.

    Attributes
    ----------
    backtest
        The held-out scores in full; None if nothing was held out.
    n, seed
        The replicates of each model, and the seed that repeats the comparison.
    level
        The level of `var` and `scr` in the table.
    precision
        The Monte Carlo error that each `scr` was run to, as a share of it; None if not asked for.
    """

    triangle: Triangle
    backtest: Backtest | None
    n: int
    seed: int
    level: float
    _members: Mapping[str, Member]
    warnings: tuple[Caveat, ...] = ()
    precision: float | None = None
    _rolling: RollingScores = NOT_HELD_OUT
    _basis: Basis = field(default_factory=Basis)

    def __getitem__(self, name: str) -> Member:
        if not isinstance(name, str) or name not in self._members:
            raise OptionError(f"No model is called {name!r}; see {listing(self._members, 20)}.")
        return self._members[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._members)

    def __len__(self) -> int:
        return len(self._members)

    @property
    def discount(self) -> Curve | None:
        """The curve that its amounts are discounted on; None if they are not."""
        return self._basis.discount

    @property
    def adjustments(self) -> tuple[Adjustment, ...]:
        """Those that every model has, in the order in which they apply."""
        return self._basis.adjustments

    @property
    def discount_basis(self) -> str:
        return "undiscounted" if self.discount is None else "discounted"

    @property
    def table(self) -> pd.DataFrame:
        """A row for each model, in the order given. A figure that does not exist is NaN.

        `reason` says why a model lacks a fit, a simulation or a back-test, and `warnings` counts
        its warnings; `notes` has their text. ``table.loc[comparison.ranking()]`` is best first.
        """
        return self._table.copy()

    def summary(self) -> pd.DataFrame:
        """The same as `table`."""
        return self.table

    def ranking(self) -> list[str]:
        """The names of all the models in the order in which they are shown.

        Returns
        -------
        list of str
            By `score`, best first, and then those that have none.
        """
        return list(self._judged.members)

    def plausible(self, *, models: Iterable[str] | None = None) -> list[str]:
        """The models that the data do not reject: the model confidence set, less any wild model.

        A model without a score, such as an outside view, cannot be rejected and so is among them.

        Parameters
        ----------
        models
            The names to test against each other; by default all.

        Returns
        -------
        list of str
            Best first.
        """
        judged = self._judge(models)
        warn_all(judged.warnings, ModelWarning, self.warnings)
        return judged.names

    @property
    def verdict(self) -> str:
        """In words: which models the data can tell apart, or that nothing was tested."""
        return self._judged.verdict

    def notes(self) -> pd.DataFrame:
        """A row for each reason and warning of a model, for a blank AIC and for a partial score."""
        rows = []
        for name, member in self._members.items():
            reason = self._reason(name)
            if reason:
                rows.append((name, "reason", reason))
            rows += [(name, "warning", warning) for warning in member.warnings]
            criteria = self._criteria[name]
            if member.fit is not None and isinstance(criteria, str):
                rows.append((name, "no AIC", criteria))
            if name in self._rolling.gaps:
                rows.append((name, "score", self._rolling.gaps[name]))
        return pd.DataFrame(rows, columns=["model", "kind", "note"]).set_index("model")

    def average(
        self,
        weights: Rule | Weights = "equal",
        *,
        models: Iterable[str] | None = None,
        screen: bool = True,
    ) -> Average:
        """The mixture of the models' simulations, which carries model error too.

        Parameters
        ----------
        weights
            "plausible", equal over the `plausible` models; "equal"; "aic"; "holdout", the chance
            of having the best held-out score; "closest", the `credibility_weights` of the held-out
            errors; or your own, by name or in the order of the `table`.
        models
            The names to average over; by default all. "plausible" tests these against each other.
        screen
            Whether to leave out wild models, and repeats of an earlier model. A model is wild if
            its simulations lie over 5 times as far from the median best estimate as the median
            model's do, or spread over 5 times its own analytic error. Your own weights are never
            screened.

        Returns
        -------
        Average
        """
        members = self._chosen(models)
        if isinstance(weights, str) and weights == "plausible":
            weighting = weigh_plausible(self._judge(None if models is None else members), screen)
        else:
            weighting = weigh(members, weights, screen, self._table["aic"], self.backtest)
        return Average.of(self.triangle, members, weighting, self.seed, self._basis)

    def model_error(
        self, average: Average | None = None, *, materiality: float = MATERIALITY
    ) -> ModelErrorStudy:
        """The plausible range, whether model error is material, and which choice drives it.

        Parameters
        ----------
        average
            One of this comparison's averages; by default that of the plausible models.
        materiality
            Model error is material if it changes the run-off's sd, or the SCR, by more than this
            share.

        Returns
        -------
        ModelErrorStudy
        """
        return ModelErrorStudy._of(self, average, materiality)

    def _chosen(self, models: Iterable[str] | None) -> dict[str, Member]:
        return {name: self[name] for name in (self if models is None else as_list(models))}

    def _judge(self, models: Iterable[str] | None) -> Plausibility:
        if models is None:
            return self._judged
        return Plausibility.of(self._chosen(models), self._rolling)

    @cached_property
    def _judged(self) -> Plausibility:
        return Plausibility.of(self._members, self._rolling)

    def _with_absent(self, reasons: Mapping[str, str]) -> Comparison:
        """A copy with a blank row for each of these models, and the reason for it."""
        absent = {name: Member(reason=reason) for name, reason in reasons.items()}
        return replace(self, _members={**self._members, **absent})

    def printed_table(self) -> pd.DataFrame:
        """The main columns, best first. `plausible` is in words, if anything was tested."""
        amounts, evidence = ["reserve", "se", "one_year_se", "scr"], ["aic", "crps", "percentile"]
        if self.precision:
            amounts.append("scr_mc")
            evidence.remove("aic")
        test = ["score", "plausible", "p_value"] if self._judged.is_tested else ["score"]
        table = self._table.assign(plausible=pd.Series(self._judged.standing))
        shown = table[[*amounts, *test, *evidence]].dropna(axis="columns", how="all")
        return self._table[["reason"]] if shown.empty else shown.loc[self.ranking()]

    def footnotes(self) -> list[str]:
        return [self.verdict, *super().footnotes()]

    def to_dict(self, average: Average | None = None) -> dict[str, Json]:
        """Its table and notes as JSON can hold them; with an `average`, its figures and weights."""
        content: dict[str, object] = {"level": self.level, "sims": self.n, "seed": self.seed}
        content |= {"models": self.table, "model_notes": self.notes()}
        content |= {"ranking": self.ranking(), "plausible": self._judged.names}
        content |= {"verdict": self.verdict, "discount_basis": self.discount_basis}
        if average is not None:
            mixed = average.to_dict(self.level)
            content = {"reserve": average.best_estimate, "scr": mixed["scr"], **content}
            content |= {"models": self.table.assign(weight=average.weights), "average": mixed}
        content |= {"conventions": self.conventions, "notes": self.triangle.notes}
        return plain(content | {"warnings": self.warnings})

    @property
    def plain_figures(self) -> list[str]:
        """With a `precision`, a sentence on the SCRs that were not run to it."""
        if self.precision is None:
            return []
        return [
            f"The average's SCR and the mean of the models' own are both from {self.n:,} plain "
            "replicates, so that mean differs from that of the more precise SCRs in the table."
        ]

    @property
    def title(self) -> str:
        return f"Comparison of {len(self)} models on {self.triangle.source or 'the triangle'}"

    @property
    def conventions(self) -> dict[str, object]:
        stated: dict[str, object] = {
            "se": "analytic; simulated where there is no formula",
            "var and scr": f"{100 * self.level:g}%, the scr over each model's own reserve",
            "held out": self.backtest.conventions["held out"] if self.backtest else "nothing",
        }
        if self._judged.scores:
            stated["score"] = str(self._rolling)
        if self._judged.is_tested:
            stated["plausible"] = f"a p-value of {SIGNIFICANCE:.0%} or more, and not wild"
        if not self._basis.is_plain:
            stated |= self._basis.conventions
            if self._basis.discount is not None:
                stated["se"] = "simulated"
            stated["undiscounted and unadjusted"] = "the scores, the AIC and the screen"
        stated |= {"replicates": f"{self.n:,}", "seed": self.seed}
        if self.precision is not None:
            most = max((one.precise.n for one in self._members.values() if one.precise), default=0)
            stated["precision of each scr"] = (
                f"run to {100 * self.precision:g}%, on up to {most:,} replicates of its own"
            )
        return stated

    @cached_property
    def _table(self) -> pd.DataFrame:
        rows = []
        for name, member in self._members.items():
            figures = member.figures(self.level)
            criteria = self._criteria[name]
            if not isinstance(criteria, str):
                figures |= criteria
            rows.append(figures)
        table = pd.DataFrame(rows, pd.Index(list(self), name="model"), _FIGURES).astype(float)
        if self.backtest is not None:
            table[_SCORES] = self.backtest.table[_SCORES]
        counts = [len(member.warnings) for member in self._members.values()]
        seeds = [
            None if member.simulation is None else member.run.seed
            for member in self._members.values()
        ]
        return table.assign(
            seed=pd.Series(seeds, table.index, dtype=object),
            warnings=counts,
            reason=[self._reason(name) for name in self],
            score=pd.Series(self._judged.scores, table.index, dtype=float),
            p_value=pd.Series(self._judged.p_values, table.index, dtype=float),
            plausible=table.index.isin(self._judged.names),
        )

    @cached_property
    def _criteria(self) -> dict[str, dict[str, float] | str]:
        """Each model's likelihood, AIC and BIC, or why it has none that compares."""
        criteria: dict[str, dict[str, float] | str] = {}
        likelihoods = {}
        for name, member in self._members.items():
            if member.fit is None:
                criteria[name] = "There is no fit."
                continue
            try:
                likelihoods[name] = member.fit.likelihood()
            except ReservingError as error:
                criteria[name] = str(error)
        bases = Counter(likelihood.basis for likelihood in likelihoods.values())
        commonest = max(bases, key=lambda basis: bases[basis], default=None)
        for name, (loglik, parameters, cells, basis) in likelihoods.items():
            if basis != commonest:
                criteria[name] = (
                    "Its likelihood does not compare with the others': it leaves out other cells, "
                    "differs in whether it fits case reserves, or gives zeros a density where they "
                    "give them a probability."
                )
                continue
            criteria[name] = {
                "loglik": loglik,
                "aic": 2 * parameters - 2 * loglik,
                "bic": math.log(cells) * parameters - 2 * loglik,
            }
        return criteria

    def _reason(self, name: str) -> str:
        member = self._members[name]
        if self.backtest is None or member.fit is None or name in self.backtest.forecasts:
            return member.reason
        return f"{member.reason} No back-test: {self.backtest.reasons[name]}".strip()

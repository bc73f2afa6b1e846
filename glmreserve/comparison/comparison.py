"""Many models on one triangle."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import pandas as pd

from glmreserve.adjustments.base import Adjustment
from glmreserve.catalogues.candidates import Models, candidates_for
from glmreserve.comparison.average import Average
from glmreserve.comparison.backtest import NO_BACK_TEST, Backtest, score_models
from glmreserve.comparison.basis import Adjustments, Basis
from glmreserve.comparison.confidence_set import SIGNIFICANCE
from glmreserve.comparison.holdout import Holdout
from glmreserve.comparison.materiality import MATERIALITY
from glmreserve.comparison.member import Member, check_members, own_seed
from glmreserve.comparison.model_error import ModelErrorStudy
from glmreserve.comparison.plausible import Plausibility
from glmreserve.comparison.rolling import RollingScores
from glmreserve.comparison.weighting import Rule, Weights, weigh, weigh_plausible
from glmreserve.core.arguments import as_list
from glmreserve.core.caveats import Caveat, Remedy, WarningKind, about
from glmreserve.core.curve import Curve, CurveLike
from glmreserve.core.errors import (
    DataError,
    ModelWarning,
    OptionError,
    ReservingError,
    check_count,
    check_number,
    listing,
    warn_all,
)
from glmreserve.core.results import Json, Result, plain
from glmreserve.simulation.blocks import (
    Progress,
    check_replicates,
    over_runs,
    resolve_seed,
    resolve_workers,
)
from glmreserve.simulation.convergence import check_precision
from glmreserve.simulation.method import Method
from glmreserve.triangle.triangle import Triangle, TriangleLike, as_triangle

_AMOUNTS = ["reserve", "se", "one_year_se", "scr", "scr_mc", "mean", "sd", "var", "one_year_sd"]
_SCORES = ["crps", "total_crps", "actual_over_expected", "percentile"]
_FIGURES = [*_AMOUNTS, "power", "parameters", "loglik", "aic", "bic", *_SCORES]
_NOT_HELD_OUT = RollingScores.none("no diagonals were held out")

MODELS_HAVE_FINDINGS = WarningKind(
    "models_have_findings",
    "Some models of a comparison lack a figure, or have warnings of their own. Those stay with "
    "each model, and this one warning names the models.",
    Remedy("The comparison's notes give each."),
)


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
    _rolling: RollingScores = _NOT_HELD_OUT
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


def compare(
    triangle: TriangleLike,
    models: Models = None,
    *,
    n: int = 10_000,
    seed: int | None = None,
    workers: int | None = None,
    holdout: int | None = None,
    level: float = 0.995,
    by_origin: bool = False,
    progress: Progress = None,
    precision: float | None = None,
    discount: CurveLike | None = None,
    adjustments: Adjustments = None,
) -> Comparison:
    """Fit, bootstrap, re-reserve and score several models, and find the plausible ones.

    A model that fails keeps its row, with the reason and the figures that it does have. Each
    model's warnings stay with it, and one warning sums them up.

    Parameters
    ----------
    triangle
        The data.
    models
        By default the `catalogue`, with "adaptive_case" only if there are case reserves. Otherwise
        a list, or a dict by name, of names in the catalogue, formulas, methods and outside views; a
        list may hold dicts and TOML files too. An outside view is a Distribution of the reserve, or
        a simulation made earlier.
    n, seed, workers, progress
        As for `Fit.bootstrap`. Each model's seed, in the table, comes from `seed` and its name.
    holdout
        The diagonals to hold out, as for `backtest`. With 0 there is no back-test and no `score`,
        so nothing is tested; any other number leaves the `score` as it is.
    level
        The level of `var` and `scr` in the table.
    by_origin
        Whether the simulations, and so their average, keep each origin.
    precision
        Take each model's `scr` from `precise_scr`, run until its Monte Carlo error is this share
        of it. The other figures, and the average, stay those of the `n` plain replicates.
    discount
        A rate or a `Curve`. Reserves, errors and averages are then values as of today.
    adjustments
        A fit whose adjustments every model is to have, such as
        ``fit.with_expenses(0.03).net_of(cover)``, or a list of them. Booking is refused, since it
        would erase the differences between the models. The scores, the AIC and the choice of the
        plausible models are the same on every basis.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> import glmreserve as gr
    >>> compare(gr.example("raa"), ["odp", "hoerl"], n=100).table["reserve"].round().tolist()
    [52135.0, 51590.0]
    """
    data = as_triangle(triangle)
    named = candidates_for(data, models)
    n = check_replicates(n)
    seed = resolve_seed(seed)
    workers = resolve_workers(workers)
    level = check_number("level", level, 0, 1)
    precision = None if precision is None else check_precision(precision)
    basis = Basis.of(discount, adjustments)
    methods = sum(isinstance(model, Method) for model in named.values())
    # On a basis, each model is also simulated as it stands, for the screen.
    simulations_of_each = 1 if basis.is_plain else 2
    check_members(data, methods * simulations_of_each, n, by_origin)
    has_back_test = holdout is None or check_count("holdout", holdout, 0) > 0
    runs_of_each = simulations_of_each + (1 if has_back_test else 0)
    progress = over_runs(progress, methods * runs_of_each)
    scores = None
    warnings = []
    if has_back_test:
        try:
            scores = score_models(Holdout.of(data, holdout), named, n, seed, workers, progress)
        except DataError as error:
            if holdout is not None:
                raise
            warnings.append(NO_BACK_TEST(f"There is no back-test. {error}"))

    options = {"n": n, "workers": workers, "by_origin": by_origin, "progress": progress}
    rolling = RollingScores.of(data, seed) if has_back_test else _NOT_HELD_OUT
    members = {}
    for name, model in named.items():
        if isinstance(model, Method):
            member = Member.of_model(model, data, seed=own_seed(seed, name), **options)
            # A method that cannot be simulated today is not scored, so it rejects no other.
            if member.simulation is not None:
                rolling = rolling.with_method(name, model, workers)
            if not basis.is_plain:
                member = member._on(basis, seed=own_seed(seed, name), **options)
            if precision:
                aim = {"level": level, "precision": precision, "workers": workers}
                bar = None if callable(progress) else progress
                member = member._to_precision(n, seed=own_seed(seed, name), progress=bar, **aim)
        else:
            member = Member.of_view(model, data)
            if not basis.is_plain:
                member = member._view_on(basis, name)
        if scores is not None and name in scores.forecasts:
            new = [one for one in scores.forecasts[name].warnings if one not in member.warnings]
            member = replace(member, warnings=(*member.warnings, *about("In the back-test", new)))
        # The comparison gives the data's warnings once, so its members do not repeat them.
        own = tuple(warning for warning in member.warnings if warning not in data.warnings)
        members[name] = replace(member, warnings=own)

    result = Comparison(
        data, scores, n, seed, level, members, precision=precision, _rolling=rolling, _basis=basis
    )
    warnings += _summed_up(result)
    if scores is not None:
        warnings += scores.far_tail() + scores._hindsight()
    return replace(result, warnings=warn_all(warnings, ModelWarning, data.warnings))


def _summed_up(comparison: Comparison) -> list[Caveat]:
    """One warning that names the models with missing figures, and those with warnings."""
    incomplete = [name for name in comparison if comparison._reason(name)]
    warned = [name for name in comparison if comparison[name].warnings]
    sentences = []
    if incomplete:
        sentences.append(f"Some figures are missing for {listing(incomplete)}.")
    if warned:
        sentences.append(f"There are warnings for {listing(warned)}.")
    if not sentences:
        return []
    return [MODELS_HAVE_FINDINGS(" ".join(sentences))]

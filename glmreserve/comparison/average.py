"""The mixture of several models' simulations, and how much of its risk is model error."""

from __future__ import annotations

from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from glmreserve.adjustments.base import Adjustment
from glmreserve.adjustments.booking import Booked
from glmreserve.comparison.basis import Basis
from glmreserve.comparison.member import Member, distributions
from glmreserve.comparison.weighting import Weighting
from glmreserve.core.caveats import Caveat, Remedy, WarningKind, as_caveat
from glmreserve.core.errors import ModelWarning, SimulationError, check_choice, listing, warn_all
from glmreserve.core.quiet import quietly
from glmreserve.core.results import Floats, Ints, Json, format_number, plain, ratio
from glmreserve.simulation.blocks import generator
from glmreserve.simulation.distribution import Distribution
from glmreserve.simulation.result import VIEWS, Horizon, Simulation, ViewName
from glmreserve.simulation.totals import adjusted_fields
from glmreserve.triangle.triangle import Triangle

_HORIZONS: dict[Horizon, str] = {"reserve": "run_off", "one_year": "one_year"}
_DOMINANT_SHARE = 0.5

AVERAGE_LACKS_A_HORIZON = WarningKind(
    "average_lacks_a_horizon",
    "Some models of an average have no one-year view, or no payments by year. That distribution "
    "is then a mixture of fewer models than the run-off is.",
    Remedy(""),
)
ONE_MODEL_DOMINATES = WarningKind(
    "one_model_dominates",
    "One model gives over half of an average's variance, and over twice its weight. The average's "
    "upper tail is then mostly that model's.",
    Remedy("Look at the average without it too."),
)


@dataclass(frozen=True, eq=False)
class _Mixture:
    """The models that have one kind of distribution, and the replicates taken from each."""

    members: dict[str, Member]
    views: list[Distribution]
    weights: Floats
    counts: Ints

    @classmethod
    def of(
        cls, members: Mapping[str, Member], weights: Mapping[str, float], kind: ViewName
    ) -> _Mixture:
        views = distributions({name: members[name] for name in weights}, kind)
        if not views:
            raise _not_simulated(kind)
        shares = np.array([weights[name] for name in views])
        shares /= shares.sum()
        sizes = np.array([len(view) for view in views.values()])
        # The mixture has as many replicates as the weights allow. A short sample is reused, so
        # that it does not shorten the others.
        total = max(round(1 / (shares / sizes).max()), sizes.max())
        counts = np.diff(np.round(shares.cumsum() * total), prepend=0).astype(np.int64)
        return cls({name: members[name] for name in views}, list(views.values()), shares, counts)

    def best_estimate(self, horizon: Horizon) -> float:
        return float(self.weights @ [member.base(horizon) for member in self.members.values()])

    def rows(self) -> list[tuple[Distribution, Ints]]:
        pairs = zip(self.views, self.counts, strict=True)
        return [(view, _evenly_spaced(count, len(view))) for view, count in pairs]

    def distribution(self, name: str, seed: int) -> Distribution:
        order = generator(seed).permutation(self.counts.sum())
        rows = self.rows()
        samples = np.concatenate([view.samples[taken] for view, taken in rows])[order]
        parts = [view.parts[taken] for view, taken in rows if view.parts is not None]
        if len(parts) < len(rows) or len({view.origins for view in self.views}) > 1:
            return Distribution(samples, name)
        return Distribution(samples, name, np.concatenate(parts)[order], self.views[0].origins)

    def variance_parts(self) -> tuple[Floats, Floats]:
        """Each model's part in the mixture's variance: its own, and that of its mean."""
        samples = [view.samples[taken] for view, taken in self.rows()]
        mean = np.concatenate(samples).mean()
        divisor = max(self.counts.sum() - 1, 1)
        within = [part.size * part.var() if part.size else 0.0 for part in samples]
        between = [part.size * (part.mean() - mean) ** 2 if part.size else 0.0 for part in samples]
        return np.array(within) / divisor, np.array(between) / divisor


def _evenly_spaced(count: int, size: int) -> Ints:
    """Positions evenly spaced through a sample, since one from outside may be sorted."""
    return ((np.arange(count) + 0.5) * size / max(count, 1)).astype(np.int64)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Average(Simulation):
    """A mixture of models: each replicate is one model's, in proportion to its weight.

    A model that lacks a one-year view, or next year's payments, has no part in that distribution.
    `scr` and `cdr` are measured from the best estimate of the models in `one_year`.
    """

    _members: Mapping[str, Member]
    _weighting: Weighting
    _triangle: Triangle

    @classmethod
    def of(
        cls,
        triangle: Triangle,
        members: Mapping[str, Member],
        weighting: Weighting,
        seed: int,
        basis: Basis | None = None,
    ) -> Average:
        """The average of members that are on this basis, once its warnings have been raised."""
        basis = basis or Basis()
        weighed = {name: members[name].run for name in weighting.weights}
        mixtures = {
            kind: _Mixture.of(members, weighting.weights, kind)
            for kind in VIEWS
            if any(run.view(kind) is not None for run in weighed.values())
        }
        views = {
            kind: mixture.distribution(f"{VIEWS[kind]}, over models", seed)
            for kind, mixture in mixtures.items()
        }
        # The models' simulations are independent, and so are their errors in a cover's value.
        errors = [
            weighting.weights[name] * run.best_estimate_error for name, run in weighed.items()
        ]
        average = cls(
            best_estimates=np.array([mixtures["reserve"].best_estimate("reserve")]),
            best_estimate_error=float(np.linalg.norm(errors)) if basis.adjustments else 0.0,
            n=len(views["reserve"]),
            failed=sum(run.failed for run in weighed.values()),
            seed=seed,
            discount=basis.discount,
            adjustments=basis.adjustments,
            _views=views,
            _members=members,
            _weighting=weighting,
            _triangle=triangle,
        )
        inherited, notes = [], []
        for name, run in weighed.items():
            inherited += _named(name, run.warnings, triangle.warnings)
            notes += _named(name, run.notes, triangle.notes)
        warnings = (*weighting.warnings, *average._mixture_warnings())
        return replace(
            average,
            warnings=warn_all(warnings, ModelWarning, inherited),
            notes=tuple(dict.fromkeys(notes)),
        )

    @property
    def one_year(self) -> Distribution:
        """Next year's payments plus the reserve then, over the models that re-reserve."""
        return self._mixed("one_year")

    @property
    def next_payments(self) -> Distribution:
        """The payments of the next twelve months, over the models that have them."""
        return self._mixed("next_payments")

    @property
    def weights(self) -> pd.Series[float]:
        """The weight of each model, zero for those left out. They add up to 1."""
        weights = [self._weighting.weights.get(name, 0.0) for name in self._members]
        return pd.Series(weights, pd.Index(list(self._members), name="model"), name="weight")

    @property
    def models(self) -> list[str]:
        """The names that have a weight, in the order in which their replicates are mixed."""
        return list(self._weighting.weights)

    @property
    def left_out(self) -> dict[str, str]:
        """The models that the rule could not, or would not, weigh, and why."""
        return dict(self._weighting.left_out)

    @property
    def remarks(self) -> list[str]:
        """Sentences on how to read it, which go wherever its figures are shown."""
        return list(self._weighting.remarks)

    def base(self, horizon: Horizon) -> float:
        return self._mixture(horizon).best_estimate(horizon)

    @property
    def has_one_year(self) -> bool:
        """Whether any model with a weight has a one-year view."""
        return bool(self.years)

    def scr_change(self, level: float = 0.995, *, reference: str | None = None) -> float:
        """`scr` less the weighted mean of the models' own SCRs, or less a `reference` model's."""
        weights = self._weighting.weights
        if reference is not None:
            check_choice("reference", reference, self._members)
            if self._members[reference].distribution("one_year") is None:
                raise SimulationError(
                    f"{reference} has no one-year view; choose another reference."
                )
            weights = {reference: 1.0}
        own = _Mixture.of(self._members, weights, "one_year")
        quantiles = [view.quantile(level) for view in own.views]
        return self.scr(level) - float(own.weights @ quantiles - own.best_estimate("one_year"))

    def variance_split(self) -> pd.DataFrame:
        """For the run-off and for one year: process, parameter and model variance, and their total.

        `model` is the variance between the models' means, and `model_share` is that over the
        total. `unsplit` is the variance within outside views, which do not tell process from
        parameter error.
        """
        rows = {}
        for kind in self._horizons:
            mixture = self._mixture(kind)
            within, between = mixture.variance_parts()
            share = np.array([member.parameter_share(kind) for member in mixture.members.values()])
            total = within.sum() + between.sum()
            rows[_HORIZONS[kind]] = {
                "process": np.nansum(within * (1 - share)),
                "parameter": np.nansum(within * share),
                "unsplit": within[np.isnan(share)].sum(),
                "model": between.sum(),
                "total": total,
                "model_share": float(ratio(between.sum(), total)),
            }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("horizon")

    def summary(self, level: float = 0.995) -> pd.DataFrame:
        """For each horizon: mean, sd, VaR, and the share of the variance from each source."""
        split = self.variance_split()
        views = [self._views[kind] for kind in self._horizons]
        table = pd.DataFrame([view.statistics(level) for view in views], split.index)
        parts = ["process", "parameter", "unsplit", "model"]
        if not split["unsplit"].any():
            parts.remove("unsplit")
        for part in parts:
            table[f"{part}_share"] = ratio(split[part].to_numpy(), split["total"].to_numpy())
        return table

    def printed_table(self, level: float = 0.995) -> pd.DataFrame:
        return self.summary(level).drop(columns=["cv", "tvar"])

    def answer(self, level: float = 0.995) -> list[str]:
        """The best estimate, the SCR and the change in it, in words; then the `remarks`."""
        lines = [f"Best estimate: {format_number(self.best_estimate)}"]
        if self.has_one_year:
            scr = self.scr(level)
            change = self.scr_change(level)
            share = f" ({change / (scr - change):+.1%})" if scr - change > 0 else ""
            lines.append(
                f"One-year SCR at {100 * level:g}%: {format_number(scr)}, against "
                f"{format_number(scr - change)} for the mean of the models' own{share}"
            )
        return [*lines, *self.remarks]

    def to_dict(self, level: float = 0.995) -> dict[str, Json]:
        content = super().to_dict(level)
        content["statistics"] = content.pop("by_origin")
        change = self.scr_change(level) if self.has_one_year else None
        own: dict[str, object] = {
            "variance_split": self.variance_split(),
            "left_out": self.left_out,
        }
        own |= {"remarks": self.remarks}
        return content | plain(own | {"scr_change": change, "weights": self.weights})

    def footnotes(self) -> list[str]:
        return [*self.answer(), *super().footnotes()]

    @property
    def title(self) -> str:
        return f"Average of {len(self._weighting.weights)} of {len(self._members)} models"

    @property
    def conventions(self) -> dict[str, object]:
        return {
            "weights": self._weighting.rule,
            "left out": listing(self.left_out, 12) or "none",
            "one year": "each replicate is re-reserved by its own model",
            **Basis(self.discount, self.adjustments).conventions,
            "replicates": f"{len(self.reserve):,}",
            "seed": self.seed,
        }

    def _with(self, adjustments: tuple[Adjustment, ...]) -> Simulation:
        """On a comparison's basis, each model is adjusted and they are mixed again.

        A booking, and all that follows it, acts on the mixture's totals. That is how an average
        with no basis is adjusted too.
        """
        if self.discount is None and not self.adjustments:
            return super()._with(adjustments)
        bookings = [place for place, one in enumerate(adjustments) if isinstance(one, Booked)]
        first = min(bookings, default=len(adjustments))
        mixed = self._mixed_again(adjustments[:first])
        if not bookings:
            return mixed
        booked = adjusted_fields(mixed, adjustments[first:])
        booked["adjustments"] = adjustments
        return _BookedAverage(**booked, _average=self)

    def _mixed_again(self, adjustments: tuple[Adjustment, ...]) -> Average:
        """The same models and weights, with these adjustments in place of its own."""
        if adjustments == self.adjustments:
            return self
        basis, members = Basis(self.discount, adjustments), {}
        with quietly():
            for name in self._weighting.weights:
                members[name] = self._members[name]._moved_to(basis, name)
            # The models without a weight are not run again, so they have no figures here.
            absent = Member(reason="It has no weight in this average.")
            members = {name: members.get(name, absent) for name in self._members}
            assert self.seed is not None
            mixed = Average.of(self._triangle, members, self._weighting, self.seed, basis)
        warn_all(mixed.warnings, ModelWarning, self.warnings)
        return mixed

    @property
    def _horizons(self) -> list[Horizon]:
        return list(_HORIZONS) if self.has_one_year else ["reserve"]

    def _mixture(self, kind: ViewName) -> _Mixture:
        return _Mixture.of(self._members, self._weighting.weights, kind)

    def _mixed(self, kind: ViewName) -> Distribution:
        view = self.view(kind)
        if view is None:
            raise _not_simulated(kind)
        return view

    def _mixture_warnings(self) -> list[Caveat]:
        warnings = []
        weighed = self._weighting.weights
        for kind in ("one_year", "next_payments"):
            lacking = [name for name in weighed if self._members[name].distribution(kind) is None]
            if 0 < len(lacking) < len(weighed):
                warnings.append(
                    AVERAGE_LACKS_A_HORIZON(
                        f"The average of {VIEWS[kind]} is without {listing(lacking)}, which did "
                        "not simulate that; the other weights are scaled up."
                    )
                )
        mixture = self._mixture("reserve")
        within, between = mixture.variance_parts()
        parts = within + between
        for name, part, weight in zip(mixture.members, parts, mixture.weights, strict=True):
            if part > max(_DOMINANT_SHARE, 2 * weight) * parts.sum():
                share = part / parts.sum()
                warnings.append(
                    ONE_MODEL_DOMINATES(
                        f"{name} has {weight:.1%} of the weight but gives {share:.0%} of the "
                        "run-off variance.",
                        # This is how far the sd would fall without that part of the variance.
                        effect=1 - np.sqrt(1 - share),
                    )
                )
        return warnings


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _BookedAverage(Simulation):
    """The totals of an adjusted average after a booking. Other adjustments start from that."""

    _average: Average

    def _with(self, adjustments: tuple[Adjustment, ...]) -> Simulation:
        return self._average._with(adjustments)


def _named(name: str, caveats: Iterable[str], of_the_data: Container[str]) -> list[Caveat]:
    """A model's warnings or notes, with its name before each that is not the data's own."""
    return [one if one in of_the_data else one.about(name) for one in map(as_caveat, caveats)]


def _not_simulated(kind: ViewName) -> SimulationError:
    return SimulationError(
        f"No model in this average has simulated {VIEWS[kind]}; add one that has."
    )

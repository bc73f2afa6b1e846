"""What a report has for one kind of fit or simulation alone. A method needs no entry here."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import partial, singledispatch
from typing import NamedTuple

from glmreserve.catalogues.advice import is_odp
from glmreserve.catalogues.models import catalogue
from glmreserve.comparison.average import Average
from glmreserve.core.caveats import Caveat, Remedy, WarningKind, about
from glmreserve.glm.diagnostics.result import Diagnostics, diagnose
from glmreserve.glm.fit import Fit
from glmreserve.methods.dcl.result import DCLFit
from glmreserve.methods.munich.fit import MunichFit
from glmreserve.report.basis import of_model
from glmreserve.report.columns import heading
from glmreserve.report.contents import shared
from glmreserve.report.document import Block, Chart, Paragraph, Table
from glmreserve.report.plots import checks as plots
from glmreserve.report.plots import forecast, models, munich
from glmreserve.simulation.fit import MethodFit
from glmreserve.simulation.result import Simulation

_SIGNIFICANT = 0.01
_INFLUENTIAL_CELLS, _REFITS = 5, 12

RESIDUALS_SHOW_MISFIT = WarningKind(
    "residuals_show_misfit",
    "In a report, a test of a GLM's residuals has a p-value under 1%, so the claims have a pattern "
    "that the model leaves out.",
    Remedy("See Diagnostics."),
)


class Sections(NamedTuple):
    """The name of a model, its own blocks by topic, and any warnings that they give rise to."""

    name: str
    topics: Mapping[str, Sequence[Block]] = {}
    warnings: Sequence[Caveat] = ()


@singledispatch
def own_sections(subject: MethodFit | Simulation, on_priors: bool = False) -> Sections:
    """Those of a fit, or of a simulation that has none."""
    if type(subject) is Simulation:
        # Its own title is for a table at 99.5%, and a report may be at another level.
        return Sections("Simulated reserves")
    return Sections(subject.title)


@own_sections.register
def _of_dcl(subject: DCLFit, on_priors: bool = False) -> Sections:
    return Sections(subject.title, {"Model": [Chart(partial(forecast.rbns_ibnr, subject))]})


@own_sections.register
def _of_munich(subject: MunichFit, on_priors: bool = False) -> Sections:
    note = "The method assumes that the points of each panel follow a rising line through zero."
    chart = Chart(partial(munich.munich_residuals, subject), note)
    return Sections(subject.title, {"Diagnostics": [chart]})


@own_sections.register
def _of_average(subject: Average, on_priors: bool = False) -> Sections:
    shares = subject.summary().filter(regex="^sd$|_share$").rename(index=heading)
    chart = Chart(partial(models.variance_split, subject))
    table = Table("Sources of variance", shares, f"{shared.basis(subject)}.")
    spread: list[Block] = [chart, table, *map(Paragraph, subject.remarks)]
    weights = Table("Weights", subject.weights.to_frame())
    return Sections(subject.title, {"Model": [weights], "Model error": spread})


@own_sections.register
def _of_glm(subject: Fit, on_priors: bool = False) -> Sections:
    checks = diagnose(subject)
    model = [*_effects(checks), *shared.unless_refused("coefficients", _coefficients(subject))]
    topics = {"Model": model, "Diagnostics": list(_diagnostics(checks, on_priors))}
    if subject.model.case_reserves:
        title = "effects of the case reserves on each origin"
        topics["Answer"] = shared.unless_refused(title, _case_reserve_effect(subject))
    return Sections(_glm_name(subject, on_priors), topics, _misfit(checks))


def _glm_name(fit: Fit, on_priors: bool) -> str:
    name = "ODP chain ladder" if is_odp(fit.model) else f"GLM at power {fit.power:.3g}"
    if fit.model.case_reserves:
        name += " of payments and case reserves"
    for key, model in catalogue().items():
        if model == fit.model:
            name += f' ("{key}")'
    if fit.line != "":
        name += f", line {fit.line} of a joint fit"
    if on_priors:
        name += ", with prior ultimates (Bornhuetter-Ferguson)"
    return name


def _misfit(checks: Diagnostics) -> list[Caveat]:
    failed = []
    for of_what, one in plots.each_triangle(checks).items():
        for test, p_value in one.summary()["p_value"].items():
            name = f"{test} of the {of_what}" if of_what else test
            if p_value < 0.001:
                failed.append(f"{name} (p < 0.001)")
            elif p_value < _SIGNIFICANT:
                failed.append(f"{name} (p = {p_value:.3f})")
    if not failed:
        return []
    finding = f"The residuals show what the model leaves out: {', '.join(failed)}."
    return [RESIDUALS_SHOW_MISFIT(finding)]


def _case_reserve_effect(fit: Fit) -> Iterator[Block]:
    yield Chart(partial(forecast.case_reserve_effect, fit))
    yield shared.own_table(fit, "case_reserve_effect", fit.case_reserve_effect())


def _effects(checks: Diagnostics) -> Iterator[Block]:
    fit = checks.fit
    yield Chart(partial(plots.effects, checks), "Net of any offset, except by age.")
    if fit.model.power == "mle":
        yield Chart(partial(plots.power_profile, fit))
        profile = fit.power_profile.summary()[["loglik", "reserve"]]
        yield Table(
            "Power profile", profile.rename(index="{:.2f}".format), f"Undiscounted{of_model(fit)}."
        )


def _coefficients(fit: Fit) -> Iterator[Block]:
    names = {"label": "term", "estimate": "coefficient", "se": "standard_error"}
    table = fit.coefficients()[list(names)].rename(columns=names).set_index("term")
    # Any case reserves and other lines share the coefficients.
    cells = int(fit.estimate.whole.live.sum())
    note = (
        f"On the scale of the link, from {cells:,} cells{of_model(fit)}. OY, DY and CY count "
        "origin, development and calendar periods from 1."
    )
    yield Table("Coefficients", table, note)


def _diagnostics(checks: Diagnostics, on_priors: bool) -> Iterator[Block]:
    # The warnings on the data are under the answer.
    limits = [one for one in checks.warnings if one not in checks.fit.triangle.warnings]
    if checks.fit.model.case_reserves:
        limits += about(
            "Case reserves", [w for w in checks.case_reserves.warnings if w not in limits]
        )
    yield shared.warnings_of(limits, title="Limits of these checks")
    if checks.residuals()["standardized"].isna().all():
        return
    yield Chart(partial(plots.residual_heatmap, checks), "Stripes and patches show misfit.")
    yield Chart(partial(plots.residuals, checks))
    yield Chart(partial(plots.qq, checks), "Above power 0, some skew to the right is expected.")
    for of_what, one in plots.each_triangle(checks).items():
        yield from _tables_of_checks(one, f": {of_what}" if of_what else "", on_priors)


def _tables_of_checks(checks: Diagnostics, suffix: str, on_priors: bool) -> Iterator[Block]:
    """The tables on one triangle. `suffix` ends each title."""
    note = "F for calendar effects and z for the dispersion. A small p-value is a sign of misfit."
    yield Table(f"Tests{suffix}", shared.filled(checks.summary().rename(index=heading)), note)
    own = of_model(checks.fit)
    note = f"Undiscounted{own}. z is the difference in SDs; "
    note += "blank where the formula forces agreement."
    yield Table(
        f"Actual against expected by calendar period{suffix}", checks.actual_expected("CY"), note
    )
    if on_priors:
        yield Paragraph("Influential cells are not shown: their refits take no prior ultimates.")
        return
    cells = checks.influence(_REFITS).head(_INFLUENTIAL_CELLS).drop(columns="cooks_distance")
    note = (
        f"Undiscounted{own}. The change in the reserve when the model is refitted without the "
        f"cell: the largest among the {_REFITS} cells of most Cook's distance or "
        "first-order effect."
    )
    yield Table(f"Influential cells{suffix}", shared.filled(cells), note)

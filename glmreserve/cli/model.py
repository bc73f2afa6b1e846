"""The options that specify a model and its simulation."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any, cast

from glmreserve.cli.groups import MODEL, SIMULATION, Text, given, refuse
from glmreserve.cli.selection import LinkAverage, PriorOptions, changed, reachable
from glmreserve.cli.values import MODEL_FILE, one_method
from glmreserve.core.errors import OptionError, listing

if TYPE_CHECKING:
    from glmreserve.glm.scheme_names import SchemeName
    from glmreserve.simulation.method import Method
    from glmreserve.triangle.triangle import Triangle


def capital_advice(triangle: "Triangle | None" = None) -> str:
    """Which model to use for capital on this data, or on any, and why, with its flag."""
    from glmreserve.catalogues.advice import advice_for

    return advice_for(triangle).worded("flag")


@dataclass(frozen=True, kw_only=True)
class TailOptions:
    """Development after the last age, for any method or pattern that has a `tail` setting."""

    tail: Annotated[int | None, MODEL("Extra development periods.", "N")] = None
    tail_curve: Annotated[Text, MODEL("exponential or sherman.", "CURVE")] = None
    tail_factor: Annotated[float | None, MODEL("A given tail factor.", "FACTOR")] = None
    tail_ages: Annotated[Text, MODEL("Fit the curve to these ages' factors.", "AGE,AGE,...")] = None
    tail_attach: Annotated[Text, MODEL("The curve replaces the factors from here.", "AGE")] = None

    def with_tail(self, method: "Method", name: str) -> "Method":
        """The method with this tail, if one was given."""
        from glmreserve.design.tail import Tail

        settings, flags = reachable(method), TailOptions.__annotations__
        chosen = given({flag: vars(self)[flag] for flag in flags})
        if not chosen:
            return method
        if isinstance(settings.get("tail", False), bool):
            refuse(chosen, f"does not apply to {name}, which takes no added tail; leave it out.")
        if self.tail_curve is not None and self.tail is None:
            raise OptionError("Say how far the tail curve goes, with --tail N.")
        if self.tail_curve is None:
            of_curve = {"tail_ages": self.tail_ages, "tail_attach": self.tail_attach}
            refuse(of_curve, "is for a fitted curve; add --tail-curve.")
        ages = [] if self.tail_ages is None else self.tail_ages.split(",")
        tail = Tail(
            chosen.get("tail", 1),
            chosen.get("tail_curve"),
            self.tail_factor,
            ages=[age.strip() for age in ages],
            attach=self.tail_attach,
        )
        if tail.extends_formula and "formula" not in settings:
            refuse(
                chosen, f"extends a formula, which {name} lacks; add --tail-curve or --tail-factor."
            )
        return changed(method, {"tail": tail})


@dataclass(frozen=True, kw_only=True)
class SelectionOptions(PriorOptions):
    """All the flags of selection and priors."""

    average: LinkAverage = None


@dataclass(frozen=True)
class ModelOptions(TailOptions, SelectionOptions):
    """A method from the catalogue or a file, with any settings changed."""

    model: Annotated[
        Text, MODEL("See: glmreserve models. Or FILE.toml[:NAME]; odp if not given.", "NAME|FILE")
    ] = None
    formula: Annotated[Text, MODEL('In OY, DY and CY, such as "C(OY) + C(DY)".', "TEXT")] = None
    power: Annotated[Text, MODEL("0, a number from 1 up, or mle.", "P")] = None
    link: Annotated[Text, MODEL("log, identity, sqrt, inverse, or a power.", "LINK")] = None
    calendar: Annotated[
        Text, MODEL("For C(CY): trend, trend(2), drift, hold or inflation(0.03).", "RULE")
    ] = None
    dispersion: Annotated[Text, MODEL("A formula for log(dispersion).", "TEXT")] = None
    weights: Annotated[Text, MODEL("An expression for the cells' weights.", "TEXT")] = None
    case_reserves: Annotated[
        bool, MODEL("Fit the formula to case reserves too.", None, "--case-reserves")
    ] = False

    @property
    def name(self) -> str:
        """What a study file is to call the method."""
        in_file = MODEL_FILE.fullmatch(self.model or "")
        name = (in_file["name"] or "model") if in_file else self.model or "odp"
        is_changed = given(vars(self)).keys() - {"model"}
        return f"{name}_changed" if is_changed else name

    def build(self) -> "Method":
        """The method. A flag for a setting that it lacks is refused."""
        from glmreserve.glm.model import GLM

        changes = given({flag: vars(self)[flag] for flag in ModelOptions.__annotations__})
        name = changes.pop("model", "odp")
        method = GLM() if self.model is None else one_method(name)
        method = self.select({name: method})[name]
        settings = reachable(method)
        refuse(
            {flag: value for flag, value in changes.items() if flag not in settings},
            f"does not apply to {name}; leave it out, or choose a GLM such as --model odp. A TOML "
            f"file can set its own settings: {listing(settings, 20)}.",
        )
        for key in ("power", "link"):
            if key in changes:
                changes[key] = _number_or_name(changes[key])
        return self.with_tail(changed(method, changes), name)


@dataclass(frozen=True)
class SchemeOptions:
    """The model's own bootstrap scheme, or a named one, with any settings changed."""

    method: Annotated[Text, SIMULATION("A GLM's: parametric, residual or normal.", "NAME")] = None
    process: Annotated[Text, SIMULATION("Process error: tweedie, gamma or none.", "LAW")] = None
    negatives: Annotated[
        Text, SIMULATION("Negative residual pseudo-data: keep, redraw or floor.", "RULE")
    ] = None
    refit_dispersion: Annotated[
        bool, SIMULATION("Refit it in every replicate.", None, "--refit-dispersion")
    ] = False

    def applied(self, model: Any) -> "Method":
        """The method with this scheme. One that has no `scheme` setting takes none of the flags."""
        from glmreserve.glm.scheme_names import as_scheme

        if "scheme" not in model.settings(full=True):
            refuse(vars(self), "is for the bootstrap of a GLM; leave it out with this --model.")
        if (self.method, self.process, self.negatives) == (None, None, None):
            return cast("Method", model)
        name = cast("SchemeName | None", self.method)
        scheme: Any = model.default_scheme if name is None else as_scheme(name)
        if self.process is not None:
            scheme = replace(scheme, process=None if self.process == "none" else self.process)
        if self.negatives is not None:
            if "negatives" not in vars(scheme):
                raise OptionError("--negatives applies to residuals; add --method residual.")
            scheme = replace(scheme, negatives=self.negatives)
        return cast("Method", model.replace(scheme=scheme))


def _number_or_name(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text

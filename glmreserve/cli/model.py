"""The options that specify a model and its simulation."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from glmreserve.core.errors import OptionError

if TYPE_CHECKING:
    from glmreserve.glm.model import GLM
    from glmreserve.simulation.schemes import Scheme


def _text(help_text: str, metavar: str) -> Any:
    return typer.Option(help=help_text, metavar=metavar, show_default=False)


@dataclass(frozen=True)
class ModelOptions:
    """A model from the catalogue, or the chain ladder, with any settings changed."""

    model: Annotated[
        str | None, _text("Start from this model; see: glmreserve models.", "NAME")
    ] = None
    formula: Annotated[
        str | None, _text('In OY, DY and CY; "C(OY) + C(DY)" if not given.', "TEXT")
    ] = None
    power: Annotated[str | None, _text("0, a number from 1 up, or mle; 1 if not given.", "P")] = (
        None
    )
    link: Annotated[str | None, _text("log, identity, sqrt, inverse, or a power.", "LINK")] = None
    calendar: Annotated[
        str | None, _text("For C(CY): trend, trend(2), drift, hold or inflation(0.03).", "RULE")
    ] = None
    dispersion: Annotated[str | None, _text("A formula for log(dispersion).", "TEXT")] = None
    weights: Annotated[str | None, _text("An expression for the cells' weights.", "TEXT")] = None
    tail: Annotated[int | None, _text("Extra development periods.", "N")] = None
    tail_curve: Annotated[str | None, _text("exponential or sherman.", "CURVE")] = None
    tail_factor: Annotated[float | None, _text("A given tail factor.", "FACTOR")] = None

    def build(self) -> "GLM":
        """The model."""
        from glmreserve.design.calendar import as_rule
        from glmreserve.design.tail import Tail
        from glmreserve.glm.model import GLM

        if self.tail_curve is not None and self.tail is None:
            raise OptionError("Say how far the tail curve goes, with --tail N.")
        changes: dict[str, Any] = {
            "formula": self.formula,
            "power": _number_or_name(self.power),
            "link": _number_or_name(self.link),
            "calendar": None if self.calendar is None else as_rule(self.calendar),
            "dispersion": self.dispersion,
            "weights": self.weights,
        }
        if self.tail is not None or self.tail_factor is not None:
            periods = 1 if self.tail is None else self.tail
            changes["tail"] = Tail(periods, self.tail_curve, self.tail_factor)
        base = GLM() if self.model is None else _from_catalogue(self.model)
        return base.replace(**{key: value for key, value in changes.items() if value is not None})


@dataclass(frozen=True)
class SchemeOptions:
    """The model's own bootstrap scheme, or a named one, with any settings changed."""

    method: Annotated[
        str | None, _text("parametric (the default), residual or normal.", "NAME")
    ] = None
    process: Annotated[str | None, _text("Process error: tweedie, gamma or none.", "LAW")] = None
    negatives: Annotated[
        str | None, _text("Negative residual pseudo-data: keep, redraw or floor.", "RULE")
    ] = None

    def build(self, model: "GLM") -> "Scheme":
        """The scheme."""
        from dataclasses import replace

        from glmreserve.simulation.names import as_scheme
        from glmreserve.simulation.residual import Residual

        scheme: Any = model.default_scheme if self.method is None else as_scheme(self.method)
        if self.process is not None:
            scheme = replace(scheme, process=None if self.process == "none" else self.process)
        if self.negatives is None:
            return scheme
        if not isinstance(scheme, Residual):
            raise OptionError("--negatives applies to residuals; add --method residual.")
        return replace(scheme, negatives=self.negatives)


def _number_or_name(text: str | None) -> float | str | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


def _from_catalogue(name: str) -> "GLM":
    from glmreserve.comparison.catalogue import catalogue

    return catalogue()[name]

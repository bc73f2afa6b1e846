"""The options that select development factors and give priors."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from glmreserve.cli.groups import SELECTION, Text, Texts, given, refuse
from glmreserve.cli.values import by_origin, number, one_method
from glmreserve.core.errors import OptionError

if TYPE_CHECKING:
    from glmreserve.simulation.method import Method

LinkAverage = Annotated[Text, SELECTION("Of the link ratios: volume, simple or geometric.", "KIND")]

_LADDER, _PRIORS, _CAPE_COD = "chain_ladder", "bf or benktander", "cc (the Cape Cod method)"
#: The setting of each flag, and the models that have it. A pattern goes in before it is changed.
_FLAGS = {
    "pattern": ("pattern", "bf, benktander or cc"),
    "average": ("average", _LADDER),
    "link_average": ("average", _LADDER),
    "periods": ("periods", _LADDER),
    "recency": ("recency", _LADDER),
    "drop_high": ("drop_high", _LADDER),
    "drop_low": ("drop_low", _LADDER),
    "factor": ("factors", _LADDER),
    "loss_ratio": ("loss_ratio", _PRIORS),
    "ultimates": ("ultimates", _PRIORS),
    "prior_cv": ("cv", _PRIORS),
    "trend": ("trend", _CAPE_COD),
    "decay": ("decay", _CAPE_COD),
    "growth_curve": ("curve", "clark"),
    "max_age": ("max_age", "clark"),
}


def reachable(method: "Method") -> dict[str, Any]:
    """All its settings, and those of any method within it."""
    own: dict[str, Any] = method.settings(full=True)
    within = _within(own)
    return own if within is None else reachable(own[within]) | own


def changed(method: "Method", changes: Mapping[str, object]) -> "Method":
    """The method with these settings. Those that it lacks go to the method within it."""
    own: dict[str, Any] = method.settings(full=True)
    inner = {key: value for key, value in changes.items() if key not in own}
    outer = {key: value for key, value in changes.items() if key in own}
    within = _within(own)
    if inner and within is not None:
        return method.replace(**outer, **{within: changed(own[within], inner)})
    return method.replace(**changes)


def _within(settings: Mapping[str, object]) -> str | None:
    """The setting that holds a prior's pattern, or the model that is fitted to a named triangle."""
    return next((key for key in ("pattern", "model") if settings.get(key) is not None), None)


@dataclass(frozen=True, kw_only=True)
class FactorOptions:
    """The chain ladder's selection. A subclass names the average, as `compare` has another."""

    periods: Annotated[
        Text, SELECTION("Use the latest N link ratios; by age, 12=3,24=5.", "N|AGE=N,...")
    ] = None
    recency: Annotated[Text, SELECTION("Weigh each older year by this, such as 0.8.", "X")] = None
    drop_high: Annotated[int | None, SELECTION("Drop the N highest of them.", "N")] = None
    drop_low: Annotated[int | None, SELECTION("Drop the N lowest of them.", "N")] = None
    factor: Annotated[
        Texts, SELECTION("The factor from an age, and any sd; repeatable.", "AGE=VALUE[:SD]")
    ] = None

    def select(self, methods: Mapping[str, "Method"]) -> dict[str, "Method"]:
        """Each method with the flags that it takes. A flag that none takes is refused."""
        methods = dict(methods)
        for flag, value in given({flag: vars(self).get(flag) for flag in _FLAGS}).items():
            setting, models = _FLAGS[flag]
            takers = {name: one for name, one in methods.items() if setting in reachable(one)}
            if not takers:
                which = next(iter(methods)) if len(methods) == 1 else "any of the models"
                refuse(
                    {flag: value},
                    f"does not apply to {which}; leave it out, or choose --model {models}. A "
                    "blend's members take their settings from its file.",
                )
            for name, method in takers.items():
                methods[name] = changed(method, _settings(flag, value, reachable(method)))
        return methods


@dataclass(frozen=True, kw_only=True)
class PriorOptions(FactorOptions):
    """With the settings of the methods that apply a pattern to a prior, and of a growth curve."""

    loss_ratio: Annotated[Text, SELECTION("The prior, on the exposure.", "X|LIST|FILE")] = None
    ultimates: Annotated[Text, SELECTION("Or the prior ultimates.", "X|LIST|FILE")] = None
    prior_cv: Annotated[Text, SELECTION("The prior's uncertainty, such as 10%.", "CV")] = None
    trend: Annotated[Text, SELECTION("Cape Cod's yearly trend, such as 3%.", "RATE")] = None
    decay: Annotated[Text, SELECTION("Cape Cod's decay, from 0 to 1.", "X")] = None
    pattern: Annotated[
        Text, SELECTION("The model of the pattern; the chain ladder if not given.", "NAME|FILE")
    ] = None
    growth_curve: Annotated[Text, SELECTION("Clark's: loglogistic or weibull.", "CURVE")] = None
    max_age: Annotated[int | None, SELECTION("Where Clark's curve stops.", "MONTHS")] = None

    def __post_init__(self) -> None:
        if self.loss_ratio is not None:
            refuse({"ultimates": self.ultimates}, "and --loss-ratio are both the prior; give one.")


def _settings(flag: str, value: Any, now: Mapping[str, Any]) -> dict[str, object]:
    """What a flag changes, in a method whose settings are `now`."""
    name = f"--{flag.replace('_', '-')}"
    match flag:
        case "pattern":
            return {"pattern": one_method(value)}
        case "periods":
            value = _periods(value)
        case "factor":
            return {key: (now[key] or {}) | new for key, new in _factors(value).items()}
        case "loss_ratio":
            return {"loss_ratio": by_origin(name, value, "share"), "ultimates": None}
        case "ultimates":
            return {"ultimates": by_origin(name, value, "amount"), "loss_ratio": None}
        case "prior_cv" | "decay" | "recency" | "trend":
            value = number(name, value, "rate" if flag == "trend" else "share")
    return {_FLAGS[flag][0]: value}


def _periods(written: str) -> int | dict[str, int]:
    """One number of origins, or a number for each of some ages."""
    if written.strip().isdecimal():
        return int(written)
    periods: dict[str, int] = {}
    for item in written.split(","):
        age, _, count = (part.strip() for part in item.rpartition("="))
        if not (age and count.isdecimal()):
            raise OptionError(
                f"--periods is {written!r}; give a whole number, or one by age as in 12=3,24=5."
            )
        if age in periods:
            raise OptionError(f"--periods is given twice for age {age}; keep one.")
        periods[age] = int(count)
    return periods


def _factors(written: list[str]) -> dict[str, dict[str, float]]:
    factors: dict[str, float] = {}
    sds = {}
    for item in written:
        age, _, value = (part.strip() for part in item.rpartition("="))
        if not age:
            raise OptionError(f"--factor is {item!r}; give AGE=VALUE, as in 12=3.5 or 12=3.5:0.4.")
        if age in factors:
            raise OptionError(f"--factor is given twice for age {age}; keep one.")
        factor, colon, sd = value.partition(":")
        factors[age] = number("--factor", factor, "amount")
        if colon:
            sds[age] = number("--factor", sd, "amount")
    return {"factors": factors, "sds": sds}

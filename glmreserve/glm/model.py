"""The specification of a model."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Literal, Self, TypeVar, get_args

import numpy as np
from numpy.typing import ArrayLike

from glmreserve.core.errors import (
    FitError,
    ModelWarning,
    OptionError,
    check_choice,
    check_number,
    warn_all,
)
from glmreserve.core.quiet import quietly
from glmreserve.core.variables import COUNT_VARIABLES, EXPOSURES, PERIOD_VARIABLES, VARIABLES
from glmreserve.design import expression
from glmreserve.design.calendar import CalendarRule, Inflation, Trend, as_rule
from glmreserve.design.formula import Formula, parse_formula
from glmreserve.design.tail import Tail
from glmreserve.glm.case_warnings import case_warnings
from glmreserve.glm.checks import refuse_exact_case_reserves, refuse_unsound
from glmreserve.glm.fit import Fit
from glmreserve.glm.fit_warnings import fit_warnings, level_warnings
from glmreserve.glm.layout import Layout
from glmreserve.glm.lines import JointFit
from glmreserve.glm.power import profile_power
from glmreserve.glm.residual import Residual
from glmreserve.glm.scheme_names import as_scheme
from glmreserve.glm.schemes import Normal, Parametric, Scheme
from glmreserve.glm.stacking import case_part, lines_to_fit, stack, to_fit
from glmreserve.numerics.family import LINK_POWERS, Link
from glmreserve.numerics.parts import part_estimate
from glmreserve.simulation.method import Method
from glmreserve.triangle.case_reserves import as_payments
from glmreserve.triangle.triangle import Triangle, TriangleLike, as_triangle

Power = float | Literal["mle"]
NegativeIncrements = Literal["keep", "floor"]
MAX_POWER = 10.0
Name = TypeVar("Name", bound=Hashable)


@dataclass(frozen=True, repr=False)
class GLM(Method, name="glm"):
    """A Tweedie GLM for the increments of a triangle. It is frozen and holds no data.

    The default is the ODP, whose distribution is too narrow on real data. For capital, use
    ``catalogue()["adaptive"]``.

    Parameters
    ----------
    formula
        Terms in OY, DY, CY, exposure and covariates. The default, at power 1, is the chain ladder.
    power
        The variance is dispersion * mean ** power: 0, a number from 1 up, or "mle".
    link
        "log", "identity", "sqrt", "inverse", "inverse_squared", or a power of the mean.
    calendar
        The rule for the future effects of ``C(CY)``, or its text, such as "hold" or "trend(2)".
    dispersion
        A formula for log(dispersion), such as "DY".
    tail
        Development beyond the last age; a number means ``Tail(periods)``.
    weights
        An expression that divides each cell's variance, past and future, such as "exposure".
    exclude
        (origin, age) labels of cells to leave out; see also `Triangle.exclude`.
    negatives
        "keep", or "floor" to fit the means to increments floored at zero.
    shift
        Makes the variance dispersion * (mean + c) ** power, where c is `shift` times the mean
        size of an increment. Cells with tiny means stay noisy, and may be simulated down to -c.
    scheme
        The bootstrap scheme to use when none is asked for.
    power_bounds, power_adjusted
        Where to search for the power, and whether by the Cox-Reid adjusted profile.
    case_reserves
        Whether to fit the case reserves too, as further cells in which ``is_case`` is 1. The model
        then takes ``incurred.with_paid(paid)``, and its reserve is that of the payments.
    functions
        Further functions that the formulas may call, by name.

    References
    ----------
    England and Verrall (1999); Kuang, Nielsen and Nielsen (2008), for calendar effects.

    Examples
    --------
    >>> import glmreserve as gr
    >>> round(GLM().fit(gr.example("raa")).reserve)
    52135
    """

    formula: str = "C(OY) + C(DY)"
    _: KW_ONLY
    power: Power = 1.0
    link: Link | float = "log"
    calendar: CalendarRule | str = field(default_factory=Trend)
    dispersion: str = "1"
    tail: Tail | None = None
    weights: str | None = None
    exclude: Sequence[tuple[Hashable, Hashable]] = ()
    negatives: NegativeIncrements = "keep"
    shift: float = 0.0
    scheme: Scheme | None = None
    power_bounds: tuple[float, float] = (1.1, 3.0)
    power_adjusted: bool = False
    case_reserves: bool = False
    functions: Mapping[str, Callable[..., ArrayLike]] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        tidy = {
            "power": _check_power(self.power),
            "shift": 0.0 if self.shift == 0 else check_number("shift", self.shift, 0, 100),
            "power_bounds": _check_bounds(self.power_bounds),
            "functions": _check_functions(self.functions),
            "exclude": _check_cells(self.exclude),
            "scheme": None if self.scheme is None else as_scheme(self.scheme),
            "calendar": as_rule(self.calendar),
            "tail": self.tail if isinstance(self.tail, Tail | None) else Tail(self.tail),
        }
        vars(self).update(tidy)
        if self.tail is not None and self.tail.names_ages:
            raise OptionError(
                "A tail's ages and attach are for the chain ladder. In a GLM, choose the curve's "
                "first factor with the tail's start, or smooth the late ages in the formula."
            )
        if isinstance(self.link, str):
            check_choice("link, if not a power,", self.link, get_args(Link))
        elif self.link != 0 and abs(check_number("link", self.link, -10, 10)) < 0.01:
            raise OptionError(f'A link power of {self.link} is too near 0; use link="log".')
        check_choice("negatives", self.negatives, get_args(NegativeIncrements))
        check_choice("power_adjusted", self.power_adjusted, (True, False))
        if self.shift and (self.power in (0, "mle") or self.link_power):
            raise OptionError("shift needs the log link and a fixed power from 1; leave it out.")
        if parse_formula(self.dispersion, self.functions).estimates_sds:
            raise OptionError(
                "estimate() is for the priors of the mean's formula; in the dispersion's, give a "
                'number, as in "shrink(DY, 0.3)".'
            )
        if self.weights is not None:
            if not isinstance(self.weights, str):
                raise OptionError(
                    'weights is an expression, such as "exposure". For a table of weights, use '
                    "fit(triangle, weights=table)."
                )
            expression.parse(self.weights, self.functions)
        check_choice("case_reserves", self.case_reserves, (True, False))
        if "is_case" in self.variables and not self.case_reserves:
            raise OptionError("is_case marks the case reserves, so it needs case_reserves=True.")
        inflates = isinstance(self.calendar, Inflation)
        if (self.terms.penalised or inflates) and self.link_power:
            raise OptionError("shrink, walk and Inflation work on log effects; use the log link.")
        if self.tail and self.tail.inflation_since and not (inflates or self._walks_calendar):
            raise OptionError(
                "The tail's inflation_since needs a model with prices: an inflation rule or a "
                "calendar walk. Leave it out."
            )

    def __repr__(self) -> str:
        changed = [f"{key}={value!r}" for key, value in self.settings().items() if key != "formula"]
        return f"GLM({', '.join([repr(self.formula), *changed])})"

    @property
    def terms(self) -> Formula:
        """The formula, as read."""
        return parse_formula(self.formula, self.functions)

    @property
    def variables(self) -> frozenset[str]:
        """The variables and covariates that its formulas and its weights use."""
        names = self.terms.variables | parse_formula(self.dispersion, self.functions).variables
        return names if self.weights is None else names | expression.variables(self.weights)

    @property
    def covariates(self) -> tuple[str, ...]:
        """The names of the covariates that it needs the triangle to have."""
        return tuple(sorted(self.variables.difference(VARIABLES)))

    @property
    def needs(self) -> tuple[str, ...]:
        names = ["incurred"] if self.case_reserves else []
        if self.variables.intersection(COUNT_VARIABLES):
            names.append("counts")
        return tuple(names)

    @property
    def reads_exposure(self) -> bool:
        return bool(self.variables & EXPOSURES)

    @property
    def link_power(self) -> float:
        """The link as a power of the mean, with 0 for the log."""
        return LINK_POWERS[self.link] if isinstance(self.link, str) else float(self.link)

    @property
    def default_scheme(self) -> Scheme:
        """The model's own `scheme`; else normal under a penalty, and parametric without."""
        return self.scheme or (Normal() if self.terms.penalised else Parametric())

    def fit(self, triangle: TriangleLike, *, weights: ArrayLike | None = None) -> Fit:
        """Fit the model to a Triangle, or to a chainladder triangle.

        Parameters
        ----------
        triangle
            The claims.
        weights
            A table of the triangle's shape that divides each cell's variance. A zero leaves an
            observed cell out. If most weights are 1, future ones may be NaN, which means 1.

        Returns
        -------
        Fit
        """
        given = as_triangle(triangle)
        return self._fit_lines({"": to_fit(self, given)}, {"": given}, weights)[""]

    def fit_together(self, triangles: Mapping[Name, TriangleLike]) -> JointFit:
        """Fit one formula to several lines, which the factor ``line`` tells apart.

        A term without ``line`` is shared by all. Each line has its own intercept unless the formula
        uses ``line``, and its own dispersion unless the dispersion formula does.

        Parameters
        ----------
        triangles
            By name. They share a grain and a valuation, but may start in different years and have
            different last ages.

        Returns
        -------
        JointFit

        Examples
        --------
        >>> import glmreserve as gr
        >>> lines = {"small": gr.example("mcl_paid"), "large": gr.example("mcl_paid").scaled(2)}
        >>> both = GLM("C(line):C(OY) + C(DY)").fit_together(lines)
        >>> round(both["small"].reserve), round(both.reserve)
        (5938, 17815)
        """
        if not isinstance(triangles, Mapping):
            raise OptionError("Give a mapping from each line's name to its triangle.")
        given: dict[Hashable, Triangle] = {
            name: as_triangle(triangle, f"Line {name}") for name, triangle in triangles.items()
        }
        with quietly():
            fits = self._fit_lines(lines_to_fit(self, given), given, None)
        return JointFit.of(self, fits)

    def _fit_lines(
        self,
        lines: Mapping[Hashable, Triangle],
        given: Mapping[Hashable, Triangle],
        weights: ArrayLike | None,
    ) -> dict[Hashable, Fit]:
        grid = stack(self, lines, self.case_reserves)
        return self._fit_layout(Layout.on_grid(self, grid, weights), given)

    def _fit_layout(
        self, layout: Layout, given: Mapping[Hashable, Triangle]
    ) -> dict[Hashable, Fit]:
        grid = layout.problem.design.grid
        profile = profile_power(self, layout) if self.power == "mle" else None
        power = profile.estimate if profile else float(self.power)
        try:
            whole = layout.solve(power)
        except FitError:
            if self.case_reserves and not self.terms.penalised:
                refuse_exact_case_reserves(layout, power)
            raise
        refuse_unsound(self, whole)
        fits = {}
        for part in grid.parts:
            if part.is_case:
                continue
            triangle, estimate = part.grid.triangle, part_estimate(whole, part)
            found = list(profile.warnings) if profile else []
            found += [*fit_warnings(self, estimate), *level_warnings(estimate, part)]
            case = None
            if self.case_reserves:
                of_case = case_part(grid, part.line)
                case = part_estimate(whole, of_case)
                found += level_warnings(case, of_case)
                found += case_warnings(self, estimate, case, given[part.line])
            messages = warn_all(found, ModelWarning, triangle.warnings)
            fits[part.line] = Fit(
                self, triangle, layout, estimate, profile, case, part.line, warnings=messages
            )
        return fits

    def projected(self, triangle: Triangle) -> Triangle:
        return as_payments(triangle) if self.case_reserves else triangle

    def a_year_later(self) -> Self:
        rule, tail = self.calendar, self.tail
        if isinstance(rule, Inflation):
            if tail is not None:
                tail = tail.a_year_later(float(np.ravel(rule.rates)[0]))
            return self.replace(calendar=rule.a_year_later(), tail=tail)
        if tail is not None and self._walks_calendar:
            return self.replace(tail=tail.a_year_later(0.0))
        return self

    @property
    def _walks_calendar(self) -> bool:
        return any(term.walks_calendar for term in self.terms.terms)

    def for_earlier(self, triangle: Triangle, earlier: Triangle) -> Self:
        rows, columns = earlier.shape
        excluded = triangle.exclude(self.exclude).excluded[:rows, :columns] & earlier.observed
        seen = {(str(earlier.origins[i]), str(earlier.ages[j])) for i, j in np.argwhere(excluded)}
        cells = [(origin, age) for origin, age in self.exclude if (str(origin), str(age)) in seen]
        scheme = self.scheme
        if isinstance(scheme, Residual):
            unseen = {str(age) for age in triangle.ages[columns:]}
            groups = [[age for age in ages if str(age) not in unseen] for ages in scheme.groups]
            scheme = replace(scheme, groups=groups)
        return self.replace(exclude=cells, scheme=scheme) if self.exclude or scheme else self


def _check_power(power: Power) -> Power:
    if isinstance(power, str) and power == "mle":
        return power
    value = check_number('power, if not "mle",', power)
    if not (value == 0 or 1 <= value <= MAX_POWER):
        raise OptionError(
            f'The power is {value:g}; give 0, a number from 1 to {MAX_POWER:g}, or "mle". No '
            "Tweedie distribution exists between 0 and 1."
        )
    return value


def _check_bounds(bounds: Any) -> tuple[float, float]:
    if np.shape(bounds) == (2,):
        low, high = (check_number("A power bound", bound) for bound in bounds)
        if 1.01 <= low < high <= 3:
            return low, high
    raise OptionError(f"power_bounds is {bounds!r}; give a lower and an upper power in 1.01 to 3.")


def _check_cells(cells: Any) -> tuple[tuple[Hashable, Hashable], ...]:
    if np.iterable(cells):
        pairs = tuple(cells)
        if all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs):
            return tuple((origin, age) for origin, age in pairs)
    raise OptionError(f"exclude is {cells!r}; give (origin, age) pairs, such as [(2004, 48)].")


def _check_functions(functions: Any) -> dict[str, Callable[..., ArrayLike]]:
    if not isinstance(functions, Mapping) or not all(
        str(name).isidentifier() and name not in (*PERIOD_VARIABLES, "C") and callable(function)
        for name, function in functions.items()
    ):
        raise OptionError('functions must map new names to functions, as in {"tanh": np.tanh}.')
    return dict(functions)

"""Fitting a model of counts and payments, and what the user should know about the fit."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, replace
from typing import Literal, Self, get_args

import numpy as np

from glmreserve.core.errors import (
    DataError,
    FitError,
    ModelWarning,
    OptionError,
    check_choice,
    check_count,
    check_number,
    warn_all,
)
from glmreserve.methods.dcl.checks import (
    DELAY_DIVERGES,
    DIVERGES,
    data_warnings,
    model_warnings,
    short_delay_warnings,
)
from glmreserve.methods.dcl.data import (
    check_triangles,
    checked_ultimates,
    prepare,
)
from glmreserve.methods.dcl.estimation import estimate
from glmreserve.methods.dcl.result import DCLFit, DoubleChainLadder
from glmreserve.simulation.method import Method
from glmreserve.triangle.triangle import Triangle, TriangleLike, as_triangle

Variant = Literal["dcl", "bdcl", "mnnv", "vnj"]
Delay = Literal["probabilities", "raw"]
RbnsCounts = Literal["observed", "fitted"]


@dataclass(frozen=True, repr=False)
class DCL(Method, name="double_chain_ladder"):
    """The double chain ladder and its relatives, which split the reserve into RBNS and IBNR.

    It is fitted to ``paid.with_counts(counts)``, which may have no missing or excluded cell.

    Parameters
    ----------
    variant
        "vnj" (maximum likelihood) and "mnnv" (closed form) have one severity for all origins.
        "dcl" takes each origin's from the paid chain ladder, and "bdcl" from the incurred one.
    max_delay
        The longest settlement delay, in development periods; by default one less than the number
        of ages. "dcl" and "bdcl" may end the delay sooner, and "mnnv" cannot shorten it.
    tail
        Include payments that fall after the last age.
    delay
        Predict with the "probabilities", or with the "raw" estimates, which may be negative.
    rbns_counts
        Base the RBNS on the "observed" counts, or on those "fitted" by the chain ladder.
    adjusted_mean
        For "dcl" and "bdcl": raise the mean payment by the share of claims settled after the last
        age, as the authors' software does. Their published tables do not.
    zero_claims
        The share of reported claims that close unpaid. It changes no point estimate.
    variance
        The variance of a payment that is not zero, at inflation 1, in place of the estimate.

    References
    ----------
    Verrall, Nielsen and Jessen (2010), ASTIN Bulletin 40(2); Martinez-Miranda, Nielsen and Verrall
    (2012), ASTIN Bulletin 42(1).

    Examples
    --------
    >>> from glmreserve import example
    >>> fit = DCL().fit(example("vnj_paid").with_counts(example("vnj_counts")))
    >>> round(fit.rbns), round(fit.ibnr)
    (3029665, 296392)
    """

    variant: Variant = "dcl"
    _: KW_ONLY
    max_delay: int | None = None
    tail: bool = True
    delay: Delay = "probabilities"
    rbns_counts: RbnsCounts = "observed"
    adjusted_mean: bool = False
    zero_claims: float = 0.0
    variance: float | None = None

    def __post_init__(self) -> None:
        check_choice("The variant of the method", self.variant, get_args(Variant))
        check_choice("delay", self.delay, get_args(Delay))
        check_choice("rbns_counts", self.rbns_counts, get_args(RbnsCounts))
        check_choice("tail", self.tail, (True, False))
        check_choice("adjusted_mean", self.adjusted_mean, (True, False))
        if not 0 <= check_number("zero_claims", self.zero_claims) < 1:
            raise OptionError(
                f"zero_claims is {self.zero_claims!r}; give the share of claims that close "
                "unpaid, from 0 to below 1."
            )
        if self.variance is not None:
            check_number("variance", self.variance, above=0)

    @property
    def method(self) -> Variant:
        """Another spelling of `variant`."""
        return self.variant

    @property
    def has_inflation(self) -> bool:
        """Whether each origin has its own level of severity."""
        return self.variant in ("dcl", "bdcl")

    @property
    def needs(self) -> tuple[str, ...]:
        return ("counts", "incurred") if self.variant == "bdcl" else ("counts",)

    @property
    def reads_exposure(self) -> bool:
        return False

    def fit(self, triangle: TriangleLike) -> DCLFit:
        """Estimate the reporting pattern, the settlement delay and the severity.

        Parameters
        ----------
        triangle
            Payments `with_counts`. For "bdcl" they carry their incurred claims too.

        Returns
        -------
        DCLFit
        """
        paid = as_triangle(triangle, "paid")
        if "counts" not in paid.companions:
            raise DataError(
                "The double chain ladder needs the numbers of claims reported. Give them with "
                "paid.with_counts(counts), --counts FILE, or counts in a study's segment."
            )
        if paid.has_case_reserves:
            raise DataError("The double chain ladder models payments; give it the paid triangle.")
        counts = paid.companions["counts"]
        incurred = paid.companions.get("incurred") if self.variant == "bdcl" else None
        check_triangles(paid, counts, incurred)
        self._check(paid.shape[1])
        data = prepare(paid, counts, incurred, self.variant)
        ultimates = None
        if self.has_inflation:
            ultimates = checked_ultimates(paid, "paid", every_origin=incurred is None)
        if incurred is not None:
            ultimates = checked_ultimates(incurred, "incurred", every_origin=True)

        parameters = estimate(data, np.nan_to_num(paid.increments)[None], self, ultimates)
        if not (parameters.mean[0] > 0 and np.isfinite(parameters.raw_payments).all()):
            raise FitError(
                f"Method {self.variant!r} does not reach a finite delay with a positive mean "
                "payment on these triangles. Check that both cover the same claims, or try another "
                "method, max_delay or grain."
            )
        if self.variance is not None:
            parameters = replace(parameters, variance=np.array([self.variance], dtype=float))
        fit = DCLFit(self, paid, data, parameters)
        if fit.raw_delay_diverges and (self.variant == "mnnv" or self.delay == "raw"):
            raise FitError(f"{DIVERGES}, so it gives no reserve. {DELAY_DIVERGES.remedy.call}")
        warnings = [*data_warnings(fit, data), *model_warnings(fit, data)]
        if self.max_delay is not None:
            whole = self.replace(max_delay=None)
            found = estimate(data, np.nan_to_num(paid.increments)[None], whole, ultimates)
            warnings += short_delay_warnings(fit, DCLFit(whole, paid, data, found))
        given = [triangle.warnings for triangle in (paid, counts, incurred) if triangle is not None]
        return replace(fit, warnings=warn_all(warnings, ModelWarning, *given, fit.warnings))

    def without_tail(self) -> Self:
        return self.replace(tail=False)

    def for_earlier(self, triangle: Triangle, earlier: Triangle) -> Self:
        if self.max_delay is None:
            return self
        return self.replace(max_delay=min(self.max_delay, earlier.shape[1] - 1))

    def _check(self, ages: int) -> None:
        """Refuse combinations that mean nothing for a triangle this wide."""
        if self.adjusted_mean and not self.has_inflation:
            raise OptionError("adjusted_mean belongs to methods 'dcl' and 'bdcl'; leave it out.")
        if self.delay == "raw" and self.variant == "vnj":
            raise OptionError(
                "Method 'vnj' estimates probabilities directly and has no raw delay; leave it out."
            )
        if self.max_delay is None:
            return
        shortened = check_count("max_delay", self.max_delay, 0, ages - 1) < ages - 1
        if shortened and (self.variant == "mnnv" or self.delay == "raw"):
            subject = "Method 'mnnv'" if self.variant == "mnnv" else "The raw delay"
            raise OptionError(
                f"{subject} uses every delay from 0 to {ages - 1}. Leave out max_delay, or use "
                "'vnj', 'dcl' or 'bdcl' with delay probabilities."
            )


def double_chain_ladder(
    paid: TriangleLike,
    counts: TriangleLike,
    *,
    method: Variant = "dcl",
    max_delay: int | None = None,
    incurred: TriangleLike | None = None,
    tail: bool = True,
    delay: Delay = "probabilities",
    rbns_counts: RbnsCounts = "observed",
    adjusted_mean: bool = False,
    zero_claims: float = 0.0,
    variance: float | None = None,
) -> DoubleChainLadder:
    """Another spelling of ``DCL(method, ...).fit(paid.with_counts(counts, incurred))``.

    Parameters
    ----------
    paid, counts, incurred
        Payments, numbers of claims reported and, for "bdcl", paid plus case reserves.
    method
        The `variant` of `DCL`, which describes the other options too.

    Returns
    -------
    DoubleChainLadder
    """
    model = DCL(method, max_delay=max_delay, tail=tail, delay=delay, rbns_counts=rbns_counts)
    model = model.replace(adjusted_mean=adjusted_mean, zero_claims=zero_claims, variance=variance)
    if method != "bdcl" and incurred is not None:
        raise OptionError(f"Method {method!r} does not use incurred; choose method 'bdcl'.")
    fit = model.fit(as_triangle(paid, "paid").with_counts(as_triangle(counts, "counts"), incurred))
    return DoubleChainLadder(
        model, fit.triangle, fit._data, fit._parameters, warnings=fit.warnings, notes=fit.notes
    )

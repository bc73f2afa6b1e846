"""Signs that some lines should not be added as they are."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Mapping

import numpy as np

from glmreserve.capital.discounting import effective_curve
from glmreserve.core.caveats import Caveat, Remedy, WarningKind
from glmreserve.core.errors import SimulationError, listing
from glmreserve.core.results import Floats, format_number
from glmreserve.glm.simulation import GLMSimulation
from glmreserve.simulation.result import Simulation

Lines = Mapping[Hashable, Simulation]

SAMPLES_REPEATED = WarningKind(
    "samples_repeated",
    "Lines that are added under a copula have different numbers of samples. The samples of the "
    "shorter ones are repeated, so their tails are rougher than the total's replicates suggest.",
    Remedy(""),
)
PAIRING_AFTER_FAILURES = WarningKind(
    "pairing_after_failures",
    "Lines are added replicate by replicate, and some replicates failed. If a different one "
    "failed in each line, the later ones are out of step and the dependence is lost.",
    Remedy(""),
)
LINES_SHARE_A_SEED = WarningKind(
    "lines_share_a_seed",
    "Lines that were simulated separately with one seed are added without a copula. Their "
    "dependence then comes from the random numbers, and not from the claims.",
    Remedy("Use bootstrap_together, a copula, or different seeds."),
)
JOINT_LINES_DRAWN_APART = WarningKind(
    "joint_lines_drawn_apart",
    "Lines of one joint fit were simulated in different runs, and are added without a copula. The "
    "total lacks the dependence that the fit implies, so its capital is usually too low.",
    Remedy("Simulate them all at once, with the bootstrap of the JointFit."),
)
NOT_UNPAID_CLAIMS = WarningKind(
    "samples_not_unpaid_claims",
    "The samples that were given are profits or ultimates, where unpaid claims are needed. A "
    "capital figure or a margin that is read from them is not what it seems.",
    Remedy(""),
)
LINES_ON_DIFFERENT_CURVES = WarningKind(
    "lines_on_different_curves",
    "The lines of a total are discounted on different curves, or only some are discounted, so "
    "the total has no one basis.",
    Remedy(""),
)
GIVEN_ESTIMATE_IS_FAR = WarningKind(
    "given_estimate_is_far",
    "A best estimate that was given for a line differs from the line's own by over 5%, or by "
    "over a tenth of its capital. The capital moves by the whole difference.",
    Remedy("Leave it out, or scale the samples to it first."),
)


def check_lengths(samples: Mapping[Hashable, Floats], has_copula: bool) -> list[Caveat]:
    """Warn of lines with fewer samples than others, or without a copula refuse them."""
    most = max(row.size for row in samples.values())
    short = [f"{name} ({row.size:,})" for name, row in samples.items() if row.size < most]
    if not short:
        return []
    verb = "has" if len(short) == 1 else "have"
    fewer = f"{listing(short)} {verb} fewer than {most:,}"
    if not has_copula:
        raise SimulationError(
            f"Lines added replicate by replicate need the same replicates, but {fewer}. "
            "Simulate the lines together, or add them with a copula."
        )
    finding = (
        f"Of the lines, {fewer} samples. Evenly spaced order statistics were repeated to make up "
        "the number; none was left out."
    )
    return [SAMPLES_REPEATED(finding)]


def pairing_warnings(lines: Lines) -> list[Caveat]:
    """Signs that lines added replicate by replicate were not simulated together."""
    warnings = []
    failed = [name for name, line in lines.items() if line.failed]
    if failed:
        warnings.append(
            PAIRING_AFTER_FAILURES(
                f"Replicates failed in {listing(failed)}. The rest are paired correctly only if "
                "the same ones were left out of every line."
            )
        )
    # Under one seed and scheme, each line of a joint fit has its part of the same replicates.
    separate: list[Simulation] = []
    first_of_fit: dict[int, GLMSimulation] = {}
    apart = []
    for name, line in lines.items():
        if isinstance(line, GLMSimulation) and line.fit.line != "":
            first = first_of_fit.setdefault(id(line.fit.estimate.whole), line)
            if (line.seed, line.scheme) != (first.seed, first.scheme):
                apart.append(f"{first.fit.line} and {name}")
            elif line is not first:
                continue
        if line.pool is None:
            separate.append(line)
    if apart:
        warnings.append(
            JOINT_LINES_DRAWN_APART(
                f"Lines {apart[0]} were fitted together, but simulated with different seeds or "
                "schemes. Their total lacks the dependence that the fit implies."
            )
        )
    seeds = [line.seed for line in separate if line.seed is not None]
    if len(set(seeds)) < len(seeds):
        warnings.append(
            LINES_SHARE_A_SEED(
                "Lines simulated separately with one seed share random numbers, which makes them "
                "dependent by accident."
            )
        )
    return warnings


def basis_warnings(lines: Lines, bare: Collection[Hashable]) -> list[Caveat]:
    """Signs that the lines are not unpaid amounts on one basis.

    The `bare` lines were given as samples alone, so their curve is not known.
    """
    warnings = [
        NOT_UNPAID_CLAIMS(f"Line {name} {line.misreading}")
        for name, line in lines.items()
        if line.misreading
    ]
    curves = {
        name: effective_curve(line.discount) for name, line in lines.items() if name not in bare
    }
    if len(set(curves.values())) > 1:
        found = listing(f"{name}: {curve or 'none'}" for name, curve in curves.items())
        warnings.append(
            LINES_ON_DIFFERENT_CURVES(
                f"The lines are discounted differently ({found}), but added as they are."
            )
        )
    return warnings


def far_estimate_warnings(
    samples: Mapping[Hashable, Floats], given: Floats, own: Floats, bare: Collection[Hashable]
) -> list[Caveat]:
    """Warn where a given best estimate is off the line's own by 5%, or a tenth of its capital."""
    far = []
    for (name, drawn), amount, best in zip(samples.items(), given, own, strict=True):
        if amount == best:
            continue
        # The best estimate of bare samples is their mean, which has Monte Carlo error.
        noise = 4 * drawn.std() / np.sqrt(drawn.size) if name in bare else 1e-9 * abs(best)
        capital = np.quantile(drawn, 0.995) - best
        allowed = min(0.05 * abs(best), 0.1 * abs(capital))
        if abs(amount - best) > noise + allowed:
            far.append(f"{name} ({format_number(amount)} against {format_number(best)})")
    if not far:
        return []
    finding = (
        f"The best estimate given is far from the line's own for {listing(far)}. The samples do "
        "not move with it, so the whole difference comes off the capital or is added to it."
    )
    return [GIVEN_ESTIMATE_IS_FAR(finding)]

"""``glmreserve roll``."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from glmreserve.cli.covariates import name_in
from glmreserve.cli.groups import (
    DATA,
    MODEL,
    OUTPUT,
    SIMULATION,
    DiscountColumn,
    DiscountSheet,
    File,
    JsonFlag,
    Seed,
    Text,
    Workers,
    given,
    refuse,
)
from glmreserve.cli.model import ModelOptions, capital_advice
from glmreserve.cli.output import print_conventions, print_json, print_lines, print_table, tell
from glmreserve.cli.reports import Reports
from glmreserve.cli.source import Claims
from glmreserve.cli.values import one_method

if TYPE_CHECKING:
    from glmreserve.movement.roll_forward import RollForward
    from glmreserve.simulation.method import Method
    from glmreserve.triangle.triangle import Triangle

_PICTURES = (".png", ".svg", ".pdf")


def roll(
    claims: Claims,
    model: ModelOptions,
    reports: Reports,
    previous: Annotated[File, DATA("Last year's file, if it has been restated.", "FILE")] = None,
    previous_model: Annotated[Text, MODEL("Last year's, if it was another.", "NAME|FILE")] = None,
    discount: Annotated[Text, MODEL("0.02, 2% or a file of spot rates.", "RATE|FILE")] = None,
    previous_discount: Annotated[Text, MODEL("Last year's, if it differed.", "RATE|FILE")] = None,
    discount_sheet: DiscountSheet = None,
    discount_column: DiscountColumn = None,
    sims: Annotated[
        int | None, SIMULATION("Last year's replicates; 10000 if not given.", "N")
    ] = None,
    seed: Seed = None,
    workers: Workers = None,
    plot: Annotated[File, OUTPUT("Draw the waterfall: .png, .svg or .pdf.", "FILE")] = None,
    json: JsonFlag = False,
) -> None:
    """Roll last year's reserve forward, and test its SCR."""
    from glmreserve.catalogues.advice import understates_capital
    from glmreserve.core.quiet import quietly
    from glmreserve.movement.roll_forward import roll_forward
    from glmreserve.readers.curves import curve_from_text

    cut = claims.part_earned not in (None, "drop")
    refuse({"part_earned": cut}, "can only be drop here: a roll-forward is of whole origins.")
    reports.check()
    place = {"discount_sheet": discount_sheet, "discount_column": discount_column}
    if discount is None:
        refuse({"previous_discount": previous_discount}, "needs this year's too; add --discount.")
        refuse(place, "is for a file of spot rates; add --discount FILE.")
    if plot is not None:
        from glmreserve.report.writing import check_target

        plot = check_target(plot, _PICTURES)
    curves = given({"discount": discount, "previous_discount": previous_discount})
    options: dict[str, Any] = {
        name: curve_from_text(text, *place.values()) for name, text in curves.items()
    }
    now = model.build()
    then = now if previous_model is None else one_method(previous_model)
    triangle = claims.load_for(now, then)
    options["previous"] = then
    if previous is not None:
        earlier = _last_year(claims, previous, triangle, then)
        options["previous"] = earlier
        if then != now:
            with quietly():  # The roll-forward raises its warnings, as last year's.
                options["previous"] = then.fit_earlier(earlier, 0)
    options |= given({"n": sims, "seed": seed, "workers": workers})
    rolled = roll_forward(now, triangle, **options)
    if not rolled.opening.re_reserves:
        idle = {"sims": sims, "seed": seed, "workers": workers}
        refuse(idle, "has no use, as last year's method has no one-year view; leave it out.")
    notes = [capital_advice(triangle)] if understates_capital(then) else []
    if json:
        print_json(rolled.to_dict() | {"notes": [*triangle.notes, *notes]})
    else:
        _print_tables(rolled, notes)
    if plot is not None:
        _draw(rolled, plot)
    reports.write(rolled, rolled.simulation.seed if rolled.simulation else None)


def _last_year(claims: Claims, file: Path, today: "Triangle", method: "Method") -> "Triangle":
    """Last year's file, read like this year's, with those exclusions that it had reached."""
    from glmreserve.movement.year import check_previous

    refuse(
        {name: vars(claims)[name] for name in (*method.needs, "paid")},
        "is this year's alone. With --previous, keep each year's triangles in one file, and name "
        "their sheets or columns, as with --counts-sheet or --paid-sheet.",
    )
    of_today = ("exclude", "as_of", "example", "part_earned", "premiums")
    dated = [name for name in vars(claims) if name.startswith(of_today)]
    unread = tuple(today.companions.keys() - {*method.needs, "paid"})
    dropped = [*dated, *(name for name in vars(claims) if name.startswith(unread))]
    changes: dict[str, Any] = dict.fromkeys(dropped) | {"file": file}
    # Last year's file has its own columns. Any other covariate is this year's.
    given_apart = {text.partition("=")[0].strip() for text in claims.covariate_from or ()}
    columns = [text for text in claims.covariate or () if name_in(text) not in given_apart]
    changes |= {"covariate": columns, "covariate_from": None}
    earlier = replace(claims, **changes).load_for(method)
    restated = today.drop_diagonals(today.periods.per_year)
    check_previous(restated, earlier, "--previous")
    if claims.premiums is not None:
        earlier = replace(earlier, exposure=restated.exposure)
    apart = {name: restated.covariates[name] for name in given_apart}
    others = {
        role: _excluded_like(one, restated.companions[role])
        for role, one in earlier.companions.items()
    }
    earlier = replace(earlier, covariates={**earlier.covariates, **apart}, companions=others)
    return _excluded_like(earlier, restated)


def _excluded_like(earlier: "Triangle", restated: "Triangle") -> "Triangle":
    cells = zip(*(restated.excluded & earlier.observed).nonzero(), strict=True)
    return earlier.exclude([(earlier.origins[row], earlier.ages[age]) for row, age in cells])


def _print_tables(rolled: "RollForward", notes: list[str]) -> None:
    basis = rolled.discount_basis
    payments = "reserves discounted, payments not" if basis == "discounted" else basis
    print_table(f"{rolled.title}: actual against expected", rolled.summary(), payments)
    print_conventions(rolled.conventions)
    print_table("From the opening reserve to the closing one", rolled.movement().to_frame(), basis)
    print_lines(rolled.answer())
    print_lines(f"Note: {note}" for note in notes)


def _draw(rolled: "RollForward", target: Path) -> None:
    from glmreserve.core.files import atomic_path
    from glmreserve.plot import waterfall

    with atomic_path(target) as scratch:
        waterfall(rolled).savefig(scratch, format=target.suffix[1:].lower(), dpi=150)
    tell(f"wrote {target}")

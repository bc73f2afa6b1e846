"""Checking and evaluating the expressions inside a formula.

They are walked node by node and never handed to ``eval``, so only what is listed here can run.
"""

from __future__ import annotations

import ast
import functools
import math
from collections.abc import Callable, Collection, Hashable, Mapping
from typing import Any

import numpy as np

from glmreserve.core.errors import FormulaError, listing, suggestion
from glmreserve.core.variables import COUNT_VARIABLES, EXPOSURES, VARIABLES, looks_built_in
from glmreserve.design import functions
from glmreserve.design.grid import Grid
from glmreserve.triangle.covariates import covariate_table, place_of_gap

_MAX_DEPTH = 60
_ARITHMETIC: dict[type, Any] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}
_LOGIC: dict[type, Any] = {
    ast.BitAnd: np.logical_and,
    ast.And: np.logical_and,
    ast.BitOr: np.logical_or,
    ast.Or: np.logical_or,
    ast.Invert: np.logical_not,
    ast.Not: np.logical_not,
}
_STRUCTURE = (ast.BinOp, ast.UnaryOp, ast.BoolOp, ast.Compare, ast.List, ast.Tuple, ast.Load)
_FUNCTIONS = (*functions.PLAIN, *functions.LEARNED, *functions.CONTRASTS)
_WHOLE_TERMS = ("offset", "shrink", "walk")


def parse(code: str, extra_functions: Collection[str] = ()) -> ast.expr:
    """The syntax tree of an expression, once it is known to hold only what is allowed."""
    return _parse(code, tuple(extra_functions))


# Every fit evaluates the same expressions again, and reading one takes longer than its arithmetic.
@functools.lru_cache(maxsize=1024)
def _parse(code: str, extra_functions: tuple[str, ...]) -> ast.expr:
    tree = syntax_tree(code)
    _check(tree, code, (*_FUNCTIONS, *extra_functions), depth=0)
    return tree


def syntax_tree(code: str) -> ast.expr:
    """An expression as Python reads it, unchecked but for its depth."""
    try:
        tree = ast.parse(code.strip(), mode="eval").body
        ast.unparse(tree)
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise FormulaError(
            f"Cannot read {code!r}. Check its brackets, and join terms with +."
        ) from None
    return tree


@functools.lru_cache(maxsize=1024)
def variables(code: str) -> frozenset[str]:
    """The variables and covariates that an expression uses."""
    nodes = list(ast.walk(syntax_tree(code)))
    called = [node.func for node in nodes if isinstance(node, ast.Call)]
    names = {node.id for node in nodes if isinstance(node, ast.Name) and node not in called}
    return frozenset(names - set(functions.CONTRASTS))


def _unknown_variable(name: str, code: str, covariates: Collection[str] = ()) -> FormulaError:
    hint = suggestion(name, (*VARIABLES, *covariates))
    return FormulaError(
        f"Unknown variable {name!r} in {code!r}.{hint} Use OY (origin), DY (development), CY "
        "(calendar), exposure, or a covariate that the triangle has, from with_covariate or "
        "--covariate. For a model by name, use catalogue()[name] or --model."
    )


def _check(node: ast.AST, code: str, callables: tuple[str, ...], depth: int) -> None:
    children = list(ast.iter_child_nodes(node))
    if depth > _MAX_DEPTH:
        raise FormulaError(f"{code!r} is nested too deeply; split it into simpler terms.")
    if isinstance(node, ast.Call):
        name = ast.unparse(children.pop(0))
        if name in _WHOLE_TERMS:
            raise FormulaError(f"In {code!r}, {name}(...) must be a term of its own, added with +.")
        if name == "estimate" and name not in callables:
            raise FormulaError(
                f"In {code!r}, estimate(...) must be the whole sd of a shrink or walk term, as in "
                "walk(CY, estimate(0.1 * sqrt(dev_years)))."
            )
        if name not in callables:
            raise FormulaError(
                f"{name!r} in {code!r} is not a function that a formula may call."
                f"{suggestion(name, callables)} Available: {', '.join(callables + _WHOLE_TERMS)}."
            )
    elif isinstance(node, ast.Name):
        # Any other name may be a covariate's, which only the triangle can tell.
        is_known = node.id in (*VARIABLES, *functions.CONTRASTS)
        if not is_known and (looks_built_in(node.id) or node.id in callables):
            raise _unknown_variable(node.id, code)
    elif isinstance(node, ast.BitXor):
        raise FormulaError(f"In {code!r}, write a power with ** inside I(), as in I(DY**2).")
    elif not (
        isinstance(node, (*_STRUCTURE, *_ARITHMETIC, *_LOGIC, ast.Constant))
        or (isinstance(node, ast.keyword) and node.arg)
    ):
        raise FormulaError(
            f"{code!r} is not allowed in a formula. Use arithmetic, comparisons and the "
            f"functions {', '.join(callables)}."
        )
    for child in children:
        _check(child, code, callables, depth + 1)


class Evaluator:
    """Gives the value of expressions on chosen cells of a grid."""

    def __init__(
        self, grid: Grid, cells: np.ndarray, extra_functions: Mapping[str, Callable[..., Any]]
    ) -> None:
        self.grid, self.cells, self._extra = grid, cells, extra_functions
        self._functions = {**functions.available(grid.observed[cells]), **extra_functions}
        self._names = {
            name: value[cells] if np.ndim(value) else value
            for name, value in grid.variables().items()
        }
        self._names |= functions.CONTRASTS

    @functools.cached_property
    def everywhere(self) -> Evaluator:
        """The same for all cells of the grid."""
        if self.cells.size == self.grid.size:
            return self
        return Evaluator(self.grid, np.arange(self.grid.size), self._extra)

    def on_cells(self, code: str) -> functions.Factor | np.ndarray:
        """A factor, or a finite matrix with a row for each cell."""
        value = self._evaluate(code)
        if isinstance(value, np.ndarray) and value.dtype.kind in "bUO" and value.ndim == 1:
            value = functions.Factor(value)
        values = value.values if isinstance(value, functions.Factor) else value
        if not isinstance(values, np.ndarray) or values.shape[:1] != self.cells.shape:
            raise FormulaError(f"{code!r} does not give a value for each cell; use OY, DY or CY.")
        if values.dtype.kind == "f":
            self._check_finite(code, values.reshape(len(values), -1))
        if isinstance(value, functions.Factor):
            return value
        return values.reshape(len(values), -1).astype(float)

    def numbers(self, code: str) -> np.ndarray:
        """One finite number for each cell."""
        value = self._evaluate(code)
        kind = np.asarray(value).dtype.kind if isinstance(value, np.ndarray | float | int) else ""
        if kind not in ("f", "i", "b") or np.shape(value) not in ((), self.cells.shape):
            raise FormulaError(f"{code!r} must give one number for each cell.")
        values = np.broadcast_to(np.asarray(value, dtype=float), self.cells.shape)
        self._check_finite(code, values[:, None])
        return values

    def constant(self, code: str) -> float:
        """The one number that an expression gives; NaN if it differs between cells."""
        value = self._evaluate(code)
        if isinstance(value, float) and math.isfinite(value):
            return float(value)
        values = self.numbers(code)
        return math.nan if np.ptp(values) else float(values[0])

    def _check_finite(self, code: str, values: np.ndarray) -> None:
        bad = self.cells[~np.isfinite(values).all(axis=1)]
        if bad.size:
            part, place = self.grid.locate(bad[0])
            triangle, row = part.grid.triangle, part.grid.row[place]
            of_line = "" if part.line == "" else f" of line {part.line}"
            uses_exposure = bool(variables(code) & EXPOSURES)
            if uses_exposure and triangle.exposure is not None and triangle.exposure[row] <= 0:
                raise FormulaError(
                    f"The exposure of origin {triangle.origins[row]}{of_line} is "
                    f"{triangle.exposure[row]:g}, so {code!r} is not defined. Give a positive "
                    "exposure, or none at all."
                )
            for name in sorted(variables(code) & {*triangle.covariates, *COUNT_VARIABLES}):
                value = self._names[name][np.flatnonzero(self.cells == bad[0])[0]]
                if value <= 0:
                    where = place_of_gap(triangle, name, row, part.grid.column[place])
                    raise FormulaError(
                        f"{name} is {value:g} for {where}{of_line}, so {code!r} is not defined. "
                        "Correct that value, or rewrite the term."
                    )
            raise FormulaError(
                f"{code!r} is not a finite number at {self.grid.cell_name(bad[0])}. Rewrite it so "
                "that it is defined on every cell, past and future."
            )

    def _evaluate(self, code: str) -> Any:
        tree = parse(code, self._extra)
        for name in sorted(variables(code) - self._names.keys()):
            self._names[name] = self._covariate(name, code)
        try:
            with np.errstate(all="ignore"):
                return self._walk(tree)
        except FormulaError:
            raise
        except NotImplementedError:
            raise FormulaError(
                f"{code!r} cannot be evaluated on future cells, which lie beyond its outer knots. "
                "Use cr(), which continues as a straight line, or cap the variable with minimum()."
            ) from None
        # Patsy's splines and a caller's own functions may raise anything.
        except Exception as error:
            raise FormulaError(
                f"Cannot evaluate {code!r}: {error}. Check its arguments."
            ) from error

    def _covariate(self, name: str, code: str) -> np.ndarray:
        """Its value in each cell; or the refusal of a name that some triangle does not have."""
        by_part = []
        for part in self.grid.parts:
            grid, triangle = part.grid, part.grid.triangle
            table = covariate_table(triangle, name, grid.shape[1] - triangle.shape[1])
            if name == "exposure" and triangle.exposure is not None:
                table = np.ones(grid.shape)
            if table is None:
                raise self._lacking(name, code, part.line)
            by_part.append(grid.flatten(table, np.nan))
        values = self.grid.gather(by_part)[self.cells]
        gaps = self.cells[~np.isfinite(values)]
        if not gaps.size:
            return np.asarray(values)
        part, place = self.grid.locate(gaps[0])
        where = place_of_gap(
            part.grid.triangle, name, part.grid.row[place], part.grid.column[place]
        )
        if part.line != "":
            where += f" of line {part.line}"
        if name in COUNT_VARIABLES:
            raise FormulaError(
                f"The counts give no {name} for {where}: a count is missing, or their chain "
                "ladder has an infinite factor. Give the numbers as a covariate."
            )
        raise FormulaError(
            f"The covariate {name} has no value for {where}. Give one for every cell that is "
            "fitted or projected, in the future and in any tail too."
        )

    def _lacking(self, name: str, code: str, line: Hashable) -> FormulaError:
        which = "the triangle" if line == "" else f"line {line}"
        if name == "exposure":
            return FormulaError(
                f"The model uses exposure, but {which} has none. Give one value for each "
                "origin, as in triangle.with_exposure(premiums) (--premiums or --exposure)."
            )
        if name in COUNT_VARIABLES:
            return FormulaError(
                f"The model uses {name}, but {which} has no counts. Give the numbers of claims "
                "reported, as in paid.with_counts(counts) (--counts)."
            )
        known = {key for part in self.grid.parts for key in part.grid.triangle.covariates}
        if name in known:
            return FormulaError(
                f"The model uses {name}, but {which} lacks it. Give it to each line."
            )
        return _unknown_variable(name, code, known)

    def _is_line(self, name: str) -> np.ndarray:
        lines = list(dict.fromkeys(str(part.line) for part in self.grid.parts))
        if lines == [""]:
            raise FormulaError(f"The formula names the line {name!r}; use fit_together.")
        if name not in lines:
            raise FormulaError(f"There is no line {name!r}; choose from {listing(lines, 12)}.")
        return np.asarray(self._names["line"] == name)

    def _walk(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(value):
                return value
            case ast.Name(name):
                return self._names[name]
            case ast.List(items) | ast.Tuple(items):
                return _short_list([self._walk(item) for item in items])
            case ast.UnaryOp(operator, operand):
                return _apply(operator, self._walk(operand))
            case ast.BinOp(left, operator, right):
                return _apply(operator, self._walk(left), self._walk(right))
            case ast.BoolOp(operator, items):
                return functools.reduce(functools.partial(_apply, operator), map(self._walk, items))
            case ast.Compare(
                ast.Name("line"), [ast.Eq() | ast.NotEq() as test], [ast.Constant(to)]
            ):
                return self._is_line(str(to)) == isinstance(test, ast.Eq)
            case ast.Compare(left, operators, rights):
                sides = [self._walk(side) for side in (left, *rights)]
                return functools.reduce(np.logical_and, map(_apply, operators, sides, sides[1:]))
            case ast.Call(ast.Name(name), arguments, keywords):
                options = {str(keyword.arg): self._walk(keyword.value) for keyword in keywords}
                return self._functions[name](*map(self._walk, arguments), **options)
        raise AssertionError(f"{node} passed the check but has no rule")


def _short_list(items: list[Any]) -> list[Any]:
    """Knots, levels or a matrix of constraints. Any other list would multiply the cells."""
    for item in items:
        most_dimensions = 1 if isinstance(item, list) else 0
        if np.ndim(item) > most_dimensions:
            raise ValueError("a list may hold only single numbers, or rows of them")
    return items


def _apply(operator: ast.AST, *operands: Any) -> Any:
    if any(isinstance(operand, functions.Factor | str | list) for operand in operands):
        raise ValueError("arithmetic needs numbers, not a factor, text or list")
    if any(np.asarray(operand).dtype.kind == "U" for operand in operands):
        raise ValueError('line is a factor; use C(line), or a test such as line == "motor"')
    functions.check_shapes(*operands)
    if type(operator) in _LOGIC:
        # `DY > 3 & OY > 2` reads as `DY > (3 & OY) > 2`, which nobody means.
        if any(np.asarray(operand).dtype != bool for operand in operands):
            raise ValueError("put each comparison in brackets, as in (DY > 3) & (OY > 2)")
        return _LOGIC[type(operator)](*operands)
    # Floats overflow to infinity at once, where Python's integers would grow without end.
    return _ARITHMETIC[type(operator)](*(np.asarray(operand, dtype=float) for operand in operands))

"""Reading a formula into terms, offsets and priors, without any data."""

from __future__ import annotations

import ast
import functools
import re
from collections.abc import Collection
from dataclasses import dataclass, replace

import patsy
from patsy.parse_formula import parse_formula as parse_operators

from glmreserve.core.errors import FormulaError
from glmreserve.design import expression

MAX_FORMULA_LENGTH = 2000
MAX_TERMS = 200
#: The settings of ``estimate(...)``, and the range of each.
SD_SETTINGS = {"spread": (0.001, 3), "noise": (0, 1), "floor": (0, 100), "ceiling": (1e-6, 100)}

_LEFT_SIDE = re.compile(r"^[\w.\s]*~")
_BY = re.compile(r"by\s*=(?!=)\s*")
_WHOLE_TERM = re.compile(r"(offset|shrink|walk)\s*\((.*)\)", re.DOTALL)


@dataclass(frozen=True)
class Term:
    """A product of expressions, of which the intercept has none.

    A penalised term has a `prior`, "shrink" or "walk", with an expression for its `sd`. If that is
    the median of an estimated sd, `estimate` has the expressions for its other settings. A walk
    is over its first factor and multiplied by any others, with one walk for each level of `by`.
    """

    name: str
    factors: tuple[str, ...]
    prior: str | None = None
    sd: str = ""
    estimate: tuple[tuple[str, str], ...] | None = None
    by: tuple[str, ...] = ()

    @property
    def walks_calendar(self) -> bool:
        """Whether this is a walk over the period or the year of payment."""
        return self.prior == "walk" and self.factors[0] in ("CY", "year_of_payment")


@dataclass(frozen=True)
class Formula:
    """The terms and the offset expressions of a formula."""

    terms: tuple[Term, ...]
    offsets: tuple[str, ...]

    @property
    def expressions(self) -> list[str]:
        """The code of its offsets, of the settings of its priors, and of its factors and sds."""
        found = list(self.offsets)
        for term in self.terms:
            found += [code for _, code in term.estimate or ()]
        for term in self.terms:
            found += [code for code in (*term.factors, *term.by, term.sd) if code]
        return found

    @property
    def variables(self) -> frozenset[str]:
        """The variables and covariates that it uses."""
        return frozenset().union(*map(expression.variables, self.expressions))

    @property
    def penalised(self) -> bool:
        """Whether any term has a prior."""
        return any(term.prior for term in self.terms)

    @property
    def estimates_sds(self) -> bool:
        """Whether the sd of any prior is estimated."""
        return any(term.estimate is not None for term in self.terms)


def parse_formula(text: str, functions: Collection[str] = ()) -> Formula:
    """Read and check a formula that may also call the named `functions`.

    >>> [term.name for term in parse_formula("y ~ as.factor(OY) + DY*log(DY)").terms]
    ['Intercept', 'C(OY)', 'DY', 'log(DY)', 'DY:log(DY)']
    """
    if not isinstance(text, str) or not _LEFT_SIDE.sub("", text).strip():
        raise FormulaError(f'The formula is {text!r}; give text such as "C(OY) + C(DY)".')
    if len(text) > MAX_FORMULA_LENGTH:
        raise FormulaError(
            f"The formula has {len(text):,} characters; shorten it to {MAX_FORMULA_LENGTH:,}."
        )
    return _parse(text, tuple(functions))


# Every fit and every simulation asks again, and a long formula takes milliseconds.
@functools.lru_cache(maxsize=256)
def _parse(text: str, functions: tuple[str, ...]) -> Formula:
    right = re.sub(r"\b(as\.)?factor\s*\(", "C(", " ".join(_LEFT_SIDE.sub("", text).split()))
    terms: list[Term] = []
    offsets: list[str] = []
    for factors in _expand(right):
        wholes = [found for found in map(_WHOLE_TERM.fullmatch, factors) if found]
        if len(wholes) != 1 or (wholes[0][1] == "offset" and len(factors) > 1):
            terms.append(Term(":".join(factors) or "Intercept", factors))
        elif wholes[0][1] == "offset":
            offsets.append(wholes[0][2])
        else:
            whole = wholes[0]
            others = tuple(code for code in factors if code != whole[0])
            for term in _penalised_terms(whole[0], whole[1], whole[2]):
                name = ":".join((*others, term.name))
                terms.append(replace(term, name=name, factors=(*term.factors, *others)))
    formula = Formula(tuple(terms), tuple(offsets))
    for code in formula.expressions:
        expression.parse(code, functions)
    if not terms:
        raise FormulaError(f"{text!r} has no term to estimate; add one, such as C(DY).")
    return formula


def is_calendar_factor(code: str) -> bool:
    """Whether an expression is ``C(CY)``, with any contrast."""
    tree = ast.parse(code, mode="eval").body
    match tree:
        case ast.Call(ast.Name("C"), [ast.Name("CY"), *_]):
            return True
    return False


def _penalised_terms(name: str, prior: str, arguments: str) -> list[Term]:
    """The terms of ``shrink(...)`` or ``walk(...)``, from the text between its brackets."""
    pieces = split_outside(arguments, ",")
    groups = [piece for piece in pieces if _BY.match(piece)]
    *inner, sd = [piece for piece in pieces if piece not in groups] or [""]
    sd = re.sub(r"^sd\s*=\s*", "", sd)
    if not inner or not inner[0] or not sd or len(groups) > 1:
        raise FormulaError(f"{name!r} needs a term and a prior sd, as in {prior}(OY, 0.1).")
    size, code = _read_sd(sd), ", ".join(inner)
    if prior == "walk":
        by = split_outside(_BY.sub("", groups[0]), ":") if groups else []
        return [Term(name, tuple(split_outside(code, ":")), prior, *size, tuple(by))]
    if groups:
        raise FormulaError(f"In {name!r}, by= is for a walk. Write shrink(C(line):DY, 0.1).")
    parts = [factors for factors in _expand(code) if factors]
    return [Term(f"shrink({':'.join(factors)}, {sd})", factors, prior, *size) for factors in parts]


def split_outside(text: str, separator: str) -> list[str]:
    """The pieces between the separators that are not inside brackets or quotes."""
    pieces, depth, quote = [""], 0, ""
    for character in text:
        if quote:
            quote = "" if character == quote else quote
        elif character in "'\"":
            quote = character
        elif character in "([":
            depth += 1
        elif character in ")]":
            depth -= 1
        elif character == separator and depth == 0:
            pieces.append("")
            continue
        pieces[-1] += character
    return [piece.strip() for piece in pieces]


def _read_sd(code: str) -> tuple[str, tuple[tuple[str, str], ...] | None]:
    """A fixed sd; or the median in ``estimate(...)``, and its other settings by name."""
    match expression.syntax_tree(code):
        case ast.Call(ast.Name("estimate"), arguments, keywords):
            settings = {str(keyword.arg): ast.unparse(keyword.value) for keyword in keywords}
            if len(arguments) != 1 or not settings.keys() <= SD_SETTINGS.keys():
                raise FormulaError(
                    f"Cannot read {code!r}. Give the prior median, and then any of "
                    f"{', '.join(SD_SETTINGS)} by name, as in estimate(0.1, spread=0.5)."
                )
            return ast.unparse(arguments[0]), tuple(settings.items())
    return code, None


def _expand(text: str) -> list[tuple[str, ...]]:
    """The expressions in each term, by Patsy's formula algebra."""
    try:
        tree = parse_operators(text)
        if len(tree.args) > 1:
            raise FormulaError(
                f"The left side of {text!r} is ignored, so it may only be a name. The response "
                "is always the increment; use link= to transform its mean."
            )
        if _most_terms(tree) > MAX_TERMS:
            raise FormulaError(f"{text!r} expands to over {MAX_TERMS} terms; use fewer.")
        description = patsy.ModelDesc.from_formula(tree)
    except FormulaError:
        raise
    # Patsy's tokeniser fails in many ways, down to bare assertions.
    except Exception as error:
        reason = getattr(error, "message", None) or "it is not a valid formula"
        raise FormulaError(
            f'Cannot read the formula {text!r}: {reason}. An example is "C(OY) + log(DY)".'
        ) from None
    return [tuple(factor.code for factor in term.factors) for term in description.rhs_termlist]


def _most_terms(node: patsy.parse_formula.ParseNode) -> float:
    """An upper bound on the terms that Patsy will make, found before it makes them."""
    counts = [min(_most_terms(child), MAX_TERMS + 1) for child in node.args]
    if node.type == ":":
        return counts[0] * counts[1]
    if node.type == "*":
        return counts[0] * counts[1] + sum(counts)
    if node.type == "**" and node.args[1].type == "NUMBER":
        degree = min(float(node.args[1].token.extra), counts[0], 10)
        return float(counts[0] ** degree)
    return sum(counts) or 1

"""Cells as text, and the words by which headings and labels are known."""

from __future__ import annotations

import functools
import math
import numbers
import re
import unicodedata
from collections.abc import Hashable, Sequence

import pandas as pd

from glmreserve.core.errors import as_float

_TYPOGRAPHY = {
    **dict.fromkeys(map(ord, "\u2010\u2011\u2012\u2013\u2014\u2015\u2212"), "-"),
    **dict.fromkeys(map(ord, "\u200b\u200c\u200d\u200e\u200f\u2060\ufeff\u00ad\x1a\0")),
    **dict.fromkeys(map(ord, "\u2018\u2019"), "'"),
    # A footnote mark must not become a digit of the number before it.
    **dict.fromkeys(map(ord, "\u00b9\u00b2\u00b3\u2070\u2074\u2075\u2076\u2077\u2078\u2079"), "*"),
}
_TIDY = re.compile(r"[0-9A-Za-z.,/_-]*")
_SCIENTIFIC = re.compile(r"\d(\.\d+)?[eE]\+?0?\d")

ORIGIN = re.compile(
    r"\b(origin\w*|acc|accident\w*|ay|uy|uwy?|oy|py|aq|yoa|underwriting|policy (year|period)"
    r"|loss (date|dt|year|month|quarter|period)|(date|year) of (loss|account)|dol|occurrence|cohort"
    r"|incident|(incurred|claim|event|injury) (date|year|month)"
    r"|anfall\w*|schaden(jahr|datum|tag)|schade(jaar|datum)|survenance|ocurrencia|origen"
    r"|accadimento)\b"
)
AGE = re.compile(
    r"\b(dev|devel\w*|dy|dq|ages?|lag|delay|maturity|duration|abwicklung\w*|entwicklung\w*"
    r"|desarrollo|sviluppo|ontwikkel\w*)\b"
)
VALUATION = re.compile(
    r"\b(val|valuation\w*|eval\w*|calendar\w*|cal|cy|as (of|at)|asof"
    r"|(payment|paid|pay|transaction|trans|txn|booking|accounting|settlement|posting)"
    r" ?(date|dt|year|month|quarter|period|on)|(date|year) (of )?(payment|paid)"
    r"|zahl(ungs)?(datum|jahr|tag)|kalenderjahr|stichtag|date (de )?(paiement|reglement))\b"
)
VALUE = re.compile(
    r"\b(values?|amounts?|amt|paid|payments?|incurred|loss|losses|claims|counts?|reported|cum\w*"
    r"|incremental|betrag|zahlung\w*|montant|importe)\b"
)
#: Words for amounts that need not be the claims.
AMOUNT = re.compile(
    r"\b(outstanding|os|case|costs?|expenses?|[au]?lae|recover\w*|salvage|size|net|gross|bulk)\b"
)
#: "Non-cumulative" is in both, so this one is tried first.
INCREMENTAL = re.compile(
    r"\b(in[ck]r(?!eas)\w*|(non|nicht|niet|no|de) ?a?[ck]umul\w*|movements?|zuwachs\w*)\b"
)
CUMULATIVE = re.compile(r"\b(cum\w*|kum|(ac?c|ge[ck]|auf?k|k)umul\w*|acum|to date|[ilp]td)\b")
#: A heading that ends so names a kind of claim or payment, even if its values are numbers.
CATEGORY = re.compile(
    r"\b(class|category|kind|status|cause|flag|indicator|method|group|band|line|lob|region"
    r"|branch|peril|cover|coverage|product|segment|sparte|seq|sequence)$|type?$|(schaden|\b)art$"
    r"|^(type|tipo)\b"
)
#: Dates in the life of a claim or a policy at which nothing need be paid.
OTHER_EVENT = re.compile(
    r"\b(report\w*(?<!reporting)|notif\w*|(re)?open\w*|clos(e|ed|ure)|incept\w*|expir\w*|renew\w*"
    r"|birth\w*|dob|melde\w*|declaration)\b"
)
#: The words of `AGE` that can mean nothing else, as "age" and "delay" can.
DEVELOPMENT = re.compile(
    r"\b(dev|devel\w*|dy|dq|abwicklung\w*|entwicklung\w*|desarrollo|sviluppo|ontwikkel\w*)\b"
)
COUNT = re.compile(r"\b(counts?|claims|reported)$")
EXPOSURE = re.compile(
    r"premium|\bprem\b|exposure|\b[gn]?ep\b|pramie|praemie|beitrag|\b(prim[ae]s?|premi[eo]?s?)\b"
)
_WRITTEN = re.compile(r"^([gn]wp|gnpi)\b")
IDENTIFIER = re.compile(r"\b(id|no|nr|ref|reference|code|key|index|unnamed)\b|number$|^(policy)?$")
RATIO = re.compile(
    r"\b(ratios?|lr|ulr|percent\w*|pct|(shares?|proportion) of \w* ?premiums?|schadenquoten?)\b"
)
TOTAL = re.compile(r"\b((sub)?total(s|es?|t)?|totaal|sum|summe|gesamt\w*|insgesamt|somme)\b|^all$")
PRIOR = re.compile(r"\b(prior|earlier|before|older|previous|pre|vorjahre|anterieure?s?)\b")
STATISTIC = re.compile(
    r"\b(average|avg|mean|factors?|ldfs?|cdfs?|ratios?|selected|latest|ultimates?|ult|reserves?"
    r"|ibnr|current|diagonal|check|estimate|liability|cumulative)\b"
)


def is_blank(cell: object) -> bool:
    """Whether a cell holds nothing."""
    return not text(cell)


def text(cell: object) -> str:
    """A cell as plain text, trimmed, with whole numbers written without a point."""
    if isinstance(cell, str):
        if type(cell) is str and _TIDY.fullmatch(cell):
            return cell
        if not cell.isascii() or not cell.isprintable():
            cell = unicodedata.normalize("NFKC", cell.translate(_TYPOGRAPHY))
        cell = " ".join(cell.split())
        if cell[:1] in ("=", "'"):
            # The two ways in which spreadsheets are told to keep a cell as text.
            cell = re.sub(r"""^="(.*)"$|^'([^']*)'$|^'""", r"\1\2", cell)
        return cell
    if type(cell) is int and abs(cell) < 2**53:
        return str(cell)
    if type(cell) is float:
        return _number_text(cell)
    if cell is None or cell is pd.NA or cell is pd.NaT:
        return ""
    if isinstance(cell, numbers.Real) and not isinstance(cell, bool):
        return _number_text(as_float(cell))
    return str(cell)


def _number_text(number: float) -> str:
    if math.isnan(number):
        return ""
    return str(int(number)) if number.is_integer() else str(number)


def normalise(cell: object) -> str:
    """A heading as lower-case words without accents.

    >>> normalise("AccidentYear"), normalise("Prämie_netto")
    ('accident year', 'pramie netto')
    """
    return _normalised(text(cell))


@functools.lru_cache(maxsize=4096)
def _normalised(name: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", spaced))
    return re.sub(r"[\W_]+", " ", bare).strip().lower()


def is_premium(heading: object) -> bool:
    """Whether a heading names premiums or another exposure, rather than a ratio to them."""
    name = normalise(heading)
    return bool(EXPOSURE.search(name)) and not RATIO.search(name)


def premium_columns(headings: Sequence[object]) -> list[int]:
    """The positions of the headings that name premiums. GWP and the like count if none does."""
    named = [n for n, heading in enumerate(headings) if is_premium(heading)]
    return named or [n for n, heading in enumerate(headings) if _WRITTEN.search(normalise(heading))]


def is_cumulative(heading: object) -> bool | None:
    """Whether a heading says that its amounts are to date or by period; None if it says neither.

    >>> is_cumulative("Zahlungen kumuliert"), is_cumulative("Non-cumulative"), is_cumulative("Paid")
    (True, False, None)
    """
    name = normalise(heading)
    if INCREMENTAL.search(name):
        return False
    return True if CUMULATIVE.search(name) else None


def label_text(cell: object) -> str:
    """A label as text, also where a number format has made 1.2E+01 of 12."""
    name = text(cell)
    return text(float(name)) if _SCIENTIFIC.fullmatch(name) else name


def tidy_label(cell: object) -> Hashable:
    """A label as the triangle keeps it: whole numbers as ints, text trimmed, the rest as given."""
    if not isinstance(cell, str | numbers.Real):
        return cell
    name = label_text(cell)
    return int(name.split(".")[0]) if re.fullmatch(r"-?\d{1,18}(\.0+)?", name) else name

"""The words by which a file, sheet or column says what its amounts are."""

from __future__ import annotations

import re
import unicodedata

PAID = re.compile(
    r"(?<!un)paid|\b(payments?|\w*zahlung\w*|[bg]ezahlt\w*|paiements?|reglements?|pagos?"
    r"|pagad[oa]s?|pagat[oi]|pagamenti|betaald\w*|betaling\w*)\b"
)
INCURRED = re.compile(
    r"incurred|\b(incur|incd|\w*aufwand|\w*aufwendungen|charges? (des? )?sinistres?|encourue?s?"
    r"|incurrid[oa]s?|schadelast)\b"
)
OUTSTANDING = re.compile(
    r"\b(outstanding|os|o s|\w*reserv(es?|en|as?)|\w*ruckstellung\w*|provisions?|riserv[ae])\b"
)
_COUNTS = re.compile(r"\b(counts?|numbers?|no of|anzahl|nombre|frequency)\b")
#: Here the words date the claims, or name what has yet to be reported.
_OF_DATES = re.compile(
    r"\b(years?|dates?|months?|quarters?|periods?) (incurred|reported|paid|of payment)\b"
    r"|\b(incurred|reported|paid|payment) (year|date|month|quarter|period)\b"
    r"|\bincurred but not \w*( reported)?"
)


def names_incurred(name: str, may_be_counts: bool) -> bool | None:
    """Whether a name says incurred claims (True) or something else (False); None if it is silent.

    "Reported" is said of both incurred claims and numbers of claims, so `may_be_counts` decides.

    >>> [names_incurred(name, False) for name in ("IncurLoss", "Paid + O/S", "Paid", "Motor")]
    [True, True, False, None]
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).replace("+", " plus ")
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", spaced))
    words = _OF_DATES.sub("", re.sub(r"[\W_\d]+", " ", bare).lower())
    if _COUNTS.search(words):
        return False
    if PAID.search(words):
        return bool(OUTSTANDING.search(words) and re.search(r"\b(plus|incurred)\b", words))
    if INCURRED.search(words) or (re.search(r"(?<!as )\breported\b", words) and not may_be_counts):
        return True
    return None

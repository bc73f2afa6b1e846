"""The unit that a heading or a title states for its amounts."""

from __future__ import annotations

import re

from glmreserve.readers.parsing.vocabulary import text

_MONEY = r"(?:[$£€¥]|eur|usd|gbp|chf|sek|nok|dkk|cad|aud|zar)"


def _written(letters: str, words: str) -> re.Pattern[str]:
    """A letter is a unit only beside a currency, in brackets or at the end: £m, (k), premium_k."""
    marked = rf"{_MONEY} ?'?(?:{letters})|(?:{letters}) ?{_MONEY}|(?:{letters})(?= ?[)\]]|$)"
    return re.compile(rf"(?<![^\W_])(?:{marked}|{words})(?![^\W_])")


_UNITS = {
    1e9: _written("bn", r"billions?|milliard\w*|mrd"),
    1e6: _written("m|mm|mn", r"million\w*|millones|milioni|miljoen\w*|mio|mln|000[,. ']?000'?s?"),
    1e3: _written(
        "k",
        rf"thousands?|tausend\w*|tsd|t{_MONEY}|milliers?|miles de|en miles|migliaia|duizend\w*"
        r"|(?<=\()miles(?=\))"
        rf"|{_MONEY}?(?<!\d[,. '])000'?s?{_MONEY}?"
        rf"|(?:x|in|(?<=\()) ?{_MONEY}? ?1[,. ']?000s?",
    ),
}


def stated_unit(heading: object) -> float | None:
    """The multiple in which a heading says that its amounts are given.

    >>> [stated_unit(h) for h in ("Premium (000s)", "Paid, £m", "Prämie TEUR", "Over 100,000")]
    [1000.0, 1000000.0, 1000.0, None]
    """
    name = text(heading).lower()
    return next((unit for unit, written in _UNITS.items() if written.search(name)), None)

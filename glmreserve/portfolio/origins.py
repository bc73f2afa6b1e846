"""The origins of a portfolio, whose segments need not have the same origins or grain."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

from glmreserve.triangle.periods import Periods, period_label

#: A dated origin: the month in which it begins, and its length in months.
_Span = tuple[int, int]


def common_origins(segments: Sequence[Periods]) -> tuple[list[Hashable], list[list[Hashable]]]:
    """The portfolio's origins in order, and for each segment the one that each of its own is in.

    A dated origin goes into the period of the longest grain that holds it, as a quarter does into
    its year. Origins without dates can only be matched by their labels, within one grain.
    """
    dated = [periods for periods in segments if periods.start_month is not None]
    labels: dict[_Span, Hashable] = {}
    for periods in dated:
        for span, label in zip(_spans(periods), periods.origins, strict=True):
            labels.setdefault(span, label)
    longest = max(dated, key=lambda periods: periods.origin_months, default=None)
    has_one_grain = len({periods.grain for periods in segments if periods.start_month is None}) < 2

    used: dict[_Span, Hashable] = {}
    undated: list[Hashable] = []
    by_segment = []
    for periods in segments:
        if longest is not None and periods.start_month is not None:
            spans = [_holding(span, longest) for span in _spans(periods)]
            own = [labels.get(span, period_label(*span)) for span in spans]
            used.update(zip(spans, own, strict=True))
        else:
            own = list(periods.origins)
            if not has_one_grain:
                own = [f"{periods.grain} {label}" for label in own]
            undated += own
        by_segment.append(own)
    numbers = [label for label in undated if isinstance(label, int)]
    if len(numbers) == len(undated):
        undated = [*sorted(numbers)]
    in_order = [*(used[span] for span in sorted(used)), *undated]
    return list(dict.fromkeys(in_order)), by_segment


def _spans(periods: Periods) -> list[_Span]:
    assert periods.start_month is not None
    first, months = periods.start_month, periods.origin_months
    return [(first + place * months, months) for place in range(len(periods.origins))]


def _holding(span: _Span, longest: Periods) -> _Span:
    """The period on the grid of `longest` that holds a span; itself if it lies across two."""
    assert longest.start_month is not None
    start, months = span
    into = (start - longest.start_month) % longest.origin_months
    if into + months > longest.origin_months:
        return span
    return start - into, longest.origin_months

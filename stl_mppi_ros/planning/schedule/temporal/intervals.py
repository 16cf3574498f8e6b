"""Sets of times, as sorted tuples of disjoint closed intervals."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TypeAlias

Span: TypeAlias = tuple[float, float]
Spans: TypeAlias = tuple[Span, ...]

TOLERANCE = 1e-5
"""Seconds. Intervals closer than this touch."""


def union(spans: Iterable[Span]) -> Spans:
    merged: list[Span] = []
    for start, end in sorted(spans):
        if not merged or start > merged[-1][1] + TOLERANCE:
            merged.append((start, end))
        elif end > merged[-1][1]:
            merged[-1] = merged[-1][0], end
    return tuple(merged)


def intersection(first: Spans, second: Spans) -> Spans:
    common = []
    i = j = 0
    while i < len(first) and j < len(second):
        start, end = max(first[i][0], second[j][0]), min(first[i][1], second[j][1])
        if start <= end + TOLERANCE / 100:
            common.append((start, max(start, end)))
        if first[i][1] < second[j][1]:
            i += 1
        else:
            j += 1
    return tuple(common)


def extended(spans: Spans, start: float, end: float) -> Spans:
    """`spans` with one more interval, which starts no sooner than the last and replaces its end."""
    if spans and start <= spans[-1][1] + TOLERANCE:
        return (*spans[:-1], (spans[-1][0], end))
    return (*spans, (start, end))


def containing(spans: Spans, time: float) -> Span | None:
    for span in spans:
        if time <= span[1] + TOLERANCE:
            return span if span[0] - TOLERANCE <= time else None
    return None


def first_gap(spans: Spans, start: float, end: float) -> float | None:
    """The time from which `spans` no longer cover [start, end], or None if they cover it all."""
    span = containing(spans, start)
    if span is None:
        return start
    return None if span[1] + TOLERANCE >= end else max(start, float(span[1])) + 3 * TOLERANCE

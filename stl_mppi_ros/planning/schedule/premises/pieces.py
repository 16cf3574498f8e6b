"""Spans of time, each with the condition that is asked for throughout it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from stl_mppi_ros.planning.schedule.temporal.intervals import TOLERANCE, Spans, extended
from stl_mppi_ros.stl.formula import Formula


class Piece(NamedTuple):
    start: float
    end: float
    condition: Formula


def up_to(spans: Spans, now: float, is_true: bool) -> Spans:
    """A history, with its last instant changed to `is_true`."""
    if is_true:
        return extended(spans, now, now)
    return tuple((start, min(end, now - TOLERANCE / 2)) for start, end in spans if start < now)


def gaps_in(spans: Spans, start: float, end: float) -> Iterator[tuple[float, float]]:
    """The parts of [start, end] that no span covers."""
    for first, last in spans:
        if start + TOLERANCE < first and start <= end:
            yield start, min(first, end)
        if last >= end:
            return
        start = max(start, last + TOLERANCE / 2)
    if start <= end:
        yield start, end


def joined(pieces: list[Piece]) -> list[Piece]:
    """Pieces in order of time, with neighbours of one condition made one."""
    joined: list[Piece] = []
    for start, end, condition in pieces:
        if joined and joined[-1].condition == condition and joined[-1].end >= start - TOLERANCE:
            start = joined.pop().start
        joined.append(Piece(start, end, condition))
    return joined

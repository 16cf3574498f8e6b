"""Lets long computations say what they are about to cost, so that a caller can spread them out."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextvars import ContextVar

meter: ContextVar[Callable[[float], None] | None] = ContextVar("effort meter", default=None)

PASS = 0.02
"""The effort, for each node, of one NumPy operation on a whole grid."""
PIECE = 16_000
"""Nodes that are best worked on at a time: they fit the cache, and take under a millisecond."""


def spend(effort: float) -> None:
    """Announces work, which may then have to wait for its turn. Hold no lock when calling it.

    One unit is what fast marching takes for one node. It is counted, never timed, so that a
    computation always pauses at the same places.
    """
    if charge := meter.get():
        charge(effort)


def pieces(count: int, nodes: int, effort: float) -> Iterator[slice]:
    """Slices of `count` rows of so many `nodes`, each announced at an `effort` for each node."""
    step = max(PIECE // nodes, 1)
    for first in range(0, count, step):
        last = min(first + step, count)
        spend((last - first) * nodes * effort)
        yield slice(first, last)

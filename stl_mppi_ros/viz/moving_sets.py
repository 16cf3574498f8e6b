"""Draws the sets that the time or an outside signal moves, from the values in a trace."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from stl_mppi_ros.stl import formula as stl
from stl_mppi_ros.stl.evaluate import margin, signals_read
from stl_mppi_ros.stl.signals import BUILT_IN_SIGNALS, POSITION, TIME
from stl_mppi_ros.traces.trace import Trace
from stl_mppi_ros.viz.scenery import view_points

_MOST_SETS = 8


def moving_sets(formula: stl.Formula) -> list[stl.Formula]:
    """The first few conditions on the position that something other than the robot moves."""
    return list(dict.fromkeys(_moving(formula)))[:_MOST_SETS]


def draw_edges(
    axes: Axes, sets: list[stl.Formula], trace: Trace, row: int, colour: Any
) -> Iterator[Artist]:
    """Where the sets are at one sample, at the robot's height. What is unknown is left out."""
    signals = {TIME: trace.times[row], "z": 0.0, **{n: v[row] for n, v in trace.columns.items()}}
    for condition in sets:
        if signals_read(condition) <= signals.keys():
            x, y = view_points(axes)
            margins = np.ma.masked_invalid(margin(condition, {**signals, "x": x, "y": y}))
            if margins.count() and margins.min() < 0 < margins.max():
                yield axes.contour(x, y, margins, [0], colors=[colour], linewidths=1.1)


def _moving(node: stl.Formula | stl.Expression) -> Iterator[stl.Formula]:
    if isinstance(node, stl.Predicate):
        if _moves(node):
            yield node
    elif (
        isinstance(node, stl.And) and not stl.is_temporal(node) and all(map(_moves, node.operands))
    ):
        yield node  # The sides of a box make one outline.
    else:
        for child in stl.children(node):
            yield from _moving(child)


def _moves(condition: stl.Formula) -> bool:
    names = signals_read(condition)
    own = names.intersection(BUILT_IN_SIGNALS)
    return own != names and own <= POSITION and not own.isdisjoint("xy")

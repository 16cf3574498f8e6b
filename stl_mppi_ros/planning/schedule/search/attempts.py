"""The passes of the search, in the order in which they are tried."""

from __future__ import annotations

from typing import NamedTuple

from stl_mppi_ros.planning.schedule.search.budget import FIELD_WORK
from stl_mppi_ros.planning.schedule.travel.legs import Pace

_BRIEF_WORK, _WORK_PER_PAIR = 15_000, 8
"""A brief attempt may do this work, besides a field for each place and this for each pair."""


class Attempt(NamedTuple):
    """One pass of the search: a beam search if it has `widths`, and an evolution if not.

    Attributes:
        stretch: the factor on every leg's time.
        widths: the beam widths to try in turn.
        nodes: how many itineraries it may judge at each width.
        generations: for how long it evolves waypoints.
        guarded: whether it stays a guard away from the edges of windows.
        is_brief: whether it ends after `brief_work`, to leave time for other kinds of attempt.
    """

    pace: Pace
    stretch: float
    widths: tuple[int, ...] = ()
    nodes: int = 0
    generations: int = 0
    guarded: bool = True
    is_brief: bool = False


def brief_work(places: int) -> int:
    return _BRIEF_WORK + places * (FIELD_WORK + _WORK_PER_PAIR * places)


STEADY = Attempt(Pace.STEADY, 1.0, (1, 4), 1000)
WAYPOINTS = Attempt(Pace.STEADY, 1.1, generations=100)
EASY = (
    STEADY._replace(stretch=1.3, nodes=600, is_brief=True),
    STEADY._replace(is_brief=True),
    WAYPOINTS,
)
"""Tried before a proof of impossibility is."""
HARD = (
    Attempt(Pace.BRISK, 1.0, (1, 4), 1000, is_brief=True),
    Attempt(Pace.STEADY, 1.0, generations=150),
    Attempt(Pace.STEADY, 1.0, (1, 4, 24), 3000),
    Attempt(Pace.BRISK, 1.0, (1, 4, 24), 4000),
    Attempt(Pace.FLAT_OUT, 1.0, (1, 4), 1000),
    Attempt(Pace.BRISK, 1.0, generations=400),
    Attempt(Pace.FLAT_OUT, 1.0, (24, 100), 8000),
    Attempt(Pace.FLAT_OUT, 1.0, (1, 4), 1000, guarded=False),
)
HURRIED = (
    Attempt(Pace.BRISK, 1.0, (1, 4), 500),
    Attempt(Pace.FLAT_OUT, 1.0, (1, 4), 500),
    Attempt(Pace.FLAT_OUT, 1.0, (1, 4), 500, guarded=False),
)
"""For a robot that is late, and cannot wait for a long search."""

"""A long round of timed visits: how does the time to schedule grow with the mission?"""

from __future__ import annotations

import math

import numpy as np

from stl_mppi_ros.robots.integrators import DoubleIntegrator
from stl_mppi_ros.sim.scenario import Scenario
from stl_mppi_ros.stl.mission import Mission

_REACH, _RADIUS = 10.0, 0.4
"""Metres: the half-width of the square that holds the places, and the radius of each."""
_WITNESS_SPEED, _PAUSE, _WINDOW = 0.7, 3.0, 20.0
"""The witness's speed in m/s, its seconds at each stop, and the length of a visit's window."""


def timed_visits(count: int, seed: int) -> Scenario:
    """Visits to random places, each in a window around a witness's arrival, in shuffled order."""
    random = np.random.default_rng(seed)
    clauses, here, arrives = [], (0.0, 0.0), 0.0
    for x, y in random.uniform(-_REACH, _REACH, (count, 2)).round(2).tolist():
        arrives += math.dist(here, (x, y)) / _WITNESS_SPEED + _PAUSE
        here, opens = (x, y), max(round(arrives - _WINDOW / 2), 0)
        clauses.append(f"eventually[{opens},{opens + _WINDOW:g}] in(circle({x}, {y}, {_RADIUS}))")
    spec = " and ".join(random.permutation(clauses))
    return Scenario("timed visits", Mission(spec), DoubleIntegrator(max_speed=1, max_accel=1))

"""The layout of a batch of states: one row a variable, one column a state.

Positions are relative to an anchor near the robot and time to the moment of compiling, which
keeps float32 exact enough anywhere on Earth.
"""

from __future__ import annotations

import numpy as np

# The state. V0 to V2 are the three velocities of a robot's `Limits`.
X, Y, Z, YAW, COS, SIN, V0, V1, V2, TIME = range(10)

WALL = 10
"""Metres to spare from the keep-outs that depend on position alone."""
RULE = 11
"""The margin of the other obligations in force."""
COST_TO_GO = 12
"""Metres to the next visit, around obstacles."""
TARGET = 13
"""The margin of the next visit's condition."""
GOAL = 14
"""Metres to the user's objective while that leads, less those from the anchor."""
AHEAD = 15
"""The cosine between the heading and the leading field's gradient: -1 when facing down it."""
SEPARATION = 16
"""The least gap to a track that can be counted on. The engine writes it, and the next."""
TRACK_MARGIN = 17
"""The tracks' term of the barrier."""

FIXED_ROWS = 18
"""A user's own signals follow, then a program's temporaries."""

INACTIVE_MARGIN = 1e3
"""The margin of a term that is not in force."""

DEFAULTS = np.zeros(FIXED_ROWS, np.float32)
DEFAULTS[[COS, AHEAD]] = 1, -1
DEFAULTS[[WALL, RULE, TARGET, SEPARATION, TRACK_MARGIN]] = INACTIVE_MARGIN

"""The built-in signals, by kind. Any other name in a formula is the user's own signal."""

from __future__ import annotations

POSITION = frozenset({"x", "y", "z"})
"""The robot's reference point in the mission frame, m."""
POSE = POSITION | {"yaw"}
VELOCITY = frozenset({"vx", "vy", "vz", "speed"})
"""In the mission frame, m/s. All are 0 at rest."""
VERTICAL = frozenset({"z", "vz"})
"""What a robot cannot change unless it flies."""
SPATIAL = POSITION | {"clearance"}
"""What depends on where the robot is, and not on how it moves."""
SEPARATION = "separation"
"""The gap from the body to the nearest track, m. A user's own signal of this name replaces it."""
FRAME_INVARIANT = frozenset({"speed", "clearance", SEPARATION})
"""What has the same value in every fixed frame."""

BUILT_IN_SIGNALS = ("x", "y", "z", "yaw", "vx", "vy", "vz", "speed", "clearance", SEPARATION)
"""All of them, in the order in which they are listed to users."""

TIME = "t"
"""Mission time, s. Any formula may read it. A user's own signal of this name replaces it."""

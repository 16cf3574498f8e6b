"""The records that the tracker's kernels share. Lengths are in metres, in the mission frame."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Records: TypeAlias = NDArray[Any]
Record: TypeAlias = Any

NOBODY = -1

BEAM = np.dtype(
    [
        ("origin_x", float),
        ("origin_y", float),
        ("angle", float),  # Ascending in equal steps.
        ("free", float),  # How far the beam shows free space.
        ("x", float),  # Where it hit, or NaN.
        ("y", float),
        ("is_mapped", bool),
        ("cluster", int),  # An index, or NOBODY.
        ("owner", int),  # The serial of a target, or NOBODY.
    ],
    align=True,
)

CLUSTER = np.dtype(
    [
        ("first", int),  # Beams. In a full turn they may count on past the last.
        ("last", int),
        ("x", float),  # The mean of its returns.
        ("y", float),
        ("nearest", float),  # Its least range.
        ("half_width", float),
        ("spacing", float),  # Between two beams at its range.
        ("hides_first", bool),  # Whether it may go on behind something, at either end.
        ("hides_last", bool),
        ("target", int),  # An index, or NOBODY.
    ],
    align=True,
)
"""Neighbouring returns that could be one convex body."""

TARGET = np.dtype(
    [
        ("serial", int),  # Ascending in every array of targets.
        ("x", float),
        ("y", float),
        ("vx", float),
        ("vy", float),
        ("position_variance", float),  # The covariance, which is the same along both axes.
        ("covariance", float),
        ("velocity_variance", float),
        ("radius", float),  # Of one cluster, so of a leg if it walks on two.
        ("extent", float),  # From its centre to the farthest of its last returns.
        ("has_legs", bool),
        ("measured_x", float),
        ("measured_y", float),
        ("seen_at", float),
        ("born_at", float),
        ("sightings", int),  # 0 once it has turned out to be another target's leg.
        ("steps", int),  # Successive sightings that each lay further along its velocity.
        ("leap", float),  # How far this sweep has shifted it, if it stood still; otherwise NaN.
        ("proof", int),  # That it has moved, by this sweep: 0, 1, or 2 if most returns show it.
        ("proofs", int),  # The sum over successive sightings.
        ("moved_at", float),  # The time of the last proof.
        ("is_mover", bool),
        ("is_walking", bool),  # A mover that has not come to a stand.
        ("start_x", float),  # Where it was found to move.
        ("start_y", float),
        ("has_travelled", bool),
    ],
    align=True,
)
"""Anything compact that is followed from sweep to sweep. Only a mover is published as a track."""

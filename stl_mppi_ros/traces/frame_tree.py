"""The transforms of a bag, looked up at many times at once."""

from __future__ import annotations

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.files.text import quote, shorten
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.traces.recording import rotated, rotations, usual_gap

_BASE_FRAMES = ("base_link", "base_footprint")


class Poses(NamedTuple):
    """A frame within another at each of several times: p' = R p + offset. NaN where unknown."""

    offsets: Floats
    matrices: Floats

    def of(self, inner: Poses) -> Poses:
        offsets = self.offsets + rotated(self.matrices, inner.offsets)
        return Poses(offsets, self.matrices @ inner.matrices)

    def inverse(self) -> Poses:
        matrices = self.matrices.transpose(0, 2, 1)
        return Poses(-rotated(matrices, self.offsets), matrices)


def seconds(stamp: Any) -> float:
    return float(stamp.sec + stamp.nanosec / 1e9)


class FrameTree:
    """Collects TF messages. As in tf2, a moving transform is interpolated between its samples."""

    def __init__(self) -> None:
        self._parents: dict[str, set[str]] = {}
        self._rows: dict[str, list[tuple[float, ...]]] = {}
        self._static: set[str] = set()

    def add(self, message: Any, is_static: bool) -> None:
        for each in message.transforms:
            child = each.child_frame_id.lstrip("/")
            at, turn = each.transform.translation, each.transform.rotation
            row = seconds(each.header.stamp), at.x, at.y, at.z, turn.x, turn.y, turn.z, turn.w
            self._parents.setdefault(child, set()).add(each.header.frame_id.lstrip("/"))
            self._rows.setdefault(child, []).append(tuple(map(float, row)))
            if is_static:
                self._static.add(child)

    def base_frame(self, wanted: str | None) -> str:
        """The robot's frame. Raises InputError if it is not there, or there may be several."""
        names = sorted(self._parents)
        if wanted is not None:
            choices = [[name for name in names if name == wanted.lstrip("/")]]
        else:
            choices = [[name for name in names if name.endswith(end)] for end in _BASE_FRAMES]
        if len(found := next(filter(None, choices), [])) == 1:
            return found[0]
        cause = f"TF has no {quote(wanted)}" if wanted else "cannot tell which frame is the robot's"
        raise InputError(f"{cause}; choose with --base-frame: {shorten(', '.join(names), 400)}")

    def motion_of(self, base: str) -> tuple[str, Floats]:
        """The nearest frame in which `base` moves, and the stamps of that motion."""
        chain = self._ancestry(base)
        for child, parent in pairwise(chain):
            if child not in self._static:
                return parent, np.unique([row[0] for row in self._rows[child]])
        raise InputError(f"no moving transform leads to {quote(base)}")

    def lookup(self, target: str, source: str, times: Floats) -> Poses | None:
        """`source` within `target`; None if no transforms join them."""
        chains = self._ancestry(target), self._ancestry(source)
        common = next((frame for frame in chains[1] if frame in chains[0]), None)
        if common is None:
            return None
        ends = []
        for chain in chains:
            poses = Poses(np.zeros((len(times), 3)), np.tile(np.eye(3), (len(times), 1, 1)))
            for child in chain[: chain.index(common)]:
                poses = self._in_parent(child, times).of(poses)
            ends.append(poses)
        return ends[0].inverse().of(ends[1])

    def _ancestry(self, frame: str) -> list[str]:
        chain = [frame]
        while parents := self._parents.get(chain[-1]):
            if len(parents) > 1:
                raise InputError(f"TF gives {quote(chain[-1])} the parents {sorted(parents)}")
            if not parents.isdisjoint(chain):
                raise InputError(f"TF has a loop through {quote(chain[-1])}")
            chain += parents
        return chain

    def _in_parent(self, child: str, times: Floats) -> Poses:
        table = np.array(self._rows[child])
        if child in self._static:
            rows = np.tile(table[-1, 1:], (len(times), 1))
            return Poses(rows[:, :3], rotations(rows[:, 3:]))
        table = table[np.argsort(table[:, 0], kind="stable")]
        stamps = table[:, 0]
        # q and -q are one rotation, and only the nearer of them may be blended.
        flips = (table[1:, 4:] * table[:-1, 4:]).sum(axis=1) < 0
        table[1:, 4:] *= np.cumprod(np.where(flips, -1, 1))[:, None]
        rows = np.column_stack([np.interp(times, stamps, column) for column in table.T[1:]])
        age = times - np.append(-np.inf, stamps)[np.searchsorted(stamps, times, side="right")]
        rows[age > usual_gap(stamps)] = np.nan
        return Poses(rows[:, :3], rotations(rows[:, 3:]))

"""The braking check's part for what samples cannot show: free-form margins, and least speeds."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np

from stl_mppi_ros.numerics.arrays import Floats, Floats32
from stl_mppi_ros.planning.engines.fused.interpreter import evaluate
from stl_mppi_ros.planning.predicates.canonical import is_distance
from stl_mppi_ros.planning.predicates.intervals import margin_bounds
from stl_mppi_ros.planning.program import layout as rows
from stl_mppi_ros.planning.program.instructions import Program
from stl_mppi_ros.stl.evaluate import margin, signals_read
from stl_mppi_ros.stl.formula import Formula, Predicate, walk
from stl_mppi_ros.stl.signals import POSE, POSITION, VELOCITY

_KNOWN = POSE | VELOCITY | {"t"}
"""The signals that a braking path gives."""
_PARTS, _SPLITS, _MOST_SEGMENTS = 8, 3, 4096
"""A segment that is in doubt is cut into this many parts, this many times, within this budget."""


class SegmentCheck:
    """Bounds margins over each whole segment of a braking path, by interval arithmetic in float64.

    A keep-out that is already broken is left to the sampled check. No stop can keep a least speed,
    so a zone that has one is checked as if the commanded velocity lasted to the path's end: the
    robot enters only fast enough, and may still brake inside for an obstacle. Immutable.

    Args:
        keep_outs: conditions, each with its window in seconds from `epoch`.
        anchor: the point that a path's positions are relative to.
        turns: whether a path's velocities are in the body's frame.

    Attributes:
        coasting: the ids of the conditions with a least speed, which the sampled check must skip.
        others: the signals read that a path does not give, such as `clearance`.
    """

    def __init__(
        self,
        keep_outs: Iterable[tuple[Formula, tuple[float, float]]],
        anchor: tuple[float, float, float],
        epoch: float,
        turns: bool,
    ) -> None:
        self.keep_outs = [(*pair, signals_read(pair[0])) for pair in keep_outs]
        self.coasting = {id(part) for part, *_ in self.keep_outs if _has_least_speed(part)}
        self.others = {name for *_, names in self.keep_outs for name in names} - _KNOWN
        self._anchor, self._epoch, self._turns = anchor, epoch, turns

    def passes(self, programs: Mapping[str, Program], path: Floats32) -> bool:
        """`programs` leave `others` in the WALL row. They are taken as linear between points."""
        others = {name: evaluate(program, path)[rows.WALL] for name, program in programs.items()}
        r = path[: rows.TIME + 1].astype(float)
        # An arc bulges from its chord by an eighth of its length times the angle that it turns.
        bulge = np.hypot(*np.diff(r[:2])) * np.abs(np.diff(r[rows.YAW])) / 8
        for condition, (opens, closes), names in self.keep_outs:
            due = (r[rows.TIME, 1:] >= opens) & (r[rows.TIME, :-1] <= closes)
            signals = self._signals(_coasting(r) if id(condition) in self.coasting else r, names)
            signals |= {name: values.astype(float) for name, values in others.items()}
            ends = np.array([signals[name] for name in names])
            pads = np.outer([name in ("x", "y") for name in names], bulge[due])
            if _holds(condition, names, ends[:, :-1][:, due], ends[:, 1:][:, due], pads):
                continue
            now = {name: (signals[name][0],) * 2 for name in names}
            if margin_bounds(condition, now)[0] >= 0:
                return False
        return True

    def _signals(self, r: Floats, names: frozenset[str]) -> dict[str, Floats]:
        signals = {axis: r[row] + self._anchor[row] for row, axis in enumerate("xyz")}
        if names <= POSITION:
            return signals
        cos, sin, vx, vy, vz = r[rows.COS : rows.TIME]
        if self._turns:
            vx, vy, vz = cos * vx - sin * vy, sin * vx + cos * vy, 0 * vz
        signals |= {"vx": vx, "vy": vy, "vz": vz, "speed": np.sqrt(vx**2 + vy**2 + vz**2)}
        return signals | {"yaw": np.arctan2(sin, cos), "t": r[rows.TIME] + self._epoch}


def needs_segments(condition: Formula) -> bool:
    """Whether samples of a stop, `margin` apart, cannot tell if a condition is kept."""
    predicates = (part for part in walk(condition) if isinstance(part, Predicate))
    return _has_least_speed(condition) or any(
        not is_distance(part.margin) and signals_read(part) & POSITION for part in predicates
    )


def _has_least_speed(condition: Formula) -> bool:
    """Whether a part of a condition asks for a velocity other than rest."""
    predicates = (part for part in walk(condition) if isinstance(part, Predicate))
    rest = dict.fromkeys(VELOCITY, 0.0)
    return any(signals_read(part) <= VELOCITY and margin(part, rest) < 0 for part in predicates)


def _coasting(r: Floats) -> Floats:
    coasting = r.copy()
    coasting[rows.V0 : rows.TIME, 2:] = r[rows.V0 : rows.TIME, 1:2]
    return coasting


def _holds(
    condition: Formula, names: frozenset[str], starts: Floats, ends: Floats, pads: Floats
) -> bool:
    """Whether a condition surely holds along segments [signals, n], give or take `pads`."""
    shares = np.linspace(0, 1, _PARTS + 1)
    for _ in range(_SPLITS + 1):
        low, high = np.minimum(starts, ends) - pads, np.maximum(starts, ends) + pads
        boxes = dict(zip(names, zip(low, high, strict=True), strict=True))
        least, most = margin_bounds(condition, boxes)
        unsure = least < 0
        if not unsure.any():
            return True
        if (most < 0).any() or unsure.sum() * _PARTS > _MOST_SEGMENTS:
            break
        cuts = starts[:, unsure, None] + (ends - starts)[:, unsure, None] * shares
        starts, ends = (part.reshape(len(names), -1) for part in (cuts[..., :-1], cuts[..., 1:]))
        pads = pads[:, unsure].repeat(_PARTS, axis=1)
    return False

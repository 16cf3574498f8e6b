"""Decides which targets move, from free space.

A wall that slides out of a shadow has a velocity too, so velocity proves nothing. Only a mover
stands where an earlier sweep saw through, or leaves a place that this sweep sees through
(Wang, Thorpe, Thrun, Hebert and Durrant-Whyte, IJRR 26(9), 2007).
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from stl_mppi_ros.numerics.jit import inner_kernel, kernel
from stl_mppi_ros.world.tracking.clusters import increment_of, is_full_turn, length
from stl_mppi_ros.world.tracking.records import NOBODY, Record, Records

_MIN_SPEED = 0.1
_PROBE_SPACING = 0.03
"""Close to the sensor, only returns this many metres apart are tested."""
_PROOF_SHARE, _PROOF_RETURNS = 0.12, 2
_SIGHTINGS_TO_CONFIRM, _PROOFS_TO_CONFIRM = 3, 2
_BEARING_ERROR, _TURN_ERROR = 0.003, 0.03
"""Radians by which two sweeps may be misaligned, plus this share of the turn between them."""
_JITTER_STRIDE, _OTHER_SURFACE = 8, 0.35
_STANDS_AFTER = 1.0
"""Seconds in view without proof of motion, after which a mover's returns are fixed points again."""
_TRAVEL, _REMEMBERED = 0.5, 30.0
"""A mover that has gone this many metres stays a track for this many seconds of standing."""
_UNSEEN, _SEEN_GONE, _HIDDEN_WALKING, _HIDDEN_SLOW = 0.45, 0.25, 1.5, 4.0
"""Seconds for which a target outlives its last sighting: any; a mover whose place is seen to be
empty; one that is hidden; and one that is hidden and slower than `_SLOW` m/s."""
_SLOW = 0.3
_SAME_PLACE, _SAME_VELOCITY = 0.35, 0.6


@inner_kernel
def _beam_towards(beams: Records, x: float, y: float) -> tuple[float, float]:
    """The fractional index of the beam that points at a place, and the range to it."""
    position, distance = len(beams) / 2, 0.0
    # The sensor may have moved during the sweep, so the first answer picks the origin.
    for _ in range(1 + (beams[0].origin_x != beams[-1].origin_x)):
        beam = beams[min(int(position), len(beams) - 1)]
        dx, dy = x - beam.origin_x, y - beam.origin_y
        position = (math.atan2(dy, dx) - beams[0].angle) % math.tau / increment_of(beams)
        distance = length(dx, dy)
    return position, distance


@inner_kernel
def _sees_through(beams: Records, x: float, y: float, tolerance: float, slant: float) -> bool:
    """Whether all beams within `tolerance` metres and `slant` radians of a place end beyond it."""
    position, distance = _beam_towards(beams, x, y)
    spread = min(tolerance / max(distance, tolerance) + slant, 1.0) / increment_of(beams)
    first, last = math.floor(position - spread), math.ceil(position + spread)
    if (first < 0 or last >= len(beams)) and not is_full_turn(beams):
        return False
    failed = 0
    for index in range(first, last + 1):
        free = beams[index % len(beams)].free
        if free == 0:
            failed += 1
        elif free < distance + tolerance:
            return False
    return 3 * failed <= last - first


@kernel
def jitter(beams: Records, earlier: Records, targets: Records) -> float:
    """The mean distance by which what stands still has shifted: the error of ranges and poses."""
    total, count = 0.0, 0
    for index in range(0, len(beams), _JITTER_STRIDE):
        beam = beams[index]
        owner = _index_of(targets, beam.owner)
        if math.isnan(beam.x) or (owner != NOBODY and targets[owner].is_walking):
            continue
        position, distance = _beam_towards(earlier, beam.x, beam.y)
        if position < len(earlier) - 1:
            a, b = earlier[int(position)].free, earlier[int(position) + 1].free
            miss = max(min(a, b) - distance, distance - max(a, b), 0.0)
            if miss < _OTHER_SURFACE:
                total, count = total + miss, count + 1
    return total / max(count, 1)


@kernel
def seek_proof(targets: Records, beams: Records, earlier: Records, tolerance: float) -> None:
    """Sets `is_proved` for the targets that have entered free space, or left it, since a sweep."""
    turn = abs((beams[0].angle - earlier[0].angle + math.pi) % math.tau - math.pi)
    slant = _BEARING_ERROR + _TURN_ERROR * turn
    counts = np.zeros((len(targets), 2), np.int64)
    _count_seen_through(targets, beams, earlier, tolerance, slant, counts)
    _count_seen_through(targets, earlier, beams, tolerance, slant, counts)
    for index in range(len(targets)):
        if counts[index, 1] >= max(_PROOF_SHARE * counts[index, 0], _PROOF_RETURNS):
            targets[index].is_proved = True


@inner_kernel
def _count_seen_through(
    targets: Records,
    returns: Records,
    other: Records,
    tolerance: float,
    slant: float,
    counts: NDArray[np.int64],
) -> None:
    """Adds, for each target, its returns that were tested and those that `other` sees through."""
    serial, owner, gone = NOBODY, NOBODY, 0.0
    for beam in returns:
        if beam.owner != serial:
            serial, owner, gone = beam.owner, _index_of(targets, beam.owner), _PROBE_SPACING
        if owner == NOBODY:
            continue
        target = targets[owner]
        gone += beam.free * increment_of(returns)
        if gone < _PROBE_SPACING or target.is_proved or length(target.vx, target.vy) < _MIN_SPEED:
            continue
        gone = 0.0
        counts[owner, 0] += 1
        counts[owner, 1] += _sees_through(other, beam.x, beam.y, tolerance, slant)


@inner_kernel
def _index_of(targets: Records, serial: int) -> int:
    low, high = 0, len(targets)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if targets[middle].serial < serial else (low, middle)
    return low if low < len(targets) and targets[low].serial == serial else NOBODY


@kernel
def classify(targets: Records, beams: Records, time: float) -> tuple[Records, int]:
    """Updates who moves. Returns the targets that live on, and how many have just set off."""
    kept = set_off = 0
    for index in range(len(targets)):
        target = targets[index]
        if target.seen_at == time:
            was_walking = target.is_walking
            _weigh(target, time)
            set_off += target.is_walking and not was_walking
        if time - target.seen_at <= _lifetime(target, beams) and not _repeats(
            target, targets[:kept]
        ):
            targets[kept] = target
            kept += 1
    return targets[:kept], set_off


@inner_kernel
def _weigh(target: Record, time: float) -> None:
    target.proofs = target.proofs + 1 if target.is_proved else 0
    is_steady = target.sightings >= _SIGHTINGS_TO_CONFIRM and target.steps >= _PROOFS_TO_CONFIRM
    if not target.is_mover and is_steady and target.proofs >= _PROOFS_TO_CONFIRM:
        target.is_mover, target.has_travelled = True, False
        target.start_x, target.start_y = target.x, target.y
    if not target.is_mover:
        return
    if target.is_proved:
        target.moved_at = time
        target.has_travelled |= (
            length(target.x - target.start_x, target.y - target.start_y) > _TRAVEL
        )
    stood = time - target.moved_at
    target.is_walking = stood < _STANDS_AFTER
    target.is_mover = stood < (_REMEMBERED if target.has_travelled else _STANDS_AFTER)


@inner_kernel
def _lifetime(target: Record, beams: Records) -> float:
    if not target.is_mover:
        return _UNSEEN
    if _sees_through(beams, target.x, target.y, max(target.radius, target.extent) / 2, 0.0):
        return _SEEN_GONE
    return _HIDDEN_SLOW if length(target.vx, target.vy) < _SLOW else _HIDDEN_WALKING


@inner_kernel
def _repeats(target: Record, older: Records) -> bool:
    """Whether a mover is an older one over again, which then takes its place."""
    if not target.is_mover:
        return False
    for index in range(len(older)):
        other = older[index]
        if not other.is_mover:
            continue
        apart = length(target.x - other.x, target.y - other.y)
        is_alike = length(target.vx - other.vx, target.vy - other.vy) < _SAME_VELOCITY
        is_lost = other.seen_at != target.seen_at
        if is_alike and is_lost and apart < _SAME_PLACE:
            if target.seen_at > other.seen_at:
                target.serial = other.serial
                older[index] = target
            return True
    return False

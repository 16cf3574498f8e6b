"""Decides which targets move, from free space.

A wall that slides out of a shadow has a velocity too, so velocity proves nothing. Only a mover
stands where an earlier sweep saw through, or leaves a place that this sweep sees through
(Wang, Thorpe, Thrun, Hebert and Durrant-Whyte, IJRR 26(9), 2007).
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from stl_mppi_ros.numerics.jit import inner_kernel, kernel, pinned
from stl_mppi_ros.world.scan_kernels import angle_from
from stl_mppi_ros.world.tracking.clusters import increment_of, is_full_turn, length, wrapped
from stl_mppi_ros.world.tracking.records import NOBODY, Record, Records

_MIN_SPEED = 0.1
_PROBE_SPACING = 0.03
"""Close to the sensor, only returns this many metres apart are tested."""
_PROOF_SHARE, _PROOF_RETURNS = 0.12, 2
_CLEAR_SHARE, _CLEAR_RETURNS = 0.5, 5
"""Of a target's returns, those that must be seen through for a proof, and for a clear one."""
_TO_CONFIRM = 2
"""Steps, and proofs. One step will do for what is `_BRISK` in m/s, and clearly proved."""
_BRISK = 0.4
_BEARING_ERROR = 0.003
"""Radians by which any two sweeps may be misaligned."""
_EDGE_WIDTH, _EDGE_DEPTH = 0.05, 0.25
"""Returns within this many metres of one line of sight, over this many, are a panel on edge."""
_JITTER_STRIDE, _JITTER_QUANTILE, _JITTER_BIN, _JITTER_BINS = 6, 0.6, 0.005, 70
"""A return that shifts beyond the last bin has met another surface."""
_STEADY_VOTES = 4
"""Votes for no jitter that are always cast, or a lone walker in the open would pass for it."""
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
        position = angle_from(beams[0].angle, dx, dy) / increment_of(beams)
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
        free = beams[wrapped(index, beams)].free
        if free == 0:
            failed += 1
        elif free < distance + tolerance:
            return False
    return 3 * failed <= last - first


@pinned
@kernel
def jitter(beams: Records, earlier: Records, targets: Records) -> float:
    """How far most of what seems to stand still has shifted: the error of ranges and poses.

    A wall has a vote for each probe, and a target has one, however near it is.
    """
    counts, total, voter = np.zeros(_JITTER_BINS, np.int64), _STEADY_VOTES, NOBODY
    counts[0] = total
    for index in range(0, len(beams), _JITTER_STRIDE):
        beam = beams[index]
        if math.isnan(beam.x) or beam.owner == voter != NOBODY:
            continue
        owner, voter = _index_of(targets, beam.owner), beam.owner
        if owner != NOBODY and _seems_to_walk(targets[owner]):
            # Left out, a crowd's few unconfirmed walkers would be taken for the fixed world.
            counts[0] += 1
            total += 1
            continue
        position, distance = _beam_towards(earlier, beam.x, beam.y)
        if position < len(earlier) - 1:
            a, b = earlier[int(position)].free, earlier[int(position) + 1].free
            miss = max(min(a, b) - distance, distance - max(a, b), 0.0)
            if miss < _JITTER_BIN * _JITTER_BINS:
                counts[int(miss / _JITTER_BIN)] += 1
                total += 1
    index, below = 0, counts[0]
    while below < _JITTER_QUANTILE * total:
        index += 1
        below += counts[index]
    return index * _JITTER_BIN


@inner_kernel
def _seems_to_walk(target: Record) -> bool:
    return bool(target.is_walking or target.steps > _TO_CONFIRM)


@pinned
@kernel
def seek_proof(
    targets: Records,
    beams: Records,
    sweeps: tuple[Records, ...],
    tolerance: float,
    slants: tuple[float, ...],
) -> None:
    """Raises the `proof` of the targets that have entered or left free space since some sweeps.

    Each may be misaligned with `beams` by `tolerance` metres, and by its slant in radians. A
    negative slant ends the list.
    """
    for number in range(len(slants)):
        earlier, slant, is_wanted = sweeps[number], slants[number], False
        for target in targets:
            is_wanted |= _lacks_proof(target)
        if slant < 0 or not is_wanted:
            return
        counts, spans = np.zeros((len(targets), 2), np.int64), np.empty((len(targets), 2), np.int64)
        for returns, other in ((beams, earlier), (earlier, beams)):
            _find_spans(targets, returns, spans)
            _count_seen_through(targets, returns, spans, other, tolerance, slant, counts)
        for index in range(len(targets)):
            target, tested, through = targets[index], counts[index, 0], counts[index, 1]
            if through >= max(_CLEAR_SHARE * tested, _CLEAR_RETURNS):
                target.proof = 2
            elif through >= max(_PROOF_SHARE * tested, _PROOF_RETURNS):
                target.proof = 1


@inner_kernel
def _find_spans(targets: Records, returns: Records, spans: NDArray[np.int64]) -> None:
    """Writes the index of each target's first return, and the one after its last."""
    for index in range(len(targets)):
        spans[index, 0], spans[index, 1] = len(returns), 0
    serial = owner = NOBODY
    for index in range(len(returns)):
        if returns[index].owner != serial:
            serial, owner = returns[index].owner, _index_of(targets, returns[index].owner)
        if owner != NOBODY:
            spans[owner, 0], spans[owner, 1] = min(spans[owner, 0], index), index + 1


@inner_kernel
def _count_seen_through(
    targets: Records,
    returns: Records,
    spans: NDArray[np.int64],
    other: Records,
    tolerance: float,
    slant: float,
    counts: NDArray[np.int64],
) -> None:
    """Adds, for each target, its returns that were tested and those that `other` sees through."""
    increment = increment_of(returns)
    for owner in range(len(targets)):
        target = targets[owner]
        if not _lacks_proof(target):
            continue
        span = returns[spans[owner, 0] : spans[owner, 1]]
        # A known mover gets the benefit of the doubt.
        doubt = _BEARING_ERROR + (0.0 if target.is_walking else slant)
        tested, through, gone = 0, 0, _PROBE_SPACING
        for index in range(len(span)):
            beam = span[index]
            if beam.owner != target.serial:
                gone = _PROBE_SPACING
                continue
            gone += beam.free * increment
            if gone >= _PROBE_SPACING:
                gone, tested = 0.0, tested + 1
                through += _sees_through(other, beam.x, beam.y, tolerance, doubt)
        if tested and not _is_on_edge(span, other):
            counts[owner, 0] += tested
            counts[owner, 1] += through


@inner_kernel
def _is_on_edge(returns: Records, other: Records) -> bool:
    """Whether `other` looks along the first return's owner, so that beams may miss it."""
    start, eye = returns[0], other[len(other) // 2]
    ahead_x, ahead_y = start.x - eye.origin_x, start.y - eye.origin_y
    nearest = farthest = distance = max(length(ahead_x, ahead_y), _EDGE_WIDTH)
    # The slopes of the lines of sight that pass close to every return so far.
    low, high = -math.inf, math.inf
    for index in range(len(returns)):
        beam = returns[index]
        if beam.owner != start.owner:
            continue
        dx, dy = beam.x - eye.origin_x, beam.y - eye.origin_y
        along = max((dx * ahead_x + dy * ahead_y) / distance, _EDGE_WIDTH)
        across = (dy * ahead_x - dx * ahead_y) / distance
        low = max(low, (across - _EDGE_WIDTH) / along)
        high = min(high, (across + _EDGE_WIDTH) / along)
        if low > high:
            return False
        nearest, farthest = min(nearest, along), max(farthest, along)
    return farthest - nearest > _EDGE_DEPTH


@inner_kernel
def _lacks_proof(target: Record) -> bool:
    is_settled = target.proof > 1 - target.is_mover or not (target.is_mover or target.steps)
    return not is_settled and length(target.vx, target.vy) >= _MIN_SPEED


@inner_kernel
def _index_of(targets: Records, serial: int) -> int:
    low, high = 0, len(targets)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if targets[middle].serial < serial else (low, middle)
    return low if low < len(targets) and targets[low].serial == serial else NOBODY


@pinned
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
    target.proofs = target.proofs + target.proof if target.proof else 0
    is_obvious = target.proof > 1 and length(target.vx, target.vy) > _BRISK
    if not target.is_mover and min(target.steps + is_obvious, target.proofs) >= _TO_CONFIRM:
        target.is_mover, target.has_travelled = True, False
        target.start_x, target.start_y = target.x, target.y
    if not target.is_mover:
        return
    if target.proof:
        target.moved_at = time
        target.has_travelled |= (
            length(target.x - target.start_x, target.y - target.start_y) > _TRAVEL
        )
    stood = time - target.moved_at
    target.is_walking = stood < _STANDS_AFTER
    target.is_mover = stood < (_REMEMBERED if target.has_travelled else _STANDS_AFTER)


@inner_kernel
def _lifetime(target: Record, beams: Records) -> float:
    if not target.sightings:
        return -1.0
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

"""Follows clusters from sweep to sweep: nearest-neighbour association, and a Kalman filter each."""

from __future__ import annotations

import math

import numpy as np

from stl_mppi_ros.numerics.jit import inner_kernel, kernel, pinned
from stl_mppi_ros.world.tracking.clusters import length, locate
from stl_mppi_ros.world.tracking.records import NOBODY, TARGET, Record, Records

LEG_RADIUS = 0.13
"""A target whose clusters are no wider may have two of them."""

_ACCELERATION_NOISE = 0.3
"""The spectral density of the white acceleration, in m^2/s^3."""
_FIRST_SPEED_STDDEV = 1.2
_GATE, _GATE_SIGMAS, _MAX_GATE = 0.25, 3.0, 1.0
_PAIR_GATE = 0.13
"""Metres, plus a deviation, within which the middle of its two legs is from a target."""
_SURPRISE = 9.0
"""A squared innovation over this many variances is taken for a turn or a stop."""
_BOTH_LEGS = 0.2
"""The radius that two legs can seem to have while they show as one cluster."""
_STRIDE = 0.6
"""The farthest that one leg is from the other."""
_STANCE_SECONDS = 1.0
"""The longest that a walker's foot stays in one place."""
_LEGS_STDDEV, _ONE_LEG_STDDEV = 0.04, 0.2
_PERSON_RADIUS = 0.22
"""Assumed of what is first seen half hidden."""
_RADIUS_GAIN = 0.1
_ON_TARGET = 0.08
"""A stray cluster within this many metres of a target's disc is part of that target."""
_ROUNDS = 3
_SETTLED, _STILL = 4, 0.15
"""After this many sightings a target's velocity is known, and below these m/s it stands still."""


@pinned
@kernel
def follow(
    targets: Records, clusters: Records, beams: Records, time: float, elapsed: float, serial: int
) -> Records:
    """The targets after a sweep, with new ones numbered from `serial`. Sets each beam's `owner`."""
    known = len(targets)
    result = np.zeros(known + len(clusters), TARGET)
    for index in range(known):
        result[index] = targets[index]
        _predict(result[index], elapsed)

    taken = np.full((len(result), 2), NOBODY, np.int64)
    _associate(result[:known], clusters, beams, taken)
    for index in range(known):
        if taken[index, 0] != NOBODY:
            taken[index, 1] = _other_leg(result[index], index, clusters, taken[index, 0])
    _join_legs(result[:known], clusters, taken, time)
    for index in range(known):
        if taken[index, 0] != NOBODY:
            _correct(result[index], clusters, beams, taken[index, 0], taken[index, 1], time)

    for number in range(len(clusters)):
        cluster = clusters[number]
        if cluster.target == NOBODY:
            cluster.target = _target_under(result[:known], cluster, beams, time)
        if cluster.target == NOBODY:
            cluster.target, target = known, result[known]
            _begin(target, cluster, serial, time)
            _correct(
                target, clusters, beams, number, _other_leg(target, known, clusters, number), time
            )
            known, serial = known + 1, serial + 1

    for beam in beams:
        if beam.cluster != NOBODY:
            target = result[clusters[beam.cluster].target]
            beam.owner = target.serial
            target.extent = max(target.extent, length(beam.x - target.x, beam.y - target.y))
    return result[:known]


@inner_kernel
def _predict(target: Record, dt: float) -> None:
    noise, spread = _ACCELERATION_NOISE * dt, target.velocity_variance * dt
    target.x += target.vx * dt
    target.y += target.vy * dt
    target.position_variance += dt * (2 * target.covariance + spread + noise * dt / 3)
    target.covariance += spread + noise * dt / 2
    target.velocity_variance += noise
    target.proof, target.leap = 0, math.nan


@kernel
def _associate(targets: Records, clusters: Records, beams: Records, taken: Records) -> None:
    """Pairs targets and clusters that are each other's likeliest, in a few rounds."""
    for _ in range(_ROUNDS):
        best_cost = np.full(len(clusters), math.inf)
        best_target = np.full(len(clusters), NOBODY, np.int64)
        choice = np.full(len(targets), NOBODY, np.int64)
        for index in range(len(targets)):
            if taken[index, 0] != NOBODY:
                continue
            target, least = targets[index], math.inf
            gate = min(_GATE + _GATE_SIGMAS * math.sqrt(target.position_variance), _MAX_GATE)
            for number in range(len(clusters)):
                cluster = clusters[number]
                reach = gate + max(target.radius, cluster.half_width)
                apart = (cluster.x - target.x) ** 2 + (cluster.y - target.y) ** 2
                if cluster.target == NOBODY and apart < reach**2:
                    cost = _cost(target, cluster, beams, gate)
                    if cost < least:
                        least, choice[index] = cost, number
                    if cost < best_cost[number]:
                        best_cost[number], best_target[number] = cost, index
        for index in range(len(targets)):
            if choice[index] != NOBODY and best_target[choice[index]] == index:
                taken[index, 0], clusters[choice[index]].target = choice[index], index


@inner_kernel
def _cost(target: Record, cluster: Record, beams: Records, gate: float) -> float:
    """The negative log-likelihood that a cluster is the target; inf beyond the gate."""
    x, y, variance = locate(cluster, beams, target.radius)
    miss = length(x - target.x, y - target.y)
    if miss > gate:
        return math.inf
    variance += target.position_variance + target.has_legs * _ONE_LEG_STDDEV**2
    # Heavy tails, since people turn.
    return 3 * math.log(1 + miss**2 / (4 * variance)) + math.log(variance)


@inner_kernel
def _other_leg(target: Record, index: int, clusters: Records, leg: int) -> int:
    """Claims the free cluster that best makes a pair of legs with `leg`, if there is one."""
    one, best, least = clusters[leg], NOBODY, math.inf
    if not _may_be_a_leg(target, one):
        return NOBODY
    for number in range(len(clusters)):
        other = clusters[number]
        is_free_leg = other.target == NOBODY and other.half_width <= LEG_RADIUS
        if is_free_leg and length(other.x - one.x, other.y - one.y) < _STRIDE:
            miss = _miss_of_pair(target, one, other)
            if miss < least:
                best, least = number, miss
    if best != NOBODY:
        clusters[best].target = index
    return best


@inner_kernel
def _miss_of_pair(target: Record, one: Record, other: Record) -> float:
    """How far the middle of two legs is from a target; inf if one must be a neighbour's."""
    miss = length((one.x + other.x) / 2 - target.x, (one.y + other.y) / 2 - target.y)
    gate = _PAIR_GATE + math.sqrt(target.position_variance)
    is_known = target.has_legs and target.sightings > _SETTLED
    return math.inf if is_known and miss > gate else miss


@inner_kernel
def _join_legs(targets: Records, clusters: Records, taken: Records, time: float) -> None:
    """Where two targets follow one leg each, gives both legs to the older and ends the other."""
    for older in range(len(targets)):
        if not _has_one_leg(targets[older], clusters, taken[older], time):
            continue
        one = clusters[taken[older, 0]]
        for younger in range(older + 1, len(targets)):
            if _has_one_leg(targets[younger], clusters, taken[younger], time):
                other = clusters[taken[younger, 0]]
                if (
                    length(other.x - one.x, other.y - one.y) < _STRIDE
                    and _miss_of_pair(targets[older], one, other) < math.inf
                    and _miss_of_pair(targets[younger], one, other) < math.inf
                ):
                    taken[older, 1], taken[younger, 0] = taken[younger, 0], NOBODY
                    other.target, targets[younger].sightings = older, 0
                    break


@inner_kernel
def _has_one_leg(target: Record, clusters: Records, own: Records, time: float) -> bool:
    """A post that has stood for a while is nobody's leg, whoever walks past it."""
    is_single = own[0] != NOBODY and own[1] == NOBODY
    may_walk = target.is_mover or time - target.born_at < _STANCE_SECONDS
    return bool(is_single and may_walk and _may_be_a_leg(target, clusters[own[0]]))


@inner_kernel
def _may_be_a_leg(target: Record, cluster: Record) -> bool:
    """A narrow cluster may also be the edge of a body, if the rest of that could be hidden."""
    is_all = target.radius <= (_BOTH_LEGS if target.has_legs else LEG_RADIUS) or _is_whole(cluster)
    return bool(cluster.half_width <= LEG_RADIUS and is_all)


@inner_kernel
def _is_whole(cluster: Record) -> bool:
    return not (cluster.hides_first or cluster.hides_last)


@inner_kernel
def _target_under(targets: Records, cluster: Record, beams: Records, time: float) -> int:
    """The target, seen in this sweep, on whose disc both ends of a cluster lie."""
    a, b = beams[cluster.first % len(beams)], beams[cluster.last % len(beams)]
    for index in range(len(targets)):
        target = targets[index]
        apart = max(length(a.x - target.x, a.y - target.y), length(b.x - target.x, b.y - target.y))
        reach = _ON_TARGET + (_STRIDE / 2 if target.has_legs else target.radius)
        if apart < reach and target.seen_at == time and target.sightings:
            return index
    return NOBODY


@inner_kernel
def _begin(target: Record, cluster: Record, serial: int, time: float) -> None:
    target.serial, target.x, target.y, target.born_at = serial, cluster.x, cluster.y, time
    target.radius = max(cluster.half_width, 0.0 if _is_whole(cluster) else _PERSON_RADIUS)
    target.velocity_variance, target.moved_at = _FIRST_SPEED_STDDEV**2, -math.inf
    target.leap = math.nan


@inner_kernel
def _correct(
    target: Record, clusters: Records, beams: Records, one: int, other: int, time: float
) -> None:
    """Updates a target with its cluster, or with the point midway between two legs."""
    cluster = clusters[one]
    before_x, before_y, _ = locate(cluster, beams, target.radius)
    if cluster.half_width > target.radius or _is_whole(cluster):
        gain = max(1 / (target.sightings + 1), _RADIUS_GAIN)
        if cluster.half_width <= LEG_RADIUS and not target.is_mover:
            gain = max(gain, 0.5)
        target.radius += gain * (cluster.half_width - target.radius)
    x, y, variance = locate(cluster, beams, target.radius)
    # A better radius moves the centre, which is no motion.
    target.x += x - before_x
    target.y += y - before_y
    if other != NOBODY:
        other_x, other_y, _ = locate(clusters[other], beams, target.radius)
        x, y, variance = (x + other_x) / 2, (y + other_y) / 2, variance + _LEGS_STDDEV**2
        if not target.has_legs:
            target.position_variance += _ONE_LEG_STDDEV**2
        target.has_legs = True
    elif target.has_legs:
        variance += (_ONE_LEG_STDDEV if cluster.half_width <= LEG_RADIUS else _LEGS_STDDEV) ** 2

    if target.sightings:
        if target.sightings >= _SETTLED and length(target.vx, target.vy) < _STILL:
            target.leap = length(x - target.x, y - target.y)
        _filter(target, x, y, variance)
        step = (x - target.measured_x) * target.vx + (y - target.measured_y) * target.vy
        expected = (target.vx**2 + target.vy**2) * (time - target.seen_at)
        target.steps = target.steps + 1 if step > expected / 3 else 0
    else:
        target.x, target.y, target.position_variance = x, y, variance
    target.measured_x, target.measured_y, target.seen_at, target.extent = x, y, time, 0.0
    target.sightings += 1


@inner_kernel
def _filter(target: Record, x: float, y: float, variance: float) -> None:
    dx, dy = x - target.x, y - target.y
    surprise = (dx * dx + dy * dy) / (target.position_variance + variance) / _SURPRISE
    if surprise > 1 and not target.has_legs:
        widened = min(surprise, 4.0)
        target.position_variance *= widened
        target.covariance *= widened
        target.velocity_variance *= widened
    total = target.position_variance + variance
    position_gain, velocity_gain = target.position_variance / total, target.covariance / total
    target.x += position_gain * dx
    target.y += position_gain * dy
    target.vx += velocity_gain * dx
    target.vy += velocity_gain * dy
    target.velocity_variance -= velocity_gain * target.covariance
    target.covariance *= 1 - position_gain
    target.position_variance *= 1 - position_gain

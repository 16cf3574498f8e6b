"""The barrier's equations, in arithmetic that both engines run."""

from __future__ import annotations

from typing import Any, NamedTuple

from stl_mppi_ros.numerics.elementwise import (
    ONE,
    ZERO,
    Value,
    clamp,
    const,
    maximum,
    minimum,
    portable,
    sqrt,
)

_HALF, _QUARTER, _HUGE = const(0.5), const(0.25), const(1e6)


class Funnel(NamedTuple):
    """The next visit's term: `speed` times the time to `start`, less the cost to go."""

    speed: Any
    start: Any
    end: Any
    floor: Any
    """The most that the condition's own margin takes off the term, outside its set."""
    blend: Any
    """The width of the barrier's smooth minimum."""


@portable
def smooth_min(a: Value, b: Value, width: Any) -> Value:
    """At most min(a, b), by up to width / 4, and equal to it when they differ by `width`."""
    overlap = maximum(width - abs(a - b), ZERO)
    return minimum(a, b) - overlap * overlap * (_QUARTER / width)


@portable
def smooth_max(a: Value, b: Value, width: Any) -> Value:
    """At most max(a, b), by up to 2 width / 27, and equal to it when they differ by `width`."""
    gap = abs(a - b)
    overlap = maximum(ONE - gap / width, ZERO)
    return maximum(a, b) - _HALF * gap * overlap * overlap


@portable
def box_distance(x: Value, y: Value, half_width: Any, half_height: Any) -> Value:
    """Signed distance to a box about the origin."""
    dx, dy = abs(x) - half_width, abs(y) - half_height
    out_x, out_y = maximum(dx, ZERO), maximum(dy, ZERO)
    return sqrt(out_x * out_x + out_y * out_y) + minimum(maximum(dx, dy), ZERO)


@portable
def barrier(
    wall: Value, rule: Value, cost_to_go: Value, target: Value, time: Value, f: Funnel
) -> Value:
    """h(x, t): the smooth minimum of the keep-outs and the funnel, which is deleted at its end."""
    lead = f.speed * maximum(f.start - time, ZERO) + clamp((time - f.end) * _HUGE, ZERO, _HUGE)
    inside = minimum(maximum(target, -f.floor), maximum(target, ZERO) - cost_to_go)
    return smooth_min(smooth_min(wall, rule, f.blend), lead + inside, f.blend)

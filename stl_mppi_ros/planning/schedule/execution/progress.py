"""What a mission still owes, judged by what the robot has really done."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from stl_mppi_ros.planning.schedule.execution.leaf_history import LeafHistory
from stl_mppi_ros.planning.schedule.satisfaction import Truth
from stl_mppi_ros.planning.schedule.situation import Situation
from stl_mppi_ros.planning.schedule.tasks import Duty, Leaf, UntilTask, leaves_of
from stl_mppi_ros.planning.schedule.temporal.intervals import TOLERANCE
from stl_mppi_ros.planning.schedule.travel.poses import Pose


class Audit(NamedTuple):
    """Duties that can no longer be met, and those whose keep-out the robot is in right now."""

    lost: list[Duty]
    breached: list[Duty]


class Progress:
    """Evaluates the duties over the recorded history, and keeps what they still owe.

    A duty is met if it holds on the history alone, and lost if it fails even with every leaf true
    from now on. Duties shrink as time passes and go once met, so an endless patrol takes constant
    memory. Only the control thread may call it; `situation` is the copy for other threads.
    """

    def __init__(
        self,
        duties: tuple[Duty, ...],
        signals: Mapping[str, float],
        guard: float,
        outside: frozenset[str] = frozenset(),
    ) -> None:
        self.duties, self._guard = duties, guard
        self.leaves = leaves_of(*(duty.task for duty in duties))
        fences = {leaf for duty in duties for leaf in duty.fences}
        self.leaf_history = LeafHistory(self.leaves, signals, outside, fences)
        self._ends = any(not duty.is_standing for duty in duties)
        self._leaves_of = cache(leaves_of)

    def situation(self, t: float, signals: Mapping[str, float]) -> Situation:
        needed: dict[Leaf, float] = {}
        for duty in self.duties:
            for leaf in self._leaves_of(duty.task):
                needed[leaf] = min(needed.get(leaf, math.inf), duty.start)
        self.leaf_history.forget(needed)
        return Situation(t, Pose.of(signals), self.duties, self.leaf_history.history(t))

    def audit(self, t: float) -> Audit:
        """Removes the duties that are met. A lost one is removed too, or restarted from now."""
        history, holding = self.leaf_history.history(t), self.leaf_history.holding
        # Only what was done a guard ago counts, so that a monitor will have seen it too.
        settled, met = Truth(self.leaf_history.history(t - self._guard)), Truth(history)
        possible = Truth(history, lambda leaf: t if leaf in holding else t + 10 * TOLERANCE)
        owed, audit = [], Audit([], [])
        for duty in self.duties:
            start = settled.gap(duty)
            if start is None:
                continue
            if start > duty.start:
                duty = replace(duty, start=min(start, duty.end))
            in_force = duty.start <= t and (duty.end > 0 or not isinstance(duty.task, Leaf))
            broken = in_force and any(leaf not in holding for leaf in duty.fences)
            fresh = restarted(duty, t) if broken or duty.end > duty.start else None
            if met.gap(duty) is None or possible.gap(duty) is None:
                owed.append(duty)
                continue
            (audit.breached if broken and fresh else audit.lost).append(duty)
            owed += [fresh] if fresh else []
        self.duties = tuple(owed)
        return audit

    def close(self, t: float) -> bool:
        """Once the other duties are met, ends the standing ones that look ahead. True if any did.

        New triggers are then ignored; responses already triggered must still be completed.
        """
        if not self._is_done(t, [duty for duty in self.duties if not duty.is_standing]):
            return False
        endless = [d for d in self.duties if d.is_standing and not isinstance(d.task, Leaf)]
        closed = (replace(duty, end=t) if duty in endless else duty for duty in self.duties)
        self.duties = tuple(duty for duty in closed if duty.start <= duty.end)
        return bool(endless)

    def is_finished(self, t: float) -> bool:
        owed = [d for d in self.duties if not (d.is_standing and isinstance(d.task, Leaf))]
        return self._is_done(t, owed)

    def _is_done(self, t: float, duties: list[Duty]) -> bool:
        end = t - self._guard
        truth = Truth(self.leaf_history.history(end), mission_end=end)
        return self._ends and all(truth.gap(duty) is None for duty in duties)


def restarted(duty: Duty, t: float) -> Duty | None:
    """What is left of a duty if all that it asked for before `t` is let go."""
    if duty.end >= t and (duty.end > duty.start or isinstance(duty.task, Leaf)):
        return replace(duty, start=max(duty.start, t))
    task, gone = duty.task, t - duty.start
    if isinstance(task, UntilTask) and duty.start == duty.end and task.end >= gone:
        task = replace(task, start=max(task.start - gone, 0.0), end=task.end - gone)
        return Duty(task, t, t, duty.clause)
    return None

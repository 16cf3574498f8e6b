"""Stricter tasks, which still hold for a monitor whose samples are not the planner's."""

from __future__ import annotations

from dataclasses import replace

from stl_mppi_ros.planning.schedule.tasks import (
    AlwaysTask,
    AndTask,
    Leaf,
    OrTask,
    Task,
    UntilTask,
)


def guarded(task: Task, guard: float) -> Task:
    """A stricter task, which stays `guard` seconds away from the edges of its windows."""
    match task:
        case AndTask(parts):
            return AndTask(tuple(guarded(part, guard) for part in parts))
        case OrTask():
            return _guarded_choice(task, guard)
        case AlwaysTask(start, end, inner):
            return AlwaysTask(max(start - guard, 0.0), end + guard, guarded(inner, guard))
        case UntilTask(start, end, inner, left):
            inner, left = guarded(inner, guard), left and guarded(left, guard)
            if start == 0:
                return UntilTask(0.0, max(end - guard, end / 2), inner, left)
            if end - start >= 2 * guard:
                return UntilTask(start + guard, end - guard, inner, left)
            # No sample need fall in so short a window: hold on right across it.
            held = AlwaysTask(max(start - guard, 0.0), end + guard, inner)
            return AndTask((AlwaysTask(0.0, end + guard, left), held)) if left else held
    return task


def _guarded_choice(task: OrTask, guard: float) -> OrTask:
    """Guards `p or always[0,w] not p or response`: a response to entering p, within w seconds."""
    parts = [guarded(part, guard) for part in task.parts]
    for trigger in task.parts:
        if isinstance(trigger, AlwaysTask) and isinstance(trigger.task, Leaf):
            entered = trigger.task.opposite
            if entered and entered in task.parts:
                parts = [_response(part, entered, trigger.end, guard) for part in task.parts]
    return OrTask(tuple(parts))


def _response(task: Task, entered: Leaf, width: float, guard: float) -> Task:
    """A stay in the set that was entered may begin with the entry, whenever a monitor sees that."""
    if isinstance(task, AndTask):
        return AndTask(tuple(_response(part, entered, width, guard) for part in task.parts))
    strict = guarded(task, guard)
    if isinstance(strict, AlwaysTask | UntilTask) and _is_stay(strict.task, entered):
        match task:
            case AlwaysTask(start) if start >= width:
                return replace(strict, start=max(strict.start, width + guard))
            case UntilTask(0, end, _, None) if end >= width:
                return replace(strict, end=max(strict.end, width + guard))
    return strict


def _is_stay(task: Task, leaf: Leaf) -> bool:
    return task is leaf or (isinstance(task, AlwaysTask) and task.task is leaf)

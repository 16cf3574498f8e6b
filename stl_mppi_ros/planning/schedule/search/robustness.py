"""How well many drives at once meet duties: robustness on a grid of times, in single bytes."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import reduce
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from stl_mppi_ros.planning.schedule.tasks import AlwaysTask, AndTask, Duty, Leaf, OrTask, Task

Scores: TypeAlias = NDArray[np.int8]

_ROUNDING = 1e-6
"""Samples. A window's edge that is this close to a sample falls on it."""


class SampledRobustness:
    """The robustness of tasks (Fainekos and Pappas, 2009), from the scores of their leaves.

    Windows are rounded to samples on the strict side where that leaves any, and the last sample
    lasts for ever. It only guides a search: `Truth` decides. For one thread.

    Args:
        scores: [samples, drives] for each leaf; positive where it holds.
        origin: the mission time of the first sample.
        period: seconds between samples.
    """

    def __init__(self, scores: Mapping[Leaf, Scores], origin: float, period: float) -> None:
        self._scores, self._origin, self._period = scores, origin, period
        self._count = max(map(len, scores.values()))

    def __call__(self, duty: Duty) -> Scores:
        """One score for each drive."""
        first, last = self._samples(duty.start - self._origin, duty.end - self._origin, wide=True)
        return np.asarray(self._of(duty.task, first, last - first + 1).min(axis=0))

    def _samples(self, start: float, end: float, *, wide: bool) -> tuple[int, int]:
        low, high = (min(time / self._period, self._count) for time in (start, end))
        if wide and end > start:
            return math.floor(low + _ROUNDING), math.ceil(high - _ROUNDING)
        first, last = math.ceil(low - _ROUNDING), math.floor(high + _ROUNDING)
        return (first, last) if first <= last else (round(low), round(low))

    def _of(self, task: Task, first: int, count: int) -> Scores:
        """The scores at `count` samples from `first` on."""
        first = min(first, self._count - 1)
        if (beyond := first + count - self._count) > 0:
            scores = self._of(task, first, count - beyond)
            return np.concatenate([scores, scores[-1:].repeat(beyond, axis=0)])
        if isinstance(task, Leaf):
            return self._scores[task][first : first + count]
        if isinstance(task, AndTask | OrTask):
            join = np.minimum if isinstance(task, AndTask) else np.maximum
            return reduce(join, (self._of(part, first, count) for part in task.parts))
        start, end = self._samples(task.start, task.end, wide=isinstance(task, AlwaysTask))
        inner = self._of(task.task, first + start, count + end - start)
        if isinstance(task, AlwaysTask):
            return _sliding(np.minimum, inner, end - start + 1)
        reached = _sliding(np.maximum, inner, end - start + 1)
        if task.left is None:
            return reached
        # p U[a,b] q = G[0,a] p and F[a,b] q and, from a on, p U q (Donze et al., 2013).
        left = self._of(task.left, first, count + end)
        kept = _sliding(np.minimum, left[: count + start], start + 1)
        return np.minimum(np.minimum(reached, kept), _until(left[start:], inner)[:count])


def _sliding(join: Callable[[Scores, Scores], Scores], scores: Scores, width: int) -> Scores:
    """Joins each run of `width` samples, by doubling the width covered."""
    covered = 1
    while covered < width:
        step = min(covered, width - covered)
        scores, covered = join(scores[:-step], scores[step:]), covered + step
    return scores


def _until(left: Scores, right: Scores) -> Scores:
    """`left until right` with no window, by doubling the span looked at."""
    met, kept, step = np.minimum(left, right), left, 1
    while step < len(met):
        np.maximum(met[:-step], np.minimum(kept[: len(met) - step], met[step:]), out=met[:-step])
        kept, step = np.minimum(kept[:-step], kept[step:]), 2 * step
    return met

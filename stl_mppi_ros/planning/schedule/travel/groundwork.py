"""Costs to go that are worked out ahead of a search, so that the search itself is quick."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial

from stl_mppi_ros.planning.jobs import Job, JobRunner
from stl_mppi_ros.planning.routing.router import Question, ask
from stl_mppi_ros.planning.schedule.travel.legs import Leg, LegCache
from stl_mppi_ros.planning.schedule.travel.spare_time import question


class Groundwork:
    """One gradual job for each leg, so that other jobs get turns between. Control thread only."""

    def __init__(self, jobs: JobRunner) -> None:
        self._jobs = jobs
        self._leg_cache: LegCache | None = None
        self._left: list[Question] = []
        self._job: Job[None] | None = None

    def ready(self, newest: LegCache, legs: Iterable[Leg]) -> LegCache | None:
        """The cache that was `newest` at the first call, once its router can answer for `legs`."""
        if self._leg_cache is None:
            self._leg_cache, self._left = newest, list(dict.fromkeys(map(question, legs)))
        if self._job:
            if not self._job.done():
                return None
            job, self._job = self._job, None
            job.result()
        if self._left:
            work = partial(ask, self._leg_cache.router, [self._left.pop()])
            self._job = self._jobs.submit(work, gradual=True)
            return None
        leg_cache, self._leg_cache = self._leg_cache, None
        return leg_cache

    def cancel(self) -> None:
        if self._job:
            self._job.cancel()
        self._job = self._leg_cache = None

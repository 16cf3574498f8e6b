"""Slow work beside the control loop. Every background job goes through a `JobRunner`."""

from __future__ import annotations

import logging
import math
import threading
import weakref
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from typing import Any, Generic, TypeVar, cast

from stl_mppi_ros.numerics import effort

_Result = TypeVar("_Result")

_running: ContextVar[Job[Any] | None] = ContextVar("running job", default=None)

EFFORT_PER_SECOND = 1_100_000
"""What gradual jobs may spend for each second of a mission: about a twentieth of a processor."""


class Cancelled(BaseException):
    """Unwinds a cancelled job. Like asyncio's, it passes through `except Exception`."""


def checkpoint() -> None:
    """Ends the calling job if it has been cancelled. Long loops call this; elsewhere it is free."""
    if (job := _running.get()) and job.is_cancelled:
        raise Cancelled


class Job(Generic[_Result]):
    """One piece of work. Its owner either takes its `result` or calls `cancel`; any thread may."""

    def __init__(self, work: Callable[[], _Result], report: Callable[[Exception], None]) -> None:
        self.is_cancelled = False
        self._work: Callable[[], _Result] | None = work
        self._report = report
        self._lock, self._done = threading.Lock(), threading.Event()
        self._value: _Result | None = None
        self._error: Exception | None = None

    def done(self) -> bool:
        return self._done.is_set()

    def result(self) -> _Result:
        """Waits for the work, and returns its value or raises its error."""
        self._done.wait()
        with self._lock:
            if self.is_cancelled:
                raise Cancelled
            if error := self._error:
                self._report = _ignore  # The owner has it now.
                raise error
            return cast(_Result, self._value)

    def cancel(self) -> None:
        """Stops the work at its next `checkpoint`. An error that nobody will take is reported."""
        with self._lock:
            self.is_cancelled, error, self._error = True, self._error, None
        if error:
            self._report(error)

    def _run(self) -> None:
        work, self._work = self._work, None  # What the work holds may be large.
        assert work is not None
        outer = _running.set(self)
        try:
            checkpoint()
            self._value = work()
        except Cancelled:
            pass
        except Exception as error:
            self._error = error
            if self.is_cancelled:
                self.cancel()
        finally:
            _running.reset(outer)
            self._done.set()


class _GradualJob(Job[_Result]):
    """Runs only within `advance`, up to the `effort.spend` at which that call's share is used up.

    Its thread is there only to hold its stack between two calls: the caller waits while it runs.
    """

    def __init__(self, work: Callable[[], _Result], report: Callable[[Exception], None]) -> None:
        super().__init__(work, report)
        self._go, self._paused = threading.Semaphore(0), threading.Semaphore(0)
        self._share = self._left = 0.0
        self._thread: threading.Thread | None = None

    def advance(self, share: float) -> None:
        self._share = self._left = share
        self._go.release()
        if not self._thread:
            self._thread = threading.Thread(target=self._in_turns, name="gradual", daemon=True)
            self._thread.start()
        self._paused.acquire()

    def result(self) -> _Result:
        if self.is_cancelled:
            raise Cancelled
        if not self.done():
            self.advance(math.inf)
        return super().result()

    def abandon(self) -> None:
        """Lets the thread end, when nobody will call `advance` again."""
        if not self.done():
            self.cancel()
            self._go.release()

    def _in_turns(self) -> None:
        self._go.acquire()
        effort.meter.set(self._charge)
        try:
            self._run()
        finally:
            self._paused.release()

    def _charge(self, amount: float) -> None:
        checkpoint()
        if amount > self._left and self._left < self._share:
            self._paused.release()
            self._go.acquire()
            checkpoint()
        self._left -= amount


def _abandon(jobs: list[_GradualJob[Any]]) -> None:
    while jobs:
        jobs.pop().abandon()


def _ignore(error: Exception) -> None:
    pass


def log_error(error: Exception) -> None:
    logging.getLogger("stl_mppi_ros").error("a cancelled job had failed", exc_info=error)


class JobRunner:
    """Runs jobs in the order of submission. Any thread may submit.

    Work must hold only immutable data, or data that it alone owns.

    Args:
        background: run on one thread of the runner's own. Otherwise a seed fixes a run: `submit`
            does the work itself, or leaves it to `advance` if it is gradual.
        report: takes the errors of cancelled jobs, on either thread.
    """

    def __init__(
        self, background: bool = False, report: Callable[[Exception], None] = log_error
    ) -> None:
        self._thread = ThreadPoolExecutor(1, "planning") if background else None
        self._report = report
        self._unfinished: list[Job[Any]] = []
        self._lock = threading.Lock()
        self.is_closed = False
        self._gradual: list[_GradualJob[Any]] = []
        weakref.finalize(self, _abandon, self._gradual)

    def submit(self, work: Callable[[], _Result], gradual: bool = False) -> Job[_Result]:
        """After `close`, the job is cancelled from the start.

        `gradual` work can wait some periods, and may be overtaken. Only the thread that calls
        `advance` may submit it.
        """
        if gradual and not (self._thread or self.is_closed):
            self._gradual.append(spread := _GradualJob(work, self._report))
            return spread
        job = Job(work, self._report)
        with self._lock:
            job.is_cancelled = self.is_closed
            if self._thread and not self.is_closed:
                self._unfinished = [*(other for other in self._unfinished if not other.done()), job]
                self._thread.submit(job._run)
                return job
        job._run()
        return job

    def advance(self, seconds: float) -> None:
        """Does one period's share of the oldest gradual job."""
        while self._gradual:
            job = self._gradual[0]
            is_wanted = not (job.done() or job.is_cancelled)
            if not job.done():
                job.advance(EFFORT_PER_SECOND * seconds)
            if job.done():
                self._gradual.remove(job)
            if is_wanted:
                return

    def close(self) -> None:
        """Cancels every unfinished job, and lets the thread end without waiting for it."""
        with self._lock:
            self.is_closed, unfinished, self._unfinished = True, self._unfinished, []
        for job in unfinished:
            if not job.done():
                job.cancel()
        _abandon(self._gradual)
        if self._thread:
            self._thread.shutdown(wait=False)

"""Slow work beside the control loop. Every background job goes through a `JobRunner`."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from typing import Any, Generic, TypeVar, cast

_Result = TypeVar("_Result")

_running: ContextVar[Job[Any] | None] = ContextVar("running job", default=None)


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


def _ignore(error: Exception) -> None:
    pass


def log_error(error: Exception) -> None:
    logging.getLogger("stl_mppi_ros").error("a cancelled job had failed", exc_info=error)


class JobRunner:
    """Runs jobs in the order of submission. Any thread may submit.

    Work must hold only immutable data, or data that it alone owns.

    Args:
        background: run on one thread of the runner's own. Otherwise `submit` does the work
            itself, so that a seed fixes a run.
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

    def submit(self, work: Callable[[], _Result]) -> Job[_Result]:
        """After `close`, the job is cancelled from the start."""
        job = Job(work, self._report)
        with self._lock:
            job.is_cancelled = self.is_closed
            if self._thread and not self.is_closed:
                self._unfinished = [*(other for other in self._unfinished if not other.done()), job]
                self._thread.submit(job._run)
                return job
        job._run()
        return job

    def close(self) -> None:
        """Cancels every unfinished job, and lets the thread end without waiting for it."""
        with self._lock:
            self.is_closed, unfinished, self._unfinished = True, self._unfinished, []
        for job in unfinished:
            if not job.done():
                job.cancel()
        if self._thread:
            self._thread.shutdown(wait=False)

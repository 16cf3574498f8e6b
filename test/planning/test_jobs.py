"""The job runner: order, cancelling, and errors that are never lost."""

import threading
import time
from contextlib import closing

import pytest

from stl_mppi_ros.numerics.effort import spend
from stl_mppi_ros.planning.jobs import EFFORT_PER_SECOND, Cancelled, JobRunner, checkpoint


def endless(started):
    started.set()
    while True:
        checkpoint()
        time.sleep(0.001)


@pytest.mark.parametrize("background", [False, True])
def test_an_error_goes_to_the_owner_or_else_to_the_report(background):
    reported = []
    with closing(JobRunner(background, reported.append)) as runner:
        taken, dropped = runner.submit(lambda: 1 / 0), runner.submit(lambda: [][0])
        assert runner.submit(lambda: 7).result() == 7
        with pytest.raises(ZeroDivisionError):
            taken.result()
        taken.cancel()
        dropped.cancel()
    assert [type(error) for error in reported] == [IndexError]


def test_cancelling_ends_running_work_and_skips_queued_work():
    started, ran = threading.Event(), []
    with closing(JobRunner(background=True)) as runner:
        running = runner.submit(lambda: endless(started))
        queued = runner.submit(lambda: ran.append("queued"))
        assert started.wait(30)
        queued.cancel()
        running.cancel()
        runner.submit(lambda: ran.append("newest")).result()
    assert ran == ["newest"]
    with pytest.raises(Cancelled):
        running.result()


def test_an_error_after_the_cancel_is_reported():
    reported, started, go = [], threading.Event(), threading.Event()
    with closing(JobRunner(True, reported.append)) as runner:
        job = runner.submit(lambda: (started.set(), go.wait(30), 1 / 0))
        assert started.wait(30)
        job.cancel()
        go.set()
        runner.submit(int).result()
    assert [type(error) for error in reported] == [ZeroDivisionError]


def test_closing_cancels_all_work():
    started, runner = threading.Event(), JobRunner(background=True)
    job = runner.submit(lambda: endless(started))
    assert started.wait(30)
    runner.close()
    for cancelled in (job, runner.submit(int)):
        with pytest.raises(Cancelled):
            cancelled.result()


def test_a_gradual_job_does_one_share_in_each_period():
    runner, done = JobRunner(), []

    def work():
        for piece in range(5):
            spend(0.4 * EFFORT_PER_SECOND)
            done.append(piece)
        return "all"

    job = runner.submit(work, gradual=True)
    progress = [len(done)]
    while not job.done():
        runner.advance(1.0)
        progress.append(len(done))
    assert progress == [0, 2, 4, 5] and job.result() == "all"


@pytest.mark.parametrize("ending", ["cancel", "close", "drop"])
def test_a_paused_gradual_job_unwinds(ending):
    runner, unwound = JobRunner(), threading.Event()

    def work():
        try:
            while True:
                spend(EFFORT_PER_SECOND)
        finally:
            unwound.set()

    job = runner.submit(work, gradual=True)
    runner.advance(1.0)
    assert not unwound.is_set()
    if ending == "cancel":
        job.cancel()
        runner.advance(1.0)
    elif ending == "close":
        runner.close()
    else:
        del runner
    assert unwound.wait(60)
    with pytest.raises(Cancelled):
        job.result()

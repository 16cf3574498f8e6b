"""The planner with `background=True`, and with `prepare` on another thread."""

import math
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest

from stl_mppi_ros.api import (
    Circle,
    DiffDrive,
    InputError,
    Mission,
    Monitor,
    Phase,
    Planner,
    PlannerSettings,
    Scan,
    Verdict,
)
from stl_mppi_ros.planning.jobs import Cancelled, checkpoint
from stl_mppi_ros.sim.true_world import TrueWorld
from stl_mppi_ros.world import snapshot

ROBOT, DT = DiffDrive(radius=0.2, max_speed=1.0), 0.1
GO = Mission("eventually[0,60] in(goal)", {"goal": Circle((4, 0), 0.4)})
POST, FAR_POST = Circle((2.0, 0.0), 0.3), Circle((0.0, 3.3), 0.3)
PATIENCE = 60.0


@pytest.fixture
def reported():
    return []


@pytest.fixture
def planner(reported):
    settings = PlannerSettings(samples=128, horizon=30)
    with closing(Planner(ROBOT, settings, dt=DT, background=True, report=reported.append)) as it:
        yield it


def scan_of(obstacles, x=0.0, y=0.0):
    ranges = TrueWorld(obstacles).cast(x, y, np.arange(360) * math.tau / 360, 10.0)
    return Scan((x, y, 0.0), 0.0, math.tau / 360, 0.05, 10.0, ranges)


def start_renewal(planner, monkeypatch, survey):
    """Starts a mission, and changes the world so that `survey` runs as its background job."""
    planner.start(planner.prepare(GO, ROBOT.state()))
    monkeypatch.setattr("stl_mppi_ros.planning.routing.survey._survey", lambda *_: survey())
    planner.add_scan(scan_of([POST]))
    assert planner.step(0.5, ROBOT.state()).phase is Phase.RUNNING


def test_it_drives_round_what_it_first_sees_after_preparing(planner):
    state, monitor = ROBOT.state(), Monitor(GO.formula(ROBOT.radius))
    planner.start(planner.prepare(GO, state))
    for period in range(600):
        signals = ROBOT.signals(state)
        assert POST.distance(signals["x"], signals["y"]) > ROBOT.radius
        monitor.update(period * DT, signals)
        planner.add_scan(scan_of([POST], signals["x"], signals["y"]))
        step = planner.step(period * DT, state)
        if step.phase is not Phase.RUNNING:
            break
        state = ROBOT.step(state, step.command, DT)
        if period % 5 == 4:  # Simulated time must not outrun the jobs on a busy machine.
            planner._jobs.submit(lambda: None).result()
    assert step.phase is Phase.FINISHED and monitor.judgement.verdict is Verdict.SATISFIED


def test_a_scan_that_comes_during_prepare_reaches_the_shield(planner, monkeypatch):
    """`prepare` is held in its first distance raster until a closer obstacle has been scanned."""
    computing, scanned, compute = threading.Event(), threading.Event(), snapshot._with_points

    def held(*arguments):
        raster = compute(*arguments)
        computing.set()
        assert scanned.wait(PATIENCE)
        return raster

    monkeypatch.setattr(snapshot, "_with_points", held)
    mission = Mission(f"always clearance >= 0.02 and {GO.spec}", GO.regions)
    planner.add_scan(scan_of([FAR_POST]))
    with ThreadPoolExecutor(1) as thread:
        preparing = thread.submit(planner.prepare, mission, ROBOT.state())
        assert computing.wait(PATIENCE)
        planner.add_scan(scan_of([FAR_POST, Circle((0.6, 0.0), 0.3)]))
        planner.step(-DT, ROBOT.state())
        scanned.set()
        prepared = preparing.result()
    planner.start(prepared)
    clearance = prepared.signals(0.0, ROBOT.state(), planner.snapshot().world)["clearance"]
    assert clearance == pytest.approx(0.1, abs=0.02)
    assert planner.step(0.0, ROBOT.state()).barrier < 0.1


@pytest.mark.parametrize("ending", ["cancel", "start", "close"])
def test_a_dropped_mission_cancels_its_job(planner, monkeypatch, ending):
    began, cancelled = threading.Event(), threading.Event()

    def endless():
        began.set()
        try:
            for _ in range(round(PATIENCE / 0.01)):
                checkpoint()
                time.sleep(0.01)
        except Cancelled:
            cancelled.set()
            raise

    newer = planner.prepare(GO, ROBOT.state())
    start_renewal(planner, monkeypatch, endless)
    assert began.wait(PATIENCE)
    getattr(planner, ending)(*([newer] if ending == "start" else []))
    assert cancelled.wait(PATIENCE)
    phase = planner.step(0.0, ROBOT.state()).phase
    assert phase is (Phase.RUNNING if ending == "start" else Phase.IDLE)


@pytest.mark.parametrize("is_dropped", [False, True])
def test_a_jobs_error_is_raised_by_step_or_else_reported(
    planner, reported, monkeypatch, is_dropped
):
    may_fail, error = threading.Event(), MemoryError("no room for the lattice")

    def failing():
        may_fail.wait(PATIENCE)
        raise error

    start_renewal(planner, monkeypatch, failing)
    may_fail.set()
    planner._jobs.submit(lambda: None).result()
    if is_dropped:
        planner.cancel()
    else:
        with pytest.raises(MemoryError):
            planner.step(0.6, ROBOT.state())
    assert reported == ([error] if is_dropped else [])


def test_a_mission_that_has_run_is_refused_and_the_running_one_goes_on(planner):
    first, second = (planner.prepare(GO, ROBOT.state()) for _ in range(2))
    for prepared in (first, first, second):  # Without a step between, starting twice is harmless.
        planner.start(prepared)
    planner.step(0.0, ROBOT.state())
    planner.start(first)
    with pytest.raises(InputError, match="already run"):
        planner.start(second)
    assert planner.step(0.0, ROBOT.state()).phase is Phase.RUNNING


def test_a_closed_planner_refuses_to_start(planner):
    prepared = planner.prepare(GO, ROBOT.state())
    planner.close()
    with pytest.raises(InputError, match="closed"):
        planner.start(prepared)

"""The planner node as a real process: its start-up, the timing of its commands, its memory."""

from __future__ import annotations

import json
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from stl_mppi_ros.bench.node_timing.probe import Probe, probe
from stl_mppi_ros.errors import InputError, StlMppiError
from stl_mppi_ros.msg import PlannerStatus
from stl_mppi_ros.nodes.bringup.processes import NodeProcess, private_domain
from stl_mppi_ros.nodes.common.conversions import seconds_from_stamp
from stl_mppi_ros.nodes.planner.parameters import PlannerParameters
from stl_mppi_ros.planning.settings import PlannerSettings

PATROL = (
    "always (clear(circle(1.5, 0.2, 0.4)) and clear(circle(2.2, 2, 0.4)))"
    " and always eventually[0,60] in(circle(3, 0, 0.3))"
    " and always eventually[0,60] in(circle(0, 2, 0.3))"
)
_HALL = (-4.0, -4.0), (7.0, 6.0)
_WALL = 0.2
_WALKER_WAYPOINTS, _WALKER_SPEEDS = 8, (0.6, 1.4)
_ON_TIME = 0.002
_WARM_UP = 2.0
_MEMORY_READINGS = 10


def timing(
    sent: Sequence[float], begun: Sequence[float], period: float, phase: float = 0.0
) -> dict[str, float]:
    """How well commands stamped `sent` kept their schedule, `phase` into each period.

    Periods begin with the promptest ticks, of which `begun` holds some stamps. `latency` counts
    from there, so it includes the planning step. A period with no command counts as missed.
    """
    turns = np.exp(2j * np.pi * (np.asarray(begun) - begun[0]) / period)
    usual = turns.mean()
    offset = np.angle(usual) + np.percentile(np.angle(turns / usual), 1)
    since = np.asarray(sent) - begun[0] - offset / (2 * np.pi) * period
    slots = np.floor(since / period + 0.01).astype(int)
    late = np.full(slots[-1] - slots[0] + 1, period)
    np.minimum.at(late, slots - slots[0], np.maximum(since - slots * period, 0.0))
    on_time = (late < period) & (np.abs(late - phase) <= _ON_TIME)
    return {
        "periods": len(late),
        "due_ms": phase * 1e3,
        "latency_ms_p50": float(np.median(late) * 1e3),
        "latency_ms_p99": float(np.percentile(late, 99) * 1e3),
        "within_2_ms": float(np.mean(on_time)),
    }


def measure(
    seconds: float,
    rate: float,
    *,
    samples: int | None = None,
    send_phase: float | None = None,
    baseline: bool = True,
    points: int = 0,
    beams: int = 0,
    walkers: int = 0,
) -> dict[str, Any]:
    """A patrol of `seconds` with all pictures subscribed, then a bare timer for as long.

    With `points`, a cloud of so many comes at 10 Hz throughout. With `beams`, so does a scan of a
    hall that is on no map, in which so many `walkers` roam.
    """
    if walkers and not beams:
        raise InputError("walkers need a lidar to be seen: give it a number of beams too")
    settings = {"rate": rate, "planner.samples": samples or PlannerSettings().samples}
    given = {"rate": rate} if send_phase is None else {"rate": rate, "send_phase": send_phase}
    settings["send_phase"] = PlannerParameters.model_validate(given).due_after
    with private_domain(), TemporaryDirectory() as folder, probe() as listener:
        if points:
            listener.send_clouds(points)
        figures = _patrol(listener, Path(folder), seconds, settings, scene(beams, walkers))
        if baseline:
            figures["bare_timer"] = _bare_timer(listener, seconds, rate)
    return figures


def scene(beams: int, walkers: int) -> dict[str, Any]:
    """The simulator's scenario: open ground, or with a lidar a hall that is crossed by walkers."""
    document: dict[str, Any] = {"spec": "true", "robot": {"model": "diff_drive", "radius": 0.22}}
    if not beams:
        return document
    (left, bottom), (right, top) = _HALL
    walls = [
        {"box": {"min": (x - _WALL, y - _WALL), "max": (to_x + _WALL, to_y + _WALL)}}
        for x, y, to_x, to_y in (
            (left, bottom, right, bottom),
            (left, top, right, top),
            (left, bottom, left, top),
            (right, bottom, right, top),
        )
    ]
    random, people = np.random.default_rng(0), []
    for _ in range(walkers):
        path = random.uniform((left + 1, bottom + 1), (right - 1, top - 1), (_WALKER_WAYPOINTS, 2))
        path[0, 0] = right - 1  # Away from where the robot starts.
        speed = random.uniform(*_WALKER_SPEEDS)
        people.append({"path": path.tolist(), "speed": speed, "repeat": True, "gives_way": True})
    return document | {"world": {"lidar": {"beams": beams}, "obstacles": walls, "walkers": people}}


def _patrol(
    listener: Probe, folder: Path, seconds: float, settings: dict[str, Any], world: dict[str, Any]
) -> dict[str, Any]:
    shared = {"command_type": "twist_stamped"}
    scenario = folder / "scene.yaml"
    scenario.write_text(json.dumps(world))
    with ExitStack() as running:
        # The first start may have to compile the kernels. The second is the one that is timed.
        _start_planner(listener, folder, shared, running)[0].stop()
        planner, to_active = _start_planner(listener, folder, shared | settings, running)
        active_mb = _resident_mb(planner.pid)
        base = NodeProcess("sim", folder / "sim.log", {**shared, "scenario": str(scenario)})
        running.callback(base.stop)
        listener.wait_for(lambda: listener.node.count_publishers("odom"), "the simulator")
        listener.start_mission(PATROL)
        _restart_count(listener)
        memory = [_resident_mb(planner.pid)]
        for _ in range(_MEMORY_READINGS):
            listener.listen(seconds / _MEMORY_READINGS)
            memory.append(_resident_mb(planner.pid))
        statuses = listener.statuses
        if statuses[-1].state not in (PlannerStatus.RUNNING, PlannerStatus.PAUSED):
            raise StlMppiError(f"the patrol ended early: {statuses[-1].reason}")
        begun = [seconds_from_stamp(status.header.stamp) for status in statuses]
        return {
            "samples": settings["planner.samples"],
            "seconds_to_active": to_active,
            "resident_mb_when_active": active_mb,
            "resident_mb_on_patrol": memory,
            "step_ms_p50": float(np.median([status.step_time for status in statuses]) * 1e3),
            "pictures": listener.pictures,
            "paused": float(np.mean([status.state == PlannerStatus.PAUSED for status in statuses])),
            "planner": timing(
                listener.commands, begun, 1 / settings["rate"], settings["send_phase"]
            ),
        }


def _start_planner(
    listener: Probe, folder: Path, parameters: dict[str, Any], running: ExitStack
) -> tuple[NodeProcess, float]:
    began = time.monotonic()
    planner = NodeProcess("planner", folder / "planner.log", parameters)
    running.callback(planner.stop)
    listener.wait_for(lambda: "]: active" in planner.log or planner.poll() is not None, "start-up")
    if planner.poll() is not None:
        raise StlMppiError(f"the planner did not start:\n{planner.log}")
    return planner, time.monotonic() - began


def _bare_timer(listener: Probe, seconds: float, rate: float) -> dict[str, float]:
    _restart_count(listener)
    with subprocess.Popen([sys.executable, "-m", Probe.__module__, str(rate)]) as timer:
        try:
            listener.wait_for(lambda: listener.commands, "the bare timer")
            _restart_count(listener)
            listener.listen(seconds)
        finally:
            timer.terminate()
    return timing(listener.commands, listener.commands, 1.0 / rate)


def _restart_count(listener: Probe) -> None:
    listener.listen(_WARM_UP)
    listener.commands.clear()
    listener.statuses.clear()
    listener.pictures = 0


def _resident_mb(pid: int) -> float:
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmRSS")) * 1024 / 1e6

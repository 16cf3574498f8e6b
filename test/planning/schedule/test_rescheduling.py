"""The executive in closed loop, when things do not go as scheduled."""

import gc
import weakref
from dataclasses import replace

import numpy as np
import pytest

from stl_mppi_ros.geometry.regions import Circle
from stl_mppi_ros.monitor.verdict import Verdict
from stl_mppi_ros.planning.planner import Planner
from stl_mppi_ros.planning.routing.lattice import Lattice
from stl_mppi_ros.planning.settings import PlannerSettings
from stl_mppi_ros.planning.step import Phase
from stl_mppi_ros.robots.integrators import SingleIntegrator
from stl_mppi_ros.sim.loop import run
from stl_mppi_ros.sim.scenario import Scenario, World
from stl_mppi_ros.stl.mission import Mission

REGIONS = {
    "east": Circle((3, 0), 0.4),
    "north": Circle((0, 2), 0.4),
    "west": Circle((-4, 0), 0.4),
    "rock": Circle((0, 1), 0.3),
}


class Stalling(Planner):
    """Its wheels do not turn for the first `stall` seconds."""

    def __init__(self, scenario, stall):
        super().__init__(scenario.robot, scenario.settings)
        self.stall, self.reported = stall, None

    def step(self, t, state):
        step = super().step(t, state)
        if step.fault and self.reported is None:
            self.reported = t
        if t >= self.stall:
            return step
        self.halt()
        return replace(step, command=np.zeros_like(step.command))


def scenario_for(spec, **settings):
    return Scenario("", Mission(spec, REGIONS), settings=PlannerSettings(**settings))


def visited(result):
    """The regions that the robot entered, in order."""
    x, y = result.trace.columns["x"], result.trace.columns["y"]
    inside = {name: region.distance(x, y) <= 0 for name, region in REGIONS.items()}
    return sorted((n for n in inside if inside[n].any()), key=lambda n: inside[n].argmax())


def test_another_choice_is_taken_when_the_lidar_finds_the_first_one_covered():
    scenario = scenario_for("eventually[0,40] (in(east) or in(west))")
    assert visited(run(scenario)) == ["east"]
    cover = {"circle": {"center": (3, 0), "radius": 0.7}}
    result = run(replace(scenario, world=World(obstacles=[cover], lidar={"range": 1.5})))
    assert (result.verdict, visited(result)) == ("satisfied", ["west"])


@pytest.mark.parametrize(
    ("spec", "on_time", "late"),
    [
        ("eventually[0,10] in(east) or eventually[0,30] in(west)", ["east"], ["west"]),
        (
            "eventually[0,60] in(east) and eventually[0,32] in(west)",
            ["east", "west"],
            ["west", "east"],
        ),
    ],
    ids=["choice", "order"],
)
def test_a_robot_that_falls_behind_gets_a_new_schedule(spec, on_time, late):
    scenario = scenario_for(spec)
    assert visited(run(scenario)) == on_time
    result = run(scenario, controller=Stalling(scenario, 12))
    assert (result.verdict, result.reason, visited(result)) == ("satisfied", "", late)


@pytest.mark.parametrize(("setting", "rest"), [("stop", []), ("continue", ["north"])])
def test_a_missed_deadline_is_reported_early_and_keep_outs_are_kept(setting, rest):
    spec = "always[0,25] clear(rock) and eventually[0,10] in(east) and eventually[0,25] in(north)"
    scenario = scenario_for(spec, on_missed_deadline=setting)
    planner = Stalling(scenario, 8)
    result = run(scenario, controller=planner)

    assert result.verdict == "violated"
    assert result.reason == "clause 2 `eventually[0,10] in(east)` can no longer be met"
    # The 2.6 m take at least 5.2 s, so hope ends at 4.8 s and not at the deadline.
    assert 4 < planner.reported < 6
    assert visited(result) == rest
    assert result.judgement.clauses[0].verdict is not Verdict.VIOLATED


def reachable(root):
    """How many references the planner's own objects, containers and caches hold below a root."""
    seen, pending, items = {id(root)}, [root], 0
    while pending:
        for part in gc.get_referents(pending.pop()):
            items += 1
            is_ours = type(part).__module__.startswith("stl_mppi_ros.planning")
            is_cache = hasattr(part, "cache_info") and not isinstance(part, type)
            if id(part) not in seen and (
                is_ours or is_cache or isinstance(part, dict | list | set | tuple)
            ):
                seen.add(id(part))
                pending.append(part)
    return items


def test_an_endless_patrol_keeps_its_period_in_constant_memory():
    robot = SingleIntegrator(max_speed=2)
    planner = Planner(robot, PlannerSettings(samples=64, horizon=12), dt=0.1)
    spec = "always (eventually[0,8] in(east) and eventually[0,8] in(north)) and always clear(rock)"
    state = robot.state()
    prepared = planner.prepare(Mission(spec, REGIONS), state)
    planner.start(prepared)
    last, sizes = {"east": 0.0, "north": 0.0}, []
    for tick in range(6000):
        t, signals = tick / 10, robot.signals(state)
        step = planner.step(t, state)
        state = robot.step(state, step.command, 0.1)
        last |= {n: t for n in last if REGIONS[n].distance(signals["x"], signals["y"]) <= 0}
        assert (step.phase, step.reason) == (Phase.RUNNING, "") and t - min(last.values()) <= 8
        if tick % 100 == 0:
            sizes.append(reachable(prepared.executive))
    assert max(sizes[-20:]) <= 1.1 * max(sizes[:20])


def test_old_lattices_are_freed_without_the_cycle_collector(monkeypatch):
    made, alive, construct = [], [], Lattice.__init__

    def noting(self, *arguments):
        alive.append(sum(lattice() is not None for lattice in made))
        made.append(weakref.ref(self))
        construct(self, *arguments)

    monkeypatch.setattr(Lattice, "__init__", noting)
    scenario = scenario_for("eventually[0,60] in(east) and eventually[0,60] in(west)", samples=128)
    posts = [{"circle": {"center": (x / 2, -1), "radius": 0.15}} for x in range(-8, 8)]
    gc.disable()
    try:
        run(replace(scenario, world=World(obstacles=posts, lidar={"range": 1.5})))
    finally:
        gc.enable()
    # The newest, the one that the schedule was made on, and that of the map alone.
    assert len(made) > 10 and max(alive) <= 3

import math
from dataclasses import replace

import numpy as np
import pytest
from controller_rig import DT, controller_for, each_robot, random_keep_out

from stl_mppi_ros.geometry.regions import Polygon
from stl_mppi_ros.planning.obligation import Obligation
from stl_mppi_ros.robots.wheeled import Ackermann, DiffDrive, Omni
from stl_mppi_ros.stl.evaluate import margin
from stl_mppi_ros.stl.parser import parse
from stl_mppi_ros.world.obstacle_map import ObstacleMap
from stl_mppi_ros.world.occupancy import OccupancyGrid
from stl_mppi_ros.world.scan import Scan


@each_robot
def test_the_braking_check_keeps_keep_outs_between_samples_whatever_is_asked(robot):
    random, refused = np.random.default_rng(2), 0
    for _ in range(3):
        text = " and ".join([*(random_keep_out(random) for _ in range(8)), "norm(x, y, z) <= 4"])
        keep = parse(text, radius=robot.radius)
        obligations, controller = (Obligation(keep, 0, math.inf, 0),), controller_for(robot)
        state, dynamics = robot.state(), controller.dynamics
        for period, control in enumerate(np.repeat(random.normal(0, 3, (10, 3)), 40, axis=0)):
            problem = controller.barrier.problem(period * DT, robot.signals(state), obligations)
            if controller.shield.braking_check.veto(problem, state, period * DT, control):
                control, refused = dynamics.stop(state), refused + 1
            command = dynamics.command(state, control)
            between = [
                robot.signals(robot.step(state, command, DT * share))
                for share in np.linspace(0.1, 1, 10)
            ]
            assert (
                margin(keep, {name: [s[name] for s in between] for name in between[0]}).min() >= 0
            )
            state = robot.step(state, command, DT)
    assert refused > 20


LONG = [(-0.5, -0.2), (0.5, -0.2), (0.5, 0.2), (-0.5, 0.2)]
BODIES = {
    "disc": DiffDrive(radius=0.25, max_speed=1),
    "long": DiffDrive(footprint=LONG, max_speed=1),
    "omni": Omni(footprint=[(-0.1, -0.3), (0.6, 0), (-0.1, 0.3)], max_speed=0.8),
    "car": Ackermann(footprint=LONG),
}
ROOM, SEED = 2.0, 0
AHEAD, BACK = (1, 0, 0), (-1, 0, 0)
CELL_SLACK = 0.15
"""Seen space is kept in cells of 0.1 m, so the truth can differ by one's diagonal."""


def gaps(robot, state, points):
    """From the exact body to points [n, 2]."""
    x, y = ((points - state[:2]) @ rotation(state[3])).T
    return (
        Polygon(robot.footprint).distance(x, y)
        if robot.footprint
        else np.hypot(x, y) - robot.radius
    )


def rotation(yaw):
    return np.array([[math.cos(yaw), -math.sin(yaw)], [math.sin(yaw), math.cos(yaw)]])


def room(left):
    """A map whose left wall is at y = left, and points along its four walls."""
    centres = (np.arange(100) + 0.5) * 0.05 - 2.5
    x, y = np.meshgrid(centres, centres)
    grid = OccupancyGrid(
        np.where((abs(x) > ROOM) | (y > left) | (y < -ROOM), 100, 0).astype(np.int8),
        0.05,
        (-2.5, -2.5),
    )
    corners = np.array([(-ROOM, -ROOM), (ROOM, -ROOM), (ROOM, left), (-ROOM, left)])
    return grid, np.linspace(corners, np.roll(corners, 1, axis=0), 200).reshape(-1, 2)


def shielded_states(robot, random, world_at, opening):
    """Drives random controls through the check alone; yields each state, and if it was refused."""
    controller, state = controller_for(robot), robot.state()
    check, dynamics = controller.shield.braking_check, controller.dynamics
    controls = np.vstack([opening, random.normal((0.8, 0, 0), 1.2, (11 - len(opening), 3))])
    for period, asked in enumerate(controls.repeat(11, axis=0)):
        world, signals = world_at(state), robot.signals(state)
        distances = controller.window.near(world, *state[:2], 2.0)
        problem = controller.barrier.problem(period * DT, signals, (), distances)
        check.observe(world, distances, signals)
        # Parts of a refused control keep the robot pressing on along whatever holds it.
        parts = (asked * part for part in ((1, 1, 1), (1, 0, 0), (0, 0, 1)))
        passed = (u for u in parts if not check.veto(problem, state, period * DT, u))
        control = next(passed, dynamics.stop(state))
        command = dynamics.command(state, control)
        yield robot.step(state, command, DT / 2), False
        state = robot.step(state, command, DT)
        yield state, bool((control != asked).any())


@pytest.mark.parametrize("overlap", ["nothing", "return", "own post", "wall"])
@pytest.mark.parametrize("name", BODIES)
def test_an_overlap_excuses_only_itself_whatever_is_asked(name, overlap):
    robot, random, refused, travelled = BODIES[name], np.random.default_rng(SEED), 0, 0.0
    half_width = max((y for _, y in robot.footprint), default=robot.radius)
    grid, walls = room(half_width - 0.05 if overlap == "wall" else ROOM)
    poles = random.uniform(-ROOM, ROOM, (15, 2))
    poles = poles[gaps(robot, robot.state(), poles) > 0.4]
    if overlap == "return":
        poles = np.vstack([poles, (-0.08, 0.05)])
    world = replace(ObstacleMap(grid).snapshot(), points=poles)

    def world_at(state):
        if overlap != "own post":
            return world
        post = state[:2] + rotation(state[3]) @ (-0.08, 0.0)
        return replace(world, points=np.vstack([poles, post]))

    everything = np.vstack([walls, poles])
    allowed = np.minimum(gaps(robot, robot.state(), everything), 0.0) - 0.002
    for state, was_refused in shielded_states(robot, random, world_at, [AHEAD]):
        assert (gaps(robot, state, everything) >= allowed).all()
        refused, travelled = refused + was_refused, max(travelled, math.hypot(*state[:2]))
    assert refused > 10
    # A long body that is inside a wall all along its flank cannot turn without going deeper.
    assert travelled > 0.3 or (overlap == "wall" and name in ("long", "car"))


@pytest.mark.parametrize("name", BODIES)
def test_the_whole_body_stays_in_seen_space_whatever_is_asked(name):
    robot, half_view, obstacle_map = BODIES[name], math.radians(35), ObstacleMap()
    points = np.stack(np.meshgrid(*[np.arange(-6, 6, 0.08)] * 2), axis=-1).reshape(-1, 2)
    x, y = points.T
    is_unseen = gaps(robot, robot.state(), points) > 0
    if robot.footprint:  # It cannot look beside its nose before it has moved.
        width = max(y for _, y in robot.footprint)
        is_unseen &= ~((x > 0) & (x < 1) & (np.abs(y) <= width))
    refused, travelled = 0, 0.0

    def world_at(state):
        pose = (state[0], state[1], state[3])
        obstacle_map.add_scan(Scan(pose, -half_view, half_view / 35, 0.02, 2.0, [math.inf] * 71))
        x, y = ((points - state[:2]) @ rotation(state[3])).T
        is_unseen[(np.abs(y) <= x * math.tan(half_view)) & (x * x + y * y < 4)] = False
        return obstacle_map.snapshot()

    for state, was_refused in shielded_states(
        robot, np.random.default_rng(SEED), world_at, [BACK, AHEAD]
    ):
        is_near = (np.abs(x - state[0]) < 0.9) & (np.abs(y - state[1]) < 0.9)
        unseen, seen = points[is_near & is_unseen], points[is_near & ~is_unseen]
        for point in unseen[gaps(robot, state, unseen) < 0]:
            assert np.hypot(*(seen - point).T).min() < CELL_SLACK
        refused, travelled = refused + was_refused, max(travelled, math.hypot(*state[:2]))
    assert refused > 5 and travelled > 0.3

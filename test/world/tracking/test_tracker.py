"""The tracker, on the simulator's lidar, against the simulator's truth."""

import math
from dataclasses import replace

import numpy as np
import pytest

from stl_mppi_ros.api import DiffDrive, Mission, Planner, Scan
from stl_mppi_ros.files.schema import validate
from stl_mppi_ros.sim.scenario import ScenarioFile
from stl_mppi_ros.sim.simulator import Simulator
from stl_mppi_ros.world.obstacle_map import ObstacleMap

NOISE = 0.015
CROSSING = {"path": [[3, -3], [3, 6]], "speed": 1.2}


def simulate(walkers=(), obstacles=(), start_time=0.0, **lidar):
    world = {"walkers": walkers, "obstacles": obstacles, "lidar": {"noise": NOISE, **lidar}}
    document = {"spec": "true", "robot": {"model": "diff_drive"}, "world": world}
    return Simulator(validate(ScenarioFile, document, "test").scenario("test"), 0, start_time)


def watch(simulator, seconds, drive=lambda t: (0, 0), pose_error=lambda t: 0, period=0.1):
    """The time, the true walkers, the snapshot and the returns after each scan."""
    obstacle_map = ObstacleMap()
    for _ in range(round(seconds / period)):
        simulator.advance(np.array(drive(simulator.time), float), period)
        scan, t = simulator.scan(), simulator.time
        scan = replace(scan, pose=tuple(np.add(scan.pose, pose_error(t))))
        obstacle_map.add_scan(scan, t)
        ranges = np.asarray(scan.ranges)
        angles = scan.pose[2] + scan.angle_min + scan.angle_increment * np.arange(len(ranges))
        is_hit = np.isfinite(ranges)
        returns = complex(*scan.pose[:2]) + ranges[is_hit] * np.exp(1j * angles[is_hit])
        yield t, simulator.crowd.tracks(), obstacle_map.snapshot(t), returns


def apart(one, other):
    return math.hypot(one.x - other.x, one.y - other.y)


def velocity_error(one, other):
    return math.hypot(one.vx - other.vx, one.vy - other.vy)


def weave(t):
    return 0.8, 1.5 * math.cos(2.5 * t)


def box(*corners):
    return {"box": {"min": corners[:2], "max": corners[2:]}}


@pytest.mark.parametrize("period", [0.025, 0.1, 0.2])
@pytest.mark.parametrize("legs", [False, True])
@pytest.mark.parametrize("path", [[[5, -2], [5, 6]], [[7, 1], [0, 1]], [[1.5, 1], [9, 1]]])
def test_a_walker_is_one_track_and_leaves_no_trail(path, legs, period):
    simulator = simulate([{"path": path, "legs": legs}])
    ids, errors, points = set(), [], []
    for t, (walker,), world, _ in watch(simulator, 2.5, weave, period=period):
        if t >= 0.8:
            (track,) = world.tracks
            ids.add(track.id)
            errors.append(velocity_error(track, walker))
            assert apart(track, walker) < (0.25 if legs else 0.06)
            assert 0.2 < track.radius < 0.45
            points.append(len(world.points))
    assert len(ids) == 1
    # A few of the first returns may stay in its shadow, until a beam passes them.
    assert max(points) == points[0] < 15
    assert np.mean(errors) < (0.3 if legs else 0.12)


def test_who_steps_out_from_behind_a_wall_is_a_track_within_four_scans():
    simulator = simulate([CROSSING], [box(2, -5, 2.2, 0)])
    states = [
        (np.abs(returns - complex(walker.x, walker.y)).min() < 0.3, bool(world.tracks))
        for _, (walker,), world, returns in watch(simulator, 4)
    ]
    is_seen, is_tracked = np.array(states).T
    assert 0 < is_tracked.argmax() - is_seen.argmax() < 4
    assert is_tracked[is_tracked.argmax() :].all()


def test_a_track_outlasts_a_pillar_with_its_identity_and_more_doubt():
    simulator = simulate([CROSSING], [box(1.5, -0.4, 1.8, 0.4)])
    tracks = []
    for t, (walker,), world, _ in watch(simulator, 4.5):
        if t > 0.5:
            tracks += world.tracks
            assert len(world.tracks) == 1 and apart(tracks[-1], walker) < 0.3
    assert len({track.id for track in tracks}) == 1
    assert max(track.position_stddev for track in tracks) > 5 * tracks[-1].position_stddev


@pytest.mark.parametrize("legs", [False, True])
def test_who_stands_is_a_fixed_obstacle_and_who_sets_off_is_not(legs):
    walker = {"path": [[3, -1, 2], [3, 1, 3], [5, 4]], "speed": 1.0, "legs": legs}
    worlds = {round(t, 1): world for t, _, world, _ in watch(simulate([walker]), 9)}
    assert not worlds[1.9].tracks and worlds[1.9].clearance(3, -1) < 0.3
    for t in (2.7, 8.0):
        assert worlds[t].tracks[0].vy > 0.6 and not len(worlds[t].points)
    (standing,) = worlds[6.9].tracks
    assert (standing.vx, standing.vy) == (0, 0) and worlds[6.9].clearance(3, 1) < 0.3
    assert standing.id == worlds[2.7].tracks[0].id == worlds[8.0].tracks[0].id


def test_a_stroll_is_found_too():
    *_, (_, (walker,), world, _) = watch(simulate([{**CROSSING, "speed": 0.2}]), 3)
    assert velocity_error(world.tracks[0], walker) < 0.15


def test_two_who_join_and_part_again_stay_two():
    paths = [
        [[3 + side, -3], [3 + side / 5, -1], [3 + side / 5, 3], [3 + side, 5]]
        for side in (-1.2, 1.2)
    ]
    for t, walkers, world, _ in watch(simulate([{"path": path} for path in paths]), 7):
        if 1 < t < 1.5 or t > 6.5:
            assert len(world.tracks) == 2
            assert all(min(apart(w, track) for track in world.tracks) < 0.1 for w in walkers)


def clutter(random):
    posts = random.uniform((-2, 1.2), (9, 4), (50, 2)) * np.c_[np.ones(50), np.tile((1, -1), 25)]
    radii = random.choice([0.01, 0.075, 0.25], len(posts)).tolist()
    circles = [
        {"circle": {"center": c, "radius": r}} for c, r in zip(posts.tolist(), radii, strict=True)
    ]
    return [*circles, box(-3, 4.5, 10, 4.7), box(-3, -4.7, 10, -4.5), box(2, 0.9, 3, 1.4)]


@pytest.mark.parametrize("flaw", ["none", "pose noise", "a pose jump", "late stamps", "strays"])
def test_clutter_that_slides_into_view_never_moves(flaw):
    random = np.random.default_rng(1)
    errors = {
        "pose noise": lambda t: random.normal(0, (0.03, 0.03, 0.005)),
        "a pose jump": lambda t: np.multiply(t > 3, (0.15, -0.15, 0.02)),
        "late stamps": lambda t: (0, 0, 0.02 * weave(t)[1]),
    }
    simulator = simulate(obstacles=clutter(random), fov=4.7, strays=0.005 * (flaw == "strays"))
    worlds = watch(simulator, 7, weave, errors.get(flaw, lambda t: 0))
    assert [t for t, _, world, _ in worlds if world.tracks] == []


@pytest.mark.parametrize("legs", [False, True])
def test_in_a_crowd_every_return_is_protected_and_every_track_is_somebody(legs):
    random = np.random.default_rng(2)
    walkers = [
        {"path": random.uniform((1, -4), (9, 4), (4, 2)).tolist(), "speed": speed, "legs": legs}
        for speed in random.uniform(0.2, 1.5, 15).tolist()
    ]
    simulator = simulate(walkers, [box(-1, 4.3, 10, 4.5), box(-1, -4.5, 10, -4.3)])
    misses = []
    for t, truth, world, returns in watch(simulator, 5):
        if t > 0.5:
            gaps = np.abs(returns[:, None] - world.points @ (1, 1j)).min(axis=1)
            for track in world.tracks:
                gaps = np.minimum(gaps, np.abs(returns - complex(track.x, track.y)) - track.radius)
                misses.append(min(apart(track, walker) for walker in truth))
            # A return or two that nothing confirms yet may be strays.
            assert np.count_nonzero(gaps[np.abs(returns) < 3] > 0.1) <= 2
    assert len(misses) > 300
    assert np.quantile(misses, 0.9) < 0.3


def test_a_planner_tracks_before_its_mission_and_through_the_start_of_it():
    simulator, planner = simulate([CROSSING], start_time=0.0), Planner(DiffDrive())
    for period in range(30):
        if period % 2 == 0:
            planner.add_scan(simulator.scan())
        if period == 20:
            mission = Mission("eventually[0,60] x >= 1")
            planner.start(planner.prepare(mission, simulator.state))
        planner.step((period - 20) * planner.dt, simulator.state)
        if period >= 10:
            world = planner.snapshot().world
            assert apart(world.tracks[0], simulator.crowd.tracks()[0]) < 0.04
            assert not len(world.points)
        simulator.advance(np.zeros(2))


def test_people_who_walk_abreast_on_legs_each_have_a_track_close_by():
    walkers = [
        {"path": [[2 + 0.55 * place, -3], [2 + 0.55 * place, 9]], "speed": speed, "legs": True}
        for place, speed in enumerate((1.0, 1.05, 0.95, 1.1))
    ]
    errors = [
        min((apart(walker, track) for track in world.tracks), default=math.inf)
        for t, truth, world, _ in watch(simulate(walkers), 6)
        for walker in truth
        if t > 1
    ]
    assert np.quantile(errors, 0.9) < 0.35


@pytest.mark.parametrize("seed", range(4))
def test_a_thin_partition_that_is_passed_on_edge_does_not_move(seed):
    """From within its doorway, every beam misses it."""
    obstacle_map, noise = ObstacleMap(), np.random.default_rng(seed)
    angles = np.radians(np.arange(-179.5, 180))
    for scan in range(30):
        x = 0.1 * scan - 1.499
        ranges = -x / np.cos(angles)
        aside = np.abs(ranges * np.sin(angles))
        ranges[(ranges < 0) | (aside < 0.45) | (aside > 2)] = np.inf
        ranges += noise.normal(0, NOISE, len(ranges))
        obstacle_map.add_scan(Scan((x, 0, 0), angles[0], np.radians(1), 0.1, 9, ranges), 0.1 * scan)
        assert not obstacle_map.snapshot().tracks

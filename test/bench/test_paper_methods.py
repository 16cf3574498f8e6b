"""The paper's method and baselines, held to the equations that it prints."""

import math
from dataclasses import replace

import numpy as np
import pytest

from stl_mppi_ros.bench.paper.methods.registry import METHODS, make_controller
from stl_mppi_ros.errors import InputError
from stl_mppi_ros.geometry.regions import Polygon
from stl_mppi_ros.monitor.offline import judge
from stl_mppi_ros.planning.settings import PlannerSettings
from stl_mppi_ros.sim import loop
from stl_mppi_ros.sim.scenario import load_scenario
from stl_mppi_ros.stl.mission import Mission

torch = pytest.importorskip("torch", reason="the paper's methods need the torch extra")


def sampler(method, case):
    return make_controller(method, load_scenario(f"paper/case_{case}")).sampler


def soft_min(*terms):
    return -np.logaddexp.reduce(-np.array(terms))


def soft_max(*terms):
    return np.logaddexp.reduce(1000 * np.array(terms)) / 1000


def printed_a(x, y, t):
    return soft_min((x + 1) ** 2 + y**2 - 0.1**2, -7 / 8 * t + 9 - x**2 - y**2)


def printed_b(x, y, t):
    triangle = soft_max(y + 2 * x + 37, -1 - y, -2 * x + y - 39)
    square = soft_max(-11 - x, x + 9, y - 4, 2 - y)
    first = [-32 / 7 * t + 36 - y**2 - (x + 15) ** 2] if t <= 7 else []
    return soft_min(triangle, square, *first, -24 * t + 256 - (x + 5) ** 2 - y**2)


def printed_d(x, y, t):
    regions = load_scenario("paper/case_d").mission.regions
    rocks = [region.center for name, region in regions.items() if name != "goal"]
    gaps = [(x - cx) ** 2 + (y - cy) ** 2 - 0.5**2 for cx, cy in rocks]
    return soft_min(*gaps, 100 - 96 * t / (10 - 0.01) - x**2 - y**2)


@pytest.mark.parametrize(
    ("case", "printed", "left"), [("a", printed_a, -3), ("b", printed_b, -22), ("d", printed_d, -9)]
)
@pytest.mark.parametrize("step", [0, 350, 700, 701, 1000])
def test_barrier_and_gradient_are_the_printed_ones(case, printed, left, step):
    points = np.random.default_rng(step).uniform((left, -3), (0, 4), (200, 2))
    barrier, t = sampler("paper", case).barrier, step / 100
    values, gradients = barrier.linearised(torch.tensor(points), step)
    x, y = points.T
    assert values.numpy() == pytest.approx(printed(x, y, t))
    assert barrier.values(torch.tensor(points.T[None]), step)[0] == pytest.approx(values)
    for axis, (dx, dy) in enumerate(1e-6 * np.eye(2)):
        slope = (printed(x + dx, y + dy, t) - printed(x - dx, y - dy, t)) / 2e-6
        assert gradients[:, axis].numpy() == pytest.approx(slope, abs=1e-4)


@pytest.mark.parametrize("case", "abd")
def test_rollouts_follow_the_simulated_robot(case):
    scenario, model = load_scenario(f"paper/case_{case}"), sampler("paper", case).task.model
    inputs = np.random.default_rng(0).uniform(-0.05, 0.05, (12, 2))
    states = [scenario.robot.state(x=-2, y=1, vx=3, vy=-1)]
    for value in [*inputs, np.zeros(2)]:
        states.append(scenario.robot.step(states[-1], value / model.scale, scenario.dt))
    start = torch.tensor([-2, 1, 0.03, -0.01], dtype=torch.float64)
    path = model.rollout(start, torch.tensor(inputs[..., None]))[..., 0]
    assert path.numpy() == pytest.approx(np.array(states)[model.lead : model.lead + 13, :2])


def shortfall_after_projection(method, inputs):
    """Of the exact barrier condition, at the edge of case B's first funnel."""
    chosen = sampler(method, "b")
    chosen.tuning = replace(chosen.tuning, projected=len(inputs))
    state, inputs = torch.tensor([-15, 5.58, 0, 0]).double(), torch.tensor(inputs).double()
    assert chosen.correct(state, inputs, 100)
    assert inputs.abs().max() <= 0.08
    h = chosen.barrier.values(chosen.task.model.rollout(state, inputs[..., None]), 100)[:, 0]
    return (1 - chosen.tuning.decay) * h[:-1] - h[1:]


def test_the_tightening_covers_the_error_of_the_plain_projection():
    away = [[-0.08, 0.08]] * 3
    plain = shortfall_after_projection("paper", away)
    assert ((plain > 0) & (plain < 2 * 0.08**2)).all()
    assert (shortfall_after_projection("paper_robust", away) <= 0).all()


def test_batched_robustness_of_past_and_rollout_is_the_monitors():
    scenario, method = load_scenario("paper/case_d"), sampler("robustness", "d")
    random = np.random.default_rng(1)
    times = np.arange(1001) * scenario.dt
    past = np.column_stack([np.interp(times, [0, 9.2, 10], [-9, -1, -4]), 1.5 * np.sin(times)])
    for step in range(1000):
        futures = past[step + 1 :, :, None] + random.normal(0, 0.3, (1000 - step, 2, 3))
        futures[0] = past[step + 1, :, None]
        found = method.robustness(torch.tensor(futures).float(), step)
        if step in (0, 500, 910, 960, 999):
            whole = np.vstack([past[: step + 1], futures[..., 2]])
            judged = judge(scenario.mission.formula(), times, {"x": whole[:, 0], "y": whole[:, 1]})
            assert float(found[2]) == pytest.approx(judged.robustness, abs=1e-4)


@pytest.mark.parametrize("winding", [1, -1])
def test_clearance_has_the_sign_of_any_convex_polygons_distance(winding):
    shape = Polygon(((0, 0), (2, -1), (3, 2), (0.5, 3))[::winding])
    mission = Mission("G[0,1] clear(p) and F[0,1] in(circle(5, 5, 1))", {"p": shape})
    method = make_controller("vanilla", replace(load_scenario("case_b"), mission=mission)).sampler
    points = np.random.default_rng(2).uniform(-2, 4, (2, 500))
    inside = method.clearance(torch.tensor(points[None]).float())[0] < 0
    assert inside.any()
    assert inside.tolist() == (shape.distance(*points) < 0).tolist()


@pytest.mark.parametrize(
    ("method", "case"),
    [*(("paper", case) for case in "acd"), *((method, "b") for method in METHODS[2:])],
)
def test_a_method_meets_a_case_within_limits(method, case):
    scenario = load_scenario(f"paper/case_{case}")
    result = loop.run(scenario, 0, make_controller(method, scenario))
    assert (result.verdict, result.limit_excess, result.duration) == ("satisfied", 0, 10)


def test_a_scenarios_samples_and_horizon_replace_the_tuning():
    scenario = replace(load_scenario("case_b"), settings=PlannerSettings(horizon=30))
    tuning = make_controller("paper", scenario).sampler.tuning
    assert (tuning.samples, tuning.horizon) == (100, 30)


@pytest.mark.parametrize(
    ("method", "name", "spec", "message"),
    [
        ("papr", "case_b", "", "did you mean 'paper'"),
        ("paper", "basic/gate", "", "planar models"),
        ("paper", "quadcopter", "", "planar models"),
        ("paper", "case_b", "G clear(square) and F[0,8] in(first)", "hand-made barriers only"),
        ("vanilla", "case_b", "clear(square) U[0,8] in(first)", "handles only"),
        ("vanilla", "case_b", "F[0,8] in(first)", "needs an obstacle"),
    ],
)
def test_a_method_says_why_it_cannot_run(method, name, spec, message):
    scenario = load_scenario(name)
    mission = replace(scenario.mission, spec=spec or scenario.mission.spec)
    with pytest.raises(InputError, match=message):
        make_controller(method, replace(scenario, mission=mission))


def test_the_robust_method_needs_a_limit():
    scenario = load_scenario("case_b")
    unlimited = replace(scenario, robot=type(scenario.robot)())
    assert math.isinf(unlimited.robot.top_speed)
    with pytest.raises(InputError, match="infinite"):
        make_controller("paper_robust", unlimited)

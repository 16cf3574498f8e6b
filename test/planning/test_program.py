"""Compiled conditions mean what the monitor says they mean, in both interpreters."""

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from stl_mppi_ros.geometry.raster import Raster
from stl_mppi_ros.geometry.regions import Box, Circle, Polygon, Sphere
from stl_mppi_ros.planning.engines.fused.interpreter import evaluate
from stl_mppi_ros.planning.engines.torch.interpreter import TorchInterpreter
from stl_mppi_ros.planning.program import layout as rows
from stl_mppi_ros.planning.program.compiler import Compiler
from stl_mppi_ros.robots.wheeled import Omni
from stl_mppi_ros.stl.evaluate import margin
from stl_mppi_ros.stl.parser import parse
from stl_mppi_ros.stl.rewrite import positive

ROBOT = Omni(radius=0.2)
REGIONS = {
    "disc": Circle((1.0, 0.5), 0.8),
    "crate": Box((-2.0, -1.0), (0.0, 0.5)),
    "hook": Polygon(((0, 0), (2, 0), (2, 2), (1.5, 2), (1.5, 0.5), (0, 0.5))),
    "ball": Sphere((0.0, 1.0, 0.5), 1.0),
}
NAMES = st.sampled_from(list(REGIONS))
LEAVES = st.sampled_from(["x", "y", "z", "yaw", "vx", "vy", "vz", "speed", "0.5", "2"])
FORMS = [
    *("({} + {})", "({} - {})", "({} * {})", "({} / (1 + abs({})))", "(-{} + ({})^2)"),
    *("min({}, {})", "max({}, 0, {})", "norm({}, {})", "(sin({}) - cos({}))"),
    *("(sqrt(1 + abs({})) + (1 + abs({}))^0.7)", "norm({}, 1, {})"),
]


def joined(forms):
    return lambda parts: st.builds(str.format, st.sampled_from(forms), parts, parts)


EXPRESSIONS = st.recursive(LEAVES | NAMES.map("dist({})".format), joined(FORMS), max_leaves=4)
ATOMS = (
    st.builds("{} >= {}".format, EXPRESSIONS, EXPRESSIONS)
    | NAMES.map("in({})".format)
    | NAMES.map("clear({})".format)
)
CONNECTIVES = ["({} and {})", "({} or {})", "({} implies {})", "(not ({} and {}))"]
CONDITIONS = st.recursive(ATOMS, joined(CONNECTIVES), max_leaves=4)


def batch(anchor):
    states = np.tile(rows.DEFAULTS[:, None], 67)
    states[: rows.TIME] = np.random.default_rng(0).uniform(-3, 3, (rows.TIME, 67))
    states[rows.COS], states[rows.SIN] = np.cos(states[rows.YAW]), np.sin(states[rows.YAW])
    vectors = states[[0, 1, 2, 3, 6, 7, 8]].T + np.array([*anchor, 0, 0, 0, 0])
    signals = [ROBOT.signals(vector) for vector in vectors]
    return states, {name: np.array([s[name] for s in signals]) for name in signals[0]}


def compiled(formula, anchor, blend=0.0):
    compiler = Compiler(ROBOT, anchor, blend=blend)
    compiler.store(rows.RULE, compiler.condition(positive(formula)))
    return compiler.program()


@settings(max_examples=200, derandomize=True, deadline=None)
@given(CONDITIONS)
def test_a_program_computes_the_margin_and_smoothing_only_lowers_it(text):
    formula, anchor = parse(text, REGIONS, ROBOT.radius), (0.3, -0.2, 0.1)
    states, signals = batch(anchor)
    exact = np.broadcast_to(margin(formula, signals), 67)
    program = compiled(formula, anchor)
    in_torch = dict(enumerate(torch.from_numpy(states)))
    TorchInterpreter(torch.device("cpu")).run(program, in_torch, slice(None))
    assert evaluate(program, states)[rows.RULE] == pytest.approx(exact, abs=1e-4, rel=1e-4)
    assert in_torch[rows.RULE].numpy() == pytest.approx(exact, abs=1e-4, rel=1e-4)
    smooth = evaluate(compiled(formula, anchor, blend=0.5), states)[rows.RULE]
    assert (smooth <= exact + 1e-4 * (1 + abs(exact))).all()


@pytest.mark.parametrize(
    "text", ["norm(x - 512001, y - 5403000.25) >= 1", "in(circle(512001, 5403000.25, 1))"]
)
def test_outdoor_coordinates_lose_nothing_to_float32(text):
    anchor = 512000.3, 5403000.7, 0.0
    states, signals = batch(anchor)
    values = evaluate(compiled(parse(text), anchor), states)[rows.RULE]
    assert values == pytest.approx(margin(parse(text), signals), abs=1e-5)


@pytest.mark.parametrize("origin, cell, yaw", [((-3, -3), 0.2, 0.0), ((-2.5, -4), 0.25, 0.3)])
def test_swapping_a_raster_gives_the_program_that_compiling_again_would(origin, cell, yaw):
    first, second, third = np.random.default_rng(0).random((3, 30, 30), np.float32)
    other, old = Raster(first, (-1, -2), 0.1), Raster(second, (-3, -3), 0.2)
    new, anchor = Raster(third, origin, cell, yaw), (0.3, -0.2, 0.0)

    def program_on(obstacles):
        c = Compiler(ROBOT, anchor, obstacles=obstacles)
        c.store(rows.RULE, c.look_up(other, *c.body_point(0.1, 0.0)) + c.clearance())
        return c.program()

    states, _ = batch(anchor)
    swapped = evaluate(program_on(old).with_raster(old, new, anchor), states)[rows.RULE]
    assert (swapped == evaluate(program_on(new), states)[rows.RULE]).all()
    assert program_on(None).with_raster(old, new, anchor) is None

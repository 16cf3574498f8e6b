import math

import numpy as np
import pytest

from stl_mppi_ros.geometry.raster import Raster
from stl_mppi_ros.planning.routing.extent import mission_extent
from stl_mppi_ros.planning.routing.lattice import UNREACHABLE, Lattice
from stl_mppi_ros.planning.settings import PlannerSettings
from stl_mppi_ros.robots.wheeled import DiffDrive
from stl_mppi_ros.stl.parser import parse


@pytest.fixture(scope="module")
def lattice():
    return Lattice(DiffDrive(), (-6, -6, 6, 6), PlannerSettings())


def walls(*texts):
    return frozenset(map(parse, texts))


def test_the_way_round_a_disc_lies_between_its_bounds(lattice):
    goal, rock = parse("in(circle(4, 0, 0.5))"), walls("clear(circle(0, 0, 2))")
    shortest = 2 * math.sqrt(12) + 2 * math.pi / 3 - 0.5
    cost_to_go = lattice.cost_to_go(goal, rock)
    assert 0.93 * shortest < lattice.lower_bound(goal, rock).from_point((-4, 0, 0)) <= shortest
    assert shortest <= cost_to_go.at(-4, 0) < 1.06 * shortest
    points = cost_to_go.route((-4, 0, 0))
    assert np.hypot(*points.T).min() > 2
    assert math.dist(points[-1], (4, 0)) < 0.55


def test_a_wall_thinner_than_a_cell_is_not_crossed(lattice):
    cost_to_go = lattice.cost_to_go(parse("x >= 3"), walls("not in(box(0.011, -9, 0.012, 9))"))
    assert cost_to_go.at(-3, 0) >= UNREACHABLE
    assert cost_to_go.at(1, 0) == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize("text", ["x^2 + y^2 <= 1", "0.01 * norm(x, y) <= 0.01"])
def test_a_free_form_target_is_measured_in_metres(lattice, text):
    assert lattice.cost_to_go(parse(text), walls()).at(4, 0) == pytest.approx(3, abs=0.05)


def test_a_target_smaller_than_a_cell_keeps_its_field_and_depth(lattice):
    target = parse("in(circle(1.013, 0.017, 0.005))")
    assert lattice.cost_to_go(target, walls()).at(4, 0) == pytest.approx(3, abs=0.06)
    assert lattice.depth(target, walls()) == pytest.approx(0.0025)


def test_bounds_reach_a_small_free_form_set():
    (_, y_min, x_max, _), _ = mission_extent(parse("norm(x - 40, y + 9) <= 0.2"), (0, 0, 0), False)
    assert (x_max, y_min) == pytest.approx((40, -9), abs=0.3)


def test_the_far_side_of_a_wall_does_not_draw_the_robot_in(lattice):
    cost_to_go = lattice.cost_to_go(
        parse("in(circle(1, 0, 0.3))"), walls("clear(box(-0.1, -5, 0.1, 9))")
    )
    free = cost_to_go.at(-0.3, 0)
    assert free > 10
    assert cost_to_go.at(np.linspace(-0.3, -0.05, 26), 0).min() > free - 0.1


def test_one_point_is_looked_up_like_many():
    random = np.random.default_rng(0)
    raster = Raster(random.normal(size=(5, 7)).astype(np.float32), (1.0, -2.0), 0.3, yaw=0.7)
    x, y = random.uniform(-3, 4, (2, 200))
    assert list(map(raster.at_point, x, y)) == pytest.approx(raster.at(x, y), abs=1e-5)


@pytest.mark.parametrize(
    ("target", "wall", "least", "shortest"),
    [
        ("in(circle(4, 0, 0.5))", "not in(box(0, -7, 1, 7))", 10, 15.7),
        ("in(circle(5, 0, 0.5)) or in(circle(-7, 0, 0.5))", "true", 3, 3.5),
        ("x >= 20", "true", 20, 23),
        ("x^3 >= 8000", "true", 18, 23),
        ("in(circle(4, 0, 0.5))", "abs(y) <= 1 and abs(x) >= 1", math.inf, math.inf),
    ],
    ids=["a route outside", "a nearer target outside", "beyond", "free-form", "a shut corridor"],
)
def test_a_lower_bound_holds_beyond_the_lattice(lattice, target, wall, least, shortest):
    bound = lattice.lower_bound(parse(target), walls(wall))
    assert least <= bound.from_point((-3, 0, 0)) <= shortest


def test_a_router_grows_to_find_a_way_round_a_wall(lattice):
    goal, fence = parse("in(circle(4, 0, 0.5))"), walls("not in(box(0, -9, 1, 9))")
    field, bound = lattice.towards(goal, fence), lattice.lower_bound(goal, fence)
    assert not field.reaches((-3, 0, 0))
    wider = lattice.wider(goal, fence, (-3, 0, 0)).towards(goal, fence)
    assert bound.from_point((-3, 0, 0)) < 19.5 < wider.route((-3, 0, 0))[1] < 21
    assert lattice.wider(goal, walls("abs(norm(x - 4, y) - 1) >= 0.1"), (-3, 0, 0)) is None
    points, outside = field.route((2, 0, 0))
    assert bound.from_point((2, 0, 0)) <= 1.5 == pytest.approx(outside, abs=0.05)
    assert field.target.depth(points[-1]) >= field.approach.depth > 0


def test_a_target_is_not_approached_where_a_wall_just_covers_it():
    coarse = Lattice(DiffDrive(), (-30, -30, 30, 30), PlannerSettings())
    for x in (0.0, 0.03, 0.06, 0.09):  # Across a cell.
        goal = parse(f"in(circle({x}, 0, 1))")
        cover = walls(f"dist(box({x - 0.705}, -1.5, 0.2, 1.5)) >= 0.3")
        assert coarse.cost_to_go(goal, cover).route((-3, 0, 0))[-1, 0] > 0.5

"""No lower bound may exceed the length of a route that exists, whatever the lattice covers."""

import numpy as np
import pytest

from stl_mppi_ros.api import DiffDrive, PlannerSettings, SingleIntegrator
from stl_mppi_ros.planning.predicates.canonical import canonical
from stl_mppi_ros.planning.routing.extent import mission_extent, with_obstacles
from stl_mppi_ros.planning.routing.lattice import Lattice
from stl_mppi_ros.stl.evaluate import margin
from stl_mppi_ros.stl.formula import And
from stl_mppi_ros.stl.parser import parse


def shape(random, centre, sizes):
    """The condition of being in a box, a ball or an ellipsoid."""
    kind = random.integers(3)
    if kind == 0:
        return f"in(box({', '.join(f'{at:f}' for at in (*(centre - sizes), *(centre + sizes)))}))"
    if kind == 1:
        name = "sphere" if len(centre) == 3 else "circle"
        return f"in({name}({', '.join(f'{at:f}' for at in (*centre, sizes.min()))}))"
    axes = zip("xyz", centre, sizes, strict=False)
    return " + ".join(f"(({axis} - ({at:f})) / {size:f})^2" for axis, at, size in axes) + " <= 1"


def witnessed(seed, count, scale):
    """A bent route, a target at its end, and keep-outs in the straight way that it just misses."""
    random = np.random.default_rng(seed)
    corners = np.cumsum(random.normal(size=(4, count)) * scale, axis=0)
    corners -= corners[0]
    route = np.vstack([np.linspace(*corners[leg : leg + 2], 4000) for leg in range(3)])
    signals = {"z": 0.0} | dict(zip("xyz", route.T, strict=False))
    target = canonical(parse(shape(random, route[-1], random.uniform(0.1, 0.5, count))))
    walls = []
    for _ in range(40):
        centre = random.uniform() * route[-1] + random.normal(size=count) * scale / 2
        sizes = np.maximum(scale * 10 ** random.uniform(-1.5, 0.7, count), 0.1)
        wall = canonical(parse(f"not ({shape(random, centre, sizes)})"))
        if len(walls) < 8 and margin(wall, signals).min() > 0.002 * scale:
            walls.append(wall)
    outside = route[: np.argmax(margin(target, signals) >= 0) + 1]
    return target, walls, np.linalg.norm(np.diff(outside, axis=0), axis=1).sum()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("count", "scale"), [(2, 3), (2, 500), (3, 3)], ids=["near", "far", "air"])
def test_a_bound_is_no_longer_than_a_known_route(seed, count, scale):
    target, walls, length = witnessed(seed, count, scale)
    robot = SingleIntegrator(dimensions=3) if count == 3 else DiffDrive()
    # Every other lattice is not told of the keep-outs, so that routes have to leave it.
    known = And((target, *walls[: seed % 2 * len(walls)]))
    bounds, detail = mission_extent(known, (0, 0, 0), robot.limits.flies)
    lattice = Lattice(robot, with_obstacles(bounds, None, 0), PlannerSettings(), detail=detail)
    assert 0 < lattice.lower_bound(target, frozenset(walls)).from_point((0, 0, 0)) <= length

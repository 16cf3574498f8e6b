"""Canonical forms, interval bounds and distances, each against direct evaluation."""

import numpy as np
import pytest

from stl_mppi_ros.geometry.grid import Grid
from stl_mppi_ros.planning.predicates.canonical import canonical, is_distance
from stl_mppi_ros.planning.predicates.distances import signed_distances
from stl_mppi_ros.planning.predicates.intervals import margin_bounds
from stl_mppi_ros.stl.evaluate import margin
from stl_mppi_ros.stl.parser import parse

POINTS = dict(zip("xyz", np.random.default_rng(0).uniform(-5, 5, (3, 500)), strict=True))
FREE_FORMS = [
    "x * y - sin(3 * x) >= cos(y) / (z - 1)",
    "exp(-x^2) + log(y) <= sqrt(z)",
    "atan2(y, x) >= x^3 - abs(y)^0.5",
    "min(x, y^-2) <= max(norm(x, y, z), 2^x) - 4",
    "dist(box(-1, -1, 0, 2, 1, 1)) * dist(circle(1, 1, 2)) >= 1",
    "-3 * abs(x * y - 1) >= -6",
]


@pytest.mark.parametrize(
    ("text", "same"),
    [
        ("norm(x - 3, y) <= 1.5", "in(circle(3, 0, 1.5))"),
        ("0.001 * ((x - 3)^2 + y^2) <= 0.00225", "in(circle(3, 0, 1.5))"),
        ("sqrt(x * x - 6 * x + 9 + y * y) >= 1.5", "dist(circle(3, 0, 1.5)) >= 0"),
        ("norm(2 * x, 2 * y, 2 * z - 2) <= 4", "in(sphere(0, 0, 1, 2))"),
        ("300 * x + 400 * y >= 500", "0.6 * x + 0.8 * y >= 1"),
        ("(x - 1)^2 / 100 <= 0.04", "abs(x - 1) <= 2"),
    ],
)
def test_equivalent_predicates_get_one_margin_in_metres(text, same):
    form = canonical(parse(text))
    assert is_distance(form.margin)
    assert margin(form, POINTS) == pytest.approx(margin(parse(same), POINTS))


def test_an_expanded_disc_keeps_its_millimetres_in_utm():
    form = canonical(parse("x^2 - 1000000 * x + y^2 - 10000000 * y + 25250000000000 <= 4"))
    assert margin(form, {"x": 500001.999, "y": 5e6}) == pytest.approx(0.001, abs=1e-6)


@pytest.mark.parametrize("text", FREE_FORMS)
def test_the_canonical_form_holds_at_the_same_points(text):
    before, after = (margin(form, POINTS, -1.0) for form in (parse(text), canonical(parse(text))))
    assert np.array_equal(before >= 0, after >= 0)


@pytest.mark.parametrize("text", FREE_FORMS)
def test_bounds_hold_every_value_in_a_box_and_close_on_a_point(text):
    random, predicate = np.random.default_rng(1), parse(text)
    sizes = 10 ** random.uniform(-3, 0.7, 500)
    low, high = margin_bounds(predicate, {k: (at, at + sizes) for k, at in POINTS.items()})
    inside = {k: at + sizes * random.uniform(size=(50, 500)) for k, at in POINTS.items()}
    values = margin(predicate, inside, -np.inf)
    assert ((low <= values + 1e-9) & (values <= high + 1e-9)).all()
    exact = margin(predicate, POINTS, -np.inf)
    assert margin_bounds(predicate, {k: (at, at) for k, at in POINTS.items()})[0] == pytest.approx(
        exact
    )


@pytest.mark.parametrize(
    "text", ["exp(-9 * (x - 0.013)^2) <= 0.999999", "1 / abs(x - 0.013) <= 1e4"]
)
def test_a_set_between_the_nodes_is_found(text):
    grid = Grid.even(np.array([-1.0, -1.0]), np.array([1.0, 1.0]), 0.1)
    distances = signed_distances(parse(text), grid, {})
    assert distances[5] == pytest.approx(np.abs(grid.axes[0]), abs=0.02)

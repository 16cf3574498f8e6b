import math

import numpy as np
import pytest

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.geometry.regions import Box, Circle, Polygon, Sphere
from stl_mppi_ros.monitor.online import Monitor
from stl_mppi_ros.stl.evaluate import margin
from stl_mppi_ros.stl.mission import Mission, Objective

DISC = Circle((2, 0), 0.5)


@pytest.mark.parametrize("sequence", [list, np.array, lambda values: np.float32(values)])
@pytest.mark.parametrize(
    ("kind", "arguments"),
    [
        (Circle, ((2, 0), 0.5)),
        (Sphere, ((2, 0, 1), 0.5)),
        (Box, ((0, 0), (1, 2))),
        (Polygon, (((0, 0), (1, 0), (0, 1)),)),
        (Objective, ((1, 2), ((0, 0), (1, 2)))),
    ],
)
def test_any_sequence_or_array_gives_the_same_hashable_value(kind, arguments, sequence):
    given = (sequence(each) if isinstance(each, tuple) else each for each in arguments)
    assert {kind(*given)} == {kind(*arguments)}


@pytest.mark.parametrize(
    ("kind", "arguments", "cause"),
    [
        (Circle, ((0, 0), -1), "radius must not be negative"),
        (Circle, ((0, 0), math.nan), "radius must be a finite number"),
        (Circle, ((0, 0), "1"), "radius must be a finite number"),
        (Circle, ((0, math.inf), 1), "center must be 2 finite numbers"),
        (Circle, (1, 1), "center must be 2 finite numbers"),
        (Sphere, ((0, 0), 1), "center must be 3 finite numbers"),
        (Box, ((1, 0), (0, 1)), "must be below"),
        (Box, ((0, math.nan), (1, 1)), "min must be 2"),
        (Polygon, ([(0, 0), (1, 0)],), "at least 3"),
        (Polygon, ([(0, 0), (1, 0), (1,)],), "vertices must be"),
        (Polygon, ([(0, 0), (1, 1), (2, 2)],), "no area"),
        (Polygon, ([(0, 0), (1, 1), (1, 0), (0, 1)],), "edges 1 and 3 cross"),
        (Objective, ((1,),), "goal must be 2 or 3 finite numbers"),
        (Objective, (None, [(0, math.nan)]), "path must be"),
        (Mission, (None,), "spec must be text"),
        (Mission, ("true", [DISC]), "regions must map names to regions"),
        (Mission, ("true", {"a": (0, 0, 1)}), "region 'a' must be a Circle"),
        (Mission, ("true", {}, "", (1, 2)), "objective must be an Objective"),
    ],
)
def test_nonsense_is_refused_by_name(kind, arguments, cause):
    with pytest.raises(InputError, match=cause):
        kind(*arguments)


def test_a_point_and_a_half_plane_are_regions():
    assert Circle((0, 0), 0).distance(3, 4) == 5
    assert Box((1, -math.inf), (math.inf, math.inf)).distance(0, 7) == 1


def test_a_mission_keeps_its_regions_when_the_callers_dictionary_changes():
    regions = {"a": DISC}
    mission = Mission("in(a)", regions)
    regions.clear()
    assert mission.regions == {"a": DISC}


def test_a_region_is_asked_for_its_distance_at_the_time_of_each_sample():
    class Cart(Circle):
        max_speed = 1.0

        def distance(self, x, y, z=0.0, t=0.0):
            return super().distance(np.subtract(x, t), y)

    formula = Mission("in(cart)", {"cart": Cart((0, 0), 1)}).formula()
    assert margin(formula, {"x": 3, "y": 0, "t": [0, 3]}).tolist() == [-2, 1]
    assert Monitor(formula).update(0, {"x": 3, "y": 0, "t": 3}).lower == 1
    assert Monitor(formula).update(0, {"x": 3, "y": 0}).lower == -2, "t is the sample's time"
    assert (DISC.max_speed, DISC.distance(0, 0, t=9)) == (0, 1.5)


def test_a_box_in_space_measures_to_its_faces_edges_and_corners():
    box = Box((0, 0, 1), (4, 4, 2))
    points = np.array([(2, 2, 1.4), (2, 2, 5), (7, 2, 6), (5, 6, 4), (0.1, 2, 1.5)])
    assert box.distance(*points.T) == pytest.approx([-0.4, 3, 5, 3, -0.1])
    with pytest.raises(InputError, match="max must be 3 numbers"):
        Box((0, 0, 0), (1, 1))
    with pytest.raises(InputError, match="in x, y and z"):
        Box((0, 0, 2), (1, 1, 1))

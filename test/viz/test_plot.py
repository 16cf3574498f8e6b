import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image, ImageColor

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.geometry.regions import Box, Circle, Sphere
from stl_mppi_ros.stl.mission import Mission
from stl_mppi_ros.traces.trace import Trace
from stl_mppi_ros.viz.moving_sets import draw_edges, moving_sets
from stl_mppi_ros.viz.run_plot import plot_fleet, plot_run
from stl_mppi_ros.viz.scenery import GREEN, RED, Scenery

TIMES = np.linspace(0, 4, 41)
LINE = Trace(TIMES, {"x": TIMES, "y": 0 * TIMES})
GOAL = Mission("eventually[0,4] in(goal)", {"goal": Circle((3, 0), 0.5)})


def test_regions_are_coloured_by_what_the_formula_wants():
    names = ["rock", "field", "goal", "door", "key", "dock", "pit", "sand"]
    mission = Mission(
        "always (clear(rock) and in(field)) and eventually[0,9] always[0,1] in(goal) and "
        "(not in(door)) until[0,5] dist(key) <= 1 and always[5,6] in(dock) and "
        "not eventually in(pit) and always (in(sand) implies speed <= 1)",
        {name: Circle((index, 0), 0.4) for index, name in enumerate(names)},
    )
    roles = [place.role for place in Scenery(mission, mission.formula()).places()]
    assert roles == ["avoid", "stay", "visit", "avoid", "visit", "visit", "avoid", "other"]


@pytest.mark.parametrize(
    ("verdict", "shown", "absent"), [("", GREEN, RED), ("violated", RED, GREEN)]
)
def test_the_verdict_heads_the_picture(tmp_path, verdict, shown, absent):
    plot_run(GOAL, GOAL.formula(), LINE, tmp_path / "run.png", verdict=verdict)
    with Image.open(tmp_path / "run.png") as image:
        head = image.convert("RGB").crop((0, 0, image.width, 60))
    colours = {colour for _, colour in head.getcolors(1 << 20)}
    assert ImageColor.getrgb(shown) in colours
    assert ImageColor.getrgb(absent) not in colours


def test_a_name_that_looks_like_markup_stays_text(tmp_path):
    name = r"$\nonsense{$"
    mission = Mission(GOAL.spec, {**GOAL.regions, name: Box((0, 1), (1, 2))})
    plot_run(mission, mission.formula(), LINE, tmp_path / "run.svg", title=name)
    plot_fleet({name: mission}, {name: LINE}, tmp_path / "fleet.svg")
    assert (tmp_path / "run.svg").read_text().count(name) == 2
    assert name in (tmp_path / "fleet.svg").read_text()


@pytest.mark.parametrize("has_position", [True, False])
def test_a_recording_may_lack_some_or_all_positions(tmp_path, has_position):
    columns = {"x": np.where(TIMES < 1, np.nan, TIMES), "y": TIMES} if has_position else {}
    mission = Mission("always[0,4] (battery >= 20)")
    trace = Trace(TIMES, {"battery": 50 - TIMES, **columns})
    plot_run(mission, mission.formula(signals=None), trace, tmp_path / "run.svg")
    picture = (tmp_path / "run.svg").read_text()
    assert "robustness 26.000" in picture
    assert ("x (m)" in picture) == has_position


def test_a_climb_is_drawn_in_space(tmp_path):
    mission = Mission(GOAL.spec, {"goal": Sphere((3, 0, 1.5), 0.5), "wall": Box((0, 1), (1, 2))})
    trace = Trace(TIMES, {**LINE.columns, "z": TIMES / 2})
    plot_run(mission, mission.formula(), trace, tmp_path / "run.svg")
    assert "z (m)" in (tmp_path / "run.svg").read_text()


@pytest.mark.parametrize(("name", "cause"), [("run.txt", "must end in"), ("no/run.png", "write")])
def test_a_bad_file_name_is_refused(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        plot_run(GOAL, GOAL.formula(), LINE, tmp_path / name)


@pytest.mark.parametrize("centre", ["0.5*t", "cart"])
def test_a_moving_set_is_drawn_where_it_is_at_the_time(centre):
    spec = f"always (abs(x - {centre}) <= 1 and abs(y - 0*t) <= 1) and eventually (x > 3 or t > 1)"
    sets = moving_sets(Mission(spec).formula(signals=None))
    trace = Trace(np.array([0.0, 4.0]), {"x": np.zeros(2), "y": np.zeros(2), "cart": [0.0, 2.0]})
    axes = Figure().add_subplot(xlim=(-5, 5), ylim=(-5, 5))
    (edge,) = draw_edges(axes, sets, trace, 1, RED)
    assert edge.get_paths()[0].get_extents().extents == pytest.approx([1, -1, 3, 1], abs=0.01)

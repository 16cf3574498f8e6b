import numpy as np
import pytest
from PIL import Image

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.sim.scenario import bundled_scenarios, load_mission, load_scenario


def write(folder, text):
    path = folder / "mission.yaml"
    path.write_text(f"spec: eventually[0,5] (x >= 1)\n{text}")
    return path


def test_every_bundled_scenario_loads_by_name():
    names = bundled_scenarios()
    assert {"basic/gate", "paper/case_a", "logic/patrol"} <= set(names)
    for name in names:
        scenario = load_scenario(name)
        assert scenario.formula().source.text


def test_a_short_name_must_be_unique():
    assert load_scenario("gate").mission == load_scenario("basic/gate").mission
    with pytest.raises(InputError, match="basic/reach_avoid or logic/reach_avoid"):
        load_scenario("reach_avoid")
    with pytest.raises(InputError, match="basic/gate"):
        load_scenario("basic/gaet")
    with pytest.raises(InputError, match=r"gate\.yaml"):
        load_scenario("gate.yaml")


def test_the_start_is_drawn_from_the_seed(tmp_path):
    scenario = load_scenario(write(tmp_path, "start: {x: 3, y: [0, 2]}"))
    starts = [scenario.robot.signals(scenario.start_state(seed)) for seed in (0, 0, 1)]
    assert starts[0] == starts[1] != starts[2]
    assert all(s["x"] == 3 and 0 <= s["y"] <= 2 and s["yaw"] == 0 for s in starts)


def test_a_map_is_found_beside_the_file_and_a_mission_does_not_need_it(tmp_path):
    path = write(tmp_path, "map: floor.yaml\nrobot: {model: omni, radius: 0.3}")
    assert load_mission(path)[1] == 0.3
    Image.fromarray(np.full((4, 6), 255, np.uint8)).save(tmp_path / "floor.png")
    (tmp_path / "floor.yaml").write_text(
        "{image: floor.png, resolution: 1, origin: [0, 0, 0], occupied_thresh: .6, free_thresh: .2}"
    )
    assert load_scenario(path).grid.values.shape == (4, 6)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("start: {y: [2, 0]}", "start.y.*lower end"),
        ("start: {y: [0, 1, 2]}", "start.y"),
        ("start: {x: .nan}", "start.x"),
        ("dt: 0", "dt"),
        ("world: {lidar: {beam: 3}}", "beams"),
        ("world: {delay: -1}", "world.delay"),
        ("world: {obstacles: [{sphere: {center: [0, 0, 0], radius: 1}}]}", "planar"),
        ("map: absent.yaml", "absent.yaml"),
    ],
)
def test_a_fault_is_named(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        load_scenario(write(tmp_path, text))

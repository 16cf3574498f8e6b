import json

from typer.testing import CliRunner

from stl_mppi_ros.bench.crowd import measure, scenes
from stl_mppi_ros.cli.main import app
from stl_mppi_ros.sim.simulator import Simulator


def write_street(folder):
    """Somebody every four seconds, from alternate ends."""
    rows = [
        f"{4 * person + t},{person},{person % 3 - 1},{(-1) ** person * (1.2 * t - 6)}"
        for person in range(20)
        for t in (0, 5, 10)
    ]
    (folder / "street.csv").write_text("\n".join(["t,id,x,y", *rows]))


def test_a_straight_drive_hits_somebody_on_every_crossing(tmp_path):
    write_street(tmp_path)
    for seed in range(5):
        simulator = Simulator(scenes.crossing(tmp_path, "street", seed))
        for period in range(180):
            simulator.advance([min(0.1 * period + 0.05, 1.2), 0.0])
        assert simulator.crowd.touches


def test_the_command_counts_the_trials_of_a_scene(tmp_path):
    write_street(tmp_path)
    options = ["--scene", "street", "--trials", "1", "--no-timing", "--json"]
    done = CliRunner().invoke(app, ["bench", "crowd", str(tmp_path), *options])
    lidar, off = json.loads(done.stdout)["scenes"]
    assert (lidar["sensing"], lidar["trials"], lidar["untouched"]) == ("lidar", 1, 1)
    assert (off["sensing"], off["trials"]) == ("off", 1)


def test_a_hall_is_crossed_by_lidar_alone():
    record = measure.trial("", scenes.HALL, 0, "lidar")
    assert record["seconds"] and not record["drove_into"] and not record["hit_wall"]

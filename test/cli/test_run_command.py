import json

import pytest
from PIL import Image
from typer.testing import CliRunner

from stl_mppi_ros.cli.main import app
from stl_mppi_ros.errors import InputError
from stl_mppi_ros.viz import animation


def invoke(*arguments):
    return CliRunner().invoke(app, [str(part) for part in arguments], catch_exceptions=False)


@pytest.fixture
def hop(tmp_path):
    path = tmp_path / "hop.yaml"
    path.write_text(
        "spec: always (clear(circle(0.7, 0.6, 0.2)) and speed <= 0.6 and clearance >= 0)"
        " and eventually[0,6] in(circle(1.2, 0, 0.3))"
    )
    return path


def test_check_agrees_with_the_run_that_wrote_the_trace(hop, tmp_path):
    ran = invoke("run", hop, "--json", "--trace", tmp_path / "hop.csv")
    checked = invoke("check", hop, tmp_path / "hop.csv", "--json")

    report = json.loads(ran.stdout)
    assert (ran.exit_code, checked.exit_code, report["verdict"]) == (0, 0, "satisfied")
    assert report["robustness"] == pytest.approx(
        json.loads(checked.stdout)["robustness"], abs=1e-12
    )
    assert {"duration", "prepare_ms", "step_ms_p50", "step_ms_p99"} <= set(report)
    assert (tmp_path / "hop.csv").read_text().startswith("t,x,y,yaw,vx,vy,u0,u1")


def test_an_impossible_mission_is_refused_before_the_robot_moves(tmp_path):
    result = invoke("run", "infeasible/too_far", "--json", "--plot", tmp_path / "refused.png")
    report = json.loads(result.stdout)
    assert (result.exit_code, report["verdict"], report["duration"]) == (3, "infeasible", 0)
    assert "eventually[0,20] in(goal)" in report["reason"]


def test_exit_status_of_an_unfinished_and_of_a_failed_run(hop):
    assert invoke("run", hop, "--duration", 0.5).exit_code == 3
    hop.write_text(
        "spec: eventually[0,9] (x >= 2)\nworld: {obstacles: [box: {min: [1, -9], max: [2, 9]}]}"
    )
    unseen_wall = invoke("run", hop)
    assert unseen_wall.exit_code == 1
    assert "contact" in unseen_wall.stdout


def test_an_animation_drops_frames_to_fit_its_limit(hop, tmp_path, monkeypatch):
    monkeypatch.setattr(animation, "MAX_BYTES", 50_000)
    invoke("run", hop, "--duration", 1.5, "--plot", tmp_path / "hop.gif")
    assert (tmp_path / "hop.gif").stat().st_size < 50_000
    with Image.open(tmp_path / "hop.gif") as image:
        assert 2 < image.n_frames < 30


@pytest.mark.parametrize(
    ("option", "value", "cause"),
    [
        ("--duration", "nan", "positive"),
        ("--trace", "no/such/folder.csv", "folder"),
        ("--plot", "run.doc", "must end in"),
        ("--method", "guess", "guess"),
    ],
)
def test_a_bad_option_is_refused(hop, option, value, cause):
    with pytest.raises(InputError, match=cause):
        invoke("run", hop, option, value)

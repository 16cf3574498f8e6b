import json

import pytest
import typer
from typer.testing import CliRunner

from stl_mppi_ros.cli.check import check as command
from stl_mppi_ros.errors import InputError

DRIVE = "t,x,y,Battery\n" + "".join(f"{100 + n / 10},{n / 5},0,{50 - n / 10}\n" for n in range(101))
"""Along the x axis at 2 m/s for 10 s."""


@pytest.fixture
def check(tmp_path, capsys):
    def check(mission, trace=DRIVE, **options):
        (tmp_path / "mission.yaml").write_text(f"spec: {mission}")
        if isinstance(trace, str):
            (tmp_path / "trace.csv").write_text(trace)
            trace = tmp_path / "trace.csv"
        with pytest.raises(typer.Exit) as stop:
            command(str(tmp_path / "mission.yaml"), trace, as_json=True, **options)
        printed = capsys.readouterr()
        return json.loads(printed.out) | {"status": stop.value.exit_code, "log": printed.err}

    return check


@pytest.mark.parametrize(
    ("spec", "status", "robustness", "time"),
    [
        ("G[0,5] y <= 1 and F[0,8] x >= 15.5", 0, 0.5, 7.8),
        ("G[0,10] battery >= 45.05", 1, -5.05, 5),
        ("G[0,20] x <= 21", 3, 1, None),
        ("G[0,10] (speed <= 2.5 and vx >= 1 and abs(vy) <= 1)", 0, 0.5, 10),
    ],
)
def test_verdict_status_and_moment(check, spec, status, robustness, time):
    result = check(spec)
    assert result["verdict"] == {0: "satisfied", 1: "violated", 3: "undecided"}[status]
    assert (result["status"], result["robustness"]) == (status, pytest.approx(robustness))
    assert result["time"] == pytest.approx(time)


def test_the_report_names_the_clause(tmp_path):
    (tmp_path / "m.yaml").write_text("spec: always y <= 1 and always[0,9] x <= 7")
    (tmp_path / "t.csv").write_text(DRIVE)
    app = typer.Typer()
    app.command()(command)
    arguments = [tmp_path / "m.yaml", tmp_path / "t.csv", "--plot", tmp_path / "run.png"]
    result = CliRunner().invoke(app, list(map(str, arguments)))
    assert result.exit_code == 1
    assert "violated at 3.6 s: always[0,9] x <= 7" in result.output
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")


def test_an_unbounded_always_needs_the_trace_to_be_complete(check):
    assert check("always x <= 21")["status"] == 3
    assert check("always x <= 21", complete=True)["status"] == 0


def test_a_rule_broken_after_the_mission_ended_gets_a_warning(check):
    spec = "always x <= 15 and eventually x >= 10"
    result = check(spec)
    assert result["status"] == 0
    assert "after the mission had ended, violated at 7.6 s: always x <= 15" in result["log"]
    assert check(spec, complete=True)["status"] == 1


def test_a_gap_is_not_certified(check):
    lines = DRIVE.splitlines(keepends=True)
    holed = "".join(lines[:30] + lines[50:])
    result = check("G[0,10] y <= 1", holed)
    assert result["status"] == 3
    assert "the longest lasts 2.1 s from 2.8 s" in result["log"]
    assert check("G[0,10] y <= 1", holed, max_gap=3)["status"] == 0


def test_start_sets_time_zero(check):
    assert check("G[0,2] x >= 9", start=105)["robustness"] == pytest.approx(1)
    assert check("G[0,2] x >= -1", start=99)["status"] == 3


def test_clearance_comes_from_the_scenario(check):
    scenario = """always[0,10] clearance >= 0.1
robot: {model: diff_drive, radius: 0.25}
world: {obstacles: [{circle: {center: [4, 2], radius: 1}}]}"""
    assert check(scenario)["robustness"] == pytest.approx(0.65)


@pytest.mark.parametrize(
    ("spec", "trace", "message"),
    [
        ("G clearance > 0", DRIVE, "a scenario with a map"),
        ("G batery > 0", DRIVE, "did you mean 'Battery'"),
        ("G in(circle(0, 0, 1))", "t,x\n0,0\n", "no column 'y'"),
        ("G x > 0", "t,x\n0,1\n1,1 m\n", "line 3, column 'x'"),
    ],
    ids=range(4),
)
def test_what_the_trace_lacks_is_named(check, spec, trace, message):
    with pytest.raises(InputError, match=message):
        check(spec, trace)


@pytest.mark.parametrize("name", ["husky.csv", "husky_db3"])
def test_a_real_drive(check, shared, name):
    result = check("G[0,390] speed <= 1.1 and F x >= 135", shared / "data/odometry" / name)
    assert (result["status"], result["log"]) == (0, "")
    assert result["robustness"] == pytest.approx(1.1 - 1.017, abs=1e-3)


def test_a_real_recording_that_steps_backwards(check, shared):
    result = check("G[0,2600] x <= 100", shared / "data/odometry/intel_lab.csv")
    assert result["status"] == 0
    assert "backwards 602 times" in result["log"]


def test_a_bag_in_another_frame_is_refused(check, shared):
    with pytest.raises(InputError, match=r"'map'.*'odom'"):
        check("G x > 0\nframe: map", shared / "data/odometry/husky_db3")

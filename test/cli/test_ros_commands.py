"""`demo` and `send` as a user runs them, and what the bare command imports."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from PIL import Image

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.nodes.bringup.stack import find_rovers, node_entries
from stl_mppi_ros.sim.loop import run
from stl_mppi_ros.sim.scenario import load_scenario

SCENARIOS = Path(__file__).parents[1] / "scenarios"
COMMAND = [sys.executable, "-m", "stl_mppi_ros"]

pytestmark = pytest.mark.usefixtures("ros_domain")


def stl_mppi(*arguments, cwd=None):
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=400)


def test_help_imports_no_heavy_library():
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "numba", "torch", "scipy", "matplotlib", "rclpy", "pydantic"}
    assert all(name in result.stdout for name in ("demo", "run", "check", "explain", "send"))


def test_the_demo_scenario_is_met():
    assert run(load_scenario("mars")).verdict == "satisfied"


def test_the_demo_ends_with_a_verdict_and_a_picture_and_keeps_to_itself(ros, tmp_path):
    strangers = set()
    ros.node.create_timer(0.2, lambda: strangers.update(ros.node.get_node_names()))
    result = stl_mppi("demo", SCENARIOS / "hop.yaml", cwd=tmp_path)
    assert result.returncode == 0, result.stdout + result.stderr
    assert result.stdout.startswith("satisfied: robustness 0.")
    assert "clauses met" in result.stderr
    assert Image.open(tmp_path / "demo.png").width > 500
    assert strangers == {"tester"}  # It was started with this test's ROS_DOMAIN_ID.


def test_the_demo_draws_what_the_monitor_judged_from_more_than_odometry(tmp_path):
    (tmp_path / "alarm.yaml").write_text(
        "spec: always alarm <= 0.75 and always separation >= 0.1 and eventually[0,30] x >= 1\n"
        "world: {signals: {alarm: [[0, 0.5]]}, lidar: {}}\n"
    )
    result = stl_mppi("demo", "alarm.yaml", "--plot", "demo.svg", cwd=tmp_path)
    assert result.returncode == 0, result.stdout + result.stderr
    assert "satisfied, robustness 0." in (tmp_path / "demo.svg").read_text()


def test_the_launch_files_are_told_the_nodes_by_another_process():
    command = [sys.executable, "-m", "stl_mppi_ros.nodes.bringup.launch_plan"]
    told = subprocess.run([*command, SCENARIOS / "pair", "7"], capture_output=True, check=True)
    plan, rovers = json.loads(told.stdout), find_rovers(str(SCENARIOS / "pair"))
    assert plan["nodes"] == json.loads(json.dumps(node_entries(rovers, 7)))
    assert plan["missions"] == {rover.namespace: str(rover.file) for rover in rovers}
    refused = subprocess.run([*command, "no_such", "0"], capture_output=True, text=True)
    assert refused.returncode and "no_such" in refused.stderr and "Traceback" not in refused.stderr


def test_two_rovers_pass_each_other(tmp_path):
    result = stl_mppi("demo", SCENARIOS / "pair", "--plot", tmp_path / "pair.svg")
    assert result.returncode == 0, result.stdout + result.stderr
    assert "east: satisfied" in result.stdout
    assert "west: satisfied" in result.stdout
    assert "closest approach between rovers" in result.stdout


def test_a_terminated_demo_leaves_no_process_behind(tmp_path):
    (tmp_path / "forever.yaml").write_text("spec: always (x <= 1)")
    with subprocess.Popen(
        [*COMMAND, "demo", "forever.yaml"],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as demo:
        assert any("running" in line for line in demo.stderr)
        demo.send_signal(signal.SIGTERM)
        errors = demo.stderr.read()
    assert "Traceback" not in errors, errors
    assert demo.returncode == 3
    with pytest.raises(ProcessLookupError):
        os.killpg(demo.pid, 0)


def test_send_reports_the_planners_answer(ros, tmp_path):
    unheard = stl_mppi("send", SCENARIOS / "hop.yaml", "--timeout", 0.2)
    assert unheard.returncode == 2
    assert "no planner listens on /stl_spec" in unheard.stderr
    unjudged = stl_mppi("send", SCENARIOS / "hop.yaml", "--after-monitor", "--timeout", 0.2)
    assert (unjudged.returncode, "no monitor publishes /verdict" in unjudged.stderr) == (2, True)

    for entry in node_entries(find_rovers(str(SCENARIOS / "hop.yaml"))):
        ros.start(entry.executable, entry.parameters, namespace="rover")

    def send(spec, *options):
        (tmp_path / "mission.yaml").write_text(f"spec: {spec}")
        options = ("--namespace", "rover", "--timeout", 200, *options)
        return stl_mppi("send", tmp_path / "mission.yaml", *options)

    malformed = send("eventually[0,5] in(nowhere)")
    assert (malformed.returncode, "nowhere" in malformed.stderr) == (2, True)
    too_far = send("eventually[0,1] (x >= 9)")
    assert (too_far.returncode, too_far.stderr.startswith("infeasible")) == (3, True)
    met = send("eventually[0,30] (x >= 0.3)", "--after-monitor", "--wait")
    assert met.returncode == 0, met.stdout + met.stderr
    assert "accepted" in met.stdout
    assert "satisfied" in met.stdout


def test_a_fleet_needs_files_whose_names_can_be_namespaces(tmp_path):
    with pytest.raises(InputError, match=r"has 0 \.yaml files"):
        find_rovers(str(tmp_path))
    (tmp_path / "rover-1.yaml").write_text("spec: 'true'")
    with pytest.raises(InputError, match=r"'rover-1\.yaml' names a rover's namespace"):
        find_rovers(str(tmp_path))

import json
import subprocess
import sys

import pytest
from PIL import Image
from typer.testing import CliRunner

from stl_mppi_ros.cli.main import app
from stl_mppi_ros.errors import InputError


def explain(*arguments):
    return CliRunner().invoke(app, ["explain", *map(str, arguments)], catch_exceptions=False)


@pytest.fixture
def write(tmp_path):
    def write(text):
        (tmp_path / "mission.yaml").write_text(text)
        return tmp_path / "mission.yaml"

    return write


def test_a_bare_mission_is_validated_but_not_scheduled(write):
    result = explain(write("spec: always y <= 1 and eventually[0,1] x >= 1000"))
    assert result.exit_code == 0
    assert result.stdout.startswith("valid") and "2  eventually[0,1] x >= 1000" in result.stdout


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("spec: eventually[0,5] in(nowhere)", (), "nowhere"),
        ("spec: always sped <= 1", (), "speed"),
        ("spec: x >= 0\nrobott: {}", (), "robot"),
        ("spec: x >= 0", ("--plot", "plan.png"), "needs a scenario"),
        ("spec: x >= 0\nstart: {x: 1}", ("--plot", "plan.doc"), "must end in"),
        ("spec: x >= 0\nstart: {x: 1}", ("--plot", "no/such/folder.png"), "cannot write"),
    ],
)
def test_bad_input_names_its_cause(write, text, options, cause):
    with pytest.raises(InputError, match=cause):
        explain(write(text), *options)


def test_the_timeline_has_the_order_the_travel_times_and_the_slack():
    report = json.loads(explain("logic/sequence", "--json").stdout)
    far, near = report["stops"]
    assert (report["verdict"], far["place"], near["place"]) == ("feasible", "in(far)", "in(near)")
    # 4.7 m at no more than 0.5 m/s, due within 25 s; then a stay of 3 s.
    assert 9.4 < far["arrive"] < 14 and 24.5 < far["deadline"] <= 25
    assert far["slack"] == pytest.approx(far["deadline"] - far["arrive"])
    assert near["leave"] - near["arrive"] == pytest.approx(3, abs=0.3)

    result = explain("logic/sequence")
    (row,) = (line for line in result.stdout.splitlines() if line.endswith("  in(far)"))
    assert result.exit_code == 0 and f"{far['slack']:.1f} s" in row


def test_a_door_is_kept_until_its_key_is_reached(tmp_path):
    result = explain("logic/door_puzzle", "--json", "--plot", tmp_path / "plan.png")
    report = json.loads(result.stdout)
    arrivals = {stop["place"]: stop["arrive"] for stop in report["stops"]}
    ends = {rule["condition"]: rule["end"] for rule in report["keep"]}
    assert ends["clear(door1)"] == pytest.approx(arrivals["in(key1)"])
    assert ends["in(field)"] is None
    with Image.open(tmp_path / "plan.png") as image:
        assert len(image.getcolors(1 << 24)) > 100


def test_a_visit_with_no_deadline_is_shown_with_none(write):
    result = explain(write("spec: eventually x >= 2\nstart: {x: 0}"))
    assert result.stdout.startswith("feasible: 1 stop at a steady pace, with no deadline")


def test_a_refusal_names_the_conflict_and_a_deadline(tmp_path):
    result = explain("infeasible/two_places", "--plot", tmp_path / "refused.svg")
    assert result.exit_code == 3
    for part in ("impossible", "in(east)", "in(west)", "would work"):
        assert part in result.stdout
    report = json.loads(explain("infeasible/two_places", "--json").stdout)
    assert (report["verdict"], report["proven"], report["conflict"]) == ("infeasible", True, [1, 2])


def test_a_start_inside_a_keep_out_is_a_violation(write):
    result = explain(write("spec: always clear(circle(0, 0, 1))\nstart: {x: 0.5}"))
    assert result.exit_code == 1 and "is broken at the start" in result.stdout


def test_help_loads_no_numerical_library():
    code = "import sys, stl_mppi_ros.cli.explain; print({'numpy', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_flight_is_drawn_in_space(tmp_path):
    assert explain("hard/fly_over_wall", "--plot", tmp_path / "plan.svg").exit_code == 0
    assert "z (m)" in (tmp_path / "plan.svg").read_text()

import json

import pytest
from typer.testing import CliRunner

from stl_mppi_ros.bench.paper import report, sweep
from stl_mppi_ros.cli.bench.app import app
from stl_mppi_ros.errors import InputError

pytest.importorskip("torch", reason="the paper's methods need the torch extra")

SHORT = """
spec: always[0,2] clear(circle(1, 0.4, 0.3)) and eventually[0,2] in(circle({x}, 0, 0.5))
robot: {{model: single_integrator, max_speed: 4}}
objective: {{goal: [{x}, 0]}}
dt: 0.02
"""


def bench(*arguments):
    return CliRunner().invoke(app, ["paper", *map(str, arguments)], catch_exceptions=False)


def test_a_folder_gives_table_json_and_pictures_and_counts_a_refusal(tmp_path):
    (tmp_path / "near.yaml").write_text(SHORT.format(x=2))
    (tmp_path / "far.yaml").write_text(SHORT.format(x=40))
    methods = ["--method=default", "--method=vanilla", "--method=paper"]
    result = bench(tmp_path, *methods, "--trials=2", "--actuation=limited", "--out", tmp_path)
    assert result.exit_code == 1
    rows = json.loads((tmp_path / "results.json").read_text())["rows"]
    assert {(r["scenario"], r["method"]): (r["satisfied"], r["trials"]) for r in rows} == {
        ("far", "default"): (0, 2),
        ("far", "vanilla"): (0, 2),
        ("near", "default"): (2, 2),
        ("near", "vanilla"): (2, 2),
    }
    assert "Not run: paper on far, near: the paper has hand-made barriers only" in result.stdout
    assert (tmp_path / "near.png").read_bytes().startswith(b"\x89PNG")


def test_a_mission_that_reads_an_outside_signal_is_drawn_and_spared_the_baselines(tmp_path):
    methods = ["--method=default", "--method=vanilla"]
    result = bench("reactive/alarm", *methods, "--quick", "--out", tmp_path)
    assert result.exit_code == 0
    assert "Not run: vanilla on alarm" in result.stdout
    assert (tmp_path / "alarm.png").read_bytes().startswith(b"\x89PNG")


def test_equal_sizes_give_a_ratio_beside_the_printed_figures(tmp_path):
    methods = ["--method=default", "--method=paper", "--samples=64", "--horizon=12"]
    result = bench("case_b", *methods, "--quick", "--json", "--out", tmp_path)
    document = json.loads(result.stdout)
    (ours, theirs), (ratio,) = document["rows"], document["ratios"]
    assert (ours["printed_seconds"], theirs["printed_seconds"]) == (None, 8.80)
    assert (ratio["samples"], ratio["horizon"]) == (64, 12)
    assert ratio["seconds"] == pytest.approx(theirs["seconds"] / ours["seconds"])
    assert report.speed_ratios([ours, {**theirs, "samples": 65}]) == []


def test_without_limits_the_far_goal_is_met(tmp_path):
    file = tmp_path / "far.yaml"
    file.write_text(SHORT.format(x=12))
    verdicts = [sweep.trial(str(file), "vanilla", on, {}, 0)["verdict"] for on in (True, False)]
    assert verdicts == ["violated", "satisfied"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--samples=1"], "samples"),
        (["--method=vanila"], "did you mean 'vanilla'"),
        (["basic/gate", "--actuation=unlimited"], "only an integrator"),
    ],
)
def test_bad_arguments_are_refused_before_any_trial(arguments, message, tmp_path):
    with pytest.raises(InputError, match=message):
        bench(*arguments, "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()

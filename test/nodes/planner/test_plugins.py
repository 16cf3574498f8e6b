"""The example package in examples/plugin, found by its entry points."""

import os
import re
from pathlib import Path

import numpy as np
import pytest
from planner_rig import CALM

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.msg import Verdict
from stl_mppi_ros.nodes.common.plugins import Plugins

pytest.importorskip("torch", reason="needs the torch extra")
EXAMPLE = Path(__file__).parents[3] / "examples" / "plugin"


@pytest.fixture
def installed(tmp_path, monkeypatch):
    """What pip would leave for the example, made without a build."""
    project = (EXAMPLE / "pyproject.toml").read_text()
    groups = re.findall(r'\[project\.entry-points\."(.+)"\]\n(\w+) = "(.+)"', project)
    metadata = tmp_path / "example-0.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text("Name: example\nVersion: 0\n")
    (metadata / "entry_points.txt").write_text(
        "".join(f"[{group}]\n{name} = {target}\n" for group, name, target in groups)
    )
    for folder in (tmp_path, EXAMPLE):
        monkeypatch.syspath_prepend(folder)
        monkeypatch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)


@pytest.mark.parametrize("name", ["kart", "cart_plugin:Cart", str(EXAMPLE / "cart_plugin.py")])
def test_only_the_name_of_an_entry_point_is_taken(installed, name):
    with pytest.raises(InputError, match=r"no package has the entry point .* found: cart"):
        Plugins(model=name).load_model()


def test_the_nodes_plan_and_judge_with_the_plug_ins(installed, own_rig):
    chosen = {"plugins.model": "cart", "plugins.cost": "gentle", "plugins.signals": ["radiation"]}
    rig = own_rig(CALM | chosen | {"planner.horizon": 20}, monitor=False)
    judged = {"use_sim_time": True, "max_gap": 1.0, "plugins.signals": ["radiation"]}
    rig.monitor = rig.ros.start("monitor", judged)
    rig.ready()
    assert rig.set("standing_spec", "always radiation <= 2").successful
    assert not rig.set("standing_spec", "always radiaton <= 2").successful

    goal = rig.execute("eventually[0,40] in(circle(3, 0, 0.3))")
    result = rig.result(goal).result
    assert result.verdict.verdict == Verdict.SATISFIED
    assert rig.verdict(result.verdict.id).verdict == Verdict.SATISFIED
    commands = np.array([command.values for command in rig.base.commands])
    assert np.abs(commands[:, 1]).max() > 0.1, "only the plug-in's model moves sideways"

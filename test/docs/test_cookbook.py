"""Every mission on the cookbook page, read from the page and driven."""

import re
from pathlib import Path

import pytest
import yaml

from stl_mppi_ros.sim.loop import run
from stl_mppi_ros.sim.scenario import ScenarioFile

PAGE = (Path(__file__).parents[2] / "docs/guides/cookbook.md").read_text()
YARD = yaml.safe_load(re.search(r"```yaml\n(.*?)```", PAGE, re.DOTALL)[1])
SECTIONS = dict(section.split("\n", 1) for section in PAGE.split("\n## ")[1:])


@pytest.mark.parametrize("title", SECTIONS)
def test_the_mission_is_met(title):
    (spec,) = re.findall(r"```stl\n(.*?)```", SECTIONS[title], re.DOTALL)
    added = re.findall(r"```yaml\n(.*?)```", SECTIONS[title], re.DOTALL)
    document = YARD | {"spec": spec} | (yaml.safe_load("".join(added)) or {})
    result = run(ScenarioFile.model_validate(document).scenario(title))
    assert (result.verdict, result.reason, result.limit_excess) == ("satisfied", "", 0)

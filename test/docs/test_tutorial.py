"""The tutorial's files, read from the page and taken through its steps."""

import re
import shlex
from pathlib import Path

import yaml
from typer.testing import CliRunner

from stl_mppi_ros.cli.main import app

PAGE = (Path(__file__).parents[2] / "docs/tutorial.md").read_text()
ERRAND, SLOW, WORLD, _PARAMETERS = re.findall(r"```yaml\n(.*?)```", PAGE, re.DOTALL)


def first_word_printed(command):
    result = CliRunner().invoke(app, shlex.split(command), catch_exceptions=False)
    return result.stdout.partition(":")[0]


def test_each_command_gives_the_verdict_that_is_shown(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("errand.yaml").write_text(ERRAND)
    Path("slow.yaml").write_text(SLOW)
    commands, shown = zip(*re.findall(r"\$ stl-mppi (.*)\n(\w+):", PAGE), strict=True)
    assert tuple(map(first_word_printed, commands)) == shown

    Path("errand.yaml").write_text(ERRAND.replace("[0,20]", "[0,5]"))
    assert first_word_printed("explain errand.yaml") == "infeasible"


def test_the_errand_is_met_past_the_crate_and_the_person(tmp_path):
    (rule,) = re.findall(r"```stl\n(.*?)```", PAGE, re.DOTALL)
    document = yaml.safe_load(ERRAND + WORLD)
    document["spec"] += rule
    (tmp_path / "errand.yaml").write_text(yaml.safe_dump(document))
    assert first_word_printed(f"run {tmp_path / 'errand.yaml'}") == "satisfied"

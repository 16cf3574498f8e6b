"""Holds the public names to public_surface.txt. Run this file to print the present ones."""

import enum
import inspect
import re
from pathlib import Path

import typer
from pydantic import BaseModel

from stl_mppi_ros import api
from stl_mppi_ros.cli.main import app

ROOT = Path(__file__).parents[1]
PINNED = Path(__file__).with_name("public_surface.txt")


def page(name):
    return next((ROOT / "docs").rglob(name)).read_text()


def arguments(owner, function):
    yield owner
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for position, parameter in enumerate(parameters):
        where = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else position
        required = " required" * (parameter.default is parameter.empty)
        yield f"{owner} argument {parameter.name} {where}{required}"


def python_api():
    """Exported names, and those of their members that the manual mentions."""
    documented = set(re.findall(r"[`.](\w+)", page("python-api.md")))
    for name in api.__all__:
        value, owner = getattr(api, name), f"api {name}"
        yield owner
        if inspect.isfunction(value):
            yield from arguments(owner, value)
        elif issubclass(value, enum.Enum):
            yield from (f"{owner}.{member.name}" for member in value)
        elif issubclass(value, BaseModel):
            yield from (f"{owner} key {key}" for key in value.model_fields)
        elif not issubclass(value, Exception) and not inspect.isabstract(value):
            yield from arguments(owner, value)
            for member, method in inspect.getmembers(value, inspect.isfunction):
                if member in documented and not member.startswith("_"):
                    yield from arguments(f"{owner}.{member}", method)


def command_line(command, path="stl-mppi"):
    yield f"command {path}"
    for parameter in command.params:
        for option in (*parameter.opts, *parameter.secondary_opts):
            yield f"command {path} {option}"
    for name, subcommand in getattr(command, "commands", {}).items():
        yield from command_line(subcommand, f"{path} {name}")


def interfaces():
    """A message's fields share one line, since adding a field changes its type hash."""
    for file in [*ROOT.glob("msg/*.msg"), *ROOT.glob("action/*.action")]:
        lines = [" ".join(line.partition("#")[0].split()) for line in file.read_text().splitlines()]
        yield f"interface {file.name}: " + "; ".join(s for s in lines if s and "=" not in s)
        yield from (f"interface {file.name} {s.replace(' = ', '=')}" for s in lines if "=" in s)


def ros_parameters():
    """Another test holds this page to the nodes."""
    for name in re.findall(r"^\| `([\w.]+)`", page("parameters.md"), re.MULTILINE):
        yield f"parameter {name}"


def surface():
    command = typer.main.get_command(app)
    return {*python_api(), *command_line(command), *interfaces(), *ros_parameters()}


def test_nothing_that_was_released_has_gone():
    assert sorted(set(PINNED.read_text().splitlines()) - surface()) == []


def test_nothing_becomes_public_by_accident():
    assert sorted(surface() - set(PINNED.read_text().splitlines())) == []


if __name__ == "__main__":
    print("\n".join(sorted(surface())))

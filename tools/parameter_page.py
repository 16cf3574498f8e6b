"""Prints docs/reference/parameters.md from the settings themselves."""

from __future__ import annotations

import json

from stl_mppi_ros.files.schema import Schema
from stl_mppi_ros.nodes.common.declarations import Declaration, declarations
from stl_mppi_ros.nodes.common.parameters import flatten
from stl_mppi_ros.nodes.monitor.node import MonitorParameters
from stl_mppi_ros.nodes.planner.parameters import LIVE, PlannerParameters
from stl_mppi_ros.nodes.sim.node import SimParameters

_OPENING = """\
# Parameters

<!-- Generated: python tools/parameter_page.py > docs/reference/parameters.md -->

An integer is accepted for a double. A wrong value is refused by name; the planner then stays
unconfigured until it has been set right. [config/planner.yaml](../../config/planner.yaml) is a file
to start from, and the [guide](../guides/integration.md#tuning-by-symptom) says what to change when.

The planner's {live} may change at any time, and hold from the next
mission on. Its other parameters can be set only while it is unconfigured. The monitor and the
simulator read theirs once.

A list of points is flat (`[0.3, 0.2, -0.3, 0.2, ...]`), or text as in Nav2
(`"[[0.3, 0.2], [-0.3, 0.2], ...]"`). `robot.*` and `planner.*` are also the keys of a
[scenario file](files.md), where `robot.radius` defaults to 0.
"""


def page() -> str:
    groups = {name.partition(".")[0] for name in declarations(PlannerParameters) if "." in name}
    live = ", ".join(f"`{name}.*`" if name in groups else f"`{name}`" for name in LIVE)
    nodes: dict[str, type[Schema]] = {
        "stl_planner": PlannerParameters,
        "stl_monitor": MonitorParameters,
        "rover_sim": SimParameters,
    }
    return _OPENING.format(live=live) + "".join(_tables(*node) for node in nodes.items())


def _tables(node: str, model: type[Schema]) -> str:
    found, defaults = declarations(model), flatten(model().model_dump())
    lines, group = [f"\n## {node}"], None
    for name, declaration in found.items():
        if group != (group := name.rpartition(".")[0]):
            lines += [f"\n### {group}"] if group else []
            lines += ["\n| Name | Type | Default | Allowed | Meaning |", "|---|---|---|---|---|"]
        default = f"`{json.dumps(defaults[name])}`" if name in defaults else "unset"
        meaning = declaration.description
        if declaration.selector and declaration.selector != name:
            meaning += _variants(declaration, found[declaration.selector], name in defaults)
        cells = f"`{name}`", declaration.kind, default, declaration.constraints, meaning
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines) + "\n"


def _variants(declaration: Declaration, selector: Declaration, has_default: bool) -> str:
    """Which variants have the parameter, with their defaults where the table does not give them."""
    if declaration.defaults.keys() == selector.defaults.keys():
        return ""
    notes = []
    for variant, default in declaration.defaults.items():
        note = f" ({default})" if default and not has_default else ""
        if default is None:
            note = " (no limit)"
        notes.append(f"`{variant}`{note}")
    return f" For {', '.join(notes)}."


if __name__ == "__main__":
    print(page(), end="")

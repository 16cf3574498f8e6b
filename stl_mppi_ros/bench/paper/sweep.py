"""The trials of `stl-mppi bench paper`: which there are, and how one is run."""

from __future__ import annotations

import math
import sys
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from stl_mppi_ros.bench.paper.methods.registry import NotApplicableError, make_controller
from stl_mppi_ros.bench.trials import Record
from stl_mppi_ros.errors import InputError
from stl_mppi_ros.files.schema import validate
from stl_mppi_ros.files.text import quote
from stl_mppi_ros.planning.settings import PlannerSettings
from stl_mppi_ros.robots.integrators import Integrator
from stl_mppi_ros.robots.sine_integrator import SineIntegrator
from stl_mppi_ros.sim import loop
from stl_mppi_ros.sim.scenario import Scenario, find_scenario, load_scenario

LIMIT_TOLERANCE = 1e-5
"""The paper's allowance for rounding in the actuation limit."""
_DRAWN_SEEDS = 5
_LIMITS = {"max_speed", "max_accel", "max_input"}


def find_files(names: Sequence[str]) -> list[Path]:
    """Scenario files for a list of files, bundled names and folders."""
    files = []
    for name in names:
        found = sorted(Path(name).rglob("*.yaml")) if Path(name).is_dir() else [find_scenario(name)]
        if not found:
            raise InputError(f"the folder {quote(name)} has no .yaml file")
        files += [file.resolve() for file in found]
    return list(dict.fromkeys(files))


def list_trials(
    files: Sequence[Path],
    methods: Sequence[str],
    limits: Sequence[bool],
    seeds: int,
    size: dict[str, int],
) -> tuple[list[Record], list[Record]]:
    """The trials to run, and the combinations that cannot be, each with its `cause`.

    Seeds vary slowest, so that a change in the machine's load falls on all methods alike.
    """
    kinds: list[Record] = []
    skipped: list[Record] = []
    for file, limited in product(files, limits):
        scenario = _load(str(file), limited, size)
        for method in dict.fromkeys(methods):
            kind = {"file": str(file), "method": method, "limited": limited, "size": size}
            if cause := _obstacle_to(method, scenario, limited):
                skipped.append({**kind, "scenario": scenario.name, "cause": cause})
            else:
                kinds.append(kind)
    if not kinds:
        first = skipped[0]
        raise NotApplicableError(first["method"], first["scenario"], first["cause"])
    return [{**kind, "seed": seed} for seed in range(seeds) for kind in kinds], skipped


def trial(file: str, method: str, limited: bool, size: dict[str, int], seed: int) -> Record:
    scenario = _load(file, limited, size)
    controller = make_controller(method, scenario, seed)
    sized: Any = controller.sampler.tuning if controller else scenario.settings
    runner = controller or loop.make_planner(scenario, seed)
    if torch := sys.modules.get("torch"):
        torch.set_num_threads(1)
    result = loop.run(scenario, seed, runner)
    path = np.column_stack([result.trace.columns["x"], result.trace.columns["y"]])
    return {
        "scenario": scenario.name,
        "samples": sized.samples,
        "horizon": None if controller and controller.sampler.shrinking else sized.horizon,
        "verdict": result.verdict,
        "robustness": result.robustness if math.isfinite(result.robustness) else None,
        "within_limits": bool(result.limit_excess <= LIMIT_TOLERANCE),
        "infeasible_steps": result.infeasible_steps,
        "seconds": float(result.prepare_ms + result.step_ms.sum()) / 1000,
        "step_ms": float(np.median(result.step_ms)) if len(result.step_ms) else None,
        "reason": result.reason,
        "path": path.round(3).tolist() if seed < _DRAWN_SEEDS else [],
    }


def _obstacle_to(method: str, scenario: Scenario, limited: bool) -> str:
    if not limited and not isinstance(scenario.robot, Integrator | SineIntegrator):
        return "only an integrator can go without limits"
    try:
        make_controller(method, scenario)
    except NotApplicableError as error:
        return error.cause
    return ""


def _load(file: str, limited: bool, size: dict[str, int]) -> Scenario:
    scenario = load_scenario(file)
    given = scenario.settings.model_dump(exclude_unset=True) | size
    robot = scenario.robot
    if not limited and isinstance(robot, Integrator | SineIntegrator):
        fields = robot.model_dump()
        robot = robot.model_validate(fields | dict.fromkeys(_LIMITS & fields.keys()))
    return replace(scenario, robot=robot, settings=validate(PlannerSettings, given, "planner"))

"""The signals that a formula needs, from whatever a recording holds."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.files.text import quote, suggest
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.sim.scenario import Scenario
from stl_mppi_ros.sim.true_world import TrueWorld
from stl_mppi_ros.stl.signals import BUILT_IN_SIGNALS
from stl_mppi_ros.traces.trace import Trace

_SHORTEST_GAP = 1.0
_STEPS_IN_A_GAP = 10
_SAMPLES_AT_ONCE = 256


def usual_max_gap(trace: Trace) -> float:
    """Ten of the trace's longer steps, so that bursts and a slow rate are not taken for gaps."""
    steps = np.diff(trace.times)
    long_step = float(np.percentile(steps, 90, method="lower")) if len(steps) else 0.0
    return max(_SHORTEST_GAP, _STEPS_IN_A_GAP * long_step)


def offered_signals(trace: Trace, spec: str) -> list[str]:
    """The names that a formula may use, with the trace's own also as `spec` capitalises them."""
    own = [*trace.columns, *trace.unreadable]
    folded = {name.lower() for name in own}
    respelt = [word for word in re.findall(r"[\w.]+", spec) if word.lower() in folded]
    return list(dict.fromkeys([*BUILT_IN_SIGNALS, *own, *respelt]))


def with_signals(trace: Trace, names: frozenset[str], scenario: Scenario | None) -> Trace:
    """The trace with a column for each name. `scenario` supplies the obstacles for `clearance`."""
    source = _Source(trace, scenario)
    columns = {name: source.signal(name) for name in sorted(names)}
    for name, values in columns.items():
        if unknown := np.count_nonzero(~np.isfinite(values)):
            source.warnings.append(f"{quote(name)} is unknown in {unknown} of the samples")
    warnings = tuple(dict.fromkeys([*trace.warnings, *source.warnings]))
    return replace(trace, columns=trace.columns | columns, warnings=warnings)


class _Source:
    def __init__(self, trace: Trace, scenario: Scenario | None) -> None:
        self._trace, self._scenario = trace, scenario
        self._names = [*trace.columns, *trace.unreadable]
        self.warnings: list[str] = []

    def signal(self, name: str) -> Floats:
        if self._has(name):
            return self._column(name)
        match name:
            case "z" | "vz" if not self._has("z"):
                self.warnings.append("the trace has no 'z', so it is taken as 0")
                return np.zeros(len(self._trace.times))
            case "speed" if self._has("v") and not self._has("vx", "vy"):
                return np.abs(self._column("v"))
            case "speed":
                axes = ("vx", "vy", "vz") if self._has("z") or self._has("vz") else ("vx", "vy")
                return np.linalg.norm([self.signal(axis) for axis in axes], axis=0)
            case "vx" | "vy" if self._has("v", "yaw"):
                return self._column("v") * (np.cos if name == "vx" else np.sin)(self._column("yaw"))
            case "vx" | "vy" | "vz":
                self.warnings.append("velocity is not recorded, so it is estimated from positions")
                return _rate(self._trace.times, self._column(name[1]))
            case "clearance":
                return self._clearance()
        return self._column(name)

    def _has(self, *names: str) -> bool:
        return all(name in self._names for name in names)

    def _column(self, name: str) -> Floats:
        alike = [name] if self._has(name) else [n for n in self._names if n.lower() == name.lower()]
        if len(alike) != 1:
            hint = suggest(name, self._names)
            raise InputError(f"the trace has no column {quote(name)}, which is needed{hint}")
        if alike[0] in self._trace.unreadable:
            raise InputError(self._trace.unreadable[alike[0]])
        return self._trace.columns[alike[0]]

    def _clearance(self) -> Floats:
        scenario = self._scenario
        if scenario is None or not (scenario.grid or scenario.world.obstacles):
            raise InputError(
                "'clearance' needs a column of that name in the trace, "
                "or a scenario with a map or world.obstacles"
            )
        world = TrueWorld(scenario.world.shapes, scenario.grid, scenario.settings.unknown_is_free)
        ahead, left, radius = scenario.robot.discs.T
        offsets = ahead + 1j * left
        centres = self._column("x") + 1j * self._column("y")
        turns = np.exp(1j * self._column("yaw")) if offsets.any() else np.ones(len(centres))
        gaps = np.full(len(centres), np.nan)
        known = np.flatnonzero(np.isfinite(centres + turns))
        for first in range(0, len(known), _SAMPLES_AT_ONCE):
            rows = known[first : first + _SAMPLES_AT_ONCE]
            discs = centres[rows, None] + turns[rows, None] * offsets
            gaps[rows] = (world.distance(discs.real, discs.imag) - radius).min(axis=1)
        return gaps


def _rate(times: Floats, values: Floats) -> Floats:
    """Differences over about a mean step, since over a burst's tiny steps they would be noise."""
    if len(times) < 2:
        return np.full(len(times), np.nan)
    span = 0.9 * (times[-1] - times[0]) / (len(times) - 1)
    later = np.minimum(np.searchsorted(times, times + span), len(times) - 1)
    earlier = np.searchsorted(times, times[later] - span, side="right") - 1
    earlier = np.minimum(earlier, np.arange(len(times)))
    with np.errstate(all="ignore"):
        return (values[later] - values[earlier]) / (times[later] - times[earlier])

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
from stl_mppi_ros.stl.signals import BUILT_IN_SIGNALS, POSITION, VELOCITY
from stl_mppi_ros.traces import contact
from stl_mppi_ros.traces.recording import Series
from stl_mppi_ros.traces.trace import Trace
from stl_mppi_ros.traces.twist import COMPONENTS, DENIED, poses_deny_twist

_DECIMALS = 6  # Those of mission time.
_SAMPLES_AT_ONCE = 256


def offered_signals(trace: Trace, spec: str) -> list[str]:
    """The names that a formula may use, with the trace's own also as `spec` capitalises them."""
    own = [*trace.columns, *trace.series, *trace.unreadable]
    folded = {name.lower() for name in own}
    respelt = [word for word in re.findall(r"[\w.]+", spec) if word.lower() in folded]
    return list(dict.fromkeys([*BUILT_IN_SIGNALS, *own, *respelt]))


@np.errstate(all="ignore")  # What overflows is unknown.
def with_signals(
    trace: Trace, names: frozenset[str], scenario: Scenario | None, max_gap: float, timeout: float
) -> Trace:
    """The trace with a column for each name, and a sample wherever one of them was recorded.

    `scenario` supplies the obstacles for `clearance`. A value from another topic than the pose
    holds for `timeout` seconds.
    """
    source = _Source(trace, scenario, max_gap, timeout)
    if names & VELOCITY:
        source.check_twist(names)
    columns = trace.columns | {name: source.signal(name) for name in sorted(names)}
    times = trace.times
    if series := {name: source.series[name] for name in names if name in source.series}:
        own = np.round(times, _DECIMALS)
        added = np.setdiff1d(np.concatenate([each.times for each in series.values()]), own)
        # Another topic does not make the pose known in a gap, or beyond its ends.
        spans = np.concatenate([[np.inf], np.diff(own), [np.inf]])[np.searchsorted(own, added)]
        times = np.union1d(own, added[np.isfinite(spans) & (spans <= max_gap)])
        held = np.searchsorted(own, times, side="right") - 1
        columns = {name: values[held] for name, values in columns.items()}
        columns |= {name: each.at(times, timeout) for name, each in series.items()}
    for name in sorted(names):
        if unknown := np.count_nonzero(~np.isfinite(columns[name])):
            source.warnings.append(f"{quote(name)} is unknown in {unknown} of the samples")
    warnings = tuple(dict.fromkeys([*trace.warnings, *source.warnings]))
    return replace(trace, times=times, columns=columns, warnings=warnings)


class _Source:
    def __init__(
        self, trace: Trace, scenario: Scenario | None, max_gap: float, timeout: float
    ) -> None:
        self._trace, self._scenario = trace, scenario
        self._names = [*trace.columns, *trace.series, *trace.unreadable]
        self._max_gap, self._timeout = max_gap, timeout
        self._is_denied = False
        self.warnings: list[str] = []
        self.series: dict[str, Series] = {}
        """Those that were read, by the name that was asked for."""

    def check_twist(self, read: frozenset[str]) -> None:
        """Forgets the recorded velocity if the poses deny a form of it, or an axis in `read`."""
        usable = set(self._names) - self._trace.unreadable.keys()
        alone = [(name,) for name in COMPONENTS if name in read]
        for form in (("speed",), COMPONENTS, ("v",), *alone):
            parts = [name for name in form if name in usable]
            if form[0] not in COMPONENTS:  # A forward speed says nothing of climbing.
                axes = [axis for axis in ("xyz" if form == ("speed",) else "xy") if axis in usable]
            else:
                parts = [name for name in parts if name[1] in usable]
                axes = [name[1] for name in parts]
            if parts and axes:
                speeds = np.hypot.reduce([self._column(name) for name in parts], axis=0, initial=0)
                positions = np.column_stack([self._column(axis) for axis in axes])
                self._is_denied |= poses_deny_twist(self._trace.times, positions, speeds)
        self.series.clear()
        if self._is_denied:
            self.warnings.append(DENIED)
            self._names = [name for name in self._names if name not in VELOCITY | {"v"}]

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
                if not self._is_denied:
                    self.warnings.append(
                        "velocity is not recorded, so it is estimated from positions"
                    )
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
            cause = f"{DENIED}, but " if self._is_denied and name in POSITION else ""
            raise InputError(
                f"{cause}the trace has no column {quote(name)}, which is needed{hint} "
                f"(--signal {name}=... says where it is)"
            )
        if alike[0] in self._trace.series:
            times, values = self._trace.series[alike[0]]
            self.series[name] = series = Series(np.round(times, _DECIMALS), values)
            return series.at(np.round(self._trace.times, _DECIMALS), self._timeout)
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
        discs = centres[:, None] + turns[:, None] * offsets
        gaps = np.full(len(centres), np.nan)
        known = np.flatnonzero(np.isfinite(centres + turns))
        for first in range(0, len(known), _SAMPLES_AT_ONCE):
            rows = known[first : first + _SAMPLES_AT_ONCE]
            gaps[rows] = contact.gaps(world.distance, discs[rows], radius)
        suspects = contact.may_touch(discs[:-1], discs[1:], gaps[:-1], gaps[1:])
        for row in np.flatnonzero(suspects & (np.diff(self._trace.times) <= self._max_gap)):
            depth = contact.contact_between(world.distance, discs[row], discs[row + 1], radius)
            if depth is not None:
                gaps[row + 1] = depth
                self.warnings.append("the straight way between two samples meets an obstacle")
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

"""The `standing_spec`: rules that join every mission."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.files.schema import validate
from stl_mppi_ros.files.yaml_file import read_yaml
from stl_mppi_ros.nodes.inputs.frames import frame_name
from stl_mppi_ros.stl.dialects import bare_formula
from stl_mppi_ros.stl.evaluate import signals_read
from stl_mppi_ros.stl.mission import Mission, MissionFile
from stl_mppi_ros.stl.signals import FRAME_INVARIANT


class SiteRules:
    """The standing spec, from a formula or a mission file. Any thread may read it.

    Constructing it raises InputError if the spec is malformed.
    """

    def __init__(self, text: str, signals: Collection[str]) -> None:
        self._rules = Mission(text.strip())
        if text.endswith((".yaml", ".yml")):
            self._rules = validate(MissionFile, read_yaml(Path(text)), text).mission()
        self.frame = frame_name(self._rules.frame)
        self.regions = self._rules.regions
        read = signals_read(self._rules.formula(signals=signals)) if self._rules.spec else set()
        self._is_placed = bool(read - FRAME_INVARIANT)

    def join(self, mission: Mission, site_frame: str) -> Mission:
        """The mission and the rules as one. Raises InputError if they cannot be joined."""
        if not self._rules.spec:
            return mission
        if self._is_placed and mission.frame != site_frame:
            raise InputError(
                f"the mission is in the frame {mission.frame!r}, "
                f"but the standing_spec is in {site_frame!r}"
            )
        for name, region in self.regions.items():
            if mission.regions.get(name, region) != region:
                raise InputError(f"the standing_spec has another region named {name!r}")
        return replace(
            mission,
            spec=f"({bare_formula(mission.spec)}) and ({bare_formula(self._rules.spec)})",
            regions={**mission.regions, **self.regions},
        )

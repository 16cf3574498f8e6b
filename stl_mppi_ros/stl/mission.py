"""A mission, and the keys that spell one in a file."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sized
from dataclasses import dataclass, field
from typing import Annotated

from pydantic import Field, field_validator, model_validator

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.files.schema import Schema
from stl_mppi_ros.files.text import quote
from stl_mppi_ros.geometry.coordinates import as_point, as_points
from stl_mppi_ros.geometry.region_schema import Coordinate, Point, RegionEntry
from stl_mppi_ros.geometry.regions import Region
from stl_mppi_ros.stl.formula import Formula
from stl_mppi_ros.stl.parser import parse
from stl_mppi_ros.stl.signals import BUILT_IN_SIGNALS

__all__ = ["MAX_REGIONS", "Mission", "MissionFile", "Objective", "ObjectiveEntry", "RegionEntry"]

MAX_REGIONS = 10_000


@dataclass(frozen=True)
class Objective:
    """The user's own cost: a point to approach or a path to follow. The spec outranks it."""

    goal: tuple[float, ...] | None = None
    path: tuple[tuple[float, float], ...] = ()

    def __post_init__(self) -> None:
        is_empty = self.goal is None or (isinstance(self.goal, Sized) and not len(self.goal))
        goal = None if is_empty else as_point(self.goal, "the goal", 2, 3)  # type: ignore[arg-type]
        object.__setattr__(self, "goal", goal)
        path = () if self.path is None else as_points(self.path, "the path")
        object.__setattr__(self, "path", path)


@dataclass(frozen=True)
class Mission:
    """A formula's text with the regions that it names. An empty `frame` is the odometry's."""

    spec: str
    regions: Mapping[str, Region] = field(default_factory=dict)
    frame: str = ""
    objective: Objective | None = None

    def __post_init__(self) -> None:
        for name, given, kind, wanted in (
            ("spec", self.spec, str, "be text"),
            ("regions", self.regions, Mapping, "map names to regions"),
            ("frame", self.frame, str, "be text"),
            ("objective", self.objective, Objective | None, "be an Objective"),
        ):
            if not isinstance(given, kind):
                raise InputError(f"a mission's {name} must {wanted}, not {quote(given)}")
        for name, region in self.regions.items():
            if not isinstance(region, Region):
                raise InputError(f"region {quote(name)} must be a Circle, Box, Polygon or Sphere")
        # A mission is prepared on another thread, so it must not share the caller's dictionary.
        object.__setattr__(self, "regions", dict(self.regions))

    def formula(
        self, radius: float = 0.0, signals: Collection[str] | None = BUILT_IN_SIGNALS
    ) -> Formula:
        """The spec for a robot of this radius. `signals=None` admits any signal name."""
        return parse(self.spec, self.regions, radius, signals)


class ObjectiveEntry(Schema):
    goal: Annotated[tuple[Coordinate, ...], Field(min_length=2, max_length=3)] | None = None
    path: tuple[Point, ...] = ()

    @model_validator(mode="after")
    def _has_an_aim(self) -> ObjectiveEntry:
        if self.goal is None and not self.path:
            raise ValueError("give a goal or a path")
        return self


class MissionFile(Schema):
    spec: str
    regions: dict[str, RegionEntry] = Field(default_factory=dict)
    frame: str = ""
    objective: ObjectiveEntry | None = None

    @field_validator("spec", mode="before")
    @classmethod
    def _spec_is_text(cls, spec: object) -> object:
        """YAML reads the formulas `true` and `false` as Booleans."""
        return str(spec).lower() if isinstance(spec, bool) else spec

    @field_validator("regions", mode="before")
    @classmethod
    def _count_regions(cls, regions: object) -> object:
        """Counted first, so that too many are refused before any is checked."""
        if isinstance(regions, Mapping) and len(regions) > MAX_REGIONS:
            raise ValueError(f"{len(regions)} regions are over the limit of {MAX_REGIONS}")
        return {} if regions is None else regions

    def mission(self) -> Mission:
        regions = {name: entry.region() for name, entry in self.regions.items()}
        objective = Objective(self.objective.goal, self.objective.path) if self.objective else None
        return Mission(self.spec, regions, self.frame, objective)

"""The planner node's parameters. Their ROS declarations and manual page derive from these."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Literal

from pydantic import Field, field_validator, model_validator

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.files.schema import Schema
from stl_mppi_ros.nodes.common.conversions import CommandType
from stl_mppi_ros.nodes.common.plugins import Plugins
from stl_mppi_ros.nodes.inputs.sensor_parameters import SensorParameters, checked_topics
from stl_mppi_ros.nodes.inputs.topic_signals import names_given
from stl_mppi_ros.nodes.planner.requests.standing_spec import SiteRules
from stl_mppi_ros.planning.settings import PlannerSettings
from stl_mppi_ros.robots.base import Robot
from stl_mppi_ros.robots.catalogue import DEFAULT_ROBOT, RobotEntry
from stl_mppi_ros.stl.signals import BUILT_IN_SIGNALS

LIVE = ("standing_spec", "frame", "goal")
"""Parameters and groups that may change while configured. They hold from the next mission on."""


class GoalSettings(Schema):
    xy_tolerance: float = Field(
        0.2, ge=0.01, le=100, description="How near to a goal_pose the robot must come, m."
    )
    yaw_tolerance: float = Field(
        0.25, ge=0.01, le=10, description="The same for its heading, rad; pi or more ignores it."
    )
    passing_tolerance: float = Field(
        0.35, ge=0.01, le=100, description="How near it must pass a pose on the way, m."
    )
    deadline: float = Field(600.0, ge=1, le=1e5, description="Seconds allowed for a goal_pose.")


class PlannerParameters(SensorParameters):
    autostart: bool = Field(True, description="Configure and activate at start-up.")
    rate: float = Field(20.0, ge=1, le=1000, description="Commands per second.")
    send_phase: float = Field(
        0.003,
        ge=0,
        le=1,
        description="A command is due this long after its period begins, at most half a period, s.",
    )
    command_type: Literal[CommandType, "ackermann_stamped"] = Field(
        "twist", description="The message on cmd_vel (twist...), cmd_accel (accel...) or drive."
    )
    wheelbase: float = Field(
        0.0, ge=0, le=100, description="Between a car's axles, for ackermann_stamped, m."
    )
    odom_timeout: float = Field(
        0.5, ge=0.01, le=60, description="The robot is stopped before odometry is this old, s."
    )
    track_timeout: float = Field(
        1.0, ge=0.01, le=60, description="The robot stops if the last on tracks is older, s."
    )
    transform_timeout: float = Field(
        1.0, ge=0.01, le=3600, description="The robot stops if a transform is older, s."
    )
    covariance_topic: str = Field(
        "", description="A PoseWithCovarianceStamped for planner.risk; empty takes the odometry's."
    )
    require_map: bool = Field(False, description="Wait for a map even if none is advertised.")
    require_scan: bool = Field(False, description="Wait for a scan even if none is advertised.")
    frame: str = Field(
        "", description="For missions that name no frame; empty is the map's, else the odometry's."
    )
    standing_spec: str = Field(
        "", description="Site rules that join every mission: a formula, or a .yaml mission file."
    )
    resume: bool = Field(
        True, description="After a restart, pick up the mission that the monitor is still judging."
    )
    nav2: Literal["auto", "take_over", "never"] = Field(
        "auto", description="When to serve Nav2's actions; auto leaves those that a Nav2 has."
    )
    neighbours: tuple[str, ...] = Field(
        (), max_length=64, description="Odometry topics of other robots to keep clear of."
    )
    neighbour_radius: float = Field(
        0.0, ge=0, le=100, description="Their radius, m; 0 takes this robot's."
    )
    signals: tuple[str, ...] = Field(
        (), max_length=256, description="Outside signals: name=topic.field, name=topic for a pose."
    )
    signal_timeout: float = Field(
        5.0, gt=0, le=1e9, description="Such a signal is unknown once its message is older, s."
    )
    marker_rate: float = Field(
        5.0, ge=0.1, le=100, description="Pictures per second on each marker topic and on plan."
    )
    seed: int = Field(0, ge=0, le=2**32 - 1, description="Seed of the sampler's noise.")
    goal: GoalSettings = GoalSettings()
    robot: RobotEntry = DEFAULT_ROBOT
    planner: PlannerSettings = PlannerSettings()
    plugins: Plugins = Plugins()

    @cached_property
    def robot_model(self) -> Robot:
        """The plug-in's model if one is named, else `robot`. Raises InputError."""
        return self.plugins.load_model() or self.robot

    @property
    def signal_names(self) -> tuple[str, ...]:
        """All that a formula may read."""
        return (*BUILT_IN_SIGNALS, *self.plugins.signals, *names_given(self.signals))

    @property
    def period(self) -> float:
        return 1.0 / self.rate

    @property
    def due_after(self) -> float:
        """Seconds into its period at which a command is due."""
        return min(self.send_phase, self.period / 2)

    @field_validator("robot", mode="before")
    @classmethod
    def _start_from_the_default_robot(cls, robot: object) -> object:
        """A real robot has a body, so a radius that is left out is not 0 as in a scenario."""
        if isinstance(robot, Mapping):
            return {"model": DEFAULT_ROBOT.model, "radius": DEFAULT_ROBOT.radius, **robot}
        return robot

    def check_output(self) -> None:
        """Raises InputError if the command type does not suit the other parameters."""
        is_car = self.robot_model.limits.min_turn_radius > 0
        if self.command_type == "ackermann_stamped" and not (is_car and self.wheelbase):
            raise InputError(
                "command_type ackermann_stamped needs robot.model ackermann, and wheelbase"
            )

    @model_validator(mode="after")
    def _check_standing_spec(self) -> PlannerParameters:
        try:
            SiteRules(self.standing_spec, self.signal_names)
        except InputError as error:
            raise ValueError(f"standing_spec: {error}") from None
        return self

    @field_validator("covariance_topic")
    @classmethod
    def _is_a_topic(cls, topic: str) -> str:
        return checked_topics((topic,))[0] if topic else topic

    @field_validator("signals")
    @classmethod
    def _are_signals(cls, entries: tuple[str, ...]) -> tuple[str, ...]:
        try:
            names_given(entries)
        except InputError as error:
            raise ValueError(str(error).removeprefix("parameter signals: ")) from None
        return entries

    @field_validator("neighbours")
    @classmethod
    def _are_topics(cls, topics: tuple[str, ...]) -> tuple[str, ...]:
        return checked_topics(topics)

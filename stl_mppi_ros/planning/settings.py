"""The planner's settings. Scenario files, ROS parameters and their docs all derive from these."""

from __future__ import annotations

from typing import Literal, NamedTuple

from pydantic import Field, model_validator

from stl_mppi_ros.files.schema import Schema
from stl_mppi_ros.world.sensing.sensors import MEMORY

MAX_SAMPLE_STEPS = 20_000_000


class Margins(NamedTuple):
    """What is kept at present from keep-outs, in m, and from limits on velocity, in m/s."""

    position: float
    velocity: float = 0.0


class PlannerSettings(Schema):
    engine: Literal["auto", "fused", "torch"] = Field(
        "auto", description="auto takes fused, unless the robot, a cost or a signal is in torch."
    )
    device: str = Field("cpu", description="The torch engine's device.")
    threads: int = Field(1, ge=1, le=64, description="Threads for the rollouts.")
    samples: int = Field(256, ge=8, le=200_000, description="Rollouts in each step.")
    samples_among_tracks: int = Field(
        1000, ge=8, le=10_000, description="At least this many, while a person or robot is near."
    )
    horizon: int = Field(56, ge=2, le=2000, description="Steps in each rollout.")
    noise: float = Field(
        1.0, gt=0, le=10, description="The widest noise, as a share of each velocity's range."
    )
    temperature: float = Field(
        0.01, gt=0, le=1000, description="MPPI's lambda; lower trusts the best rollouts more."
    )
    gamma: float = Field(
        0.001, ge=0, le=1000, description="Weight of MPPI's control term; it favours less effort."
    )
    eta: float = Field(
        20.0, ge=0, le=1e6, description="Weight of the shortfall in the barrier condition."
    )
    alpha: float = Field(
        0.4, gt=0, le=1, description="The share of the barrier that one rollout step may use up."
    )
    sharpness: float = Field(
        20.0, ge=0.1, le=1e4, description="Terms within 1/sharpness metres are blended, 1/m."
    )
    funnel_speed: float = Field(
        0.7, gt=0, le=1, description="The share of top speed at which a funnel closes."
    )
    projected_steps: int = Field(
        0, ge=0, le=100, description="The paper's N: inputs after the first that are projected."
    )
    robust: bool = Field(
        False, description="Tighten the projection by the error of its linearisation."
    )
    margin: float = Field(
        0.02, ge=0.001, le=10, description="The gap to keep-outs that the shield enforces, m."
    )
    risk: float = Field(
        0.0,
        ge=0,
        lt=1,
        description="Widen the margin until the pose's error exceeds it with this probability; "
        "0 ignores the covariance.",
    )
    comfort: float = Field(
        0.25, gt=0, le=100, description="The further gap that is kept where there is room, m."
    )
    predict_tracks: bool = Field(
        True, description="Expect people and other movers to keep their velocity, not to stand."
    )
    robustness: float = Field(
        0.5,
        ge=0,
        le=100,
        description="Spare time buys depth in places and room from keep-outs up to this, m; "
        "0 for speed alone.",
    )
    smoothness: float = Field(1.0, ge=0, le=1000, description="Weight of changes of velocity.")
    delay: float = Field(
        0.0, ge=0, le=5, description="Seconds from a command to its start at the wheels."
    )
    lag: float = Field(
        0.0, ge=0, le=5, description="Time constant with which the wheels follow a command, s."
    )
    unknown_is_free: bool = Field(False, description="Drive through unknown cells of the map.")
    invalid_range_is_free: bool = Field(
        False, description="The lidar reports no return as 0 or NaN: such beams show free space."
    )
    obstacle_memory: float = Field(
        MEMORY, ge=1, le=1e9, description="A sensed obstacle is forgotten once unseen this long, s."
    )
    schedule_timeout: float = Field(
        10.0,
        gt=0,
        le=3600,
        description="Processor seconds after which a search gives up; over 10 buy more work.",
    )
    on_missed_deadline: Literal["stop", "continue"] = Field(
        "stop", description="Once a deadline is out of reach: stop, or do the rest of the mission."
    )

    @model_validator(mode="after")
    def _bound_the_work(self) -> PlannerSettings:
        if self.samples * self.horizon > MAX_SAMPLE_STEPS:
            raise ValueError(f"samples x horizon is over the limit of {MAX_SAMPLE_STEPS:,}")
        return self

"""The monitor node. It judges any robot from odometry, and knows nothing of the planner."""

from __future__ import annotations

import math
from collections import deque
from contextlib import suppress

from nav_msgs.msg import Odometry
from pydantic import Field
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from stl_mppi_ros.errors import InputError, StlMppiError
from stl_mppi_ros.files.schema import validate
from stl_mppi_ros.files.text import quote
from stl_mppi_ros.monitor.verdict import Verdict as Outcome
from stl_mppi_ros.msg import StlSpec, Verdict
from stl_mppi_ros.nodes.common.conversions import LATCHED, mission_from_msg
from stl_mppi_ros.nodes.common.diagnostics import Diagnostics
from stl_mppi_ros.nodes.common.endpoints import Endpoints
from stl_mppi_ros.nodes.common.lifetime import spin_until_signal
from stl_mppi_ros.nodes.common.parameters import declare
from stl_mppi_ros.nodes.common.plugins import SignalPlugins
from stl_mppi_ros.nodes.inputs.frames import Frames
from stl_mppi_ros.nodes.inputs.obstacles import Obstacles
from stl_mppi_ros.nodes.inputs.odometry import OdometryReader
from stl_mppi_ros.nodes.inputs.sensor_parameters import SensorParameters
from stl_mppi_ros.nodes.inputs.topic_signals import TopicSignals
from stl_mppi_ros.nodes.inputs.tracks import TrackInputs
from stl_mppi_ros.nodes.mission_judge import MAX_START_DELAY, MissionJudge, Sample
from stl_mppi_ros.planning.perception import body_of
from stl_mppi_ros.robots.wheeled import Omni
from stl_mppi_ros.stl.signals import BUILT_IN_SIGNALS
from stl_mppi_ros.world.sensing.sensors import Sensing

# Unlike a controller, the monitor wants every sample, however late.
_EVERY_SAMPLE = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)
_CLOCK_SKEW = 1.0  # Seconds by which a stamp may lie in the future.
_UPDATE_PERIOD = 0.1  # Seconds of wall time, as is the next.
_DIAGNOSTICS_PERIOD = 1.0


class MonitorParameters(SensorParameters):
    max_gap: float = Field(
        0.5, gt=0, le=3600, description="A longer gap between odometry samples is unknown, s."
    )
    signals: tuple[str, ...] = Field(
        (),
        max_length=256,
        description="Further signals, each as name=topic.field, or name=topic for a pose.",
    )
    signal_timeout: float = Field(
        5.0, gt=0, le=1e9, description="Such a signal is unknown once its message is older, s."
    )
    track_timeout: float = Field(
        1.0, ge=0.01, le=60, description="separation is unknown while the last tracks are older, s."
    )
    neighbours: tuple[str, ...] = Field(
        (), max_length=64, description="Odometry topics of other robots, for separation."
    )
    neighbour_radius: float = Field(
        0.0, ge=0, le=100, description="Their radius, m; 0 takes this robot's."
    )
    transform_timeout: float = Field(
        1.0, ge=0.01, le=3600, description="The pose is unknown while a transform is older, s."
    )
    invalid_range_is_free: bool = Field(False, description="As planner.invalid_range_is_free.")
    unknown_is_free: bool = Field(False, description="Unknown cells of the map are no obstacle.")
    footprint: tuple[tuple[float, float], ...] = Field(
        (), description="Corners of the body for clearance, m; unset, it is the mission's disc."
    )
    plugins: SignalPlugins = SignalPlugins()


class MonitorNode(Node):
    """Judges the mission on `active_spec`, and publishes `verdict`. Runs on one executor thread."""

    def __init__(self) -> None:
        super().__init__("stl_monitor")
        self._settings = settings = declare(self, MonitorParameters)
        settings.plugins.load_signals()  # A wrong name is refused now, not in a mission.
        # Any model would do: only its shape counts.
        self._body = validate(Omni, {"footprint": settings.footprint}, "parameter")
        self._endpoints = endpoints = Endpoints(self)
        self._odometry = OdometryReader()
        self._frames = Frames(self, settings.transform_timeout)
        self._obstacles = Obstacles(
            endpoints,
            self._frames,
            self._odometry,
            settings,
            Sensing(body_of(self._body), settings.invalid_range_is_free),
            settings.unknown_is_free,
            waits_for_odometry=True,
        )
        self._tracks = TrackInputs(
            endpoints,
            self._frames,
            settings.neighbours,
            track_timeout=settings.track_timeout,
            odom_timeout=settings.max_gap,
            qos=_EVERY_SAMPLE,
        )
        self._signals = TopicSignals(endpoints, settings.signals, settings.signal_timeout)
        self._history: deque[Sample] = deque()
        self._judge: MissionJudge | None = None
        self._spec: StlSpec | None = None
        self._verdict = Verdict()
        self._latest_time = self._observed_at = -math.inf
        self._odometry_fault = self._mission_fault = ""
        self._logged: set[str] = set()

        self._diagnostics = Diagnostics(endpoints)
        self._verdicts = endpoints.publisher(Verdict, "verdict", LATCHED)
        self._monitored = endpoints.publisher(StlSpec, "monitored_spec", LATCHED)
        endpoints.subscription(Odometry, "odom", self._on_odometry, _EVERY_SAMPLE)
        # The second one matches publishers that do not latch. A repeat changes nothing.
        endpoints.subscription(StlSpec, "active_spec", self._on_spec, LATCHED)
        endpoints.subscription(StlSpec, "active_spec", self._on_spec, 1)
        endpoints.timer(_UPDATE_PERIOD, self._update, wall=True)
        endpoints.timer(_DIAGNOSTICS_PERIOD, self._diagnose, wall=True)

    def finish(self) -> None:
        self._publish_verdict()

    def _now(self) -> float:
        """The ROS time. If it has jumped back, what follows is another run, not this mission's."""
        now = self.get_clock().now().nanoseconds * 1e-9
        if now < self._latest_time - self._settings.max_gap:
            if self._judge:
                self._mission_fault = "the clock jumped back, so the mission is no longer judged"
                self._switch_to(StlSpec(id=self._judge.spec.id), None)
            self._history.clear()
            for stamped in (self._odometry, self._frames, self._obstacles):
                stamped.reset()
            self._latest_time = now
        self._latest_time = max(self._latest_time, now)
        return float(now)

    def _on_spec(self, spec: StlSpec) -> None:
        self._now()
        if spec == self._spec:
            return
        self._spec, self._mission_fault = spec, ""
        if not spec.formula:
            self._switch_to(spec, None)
        elif not (self._judge and _is_same_mission(spec, self._judge.spec)):
            try:
                self._switch_to(spec, self._make_judge(spec))
            except InputError as error:
                self._mission_fault = f"refused the mission {quote(spec.id)}: {error}"

    def _make_judge(self, spec: StlSpec) -> MissionJudge:
        body = self._body if self._body.footprint else _disc(spec.robot_radius)
        mission = mission_from_msg(spec)
        names = *BUILT_IN_SIGNALS, *self._signals.names, *self._settings.plugins.signals
        judge = MissionJudge(
            spec,
            mission.formula(body.radius, names),
            mission.frame,
            self._frames,
            self._obstacles,
            self._tracks,
            body=body,
            neighbour_radius=self._settings.neighbour_radius,
            max_gap=self._settings.max_gap,
            plugins=self._settings.plugins,
        )
        self._obstacles.set_body(body_of(body))
        judge.catch_up(self._history)
        self.get_logger().info(f"judging the mission {quote(spec.id)}")
        return judge

    def _switch_to(self, spec: StlSpec, judge: MissionJudge | None) -> None:
        """End the present mission with its last verdict, and go on to `judge`."""
        self._publish_verdict()
        self._judge = judge
        self._monitored.publish(spec)
        self._publish_verdict()

    def _on_odometry(self, message: Odometry) -> None:
        now = self._now()
        try:
            state = self._odometry.read(message, now + _CLOCK_SKEW)
        except InputError as error:
            self._odometry_fault = str(error)
            return
        self._obstacles.take_early_scans()
        # Stamps that step back and then catch up leave no gap of their own.
        was_blind = bool(self._odometry_fault) and now - self._observed_at > self._settings.max_gap
        self._odometry_fault, self._observed_at = "", now
        sample = Sample(state, self._signals.values(now), was_blind, self._signals.bodies(now))
        self._history.append(sample)
        while self._history[0].state.stamp < state.stamp - MAX_START_DELAY:
            self._history.popleft()
        if self._judge:
            self._judge.observe(sample)
            if self._judge.monitor.judgement.verdict != self._verdict.verdict:
                self._publish_verdict()

    def _publish_verdict(self) -> None:
        if self._judge is None or (verdict := self._judge.verdict()) == self._verdict:
            return
        clause = self._judge.monitor.judgement.deciding_clause
        if clause and (verdict.id, verdict.verdict) != (self._verdict.id, self._verdict.verdict):
            self.get_logger().info(
                f"the mission {quote(verdict.id)} is {clause.verdict.name.lower()}, "
                f"decided at {clause.time or 0:.2f} s by {quote(clause.text)}"
            )
        self._verdict = verdict
        self._verdicts.publish(verdict)

    def _update(self) -> None:
        self._now()
        self._publish_verdict()
        self._signals.connect()
        if self._history:
            # Maps and scans are taken in all along, so that the next mission finds them ready.
            latest = self._history[-1].state
            frame = self._judge.frame if self._judge else ""
            frame = frame or self._obstacles.map_frame or latest.frame
            self._obstacles.keep_only([frame])
            with suppress(StlMppiError):  # The judge reports it, if it matters to the mission.
                self._obstacles.in_frame(frame, latest.stamp)

    def _diagnose(self) -> None:
        now, judge, verdict = self._now(), self._judge, self._verdict
        silent = now - self._observed_at > self._settings.max_gap
        faults = [
            self._odometry_fault or ("no odometry within max_gap" if silent else ""),
            judge.fault if judge else "",
            self._mission_fault,
            *self._signals.warnings(now),
            *self._endpoints.mismatches(),
        ]
        warnings = [fault for fault in faults if fault]
        for warning in warnings:
            if warning not in self._logged:
                self.get_logger().warning(warning)
        self._logged = set(warnings)

        outcome = Outcome(verdict.verdict).name.lower()
        broken = [c.text for c in verdict.clauses if c.verdict == Verdict.VIOLATED] if judge else []
        self._diagnostics.publish(
            outcome if judge else "no mission",
            {
                "mission": verdict.id,
                "verdict": outcome,
                "robustness_lower": verdict.robustness_lower,
                "robustness_upper": verdict.robustness_upper,
            },
            warnings=warnings,
            errors=[f"violated: {quote(text)}" for text in broken],
        )


def _disc(radius: float) -> Omni:
    return validate(Omni, {"radius": radius}, "robot_radius")


def _is_same_mission(one: StlSpec, other: StlSpec) -> bool:
    """A planner that restarts sends the running mission again."""
    return all(
        getattr(one, field) == getattr(other, field)
        for field in ("id", "header", "formula", "regions")
    )


def main(args: list[str] | None = None) -> None:
    spin_until_signal(MonitorNode, args)

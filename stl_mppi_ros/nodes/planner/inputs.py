"""All that the planner knows of the world, and whether it is fresh enough to drive by."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator

from nav_msgs.msg import Odometry

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.nodes.common.endpoints import NEWEST, Endpoints
from stl_mppi_ros.nodes.inputs.covariance import PoseCovariance
from stl_mppi_ros.nodes.inputs.frames import Frames
from stl_mppi_ros.nodes.inputs.obstacles import NotReadyError, Obstacles
from stl_mppi_ros.nodes.inputs.odometry import OdometryReader, StampedState
from stl_mppi_ros.nodes.inputs.topic_signals import TopicSignals, body_signals
from stl_mppi_ros.nodes.inputs.tracks import TrackInputs
from stl_mppi_ros.nodes.planner.parameters import PlannerParameters
from stl_mppi_ros.planning.perception import sensing_of
from stl_mppi_ros.world.agents import Track

_DISCOVERY_PERIOD = 0.2
"""Seconds between looks for the publishers of outside signals."""
_SIGNAL_WAIT = 5.0
"""Seconds that a mission waits for an unknown signal, before it starts on the safe side."""


class PlannerInputs:
    """Subscribes to odometry, obstacles, transforms and tracks. Executor thread only.

    Methods that need a missing or stale input raise NotReadyError or FrameError.
    """

    def __init__(
        self,
        endpoints: Endpoints,
        parameters: PlannerParameters,
        on_state: Callable[[StampedState], None],
    ) -> None:
        self._node = endpoints.node
        self._clock = endpoints.node.get_clock()
        self._parameters = parameters
        self._on_state = on_state
        # One period early, so that the stop has been sent when the timeout is up.
        timeout = parameters.odom_timeout
        self._max_age = max(timeout - parameters.period, timeout / 2)
        self._odometry = OdometryReader()
        self._odometry_fault = ""
        self.covariance = None
        if parameters.planner.risk:
            self.covariance = PoseCovariance(endpoints, parameters.covariance_topic)
        self.frames = Frames(endpoints.node, parameters.transform_timeout)
        endpoints.callback(self.frames.close)
        self.obstacles = Obstacles(
            endpoints,
            self.frames,
            self._odometry,
            parameters,
            sensing_of(parameters.robot_model, parameters.planner),
            parameters.planner.unknown_is_free,
            mask_topic="keepout_filter_mask",
        )
        self._topic = endpoints.subscription(Odometry, "odom", self._on_odometry, NEWEST).topic_name
        self.tracks = TrackInputs(
            endpoints,
            self.frames,
            parameters.neighbours,
            track_timeout=parameters.track_timeout,
            odom_timeout=parameters.odom_timeout,
        )
        self.signals = TopicSignals(endpoints, parameters.signals, parameters.signal_timeout)
        if self.signals.names:
            endpoints.timer(_DISCOVERY_PERIOD, self.signals.connect, wall=True)

    def now(self) -> float:
        return float(self._clock.now().nanoseconds * 1e-9)

    @property
    def latest(self) -> StampedState | None:
        """The last sound odometry, however old."""
        return self._odometry.history[-1] if self._odometry.history else None

    def fresh(self, now: float) -> StampedState:
        """The last sound odometry, in its own frame."""
        state = self.latest
        if state is not None and now - state.stamp <= self._max_age:
            return state
        if self._odometry_fault:
            raise NotReadyError(self._odometry_fault)
        if state is None:
            raise NotReadyError(f"no odometry on {self._topic} yet")
        raise NotReadyError(f"odometry is stale: none for {self._parameters.odom_timeout:g} s")

    def in_frame(self, state: StampedState, frame: str) -> StampedState:
        return state.transformed(self.frames.lookup(frame, state.frame, state.stamp), frame)

    def natural_frame(self, now: float) -> str:
        """The map's frame if there is a map, and else the odometry's."""
        return self.obstacles.map_frame or self.fresh(now).frame

    def check_arrived(self) -> None:
        """A mission must not start blind to an input that is only late."""
        self.obstacles.check_arrived(self._parameters.require_map, self._parameters.require_scan)
        self.tracks.check_arrived()
        if self.covariance:
            self.covariance.latest()

    def told_tracks(self, frame: str, now: float) -> tuple[Track, ...]:
        radius = self._parameters.neighbour_radius or self._parameters.robot_model.radius
        return self.tracks.in_frame(frame, now, radius)

    def signal_values(self, frame: str, now: float) -> dict[str, float]:
        """The outside signals as they are now; NaN where unknown."""
        coasting = self._parameters.odom_timeout
        poses = body_signals(self.signals.bodies(now), self.frames, frame, now, coasting)
        return self.signals.values(now) | poses

    def check_signals(self, spec: str, frame: str, now: float, since: float) -> None:
        """A signal that is only late must not raise a trigger, so a mission waits a little."""
        if 0 <= now - since < _SIGNAL_WAIT:
            values = self.signal_values(frame, now)
            for word in re.findall(r"[\w.]+", spec) if values else ():
                if not math.isfinite(values.get(word, 0.0)):
                    raise NotReadyError(f"no value of the signal {word} yet")

    def warnings(self, now: float) -> Iterator[str]:
        yield from self.signals.warnings(now)
        yield from self.tracks.warnings(now)

    def reset(self) -> None:
        """After the clock has jumped back, nothing that bears a stamp can be trusted."""
        self._odometry.reset()
        self.frames.reset()
        self.obstacles.reset()

    def _on_odometry(self, message: Odometry) -> None:
        now = self.now()
        try:
            state = self._odometry.read(message, now + self._parameters.odom_timeout)
        except InputError as error:
            self._odometry_fault = str(error)
            return
        self._odometry_fault = ""
        if self.covariance:
            self.covariance.take_odometry(message)
        if now - state.stamp > self._max_age:
            self._odometry_fault = "odometry is stale on arrival: check use_sim_time and the clocks"
        self._on_state(state)

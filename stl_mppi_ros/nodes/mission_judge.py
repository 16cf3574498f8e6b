"""From odometry samples to a mission's verdict, for the monitor node and the planner's action."""

from __future__ import annotations

import math
import traceback
from collections import deque
from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from rclpy.logging import get_logger

from stl_mppi_ros.monitor.online import Monitor
from stl_mppi_ros.monitor.verdict import Verdict as Outcome
from stl_mppi_ros.msg import StlSpec, Verdict
from stl_mppi_ros.nodes.common.conversions import (
    seconds_from_stamp,
    stamp_from_seconds,
    verdict_to_msg,
)
from stl_mppi_ros.nodes.common.plugins import SignalPlugins
from stl_mppi_ros.nodes.inputs.frames import FrameError, Frames, frame_name
from stl_mppi_ros.nodes.inputs.obstacles import NotReadyError, Obstacles
from stl_mppi_ros.nodes.inputs.odometry import StampedState
from stl_mppi_ros.nodes.inputs.topic_signals import Body, body_signals
from stl_mppi_ros.nodes.inputs.tracks import TrackInputs
from stl_mppi_ros.nodes.inputs.velocity import MeasuredVelocity
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.planning.tracks.prediction import separation
from stl_mppi_ros.robots.base import Robot
from stl_mppi_ros.stl.evaluate import TIME_TOLERANCE, signals_read
from stl_mppi_ros.stl.formula import Formula
from stl_mppi_ros.stl.signals import SEPARATION, TIME, VELOCITY
from stl_mppi_ros.traces import contact, twist
from stl_mppi_ros.world.snapshot import WorldSnapshot
from stl_mppi_ros.world.tracking.merging import merge

MAX_START_DELAY = 5.0
"""Seconds by which a mission, or the map or transform that it needs, may come after its time 0."""


class Sample(NamedTuple):
    """`follows_gap`: time passed unobserved before it, whatever the stamps say."""

    state: StampedState
    extra_signals: Mapping[str, float]
    follows_gap: bool
    bodies: Mapping[str, Body] = MappingProxyType({})


class MissionJudge:
    """Feeds the online monitor with measured states, in the mission's frame. Executor thread only.

    A signal that cannot be had is unknown for that sample, and `fault` says why. With no map and
    no scan, that is so of `clearance`; with no scan, detector or neighbour, of `separation`.
    """

    def __init__(
        self,
        spec: StlSpec,
        formula: Formula,
        frame: str,
        frames: Frames,
        obstacles: Obstacles,
        tracks: TrackInputs,
        *,
        body: Robot,
        neighbour_radius: float,
        max_gap: float,
        plugins: SignalPlugins,
    ) -> None:
        self._body = body
        self.spec = spec
        self.frame = frame_name(frame)
        self.monitor = Monitor(formula, max_gap)
        self.mission_time = -math.inf
        self.fault = ""
        self._has_failed = False
        self._frames = frames
        self._obstacles, self._tracks = obstacles, tracks
        self._neighbour_radius = neighbour_radius or body.radius
        self._unknown = dict.fromkeys(signals_read(formula) - {TIME}, math.nan)
        # A mission with no stamp, from any other source than our planner, starts at once.
        self._start = seconds_from_stamp(spec.header.stamp) or None
        self._waiting: deque[Sample] = deque()
        self._velocity = MeasuredVelocity(self._unknown)
        self._reads_velocity = not VELOCITY.isdisjoint(self._unknown)
        self._max_gap, self._plugins = max_gap, plugins
        self._last_body: tuple[float, contact.Centres, Floats] | None = None

    def catch_up(self, history: Iterable[Sample]) -> None:
        """Take the samples that came before the mission did, from the one in force at time 0."""
        if self._start is not None:
            self._take(history, self._start)

    def observe(self, sample: Sample) -> None:
        self._take([sample])

    def verdict(self) -> Verdict:
        message = verdict_to_msg(self.monitor.judgement)
        message.id, message.header.frame_id = self.spec.id, self.frame
        message.header.stamp = stamp_from_seconds((self._start or 0) + max(self.mission_time, 0))
        return message

    def shortfall(self) -> str:
        """The clause that keeps the mission from being satisfied, if one does."""
        judgement = self.monitor.judgement
        if clause := judgement.deciding_clause:
            violated = f"violated at {clause.time or 0:.2f} s: {clause.text}"
            text = violated if clause.verdict is Outcome.VIOLATED else ""
        else:
            undecided = [each for each in judgement.clauses if each.verdict is Outcome.UNDECIDED]
            text = f"undecided: {min(undecided, key=lambda each: each.is_standing).text}"
        return f"{text} ({self.fault})" if text and self.fault else text

    def _take(self, samples: Iterable[Sample], superseding_until: float = -math.inf) -> None:
        """An error must not end the node. The monitor may be half updated, so it is fed no more."""
        if self._has_failed:
            return
        try:
            for sample in samples:
                if sample.state.stamp <= superseding_until:
                    self._waiting.clear()
                self._admit(sample)
            self._judge_waiting()
        except Exception as error:
            self._has_failed = True
            self.fault = f"the mission is no longer judged: a sample raised {error!r}"
            get_logger("mission_judge").error(f"{self.fault}\n{traceback.format_exc()}")

    def _admit(self, sample: Sample) -> None:
        self._waiting.append(sample)
        if self._reads_velocity:
            self._velocity.add(sample.state)

    def _judge_waiting(self) -> None:
        if self.mission_time == -math.inf and self._velocity.is_in_doubt:
            return
        while self._waiting:
            state, extra_signals, follows_gap, bodies = self._waiting[0]
            if self._start is None:
                self._start = state.stamp
            signals = {**self._unknown, **extra_signals}
            self.fault = twist.DENIED if self._velocity.is_denied else ""
            state = self._velocity.corrected(state)
            self.frame = self.frame or self._obstacles.map_frame or state.frame
            signals |= body_signals(bodies, self._frames, self.frame, state.stamp)
            try:
                self._measure(state, signals, SEPARATION in extra_signals)
            except (NotReadyError, FrameError) as error:
                self.fault = str(error)
                # Only the first samples wait for their inputs. Later ones must not be judged
                # by a scan that came after them.
                waited = self._waiting[-1].state.stamp - state.stamp
                if self.mission_time == -math.inf and waited < MAX_START_DELAY:
                    return
            if follows_gap and self.mission_time > -math.inf:
                self.monitor.update(self.mission_time + 2 * TIME_TOLERANCE, self._unknown)
            self.mission_time = state.stamp - self._start
            self.monitor.update(self.mission_time, signals)
            self._waiting.popleft()

    def _measure(
        self, state: StampedState, signals: dict[str, float], has_separation: bool
    ) -> None:
        """Fills in `signals` as far as it gets."""
        frame = self.frame
        signals["speed"] = state.signals()["speed"]  # The same in every frame.
        placed = state.transformed(self._frames.lookup(frame, state.frame, state.stamp), frame)
        signals.update(placed.signals())
        signals.update(self._plugins.values(placed.signals()))
        pose = self._body.state(x=placed.x, y=placed.y, yaw=placed.yaw)
        if "clearance" in self._unknown:
            world = self._world(frame, state.stamp)
            if self._obstacles.map_frame is None and not self._obstacles.has_scan:
                raise NotReadyError("clearance needs a map or a scan")
            fixed = self._gap(placed, world)
            signals["clearance"] = min(fixed, separation(self._body, pose, world.tracks))
        if SEPARATION in self._unknown and not has_separation:
            seen = self._world(frame, state.stamp).tracks
            self._tracks.check_arrived()
            if not (self._obstacles.has_scan or self._tracks.has_source):
                raise NotReadyError("separation needs a scan, tracks or neighbours")
            if warning := next(self._tracks.warnings(state.stamp), ""):
                raise NotReadyError(warning)
            told = self._tracks.in_frame(frame, state.stamp, self._neighbour_radius)
            signals[SEPARATION] = separation(self._body, pose, merge(told, seen))

    def _gap(self, state: StampedState, world: WorldSnapshot) -> float:
        """To what is fixed; or the depth of a contact on the way from the last sample."""
        ahead, left, radii = self._body.discs.T
        centres = complex(state.x, state.y) + np.exp(1j * state.yaw) * (ahead + 1j * left)
        distance = np.vectorize(world.clearance, "d")
        gap = contact.gaps(distance, centres, radii)
        last, self._last_body = self._last_body, (state.stamp, centres, gap)
        if (
            last
            and state.stamp - last[0] <= self._max_gap
            and contact.may_touch(last[1], centres, last[2], gap)
        ):
            # The map alone is swept: a thing that was sensed just now may not have been there.
            depth = world.mapped and contact.contact_between(
                world.mapped.at, last[1], centres, radii
            )
            return depth or float(gap)
        return float(gap)

    def _world(self, frame: str, now: float) -> WorldSnapshot:
        self._obstacles.check_arrived()
        world = self._obstacles.in_frame(frame, now).snapshot(now)
        if world.blind:
            raise NotReadyError(world.blind)
        return world

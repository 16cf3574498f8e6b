"""Sends a mission to a running planner, and follows what planner and monitor say of it."""

from __future__ import annotations

import math
import secrets
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import rclpy
from rclpy.exceptions import InvalidNamespaceException
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.validate_namespace import validate_namespace

from stl_mppi_ros.errors import InfeasibleError, InputError, StlMppiError
from stl_mppi_ros.files.text import printable, quote
from stl_mppi_ros.monitor.verdict import Verdict as Outcome
from stl_mppi_ros.msg import PlannerStatus, StlSpec, Verdict
from stl_mppi_ros.nodes.common.conversions import LATCHED, STATE_NAMES, mission_to_msg
from stl_mppi_ros.stl.mission import Mission

_ENDED = (PlannerStatus.FINISHED, PlannerStatus.FAILED, PlannerStatus.CANCELED)
_POLL = 0.05  # Seconds between tests of a condition.
_LEAD_IN = 1.0  # Seconds that a new monitor gets to hear odometry.
_VERDICT_GRACE = 3.0  # Seconds that the monitor gets to decide after the planner has ended.


@contextmanager
def client_node() -> Iterator[Node]:
    """A node for a command-line tool. Ctrl-C stays Python's KeyboardInterrupt.

    Closing it can hang while other nodes come or go: stop them first, or see `exit_deadline`.
    """
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    try:
        yield Node(f"stl_mppi_{secrets.token_hex(4)}", start_parameter_services=False)
    finally:
        rclpy.try_shutdown()


def namespace_prefix(namespace: str) -> str:
    """What goes before `/topic`. Raises InputError."""
    prefix = f"/{namespace.strip('/')}".rstrip("/")
    try:
        validate_namespace(prefix or "/")
    except InvalidNamespaceException:
        raise InputError(f"{quote(namespace)} is not a valid namespace") from None
    return prefix


def spin_until(node: Node, condition: Callable[[], object], timeout: float = math.inf) -> bool:
    """False if the time ran out first."""
    deadline = time.monotonic() + timeout
    executor = rclpy.get_global_executor()
    executor.add_node(node)
    while not condition():
        if time.monotonic() > deadline:
            return False
        with _interruption_deferred():
            executor.spin_once(timeout_sec=_POLL)
    return True


@contextmanager
def _interruption_deferred() -> Iterator[None]:
    """Raised inside rclpy's message conversion, KeyboardInterrupt would become a RuntimeError."""
    received: list[int] = []
    deferred = [
        number
        for number in (signal.SIGINT, signal.SIGTERM)
        if signal.getsignal(number) is signal.default_int_handler
        and threading.current_thread() is threading.main_thread()
    ]
    for number in deferred:
        signal.signal(number, lambda number, _frame: received.append(number))
    try:
        yield
    finally:
        for number in deferred:
            signal.signal(number, signal.default_int_handler)
    if received:
        raise KeyboardInterrupt


class MissionClient:
    """Sends one mission and follows it. Use it on the thread that spins its node.

    `status` is the planner's latest; `verdict` is the monitor's latest on our mission.
    """

    def __init__(self, node: Node, name: str, namespace: str = "") -> None:
        self.prefix = namespace_prefix(namespace)
        # Status and verdict are latched, so an earlier mission must not pass for this one.
        self.id = f"{name}-{secrets.token_hex(2)}"
        self.status: PlannerStatus | None = None
        self.verdict = Verdict(robustness_lower=-math.inf, robustness_upper=math.inf)
        self._node = node
        self._accepted = False
        self._ended_at = math.inf
        self._specs = node.create_publisher(StlSpec, f"{self.prefix}/stl_spec", 1)
        status_topic = f"{self.prefix}/planner_status"
        node.create_subscription(PlannerStatus, status_topic, self._on_status, LATCHED)
        node.create_subscription(Verdict, f"{self.prefix}/verdict", self._on_verdict, LATCHED)

    @property
    def outcome(self) -> str:
        """satisfied, violated or undecided."""
        return Outcome(self.verdict.verdict).name.lower()

    @property
    def planner_state(self) -> str:
        """The name of the planner's state, such as running; empty until it has been heard."""
        return STATE_NAMES[self.status.state] if self.status else ""

    def summary(self) -> str:
        """The verdict, with the robustness that proves it or what went wrong."""
        verdict = self.verdict
        if verdict.verdict == Verdict.SATISFIED:
            return f"satisfied: robustness {verdict.robustness_lower:.3f}"
        if verdict.verdict == Verdict.VIOLATED:
            worst = min(verdict.clauses, key=lambda clause: clause.robustness_upper)
            return f"violated: robustness {verdict.robustness_upper:.3f} in {quote(worst.text)}"
        if not verdict.clauses:
            return "undecided: no monitor has judged the mission"
        if self.status and self.status.mission_id != self.id:
            return "undecided: another mission took its place"
        reason = printable(self.status.reason) if self.status else ""
        return f"undecided: {reason}" if reason else "undecided"

    def planner_listens(self) -> bool:
        return self.status is not None and self._specs.get_subscription_count() > 0

    def monitor_is_up(self) -> bool:
        return bool(self._node.count_publishers(f"{self.prefix}/verdict"))

    def wait_for_monitor(self, timeout: float) -> None:
        """A monitor that misses the start of a mission can never find it satisfied."""
        if not spin_until(self._node, self.monitor_is_up, timeout):
            raise StlMppiError(f"no monitor publishes {self.prefix}/verdict after {timeout:g} s")
        spin_until(self._node, lambda: False, _LEAD_IN)

    def publish(self, mission: Mission) -> None:
        message = mission_to_msg(mission)
        message.id = self.id
        self._specs.publish(message)

    def is_accepted(self) -> bool:
        """Raises InfeasibleError or InputError if the planner has refused the mission."""
        if self.status and self.status.refused_id == self.id:
            raise (InfeasibleError if self.status.infeasible else InputError)(self.status.refusal)
        return self._accepted

    def is_over(self) -> bool:
        """The monitor has decided, or has had its time since the planner stopped."""
        decided = self.verdict.verdict != Verdict.UNDECIDED
        return decided or time.monotonic() > self._ended_at + _VERDICT_GRACE

    def send(self, mission: Mission, timeout: float) -> None:
        """Returns once the planner has accepted the mission. Each of two waits has the timeout."""
        if not spin_until(self._node, self.planner_listens, timeout):
            raise StlMppiError(
                f"no planner listens on {self._specs.topic_name} after {timeout:g} s; check that "
                "it is configured, and its namespace and ROS_DOMAIN_ID"
            )
        self.publish(mission)
        if not spin_until(self._node, self.is_accepted, timeout):
            reason = self.status.reason if self.status else ""
            raise StlMppiError(
                f"the planner has not started the mission after {timeout:g} s, and still may"
                + (f": {reason}" if reason else "")
            )

    def _on_status(self, status: PlannerStatus) -> None:
        self.status = status
        is_ours = status.mission_id == self.id
        self._accepted |= is_ours and status.state >= PlannerStatus.RUNNING
        if self._accepted and (not is_ours or status.state in _ENDED):
            self._ended_at = min(self._ended_at, time.monotonic())

    def _on_verdict(self, verdict: Verdict) -> None:
        if verdict.id == self.id:
            self.verdict = verdict

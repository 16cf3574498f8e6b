"""Runs a node from start to signal, so that its last command still reaches the robot."""

from __future__ import annotations

import signal
import sys
import time
from collections.abc import Callable

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from stl_mppi_ros.errors import StlMppiError
from stl_mppi_ros.nodes.common.exit_deadline import set_exit_deadline

_POLL = 0.05  # Seconds. Python runs a signal handler only between waits.
_GRACE = 0.1  # Seconds for the middleware to deliver what was published last.
_CRASHED = 1
_BAD_INPUT = 2
_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def spin_until_signal(make_node: Callable[[], Node], args: list[str] | None = None) -> None:
    """Spin a node until SIGINT, SIGTERM or SIGHUP, then let it wind down and end the process.

    The node's `finish()` is called if it has one, and it spins on while its `stopping`
    attribute is true. It has to bound that time itself: `ros2 launch` follows a terminal's
    SIGINT with its own, so a second signal cannot be taken as an order to quit.
    """
    received: list[int] = []
    # rclpy's own handlers would shut the context down before a stop command could be sent.
    for number in _SIGNALS:
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
            signal.signal(number, lambda number, _frame: received.append(number))
    try:
        rclpy.init(args=args, signal_handler_options=SignalHandlerOptions.NO)
        node = make_node()
    except (StlMppiError, RuntimeError) as error:  # rclpy reports bad arguments as RuntimeError.
        print(f"error: {error}", file=sys.stderr)
        sys.exit(_BAD_INPUT)

    # The multi-threaded executor drops messages at 100 Hz.
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    try:
        while not received:
            executor.spin_once(timeout_sec=_POLL)
    finally:
        # An exiting Python drops its handlers, and a late second signal would then kill it.
        for number in _SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        if hasattr(node, "finish"):
            node.finish()
        while getattr(node, "stopping", False):
            executor.spin_once(timeout_sec=_POLL)
        time.sleep(_GRACE)
        set_exit_deadline(0 if received else _CRASHED)
        executor.shutdown()
        node.destroy_node()
        rclpy.try_shutdown()

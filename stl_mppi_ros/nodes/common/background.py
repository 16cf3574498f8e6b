"""A node's background threads, and what reaches its log from the core."""

from __future__ import annotations

import logging
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rclpy.node import Node

from stl_mppi_ros.errors import StlMppiError
from stl_mppi_ros.files.text import printable
from stl_mppi_ros.nodes.common.endpoints import Endpoints
from stl_mppi_ros.planning.jobs import JobRunner


def job_runner(endpoints: Endpoints) -> JobRunner:
    """A thread that ends with `endpoints`."""
    runner = JobRunner(background=True, report=error_logger(endpoints))
    endpoints.callback(runner.close)
    return runner


def error_logger(endpoints: Endpoints) -> Callable[[Exception], None]:
    """Writes the errors of canceled jobs to the node's log, from any thread."""
    logger = endpoints.node.get_logger()

    def report(error: Exception) -> None:
        if isinstance(error, StlMppiError):  # Bad input that has since been replaced.
            logger.info(f"a canceled job had failed: {printable(str(error))}")
        else:
            logger.error("".join(traceback.format_exception(error)))

    return report


@contextmanager
def warnings_to(node: Node) -> Iterator[None]:
    """For the length of the block, the core's warnings go to the node's log."""

    class Forwarder(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            node.get_logger().warning(record.getMessage())

    logger, handler = logging.getLogger("stl_mppi_ros"), Forwarder(logging.WARNING)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)

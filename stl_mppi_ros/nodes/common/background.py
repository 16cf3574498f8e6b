"""A node's background threads."""

from __future__ import annotations

import traceback
from collections.abc import Callable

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

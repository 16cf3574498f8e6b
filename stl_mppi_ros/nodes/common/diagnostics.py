"""A node's own line on /diagnostics."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from stl_mppi_ros.nodes.common.endpoints import Endpoints


class Diagnostics:
    """Publishes one DiagnosticStatus under the node's name. Executor thread only."""

    def __init__(self, endpoints: Endpoints) -> None:
        self._node = endpoints.node
        self._publisher = endpoints.publisher(DiagnosticArray, "/diagnostics", 10)

    def publish(
        self,
        summary: str,
        values: Mapping[str, object],
        *,
        warnings: Sequence[str] = (),
        errors: Sequence[str] = (),
    ) -> None:
        """Errors and warnings set the level, and take the summary's place."""
        level = DiagnosticStatus.WARN if warnings else DiagnosticStatus.OK
        status = DiagnosticStatus(
            level=DiagnosticStatus.ERROR if errors else level,
            name=self._node.get_fully_qualified_name().lstrip("/"),
            message="; ".join([*errors, *warnings]) or summary,
            hardware_id=self._node.get_namespace(),
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )
        message = DiagnosticArray(status=[status])
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(message)

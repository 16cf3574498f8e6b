"""A topic of occupancy grids: the map, or a keep-out mask."""

from __future__ import annotations

from nav_msgs.msg import OccupancyGrid as GridMessage

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.nodes.common.conversions import LATCHED, grid_from_msg
from stl_mppi_ros.nodes.common.endpoints import Endpoints
from stl_mppi_ros.nodes.inputs.frames import frame_name
from stl_mppi_ros.world.occupancy import OccupancyGrid


class GridTopic:
    """Keeps the last sound grid, whatever comes after it. Executor thread only.

    Attributes:
        frame: of `grid`; both are None until one has come.
        fault: what was wrong with the last message.
    """

    def __init__(self, endpoints: Endpoints, topic: str) -> None:
        self._node = endpoints.node
        self.grid: OccupancyGrid | None = None
        self.frame: str | None = None
        self.fault = ""
        # A latched reader does not match a volatile publisher, and a volatile one misses a grid
        # that was sent before it started. What comes twice is built once.
        self.topic = endpoints.subscription(GridMessage, topic, self._on_grid, LATCHED).topic_name
        endpoints.subscription(GridMessage, topic, self._on_grid, 1)

    @property
    def is_advertised(self) -> bool:
        return bool(self._node.count_publishers(self.topic))

    def _on_grid(self, message: GridMessage) -> None:
        try:
            self.grid, self.fault = grid_from_msg(message), ""
        except InputError as error:
            self.fault = f"{self.topic}: {error}"
            logger = self._node.get_logger()
            logger.error(f"ignoring a bad map on {self.fault}", throttle_duration_sec=5.0)
        else:
            self.frame = frame_name(message.header.frame_id)

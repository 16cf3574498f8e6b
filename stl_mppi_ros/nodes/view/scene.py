"""Draws markers, maps and scans in a viser scene."""

from __future__ import annotations

import math
import time
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import viser
from geometry_msgs.msg import Point
from numpy.typing import ArrayLike
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker

from stl_mppi_ros.files.text import printable
from stl_mppi_ros.geometry.transform import Transform
from stl_mppi_ros.nodes.common.conversions import seconds_from_stamp
from stl_mppi_ros.nodes.planner.markers.tracks import people_in
from stl_mppi_ros.nodes.view.figure import figure
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.world.occupancy import OccupancyGrid

_Colour = tuple[int, int, int]

_LIFT = 0.03
"""Metres by which lines float, so that neither the floor nor a region hides them."""
_LINE_WEIGHT = 1.6
"""Lines are drawn this much wider than in RViz, whose own never get thinner than a pixel."""
_MAP_PIXELS = 2048
_SURVEYED = 1000.0
"""Beyond this many metres from its frame's origin, the scene gets an origin of its own."""
_UNKNOWN, _FREE, _OCCUPIED = (22, 24, 28), (44, 49, 58), (205, 212, 224)
_SCAN, _BODY, _DECK = (255, 170, 60), (240, 243, 248), (56, 160, 255)
_PERSON = (176, 132, 255)


class Scene:
    """Named layers, each replaced as a whole. Call it on one thread.

    The browser works in float32, so all is drawn relative to `origin`, near the first robot.
    """

    def __init__(self, server: viser.ViserServer) -> None:
        self._server, self._scene = server, server.scene
        self.origin: Floats | None = None
        self._layers: dict[str, dict[str, tuple[object, Any]]] = defaultdict(dict)
        self._expiry: dict[str, float] = {}
        # viser's own lights leave the sides that face the camera nearly black.
        self._scene.add_light_directional("/fill", intensity=2.5, position=(-1.0, -2.0, 1.0))

    def look_at(self, low: ArrayLike, high: ArrayLike) -> None:
        """Points every camera at a box in the plane, and lays the floor under it."""
        low, high = np.asarray(low, float), np.asarray(high, float)
        middle, size = np.append((low + high) / 2, 0.0), max(float((high - low).max()), 4.0)
        if self.origin is None:
            self.origin = middle.round() * (np.abs(middle).max() > _SURVEYED)
        target = middle - self.origin
        self._scene.add_grid(
            "/floor",
            cell_size=1.0,
            section_size=5.0,
            cell_color=(58, 62, 70),
            section_color=(78, 84, 95),
            infinite_grid=True,
            fade_distance=4 * size,
            shadow_opacity=0.3,
        )
        cameras: list[Any] = [client.camera for client in self._server.get_clients().values()]
        for camera in (self._server.initial_camera, *cameras):
            camera.fov = 0.7
            camera.position = target + size * np.array([0.0, -0.85, 1.15])
            camera.look_at = target

    def expire(self) -> None:
        """Removes the layers whose markers' lifetime is over."""
        for layer in [layer for layer, at in self._expiry.items() if time.monotonic() > at]:
            self.markers(layer, (), Transform())

    def markers(self, layer: str, markers: Sequence[Marker], frame: Transform) -> None:
        drawn, lines = {}, defaultdict(list)
        for marker in markers:
            if marker.action != Marker.ADD:
                continue
            if marker.type in (Marker.LINE_STRIP, Marker.LINE_LIST):
                lines[marker.ns, marker.scale.x].append(marker)
            else:
                name = f"/{layer}/{marker.ns.replace('/', '_')}_{marker.id}"
                drawn[name] = self._shape(layer, name, marker, frame)
        # One object for each namespace's lines is much quicker than one for each marker.
        for number, ((_, width), group) in enumerate(lines.items()):
            parts = [self._segments(marker, frame) for marker in group]
            colours = np.repeat([_colour(m.color) for m in group], list(map(len, parts)), axis=0)
            name = f"/{layer}/lines_{number}"
            drawn[name] = self._lines(layer, name, np.concatenate(parts), colours, width)
        for number, place in enumerate(self._placed(people_in(markers), frame)):
            name = f"/{layer}/person_{number}"
            drawn[name] = self._person(layer, name, place)
        for name in self._layers[layer].keys() - drawn.keys():
            self._layers[layer][name][1].remove()
        self._layers[layer] = {name: made for name, made in drawn.items() if made}
        self._expiry.pop(layer, None)
        if lifetime := max((seconds_from_stamp(m.lifetime) for m in markers), default=0.0):
            self._expiry[layer] = time.monotonic() + lifetime

    def grid(self, layer: str, grid: OccupancyGrid, frame: Transform) -> None:
        rows, columns = grid.values.shape
        stride = -(-max(rows, columns) // _MAP_PIXELS)
        # The largest value of each block, so that a thin wall survives the thinning.
        values = np.maximum.reduceat(grid.values, np.arange(0, rows, stride), axis=0)
        values = np.maximum.reduceat(values, np.arange(0, columns, stride), axis=1)[..., None]
        known = np.add(_FREE, values / 100 * np.subtract(_OCCUPIED, _FREE))
        width, height = columns * grid.resolution, rows * grid.resolution
        middle = Transform(*grid.origin, 0.0, grid.yaw).point(width / 2, height / 2)
        self._scene.add_image(
            f"/{layer}",
            np.where(values < 0, _UNKNOWN, known).astype(np.uint8),
            width,
            height,
            format="png",
            cast_shadow=False,
            wxyz=_turned(grid.yaw + frame.yaw),
            position=self._placed([(*middle, -0.01)], frame)[0],
        )

    def points(self, layer: str, points: Floats, frame: Transform) -> None:
        placed = self._placed(np.column_stack((points, np.full(len(points), 0.15))), frame)
        self._scene.add_point_cloud(
            f"/{layer}",
            placed,
            _SCAN,
            point_size=0.05,
            point_shape="circle",
            precision="float32",
            point_shading="flat",
        )

    def robot(self, layer: str, pose: Transform, radius: float) -> None:
        made = self._layers[layer].get("body")
        if made is None or made[0] != radius:
            body = self._scene.add_cylinder(f"/{layer}", radius, 0.7 * radius, _BODY)
            size, place = np.multiply((1.0, 0.4, 0.3), radius), np.multiply((0.5, 0, 0.4), radius)
            self._scene.add_box(f"/{layer}/nose", _DECK, size, position=place)
            made = self._layers[layer]["body"] = radius, body
        made[1].position = self._placed([(0.0, 0.0, 0.35 * radius)], pose)[0]
        made[1].wxyz = _turned(pose.yaw)

    def _shape(
        self, layer: str, name: str, marker: Marker, frame: Transform
    ) -> tuple[object, Any] | None:
        size, colour = (marker.scale.x, marker.scale.y, marker.scale.z), _colour(marker.color)
        look = marker.type, size, colour, marker.color.a, marker.text
        made = self._layers[layer].get(name)
        if made is None or made[0] != look:
            style: dict[str, Any] = {"color": colour, "scale": size, "opacity": marker.color.a}
            style["cast_shadow"] = size[2] > _LIFT
            handle: Any
            if marker.type == Marker.TEXT_VIEW_FACING:
                text = " ".join(map(printable, marker.text.splitlines()))
                handle = self._scene.add_label(name, text, anchor="bottom-center")
            elif marker.type == Marker.CUBE:
                handle = self._scene.add_box(name, **style)
            elif marker.type == Marker.CYLINDER:
                handle = self._scene.add_cylinder(name, 0.5, radial_segments=48, **style)
            elif marker.type == Marker.SPHERE:
                handle = self._scene.add_icosphere(name, 0.5, **style)
            else:
                return None
            made = look, handle
        q = marker.pose.orientation
        made[1].position = self._placed(_rows([marker.pose.position]), frame)[0]
        made[1].wxyz = _turned(frame.yaw + 2 * math.atan2(q.z, q.w))
        return made

    def _person(self, layer: str, name: str, place: Floats) -> tuple[object, Any]:
        made = self._layers[layer].get(name)
        if made is None:
            return None, self._scene.add_mesh_simple(name, *figure(), color=_PERSON, position=place)
        made[1].position = place
        return made

    def _segments(self, marker: Marker, frame: Transform) -> Floats:
        points = self._placed(_rows(marker.points), frame)
        points[:, 2] += _LIFT
        if marker.type == Marker.LINE_STRIP:
            points = points.repeat(2, axis=0)[1:-1]
        return points[: len(points) // 2 * 2].reshape(-1, 2, 3)

    def _lines(
        self, layer: str, name: str, segments: Floats, colours: Floats, width: float
    ) -> tuple[object, Any]:
        ends = colours.reshape(-1, 1, 3).repeat(2, axis=1).astype(np.uint8)
        made = self._layers[layer].get(name)
        if made is None or made[0] != width:
            thickness = _LINE_WEIGHT * width
            return width, self._scene.add_line_segments(name, segments, ends, thickness=thickness)
        made[1].points, made[1].colors = segments.astype(np.float32), ends
        return made

    def _placed(self, points: ArrayLike, frame: Transform) -> Floats:
        x, y, z = np.asarray(points, float).reshape(-1, 3).T
        cos, sin = math.cos(frame.yaw), math.sin(frame.yaw)
        moved = frame.x + cos * x - sin * y, frame.y + sin * x + cos * y, frame.z + z
        return np.column_stack(moved) - (0.0 if self.origin is None else self.origin)


def _rows(points: Iterable[Point]) -> list[tuple[float, float, float]]:
    return [(point.x, point.y, point.z) for point in points]


def _colour(colour: ColorRGBA) -> _Colour:
    return round(255 * colour.r), round(255 * colour.g), round(255 * colour.b)


def _turned(yaw: float) -> tuple[float, float, float, float]:
    return math.cos(yaw / 2), 0.0, 0.0, math.sin(yaw / 2)

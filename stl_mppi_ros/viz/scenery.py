"""Draws what stands still in a picture of a run: the map, the regions and the forbidden ground."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from matplotlib import patches
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, to_rgba
from matplotlib.transforms import Affine2D

from stl_mppi_ros.files.text import shorten
from stl_mppi_ros.geometry.regions import Box, Circle, Polygon, Region, Sphere
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.sim.true_world import outline
from stl_mppi_ros.stl import formula as stl
from stl_mppi_ros.stl.evaluate import margin, signals_read
from stl_mppi_ros.stl.mission import Mission
from stl_mppi_ros.world.occupancy import OccupancyGrid

INK, MUTED, GROUND = "#22303c", "#7b8794", "#fbf8f3"
GREEN, RED, AMBER, BLUE = "#1f9d6b", "#d1495b", "#d99017", "#2a6fdb"
_UNKNOWN_GREY, _OBSTACLE_GREY = "#c9ced5", "#4a5561"
_MAX_LABELS = 16
_LEVEL = 0.3  # Metres. A path that climbs less is drawn from above.
_SHADING_NODES = 240

Role = Literal["visit", "avoid", "stay", "other"]
_COLOURS: dict[Role, str] = {"visit": GREEN, "avoid": RED, "stay": MUTED, "other": AMBER}


class Place(NamedTuple):
    name: str
    region: Region
    role: Role


@dataclass(frozen=True)
class Scenery:
    mission: Mission
    formula: stl.Formula
    grid: OccupancyGrid | None = None
    obstacles: Sequence[Region] = ()
    in_view: Sequence[Region] = ()
    """What else a view must hold."""

    def places(self) -> list[Place]:
        """Every region, named or written in the formula, with what the formula wants of it."""
        roles: dict[Region, set[Role]] = {region: set() for region in self.mission.regions.values()}
        for region, role in _roles(self.formula, 1, False):
            roles.setdefault(region, set()).add(role)
        names = {region: name for name, region in self.mission.regions.items()}
        return [
            Place(names.get(region, ""), region, _main_role(wanted))
            for region, wanted in roles.items()
        ]

    def is_spatial(self, path: Floats) -> bool:
        """Whether a view from above would hide something about a path [n, 3]."""
        has_solid = any(place.region.heights for place in self.places())
        return has_solid or bool(np.ptp(path[:, 2]) > _LEVEL)

    def extent(self, path: Floats) -> tuple[Floats, Floats]:
        """The low and high corners of a view of a path, the regions and the obstacles."""
        shapes = [place.region for place in self.places()] + [*self.obstacles, *self.in_view]
        points = np.vstack([path[:, :2], *(np.reshape(shape.bounds, (2, 2)) for shape in shapes)])
        low, high = np.nanmin(points, axis=0), np.nanmax(points, axis=0)
        border = max(0.06 * (high - low).max(), 2.0 if self.grid else 0.5)
        return low - border, high + border

    def draw(self, axes: Axes, path: Floats, aspect: float) -> None:
        """From above, in a view that holds the path and is `aspect` times as wide as high."""
        low, high = self.extent(path)
        centre, (width, height) = (low + high) / 2, high - low
        half = np.array([aspect, 1.0]) * max(width / aspect, height) / 2
        if self.grid:
            _draw_grid(axes, self.grid)
        axes.set(xlim=centre[0] + [-half[0], half[0]], ylim=centre[1] + [-half[1], half[1]])
        axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
        axes.set_facecolor(_UNKNOWN_GREY if self.grid else GROUND)
        self._shade_forbidden(axes)
        for shape in self.obstacles:
            axes.add_artist(_patch(shape, facecolor=_OBSTACLE_GREY, linewidth=0))
        places = self.places()
        for name, region, role in places:
            colour = _COLOURS[role]
            fill = to_rgba(colour, 0.0 if role == "stay" else 0.22)
            style = "--" if role == "stay" else "-"
            axes.add_artist(_patch(region, facecolor=fill, edgecolor=colour, linestyle=style))
            if name and role != "stay" and (role != "avoid" or len(places) <= _MAX_LABELS):
                _label(axes, shorten(name, 24), region, colour)

    def draw_in_space(self, axes: Any, path: Floats) -> None:
        """On 3-D axes. Planar regions become prisms as tall as the view."""
        low, high = self.extent(path)
        places = self.places()
        heights = [z for place in places for z in place.region.heights or ()]
        floor, ceiling = (
            min([0.0, *heights, path[:, 2].min()]),
            max([*heights, path[:, 2].max() + 0.3]),
        )
        solids = [(p.region, _COLOURS[p.role]) for p in places if p.role != "stay"]
        for region, colour in solids + [(shape, _OBSTACLE_GREY) for shape in self.obstacles]:
            mesh = _mesh(region, floor, ceiling)
            for face in (mesh, *_lids(region)):
                axes.plot_surface(*face, color=colour, alpha=0.18, linewidth=0, shade=False)
            for row in (len(mesh[0]) // 2,) if isinstance(region, Sphere) else (0, -1):
                axes.plot(*(part[row] for part in mesh), color=colour, linewidth=0.7)
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), zlim=(floor, ceiling))
        axes.set(xlabel="x (m)", ylabel="y (m)", zlabel="z (m)")
        axes.set_box_aspect((*(high - low), ceiling - floor))
        axes.locator_params(axis="z", nbins=3)
        axes.view_init(elev=32, azim=-78)

    def _shade_forbidden(self, axes: Axes) -> None:
        """Shades where a standing rule on x and y, such as `abs(y) <= 1`, is broken."""
        x, y = view_points(axes)
        for clause in stl.clauses(self.formula):
            if not isinstance(clause, stl.Always) or clause.window.start > 0:
                continue
            for rule in stl.clauses(clause.operand):
                is_planar = not stl.is_temporal(rule) and signals_read(rule) <= {"x", "y"}
                if is_planar and stl.signal_names(rule):
                    margins = np.broadcast_to(margin(rule, {"x": x, "y": y}, -1.0), x.shape)
                    broken = np.clip(-margins, -1e6, 1e6)
                    axes.contourf(x, y, broken, [0, 2e6], colors=[to_rgba(RED, 0.1)])


def view_points(axes: Axes) -> tuple[Floats, Floats]:
    """A lattice over what the axes show."""
    x, y = (np.linspace(*ends, _SHADING_NODES) for ends in (axes.get_xlim(), axes.get_ylim()))
    x, y = np.meshgrid(x, y)
    return x, y


def _roles(
    node: stl.Formula | stl.Expression, sign: int, is_awaited: bool
) -> Iterator[tuple[Region, Role]]:
    """`sign` says whether the formula wants the node's value large (1) or small (-1)."""
    if isinstance(node, stl.Distance):
        yield node.region, "avoid" if sign > 0 else "visit" if is_awaited else "stay"
    if isinstance(node, stl.Always):
        is_awaited = is_awaited or sign < 0 or node.window.start > 0
    operator = node.operator if isinstance(node, stl.Call) else ""
    is_choice = isinstance(node, stl.Or if sign > 0 else stl.And)
    for index, child in enumerate(stl.children(node)):
        flips = isinstance(node, stl.Not) or operator == "neg" or (operator == "sub" and index == 1)
        awaits = isinstance(node, stl.Eventually) or (isinstance(node, stl.Until) and index == 1)
        for region, role in _roles(child, -sign if flips else sign, is_awaited or awaits):
            # In `in(sand) implies speed <= 1` the sand may be entered, at a price.
            yield region, "other" if role == "avoid" and is_choice else role


def _main_role(roles: set[Role]) -> Role:
    if len(roles) == 1:
        return next(iter(roles))
    return "visit" if "visit" in roles else "other"


def _patch(region: Region, **style: Any) -> patches.Patch:
    if isinstance(region, Circle | Sphere):
        return patches.Circle(region.center[:2], region.radius, **style)
    return patches.Polygon(outline(region), **style)


def _label(axes: Axes, name: str, region: Region, colour: str) -> None:
    """Above the region, where the path is least likely to cover it."""
    left, _, right, top = region.bounds
    anchor = (left + right) / 2, top
    if isinstance(region, Polygon):
        anchor = max(region.vertices, key=lambda vertex: vertex[1])
    axes.annotate(
        name,
        anchor,
        xytext=(0, 3),
        textcoords="offset points",
        horizontalalignment="center",
        color=colour,
        fontweight="bold",
        zorder=6,
    )


def _draw_grid(axes: Axes, grid: OccupancyGrid) -> None:
    rows, columns = grid.values.shape
    classes = np.select([grid.values < 0, grid.occupied], [1, 2]).astype(np.uint8)
    placement = Affine2D().scale(grid.resolution).rotate(grid.yaw).translate(*grid.origin)
    axes.imshow(
        classes,
        cmap=ListedColormap([GROUND, _UNKNOWN_GREY, _OBSTACLE_GREY]),
        vmin=0,
        vmax=2,
        origin="lower",
        extent=(0, columns, 0, rows),
        interpolation_stage="rgba",
        transform=placement + axes.transData,
    )


def _mesh(region: Region, floor: float, ceiling: float) -> tuple[Floats, Floats, Floats]:
    """The x, y and z of a surface, in rows from bottom to top."""
    turn = np.linspace(0, 2 * np.pi, 33)
    if isinstance(region, Box | Polygon):
        corners = outline(region)
        x, y = np.array([*corners, corners[0]]).T
    else:
        x, y = region.radius * np.cos(turn), region.radius * np.sin(turn)
        if isinstance(region, Sphere):
            latitude = np.linspace(-np.pi / 2, np.pi / 2, 17)[:, None]
            z = region.center[2] + region.radius * np.sin(latitude) * np.ones_like(turn)
            return (
                region.center[0] + x * np.cos(latitude),
                region.center[1] + y * np.cos(latitude),
                z,
            )
        x, y = x + region.center[0], y + region.center[1]
    ends = region.heights or (floor, ceiling)
    return np.array([x, x]), np.array([y, y]), np.outer(ends, np.ones_like(x))


def _lids(region: Region) -> Iterator[tuple[Floats, Floats, Floats]]:
    """The bottom and top of a box in space."""
    if isinstance(region, Box):
        x, y = np.meshgrid(region.bounds[::2], region.bounds[1::2])
        yield from ((x, y, np.full((2, 2), z)) for z in region.heights or ())

"""From conditions to a program's instructions."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence

from stl_mppi_ros.geometry.raster import Raster
from stl_mppi_ros.geometry.regions import Box, Polygon, Region, Sphere
from stl_mppi_ros.planning.program import layout as rows
from stl_mppi_ros.planning.program.instructions import Assembler, Linear, Op, Program
from stl_mppi_ros.robots.base import Robot
from stl_mppi_ros.stl.formula import (
    And,
    Call,
    Constant,
    Distance,
    Expression,
    Formula,
    Number,
    Or,
    Predicate,
    Signal,
)
from stl_mppi_ros.stl.signals import SEPARATION

X, Y, Z, YAW, COS, SIN, V0, V1, V2, TIME = map(Linear.row, range(rows.TIME + 1))

_UNARY = {
    "abs": Op.ABS,
    "sqrt": Op.SQRT,
    "sin": Op.SIN,
    "cos": Op.COS,
    "exp": Op.EXP,
    "log": Op.LOG,
}
_FOLDED = {
    "mul": Op.MUL,
    "div": Op.DIV,
    "pow": Op.POW,
    "min": Op.MIN,
    "max": Op.MAX,
    "norm": Op.HYPOT,
    "atan2": Op.ATAN2,
}


class Compiler(Assembler):
    """Compiles conditions in positive form for one robot near one place.

    Args:
        anchor: the x, y and z that the position rows are relative to.
        own_signals: the names of the rows after the fixed ones.
        obstacles: distance to mapped and sensed obstacles.
        blend: the width over which `and` and `or` are smoothed; 0 keeps them exact.

    Attributes:
        distances: for some predicates, a raster that stands in for the margin.
        epoch: the mission time that the TIME row counts from.
    """

    def __init__(
        self,
        robot: Robot,
        anchor: Sequence[float],
        own_signals: Sequence[str] = (),
        obstacles: Raster | None = None,
        blend: float = 0.0,
    ) -> None:
        super().__init__(anchor, len(own_signals))
        self._robot, self._own_signals = robot, own_signals
        self.obstacles, self.blend = obstacles, blend
        self.distances: Mapping[Formula, Raster] = {}
        self.epoch = 0.0

    def condition(
        self, condition: Formula, affine: Mapping[Formula, tuple[float, float]] | None = None
    ) -> Linear:
        """A condition's margin, with `affine` giving predicates a scale and a margin to keep."""
        match condition:
            case Constant(value):
                return Linear(rows.INACTIVE_MARGIN if value else -rows.INACTIVE_MARGIN)
            case And(operands):
                return self.least(self.condition(operand, affine) for operand in operands)
            case Or(operands):
                op = Op.SMOOTH_MAX if self.blend else Op.MAX
                margins = (self.condition(operand, affine) for operand in operands)
                return self._fold(op, margins, self.blend) or Linear(-rows.INACTIVE_MARGIN)
        assert isinstance(condition, Predicate)
        scale, keep = affine.get(condition, (1.0, 0.0)) if affine else (1.0, 0.0)
        if self.distances and (distance := self.distances.get(condition)):
            return self.look_up(distance, X, Y) - keep
        return self.expression(condition.margin) * scale - keep

    def signal(self, name: str) -> Program:
        """A whole program, which leaves one signal in the WALL row."""
        self.store(rows.WALL, self._signal(name))
        return self.program()

    def least(self, values: Iterable[Linear]) -> Linear:
        op = Op.SMOOTH_MIN if self.blend else Op.MIN
        return self._fold(op, values, self.blend) or Linear(rows.INACTIVE_MARGIN)

    def gate(self, value: Linear, window: tuple[float, float]) -> Linear:
        """`value` while TIME is in the window, and an inactive margin outside it."""
        return (
            value if window == (-math.inf, math.inf) else self.emit(Op.GATE, value, None, *window)
        )

    def clearance(self) -> Linear:
        """The gap from the body to mapped and sensed obstacles."""
        obstacles = self.obstacles
        if obstacles is None:
            return Linear(rows.INACTIVE_MARGIN)
        gaps = (
            self.look_up(obstacles, *self.body_point(x, y)) - radius
            for x, y, radius in self._robot.discs.tolist()
        )
        return self._fold(Op.MIN, gaps) or Linear(rows.INACTIVE_MARGIN)

    @staticmethod
    def body_point(x: float, y: float) -> tuple[Linear, Linear]:
        return (X + COS * x - SIN * y, Y + SIN * x + COS * y) if x or y else (X, Y)

    def expression(self, expression: Expression) -> Linear:
        match expression:
            case Number(value):
                return Linear(value)
            case Signal(name):
                return self._signal(name)
            case Distance(region):
                return self._distance(region)
            case Call("pow", (base, Number(2.0))):
                return self.emit(Op.MUL, self.expression(base))
        operator = expression.operator
        values = [self.expression(argument) for argument in expression.arguments]
        first, last = values[0], values[-1]
        if operator == "neg":
            return first * -1.0
        if operator in ("add", "sub"):
            return first + last if operator == "add" else first - last
        if operator == "mul" and not (first.weights and last.weights):
            return first * last.constant if first.weights else last * first.constant
        if operator == "div" and not last.weights and last.constant:
            return first * (1 / last.constant)
        if operator in _UNARY or (operator == "norm" and len(values) == 1):
            return self.emit(_UNARY.get(operator, Op.ABS), first)
        return self._fold(_FOLDED[operator], values) or first

    def _signal(self, name: str) -> Linear:
        if name in self._own_signals:
            return Linear.row(rows.FIXED_ROWS + self._own_signals.index(name))
        if name in ("x", "y", "z"):
            axis = "xyz".index(name)
            return (X, Y, Z)[axis] + self.anchor[axis]
        if name == "t":
            return TIME + self.epoch
        if name == "yaw":
            return self.emit(Op.WRAP, YAW)
        if name == "clearance":
            return self.clearance()
        if name == SEPARATION:
            return Linear.row(rows.SEPARATION)
        turns = self._robot.limits.turns
        if name == "speed":
            planar = self.emit(Op.HYPOT, V0, V1)
            return planar if turns else self.emit(Op.HYPOT, planar, V2)
        if not turns:
            return {"vx": V0, "vy": V1, "vz": V2}[name]
        if name == "vx":
            return self.emit(Op.MUL, COS, V0) - self.emit(Op.MUL, SIN, V1)
        if name == "vy":
            return self.emit(Op.MUL, SIN, V0) + self.emit(Op.MUL, COS, V1)
        return Linear()

    def _distance(self, region: Region) -> Linear:
        if isinstance(region, Polygon):
            return self.polygon(region.vertices, X, Y)
        x_min, y_min, x_max, y_max = region.bounds
        x, y = (x_min + x_max) / 2 - self.anchor[0], (y_min + y_max) / 2 - self.anchor[1]
        if isinstance(region, Box):
            halves = (x_max - x_min) / 2, (y_max - y_min) / 2
            planar = self.emit(Op.BOX, X, Y, x, y, *halves)
            if region.heights is None:
                return planar
            # A box again, in the plane of height and of distance from the outline's middle.
            (floor, ceiling), inmost = region.heights, min(halves)
            z = (floor + ceiling) / 2 - self.anchor[2]
            return self.emit(Op.BOX, planar + inmost, Z, 0.0, z, inmost, (ceiling - floor) / 2)
        distance = self.emit(Op.HYPOT, X, Y, x, y)
        if isinstance(region, Sphere):
            distance = self.emit(Op.HYPOT, distance, Z, 0.0, region.center[2] - self.anchor[2])
        return distance - region.radius

    def _fold(self, op: Op, values: Iterable[Linear], *parameters: float) -> Linear | None:
        result = None
        for value in values:
            result = value if result is None else self.emit(op, result, value, *parameters)
        return result

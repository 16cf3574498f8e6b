"""Declares a Schema's fields as ROS parameters, and reads them back validated."""

from __future__ import annotations

import array
import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from difflib import get_close_matches
from typing import Any, Generic, TypeVar

from rcl_interfaces.msg import SetParametersResult
from rclpy.exceptions import ParameterException
from rclpy.node import Node
from rclpy.parameter import Parameter

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.files.schema import Schema, validate
from stl_mppi_ros.nodes.common.declarations import declarations

Model = TypeVar("Model", bound=Schema)


def flatten(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested settings as ROS parameters. Those that are None or an empty list are left out."""
    flat: dict[str, Any] = {}
    for key, value in values.items():
        if isinstance(value, Mapping):
            flat.update(flatten(value, f"{prefix}{key}."))
        elif isinstance(value, list | tuple):
            if value and isinstance(value[0], list | tuple):
                flat[prefix + key] = [float(number) for point in value for number in point]
            elif value:
                flat[prefix + key] = list(value)
        elif value is not None:
            flat[prefix + key] = value
    return flat


class Parameters(Generic[Model]):
    """A node's parameters.

    A bad value given at start-up does not end the node: `read` refuses it by name until it has
    been set right. `frozen(name)` says why a parameter cannot change now, or is empty if it can.
    """

    def __init__(self, node: Node, model: type[Model], frozen: Callable[[str], str]) -> None:
        self._node = node
        self._model = model
        self._frozen = frozen
        self._declarations = declarations(model)
        self._given: dict[str, object] = {}
        self._showing = False
        self._read: Model | None = None
        groups = {name.rpartition(".")[0] for name in self._declarations} - {""}
        # rclpy has no public way to see an override before it is declared.
        for name, override in node._parameter_overrides.items():
            if name in self._declarations or name.partition(".")[0] in groups:
                self._given[name] = _plain(override.value)
            elif close := get_close_matches(name, self._declarations, 1, cutoff=0.85):
                # A parameter file may be shared with other nodes, so this is no error.
                node.get_logger().warning(f"unknown parameter {name!r}; did you mean {close[0]!r}?")
        self._show({**flatten(model().model_dump()), **self._given})
        node.add_on_set_parameters_callback(self._on_set)

    def read(self) -> Model:
        """The present values. Raises InputError."""
        if self._read is None:
            self._read = self._validate(self._given)
        return self._read

    def show_defaults(self) -> None:
        """Make `ros2 param get` give the defaults of the variants that are now chosen."""
        self._show(flatten(self.read().model_dump()))

    def _show(self, values: Mapping[str, object]) -> None:
        self._showing = True
        for name, declaration in self._declarations.items():
            value, descriptor = values.get(name), declaration.descriptor()
            if self._node.has_parameter(name):
                if _plain(self._node.get_parameter(name).value) == value:
                    continue
                self._node.undeclare_parameter(name)
            try:
                self._node.declare_parameter(name, value, descriptor, ignore_override=True)
            except (ParameterException, ValueError):
                descriptor.dynamic_typing = True
                self._node.declare_parameter(name, None, descriptor, ignore_override=True)
        self._showing = False

    def _on_set(self, parameters: list[Parameter]) -> SetParametersResult:
        if self._showing:
            return SetParametersResult(successful=True)
        changes = {p.name: _plain(p.value) for p in parameters}
        try:
            for name, value in changes.items():
                self._check_change(name, value)
        except InputError as error:
            self._node.get_logger().warning(f"refused: {error}")
            return SetParametersResult(successful=False, reason=str(error))
        self._given.update({k: v for k, v in changes.items() if k in self._declarations})
        self._read = None
        # A ROS parameter cannot be unset, so choosing a variant drops what it has no use for.
        for name, declaration in self._declarations.items():
            chosen = changes.get(declaration.selector)
            if chosen is not None and chosen not in declaration.defaults:
                self._given.pop(name, None)
        return SetParametersResult(successful=True)

    def _check_change(self, name: str, value: object) -> None:
        if reason := self._frozen(name):
            raise InputError(f"parameter {name}: {reason}")
        if declaration := self._declarations.get(name):
            if value is None:
                raise InputError(f"parameter {name}: it needs a value")
            with suppress(InputError):  # It may rest on others, as a formula does on its signals.
                self._validate({**self._given, name: value})
                return
            # By itself, so that one wrong parameter does not block the repair of another.
            variant = next(iter(declaration.defaults))
            chosen = {declaration.selector: variant} if declaration.selector else {}
            self._validate({**chosen, name: value})

    def _validate(self, values: Mapping[str, object]) -> Model:
        nested: dict[str, Any] = {}
        for name, value in values.items():
            if value is None:  # How rcl reads an empty list.
                continue
            if name in self._declarations and self._declarations[name].holds_points:
                value = _points(name, value)
            *groups, key = name.split(".")
            level = nested
            for group in groups:
                level = level.setdefault(group, {})
                if not isinstance(level, dict):
                    raise InputError(f"parameter {name}: there is no such parameter")
            level[key] = value
        return validate(self._model, nested, "parameter")


def declare(node: Node, model: type[Model]) -> Model:
    """For a node that reads its parameters once. Raises InputError."""
    return Parameters(node, model, lambda _name: "it is read only at start-up").read()


def _plain(value: object) -> object:
    return list(value) if isinstance(value, array.array | tuple) else value


def _points(name: str, value: object) -> object:
    """From a flat list, or from text such as "[[0.2, 0.1], ...]", as Nav2 writes a footprint."""
    if isinstance(value, str):
        try:
            return json.loads(value)
        except (ValueError, RecursionError):
            pass
    elif isinstance(value, list) and len(value) % 2 == 0:
        return list(zip(value[::2], value[1::2], strict=True))
    raise InputError(f"parameter {name}: expected x0, y0, x1, y1, ...")

"""Reads the names, types, defaults, bounds and descriptions of ROS parameters off a Schema."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor

from stl_mppi_ros.files.schema import Schema

_BOUNDS = {"exclusiveMinimum": ">", "minimum": ">=", "exclusiveMaximum": "<", "maximum": "<="}
_KINDS = {"number": "double", "integer": "integer", "boolean": "bool", "string": "string"}


@dataclass
class Declaration:
    """One parameter.

    A group such as `robot` may have several variants, chosen by a `selector` parameter.
    `defaults` then holds a default for each variant that has the parameter; otherwise for "".
    """

    name: str
    schema: Mapping[str, Any]
    defaults: dict[str, object]
    selector: str = ""

    @property
    def description(self) -> str:
        return str(self.schema.get("description", ""))

    @property
    def holds_points(self) -> bool:
        """ROS has no nested lists, so points are given as x0, y0, x1, y1, ..."""
        return bool(self.schema.get("items", {}).get("type") == "array")

    @property
    def kind(self) -> str:
        if self.schema["type"] != "array":
            return _KINDS[self.schema["type"]]
        return _KINDS.get(self.schema.get("items", {}).get("type"), "double") + "[]"

    @property
    def constraints(self) -> str:
        bounds = [
            f"{sign} {self.schema[k]:.10g}" for k, sign in _BOUNDS.items() if k in self.schema
        ]
        return ", ".join([*self.schema.get("enum", ()), *bounds])

    def descriptor(self) -> ParameterDescriptor:
        descriptor = ParameterDescriptor(
            description=self.description,
            additional_constraints=self.constraints,
            # A static double would refuse `rate: 20`. The schema checks the type instead.
            dynamic_typing=bool(self.selector) or self.kind not in ("bool", "integer", "string"),
        )
        low = self.schema.get("minimum", self.schema.get("exclusiveMinimum"))
        high = self.schema.get("maximum", self.schema.get("exclusiveMaximum"))
        if low is not None and self.kind == "double":
            span = FloatingPointRange(from_value=float(low), to_value=sys.float_info.max)
            span.to_value = span.to_value if high is None else float(high)
            descriptor.floating_point_range = [span]
        elif low is not None and self.kind == "integer":
            top = sys.maxsize if high is None else high
            descriptor.integer_range = [IntegerRange(from_value=low, to_value=top)]
        return descriptor


def declarations(model: type[Schema]) -> dict[str, Declaration]:
    """The model's parameters by dotted name, in the order of its fields."""
    schema = model.model_json_schema()
    found: dict[str, Declaration] = {}
    for declaration in _walk(schema, schema.get("$defs", {}), ""):
        first = found.setdefault(declaration.name, declaration)
        first.defaults.update(declaration.defaults)
        if declaration.name == declaration.selector:
            about = "Chooses which of the group's other parameters apply."
            first.schema = {"type": "string", "enum": list(first.defaults), "description": about}
    return found


def _walk(
    record: Mapping[str, Any],
    definitions: Mapping[str, Any],
    prefix: str,
    selector: str = "",
    variant: str = "",
) -> Iterator[Declaration]:
    def resolved(reference: str) -> Any:
        return definitions[reference.rpartition("/")[2]]

    for key, field in record["properties"].items():
        name = prefix + key
        if "discriminator" in field:
            chooser = f"{name}.{field['discriminator']['propertyName']}"
            tags = {ref: tag for tag, ref in field["discriminator"]["mapping"].items()}
            for reference in (option["$ref"] for option in field["oneOf"]):
                members = resolved(reference)
                yield from _walk(members, definitions, f"{name}.", chooser, tags[reference])
        elif group := field.get("allOf", [field])[0].get("$ref"):  # Older pydantic wraps it.
            yield from _walk(resolved(group), definitions, f"{name}.")
        else:
            optional = field.get("anyOf", [{}])[0]
            yield Declaration(
                name, {**optional, **field}, {variant: field.get("default")}, selector
            )

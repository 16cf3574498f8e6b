"""The base of every validated record, and validation errors in the user's own terms."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, TypeVar

from pydantic import BaseModel, ConfigDict, TypeAdapter, ValidationError, model_validator

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.files.text import quote, shorten, suggest

if TYPE_CHECKING:
    from pydantic_core import ErrorDetails

T = TypeVar("T")

_FAULTS_SHOWN = 3
_COMMA_HINT = "; write decimals with a point, not a comma"


class Schema(BaseModel):
    """An immutable record with finite numbers and no unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, data: object) -> object:
        """Only the record itself knows which keys to suggest."""
        if not isinstance(data, Mapping):
            return data
        fields = {field.alias or name: field for name, field in cls.model_fields.items()}
        for key, value in data.items():
            if key in fields:
                if isinstance(value, bool) and fields[key].annotation in (int, float, float | None):
                    raise ValueError(f"{key} must be a number, not {str(value).lower()}")
            elif cls.model_config.get("extra") == "forbid":
                # YAML reads {radius: 0,8} as a radius of 0 and a key 8.
                hint = _COMMA_HINT if str(key).isdigit() else suggest(str(key), fields)
                raise ValueError(f"unknown key {quote(key)}{hint}")
        return data


def validate(model: type[T] | TypeAdapter[T], data: object, where: str) -> T:
    """`data` as a `model`, or an InputError that starts with `where` and names the keys."""
    adapter = model if isinstance(model, TypeAdapter) else TypeAdapter(model)
    try:
        return adapter.validate_python(data)
    except ValidationError as error:
        faults: dict[str, str] = {}
        for fault in error.errors(include_url=False):
            # A union reports once for each alternative; the first will do.
            faults.setdefault(_key_path(fault, data), _cause(fault))
            if len(faults) == _FAULTS_SHOWN:
                break
        lines = (": ".join(filter(None, (where, path, cause))) for path, cause in faults.items())
        raise InputError("\n".join(lines)) from None


def _key_path(fault: ErrorDetails, data: object) -> str:
    """The keys that lead to a fault, less the names that pydantic gives to union members."""
    path = ""
    for step in fault["loc"]:
        if isinstance(data, Mapping) and step in data:
            path, data = f"{path}.{shorten(str(step))}", data[step]
        elif isinstance(data, list | tuple) and isinstance(step, int) and step < len(data):
            path, data = f"{path}[{step}]", data[step]
    return path.removeprefix(".")


def _cause(fault: ErrorDetails) -> str:
    given, context = fault["input"], fault.get("ctx", {})
    match fault["type"]:
        case "value_error":
            return str(context["error"])
        case "missing" if isinstance(fault["loc"][-1], int):
            return f"too few values in {quote(given)}"
        case "missing":
            return f"the key {quote(fault['loc'][-1])} is missing"
        case "union_tag_not_found":
            return f"the key {context['discriminator']} is missing"
        case "union_tag_invalid":
            kind, tags = context["discriminator"].strip("'"), context["expected_tags"]
            hint = suggest(context["tag"], re.findall(r"'(.*?)'", tags))
            return f"unknown {kind} {quote(context['tag'])}{hint}"
        case "too_long":
            return f"too many values: the limit is {context['max_length']}"
        case "model_type" | "dict_type" | "model_attributes_type":
            expected = "should be keys with values"
        case "tuple_type" | "list_type":
            expected = "should be a list"
        case _:
            expected = fault["msg"].removeprefix("Input ")
    hint = _COMMA_HINT if isinstance(given, str) and re.fullmatch(r"-?\d+,\d+", given) else ""
    return f"{expected} (got {'nothing' if given is None else quote(given)}){hint}"

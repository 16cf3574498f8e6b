"""YAML files as plain data.

The data is built from PyYAML's events and not by its loader, which reads `1e-3` as text and `010`
as 8, lets a duplicate key win silently, drops a leading `!` from a formula, and has no limits.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.files.text import NOT_UTF8, UNDECODED, printable, quote, read_text

MAX_VALUES = 150_000
"""Keys and values in one file, with every alias counted at its full size."""
MAX_NESTING = 32

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_INTEGER = re.compile(r"[-+]?[0-9]{1,18}")
_FLOAT = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)(e[-+]?[0-9]+)?|[-+]?\.(inf|nan)")
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_QUOTE_HINT = "put quotes around text that starts with a symbol or holds ': '"


def read_yaml(path: str | Path) -> dict[str, Any]:
    """The mapping that a YAML file holds. Keys are always text."""
    text = read_text(path)
    try:
        data = _Reader(_without_tabs(text, path), path).document()
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        place = f", line {mark.line + 1}, column {mark.column + 1}" if mark else ""
        cause = printable(" ".join(filter(None, (error.problem, error.context))))
        raise InputError(
            f"{path}{place}: not valid YAML: {cause}; check brackets and indentation, and "
            f"{_QUOTE_HINT}"
        ) from None
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"{path}: not valid YAML: {str(error).splitlines()[0]}") from None
    if not isinstance(data, dict):
        found = "nothing" if data is None else quote(data)
        raise InputError(f"{path}: expected lines of 'key: value', but the file holds {found}")
    return data


def _without_tabs(text: str, path: str | Path) -> str:
    """YAML forbids indenting with tabs, but the meaning is plain unless spaces indent too."""
    tabbed = re.search(r"^\t+[^\s#]", text, re.MULTILINE)
    if tabbed and re.search(r"^ +[^\s#]", text, re.MULTILINE):
        line = text.count("\n", 0, tabbed.start()) + 1
        raise InputError(f"{path}, line {line}: indented with a tab, and other lines with spaces")
    return text.replace("\t", "  ")


def _plain_scalar(text: str) -> object:
    """YAML 1.2's reading of an unquoted value, and a typographic minus besides."""
    word = text.lower().replace("\N{MINUS SIGN}", "-")
    if _INTEGER.fullmatch(word):
        return int(word)
    if _FLOAT.fullmatch(word):
        return float(word.replace(".inf", "inf").replace(".nan", "nan"))
    return _WORDS.get(word, text)


class _Reader:
    def __init__(self, text: str, path: str | Path) -> None:
        self._events: Iterator[Any] = yaml.parse(text, _LOADER)
        self._path = path
        self._anchors: dict[str, tuple[object, int, int]] = {}
        self._count = 0
        self._deepest = 0

    def document(self) -> object:
        data = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                value = self._value(event, 0)
                if data is not None and value is not None:
                    raise self._fault(event, "a second document starts here; keep one to a file")
                data = value if data is None else data
        return data

    def _value(self, event: Any, depth: int) -> object:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._fault(event, f"the alias {quote(event.anchor)} names no earlier value")
            value, size, height = self._anchors[event.anchor]
            self._admit(event, size, depth + height)
            return value
        if event.tag is not None:
            raise self._fault(event, f"YAML reads {quote(event.tag)} as a tag; {_QUOTE_HINT}")
        count_before, deepest_before, self._deepest = self._count, self._deepest, depth
        self._admit(event, 1, depth)
        if isinstance(event, yaml.ScalarEvent):
            value = event.value if event.style else _plain_scalar(event.value)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._value(item, depth + 1) for item in self._members()]
        else:
            value = self._mapping(depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = value, self._count - count_before, self._deepest - depth
        self._deepest = max(self._deepest, deepest_before)
        return value

    def _members(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _mapping(self, depth: int) -> dict[str, object]:
        own: dict[str, object] = {}
        merged: dict[str, object] = {}
        for key in self._members():
            if not isinstance(key, yaml.ScalarEvent):
                raise self._fault(key, "a key must be a plain name")
            if key.value in own:
                raise self._fault(key, f"duplicate key {quote(key.value)}")
            self._admit(key, 1, depth)
            own[key.value] = value = self._value(next(self._events), depth)
            if key.value == "<<":
                for base in reversed(value) if isinstance(value, list) else [value]:
                    if not isinstance(base, dict):
                        raise self._fault(key, "'<<' merges only keys with values")
                    merged.update(base)
        own.pop("<<", None)
        return merged | own

    def _admit(self, event: Any, size: int, depth: int) -> None:
        if UNDECODED in getattr(event, "value", ""):
            raise self._fault(event, f"{quote(event.value)} {NOT_UTF8}")
        self._count += size
        self._deepest = max(self._deepest, depth)
        if self._count > MAX_VALUES:
            raise self._fault(event, f"over the limit of {MAX_VALUES} values, aliases expanded")
        if depth > MAX_NESTING:
            raise self._fault(event, f"nested deeper than the limit of {MAX_NESTING} levels")

    def _fault(self, event: Any, cause: str) -> InputError:
        return InputError(f"{self._path}, line {event.start_mark.line + 1}: {cause}")

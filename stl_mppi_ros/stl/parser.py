"""From text to a formula: resolves names, and tells conditions from numbers."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from types import MappingProxyType

from lark import Token, Tree

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.files.schema import validate
from stl_mppi_ros.files.text import quote, suggest
from stl_mppi_ros.geometry.region_schema import RegionEntry
from stl_mppi_ros.geometry.regions import Region
from stl_mppi_ros.stl.dialects import FOREIGN_WORDS, bare_formula
from stl_mppi_ros.stl.evaluate import value
from stl_mppi_ros.stl.formula import (
    Always,
    And,
    Call,
    Constant,
    Distance,
    Eventually,
    Expression,
    Formula,
    Historically,
    Not,
    Number,
    Once,
    Operator,
    Or,
    Predicate,
    Signal,
    Since,
    Source,
    Until,
    Window,
)
from stl_mppi_ros.stl.grammar import MAX_DEPTH, TOO_DEEP, Fault, Syntax, span, syntax_tree
from stl_mppi_ros.stl.signals import BUILT_IN_SIGNALS, TIME

MAX_SECONDS = 1e9

_TRUTHS = {"true": True, "\N{DOWN TACK}": True, "false": False, "\N{UP TACK}": False}
_BINARY: dict[str, Operator] = {
    "PLUS": "add",
    "MINUS": "sub",
    "TIMES": "mul",
    "OVER": "div",
    "POWER": "pow",
}
_UNARY: tuple[Operator, ...] = ("abs", "sqrt", "sin", "cos", "exp", "log")
_VARIADIC: tuple[Operator, ...] = ("min", "max", "norm")
_PAIRED: dict[Operator, str] = {"atan2": "y and x", "pow": "a base and a power"}
_PREFIXES: dict[str, type[Always | Eventually | Once | Historically]] = {
    "ALWAYS": Always,
    "EVENTUALLY": Eventually,
    "ONCE": Once,
    "HISTORICALLY": Historically,
}
_FUNCTIONS: dict[str, Operator] = {name: name for name in (*_UNARY, *_VARIADIC, *_PAIRED)}
_FUNCTIONS["ln"] = "log"
_SHAPES = {
    "circle": ["x, y, r"],
    "box": ["x_min, y_min, x_max, y_max", "x_min, y_min, z_min, x_max, y_max, z_max"],
    "sphere": ["x, y, z, r"],
}
_CALLABLE = ("in", "clear", "dist", *_FUNCTIONS, "always", "eventually", "not")
_SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, None: 1.0}
_TIME = re.compile(r"((?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[-+]?[0-9]+)?)\s*([num]?s|min)?")


def parse(
    text: str,
    regions: Mapping[str, Region] = MappingProxyType({}),
    radius: float = 0.0,
    signals: Collection[str] | None = BUILT_IN_SIGNALS,
) -> Formula:
    """The formula that `text` spells, or an InputError that points at the column.

    Args:
        text: a formula of the mission language. It is never run as code.
        regions: the shapes that it may name.
        radius: the robot's, which `clear` subtracts.
        signals: the signal names that it may use besides `t`; None admits any.
    """
    bare = bare_formula(text)
    try:
        return _Builder(bare, regions, radius, signals).condition(syntax_tree(bare), 0)
    except Fault as fault:
        raise fault.explained(text) from None


def _fault(node: Syntax, cause: str) -> Fault:
    return Fault(cause, span(node)[0])


def _open(node: Syntax, depth: int) -> tuple[str, list[Syntax]]:
    """A node's kind and parts, from inside any brackets. A call's kind is its name and "("."""
    if depth > MAX_DEPTH:
        raise _fault(node, TOO_DEEP)
    while isinstance(node, Tree) and node.data == "group":
        node = node.children[1]
    if isinstance(node, Token):
        return node.type, [node]
    if node.data == "call":
        return f"{str(node.children[0]).lower()}(", node.children[2::2]
    return str(node.data), node.children


def _window(written: list[Token]) -> Window:
    if not written:
        return Window()
    token = written[0]
    edges = [edge.strip() for edge in re.split("[,:]", token[1:-1].lower())]
    if len(edges) == 1 and all(map(_TIME.fullmatch, edges[0].split())):
        edges = edges[0].split()  # As in MoonLight.
    if len(edges) != 2:
        raise _fault(token, "a window is [start,end], and decimals take a point")
    start = _seconds(edges[0], token)
    end = math.inf if edges[1] in ("inf", "\N{INFINITY}") else _seconds(edges[1], token)
    if start > end:
        raise _fault(token, f"the window starts at {start:g} s, after its end at {end:g} s")
    return Window(start, end)


def _seconds(edge: str, window: Token) -> float:
    if not (match := _TIME.fullmatch(edge)):
        cause = f"{quote(edge)} is not a time: write a number, not negative, in s, ms or min"
        raise _fault(window, cause)
    seconds = float(match[1]) * _SECONDS[match[2]]
    if seconds > MAX_SECONDS:
        raise _fault(window, f"{quote(edge)} is beyond the limit of {MAX_SECONDS:g} s")
    return seconds


@dataclass(frozen=True)
class _Builder:
    text: str
    regions: Mapping[str, Region]
    radius: float
    signals: Collection[str] | None

    def condition(self, node: Syntax, depth: int) -> Formula:
        kind, parts = _open(node, depth)
        source, depth = self._source(node), depth + 1
        match kind:
            case "conjunction" | "disjunction":
                operands = tuple([self.condition(part, depth) for part in parts[::2]])
                return (And if kind == "conjunction" else Or)(operands, source=source)
            case "implication":
                if len(parts) > 3:
                    raise _fault(parts[3], "a chain of implies needs parentheses")
                premise, conclusion = (self.condition(part, depth + 1) for part in parts[::2])
                denial = Not(premise, source=Source(f"not ({premise.source.text})", source.offset))
                return Or((denial, conclusion), source=source)
            case "until":
                left, right = self.condition(parts[0], depth), self.condition(parts[-1], depth)
                binary = Until if parts[1].type == "UNTIL" else Since
                return binary(_window(parts[2:-1]), left, right, source=source)
            case "prefixed" if parts[0].type == "NOT":
                return Not(self.condition(parts[1], depth), source=source)
            case "prefixed":
                temporal = _PREFIXES[parts[0].type]
                window = _window(parts[1:-1])
                return temporal(window, self.condition(parts[-1], depth), source=source)
            case "comparison":
                links = [self._link(parts[i : i + 3], depth) for i in range(0, len(parts) - 1, 2)]
                return links[0] if len(links) == 1 else And(tuple(links), source=source)
            case "in(":
                return Predicate(Call("neg", (self._distance(node, parts, depth),)), source=source)
            case "clear(":
                distance = self._distance(node, parts, depth)
                return Predicate(Call("sub", (distance, Number(self.radius))), source=source)
            case "NAME" if parts[0].lower() in _TRUTHS:
                return Constant(_TRUTHS[parts[0].lower()], source=source)
            case "NAME" if parts[0] in self.regions:
                name = parts[0]
                raise _fault(
                    node, f"a region is not a condition; write in({name}) or clear({name})"
                )
        self._number(node, depth)  # A misspelt name is the likelier fault, so it is told first.
        raise _fault(node, f"{quote(source.text)} is a number; compare it with <= or >=")

    def _source(self, first: Syntax, last: Syntax | None = None) -> Source:
        start, end = span(first)
        end = end if last is None else span(last)[1]
        return Source(" ".join(self.text[start:end].split()), start)

    def _link(self, parts: list[Syntax], depth: int) -> Predicate:
        """One comparison of a chain such as `0 <= x <= 1`."""
        left, right = self._number(parts[0], depth), self._number(parts[2], depth)
        larger_first = (right, left) if parts[1].type == "LESS" else (left, right)
        source = self._source(parts[0], parts[2])
        return Predicate(Call("sub", larger_first), str(parts[1]) in "<>", source=source)

    def _number(self, node: Syntax, depth: int) -> Expression:
        kind, parts = _open(node, depth)
        depth += 1
        match kind:
            case "NUMBER":
                return self._finite(node, float(parts[0].replace("\N{MINUS SIGN}", "-")))
            case "NAME":
                return self._signal(parts[0])
            case "signed" if parts[0].type == "PLUS":
                return self._number(parts[1], depth)
            case "signed":
                return self._call(node, "neg", parts[1:], depth)
            case "binary":
                return self._call(node, _BINARY[parts[1].type], parts[::2], depth)
            case "dist(":
                return self._distance(node, parts, depth)
        name = kind.removesuffix("(")
        if function := _FUNCTIONS.get(name):
            if function in _UNARY and len(parts) != 1:
                raise _fault(node, f"{name} takes one value, not {len(parts)}")
            if function in _PAIRED and len(parts) != 2:
                cause = f"{name} takes two values, {_PAIRED[function]}, not {len(parts)}"
                raise _fault(node, cause)
            return self._call(node, function, parts, depth)
        if name in FOREIGN_WORDS:
            raise _fault(node, FOREIGN_WORDS[name])
        if name in _SHAPES:
            raise _fault(node, f"a {name} belongs inside in(), clear() or dist()")
        if name != kind and name not in _CALLABLE:
            raise _fault(node, f"unknown function {quote(name)}{suggest(name, _CALLABLE)}")
        raise _fault(
            node, f"expected a number, but {quote(self._source(node).text)} is a condition"
        )

    def _call(
        self, node: Syntax, operator: Operator, parts: list[Syntax], depth: int
    ) -> Expression:
        call = Call(operator, tuple([self._number(part, depth) for part in parts]))
        if all(isinstance(argument, Number) for argument in call.arguments):
            return self._finite(node, float(value(call, {})))
        if operator == "div" and call.arguments[1] == Number(0.0):
            raise _fault(parts[1], "division by zero")
        return call

    def _finite(self, node: Syntax, number: float) -> Number:
        if not math.isfinite(number):
            raise _fault(node, f"{quote(self._source(node).text)} is not a finite number")
        return Number(number)

    def _signal(self, token: Token) -> Signal:
        name = str(token)
        if self.signals is None or name in self.signals or name == TIME:
            return Signal(name)
        if name in self.regions:
            raise _fault(token, f"a region is not a number; write dist({name})")
        raise _fault(token, f"unknown signal {quote(name)}{suggest(name, self.signals)}")

    def _distance(self, call: Syntax, arguments: list[Syntax], depth: int) -> Distance:
        if len(arguments) != 1:
            raise _fault(call, f"expected one region, not {len(arguments)} values")
        node = arguments[0]
        kind, parts = _open(node, depth)
        name = str(parts[0]) if kind == "NAME" else self._source(node).text
        if kind.removesuffix("(") in _SHAPES:
            return Distance(self._shape(node, kind[:-1], parts, depth + 1), name)
        if name in self.regions:
            return Distance(self.regions[name], name)
        if kind.endswith("("):
            raise _fault(node, f"unknown shape {quote(kind[:-1])}{suggest(kind[:-1], _SHAPES)}")
        raise _fault(node, f"unknown region {quote(name)}{suggest(name, self.regions)}")

    def _shape(self, node: Syntax, shape: str, parts: list[Syntax], depth: int) -> Region:
        if len(parts) not in [len(form.split()) for form in _SHAPES[shape]]:
            forms = " or ".join(f"{shape}({form})" for form in _SHAPES[shape])
            raise _fault(node, f"write {forms}")
        numbers = []
        for part in parts:
            if not isinstance(number := self._number(part, depth), Number):
                raise _fault(part, f"a {shape} takes fixed numbers, not signals")
            numbers.append(number.value)
        entry: dict[str, object] = {"center": numbers[:-1], "radius": numbers[-1]}
        if shape == "box":
            entry = {"min": numbers[: len(numbers) // 2], "max": numbers[len(numbers) // 2 :]}
        try:
            return validate(RegionEntry, {shape: entry}, "").region()
        except InputError as error:
            raise _fault(node, str(error).splitlines()[0]) from None

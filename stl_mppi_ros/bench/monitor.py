"""The online monitor's cost per sample, beside RTAMT's and mstlo's and over a long run."""

from __future__ import annotations

import gc
import math
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from time import process_time
from types import FunctionType, ModuleType
from typing import Literal, TypeAlias

import numpy as np

from stl_mppi_ros.monitor.online import Monitor
from stl_mppi_ros.stl.parser import parse

RATE = 20
_STRETCHES = 10

_Sample: TypeAlias = tuple[int, float, float]
"""Index, x and y."""
_Feed: TypeAlias = Callable[[int, float, float], object]


@dataclass(frozen=True)
class Case:
    """`always body`, where `{w}` in the body is the end of a window of `seconds`."""

    name: str
    body: str
    seconds: float = 0.0

    @property
    def spec(self) -> str:
        return f"G ({self.body.format(w=self.seconds)})"


# The signals keep every case, so that no monitor can stop work early.
CASES = (
    Case("invariant", "(x <= 2) and (y >= -2)"),
    Case("patrol", "F[0,{w}] (x >= 0.5)", 40),
    Case("response", "(x >= 0.9) -> (F[0,{w}] (y <= -0.5))", 20),
    Case("hold", "(x >= 0.9) -> (G[0,{w}] (x >= 0))", 2),
    Case("until", "(x >= 0.9) -> ((x >= -2) U[0,{w}] ((x >= -2) and (y <= -0.5)))", 20),
)
UNBOUNDED_UNTIL = Case("unbounded until", "(x >= 0.9) -> (x >= -2 U y <= -0.5)")


def samples() -> Iterator[_Sample]:
    """A noisy figure of eight with a lap of about 30 s, for ever."""
    random, first = np.random.default_rng(0), 0
    while True:
        indices = np.arange(first, first := first + 1000)
        phase = 0.21 * indices / RATE
        x, y = np.sin([phase, 2 * phase]) + random.normal(0, 0.01, (2, len(indices)))
        yield from zip(indices.tolist(), x.tolist(), y.tolist(), strict=True)


def _ours(case: Case) -> _Feed:
    monitor = Monitor(parse(case.spec))
    return lambda index, x, y: monitor.update(index / RATE, {"x": x, "y": y})


def _rtamt(case: Case) -> _Feed:
    import rtamt

    spec = rtamt.StlDiscreteTimeSpecification()
    for name in "xy":
        spec.declare_var(name, "float")
    spec.spec = case.body.format(w=round(case.seconds * RATE))
    spec.parse()
    spec.pastify()
    return lambda index, x, y: spec.update(index, [("x", x), ("y", y)])


def _mstlo(semantics: Literal["DelayedQuantitative", "Rosi"]) -> Callable[[Case], _Feed]:
    def make(case: Case) -> _Feed:
        import mstlo_python as mstlo

        formula = mstlo.parse_formula(case.body.format(w=case.seconds))
        monitor = mstlo.Monitor(formula, semantics=semantics)
        reads_y = "y" in monitor.get_signal_identifiers()

        def feed(index: int, x: float, y: float) -> None:
            monitor.update("x", x, index / RATE)
            if reads_y:
                monitor.update("y", y, index / RATE)

        return feed

    return make


MONITORS: dict[str, Callable[[Case], _Feed]] = {
    "ours": _ours,
    "RTAMT": _rtamt,
    "mstlo": _mstlo("DelayedQuantitative"),
    "mstlo RoSI": _mstlo("Rosi"),
}
WORK_DIFFERS = """\
Ours evaluates the whole formula at time 0 and returns an interval and a verdict after each sample.
The peers are given only the operand of the outer G, and return its value at each
instant: RTAMT (discrete time, Python) and mstlo (Rust) once the window has passed, and mstlo RoSI
as an interval for every instant still open. Taking the running minimum is not charged to them."""


def microseconds_per_sample(case: Case, monitor: str, count: int, budget: float) -> float:
    """Processor time once the windows have filled; NaN if the monitor is not installed.

    A slow monitor is stopped after `budget` seconds, and its mean so far counts.
    """
    try:
        feed = MONITORS[monitor](case)
    except ImportError:
        return math.nan
    source = samples()
    for sample in islice(source, round(case.seconds * RATE)):
        feed(*sample)
    timed = list(islice(source, count))
    done, began = 0, process_time()
    while done < count and (not done or process_time() - began < budget):
        for sample in timed[done : done + 50]:
            feed(*sample)
        done = min(done + 50, count)
    return 1e6 * (process_time() - began) / done


def long_run(case: Case, count: int) -> Iterator[tuple[float, int]]:
    """For each tenth of a run, microseconds per sample and the monitor's size in bytes."""
    feed, source, stretch = _ours(case), samples(), max(count // _STRETCHES, 1)
    for _ in range(_STRETCHES):
        timed = list(islice(source, stretch))
        began = process_time()
        for sample in timed:
            feed(*sample)
        yield 1e6 * (process_time() - began) / stretch, size_in_bytes(feed)


def size_in_bytes(root: object) -> int:
    """The data reachable from an object, through closures but not through classes or modules."""
    sizes, pending = {}, [root]
    while pending:
        item = pending.pop()
        if id(item) not in sizes and not isinstance(item, type | ModuleType):
            sizes[id(item)] = sys.getsizeof(item)
            if isinstance(item, FunctionType):
                pending += item.__closure__ or ()
            else:
                pending += gc.get_referents(item)
    return sum(sizes.values())

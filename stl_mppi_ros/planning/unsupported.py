"""What the monitor understands and the planner does not."""

from __future__ import annotations

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.stl.formula import Formula, Past, Signal, walk
from stl_mppi_ros.stl.signals import TIME


def refuse_unsupported(formula: Formula, own_signals: set[str]) -> None:
    for part in walk(formula):
        if isinstance(part, Past):
            raise InputError(f"the planner cannot read the past, as in '{part.source.text}'")
        if part == Signal(TIME) and TIME not in own_signals:
            raise InputError("the planner cannot use the time t as a signal")

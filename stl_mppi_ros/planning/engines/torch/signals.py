"""Between rows and the named signals that a user's torch code sees."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

import torch
from torch import Tensor

from stl_mppi_ros.planning.program.layout import (
    COS,
    FIXED_ROWS,
    SIN,
    TIME,
    V0,
    V1,
    V2,
    YAW,
    X,
    Y,
    Z,
)

Rows: TypeAlias = dict[int, Tensor]
UserSignals: TypeAlias = Mapping[str, Callable[[Mapping[str, Tensor]], Tensor]]


def named_signals(
    r: Rows, anchor: Sequence[float], turns: bool, own_signals: Sequence[str], user: UserSignals
) -> dict[str, Tensor]:
    """Every signal, in the mission frame. The user's are computed, and added to the rows too."""
    vx, vy, vz = r[V0], r[V1], r[V2]
    if turns:
        vx, vy, vz = r[COS] * vx - r[SIN] * vy, r[SIN] * vx + r[COS] * vy, torch.zeros_like(vz)
    # Mission coordinates can be too large for float32.
    signals = {
        name: r[row].double() + anchor[row] for name, row in zip("xyz", (X, Y, Z), strict=True)
    }
    signals["yaw"] = (r[YAW].double() + math.pi) % math.tau - math.pi
    signals |= {"vx": vx.double(), "vy": vy.double(), "vz": vz.double()}
    signals["speed"] = (vx * vx + vy * vy + vz * vz).sqrt().double()
    for row, name in enumerate(own_signals, FIXED_ROWS):
        signals[name] = r[row].double()
    for row, (name, function) in enumerate(user.items(), FIXED_ROWS + len(own_signals)):
        signals[name] = function(signals).expand_as(r[TIME])
        r[row] = signals[name].float()
    return signals


def user_values(user: UserSignals, values: Mapping[str, float]) -> dict[str, float]:
    """The user's signals at one state."""
    signals = {name: torch.tensor([value], dtype=torch.float64) for name, value in values.items()}
    for name, function in user.items():
        signals[name] = function(signals)
    return {name: float(signals[name]) for name in user}

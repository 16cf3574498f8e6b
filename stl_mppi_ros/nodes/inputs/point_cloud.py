"""Reads the coordinates out of a PointCloud2."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from sensor_msgs.msg import PointCloud2, PointField

from stl_mppi_ros.errors import InputError

_FLOATS = {PointField.FLOAT32: "f4", PointField.FLOAT64: "f8"}


def points_from_msg(message: PointCloud2) -> NDArray[np.float32]:
    """[n, 3], in the message's frame. Raises InputError. Any thread may call it."""
    fields = {field.name: field for field in message.fields}
    rows, columns, step = message.height, message.width, message.point_step
    # Some publishers leave row_step at 0.
    row_step = max(message.row_step, columns * step)
    if rows and columns and len(message.data) < (rows - 1) * row_step + columns * step:
        raise InputError(f"a cloud of {columns} x {rows} points has only {len(message.data)} bytes")
    if not rows * columns:
        return np.empty((0, 3), np.float32)
    axes = []
    for name in "xyz":
        field = fields.get(name)
        if field is None or field.datatype not in _FLOATS:
            raise InputError(f"the cloud has no field {name!r} of type float32 or float64")
        kind = np.dtype((">" if message.is_bigendian else "<") + _FLOATS[field.datatype])
        if field.offset + kind.itemsize > step:
            raise InputError(f"the cloud's field {name!r} lies beyond its point_step")
        axes.append(np.ndarray((rows, columns), kind, message.data, field.offset, (row_step, step)))
    with np.errstate(over="ignore", invalid="ignore"):
        return np.stack(axes, axis=-1, dtype=np.float32).reshape(-1, 3)

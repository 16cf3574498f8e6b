"""What our compiler makes of a function agrees with Python's own reading of it."""

import math

import numpy as np
import pytest

from stl_mppi_ros.numerics.jit import exact_kernel, inner_kernel, pinned

PAIR = np.dtype([("count", np.int64), ("size", np.float64)])


@inner_kernel
def doubled(row, index):
    row[index] *= 2
    return row


def mixture(table, a, b, rows):
    blank, flags = np.zeros((rows, np.int32(2)), np.float32), np.full(rows, True)
    pairs, filled = np.zeros(3, PAIR), np.full((2, 3, 1), -a)
    blank[-1, 0], blank[0, np.uint8(1)], flags[-2] = table[-1, -2], table[:, 1][rows - 4], False
    pairs[0]["count"] = int(-2.7)
    pairs[-1] = pairs[0]
    return blank, flags, pairs, doubled(filled, (-1, 0, 0)), min(a, b), max(a, b, 1), min(rows, 7)


compiled = exact_kernel(mixture)


@pytest.mark.parametrize("a, b", [(0.5, 2.0), (2.0, -math.inf), (math.nan, 0.0), (0.0, math.nan)])
@pytest.mark.parametrize("order", "CF")
def test_indexing_new_arrays_and_extremes_are_as_in_python(a, b, order):
    arguments = np.arange(12.0).reshape(3, 4).copy(order), a, b, 3
    for found, expected in zip(compiled(*arguments), mixture(*arguments), strict=True):
        np.testing.assert_array_equal(found, expected, strict=isinstance(expected, np.ndarray))


@pytest.mark.parametrize("rows", [-1, 2**62])
def test_an_impossible_shape_is_refused(rows):
    with pytest.raises(ValueError, match="shape"):
        compiled(np.zeros((3, 4)), 0.0, 0.0, rows)


def scaled(values, factor: float):
    return values[0] * factor


def test_a_pinned_kernel_that_first_got_a_whole_number_keeps_later_fractions():
    call, values = pinned(exact_kernel(scaled)), np.array([3.0])
    assert (call(values, 2), call(values, 0.5)) == (6.0, 1.5)

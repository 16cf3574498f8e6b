"""Keep-out masks, drawn into maps."""

import numpy as np
import pytest

from stl_mppi_ros.world.keep_out_mask import with_mask
from stl_mppi_ros.world.occupancy import OccupancyGrid

FREE = OccupancyGrid(np.zeros((40, 40), np.int8), 0.1)


def test_a_mask_in_line_with_the_map_adds_its_occupied_cells_and_frees_none():
    values, mask = np.zeros((2, 40, 40), np.int8)
    values[:3], values[30] = -1, 80
    mask[10], mask[11], mask[12] = 100, 99, -1
    merged = with_mask(OccupancyGrid(values, 0.1), OccupancyGrid(mask, 0.1), False)
    assert np.flatnonzero(merged.blocked().any(axis=1)).tolist() == [0, 1, 2, 10, 30]


@pytest.mark.parametrize(("grid", "unknown_is_free"), [(FREE, False), (FREE, True), (None, True)])
@pytest.mark.parametrize("resolution", [0.03, 0.1, 0.5])
def test_a_turned_mask_of_any_resolution_is_kept_out_beyond_the_map_too(
    grid, unknown_is_free, resolution
):
    side = round(1.5 / resolution)
    values = np.zeros((2 * side, 2 * side), np.int8)
    values[:side] = 100
    mask = OccupancyGrid(values, resolution, (-0.7, 0.0), 0.4)
    distances = with_mask(grid, mask, unknown_is_free).distances(unknown_is_free)
    column, row = np.random.default_rng(0).uniform(0, side, (2, 2000))
    assert distances.at(*mask.frame.points(2 * column, row)).max() < 0.02
    assert distances.at(*mask.frame.points(1.5 * side, 4 / 3 * side)) == pytest.approx(
        0.5, abs=0.15
    )

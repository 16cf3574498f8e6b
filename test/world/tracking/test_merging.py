import pytest

from stl_mppi_ros.world.agents import Track
from stl_mppi_ros.world.tracking.merging import SPILL, merge

TOLD = Track(0, 0, 1, 0, 0.2, "rover", cooperative=True)


def test_what_both_sources_have_counts_once_and_covers_both_discs():
    (track,) = merge([TOLD], [Track(0.2, 0, 0.8, 0, 0.3, "lidar/1")])
    assert (track.id, track.vx, track.cooperative) == ("rover", 1, True)
    assert track.radius == pytest.approx(0.5 - SPILL)


def test_a_companion_is_not_swallowed():
    same, beside, far = (Track(x, 0, 1, 0, 0.25) for x in (0.02, 0.38, 3))
    assert merge([TOLD], [beside, far, same])[1:] == (beside, far)

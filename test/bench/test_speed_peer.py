from dataclasses import replace

import pytest

from stl_mppi_ros.bench.speed.measure import workloads
from stl_mppi_ros.bench.speed.peer import Peer


@pytest.mark.parametrize("scenario", list(workloads()), ids=lambda scenario: scenario.name)
def test_the_peer_can_run_every_workload(scenario):
    small = replace(scenario, settings=scenario.settings.model_copy(update={"samples": 16}))
    command = Peer(small, 60.0).step(0.0, small.start_state())
    assert len(command) == small.robot.command_size and command.isfinite().all()

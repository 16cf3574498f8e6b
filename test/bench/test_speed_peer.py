from dataclasses import replace

import pytest

from stl_mppi_ros.bench.speed.measure import peer_drive
from stl_mppi_ros.bench.speed.peers import JaxPeer, TorchPeer
from stl_mppi_ros.bench.speed.workloads import with_sensors, with_settings, without_sensors
from stl_mppi_ros.geometry.regions import Circle
from stl_mppi_ros.sim.loop import run


@pytest.mark.parametrize("scenario", list(without_sensors()), ids=lambda scenario: scenario.name)
def test_the_peer_can_run_every_workload(scenario):
    command = TorchPeer(with_settings(scenario, "", samples=16)).step(0.0, scenario.start_state())
    assert len(command) == scenario.robot.command_size and abs(command).max() < 10


@pytest.mark.parametrize("peer", [TorchPeer, JaxPeer])
def test_each_peer_gets_past_the_first_rock(peer):
    reference = with_settings(next(without_sensors()), "", samples=250)
    regions = reference.mission.regions | {"goal": Circle((-6.3, 0.3), 0.3)}
    drive = peer_drive(
        replace(reference, mission=replace(reference.mission, regions=regions)), peer
    )
    while not drive.is_over:
        drive.take_turn()
    assert drive.is_solved


def test_the_workloads_with_sensors_set_out():
    for scenario in with_sensors():
        result = run(scenario, duration=0.3)
        assert result.verdict == "undecided" and result.trace.columns["u0"].any(), scenario.name

"""The judge that both nodes share."""

from stl_mppi_ros import api
from stl_mppi_ros.msg import StlSpec, Verdict
from stl_mppi_ros.nodes.common.plugins import SignalPlugins
from stl_mppi_ros.nodes.inputs.frames import Frames
from stl_mppi_ros.nodes.inputs.odometry import StampedState
from stl_mppi_ros.nodes.mission_judge import MissionJudge, Sample


def test_a_sample_that_raises_ends_the_judging_and_not_the_node(ros):
    formula, robot = api.Mission("always[0,1] charge > 0").formula(0, ["charge"]), api.DiffDrive()
    options = {"body": robot, "neighbour_radius": 0.0, "max_gap": 1.0, "plugins": SignalPlugins()}

    def judged(charges):
        judge = MissionJudge(StlSpec(), formula, "odom", Frames(ros.node), None, None, **options)
        for index, charge in enumerate(charges):
            state = StampedState(1 + index / 2, "odom", "base_link", *[0.0] * 8)
            judge.observe(Sample(state, {"charge": charge}, follows_gap=False))
        return judge

    assert judged([1, 1, 1, 1]).verdict().verdict == Verdict.SATISFIED
    broken = judged([1, "flat", 1, 1])
    assert broken.verdict().verdict == Verdict.UNDECIDED and "no longer judged" in broken.fault

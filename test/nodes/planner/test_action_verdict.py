from action_msgs.msg import GoalStatus
from fake_base import PERIOD

from stl_mppi_ros.msg import Verdict


def test_an_abort_names_the_clause_that_is_undecided(rig):
    answer = rig.result(rig.execute("always[0,1] x <= 5 and always[0,6] clearance >= 0.1"))
    assert answer.status == GoalStatus.STATUS_ABORTED
    assert "undecided: always[0,6] clearance >= 0.1 (clearance needs a map" in answer.result.reason


def test_the_action_does_not_believe_a_twist_that_the_poses_deny(rig):
    def be_towed():
        rig.base.x += 0.8 * PERIOD

    rig.base.obeys, rig.base.on_tick = False, be_towed
    answer = rig.result(rig.execute("always[0,2] speed <= 0.5"))
    assert answer.status == GoalStatus.STATUS_ABORTED
    assert answer.result.verdict.verdict == Verdict.VIOLATED
    assert "s: always[0,2] speed <= 0.5 (the poses move faster" in answer.result.reason

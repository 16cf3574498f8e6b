"""A restart in the middle of a mission, through real processes."""

import signal

from planner_rig import CALM

from stl_mppi_ros.msg import Verdict


def test_a_restarted_planner_still_gives_a_response_that_is_owed(own_rig):
    rig = own_rig({**CALM, "resume": True}).ready()
    mission = rig.send("always (x > 1.9 implies eventually x < 0.2) and eventually[0,60] x > 2")
    rig.wait_for(
        lambda: rig.verdicts and rig.verdicts[-1].clauses[1].verdict == Verdict.SATISFIED,
        "the visit",
    )
    rig.planner.stop(signal.SIGTERM)
    rig.comes_to_rest()
    assert rig.base.x > 0.2
    rig.start_planner()
    rig.completes(mission)

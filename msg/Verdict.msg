# What the monitor can say about a mission from what it has observed.

uint8 UNDECIDED=0
uint8 SATISFIED=1
uint8 VIOLATED=2

# stamp: the last sample that was judged. frame_id: the mission's frame.
std_msgs/Header header
# The id of the mission.
string id

uint8 verdict
# The final robustness lies between these, and they only narrow. Either may be infinite.
float64 robustness_lower
float64 robustness_upper

ClauseVerdict[] clauses

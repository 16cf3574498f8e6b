# What the planner is doing, and why. Latched; sent at every change and ten times a second.

uint8 IDLE=0       # No mission yet.
uint8 WAITING=1    # A mission has come and waits for odometry, a map, a scan or a transform.
uint8 PREPARING=2  # Searching for the mission's schedule.
uint8 RUNNING=3
uint8 PAUSED=4     # Stopped by a fault, such as stale odometry. Mission time goes on.
uint8 FINISHED=5   # Nothing more is owed. The monitor, not the planner, says whether it was met.
uint8 FAILED=6     # A deadline was lost or a clause was broken, and the robot was stopped.
uint8 CANCELED=7

std_msgs/Header header
string mission_id
uint8 state
string reason         # Why it waits, is paused or failed, or else why it refused a mission.

float64 mission_time  # Seconds since the mission's time 0.
float64 barrier       # Metres. While it is >= 0 the robot is on course to meet the mission.
float64 slack         # Seconds to spare on the tightest deadline.
float64 step_time     # Seconds that the last planning step took.

# The latest mission that was refused, until another is accepted. A running mission goes on.
string refused_id
string refusal
bool infeasible       # True if it was valid but had no schedule, false if it was bad input.

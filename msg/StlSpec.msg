# A mission. `formula` alone is enough.

# frame_id: the frame of every coordinate below; empty means the planner's `frame` parameter,
# or else the map's frame, or else the odometry's.
# stamp: on active_spec, the mission's time 0. The planner ignores it on input.
std_msgs/Header header

# Any text; status and verdict repeat it.
string id

# For example: always clear(crater) and eventually[0,30] in(base)
string formula
Region[] regions

# The objective, which the formula outranks: a goal (x, y or x, y, z), or a path to follow.
float64[] goal
nav_msgs/Path path

# The radius behind clear() and clearance, in metres. The planner fills it in on active_spec.
float64 robot_radius

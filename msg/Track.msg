# Something that moves, such as a person or another robot, as an upright cylinder.

# Any text that stays the same while the same thing is tracked; may be empty.
string id

# In the array's frame, in m and m/s. z is ignored.
geometry_msgs/Point position
geometry_msgs/Vector3 velocity
float64 radius

# Standard deviations along either axis, in m and m/s; 0 if they are not known.
float64 position_stddev
float64 velocity_stddev

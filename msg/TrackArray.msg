# All that one tracker sees at one time. Each message replaces the one before it.

# stamp: when the tracks were where they say. frame_id: the frame of every track.
std_msgs/Header header
Track[] tracks

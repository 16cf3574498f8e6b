"""A situation with outside signals in; situations on the robot alone out."""

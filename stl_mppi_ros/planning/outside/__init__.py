"""Outside signals and time in; conditions on the robot alone out."""

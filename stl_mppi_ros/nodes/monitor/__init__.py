"""The monitor node: a mission and odometry in; verdicts out."""

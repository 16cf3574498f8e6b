"""The simulator node: commands in; odometry, scans and a map out."""

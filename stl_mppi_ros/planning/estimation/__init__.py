"""What odometry shows of the base and of itself, and the margins that follow."""

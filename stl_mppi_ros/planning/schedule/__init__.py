"""Turning a formula into obligations that the robot can travel."""

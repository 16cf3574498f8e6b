"""Time points and bounds on their differences in; consistent times out. It knows no robot."""

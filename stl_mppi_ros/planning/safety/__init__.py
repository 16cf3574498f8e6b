"""MPPI's plan in; a control after which the robot can still stop safely out."""

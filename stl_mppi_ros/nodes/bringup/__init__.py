"""A scenario in; running planner, monitor and simulator processes out."""

"""The scheduler, beside a mixed-integer planner."""

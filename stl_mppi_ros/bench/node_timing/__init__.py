"""The planner node's start-up, punctuality and memory."""

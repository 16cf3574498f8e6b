"""The parts of the planner node. `session.py` puts them together."""

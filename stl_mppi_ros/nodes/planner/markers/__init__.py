"""The planner's state in; markers for RViz out."""

"""The planner node: missions and sensors in; commands, status and markers out."""

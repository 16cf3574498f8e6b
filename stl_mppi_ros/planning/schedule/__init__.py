"""A formula and measured signals in; obligations that the robot can travel out."""

"""Motion models: how a robot moves, what limits it, and how it stops."""

"""The stl-mppi command."""

"""Sensor topics in; states, obstacles and signals in the mission's frame out."""

"""Regions, occupancy grids, and distance and travel fields."""

"""Simulated people: scripts in; true bodies, what a lidar sees of them and touches out."""

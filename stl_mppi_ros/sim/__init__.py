"""Scenarios, the simulated robot and the closed loop."""

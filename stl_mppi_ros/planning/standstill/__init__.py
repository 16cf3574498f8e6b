"""Notices that the robot stands with work to do, and says what holds it."""

"""Obligations and the world in; one control step's problem out."""

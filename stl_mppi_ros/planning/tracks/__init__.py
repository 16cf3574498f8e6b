"""Tracks in; where they will be, and who gives way, out."""

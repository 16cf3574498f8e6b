"""Recordings in; signals over time out."""

"""Conditions and obstacles in; the cost to go to a set, and routes to it, out."""

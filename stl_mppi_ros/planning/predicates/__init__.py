"""Predicates on position in; their form in metres, bounds and distances out."""

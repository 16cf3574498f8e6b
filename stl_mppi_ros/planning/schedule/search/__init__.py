"""Duties and a starting pose in; an order of stops with their times out."""

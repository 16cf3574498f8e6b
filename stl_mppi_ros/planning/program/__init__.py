"""Conditions in; instructions that both engines interpret out."""

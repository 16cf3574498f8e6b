"""Scenarios, schedules and runs in; pictures and animations out."""

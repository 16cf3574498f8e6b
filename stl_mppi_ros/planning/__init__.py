"""From a formula to a command: schedule, barrier, MPPI and shield."""

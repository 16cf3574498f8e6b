"""The engine for built-in robots: rollouts and costs in one numba kernel."""

"""The engine for a user's own dynamics, cost and signals, in PyTorch."""

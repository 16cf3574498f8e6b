"""Random missions on every model."""

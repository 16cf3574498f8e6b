"""The time of a planning step, beside a peer's."""

"""A mission with no schedule in; a proof that it has none, and the conflict, out."""

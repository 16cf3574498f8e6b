"""Places in; legs between them, and bounds on the time that they take, out."""

"""A schedule and measured signals in; the obligations now in force out."""

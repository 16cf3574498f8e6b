"""Mission text in; a formula tree out. Nothing here runs over time."""

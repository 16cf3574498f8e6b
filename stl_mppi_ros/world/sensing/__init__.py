"""From the readings of lidars to the points that are obstacles."""

"""Shapes, boxes and rasters in; signed distances and geodesic distances out."""

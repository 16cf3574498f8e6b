"""Clouds as a depth sensor would give them, by casting rays at boxes."""

import math

import numpy as np

FLOOR = (-20, -20, -1), (20, 20, 0)


def rays(azimuths, elevations):
    """[n, 3] unit vectors, from angles in degrees."""
    azimuth, elevation = (np.radians(a).ravel() for a in np.meshgrid(azimuths, elevations))
    level = np.cos(elevation)
    return np.column_stack((level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)))


CAMERA = rays(np.linspace(-43, 43, 120), np.linspace(-29, 29, 40))
RINGS = rays(np.arange(0, 360, 0.8), np.linspace(-15, 15, 16))


def cloud(boxes, pose, directions, height, reach=12.0):
    """[n, 3] in the base frame, NaN for no return. A box is its least and its greatest corner."""
    x, y, yaw = pose
    cos, sin = math.cos(yaw), math.sin(yaw)
    turned = directions @ np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])
    inverse, ranges = 1 / np.where(turned == 0, 1e-12, turned).T, np.inf
    for box in boxes:
        first, second = (np.array(box) - (x, y, height))[:, :, None] * inverse
        enters, leaves = np.minimum(first, second).max(0), np.maximum(first, second).min(0)
        ranges = np.minimum(ranges, np.where((enters > 0) & (enters < leaves), enters, np.inf))
    points = directions * np.where(ranges < reach, ranges, np.nan)[:, None]
    return np.add(points, (0, 0, height)).astype(np.float32)

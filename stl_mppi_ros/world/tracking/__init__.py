"""Finding what moves: lidar sweeps in, tracks and the returns that lie on them out."""

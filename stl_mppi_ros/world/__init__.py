"""Maps, scans and tracks in; an immutable `WorldSnapshot` out."""

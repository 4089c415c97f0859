"""Damage and shape from point clouds, on a file or on the scans of a project."""

"""Distances between two clouds, or from a cloud to a mesh."""

"""Damage in a point cloud."""

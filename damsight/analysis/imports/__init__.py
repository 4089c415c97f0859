"""Bringing scans and images into a project."""

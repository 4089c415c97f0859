"""What changed: between two image files, and between the epochs of a project."""

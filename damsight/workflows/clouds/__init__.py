"""The analyses of point clouds."""

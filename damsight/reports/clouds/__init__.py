"""Words, figures and files from the analyses of point clouds."""

"""Images and comparisons for a viewer."""

"""The field steps, and where an epoch stands."""

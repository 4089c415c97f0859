"""The field steps: everything that needs the instrument."""

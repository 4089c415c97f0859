"""The pages of the field work, and the process that drives the instrument for them."""

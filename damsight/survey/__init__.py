"""The work at the instrument, in parts that the field steps put together."""

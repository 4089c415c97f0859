"""The operator's work on the register."""

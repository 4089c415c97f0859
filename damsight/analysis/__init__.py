"""The office steps: everything that works on stored data."""

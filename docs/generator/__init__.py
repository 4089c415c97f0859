"""Writes the two reference pages from the code: `python run.py reference`."""

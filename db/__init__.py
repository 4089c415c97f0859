"""The project folder: one SQLite database, and the files beside it."""

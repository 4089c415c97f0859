"""A project's orthophotos: where their pixels lie, which images make them, and their files."""

"""The face of one epoch: its surface, its named parts, and pictures of it."""
